"""Analysis and claims on the bundled models, each in a new process."""

import time
from collections.abc import Iterator

import sirsc
from benchmarks.timing import Row, python

ANALYSE = """import sys, time, sirsc, sirsc.analysis
model = sirsc.load(sys.argv[1])
model = model.scenario(sys.argv[2]) if sys.argv[2] else model
began = time.perf_counter()
method = model.analyze().exponent.method
print(time.perf_counter() - began, method)"""


def rows() -> Iterator[Row]:
    slowest: dict[bool, tuple[float, str]] = {}
    for name in sirsc.models():
        for scenario in ("", *sirsc.load(name).scenarios):
            seconds, method = python("-c", ANALYSE, name, scenario).split()
            simulated = method == "monte-carlo"
            slowest[simulated] = max(slowest.get(simulated, (0.0, "")), (float(seconds), f"{name} {scenario}".strip()))
    for simulated, (seconds, case) in sorted(slowest.items()):
        limit, how = (15, " by Monte Carlo") if simulated else (3, "")
        yield Row(f"The slowest analysis{how}, over {limit} s", f"{seconds:.2f} s, `{case}`", seconds / limit, most=1)
    began = time.perf_counter()
    python("-m", "sirsc", "check", *sirsc.models())
    seconds = time.perf_counter() - began
    yield Row("Checking every bundled claim, over a minute", f"{seconds:.1f} s", seconds / 60, most=1)
