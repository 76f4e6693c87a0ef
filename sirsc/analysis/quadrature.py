"""Means under one-dimensional densities, by adaptive Gauss rules in a coordinate u in which tails are exponential."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sirsc.analysis.branches import NoFormula

Function = Callable[[np.ndarray], np.ndarray]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_NEGLIGIBLE = -700.0
_TOLERANCE = 1e-12
_MOST_PANELS = 20_000


def _gauss(function: Function, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The integral over each panel. The function may add axes in front."""
    half = (high - low) / 2
    values = function((low[:, None] + half[:, None] * (1 + _NODES)).ravel())
    return values.reshape(*values.shape[:-1], len(low), len(_NODES)) @ _WEIGHTS * half


def integrate(function: Function, edges: np.ndarray, open_ends: tuple[bool, bool]) -> tuple[Any, Any]:
    """The integral and its error. Past an open end the function is continued as an exponential, and may diverge."""
    low, high = edges[:-1], edges[1:]
    coarse = _gauss(function, low, high)
    total = error = np.zeros(coarse.shape[:-1])
    size = np.abs(coarse).sum(axis=-1, keepdims=True)
    for depth in range(50):
        middle = (low + high) / 2
        left, right = _gauss(function, low, middle), _gauss(function, middle, high)
        gap = np.abs(left + right - coarse)
        rough = (gap > _TOLERANCE * size).reshape(-1, len(low)).any(axis=0)
        rough &= depth < 49 and rough.sum() * coarse[..., 0].size < _MOST_PANELS
        total, error = total + (left + right)[..., ~rough].sum(axis=-1), error + gap[..., ~rough].sum(axis=-1)
        if not rough.any():
            break
        low, high = np.r_[low[rough], middle[rough]], np.r_[middle[rough], high[rough]]
        coarse = np.concatenate([left[..., rough], right[..., rough]], axis=-1)
    step = min(1.0, (edges[-1] - edges[0]) / 100)
    for end, inward, is_open in ((edges[0], step, open_ends[0]), (edges[-1], -step, open_ends[1])):
        if is_open:
            last, before, earlier = np.moveaxis(function(end + inward * np.arange(3)), -1, 0)
            decay, other = np.log(np.abs(before / last)) / step, np.log(np.abs(earlier / before)) / step
            tail = np.where(decay > 1e-9, last / decay, np.sign(last) * np.inf)
            matters = np.abs(last) > 1e-30 * size[..., 0]
            total = total + np.where(matters, tail, 0)
            error = error + np.where(matters & np.isfinite(tail), np.abs(tail - last / other), 0)
    return total, error


@dataclass(frozen=True)
class Density:
    """x = position(u), and u has a density in proportion to exp(log_weight(u))."""

    position: Function
    log_weight: Function
    edges: np.ndarray
    open_ends: tuple[bool, bool] = (False, False)

    @cached_property
    def mass(self) -> tuple[float, float]:
        return integrate(lambda u: np.exp(self.log_weight(u)), self.edges, self.open_ends)

    def mean(self, function: Function) -> tuple[Any, Any]:
        with np.errstate(all="ignore"):
            total, error = integrate(
                lambda u: function(self.position(u)) * np.exp(self.log_weight(u)), self.edges, self.open_ends
            )
            mass, mass_error = self.mass
            return total / mass, np.nan_to_num((error + np.abs(total) * (mass_error / mass + 1e-14)) / mass, posinf=0)


def uniform(low: float, high: float, jumps: Sequence[float] = ()) -> Density:
    return Density(lambda u: u, np.zeros_like, np.union1d(np.linspace(low, high, 212), jumps))


def normal(mean: float, sd: float) -> Density:
    return Density(lambda u: mean + sd * u, lambda u: -u * u / 2, np.linspace(-37, 37, 149))


def exponential(mean: float) -> Density:
    return Density(lambda u: mean * np.exp(u), lambda u: u - np.exp(u), np.linspace(-40, 6.5, 94))


@dataclass(frozen=True)
class Coordinate:
    """Maps the real line onto (low, high). Beyond `reach`, rounding near an end other than 0 spoils the variance."""

    low: float
    high: float

    @property
    def reach(self) -> tuple[float, float]:
        low, high = (60.0 if end == 0 or np.isinf(end) else 18.0 for end in (self.low, self.high))
        return -low, high

    def position(self, u: np.ndarray) -> np.ndarray:
        if np.isinf(self.low):
            return np.sinh(u) if np.isinf(self.high) else self.high - np.exp(-u)
        return self.low + (np.exp(u) if np.isinf(self.high) else (self.high - self.low) / (1 + np.exp(-u)))

    def slope(self, u: np.ndarray) -> np.ndarray:
        if np.isinf(self.low):
            return np.cosh(u) if np.isinf(self.high) else np.exp(-u)
        return np.exp(u) if np.isinf(self.high) else (self.high - self.low) / (2 + 2 * np.cosh(u))

    def inverse(self, x: np.ndarray) -> np.ndarray:
        if np.isinf(self.low):
            return np.arcsinh(x) if np.isinf(self.high) else -np.log(self.high - x)
        return np.log(x - self.low) - (0 if np.isinf(self.high) else np.log(self.high - x))


def speed_density(drift: Function, variance: Function, coordinate: Coordinate, spacing: float) -> Density:
    """exp(integral of 2 drift/variance)/variance, the only stationary density with no flux."""

    def pull(u: np.ndarray) -> np.ndarray:
        x = coordinate.position(u)
        return 2 * drift(x) / variance(x) * coordinate.slope(u)

    def local(u: np.ndarray) -> np.ndarray:
        return np.log(coordinate.slope(u) / variance(coordinate.position(u)))

    def rise(u: np.ndarray) -> np.ndarray:
        return pull(u) + (local(u + 1e-4) - local(u - 1e-4)) / 2e-4

    with np.errstate(all="ignore"):
        grid = np.arange(*coordinate.reach, spacing)
        modes = _modes(rise, grid)
        if not modes:
            raise NoFormula("the stationary density cannot be normalised")
        around = [mode + sign * width * 1.3 ** np.arange(-3, 40) for mode, width in modes for sign in (-1, 1)]
        edges = np.unique(np.clip(np.concatenate([grid, [modes[0][0]], *around]), grid[0], grid[-1]))
        centre, steps = int(np.searchsorted(edges, modes[0][0])), _gauss(pull, edges[:-1], edges[1:])
        potential = np.r_[-np.cumsum(steps[:centre][::-1])[::-1], 0, np.cumsum(steps[centre:])]
        potential -= np.nanmax(potential + local(edges))
        (kept,) = np.nonzero(potential + local(edges) > _NEGLIGIBLE)
        edges, potential = edges[kept[0] : kept[-1] + 1], potential[kept[0] : kept[-1] + 1]

        def log_weight(u: np.ndarray) -> np.ndarray:
            panel = np.clip(np.searchsorted(edges, u) - 1, 0, len(edges) - 1)
            return potential[panel] + _gauss(pull, edges[panel], u) + local(u)

        density = Density(coordinate.position, log_weight, edges, (True, True))
        if len(edges) < 8 or not np.isfinite(density.mass[0]):
            raise NoFormula("the stationary density cannot be normalised")
    return density


def _modes(rise: Function, grid: np.ndarray) -> list[tuple[float, float]]:
    """Each local maximum with its width, however narrow."""
    slopes = rise(grid)
    (places,) = np.nonzero((slopes[:-1] > 0) & (slopes[1:] <= 0))
    low, high = grid[places[:20]], grid[places[:20] + 1]
    curvature = (rise(low) - rise(high)) / (high - low)
    for _ in range(50):
        middle = (low + high) / 2
        below = rise(middle) > 0
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return list(zip(low, np.minimum(1.0, curvature**-0.5), strict=True))


def _invariant_interval(flows: list[Function], is_compartment: bool) -> tuple[float, float]:
    grid = np.exp(np.linspace(-40, 40, 80_001))
    grid = grid if is_compartment else np.r_[-grid[::-1], grid]
    speeds = np.array([flow(grid) for flow in flows])
    rising, falling = speeds.min(axis=0) > 0, speeds.max(axis=0) < 0
    if not falling[-1] or not (rising[0] or is_compartment):
        raise NoFormula("the flow is not confined to an interval")
    low = grid[np.argmin(rising) - 1] if rising[0] else 0.0
    return low, grid[len(grid) - max(1, int(np.argmin(falling[::-1])))]


def switching_mean(
    flows: list[Function], rates: list[list[Function]], values: list[Function], is_compartment: bool
) -> tuple[float, float]:
    """The mean of values[i](x) when x' = flows[i](x) in regime i, and regimes switch at rates[i][j](x).

    Polynomials u_i are fitted to the Poisson equation L u = mean - values. As L u has mean 0, the largest residual
    on the invariant interval bounds the error.
    """
    with np.errstate(all="ignore"):
        low, high = _invariant_interval(flows, is_compartment)
    chebyshev, count = np.polynomial.chebyshev, len(flows)

    def equations(degree: int, points: int) -> tuple[np.ndarray, np.ndarray]:
        z = np.cos(np.linspace(0, np.pi, points))
        x = low + (high - low) * (1 + z) / 2
        basis = chebyshev.chebvander(z, degree)
        slopes = basis[:, :-1] @ chebyshev.chebder(np.eye(degree + 1)) * 2 / (high - low)
        if any((rates[i][j](x) < 0).any() for i in range(count) for j in range(count) if i != j):
            raise NoFormula("a switching rate turns negative")
        rows = [
            [rates[i][j](x)[:, None] * basis + (i == j) * flows[i](x)[:, None] * slopes for j in range(count)]
            for i in range(count)
        ]
        return np.c_[np.ones(count * points), -np.block(rows)], np.concatenate([value(x) for value in values])

    best = np.nan, np.inf
    for degree in (16, 48, 128):
        matrix, target = equations(degree, 3 * degree)
        if not (np.isfinite(matrix).all() and np.isfinite(target).all()):
            raise NoFormula("a rate is not finite")
        solution = np.linalg.lstsq(matrix, target, rcond=1e-14)[0]
        matrix, target = equations(degree, 10 * degree + 1)
        best = min(best, (float(solution[0]), float(np.abs(matrix @ solution - target).max())), key=lambda b: b[1])
        if best[1] <= 1e-11 * np.abs(target).max():
            break
    if best[1] > 1e-4 * np.abs(target).max():
        raise NoFormula("the Poisson equation has no smooth solution")
    return best
