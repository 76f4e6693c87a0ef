"""Proves a list of problems or finds a counterexample to one, trying cheap means before dear ones."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, lru_cache, partial
from itertools import count
from typing import Literal

import sympy as sp

from sirsc.analysis.budget import OutOfTime, within
from sirsc.claims.evaluation import Evaluation, Point, rational
from sirsc.claims.formulas import FALSE, TRUE, all_of, negation, relations, well_formed
from sirsc.claims.functions import at_trial_values, calls_in, examples, instances
from sirsc.claims.problem import Body, Budget, Law, Problem, branches_of
from sirsc.claims.search import QUICK, THOROUGH, Search, completed
from sirsc.claims.solver import FIRST_SLICE, Encoding
from sirsc.notation.tidy import expanded_size

SEARCH_TURNS = 3
FAVOURED_HUNTS = 4
WITNESS_ROUNDS = 12
MOST_TERMS = 5000
MOST_UNKNOWNS = 4
OTHER_WAY_SECONDS = 2.0


@dataclass(frozen=True)
class Counterexample:
    problem: Problem
    point: Point
    bodies: Mapping[str, Body] = field(default_factory=dict)


@dataclass(frozen=True)
class Decision:
    """`vacuous` means that no point meets the hypotheses. An `open` decision searched in vain.

    It looked at `drawn` points, of which `tried` met the hypotheses.
    """

    status: Literal["proved", "refuted", "vacuous", "open"]
    counterexample: Counterexample | None = None
    by_solver: bool = False
    tried: int = 0
    drawn: int = 0
    doubt: str = ""
    unproved: tuple[Problem, ...] = ()


@lru_cache(maxsize=512)
def _law_holds(law: Law) -> bool | None:
    meaningful = all_of(well_formed(law.domain), law.domain)
    problem = Problem(meaningful, all_of(well_formed(law.fact), law.fact))
    return {"proved": True, "refuted": False}.get(decide([problem], Budget(1), needs_witness=False).status)


class _Hunt:
    """The search in one branch of a problem whose functions all have bodies."""

    def __init__(self, posed: Problem, branch: Problem, bodies: Mapping[str, Body]) -> None:
        self.posed, self.branch, self.bodies = posed, branch, bodies
        self.search = Search(branch, self._meets_laws)

    def _meets_laws(self, point: Point) -> bool | None:
        exact = {symbol: rational(value) for symbol, value in point.items() if isinstance(value, Fraction)}
        return next((found for law in self.branch.laws if not (found := _law_holds(law.at(exact)))), True)

    def _found(self, point: Point | None) -> Counterexample | None:
        whole = None if point is None else completed(self.branch, point)
        return None if whole is None else Counterexample(self.posed, whole, {**self.posed.bodies, **self.bodies})

    def run(self, rounds: int, budget: Budget) -> Counterexample | None:
        return self._found(self.search.run(rounds, budget))

    def adopt(self, candidate: Point, is_exact: bool) -> Counterexample | None:
        point = {symbol: candidate.get(symbol, Fraction(1)) for symbol in self.search.symbols}
        return self._found(self.search.simplified(point)) if self.search.confirm(point, snap=is_exact) else None

    def by_solver(self, budget: Budget) -> Counterexample | None:
        encoding = Encoding(self.branch.hypotheses, negation(self.branch.goal))
        point = encoding.solve(FIRST_SLICE, budget).point
        return None if point is None else self.adopt(point, encoding.is_exact)


class _Attempt:
    """The work on one problem. It is proved once every branch of one of its eliminations is."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.is_abstract = bool(calls_in(problem))
        # Solving for an equilibrium keeps the parameters simple, but in a large model its formula is enormous.
        self._unknowns_first = len(problem.unknowns) <= MOST_UNKNOWNS
        self.hunts: list[_Hunt] = []
        self.by_solver = self.is_suspect = self._was_asked = False
        self._examples = examples(problem) if problem.is_explicit else iter(())
        self._encodings: dict[Problem, Encoding] = {}

    @cached_property
    def _branches(self) -> list[Problem]:
        return branches_of(self.problem, self._unknowns_first)

    def _eliminations(self) -> Iterator[list[Problem]]:
        yield self._branches
        if self.problem.unknowns and self._was_asked and self._other_branches is not None:
            yield self._other_branches

    @cached_property
    def _other_branches(self) -> list[Problem] | None:
        try:
            return within(OTHER_WAY_SECONDS, partial(branches_of, self.problem, not self._unknowns_first))
        except OutOfTime:
            return None

    def more_hunts(self) -> list[_Hunt]:
        """Those of the next choice of bodies that the assumptions leave open."""
        for bodies, filled in self._examples:
            branches = branches_of(filled, self._unknowns_first) if bodies or filled.laws else self._branches
            if found := [_Hunt(self.problem, branch, bodies) for branch in branches]:
                self.hunts += found
                return found
        return []

    @cached_property
    def hunts_at_start(self) -> list[_Hunt]:
        """Random numbers seldom form an equilibrium of a large model, but the file's values often have one."""
        problem = self.problem
        if self._unknowns_first or self.is_abstract or not problem.is_explicit:
            return []
        values = {name: sp.Rational(repr(problem.start[name])) for name in problem.symbols if name in problem.start}
        there = replace(problem.at(values), solved=values, origin=problem)
        return [_Hunt(problem, branch, {}) for branch in branches_of(there)]

    def _encoding(self, branch: Problem) -> Encoding:
        if branch not in self._encodings:
            self._encodings[branch] = Encoding(all_of(branch.hypotheses, instances(branch)), negation(branch.goal))
        return self._encodings[branch]

    def _is_settled(self, branch: Problem) -> bool:
        if branch.goal == TRUE:
            return True
        if not branch.symbols and Evaluation({}).holds(all_of(branch.hypotheses, negation(branch.goal))) is False:
            return True
        return self._encoding(branch).is_settled

    @property
    def is_short(self) -> bool:
        """Whether algebra will be quicker than search."""
        return all(expanded_size(part.gap) <= MOST_TERMS for part in relations(self.problem.goal))

    def is_proved(self) -> bool:
        return any(all(map(self._is_settled, branches)) for branches in self._eliminations())

    def ask_solver(self, seconds: float, budget: Budget, attempt: int) -> Counterexample | None:
        self._was_asked = True
        for branches in self._eliminations():
            for branch in (branch for branch in branches if not self._is_settled(branch)):
                encoding = self._encoding(branch)
                point = encoding.solve(seconds, budget, attempt).point
                self.by_solver = True
                if point is not None and self.problem.is_explicit and not self.is_abstract:
                    if found := _Hunt(self.problem, branch, {}).adopt(point, encoding.is_exact):
                        return found
                    self.is_suspect |= encoding.is_exact and not branch.laws
            if all(map(self._is_settled, branches)):
                break
        return None

    @property
    def is_exhausted(self) -> bool:
        return all(
            any(self._encodings[branch].is_exhausted for branch in branches if branch in self._encodings)
            for branches in self._eliminations()
        )

    def can_be_met(self, budget: Budget) -> bool | None:
        """False if the hypotheses contradict each other; True if they do not, as far as a proof can see."""
        if self.problem.unknowns and _has_witness([*self.hunts[:FAVOURED_HUNTS], *self.hunts_at_start], budget):
            return True
        unknown = False
        for branch in self._branches:
            facts = all_of(branch.hypotheses, instances(branch), *map(at_trial_values, branch.laws))
            if not branch.symbols and Evaluation({}).holds(facts) is False:
                continue
            answer = Encoding(facts, TRUE).solve_fully(budget.part(0.5))
            if answer.point is not None:
                return True
            unknown |= not answer.is_impossible
        return None if unknown else False


def _has_witness(hunts: Sequence[_Hunt], budget: Budget) -> bool:
    for rounds in range(1, WITNESS_ROUNDS):
        for hunt in hunts:
            hunt.run(rounds, budget)
            if hunt.search.witness is not None:
                return True
    return False


def _plainest(found: Sequence[Counterexample | None]) -> Counterexample | None:
    """A counterexample with no parameter at 0 says more than one at the edge of the ranges."""
    return min(
        filter(None, found), key=lambda example: sum(value == 0 for value in example.point.values()), default=None
    )


def _search(hunts: Sequence[_Hunt], rounds: int, budget: Budget) -> Counterexample | None:
    found = []
    for hunt in hunts:
        found.append(example := hunt.run(rounds, budget))
        if example is not None and 0 not in example.point.values():
            break
    return _plainest(found)


def _work(attempts: list[_Attempt], budget: Budget) -> Counterexample | None:
    """Removes from the list each attempt that is proved."""
    hunts = [hunt for attempt in attempts for hunt in attempt.more_hunts()]
    if found := _search(hunts, 1, budget):
        return found
    attempts[:] = [attempt for attempt in attempts if not (attempt.is_short and attempt.is_proved())]
    if found := _search([hunt for attempt in attempts for hunt in attempt.hunts], QUICK, budget):
        return found
    for round_ in count():
        for attempt in list(attempts):
            seconds = FIRST_SLICE * 2 ** (round_ // 3)
            if not attempt.is_proved() and (found := attempt.ask_solver(seconds, budget, round_)):
                return found
            if attempt.is_proved():
                attempts.remove(attempt)
        if round_ < SEARCH_TURNS and (found := _search_further(attempts, round_, budget.part(0.6))):
            return found
        is_done = round_ >= SEARCH_TURNS - 1 and all(attempt.is_exhausted for attempt in attempts)
        if not attempts or budget.left <= 0 or is_done:
            break
    return None


def _search_further(attempts: Sequence[_Attempt], turn: int, budget: Budget) -> Counterexample | None:
    while budget.left > 0 and (hunts := [hunt for attempt in attempts for hunt in attempt.more_hunts()]):
        if found := _search(hunts, QUICK, budget):
            return found
    if found := _search([hunt for attempt in attempts[:1] for hunt in attempt.hunts_at_start], QUICK, budget):
        return found
    for attempt in attempts:
        for hunt in attempt.hunts[: FAVOURED_HUNTS if turn else None]:
            if found := hunt.run(THOROUGH * (turn + 1), budget):
                return found
            is_worth_it = attempt.is_abstract and not turn and hunt.search.witness and budget.left > 0
            if is_worth_it and (found := hunt.by_solver(budget)):
                return found
    return None


def glance(problems: Sequence[Problem], budget: Budget) -> Counterexample | None:
    """A counterexample, if a short search finds one."""
    attempts = [_Attempt(problem) for problem in problems if problem.hypotheses != FALSE]
    try:
        return within(
            max(budget.left, 0.05),
            lambda: _search([hunt for attempt in attempts for hunt in attempt.more_hunts()], QUICK, budget),
        )
    except OutOfTime:
        return None


def decide(problems: Sequence[Problem], budget: Budget, needs_witness: bool = True) -> Decision:
    """With `needs_witness`, a proof counts only if the hypotheses of some problem can be met."""
    attempts = [_Attempt(problem) for problem in problems if problem.hypotheses != FALSE]
    unproved = list(attempts)
    try:
        found = within(max(budget.left, 0.05), lambda: _work(unproved, budget))
    except OutOfTime:
        found = None
    if found is not None:
        return Decision("refuted", found)
    searches = [hunt.search for attempt in unproved for hunt in attempt.hunts]
    if unproved:
        doubt = ""
        if any(item.is_suspect for item in searches) or any(attempt.is_suspect for attempt in unproved):
            doubt = "a likely counterexample could not be confirmed"
        tried = sum(search.tried for search in searches if search.witness is not None)
        drawn, problems = sum(search.drawn for search in searches), tuple(attempt.problem for attempt in unproved)
        return Decision("open", tried=tried, drawn=drawn, doubt=doubt, unproved=problems)
    proved = Decision("proved", by_solver=any(attempt.by_solver for attempt in attempts))
    if not needs_witness or any(hunt.search.witness is not None for attempt in attempts for hunt in attempt.hunts):
        return proved
    return _unless_vacuous(proved, attempts, Budget(max(budget.left, budget.seconds / 10)))


def _unless_vacuous(proved: Decision, attempts: Sequence[_Attempt], budget: Budget) -> Decision:
    answers = []
    for attempt in attempts:
        try:
            answers.append(within(max(budget.left, 0.05), partial(attempt.can_be_met, budget)))
        except OutOfTime:
            answers.append(None)
        if answers[-1]:
            return proved
    if None in answers:
        return Decision("open", doubt="it follows from the assumptions, but they could not be shown to be consistent")
    return Decision("vacuous")
