"""Lévy areas, by the method of Mrongowius and Rößler (2022)."""

import math

from sirsc.runtime.control import Cell, each
from sirsc.runtime.layout import RUN_CONSTANTS, Kernel
from sirsc.runtime.memory import Constants, Rows
from sirsc.runtime.streams import spare_normals
from sirsc.runtime.tracing import F64, I64, Value, llvm


def area_terms(noises: int, step: float) -> int:
    """How many terms of the series bring the error of an area below step^(3/2), as strong order 1 needs."""
    return max(1, math.ceil(math.sqrt(noises / (12 * math.pi**2 * step))))


def draw_areas(kernel: Kernel, w: Rows, c: Constants, lanes: Value) -> None:
    """(I_jk - I_kj)/2 over a step of length 1, given the step's normals, for each pair in the kernel's table.

    The Fourier series of the Brownian bridge is cut after some terms. Of the rest, the part that
    is linear in the increments is drawn exactly, and the other part as a normal of the right variance.
    """
    w = w.plain
    normals, areas, draws = kernel.block("normals"), kernel.block("areas"), w.after(kernel.block("area_draws").start)
    count, pairs = len(normals), c.table(kernel.constants) + kernel.areas.start
    unspent = Cell(math.pi**2 / 6)
    for pair in each(len(areas)):
        w[pair + areas.start] = 0.0
    for term in each(c[RUN_CONSTANTS.index("area_terms")].lane(0).cast("fptosi", I64)):
        weight = 1.0 / (term + 1).cast("sitofp", F64).spread()
        unspent.value = unspent.value - weight * weight
        spare_normals(w, draws, 2 * count, lanes)
        for pair in each(len(areas)):
            j, k = pairs[2 * pair], pairs[2 * pair + 1]
            first, second = (draws[i + count] - math.sqrt(2) * w[i + normals.start] for i in (j, k))
            w[pair + areas.start] += weight * (draws[j] * second - draws[k] * first)
    spare_normals(w, draws, count + len(areas), lanes)
    for pair in each(len(areas)):
        j, k = pairs[2 * pair], pairs[2 * pair + 1]
        tail = w[j + normals.start] * draws[k] - w[k + normals.start] * draws[j] + draws[pair + count]
        w[pair + areas.start] = (w[pair + areas.start] + llvm("sqrt", 2.0 * unspent.value) * tail) * (0.5 / math.pi)
