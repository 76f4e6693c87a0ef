"""The value of a parameter at which the exponent is 0, or R0 is 1."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp
from scipy.optimize import brentq

from sirsc import analysis
from sirsc.analysis import Quantity
from sirsc.errors import error, warn
from sirsc.studies.grid import Grid
from sirsc.studies.sweep import threshold_on
from sirsc.system.program import Program
from sirsc.system.records import Parameter

_LEVELS = {"exponent": 0, "r0": 1}
_SCAN = 33
_MOST_SIMULATIONS = 8


def _default_values(program: Program, name: Any) -> np.ndarray:
    """Four decades on each side of the value in use, within the parameter's range."""
    system = program.system
    given = system.at_values(program.expression(str(name)))
    size = abs(float(given)) if given.is_number and given != 0 else 1.0
    decades = size * np.geomspace(1e-4, 1e4, _SCAN)
    values = np.concatenate([-decades[::-1], [0.0], decades])
    bounds = next((p.bounds for p in (*system.parameters, *system.formulas) if p.member.base == str(name)), None)
    if bounds is None or not (bounds.low.is_number and bounds.high.is_number):
        return decades
    values = np.union1d(values, [float(end) for end in (bounds.low, bounds.high) if end.is_finite])
    return np.array([value for value in values if bounds.condition(sp.Float(value)) == sp.true])


def critical(program: Program, name: Any, between: Any = None, of: str = "exponent") -> Quantity:
    if (of := str(of).lower()) not in _LEVELS:
        raise error("E902", f"'{of}' has no critical value", hint="choose exponent or r0")
    grid = Grid(program, {name: _default_values(program, name) if between is None else between})
    (axis,), level = grid.axes, _LEVELS[of]
    known: dict[float, Quantity] = {}

    def quantity(value: float) -> Quantity:
        if value not in known:
            known[value] = getattr(analysis, of)(grid.at((value,)))
        return known[value]

    def gap(value: float) -> float:
        return float(quantity(value)) - level

    values = np.unique(axis.values)
    is_simulated = quantity(float(np.median(values))).method == "monte-carlo"
    if is_simulated and between is None:
        raise error("E903", f"the {of} comes from simulation here, so the search needs a range for '{axis.name}'")
    if is_simulated:
        values = np.array([values[0], np.median(values), values[-1]])
        gaps = np.array(list(map(gap, values)))
    else:
        values = np.linspace(values[0], values[1], _SCAN) if len(values) == 2 else values
        gaps = threshold_on(Grid(program, {name: values}), of)[0] - level
    values, gaps = values[~np.isnan(gaps) & (gaps != 0)], gaps[~np.isnan(gaps) & (gaps != 0)]
    crossings = np.flatnonzero(np.sign(gaps[:-1]) != np.sign(gaps[1:]))
    searched = f"for {axis.name} from {axis.values.min():g} to {axis.values.max():g}"
    if not len(crossings):
        side = "has no value" if not len(gaps) else f"stays {'above' if gaps[0] > 0 else 'below'} {level}"
        raise error("E903", f"the {of} {side} {searched}")
    if len(crossings) > 1:
        warn("W901", f"the {of} crosses {level} at least {len(crossings)} times {searched}; this is the first")
    low, high = map(float, values[crossings[0] : crossings[0] + 2])
    if is_simulated:
        return _by_simulation(quantity, level, low, high)
    with suppress(ValueError):
        root = brentq(lambda value: np.clip(gap(value), -1e100, 1e100), low, high, xtol=1e-300, rtol=1e-14)
        found, slope = quantity(root), abs((gap(high) - gap(low)) / (high - low))
        if abs(gap(root)) <= 1e-8 * min(1e6, max(abs(gap(low)), abs(gap(high)))) + found.error:
            formula = _formula(grid, found, level, root)
            return replace(
                found, expr=formula, value=root, error=found.error / slope, how=f"the root of {of} = {level}"
            )
    raise error("E903", f"the {of} jumps across {level} between {axis.name} = {low:g} and {high:g}")


def _by_simulation(quantity: Callable[[float], Quantity], level: float, low: float, high: float) -> Quantity:
    """The interval runs between values at which the simulated sign is certain."""
    rising = float(quantity(high)) > level

    def sign(value: float) -> int:
        found = quantity(value)
        return 0 if abs(float(found) - level) <= found.error else 1 if (float(found) > level) == rising else -1

    if not sign(low) or not sign(high):
        raise error("E903", f"simulation cannot tell the sign at {low:g} or at {high:g}", hint="widen the range")
    for _ in range(_MOST_SIMULATIONS):
        first, last = quantity(low), quantity(high)
        slope = (float(last) - float(first)) / (high - low)
        guess = low + (level - float(first)) / slope
        margin = max(2 * max(first.error, last.error) / abs(slope), 0.02 * (high - low))
        inner = [value for value in (guess - margin, guess + margin) if low < value < high and sign(value)]
        if not inner:
            break
        low = max([low, *(value for value in inner if sign(value) < 0)])
        high = min([high, *(value for value in inner if sign(value) > 0 and value > low)])
    how = "bisection between values whose simulated sign is certain"
    return Quantity(None, (low + high) / 2, "monte-carlo", (high - low) / 2, how=how)


def _formula(grid: Grid, found: Quantity, level: int, root: float) -> sp.Expr | None:
    """Where the equation is at most quadratic in the parameter, the solution that has this value."""
    (member, *others), expr = grid.axes[0].members, found.expr
    if others or not isinstance(member, Parameter) or expr is None or expr.has(analysis.mean):
        return None

    def solutions() -> list[sp.Expr]:
        equation = sp.Poly(sp.numer(sp.together(expr - level)), member.symbol)
        return [sp.factor(solution) for solution in sp.roots(equation)] if equation.degree() <= 2 else []

    with suppress(analysis.OutOfTime, sp.PolynomialError, TypeError):
        for solution in analysis.within(2.0, solutions):
            if abs(complex(grid.system.at_values(solution)) - root) <= 1e-9 * abs(root):
                return solution
    return None
