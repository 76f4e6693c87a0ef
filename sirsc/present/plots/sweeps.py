"""A sweep, as curves or as a phase diagram."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from sirsc.errors import error
from sirsc.present.plots import style

MOST_CURVES = 7
UNDEFINED = "#bdbdbd"
# For each threshold quantity: its critical value, and the name and dashes of the line where it has that value.
THRESHOLDS: dict[str, tuple[float, str, Any]] = {
    "exponent": (0.0, "exponent = 0", "-"),
    "r0": (1.0, r"$\mathcal{R}_0 = 1$", (0, (4, 2))),
}


def plot_sweep(sweep: xr.Dataset, quantity: str | None = None, *, title: str | None = None) -> Figure:
    """Curves for one parameter, or for a few values of a second. Otherwise a phase diagram, with its thresholds.

    `quantity` is the first of the sweep's by default. Further parameters get a panel for each of their values.
    """
    known = [str(name) for name in style.dataset_of(sweep, "sweep").data_vars]
    (name,) = style.chosen_names(quantity or known[0], known)
    variable = sweep[name]
    if not variable.dims:
        raise error("E305", "there is nothing to plot against: no parameter varies")
    longest = sorted(variable.dims, key=lambda dim: -variable.sizes[dim])
    plane = [dim for dim in longest[:2] if variable.sizes[dim] > 1] or longest[:1]
    facets = [dim for dim in variable.dims if dim not in plane and variable.sizes[dim] > 1]
    places = list(product(*(range(variable.sizes[dim]) for dim in facets)))
    if len(places) > style.MOST_PANELS:
        raise error(
            "E305", f"this sweep would need {len(places)} panels", hint="pick values first, with sweep.sel(...)"
        )
    sweep = sweep.squeeze([dim for dim in variable.dims if dim not in (*plane, *facets)]).sortby(plane)
    figure, axes = style.panels(len(places))
    legend: dict[str, Any] = {}
    for place, panel in zip(places, axes, strict=True):
        part = sweep.isel(dict(zip(facets, place, strict=True)))
        panel.set_title(", ".join(_setting(part[dim]) for dim in facets))
        if len(plane) == 1 or variable.sizes[plane[1]] <= MOST_CURVES:
            _curves(panel, part[name], plane, legend)
        else:
            mesh = _diagram(panel, part, name, [dim for dim in variable.dims if dim in plane], _norm(variable), legend)
            if panel is axes[-1]:
                _colour_bar(mesh, axes, variable)
    return style.finished(figure, style.heading(sweep.attrs) if title is None else title, legend)


def plot_side_by_side(curves: Sequence[xr.DataArray], marks: Sequence[tuple[float, float]]) -> Figure:
    """A panel for each curve, with a dot at its mark."""
    figure, axes = style.panels(len(curves))
    for panel, curve, mark in zip(axes, curves, marks, strict=True):
        _curves(panel, curve.sortby(list(curve.dims)), list(curve.dims), {})
        panel.plot(*mark, "o", color=style.COLOURS[1], markersize=5, clip_on=False)
    return style.finished(figure, "", {})


def _setting(value: xr.DataArray) -> str:
    item = value.item()
    return f"{style.math(value.name)} = {style.plain(item) if isinstance(item, str) else format(item, '.4g')}"


def _axis(panel: Axes, which: str, coordinate: xr.DataArray) -> None:
    panel.set(**{f"{which}label": style.label(coordinate)})
    if coordinate.attrs.get("scale") == "log":
        panel.set(**{f"{which}scale": "log"})
    if coordinate.size > 1 and coordinate.dtype.kind in "fiu":
        panel.set(**{f"{which}lim": (coordinate.values[0], coordinate.values[-1])})


def _curves(panel: Axes, variable: xr.DataArray, plane: list[Any], legend: dict[str, Any]) -> None:
    across = variable[plane[0]]
    curves = [variable.isel({plane[1]: k}) for k in range(variable.sizes[plane[1]])] if plane[1:] else [variable]
    for position, curve in enumerate(curves):
        look: Any = {"color": style.COLOURS[position], "linestyle": style.DASHES[position % len(style.DASHES)]}
        look |= {"marker": "o", "markersize": 3.5, "clip_on": False} if across.size <= 15 else {}
        (line,) = panel.plot(across.values, np.ma.masked_invalid(curve.values), linewidth=1.6, **look)
        if plane[1:]:
            legend[_setting(curve[plane[1]])] = line
    if variable.name in THRESHOLDS:
        level, name, _ = THRESHOLDS[str(variable.name)]
        if panel.get_ylim()[0] <= level <= panel.get_ylim()[1]:
            legend[name] = panel.axhline(level, color=style.GREY, linewidth=0.8, zorder=1)
    _axis(panel, "x", across)
    panel.set_ylabel(style.label(variable))


def _norm(variable: xr.DataArray) -> Normalize:
    """A threshold is white, with a colour for each side of it. Values near a pole do not set the scale."""
    values = variable.values[np.isfinite(variable.values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    if variable.name in THRESHOLDS and low < (level := THRESHOLDS[str(variable.name)][0]) < high:
        below = level + 3 * np.quantile(values[values < level] - level, 0.2)
        above = level + 3 * np.quantile(values[values > level] - level, 0.8)
        return TwoSlopeNorm(level, max(low, below), min(high, above))
    return Normalize(low, high if high > low else low + max(1, abs(low)))


def _colour_bar(mesh: Any, axes: list[Axes], variable: xr.DataArray) -> None:
    low, high = mesh.get_clim()
    ends = ("neither", "min", "max", "both")[int((variable < low).any()) + 2 * int((variable > high).any())]
    bar = axes[0].figure.colorbar(mesh, ax=axes, label=style.label(variable), aspect=28, extend=ends)
    bar.ax.tick_params(labelsize=10)
    if isinstance(mesh.norm, TwoSlopeNorm):  # each side has its own scale
        level, locator = mesh.norm.vcenter, MaxNLocator(3, steps=[1, 2, 5, 10])
        ticks = np.r_[locator.tick_values(low, level), locator.tick_values(level, high)]
        ticks = np.r_[level, ticks[(low <= ticks) & (ticks <= high) & (abs(mesh.norm(ticks) - 0.5) > 0.06)]]
        bar.set_ticks(list(ticks), labels=[f"{tick:.4g}".replace("-", "−") for tick in ticks])


def _diagram(panel: Axes, sweep: xr.Dataset, name: str, plane: list[Any], norm: Normalize, legend: Any) -> Any:
    def grid(quantity: str) -> Any:
        return sweep[quantity].broadcast_like(sweep[name]).transpose(*plane[::-1]).values

    across, up = sweep[plane[0]], sweep[plane[1]]
    colours = "RdBu_r" if isinstance(norm, TwoSlopeNorm) else "viridis"
    shown = np.clip(grid(name), norm.vmin, norm.vmax)  # an infinite value takes the last colour
    mesh = panel.pcolormesh(
        across.values, up.values, shown, cmap=colours, norm=norm, shading="nearest", rasterized=True
    )
    if np.isnan(shown).any():
        panel.set_facecolor(UNDEFINED)
        legend["no value"] = Patch(color=UNDEFINED)
    for quantity, (level, text, dashes) in THRESHOLDS.items():
        values = np.ma.masked_invalid(grid(quantity) if quantity in sweep else [])
        if values.count() and values.min() < level < values.max():
            colour = style.INK if colours == "RdBu_r" else style.COLOURS[1]
            panel.contour(across.values, up.values, values, [level], colors=colour, linewidths=1.4, linestyles=[dashes])
            legend[text] = Line2D([], [], color=colour, linewidth=1.4, linestyle=dashes)
    _axis(panel, "x", across)
    _axis(panel, "y", up)
    return mesh
