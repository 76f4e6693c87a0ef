"""The drift that separates the Stratonovich and the Itô reading of the same noise."""

from collections.abc import Mapping

import sympy as sp

from sirsc.algebra.terms import derivative
from sirsc.system.records import System


def along(system: System, field: Mapping[int, sp.Expr], expr: sp.Expr) -> sp.Expr:
    """(field . grad) expr, for a field given by its non-zero components."""
    return sp.Add(*(component * derivative(expr, system.states[i].symbol) for i, component in field.items()))


def ito_correction(system: System) -> tuple[sp.Expr, ...]:
    """Itô drift minus Stratonovich drift: (1/2) sum over j, k of rho_jk (g_j . grad) g_k."""
    parts: list[list[sp.Expr]] = [[] for _ in system.states]
    same = [(k, k) for k in range(len(system.noises))]
    for j, k in (*same, *system.correlations, *((k, j) for j, k in system.correlations)):
        for i, coefficient in system.noises[k].column.items():
            parts[i].append(system.correlation(j, k) * along(system, system.noises[j].column, coefficient) / 2)
    return tuple(sp.Add(*part) for part in parts)
