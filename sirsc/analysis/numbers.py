"""Expressions on NumPy arrays, by walking the tree: nothing is compiled, so a large model starts at once."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy as sp

from sirsc.algebra.nodes import Abstract
from sirsc.analysis.branches import NoFormula
from sirsc.analysis.variants import expressions, nodes_of, symbols_in
from sirsc.system.records import System

Values = Mapping[sp.Symbol, Any]

_STEP = 1e-100


class MissingValue(NoFormula):
    """A number was asked for, and a parameter or a function has none."""


def _product(*factors: Any) -> Any:
    """0 times anything is 0: nothing flows out of an empty compartment."""
    result = reduce(np.multiply, factors)
    if np.isnan(result).any():
        return np.where(reduce(np.logical_or, (np.equal(factor, 0) for factor in factors)), 0.0, result)
    return result


def _extreme(beats: Any) -> Callable[..., Any]:
    return lambda *values: reduce(lambda a, b: np.where(beats(np.real(b), np.real(a)) | np.isnan(b), b, a), values)


def _comparison(test: Any) -> Callable[..., Any]:
    return lambda a, b: test(np.real(a), np.real(b))


def _piecewise(*pairs: Any) -> Any:
    result: Any = np.nan
    for value, condition in reversed(pairs):
        result = np.where(condition, value, result)
    return result


# Comparisons read the real part, so that derivatives can be taken by a complex step.
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "Add": lambda *terms: sum(terms[1:], terms[0]),
    "Mul": _product,
    "Pow": lambda base, power: 1 / np.asarray(base) if np.ndim(power) == 0 and power == -1 else np.power(base, power),
    **{name: getattr(np, name) for name in ("exp", "log", "sin", "cos", "tan", "tanh", "sinh", "cosh")},
    "cot": lambda x: 1 / np.tan(x),
    "Abs": lambda x: np.where(np.real(x) < 0, -x, x),
    "sign": lambda x: np.sign(np.real(x)),
    "floor": lambda x: np.floor(np.real(x)),
    "ceiling": lambda x: np.ceil(np.real(x)),
    "Mod": lambda a, b: a - b * np.floor(np.real(a / b)),
    "Max": _extreme(np.greater),
    "Min": _extreme(np.less),
    "Piecewise": _piecewise,
    "ExprCondPair": lambda value, condition: (value, condition),
    "StrictGreaterThan": _comparison(np.greater),
    "GreaterThan": _comparison(np.greater_equal),
    "StrictLessThan": _comparison(np.less),
    "LessThan": _comparison(np.less_equal),
    "Equality": _comparison(np.equal),
    "Unequality": _comparison(np.not_equal),
    "And": lambda *parts: reduce(np.logical_and, parts),
    "Or": lambda *parts: reduce(np.logical_or, parts),
    "Not": np.logical_not,
    "ITE": np.where,
}


@lru_cache(maxsize=4096)
def _constant(node: Any) -> Any:
    if node in (sp.true, sp.false):
        return np.bool_(bool(node))
    return np.float64(node) if node.is_extended_real else np.float64("nan")


def evaluate_all(exprs: Sequence[Any], values: Values) -> list[Any]:
    """`values` may also give the value of a subexpression. What is undefined becomes NaN."""
    known: dict[Any, Any] = dict(values)

    def walk(node: Any) -> Any:
        found = known.get(node)
        if found is not None:
            return found
        if node.is_Symbol:
            raise MissingValue(f"'{node.name}' has no value")
        if isinstance(node, Abstract):
            raise MissingValue(f"the function '{node.name}' has no body")
        if not node.args:
            return _constant(node)
        if type(node).__name__ not in _OPERATIONS:
            raise NoFormula(f"{type(node).__name__} cannot be evaluated")
        found = _OPERATIONS[type(node).__name__](*map(walk, node.args))
        if not node.is_Mul:  # products are many and seldom shared, and keeping them all would fill the memory
            known[node] = found
        return found

    with np.errstate(all="ignore"):
        return list(map(walk, exprs))


def evaluate(expr: Any, values: Values) -> Any:
    return evaluate_all([expr], values)[0]


@lru_cache(maxsize=8)
def floats(system: System) -> dict[sp.Symbol, Any]:
    return {
        symbol: np.float64(value.p / value.q if value.is_Rational and value.p.bit_length() < 1000 else value)
        for symbol, value in system.values.items()
    }


def number(system: System, expr: sp.Expr) -> float:
    """The value of a formula in the parameters, from exact arithmetic."""
    exact = expr.xreplace(system.values)
    value = exact if exact.is_Number else exact.evalf(30)
    if value.is_Number:
        return 0.0 if value.is_Float and value._prec <= 1 else float(value)  # with no digit left, all has cancelled
    return float(evaluate(value, {}))  # names what is missing, or gives NaN


def require_values(system: System) -> None:
    for node in nodes_of(*expressions(system)):
        if isinstance(node, Abstract):
            raise MissingValue(f"the function '{node.name}' has no body")
    missing = {p.symbol for p in system.parameters} - system.values.keys()
    for symbol in sorted(missing and missing & symbols_in(*expressions(system)), key=str):
        raise MissingValue(f"'{symbol.name}' has no value")


def jacobian(exprs: Sequence[sp.Expr], variables: Sequence[sp.Symbol], values: Values) -> np.ndarray:
    """Derivatives from the right, exact to rounding, by the complex step of Squire and Trapp (1998).

    Values may be columns, one row for each of many points. The result then has a first axis for the points.
    """
    steps = np.eye(len(variables)) * complex(_STEP, _STEP)
    moved = {**values, **{x: values[x] + step for x, step in zip(variables, steps, strict=True)}}
    *rows, _ = np.broadcast_arrays(*map(np.imag, evaluate_all(exprs, moved)), np.zeros(len(variables)))
    return np.stack(rows, axis=-2) / _STEP if rows else np.zeros((0, len(variables)))


def function_of(variables: Sequence[sp.Symbol], exprs: Sequence[sp.Expr]) -> Callable[..., np.ndarray]:
    """A quick function of numbers, for the inner loop of an ODE solver."""
    dummies = [sp.Dummy(real=True) for _ in variables]
    bodies = [expr.xreplace(dict(zip(variables, dummies, strict=True))) for expr in exprs]
    evaluate_all(bodies, dict.fromkeys(dummies, np.float64(1)))  # so that no name of the model's is left to print
    named = [
        body.replace(lambda node: type(node).__name__ == "Mod", lambda node: sp.Mod(*node.args, evaluate=False))
        for body in bodies
    ]
    quick = sp.lambdify(dummies, named, "math", cse=False)

    def call(*arguments: float) -> np.ndarray:
        try:
            return np.array(quick(*map(float, arguments)), dtype=float)
        except (ArithmeticError, ValueError, TypeError):
            return np.array(evaluate_all(bodies, dict(zip(dummies, map(np.float64, arguments), strict=True))), float)

    return call
