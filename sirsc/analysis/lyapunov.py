"""Long-run rates by simulation on compiled kernels: the top Lyapunov exponent, and time averages.

The linearised infected x follow dx = (A - c) x dt + noise, with dL = c dt. For any scalar c, x exp(L) solves the
linear equations, and c in proportion to log|x| keeps x near 1. Only the model's own equations are used, and none of
what the other methods derive from them, so this also serves to verify those.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from sirsc.algebra.nodes import TIME, in_regime, symbol
from sirsc.analysis import spectrum
from sirsc.analysis.branches import Branch, NoFormula, Undefined, follow
from sirsc.analysis.forcing import own_period
from sirsc.analysis.linearisation import boundary, linearise, require_invariance, without_infection
from sirsc.analysis.matrices import closure
from sirsc.analysis.numbers import evaluate, floats, jacobian, number
from sirsc.analysis.quantity import Quantity
from sirsc.analysis.variants import infected_symbols, is_noisy, nodes_of, regimes_of, symbols_in, without_noise
from sirsc.errors import InputError, RunError
from sirsc.system.records import Bounds, Member, Output, Parameter, State, System

_SEED = 20
_STEP = 0.02  # in units of the fastest time scale
_WORK = 6e6  # steps over all paths, for a small model
_SEGMENTS = 16
_RELAXATIONS = 30  # the length of a run, in units of the slowest time scale
_SHARE, _DAMPING, _LEVEL, _TOTAL = "share of new infections", "damping rate", "log level", "running total"


@dataclass(frozen=True)
class _Plan:
    step: float
    length: float
    paths: int
    shortfall: float  # how many times longer the run should have been


def _added(system: System, name: str, drift: sp.Expr) -> System:
    state = State(Member(name), symbol(name), "", system.states[0].span, False, sp.S.Zero)
    drifts = (*system.drift, drift)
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

    return replace(
        system,
        states=tuple(s if k else replace(s, initial=sp.S.One) for s, k in zip(system.states, kept, strict=True)),
        drift=drift,
        noise_free=drift,
        noises=tuple(map(trimmed, system.noises)),
        jumps=tuple(jump for jump in map(trimmed, system.jumps) if jump.column),
        events=tuple(
            replace(e, assignments={x: v for x, v in e.assignments.items() if x in live}) for e in system.events
        ),
        stratonovich=False,
        equations=tuple(range(len(kept))),
    )


class Experiment:
    """A compiled system whose one output grows linearly in the long run."""

    def __init__(self, system: System, output: sp.Expr, infected: Sequence[sp.Symbol] = ()) -> None:
        from sirsc.simulation import Simulator

        self.system = system = _pruned(system, symbols_in(output))
        self.infected = infected
        recorded = Output(
            Member("estimate of the rate"), symbol("estimate of the rate"), "", system.states[0].span, output
        )
        self.start = {state.symbol: np.float64(number(system, state.initial)) for state in system.states}
        self.is_noisy = is_noisy(system)
        for scheme in ("positive", "euler") if self.is_noisy else ("ode",):
            try:
                self.simulator = Simulator(replace(system, outputs=(recorded,)), scheme)
                return
            except InputError as refusal:
                reason = refusal.diagnostics[0].message
        raise NoFormula(f"the linearised system cannot be simulated: {reason}")

    def _rates(self, settings: dict[str, float]) -> tuple[float, float]:
        """The fastest rate at which anything changes, and the slowest at which the uninfected settle."""
        system = self.system
        values = floats(system) | self.start | {TIME: np.float64(0)} | {symbol(k): v for k, v in settings.items()}
        healthy = [i for i, x in enumerate(system.state_symbols) if x not in self.infected]
        fast, slow = [0.0], []
        for regime in regimes_of(system):

            def slopes(column: Any, regime: int = regime) -> np.ndarray:
                rows = [in_regime(column.get(i, sp.S.Zero), regime) for i in range(len(system.states))]
                return np.nan_to_num(jacobian(rows, system.state_symbols, values), posinf=0, neginf=0)

            matrix = slopes(dict(enumerate(system.compensated_drift)))
            fast.append(np.abs(np.linalg.eigvals(matrix)).max())
            fast.append(sum(np.abs(np.linalg.eigvals(slopes(noise.column))).max() ** 2 for noise in system.noises))
            slow += list(np.abs(np.linalg.eigvals(matrix[np.ix_(healthy, healthy)]).real))
            slow += [
                float(evaluate(in_regime(part.rate, regime), values)) for part in (*system.switches, *system.jumps)
            ]
        periods = [own_period(node) for node in nodes_of(*system.drift)] + [event.trigger for event in system.events]
        slow += [1 / abs(float(evaluate(period, values))) for period in periods if period is not None]
        fastest = max(*fast, *slow) or 1.0
        return fastest, min((rate for rate in slow if rate > 1e-9 * fastest), default=fastest)

    def _plan(self, settings: dict[str, float], effort: float) -> _Plan:
        fastest, slowest = self._rates(settings | {_DAMPING: 0.0})
        step = float(f"{_STEP / fastest:.1g}")
        work = effort * _WORK / max(1, sum(1 for _ in nodes_of(*self.system.drift)) / 150)
        wanted = max(_RELAXATIONS / slowest, 500 / fastest) / step
        if not (self.is_noisy or self.system.switches):
            return _Plan(step, step * min(work, 20 * wanted), 1, max(1.0, wanted / work))
        steps = min(max(wanted, work / 64), work / 4)
        return _Plan(step, step * steps, 64 if steps <= work / 48 else 16, max(1.0, wanted / steps))

    def _run(self, settings: dict[str, float], plan: _Plan, step: float, seed: int) -> np.ndarray:
        """The rate of each path in each segment."""
        segment = 2 * plan.step * np.ceil(plan.length / (2 * plan.step * _SEGMENTS))
        start = float(self.system.at_values(self.system.horizon.start))
        given = settings | ({_DAMPING: 0.2 * _STEP / plan.step} if self.infected else {})
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                run = self.simulator.run(
                    t_end=start + _SEGMENTS * segment,
                    dt=step,
                    paths=plan.paths,
                    seed=seed,
                    save_every=segment,
                    parameters=given,
                )
            except RunError as failure:
                raise NoFormula(f"the simulation failed: {failure.diagnostics[0].message}") from None
        levels = run["estimate of the rate"].values[:, : _SEGMENTS + 1]
        if not np.isfinite(levels).all():
            raise NoFormula("the simulation failed on some paths")
        return np.diff(levels) / segment

    def rough(self, settings: dict[str, float]) -> float:
        plan = self._plan(settings, 0.25)
        return float(self._run(settings, plan, 2 * plan.step, _SEED)[:, _SEGMENTS // 4 :].mean())

    def estimate(self, settings: dict[str, float]) -> tuple[float, float]:
        """The rate after a burn-in of a quarter, and a half-width: sampling, plus step bias, plus burn-in."""
        from scipy.special import stdtrit

        plan, quarter = self._plan(settings, 1.0), _SEGMENTS // 4
        rates = self._run(settings, plan, plan.step, _SEED + 1)[:, quarter:]
        value = rates.mean()
        samples = rates.mean(axis=1) if plan.paths > 1 else rates[0]
        sampling = stdtrit(len(samples) - 1, 0.975) * samples.std(ddof=1) / np.sqrt(len(samples))
        burn_in = abs(rates[:, quarter:].mean() - value) * plan.shortfall + abs(rates[:, :quarter].mean() - value) / 2
        bias = (
            abs(self._run(settings, plan, 2 * plan.step, _SEED + 2)[:, quarter:].mean() - value) if self.is_noisy else 0
        )
        return float(value), float(sampling + burn_in + bias + 1e-7 * max(abs(value), _STEP / plan.step))


def _started(branch: Branch) -> System:
    """The system without infection, from the noise-free disease-free point if there is one: it shortens the burn-in."""
    system = boundary(branch)
    healthy = [x for i, x in enumerate(system.state_symbols) if i not in system.infected]
    try:
        rest = spectrum.resting_values(without_noise(branch.system), healthy)
    except NoFormula:
        return system
    starts = {x: sp.Rational(repr(float(value))) for x, value in rest.items()}
    return replace(system, states=tuple(replace(s, initial=starts.get(s.symbol, s.initial)) for s in system.states))


def _linearised(branch: Branch) -> Experiment:
    linear, system = linearise(branch), _started(branch)
    infected, share, damping = infected_symbols(system), symbol(_SHARE), symbol(_DAMPING)
    x = sp.Matrix(infected)
    size = sp.log(sp.Add(*(state**2 for state in infected))) / 2
    whole = linear.drift + (share - 1) * linear.new
    for jump, matrix in zip(system.jumps, linear.jumps, strict=True):  # kernels compensate for themselves
        whole += matrix * jump.rate * jump.size.mean * int(jump.compensated)

    def rows(matrix: sp.Matrix) -> dict[int, sp.Expr]:
        return {i: value for i, value in zip(system.infected, matrix * x, strict=True) if value != 0}

    def linear_in(drivers: Any, matrices: Any) -> Any:
        return tuple(replace(d, column={**d.column, **rows(m)}) for d, m in zip(drivers, matrices, strict=True))

    drift = dict(enumerate(system.drift)) | rows(whole - damping * size * sp.eye(len(x)))
    span, unbounded = system.states[0].span, Bounds(-sp.oo, sp.oo)
    system = replace(
        system,
        states=tuple(replace(s, initial=sp.S.One) if s.symbol in infected else s for s in system.states),
        parameters=(
            *system.parameters,
            *(Parameter(Member(name), symbol(name), "", span, sp.S.One, unbounded) for name in (_SHARE, _DAMPING)),
        ),
        drift=tuple(drift.values()),
        noises=linear_in(system.noises, linear.noises),
        jumps=linear_in(system.jumps, linear.jumps),
        events=tuple(
            replace(event, assignments={**event.assignments, **dict(zip(infected, pulse * x, strict=True))})
            for event, pulse in zip(system.events, linear.pulses, strict=True)
        ),
    )
    return Experiment(_added(system, _LEVEL, damping * size), symbol(_LEVEL) + size, infected)


@lru_cache(maxsize=4)
def _experiment(system: System) -> Experiment:
    return follow(system).attempt(_linearised)


def _quantity(value: float, error: float, how: str) -> Quantity:
    return Quantity(value=value, method="monte-carlo", error=error, how=how)


def exponent(system: System) -> Quantity:
    found = _experiment(system).estimate({_SHARE: 1.0})
    return _quantity(*found, "the top Lyapunov exponent of the linearised system, by simulation")


def reproduction(system: System) -> Quantity:
    """The root is bracketed on short runs that share their random numbers, and corrected by one full estimate."""
    from scipy.optimize import brentq

    experiment = _experiment(system)
    rough = lru_cache(lambda power: experiment.rough({_SHARE: float(np.exp(power))}))
    near, direction = 0.0, -1.0 if rough(0.0) > 0 else 1.0
    while rough(far := near + direction * (1 + abs(near))) * direction < 0:
        if abs(near := far) > 10:
            raise Undefined("no factor on new infections brings the simulated exponent to 0")
    power = brentq(rough, near, far, xtol=0.01)
    slope = (rough(power + 0.1) - rough(power - 0.1)) / 0.2
    if slope <= 0:
        raise NoFormula("the simulated exponent hardly depends on new infections")
    value, error = experiment.estimate({_SHARE: float(np.exp(power))})
    factor, spread = float(np.exp(value / slope - power)), (error + abs(value) / 5) / slope
    how = "the divisor of new infections that makes the simulated exponent 0"
    return _quantity(factor, factor * float(np.expm1(min(spread, 50))), how)


def mean(system: System, expr: sp.Expr) -> Quantity:
    def averaging(branch: Branch) -> Experiment:
        require_invariance(branch)
        return Experiment(_added(_started(branch), _TOTAL, without_infection(branch, expr)), symbol(_TOTAL))

    return _quantity(*follow(system).attempt(averaging).estimate({}), "a time average, by simulation")
