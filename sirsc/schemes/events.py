"""`at`, `every` and `when`. Each path keeps its own record of what is due, so their times may be swept."""

from dataclasses import dataclass
from itertools import count

from sirsc.graph.nodes import (
    INF,
    ONE,
    SLOW,
    ZERO,
    Node,
    any_of,
    apply,
    draw,
    flag,
    maximum,
    minimum,
    nearest_whole,
    number,
    unequal,
    where,
)
from sirsc.graph.reading import Reader
from sirsc.schemes.frame import AGAIN, ALIVE, FINISH, REPAIRS, SLACK, START, Check, Frame
from sirsc.schemes.hazards import displaced
from sirsc.schemes.rule import Fault, Updates
from sirsc.system.records import Event

# More rounds of firing than this, within this share of the run, are taken to be without end.
_MOST_ROUNDS, _MOMENT = 1000, 1e-7


class _Timer:
    def __init__(self, frame: Frame, event: Event, at_start: Reader) -> None:
        self.frame, self.event = frame, event
        time = at_start(event.trigger)
        if event.kind == "at":
            self.pending = frame.memory("pending", flag(time >= START - SLACK), level=SLOW)
            self.due = where(self.pending > 0, frame.instant()(event.trigger), INF)
            return
        # Times are counted from an origin, because adding up the period would drift.
        origin = START + time if event.second is None else at_start(event.second)
        self.origin, self.period = frame.memory("origin", origin, level=SLOW), frame.memory("period", time, level=SLOW)
        self.count = frame.memory("count", maximum(ZERO, apply("ceil", (START - SLACK - origin) / time)), level=SLOW)
        self.due = self.origin + apply("unfused", self.count * self.period)

    def after(self, fires: Node, read: Reader) -> Updates:
        if self.event.kind == "at":
            return {self.pending: where(fires, ZERO, self.pending)}
        period = read(self.event.trigger)
        restarts = fires & unequal(period, self.period)
        return {
            self.origin: where(restarts, self.due, self.origin),
            self.period: where(restarts, period, self.period),
            self.count: where(restarts, ONE, self.count + flag(fires)),
        }


@dataclass(frozen=True, eq=False)
class _Watch:
    event: Event
    armed: Node
    held: Node

    def fires(self, read: Reader) -> Node:
        return (self.armed > 0) & (self.held <= 0) & read(self.event.trigger)

    def rearms(self, read: Reader) -> Node:
        return (self.armed <= 0) & any_of(map(read, [] if self.event.second is None else [self.event.second]))

    def has_news(self, read: Reader) -> Node:
        return unequal(flag(read(self.event.trigger)), self.held) | self.rearms(read)


class Events:
    """With `whole`, compartments are counts: what an event moves is rounded at random, which keeps its mean."""

    def __init__(self, frame: Frame, whole: bool = False) -> None:
        self.frame, self.whole, self._serials = frame, whole, count()
        events, at_start = frame.system.events, frame.instant(dict(frame.initial))
        self.timers = {id(event): _Timer(frame, event, at_start) for event in events if event.kind != "when"}
        self.watches = {
            id(event): _Watch(event, frame.memory("armed", 1), frame.memory("held", flag(at_start(event.trigger))))
            for event in events
            if event.kind == "when"
        }
        self.due = minimum(*(timer.due for timer in self.timers.values()))

    def _just_after(self, changes: Updates) -> Reader:
        """So that `when t > 5` fires at 5."""
        return self.frame.instant(changes, changes.get(self.frame.time, self.frame.time) + SLACK)

    def crossed(self, changes: Updates) -> Node:
        """Whether a `when` has turned true at this point."""
        read = self._just_after(changes)
        return any_of(watch.fires(read) for watch in self.watches.values())

    def have_news(self, changes: Updates) -> Node:
        """Whether the `events` piece has anything to do at this point."""
        read = self._just_after(changes)
        news = any_of(watch.has_news(read) for watch in self.watches.values())
        return news | (self.due <= changes[self.frame.time] + SLACK) if self.timers else news

    def pieces(self) -> dict[str, Updates]:
        """One round: the events that are due together run in file order, each on what the one before left."""
        frame, events = self.frame, self.frame.system.events
        if not events:
            return {}
        before = self._just_after({})
        updates: Updates = {}
        checks: list[Check] = []
        firing = []
        for event in events:
            timer, watch = self.timers.get(id(event)), self.watches.get(id(event))
            fires = ALIVE & (watch.fires(before) if watch else self.timers[id(event)].due <= frame.time + SLACK)
            checks += self._run(event, fires, updates)
            if timer:
                updates |= timer.after(fires, frame.instant(updates))
            elif watch:
                updates[watch.armed] = where(fires, ZERO, where(watch.rearms(before), ONE, watch.armed))
                updates[watch.held] = flag(before(event.trigger))
            firing.append(fires)
        fired = any_of(firing)
        since, rounds = frame.memory("first round", START), frame.memory("rounds")
        anew = fired & (frame.time - since > _MOMENT * (FINISH - START))
        updates |= {since: where(anew, frame.time, since), rounds: where(anew, ZERO, rounds + flag(fired))}
        hint = "move the state clear of the condition, or leave a gap between 'when' and 'reset'"
        checks += [
            (
                fires & (rounds > _MOST_ROUNDS + len(events)),
                Fault("E504", "this event fires without end", event.span, hint),
            )
            for event, fires in zip(events, firing, strict=True)
        ]
        return {"events": updates | {AGAIN: flag(fired)} | frame.failing(checks, frame.time)}

    def _run(self, event: Event, fires: Node, updates: Updates) -> list[Check]:
        frame, read = self.frame, self.frame.instant(dict(updates))
        checks: list[Check] = []
        moved = rounded = ZERO
        chance = draw("uniform", next(self._serials), flag(fires))
        for state in (state for state in frame.system.states if state.symbol in event.assignments):
            row = frame.rows[state.symbol]
            old = updates.get(row, row)
            new, wrong = displaced(frame, state, old, read(event.assignments[state.symbol]), "this event", event.span)
            if self.whole and state.is_compartment:  # rounding the running sum keeps a total that the event keeps
                moved, earlier = moved + (new - old), rounded
                is_whole = abs(moved - nearest_whole(moved)) < 1e-6
                rounded = where(is_whole, nearest_whole(moved), apply("floor", moved + chance))
                exact, new = new, old + (rounded - earlier)
                updates[REPAIRS] = updates.get(REPAIRS, REPAIRS) + flag(fires & (abs(new - exact) > 1e-6))
            updates[row] = where(fires, new, old)
            checks += wrong
        for parameter in (parameter for parameter in frame.system.parameters if parameter.symbol in event.assignments):
            row, new = frame.rows[parameter.symbol], read(event.assignments[parameter.symbol])
            updates[row] = where(fires, new, updates.get(row, row))
            inside = frame.instant(updates)(parameter.bounds.condition(parameter.symbol)) & apply("is_finite", new)
            checks.append((~inside, Fault("E503", f"this event takes '{parameter.name}' out of its range", event.span)))
        if event.regime is not None:
            updates[frame.regime] = where(fires, number(event.regime), updates.get(frame.regime, frame.regime))
        return [(fires & condition, fault) for condition, fault in checks]
