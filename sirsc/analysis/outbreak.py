"""The chance that an outbreak dies out, from the branching process that the flows make while infection is rare.

If q_j is the chance that the line of one member of compartment j ends, q is the least non-negative solution of
sum over flows of rate_j (product of q^offspring - q_j) = 0 (Athreya and Ney, 1972).
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import sympy as sp

from sirsc.analysis import elimination, questions, spectrum
from sirsc.analysis.answers import attempt, is_large
from sirsc.analysis.boundary import Boundary
from sirsc.analysis.branches import Branch, NoFormula
from sirsc.analysis.budget import OutOfTime, within
from sirsc.analysis.infection import Setting, prepared
from sirsc.analysis.linearisation import slope
from sirsc.analysis.numbers import jacobian, number
from sirsc.analysis.polish import written
from sirsc.analysis.quantity import Quantity
from sirsc.analysis.variants import infected_symbols, is_noisy_at_values
from sirsc.notation.tidy import length
from sirsc.system.records import Flow, System

_MOST_TYPES_IN_A_FORMULA = 4
_LONGEST_FORMULA = 60
_FORMULA_SECONDS = 1.5


@dataclass(frozen=True)
class Branching:
    """At rates[f, j], a member of compartment j sets off flow f, which adds changes[f] to the infected."""

    rates: np.ndarray
    changes: np.ndarray
    seeds: np.ndarray


def _infected_flows(setting: Setting) -> list[Flow]:
    return [flow for flow in setting.flows if flow.change.keys() & set(setting.system.infected)]


def branching(system: System) -> Branching:
    setting = prepared(questions.plain(system))
    system, flows = setting.system, _infected_flows(setting)
    if is_noisy_at_values(system):
        raise NoFormula("the model has noise or jumps, which individuals do not follow")
    if system.regimes or any(x in event.assignments for event in system.events for x in infected_symbols(system)):
        raise NoFormula("the rates vary")
    rows = [flow.rate for flow in flows]
    values, drifts = spectrum.at_rest(system, rows), spectrum.jacobians(system)
    rates = jacobian(rows, infected_symbols(system), values)
    changes = np.array([[float(flow.change.get(i, 0)) for i in system.infected] for flow in flows])
    if not np.allclose(changes.T @ rates, drifts.new - drifts.transitions, rtol=1e-9, atol=1e-12 * np.abs(rates).max()):
        raise NoFormula("the infected do not move by flows alone")
    losses = np.maximum(-changes, 0)
    is_own_loss = losses.sum(axis=1, keepdims=True) == np.minimum(losses, 1)
    if (rates < 0).any() or (changes % 1).any() or ((rates > 0) & ~is_own_loss).any():
        raise NoFormula("the flows of the infected are not those of independent individuals")
    seeds = np.array([np.nan if seed is None else number(system, seed) for seed in setting.seeds])
    if not (seeds % 1 == 0).all():
        raise NoFormula("the initial infected are not whole numbers")
    return Branching(rates, changes, seeds)


def _chances(process: Branching) -> np.ndarray:
    """From 0, Newton's steps rise to the least solution (Etessami and Yannakakis, 2009)."""
    flows, types = np.nonzero(process.rates)
    size = process.rates.shape[1]
    weights = process.rates[flows, types] / process.rates.sum(axis=0)[types]
    # Each outcome lists its offspring by type, padded with one whose line always ends.
    broods = [
        np.repeat(np.arange(size), (process.changes[f] + (np.arange(size) == j)).astype(int))
        for f, j in zip(flows, types, strict=True)
    ]
    width = max(map(len, broods), default=0)
    offspring = np.array([[*brood, *[size] * (width - len(brood))] for brood in broods], int).reshape(
        len(broods), width
    )

    def image(q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        factors, slopes = np.r_[q, 1][offspring], np.zeros((size, size + 1))
        for k in range(width):
            np.add.at(slopes, (types, offspring[:, k]), weights * np.delete(factors, k, axis=1).prod(axis=1))
        return np.bincount(types, weights * factors.prod(axis=1), size), slopes[:, :size]

    can_end = np.zeros(size, bool)
    while ((reached := image(can_end * 1.0)[0] > 0) != can_end).any():
        can_end = reached
    chances, live = np.zeros(size), np.ix_(can_end, can_end)
    for _ in range(100):
        values, slopes = image(chances)
        step = np.linalg.lstsq(np.eye(can_end.sum()) - slopes[live], (values - chances)[can_end])[0]
        chances[can_end] += step
        if np.abs(step).max(initial=0) < 1e-15:
            break
    if can_end.all() and np.abs(np.linalg.eigvals(image(np.ones(size))[1])).max() <= 1 + 1e-12:
        return np.ones(size)  # at criticality the root is double, and Newton's method stops short of it
    return np.where(chances > 1 - 1e-14, 1.0, chances)


def _product(powers: list[tuple[sp.Expr, sp.Expr]]) -> sp.Expr:
    """Unevaluated, as SymPy would raise each factor of a chance to the power."""
    factors = [chance if count == 1 else sp.Pow(chance, count, evaluate=False) for chance, count in powers]
    return sp.Mul(*factors, evaluate=False)


def _formula(branch: Branch, setting: Setting, chances: np.ndarray) -> sp.Expr | None:
    system, boundary = branch.system, Boundary(branch)
    infected, flows = infected_symbols(system), _infected_flows(setting)
    q = [sp.Dummy(real=True) for _ in infected]
    gains = [sp.Mul(*(x ** flow.change.get(i, 0) for x, i in zip(q, system.infected, strict=True))) for flow in flows]
    equations = []
    for x, state in zip(q, infected, strict=True):
        rates = [boundary.reduce(slope(branch, flow.rate.xreplace(branch.fixed), state)) for flow in flows]
        equations.append(sp.Add(*(rate * (gain * x - x) for rate, gain in zip(rates, gains, strict=True))))
    for solution in elimination.formulas(equations, q, q):
        if any(expr.has(*q) for expr in solution.values()):
            continue
        if np.allclose([number(system, solution[x]) for x in q], chances, rtol=1e-9, atol=0):
            pairs = zip(q, setting.seeds, strict=True)
            expr = _product([(written(system, solution[x]), seed) for x, seed in pairs if seed != 0])
            return expr if length(expr) <= _LONGEST_FORMULA else None
    return None


def extinction_probability(system: System) -> Quantity | None:
    """None for a model whose infected are not moved by flows."""
    setting = prepared(questions.plain(system))
    if not _infected_flows(setting) or set(setting.system.infected) & set(setting.system.equations):
        return None
    try:
        process = branching(system)
    except NoFormula as failure:
        return Quantity(reason=str(failure))
    chances = _chances(process)
    value, expr = float(np.prod(chances**process.seeds)), None
    if 0 < value < 1 and len(chances) <= _MOST_TYPES_IN_A_FORMULA and not is_large(setting.system):
        with suppress(OutOfTime):
            found = within(_FORMULA_SECONDS, lambda: attempt(setting.system, lambda b: _formula(b, setting, chances)))
            expr = None if isinstance(found[1], NoFormula) else found[1]
    conditions = ("R0 > 1",) * (expr is not None) + ("the uninfected are many, and at the disease-free state",)
    return Quantity(expr, value, conditions=conditions + setting.notes, how="a branching process")
