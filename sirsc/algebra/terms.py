"""Differentiation and splitting into terms, in ways that stay cheap on large models."""

from itertools import product
from math import prod

import sympy as sp

from sirsc.algebra.arithmetic import choice, substitute

LONGEST_DISTRIBUTED_SUM = 12
MOST_TERMS = 400


def _branches(node: sp.Expr) -> sp.Expr:
    first, *rest = node.args
    if isinstance(node, sp.Abs):
        return choice(first >= 0, first, -first)
    other = node.func(*rest)
    if first.is_number:  # a tie goes to the constant, so max(I, 0) has slope 0 at 0
        first, other = other, first
    return choice(first > other if isinstance(node, sp.Max) else first < other, first, other)


def derivative(expr: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """The derivative away from kinks, in functions that the language can write."""
    if not expr.has(variable):
        return sp.S.Zero
    kinks = [node for node in expr.atoms(sp.Abs, sp.Max, sp.Min) if node.has(variable)]
    if not kinks:
        return expr.diff(variable)
    # The chain rule by hand keeps abs, min and max as they are outside the slopes.
    stand_ins = {node: sp.Dummy(real=True) for node in sorted(kinks, key=sp.default_sort_key)}
    outer = expr.xreplace(stand_ins)
    total = outer.diff(variable)
    for node, stand_in in stand_ins.items():
        if outer.has(stand_in):
            branches = _branches(node)
            pieces = branches.args if isinstance(branches, sp.Piecewise) else [(branches, True)]
            slope = sp.Piecewise(*((derivative(value, variable), condition) for value, condition in pieces))
            total += outer.diff(stand_in) * slope
    return substitute(total, {stand_in: node for node, stand_in in stand_ins.items()})


def terms(expr: sp.Expr) -> list[sp.Expr]:
    """Summands, with products distributed over short sums. Denominators, powers and long sums stay whole."""
    if expr.is_Add:
        return [term for part in expr.args for term in terms(part)]
    if expr.is_Mul and any(factor.is_Add for factor in expr.args):
        choices = [
            terms(factor) if factor.is_Add and len(factor.args) <= LONGEST_DISTRIBUTED_SUM else [factor]
            for factor in expr.args
        ]
        if prod(map(len, choices)) <= MOST_TERMS:
            return [sp.Mul(*factors) for factors in product(*choices)]
    return [] if expr == 0 else [expr]
