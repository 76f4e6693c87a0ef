"""A run against time."""

from collections.abc import Iterable, Mapping
from typing import Any, SupportsFloat

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FixedLocator, MaxNLocator

from sirsc.errors import error
from sirsc.present.plots import style
from sirsc.present.plots.ensembles import LEVELS, Ensemble, ensemble, members
from sirsc.simulation.request import whole

FEWEST_PATHS_FOR_BANDS = 10
NOISE_FREE: Any = {"color": style.INK, "linewidth": 1.1, "linestyle": (0, (4, 2)), "zorder": 5}
SHADES = ("#ffffff", "#cccccc", "#F0E442", "#56B4E9", "#CC79A7", "#E69F00", "#009E73", "#D55E00")


def plot_run(
    run: xr.Dataset,
    noise_free: xr.Dataset | None = None,
    variables: str | Iterable[str] | None = None,
    *,
    paths: int = 3,
    log: bool = False,
    limits: Mapping[str, SupportsFloat] | None = None,
    title: str | None = None,
) -> Figure:
    """A panel for each state and output: the median, the central 50% and 90% of paths, and the first `paths`.

    A run of fewer than ten paths is drawn path by path, and a single path has its regimes shaded.
    `noise_free` is a second run, drawn dashed. `log` makes the compartments' axes logarithmic.
    `limits` are values that theory gives for some of the variables, each drawn as a dotted line.
    """
    known, paths = time_series(run), whole(paths, "paths", 0)
    names = known if variables is None else style.chosen_names(variables, known)
    title = style.heading(run.attrs) if title is None else title
    if variables is None and len(names) > style.MOST_PANELS:
        title = f"{title} (the first {style.MOST_PANELS} of {len(names)} variables)".strip()
        names = names[: style.MOST_PANELS]
    compared = [] if noise_free is None else time_series(noise_free)
    # Regimes still switch without noise, so there the paths differ.
    is_switching = noise_free is not None and "regime" in noise_free and _count(noise_free["regime"]) > 1
    smooth = "noise-free median" if is_switching else "noise-free"
    levels = _levels(limits or {}, known)
    figure, axes = style.panels(len(names))
    legend: dict[str, Any] = {}
    for position, (name, panel) in enumerate(zip(names, axes, strict=True)):
        variable, reference = run[name], noise_free[name] if noise_free is not None and name in compared else None
        if set(variable.dims) <= {"path", "statistic", "time"}:
            _draw_one(panel, run, variable, style.COLOURS[position % 6], paths, legend)
        else:
            _draw_group(panel, variable, legend)
        if reference is not None and len(curves := members(_like(reference, variable))) <= len(style.COLOURS):
            for curve in curves.values():
                (legend[smooth],) = panel.plot(curve["time"], ensemble(curve).median, **NOISE_FREE)
        _scale(panel, variable, log)
        panel.set_ylim(panel.get_ylim())
        if np.isfinite(level := levels.get(name, np.nan)):
            legend["theory"] = _draw_level(panel, level)
        _shade_regimes(panel, run, legend)
    return style.finished(figure, title, legend if len(legend) > 1 else {})


def time_series(run: xr.Dataset) -> list[str]:
    series = style.dataset_of(run, "simulate").data_vars.items()
    names = [str(name) for name, variable in series if "time" in variable.dims and name != "regime"]
    if not names or 0 in run.sizes.values() or run.sizes["time"] < 2:
        raise error("E305", "expected the result of simulate, with values at two times or more")
    if "statistic" in run.dims and not set(LEVELS) <= set(run["statistic"].values):
        raise error("E305", f"a summary needs {', '.join(LEVELS)}", hint="or select one: run.sel(statistic='mean')")
    return names


def _like(reference: xr.DataArray, variable: xr.DataArray) -> xr.DataArray:
    """Only those members of a group that are drawn."""
    for group in set(reference.dims) & set(variable.coords) - {"path", "statistic", "time"}:
        reference = reference.isel({group: np.isin(reference[group], variable[group])})
    return reference


def _levels(limits: Mapping[str, SupportsFloat], known: list[str]) -> dict[str, float]:
    try:
        values = {name: float(value) for name, value in limits.items()}
    except (AttributeError, TypeError, ValueError):
        raise error("E305", f"expected limits such as {{'rate': -0.2}}, not {limits!r}") from None
    return {style.chosen_names(name, known)[0]: value for name, value in values.items()}


def _draw_level(panel: Axes, level: float) -> Line2D:
    if panel.get_yscale() == "linear":
        low, high = panel.get_ylim()
        margin = (max(high, level) - min(low, level)) / 12
        panel.set_ylim(min(low, level - margin), max(high, level + margin))
    return panel.axhline(level, color=style.INK, linewidth=1.3, linestyle=(0, (1, 1.5)), zorder=6)


def _count(variable: xr.DataArray) -> float:
    return np.inf if "statistic" in variable.dims else variable.sizes.get("path", 1)


def _draw_one(panel: Axes, run: xr.Dataset, variable: xr.DataArray, colour: str, paths: int, legend: Any) -> None:
    times, count = variable["time"].values, _count(variable)
    has_bands = count >= FEWEST_PATHS_FOR_BANDS
    found = ensemble(variable, paths if has_bands else int(count))
    steps: Any = {"drawstyle": "steps-post"} if run.attrs.get("scheme") == "ssa" else {}
    if count == 1 or not found.has_spread:
        panel.plot(times, found.median, color=colour, linewidth=0.8 if _is_rough(found.median) else 1.4, **steps)
        if count == 1 or not legend:
            legend["one path" if count == 1 else "every path"] = Line2D([], [], color=style.GREY, linewidth=1.2)
        return
    legend.pop("every path", None)
    if has_bands:
        panel.plot(times, found.median, color=style.darker(colour), linewidth=1.8, zorder=4)
        legend["median"] = Line2D([], [], color=style.darker(style.GREY), linewidth=1.8)
        for share, low, high, shown in (("50%", 1, 3, 0.36), ("90%", 0, 4, 0.17)):
            _band(panel, times, found, low, high, colour, 0.2 if low else shown)
            legend[f"{share} of paths"] = Patch(color=style.GREY, alpha=shown, linewidth=0)
    for path in found.paths:
        panel.plot(
            times, path, color=colour, linewidth=0.4 if has_bands else 0.8, alpha=0.55 if has_bands else 0.7, **steps
        )
        legend["single paths"] = Line2D([], [], color=style.GREY, linewidth=0.6)


def _is_rough(path: np.ndarray) -> bool:
    """Whether it turns so often that a thick line would blot."""
    return bool(np.count_nonzero(np.diff(np.diff(path) > 0)) > 100)


def _band(panel: Axes, times: np.ndarray, found: Ensemble, low: int, high: int, colour: Any, alpha: float) -> None:
    panel.fill_between(times, found.quantiles[low], found.quantiles[high], color=colour, alpha=alpha, linewidth=0)


def _draw_group(panel: Axes, variable: xr.DataArray, legend: Any) -> None:
    curves, times = members(variable), variable["time"].values
    is_few = len(curves) <= len(style.COLOURS)
    shades = ScalarMappable(Normalize(0, len(curves) - 1), matplotlib.colormaps["viridis"])
    shared: dict[str, Any] = {}
    for position, (name, curve) in enumerate(curves.items()):
        found = ensemble(curve)
        if found.has_spread:
            shared["median"] = Line2D([], [], color=style.darker(style.GREY), linewidth=1.8)
        if not is_few:
            panel.plot(times, found.median, color=shades.cmap(position / (len(curves) - 1)), linewidth=0.8)
            continue
        colour = style.COLOURS[position]
        (line,) = panel.plot(times, found.median, color=colour, linewidth=1.5)
        name = style.plain(name)
        if name in legend and legend[name].get_color() != colour:  # another group has a member of this name
            name = f"{name} ({style.math(variable.name)})"
        legend[name] = line
        if _count(variable) >= FEWEST_PATHS_FOR_BANDS and found.has_spread:
            _band(panel, times, found, 0, 4, colour, 0.17)
            shared["90% of paths"] = Patch(color=style.GREY, alpha=0.17, linewidth=0)
    legend |= shared  # after the members
    if not is_few:
        ticks = np.unique(np.linspace(0, len(curves) - 1, 4).round().astype(int))
        groups = ", ".join(str(dim) for dim in variable.dims if dim not in ("path", "statistic", "time"))
        bar = panel.figure.colorbar(shades, ax=panel, label=style.plain(groups), aspect=30)
        bar.set_ticks(list(ticks), labels=[style.plain(list(curves)[tick]) for tick in ticks])


def _scale(panel: Axes, variable: xr.DataArray, log: bool) -> None:
    times = variable["time"].values
    panel.set(xlabel="time, $t$", ylabel=style.label(variable))
    if times[-1] > times[0]:
        panel.set_xlim(times[0], times[-1])
    is_compartment = variable.attrs.get("kind") == "compartment"
    if log and is_compartment and panel.dataLim.ymax > 0:
        panel.set_yscale("log", nonpositive="mask")
        low, high = panel.get_ylim()
        if high < 30 * low:  # too narrow for powers of ten
            style.number(panel.yaxis)
        elif high > 1e12 * low > 0:
            powers = np.array(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(*np.log10([low, high])))
            panel.yaxis.set_major_locator(FixedLocator(list(10 ** powers[abs(powers) < 308])))
    elif not is_compartment and len(times) > 20 and not np.isfinite(variable.isel(time=0)).any():
        # A ratio such as log(I)/t is infinite at the start, and its first values would flatten the rest.
        later = np.array(
            [ensemble(curve.isel(time=slice(len(times) // 10, None))).quantiles for curve in members(variable).values()]
        )
        if np.isfinite(later).any() and (spread := np.nanmax(later) - np.nanmin(later)) > 0:
            low, high = panel.get_ylim()
            panel.set_ylim(max(low, np.nanmin(later) - spread / 3), min(high, np.nanmax(later) + spread / 3))


def _shade_regimes(panel: Axes, run: xr.Dataset, legend: Any) -> None:
    if "regime" not in run or _count(run["regime"]) != 1:
        return
    regimes, times = run["regime"].values.ravel(), run["time"].values
    starts = np.flatnonzero(np.r_[True, regimes[1:] != regimes[:-1]])
    widths = np.diff(np.r_[times[starts], times[-1]])
    for regime, name in enumerate(filter(None, str(run.attrs.get("regimes", "")).split(","))):
        colour, alpha = SHADES[regime % len(SHADES)], 0.7 if regime < 2 else 0.25
        held = regimes[starts] == regime
        spans = list(zip(times[starts][held], widths[held], strict=True))
        bars = panel.broken_barh(
            spans, (0, 1), facecolor=(colour, alpha), linewidth=0, zorder=0, transform=panel.get_xaxis_transform()
        )
        bars.set_label(f"regime {name.strip()}")
        legend[f"regime {style.plain(name)}"] = Patch(facecolor=(colour, alpha), edgecolor=style.GREY, linewidth=0.5)
