"""Run a compiled kernel over many paths, on several threads."""

import ctypes
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

import numpy as np

from sirsc.runtime.areas import area_terms
from sirsc.runtime.driver import ARGUMENTS, rows_per_vector
from sirsc.runtime.layout import COUNT, DEEP, STATUS_ROWS, Kernel
from sirsc.runtime.schedule import Series, build_schedule, time_slack
from sirsc.runtime.tracing import LANES

_BRIEF_WORK = 200_000  # path-steps that take less time than starting a thread


@dataclass(frozen=True, eq=False)
class Executable:
    """`hoist` turns run-time numbers into the kernel's constants, and `breaks` into times at which rates jump.

    `entry(wide, single)` compiles or loads the machine code, and gives an object with its `address`.
    """

    kernel: Kernel
    hoist: Callable[[np.ndarray], Sequence[float]]
    breaks: Callable[[np.ndarray], Sequence[float]]
    table: np.ndarray
    entry: Callable[[bool, bool], Any]


@dataclass(frozen=True, eq=False)
class Job:
    """All that the paths of one run share."""

    constants: np.ndarray
    schedule: np.ndarray
    keys: np.ndarray
    times: np.ndarray


@dataclass(frozen=True, eq=False)
class Paths:
    """`saved` is columns by times by paths; `status` has the rows of `layout.STATUS_ROWS`."""

    saved: np.ndarray
    status: np.ndarray

    def report(self, row: int) -> np.ndarray:
        return self.status[row - STATUS_ROWS.start]


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def prepare_job(
    executable: Executable, values: Sequence[float], series: Sequence[Series], times: np.ndarray, step: float, seed: int
) -> Job:
    kernel, (start, finish) = executable.kernel, times[[0, -1]]
    terms = area_terms(len(kernel.block("normals")), step)
    numbers = np.array([start, finish, step, time_slack(start, finish, step), terms, *values], float)
    with np.errstate(all="ignore"):
        hoisted, breaks = executable.hoist(numbers), executable.breaks(numbers)
    table = np.append(executable.table, [0] * (len(executable.table) % 2)).astype(np.int32)
    constants = np.concatenate([numbers, np.array(hoisted, float), table.view(float)])
    schedule = build_schedule(times, step, series, breaks, on_grid=kernel.motion != "exact")
    return Job(constants, schedule, np.random.SeedSequence(seed).generate_state(16, np.uint64), times)


def run_paths(
    executable: Executable,
    job: Job,
    paths: np.ndarray,
    threads: int,
    varied: np.ndarray | None = None,
    progress: Callable[[float], None] | None = None,
) -> Paths:
    """`paths` numbers the random streams, and `varied` has a row of values for each parameter that differs by path."""
    varied = np.empty((0, len(paths))) if varied is None else varied
    result = _run(executable, job, False, paths, varied, threads, progress)
    deep = np.flatnonzero(result.report(DEEP))
    for first in range(0, len(deep), 4096):
        some = deep[first : first + 4096]
        again = _run(executable, job, True, paths[some], varied[:, some], threads, progress)
        result.saved[:, :, some], result.status[:, some] = again.saved, again.status
    return result


def _run(
    executable: Executable, job: Job, wide: bool, paths: np.ndarray, varied: np.ndarray, threads: int, progress: Any
) -> Paths:
    kernel, count = executable.kernel, len(paths)
    lanes = 1 if count == 1 else LANES
    function = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(executable.entry(wide, count == 1).address)
    vectors = -(-count // lanes)
    padded = np.minimum(np.arange(vectors * lanes), count - 1)  # spare lanes repeat the last path
    numbers = np.ascontiguousarray(paths[padded], np.int64)
    by_vector = np.ascontiguousarray(varied[:, padded].reshape(len(varied), vectors, lanes).swapaxes(0, 1), float)
    saved = _aligned_empty(len(kernel.block("columns")) * len(job.times) * count).reshape(-1, len(job.times), count)
    result = Paths(saved, np.empty((len(STATUS_ROWS), count)))
    steps = max(1.0, job.schedule[:, COUNT].sum())
    brief = kernel.motion == "steps" and steps * count < _BRIEF_WORK
    threads = 1 if brief else min(threads, vectors)
    # More shares than threads, so that none waits long for a slower one.
    share = -(-vectors // threads) if threads == 1 else max(kernel.vectors, vectors // (8 * threads) // 8 * 8)
    share = min(share, -(-vectors // threads))
    calls = np.zeros((-(-vectors // share), len(ARGUMENTS) + 16), np.int64)

    def work(number: int) -> None:
        first = number * share
        size = min(kernel.vectors, share) * rows_per_vector(kernel, wide, lanes) * lanes
        workspace = _aligned_empty(size, np.zeros)
        arrays = [workspace, job.constants, job.schedule, job.keys, numbers[first * lanes :], by_vector[first:]]
        arrays += [saved[:, :, first * lanes :], result.status[:, first * lanes :]]
        sizes = [*job.schedule.shape, len(job.times), count, min(share * lanes, count - first * lanes)]
        calls[number, : len(arrays) + len(sizes)] = [array.ctypes.data for array in arrays] + sizes
        function(calls[number].ctypes.data)

    # Even one thread works apart from the caller, which must stay free to see Ctrl-C.
    with ThreadPoolExecutor(threads) as pool:
        try:
            futures = [pool.submit(work, number) for number in range(len(calls))]
            while wait(futures, timeout=0.1).not_done:
                if progress:
                    progress(calls[:, ARGUMENTS.index("progress")].sum() / (steps * vectors))
        finally:
            calls[:, ARGUMENTS.index("stop")] = 1
    for future in futures:
        future.result()
    return result


def _aligned_empty(size: int, allocate: Callable[[int], np.ndarray] = np.empty) -> np.ndarray:
    block = allocate(size + LANES)
    skip = -block.ctypes.data % (8 * LANES) // 8
    return block[skip : skip + size]
