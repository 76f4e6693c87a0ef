"""The simulations behind a report's figures."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp
import xarray as xr

from sirsc.algebra.nodes import TIME, symbol
from sirsc.errors import Error, ModelWarning, RunError, warn
from sirsc.simulation import Simulator
from sirsc.simulation.request import whole
from sirsc.system.records import Member, Output, System

GROWTH = "growth rate"  # with its space, no name of a model
DEFAULT_PATHS = 500
MOST_SAVED_SERIES = 20_000


@dataclass(frozen=True)
class Runs:
    """Without an `ensemble`, the `remarks` say why. With one, they are its warnings."""

    ensemble: xr.Dataset | None
    noise_free: xr.Dataset | None
    remarks: tuple[str, ...]


def simulated(system: System, options: Mapping[str, Any]) -> Runs:
    """A model that cannot be run still gets its report. A bad option is an error."""
    if system.horizon.end is None and "t_end" not in options:
        return Runs(None, None, ("There are no figures of paths, since the model has no 'time' statement.",))
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ModelWarning)
            ensemble, noise_free = _both(system, options)
    except Error as failure:
        if not isinstance(failure, RunError) and failure.code != "E301":
            raise
        reasons = "; ".join(dict.fromkeys(found.message for found in failure.diagnostics[:5]))
        if isinstance(failure, RunError):
            warn(failure.code, f"the report has no figures of paths: {reasons}")
        return Runs(None, None, (f"There are no figures of paths: {reasons}.",))
    messages = dict.fromkeys(str(found.message) for found in caught if found.category is ModelWarning)
    for message in messages:
        warnings.warn(message, ModelWarning, stacklevel=5)
    return Runs(ensemble, noise_free, tuple(map(_as_sentence, messages)))


def _as_sentence(warning: str) -> str:
    """Without its code and its excerpt."""
    return "Warning: " + warning.splitlines()[0].partition("]: ")[2] + "."


def _both(system: System, options: Mapping[str, Any]) -> tuple[xr.Dataset, xr.Dataset | None]:
    settings = dict(options)
    scheme = settings.pop("scheme", "auto")
    paths = whole(
        settings.pop("paths", max(20, min(DEFAULT_PATHS, MOST_SAVED_SERIES // len(system.states)))), "paths", 1
    )
    is_random = bool(system.noises or system.jumps or system.switches) or scheme in ("ssa", "tau", "langevin")
    ensemble = Simulator(_with_growth_rate(system), scheme).run(paths=paths if is_random else 1, **settings)
    if ensemble.attrs["scheme"] == "ode" or not is_random:
        return ensemble, None
    try:
        return ensemble, Simulator(system, "ode").run(paths=min(paths, 100) if system.switches else 1, **settings)
    except RunError as failure:
        warn(failure.code, f"without noise, {failure.diagnostics[0].message}")
        return ensemble, None


def _with_growth_rate(system: System) -> System:
    """Measured from the start, so that the initial size does not hide the limit."""
    infected = [system.states[i] for i in system.infected]
    if not infected or any(state.initial is None for state in infected):
        return system
    start = sp.Add(*(state.initial for state in infected))
    if not system.at_values(start).is_positive:
        return system
    rate = (sp.log(sp.Add(*(state.symbol for state in infected))) - sp.log(start)) / (TIME - system.horizon.start)
    output = Output(Member(GROWTH), symbol(GROWTH), "", infected[0].span, rate)
    return replace(system, outputs=(*system.outputs, output))
