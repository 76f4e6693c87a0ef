"""The language's own functions, and arithmetic that refuses what is undefined or too large."""

import math
from collections.abc import Callable
from typing import Any

import sympy as sp

from sirsc.algebra import nodes
from sirsc.errors import Span, error, limits

CONSTANTS = {"t": nodes.TIME, "pi": sp.pi, "inf": sp.oo}
RELATIONS = {"<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge, "==": sp.Eq, "!=": sp.Ne}

# Each with its number of arguments; None means two or more.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    "exp": (sp.exp, 1),
    "log": (sp.log, 1),
    "ln": (sp.log, 1),
    "log10": (lambda x: sp.log(x, 10), 1),
    "sqrt": (sp.sqrt, 1),
    "sin": (sp.sin, 1),
    "cos": (sp.cos, 1),
    "tan": (sp.tan, 1),
    "tanh": (sp.tanh, 1),
    "abs": (sp.Abs, 1),
    "min": (sp.Min, None),
    "max": (sp.Max, None),
    "floor": (nodes.floor, 1),
    "ceil": (nodes.ceiling, 1),
    "mod": (nodes.Mod, 2),
}


def defined(value: sp.Expr, span: Span) -> sp.Expr:
    """Refuse a constant such as 1/0 or sqrt(-1), which SymPy would carry along as a complex number."""
    for part in (value, *value.args):
        if part in (sp.nan, sp.zoo, sp.I) or (part.is_number and not part.is_Number and part.is_extended_real is False):
            raise error("E208", f"'{span.text}' is not a real number", span)
    coefficient = value.as_coeff_Mul()[0]
    if coefficient.is_Rational:
        limits.enforce(_digits(coefficient), limits.NUMBER_DIGITS, "the size of this number, in digits,", span)
    return value


def _digits(number: sp.Rational) -> float:
    return math.log10(max(abs(number.p), number.q))


def check_power(base: sp.Expr, exponent: sp.Expr, span: Span) -> None:
    """Called before SymPy works a power out exactly, which for 9^9^9 would not end."""
    constant = exponent.as_coeff_Add()[0] if not exponent.is_number else exponent
    if not constant.is_finite or base in (0, 1, -1):
        return
    size = abs(constant if constant.is_Rational else constant.evalf(5))
    limits.enforce(size, limits.EXPONENT, "this exponent", span)
    coefficient = base.as_coeff_Mul()[0]
    if coefficient.is_Rational and exponent.is_Rational:
        limits.enforce(_digits(coefficient) * size, limits.NUMBER_DIGITS, "the size of this number, in digits,", span)
    if base.is_Pow and base.exp.is_number:
        limits.enforce(abs(base.exp) * size, limits.EXPONENT, "this exponent", span)


def apply(name: str, arguments: list[sp.Expr], span: Span) -> sp.Expr:
    function, count = FUNCTIONS[name]
    if len(arguments) != count and (count is not None or len(arguments) < 2):
        wanted = "two or more arguments" if count is None else f"{count} argument{'s' * (count > 1)}"
        raise error("E206", f"'{name}' takes {wanted}, not {len(arguments)}", span)
    if name == "exp":
        check_power(sp.E, arguments[0], span)
        for term in sp.Add.make_args(arguments[0]):  # SymPy turns exp(n*log(x)) into x^n
            if term.has(sp.log):
                check_power(sp.Integer(10), term.as_coeff_Mul()[0], span)
    try:
        return defined(function(*arguments), span)
    except (TypeError, ArithmeticError, ValueError) as failure:
        if hasattr(failure, "diagnostics"):
            raise
        raise error("E208", f"'{span.text}' is not a real number", span) from None


def check_substitution(expr: sp.Expr, values: dict[sp.Symbol, sp.Expr], span: Span) -> None:
    """`check_power` for the powers that putting in these values would form, innermost first."""
    for node in sp.postorder_traversal(expr) if expr.has(sp.Pow, sp.exp) else ():
        if isinstance(node, sp.Pow | sp.exp) and node.exp != -1:
            check_power(node.base.xreplace(values), node.exp.xreplace(values), span)
