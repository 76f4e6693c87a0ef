"""What every scheme on a grid shares: a step that switches, jumps and events may cut short, and the watch on it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from sirsc.graph.nodes import (
    FALSE,
    INF,
    NAN,
    ONE,
    SLOW,
    TRUE,
    ZERO,
    Node,
    any_of,
    apply,
    equal,
    flag,
    maximum,
    minimum,
    total,
    unequal,
    where,
)
from sirsc.runtime import layout
from sirsc.schemes.events import Events
from sirsc.schemes.frame import ALERT, ALIVE, DEEP, END, FAULT, LEFT, SLACK, STEP, Check, Frame
from sirsc.schemes.hazards import Hazards
from sirsc.schemes.rule import Options, StepRule, Updates, common
from sirsc.system.records import System

NEGATIVE, LOW, HIGH = map(common, (layout.NEGATIVE, layout.LOW, layout.HIGH))
_OUT_OF_RANGE = 2.0  # as an ALERT


@dataclass(frozen=True, eq=False)
class Move:
    """One step. `checks` are on its start. `signed` says that compartments may go negative."""

    states: Sequence[Node]
    signed: bool = False
    out_of_range: Node = FALSE
    updates: Updates = field(default_factory=dict)
    checks: Sequence[Check] = ()


def grid_frame(system: System, options: Options) -> Frame:
    return Frame(system, options, "steps", has_clock=bool(system.switches or system.jumps))


def leaves_range(frame: Frame, old: Sequence[Node], new: Sequence[Node]) -> Node:
    """Whether the path must be run again on wide numbers."""
    pairs = zip(frame.compartment_values(old), frame.compartment_values(new), strict=True)
    deep = any_of((before > 0) & apply("is_deep", after) for before, after in pairs)
    return deep | any_of(apply("is_vast", value) for value in new if frame.options.unbounded)


def first_negative(frame: Frame, below: Sequence[Node]) -> Node:
    """The NEGATIVE row, given for each state whether it is now below 0."""
    found = ZERO
    for place in reversed(range(len(below))):
        if frame.system.states[place].is_compartment:
            found = where(below[place], place + 1, found)
    return where(ALIVE & equal(NEGATIVE, ZERO), found, NEGATIVE)


def on_grid(
    frame: Frame, advance: Callable[[Node], Move], whole: bool = False, at_start: Sequence[Check] = ()
) -> StepRule:
    """The rule for a scheme that gives its step as a function of the step's length."""
    hazards, events = Hazards(frame, frame.system.jumps), Events(frame, whole)
    if frame.clock is None and not frame.system.events:
        move = advance(common(layout.LEFT, SLOW))
        step = dict(zip(frame.states, move.states, strict=True)) | move.updates | frame.failing(move.checks, frame.time)
        pieces = {"step": step | {ALERT: _alert(frame, move, ALIVE, FALSE)}}
        reached, shared = frame.time + LEFT, frozenset({frame.time, common(layout.LEFT, SLOW)})
    else:
        move, pieces = _interrupted(frame, advance, hazards, events)
        reached, shared = frame.time, frozenset()
    pieces["diagnose"] = _diagnosis(frame, move, reached)
    if move.signed:  # repeated decay sticks among the subnormals, so a look at each saved time is enough
        sunk = any_of(unequal(x, ZERO) & apply("is_deep", abs(x)) for x in frame.compartment_values(frame.states))
        pieces["record"] = {DEEP: where(sunk, ONE, DEEP)}
    return replace(frame.rule(pieces | hazards.pieces() | events.pieces(), at_start), shared=shared)


def _alert(frame: Frame, move: Move, lanes: Node, news: Node) -> Node:
    trouble = ~frame.is_finite(total(move.states))
    if move.signed and frame.compartments:
        trouble |= (minimum(*frame.compartment_values(move.states)) < 0) & equal(NEGATIVE, ZERO)
    return where(lanes & move.out_of_range, _OUT_OF_RANGE, flag(lanes & (trouble | news)))


def _diagnosis(frame: Frame, move: Move, time: Node) -> Updates:
    updates = frame.failing(frame.blow_ups(frame.states), time)
    if move.signed:
        updates[NEGATIVE] = first_negative(frame, [x < 0 for x in frame.states])
    if move.out_of_range is not FALSE:
        deep = equal(ALERT, _OUT_OF_RANGE)
        updates |= {DEEP: where(deep, ONE, DEEP), FAULT: where(deep, layout.STALLED, updates[FAULT])}
    # NaN is quick to compute with; subnormals are not.
    return updates | {x: where(equal(updates[FAULT], ZERO), x, NAN) for x in frame.states}


def up_to(due: Node, time: Node, h: Node) -> Node:
    """A step no longer than h that stops at `due`, and leaves no sliver of the grid's step."""
    h = h if due is INF else minimum(maximum(ZERO, due - time), h)
    return where(h < LEFT - SLACK, h, LEFT) if h is not LEFT else h


def _interrupted(
    frame: Frame, advance: Callable[[Node], Move], hazards: Hazards, events: Events
) -> tuple[Move, dict[str, Updates]]:
    active, clock = ALIVE & (LEFT > 0), frame.clock
    h, rings, reached = up_to(events.due, frame.time, LEFT), FALSE, {}
    if clock is not None:  # the rates are held for the step, which is exact if they are constant
        rate = hazards.total(frame.now)
        wait = clock * (1.0 / rate)
        h, rings = minimum(wait, h), wait <= h
        reached[clock] = where(rings, ZERO, maximum(1e-300, clock - rate * h))
    move = advance(where(active, h, ZERO) if frame.system.flows and events.whole else h)
    reached |= dict(zip(frame.states, move.states, strict=True))
    changes = reached | move.updates | {LEFT: LEFT - h, frame.time: END - (LEFT - h)}
    step = {row: where(active, value, row) for row, value in changes.items()}
    step[ALERT] = _alert(frame, move, active, (h < LEFT) | rings | events.have_news(changes))
    step |= frame.failing([*hazards.checks(frame.now), *move.checks], frame.time, active)
    if not events.watches:
        return move, {"step": step}
    before = {row: frame.workspace.row(f"{row.data[1]} before") for row in reached}
    step |= {copy: row for row, copy in before.items()}
    step |= {STEP: h, LOW: ZERO, HIGH: flag(active & events.crossed(changes))}
    return move, {"step": step} | _location(frame, events, before)


def _location(frame: Frame, events: Events, before: Updates) -> dict[str, Updates]:
    """Bisection along the straight line of the step that a `when` turned true in."""

    def part_way(share: Node, lanes: Node = TRUE) -> Updates:
        left = LEFT + apply("unfused", (1.0 - share) * STEP)
        point = {row: row + apply("unfused", (1.0 - share) * (copy - row)) for row, copy in before.items()}
        point |= {LEFT: where(left > 2.0 * SLACK, left, LEFT)}
        point |= {frame.time: END - point[LEFT]}
        return {row: where(lanes, value, row) for row, value in point.items()}

    middle = apply("unfused", 0.5 * (LOW + HIGH))
    crossed = events.crossed(part_way(middle))
    return {
        "bisect": {LOW: where(crossed, LOW, middle), HIGH: where(crossed, middle, HIGH)},
        "rewind": part_way(HIGH, ALIVE & (LOW < HIGH)),
    }
