"""A run as ranges of paths, each of which any machine can do alone."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sirsc.runtime.cache import executable
from sirsc.runtime.execution import Job, run_paths
from sirsc.simulation.tally import Tally
from sirsc.version import __version__

Reducer = Callable[[np.ndarray], Any]  # takes columns by times by paths, which it may overwrite


@dataclass(frozen=True, eq=False)
class Work:
    """Lane n is path n % paths at point n // paths of `grid`, which has a row for each varied value."""

    source: str
    job: Job
    grid: np.ndarray
    paths: int
    copies: int
    outputs: range
    version: str = __version__

    def do(self, lanes: range, reducer: Reducer, threads: int, progress: Any = None) -> tuple[Any, Tally]:
        if self.version != __version__:
            raise RuntimeError(f"a worker has sirsc {__version__}, not {self.version}")
        numbers = np.arange(lanes.start, lanes.stop)
        varied = None
        if len(self.grid):
            points, numbers = np.divmod(numbers, self.paths)
            varied = self.grid[:, points]
        result = run_paths(executable(self.source), self.job, numbers, threads, varied, progress)
        return reducer(result.saved), Tally.of(result, numbers, self.outputs, self.copies)


def unreduced(saved: np.ndarray) -> np.ndarray:
    return saved


def ranges(lanes: range, size: int) -> list[range]:
    return [range(first, min(first + size, lanes.stop)) for first in lanes[::size]]
