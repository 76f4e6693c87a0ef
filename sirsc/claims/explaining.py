"""What a reader needs beside a verdict: the counterexample by name, the correct formula, and what was left out."""

from dataclasses import dataclass, replace
from fractions import Fraction

import sympy as sp

from sirsc.algebra.nodes import Abstract
from sirsc.analysis.variants import expressions
from sirsc.claims.decision import Counterexample
from sirsc.claims.equilibria import closed_forms
from sirsc.claims.evaluation import Enclosure, Evaluation, enclosure, rational
from sirsc.claims.formulas import (
    TRUE,
    Relation,
    all_of,
    atoms,
    conjuncts,
    formula_text,
    negation,
    on_sides,
    put,
    strict,
    substitute,
)
from sirsc.claims.functions import with_bodies
from sirsc.claims.infinities import Infinities
from sirsc.claims.omissions import is_impossible_in
from sirsc.claims.polynomials import evident_signs, signs_from, size
from sirsc.claims.posing import Situation
from sirsc.claims.quantities import Quantities, at_equilibrium
from sirsc.claims.reading import Link
from sirsc.claims.statements import Reading, assumptions, ranges
from sirsc.claims.verdict import Value
from sirsc.notation.text import to_text


@dataclass(frozen=True)
class Scene:
    """A counterexample, with the claim that it refutes."""

    reading: Reading
    example: Counterexample

    @property
    def situation(self) -> Situation:
        return self.example.problem.note

    @property
    def equalities(self) -> list[sp.Expr]:
        """What `assume` makes 0, such as a + b + c - 1."""
        facts = conjuncts(assumptions(self.reading.system)[0])
        gaps = (part.gap for part in facts if isinstance(part, Relation) and part.operator == "==")
        return [gap if self.reading.at_values else put(gap, self.reading.fixed) for gap in gaps]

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
        claimed = all_of(situation.statement.body, situation.statement.given)
        used = {call.name for expr in expressions(system) for call in expr.atoms(Abstract)}
        used |= {call.name for call in atoms(all_of(claimed, self.example.problem.goal), Abstract)}
        for name, (variables, body) in self.example.bodies.items():
            if name in used:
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

    def formula(self, side: sp.Expr, quantities: Quantities, seconds: float) -> sp.Expr:
        """A side in the case at hand, with an equilibrium written out if it has a closed form."""
        situation = self.situation
        if situation.fixed != quantities.fixed:
            # It was refuted by numbers at sample values, and the formula is wanted for all of them.
            positive = frozenset(name for name in quantities.may_vanish if situation.fixed.get(name) != 0)
            chosen = {derived: replace(item, value=derived.symbol) for derived, item in situation.chosen.items()}
            for derived in chosen:
                for item in quantities.alternatives(derived, positive, seconds):
                    if item.value is not None and substitute(item.condition, situation.fixed) == TRUE:
                        chosen[derived] = item
            situation = replace(situation, chosen=chosen)
        expr = situation.resolve(side, at_values=False)
        names = [name for name in map(at_equilibrium, self.reading.system.state_symbols) if expr.has(name)]
        matches = []
        for solution in closed_forms(quantities) if names else ():
            closed = {name: solution.get(name, name) for name in names}
            pairs = [(self.value(name), self.value(value)) for name, value in closed.items()]
            if all(a is not None and b is not None and abs(a - b) <= 1e-9 * abs(a) for a, b in pairs):
                matches.append(put(expr, closed))
        return min(matches, key=size, default=expr)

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
        found = all_of(*(part for part in telling if not is_impossible_in(self.reading, negation(part))))
        return "" if found == TRUE else formula_text(found, self.reading.system.regimes)


def _number(value: Fraction | Enclosure) -> Value:
    if isinstance(value, Enclosure):
        return value.low if value.low == value.high else float(value.middle)
    return value
