"""Values at one point: exact where they are rational, and otherwise enclosed by interval arithmetic."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, reduce
from typing import Any

import sympy as sp
from mpmath.ctx_iv import MPIntervalContext
from mpmath.libmp import to_rational

from sirsc.algebra.nodes import Mod
from sirsc.claims.formulas import ANY_SIGN, NOT_NUMBERS, SIGNS, Formula, Relation, from_sympy, put

DIGITS = 80
LARGEST_EXPONENT = 10**15
NEGLIGIBLE = Fraction(1, 10**40)


@dataclass(frozen=True)
class Enclosure:
    """A number that is known only to lie between two others."""

    low: Fraction
    high: Fraction

    @property
    def middle(self) -> Fraction:
        return (self.low + self.high) / 2


Point = Mapping[sp.Symbol, Fraction | Enclosure]


class NotReal(Exception):
    """The expression has no real value at the point."""


class Unknown(Exception):
    """The value could not be enclosed."""


@cache
def _context(digits: int) -> Any:
    context = MPIntervalContext()
    context.dps = digits
    return context


def rational(value: Fraction) -> sp.Rational:
    return sp.Rational(value.numerator, value.denominator)


def fraction(value: sp.Rational) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def _is_plain(exponent: sp.Expr) -> bool:
    """SymPy takes minutes over an exact power such as 7^(1234567/1000)."""
    return not exponent.is_Rational or max(abs(exponent.p), exponent.q) <= 100


class Evaluation:
    """With `snap`, a gap too small to have a sign counts as 0: for points that Z3 has found exactly."""

    def __init__(self, point: Point, digits: int = DIGITS, snap: bool = False) -> None:
        self.point = point
        self.snap = snap
        self._iv = _context(digits)
        self._known: dict[sp.Expr, Any] = {}

    def holds(self, formula: Formula) -> bool | None:
        """None where the enclosures are too wide to tell."""
        if isinstance(formula, Relation):
            try:
                signs = self._gap_signs(formula)
            except NotReal:
                return False
            except Unknown:
                return None
            allowed = SIGNS[formula.operator]
            return True if signs <= allowed else None if signs & allowed else False
        result: bool | None = formula.is_all
        for part in formula.parts:
            found = self.holds(part)
            if found is None:
                result = None
            elif found != formula.is_all:
                return found
        return result

    def enclose(self, expr: sp.Expr) -> Enclosure:
        value = self._value(expr)
        if isinstance(value, Fraction):
            return Enclosure(value, value)
        if any(abs(exponent) > 10**5 or (exponent and not mantissa) for _, mantissa, exponent, _ in value._mpi_):
            raise Unknown
        return Enclosure(*(Fraction(*map(int, to_rational(end))) for end in value._mpi_))

    def _gap_signs(self, part: Relation) -> frozenset[int]:
        left, right = self._value(part.left), self._value(part.right)
        if isinstance(left, Fraction) and isinstance(right, Fraction):
            return SIGNS["==" if left == right else "<" if left < right else ">"]
        gap = self._interval(left) - self._interval(right)
        signs = self._signs(gap)
        if len(signs) == 1:
            return signs
        if self.snap and abs(gap) < self._interval(NEGLIGIBLE):
            return SIGNS["=="]
        rest = part.gap
        if 0 in SIGNS[part.operator] or not self.point:
            # Equal irrational terms cancel only when they are written out.
            exact = {symbol: rational(value) for symbol, value in self.point.items() if isinstance(value, Fraction)}
            if all(_is_plain(put(power.exp, exact)) for power in rest.atoms(sp.Pow)):
                rest = put(rest, exact)
                rest = rest if rest.free_symbols else sp.expand(rest)
        finer = Evaluation(self.point, 5 * DIGITS)
        return signs & finer._signs(finer._value(rest))

    def _interval(self, value: Any) -> Any:
        if isinstance(value, Enclosure):
            return self._iv.mpf([self._interval(value.low).a, self._interval(value.high).b])
        return self._iv.mpf(value.numerator) / value.denominator if isinstance(value, Fraction) else value

    def _signs(self, value: Any) -> frozenset[int]:
        if isinstance(value, Fraction):
            return frozenset({(value > 0) - (value < 0)})
        low, high = ((-1 if end < 0 else 1 if end > 0 else 0) for end in (value.a, value.b))
        return frozenset(sign for sign in ANY_SIGN if low <= sign <= high)

    def _sign(self, value: Any) -> int:
        signs = self._signs(value)
        if len(signs) == 1:
            return min(signs)
        if self.snap and abs(value) < self._interval(NEGLIGIBLE):
            return 0
        raise Unknown

    def _add(self, a: Any, b: Any) -> Any:
        return a + b if isinstance(a, Fraction) and isinstance(b, Fraction) else self._interval(a) + self._interval(b)

    def _multiply(self, a: Any, b: Any) -> Any:
        return a * b if isinstance(a, Fraction) and isinstance(b, Fraction) else self._interval(a) * self._interval(b)

    def _value(self, expr: sp.Expr) -> Any:
        if expr not in self._known:
            self._known[expr] = self._compute(expr)
        return self._known[expr]

    def _compute(self, expr: sp.Expr) -> Any:
        if expr.is_Rational:
            return fraction(expr)
        if expr in self.point:
            value = self.point[expr]
            return value if isinstance(value, Fraction) else self._interval(value)
        if expr.is_Atom and expr in NOT_NUMBERS:
            raise NotReal
        if expr is sp.pi or expr is sp.E:
            return +(self._iv.pi if expr == sp.pi else self._iv.e)
        if isinstance(expr, sp.Piecewise):
            return self._piece(expr)
        if not (expr.is_Add or expr.is_Mul or expr.is_Pow or isinstance(expr, sp.Function | sp.Max | sp.Min)):
            return self._by_sympy(expr)
        if not all(isinstance(argument, sp.Expr) for argument in expr.args):
            return self._by_sympy(expr)
        values = list(map(self._value, expr.args))
        if expr.is_Add or expr.is_Mul:
            return reduce(self._add if expr.is_Add else self._multiply, values)
        if expr.is_Pow:
            return self._power(*values)
        return self._function(expr, values)

    def _piece(self, expr: sp.Piecewise) -> Any:
        for value, condition in expr.args:
            taken = self.holds(from_sympy(condition))
            if taken is None:
                raise Unknown
            if taken:
                return self._value(value)
        raise NotReal

    def _power(self, base: Any, exponent: Any) -> Any:
        if isinstance(exponent, Fraction) and exponent.denominator == 1 and abs(exponent) <= 1000:
            if exponent < 0 and self._sign(base) == 0:
                raise NotReal
            return base ** int(exponent)
        sign = self._sign(base)
        if sign < 0 or (sign == 0 and self._sign(exponent) < 0):
            raise Unknown if isinstance(exponent, Fraction) and exponent.denominator == 1 and sign else NotReal
        if sign == 0:
            return Fraction(self._sign(exponent) == 0)
        if isinstance(base, Fraction) and isinstance(exponent, Fraction) and exponent.denominator <= 12:
            roots = [sp.integer_nthroot(part, exponent.denominator) for part in base.as_integer_ratio()]
            if roots[0][1] and roots[1][1] and abs(exponent) <= 1000:
                return Fraction(int(roots[0][0]), int(roots[1][0])) ** exponent.numerator
        return self._iv.exp(self._moderate(self._interval(exponent) * self._iv.log(self._interval(base))))

    def _moderate(self, value: Any) -> Any:
        if not abs(self._interval(value)) < LARGEST_EXPONENT:
            raise Unknown
        return self._interval(value)

    def _function(self, expr: sp.Expr, values: list[Any]) -> Any:
        iv, first = self._iv, values[0]
        if isinstance(expr, sp.Abs):
            return abs(first)
        if isinstance(expr, sp.Max | sp.Min):
            pick = max if isinstance(expr, sp.Max) else min
            if all(isinstance(value, Fraction) for value in values):
                return pick(values)
            ends = list(map(self._interval, values))
            return iv.mpf([pick(value.a for value in ends), pick(value.b for value in ends)])
        if isinstance(expr, sp.log):
            if self._sign(first) <= 0:
                raise NotReal
            return iv.log(self._interval(first))
        if isinstance(expr, sp.exp | sp.sin | sp.cos):
            return getattr(iv, type(expr).__name__)(self._moderate(first))
        if isinstance(expr, sp.tan):
            angle = self._moderate(first)
            return iv.sin(angle) * self._power(iv.cos(angle), Fraction(-1))
        if isinstance(expr, sp.tanh):
            return 1 - 2 / (iv.exp(2 * self._moderate(first)) + 1)
        if isinstance(expr, sp.floor | sp.ceiling):
            step = math.floor if isinstance(expr, sp.floor) else math.ceil
            around = self.enclose(expr.args[0])
            if step(around.low) != step(around.high):
                raise Unknown
            return Fraction(step(around.low))
        if isinstance(expr, Mod):
            a, b = expr.args
            return self._value(a - b * sp.floor(a / b, evaluate=False))
        return self._by_sympy(expr)

    def _by_sympy(self, expr: sp.Expr) -> Any:
        """Special functions and roots of polynomials, which mpmath gives to high precision but not as intervals."""
        exact = {symbol: rational(value) for symbol, value in self.point.items() if isinstance(value, Fraction)}
        number = put(expr, exact)
        if number.free_symbols:
            raise Unknown
        if number.is_Rational:
            return fraction(number)
        try:
            value = number.evalf(50, strict=True)
        except (ArithmeticError, ValueError, TypeError, RuntimeError) as failure:
            raise Unknown from failure
        if not value.is_Float or abs(value._mpf_[2]) > 10**5:
            raise Unknown
        middle = Fraction(*map(int, to_rational(value._mpf_)))
        return self._interval(Enclosure(middle - abs(middle) * NEGLIGIBLE, middle + abs(middle) * NEGLIGIBLE))


def enclosure(expr: sp.Expr, point: Point | None = None) -> Enclosure | None:
    try:
        return Evaluation(point or {}).enclose(expr)
    except (NotReal, Unknown):
        return None
