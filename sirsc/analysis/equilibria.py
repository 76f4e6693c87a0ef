"""The endemic equilibria of the noise-free model: their values, their formulas and their stability."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from math import isclose
from typing import Any

import numpy as np
import sympy as sp

from sirsc.algebra.nodes import Abstract, symbol
from sirsc.analysis import elimination, newton
from sirsc.analysis.balance import EndemicEquations, endemic_equations
from sirsc.analysis.branches import NoFormula
from sirsc.analysis.budget import OutOfTime, within
from sirsc.analysis.linearisation import emptied
from sirsc.analysis.numbers import MissingValue, evaluate, evaluate_all, floats, jacobian, number
from sirsc.analysis.polish import written
from sirsc.analysis.quantity import Quantity
from sirsc.analysis.records import Endemic, Equilibrium
from sirsc.analysis.variants import infected_symbols, nodes_of
from sirsc.notation.text import to_text
from sirsc.notation.tidy import length
from sirsc.system.records import System

Point = dict[sp.Symbol, float]

_ALGEBRA_SECONDS = 2.0
_FORMULA_SECONDS = 2.0
_SEARCH_SECONDS = 15.0
_MOST_EXACT = 24  # unknowns
_MOST_SUPPORTS = 32
_MOST_ISOLATED = 12
_LONGEST_FORMULA = 200  # before it is shortened
_MOST_CHARACTERS = 220


def starred(state: sp.Symbol) -> sp.Symbol:
    return symbol(f"endemic({state.name})")


def _supports(balance: EndemicEquations) -> Iterator[frozenset[sp.Symbol]]:
    """The sets of compartments that can be occupied while the rest stay empty, as when only one strain survives."""
    compartments, values = balance.compartments, floats(balance.system)
    drift = dict(zip(balance.unknowns, balance.drift, strict=True))
    levels = dict(zip(balance.unknowns, np.random.default_rng(0).uniform(0.1, 0.9, len(drift)), strict=True))

    def closed(occupied: frozenset[sp.Symbol]) -> frozenset[sp.Symbol]:
        empty = [x for x in compartments if x not in occupied]
        inflows = evaluate_all([drift[x] for x in empty], values | levels | dict.fromkeys(empty, np.float64(0)))
        fed = {x for x, inflow in zip(empty, inflows, strict=True) if inflow > 0}
        return closed(occupied | fed) if fed else occupied

    waiting, seen = [frozenset({x}) for x in infected_symbols(balance.system)], set()
    while waiting:
        if (support := closed(waiting.pop(0))) not in seen:
            seen.add(support)
            yield support
            waiting += [support | {x} for x in compartments if x not in support]


def _within_support(balance: EndemicEquations, support: frozenset[sp.Symbol]) -> tuple[dict[sp.Symbol, sp.Expr], Any]:
    """The equations by the state that each belongs to, with the empty compartments put to 0."""
    empty = {x: sp.S.Zero for x in balance.compartments if x not in support}
    equations = {x: emptied(rate, empty) for x, rate in zip(balance.unknowns, balance.equations, strict=True)}
    return {x: rate for x, rate in equations.items() if x not in empty or x in balance.totals}, empty


def _by_algebra(balance: EndemicEquations, support: frozenset[sp.Symbol]) -> list[Point]:
    equations, empty = _within_support(balance, support)
    exact = [rate.xreplace(balance.system.values) for rate in equations.values()]
    found = elimination.real_solutions(exact, [x for x in balance.unknowns if x not in empty], support)
    return [point | dict.fromkeys(empty, 0.0) for point in found]


def _by_search(balance: EndemicEquations, support: frozenset[sp.Symbol]) -> list[Point]:
    system, empty = balance.system, {x: 0.0 for x in balance.compartments if x not in support}
    equations = dict(zip(balance.unknowns, balance.equations, strict=True))
    drift = dict(zip(balance.unknowns, balance.drift, strict=True))
    for x in empty.keys() & balance.totals.keys():  # the total passes to a member that is occupied
        heirs = (y for y in balance.totals[x] if y not in empty and equations[y] == drift[y])
        equations[next(heirs, x)] = equations[x]
    unknowns = [x for x in balance.unknowns if x not in empty]
    given = {s.symbol: abs(number(system, s.initial)) for s in system.states if s.initial is not None}
    sizes = np.array([given.get(x, 1.0) for x in unknowns])
    tries, random = max(1, min(120, 20_000 // len(unknowns) ** 2)), np.random.default_rng(0)
    starts = (sizes.max() or 1.0) * 10 ** (
        random.uniform(-3, 0, (tries, len(unknowns))) + random.uniform(-3, 3, (tries, 1))
    )
    starts[0] = np.maximum(sizes, 1e-3 * sizes.max() or 1.0)
    values = floats(system) | {x: np.float64(0) for x in empty}
    found = newton.search([equations[x] for x in unknowns], unknowns, support, values, starts)
    gaps = [rate for x, rate in zip(balance.unknowns, balance.equations, strict=True) if x in balance.totals]
    rounding = 1e-8 * sum(given.values())
    return [p | empty for p in found if all(abs(gap) <= rounding for gap in evaluate_all(gaps, values | p))]


def _is_same(first: Point, second: Point, tolerance: float = 1e-7) -> bool:
    return all(isclose(value, second[x], rel_tol=tolerance, abs_tol=1e-300) for x, value in first.items())


def _distinct(points: list[Point]) -> list[Point]:
    return [point for n, point in enumerate(points) if not any(_is_same(point, other) for other in points[:n])]


def _points(balance: EndemicEquations) -> tuple[list[Point], str]:
    """The equilibria, and why there may be others."""
    points: list[Point] = []
    doubt = ""
    is_small = len(balance.unknowns) <= _MOST_EXACT

    def gather() -> None:
        nonlocal doubt
        for count, support in enumerate(_supports(balance) if is_small else [frozenset(balance.compartments)]):
            if count == _MOST_SUPPORTS:
                doubt = "too many sets of compartments can be empty to try them all"
                return
            found = None
            with suppress(NoFormula, OutOfTime):
                found = within(_ALGEBRA_SECONDS, partial(_by_algebra, balance, support)) if is_small else None
            if found is None:
                doubt, found = doubt or "the search was numerical", _distinct(_by_search(balance, support))
                if len(found) > _MOST_ISOLATED:
                    doubt, found = "they seem to form a continuum, of which one point is shown", found[:1]
            points[:] = _distinct(points + found)

    try:
        within(_SEARCH_SECONDS, gather)
    except OutOfTime:
        doubt = "the search ran out of time"
    return sorted(points, key=lambda point: -sum(point[x] for x in infected_symbols(balance.system))), doubt


def _is_stable(balance: EndemicEquations, point: Point) -> bool | None:
    """Within the conserved totals, each of which adds an eigenvalue 0 that says nothing."""
    values = floats(balance.system) | {x: np.float64(value) for x, value in point.items()}
    slopes = jacobian(balance.drift, balance.unknowns, values)
    free = [i for i, x in enumerate(balance.unknowns) if x not in balance.totals]
    matrix = slopes[np.ix_(free, free)]
    for x, weights in balance.totals.items():
        row = [float(evaluate(weights.get(balance.unknowns[i], sp.S.Zero), values)) for i in free]
        matrix = matrix - np.outer(slopes[free, balance.unknowns.index(x)], row)
    if not free or not (np.abs(matrix) < 1e25).all():
        return None
    eigenvalues = np.linalg.eigvals(matrix)
    leading = eigenvalues.real.max()
    return None if abs(leading) <= 1e-12 * np.abs(eigenvalues).max() else bool(leading < 0)


def _formulas(balance: EndemicEquations, support: frozenset[sp.Symbol]) -> tuple[list[Any], tuple[str, ...]]:
    """The closed forms found in the time allowed, and the parameters that are 0 in them."""
    equations, empty = _within_support(balance, support)
    used = sp.Tuple(*equations.values()).free_symbols
    zeros = {name: value for name, value in balance.system.values.items() if value == 0 and name in used}
    rates = [rate.xreplace(zeros) for rate in equations.values()]
    unknowns, found = [x for x in balance.unknowns if x not in empty], []

    def solve() -> None:
        last = infected_symbols(balance.system)
        for solution in elimination.formulas(rates, unknowns, support | balance.positive_parameters, last):
            found.append(empty | solution)

    with suppress(NoFormula, OutOfTime):
        within(_FORMULA_SECONDS, solve)
    return found, tuple(f"{name} == 0" for name in sorted(zeros, key=str))


def _shown(balance: EndemicEquations, solution: dict[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
    """The formulas that fit on two lines."""
    stars = {x: starred(x) for x in balance.unknowns}
    short = {x: expr.xreplace(stars) for x, expr in solution.items() if length(expr) <= _LONGEST_FORMULA}
    found = {x: written(balance.system, expr) for x, expr in short.items()}
    return {x: expr for x, expr in found.items() if len(to_text(expr)) <= _MOST_CHARACTERS}


def _value_of(balance: EndemicEquations, solution: dict[sp.Symbol, sp.Expr]) -> Point:
    return {x: number(balance.system, expr) for x, expr in elimination.substituted(solution).items()}


def _in_general(balance: EndemicEquations, missing: MissingValue, regime: str | None) -> Endemic:
    solutions, zeros = _formulas(balance, frozenset(balance.compartments))
    conditions, found = (*zeros, "every compartment is real and positive"), []
    for shown in filter(None, (_shown(balance, solution) for solution in solutions)):
        states = {x.name: Quantity(shown.get(x), conditions=conditions, reason=str(missing)) for x in balance.unknowns}
        found.append(Equilibrium(states, None, regime))
    return Endemic(tuple(found), str(missing))


def endemic_states(system: System, regime: int | None = None, has_formulas: bool = True) -> Endemic:
    """Those with somebody infected and no compartment negative, the most infected first."""
    balance, label = endemic_equations(system, regime), None if regime is None else system.regimes[regime]
    if balance.reason:
        return Endemic(reason=balance.reason)
    if balance.burns_out:
        return Endemic()
    try:
        _require_values(balance)
    except MissingValue as missing:
        return _in_general(balance, missing, label) if has_formulas else Endemic(doubt=str(missing))
    points, doubt = _points(balance)
    found, formulas_for = [], cache(partial(_formulas, balance))
    for point in points:
        support = frozenset(x for x in balance.compartments if point[x] > 0)
        solutions, zeros = formulas_for(support) if has_formulas and not doubt else ([], ())
        matching = [each for each in solutions if _is_same(point, _value_of(balance, each), 1e-10)]
        shown = _shown(balance, matching[0]) if matching else {}
        how = "elimination" if not doubt else "Newton's method"
        states = {
            x.name: Quantity(shown.get(x), point[x], conditions=zeros * (x in shown), how=how) for x in balance.unknowns
        }
        found.append(Equilibrium(states, _is_stable(balance, point), label))
    return Endemic(tuple(found), doubt)


def _require_values(balance: EndemicEquations) -> None:
    known = {*balance.unknowns, *balance.system.values}
    for node in nodes_of(*balance.equations):
        if isinstance(node, Abstract):
            raise MissingValue(f"the function '{node.name}' has no body")
        if node.is_Symbol and node not in known:
            raise MissingValue(f"'{to_text(node)}' has no value")
