"""The equations of the noise-free equilibria."""

from dataclasses import dataclass, field

import sympy as sp

from sirsc.algebra.nodes import TIME
from sirsc.analysis.conservation import conserved
from sirsc.analysis.forcing import steady
from sirsc.analysis.signs import unknown_start
from sirsc.analysis.variants import held_in, symbols_in, without_noise, written_out
from sirsc.system.records import System


@dataclass(frozen=True)
class EndemicEquations:
    """The equilibria are the solutions of `equations` = 0 in `unknowns`, which leave out counters.

    Each of the conserved `totals` takes the place of one state's equation. `drift` holds the equations before that,
    in the parameters of `system`. If `reason` is given the model has no equilibria to speak of, and it says why.
    """

    system: System
    unknowns: tuple[sp.Symbol, ...] = ()
    equations: tuple[sp.Expr, ...] = ()
    drift: tuple[sp.Expr, ...] = ()
    totals: dict[sp.Symbol, dict[sp.Symbol, sp.Expr]] = field(default_factory=dict)
    reason: str = ""


def _without_counters(system: System) -> dict[sp.Symbol, sp.Expr]:
    """A counter moves, and nothing depends on it, so it may grow for ever beside an equilibrium of the rest."""
    drift = dict(zip(system.state_symbols, system.drift, strict=True))
    kept = {system.state_symbols[i] for i in system.infected} | {x for x, rate in drift.items() if rate == 0}
    while counters := drift.keys() - symbols_in(*drift.values()) - kept:
        drift = {x: rate for x, rate in drift.items() if x not in counters}
    return drift


def endemic_equations(system: System, regime: int | None = None) -> EndemicEquations:
    system = held_in(without_noise(steady(written_out(system))[0]), regime)
    if system.regimes:
        return EndemicEquations(system, reason="a model that switches between regimes has no equilibrium")
    drift = _without_counters(system)
    if TIME in symbols_in(*drift.values()) or any(drift.keys() & event.assignments for event in system.events):
        return EndemicEquations(system, reason="a model with periodic forcing has no equilibrium")
    start = {s.symbol: unknown_start(s.name) if s.initial is None else s.initial for s in system.states}
    totals = conserved(list(drift), [drift], range(1))
    gaps = {x: sp.Add(*(weight * (start[y] - y) for y, weight in weights.items())) for x, weights in totals.items()}
    return EndemicEquations(system, tuple(drift), tuple((drift | gaps).values()), tuple(drift.values()), totals)
