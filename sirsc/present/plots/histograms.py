"""Stationary histograms, with the exact density where one is known."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from sirsc.errors import error
from sirsc.present.plots import style

EXACT = "exact stationary density"


def plot_histogram(histogram: xr.Dataset | Mapping[str, xr.Dataset], *, title: str | None = None) -> Figure:
    """A panel for each variable, and one for the joint density. Several histograms, given by label, share panels."""
    is_several = isinstance(histogram, Mapping) and not isinstance(histogram, xr.Dataset) and len(histogram) > 0
    given: Any = histogram if is_several else {"": histogram}
    cases = {name: style.dataset_of(case, "histogram") for name, case in given.items()}
    first = next(iter(cases.values()))
    names = [str(name).removeprefix("density_") for name in first.data_vars if str(name).startswith("density_")]
    has_joint = "joint" in first and not is_several
    if not names and not has_joint:
        raise error("E305", "expected the result of histogram, with a density in it")
    figure, axes = style.panels(len(names) + has_joint)
    legend: dict[str, Any] = {}
    for position, (name, panel) in enumerate(zip(names, axes, strict=False)):
        for number, (case, dataset) in enumerate(cases.items()):
            if f"density_{name}" in dataset:
                colour = style.COLOURS[number % len(style.COLOURS) if is_several else position % 6]
                _marginal(panel, dataset, name, colour, case, legend)
        panel.set(xlabel=style.label(first[name]), ylabel="density", ylim=(0, None))
    if has_joint:
        _joint(axes[-1], first)
    return style.finished(
        figure, style.heading(first.attrs) if title is None else title, legend if len(legend) > 1 else {}
    )


def _marginal(panel: Axes, dataset: xr.Dataset, name: str, colour: str, case: str, legend: dict[str, Any]) -> None:
    edges, density = np.asarray(dataset[name].attrs["edges"]), dataset[f"density_{name}"].values
    panel.stairs(density, edges, fill=True, color=colour, alpha=0.07 if case else 0.35, linewidth=0)
    panel.stairs(density, edges, color=colour, linewidth=0.7)
    legend[case or "simulated"] = Patch(color=colour if case else style.GREY, alpha=0.5, linewidth=0)
    if f"analytic_{name}" in dataset:
        panel.plot(dataset[name], dataset[f"analytic_{name}"], color=colour if case else style.INK, linewidth=1.4)
        legend.pop(EXACT, None)  # so that it comes last
        legend[EXACT] = Line2D([], [], color=style.INK, linewidth=1.4)
    panel.margins(x=0)
    if len(density) < 3:  # or else a single value would look like a uniform law
        panel.set_xlim(edges[0] - 4 * np.ptp(edges), edges[-1] + 4 * np.ptp(edges))
    if dataset[name].attrs.get("scale") == "log":
        panel.set_xscale("log")


def _joint(panel: Axes, dataset: xr.Dataset) -> None:
    across, up = (dataset[dim] for dim in dataset["joint"].dims)
    density = np.ma.masked_less_equal(dataset["joint"].values.T, 0)
    mesh = panel.pcolormesh(across.attrs["edges"], up.attrs["edges"], density, cmap="Blues", vmin=0, rasterized=True)
    panel.figure.colorbar(mesh, ax=panel, label="joint density", aspect=28)
    panel.set(xlabel=style.label(across), ylabel=style.label(up))
