"""Functions without a body: what their assumptions give to a proof, and examples of them for a refutation."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import combinations, islice, product

import sympy as sp

from sirsc.algebra.nodes import Abstract, abstract
from sirsc.claims.formulas import (
    Formula,
    all_of,
    any_of,
    atoms,
    defined,
    implies,
    on_sides,
    put,
    relation,
    relations,
    well_formed,
)
from sirsc.claims.problem import Body, Law, Problem
from sirsc.notation.text import to_text
from sirsc.system.records import apply_body

MOST_INSTANCES = 40
MOST_EXAMPLES = 60
_TRIAL_VALUES = (sp.S.One, sp.Rational(1, 100), sp.Integer(100), sp.S.Zero, -sp.S.One)


def calls_in(problem: Problem) -> list[Abstract]:
    laws = (all_of(law.domain, law.fact) for law in problem.laws)
    return atoms(all_of(problem.hypotheses, *laws), Abstract) + atoms(problem.goal, Abstract)


def _instance(law: Law, values: tuple[sp.Expr, ...]) -> Formula:
    at = law.at(dict(zip(law.variables, values, strict=True)))
    meaningful = all_of(*map(defined, values), well_formed(at.domain), well_formed(at.fact))
    return implies(all_of(meaningful, at.domain), at.fact)


@lru_cache(maxsize=512)
def at_trial_values(law: Law) -> Formula:
    """At a few plain numbers, and at and beside those that the law mentions."""
    sides = (side for part in relations(all_of(law.domain, law.fact)) for side in (part.left, part.right))
    named = [side * step for side in sides if side.is_Rational and side for step in (1, 2, sp.S.Half)]
    values = dict.fromkeys((*_TRIAL_VALUES, *named[:6]))
    choices = islice(product(values, repeat=len(law.variables)), MOST_INSTANCES)
    return all_of(*(_instance(law, values) for values in choices))


def instances(problem: Problem) -> Formula:
    """Consequences of the laws: each at the arguments that the problem uses, and at the mean values between them."""
    calls = list(dict.fromkeys(atoms(problem.goal, Abstract) + atoms(problem.hypotheses, Abstract)))
    found, between = _mean_values(list(combinations(calls[:8], 2)), problem.laws)
    # Again, for the slopes: so f'' <= 0 gives f(x) - f(0) <= f'(0) x.
    more, further = _mean_values(list(product(between[:4], calls[:8])), problem.laws)
    found, between = found + more, between + further
    for law in problem.laws:
        patterns = atoms(law.fact, Abstract)
        candidates: dict[sp.Symbol, dict[sp.Expr, None]] = {variable: {} for variable in law.variables}
        for pattern, call in product(patterns, (*calls, *between)):
            for written, argument in zip(pattern.args, call.args, strict=True) if pattern.name == call.name else ():
                candidates.get(written, {})[argument] = None
        found += [_instance(law, values) for values in islice(product(*candidates.values()), MOST_INSTANCES)]
        if not patterns:
            found.append(at_trial_values(law))
    return all_of(*found)


def _mean_values(pairs: list[tuple[Abstract, Abstract]], laws: tuple[Law, ...]) -> tuple[list[Formula], list[Abstract]]:
    """f(a) - f(b) = f'(c) (a - b) for some c between a and b, where an assumption speaks of f' or f''."""
    spoken_of = {(call.name, call.orders) for law in laws for call in atoms(law.fact, Abstract)}
    facts, slopes = [], []
    for first, second in pairs:
        differing = [place for place, pair in enumerate(zip(first.args, second.args, strict=False)) if len({*pair}) > 1]
        if type(first) is not type(second) or len(differing) != 1:
            continue
        (place,) = differing
        orders = tuple(order + (position == place) for position, order in enumerate(first.orders))
        higher = tuple(order + (position == place) for position, order in enumerate(orders))
        if {(first.name, orders), (first.name, higher)} & spoken_of:
            a, b, c = first.args[place], second.args[place], sp.Dummy("between", real=True)
            slopes.append(abstract(first.name, orders, (*first.args[:place], c, *first.args[place + 1 :])))
            inside = (all_of(relation(low, "<", c), relation(c, "<", high)) for low, high in ((a, b), (b, a)))
            theorem = all_of(
                any_of(relation(a, "==", b), *inside), relation(first - second, "==", slopes[-1] * (a - b))
            )
            facts.append(implies(all_of(defined(first), defined(second)), theorem))
            if len(first.args) == 1 and _are_mixed(first, slopes[-1], laws):
                for power in (1, -1):
                    facts.append(_weighted_mean_value(first, second, power, slopes))
    return facts, slopes


def _are_mixed(call: Abstract, slope: Abstract, laws: tuple[Law, ...]) -> bool:
    """Whether one assumption holds both f and f', as those on x f(x) and f(x)/x do."""
    parts = (part for law in laws for part in relations(law.fact))
    return any({type(call), type(slope)} <= set(map(type, atoms(part, Abstract))) for part in parts)


def _weighted_mean_value(first: Abstract, second: Abstract, power: int, calls: list[Abstract]) -> Formula:
    """The mean value theorem for x^power f(x) between positive arguments. Its new calls are added to `calls`."""
    (a,), (b,), c = first.args, second.args, sp.Dummy("between", real=True)
    calls.append(middle := first.func(c))
    inside = (all_of(relation(low, "<", c), relation(c, "<", high)) for low, high in ((a, b), (b, a)))
    change = relation(a**power * first - b**power * second, "==", (c**power * middle).diff(c) * (a - b))
    premise = all_of(defined(first), defined(second), relation(a, ">"), relation(b, ">"))
    return implies(premise, all_of(relation(c, ">"), any_of(relation(a, "==", b), *inside), change))


@lru_cache(maxsize=64)
def _shapes(name: str, arity: int) -> list[Body]:
    """Smooth functions with the shapes that incidence and treatment rates have, for positive a and b."""
    a, b = (sp.Dummy(f"~{name}{place}", real=True) for place in range(2))
    variables = tuple(sp.Dummy(name, real=True) for name in ("xyz" if arity <= 3 else map("x{}".format, range(arity))))
    variables = variables[:arity]
    x, whole, total = variables[-1], sp.Mul(*variables), sp.Add(*variables)
    bodies = [a, a * whole, a + b * total, a / (1 + b * total), a * whole / (1 + b * x), a * whole * x, a + b * x**2]
    bodies += [a * whole / (1 + b * x**2), a * whole * (1 + b * x), a + b / (1 + x), a - b * x, b * x - a]
    bodies += [a * whole / (1 + b * total), a + b * variables[0], a + b * x, a + b * x / (1 + x), a * x / (1 + b * x)]
    bodies += [a * sp.exp(-b * x), a * sp.exp(b * x), a * whole * sp.exp(-b * x), a + b * sp.sin(x), -a * whole, -a]
    return [(variables, body) for body in dict.fromkeys(bodies)]


def example_bodies(arities: Mapping[str, int]) -> Iterator[dict[str, Body]]:
    """Bodies for each function, simplest first, with coefficients for the search to choose."""
    shapes = [_shapes(name, arity) for name, arity in arities.items()]
    choices = islice(product(*(range(len(options)) for options in shapes)), 100_000)
    for choice in sorted(choices, key=lambda places: (max(places, default=0), sum(places)))[:MOST_EXAMPLES]:
        yield {name: options[place] for name, options, place in zip(arities, shapes, choice, strict=True)}


def example_settings(arities: Mapping[str, int]) -> Iterator[dict[str, str]]:
    """Bodies with coefficients 1, as they would be written in a model."""
    for bodies in example_bodies(arities):
        yield {
            f"{name}({', '.join(variable.name for variable in variables)})": to_text(
                put(body, dict.fromkeys(body.free_symbols - set(variables), sp.S.One))
            )
            for name, (variables, body) in bodies.items()
        }


def with_bodies(expr: sp.Expr, bodies: Mapping[str, Body]) -> sp.Expr:
    def value(call: Abstract) -> sp.Expr:
        variables, body = bodies[call.name]
        derived = apply_body(variables, body, call.orders, variables)
        return put(derived, dict(zip(variables, (with_bodies(part, bodies) for part in call.args), strict=True)))

    return put(expr, {call: value(call) for call in expr.atoms(Abstract) if call.name in bodies})


def examples(problem: Problem) -> Iterator[tuple[dict[str, Body], Problem]]:
    """The problem with a body for each function. Its laws must still be proved at any point that is found."""
    for bodies in example_bodies({call.name: len(call.args) for call in calls_in(problem)}):

        def filled(formula: Formula, bodies: dict[str, Body] = bodies) -> Formula:
            return on_sides(formula, lambda side: with_bodies(side, bodies)) if bodies else formula

        laws = tuple(Law(law.variables, filled(law.domain), filled(law.fact)) for law in problem.laws)
        coefficients = {symbol for variables, body in bodies.values() for symbol in body.free_symbols - set(variables)}
        positive = (relation(symbol, ">") for symbol in sorted(coefficients, key=str))
        goal = filled(problem.goal)
        meaningful = (defined(with_bodies(call, bodies)) for call in atoms(problem.goal, Abstract))
        hypotheses = all_of(filled(problem.hypotheses), *positive, *meaningful, *map(at_trial_values, laws))
        yield bodies, replace(problem, hypotheses=hypotheses, goal=goal, laws=laws)
