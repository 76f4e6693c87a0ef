"""The equations of the noise-free equilibria."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from sirsc.algebra.nodes import TIME
from sirsc.algebra.terms import terms
from sirsc.analysis.branches import NoFormula, sign_of
from sirsc.analysis.budget import OutOfTime, within
from sirsc.analysis.conservation import conserved
from sirsc.analysis.elimination import formulas, substituted
from sirsc.analysis.forcing import steady
from sirsc.analysis.signs import NONNEGATIVE, Knowledge, unknown_start
from sirsc.analysis.variants import held_in, infected_symbols, symbols_in, without_noise, written_out
from sirsc.system.records import System

_SECONDS = 2.0


@dataclass(frozen=True)
class EndemicEquations:
    """The equilibria are the solutions of `equations` = 0 in `unknowns`, which leave out counters.

    Each of the conserved `totals` takes the place of one state's equation. `drift` holds the equations before that,
    in the parameters of `system`. If `reason` is given the model has no equilibria to speak of, and it says why.
    """

    system: System
    unknowns: tuple[sp.Symbol, ...] = ()
    drift: tuple[sp.Expr, ...] = ()
    reason: str = ""

    @cached_property
    def totals(self) -> dict[sp.Symbol, dict[sp.Symbol, sp.Expr]]:
        return conserved(self.unknowns, [dict(zip(self.unknowns, self.drift, strict=True))], range(1))

    @cached_property
    def equations(self) -> tuple[sp.Expr, ...]:
        start = {s.symbol: unknown_start(s.name) if s.initial is None else s.initial for s in self.system.states}
        gaps = {x: sp.Add(*(w * (start[y] - y) for y, w in weights.items())) for x, weights in self.totals.items()}
        return tuple(gaps.get(x, rate) for x, rate in zip(self.unknowns, self.drift, strict=True))

    @cached_property
    def compartments(self) -> list[sp.Symbol]:
        unknowns = set(self.unknowns)
        return [state.symbol for state in self.system.states if state.is_compartment and state.symbol in unknowns]

    @cached_property
    def positive_parameters(self) -> frozenset[sp.Symbol]:
        knowledge = Knowledge(self.system)
        return frozenset(p.symbol for p in self.system.parameters if knowledge.signs(p.symbol) <= NONNEGATIVE)

    @cached_property
    def solutions(self) -> tuple[dict[sp.Symbol, sp.Expr], ...]:
        """The closed forms that are quick to find, for generic parameters. They need not be real and positive."""
        positive, found = {*self.compartments, *self.positive_parameters}, []
        with suppress(NoFormula, OutOfTime):
            solved = formulas(self.equations, self.unknowns, positive, infected_symbols(self.system))
            found = within(_SECONDS, lambda: list(solved))
        return tuple(map(substituted, found))

    @cached_property
    def burns_out(self) -> bool:
        """Whether signs alone rule out an endemic state: if terms of one sign add up to 0, each of them is 0."""
        knowledge, states, rows = Knowledge(self.system), set(self.unknowns), []
        for rate in self.drift:
            row: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
            for term in terms(rate):
                factors = sp.Mul.make_args(term)
                moving = [factor for factor in factors if not symbols_in(factor).isdisjoint(states)]
                row[sp.Mul(*moving)] += sp.Mul(*(factor for factor in factors if factor not in moving))
            rows.append({part: sign_of(weight.xreplace(self.system.values)) for part, weight in row.items()})
        vanishing: set[sp.Expr] = set()
        while True:
            rows = [{part: sign for part, sign in row.items() if sign != 0 and part not in vanishing} for row in rows]
            one_signed = (row for row in rows if set(row.values()) in ({1}, {-1}))
            found = {x for row in one_signed if all(knowledge.signs(p) <= NONNEGATIVE for p in row) for x in row}
            if not found:
                return vanishing >= set(infected_symbols(self.system))
            vanishing |= found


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
    return EndemicEquations(system, tuple(drift), tuple(drift.values()))
