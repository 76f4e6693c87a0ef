"""The Milstein run of sirs.sirs in other tools, each written as its users would, on one core."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np

from benchmarks.kernels import DT, SIRS, runner
from benchmarks.timing import Row, check_agreement, one_core, race

PATHS, STEPS = 4096, 2000
VALUES = np.array([6, 1, 1, 1, 1, 0.1, 0.3])


def drift(S: Any, I: Any, R: Any, p: Any) -> tuple[Any, Any, Any]:
    b, mu, gamma, nu, beta, k = p[0], p[1], p[2], p[3], p[4], p[5]
    new = beta * S * I / (1 + k * I)
    return b - new - mu * S + gamma * R, new - (mu + nu) * I, nu * I - (mu + gamma) * R


def milstein(x: Any, slope: Any, w: Any, sigma: Any) -> Any:
    return x + slope * DT + sigma * x * (w + 0.5 * sigma * (w * w - DT))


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


def jax_scan() -> Callable[[], np.ndarray]:
    import jax

    jax.config.update("jax_enable_x64", True)

    @jax.jit
    def run(key: Any, p: Any) -> Any:
        def step(x: Any, key: Any) -> tuple[Any, None]:
            w = math.sqrt(DT) * jax.random.normal(key, x.shape)
            return milstein(x, jax.numpy.stack(drift(*x, p)), w, p[6]), None

        return jax.lax.scan(step, jax.numpy.ones((3, PATHS)), jax.random.split(key, STEPS))[0][1]

    return lambda: np.asarray(run(jax.random.key(1), VALUES))


def diffrax_solver(name: str, paths: int = PATHS, steps: int = STEPS) -> Callable[[], np.ndarray]:
    """With the unsafe Brownian path, which is its fastest for fixed steps."""
    import diffrax
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)

    def path(key: Any, p: Any) -> Any:
        noise = diffrax.ControlTerm(lambda t, x, p: jnp.diag(p[6] * x), diffrax.UnsafeBrownianPath((3,), key))
        terms = diffrax.MultiTerm(diffrax.ODETerm(lambda t, x, p: jnp.stack(drift(*x, p))), noise)
        options = {"args": p, "max_steps": steps + 1, "adjoint": diffrax.ForwardMode()}
        return diffrax.diffeqsolve(terms, getattr(diffrax, name)(), 0, steps * DT, DT, jnp.ones(3), **options).ys[0, 1]

    run = jax.jit(jax.vmap(path, (0, None)))
    return lambda: np.asarray(run(jax.random.split(jax.random.key(1), paths), VALUES))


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
        best, answers = race(contestants, rounds=3)
    check_agreement(answers)
    ns = {name: seconds / (PATHS * STEPS) * 1e9 for name, seconds in best.items()}
    own = ns.pop("sirsc")
    for name, time in ns.items():
        yield Row(f"{name}, over Milstein", f"{time:.1f} against {own:.2f} ns a step", time / own)
