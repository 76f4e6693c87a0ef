"""exp, log, pow, sin and cos on lanes, within a few units in the last place. Extreme arguments take a detour.

The reductions are those of Cody and Waite (1980). The polynomials are Chebyshev fits on the reduced ranges.
"""

import math
from collections.abc import Sequence
from typing import Any

from sirsc.runtime.control import mostly
from sirsc.runtime.tracing import Value, choose, llvm

LN2_HIGH, LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_HALF_PI_PARTS = (1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33)
_LARGEST_ANGLE = 2.0**44  # past it, neighbouring floats are too far apart for an angle to mean anything
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_ONE_BITS = 0x3FF0000000000000

# fmt: off
_EXP_TAIL = (  # (exp(r) - 1 - r)/r^2
    0.5000000000000001, 0.16666666666666669, 0.04166666666662413, 0.008333333333330062, 0.0013888888917213717,
    0.00019841269863053618, 2.4801521295954376e-05, 2.7557268459997064e-06, 2.7620088445409746e-07,
    2.510038549551032e-08,
)
_ATANH_TAIL = (  # (2 atanh(s) - 2 s)/s^3, in s^2
    0.6666666666666666, 0.4000000000000088, 0.28571428570803614, 0.22222222391713917, 0.18181795640132906,
    0.15386239702814658, 0.13268773138656886, 0.13086626147840102,
)
_SIN_TAIL = (  # (sin(r) - r)/r^3, in r^2
    -0.16666666666666663, 0.00833333333333013, -0.00019841269835557402, 2.755731549825422e-06,
    -2.5051009657015125e-08, 1.5909586259665044e-10,
)
_COS_TAIL = (  # (cos(r) - 1)/r^2, in r^2
    -0.5, 0.04166666666666662, -0.0013888888888877989, 2.4801587291591706e-05, -2.7557314858256084e-07,
    2.087577785269801e-09, -1.1361769764080605e-11,
)
# fmt: on


def polynomial(x: Value, coefficients: Sequence[Any]) -> Any:
    """Estrin's scheme, whose chain of dependent operations is far shorter than Horner's."""
    if len(coefficients) == 1:
        return coefficients[0]
    pairs = [llvm("fmuladd", x, high, low) for low, high in zip(coefficients[::2], coefficients[1::2], strict=False)]
    return polynomial(x * x, [*pairs, *coefficients[2 * len(pairs) :]])


def clamp(x: Value, low: float, high: float) -> Value:
    """NaN stays NaN."""
    x = choose(x > high, high, x)
    return choose(x < low, low, x)


def power_of_two(n: Value) -> Value:
    """2^n for whole n from -1022 to 1023. It is 0 at -1023."""
    return ((n.rounded() + (_ROUNDER + 1023)).bits() << 52).from_bits()


def times_power_of_two(x: Value, n: Value) -> Value:
    """In two halves, so that results may overflow or be subnormal. |n| is at most 2044."""
    half = (n * 0.5 + _ROUNDER) - _ROUNDER
    return (x * power_of_two(half) * power_of_two(n - half)).rounded()


def exp_parts(x: Value) -> tuple[Value, Value]:
    """q and a whole n with exp(x) = (1 + q) 2^n."""
    n = (x * math.log2(math.e) + _ROUNDER) - _ROUNDER
    r = (x.rounded() - n * LN2_HIGH) - n * LN2_LOW
    return r + (r * r) * polynomial(r, _EXP_TAIL), n


def _any_exp(x: Value) -> Value:
    q, n = exp_parts(clamp(x, -750.0, 712.0))
    return times_power_of_two(1.0 + q, n)


def lanes_exp(x: Value) -> Value:
    q, n = exp_parts(x)
    return mostly((1.0 + q) * power_of_two(n), abs(x) > 700.0, _any_exp, x)


def exp_near_zero(x: Value) -> Value:
    """As quick as a polynomial where x is small, as the growth over one step is."""
    x = x.rounded()
    return mostly((1.0 + x) + (x * x) * polynomial(x, _EXP_TAIL), abs(x) > 0.34, _any_exp, x)


def lanes_tanh(x: Value) -> Value:
    q, n = exp_parts(clamp(2.0 * x, -80.0, 80.0))
    scale = power_of_two(n)
    growth = scale * q + (scale - 1.0)
    return growth / (growth + 2.0)


def split_normal(x: Value) -> tuple[Value, Value]:
    """m in [sqrt(1/2), sqrt(2)) and a whole e with x = m 2^e, for a positive x that is not subnormal."""
    bits = x.bits() + (_ONE_BITS - _SQRT_HALF_BITS)
    e = ((bits >> 52) | 0x4330000000000000).from_bits() - (2.0**52 + 1023)
    return ((bits & (2**52 - 1)) + _SQRT_HALF_BITS).from_bits(), e


def split_positive(x: Value) -> tuple[Value, Value]:
    small = x < 2.0**-1000
    m, e = split_normal(choose(small, x * 2.0**100, x))
    return m, choose(small, e - 100.0, e)


def log_of_parts(m: Value, e: Value) -> Value:
    f = m - 1.0
    s = f / (m + 1.0)
    z = s * s
    return e * LN2_HIGH + (f - (s * (f - z * polynomial(z, _ATANH_TAIL)) - e * LN2_LOW))


def with_log_limits(x: Value, result: Any) -> Value:
    return choose((x > 0.0) & (x < math.inf), result, choose(x == 0.0, -math.inf, choose(x > 0.0, x, math.nan)))


def _any_log(x: Value) -> Value:
    return with_log_limits(x, log_of_parts(*split_positive(x)))


def _is_extreme(x: Value) -> Value:
    return ~((x > 1e-300) & (x < math.inf))


def lanes_log(x: Value) -> Value:
    return mostly(log_of_parts(*split_normal(x)), _is_extreme(x), _any_log, x)


def _long_log(m: Value, e: Value) -> tuple[Value, Value]:
    """log(m 2^e) as a sum of two floats, since a power multiplies its rounding error."""
    f = m - 1.0
    reciprocal = 1.0 / (m + 1.0)
    s = (f * reciprocal).rounded()
    s_low = llvm("fma", -s, f, f - 2.0 * s) * reciprocal
    z = s * s
    whole = (e * LN2_HIGH).rounded()
    rough = whole + 2.0 * s
    rest = (s * z) * polynomial(z, _ATANH_TAIL) + (2.0 * s_low + (e * LN2_LOW + ((whole - rough) + 2.0 * s)))
    high = rough + rest
    return high, (rough - high) + rest


def pow_parts(x: Value, m: Value, e: Value, y: Value, largest: float) -> tuple[Value, Value]:
    """r and a whole n with (m 2^e)^y = r 2^n. `x` gives the sign and the limits; |y log x| is cut at `largest`."""
    high, low = _long_log(m, e)
    size = abs(x)
    regular = (size > 0.0) & (size < math.inf)
    product = (y * choose(regular, high, choose(size == 0.0, -math.inf, size))).rounded()
    correction = llvm("fma", y, high, -product) + y * low
    q, n = exp_parts(clamp(product, -largest, largest))
    result = 1.0 + (q + (1.0 + q) * choose(abs(product) < largest, correction, 0.0))
    sign = choose(llvm("floor", y) == y, choose(llvm("floor", y * 0.5) == y * 0.5, 1.0, -1.0), math.nan)
    trivial = (y == 0.0) | (high == 0.0) & (x > 0.0) & regular
    return choose(trivial, 1.0, choose(x < 0.0, result * sign, result)), choose(trivial, 0.0, n)


def _any_pow(x: Value, y: Value) -> Value:
    return times_power_of_two(*pow_parts(x, *split_positive(abs(x)), y, 760.0))


def lanes_pow(x: Value, y: Value) -> Value:
    """2^(y e + y log2 m). The whole part of y e comes off exactly, so for a modest y plain floats are enough."""
    m, e = split_normal(x)
    s = (m - 1.0) / (m + 1.0)
    series = polynomial(s * s, [term * math.log2(math.e) for term in (2.0, *_ATANH_TAIL)])
    fraction = ((y * s) * series).rounded()
    n = (llvm("fma", y, e, fraction) + _ROUNDER) - _ROUNDER
    r = llvm("fma", y, e, -n) + fraction
    tail = [term * math.log(2) ** power for power, term in enumerate((1.0, *_EXP_TAIL), 1)]
    is_far = _is_extreme(x) | ~(abs(n) < 1000.0) | (abs(y) > 4.0)
    return mostly((1.0 + r * polynomial(r, tail)) * power_of_two(n), is_far, _any_pow, x, y)


def lanes_sin(x: Value, quarter_turns: int = 0) -> Value:
    """sin(x + quarter_turns pi/2)."""
    shifted = x * (2 / math.pi) + _ROUNDER
    n, quadrant = shifted - _ROUNDER, shifted.bits() + quarter_turns
    r = x
    for part in _HALF_PI_PARTS:
        r = llvm("fma", n, -part, r)
    z = r * r
    near = choose((quadrant & 1) == 0, r + (r * z) * polynomial(z, _SIN_TAIL), 1.0 + z * polynomial(z, _COS_TAIL))
    return choose(abs(x) < _LARGEST_ANGLE, (near.bits() ^ ((quadrant & 2) << 62)).from_bits(), math.nan)
