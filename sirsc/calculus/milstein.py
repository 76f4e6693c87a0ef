"""Milstein's step, x + f dt + sum_k g_k dW_k + sum_jk (L_j g_k) I_jk, with L_j = g_j . grad.

I_jk, the Itô integral of W_j dW_k over the step, is (dW_j dW_k - rho_jk dt)/2 + area(W_j, W_k)
(Kloeden and Platen, 1992, Numerical Solution of Stochastic Differential Equations).
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from sirsc.algebra.nodes import DT, symbol
from sirsc.calculus.fields import Field, gradient, sparse
from sirsc.calculus.zero import vanishes
from sirsc.system.records import System

Terms = dict[tuple[int, int], dict[int, sp.Expr]]


@dataclass(frozen=True)
class Correction:
    """One second-order term of the step: state i gains column[i] * increment."""

    column: Field
    increment: sp.Expr


def milstein_terms(system: System, columns: Sequence[Field] | None = None) -> Terms:
    """L_j g_k by (j, k) and then by state, or L_j of other `columns`. Noises that do not touch cost nothing."""
    movers = defaultdict(list)
    for j, noise in enumerate(system.noises):
        for m, coefficient in noise.column.items():
            movers[m].append((j, coefficient))
    parts: dict[tuple[int, int], dict[int, list[sp.Expr]]] = defaultdict(lambda: defaultdict(list))
    for k, column in enumerate([noise.column for noise in system.noises] if columns is None else columns):
        for i, coefficient in column.items():
            for m, slope in gradient(system, coefficient).items():
                for j, mover in movers[m]:
                    parts[j, k][i].append(mover * slope)
    totals = {pair: sparse({i: sp.Add(*part) for i, part in parts[pair].items()}) for pair in sorted(parts)}
    return {pair: column for pair, column in totals.items() if column}


def _combined(terms: Terms, j: int, k: int, sign: int) -> dict[int, sp.Expr]:
    """L_j g_k + sign L_k g_j."""
    first, second = terms.get((j, k), {}), terms.get((k, j), {})
    return {i: first.get(i, sp.S.Zero) + sign * second.get(i, sp.S.Zero) for i in sorted({*first, *second})}


def _touching(terms: Terms) -> list[tuple[int, int]]:
    return sorted({(min(pair), max(pair)) for pair in terms if pair[0] != pair[1]})


def noncommuting_pairs(system: System) -> list[tuple[int, int]]:
    """The pairs j < k for which L_j g_k = L_k g_j is not proved, for all parameter values and in every regime."""
    terms = milstein_terms(system)
    return [pair for pair in _touching(terms) if not all(map(vanishes, _combined(terms, *pair, -1).values()))]


def area(system: System, j: int, k: int) -> sp.Expr:
    """The Lévy area (I_jk - I_kj)/2: a symbol for j < k, and antisymmetric."""
    if j >= k:
        return sp.S.Zero if j == k else -area(system, k, j)
    return symbol(f"area({system.noises[j].name}, {system.noises[k].name})")


def corrections(system: System) -> list[Correction]:
    """What Milstein's step adds to Euler's: squares, then products, then areas."""
    terms, noises = milstein_terms(system), system.noises
    found = [
        Correction({i: entry / 2 for i, entry in column.items()}, noises[k].symbol ** 2 - DT)
        for (j, k), column in terms.items()
        if j == k
    ]
    for j, k in _touching(terms):
        column = {i: entry / 2 for i, entry in _combined(terms, j, k, 1).items()}
        found.append(Correction(column, noises[j].symbol * noises[k].symbol - system.correlation(j, k) * DT))
    for j, k in _touching(terms):
        column = {i: entry for i, entry in _combined(terms, j, k, -1).items() if not vanishes(entry)}
        found.append(Correction(column, area(system, j, k)))
    return [correction for correction in found if correction.column]


def milstein_step(system: System) -> tuple[sp.Expr, ...]:
    """Each state after one step with no jump or switch, in terms of dt, each noise's symbol and `area`."""
    parts = [[state, drift * DT] for state, drift in zip(system.state_symbols, system.compensated_drift, strict=True)]
    for term in (*(Correction(noise.column, noise.symbol) for noise in system.noises), *corrections(system)):
        for i, coefficient in term.column.items():
            parts[i].append(coefficient * term.increment)
    return tuple(sp.Add(*part) for part in parts)
