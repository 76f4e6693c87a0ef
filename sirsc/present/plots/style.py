"""The one style of all figures. It is set on each figure's own artists, so Matplotlib's settings stay the user's."""

import io
import os
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from math import ceil
from typing import Any

import matplotlib
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator, NullLocator, ScalarFormatter

from sirsc.errors import did_you_mean, error
from sirsc.files.output import check_output, whole_file
from sirsc.notation.latex import name_to_latex
from sirsc.syntax.spelling import spell

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")
# Okabe and Ito (2008), Color Universal Design, with its yellow last because it is faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
DASHES = ("-", (0, (5, 1.5)), (0, (4, 1.2, 1, 1.2)), (0, (1, 1.2)))
INK, GREY = "#1a1a1a", "#6b6b6b"
FONTS = ["STIXGeneral", "DejaVu Sans"]
PANEL_INCHES = (3.2, 2.5)
MOST_PANELS = 24
_SAVING: Any = {"pdf.fonttype": 42, "svg.fonttype": "path", "svg.hashsalt": "sirsc", "savefig.bbox": None}


class Plate(Figure):
    """A figure that Jupyter shows although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", dpi=110)


def rendered(figure: Figure, suffix: str, dpi: int = 200) -> bytes:
    """Without a date, so that the same figure is the same file."""
    metadata: Any = {
        "svg": {"Date": None, "Creator": None, "Type": None, "Format": None},
        "pdf": {"CreationDate": None},
    }
    buffer = io.BytesIO()
    with matplotlib.rc_context(_SAVING):
        figure.savefig(buffer, format=suffix, dpi=dpi, facecolor="white", metadata=metadata.get(suffix))
    return buffer.getvalue()


def save_figure(figure: Figure, path: str | os.PathLike[str], dpi: int = 200) -> None:
    """Write a .png, .svg or .pdf file, whole or not at all."""
    target = check_output(path, FIGURE_SUFFIXES)
    with whole_file(target) as scratch:
        scratch.write_bytes(rendered(figure, target.suffix.lower()[1:], dpi))


def plain(text: Any) -> str:
    """Words that mathtext leaves alone."""
    return " ".join(str(text).split()).replace("$", r"\$")


def math(name: Any) -> str:
    """A name of the model as mathematics, and anything else as words."""
    if name == "r0":
        return r"$\mathcal{R}_0$"
    return f"${name_to_latex(name)}$" if re.fullmatch(r"\w+(\[[\w, ]+\])?", str(name)) else plain(name)


def label(variable: xr.DataArray) -> str:
    """The description, and the name as mathematics if it is a symbol and not a word."""
    name, words = str(variable.name), plain(variable.attrs.get("long_name", ""))
    symbol = math(name)
    if not words or words.lower() == name.lower():
        return plain(name) if symbol.startswith(r"$\mathrm") and "_" not in symbol else symbol
    words = textwrap.fill(textwrap.shorten(words, 90, placeholder=" …"), 36, break_long_words=False)
    return words if symbol.startswith(r"$\mathrm") or not symbol.startswith("$") else f"{words}, {symbol}"


def dataset_of(value: Any, source: str) -> xr.Dataset:
    if not isinstance(value, xr.Dataset) or not value.data_vars:
        raise error("E305", f"expected the result of {source}, not {type(value).__name__}")
    return value


def chosen_names(wanted: str | Iterable[str], known: Sequence[str]) -> list[str]:
    is_list = isinstance(wanted, Iterable) and not isinstance(wanted, str)
    names = [spell(str(name)) for name in (wanted if is_list else [wanted])]
    for name in names:
        if name not in known:
            raise error(
                "E305",
                f"there is no '{name}' to plot",
                hint=did_you_mean(name, known) or f"choose from {', '.join(known)}",
            )
    if not names:
        raise error("E305", "there is nothing to plot")
    return names


def blank(width: float, height: float) -> Figure:
    return Plate(figsize=(width, height), layout=ConstrainedLayoutEngine(w_pad=0.07, h_pad=0.06), facecolor="white")


def panels(count: int) -> tuple[Figure, list[Axes]]:
    columns = count if count <= 3 else 2 if count == 4 else 3 if count <= 12 else 4
    rows = ceil(count / columns)
    width, height = (5.2, 3.2) if count == 1 else PANEL_INCHES
    figure = blank(width * columns, height * rows + 0.6)
    return figure, [dressed(figure.add_subplot(rows, columns, place + 1)) for place in range(count)]


def dressed(axes: Axes) -> Axes:
    axes.set_facecolor("white")
    axes.grid(False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set(color=INK, linewidth=0.7, visible=True)
    axes.tick_params(which="both", direction="out", colors=INK, labelsize=10, width=0.7)
    number(axes.xaxis)
    number(axes.yaxis)
    return axes


def number(axis: Axis) -> None:
    """With a few round values, written in full."""
    formatter = ScalarFormatter(useOffset=False, useMathText=True)
    formatter.set_powerlimits((-4, 6))
    axis.set_major_formatter(formatter)
    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axis.set_minor_locator(NullLocator())


def darker(colour: str) -> str:
    red, green, blue = (0.62 * part for part in to_rgb(colour))
    return to_hex((red, green, blue))


def heading(attrs: Mapping[Any, Any]) -> str:
    title = attrs.get("title") or ""
    scenario = attrs.get("scenario")
    return f"{title}, scenario {scenario}" if title and scenario else str(title)


def finished(figure: Figure, title: str, legend: Mapping[str, Artist]) -> Figure:
    width = figure.get_figwidth()
    if title:
        short = textwrap.shorten(title, 240, placeholder=" …")
        figure.suptitle("\n".join(map(plain, textwrap.wrap(short, int(width * 13)))), fontsize=12)
    if legend:
        # An entry is its sample and about fifteen letters to the inch.
        inches = sum(0.55 + min(len(re.sub(r"\\[a-zA-Z]+|[${}^_]", "", name)), 40) / 15 for name in legend)
        rows = 1 if inches < width else ceil(1.25 * inches / width)
        options: Any = {"frameon": False, "fontsize": 10, "columnspacing": 1.4, "ncols": ceil(len(legend) / rows)}
        figure.legend(list(legend.values()), list(legend), loc="outside lower center", **options)
    for text in figure.findobj(Text):
        text.set(fontfamily=FONTS, math_fontfamily="stix", usetex=False, color=INK)
    for axes in figure.axes:
        for text in (axes.xaxis.label, axes.yaxis.label, axes.title):
            text.set_fontsize(11)
    return figure
