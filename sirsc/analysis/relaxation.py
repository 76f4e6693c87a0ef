"""Where a nonlinear flow comes to rest: found by following it, and named by a formula where one matches."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import sympy as sp

from sirsc.analysis.branches import Branch, NoFormula, Unbounded
from sirsc.analysis.elimination import formulas, substituted
from sirsc.analysis.numbers import evaluate_all, floats, function_of, jacobian, number
from sirsc.analysis.signs import NONNEGATIVE
from sirsc.system.records import System

Field = Mapping[sp.Symbol, sp.Expr]

_MOST_STEPS = 2500


def relaxed(system: System, drift: Field, start: Field) -> dict[sp.Symbol, float]:
    rates = tuple(rate.xreplace(system.values) for rate in drift.values())
    point = _rest(tuple(drift), rates, tuple(number(system, start[x]) for x in drift))
    if point is None:
        raise NoFormula("the disease-free flow does not come to rest")
    return dict(zip(drift, point, strict=True))


@lru_cache(maxsize=16)
def _rest(states: tuple[sp.Symbol, ...], rates: tuple[sp.Expr, ...], start: tuple[float, ...]) -> np.ndarray | None:
    """The flow is followed until Newton's method has next to nothing to add, at a point that attracts."""
    from scipy.integrate import BDF

    flow, scale = function_of(states, rates), max(map(abs, start)) or 1.0
    if not flow(*start).any():
        return np.array(start)
    solver = BDF(lambda _, y: flow(*y), 0, np.array(start), 1e30, rtol=1e-6, atol=1e-14 * scale, first_step=1e-9)
    for count in range(1, _MOST_STEPS):
        solver.step()
        point, size = solver.y, max(scale, np.abs(solver.y).max())
        if not size < 1e15 * scale or (solver.status == "failed" and size > 1e6 * scale):
            name = states[int(np.argmax(np.abs(point)))].name
            raise Unbounded(f"without infection {name} grows for ever, so it has no stationary law")
        if solver.status != "running":
            return point if solver.status == "finished" else None
        for iteration in range(4 if count % 20 == 0 else 0):
            slopes = jacobian(rates, states, dict(zip(states, point, strict=True)))
            if not np.isfinite(slopes).all():
                break
            point = point - np.linalg.lstsq(slopes, flow(*point))[0]
            if not (np.abs(point - solver.y) <= 1e-5 * np.abs(point) + 1e-12 * size).all():
                break
            moving, speed = solver.y != 0, np.abs(slopes).max()  # what starts empty and is not fed stays so
            if iteration == 3 and moving.any() and np.abs(flow(*point)).max() <= 1e-12 * speed * size:
                leading = np.linalg.eigvals(slopes[np.ix_(moving, moving)]).real.max()
                if leading < -1e-12 * speed:
                    return np.where(np.abs(point) < 1e-15 * size, 0.0, point)
                if leading > 1e-12 * speed and solver.step_size * leading > 1:
                    return None  # long implicit steps have damped an instability
    return None


def resting_formulas(branch: Branch, drift: Field, start: Field) -> dict[sp.Symbol, sp.Expr]:
    """The closed form of the point that is reached at the values in use. Nothing says that it is reached at others."""
    system = branch.system
    point = relaxed(system, {x: system.concrete(rate) for x, rate in drift.items()}, start)
    empty = {x: sp.S.Zero for x, value in point.items() if value == 0}
    unknowns = [x for x in drift if x not in empty]
    names = sp.Tuple(*drift.values()).free_symbols
    positive = {name for name in names if branch.knowledge.signs(name) <= NONNEGATIVE and point.get(name, 1) > 0}
    equations = [rate.xreplace(empty) for rate in drift.values()]
    for solution in map(substituted, formulas(equations, unknowns, positive)) if unknowns else [{}]:
        values = evaluate_all([system.concrete(solution[x]) for x in unknowns], floats(system))
        if np.allclose(values, [point[x] for x in unknowns], rtol=1e-8, atol=0):
            settled = ", ".join(x.name for x in drift)
            branch.provisos[f"the resting point of {settled} is the one reached at the values in use"] = None
            return empty | solution
    raise NoFormula("the disease-free point has no closed form")
