"""Contestants take turns, each keeps its median time, and their answers must agree."""

import math
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

YARDSTICKS = Path(__file__).parent / "yardsticks"
Work = Callable[[], Any]


@dataclass(frozen=True)
class Row:
    work: str
    measured: str
    ratio: float
    least: float = 0.0
    most: float = math.inf

    def __str__(self) -> str:
        target = f"at least {self.least:g}" if self.least else f"at most {self.most:g}" if self.most < math.inf else ""
        met = ("yes" if self.least <= self.ratio <= self.most else "**no**") if target else ""
        return f"| {self.work} | {self.measured} | {self.ratio:.3g} | {target} | {met} |"


def race(contestants: dict[str, Work], rounds: int = 7, turns: int = 1) -> tuple[dict[str, float], dict[str, Any]]:
    """Median seconds, and the answers. A first round compiles; it does not count, nor does any turn but the last."""
    answers = {name: work() for name, work in contestants.items()}
    times: dict[str, list[float]] = {name: [] for name in contestants}
    for _ in range(rounds):
        for name, work in contestants.items():
            for _ in range(turns):
                began = time.perf_counter()
                work()
            times[name].append(time.perf_counter() - began)
    return {name: statistics.median(found) for name, found in times.items()}, answers


def check_agreement(answers: dict[str, Any], bias: float = 0.0) -> None:
    """Each answer is a sample, or the mean of one as large as the first; means must lie within five standard errors."""
    reference, *_ = samples = [np.ravel(answer) for answer in answers.values()]
    for name, sample in zip(answers, samples, strict=True):
        error = reference.std() * math.sqrt(
            1 / len(reference) + 1 / (len(sample) if len(sample) > 1 else len(reference))
        )
        if not abs(sample.mean() - reference.mean()) <= 5 * error + bias * abs(reference.mean()):
            raise SystemExit(f"{name} gives {sample.mean()}, against {reference.mean()}")


def peak_megabytes() -> float:
    """Of this process alone: getrusage would count its parent's peak too."""
    return float(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3


def python(*arguments: Any, **environment: str) -> str:
    """What a new Python process prints."""
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=True).stdout


@contextmanager
def one_core() -> Iterator[None]:
    """Threads that start inside stay on one core, which holds JAX to it."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)
