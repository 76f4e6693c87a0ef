"""Numbers with an unbounded exponent, for paths on which a compartment falls below the range of floats.

A kernel's pieces are traced a second time on these, so any scheme and any output follows log(I) all the way down.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from sirsc.runtime.elementary import (
    clamp,
    exp_parts,
    log_of_parts,
    pow_parts,
    power_of_two,
    split_positive,
    times_power_of_two,
    with_log_limits,
)
from sirsc.runtime.memory import Rows
from sirsc.runtime.tracing import Value, choose, literal, llvm

_LARGEST_LOG = 1e15
_NO_SIZE = -1e18


def _aligned(a: "Wide", b: "Wide") -> tuple[Value, Value, Value]:
    """Both mantissas on a common exponent. A zero must not impose its own."""
    first, second = choose(a.m == 0.0, _NO_SIZE, a.e), choose(b.m == 0.0, _NO_SIZE, b.e)
    e = choose(first > second, first, second)
    drops = first - e, second - e
    first, second = (power_of_two(choose(drop < -1023.0, -1023.0, drop)) for drop in drops)
    return a.m * first, b.m * second, e


def _on_aligned(operation: Callable[[Any, Any], Any], swap: bool = False) -> Callable[..., Any]:
    def method(self: "Wide", other: Any) -> Any:
        first, second, e = _aligned(widen(other), self) if swap else _aligned(self, widen(other))
        result = operation(first, second)
        return Wide(result, e) if result.is_float else result

    return method


class Wide:
    """m 2^e, with a whole e held in a float. The mantissa is brought back near 1 only when it is stored."""

    def __init__(self, m: Value, e: Value) -> None:
        self.m, self.e = m, e

    __add__ = __radd__ = _on_aligned(operator.add)
    __sub__, __rsub__ = _on_aligned(operator.sub), _on_aligned(operator.sub, swap=True)
    __lt__, __le__ = _on_aligned(operator.lt), _on_aligned(operator.le)
    __gt__, __ge__ = _on_aligned(operator.gt), _on_aligned(operator.ge)
    __eq__, __ne__ = _on_aligned(operator.eq), _on_aligned(operator.ne)

    def __mul__(self, other: Any) -> "Wide":
        return Wide(self.m * other.m, self.e + other.e) if isinstance(other, Wide) else Wide(self.m * other, self.e)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> "Wide":
        return Wide(self.m / other.m, self.e - other.e) if isinstance(other, Wide) else Wide(self.m / other, self.e)

    def __rtruediv__(self, other: Any) -> "Wide":
        return Wide(other / self.m, -self.e)

    def __neg__(self) -> "Wide":
        return Wide(-self.m, self.e)

    def __abs__(self) -> "Wide":
        return Wide(abs(self.m), self.e)

    def normalised(self) -> "Wide":
        size = abs(self.m)
        m, e = split_positive(size)
        regular = (size > 0.0) & (size < math.inf)
        return Wide(choose(regular, llvm("copysign", m, self.m), self.m), choose(regular, self.e + e, 0.0))

    def log(self) -> Value:
        m, e = split_positive(self.m)
        return with_log_limits(self.m, log_of_parts(m, e + self.e))

    def sqrt(self) -> "Wide":
        half = llvm("floor", self.e * 0.5)
        return Wide(llvm("sqrt", self.m * (1.0 + (self.e - 2.0 * half))), half)

    def pow(self, y: Value) -> "Wide":
        m, e = split_positive(abs(self.m))
        return _within_range(*pow_parts(self.m, m, e + self.e, y, _LARGEST_LOG))


def _within_range(m: Value, e: Value) -> Wide:
    return Wide(choose(e < -_LARGEST_LOG, 0.0, choose(e > _LARGEST_LOG, m * math.inf, m)), e)


def wide_exp(x: Value) -> Wide:
    q, n = exp_parts(clamp(x, -_LARGEST_LOG, _LARGEST_LOG))
    return _within_range(1.0 + q, n)


def widen(x: Any) -> Wide:
    return x if isinstance(x, Wide) else Wide(x.spread() if isinstance(x, Value) else literal(x), literal(0.0))


def narrow(x: Any) -> Any:
    """The nearest float, which may be 0 or infinite."""
    return times_power_of_two(x.m, clamp(x.e, -2044.0, 2044.0)) if isinstance(x, Wide) else x


class WideRows(Rows):
    """Rows whose exponents lie `plane` rows further on. Those before `first_wide` hold plain floats.

    A number of ordinary size is stored with exponent 0, so `plain` reads it rightly too.
    """

    def __init__(self, raw: Any, first_wide: int, plane: int) -> None:
        super().__init__(raw)
        self.first_wide, self.plane = first_wide, plane

    def with_raw(self, raw: Any) -> "WideRows":
        return WideRows(raw, self.first_wide, self.plane)

    def _is_plain(self, row: Any) -> bool:
        return isinstance(row, int) and row < self.first_wide

    def __getitem__(self, row: Any) -> Any:
        return self.plain[row] if self._is_plain(row) else Wide(self.plain[row], self.plain[row + self.plane])

    def __setitem__(self, row: Any, value: Any) -> None:
        if self._is_plain(row):
            self.plain[row] = narrow(value)
            return
        value = widen(value).normalised()
        ordinary = abs(value.e) < 64.0
        self.plain[row] = choose(ordinary, value.m * power_of_two(value.e), value.m)
        self.plain[row + self.plane] = choose(ordinary, 0.0, value.e)
