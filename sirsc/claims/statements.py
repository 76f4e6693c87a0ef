"""A claim, read in its setting: what it says, what it may assume, and which parameters are fixed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from weakref import WeakKeyDictionary

import sympy as sp

from sirsc.algebra.nodes import DT, TIME, Abstract, ByRegime, in_regime
from sirsc.analysis.variants import regimes_of
from sirsc.claims.formulas import (
    FALSE,
    TRUE,
    Formula,
    Relation,
    all_of,
    atoms,
    conjuncts,
    from_sympy,
    on_sides,
    relation,
    relations,
    strict,
    symbols_of,
)
from sirsc.claims.problem import Law
from sirsc.claims.quantities import Derived
from sirsc.claims.reading import Link, Reader
from sirsc.syntax import tree
from sirsc.system.builtins import CONSTANTS
from sirsc.system.checks import DERIVED_NAMES
from sirsc.system.evaluator import Scope
from sirsc.system.program import Program
from sirsc.system.records import Bounds, System

MOST_CORRELATED = 5

_VARIANTS: WeakKeyDictionary[Program, dict[tuple[str, ...], Program]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Statement:
    """A claim at one member of each group that it repeats over. `domain` is where its text has a value."""

    body: Formula
    given: Formula
    domain: Formula
    laws: tuple[Law, ...]
    links: tuple[Link, ...]
    indices: Mapping[str, str]


@dataclass(frozen=True)
class Reading:
    """`fixed` holds the scenario's values if `at_values`, and those that `given` fixes.

    `is_over_regimes` says that a condition which differs by regime was taken to hold in all of them.
    """

    node: tree.Claim
    program: Program
    at_values: bool
    statements: tuple[Statement, ...]
    derived: Mapping[sp.Symbol, Derived]
    fixed: Mapping[sp.Symbol, sp.Expr]
    is_over_regimes: bool

    @property
    def system(self) -> System:
        return self.program.system


def _listed(nodes: tuple[tree.Node, ...]) -> Iterator[tree.Node]:
    for node in nodes:
        if isinstance(node, tree.Logic) and node.operator == "and":
            yield from _listed(node.operands)
        else:
            yield node


def _as_body(node: tree.Node) -> tree.Assignment | None:
    if isinstance(node, tree.Comparison) and node.operators == ("=",) and isinstance(node.operands[0], tree.Call):
        return tree.Assignment(node.span, node.operands[0], node.operands[1])
    return None


def _with_bodies(program: Program, bodies: list[tree.Assignment]) -> Program:
    """Claims that give the same bodies share one model, and so what is derived from it."""
    variants = _VARIANTS.setdefault(program, {})
    return variants.setdefault(tuple(body.span.text for body in bodies), program.with_settings(bodies))


def read(program: Program, node: tree.Claim, at_values: bool) -> Reading:
    given = list(_listed(node.given))
    if bodies := list(filter(None, map(_as_body, given))):
        program = _with_bodies(program, bodies)
    given = [part for part in given if not _as_body(part)]
    reader, system = Reader(program), program.system
    binders = [part for part in node.quantifier if isinstance(part, tree.Binder)]
    ranges = [part for part in node.quantifier if not isinstance(part, tree.Binder)]
    variables = _bound_variables(reader, ranges)
    statements, is_widened = [], False
    in_body = {part.name for part in tree.walk(node.body) if isinstance(part, tree.Reference)}
    for indices in program.names.repetitions((node.body, *(item for item in binders if item.name in in_body))):
        reader.domain, reader.links = [], []
        body = reader.formula(node.body, Scope(indices, variables))
        links, facts, laws = tuple(reader.links), [], []
        for part in (*given, *(item for item in ranges if not isinstance(item, tree.Reference))):
            for inner in program.names.repetitions((part, *binders), indices):
                start = len(reader.domain)
                fact = reader.formula(part, Scope(inner, variables))
                bound = symbols_of(fact) & set(variables.values())
                if bound and (atoms(fact, Abstract) or not bound <= symbols_of(body)):
                    if part in given:
                        laws.append(_law(reader, fact, ranges, Scope(inner, variables)))
                    del reader.domain[start:]
                else:
                    facts.append(fact)
        labels = {name: position.label for name, position in indices.items()}
        written, (body, facts) = (body, facts), _over_regimes(node, body, facts, system)
        is_widened |= written != (body, facts)
        statements.append(Statement(body, all_of(*facts), all_of(*reader.domain), tuple(laws), links, labels))
    if node.outcome:
        reader.quantity(reader.named("exponent"), node.span)
    fixed = _fixed_by(statements, system) | (system.values if at_values else {})
    return Reading(node, program, at_values, tuple(statements), reader.derived, fixed, is_widened)


def _over_regimes(
    node: tree.Claim, body: Formula, facts: list[Formula], system: System
) -> tuple[Formula, list[Formula]]:
    """R0 and the exponent belong to no one regime, so beside them `beta > 0` speaks of every regime's beta."""
    picks_a_regime = any(
        all(value.is_number for value in choice.args) and part.operator in ("==", "!=") and choice == part.left
        for part in relations(all_of(body, *facts))
        for choice in part.left.atoms(ByRegime)
    )
    if picks_a_regime or (atoms(body, ByRegime) and not node.outcome):
        return body, facts
    return in_all_regimes(body, system), [in_all_regimes(fact, system) for fact in facts]


def _bound_variables(reader: Reader, ranges: list[tree.Node]) -> dict[str, sp.Symbol]:
    taken = {*reader.names.declarations, *reader.names.groups, *CONSTANTS, *DERIVED_NAMES}
    found = [part for node in ranges for part in tree.walk(node) if isinstance(part, tree.Reference)]
    labels = {item.name for part in found for item in part.subscripts if isinstance(item, tree.Reference)}
    free = [part.name for part in found if part.name not in taken | labels and not reader.is_differential(part)]
    return {name: sp.Dummy(name, real=True) for name in dict.fromkeys(free)}


def _law(reader: Reader, fact: Formula, ranges: list[tree.Node], scope: Scope) -> Law:
    own = {variable: sp.Dummy(name, real=True) for name, variable in scope.variables.items()}
    domain = all_of(*(reader.formula(part, scope) for part in ranges if not isinstance(part, tree.Reference)))
    return Law(tuple(own.values()), domain, fact).at(own)


def _fixed_by(statements: list[Statement], system: System) -> dict[sp.Symbol, sp.Expr]:
    """The parameters that `given` sets to a number, in every repetition of the claim."""
    parameters = {parameter.symbol for parameter in system.parameters}
    found = {}
    for part in conjuncts(statements[0].given):
        if isinstance(part, Relation) and part.operator == "==" and all(part in conjuncts(s.given) for s in statements):
            for name, value in ((part.left, part.right), (part.right, part.left)):
                if name in parameters and value.is_Rational:
                    found[name] = value
    return found


def in_all_regimes(formula: Formula, system: System) -> Formula:
    return all_of(*(in_one_regime(formula, regime) for regime in regimes_of(system))) if system.regimes else formula


def in_one_regime(formula: Formula, regime: int) -> Formula:
    return on_sides(formula, lambda side: in_regime(side, regime))


@lru_cache(maxsize=16)
def assumptions(system: System) -> tuple[Formula, tuple[Law, ...]]:
    """The model's `assume` statements: those without `for`, and those with."""
    facts, laws = [], []
    for item in system.assumptions:
        if not item.variables:
            facts.append(strict(in_all_regimes(from_sympy(item.fact), system)))
            continue
        for regime in regimes_of(system):
            domain, fact = (from_sympy(in_regime(part, regime)) for part in (item.domain, item.fact))
            laws.append(Law(item.variables, domain, fact))
    return all_of(*facts), tuple(dict.fromkeys(laws))


@lru_cache(maxsize=16)
def ranges(system: System) -> Mapping[sp.Symbol, Formula]:
    """The values that each symbol can take."""
    found = {state.symbol: relation(state.symbol, ">") for state in system.states if state.is_compartment}
    found |= {DT: relation(DT, ">"), TIME: relation(TIME, ">=", system.horizon.start)}
    for table in system.inputs:
        low, high = (sp.Rational(repr(pick(table.values))) for pick in (min, max))
        found[table.symbol] = all_of(relation(table.symbol, ">=", low), relation(table.symbol, "<=", high))
    return found | {p.symbol: in_all_regimes(_within(p.symbol, p.bounds), system) for p in system.parameters}


def _within(value: sp.Expr, bounds: Bounds) -> Formula:
    above = TRUE if bounds.low == -sp.oo else relation(value, ">" if bounds.low_open else ">=", bounds.low)
    below = TRUE if bounds.high == sp.oo else relation(value, "<" if bounds.high_open else "<=", bounds.high)
    return all_of(above, below)


@lru_cache(maxsize=16)
def requirements(system: System) -> list[Formula]:
    """What the language asks of parameter values besides their ranges, so that a counterexample is a valid model."""
    found = [_within(item.value, item.bounds) for item in system.formulas if item.value is not None]
    found += [relation(s.initial, ">=") for s in system.states if s.is_compartment and s.initial is not None]
    found += [relation(rate, ">=") for rate in (*(s.rate for s in system.switches), *(j.rate for j in system.jumps))]
    for size in (jump.size for jump in system.jumps if jump.size.law != "fixed"):
        found.append(relation(size.arguments[-1], ">=", size.arguments[0] if size.law == "uniform" else 0))
    correlated = sorted({noise for pair in system.correlations for noise in pair})
    for count in range(2, (len(correlated) if len(correlated) <= MOST_CORRELATED else 2) + 1):
        for chosen in combinations(correlated, count):
            minor = sp.Matrix([[system.correlation(j, k) for k in chosen] for j in chosen])
            found.append(relation(sp.expand(minor.det(method="berkowitz")), ">="))
    moving = {*system.state_symbols, TIME, *(table.symbol for table in system.inputs)}
    parts = (part for formula in found for part in conjuncts(in_all_regimes(formula, system)))
    return [part for part in parts if part != FALSE and not symbols_of(part) & moving and not atoms(part, Abstract)]


@lru_cache(maxsize=16)
def default_point(system: System) -> dict[sp.Symbol, float]:
    """The file's own values, where a claim that is false is most likely to matter."""
    return {name: float(value) for name, value in system.values.items() if value.is_Rational and abs(value) < 1e300}
