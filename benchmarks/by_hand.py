"""sirs.sirs written by hand, and run by JAX and by Diffrax. It imports neither sirsc nor Numba."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

PATHS, STEPS, DT = 4096, 2000, 0.01
VALUES = np.array([6, 1, 1, 1, 1, 0.1, 0.3])


def drift(S: Any, I: Any, R: Any, p: Any) -> tuple[Any, Any, Any]:
    b, mu, gamma, nu, beta, k = p[0], p[1], p[2], p[3], p[4], p[5]
    new = beta * S * I / (1 + k * I)
    return b - new - mu * S + gamma * R, new - (mu + nu) * I, nu * I - (mu + gamma) * R


def milstein(x: Any, slope: Any, w: Any, sigma: Any) -> Any:
    return x + slope * DT + sigma * x * (w + 0.5 * sigma * (w * w - DT))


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
