"""The functions that generated code calls. Each takes lanes, wide numbers, or the NumPy floats of hoisted terms."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sirsc.runtime.elementary import exp_near_zero, lanes_exp, lanes_log, lanes_pow, lanes_sin, lanes_tanh
from sirsc.runtime.tracing import Value, choose, llvm
from sirsc.runtime.wide import Wide, narrow, wide_exp, widen

inf, nan = float("inf"), float("nan")


def where(condition: Any, then: Any, otherwise: Any) -> Any:
    if not isinstance(condition, Value):
        return np.float64(then if condition else otherwise)
    if isinstance(then, Wide) or isinstance(otherwise, Wide):
        a, b = widen(then), widen(otherwise)
        return Wide(choose(condition, a.m, b.m), choose(condition, a.e, b.e))
    return choose(condition, then, otherwise)


def minimum(a: Any, b: Any) -> Any:
    """NaN in `b` passes on, and NaN in `a` does not."""
    return where(a < b, a, b)


def maximum(a: Any, b: Any) -> Any:
    return where(a > b, a, b)


def _elementary(on_floats: Any, on_lanes: Callable[[Value], Value], on_wide: Any = None) -> Callable[[Any], Any]:
    def function(x: Any) -> Any:
        if isinstance(x, Wide):
            return on_wide(x) if on_wide else on_lanes(narrow(x))
        return on_lanes(x) if isinstance(x, Value) else on_floats(x)

    return function


def _odd(on_floats: Any, on_lanes: Callable[[Value], Value]) -> Callable[[Any], Any]:
    """For a function that equals x near 0, where a float would lose x."""
    return _elementary(on_floats, on_lanes, lambda x: where(abs(narrow(x)) < 1e-30, x, on_lanes(narrow(x))))


exp = _elementary(np.exp, lanes_exp, lambda x: wide_exp(narrow(x)))
log = _elementary(np.log, lanes_log, Wide.log)
sqrt = _elementary(np.sqrt, lambda x: llvm("sqrt", x), Wide.sqrt)
floor = _elementary(np.floor, lambda x: llvm("floor", x))
ceil = _elementary(
    np.ceil, lambda x: llvm("ceil", x), lambda x: maximum(where(x > 0.0, 1.0, -inf), llvm("ceil", narrow(x)))
)
cos = _elementary(np.cos, lambda x: lanes_sin(x, 1))
sin = _odd(np.sin, lanes_sin)
tan = _odd(np.tan, lambda x: lanes_sin(x) / lanes_sin(x, 1))
tanh = _odd(np.tanh, lanes_tanh)


def power(x: Any, y: Any) -> Any:
    if not isinstance(x, Value | Wide) and not isinstance(y, Value | Wide):
        return np.power(x, y)
    exponent = narrow(y) if isinstance(y, Wide) else widen(y).m
    return x.pow(exponent) if isinstance(x, Wide) else lanes_pow(widen(x).m, exponent)


def times_exp(x: Any, z: Any) -> Any:
    """x exp(z), which a wide x survives however negative z is."""
    return x * (exp(widen(z)) if isinstance(x, Wide) or isinstance(z, Wide) else exp_near_zero(widen(z).m))


def is_finite(x: Any) -> Any:
    return abs(x.m if isinstance(x, Wide) else x) < inf


def is_deep(x: Any) -> Any:
    """Whether a float is close to underflow, or below 0. A wide number never is."""
    return x.m < -inf if isinstance(x, Wide) else x < 1e-270


def is_vast(x: Any) -> Any:
    return x.m < -inf if isinstance(x, Wide) else abs(x) > 1e270


def as_float(x: Any) -> Any:
    return narrow(x)


def unfused(x: Any) -> Any:
    """A product rounded before it is added to, for arithmetic that must come out as it does on paper."""
    return x.rounded() if isinstance(x, Value) else Wide(x.m.rounded(), x.e) if isinstance(x, Wide) else x
