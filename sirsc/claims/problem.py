"""What is to be decided, the time allowed for it, and the removal of equations from its hypotheses."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import sympy as sp

from sirsc.claims.formulas import (
    FALSE,
    SIGNS,
    TRUE,
    Formula,
    Relation,
    all_of,
    conjuncts,
    nonzero,
    put,
    relation,
    rewrite,
    substitute,
    symbols_of,
)
from sirsc.claims.polynomials import evident_signs, factored_if_short, signs_from, size
from sirsc.notation.tidy import expanded_size

Body = tuple[tuple[sp.Symbol, ...], sp.Expr]

LONGEST_EQUATION = 800
_LONGEST_WAIT = 4  # in budgets, by the wall clock


class Budget:
    """Counts processor time, so that a busy machine reaches the same verdicts."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._start = time.process_time(), time.monotonic()

    @property
    def left(self) -> float:
        waited = (time.monotonic() - self._start[1]) / _LONGEST_WAIT
        return self.seconds - max(time.process_time() - self._start[0], waited)

    def part(self, share: float) -> "Budget":
        return Budget(self.left * share)


@dataclass(frozen=True)
class Law:
    """An assumption that holds at all values of its variables that lie in `domain`."""

    variables: tuple[sp.Symbol, ...]
    domain: Formula
    fact: Formula

    def at(self, values: Mapping[Any, sp.Expr]) -> "Law":
        return Law(self.variables, substitute(self.domain, values), substitute(self.fact, values))


@dataclass(frozen=True, eq=False)
class Problem:
    """Does `goal` hold wherever the hypotheses and the laws do?

    `unknowns` are the coordinates of an equilibrium. `solved` gives the symbols that have been eliminated, and `origin`
    the problem that they were eliminated from. Unless it `is_explicit`, some symbols stand for numbers that are not
    free to be chosen, so it can be proved but not refuted. `start` is a point worth trying.
    `bodies` are examples of the functions that it no longer mentions. `note` is for whoever posed it.
    """

    hypotheses: Formula
    goal: Formula
    laws: tuple[Law, ...] = ()
    unknowns: frozenset[sp.Symbol] = frozenset()
    solved: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    origin: "Problem | None" = None
    is_explicit: bool = True
    start: Mapping[sp.Symbol, float] = field(default_factory=dict)
    bodies: Mapping[str, Body] = field(default_factory=dict)
    note: Any = None

    @property
    def symbols(self) -> list[sp.Symbol]:
        found = symbols_of(self.hypotheses) | symbols_of(self.goal)
        for law in self.laws:
            found |= (symbols_of(law.domain) | symbols_of(law.fact)) - set(law.variables)
        return sorted(found.union(*(value.free_symbols for value in self.solved.values())), key=sp.default_sort_key)

    @property
    def equations(self) -> list[Relation]:
        return [part for part in conjuncts(self.hypotheses) if isinstance(part, Relation) and part.operator == "=="]

    def assuming(self, *facts: Formula) -> "Problem":
        return replace(self, hypotheses=all_of(self.hypotheses, *facts))

    def at(self, values: Mapping[Any, sp.Expr]) -> "Problem":
        return replace(
            self,
            hypotheses=substitute(self.hypotheses, values),
            goal=substitute(self.goal, values),
            laws=tuple(law.at(values) for law in self.laws),
            solved={symbol: put(value, values) for symbol, value in self.solved.items()},
        )


def pruned(hypotheses: Formula) -> Formula:
    """The same condition, without what the signs of its symbols settle."""
    signs = signs_from(hypotheses)
    if not all(signs.values()):
        return FALSE

    def settle(part: Relation) -> Formula:
        if part.gap.is_Symbol or (-part.gap).is_Symbol or not part.gap.is_polynomial():
            return part
        possible, allowed = evident_signs(part.gap, signs), SIGNS[part.operator]
        if possible <= allowed and not (part.left.is_Symbol or part.right.is_Symbol):
            return TRUE
        if part.operator == "==" and part.gap.is_Add and len(possible - {0}) == 1 and 0 in possible:
            return all_of(*(relation(term, "==") for term in part.gap.args))
        return part if possible & allowed else FALSE

    return rewrite(hypotheses, settle)


@lru_cache(maxsize=2048)
def _factors(gap: sp.Expr) -> tuple[sp.Expr, ...]:
    """The distinct factors of its numerator."""
    found = sp.Mul.make_args(sp.numer(sp.together(factored_if_short(gap))))
    return tuple(part.base if part.is_Pow and part.exp.is_Integer and part.exp > 0 else part for part in found)


@lru_cache(maxsize=2048)
def _linear_forms(factors: tuple[sp.Expr, ...]) -> list[tuple[sp.Symbol, sp.Expr, sp.Expr, int]]:
    """Each way of writing their product as slope*symbol + rest, with its length."""
    product = sp.Mul(*factors)
    if expanded_size(product) > LONGEST_EQUATION:
        return []
    terms, found = sp.Add.make_args(sp.expand(product)), []
    for symbol in sorted(product.free_symbols, key=sp.default_sort_key):
        slope = sp.Add(*(term / symbol for term in terms if term.has(symbol)))
        if slope != 0 and not slope.has(symbol):
            rest = sp.Add(*(term for term in terms if not term.has(symbol)))
            found.append((symbol, slope, rest, size(slope) + size(rest)))
    return found


def branches_of(
    problem: Problem, unknowns_first: bool = True, may_split: bool = True, among: frozenset[sp.Symbol] | None = None
) -> list[Problem]:
    """Problems that together mean the same, with equations solved for symbols that they are linear in.

    Solving for parameters instead of unknowns describes equilibria that have no closed form.
    With `among`, only those symbols are solved for, and only the main branch is given.
    """
    problem = replace(problem, hypotheses=pruned(problem.hypotheses), origin=problem.origin or problem)
    if problem.hypotheses == FALSE:
        return []
    signs = signs_from(problem.hypotheses)
    options: list[tuple[Any, ...]] = []
    equations = problem.equations
    for equation in equations:
        if equation.gap.has(sp.Piecewise) or size(equation.gap) > LONGEST_EQUATION:
            continue
        vanishing = tuple(factor for factor in _factors(equation.gap) if 0 in evident_signs(factor, signs))
        for symbol, slope, rest, length in _linear_forms(vanishing):
            found = evident_signs(slope, signs)
            if (may_split or 0 not in found) and (among is None or symbol in among):
                is_unwanted = (symbol in problem.unknowns) != unknowns_first
                is_mixed = {-1, 1} <= evident_signs(rest, signs)
                uses = sum(symbol in symbols_of(other) for other in equations)
                # An unknown is best solved for where its slope is constant, which keeps the other equations' degree.
                bends = symbol in problem.unknowns and not slope.free_symbols.isdisjoint(problem.unknowns)
                rank = (is_unwanted, bends), {-1, 1} <= found, 0 in found, uses > 2, is_mixed, length
                options.append((rank, len(options), equation, symbol, slope, rest))
    if not options:
        return [problem]
    rank, _, equation, symbol, slope, rest = min(options)
    others = all_of(*(part for part in conjuncts(problem.hypotheses) if part != equation))
    value = factored_if_short(-rest / slope)
    main = replace(problem, hypotheses=all_of(others, nonzero(factored_if_short(slope)))).at({symbol: value})
    found_branches = branches_of(replace(main, solved={**main.solved, symbol: value}), unknowns_first, may_split, among)
    if rank[2] and among is None:
        flat = replace(problem, hypotheses=all_of(others, relation(slope, "=="), relation(rest, "==")))
        found_branches += branches_of(flat, unknowns_first, False, among)
    return found_branches
