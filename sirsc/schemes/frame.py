"""Where a kernel keeps a model's states and values, and how expressions read them."""

from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import sympy as sp

from sirsc.algebra.nodes import TIME, Abstract, ByRegime
from sirsc.algebra.terms import derivative
from sirsc.errors import error
from sirsc.graph.nodes import (
    CONSTANT,
    NAN,
    SLOW,
    ZERO,
    Node,
    apply,
    equal,
    leaf,
    number,
    unequal,
    where,
)
from sirsc.graph.reading import Reader
from sirsc.runtime import layout
from sirsc.schemes.rule import PLAIN, Fault, Options, StepRule, Updates, Workspace, common
from sirsc.system.records import Parameter, State, System

START, FINISH, GRID_STEP, SLACK, _ = (
    leaf("given", (place,), name, CONSTANT) for place, name in enumerate(layout.RUN_CONSTANTS)
)
END, LEFT, STEP, ALERT, AGAIN = map(common, (layout.END, layout.LEFT, layout.STEP, layout.ALERT, layout.AGAIN))
FAULT, FAULT_TIME, REPAIRS, DEEP = map(common, (layout.FAULT, layout.FAULT_TIME, layout.REPAIRS, layout.DEEP))
ROUGH, LOOSE = common(layout.ROUGH), common(layout.LOOSE)
ALIVE = equal(FAULT, ZERO)
Check = tuple[Node, Fault]  # a path fails where the condition holds

_STALLED = Fault("E505", "the path needs more switches, events or steps than can be taken")


def blow_up(state: State) -> Fault:
    hint = "if the model itself stays finite, take a shorter step"
    return Fault("E501", f"'{state.name}' blows up", state.equation or state.span, hint)


def settable(system: System) -> list[Parameter | State]:
    """What a kernel takes at run time, in order."""
    return [*system.parameters, *system.states]


def starting_value(item: Parameter | State) -> sp.Expr | None:
    if isinstance(item, Parameter):
        return item.value
    return item.initial if item.linked is None else item.linked


class _Starts(dict[sp.Symbol, Node]):
    """Starting values, each worked out when it is first asked for, as one may use another."""

    def __init__(self, find: Callable[[sp.Symbol], Node]) -> None:
        self.find = find

    def __missing__(self, symbol: sp.Symbol) -> Node:
        self[symbol] = self.find(symbol)
        return self[symbol]


class Frame:
    def __init__(self, system: System, options: Options, motion: str, has_clock: bool) -> None:
        self.system, self.options, self.motion = system, options, motion
        self.workspace = space = Workspace()
        self.faults = {_STALLED: layout.STALLED}
        self.breaks: dict[Node, None] = {}
        self.compartments = {state.symbol for state in system.states if state.is_compartment}
        moving = space.block("moving", [state.name for state in system.states] + ["clock"] * has_clock + ["t"])
        self.states, self.time = moving[: len(system.states)], moving[-1]
        self.clock = moving[-2] if has_clock else None
        region, rows = space.blocks["moving"]
        space.blocks |= {"states": (region, rows[: len(self.states)]), "clock": (region, rows[len(self.states) : -1])}
        self.regime = space.row("regime", SLOW) if system.regimes else ZERO
        varied = space.block("varied", [symbol.name for symbol in options.varied], SLOW, PLAIN)
        self._varied = dict(zip(options.varied, varied, strict=True))
        self._items = {item.symbol: (place, item) for place, item in enumerate(settable(system))}
        self._starts = _Starts(self._start_of)
        self._at_start = self._reader(self._starts, number(system.initial_regime), literal=True)
        assigned = {target for event in system.events for target in event.assignments}
        self.rows = dict(zip(system.state_symbols, self.states, strict=True))
        self.rows |= {p.symbol: space.row(p.name, SLOW) for p in system.parameters if p.symbol in assigned}
        parts = [f"{table.name} {part}" for table in system.inputs for part in ("value", "since", "slope", "next")]
        has_knots = parts or motion == "exact"
        self.until, *self._lines = space.block("inputs", ["until", *parts], region=PLAIN) if has_knots else [NAN]
        # What each row holds as a path starts.
        self.initial: Updates = {row: self._starts[symbol] for symbol, row in self.rows.items()} | {self.time: START}
        if system.regimes:
            self.initial[self.regime] = number(system.initial_regime)

    def _start_of(self, symbol: sp.Symbol) -> Node:
        if symbol in self._varied:
            return self._varied[symbol]
        place, item = self._items[symbol]
        given, formula = leaf("given", (place + len(layout.RUN_CONSTANTS),), item.name, CONSTANT), starting_value(item)
        if not self.options.formulas or formula is None or formula.is_number:
            return given
        return where(unequal(given, given), self._at_start(formula), given)

    def _unfold(self, expr: sp.Expr) -> sp.Expr:
        body = self.system.concrete(expr)
        for missing in sorted(node.name for node in body.atoms(Abstract)):
            function = next(function for function in self.system.functions if function.name == missing)
            hint = f'choose a scenario that gives one, or set it: --set "{missing}(...) = ..."'
            raise error("E301", f"the function '{missing}' has no body", function.span, hint)
        return body

    def _reader(self, symbols: Mapping[sp.Symbol, Node], regime: Node, **manner: Any) -> Reader:
        return Reader(symbols, regime, self.compartments, self._unfold, **manner)

    def memory(self, name: str, first: Any = ZERO, **kind: int) -> Node:
        """A new row that lasts along the path."""
        row = self.workspace.row(name, **kind)
        self.initial[row] = number(first)
        return row

    def _point(self, changes: Updates, time: Node, at_knot: Node | None) -> ChainMap[sp.Symbol, Node]:
        symbols = {symbol: apply("unfused", changes.get(row, row)) for symbol, row in self.rows.items()} | {TIME: time}
        for place, table in enumerate(self.system.inputs):
            value, since, slope, following = self._lines[4 * place : 4 * place + 4]
            if table.interpolation == "linear":
                value = value + slope * (time - since)
            symbols[table.symbol] = value if at_knot is None else where(at_knot, following, value)
        return ChainMap(symbols, self._starts)

    def input_slope(self, place: int) -> Node:
        return self._lines[4 * place + 2]

    def during(self, changes: Updates | None = None, time: Node | None = None, **manner: Any) -> Reader:
        """Reads rates within a step, where nothing jumps."""
        changes = changes or {}
        symbols = self._point(changes, changes.get(self.time, self.time) if time is None else time, None)
        return self._reader(symbols, self.regime, compare=self._between_breaks, **manner)

    @cached_property
    def now(self) -> Reader:
        return self.during()

    def instant(self, changes: Updates | None = None, time: Node | None = None, **manner: Any) -> Reader:
        """Reads what is compared, assigned or reported at one time. At a knot an input has its new value."""
        changes = changes or {}
        time = changes.get(self.time, self.time) if time is None else time
        symbols = self._point(changes, time, time + SLACK >= self.until)
        return self._reader(symbols, changes.get(self.regime, self.regime), literal=True, **manner)

    def _between_breaks(self, relation: Any) -> Node | None:
        """A comparison that is linear in t turns at a known time, so steps end there and it is read in mid-step."""
        others = relation.free_symbols - {TIME}
        steady = all(name in self._items and name not in self.rows and name not in self._varied for name in others)
        if not relation.has(TIME) or not steady or relation.has(ByRegime):
            return None
        gap = relation.lhs - relation.rhs
        slope = derivative(gap, TIME)
        if slope.has(TIME) or any(part.has(TIME) for part in gap.atoms(sp.Function, sp.Min, sp.Max)):
            return None
        self.breaks[self._at_start(-gap.subs(TIME, 0)) / self._at_start(slope)] = None
        inside = {
            "steps": self.time + 0.5 * LEFT,
            "adaptive": END - 0.5 * LEFT,
            "exact": 0.5 * (self.time + where(self.until < FINISH, self.until, FINISH)),
        }
        return self._reader(ChainMap({TIME: inside[self.motion]}, self._starts), ZERO, literal=True)(relation)

    def is_finite(self, value: Node) -> Node:
        return apply("is_finite", value) if self.options.unbounded else abs(value) < 1.7e308

    def failing(self, checks: Iterable[Check], time: Node, lanes: Node = ALIVE) -> Updates:
        """Fail each of these lanes by the first check that holds there."""
        code = ZERO
        for condition, fault in reversed(list(checks)):
            code = where(condition, self.faults.setdefault(fault, len(self.faults) + 1), code)
        return {} if code is ZERO else {FAULT: where(lanes, code, FAULT), FAULT_TIME: where(lanes, time, FAULT_TIME)}

    def blow_ups(self, values: Sequence[Node]) -> list[Check]:
        """An infinity comes first, since the NaNs beside it are its doing."""
        infinite, undefined = [], []
        for state, value in zip(self.system.states, values, strict=True):
            infinite.append((~self.is_finite(value) & equal(value, value), blow_up(state)))
            hint = "look for 0/0, or a root or log of a negative number; sqrt(max(x, 0)) lets x dip below 0"
            fault = Fault("E501", f"'{state.name}' is not a number", state.equation or state.span, hint)
            undefined.append((unequal(value, value), fault))
        return infinite + undefined

    def compartment_values(self, values: Sequence[Node]) -> list[Node]:
        return [value for state, value in zip(self.system.states, values, strict=True) if state.is_compartment]

    def record(self) -> Updates:
        system, read = self.system, self.instant(time=END, guarded=False)
        values = [
            *self.states,
            *(read(output.expr) for output in system.outputs),
            *[self.regime] * bool(system.regimes),
        ]
        rows = self.workspace.block("columns", [f"saved {place}" for place in range(len(values))])
        return {row: where(ALIVE, value, NAN) for row, value in zip(rows, values, strict=True)}

    def rule(self, pieces: dict[str, Updates], start_checks: Sequence[Check] = ()) -> StepRule:
        starts = [self.initial[row] for row in self.states]
        checks = [*start_checks, *self.blow_ups(starts)] if self.options.varied or start_checks else []
        pieces = {"start": self.initial | self.failing(checks, START)} | pieces
        pieces["record"] = self.record() | pieces.get("record", {})
        return StepRule(self.motion, self.workspace, pieces, list(self.faults), list(self.breaks))
