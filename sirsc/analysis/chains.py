"""The chain of regimes: its stationary law, and the two chains that bracket state-dependent switching."""

from collections.abc import Sequence
from functools import lru_cache

import sympy as sp
from sympy.calculus.util import function_range

from sirsc.algebra.nodes import TIME, Abstract
from sirsc.analysis.branches import SYMPY_FAILURES, Branch, NoFormula, Undefined
from sirsc.analysis.factoring import factored
from sirsc.analysis.matrices import determinant, off_diagonal
from sirsc.analysis.signs import NONNEGATIVE, NONPOSITIVE
from sirsc.calculus.generator import rate_matrix
from sirsc.notation.text import to_text

_POSITIVE, _REAL = sp.Dummy(positive=True), sp.Dummy(real=True)
REDUCIBLE = "the chain of regimes is not irreducible: where it ends up depends on where it starts, or on chance"


def stationary_law(branch: Branch, rates: sp.Matrix) -> list[sp.Expr]:
    """By the Markov chain tree theorem, each regime's weight is the minor of -Q without it."""
    for rate in off_diagonal(rates):
        if not branch.nonnegative(rate):
            raise Undefined(f"the switching rate {to_text(rate)} is negative")
    weights = [determinant(-rates.minor_submatrix(i, i)) if rates.rows > 1 else sp.S.One for i in range(rates.rows)]
    if not branch.positive(sp.Add(*weights)):
        raise Undefined(REDUCIBLE)
    return [factored(weight / sp.Add(*weights)) for weight in weights]


def _range(branch: Branch, expr: sp.Expr, moving: Sequence[sp.Symbol]) -> tuple[sp.Expr, sp.Expr]:
    """The infimum and supremum over all states and times."""
    used = expr.free_symbols & set(moving)
    if not used:
        return expr, expr
    if expr.is_Add and sum(len(term.free_symbols & used) for term in expr.args) == len(used):
        lows, highs = zip(*(_range(branch, term, moving) for term in expr.args), strict=True)
        return sp.Add(*lows), sp.Add(*highs)
    constant, rest = expr.as_independent(*used)
    if expr.is_Add and constant != 0:
        low, high = _range(branch, rest, moving)
        return constant + low, constant + high
    if expr.is_Mul and constant != 1:
        ends = _range(branch, rest, moving)
        if any(end.is_infinite for end in ends) and not branch.nonzero(constant):
            return sp.S.Zero, sp.S.Zero
        sign = 1 if branch.nonnegative(constant) else -1
        low, high = (sign * end if end.is_infinite else constant * end for end in ends[::sign])
        return low, high
    if isinstance(expr, sp.sin | sp.cos):
        slopes = [expr.args[0].diff(x) for x in sorted(used, key=str)]
        if not any(slope.has(*used) for slope in slopes) and any(map(branch.nonzero, slopes)):
            return sp.S.NegativeOne, sp.S.One
    return _range_in_one(branch, expr, used)


@lru_cache(maxsize=64)
def _numerical_range(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """A ratio of polynomials that is monotone for x > 0 has its ends there, which spares SymPy's slow search."""
    if x.is_positive and expr.is_rational_function(x):
        above, below = (sp.Poly(part, x) for part in sp.fraction(factored(expr)))
        slope = above.diff() * below - above * below.diff()
        is_monotone = all(len({value > 0 for value in part.coeffs()}) == 1 for part in (slope, below))
        if is_monotone and below.eval(0) != 0 and above.degree() <= below.degree():
            ends = above.eval(0) / below.eval(0), above.nth(below.degree()) / below.LC()
            return min(ends), max(ends)
    values = function_range(expr, x, sp.Interval.open(0, sp.oo) if x.is_positive else sp.S.Reals)
    return values.inf, values.sup


def _range_in_one(branch: Branch, expr: sp.Expr, used: set[sp.Symbol]) -> tuple[sp.Expr, sp.Expr]:
    unknown = NoFormula(f"the range of the switching rate's term {to_text(expr)} is not known")
    compartments = [state.symbol for state in branch.system.states if state.is_compartment]
    x = _POSITIVE if used <= set(compartments) else _REAL
    total = sp.Add(*used)  # a function of N alone ranges as a function of one compartment does
    single = expr.xreplace({min(used, key=str): x - total + min(used, key=str)})
    if single.has(*used, Abstract, sp.Piecewise):
        raise unknown
    try:
        if single.free_symbols == {x}:
            return _numerical_range(single, x)
        slope = branch.knowledge.signs(factored(single.diff(x)))
        if x.is_positive and (slope <= NONNEGATIVE or slope <= NONPOSITIVE):
            others = sorted(single.free_symbols - {x}, key=str)
            if all(map(branch.positive, others)):
                positive = {symbol: sp.Dummy(positive=True) for symbol in others}
                back = {dummy: symbol for symbol, dummy in positive.items()}
                first, last = (sp.limit(single.xreplace(positive), x, end).xreplace(back) for end in (0, sp.oo))
                return (first, last) if slope <= NONNEGATIVE else (last, first)
    except SYMPY_FAILURES:
        pass
    raise unknown


def comparison_law(branch: Branch, chain: str) -> list[sp.Expr]:
    """Bao and Shao (2018), Lemma 3.1: the upper chain rises at the supremum of each rate and falls at the infimum."""
    system = branch.system
    rates, size = system.concrete(rate_matrix(system)), len(system.regimes)
    if any(rates[i, j] != 0 for i in range(size) for j in range(size) if abs(i - j) > 1):
        raise Undefined("comparison chains are defined for switches between neighbouring regimes only")
    weights = [sp.S.One]
    for i in range(size - 1):
        up, down = (_range(branch, rate, (*system.state_symbols, TIME)) for rate in (rates[i, i + 1], rates[i + 1, i]))
        rise, fall = (up[1], down[0]) if chain == "upper" else (up[0], down[1])
        if rise.has(sp.oo) or fall.has(sp.oo):
            raise Undefined("a switching rate is unbounded")
        if not (branch.positive(rise) and branch.positive(fall)):
            raise Undefined(f"the {chain} comparison chain is not irreducible")
        weights.append(weights[-1] * rise / fall)
    return [factored(weight / sp.Add(*weights)) for weight in weights]
