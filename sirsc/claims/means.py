"""What is known of a stationary mean that has no formula: its sign, Jensen's inequality, and a pointwise bound."""

from collections.abc import Iterable

import sympy as sp

from sirsc.algebra.nodes import TIME, Mod, in_regime
from sirsc.algebra.terms import terms
from sirsc.analysis.variants import regimes_of
from sirsc.calculus.generator import generator
from sirsc.claims.formulas import (
    NOT_NUMBERS,
    SIGNS,
    TRUE,
    Formula,
    all_of,
    any_of,
    defined,
    implies,
    put,
    relation,
)
from sirsc.claims.polynomials import Signs, evident_signs
from sirsc.system.records import System

_OPERATORS = {signs: operator for operator, signs in SIGNS.items()}


def is_autonomous(system: System, expr: sp.Expr) -> bool:
    return not system.events and not expr.has(TIME, *(table.symbol for table in system.inputs))


def growth_rate(system: System) -> sp.Expr | None:
    """The drift of log I at I = 0, whose mean is the exponent, if there is one infected compartment and it is plain."""
    if len(system.infected) != 1 or system.jumps:
        return None
    infected = system.state_symbols[system.infected[0]]
    rate = generator(system, sp.log(infected))
    if any(node.has(infected) for node in rate.atoms(sp.Function, sp.Pow) if not _is_continuous(node)):
        return None
    found = put(sp.Add(*map(sp.factor_terms, terms(sp.expand_mul(rate, deep=False)))), {infected: sp.S.Zero})
    return None if found.has(*NOT_NUMBERS) else found


def _is_continuous(node: sp.Expr) -> bool:
    if node.is_Pow:
        return bool(node.exp.is_Rational)
    return not isinstance(node, sp.Piecewise | sp.floor | sp.ceiling | Mod)


def at_most_somewhere(system: System, value: sp.Expr, expr: sp.Expr) -> Formula:
    """If `value` is the mean of `expr`, then `expr` is at least as large at some state, in some regime."""
    if not is_autonomous(system, expr):
        return TRUE
    states = [state for state in system.states if expr.has(state.symbol)]
    point = {state.symbol: sp.Dummy(f"~{state.name}", real=True) for state in states}
    there = [put(in_regime(expr, regime), point) for regime in regimes_of(system)]
    return all_of(
        *(relation(point[state.symbol], ">=") for state in states if state.is_compartment),
        any_of(*(all_of(defined(each), relation(value, "<=", each)) for each in there)),
    )


def _with_states(system: System, signs: Signs) -> Signs:
    return {**signs, **{state.symbol: SIGNS[">="] for state in system.states if state.is_compartment}}


def sign_of(system: System, value: sp.Expr, expr: sp.Expr, signs: Signs) -> Formula:
    """A mean keeps a sign that its argument always has."""
    known = _with_states(system, signs)
    found = frozenset({0}).union(*(evident_signs(in_regime(expr, regime), known) for regime in regimes_of(system)))
    return relation(value, _OPERATORS[found]) if found in _OPERATORS else TRUE


def curvature(system: System, expr: sp.Expr, signs: Signs) -> tuple[sp.Symbol, str] | None:
    """For a concave or convex function of one state: the state, and how its mean compares to its value at the mean."""
    states = [state for state in system.state_symbols if expr.has(state)]
    is_smooth = all(isinstance(node, sp.exp | sp.log) for node in expr.atoms(sp.Function, sp.Max, sp.Min))
    if len(states) != 1 or not is_smooth or not is_autonomous(system, expr):
        return None
    inside = dict(_with_states(system, signs))
    if states[0] in inside:
        inside[states[0]] = SIGNS[">"]
    # A pole between two values of the state would break the curve into pieces.
    bases = [node.base for node in expr.atoms(sp.Pow) if not (node.exp.is_Integer and node.exp > 0)]
    bases += [node.args[0] for node in expr.atoms(sp.log)]
    if any(base.has(*states) and not _has_no_root(base, states[0], inside) for base in bases):
        return None
    bend = evident_signs(sp.factor(expr.diff(states[0], 2)), inside) | {0}
    return (states[0], _OPERATORS[bend]) if bend in _OPERATORS else None


def _has_no_root(base: sp.Expr, state: sp.Symbol, signs: Signs) -> bool:
    """Whether it is a polynomial in a compartment with non-negative coefficients, and so 0 nowhere or everywhere."""
    if state not in signs or not base.is_polynomial(state):
        return False
    return all(evident_signs(part, signs) <= SIGNS[">="] for part in sp.Poly(base, state).coeffs())


def jensen(
    value: sp.Expr, operator: str, expr: sp.Expr, state: sp.Symbol, centres: Iterable[tuple[Formula, sp.Expr]]
) -> Formula:
    """`centres` holds the cases of the state's own mean."""
    found = []
    for condition, centre in centres:
        there = put(expr, {state: centre})
        if not there.has(*NOT_NUMBERS) and not centre.has(*NOT_NUMBERS):
            found.append(implies(all_of(condition, defined(there)), relation(value, operator, there)))
    return all_of(*found)
