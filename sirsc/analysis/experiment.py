"""Long-run rates by simulation, with an interval that allows for sampling, the step and the burn-in."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from sirsc.algebra.nodes import TIME, in_regime, symbol
from sirsc.analysis.branches import NoFormula
from sirsc.analysis.forcing import own_period, period_of
from sirsc.analysis.matrices import closure
from sirsc.analysis.numbers import evaluate, floats, jacobian, number
from sirsc.analysis.variants import expressions, is_noisy, is_noisy_at_values, nodes_of, regimes_of, symbols_in
from sirsc.errors import InputError, RunError
from sirsc.system.records import Member, Output, State, System

DAMPING = symbol("damping rate")

_SEED = 20
_STEP = 0.03  # in units of the fastest time scale
_WORK = 4e7  # steps over all paths, for a small model
_SEGMENTS = 16
_BURN_IN = 3  # segments
_RELAXATIONS = 40  # the least length of a run, in units of the slowest time scale

Settings = Mapping[sp.Symbol, float]


@dataclass(frozen=True)
class _Plan:
    step: float
    segment: float
    paths: int
    shortfall: float  # how many times longer the run should have been


def with_counter(system: System, counter: sp.Symbol, rate: sp.Expr) -> System:
    state = State(Member(counter.name), counter, "", system.states[0].span, False, sp.S.Zero)
    drifts = (*system.drift, rate)
    return replace(system, states=(*system.states, state), drift=drifts, noise_free=drifts)


def _pruned(system: System, wanted: set[sp.Symbol]) -> System:
    """States that nothing wanted depends on are held still, so that they can neither overflow nor set the step."""
    uses: dict[sp.Symbol, set[sp.Symbol]] = {}
    for i, state in enumerate(system.state_symbols):
        moves = [system.drift[i], *(noise.column[i] for noise in system.noises if i in noise.column)]
        moves += [part for j in system.jumps if i in j.column for part in (j.column[i], j.rate, *j.size.arguments)]
        uses[state] = symbols_in(*moves, *(e.assignments[state] for e in system.events if state in e.assignments))
    live = closure(wanted | symbols_in(*(switch.rate for switch in system.switches)), uses)
    kept = [state in live for state in system.state_symbols]
    drift = tuple(rate if is_kept else sp.S.Zero for rate, is_kept in zip(system.drift, kept, strict=True))

    def trimmed(driver: Any) -> Any:
        return replace(driver, column={i: value for i, value in driver.column.items() if kept[i]})

    events = (replace(e, assignments={x: v for x, v in e.assignments.items() if x in live}) for e in system.events)
    return replace(
        system,
        states=tuple(s if k else replace(s, initial=sp.S.One) for s, k in zip(system.states, kept, strict=True)),
        drift=drift,
        noise_free=drift,
        noises=tuple(map(trimmed, system.noises)),
        jumps=tuple(jump for jump in map(trimmed, system.jumps) if jump.column),
        events=tuple(event for event in events if event.assignments or event.regime is not None),
        stratonovich=False,
        equations=tuple(range(len(kept))),
        assumptions=(),
    )


class Experiment:
    """A compiled system whose outputs grow linearly in the long run. The `linear` states set no slow time scale."""

    def __init__(self, system: System, outputs: Sequence[sp.Expr], linear: Sequence[sp.Symbol] = ()) -> None:
        from sirsc.simulation import Simulator

        system, span = _pruned(system, symbols_in(*outputs)), system.states[0].span
        self.names = [f"estimate {place}" for place in range(len(outputs))]
        recorded = (Output(Member(n), symbol(n), "", span, expr) for n, expr in zip(self.names, outputs, strict=True))
        self.system, self.linear = replace(system, outputs=tuple(recorded)), linear
        self.is_random = is_noisy_at_values(system) or bool(system.switches)
        self.start = {state.symbol: np.float64(number(system, state.initial)) for state in system.states}
        # Noise that does not vanish with a state, such as sigma S I dW in E, takes the linear equations below 0.
        signed = tuple(replace(s, is_compartment=False) if s.symbol in linear else s for s in system.states)
        choices = [(self.system, "positive"), (replace(self.system, states=signed), "positive")]
        choices += [(replace(self.system, states=signed), "euler")] * is_noisy(system)
        for candidate, scheme in choices if self.is_random else [(self.system, "ode")]:
            self.simulator = Simulator(candidate, scheme)
            try:
                self._levels({}, 1e-9, 1e-9, 1, _SEED)
                return
            except InputError as refusal:
                reason = refusal.diagnostics[0].message
        raise NoFormula(f"it cannot be simulated: {reason}")

    def _rates(self, settings: Settings) -> tuple[float, float]:
        """The fastest rate at which anything changes, and the slowest at which the other states settle."""
        system = self.system
        values = {**floats(system), **self.start, TIME: np.float64(0), **settings, DAMPING: 0.0}
        others = [i for i, x in enumerate(system.state_symbols) if x not in self.linear]
        fast, slow = [0.0], []
        for regime in regimes_of(system):

            def slopes(column: Any, regime: int = regime) -> np.ndarray:
                rows = [in_regime(column.get(i, sp.S.Zero), regime) for i in range(len(system.states))]
                return np.nan_to_num(jacobian(rows, system.state_symbols, values), posinf=0, neginf=0)

            matrix = slopes(dict(enumerate(system.compensated_drift)))
            fast.append(np.abs(np.linalg.eigvals(matrix)).max())
            fast.append(sum(np.abs(np.linalg.eigvals(slopes(noise.column))).max() ** 2 for noise in system.noises))
            slow += list(np.abs(np.linalg.eigvals(matrix[np.ix_(others, others)]).real))
            clocks = [switch.rate for switch in system.switches] + [jump.rate for jump in system.jumps]
            slow += [float(evaluate(in_regime(rate, regime), values)) for rate in clocks]
        periods = [own_period(node) for node in nodes_of(*system.drift)] + [event.trigger for event in system.events]
        slow += [1 / abs(float(evaluate(period, values))) for period in periods if period is not None]
        fastest = max([*fast, *slow]) or 1.0
        return fastest, min((rate for rate in slow if rate > 1e-9 * fastest), default=fastest)

    def _plan(self, settings: Settings, effort: float) -> _Plan:
        fastest, slowest = self._rates(settings)
        step = float(f"{_STEP / fastest:.1g}")
        work = effort * _WORK / max(1, sum(1 for _ in nodes_of(*self.system.drift)) / 150)
        wanted = max(_RELAXATIONS / slowest, 1000 / fastest) / step
        if self.is_random:
            steps = min(max(wanted, work / 64), work / 8)
            paths = 64 if steps <= work / 48 else 16
        else:
            steps, paths = min(work / 8, 10 * effort * wanted), 1
        segment = 2 * step * np.ceil(steps / (2 * _SEGMENTS))
        return _Plan(step, self._whole_periods(segment), paths, max(1.0, wanted / steps))

    def _whole_periods(self, length: float) -> float:
        """A part of a season would bias every path alike."""
        system = self.system
        triggers = tuple(event.trigger for event in system.events)
        if not triggers and TIME not in symbols_in(*expressions(system)):
            return length
        try:
            period = float(period_of(system, list(expressions(system)), triggers))
        except NoFormula:
            return length
        return period * np.ceil(length / period) if period < 8 * length else length

    def _levels(self, settings: Settings, segment: float, step: float, paths: int, seed: int) -> np.ndarray:
        start = float(self.system.at_values(self.system.horizon.start))
        segment, step = (max(span, 1e-9 * abs(start)) for span in (segment, step))
        options: dict[str, Any] = {"dt": step, "paths": paths, "seed": seed, "save_every": segment}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                given = {name.name: value for name, value in settings.items()}
                run = self.simulator.run(t_end=start + _SEGMENTS * segment, parameters=given, **options)
            except RunError as failure:
                raise NoFormula(f"the simulation failed: {failure.diagnostics[0].message}") from None
        levels = np.array([run[name].values[:, : _SEGMENTS + 1] for name in self.names])
        if not np.isfinite(levels).all():
            raise NoFormula("the simulation failed on some paths")
        return levels

    def _run(self, settings: Settings, plan: _Plan, stride: int, seed: int) -> np.ndarray:
        """The rate of each output on each path, in each segment after the burn-in."""
        given = {**settings, **({DAMPING: 0.2 * _STEP / plan.step} if self.linear else {})}
        levels = self._levels(given, plan.segment, stride * plan.step, plan.paths, seed)
        return np.diff(levels)[:, :, _BURN_IN:] / plan.segment

    def rough(self, settings: Settings) -> float:
        return float(self._run(settings, self._plan(settings, 0.1), 2, _SEED).mean())

    def estimates(self, settings: Settings) -> list[tuple[float, float]]:
        """Each rate and a half-width. A run at twice the step cancels the bias of first order, and bounds the rest."""
        from scipy.special import stdtrit

        plan = self._plan(settings, 1.0)
        rates = fine = self._run(settings, plan, 1, _SEED + 1)
        if self.is_random:
            rates = 2 * fine - self._run(settings, plan, 2, _SEED + 2)
        value, samples = rates.mean(axis=(1, 2)), rates.mean(axis=2) if plan.paths > 1 else rates[:, 0]
        count = samples.shape[1]
        sampling = stdtrit(count - 1, 0.975) * samples.std(axis=1, ddof=1) / np.sqrt(count)
        bias = np.abs(value - fine.mean(axis=(1, 2))) / 3
        late = fine[:, :, fine.shape[2] // 2 :].mean(axis=(1, 2))
        burn_in = np.abs(late - fine.mean(axis=(1, 2))) * plan.shortfall
        rounding = 1e-7 * np.maximum(np.abs(value), _STEP / plan.step if self.linear else 0)
        return list(zip(value.tolist(), (sampling + bias + burn_in + rounding).tolist(), strict=True))
