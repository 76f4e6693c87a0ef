"""Exact binomial and Poisson draws on lanes.

Small means are drawn by inversion. Others use transformed rejection: BTRS and PTRS of Hörmann (1993).
"""

import math
from collections.abc import Callable

from sirsc.runtime.control import Cell, loop, subroutine, when
from sirsc.runtime.elementary import lanes_exp, lanes_log, polynomial
from sirsc.runtime.memory import Rows
from sirsc.runtime.streams import spare_stream
from sirsc.runtime.tracing import Value, any_lane, choose, llvm

_SMALL_MEAN = 10.0


def _log_one_plus(x: Value) -> Value:
    """Accurate for tiny x too: the rounding of 1 + x is put back."""
    rounded = 1.0 + x.rounded()
    return lanes_log(rounded) + (x.rounded() - (rounded - 1.0)) / rounded


def _stirling_rest(k: Value) -> Value:
    """log k! - ((k + 1/2) log(k + 1) - (k + 1) + log(2 pi)/2)."""
    x = 1.0 / (k + 1.0)
    rest = x * polynomial(x * x, (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188))
    for small in range(4):
        exact = math.lgamma(small + 1) - (small + 0.5) * math.log(small + 1) + small + 1 - math.log(2 * math.pi) / 2
        rest = choose(k == float(small), exact, rest)
    return rest


def _by_inversion(w: Rows, lanes: Value, result: Cell, first: Callable[[], Value], ratio: Callable[..., Value]) -> None:
    """Walk up from 0. `ratio(k)` is P(k + 1)/P(k)."""
    with when(any_lane(lanes)):
        with spare_stream(w, lanes) as stream:
            rest = Cell(stream.uniform())
        mass, k, walking = Cell(first()), Cell(0.0), Cell(lanes)
        with loop() as leave_if:
            walking.value = walking.value & (rest.value > mass.value) & (mass.value > 1e-18)
            leave_if(~any_lane(walking.value))
            rest.value = rest.value - mass.value
            mass.value = mass.value * ratio(k.value)
            k.value = k.value + 1.0
            result.value = choose(walking.value, k.value, result.value)


def _by_rejection(
    w: Rows, lanes: Value, result: Cell, hat: tuple[Value, ...], largest: Value | float, log_mass: Callable[..., Value]
) -> None:
    """`log_mass(k)` is log P(k) on the scale of the hat."""
    a, b, centre, height, squeeze = hat
    pending = Cell(lanes)
    with loop() as leave_if:
        with spare_stream(w, pending.value) as stream:
            u, v = stream.uniform() - 0.5, stream.uniform()
        edge = 0.5 - abs(u)
        inverse = 1.0 / edge
        k = llvm("floor", (2.0 * a * inverse + b) * u + centre)
        possible = pending.value & (k >= 0.0) & (k <= largest)
        accepted = Cell(possible & (edge >= 0.07) & (v <= squeeze))
        with when(any_lane(possible & ~accepted.value)):
            under = lanes_log(v * height / (a * inverse * inverse + b)) <= log_mass(k)
            accepted.value = accepted.value | (possible & under)
        result.value = choose(accepted.value, k, result.value)
        pending.value = pending.value & ~accepted.value
        leave_if(~any_lane(pending.value))


@subroutine
def uniform(w: Rows, wanted: Value) -> Value:
    with spare_stream(w, wanted != 0.0) as stream:
        return stream.uniform()


@subroutine
def poisson(w: Rows, mean: Value) -> Value:
    result = Cell(choose(mean < 1e18, 0.0, mean))  # beyond that the spread is lost in the rounding of a count
    small, large = (mean > 0.0) & (mean < _SMALL_MEAN), (mean >= _SMALL_MEAN) & (mean < 1e18)
    _by_inversion(w, small, result, lambda: lanes_exp(-mean), lambda k: mean * (1.0 / (k + 1.0)))

    def log_mass(k: Value) -> Value:
        excess = (k + 1.0) - mean
        spread = 0.5 * lanes_log(2 * math.pi * (k + 1.0))
        return excess - k * _log_one_plus(excess / mean) - spread - _stirling_rest(k)

    with when(any_lane(large)):
        b = 0.931 + 2.53 * llvm("sqrt", mean)
        hat = 0.02483 * b - 0.059, b, mean + 0.43, 1.1239 + 1.1328 / (b - 3.4), 0.9277 - 3.6224 / (b - 2.0)
        _by_rejection(w, large, result, hat, math.inf, log_mass)
    return result.value


@subroutine
def binomial(w: Rows, n: Value, chance: Value) -> Value:
    flipped = chance > 0.5
    p = choose(flipped, 1.0 - chance, chance)
    mean, odds = n * p, p / (1.0 - p)
    result = Cell(choose(mean < 1e18, 0.0, mean))
    small, large = (mean > 0.0) & (mean < _SMALL_MEAN), (mean >= _SMALL_MEAN) & (mean < 1e18)
    _by_inversion(
        w, small, result, lambda: lanes_exp(n * _log_one_plus(-p)), lambda k: odds * (n - k) * (1.0 / (k + 1.0))
    )

    def log_mass(k: Value) -> Value:
        """log P(k)/P(mode), in ratios near 1 so that nothing cancels when n is large."""
        mode = llvm("floor", (n + 1.0) * p)
        gap, above = k - mode, n - k + 1.0
        lower = (mode + 0.5) * _log_one_plus(-gap / (k + 1.0))
        upper = (n - mode + 0.5) * _log_one_plus(gap / above)
        rests = _stirling_rest(mode) + _stirling_rest(n - mode) - _stirling_rest(k) - _stirling_rest(n - k)
        return lower + upper + gap * lanes_log(odds * above / (k + 1.0)) + rests

    with when(any_lane(large)):
        deviation = llvm("sqrt", mean * (1.0 - p))
        b = 1.15 + 2.53 * deviation
        hat = 0.0248 * b + 0.01 * p - 0.0873, b, mean + 0.5, (2.83 + 5.1 / b) * deviation, 0.92 - 4.2 / b
        _by_rejection(w, large, result, hat, n, log_mass)
    count = choose(result.value > n, n, result.value)
    return choose(flipped, n - count, count)
