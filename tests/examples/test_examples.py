"""The scripts of examples/ run, and Nguyen's first two figures show what the mathematics says."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import sirsc

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
FIGURES = {"bao2018": 6, "cao2023": 15, "liu_logistic": 4, "nguyen2020": 6, "readme": 3, "zinihi2024": 1}


@pytest.mark.parametrize("script", sorted(EXAMPLES.glob("*.py")), ids=lambda script: script.stem)
def test_the_script_draws_its_figures(script, monkeypatch):
    """With short runs, small grids, and of a loop over scenarios only the last."""
    scenarios = sirsc.Model.scenarios.fget
    monkeypatch.setattr(sirsc.Model, "scenarios", property(lambda model: list(scenarios(model))[-1:]))
    figures, simulate, sweep = {}, sirsc.Model.simulate, sirsc.Model.sweep
    monkeypatch.setattr(sirsc.Model, "simulate", lambda model, **options: simulate(model, **options | {"t_end": 1}))
    monkeypatch.setattr(
        sirsc.Model, "sweep", lambda model, grid, of: sweep(model, {name: grid[name][:2] for name in grid}, of)
    )
    monkeypatch.setattr(sirsc, "save_figure", lambda figure, name, **_: figures.update({name: figure}), raising=False)
    runpy.run_path(str(script))
    assert len(figures) == FIGURES[script.stem]
    for figure in figures.values():
        assert all(np.isfinite(panel.dataLim.bounds).all() for panel in figure.axes)


@pytest.mark.parametrize("variance", [1, 4])
def test_the_boundary_histogram_is_inverse_gamma(variance):
    """Paths are independent, so a bin's share has at most the variance that one sample from each would give."""
    paths, edges = 20_000, np.linspace(0, 30, 16)
    model = sirsc.load("nguyen2020").scenario("fig1").set(sigma1=variance**0.5)
    found = model.histogram(["S"], bins=15, limits={"S": (0, 30)}, burn_in=10, t_end=15, dt=0.005, paths=paths, seed=1)
    law = stats.invgamma(1 + 2 / variance, scale=20 / variance)
    shares = np.diff(law.cdf(edges))
    assert np.all(abs(found["density_S"] * np.diff(edges) - shares) < 3 * np.sqrt(shares * (1 - shares) / paths))
    np.testing.assert_allclose(found["analytic_S"], law.pdf(found["S"]), rtol=1e-6, atol=1e-12)


def test_the_curves_of_figure_2():
    """4 E[S/(k + S)] - 50, integrated against the inverse Gamma law in closed form."""
    variances = np.array([0, 1, 2, 3, 4, 10])
    expected = [
        [-47.33333333, -47.58775681, -47.78125787, -47.93562883, -48.06297725, -48.53756948],
        [-47.5, -47.75141601, -47.94150626, -48.09211641, -48.21560399, -48.669515],
        [-47.64705882, -47.89218192, -48.07720157, -48.22317425, -48.34235867, -48.776087],
        [-47.77777778, -48.01481761, -48.19395552, -48.33494823, -48.44973793, -48.86437955],
    ]
    sweep = (
        sirsc.load("nguyen2020").scenario("fig2").sweep({"sigma1": variances**0.5, "k": [5, 6, 7, 8]}, of="exponent")
    )
    curves = sirsc.plot_sweep(sweep).axes[0].lines
    np.testing.assert_allclose([curve.get_ydata() for curve in curves], expected, rtol=0, atol=1e-6)
