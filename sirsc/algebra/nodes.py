"""The symbols and functions that the language needs beyond SymPy's own.

Every symbol is real and no more. A sign would let SymPy turn max(I, 0) into I, which is
wrong for a scheme that steps below zero. A stage that needs signs substitutes its own symbols.
"""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any, ClassVar

import sympy as sp

from sirsc.algebra.arithmetic import build, substitute


@lru_cache(maxsize=2**17)  # SymPy remembers only a thousand
def symbol(name: str) -> sp.Symbol:
    return sp.Symbol(name, real=True)


TIME = symbol("t")
DT = symbol("dt")


class floor(sp.floor):
    def _eval_derivative(self, _: sp.Symbol) -> sp.Expr:
        return sp.S.Zero


class ceiling(sp.ceiling):
    def _eval_derivative(self, _: sp.Symbol) -> sp.Expr:
        return sp.S.Zero


class Mod(sp.Function):
    """a - b floor(a/b). SymPy's own Mod rewrites products by rules that hold only for integers."""

    is_real = True

    @classmethod
    def eval(cls, a: sp.Expr, b: sp.Expr) -> sp.Expr | None:
        if b.is_zero:
            return sp.nan
        return a - b * build(floor, a / b) if a.is_number and b.is_number else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.One if argindex == 1 else -floor(self.args[0] / self.args[1])


class ByRegime(sp.Function):
    """One value for each regime, in the order of their declaration."""

    is_real = True
    is_number = False

    @classmethod
    def eval(cls, *values: sp.Expr) -> sp.Expr | None:
        chosen = tuple(in_regime(value, regime) for regime, value in enumerate(values))
        if len(set(chosen)) == 1:
            return chosen[0]
        return cls(*chosen) if chosen != values else None

    def _eval_derivative(self, variable: sp.Symbol) -> sp.Expr:
        return ByRegime(*(value.diff(variable) for value in self.args))

    def _eval_evalf(self, precision: int) -> None:
        return None


def in_regime(expr: Any, regime: int) -> Any:
    """The expression, condition or matrix as it reads in one regime."""
    found = expr.atoms(ByRegime)
    return substitute(expr, {node: node.args[regime] for node in found}) if found else expr


class Abstract(sp.Function):
    """A function without a body, or a derivative of one: `orders` counts the derivatives in each argument."""

    is_real = True
    is_number = False
    name: ClassVar[str]
    orders: ClassVar[tuple[int, ...]]

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        orders = tuple(order + (position == argindex) for position, order in enumerate(self.orders, 1))
        return abstract(self.name, orders, self.args)

    def _eval_evalf(self, precision: int) -> None:
        return None

    def __reduce_ex__(self, protocol: Any) -> Any:
        return abstract, (self.name, self.orders, self.args)


@cache
def _abstract_class(name: str, orders: tuple[int, ...]) -> Any:
    # SymPy dispatches on class names, so the trailing mark keeps a user's `gamma` apart from its own.
    title = f"{name}_{'_'.join(map(str, orders))}" if any(orders) else f"{name}_"
    return type(title, (Abstract,), {"name": name, "orders": orders})


def abstract(name: str, orders: tuple[int, ...], arguments: Sequence[sp.Expr]) -> sp.Expr:
    return _abstract_class(name, orders)(*arguments)


class Kept(sp.Function):
    """A `let` that prints as its name. It differentiates as its body, and unfolds when an argument changes."""

    is_real = True
    name: ClassVar[str]
    body: ClassVar[sp.Expr]
    variables: ClassVar[tuple[sp.Symbol, ...]]

    @classmethod
    def eval(cls, *arguments: sp.Expr) -> sp.Expr | None:
        if arguments == cls.variables:
            return None
        return substitute(cls.body, dict(zip(cls.variables, arguments, strict=True)))

    def _eval_derivative(self, variable: sp.Symbol) -> sp.Expr:
        return self.body.diff(variable)

    def _eval_evalf(self, precision: int) -> None:
        return None

    def __reduce_ex__(self, protocol: Any) -> Any:
        return kept, (self.name, self.body)


@cache
def kept(name: str, body: sp.Expr) -> sp.Expr:
    variables = tuple(sorted(body.free_symbols, key=str))
    if not variables or body.has(ByRegime):
        return body
    return type(f"{name}_kept", (Kept,), {"name": name, "body": body, "variables": variables})(*variables)


def unfold(expr: Any) -> Any:
    """Write out every kept `let`."""
    return expr.replace(lambda node: isinstance(node, Kept), lambda node: unfold(node.body))
