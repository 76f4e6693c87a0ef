"""Sweeps against plain runs, and the memory of summaries."""

from collections.abc import Iterator

import numpy as np

import sirsc
from benchmarks.kernels import SIRS
from benchmarks.timing import Row, check_agreement, python, race

FRESH = """import time, numpy as np, xarray, sirsc, sirsc.analysis
import sirsc.studies.sweep
xarray.Dataset(coords={{"x": np.arange(2)}})  # the first one imports Dask, if it is installed
model = sirsc.load("zinihi2024").scenario("fig8b")
grid = {{"beta": np.linspace(0.001, 0.03, 200), "sigma4": np.linspace(0, 0.05, 200)}}
began = time.perf_counter()
model.{}
print(time.perf_counter() - began)"""
SUMMARY = """import sys, sirsc
from benchmarks.timing import peak_megabytes
sirsc.load(sys.argv[1]).simulate(paths=int(sys.argv[2]), t_end=1, summary=True, seed=1)
print(peak_megabytes())"""


def rows() -> Iterator[Row]:
    times = [[float(python("-c", FRESH.format(call))) for call in ("sweep(grid)", "analyze()")] for _ in range(3)]
    sweep, analysis = np.min(times, axis=0)
    yield Row(
        "A 200 by 200 sweep, over one analysis", f"{sweep:.2f} against {analysis:.2f} s", sweep / analysis, most=2
    )
    model, options = sirsc.parse(SIRS), {"seed": 1, "threads": 1, "save_every": 100}
    grid = {"beta": np.linspace(0.999, 1.001, 1000)}
    took, answers = race(
        {
            "plain": lambda: model.simulate(paths=8000, **options).I.values[:, -1],
            "sweep": lambda: model.sweep(grid, of="mean(I)", paths=8, **options)["mean(I)"].values,
        }
    )
    # The points share their random numbers, so each is the first eight paths of the plain run, nearly.
    check_agreement({"plain": [answers["plain"][:8].mean()], "sweep": answers["sweep"]}, bias=1e-3)
    measured = f"{took['sweep']:.3f} against {took['plain']:.3f} s"
    yield Row("1,000 points of 8 paths, over 8,000 paths", measured, took["sweep"] / took["plain"], most=1.5)
    few, many = (float(python("-c", SUMMARY, "sirs", paths)) for paths in (10**6, 10**7))
    yield Row("Memory of a summary of 10 million paths, over 500 MB", f"{many:.0f} MB", many / 500, most=1)
    yield Row("The same, over a million paths", f"{many:.0f} against {few:.0f} MB", many / few, most=1.1)
