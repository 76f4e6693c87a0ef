"""The generator of a regime-switching jump diffusion, and Itô's formula.

LV = dV/dt + f . grad V + (1/2) sum a_mn d2V/dx_m dx_n + sum_s q_rs (V_s - V_r) + sum_J rate E[V(x + h z) - V(x)],
where f is the drift between jumps (Yin and Zhu, 2010, Hybrid Switching Diffusions). Events are not part of it.
"""

from dataclasses import dataclass

import sympy as sp

from sirsc.algebra.nodes import ByRegime, in_regime
from sirsc.algebra.terms import derivative
from sirsc.calculus.fields import covariance, gradient, sparse, time_derivative
from sirsc.calculus.jumps import increment, mean_over_size
from sirsc.system.records import System


@dataclass(frozen=True)
class ItoDifferential:
    """dV = drift dt + sum of noises[k] dW_k between jumps and switches. At jump k, V gains jumps[k]."""

    drift: sp.Expr
    noises: dict[int, sp.Expr]
    jumps: dict[int, sp.Expr]


def generator(system: System, function: sp.Expr) -> sp.Expr:
    """LV, not simplified. V may differ by regime; a mean over a jump's size with no closed form is an Integral."""
    return diffusion_part(system, function) + switching_part(system, function) + jump_part(system, function)


def diffusion_part(system: System, function: sp.Expr) -> sp.Expr:
    slopes = gradient(system, function)
    parts = [time_derivative(system, function), *(system.compensated_drift[i] * slope for i, slope in slopes.items())]
    for (m, n), entry in covariance(system).items():
        if m in slopes and n in slopes:
            parts.append(entry * derivative(slopes[m], system.states[n].symbol) / (2 if m == n else 1))
    return sp.Add(*parts)


def rate_matrix(system: System) -> sp.ImmutableMatrix:
    """Q: the rate of switching from the row's regime to the column's. Each row sums to 0."""
    matrix = sp.zeros(len(system.regimes))
    for switch in system.switches:
        rate = in_regime(switch.rate, switch.source)
        matrix[switch.source, switch.target] += rate
        matrix[switch.source, switch.source] -= rate
    return sp.ImmutableMatrix(matrix)


def switching_part(system: System, function: sp.Expr) -> sp.Expr:
    if not system.switches or not function.has(ByRegime):
        return sp.S.Zero
    rates, regimes = rate_matrix(system), range(len(system.regimes))
    values = [in_regime(function, regime) for regime in regimes]
    return ByRegime(*(sp.Add(*(rates[r, s] * (values[s] - values[r]) for s in regimes)) for r in regimes))


def jump_part(system: System, function: sp.Expr) -> sp.Expr:
    return sp.Add(*(jump.rate * mean_over_size(increment(system, jump, function), jump.size) for jump in system.jumps))


def ito_formula(system: System, function: sp.Expr) -> ItoDifferential:
    slopes = gradient(system, function)
    noises = (sp.Add(*(g * slopes[i] for i, g in noise.column.items() if i in slopes)) for noise in system.noises)
    jumps = (increment(system, jump, function) for jump in system.jumps)
    return ItoDifferential(diffusion_part(system, function), sparse(tuple(noises)), sparse(tuple(jumps)))
