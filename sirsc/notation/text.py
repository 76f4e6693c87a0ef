"""Expressions in the model language, so that whatever is printed can be pasted into a file."""

from collections.abc import Sequence
from typing import Any

import sympy as sp
from sympy.printing.precedence import PRECEDENCE, precedence
from sympy.printing.str import StrPrinter

from sirsc.algebra.nodes import Abstract, Kept
from sirsc.notation.layout import Layout, decimal_text, regime_family

_FUNCTION_NAMES = {"Abs": "abs", "ceiling": "ceil", "Mod": "mod", "Max": "max", "Min": "min"}


class TextPrinter(StrPrinter):
    def __init__(self, regimes: Sequence[str] = (), states: Sequence[sp.Symbol] = ()) -> None:
        super().__init__()
        self.layout = Layout(states)
        self.regimes = regimes

    def _call(self, name: str, arguments: Sequence[Any]) -> str:
        return f"{name}({', '.join(map(self._print, arguments))})"

    def _print(self, expr: Any, **settings: Any) -> str:
        if isinstance(expr, Kept):
            return expr.name
        if isinstance(expr, Abstract):
            positions = [str(place) for place, order in enumerate(expr.orders, 1) for _ in range(order)]
            which = f"[{', '.join(positions)}]" if positions and len(expr.orders) > 1 else ""
            return self._call(expr.name + "'" * len(positions) + which, expr.args)
        if type(expr).__name__ in _FUNCTION_NAMES:
            return self._call(_FUNCTION_NAMES[type(expr).__name__], expr.args)
        return super()._print(expr, **settings)

    def _print_Dummy(self, expr: sp.Dummy) -> str:
        return expr.name

    def _print_Rational(self, expr: sp.Rational) -> str:
        return decimal_text(expr) or f"{expr.p}/{expr.q}"

    def _print_Float(self, expr: sp.Float) -> str:
        return repr(float(expr))

    def _print_Exp1(self, _: sp.Expr) -> str:
        return "exp(1)"

    def _print_Infinity(self, _: sp.Expr) -> str:
        return "inf"

    def _print_NegativeInfinity(self, _: sp.Expr) -> str:
        return "-inf"

    def _print_Add(self, expr: sp.Add, order: Any = None) -> str:
        lead, *rest = (self.parenthesize(term, PRECEDENCE["Add"], strict=True) for term in self.layout.terms(expr))
        return lead + "".join(f" - {text[1:]}" if text[0] == "-" else f" + {text}" for text in rest)

    def _print_Mul(self, expr: sp.Mul) -> str:
        product = self.layout.product(expr)
        above, below = (
            [self.parenthesize(factor, PRECEDENCE["Mul"], strict=factor.is_Number) for factor in factors]
            for factors in (product.above, product.below)
        )
        text = "-" * product.is_negative + ("*".join(above) or "1")
        return text if not below else f"{text}/{below[0]}" if len(below) == 1 else f"{text}/({'*'.join(below)})"

    def _print_Integral(self, expr: sp.Integral) -> str:
        return self._call("integral", [expr.function, *expr.limits[0]])

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        return self._call("diff", [expr.expr, *expr.variables])

    def _print_Pow(self, expr: sp.Pow, rational: bool = False) -> str:
        base, exponent = expr.args
        if exponent == sp.S.Half:
            return self._call("sqrt", [base])
        if exponent.is_Rational and exponent < 0:
            return "1/" + self.parenthesize(sp.Pow(base, -exponent), PRECEDENCE["Mul"])
        return f"{self.parenthesize(base, precedence(expr))}^{self.parenthesize(exponent, precedence(expr))}"

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        text = self._print(expr.args[-1].expr)
        for value, condition in reversed(expr.args[:-1]):
            text = f"if({self._print(condition)}, {self._print(value)}, {text})"
        return text

    def _print_ByRegime(self, expr: sp.Expr) -> str:
        if family := regime_family(expr, self.regimes):
            return family
        labels = self.regimes or range(1, len(expr.args) + 1)
        cases = zip(labels, map(self._print, expr.args), strict=True)
        return "{" + ", ".join(f"{label}: {value}" for label, value in cases) + "}"

    def _print_Relational(self, expr: Any) -> str:
        return f"{self._print(expr.lhs)} {expr.rel_op} {self._print(expr.rhs)}"

    def _print_BooleanTrue(self, _: Any) -> str:
        return "0 == 0"

    def _print_BooleanFalse(self, _: Any) -> str:
        return "0 == 1"

    def _print_And(self, expr: sp.And) -> str:
        parts = [f"({self._print(part)})" if isinstance(part, sp.Or) else self._print(part) for part in expr.args]
        return " and ".join(parts)

    def _print_Or(self, expr: sp.Or) -> str:
        return " or ".join(map(self._print, expr.args))

    def _print_Not(self, expr: sp.Not) -> str:
        return f"not ({self._print(expr.args[0])})"

    def _print_ITE(self, expr: sp.ITE) -> str:
        return f"({self._print(expr.to_nnf())})"


def to_text(expr: Any, regimes: Sequence[str] = (), states: Sequence[sp.Symbol] = ()) -> str:
    """`states`, if given, are written after parameters and in their own order."""
    return TextPrinter(regimes, states).doprint(expr)


def value_text(expr: sp.Expr, regimes: Sequence[str] = ()) -> str:
    """As `to_text`, but a number on its own is a decimal if it has one: 0.25."""
    return (expr.is_Rational and decimal_text(expr, always=True)) or to_text(expr, regimes)


def quoted(text: str) -> str:
    """A title or a description as a string of the language."""
    return '"' + " ".join(text.split()).replace("\\", "\\\\").replace('"', '\\"') + '"'
