"""Statistics over paths that are gathered a chunk at a time. NaN, which marks a failed path, is left out."""

from dataclasses import dataclass

import numpy as np

LEVELS = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)
STATISTICS = ("mean", "sd", "min", "max", *(f"q{100 * level:g}" for level in LEVELS))
_EDGES = 257


@dataclass(frozen=True, eq=False)
class Moments:
    """Of each row's finite values; `root` is the root of their summed squared deviations, which cannot underflow."""

    count: np.ndarray
    mean: np.ndarray
    root: np.ndarray
    least: np.ndarray
    greatest: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray) -> "Moments":
        parts = [cls._of_few(rows[first : first + 32]) for first in range(0, len(rows), 32)]
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @staticmethod
    def _of_few(rows: np.ndarray) -> tuple[np.ndarray, ...]:
        least, greatest = np.fmin.reduce(rows, axis=1), np.fmax.reduce(rows, axis=1)
        finite = np.isfinite(rows)
        count, is_whole = finite.sum(axis=1), finite.all()
        values = rows if is_whole else np.where(finite, rows, 0.0)
        size = np.maximum(-least, greatest) if is_whole else np.abs(values).max(axis=1)
        scale = np.ldexp(1.0, np.clip(np.frexp(size)[1], -1020, 1020))
        scaled = values * (1 / scale)[:, None]
        is_constant = (least == greatest) & (count > 0)  # a sum would round it, and give it a spread
        mean = np.where(is_constant, least / scale, scaled.sum(axis=1) / np.maximum(count, 1))
        scaled -= mean[:, None]
        if not is_whole:
            scaled *= finite
        return count, mean * scale, np.sqrt(np.einsum("ij,ij->i", scaled, scaled)) * scale, least, greatest

    def __add__(self, other: "Moments") -> "Moments":
        """The pairwise update of Chan, Golub and LeVeque (1979)."""
        count, gap = self.count + other.count, other.mean - self.mean
        share = other.count / np.maximum(count, 1)
        root = np.hypot(np.hypot(self.root, other.root), gap * np.sqrt(self.count * share))
        least, greatest = np.fmin(self.least, other.least), np.fmax(self.greatest, other.greatest)
        return Moments(count, self.mean + gap * share, root, least, greatest)

    def table(self) -> np.ndarray:
        """Mean, sample standard deviation, minimum and maximum."""
        bounded = np.isfinite(self.least) & np.isfinite(self.greatest)
        with np.errstate(all="ignore"):
            mean = np.where(bounded, self.mean, self.least + self.greatest)
            deviation = np.where(bounded, self.root / np.sqrt(self.count - 1), np.nan)
        return np.array([mean, deviation, self.least, self.greatest])


def order_statistics(ordered: np.ndarray, levels: np.ndarray, between: bool) -> np.ndarray:
    """Of sorted rows, by level. `between` interpolates, as numpy.quantile does."""
    places = np.outer(levels, np.maximum(np.count_nonzero(~np.isnan(ordered), axis=1) - 1, 0))
    rows, below = np.arange(len(ordered)), np.floor(places).astype(int)
    low, high = ordered[rows, below], ordered[rows, np.ceil(places).astype(int)]
    with np.errstate(all="ignore"):
        return np.where(np.isfinite(high - low), low + (places - below) * (high - low), low) if between else low


def _as_sorted_rows(saved: np.ndarray) -> np.ndarray:
    rows = saved.reshape(-1, saved.shape[-1])
    rows.sort(axis=1)
    return rows


def _ranks(ordered: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """For each edge, how many values are below it and how many are not above it."""
    ranks = np.empty((*edges.shape, 2), np.int32)
    for row, marks, found in zip(ordered, edges, ranks, strict=True):
        found[:, 0], found[:, 1] = row.searchsorted(marks), row.searchsorted(marks, "right")
    return ranks


def only_chunk(saved: np.ndarray) -> np.ndarray:
    """Every statistic, exactly, when all the paths are at hand."""
    rows = _as_sorted_rows(saved)
    return np.concatenate([Moments.of(rows).table(), order_statistics(rows, np.array(LEVELS), between=True)])


def first_chunk(saved: np.ndarray) -> tuple[Moments, np.ndarray, np.ndarray]:
    """Its order statistics become the edges against which all paths are ranked."""
    rows = _as_sorted_rows(saved)
    edges = np.ascontiguousarray(order_statistics(rows, np.linspace(0, 1, _EDGES), between=False).T)
    return Moments.of(rows), _ranks(rows, edges), edges


def later_chunk(edges: np.ndarray, saved: np.ndarray) -> tuple[Moments, np.ndarray, np.ndarray]:
    rows = _as_sorted_rows(saved)
    return Moments.of(rows), _ranks(rows, edges), np.count_nonzero(~np.isnan(rows), axis=1)


def quantiles(edges: np.ndarray, ranks: np.ndarray, counts: np.ndarray, moments: Moments) -> tuple[np.ndarray, float]:
    """Interpolated between edges, whose ranks are exact; and the most by which a level can be off."""
    found, worst = np.full((len(LEVELS), len(edges)), np.nan), 0.0
    for row in np.flatnonzero(counts):
        values, first = np.unique(edges[row][~np.isnan(edges[row])], return_index=True)
        known = np.concatenate([[0], (ranks[row, first] - [0, 1]).ravel(), [counts[row] - 1]])
        values = np.concatenate([moments.least[row : row + 1], values.repeat(2), moments.greatest[row : row + 1]])
        wanted = np.array(LEVELS) * (counts[row] - 1)
        above = np.searchsorted(known, wanted).clip(1, len(known) - 1)
        low, high, gap = values[above - 1], values[above], known[above] - known[above - 1]
        with np.errstate(all="ignore"):
            between = low + (high - low) * (wanted - known[above - 1]) / np.maximum(gap, 1)
        found[:, row] = np.where(np.isfinite(between), between, low)
        worst = max(worst, np.where(low == high, 0, gap).max() / counts[row])
    return found, float(worst)
