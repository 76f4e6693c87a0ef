"""Thresholds and ensemble statistics over a grid, as a Dataset."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from sirsc.errors import error
from sirsc.simulation.dataset import dataset, model_attributes, run_attributes
from sirsc.simulation.plan import Plan
from sirsc.simulation.request import Request
from sirsc.studies.grid import Grid
from sirsc.studies.measures import Measure, simulated
from sirsc.system.program import Program
from sirsc.system.records import Parameter

THRESHOLDS = {"exponent": "invasion exponent", "r0": "basic reproduction number"}


def threshold_on(grid: Grid, of: str) -> np.ndarray:
    """The values, and beside them the errors of those that come from simulation."""
    from sirsc import analysis
    from sirsc.analysis.grid import with_errors_on_grid

    if all(len(axis.members) == 1 and isinstance(axis.members[0], Parameter) for axis in grid.axes):
        return with_errors_on_grid(grid.system, of, {axis.members[0].symbol: axis.values for axis in grid.axes})
    # An initial value or a whole array changes the model itself, so each point is derived.
    found = [getattr(analysis, of)(grid.at(point)) for point in product(*(axis.values for axis in grid.axes))]
    return np.reshape([list(map(float, found)), [quantity.sampling_error for quantity in found]], (2, *grid.shape))


def sweep(
    program: Program, wanted: Mapping[Any, Any], of: str | Iterable[str], scheme: str, request: Request
) -> tuple[xr.Dataset, Plan | None]:
    names = [of] if isinstance(of, str) or not isinstance(of, Iterable) else list(of)
    names = [str(name).lower() if str(name).lower() in THRESHOLDS else str(name) for name in names]
    if not names:
        raise error("E902", "say what to sweep", hint="such as exponent, r0 or mean(I)")
    measures = {name: Measure.read(name) for name in names if name not in THRESHOLDS}
    grid, plan = Grid(program, wanted), None
    for axis in (axis for axis in grid.axes if axis.name in names):
        raise error("E901", f"'{axis.name}' is both varied and swept", hint="rename the parameter")
    found = {}
    for name in [name for name in names if name in THRESHOLDS]:
        values, errors = threshold_on(grid, name)
        found[name] = values, THRESHOLDS[name]
        if errors.any():
            names.append(f"{name}_error")
            found[names[-1]] = errors, "half-width of a 95% interval"
    attributes = model_attributes(program, program.system)
    if measures:
        values, plan = simulated(grid, list(measures.values()), scheme, request)
        for (name, measure), row in zip(measures.items(), values, strict=True):
            found[name] = row.reshape(grid.shape), measure.description
        attributes = run_attributes(program, plan) | attributes
    dimensions = [axis.name for axis in grid.axes]
    coordinates = {
        axis.name: (
            axis.name,
            axis.values,
            {"scale": axis.scale, "long_name": axis.members[0].description or axis.name},
        )
        for axis in grid.axes
    }
    variables = {name: (dimensions, found[name][0], {"long_name": found[name][1]}) for name in names}
    return dataset(variables, coordinates, attributes), plan
