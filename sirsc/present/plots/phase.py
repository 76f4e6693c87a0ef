"""A run in the space of two or three of its variables."""

from collections.abc import Iterable
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from sirsc.errors import error
from sirsc.present.plots import style
from sirsc.present.plots.ensembles import ensemble
from sirsc.present.plots.runs import NOISE_FREE, time_series
from sirsc.simulation.request import whole


def plot_phase(
    run: xr.Dataset,
    noise_free: xr.Dataset | None = None,
    variables: Iterable[str] | None = None,
    *,
    paths: int = 1,
    title: str | None = None,
) -> Figure:
    """The first `paths` paths of two or three variables against each other. The default is the first three."""
    known = time_series(run)
    names = known[:3] if variables is None else style.chosen_names(variables, known)
    if len(names) not in (2, 3) or any(not set(run[name].dims) <= {"path", "time"} for name in names):
        hint = "pick a group's member with run.sel(...); a summary has no paths"
        raise error("E305", "a phase portrait needs the paths of two or three variables", hint=hint)
    figure = style.blank(5.2, 4.8 if len(names) == 3 else 4.2)
    panel: Any = figure.add_subplot(projection="3d") if len(names) == 3 else style.dressed(figure.add_subplot())
    legend = {}
    for path in zip(*(ensemble(run[name], whole(paths, "paths", 1)).paths for name in names), strict=True):
        (legend["one path" if paths <= 1 else "single paths"],) = panel.plot(
            *path, color=style.COLOURS[0], linewidth=0.6
        )
        (legend["start"],) = panel.plot(*(values[:1] for values in path), "o", color=style.COLOURS[2], zorder=6)
        (legend["end"],) = panel.plot(*(values[-1:] for values in path), "s", color=style.COLOURS[1], zorder=6)
    if noise_free is not None:
        curves = (ensemble(noise_free[name]).median for name in style.chosen_names(names, time_series(noise_free)))
        (legend["noise-free"],) = panel.plot(*curves, **NOISE_FREE)
    panel.set(**{f"{axis}label": style.label(run[name]) for axis, name in zip("xyz", names, strict=False)})
    if len(names) == 3:
        panel.set_box_aspect(None, zoom=0.88)
        panel.locator_params(nbins=5)
        for axis in (panel.xaxis, panel.yaxis, panel.zaxis):
            axis.set_pane_color("white")
            axis.gridlines.set_alpha(0.35)
    return style.finished(figure, style.heading(run.attrs) if title is None else title, legend)
