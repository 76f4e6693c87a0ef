"""One claim, from its reading to its verdict."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, TypeVar

import sympy as sp

from sirsc.analysis.budget import OutOfTime, within
from sirsc.claims.differences import difference, shortest
from sirsc.claims.explaining import Scene
from sirsc.claims.formulas import TRUE, Formula, Undecidable, all_of, any_of, put, relation
from sirsc.claims.functions import example_settings
from sirsc.claims.omissions import is_contradictory, left_out
from sirsc.claims.posing import Question
from sirsc.claims.problem import Budget
from sirsc.claims.quantities import Quantities
from sirsc.claims.reading import Link
from sirsc.claims.settling import Finding, settle
from sirsc.claims.statements import Reading, read
from sirsc.claims.verdict import Verdict
from sirsc.errors import Error
from sirsc.system.records import System
from sirsc.system.settings import settings_from

Result = TypeVar("Result")
Source = Callable[[System, Mapping[sp.Symbol, sp.Expr]], Quantities]

MAIN_SHARE = 0.75
OPTIONAL_SECONDS = 4.0
MOST_EXAMPLES = 8

ONLY_AT_ZERO = "it fails only where a parameter is 0, and is proved where all are positive"


def attempt(work: Callable[[], Result], budget: Budget) -> Result:
    """The result, or Undecidable with the reason why there is none."""
    try:
        return within(max(budget.left, 0.05), work)
    except OutOfTime:
        raise Undecidable("the time limit was reached") from None
    except Error as failure:
        raise Undecidable(failure.diagnostics[0].message) from None
    except Undecidable:
        raise
    except Exception as failure:  # SymPy gives up on an expression with errors of every kind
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
            return attempt(work, Budget(min(OPTIONAL_SECONDS, max(self.budget.left / 2, self.budget.seconds / 40))))
        except Undecidable:
            return None

    def verdict(self, blank: Verdict) -> Verdict:
        if self._optional(lambda: is_contradictory(self.reading)):
            return replace(blank, reason=self._contradiction)
        return self._judged(blank)

    def _with_examples(self, verdict: Verdict, names: tuple[str, ...]) -> Verdict:
        """A quantity that has no formula for a general function can still be computed for examples of it."""
        reading, agreed = self.reading, []
        arities = {function.name: len(function.arguments) for function in reading.system.functions}
        for settings in islice(example_settings({name: arities[name] for name in names}), MOST_EXAMPLES):
            program = reading.program.with_settings(settings_from(settings))
            example = self._optional(partial(read, program, reading.node, reading.at_values))
            if example is None or self.budget.left < self.budget.seconds / 10:
                continue
            blank = replace(verdict, notes=(), left_out=())
            found = type(self)(example, self.source, self.budget.part(0.4)).verdict(blank)
            if found.verdict == "refuted":
                point = {**(found.counterexample or {}), **settings}
                return replace(
                    found, counterexample=point, correct=None, difference=None, same_threshold=None, notes=()
                )
            agreed += [", ".join(map(" = ".join, settings.items()))] * (found.verdict != "undecided")
        if not agreed:
            return verdict
        return replace(
            verdict, verdict="supported", reason=f"no proof was found, and no counterexample with {'; '.join(agreed)}"
        )

    def _judged(self, blank: Verdict) -> Verdict:
        finding = self._settle(lambda statement: (TRUE, statement.body), MAIN_SHARE)
        verdict = self._reported(blank, finding)
        if finding.example is None:
            return self._with_examples(verdict, finding.needs_bodies) if finding.needs_bodies else verdict
        scene = Scene(self.reading, finding.example)
        if link := self._optional(scene.failing_link):
            verdict = replace(verdict, **(self._optional(lambda: self._correction(scene, link)) or {}))
            if link.operator == "==" and verdict.correct:
                verdict = self._compared(verdict, scene, link, finding.holds_inside)
        return self._qualified(verdict, lambda statement: (TRUE, statement.body))

    def _reported(self, blank: Verdict, finding: Finding) -> Verdict:
        notes = (
            *finding.posed.notes,
            *["the conditions are taken to hold in every regime"] * self.reading.is_over_regimes,
        )
        verdict = replace(blank, verdict=finding.word, reason=finding.reason, notes=notes)
        if finding.is_vacuous:
            return replace(verdict, reason=self._why_vacuous(finding))
        if finding.example is not None:
            named = Scene(self.reading, finding.example).named()
            fixed = (
                frozenset(name.name for name in self.reading.system.values) if self.reading.at_values else frozenset()
            )
            notes = (*verdict.notes, *[ONLY_AT_ZERO] * finding.holds_inside)
            return replace(verdict, counterexample=named, scenario_values=fixed, notes=notes)
        found = self._optional(lambda: left_out(self.reading, finding.posed))
        return replace(verdict, left_out=found or ())

    @property
    def _contradiction(self) -> str:
        where = "the values in use, " * self.reading.at_values
        return f"the assumptions contradict one another: nothing meets {where}the ranges, 'assume' and 'given'"

    def _why_vacuous(self, finding: Finding) -> str:
        """Add the hypotheses one kind at a time, to see which leaves nothing."""
        for keeps_domain, reason in (
            (False, self._contradiction),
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
        correct = scene.formula(side, self.quantities, OPTIONAL_SECONDS)
        if link.operator == "~=" or correct.has(*self.reading.derived) or link.sides[1 - link.ours].is_number:
            exact = put(correct, scene.situation.fixed)
            if exact.is_number or not correct.free_symbols - self.reading.derived.keys():
                is_short = exact.is_number and len(scene.text(exact)) <= 24 and link.operator == "=="
                return found | {"correct": scene.text(exact) if is_short else f"{scene.value(side):.10g}"}
        return found | {"correct": scene.text(shortest(self.reading.system, correct, scene.equalities))}

    def _compared(self, verdict: Verdict, scene: Scene, link: Link, holds_inside: bool) -> Verdict:
        assert link.ours is not None
        ours, theirs = link.sides[link.ours], link.sides[1 - link.ours]
        notes = list(verdict.notes)
        if provided := scene.provisos(ours):
            notes.append(f"the correct expression is for the case {provided}")

        def differing() -> str | None:
            sides = [scene.formula(side, self.quantities, OPTIONAL_SECONDS) for side in (ours, theirs)]
            if any(side.has(*self.reading.derived) for side in (ours, theirs)):
                sides = [put(side, scene.situation.fixed) for side in sides]
            if any(side.has(*self.reading.derived) or "mean(" in scene.text(side) for side in sides):
                return None
            return difference(self.reading.system, sides[0], sides[1], scene.equalities)

        kind = self.reading.derived[ours].kind if ours in self.reading.derived else ""
        same = (
            self._crosses_together(link, int(kind == "R0")) if kind in ("R0", "exponent") and not holds_inside else None
        )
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

    def _qualified(self, verdict: Verdict, question: Question) -> Verdict:
        """Say so if a claim with numbers in it holds for the values in the file."""
        notes, system = list(verdict.notes), self.reading.system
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
