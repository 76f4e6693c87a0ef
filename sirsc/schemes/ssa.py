"""Gillespie's direct method, one event in each lane at a time.

Rates that depend on time are thinned (Lewis and Shedler, 1979) against a bound from interval arithmetic, so the
method stays exact. Switches are events like any other.
"""

from collections.abc import Iterator
from typing import Any

import sympy as sp

from sirsc.algebra.nodes import TIME
from sirsc.algebra.terms import derivative
from sirsc.errors import InputError, error
from sirsc.graph.intervals import upper_bounds
from sirsc.graph.nodes import FALSE, INF, ONE, TRUE, ZERO, Node, all_of, flag, in_order, maximum, minimum, total, where
from sirsc.schemes.events import Events
from sirsc.schemes.frame import AGAIN, ALERT, ALIVE, END, FINISH, SLACK, START, STEP, Frame
from sirsc.schemes.hazards import ROUNDING, UNIFORM, pick, switch_rates, switched
from sirsc.schemes.individuals import flow_rates, start_whole
from sirsc.schemes.rule import Conditions, Fault, Options, StepRule
from sirsc.schemes.tau import Counting
from sirsc.system.records import Event, System

_WINDOWS = 1000  # a bound on the rates holds for at most this share of the run
_BAD_RATE, _TOO_MANY = 2.0, 3.0  # as an ALERT


def _timed_comparisons(system: System) -> Iterator[tuple[Event, Any, set[sp.Symbol]]]:
    """The comparisons in a `when` that can turn true between events, with the symbols that move them."""
    moving = {TIME, *(table.symbol for table in system.inputs if table.interpolation == "linear")}
    for event in (event for event in system.events if event.kind == "when"):
        for condition in (event.trigger, *[event.second] * (event.second is not None)):
            for relation in condition.atoms(sp.Rel):
                if relation.free_symbols & moving:
                    yield event, relation.lhs - relation.rhs, relation.free_symbols & moving


class Ssa(Counting):
    name = "ssa"
    order = "exact"
    default_steps = 1000

    def objection(self, conditions: Conditions) -> InputError | None:
        for event, gap, moving in _timed_comparisons(self.system):
            bent = any(part.free_symbols & moving for part in gap.atoms(sp.Function, sp.Min, sp.Max))
            if bent or any(derivative(gap, symbol).free_symbols & moving for symbol in moving):
                message = "'ssa' cannot find exactly when this condition turns true, as it is not linear in time"
                return error("E403", message, event.span, "use 'at' or 'every', or the scheme 'tau'")
        return super().objection(conditions)

    def rule(self, options: Options) -> StepRule:
        frame = Frame(self.system, options, "exact", has_clock=False)
        at_start = start_whole(frame)
        events, now = Events(frame, whole=True), frame.time
        rates = switch_rates(frame, frame.now) + flow_rates(frame, frame.now)
        values = [rate.value for rate in rates]
        horizon = minimum(*_crossings(frame), events.due, frame.until if self.system.inputs or frame.breaks else INF)
        is_timed = now in set(in_order(values))
        if is_timed:
            horizon = minimum(now + (FINISH - START) / _WINDOWS, horizon)
            bounds = upper_bounds(values, now, now, minimum(FINISH, horizon))
            ceiling = total(maximum(ZERO, bound) for bound in bounds)
        else:
            ceiling = total(values)
        arrival = now + STEP / ceiling
        # A ceiling of -0 or NaN gives no arrival.
        happens = (arrival < horizon) & (ceiling > 0)
        reached = where(happens, arrival, horizon)
        if is_timed:
            read = frame.during(time=minimum(FINISH, reached))
            values = [rate.value for rate in switch_rates(frame, read) + flow_rates(frame, read)]
        lanes = ALIVE & (now + 2.0 * SLACK < frame.until if self.system.inputs or frame.breaks else TRUE)
        moves = lanes & (reached <= (END if horizon is INF else END + SLACK))
        sound = all_of(value >= -ROUNDING for value in values) & (ceiling < INF)
        if is_timed:
            sound |= ~moves & (ceiling < INF)
        count = frame.memory("events")
        endless = (count > 1e8) & (ceiling * (FINISH - now) > 1e13)
        chosen = pick(values, where(moves & sound & happens, UNIFORM * ceiling, INF))
        step = switched(frame, chosen) | {now: where(moves & (sound | (TRUE if is_timed else FALSE)), reached, now)}
        for flow, fires in zip(self.system.flows, chosen[len(self.system.switches) :], strict=True):
            for i, change in flow.change.items():
                x = step.get(frame.states[i], frame.states[i])
                step[frame.states[i]] = where(fires, x + float(change), x)
        news = events.have_news(step)
        for fires in chosen[: len(self.system.switches)]:
            news |= fires
        alert = where(lanes & ~sound, _BAD_RATE, where(moves & endless, _TOO_MANY, flag(moves & news)))
        step |= {count: count + flag(moves), AGAIN: flag(moves), ALERT: alert}
        checks = [(ALERT >= _TOO_MANY, Fault("E505", "the path needs more than 1e13 events", hint="use 'tau'"))]
        checks += [((ALERT >= _BAD_RATE) & condition, fault) for condition, fault in (rate.check for rate in rates)]
        checks += [(ALERT >= _BAD_RATE, Fault("E502", "a rate has no finite bound"))]
        return frame.rule({"step": step, "diagnose": frame.failing(checks, now)} | events.pieces(), at_start)


def _crossings(frame: Frame) -> list[Node]:
    """The times at which comparisons in a `when` will turn, if no event comes first."""
    system, read, found = frame.system, frame.instant(), []
    speeds = {TIME: ONE} | {table.symbol: frame.input_slope(place) for place, table in enumerate(system.inputs)}
    for _, gap, moving in _timed_comparisons(system):
        slope = total(read(derivative(gap, symbol)) * speed for symbol, speed in speeds.items() if symbol in moving)
        root = frame.time - read(gap) / slope
        found.append(where(root > frame.time - 0.5 * SLACK, maximum(frame.time + SLACK, root), INF))
    return sorted(found, key=lambda node: node.rank)
