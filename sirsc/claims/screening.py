"""Floating-point values at many points at once. They only suggest where to look; nothing is decided by them."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp

from sirsc.claims.evaluation import enclosure
from sirsc.claims.formulas import Formula, Relation, from_sympy

ROUNDING = 1e-11

_FUNCTIONS: dict[str, Any] = {
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "tanh": np.tanh,
    "Abs": np.abs,
    "floor": np.floor,
    "ceiling": np.ceil,
    "Mod": np.mod,
    "Pow": np.power,
}
_FOLDS: dict[str, Any] = {"Add": np.add, "Mul": np.multiply, "Max": np.maximum, "Min": np.minimum}
_SPECIAL = {"gamma": "gamma", "loggamma": "gammaln", "erf": "erf", "erfc": "erfc", "digamma": "digamma"}


class Screen:
    def __init__(self, columns: Mapping[sp.Symbol, np.ndarray], size: int) -> None:
        self._known: dict[sp.Expr, Any] = dict(columns)
        self.size = size
        self.is_blind = False

    def value(self, expr: sp.Expr) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._value(expr), self.size)

    def _value(self, expr: sp.Expr) -> Any:
        if expr not in self._known:
            self._known[expr] = self._compute(expr)
        return self._known[expr]

    def _compute(self, expr: sp.Expr) -> Any:
        name = type(expr).__name__
        if name in _FOLDS:
            return reduce(_FOLDS[name], map(self._value, expr.args))
        if name in _FUNCTIONS:
            return _FUNCTIONS[name](*map(self._value, expr.args))
        if isinstance(expr, sp.Piecewise):
            taken = [self.margin(from_sympy(condition)) >= 0 for _, condition in expr.args]
            return np.select(taken, [self.value(value) for value, _ in expr.args], np.nan)
        if name in _SPECIAL:
            import scipy.special

            return getattr(scipy.special, _SPECIAL[name])(self._value(expr.args[0]))
        if expr.free_symbols:
            self.is_blind = True
        elif (around := enclosure(expr)) and abs(around.low) < 10**300:
            return np.float64(around.middle)
        return np.float64("nan")

    def margin(self, formula: Formula) -> np.ndarray:
        """Non-negative where the formula seems to hold, and the lower the further it is from holding."""
        if not isinstance(formula, Relation):
            fold, start = (np.minimum, 2.0) if formula.is_all else (np.maximum, -2.0)
            return reduce(fold, map(self.margin, formula.parts), np.full(self.size, start))
        terms = [term for side in (formula.left, formula.right) for term in sp.Add.make_args(side)]
        with np.errstate(all="ignore"):
            scale = sum(np.abs(self.value(term)) for term in terms) + 1e-300
            gap = (self.value(formula.left) - self.value(formula.right)) / scale
        if formula.operator in ("==", "!="):
            found = (np.abs(gap) - ROUNDING) * (1 if formula.operator == "!=" else -1)
        else:
            found = (gap if ">" in formula.operator else -gap) + (ROUNDING if "=" in formula.operator else -ROUNDING)
        return np.where(np.isnan(found), -2.0, found)
