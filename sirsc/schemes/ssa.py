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
from sirsc.graph.nodes import (
    INF,
    ONE,
    SLOW,
    TRUE,
    ZERO,
    Node,
    all_of,
    any_of,
    equal,
    flag,
    in_order,
    maximum,
    minimum,
    total,
    where,
)
from sirsc.runtime import layout
from sirsc.schemes.events import Events
from sirsc.schemes.frame import ALERT, ALIVE, FINISH, SLACK, START, STEP, Frame
from sirsc.schemes.hazards import ROUNDING, UNIFORM, pick, switch_rates, switched
from sirsc.schemes.individuals import flow_rates, start_whole
from sirsc.schemes.probing import is_plainly_non_negative, non_negative_symbols
from sirsc.schemes.rule import Conditions, Fault, Options, StepRule, common
from sirsc.schemes.tau import Counting
from sirsc.system.records import Event, System

_WINDOWS = 1000  # a bound on the rates holds for at most this share of the run
_MOVED = common(layout.ACCEPT)
_END, _FAULT = common(layout.END, SLOW), common(layout.FAULT, SLOW)  # the driver refreshes after changing either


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
        knot = frame.until if self.system.inputs or frame.breaks else INF
        horizon = minimum(*_crossings(frame), events.due, knot)
        is_timed = now in set(in_order(values))
        if is_timed:
            horizon = minimum(now + (FINISH - START) / _WINDOWS, horizon)
            ceiling = total(maximum(ZERO, top) for top in upper_bounds(values, now, now, minimum(FINISH, horizon)))
        else:
            ceiling = total(values)
        arrival = now + STEP / abs(ceiling)
        happens = TRUE if horizon is INF else arrival < horizon
        reached = where(happens, arrival, horizon)
        # A lane with a rate that is not sound stays where it is, for `diagnose` to find.
        moves = reached <= where(equal(_FAULT, ZERO), _END if horizon is INF else _END + SLACK, -INF)
        moves &= TRUE if knot is INF else now + 2.0 * SLACK < knot
        moves &= self._are_sound(values) & (TRUE if horizon is INF else ceiling < INF)
        if is_timed:
            read = frame.during(time=minimum(FINISH, reached))
            values = [rate.value for rate in switch_rates(frame, read) + flow_rates(frame, read)]
            happens &= self._are_sound(values)
        chosen = pick(values, where(moves & happens, UNIFORM * ceiling, INF))
        step = switched(frame, chosen) | {now: where(moves, reached, now), _MOVED: flag(moves)}
        for flow, fires in zip(self.system.flows, chosen[len(self.system.switches) :], strict=True):
            for i, change in flow.change.items():
                step[frame.states[i]] = step.get(frame.states[i], frame.states[i]) + where(fires, float(change), ZERO)
        if self.system.events or self.system.switches:
            frame.workspace.reserve("alerts", 1)
            step[ALERT] = flag(moves & (events.have_news(step) | any_of(chosen[: len(self.system.switches)])))
        checks = [*(rate.check for rate in rates), (~(ceiling < INF), Fault("E502", "a rate has no finite bound"))]
        # Rates are not judged on a state that an event is about to replace, nor at the very end.
        judged = ALIVE & ~events.have_news({now: now}) & (now < FINISH - SLACK) & (now + 2.0 * SLACK < knot)
        mark = frame.memory("mark", START)
        endless = (_MOVED > 0) & ((now - mark) * (1e13 / layout.SWEEPS_BETWEEN_LOOKS) < FINISH - now)
        fault = Fault("E505", "the path would need over 1e13 events", hint="use 'tau'")
        pieces = {"diagnose": frame.failing(checks, now, judged)}
        pieces["overrun"] = {mark: now} | frame.failing([(endless, fault)], now)
        return frame.rule({"step": step} | pieces | events.pieces(), at_start)

    def _are_sound(self, rates: list[Node]) -> Node:
        signs = non_negative_symbols(self.system)
        written = [*(switch.rate for switch in self.system.switches), *(flow.rate for flow in self.system.flows)]
        pairs = zip(rates, written, strict=True)
        return all_of(rate >= -ROUNDING for rate, expr in pairs if not is_plainly_non_negative(expr, signs))


def _crossings(frame: Frame) -> list[Node]:
    """The times at which comparisons in a `when` will turn, if no event comes first."""
    system, read, found = frame.system, frame.instant(), []
    speeds = {TIME: ONE} | {table.symbol: frame.input_slope(place) for place, table in enumerate(system.inputs)}
    for _, gap, moving in _timed_comparisons(system):
        slope = total(read(derivative(gap, symbol)) * speed for symbol, speed in speeds.items() if symbol in moving)
        root = frame.time - read(gap) / slope
        found.append(where(root > frame.time - 0.5 * SLACK, maximum(frame.time + SLACK, root), INF))
    return sorted(found, key=lambda node: node.rank)
