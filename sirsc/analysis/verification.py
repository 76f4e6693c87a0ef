"""A simulated estimate beside each derived value."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from math import isfinite

import numpy as np
import sympy as sp

from sirsc.analysis import lyapunov, questions
from sirsc.analysis.balance import endemic_equations
from sirsc.analysis.branches import NoFormula
from sirsc.analysis.decay import with_sources_of
from sirsc.analysis.infection import prepared
from sirsc.analysis.numbers import floats, jacobian, require_values
from sirsc.analysis.outbreak import branching
from sirsc.analysis.quantity import Quantity
from sirsc.analysis.records import Analysis, Equilibrium
from sirsc.analysis.variants import exact
from sirsc.errors import Error
from sirsc.system.records import System

_OUTBREAKS = 4000
_MOST_EVENTS = 20_000


def _beside(found: Quantity, simulate: Callable[[], Quantity]) -> Quantity:
    if found.value is None or not isfinite(found.value) or found.method == "monte-carlo":
        return found
    try:
        return replace(found, simulated=simulate())
    except NoFormula as failure:
        return replace(found, simulated=Quantity(reason=str(failure)))


def _by(method: Callable[[System], Quantity], found: Quantity, system: System) -> Quantity:
    def simulate() -> Quantity:
        require_values(system)
        return method(system)

    return _beside(found, simulate)


def _averages(system: System, found: Mapping[sp.Expr, Quantity]) -> dict[sp.Expr, Quantity]:
    wanted = [expr for expr, each in found.items() if each.value is not None and isfinite(each.value)]
    try:
        require_values(system)
        estimates = lyapunov.means(system, [system.concrete(expr) for expr in wanted]) if wanted else []
    except NoFormula as failure:
        estimates = [Quantity(reason=str(failure))] * len(wanted)
    return {
        **found,
        **{expr: replace(found[expr], simulated=each) for expr, each in zip(wanted, estimates, strict=True)},
    }


def _approached(system: System, state: Equilibrium) -> Equilibrium:
    """Where the noise-free flow leads from near a stable state. No simulation stays near an unstable one."""
    from sirsc.simulation import Simulator

    if not state.stable:
        return state
    balance = endemic_equations(system, None if state.regime is None else system.regimes.index(state.regime))
    point = {x: np.float64(float(state[x.name])) for x in balance.unknowns}
    slopes = jacobian(balance.drift, balance.unknowns, floats(balance.system) | point)
    speeds = -np.linalg.eigvals(slopes).real
    slowest = speeds[speeds > 1e-12 * np.abs(slopes).max()].min()
    # A push along the flow's own directions keeps every conserved total.
    values = np.array(list(point.values()))
    push = slopes @ (values * np.linspace(1, 2, len(values)))
    start = values + 1e-3 * push / np.abs(push[values != 0] / values[values != 0]).max()
    starts = dict(zip(point, map(exact, start), strict=True))
    states = tuple(replace(s, initial=starts.get(s.symbol, sp.S.Zero)) for s in balance.system.states)
    first, length = float(system.at_values(system.horizon.start)), 15 / slowest
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            simulator = Simulator(replace(balance.system, states=states, assumptions=()), "ode")
            run = simulator.run(t_end=first + length, dt=length / 100, save_every=length / 2, paths=1)
    except Error as failure:
        failed = Quantity(reason=failure.diagnostics[0].message)
        return replace(state, states={name: replace(each, simulated=failed) for name, each in state.states.items()})
    found = {}
    for member in (s for s in states if s.symbol in point):
        labels = dict(zip(member.member.groups, member.member.labels, strict=True))
        *_, middle, last = run[member.member.base].sel(labels).values[0].tolist()
        estimate = Quantity(None, last, "quadrature", abs(last - middle) + 1e-7 * abs(last), how="the noise-free flow")
        found[member.name] = replace(state[member.name], simulated=estimate)
    return replace(state, states=found)


def _outbreaks(system: System) -> Quantity:
    """The share of simulated outbreaks that end. Those that are neither over nor large widen the interval."""
    process, random = branching(system), np.random.default_rng(1)
    counts, ended = np.tile(process.seeds, (_OUTBREAKS, 1)), 0
    large = 200 + 4 * process.seeds.sum()
    for _ in range(min(_MOST_EVENTS, int(5e8 / (_OUTBREAKS * process.rates.size)))):
        totals = np.cumsum(counts @ process.rates.T, axis=1)
        ended += int((counts.sum(axis=1) == 0).sum())
        is_open = (totals[:, -1] > 0) & (counts.sum(axis=1) < large)
        counts, totals = counts[is_open], totals[is_open]
        if not len(counts):
            break
        counts = counts + process.changes[(totals < random.random((len(counts), 1)) * totals[:, -1:]).sum(axis=1)]
    share, unfinished = ended / _OUTBREAKS, len(counts) / _OUTBREAKS
    late = share ** (large / max(1, process.seeds.sum())) * (1 - share)  # large outbreaks that would still end
    error = 1.96 * np.sqrt((share * (1 - share) + 1 / _OUTBREAKS) / _OUTBREAKS) + unfinished + late
    return Quantity(None, share, "monte-carlo", float(error), how="simulated outbreaks")


def verified(found: Analysis, system: System) -> Analysis:
    noisy, quiet = questions.exponent(system).system, questions.reproduction(system).system
    given, symbols = prepared(questions.plain(system)).given, {state.name: state.symbol for state in system.states}
    shares = {questions.indicator(system, system.regimes.index(name)): each for name, each in found.occupancy.items()}
    averages = _averages(noisy, {**found.disease_free.means, **shares})
    healthy = {symbols[name]: each for name, each in found.dfe.items() if name not in found.next_generation.infected}
    resting = {x.name: each for x, each in _averages(quiet, healthy).items()}
    chance = found.extinction_probability
    return replace(
        found,
        exponent=_by(lyapunov.exponent, found.exponent, noisy),
        r0=_by(lyapunov.reproduction, found.r0, quiet) if found.r0.value else found.r0,
        stochastic_r0=found.stochastic_r0 and _by(lyapunov.reproduction, found.stochastic_r0, noisy),
        regime_r0={
            name: _by(lyapunov.reproduction, each, questions.reproduction(system, regime).system)
            if each.value
            else each
            for regime, (name, each) in enumerate(found.regime_r0.items())
        },
        dfe={**found.dfe, **resting},
        endemic=tuple(_approached(given, state) for state in found.endemic),
        regime_endemic=tuple(_approached(given, state) for state in found.regime_endemic),
        occupancy={name: averages[share] for name, share in zip(found.occupancy, shares, strict=True)},
        disease_free=replace(found.disease_free, means={part: averages[part] for part in found.disease_free.means}),
        decay_rates={
            name: _by(lyapunov.exponent, each, with_sources_of(noisy, symbols[name]))
            for name, each in found.decay_rates.items()
        },
        extinction_probability=chance and _beside(chance, lambda: _outbreaks(system)),
    )
