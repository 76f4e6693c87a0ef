"""Sweeps are right in every case that the grid crosses."""

import numpy as np
import pytest
from pytest import approx

import sirsc
from sirsc.analysis import on_grid


def test_zinihi_across_the_loss_of_the_second_moment():
    axes = {"mu": [0, 0.005, 0.02], "sigma1": [0, 0.05, 0.1, 0.3], "sigma4": np.linspace(0, 0.03, 50)}
    found = on_grid(sirsc.load("zinihi2024")._system, "exponent", axes)
    mu, first, shared = np.meshgrid(*axes.values(), indexing="ij")
    with np.errstate(all="ignore"):
        gap = np.round(2 * mu - first**2, 12)
        drag = np.where(shared == 0, 0, np.where(gap > 0, shared**2 * 0.33**2 / (mu * gap), np.inf))
        expected = np.where(np.isinf(drag), -np.inf, 0.013 * 0.33 / mu - 0.046 - mu - 0.0002 - drag)
    expected[0, 0] = np.nan  # X grows for ever
    np.testing.assert_allclose(found, expected, rtol=1e-10)


def test_liu_across_the_death_of_the_susceptibles():
    noise = np.linspace(0, 3, 31)
    found = on_grid(sirsc.load("liu_logistic")._system, "exponent", {"sigma1": noise})
    assert found == approx(4 * np.maximum(2.3 - noise**2 / 2, 0) - 1.36005)


def test_cao_has_no_r0_with_infected_immigrants():
    found = on_grid(sirsc.load("cao2023").scenario("fig1")._system, "r0", {"b": [0.1, 0, 0.2]})
    np.testing.assert_allclose(found, [np.nan, 1.365740741, np.nan])


def test_quadrature_across_a_grid():
    axes = {"k": [5, 8], "sigma1": [0, 1, 2], "sigma2": [2, 0]}
    found = on_grid(sirsc.load("nguyen2020").scenario("fig2")._system, "exponent", axes)
    expected = np.array([[-47.33333333, -47.58775681, -48.06297725], [-47.77777778, -48.01481761, -48.44973793]])
    assert found == approx(np.stack([expected, expected + 2], axis=-1), abs=1e-7)


def test_eigenvalues_across_a_grid():
    system, beta, gamma = sirsc.load("seir_age")._system, np.linspace(0, 0.1, 30), np.array([0.1, 0.5])
    force = beta[:, None] * np.linalg.eigvals([[9, 6, 1], [2, 9, 1], [1, 3, 3]]).real.max()
    assert on_grid(system, "r0", {"beta": beta, "gamma": gamma}) == approx(force / gamma)
    growth = (np.sqrt((1 / 3 - gamma) ** 2 + 4 * force / 3) - 1 / 3 - gamma) / 2
    assert on_grid(system, "exponent", {"beta": beta, "gamma": gamma}) == approx(growth)


def test_a_parameter_that_an_event_sets(build):
    model = build("""compartment S = 9, I = 1; infected I; parameter b = 1, c = 1
    S -> I : b*S*I/10; I -> S : I; at 0: b = 2*c""")
    assert on_grid(model._system, "r0", {"c": [1, 2]}) == approx([2, 4])


def test_a_missing_body_is_an_error():
    with pytest.raises(sirsc.InputError, match="E603"):
        on_grid(sirsc.load("cao2023")._system, "r0", {"beta": [1, 2]})
