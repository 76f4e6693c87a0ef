"""Results as xarray Datasets, with the attributes that repeat them."""

import json
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import xarray as xr

from sirsc.graph.reading import to_float
from sirsc.simulation.ensemble import Ensemble
from sirsc.simulation.members import variables_of
from sirsc.simulation.plan import Plan
from sirsc.simulation.statistics import STATISTICS
from sirsc.syntax.spelling import ByName
from sirsc.system.program import Program
from sirsc.system.records import Named, State, System
from sirsc.version import __version__

FORMAT_VERSION = 1


def dataset(variables: Any, coordinates: Any, attributes: Any) -> xr.Dataset:
    """run["β"] finds beta. A subclass of Dataset would never compare identical to the same run read from a file."""
    result = xr.Dataset(variables, coordinates, attributes)
    result._variables = cast(Any, ByName)(result._variables)
    return result


def model_attributes(program: Program | None, system: System) -> dict[str, Any]:
    """NetCDF holds only text and numbers, so collections are JSON."""
    known = {p.name: system.values[p.symbol] for p in system.parameters if p.symbol in system.values}
    attributes = {
        "format_version": FORMAT_VERSION,
        "sirsc_version": __version__,
        "model": system.name,
        "title": system.title.replace("\0", " "),
        "regimes": ",".join(system.regimes),
        "values": json.dumps({name: to_float(value) for name, value in known.items() if value.is_number}),
        "tables": json.dumps(dict(system.tables)),
    }
    if program is not None:
        attributes["model_text"] = program.source.text.replace("\0", " ")
        attributes["scenario"] = program.scenario.name if program.scenario else ""
        attributes["settings"] = json.dumps([setting.span.text for setting in program.settings])
    return attributes


def run_attributes(program: Program | None, plan: Plan) -> dict[str, Any]:
    settings, tally = plan.settings, plan.tally
    return model_attributes(program, plan.system) | {
        "scheme": plan.scheme.name,
        "order": plan.scheme.order,
        "t_end": settings.finish,
        "dt": settings.step,
        "save_every": settings.spacing,
        "paths": settings.paths,
        "seed": settings.seed,
        "failed_paths": tally.failed_paths,
        "failures": "\n".join(found.message for found in plan.failures),
        "negative_paths": tally.negative_paths,
        "repairs": tally.repairs,
    }


def described(item: Named, name: str | None = None) -> dict[str, str]:
    kind = ("compartment" if item.is_compartment else "variable") if isinstance(item, State) else "output"
    return {"kind": kind, "long_name": item.description.replace("\0", " ") or name or item.name}


def _dimensions(groups: Sequence[str]) -> list[str]:
    """A group that is used twice gets a mark, since dimensions must differ."""
    return [group + "'" * groups[:place].count(group) for place, group in enumerate(groups)]


def _labels(labels: Sequence[str]) -> list[Any]:
    are_numbers = all(label.isascii() and label.isdigit() and len(label) < 18 for label in labels)
    return list(map(int, labels)) if are_numbers else list(labels)


def as_dataset(program: Program | None, ensemble: Ensemble) -> xr.Dataset:
    plan, values, system = ensemble.plan, ensemble.values, ensemble.plan.system
    is_summary = ensemble.quantile_error is not None
    across = "statistic" if is_summary else "path"
    coordinates: dict[str, Any] = {
        across: list(STATISTICS) if is_summary else np.arange(values.shape[2]),
        "time": plan.times,
    }
    variables: dict[str, Any] = {}
    for name, places, groups in variables_of(system, plan.recorded):
        in_line = places == list(range(places[0], places[0] + len(places)))
        block = values[places[0] : places[0] + len(places)] if in_line else values[places]
        sizes, dimensions = [len(system.groups[group]) for group in groups], _dimensions(groups)
        coordinates |= {d: _labels(system.groups[group]) for d, group in zip(dimensions, groups, strict=True)}
        data = np.moveaxis(block.reshape(*sizes, *block.shape[1:]), (-1, -2), (0, 1))
        variables[name] = ([across, "time", *dimensions], data, described(plan.recorded[places[0]], name))
    if system.regimes:
        regime = values[-1].T if is_summary or plan.tally.failures else values[-1].T.astype(np.int32)
        variables["regime"] = ([across, "time"], regime, {"kind": "regime", "long_name": "regime"})
    attributes = run_attributes(program, plan) | {"summary": int(is_summary)}
    if is_summary:
        attributes["quantile_error"] = ensemble.quantile_error
    return dataset(variables, coordinates, attributes)
