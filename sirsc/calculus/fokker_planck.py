"""The forward equation of the density: the adjoint of the generator."""

import sympy as sp

from sirsc.algebra.nodes import in_regime
from sirsc.calculus.fields import covariance, sparse
from sirsc.calculus.generator import rate_matrix
from sirsc.system.records import System


def forward_terms(system: System, densities: list[sp.Expr], regime: int = 0) -> list[sp.Expr]:
    """The terms of dp_r/dt, apart from jumps, for one density a regime. Derivatives are left for `doit`.

    dp_r/dt = -sum d(f_m p_r)/dx_m + (1/2) sum d2(a_mn p_r)/dx_m dx_n + sum_s q_sr p_s
    """
    states, density = system.state_symbols, densities[regime]
    drift = sparse(tuple(in_regime(entry, regime) for entry in system.compensated_drift))
    found = [-sp.Derivative(entry * density, states[m]) for m, entry in drift.items()]
    for (m, n), entry in covariance(system).items():
        if (entry := in_regime(entry, regime)) != 0:
            found.append(sp.Derivative(entry * density, states[m], states[n]) / (2 if m == n else 1))
    if system.regimes:
        inflow = rate_matrix(system)[:, regime]
        found += [rate * source for rate, source in zip(inflow, densities, strict=True) if rate != 0]
    return found
