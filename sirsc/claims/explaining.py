"""What a reader needs beside a verdict: the counterexample by name, the correct formula, and what was left out."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction

import sympy as sp

from sirsc.algebra.nodes import in_regime
from sirsc.analysis.variants import regimes_of
from sirsc.claims.decision import Counterexample
from sirsc.claims.evaluation import Enclosure, Evaluation, enclosure, rational
from sirsc.claims.formulas import (
    FALSE,
    TRUE,
    Formula,
    Relation,
    all_of,
    conjuncts,
    formula_text,
    negation,
    on_sides,
    put,
    relation,
    strict,
    substitute,
    symbols_of,
    well_formed,
)
from sirsc.claims.functions import with_bodies
from sirsc.claims.infinities import Infinities
from sirsc.claims.polynomials import evident_signs, signs_from
from sirsc.claims.posing import Posed, Situation
from sirsc.claims.problem import pruned
from sirsc.claims.quantities import Quantities, at_equilibrium
from sirsc.claims.reading import Link
from sirsc.claims.statements import Reading, in_one_regime, ranges
from sirsc.claims.verdict import Value
from sirsc.notation.text import to_text
from sirsc.notation.tidy import tidy

LONGEST_DIFFERENCE = 120


@dataclass(frozen=True)
class Scene:
    """A counterexample, with the claim that it refutes."""

    reading: Reading
    example: Counterexample

    @property
    def situation(self) -> Situation:
        return self.example.problem.note

    def text(self, expr: sp.Expr) -> str:
        return to_text(expr, self.reading.system.regimes)

    def named(self) -> dict[str, Value]:
        """In the order of the model's declarations, and in a form that `Model.set` accepts."""
        system, situation, point = self.reading.system, self.situation, self.example.point
        values: dict[sp.Symbol, Fraction | Enclosure] = {
            name: value for name, value in point.items() if name.name[0] != "~"
        }
        values |= {name: around for name, value in situation.fixed.items() if (around := enclosure(value))}
        values = {
            name: value
            for name, value in values.items()
            if name not in {d.symbol for d in situation.chosen if d.kind != "endemic"}
        }
        order = {item.symbol: place for place, item in enumerate((*system.parameters, *system.states))}
        found = {
            name.name: _number(values[name])
            for name in sorted(values, key=lambda s: (order.get(s, len(order)), s.name))
        }
        exact = {name: rational(value) for name, value in point.items() if isinstance(value, Fraction)}
        for name, (variables, body) in self.example.bodies.items():
            found[f"{name}({', '.join(variable.name for variable in variables)})"] = self.text(put(body, exact))
        if situation.regime is not None:
            found["regime"] = system.regimes[situation.regime]
        return found | dict(situation.statement.indices)

    def concrete(self, expr: sp.Expr) -> sp.Expr:
        return with_bodies(self.situation.resolve(expr), self.example.bodies)

    def value(self, expr: sp.Expr) -> float | None:
        expr = self.concrete(expr)
        if expr in (sp.oo, -sp.oo):
            return float(expr)
        around = enclosure(expr, self.example.point)
        return None if around is None or abs(around.middle) > 10**300 else float(around.middle)

    def failing_link(self) -> Link | None:
        """The first comparison of the claim that does not hold here."""
        for link in self.situation.statement.links:
            here = Infinities().removed(strict(on_sides(link.formula, self.concrete)))
            if Evaluation(self.example.point, snap=True).holds(here) is False:
                return link
        return None

    def values(self, links: tuple[Link, ...]) -> dict[str, float]:
        found = {}
        for link in links:
            for text, side, name in zip(link.texts, link.sides, ("left side", "right side"), strict=True):
                is_number = side.is_number and not any(character.isalpha() for character in text.replace("e", ""))
                if not is_number and (value := self.value(side)) is not None:
                    found[text if len(text) <= 28 else name] = value
        return found

    def formula(self, side: sp.Expr, quantities: Quantities) -> sp.Expr:
        """A side in the case at hand, with an equilibrium written out if it has a closed form."""
        expr = self.situation.resolve(side, at_values=False)
        states = [state for state in self.reading.system.state_symbols if expr.has(at_equilibrium(state))]
        for solution in (quantities.equilibria.solutions or ()) if states else ():
            closed = {at_equilibrium(x): in_regime(solution[x], self.situation.regime or 0) for x in states}
            pairs = [(self.value(name), self.value(value)) for name, value in closed.items()]
            if all(a is not None and b is not None and abs(a - b) <= 1e-9 * abs(a) for a, b in pairs):
                return put(expr, closed)
        return expr

    def provisos(self, side: sp.Expr) -> str:
        """The conditions of this case that are more than the signs of parameters."""
        conditions = all_of(
            *(item.condition for derived, item in self.situation.chosen.items() if side.has(derived.symbol))
        )
        signs = signs_from(all_of(*ranges(self.reading.system).values()))
        signs = {name: found - {0} or found for name, found in signs.items()}
        telling = (
            part
            for part in conjuncts(conditions)
            if not (isinstance(part, Relation) and part.operator != "==" and len(evident_signs(part.gap, signs)) == 1)
        )
        found = all_of(*telling)
        return "" if found == TRUE else formula_text(found, self.reading.system.regimes)


def _number(value: Fraction | Enclosure) -> Value:
    if isinstance(value, Enclosure):
        return value.low if value.low == value.high else float(value.middle)
    return value


def difference(scene: Scene, correct: sp.Expr, claimed: sp.Expr) -> str | None:
    """How the claimed expression differs, in whichever way is shortest to say."""
    if (
        correct.has(sp.oo, -sp.oo, sp.nan)
        or claimed.has(sp.oo, -sp.oo, sp.nan)
        or ((correct - claimed).is_number
        and correct.is_number)
    ):
        return None
    states = scene.reading.system.state_symbols
    gap = min(tidy(claimed - correct, states), sp.factor(claimed - correct), key=sp.count_ops)
    options = [(sp.count_ops(gap), f"claimed - correct = {scene.text(gap)}")]
    if correct != 0 and claimed != 0:
        ratio = sp.factor(claimed / correct)
        if ratio == -1:
            return "the claim has the opposite sign"
        if sp.factor(claimed - correct**2) == 0:
            return "the claim is the square of the correct expression"
        if sp.factor(claimed**2 - correct) == 0:
            return "the claim is the square root of the correct expression"
        size, factor = ("small", 1 / ratio) if ratio.is_Rational and 0 < ratio < 1 else ("large", ratio)
        options.insert(0, (sp.count_ops(ratio), f"the claim is too {size} by a factor {scene.text(factor)}"))
    cost, text = min(options, key=lambda option: option[0])
    return text if cost <= LONGEST_DIFFERENCE else None


def left_out(reading: Reading, posed: Posed, fixed: Mapping[sp.Symbol, sp.Expr]) -> tuple[str, ...]:
    regimes = reading.system.regimes
    found = []
    if poles := list(dict.fromkeys(_poles(reading, fixed))):
        found.append(f"where {' or '.join(formula_text(part, regimes) for part in poles)}: the claim has no value")
    by_reason: dict[str, list[str]] = {}
    for condition, reason in posed.missing:
        by_reason.setdefault(reason, []).append(formula_text(condition, regimes))
    found += [f"where {'; or '.join(dict.fromkeys(texts))}: {reason}" for reason, texts in by_reason.items()]
    return tuple(found)


def _poles(reading: Reading, fixed: Mapping[sp.Symbol, sp.Expr]) -> Iterator[Formula]:
    """The ways of failing the claim's domain that the ranges leave open."""
    known = ranges(reading.system)
    for statement in reading.statements:
        domain = all_of(statement.domain, well_formed(statement.body, real=False))
        for regime in regimes_of(reading.system):
            for part in conjuncts(substitute(in_one_regime(domain, regime), fixed)):
                names = sorted(symbols_of(part) | symbols_of(statement.given), key=str)
                context = all_of(statement.given, *(known.get(name, TRUE) for name in names))
                context = all_of(context, *(relation(s, ">") for s in names if s.name.startswith("endemic(")))
                if names and pruned(all_of(context, negation(part))) != FALSE and symbols_of(part):
                    yield negation(part)
