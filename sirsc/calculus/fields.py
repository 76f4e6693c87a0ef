"""Vector fields, kept as their non-zero components so that large sparse models stay cheap."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import sympy as sp

from sirsc.algebra.nodes import TIME, abstract
from sirsc.algebra.terms import derivative
from sirsc.system.records import System
from sirsc.system.stratonovich import ito_correction

Field = Mapping[int, sp.Expr]


def sparse(components: Mapping[int, sp.Expr] | tuple[sp.Expr, ...]) -> dict[int, sp.Expr]:
    pairs = components.items() if isinstance(components, Mapping) else enumerate(components)
    return {i: component for i, component in pairs if component != 0}


def gradient(system: System, expr: sp.Expr) -> dict[int, sp.Expr]:
    used = expr.free_symbols
    return sparse({i: derivative(expr, state) for i, state in enumerate(system.state_symbols) if state in used})


def time_derivative(system: System, expr: sp.Expr) -> sp.Expr:
    """The partial derivative in t. The slope of an input c appears as c'(t)."""
    slopes = (derivative(expr, table.symbol) * abstract(table.name, (1,), [TIME]) for table in system.inputs)
    return sp.Add(derivative(expr, TIME), *slopes)


def correlated_pairs(system: System) -> Iterator[tuple[int, int, sp.Expr]]:
    """Every ordered pair of noises j, k with dW_j dW_k = rho dt and rho not 0."""
    yield from ((k, k, sp.S.One) for k in range(len(system.noises)))
    for (j, k), rho in system.correlations.items():
        yield from ((j, k, rho), (k, j, rho))


def covariance(system: System) -> dict[tuple[int, int], sp.Expr]:
    """a_mn = sum over j, k of rho_jk g_mj g_nk, for m <= n, so that dX_m dX_n = a_mn dt."""
    parts = defaultdict(list)
    for j, k, rho in correlated_pairs(system):
        for m, first in system.noises[j].column.items():
            for n, second in system.noises[k].column.items():
                if m <= n:
                    parts[m, n].append(rho * first * second)
    return {pair: total for pair in sorted(parts) if (total := sp.Add(*parts[pair])) != 0}


def stratonovich_drift(system: System) -> tuple[sp.Expr, ...]:
    """The drift that gives the same process when the noise is read in Stratonovich's sense."""
    if system.stratonovich:
        return system.noise_free
    return tuple(drift - shift for drift, shift in zip(system.drift, ito_correction(system), strict=True))
