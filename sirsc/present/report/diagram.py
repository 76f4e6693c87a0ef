"""The flow diagram: boxes in a row, or on a circle when there are many."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from sirsc.notation.latex import printed_width
from sirsc.present.plots import style
from sirsc.present.report.transfers import Transfer

LONGEST_ROW = 7
MOST_BOXES = 30
WIDEST_LABEL = 12
SPACING = 1.75
HALF_BOX = 0.26


def fits(latex: str, boxes: int) -> bool:
    """Whether a rate can stand beside its arrow."""
    if boxes > LONGEST_ROW or printed_width(latex) > WIDEST_LABEL:
        return False
    try:
        MathTextParser("path").parse(f"${latex}$")
    except ValueError:
        return False
    return True


def flow_diagram(names: Sequence[str], infected: set[str], arrows: Sequence[tuple[Transfer, str]]) -> Figure:
    """`arrows` come with their labels. All lengths are in inches."""
    is_row = len(names) <= LONGEST_ROW
    angles = np.pi - 2 * np.pi * np.arange(len(names)) / len(names)
    outward = np.full(len(names), -1j) if is_row else np.exp(1j * angles)
    centres = SPACING * np.arange(len(names)) + 0j if is_row else outward * len(names) * 0.24
    figure = style.blank(1, 1)
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    boxes = [_box(axes, centre, name, name in infected) for name, centre in zip(names, centres, strict=True)]
    pairs = {(arrow.source, arrow.target) for arrow, _ in arrows}
    marks = [centre + corner * 0.45 for centre in centres for corner in (1 + 1j, -1 - 1j)]
    arcs = []
    for arrow, label in arrows:
        i, j = (None if name is None else names.index(name) for name in (arrow.source, arrow.target))
        if i is not None and j is not None and is_row and abs(j - i) == 1:
            lane = 0.08j * (j - i) * ((arrow.target, arrow.source) in pairs)
            side = -1j if lane.imag < 0 else 1j
            _arrow(axes, centres[i] + lane, centres[j] + lane, patchA=boxes[i], patchB=boxes[j])
            marks += _label(axes, (centres[i] + centres[j]) / 2 + lane + 0.05 * side, label, side)
        elif i is not None and j is not None and i != j:
            room = 0.45 / abs(centres[j] - centres[i]) * ((arrow.target, arrow.source) in pairs)
            bend = (0.42 + 2 * room if j < i else -0.42) if is_row else max(0.12, room)
            _arrow(axes, centres[i], centres[j], patchA=boxes[i], patchB=boxes[j], connectionstyle=f"arc3,rad={bend}")
            arcs.append((_arc(centres[i], centres[j], bend), label))
        elif i is not None and j is not None:
            side = 1j if is_row else outward[i]
            ends = (centres[i] + side * (HALF_BOX + offset) for offset in (0.14j, -0.14j))
            _arrow(axes, *ends, connectionstyle="arc3,rad=-1.6")
            marks += _label(axes, centres[i] + side * 0.55, label, side)
        elif i is not None:
            side = outward[i] * (1 if is_row else np.exp(-0.35j))
            _arrow(axes, centres[i], centres[i] + 0.8 * side, patchA=boxes[i])
            marks += _label(axes, centres[i] + 0.83 * side, label, side)
        elif j is not None:
            side = -1 if is_row and j == 0 else outward[j] * np.exp(-0.85j if is_row else 0.35j)
            _arrow(axes, centres[j] + 0.8 * side, centres[j], patchB=boxes[j])
            marks += _label(axes, centres[j] + 0.83 * side, label, side)
    for arc, label in arcs:
        others = np.concatenate([centres, *(other for other, _ in arcs if other is not arc)])
        clearest = max(arc[[20, 18, 22, 16, 24, 14, 26]], key=lambda point: min(0.2, abs(others - point).min()))
        marks += _label(axes, arc[20] + 0.05j, label, 1j) if is_row else _label(axes, clearest, label, 0)
    across, up = np.real(marks), np.imag(marks)
    axes.set(xlim=(across.min(), across.max()), ylim=(up.min(), up.max()))
    figure.set_size_inches(float(np.ptp(across)), float(np.ptp(up)))
    return style.finished(figure, "", {})


def _arc(start: complex, end: complex, bend: float) -> np.ndarray:
    """41 points of the curve that Matplotlib draws for `arc3`."""
    share = np.linspace(0, 1, 41)
    return start + (end - start) * (share - 2j * bend * share * (1 - share))


def _box(axes: Axes, centre: complex, name: str, is_infected: bool) -> FancyBboxPatch:
    colour = style.COLOURS[is_infected]
    letters = printed_width(style.math(name).strip("$"))
    half = min(0.42, max(HALF_BOX, 0.055 * letters + 0.06))
    corner = centre.real - half, centre.imag - HALF_BOX
    box = FancyBboxPatch(corner, 2 * half, 2 * HALF_BOX, "round,pad=0,rounding_size=0.07", fc=(colour, 0.14), ec=colour)
    axes.add_patch(box)
    axes.text(
        centre.real, centre.imag, style.math(name), ha="center", va="center_baseline", size=min(15, 105 / letters)
    )
    return box


def _arrow(axes: Axes, start: complex, end: complex, **options: Any) -> None:
    look: Any = {"arrowstyle": "-|>", "mutation_scale": 11, "color": style.INK, "linewidth": 0.9, **options}
    axes.add_patch(FancyArrowPatch((start.real, start.imag), (end.real, end.imag), **look))


def _label(axes: Axes, point: complex, text: str, side: complex) -> list[complex]:
    """Writes on the given side of a point, and returns two corners of the room that the text needs."""
    across = 0 if abs(side.real) < 0.8 else int(np.sign(side.real))
    up = 0 if across or side == 0 else int(np.sign(side.imag))
    backing = None if side else {"boxstyle": "round,pad=0.1", "fc": "white", "ec": "none"}
    alignment: Any = {"ha": ("center", "left", "right")[across], "va": ("center", "bottom", "top")[up]}
    axes.text(point.real, point.imag, text.replace(r"\frac", r"\dfrac"), size=11, bbox=backing, **alignment)
    half = complex(0.05 * printed_width(text) + 0.05, 0.24 if r"\frac" in text else 0.14)
    middle = point + complex(across * half.real, up * half.imag)
    return [middle - half, middle + half]
