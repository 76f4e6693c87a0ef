"""Long-run rates by simulation on compiled kernels: the top Lyapunov exponent, and time averages.

The linearised infected x follow dx = (A - c) x dt + noise, with dL = c dt. For any scalar c, x exp(L) solves the
linear equations, and c in proportion to log|x| keeps x near 1. Only the model's own equations are used, and none of
what the other methods derive from them, so this also serves to verify those.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from sirsc.algebra.nodes import symbol
from sirsc.analysis import spectrum
from sirsc.analysis.branches import Branch, NoFormula, Undefined, follow
from sirsc.analysis.experiment import DAMPING, Experiment, with_counter
from sirsc.analysis.law import DiseaseFreeLaw
from sirsc.analysis.linearisation import boundary, linearise, require_invariance, without_infection
from sirsc.analysis.quantity import Quantity
from sirsc.analysis.variants import exact, infected_symbols, is_noisy, without_noise
from sirsc.system.records import Bounds, Member, Parameter, System

_SHARE, _LEVEL = symbol("share of new infections"), symbol("log level")


def _require_stationary_law(branch: Branch, exprs: Sequence[sp.Expr]) -> None:
    """A simulation would give a number all the same, so what is known to have no law is refused first."""
    law = DiseaseFreeLaw(branch)
    for expr in dict.fromkeys(exprs):
        try:
            law.require_existence(expr)
        except Undefined:
            raise
        except NoFormula:
            continue


def _started(branch: Branch) -> System:
    """The system without infection, from the noise-free disease-free point if it has one: that shortens the burn-in."""
    system = boundary(branch)
    healthy = [x for i, x in enumerate(system.state_symbols) if i not in system.infected]
    try:
        rest = spectrum.resting_values(without_noise(branch.system), healthy)
    except NoFormula:
        return system
    starts = {x: exact(value) for x, value in rest.items()}
    return replace(system, states=tuple(replace(s, initial=starts.get(s.symbol, s.initial)) for s in system.states))


def _linearised(branch: Branch) -> Experiment:
    linear, system = linearise(branch), _started(branch)
    _require_stationary_law(branch, [entry for part in (linear.drift, *linear.noises) for entry in part])
    infected = infected_symbols(system)
    x = sp.Matrix(infected)
    size = sp.log(sp.Add(*(state**2 for state in infected))) / 2
    whole = linear.drift + (_SHARE - 1) * linear.new
    for jump, matrix in zip(system.jumps, linear.jumps, strict=True):  # kernels compensate for themselves
        whole += matrix * jump.rate * jump.size.mean * int(jump.compensated)

    def rows(matrix: sp.Matrix) -> dict[int, sp.Expr]:
        return {i: value for i, value in zip(system.infected, matrix * x, strict=True) if value != 0}

    def linear_in(drivers: Any, matrices: Any) -> Any:
        return tuple(replace(d, column={**d.column, **rows(m)}) for d, m in zip(drivers, matrices, strict=True))

    drift = dict(enumerate(system.drift)) | rows(whole - DAMPING * size * sp.eye(len(x)))
    span, unbounded = system.states[0].span, Bounds(-sp.oo, sp.oo)
    system = replace(
        system,
        states=tuple(replace(s, initial=sp.S.One) if s.symbol in infected else s for s in system.states),
        parameters=(
            *system.parameters,
            *(Parameter(Member(name.name), name, "", span, sp.S.One, unbounded) for name in (_SHARE, DAMPING)),
        ),
        drift=tuple(drift.values()),
        noises=linear_in(system.noises, linear.noises),
        jumps=linear_in(system.jumps, linear.jumps),
        events=tuple(
            replace(event, assignments={**event.assignments, **dict(zip(infected, pulse * x, strict=True))})
            for event, pulse in zip(system.events, linear.pulses, strict=True)
        ),
    )
    return Experiment(with_counter(system, _LEVEL, DAMPING * size), [_LEVEL + size], infected)


@lru_cache(maxsize=4)
def _experiment(system: System) -> Experiment:
    return follow(system).attempt(_linearised)


def _quantity(value: float, error: float, how: str) -> Quantity:
    return Quantity(value=value, method="monte-carlo", error=error, how=how)


def exponent(system: System) -> Quantity:
    (found,) = _experiment(system).estimates({_SHARE: 1.0})
    return _quantity(*found, "the top Lyapunov exponent of the linearised system, by simulation")


def reproduction(system: System) -> Quantity:
    """The root is bracketed on short runs that share their random numbers, and corrected by one full estimate."""
    from scipy.optimize import brentq

    experiment = _experiment(system)
    rough = lru_cache(lambda power: experiment.rough({_SHARE: float(np.exp(power))}))
    near, direction = 0.0, -1.0 if rough(0.0) > 0 else 1.0
    while rough(far := near + direction * (1 + abs(near))) * direction < 0:
        if abs(near := far) > 10:
            raise Undefined("no factor on new infections brings the simulated exponent to 0")
    power = brentq(rough, near, far, xtol=0.005)
    slope = (rough(power + 0.1) - rough(power - 0.1)) / 0.2
    if slope <= 0:
        raise NoFormula("the simulated exponent hardly depends on new infections")
    ((value, error),) = experiment.estimates({_SHARE: float(np.exp(power))})
    factor, spread = float(np.exp(value / slope - power)), (error + abs(value) / 5) / slope
    how = "the divisor of new infections that makes the simulated exponent 0"
    return _quantity(factor, factor * float(np.expm1(min(spread, 50))), how)


def means(system: System, exprs: Sequence[sp.Expr]) -> list[Quantity]:
    def averaging(branch: Branch) -> Experiment:
        require_invariance(branch)
        rates = {symbol(f"total {n}"): without_infection(branch, expr) for n, expr in enumerate(exprs)}
        _require_stationary_law(branch, list(rates.values()))
        counted = _started(branch) if is_noisy(system) else boundary(branch)
        for total, rate in rates.items():
            counted = with_counter(counted, total, rate)
        return Experiment(counted, list(rates))

    return [
        _quantity(*each, "a time average, by simulation") for each in follow(system).attempt(averaging).estimates({})
    ]


def mean(system: System, expr: sp.Expr) -> Quantity:
    return means(system, [expr])[0]
