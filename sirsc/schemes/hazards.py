"""Switches and jumps. One clock runs down at their total rate from an exponential draw; at 0, one of them fires."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate

from sirsc.errors import Span
from sirsc.graph.nodes import INF, ZERO, Node, apply, equal, maximum, total, where
from sirsc.graph.reading import Reader
from sirsc.runtime import layout
from sirsc.schemes.frame import ALIVE, STEP, Check, Frame
from sirsc.schemes.rule import Fault, Updates, common
from sirsc.system.records import Jump, State

UNIFORM = common(layout.UNIFORM)
ROUNDING = 1e-12  # a rate or a compartment this little below 0 is 0


@dataclass(frozen=True, eq=False)
class Rate:
    value: Node
    fault: Fault

    @property
    def check(self) -> Check:
        return ~((self.value >= -ROUNDING) & (self.value < INF)), self.fault


def bad_rate(what: str, span: Span) -> Fault:
    return Fault("E502", f"the rate of {what} is negative or not finite", span)


def switch_rates(frame: Frame, read: Reader) -> list[Rate]:
    names = frame.system.regimes
    return [
        Rate(
            where(equal(frame.regime, switch.source), read(switch.rate), ZERO),
            bad_rate(f"the switch from {names[switch.source]} to {names[switch.target]}", switch.span),
        )
        for switch in frame.system.switches
    ]


def pick(rates: Sequence[Node], level: Node) -> list[Node]:
    """For each rate, whether `level` falls in its stretch of their running sum."""
    below = [level < edge for edge in accumulate(rates)]
    return [here & ~below[place - 1] if place else here for place, here in enumerate(below)]


def switched(frame: Frame, chosen: Sequence[Node]) -> Updates:
    regime = frame.regime
    for switch, fires in zip(frame.system.switches, chosen, strict=False):
        regime = where(fires, switch.target, regime)
    return {} if regime is frame.regime else {frame.regime: regime}


def displaced(frame: Frame, state: State, old: Node, new: Node, cause: str, span: Span) -> tuple[Node, list[Check]]:
    """A state's value after a jump or an event, and what would be wrong with it."""
    checks = [(~frame.is_finite(new), Fault("E503", f"{cause} leaves '{state.name}' not finite", span))]
    if not state.is_compartment:
        return new, checks
    fault = Fault("E503", f"{cause} makes the compartment '{state.name}' negative", span)
    return where(old >= 0, maximum(ZERO, new), new), [*checks, ((old >= 0) & (new < -ROUNDING * old), fault)]


class Hazards:
    def __init__(self, frame: Frame, jumps: Sequence[Jump]) -> None:
        self.frame, self.jumps = frame, jumps
        if frame.clock is not None:
            frame.initial[frame.clock] = STEP
        if any(jump.size.law != "fixed" for jump in jumps):
            frame.workspace.reserve("sizes", 1)

    def rates(self, read: Reader) -> list[Rate]:
        jumps = [Rate(read(jump.rate), bad_rate(f"the jump {jump.name}", jump.span)) for jump in self.jumps]
        return switch_rates(self.frame, read) + jumps

    def total(self, read: Reader) -> Node:
        summed = total(rate.value for rate in self.rates(read))
        return where(summed > 0, summed, ZERO)  # never -0, whose reciprocal is -inf

    def checks(self, read: Reader) -> list[Check]:
        return [rate.check for rate in self.rates(read)]

    def pieces(self) -> dict[str, Updates]:
        frame, clock = self.frame, self.frame.clock
        if clock is None:
            return {}
        rung = ALIVE & (clock <= 0)
        rates = [rate.value for rate in self.rates(frame.now)]
        chosen = pick(rates, where(rung, UNIFORM * total(rates), INF))
        updates = switched(frame, chosen) | {clock: where(rung, STEP, clock)}
        checks: list[Check] = []
        read = frame.instant()
        for jump, fires in zip(self.jumps, chosen[len(frame.system.switches) :], strict=True):
            size, found = _size(jump, read), list(_size_checks(jump, read))
            for i, coefficient in jump.column.items():
                row, change = frame.states[i], apply("unfused", read(coefficient) * size)
                new, wrong = displaced(
                    frame, frame.system.states[i], row, row + change, f"the jump {jump.name}", jump.span
                )
                updates[row] = where(fires, new, updates.get(row, row))
                found += wrong
            checks += [(fires & condition, fault) for condition, fault in found]
        return {"fire": updates | frame.failing(checks, frame.time)}


def _size(jump: Jump, read: Reader) -> Node:
    first, *rest = map(read, jump.size.arguments)
    if jump.size.law == "uniform":
        return first + (rest[0] - first) * common(layout.UNIFORM_2)
    if jump.size.law == "normal":
        return first + rest[0] * common(layout.NORMAL)
    return first if jump.size.law == "fixed" else -first * apply("log", common(layout.UNIFORM_2))


def _size_checks(jump: Jump, read: Reader) -> Iterator[Check]:
    arguments = list(map(read, jump.size.arguments))
    if jump.size.law != "fixed":
        spread = arguments[1] - arguments[0] if jump.size.law == "uniform" else arguments[-1]
        yield spread < 0, Fault("E503", f"the sizes of the jump {jump.name} have a negative spread", jump.span)
