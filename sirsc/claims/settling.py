"""Answers a question about a claim: from formulas if it can, and otherwise from numbers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from itertools import islice

import sympy as sp

from sirsc import analysis
from sirsc.algebra.nodes import TIME, Abstract
from sirsc.analysis.answers import NO_DISEASE_FREE_STATE
from sirsc.analysis.budget import OutOfTime, within
from sirsc.analysis.variants import expressions
from sirsc.claims.decision import Counterexample, Decision, decide, glance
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
    """`estimates` holds the numerical values that it rests on. A vacuous question is undecided.

    `holds_inside` says of a refuted one that it is proved where no parameter is 0.
    `in_vain` counts the points of a search in which none met the hypotheses.
    """

    word: Word
    reason: str = ""
    example: Counterexample | None = None
    is_vacuous: bool = False
    is_doubted: bool = False
    holds_inside: bool = False
    in_vain: int = 0
    needs_bodies: tuple[str, ...] = ()
    posed: Posed = field(default_factory=Posed)
    estimates: Mapping[Derived, analysis.Quantity] = field(default_factory=dict)


def settle(
    reading: Reading, quantities: Quantities, question: Question, budget: Budget, balance: Formula | None = None
) -> Finding:
    """The interior, where no parameter is 0, has few cases and the more telling counterexamples, so it comes first."""
    whole = Poser(reading, quantities, budget)
    if not quantities.may_vanish:
        return _settled(whole, question, whole.pose(question, balance), budget)
    interior = Poser(reading, quantities, budget, is_interior=True)
    inside = interior.pose(question, balance) if reading.derived else None
    if inside is not None and (example := glance(inside.problems, budget.part(0.2))):
        return Finding("refuted", example=example, posed=inside)
    posed = whole.pose(question, balance)
    has_hazy_edges = inside is not None and inside.is_explicit and not posed.is_explicit
    if has_hazy_edges:
        found = replace(_finding(decide(posed.problems, budget.part(0.4))), posed=posed)
    else:
        found = _settled(whole, question, posed, budget.part(0.8))
    if inside is not None and found.word in ("proved", "supported") and (reason := _no_interior(interior, inside)):
        return Finding(
            "undecided", f"it could be tested only at the ends of the ranges; elsewhere {reason}", posed=posed
        )
    is_on_edge = found.example is not None and any(found.example.point.get(p) == 0 for p in quantities.may_vanish)
    is_open = found.word in ("supported", "undecided") and not found.is_vacuous
    if not (is_on_edge or is_open):
        return found
    try:
        inside = inside or within(budget.left / 3, partial(interior.pose, question, balance))
    except OutOfTime:
        return found
    within_it = replace(_finding(decide(inside.problems, budget.part(0.5 if is_on_edge else 0.9))), posed=inside)
    if within_it.word == "refuted":
        return within_it
    if is_on_edge:
        return replace(found, holds_inside=within_it.word == "proved")
    if within_it.word == "proved" and not found.is_doubted:
        reason = "it is proved where every parameter is positive; where some are 0, no counterexample was found"
        return replace(found, word="supported", reason=reason, needs_bodies=())
    return replace(within_it, posed=posed) if has_hazy_edges and within_it.word == "supported" else found


def _no_interior(poser: Poser, inside: Posed) -> str:
    """Why a quantity exists nowhere in the interior, if so. A disease-free state is expected to need some 0."""
    reasons = [reason for _, reason in inside.missing]
    if not reasons or any(reason.startswith(NO_DISEASE_FREE_STATE) for reason in reasons):
        return ""
    capped = (p for p in poser.system.parameters if p.symbol not in poser.fixed and p.bounds.high.is_Rational)
    below = [relation(p.symbol, "<", p.bounds.high) for p in capped]
    problems = [replace(problem, goal=TRUE).assuming(*below) for problem in inside.problems]
    return reasons[0] if decide(problems, poser.budget.part(0.5)).status == "vacuous" else ""


def _settled(poser: Poser, question: Question, posed: Posed, budget: Budget) -> Finding:
    decision = decide(posed.problems, budget if posed.is_explicit else budget.part(0.3))
    hazy = [problem for problem in decision.unproved if not problem.is_explicit]
    if not hazy:
        return replace(_finding(decision), posed=posed)
    try:
        return replace(_from_numbers(poser, question, hazy, budget), posed=posed)
    except Undecidable as failure:
        return Finding("undecided", str(failure), posed=posed)


def _finding(decision: Decision) -> Finding:
    if decision.status == "proved":
        return Finding("proved", "by a decision procedure" if decision.by_solver else "by exact algebra")
    if decision.status == "refuted":
        return Finding("refuted", example=decision.counterexample)
    if decision.status == "vacuous":
        return Finding("undecided", is_vacuous=True)
    if decision.doubt:
        return Finding("undecided", decision.doubt, is_doubted=True)
    if not decision.tried:
        reason = "no proof was found, and no point at which the claim could be tested"
        return Finding("undecided", reason if decision.drawn else "the time limit was reached", in_vain=decision.drawn)
    extent = f"{decision.tried:,} point{'s' * (decision.tried > 1)}"
    return Finding("supported", f"no proof was found, and no counterexample at {extent} of sizes 1e-12 to 1e12")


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
        reason = f"{obstacle or 'there is no formula'}; with a body for {', '.join(names)} it can be computed"
        return Finding("undecided", reason, needs_bodies=tuple(names))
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
            found = within(max(budget.left, 0.05), partial(settle, poser.reading, quantities, question, budget))
        except OutOfTime:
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
    return Finding("supported", f"no formula is known, and no counterexample among the {what} tried ({agreed})")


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
        posed = Poser(poser.reading, poser.quantities, budget, options).pose(question)
        return decide(posed.problems, budget.part(0.5))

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
