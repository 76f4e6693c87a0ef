"""Powers, branches and substitution, built so that SymPy neither runs without end nor leaves the language."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cmp_to_key
from itertools import islice
from typing import Any

import sympy as sp

from sirsc.errors import limits

_DIGITS_KEPT = 50
_CANONICAL_ORDER = cmp_to_key(sp.Basic.compare)
_COMPLEX_PARTS = (sp.re, sp.im, sp.arg, sp.atan2, sp.conjugate, sp.sign)
# Each needs as many digits of a constant argument as the argument has.
_NEEDS_EVERY_DIGIT = (sp.floor, sp.ceiling, sp.sin, sp.cos, sp.tan, sp.tanh)


def digits(number: sp.Rational) -> float:
    return math.log10(max(abs(number.p), number.q))


def check_size(value: sp.Expr) -> None:
    if value.is_number and not value.is_Rational and (size := abs(value.evalf(5))).is_Float and size > 1:
        limits.enforce(sp.log(size) / math.log(10), limits.NUMBER_DIGITS, "the size of this number, in digits,")


def _rational_power(base: sp.Rational, exponent: sp.Rational) -> sp.Expr:
    """For a positive base."""
    if abs(exponent) * digits(base) > limits.NUMBER_DIGITS:
        # (1 - 1e-6)^1e6 is an ordinary number with six million digits.
        logarithm = (exponent * sp.log(base, evaluate=False)).evalf(2 * _DIGITS_KEPT)
        limits.enforce(abs(logarithm) / math.log(10), limits.NUMBER_DIGITS, "the size of this number, in digits,")
        return sp.exp(logarithm).evalf(_DIGITS_KEPT)
    if exponent.q <= 100:
        return base**exponent
    # SymPy would gather 24^(p/q) under one root, as (2^(3p) 3^p)^(1/q), however large p is.
    return sp.Mul(*(sp.Integer(prime) ** (count * exponent) for prime, count in sp.factorrat(base, 2**15).items()))


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if exponent.is_Integer and abs(exponent.p) == 1:
        return base**exponent
    check_size(exponent)
    if not exponent.is_Rational:
        return base**exponent
    if isinstance(base, sp.Piecewise):
        return sp.Piecewise(*((power(value, exponent), condition) for value, condition in base.args))
    if base.is_Pow and base.base.is_Rational and base.base > 0 and base.exp.is_Rational:
        return power(base.base, base.exp * exponent)
    if base.is_Rational and base not in (0, 1, -1):
        return sp.sign(base) ** exponent * _rational_power(abs(base), exponent)
    if base.is_Mul and (exponent.q > 100 or abs(exponent) > 1):
        constants = [factor for factor in base.args if factor.is_number and factor.is_nonzero and factor != -1]
        if constants:
            signs = [1 if factor.is_positive else -1 for factor in constants]
            rest = sp.Mul(*signs, *(factor for factor in base.args if factor not in constants))
            return sp.Mul(*(power(abs(factor), exponent) for factor in constants), rest**exponent)
    return base**exponent


def plain_product(factors: Sequence[sp.Expr]) -> sp.Expr | None:
    """The product of distinct symbols and at most one divisor, as SymPy would build it in five times as long.

    A contact matrix gives one such term for each of its entries.
    """
    symbols = sorted((factor for factor in factors if type(factor) is sp.Symbol), key=_CANONICAL_ORDER)
    others = [factor for factor in factors if type(factor) is not sp.Symbol]
    if len(factors) < 2 or len(others) > 1 or len({factor.name for factor in symbols}) < len(symbols):
        return None
    for other in others:
        if not (other.is_Pow and other.exp is sp.S.NegativeOne and other.base not in symbols):
            return None
        if not (other.base.is_Symbol or (other.base.is_Add and other.base.args[0].is_Symbol)):
            return None
    return sp.Mul._from_args((*symbols, *others), is_commutative=True)


def exp(argument: sp.Expr) -> sp.Expr:
    check_size(argument)
    if not argument.has(sp.log):
        return sp.exp(argument)
    factors, rest = [], []
    for term in sp.Add.make_args(argument):  # SymPy turns exp(n*log(x)) into x^n
        count, other = term.as_coeff_Mul()
        if isinstance(other, sp.log):
            factors.append(power(other.args[0], count))
        else:
            if other.has(sp.log) and count.is_Rational and other.is_number:
                limits.enforce(abs(count), limits.EXPONENT, "this exponent")
            rest.append(term)
    return sp.Mul(*factors, sp.exp(sp.Add(*rest)))


def absolute(argument: sp.Expr) -> sp.Expr:
    """SymPy takes sqrt(x) for complex, and would write abs(exp(sqrt(x))) with real and imaginary parts."""
    if argument.is_number and argument.is_extended_real is False:
        return sp.nan
    result = sp.Abs(argument)
    return sp.Max(argument, -argument) if result.has(*_COMPLEX_PARTS) else result


def _without_branches(condition: Any) -> Any:
    """if(c, a, b) > 0 as (c and a > 0) or (not c and b > 0). SymPy's own rewriting tries to solve c."""
    if not condition.has(sp.Piecewise):
        return condition
    if not condition.is_Relational:
        return condition.func(*(_without_branches(part) for part in condition.args))
    branches = (node for node in sp.preorder_traversal(condition) if isinstance(node, sp.Piecewise))
    inner, *others = islice(branches, limits.BRANCHES_IN_CONDITION + 1)
    what = "the number of 'if's within one comparison of an 'if'"
    limits.enforce(1 + len(others), limits.BRANCHES_IN_CONDITION, what)
    limits.enforce(math.prod(len(node.args) for node in {inner, *others}), limits.CONDITIONS, "the number of cases")
    cases = []
    earlier: list[Any] = []
    for value, test in inner.args:
        cases.append(sp.And(*earlier, test, _without_branches(substitute(condition, {inner: value}))))
        earlier.append(sp.Not(test))
    return sp.Or(*cases)


def choice(condition: Any, then: sp.Expr, otherwise: sp.Expr) -> sp.Expr:
    return cases([(then, condition)], otherwise)


def cases(pieces: Sequence[tuple[sp.Expr, Any]], otherwise: sp.Expr) -> sp.Expr:
    return sp.Piecewise(*((value, _without_branches(condition)) for value, condition in pieces), (otherwise, True))


def build(function: Callable[..., Any], *arguments: Any) -> Any:
    """function(*arguments), by way of the careful constructors above."""
    if function is sp.functions.elementary.piecewise.ExprCondPair:
        return function(arguments[0], _without_branches(arguments[1]))
    if isinstance(function, type) and issubclass(function, _NEEDS_EVERY_DIGIT):
        check_size(arguments[0])
    careful: dict[Any, Callable[..., Any]] = {sp.Pow: power, sp.exp: exp, sp.Abs: absolute}
    return careful.get(function, function)(*arguments)


class Substitution:
    """As `xreplace`, but each distinct subexpression is visited once, however many calls share it."""

    def __init__(self, values: Mapping[Any, Any]) -> None:
        self._values = values
        self._done: dict[Any, Any] = {}

    def __call__(self, expr: Any) -> Any:
        if expr in self._values:
            return sp.sympify(self._values[expr], strict=True)
        if not expr.args:
            return expr
        if expr not in self._done:
            if isinstance(expr, sp.Piecewise):
                self._done[expr] = self._branches(expr)
            else:
                arguments = tuple(map(self, expr.args))
                self._done[expr] = None if arguments == expr.args else build(expr.func, *arguments)
        result = self._done[expr]
        return expr if result is None else result

    def _branches(self, expr: sp.Piecewise) -> sp.Expr | None:
        """A branch that is not taken may be undefined, so it is not looked at."""
        pairs = []
        for value, condition in expr.args:
            if (test := self(condition)) != sp.false:
                pairs.append((self(value), test))
            if test == sp.true:
                break
        if pairs == [pair.args for pair in expr.args]:
            return None
        return sp.Piecewise(*((value, _without_branches(test)) for value, test in pairs)) if pairs else sp.nan


def substitute(expr: Any, values: Mapping[Any, Any]) -> Any:
    """An expression, a condition or a matrix with values put in, all at once."""
    if isinstance(expr, sp.MatrixBase):
        return expr.applyfunc(Substitution(values))
    return Substitution(values)(expr)
