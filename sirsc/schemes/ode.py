"""The noise-free model, by adaptive steps. The driver tries a step; the pieces here choose and judge it."""

import sympy as sp

from sirsc.algebra.nodes import Mod
from sirsc.graph.nodes import (
    FALSE,
    FAST,
    INF,
    ONE,
    TRUE,
    ZERO,
    Node,
    any_of,
    apply,
    equal,
    flag,
    leaf,
    maximum,
    minimum,
    number,
    where,
)
from sirsc.runtime import adaptive, layout
from sirsc.schemes.events import Events
from sirsc.schemes.frame import (
    ALERT,
    ALIVE,
    DEEP,
    END,
    FAULT,
    FINISH,
    GRID_STEP,
    LEFT,
    LOOSE,
    ROUGH,
    SLACK,
    START,
    STEP,
    Check,
    Frame,
)
from sirsc.schemes.hazards import Hazards
from sirsc.schemes.rule import WIDE, Fault, Options, Scheme, StepRule, Updates, common
from sirsc.schemes.stepping import NEGATIVE, first_negative, leaves_range, up_to
from sirsc.system.records import System

ERROR, RELATIVE_ERROR, ACCEPT, STIFF = map(common, (layout.ERROR, layout.RELATIVE_ERROR, layout.ACCEPT, layout.STIFF))
SPAN = FINISH - START
SHORTEST = 1e-14 * GRID_STEP  # a step this short is taken whatever its error, as at a jump in a rate
_SHORTEST_RELATIVE = 5e-6 * SPAN
_CLOCK_TOLERANCE = 1e-11
_MOST_FORCED = 2000  # in one step of the grid
_CHATTER = 2000  # attempts that get nowhere


class Ode(Scheme):
    name = "ode"
    default_steps = 1000

    @property
    def order(self) -> str:
        return f"adaptive, order 5, tolerance {adaptive.TOLERANCE:g}"

    @property
    def is_random(self) -> bool:
        return bool(self.system.switches)

    def rule(self, options: Options) -> StepRule:
        return _Control(Frame(self.system, options, "adaptive", has_clock=bool(self.system.switches))).rule()


def _may_slide(system: System) -> bool:
    """Whether a rate jumps with the state, so that a solution can be held on the edge from both sides."""
    states = set(system.state_symbols)
    edges = (edge for drift in system.noise_free for edge in drift.atoms(sp.Rel, sp.floor, sp.ceiling, Mod))
    return any(edge.free_symbols & states for edge in edges)


class _Control:
    def __init__(self, frame: Frame) -> None:
        self.frame, space = frame, frame.workspace
        self.hazards, self.events = Hazards(frame, ()), Events(frame)
        self.size = len(space.blocks["moving"][1])
        self.slopes = space.block("slopes", [f"slope {place}" for place in range(self.size)])
        self.scratch = space.reserve("scratch", adaptive.scratch_rows(self.size))
        self.scale = maximum(*self.kept(adaptive.PEAK)[: len(frame.states)])
        self.active = ALIVE & (LEFT > 0)
        self.stride = frame.memory("stride", GRID_STEP)  # the step that the error would allow
        self.aim = frame.memory("aim", INF)  # a step at which the clock should run out
        self.bracket = frame.memory("bracket", INF)  # a `when` turns true within this time
        self.attempts, self.forced, self.lax = map(frame.memory, ("attempts", "forced", "lax"))
        self.slides = _may_slide(frame.system)
        self.shortest = frame.memory("shortest", SHORTEST) if self.slides else SHORTEST

    def kept(self, vector: int) -> list[Node]:
        first = self.scratch + vector * self.size
        return [leaf("row", (WIDE, first + place), f"kept {vector} {place}", FAST) for place in range(self.size)]

    def rule(self) -> StepRule:
        frame = self.frame
        read = frame.during(time=minimum(END, frame.time), roots_from_zero=True)
        slopes = [*map(read, frame.system.noise_free), *[-self.hazards.total(read)] * (frame.clock is not None), ONE]
        pieces = {
            "begin": {self.attempts: ZERO, self.lax: ZERO, self.forced: ZERO},
            "plan": self.plan(),
            "rates": dict(zip(self.slopes, slopes, strict=True)),
            "judge": self.judge(),
            "arrive": self.arrive(),
        }
        if self.slides:
            pieces["begin"][self.shortest] = where(self.forced > 0, self.shortest, SHORTEST)
        return frame.rule(pieces | self.hazards.pieces() | self.events.pieces())

    def plan(self) -> Updates:
        frame, h = self.frame, self.stride
        if frame.clock is not None:
            h = minimum(frame.clock / self.hazards.total(frame.now), self.aim, h)
        if self.events.watches:
            h = minimum(0.5 * self.bracket, h)
        h = up_to(self.events.due, frame.time, maximum(self.shortest, h))
        return {STEP: where(self.active, h, ZERO)} | frame.failing(
            self.hazards.checks(frame.now), frame.time, self.active
        )

    def judge(self) -> Updates:
        """The rows hold the trial step's result."""
        h = STEP
        least = (self.stride <= self.shortest) | ((h > self.stride) & (h <= 8.0 * SLACK))
        # Every compartment is followed to its own relative accuracy, unless that needs absurdly short steps.
        is_short = minimum(self.stride, h) <= _SHORTEST_RELATIVE  # h may be a sliver longer, to end the grid's step
        hopeless = is_short & (RELATIVE_ERROR > 1e5)
        relaxed = (self.lax > 0) | is_short
        error = where(relaxed, ERROR, maximum(RELATIVE_ERROR, ERROR))
        defined, within = equal(error, error), error <= 1
        factor = where(defined, minimum(5.0, maximum(0.1, 0.85 * apply("exp", -0.2 * apply("log", error)))), 0.1)
        stride = where(within & (h < self.stride), maximum(self.stride, h * factor), h * factor)
        stride = where((ERROR <= 1) & ~relaxed, maximum(_SHORTEST_RELATIVE, stride), stride)
        accept, updates = self.short_of_events(defined & (within | least))
        forced, attempts = accept & ~within, self.attempts + flag(h >= self.stride)
        stiff = attempts > 200 + 20 * self.size if self.size <= adaptive.LARGEST_STIFF_SYSTEM else FALSE
        updates |= {
            self.stride: minimum(GRID_STEP, maximum(self.shortest, stride)),
            self.attempts: attempts,
            self.forced: self.forced + flag(forced),
            self.lax: where(hopeless & (ERROR <= 1), ONE, self.lax),
            LOOSE: where(hopeless & accept & (h > 1e-9 * GRID_STEP), ONE, LOOSE),
            STIFF: where(stiff, ONE, STIFF),
        }
        if self.slides:
            updates |= self.sliding(updates[STIFF], forced)
        checks = [(least & condition, fault) for condition, fault in self.frame.blow_ups(self.frame.states)]
        checks += [*self.stalls(forced), (least & ~defined, Fault("E501", "the rates are not finite"))]
        updates = {row: where(self.active, value, row) for row, value in updates.items()}
        return updates | {ACCEPT: flag(self.active & accept)} | self.frame.failing(checks, END - LEFT, self.active)

    def short_of_events(self, accept: Node) -> tuple[Node, Updates]:
        """A step that passes a switch is aimed again by the secant; one that passes a `when` is halved."""
        frame, h = self.frame, STEP
        updates: Updates = {}
        if frame.clock is not None:
            before = self.kept(adaptive.BEFORE)[-2]
            aim = h * before / (before - frame.clock)
            late = accept & (frame.clock < -_CLOCK_TOLERANCE) & (h - aim > 2.0 * (SLACK + self.shortest))
            updates[self.aim] = where(late, aim, INF)
            accept &= ~late
        if self.events.watches:
            sharp = self.bracket <= maximum(1e-12 * GRID_STEP, 4.0 * self.shortest)
            crossed = accept & self.events.crossed({frame.time: END - (LEFT - h)})
            early, narrowed = crossed & ~sharp, self.bracket - h
            moved_on = where(crossed | (narrowed <= 0), INF, narrowed)
            updates[self.bracket] = where(early, minimum(h, 0.75 * self.bracket), where(accept, moved_on, self.bracket))
            accept &= ~early
        return accept, updates

    def stalls(self, forced: Node) -> list[Check]:
        """A forced step is harmless where it moves next to nothing. Otherwise it could carry a path across a pole."""
        pairs = list(zip(self.frame.states, self.kept(adaptive.BEFORE), strict=False))
        moved = maximum(*(abs(x - old) for x, old in pairs))
        stuck = (self.forced > _MOST_FORCED) | (forced & (moved > 1e-4 * self.scale + 1e-6))
        stuck &= self.shortest <= SHORTEST if self.slides else TRUE
        changes = [abs(x - old) / (abs(x) + abs(old) + 1e-300) for x, old in pairs]
        fastest, hint = maximum(*changes), "the solution may blow up here"
        return [
            (
                stuck & (change >= fastest),
                Fault("E501", f"'{state.name}' changes too fast to follow", state.equation, hint),
            )
            for state, change in zip(self.frame.system.states, changes, strict=True)
        ]

    def sliding(self, stiff: Node, forced: Node) -> Updates:
        """Error control gets nowhere along an edge, so there short fixed steps zigzag across it."""
        count, mark = self.frame.memory("tries"), self.frame.memory("mark", START)
        full = count >= _CHATTER
        stuck = full & (END - LEFT - mark < 1e-5 * SPAN)
        shortest = where(stuck, minimum(1e-2 * GRID_STEP, 1e-6 * SPAN), self.shortest)
        return {
            count: where(full, ZERO, count + 1.0),
            mark: where(full, END - LEFT, mark),
            self.shortest: shortest,
            STIFF: where(shortest > SHORTEST, ZERO, stiff),
            ROUGH: where(forced & (self.shortest > SHORTEST), ONE, ROUGH),
        }

    def arrive(self) -> Updates:
        frame, accepted = self.frame, ACCEPT > 0
        left = where(accepted, LEFT - STEP, LEFT)
        updates: Updates = {LEFT: left, frame.time: END - left}
        before, peaks = self.kept(adaptive.BEFORE), self.kept(adaptive.PEAK)
        for state, x, old, peak in zip(frame.system.states, frame.states, before, peaks, strict=False):
            if state.is_compartment:  # a dip below 0 that is within the tolerance is the integrator's own
                dip = where(old > 0, adaptive.TOLERANCE * peak, ZERO) + 1e-18 * self.scale
                updates[x] = where(accepted & (old >= 0) & (x < 0) & (x >= -dip), ZERO, x)
        states = [updates.get(x, x) for x in frame.states]
        rings = FALSE
        if frame.clock is not None:
            rings = accepted & (frame.clock <= _CLOCK_TOLERANCE)
            updates[frame.clock] = where(rings, ZERO, frame.clock)
        pairs = zip(frame.compartment_values(before[: len(states)]), frame.compartment_values(states), strict=True)
        lost = any_of((old > 0) & (x > 0) & apply("is_deep", x) for old, x in pairs)
        lost = accepted & (lost | leaves_range(frame, [number(0)] * len(states), states))
        updates[NEGATIVE] = first_negative(frame, [x < 0 for x in states])
        updates |= {DEEP: where(lost, ONE, DEEP), FAULT: where(lost, layout.STALLED, FAULT)}
        return updates | {ALERT: flag(accepted & (rings | self.events.have_news(updates)))}
