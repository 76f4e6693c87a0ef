"""Equilibria by Newton's method from many starts at once, where algebra cannot list them all."""

from collections.abc import Collection, Sequence

import numpy as np
import sympy as sp

from sirsc.analysis.numbers import Values, evaluate_all

_STEP = 1e-100
_ITERATIONS = 90


def search(
    equations: Sequence[sp.Expr],
    unknowns: Sequence[sp.Symbol],
    positive: Collection[sp.Symbol],
    values: Values,
    starts: np.ndarray,
) -> list[dict[sp.Symbol, float]]:
    """Equation i is the rate of change of unknown i. `starts` has a row for each try.

    Positive unknowns move in logarithms, with rates per head, so that no try is drawn to the disease-free state.
    Each step is an implicit Euler step that grows until it is Newton's (Kelley and Keyes, 1998). The first tries
    begin with short steps and find stable states; the last begin with long ones and find unstable states too.
    """
    size, is_log = len(unknowns), np.array([x in positive for x in unknowns])
    points, identity, patience = starts.astype(float), np.eye(size), np.geomspace(1, 1e12, len(starts))
    found: list[np.ndarray] = []
    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS):
            scale = np.where(is_log, points, 1.0)
            moved = points[:, :, None] + 1j * _STEP * scale[:, :, None] * identity
            rows = evaluate_all(equations, {**values, **{x: moved[:, i] for i, x in enumerate(unknowns)}})
            rates = np.stack([np.broadcast_to(row, points.shape) for row in rows], axis=1)
            rates = rates / np.where(is_log[:, None], moved, 1.0)
            is_sound = np.isfinite(rates).all(axis=(1, 2)) & (rates.imag != 0).any(axis=(1, 2))
            points, patience, rates = points[is_sound], patience[is_sound], rates[is_sound]
            residual, slopes = rates.real[:, :, 0], rates.imag / _STEP
            damping = np.abs(slopes).max(axis=(1, 2), initial=0) / np.minimum(patience, 1e15)
            step = _solved(damping[:, None, None] * identity - slopes, residual)
            reach = np.where(is_log, 1.0, 1 + np.abs(points))
            length = np.abs(step / reach).max(axis=1)
            step /= np.maximum(1, length / 2)[:, None]
            points = np.where(is_log, points * np.exp(step), points + step)
            is_done = (length < 1e-11) & (np.abs(residual) <= 1e-11 * np.abs(slopes * reach[:, None]).sum(axis=2)).all(
                1
            )
            found += list(points[is_done])
            points, patience = points[~is_done], (patience * np.where(length < 0.5, 8, 1.5))[~is_done]
            if not len(points):
                break
    return [dict(zip(unknowns, map(float, point), strict=True)) for point in found]


def _solved(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.solve(matrices, right[:, :, None])[:, :, 0]
    except np.linalg.LinAlgError:
        return (np.linalg.pinv(matrices) @ right[:, :, None])[:, :, 0]
