"""The times of a run: the grid of steps, the saved times, and the knots that steps must end at."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sirsc.runtime.layout import COUNT, FIRST, INPUT_COLUMNS, ORIGIN, SEGMENT_END, SLOT, UNTIL, WIDTH

DEFAULT_SAVES = 1000


@dataclass(frozen=True)
class Series:
    """An input's table."""

    name: str
    is_step: bool
    times: tuple[float, ...]
    values: tuple[float, ...]


def default_step(span: float, steps: int) -> float:
    """The largest of 1, 2 or 5 times a power of ten that gives at least so many steps."""
    exponent = math.floor(math.log10(span / steps) + 1e-12)
    return next(step for digit in (5, 2, 1) if (step := float(f"{digit}e{exponent}")) <= span / steps * (1 + 1e-9))


def default_spacing(span: float, step: float) -> float:
    return step * max(1, math.ceil(span / step / DEFAULT_SAVES - 1e-9))


def time_slack(start: float, finish: float, step: float) -> float:
    """Times closer than this are the same time, rounded differently."""
    return min(4e-15 * max(abs(start), abs(finish)), 1e-3 * step)


def saved_times(start: float, finish: float, spacing: float) -> np.ndarray:
    count = max(1, math.ceil((finish - start) / spacing * (1 - 1e-14) - 1e-9))
    times = np.append(start + spacing * np.arange(count), finish)
    # 3*0.1 is not 0.3, yet a user will select time=0.3.
    tidy = np.round(times, 14 - math.ceil(math.log10(max(abs(start), abs(finish)))))
    times[1:-1] = np.where(np.abs(tidy - times) <= time_slack(start, finish, spacing) / 8, tidy, times)[1:-1]
    return times


def build_schedule(
    saves: np.ndarray, step: float, series: Sequence[Series], breaks: Sequence[float], on_grid: bool
) -> np.ndarray:
    """One row for each segment, as `layout` describes. Without `on_grid` a segment is a single stretch of time."""
    start, finish = saves[0], saves[-1]
    slack = time_slack(start, finish, step)
    knots = np.unique(np.concatenate([np.asarray(breaks, float), *(table.times for table in series)]))
    knots = knots[(knots > start + slack) & (knots <= finish + slack)]
    stops = np.concatenate([saves, knots])
    nearest = np.round((stops - start) / step)
    aligned = (np.abs(start + nearest * step - stops) <= slack) & on_grid
    stops = np.where(aligned, start + nearest * step, stops)
    if on_grid:  # a stop inside a step cuts that step in two, and the grid goes on as before
        before = np.floor((stops[~aligned] - start) / step)
        edges = start + np.concatenate([before, before + 1]) * step
        stops = np.concatenate([stops, edges[edges < finish]])
    ends = np.unique(stops)
    ends = ends[np.append(True, np.diff(ends) > slack)]
    starts = np.append(ends[0], ends[:-1])
    first, last = (np.round((times - start) / step) for times in (starts, ends))
    whole = (start + first * step == starts) & (start + last * step == ends) & on_grid
    schedule = np.empty((len(ends), INPUT_COLUMNS + 4 * len(series)))
    schedule[:, ORIGIN] = np.where(whole, start, starts)
    schedule[:, FIRST] = np.where(whole, first, 0)
    schedule[:, COUNT] = np.where(whole, last - first, ends > starts)
    schedule[:, WIDTH] = np.where(whole, step, ends - starts)
    schedule[:, SEGMENT_END] = ends
    schedule[:, SLOT] = -1
    schedule[np.searchsorted(ends, stops[: len(saves)], side="right") - 1, SLOT] = np.arange(len(saves))
    schedule[:, UNTIL] = np.append(knots, np.inf)[np.searchsorted(knots, starts + 2 * slack, side="right")]
    for number, table in enumerate(series):
        columns = slice(INPUT_COLUMNS + 4 * number, INPUT_COLUMNS + 4 * number + 4)
        schedule[:, columns] = _lines(table, starts + 2 * slack, np.minimum(schedule[:, UNTIL], finish) + 2 * slack)
    return schedule


def _lines(table: Series, starts: np.ndarray, untils: np.ndarray) -> np.ndarray:
    """An input is linear in each segment: its value at a time, that time, its slope, and its value at the next knot."""
    times, values = np.asarray(table.times), np.asarray(table.values)
    row, next_row = (np.searchsorted(times, moments, side="right") - 1 for moments in (starts, untils))
    held = np.maximum(row, 0)
    with np.errstate(all="ignore"):
        slopes = np.append(np.diff(values) / np.diff(times), 0.0)
    slope = np.where((row < 0) | table.is_step, 0.0, slopes[held])
    return np.stack([values[held], times[held], slope, values[np.maximum(next_row, 0)]], axis=1)
