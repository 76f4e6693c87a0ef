"""What is drawn is read back from the figure and compared with the data."""

import matplotlib
import numpy as np
import pytest
import xarray as xr

import sirsc
from sirsc.present.plots import plot_histogram, plot_phase, plot_run, plot_sweep, save_figure

TIMES = np.linspace(0, 10, 41)


def run_of(values, dims=("path", "time"), description="infectious", **attrs):
    variable = xr.DataArray(values, dims=dims, attrs={"kind": "compartment", "long_name": description})
    return xr.Dataset({"I": variable}, coords={"time": TIMES}, attrs=attrs)


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def band_at_end(collection):
    corners = collection.get_paths()[0].vertices
    heights = corners[corners[:, 0] == TIMES[-1], 1]
    return heights.min(), heights.max()


def test_bands_are_quantiles_of_the_paths_that_have_not_failed():
    values = np.random.default_rng(1).lognormal(size=(200, 41))
    values[:30, 20:] = np.nan
    (panel,) = plot_run(run_of(values)).axes
    np.testing.assert_allclose(panel.lines[0].get_ydata(), np.nanmedian(values, axis=0))
    np.testing.assert_allclose(band_at_end(panel.collections[0]), np.quantile(values[30:, -1], [0.25, 0.75]))
    np.testing.assert_allclose(band_at_end(panel.collections[1]), np.quantile(values[30:, -1], [0.05, 0.95]))
    assert panel.get_ylabel() == "infectious, $I$"


def test_a_summary_with_the_noise_free_curve():
    names = ["mean", "sd", "min", "max", "q2.5", "q5", "q25", "q50", "q75", "q95", "q97.5"]
    run = run_of(np.outer(np.arange(11), np.ones(41)), ("statistic", "time")).assign_coords(statistic=names)
    figure = plot_run(run, run_of(TIMES[None]))
    (panel,) = figure.axes
    assert (panel.lines[0].get_ydata()[0], band_at_end(panel.collections[1])) == (7, (5, 9))
    np.testing.assert_array_equal(panel.lines[-1].get_ydata(), TIMES)
    assert legend_of(figure) == ["median", "50% of paths", "90% of paths", "noise-free"]


def test_regimes_are_shaded_for_one_path():
    run = run_of(100 + TIMES[None], regimes="wet,dry")
    run["regime"] = ("path", "time"), ((TIMES >= 2) & (TIMES < 5)).astype(int)[None]
    (panel,) = plot_run(run).axes
    (dry,) = (bars for bars in panel.collections if bars.get_label() == "regime dry")
    assert [tuple(path.get_extents().intervalx) for path in dry.get_paths()] == [(2, 5)]
    assert panel.get_ylim()[0] > 99


@pytest.mark.parametrize("size", [3, 20])
def test_a_curve_for_each_member_of_a_group(size):
    values = np.arange(size) * np.ones((12, 41, 1))
    run = run_of(values, ("path", "time", "age")).assign_coords(age=[f"a{k}" for k in range(size)])
    assert [line.get_ydata()[0] for line in plot_run(run).axes[0].lines] == list(range(size))


def test_a_phase_portrait():
    run = run_of(np.sin(TIMES)[None]).assign(S=(("path", "time"), np.cos(TIMES)[None]))
    points = plot_phase(run, variables=["S", "I"]).axes[0].lines[0].get_xydata()
    np.testing.assert_array_equal(points, np.c_[np.cos(TIMES), np.sin(TIMES)])


def sweep_of(count):
    beta = xr.DataArray(np.linspace(3, 0.5, 30), dims="beta")
    sigma = xr.DataArray(np.linspace(0, 2, count), dims="sigma")
    data = {"exponent": beta - 1 - sigma**2 / 2, "r0": beta + 0 * sigma}
    return xr.Dataset(data, coords={"beta": beta, "sigma": sigma})


def test_the_phase_diagram_has_its_thresholds_in_the_right_places():
    _, exponent, r0 = plot_sweep(sweep_of(40)).axes[0].collections
    beta, sigma = exponent.get_paths()[0].vertices.T
    np.testing.assert_allclose(beta, 1 + sigma**2 / 2, atol=1e-3)
    np.testing.assert_allclose(r0.get_paths()[0].vertices[:, 0], 1)


def test_an_infinite_exponent_is_extinction_and_not_a_gap():
    sweep = sweep_of(40)
    sweep["exponent"][0, -2:] = [np.nan, -np.inf]
    figure = plot_sweep(sweep)
    mesh = figure.axes[0].collections[0]
    assert mesh.get_array()[-1, -1] == mesh.norm.vmin < 0
    assert mesh.get_array().mask.sum() == 1 and "no value" in legend_of(figure)


def test_limits_are_drawn_even_far_from_the_paths():
    (panel,) = plot_run(run_of(TIMES[None]), limits={"I": -30}).axes
    assert panel.lines[-1].get_ydata()[0] == -30 and panel.get_ylim()[0] < -30


def test_few_values_give_curves():
    assert legend_of(plot_sweep(sweep_of(3))) == [r"$\sigma$ = 0", r"$\sigma$ = 1", r"$\sigma$ = 2", "exponent = 0"]


def test_histograms():
    edges = np.array([0.0, 1, 2])
    coords = {name: (name, [0.5, 1.5], {"edges": edges}) for name in "SI"}
    data = {"density_S": ("S", [0.75, 0.25]), "analytic_S": ("S", [0.7, 0.3]), "joint": (("S", "I"), [[1, 2], [3, 4]])}
    marginal, joint, _ = plot_histogram(xr.Dataset(data, coords)).axes
    assert list(marginal.patches[0].get_data().values) == [0.75, 0.25]
    assert list(marginal.lines[0].get_ydata()) == [0.7, 0.3]
    assert joint.collections[0].get_array()[0, 1] == 3


@pytest.mark.parametrize(("suffix", "start"), [(".png", b"\x89PNG"), (".svg", b"<?xml"), (".pdf", b"%PDF")])
def test_odd_text_and_failed_runs_are_saved_and_settings_stay_as_they_were(tmp_path, suffix, start):
    before = dict(matplotlib.rcParams.copy())
    run = run_of(np.full((12, 41), np.nan), description=r"$\bad{ & 5$", title=r"Cost $\frac$ <b>")
    save_figure(plot_run(run.rename(I="a_b_")), tmp_path / f"run{suffix}")
    assert [path.read_bytes()[: len(start)] for path in tmp_path.iterdir()] == [start]
    assert dict(matplotlib.rcParams.copy()) == before


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: plot_run(run_of(TIMES[None]), variables="i"), "did you mean 'I'"),
        (lambda: plot_run(run_of(TIMES[None]), variables=3), "no '3'"),
        (lambda: plot_run(run_of(TIMES[None]), paths="all"), "whole number"),
        (lambda: plot_run(run_of(TIMES[None]), limits={"I": "low"}), "limits"),
        (lambda: plot_run("sirs"), "result of simulate"),
        (lambda: plot_run(sweep_of(3)), "result of simulate"),
        (lambda: plot_histogram(sweep_of(3)), "result of histogram"),
        (lambda: plot_phase(run_of(TIMES[None])), "two or three"),
        (lambda: save_figure(plot_sweep(sweep_of(3)), "figure.doc"), "format"),
    ],
)
def test_bad_arguments(draw, message):
    with pytest.raises(sirsc.InputError, match=message):
        draw()
