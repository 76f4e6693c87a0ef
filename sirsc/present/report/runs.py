"""The simulations behind a report's figures."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp
import xarray as xr

from sirsc.algebra.nodes import TIME, symbol
from sirsc.errors import Error, ModelWarning, RunError
from sirsc.simulation import Simulator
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
        return Runs(None, None, (f"There are no figures of paths: {reasons}.",))
    messages = dict.fromkeys(str(found.message) for found in caught if found.category is ModelWarning)
    for message in messages:
        warnings.warn(message, ModelWarning, stacklevel=5)
    return Runs(ensemble, noise_free, tuple("W" + message.partition("\n")[0][1:] + "." for message in messages))


def _both(system: System, options: Mapping[str, Any]) -> tuple[xr.Dataset, xr.Dataset | None]:
    paths = max(20, min(DEFAULT_PATHS, MOST_SAVED_SERIES // len(system.states)))
    settings = {"paths": paths, "scheme": "auto", **options}
    scheme = settings.pop("scheme")
    is_random = bool(system.noises or system.jumps or system.switches) or scheme in ("ssa", "tau", "langevin")
    ensemble = Simulator(_with_growth_rate(system), scheme).run(**settings | ({} if is_random else {"paths": 1}))
    if ensemble.attrs["scheme"] == "ode" or not is_random:
        return ensemble, None
    try:
        return ensemble, Simulator(system, "ode").run(**settings | {"paths": 100 if system.switches else 1})
    except RunError as failure:
        warnings.warn(f"warning[{failure.code}]: the noise-free run failed", ModelWarning, stacklevel=1)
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
