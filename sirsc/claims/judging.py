"""One claim, from its reading to its verdict."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import sympy as sp
from sympy.polys.polyerrors import BasePolynomialError

from sirsc.analysis.budget import OutOfTime, within
from sirsc.claims import explaining
from sirsc.claims.explaining import Scene
from sirsc.claims.formulas import FALSE, TRUE, Formula, Undecidable, all_of, any_of, negation, relation, strict
from sirsc.claims.posing import Question
from sirsc.claims.problem import Budget
from sirsc.claims.quantities import Quantities
from sirsc.claims.reading import Link
from sirsc.claims.settling import Finding, settle
from sirsc.claims.stability import is_plain_ode, is_stable
from sirsc.claims.statements import Reading, read
from sirsc.claims.verdict import Verdict
from sirsc.errors import Error
from sirsc.system.records import System

Result = TypeVar("Result")
Source = Callable[[System, Mapping[sp.Symbol, sp.Expr]], Quantities]

MAIN_SHARE = 0.75
# How SymPy gives up on an expression.
_FAILURES = (ArithmeticError, RuntimeError, BasePolynomialError, TypeError, ValueError)


def attempt(work: Callable[[], Result], budget: Budget) -> Result:
    """The result, or Undecidable with the reason why there is none."""
    try:
        return within(max(budget.left, 0.05), work)
    except OutOfTime:
        raise Undecidable("the time limit was reached") from None
    except Error as failure:
        raise Undecidable(failure.diagnostics[0].message) from None
    except _FAILURES as failure:
        raise Undecidable(f"the algebra failed on this claim ({type(failure).__name__}: {failure})"[:200]) from failure


class Judge:
    def __init__(self, reading: Reading, source: Source, budget: Budget) -> None:
        self.reading, self.source, self.budget = reading, source, budget
        self.quantities = source(reading.system, reading.fixed)

    def _settle(
        self, question: Question, share: float, balance: Formula | None = None, reading: Reading | None = None
    ) -> Finding:
        reading, budget = reading or self.reading, self.budget.part(share)
        quantities = self.source(reading.system, reading.fixed)
        try:
            return attempt(lambda: settle(reading, quantities, question, budget.part(0.9), balance), budget)
        except Undecidable as failure:
            return Finding("undecided", str(failure))

    def _optional(self, work: Callable[[], Result]) -> Result | None:
        """A verdict stands without its explanations."""
        try:
            return attempt(work, Budget(min(3, max(self.budget.left / 2, self.budget.seconds / 40))))
        except Undecidable:
            return None

    def verdict(self, blank: Verdict) -> Verdict:
        if self.reading.node.outcome:
            return self._theorem(blank)
        finding = self._settle(lambda statement: (TRUE, statement.body), MAIN_SHARE)
        verdict = self._reported(blank, finding)
        if finding.example is None:
            return verdict
        scene = Scene(self.reading, finding.example)
        if link := self._optional(scene.failing_link):
            verdict = replace(verdict, **(self._optional(lambda: self._correction(scene, link)) or {}))
            if link.operator == "==" and verdict.correct:
                verdict = self._compared(verdict, scene, link)
        return self._qualified(verdict, scene, lambda statement: (TRUE, statement.body))

    def _reported(self, blank: Verdict, finding: Finding) -> Verdict:
        verdict = replace(blank, verdict=finding.word, reason=finding.reason, notes=tuple(finding.posed.notes))
        if finding.is_vacuous:
            return replace(verdict, reason=self._why_vacuous(finding))
        if finding.example is not None:
            named = Scene(self.reading, finding.example).named()
            fixed = (
                frozenset(name.name for name in self.reading.system.values) if self.reading.at_values else frozenset()
            )
            return replace(verdict, counterexample=named, scenario_values=fixed)
        found = self._optional(lambda: explaining.left_out(self.reading, finding.posed, self.reading.fixed))
        return replace(verdict, left_out=found or ())

    def _why_vacuous(self, finding: Finding) -> str:
        """Add the hypotheses one kind at a time, to see which leaves nothing."""
        where = "the scenario's values, " * self.reading.at_values
        for keeps_domain, reason in (
            (False, f"the assumptions contradict one another: nothing meets {where}the ranges, 'assume' and 'given'"),
            (True, "the claim divides by zero, or has no real value, wherever it applies"),
        ):
            bare = tuple(
                replace(item, body=TRUE, domain=item.domain if keeps_domain else TRUE)
                for item in self.reading.statements
            )
            found = self._settle(lambda _: (TRUE, TRUE), 0.3, reading=replace(self.reading, statements=bare))
            if found.is_vacuous and not found.posed.missing:
                return reason + self._or_no_equilibrium()
        if finding.posed.missing and not finding.posed.problems:
            return "; ".join(dict.fromkeys(reason for _, reason in finding.posed.missing))
        if self.reading.node.outcome:
            return "the condition never holds, so the claim says nothing"
        return self._or_no_equilibrium().removeprefix(", or ") or "there is no point at which the claim has a value"

    def _or_no_equilibrium(self) -> str:
        is_used = any(derived.kind == "endemic" for derived in self.reading.derived.values())
        return ", or there is no positive equilibrium" * is_used

    def _correction(self, scene: Scene, link: Link) -> dict[str, Any]:
        found: dict[str, Any] = {"values": scene.values((link,))}
        if any(scene.value(side) is None for side in link.sides) and not any(
            scene.concrete(side).has(sp.oo, -sp.oo) for side in link.sides
        ):
            found["reason"] = "a side of the claim is not a real number there"
        if link.operator not in ("==", "~=") or link.ours is None:
            return found
        side = link.sides[link.ours]
        correct = scene.formula(side, self.quantities)
        if link.operator == "~=" or correct.has(*self.reading.derived) or link.sides[1 - link.ours].is_number:
            exact = explaining.put(correct, scene.situation.fixed)
            if exact.is_number or not correct.free_symbols - self.reading.derived.keys():
                is_short = exact.is_number and len(scene.text(exact)) <= 24 and link.operator == "=="
                return found | {"correct": scene.text(exact) if is_short else f"{scene.value(side):.10g}"}
        if correct != scene.situation.resolve(side) or side not in self.reading.derived:
            correct = explaining.tidy(correct, self.reading.system.state_symbols)
        return found | {"correct": scene.text(correct)}

    def _compared(self, verdict: Verdict, scene: Scene, link: Link) -> Verdict:
        assert link.ours is not None
        ours, theirs = link.sides[link.ours], link.sides[1 - link.ours]
        notes = list(verdict.notes)
        if provided := scene.provisos(ours):
            notes.append(f"the correct expression is for the case {provided}")

        def differing() -> str | None:
            sides = [scene.formula(side, self.quantities) for side in (ours, theirs)]
            if any(side.has(*self.reading.derived) for side in (ours, theirs)):
                sides = [explaining.put(side, scene.situation.fixed) for side in sides]
            return explaining.difference(scene, *sides)

        kind = self.reading.derived[ours].kind if ours in self.reading.derived else ""
        same = self._crosses_together(link, int(kind == "R0")) if kind in ("R0", "exponent") else None
        if same:
            notes.append(f"the threshold is the same: both cross {int(kind == 'R0')} at the same parameter values")
        return replace(verdict, difference=self._optional(differing), same_threshold=same, notes=tuple(notes))

    def _crosses_together(self, link: Link, level: int) -> bool | None:
        """Asked of all parameter values, since at one set of them it would say nothing."""
        reading = self.reading
        if not link.sides[1 - (link.ours or 0)].free_symbols or any(d.variables for d in reading.derived.values()):
            return None
        if reading.at_values:
            reading = read(reading.program, reading.node, at_values=False)
        together = any_of(*(all_of(*(relation(side, sign, level) for side in link.sides)) for sign in ("<", "==", ">")))
        word = self._settle(lambda _: (self._interior(reading), together), 0.4, reading=reading).word
        return {"proved": True, "refuted": False}.get(word)

    def _interior(self, reading: Reading) -> Formula:
        """That no parameter is 0, unless the claim makes it so."""
        free = [p for p in reading.system.parameters if p.symbol not in reading.fixed and p.bounds.low == 0]
        return all_of(*(relation(p.symbol, ">") for p in free if reading.system.values.get(p.symbol) != 0))

    def _qualified(self, verdict: Verdict, scene: Scene, question: Question) -> Verdict:
        """Say so if a claim fails only on the edge of the ranges, or holds for the values in the file."""
        notes, system = list(verdict.notes), self.reading.system
        zeros = [p.symbol for p in system.parameters if scene.example.point.get(p.symbol) == 0]
        if zeros:
            inside = [p.symbol for p in system.parameters if p.symbol in scene.example.point and p.bounds.low == 0]
            narrower = all_of(*(relation(name, ">") for name in inside))
            found = self._settle(lambda item: (all_of(narrower, question(item)[0]), question(item)[1]), 0.4)
            if found.word == "proved":
                notes.append("it fails only where a parameter is 0, and is proved where all are positive")
        links = [link for statement in self.reading.statements for link in statement.links]
        is_numeric = not self.reading.node.outcome and any(
            side.is_number and side not in (0, 1) for link in links for side in link.sides
        )
        if is_numeric and not self.reading.at_values and not self.reading.node.erratum:
            at_defaults = replace(self.reading, at_values=True, fixed={**system.values, **self.reading.fixed})
            if self._settle(question, 0.4, reading=at_defaults).word in ("proved", "supported"):
                notes.append(
                    "it holds at the file's values; to claim only that, put it in a scenario or use --at-values"
                )
        return replace(verdict, notes=tuple(notes))

    def _theorem(self, blank: Verdict) -> Verdict:
        reading = self.reading
        is_extinction = reading.node.outcome == "extinct"
        exponent = next(
            name for name, item in reading.derived.items() if item.kind == "exponent" and not item.variables
        )
        outcome = relation(exponent, "<" if is_extinction else ">")

        def question(statement: Any) -> tuple[Formula, Formula]:
            return statement.body, outcome

        finding = self._settle(question, MAIN_SHARE * 0.8)
        verdict = self._reported(blank, finding)
        if finding.example is not None:
            scene = Scene(reading, finding.example)
            return self._qualified(replace(verdict, values=self._seen(scene, exponent)), scene, question)
        if finding.word == "undecided":
            return verdict
        if is_extinction and is_plain_ode(self.quantities):
            verdict = self._without_endemic_state(verdict, blank)
            if verdict.verdict in ("refuted", "undecided"):
                return verdict
        sign = "<" if is_extinction else ">"
        verdict = replace(
            verdict, notes=(*verdict.notes, f"this is local: exponent {sign} 0, near the disease-free state")
        )
        converse = self._settle(lambda statement: (outcome, statement.body), 0.8)
        if converse.example is None:
            return replace(verdict, sharp=True if converse.word == "proved" and not reading.at_values else None)
        scene = Scene(reading, converse.example)
        return replace(verdict, sharp=False, missed=scene.named(), values=self._seen(scene, exponent))

    def _seen(self, scene: Scene, exponent: sp.Symbol) -> dict[str, float]:
        links = scene.situation.statement.links
        found = self._optional(lambda: scene.values(links) if len(links) <= 2 else {}) or {}
        value = self._optional(lambda: scene.value(exponent))
        return {name: found[name] for name in found if not name.endswith(" side") or len(links) == 1} | (
            {} if value is None else {exponent.name: value}
        )

    def _without_endemic_state(self, verdict: Verdict, blank: Verdict) -> Verdict:
        """A stable endemic state refutes extinction, whatever the exponent."""
        try:
            balance = attempt(lambda: self.quantities.balance(infected_only=True), self.budget.part(0.5))
            found = self._settle(lambda statement: (statement.body, FALSE), 0.4, balance)
            if not found.is_vacuous:
                stable = attempt(lambda: is_stable(self.quantities), self.budget.part(0.5))
                found = self._settle(lambda statement: (statement.body, negation(strict(stable))), 0.7, balance)
        except Undecidable as failure:
            found = Finding("undecided", str(failure))
        if found.is_vacuous or found.word == "proved":
            return verdict
        if found.example is not None:
            reason = "the exponent is negative, but the model has no noise and this endemic state is stable"
            return replace(self._reported(blank, found), reason=reason)
        if found.word == "supported":
            return replace(
                verdict,
                verdict="supported",
                reason=f"the exponent is negative; as to a stable endemic state, {found.reason}",
            )
        return replace(
            verdict,
            verdict="undecided",
            reason=f"the exponent is negative, but a stable endemic state is not ruled out: {found.reason}",
        )
