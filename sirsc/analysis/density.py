"""The stationary density that a long run's histogram should show, where one is known."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import sympy as sp

from sirsc.analysis import questions
from sirsc.analysis.answers import attempt, is_large, numerical_answer
from sirsc.analysis.branches import Branch, NoFormula
from sirsc.analysis.forcing import steady
from sirsc.analysis.law import DiseaseFreeLaw
from sirsc.analysis.linearisation import require_invariance
from sirsc.analysis.numbers import number
from sirsc.analysis.variants import valued
from sirsc.system.records import System

Density = Callable[[np.ndarray], np.ndarray]


def _density(branch: Branch, state: sp.Symbol) -> Density:
    """The state is a one-dimensional diffusion, or a conserved total less one."""
    require_invariance(branch)
    law = DiseaseFreeLaw(branch)
    line = law.boundary.reduce(state)
    drivers = law.boundary.drivers(line)
    if len(drivers) != 1 or not (slope := line.diff(x := drivers.pop())).is_number or x not in law.boundary.start:
        raise NoFormula("it is not a one-dimensional diffusion")
    coordinate, density = law.coordinate(x), law.density(x)
    shift, scale = number(branch.system, line.xreplace({x: sp.S.Zero})), float(slope)

    def at(points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            u = coordinate.inverse((np.asarray(points, dtype=float).ravel() - shift) / scale)
            is_inside = (u > density.edges[0]) & (u < density.edges[-1])
            u = np.where(is_inside, u, density.edges[0])
            values = np.exp(density.log_weight(u)) / (density.mass[0] * coordinate.slope(u) * abs(scale))
        return np.where(is_inside, values, 0.0).reshape(np.shape(points))

    return at


def _is_free_of_infection(system: System) -> bool:
    if all(
        system.states[i].initial is not None and system.at_values(system.states[i].initial) == 0
        for i in system.infected
    ):
        return True
    return float(numerical_answer(questions.exponent(system))) < 0


def stationary_density(system: System, state: sp.Symbol) -> Density | None:
    """The whole model's if it is one-dimensional; else the disease-free one, if infection is absent or dies out."""
    system = questions.plain(system)
    whole, notes = steady(system)
    if notes or is_large(system) or any(item.initial is None for item in system.states):
        return None
    found = attempt(valued(replace(whole, infected=())), lambda branch: _density(branch, state))[1]
    if isinstance(found, NoFormula) and system.infected and system.state_symbols.index(state) not in system.infected:
        found = attempt(valued(questions.exponent(system).system), lambda branch: _density(branch, state))[1]
        if not isinstance(found, NoFormula) and not _is_free_of_infection(system):
            return None
    return None if isinstance(found, NoFormula) else found
