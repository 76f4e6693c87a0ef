"""Seasonal and pulsed models: the Floquet exponent along the periodic disease-free orbit.

The reproduction number is the divisor of new infections that makes it 0 (Wang and Zhao, 2008).
"""

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp

from sirsc.algebra.nodes import TIME
from sirsc.analysis.boundary import REGIME
from sirsc.analysis.branches import Branch, NoFormula, Undefined, follow
from sirsc.analysis.forcing import breakpoints, period_of
from sirsc.analysis.growth import Block, blocks_of
from sirsc.analysis.law import DiseaseFreeLaw
from sirsc.analysis.linearisation import linearise, require_invariance, without_infection
from sirsc.analysis.numbers import function_of, number
from sirsc.analysis.quantity import Quantity
from sirsc.analysis.variants import valued
from sirsc.system.records import System

Settings = tuple[float, int]  # the tolerance, and the least number of steps in a period

_FINE, _ROUGH = (1e-12, 23), (1e-10, 16)


class Orbit:
    """The attracting periodic solution of the uninfected states that some expressions depend on."""

    def __init__(self, law: DiseaseFreeLaw, exprs: list[sp.Expr], pulsed: bool = False) -> None:
        edge, self.system = law.boundary, law.boundary.system
        reach = edge.upstream(edge.drivers(*exprs))
        self.states = sorted(reach - {TIME}, key=str)
        if REGIME in reach or any(x in field for field in (*edge.noises, *edge.jumps) for x in self.states):
            raise NoFormula("the disease-free process is random")
        if TIME not in reach and not pulsed:
            raise NoFormula("nothing is periodic")
        drift = [edge.reduce(edge.drift.get(x, sp.S.Zero)) for x in self.states]
        events = self.system.events
        period = period_of(self.system, [*exprs, *drift], tuple(event.trigger for event in events))
        firsts = [self.system.horizon.start if event.second is None else event.second for event in events]
        self.pulses = sorted(
            (float(self.system.at_values(first) % event.trigger + n * event.trigger), place)
            for place, (event, first) in enumerate(zip(events, firsts, strict=True))
            for n in range(int(period / event.trigger))
        )
        jumps = breakpoints(self.system, [*exprs, *drift], float(period))
        self.times = sorted({0.0, float(period), *jumps, *(time for time, _ in self.pulses)})
        self.flow = self.function(drift)
        self.kicks = [self.function([edge.reduce(p.get(x, sp.S.Zero)) for x in self.states]) for p in edge.pulses]
        self.start = self._periodic_point(np.array([number(self.system, edge.start[x]) for x in self.states]))

    def function(self, exprs: list[sp.Expr]) -> Callable[..., np.ndarray]:
        return function_of([TIME, *self.states], [expr.xreplace(self.system.values) for expr in exprs])

    def cycle(self, start: np.ndarray, riders: np.ndarray, rate: Any, kick: Any, settings: Settings) -> np.ndarray:
        """One period of the states, and of `riders` that they drive."""
        from scipy.integrate import solve_ivp

        size, (tolerance, steps) = len(start), settings
        state, longest = np.r_[start, riders], self.times[-1] / steps
        floor = np.r_[np.full(size, 1e-3 * np.abs(start).max(initial=1e-100)), np.full(len(riders), 1e-2)] * tolerance

        def field(t: float, y: np.ndarray) -> np.ndarray:
            t = min(max(t, begin + 1e-12 * self.times[-1]), end - 1e-12 * self.times[-1])  # on this side of a jump
            return np.concatenate([self.flow(t, *y[:size]), rate(t, y[:size], y[size:])])

        for begin, end in pairwise(self.times):
            for place in (place for time, place in self.pulses if time == begin):
                before = state[:size]
                state = np.r_[before + self.kicks[place](begin, *before), kick(place, begin, before, state[size:])]
            run = solve_ivp(field, (begin, end), state, "DOP853", rtol=tolerance, atol=floor, max_step=longest)
            if not run.success:
                raise NoFormula("the periodic equations cannot be integrated")
            state = run.y[:, -1]
        return state

    def _periodic_point(self, point: np.ndarray) -> np.ndarray:
        def advance(y: np.ndarray) -> np.ndarray:
            return self.cycle(y, np.empty(0), lambda *_: (), lambda *_: (), _FINE)

        for rounds in (2, 8, 40) if len(point) else ():
            for _ in range(rounds):
                point = advance(point)
            scale, guess = np.abs(point).max() or 1.0, point
            for _ in range(12):  # Newton's method, as demography can take centuries to settle
                image, steps = advance(guess), 1e-6 * scale * np.eye(len(point))
                slopes = np.array([advance(guess + step) - image for step in steps]).T / (1e-6 * scale)
                change = np.linalg.lstsq(np.eye(len(point)) - slopes, image - guess)[0]
                guess = guess + change
                if np.abs(change).max() < 1e-9 * scale:
                    if np.abs(np.linalg.eigvals(slopes)).max() < 1 - 1e-6:
                        return guess
                    break
        if len(point):
            raise NoFormula("no periodic orbit attracts the disease-free flow")
        return point


class _Cycle:
    """The growth of one block over a period. The matrix is kept near size 1, and its logarithm rides along."""

    def __init__(self, law: DiseaseFreeLaw, block: Block) -> None:
        self.size, self.is_infective = block.drift.rows, any(block.new)
        common = block.common if law.boundary.drivers(block.common) else sp.Float(law.value(law.mean(block.common))[0])
        entries = [*(block.drift - block.new + common * sp.eye(self.size)), *block.new]
        self.orbit = Orbit(law, [*entries, *(entry for pulse in block.pulses for entry in pulse)], pulsed=True)
        self.matrices = self.orbit.function(entries)
        self.pulses = [self.orbit.function(list(pulse)) for pulse in block.pulses]

    def exponent(self, share: float, settings: Settings) -> float:
        """With new infections multiplied by `share`."""
        shape = self.size, self.size

        def rate(t: float, y: np.ndarray, riders: np.ndarray) -> np.ndarray:
            rest, new = self.matrices(t, *y).reshape(2, *shape)
            change = ((rest + share * new) @ riders[1:].reshape(shape)).ravel()
            growth = change @ riders[1:] / (riders[1:] @ riders[1:] or 1.0)
            return np.concatenate([[growth], change - growth * riders[1:]])

        def kick(place: int, t: float, y: np.ndarray, riders: np.ndarray) -> np.ndarray:
            return np.r_[riders[0], (self.pulses[place](t, *y).reshape(shape) @ riders[1:].reshape(shape)).ravel()]

        orbit = self.orbit
        end = orbit.cycle(orbit.start, np.r_[0, np.eye(self.size).ravel()], rate, kick, settings)[len(orbit.start) :]
        with np.errstate(divide="ignore"):
            return float(end[0] + np.log(np.abs(np.linalg.eigvals(end[1:].reshape(shape))).max())) / orbit.times[-1]

    def reproduction(self) -> tuple[float, float]:
        from scipy.optimize import brentq

        rough = lru_cache(lambda share: self.exponent(share, _ROUGH))
        if rough(0.0) >= 0:
            if rough(0.0) > 1e-12:
                raise Undefined("the infected multiply even without new infections")
            return np.inf, 0.0
        high = 1.0
        while rough(high) < 0:
            if rough(high) <= rough(0.0) or high > 1e12:
                return 0.0, 0.0
            high *= 1.1 * rough(0.0) / (rough(0.0) - rough(high))
        share = brentq(rough, 0.0, high, rtol=1e-10, xtol=1e-300)
        slope = (rough(1.001 * share) - rough(share)) / (0.001 * share)
        shift = self.exponent(share, _FINE) / slope
        return 1 / (share - shift), (abs(shift) / share + 1e-10) / share


@lru_cache(maxsize=4)
def _cycles(system: System) -> list[_Cycle]:
    def derivation(branch: Branch) -> list[_Cycle]:
        linear, law = linearise(branch), DiseaseFreeLaw(branch)
        return [_Cycle(law, block) for block in blocks_of(law, linear)]

    return follow(valued(system)).attempt(derivation)


def _quantity(found: list[tuple[float, float]], how: str) -> Quantity:
    value, error = max(found, default=(0.0, 0.0))
    return Quantity(value=value, method="quadrature", error=error if np.isfinite(value) else 0.0, how=how)


def exponent(system: System) -> Quantity:
    pairs = [(cycle.exponent(1.0, _FINE), cycle.exponent(1.0, _ROUGH)) for cycle in _cycles(system)]
    found = [(fine, abs(fine - rough) + 1e-11 * max(abs(fine), 0.1)) for fine, rough in pairs]
    return _quantity(found, "the Floquet exponent")


def reproduction(system: System) -> Quantity:
    found = [cycle.reproduction() for cycle in _cycles(system) if cycle.is_infective]
    return _quantity(found, "the divisor of new infections that makes the Floquet exponent 0")


def mean(system: System, expr: sp.Expr) -> Quantity:
    def derivation(branch: Branch) -> Quantity:
        require_invariance(branch)
        law = DiseaseFreeLaw(branch)
        settled = law.boundary.reduce(without_infection(branch, expr.xreplace(system.values)))
        orbit = Orbit(law, [settled])
        rate = orbit.function([settled])
        fine, rough = (
            orbit.cycle(orbit.start, np.zeros(1), lambda t, y, _: rate(t, *y), lambda *kept: kept[-1], settings)[-1]
            / orbit.times[-1]
            for settings in (_FINE, _ROUGH)
        )
        return _quantity([(float(fine), float(abs(fine - rough) + 1e-10 * abs(fine)))], "the mean over one period")

    return follow(valued(system)).attempt(derivation)
