"""The verdict on `extinct if` and `persistent if`, and whether the condition is sharp."""

from dataclasses import replace
from fractions import Fraction

import sympy as sp

from sirsc.claims.equilibria import is_plain_ode, is_stable
from sirsc.claims.evaluation import rational
from sirsc.claims.explaining import Scene
from sirsc.claims.formulas import FALSE, TRUE, Formula, Undecidable, negation, relation, strict
from sirsc.claims.judging import MAIN_SHARE, ONLY_AT_ZERO, Judge, attempt
from sirsc.claims.posing import Question
from sirsc.claims.settling import Finding
from sirsc.claims.statements import Reading, Statement
from sirsc.claims.verdict import Verdict


class TheoremJudge(Judge):
    @property
    def _exponent(self) -> sp.Symbol:
        return next(
            name for name, item in self.reading.derived.items() if item.kind == "exponent" and not item.variables
        )

    def _judged(self, blank: Verdict) -> Verdict:
        sign = "<" if self.reading.node.outcome == "extinct" else ">"
        outcome = relation(self._exponent, sign)
        may_be_bistable = sign == "<" and is_plain_ode(self.quantities)

        def question(statement: Statement) -> tuple[Formula, Formula]:
            return statement.body, outcome

        finding = self._settle(question, MAIN_SHARE * 0.8)
        verdict = self._reported(blank, finding)
        if finding.needs_bodies:
            return self._with_examples(verdict, finding.needs_bodies)
        if may_be_bistable and (finding.holds_inside or finding.word in ("proved", "supported")):
            endemic = self._no_stable_state(self.reading, lambda statement: (statement.body, TRUE))
            if endemic.example is not None and not (finding.holds_inside and endemic.holds_inside):
                reason = "the model has no noise, and this endemic state is stable"
                refuted = replace(self._reported(blank, endemic), reason=reason)
                return refuted if finding.word != "supported" else _without(refuted, ONLY_AT_ZERO)
            if endemic.word != "proved" and finding.example is None:
                reason = f"the exponent is negative; as to a stable endemic state, {endemic.reason}"
                verdict = replace(verdict, verdict=endemic.word, reason=reason)
            elif endemic.word != "proved" and not endemic.holds_inside:
                verdict = _without(verdict, ONLY_AT_ZERO)
        if finding.example is not None:
            return self._qualified(replace(verdict, values=self._seen(Scene(self.reading, finding.example))), question)
        if verdict.verdict == "undecided":
            return verdict
        local = f"this is local: exponent {sign} 0, near the disease-free state"
        return self._with_sharpness(replace(verdict, notes=(*verdict.notes, local)), outcome, may_be_bistable)

    def _with_sharpness(self, verdict: Verdict, outcome: Formula, may_be_bistable: bool) -> Verdict:
        converse = self._settle(lambda statement: (outcome, statement.body), 0.6)
        if converse.example is None:
            return replace(verdict, sharp=True if converse.word == "proved" and not self.reading.at_values else None)
        scene = Scene(self.reading, converse.example)
        if may_be_bistable and not self._dies_out(scene):
            return verdict
        notes = (*verdict.notes, *["it is sharp where all parameters are positive"] * converse.holds_inside)
        return replace(verdict, sharp=False, missed=scene.named(), values=self._seen(scene), notes=notes)

    def _dies_out(self, scene: Scene) -> bool:
        """A negative exponent beside a stable endemic state is not a case that a condition for extinction misses."""
        point, system = scene.example.point, self.reading.system
        chosen = {p.symbol: point[p.symbol] for p in system.parameters if p.symbol in point}
        exact = {name: rational(value) for name, value in chosen.items() if isinstance(value, Fraction)}
        there = replace(self.reading, fixed={**system.values, **exact, **scene.situation.fixed})
        return len(exact) == len(chosen) and self._no_stable_state(there, lambda _: (TRUE, TRUE)).word == "proved"

    def _no_stable_state(self, reading: Reading, question: Question) -> Finding:
        """That no equilibrium with infection is stable, where the premise of the question holds."""
        quantities = self.source(reading.system, reading.fixed)
        try:
            balance = attempt(lambda: quantities.balance(infected_only=True), self.budget.part(0.5))
            found = self._settle(lambda statement: (question(statement)[0], FALSE), 0.6, balance, reading)
            if found.in_vain:
                return Finding("supported", f"no endemic state was found in a search of {found.in_vain:,} points")
            if not found.is_vacuous:
                unstable = negation(strict(attempt(lambda: is_stable(quantities), self.budget.part(0.5))))
                found = self._settle(lambda statement: (question(statement)[0], unstable), 0.7, balance, reading)
        except Undecidable as failure:
            return Finding("undecided", str(failure))
        return replace(found, word="proved") if found.is_vacuous else found

    def _seen(self, scene: Scene) -> dict[str, float]:
        """The sides of the condition, if they are few, and the exponent."""
        links = scene.situation.statement.links
        found = self._optional(lambda: scene.values(links) if len(links) <= 2 else {}) or {}
        found = {name: value for name, value in found.items() if not name.endswith(" side") or len(links) == 1}
        value = self._optional(lambda: scene.value(self._exponent))
        return found if value is None else found | {self._exponent.name: value}


def _without(verdict: Verdict, note: str) -> Verdict:
    return replace(verdict, notes=tuple(other for other in verdict.notes if other != note))
