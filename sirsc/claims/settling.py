"""Answers a question about a claim: from formulas if it can, and otherwise from numbers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from itertools import islice

import sympy as sp

from sirsc import analysis
from sirsc.algebra.nodes import TIME, Abstract
from sirsc.analysis.variants import expressions
from sirsc.claims.decision import Counterexample, Decision, decide
from sirsc.claims.evaluation import Enclosure, Evaluation, rational
from sirsc.claims.formulas import (
    FALSE,
    TRUE,
    Formula,
    Relation,
    Undecidable,
    all_of,
    atoms,
    conjuncts,
    negation,
    relation,
    symbols_of,
)
from sirsc.claims.posing import Posed, Poser, Question
from sirsc.claims.problem import Budget, Problem, branches_of
from sirsc.claims.quantities import Alternative, Derived, Quantities
from sirsc.claims.search import Search, completed
from sirsc.claims.statements import Reading
from sirsc.claims.verdict import Word

MOST_SAMPLES = 40
MOST_TIMES = 12
# An error bound is itself computed in floating point, and a 95% interval misses one time in twenty.
SAFETY = 3


@dataclass(frozen=True)
class Finding:
    """`estimates` holds the numerical values that it rests on. A vacuous question is undecided."""

    word: Word
    reason: str = ""
    example: Counterexample | None = None
    is_vacuous: bool = False
    posed: Posed = field(default_factory=Posed)
    estimates: Mapping[Derived, analysis.Quantity] = field(default_factory=dict)


def settle(
    reading: Reading, quantities: Quantities, question: Question, budget: Budget, balance: Formula | None = None
) -> Finding:
    poser = Poser(reading, quantities)
    posed = poser.pose(question, balance)
    is_explicit = all(problem.is_explicit for problem in posed.problems)
    decision = decide(posed.problems, budget if is_explicit else budget.part(0.3))
    hazy = [problem for problem in decision.unproved if not problem.is_explicit]
    if not hazy:
        return replace(_finding(decision), posed=posed)
    try:
        return replace(_from_numbers(poser, question, hazy, budget), posed=posed)
    except Undecidable as failure:
        return Finding("undecided", str(failure), posed=posed)


def _finding(decision: Decision) -> Finding:
    if decision.status == "proved":
        return Finding("proved", "by Z3's decision procedure" if decision.by_solver else "by exact algebra")
    if decision.status == "refuted":
        return Finding("refuted", example=decision.counterexample)
    if decision.status == "vacuous":
        return Finding("undecided", is_vacuous=True)
    if decision.doubt or not decision.tried:
        return Finding(
            "undecided", decision.doubt or "no proof was found, and no point at which the claim could be tested"
        )
    extent = f"{decision.tried:,} point{'s' * (decision.tried > 1)}"
    return Finding("supported", f"no proof was found, and no counterexample at {extent} with values from 1e-6 to 1e7")


def _from_numbers(poser: Poser, question: Question, hazy: list[Problem], budget: Budget) -> Finding:
    system, quantities = poser.system, poser.quantities
    obstacle = hazy[0].note.obstacle
    hidden = {derived: None for problem in hazy for derived, item in problem.note.chosen.items() if item.hidden}
    if not hidden:
        if not system.inputs or TIME in quantities.fixed:
            raise Undecidable(obstacle)
        return _by_sampling(poser, question, _table_rows(poser, hazy), "times of its tables", budget)
    starts = (state.initial for state in quantities.system.states if state.initial is not None)
    parts = [*expressions(quantities.system), *starts, *(d.arguments[0] for d in hidden if d.kind == "mean")]
    free = [p.symbol for p in system.parameters if p.symbol not in quantities.fixed]
    if names := sorted({call.name for part in parts for call in part.atoms(Abstract)}):
        raise Undecidable(f"{obstacle or 'there is no formula'}; with a body for {', '.join(names)} it can be computed")
    if any(part.has(*free) for part in parts):
        return _by_sampling(poser, question, _parameter_sets(poser, hazy[0], free), "sets of parameter values", budget)
    return _by_estimates(poser, question, list(hidden), budget)


def _table_rows(poser: Poser, hazy: list[Problem]) -> Iterator[dict[sp.Symbol, sp.Expr]]:
    tables = [table for table in poser.system.inputs if any(table.symbol in problem.symbols for problem in hazy)]
    if any(call.name in {t.name for t in poser.system.inputs} for p in hazy for call in atoms(p.goal, Abstract)):
        raise Undecidable("the slope of a table is not known at its rows")
    rows = [dict(zip(table.times, table.values, strict=True)) for table in tables]
    shared = sorted(set.intersection(*map(set, rows)))
    extremes = [pick(shared, key=row.__getitem__) for row in rows for pick in (min, max)] if shared else []
    for time in dict.fromkeys((*extremes, *shared[:: 1 + len(shared) // MOST_TIMES])):
        values = {table.symbol: row[time] for table, row in zip(tables, rows, strict=True)} | {TIME: time}
        yield {name: sp.Rational(repr(value)) for name, value in values.items()}


def _parameter_sets(poser: Poser, problem: Problem, free: list[sp.Symbol]) -> Iterator[dict[sp.Symbol, sp.Expr]]:
    """The file's own values, and then points that meet those hypotheses that have a formula."""
    if set(free) <= poser.system.values.keys():
        yield {name: poser.system.values[name] for name in free}
    usable = (part for part in conjuncts(problem.hypotheses) if symbols_of(part) <= set(free))
    allowed = Problem(poser.background(all_of(*usable), frozenset(free)), FALSE)
    for branch in branches_of(allowed)[:1]:
        for point in Search(branch).samples():
            whole = completed(branch, point) or {}
            values = {name: whole.get(name, Fraction(1)) for name in free}
            if whole and all(isinstance(value, Fraction) for value in values.values()):
                yield {name: rational(value) for name, value in values.items() if isinstance(value, Fraction)}


def _by_sampling(
    poser: Poser, question: Question, samples: Iterator[dict[sp.Symbol, sp.Expr]], what: str, budget: Budget
) -> Finding:
    agreed, reason = 0, "there is no formula, and no values were found at which to compute it"
    for values in islice(samples, MOST_SAMPLES):
        quantities = Quantities(poser.system, poser.fixed | values)
        try:
            found = analysis.within(
                max(budget.left, 0.05), partial(settle, poser.reading, quantities, question, budget)
            )
        except analysis.OutOfTime:
            break
        if found.word == "refuted":
            return found
        if any(estimate.method == "monte-carlo" for estimate in found.estimates.values()):
            name = next(iter(found.estimates)).text
            raise Undecidable(f"{name} has no formula and needs simulation, which can test it only in a scenario")
        agreed += found.word != "undecided"
        reason = found.reason if found.word == "undecided" and found.reason else reason
        if budget.left < budget.seconds / 3:
            break
    if not agreed:
        raise Undecidable(reason)
    return Finding("supported", f"there is no formula to prove it from; no counterexample at {agreed} {what}")


def _by_estimates(poser: Poser, question: Question, hidden: list[Derived], budget: Budget) -> Finding:
    """A numerical value can refute a claim that fails across its error bound, but it proves nothing."""
    estimates = {derived: poser.quantities.estimate(derived) for derived in hidden}
    ranges: dict[Derived, Enclosure] = {}
    for derived, estimate in estimates.items():
        if estimate.value is None or not abs(estimate.value) < float("inf"):
            raise Undecidable(estimate.reason or f"{derived.text} could not be computed")
        middle = Fraction(repr(float(estimate.value)))
        radius = SAFETY * Fraction(f"{estimate.error:.3g}") + abs(middle) / 10**10 + Fraction(1, 10**12)
        ranges[derived] = Enclosure(middle - radius, middle + radius)
    known = "; ".join(f"{d.text} = {q.number()} by {q.how or q.method}" for d, q in estimates.items())

    def decided(is_whole_range: bool) -> Decision:
        options = {}
        for derived, around in ranges.items():
            ends = ((">=", around.low), ("<=", around.high)) if is_whole_range else (("==", around.middle),)
            facts = all_of(*(relation(derived.symbol, operator, rational(end)) for operator, end in ends))
            options[derived] = Alternative(TRUE, derived.symbol, facts=facts)
        return decide(Poser(poser.reading, poser.quantities, options).pose(question).problems, budget.part(0.5))

    at_middle = decided(is_whole_range=False)
    found = replace(_finding(at_middle), estimates=estimates)
    example = at_middle.counterexample
    if example is None:
        if found.word == "proved" and decided(is_whole_range=True).status != "proved":
            return _within_error(poser, known, estimates)
        return replace(found, word="supported", reason=f"it agrees with {known}") if found.word == "proved" else found
    wide = {derived.symbol: around for derived, around in ranges.items()}
    touched = (part for part in conjuncts(example.problem.hypotheses) if symbols_of(part) & wide.keys())
    needed = (
        part for part in touched if not (isinstance(part, Relation) and part.left in wide and part.operator == "==")
    )
    if not Evaluation({**example.point, **wide}).holds(all_of(*needed, negation(example.problem.goal))):
        return _within_error(poser, known, estimates)
    if any(estimate.method == "monte-carlo" for estimate in estimates.values()):
        return Finding(
            "undecided", f"it is probably false, but a simulation refutes nothing: {known}", estimates=estimates
        )
    return replace(found, reason=f"from {known}")


def _within_error(poser: Poser, known: str, estimates: Mapping[Derived, analysis.Quantity]) -> Finding:
    links = [link for statement in poser.reading.statements for link in statement.links]
    if not poser.reading.node.outcome and all(link.operator in ("==", "~=") for link in links):
        return Finding("supported", f"it is within the error of {known}", estimates=estimates)
    return Finding("undecided", f"it is too close to tell from {known}", estimates=estimates)
