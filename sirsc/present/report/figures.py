"""The figures that a paper shows of a model: paths, distributions, the growth rate, and the exponent against noise."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np
import sympy as sp
import xarray as xr

from sirsc.analysis import Analysis, OutOfTime, on_grid, stationary_density, within
from sirsc.errors import Error
from sirsc.present.derivations.record import note
from sirsc.present.plots import plot_histogram, plot_run, style
from sirsc.present.plots.sweeps import plot_side_by_side
from sirsc.present.report.blocks import Picture, Section
from sirsc.present.report.runs import GROWTH, Runs
from sirsc.studies.histogram import bin_edges
from sirsc.system.records import Parameter, System

MOST_PANELS = 6
BINS = 60
GRID_POINTS = 41
SECONDS_FOR_A_CURVE = 10


def section(system: System, runs: Runs, analysis: Analysis | None) -> Section:
    pictures: list[Picture] = []
    if runs.ensemble is not None:
        pictures += _paths(runs.ensemble.drop_vars(GROWTH, errors="ignore"), runs.noise_free)
        pictures += _distributions(system, runs.ensemble, analysis)
    if analysis is not None and analysis.exponent.value is not None:
        pictures += _growth(system, runs.ensemble, analysis.exponent.value)
        if analysis.exponent.method != "monte-carlo":
            pictures += _against_noise(system, analysis.exponent.value)
    return Section("Figures", [*map(note, runs.remarks), *pictures])


def _paths(run: xr.Dataset, noise_free: xr.Dataset | None) -> Iterator[Picture]:
    count, scheme = run.sizes["path"], run.attrs["scheme"]
    caption = f"{count:,} paths" if count > 1 else "One path"
    caption += f", by the scheme {scheme}" + ("." if scheme in ("ode", "ssa") else f" with step {run.attrs['dt']:g}.")
    shown = [str(name) for name in run.data_vars if name != "regime"]
    if len(shown) > 2 * MOST_PANELS:
        caption += f" These are the first {2 * MOST_PANELS} of {len(shown)} variables."
    yield Picture("paths", plot_run(run, noise_free, shown[: 2 * MOST_PANELS], title=""), caption)
    if "regime" in run and count > 1:
        first = run.isel(path=[0])
        switches = np.flatnonzero(np.diff(first["regime"].values[0]))
        early = first.isel(time=slice(max(100, switches[40]) if len(switches) > 40 else None))
        caption = "The first path, shaded by its regime at each saved time."
        yield Picture("regimes", plot_run(early, variables=shown[:3], title=""), caption)


def _distributions(system: System, run: xr.Dataset, analysis: Analysis | None) -> Iterator[Picture]:
    """Of the compartments that still vary in the second half of the run."""
    later, is_dying = run.isel(time=slice(run.sizes["time"] // 2, None)), analysis and analysis.outcome == "extinction"
    histogram = xr.Dataset()
    for i, state in enumerate(system.states if run.sizes["path"] > 1 else ()):
        is_gone = analysis and is_dying and (i in system.infected or state.name in analysis.decay_rates)
        if state.name not in run or is_gone or len(histogram.coords) == MOST_PANELS:
            continue
        values = later[state.name].values[np.isfinite(later[state.name].values)]
        low, high = np.quantile(values, [0.001, 0.99]) if values.size else (0, 0)
        if high - low <= 1e-6 * max(abs(low), abs(high), 1e-200):
            continue
        edges = bin_edges(values, BINS, None)
        centres = (edges[1:] + edges[:-1]) / 2
        histogram.coords[state.name] = state.name, centres, {"edges": edges, **run[state.name].attrs}
        histogram[f"density_{state.name}"] = state.name, np.histogram(values, edges)[0] / values.size / np.diff(edges)
        if run.attrs["scheme"] in ("euler", "milstein", "positive") and (
            law := stationary_density(system, state.symbol)
        ):
            histogram[f"analytic_{state.name}"] = state.name, law(centres)
    if histogram.data_vars:
        caption = f"Values from t = {later['time'].values[0]:g} to {later['time'].values[-1]:g}, over all paths."
        caption += " They follow the stationary law only if there is one, and the run has settled by then."
        yield Picture("distributions", plot_histogram(histogram, title=""), caption)


def _growth(system: System, run: xr.Dataset | None, exponent: float) -> Iterator[Picture]:
    """Only under a negative exponent is that the limit. Counts of individuals reach 0, and have none."""
    if (
        run is None
        or GROWTH not in run
        or not -np.inf < exponent < 0
        or run.attrs["scheme"] in ("ssa", "tau", "langevin")
    ):
        return
    figure = plot_run(run, variables=GROWTH, limits={GROWTH: exponent}, title="")
    total = style.math(system.states[system.infected[0]].name).strip("$") if len(system.infected) == 1 else "I"
    start, elapsed = ("0", "t") if system.horizon.start == 0 else ("t_0", "(t - t_0)")
    figure.axes[0].set_ylabel(rf"$\ln({total}(t)/{total}({start}))\,/\,{elapsed}$")
    caption = "The growth rate of the infected" + ("" if len(system.infected) == 1 else ", in total,")
    caption += f" since the start. On paths that die out it tends to the exponent, {exponent:.4g}, which is dotted."
    if not abs(run[GROWTH][:, -1].median() - exponent) < abs(exponent) / 4:
        caption += " Most paths are still far from it at the end of this run."
    yield Picture("growth", figure, caption)


def _against_noise(system: System, exponent: float) -> Iterator[Picture]:
    noises = set[sp.Symbol]().union(*(entry.free_symbols for noise in system.noises for entry in noise.column.values()))
    noises -= set[sp.Symbol]().union(*(entry.free_symbols for entry in system.noise_free))
    curves, marks = [], []
    for parameter in [p for p in system.parameters if p.symbol in noises & system.values.keys()][:MOST_PANELS]:
        with suppress(OutOfTime, Error):
            curve = within(SECONDS_FOR_A_CURVE, partial(_curve, system, parameter))
            if curve.count() > 1 and not np.allclose(curve, curve[0], 1e-7, 0):
                curves.append(curve)
                marks.append((float(system.values[parameter.symbol]), exponent))
    if curves:
        caption = "The exponent against noise intensities, one at a time. The dot marks the values in use."
        yield Picture("noise", plot_side_by_side(curves, marks), caption)


def _curve(system: System, parameter: Parameter) -> xr.DataArray:
    """Up to twice the value in use, or further if the exponent changes sign there."""
    value = system.values[parameter.symbol]
    allowed = system.at_values(parameter.bounds.condition(parameter.symbol))
    tried = []
    for reach in (2, 4, 8, 16):
        steps = (reach * (value or sp.Rational(1, 10)) * k / (GRID_POINTS - 1) for k in range(GRID_POINTS))
        grid = np.array([step for step in steps if allowed.subs(parameter.symbol, step) == sp.true], dtype=float)
        found = on_grid(system, "exponent", {parameter.symbol: grid}) if len(grid) else grid
        coordinate = xr.DataArray(grid, dims=parameter.name, attrs={"long_name": parameter.description})
        tried.append(xr.DataArray(found, {parameter.name: coordinate}, parameter.name, "exponent"))
        if np.any(found < 0) and np.any(found > 0):
            return tried[-1]
    return tried[0]
