"""Whether an expression is identically zero: a sample point to say no quickly, and algebra to say yes."""

import random
from collections.abc import Hashable
from typing import Any

import sympy as sp

from sirsc.algebra.nodes import Abstract, ByRegime, in_regime, unfold
from sirsc.notation.tidy import expanded_size

DIGITS = 300
NEGLIGIBLE = sp.Float("1e-200")
MOST_EXPANDED_TERMS = 20_000


class SamplePoint:
    """A reproducible point in general position. Each derivative of an abstract function takes its own value."""

    def __init__(self, seed: int = 0) -> None:
        self._seed = seed
        self._known: dict[Any, Any] = {}

    def _draw(self, key: Hashable) -> sp.Float:
        return sp.Float(random.Random(f"{self._seed} {key}").uniform(0.2, 0.9), DIGITS)

    def _evaluate(self, expr: Any) -> Any:
        if expr not in self._known:
            self._known[expr] = self._compute(expr)
        return self._known[expr]

    def _compute(self, expr: Any) -> Any:
        if expr.is_Symbol:
            return self._draw(expr.name)
        if isinstance(expr, sp.Piecewise):
            return self._evaluate(next((value for value, test in expr.args if self._evaluate(test)), sp.nan))
        arguments = [self._evaluate(argument) for argument in expr.args]
        if isinstance(expr, Abstract):
            return self._draw((expr.name, expr.orders, *(str(argument.evalf(25)) for argument in arguments)))
        return expr.func(*arguments) if arguments else expr

    def value(self, expr: sp.Expr) -> sp.Expr | None:
        """A real or complex number, or None where the expression has no finite value."""
        try:
            value = self._evaluate(unfold(expr)).evalf(DIGITS)
        except (TypeError, ValueError, ArithmeticError):
            return None
        return value if value.is_number and value.is_finite else None


def vanishes(expr: sp.Expr) -> bool:
    """True only if it is proved zero, for all values of every symbol and in every regime."""
    if expr == 0:
        return True
    if cases := expr.atoms(ByRegime):
        return all(vanishes(in_regime(expr, regime)) for regime in range(len(cases.pop().args)))
    value = SamplePoint().value(expr)
    if value is not None and abs(value) > NEGLIGIBLE:
        return False
    expr = unfold(expr)
    if expr.has(sp.Piecewise) and len(expr.atoms(sp.Piecewise)) <= 4:
        folded = sp.piecewise_fold(expr)
        if isinstance(folded, sp.Piecewise):
            return all(_cancels(branch.expr) for branch in folded.args)
    return _cancels(expr)


def _cancels(expr: sp.Expr) -> bool:
    if expanded_size(expr) > MOST_EXPANDED_TERMS:
        return False
    if sp.expand_mul(expr) == 0:
        return True
    numerator = sp.together(expr).as_numer_denom()[0]
    return expanded_size(numerator) <= MOST_EXPANDED_TERMS and sp.expand(numerator) == 0
