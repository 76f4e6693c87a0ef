"""The Milstein run of sirs.sirs in other tools, each written as its users would, on one core."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np

from benchmarks.by_hand import DT, PATHS, STEPS, VALUES, diffrax_solver, drift, jax_scan, milstein
from benchmarks.kernels import SIRS, runner
from benchmarks.timing import Row, check_agreement, one_core, race


def across_paths() -> np.ndarray:
    random, x = np.random.default_rng(1), np.ones((3, PATHS))
    for _ in range(STEPS):
        x = milstein(x, np.array(drift(*x, VALUES)), random.normal(0, math.sqrt(DT), x.shape), VALUES[6])
    return x[1]


def scalar_numba() -> Callable[[], np.ndarray]:
    slopes, step = numba.njit(drift, fastmath=True), numba.njit(milstein, fastmath=True)

    @numba.njit(fastmath=True)
    def run(random: Any, p: np.ndarray) -> np.ndarray:
        final, root = np.empty(PATHS), math.sqrt(DT)
        for path in range(PATHS):
            S = I = R = 1.0
            for _ in range(STEPS):
                a, b, c = slopes(S, I, R, p)
                S = step(S, a, root * random.standard_normal(), p[6])
                I = step(I, b, root * random.standard_normal(), p[6])
                R = step(R, c, root * random.standard_normal(), p[6])
            final[path] = I
        return final

    return lambda: run(np.random.default_rng(1), VALUES)


def rows() -> Iterator[Row]:
    with one_core():
        contestants = {
            "sirsc": runner(SIRS, paths=PATHS, t_end=STEPS * DT),
            "Scalar Numba": scalar_numba(),
            "NumPy across paths": across_paths,
            "A JAX scan": jax_scan(),
            "Diffrax, Euler": diffrax_solver("Euler"),
            "Diffrax, Milstein": diffrax_solver("ItoMilstein"),
        }
        took, answers = race(contestants, rounds=3)
    check_agreement(answers)
    ns = {name: seconds / (PATHS * STEPS) * 1e9 for name, seconds in took.items()}
    own = ns.pop("sirsc")
    for name, time in ns.items():
        yield Row(f"{name}, over Milstein", f"{time:.1f} against {own:.2f} ns a step", time / own)
