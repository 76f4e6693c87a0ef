"""SymPy expressions as nodes."""

import math
import operator
from collections import ChainMap, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any

import sympy as sp

from sirsc.algebra.nodes import Abstract, ByRegime, Kept, Mod
from sirsc.errors import error
from sirsc.graph.nodes import (
    FALSE,
    FAST,
    NAN,
    ONE,
    TRUE,
    ZERO,
    Node,
    all_of,
    any_of,
    apply,
    equal,
    exp,
    maximum,
    minimum,
    number,
    sqrt,
    total,
    unequal,
    where,
)

Part = tuple[Node, Node]  # a coefficient that seldom changes, and what it multiplies

_SAME_NAME = {sp.exp: "exp", sp.log: "log", sp.sin: "sin", sp.cos: "cos", sp.tan: "tan", sp.tanh: "tanh", sp.Abs: "abs"}
# SymPy brings these in by itself, as when it rewrites tan(pi/2 - x).
_DERIVED: dict[Any, Callable[[Node], Node]] = {
    sp.cot: lambda x: 1.0 / apply("tan", x),
    sp.sinh: lambda x: apply("tanh", x) * (exp(x) + exp(-x)) * 0.5,
    sp.cosh: lambda x: (exp(x) + exp(-x)) * 0.5,
    sp.sign: lambda x: where(x > 0, 1, where(x < 0, -1, x)),
    sp.re: lambda x: x,
    sp.im: lambda x: ZERO,
}
_RELATIONS: dict[str, Callable[..., Node]] = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_RELATIONS |= {"==": equal, "!=": unequal}


def to_float(value: sp.Expr) -> float:
    try:
        return value.p / value.q if value.is_Rational else float(value.evalf(25))
    except OverflowError:
        return math.inf if value > 0 else -math.inf
    except TypeError:
        return math.nan


def _place(node: Node) -> tuple[int, int, int]:
    return node.level, node.depth, node.rank


def _product(factors: Iterable[Node]) -> Node:
    return reduce(operator.mul, sorted(factors, key=_place), ONE)


def combine(parts: Iterable[Part]) -> Node:
    """The sum of the parts, with one product for each thing that is multiplied."""
    coefficients = defaultdict(list)
    for coefficient, core in parts:
        coefficients[core].append(coefficient)
    return total(total(sorted(coefficients[core], key=_place)) * core for core in sorted(coefficients, key=_place))


def _whole_power(base: Node, count: int) -> Node:
    if count <= 1:
        return base if count else ONE
    half = _whole_power(base, count // 2)
    return half * half * base if count % 2 else half * half


def _floor(x: Node) -> Node:
    """The language's numbers are exact, so 0.29*100 must not fall to 28 for a rounding."""
    return apply("floor", x + minimum(0.25, 4e-16 * abs(x)))


@dataclass(eq=False)
class Reader:
    """Reads expressions at one point of a path.

    `literal` keeps each division and each rounding as written, for values that are compared or reported.
    Otherwise constants are gathered, and a product is 0 where a compartment in it is, even against 1/0.
    `compare` may decide a comparison in its own way. `roots_from_zero` lets a root take a compartment just below 0.
    """

    symbols: Mapping[sp.Symbol, Node]
    regime: Node
    compartments: Collection[sp.Symbol]
    unfold: Callable[[sp.Expr], sp.Expr]
    literal: bool = False
    guarded: bool = True
    roots_from_zero: bool = False
    compare: Callable[[Any], Node | None] | None = None
    _known: dict[Any, Node] = field(default_factory=dict, init=False)
    _singular: dict[Any, bool] = field(default_factory=dict, init=False)

    def __call__(self, expr: Any) -> Node:
        node = self._known.get(expr)
        if node is None:
            node = self._known[expr] = self._read(expr)
        return node

    @cached_property
    def _literally(self) -> "Reader":
        return self if self.literal else replace(self, literal=True)

    @cached_property
    def _from_zero(self) -> "Reader":
        raised = {symbol: maximum(ZERO, self.symbols[symbol]) for symbol in self.compartments}
        return replace(self, symbols=ChainMap(raised, self.symbols), roots_from_zero=False)  # type: ignore[arg-type]

    def parts(self, expr: sp.Expr) -> list[Part]:
        return [self._part(term) for term in sp.Add.make_args(expr)]

    def is_singular(self, expr: Any) -> bool:
        """Whether it may be infinite or undefined where compartments are empty."""
        if expr.is_Atom:
            return False
        if expr not in self._singular:
            if expr.is_Pow or isinstance(expr, sp.log):
                base = expr.args[0]
                falls = not expr.is_Pow or expr.exp.is_Add or expr.exp.as_coeff_Mul()[0] < 0
                found = (falls and not base.as_coeff_Add()[0] > 0) or self.is_singular(base)
            else:
                found = any(map(self.is_singular, expr.args)) and not (expr.is_Mul and self._vanishes(expr))
            self._singular[expr] = bool(found)
        return self._singular[expr]

    def _vanishes(self, expr: sp.Expr) -> bool:
        """Whether it is plainly 0 when the compartments in it are."""
        if expr.is_Pow:
            return self._vanishes(expr.base) and not self.is_singular(expr)
        if expr.is_Add or expr.is_Mul:
            return (all if expr.is_Add else any)(map(self._vanishes, expr.args))
        return expr in self.compartments

    def _read(self, expr: Any) -> Node:
        if expr.is_Symbol:
            return self.symbols[expr]
        if not isinstance(expr, sp.Expr):
            return self._condition(expr)
        if expr.is_Atom:
            return number(to_float(expr))
        if expr.is_Add and self.literal:
            return total(sorted(map(self, expr.args), key=_place))
        if expr.is_Add:
            return combine(self.parts(expr))
        if expr.is_Mul or (expr.is_Pow and expr.exp.is_Number and expr.exp < 0):
            return operator.mul(*self._part(expr))
        if expr.is_Pow:
            return self._power(expr.base, expr.exp)
        return self._function(expr)

    def _part(self, term: sp.Expr) -> Part:
        coefficient, factors = term.as_coeff_mul()
        above, below = [], []
        for factor in factors:
            if factor.is_Pow and factor.exp.is_Number and factor.exp < 0:
                below.append(self._power(factor.base, -factor.exp))
            else:
                above.append(self(factor))
        if self.literal:
            exact = coefficient.is_Rational and max(abs(coefficient.p), coefficient.q) < 2**53
            top, bottom = (coefficient.p, coefficient.q) if exact else (to_float(coefficient), 1)
            value = apply("unfused", _product([*above, number(top)]) / _product([*below, number(bottom)]))
            return ONE, self._guard(value, factors)
        scale = _product([number(to_float(coefficient)), *(node for node in above if node.level < FAST)])
        moving = _product(node for node in above if node.level == FAST)
        steady_below = _product(node for node in below if node.level < FAST)
        moving_below = _product(node for node in below if node.level == FAST)
        if moving is ONE:
            return scale / steady_below, 1.0 / moving_below
        return scale, self._guard(moving * (1.0 / steady_below) / moving_below, factors)

    def _guard(self, value: Node, factors: tuple[sp.Expr, ...]) -> Node:
        if not self.guarded or not any(map(self.is_singular, factors)):
            return value
        empty = _product(self(factor) for factor in factors if self._vanishes(factor))
        return where(equal(empty, ZERO), ZERO, value)

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Node:
        x = self(base)
        if exponent.is_Integer and exponent <= 8:
            return self._rounded(_whole_power(x, int(exponent)))
        if self.roots_from_zero:
            x = self._from_zero(base)
        if exponent.is_Rational and exponent.q == 2 and exponent < 4:
            return self._rounded(_whole_power(x, exponent.p // 2) * sqrt(x))
        return apply("power", x, self(exponent))

    def _rounded(self, node: Node) -> Node:
        return apply("unfused", node) if self.literal and node.op == "mul" else node

    def _function(self, expr: Any) -> Node:
        if expr.func in _SAME_NAME:
            return apply(_SAME_NAME[expr.func], self(expr.args[0]))
        if expr.func in _DERIVED:
            return _DERIVED[expr.func](self(expr.args[0]))
        if isinstance(expr, sp.floor):
            return _floor(self._literally(expr.args[0]))
        if isinstance(expr, sp.ceiling):
            return -_floor(-self._literally(expr.args[0]))
        if isinstance(expr, Mod | sp.Mod):
            a, b = map(self._literally, expr.args)
            rest = a - apply("unfused", b * _floor(a / b))
            return where(rest * b < 0, ZERO, rest)
        if isinstance(expr, sp.Min | sp.Max):
            values = sorted(map(self, expr.args), key=_place)
            undefined = any_of(unequal(value, value) for value in values[:-1] if value.args)
            return where(undefined, NAN, (minimum if isinstance(expr, sp.Min) else maximum)(*values))
        if isinstance(expr, sp.Piecewise):
            return reduce(lambda rest, case: where(self(case.cond), self(case.expr), rest), reversed(expr.args), NAN)
        if isinstance(expr, ByRegime):
            *cases, (_, last) = enumerate(map(self, expr.args))
            return reduce(lambda rest, case: where(equal(self.regime, case[0]), case[1], rest), cases, last)
        if isinstance(expr, Abstract | Kept):
            return self(self.unfold(expr))
        raise error("E401", f"a kernel cannot evaluate '{expr.func.__name__}'")

    def _condition(self, expr: Any) -> Node:
        if expr in (sp.true, sp.false):
            return TRUE if expr else FALSE
        if expr.is_Relational:
            own = self.compare(expr) if self.compare else None
            return _RELATIONS[expr.rel_op](*map(self._literally, expr.args)) if own is None else own
        if isinstance(expr, sp.Not):
            return ~self(expr.args[0])
        if isinstance(expr, sp.And | sp.Or):
            return (all_of if isinstance(expr, sp.And) else any_of)(sorted(map(self, expr.args), key=_place))
        return self(expr.to_nnf(simplify=False))
