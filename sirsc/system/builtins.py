"""The language's own functions, and the refusal of constants that are undefined or too large."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import sympy as sp

from sirsc.algebra import arithmetic, nodes
from sirsc.errors import InputError, Span, error, limits

CONSTANTS = {"t": nodes.TIME, "pi": sp.pi, "inf": sp.oo}
RELATIONS = {"<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge, "==": sp.Eq, "!=": sp.Ne}
_DIGITS = "the size of this number, in digits,"
_UNDEFINED = frozenset({sp.nan, sp.zoo, sp.I})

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


def _not_real(span: Span) -> InputError:
    return error("E208", f"'{' '.join(span.text[:200].split())}' is not a real number", span)


@contextmanager
def arithmetic_at(span: Span) -> Iterator[None]:
    """Give a place to what goes wrong while SymPy works on the text at `span`."""
    try:
        yield
    except InputError as failure:
        raise InputError(*(replace(found, span=found.span or span) for found in failure.diagnostics)) from None
    except (TypeError, ArithmeticError, ValueError):
        raise _not_real(span) from None


def defined(value: sp.Expr, span: Span) -> sp.Expr:
    """Refuse a constant such as 1/0 or sqrt(-1), which SymPy would carry along as a complex number."""
    for part in (value, *value.args):
        if part.is_Symbol or (part.is_Mul and part.args[0].is_Symbol):
            continue
        if part.is_Rational:
            limits.enforce(arithmetic.digits(part), limits.NUMBER_DIGITS, _DIGITS, span)
        elif _is_undefined(part):
            raise _not_real(span)
        elif isinstance(part, sp.exp) and part.exp.is_Rational:
            limits.enforce(abs(part.exp) / 100, limits.EXPONENT, "this exponent, in hundreds,", span)
        elif part.is_Pow and (constant := part.exp.as_coeff_Add()[0]).is_Rational:  # later stages may multiply it out
            limits.enforce(abs(constant.p) // constant.q, limits.EXPONENT, "this exponent", span)
    return value


def _is_undefined(part: sp.Expr) -> bool:
    if part.is_Atom:
        return part in _UNDEFINED
    return isinstance(part, sp.AccumBounds) or (part.is_number and part.is_extended_real is False)


def power(base: sp.Expr, exponent: sp.Expr, span: Span) -> sp.Expr:
    with arithmetic_at(span):
        return defined(arithmetic.power(base, exponent), span)


def total(terms: list[sp.Expr], span: Span) -> sp.Expr:
    denominator = 1
    for coefficient in (part.as_coeff_Mul()[0] for term in terms for part in sp.Add.make_args(term)):
        if coefficient.is_Rational and denominator % coefficient.q:
            denominator = math.lcm(denominator, coefficient.q)
            limits.enforce(math.log10(denominator) / 10, limits.NUMBER_DIGITS, _DIGITS, span)
    return defined(sp.Add(*terms), span)


def product(factors: list[sp.Expr], span: Span) -> sp.Expr:
    if (plain := arithmetic.plain_product(factors)) is not None:
        return plain
    coefficients = (factor.args[0] if factor.is_Mul else factor for factor in factors)
    size = sum(arithmetic.digits(coefficient) for coefficient in coefficients if coefficient.is_Rational)
    limits.enforce(size / 10, limits.NUMBER_DIGITS, _DIGITS, span)
    return defined(sp.Mul(*factors), span)


def apply(name: str, arguments: list[sp.Expr], span: Span) -> sp.Expr:
    function, count = FUNCTIONS[name]
    if len(arguments) != count and (count is not None or len(arguments) < 2):
        wanted = "two or more arguments" if count is None else f"{count} argument{'s' * (count > 1)}"
        hint = "for another base write log(x)/log(b)" if name == "log" else ""
        raise error("E206", f"'{name}' takes {wanted}, not {len(arguments)}", span, hint)
    if count is None:  # SymPy compares every pair
        given = sum(len(value.args) if value.func is function else 1 for value in arguments)
        limits.enforce(given, limits.EXTREMUM_ARGUMENTS, f"the number of arguments of '{name}'", span)
    with arithmetic_at(span):
        return defined(arithmetic.build(function, *arguments), span)
