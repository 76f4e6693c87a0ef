"""Histograms over paths and over the saved times after a burn-in, counted a chunk of paths at a time."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from sirsc.errors import error
from sirsc.simulation.compiler import Compiler
from sirsc.simulation.dataset import described, run_attributes
from sirsc.simulation.plan import Plan
from sirsc.simulation.request import Request, check_memory, real, whole
from sirsc.simulation.work import ranges
from sirsc.studies.measures import recording
from sirsc.syntax.spelling import spell
from sirsc.system.program import Program
from sirsc.system.records import State

Limits = tuple[float, float] | None
Counts = tuple[list[np.ndarray], list[np.ndarray]]  # the edges; and counts, with a bin on each side for the rest
_TAIL = 0.001


def bin_edges(values: np.ndarray, bins: int, limits: Limits) -> np.ndarray:
    """Without limits, a long tail is left outside. Counts of individuals get bins of whole widths."""
    values = values[np.isfinite(values)]
    if limits is not None or not len(values):
        return np.linspace(*(limits or (0.0, 1.0)), bins + 1)
    least, low, high, greatest = np.quantile(values, [0, _TAIL, 1 - _TAIL, 1])
    reach = 0.15 * (high - low)
    low, high = max(least, low - reach), min(greatest, high + reach)
    if np.array_equal(values, np.round(values)) and abs(values).max() < 1e15:
        width = np.ceil((np.ceil(high) - np.floor(low) + 1) / bins)
        return np.arange(np.floor(low), np.ceil(high) + 1 + width, width)[: bins + 1] - 0.5
    margin = max(1e-9 * abs(high), 1e-300) if high - low < 1e-9 * abs(high) or high == low else 0.0
    return np.linspace(low - margin, high + margin, bins + 1)


def _count(columns: list[int], first: int, choose: Any, saved: np.ndarray) -> Counts:
    samples = [saved[column, first:].ravel() for column in columns]
    edges = [choose(k, values) for k, values in enumerate(samples)]
    known = ~np.isnan(samples).any(axis=0)
    places = []
    for values, marks in zip(samples, edges, strict=True):
        with np.errstate(all="ignore"):
            scaled = (values[known] - marks[0]) * ((len(marks) - 1) / (marks[-1] - marks[0]))
        found = np.floor(np.clip(scaled, -1, len(marks) - 1)).astype(int) + 1
        places.append(np.where(values[known] == marks[-1], len(marks) - 1, found))
    counts = [np.bincount(found, minlength=len(marks) + 1) for found, marks in zip(places, edges, strict=True)]
    if len(columns) == 2:
        shape = len(edges[0]) + 1, len(edges[1]) + 1
        counts.append(np.bincount(places[0] * shape[1] + places[1], minlength=shape[0] * shape[1]).reshape(shape))
    return edges, counts


def _fitted(bins: int, limits: list[Limits], k: int, values: np.ndarray) -> np.ndarray:
    return bin_edges(values, bins, limits[k])


def _fixed(edges: list[np.ndarray], k: int, values: np.ndarray) -> np.ndarray:
    return edges[k]


def _limits(given: Mapping[Any, Any] | None, names: list[str]) -> list[Limits]:
    try:
        found = {spell(str(name)): (float(low), float(high)) for name, (low, high) in (given or {}).items()}
    except (AttributeError, TypeError, ValueError):
        found = {"": (0.0, 0.0)}
    if not all(name in names and -np.inf < low < high < np.inf for name, (low, high) in found.items()):
        raise error("E904", f"expected limits such as {{'{names[0]}': (0, 10)}}, not {given!r}")
    return [found.get(name) for name in names]


def histogram(
    program: Program,
    variables: str | Iterable[str] | None,
    burn_in: float | None,
    bins: int,
    limits: Mapping[Any, Any] | None,
    scheme: str,
    request: Request,
) -> tuple[xr.Dataset, Plan]:
    chosen = [state.name for state in program.system.states[:12]] if variables is None else variables
    names = list(dict.fromkeys(spell(str(name)) for name in ([chosen] if isinstance(chosen, str) else chosen)))
    if not names:
        raise error("E904", "name a state, an output or an expression to make a histogram of")
    system, columns = recording(program, program.system, names)
    plan = Plan(Compiler(system, scheme), system, request)
    start, finish = plan.times[[0, -1]]
    burn_in = (finish - start) / 2 if burn_in is None else real(burn_in, "the burn-in")
    if not 0 <= burn_in <= finish - start:
        raise error("E904", f"the burn-in must be from 0 to {finish - start:g}, the length of the run, not {burn_in:g}")
    count = partial(_count, columns, int(np.searchsorted(plan.times, min(finish, start + burn_in))))
    fitted = partial(_fitted, whole(bins, "bins", 1, 2000), _limits(limits, names))
    first, *later = ranges(plan.lanes, plan.chunk(least=8))
    check_memory(len(first) * len(plan.times) * (plan.columns + 5 * len(names)), "save fewer times, with --save-every")
    with plan.running():
        ((_, (edges, counts)),) = plan.results([first], partial(count, fitted))
        for _, (_, more) in plan.results(later, partial(count, partial(_fixed, edges))):
            counts = [old + new for old, new in zip(counts, more, strict=True)]
    attributes = run_attributes(program, plan) | {"burn_in": burn_in, "samples": int(counts[0].sum())}
    return _dataset(program, plan, dict(zip(names, columns, strict=True)), (edges, counts), attributes), plan


def _dataset(program: Program, plan: Plan, columns: dict[str, int], found: Counts, attributes: Any) -> xr.Dataset:
    """A density is per unit of all the samples, so those outside the edges lower it as they should."""
    edges, counts = found
    total = max(1, attributes["samples"])
    coordinates: dict[str, Any] = {}
    variables: dict[str, Any] = {}
    for (name, column), marks, tally in zip(columns.items(), edges, counts, strict=False):
        item, centres = plan.recorded[column], (marks[:-1] + marks[1:]) / 2
        coordinates[name] = name, centres, described(item, name) | {"edges": marks}
        outside = {"share_below": tally[0] / total, "share_above": tally[-1] / total}
        variables[f"density_{name}"] = name, tally[1:-1] / total / np.diff(marks), outside
        if isinstance(item, State) and plan.scheme.name in ("euler", "milstein", "positive"):
            from sirsc.analysis import stationary_density

            if (exact := stationary_density(program.system, item.symbol)) is not None:
                variables[f"analytic_{name}"] = name, exact(centres)
    if len(columns) == 2:
        variables["joint"] = list(columns), counts[2][1:-1, 1:-1] / total / np.outer(*map(np.diff, edges))
    return xr.Dataset(variables, coordinates, attributes)
