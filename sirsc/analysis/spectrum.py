"""Numbers where formulas are out of reach and the disease-free state is a point: eigenvalues of Jacobians."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp

from sirsc.algebra.nodes import TIME, ByRegime
from sirsc.analysis.boundary import Boundary
from sirsc.analysis.branches import Branch, NoFormula, Undefined, follow
from sirsc.analysis.growth import NEVER_REMOVED
from sirsc.analysis.linearisation import boundary, require_invariance
from sirsc.analysis.matrices import blocks as components
from sirsc.analysis.matrices import closure
from sirsc.analysis.numbers import evaluate, evaluate_all, floats, jacobian, number
from sirsc.analysis.quantity import Quantity
from sirsc.analysis.relaxation import relaxed
from sirsc.analysis.variants import infected_symbols, nodes_of, symbols_in, valued
from sirsc.system.records import System

STEEP = 1e25  # a complex step shows sqrt(I) as a slope of about 1e50


@dataclass(frozen=True)
class Jacobians:
    """F, and V = F - A. The noise's drag on the logarithm of each block is counted in V."""

    new: np.ndarray
    transitions: np.ndarray
    blocks: list[np.ndarray]

    def by_block(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for block in self.blocks:
            new, transitions = self.new[np.ix_(block, block)], self.transitions[np.ix_(block, block)]
            if not (np.abs(transitions) < STEEP).all() or not (np.abs(new) < STEEP).all():
                raise Undefined("the infected equations have no finite slope at the disease-free state")
            yield new, transitions


def _relaxed(process: Boundary, wanted: set[sp.Symbol]) -> dict[sp.Symbol, float]:
    states = sorted(closure(wanted, process.uses), key=str)
    shocks = (*process.noises, *process.jumps, *process.pulses)
    if not set(states) <= set(process.states) or any(x in field for field in shocks for x in states):
        raise NoFormula("the disease-free state is not a point")
    return relaxed(process.system, {x: process.drift.get(x, sp.S.Zero) for x in states}, process.start)


@lru_cache(maxsize=8)
def edge(system: System) -> Boundary:
    def derivation(branch: Branch) -> System:
        require_invariance(branch)
        return boundary(branch)

    return follow(valued(follow(system).attempt(derivation))).attempt(Boundary)


def resting_values(system: System, wanted: Sequence[sp.Symbol]) -> dict[sp.Symbol, float]:
    """Where the given uninfected states come to rest. Raises NoFormula if one keeps moving."""
    process, found, hard = edge(system), {}, {}
    for state in wanted:
        try:
            value = process.reduce(state)
        except Undefined:
            raise
        except NoFormula:
            hard[state] = process.without_totals(state)
            continue
        if process.drivers(value):
            raise NoFormula("the disease-free state is not a point")
        found[state] = number(system, value)
    if hard:
        rest = _relaxed(process, process.drivers(*hard.values()))
        found |= {state: float(evaluate(value, rest)) for state, value in hard.items()}
    return found


def at_rest(system: System, exprs: Sequence[sp.Expr]) -> dict[sp.Symbol, float]:
    """The values of all that the expressions hold, at the disease-free point."""
    infected, nodes = dict.fromkeys(infected_symbols(system), 0.0), list(nodes_of(*exprs))
    if any(node == TIME or isinstance(node, ByRegime) for node in nodes):
        raise NoFormula("the rates vary")
    used = {node for node in nodes if node.is_Symbol} - infected.keys()
    rest = resting_values(system, [state for state in system.state_symbols if state in used]) | infected
    return floats(system) | {state: np.float64(value) for state, value in rest.items()}


@lru_cache(maxsize=4)
def jacobians(system: System) -> Jacobians:
    infected, size = infected_symbols(system), len(system.infected)
    if any(i in jump.column for jump in system.jumps for i in system.infected):
        raise NoFormula("the infected jump")
    if any(state in event.assignments for event in system.events for state in infected):
        raise NoFormula("the infected are pulsed")
    assert system.incidence is not None
    noisy = [k for k, noise in enumerate(system.noises) if noise.column.keys() & set(system.infected)]
    columns = [dict(enumerate(system.drift)), dict(enumerate(system.incidence))]
    columns += [dict(system.noises[k].column) for k in noisy]
    rows = [column.get(i, sp.S.Zero) for column in columns for i in system.infected]
    values = at_rest(system, rows)
    drift, new, *noises = jacobian(rows, infected, values).reshape(-1, size, size)
    links = np.any([matrix != 0 for matrix in (drift, new, *noises)], axis=0)
    blocks = [np.array(block) for block in components({i: np.flatnonzero(row).tolist() for i, row in enumerate(links)})]
    correlations = np.array([evaluate_all([system.correlation(j, k) for k in noisy], values) for j in noisy])
    for block in blocks if noises else ():
        slopes = np.array([noise[block[0], block[0]] for noise in noises])
        if not np.array_equal(np.array(noises)[:, block][:, :, block], slopes[:, None, None] * np.eye(len(block))):
            raise NoFormula("noise acts differently on infected compartments that feed one another")
        drift[block, block] -= slopes @ correlations @ slopes / 2
    with np.errstate(invalid="ignore"):
        return Jacobians(new, new - drift, blocks)


def leading_eigenvalue(matrix: np.ndarray) -> float:
    """The largest real part, and exactly 0 where rounding cannot tell it from 0."""
    value = float(np.linalg.eigvals(matrix).real.max())
    return value if abs(value) > 1e-14 * np.abs(matrix).sum(axis=0).max() else 0.0


def exponent(system: System) -> Quantity:
    value = max(leading_eigenvalue(new - transitions) for new, transitions in jacobians(system).by_block())
    return Quantity(value=value, how="the leading eigenvalue, found numerically")


def reproduction(system: System) -> Quantity:
    value = 0.0
    for new, transitions in jacobians(system).by_block():
        if not new.any():
            is_tally = not transitions.any() and jacobians(system).new.any()
            if not is_tally and leading_eigenvalue(-transitions) >= 0:
                raise Undefined(NEVER_REMOVED)
            continue
        rounding = 1e-14 * max(np.abs(new).max(), np.abs(transitions).max())
        if (new < -rounding).any() or (transitions - np.diag(np.diag(transitions)) > rounding).any():
            raise Undefined("F has a negative entry or V a positive one off its diagonal, so the split fails")
        growth = leading_eigenvalue(-transitions)
        if growth > 0:
            raise Undefined("the infected multiply even without new infections, so the split into F and V fails")
        entered = new.any(axis=1)
        if growth == 0:
            value = np.inf
        else:
            generation = new[entered] @ np.linalg.solve(transitions, np.eye(len(new))[:, entered])
            value = max(value, float(np.abs(np.linalg.eigvals(generation)).max()))
    return Quantity(value=value, how="the next-generation matrix, found numerically")


def mean(system: System, expr: sp.Expr) -> Quantity:
    value = float(evaluate(expr, at_rest(system, [expr])))
    if np.isnan(value):
        raise Undefined("it is not defined at the disease-free state")
    return Quantity(value=value, how="the disease-free point, found numerically")


def point_formulas(branch: Branch) -> dict[sp.Symbol, sp.Expr]:
    """The disease-free point in the parameters, where the linearised infected equations are constant and noise-free."""
    system, infected = branch.system, infected_symbols(branch.system)
    rows = [system.drift[i] for i in system.infected]
    columns = [noise.column for noise in system.noises] + [jump.column for jump in system.jumps]
    is_shocked = any(i in column for column in columns for i in system.infected)
    if is_shocked or system.regimes or system.events or TIME in (used := symbols_in(*rows)):
        raise NoFormula("the rates vary")
    require_invariance(branch)
    process = Boundary(branch)
    point = {x: process.reduce(x) for x in process.start if x in used}
    if process.drivers(*point.values()):
        raise NoFormula("the disease-free state is not a point")
    return point | dict.fromkeys(infected, sp.S.Zero)
