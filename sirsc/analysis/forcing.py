"""Dependence on time. What repeats is kept; all else is held at its initial value, and a note says so."""

from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp

from sirsc.algebra.nodes import TIME, Mod, floor
from sirsc.analysis.branches import NoFormula
from sirsc.analysis.numbers import evaluate
from sirsc.analysis.variants import expressions, mapped, nodes_of, symbols_in
from sirsc.notation.text import to_text
from sirsc.system.records import Input, State, System

_LONGEST_CYCLE = 400  # in units of the shortest period
_MOST_NAMED = 20


def own_period(node: Any) -> sp.Expr | None:
    """The period of sin(a t + b), cos, tan or mod(a t + b, m), up to its sign."""
    if not (isinstance(node, sp.sin | sp.cos | sp.tan | sp.cot | Mod) and node.args[0].has(TIME)):
        return None
    period = (node.args[1] if isinstance(node, Mod) else 2 * sp.pi) / node.args[0].diff(TIME)
    return None if period.has(TIME, sp.zoo) or node.args[0].has(sp.Function) else period


def period_of(system: System, exprs: list[Any], others: tuple[sp.Expr, ...] = ()) -> sp.Expr:
    """The least common multiple of the periods in the expressions and of the others, as a number."""
    found = [period for node in nodes_of(*exprs) if (period := own_period(node)) is not None]
    periods = {abs(period.xreplace(system.values)) for period in (*found, *others)} - {sp.oo} or {sp.S.One}
    if not all(period.is_number for period in periods):
        raise NoFormula("a period has no value")
    shortest = min(periods)
    ratios = [period / shortest for period in periods]
    if not all(ratio.is_Rational for ratio in ratios) or reduce(sp.lcm, ratios) > _LONGEST_CYCLE:
        raise NoFormula("the forcing has no common period")
    return shortest * reduce(sp.lcm, ratios)


def breakpoints(system: System, exprs: list[Any], period: float) -> list[float]:
    """The times within a period at which a rate jumps. An adaptive method could step over a short season unawares."""
    nodes = nodes_of(*(expr.xreplace(system.values) for expr in exprs))
    steps = [floor(node.args[0] / node.args[1]) if isinstance(node, Mod) else node for node in nodes]
    grid, found = np.linspace(0, period, 100_003), set()
    for step in steps:
        if isinstance(step, sp.Rel | sp.floor | sp.ceiling) and step.free_symbols == {TIME}:
            values = evaluate(step, {TIME: grid})
            (places,) = np.nonzero(values[1:] != values[:-1])
            low, high = grid[places], grid[places + 1]
            for _ in range(45):
                middle = (low + high) / 2
                is_before = evaluate(step, {TIME: middle}) == values[places]
                low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
            found |= set(np.round(high / period, 13) * period)
    return sorted(float(time) for time in found if 0 < time < period)


def _held(expr: Any, start: dict[sp.Symbol, sp.Expr]) -> Any:
    if not expr.has(*start):
        return expr
    cycles = {node: node for node in nodes_of(expr) if own_period(node) is not None}
    return expr.xreplace(start | cycles)


def _first_value(table: Input, start: float) -> sp.Expr:
    if table.interpolation == "linear":
        return sp.Rational(repr(float(np.interp(start, table.times, table.values))))
    return sp.Rational(repr(table.values[max(0, int(np.searchsorted(table.times, start, "right")) - 1)]))


def _listed(values: dict[sp.Symbol, Any]) -> str:
    shown = [symbol.name if value is None else f"{symbol.name} = {to_text(value)}" for symbol, value in values.items()]
    return ", ".join(shown[:_MOST_NAMED]) + ", ..." * (len(shown) > _MOST_NAMED)


def _after_opening_events(system: System) -> System:
    """An event at the initial time has already happened."""
    start = system.at_values(system.horizon.start)
    for event in system.events:
        if event.kind == "at" and system.at_values(event.trigger) == start:
            before = {state.symbol: state.initial for state in system.states if state.initial is not None}
            new = {key: value.xreplace(before | {TIME: start}) for key, value in event.assignments.items()}
            system = replace(
                system,
                states=tuple(replace(state, initial=new.get(state.symbol, state.initial)) for state in system.states),
                parameters=tuple(
                    replace(p, value=system.at_values(new[p.symbol])) if p.symbol in new else p
                    for p in system.parameters
                ),
                initial_regime=system.initial_regime if event.regime is None else event.regime,
                events=tuple(other for other in system.events if other is not event),
            )
    return system


def _pulsed_parameters_as_states(system: System) -> System:
    pulsed = {target for event in system.events for target in event.assignments}
    moved = [p for p in system.parameters if p.symbol in pulsed]
    if not moved:
        return system
    zeros = (sp.S.Zero,) * len(moved)
    return replace(
        system,
        states=(*system.states, *(State(p.member, p.symbol, p.description, p.span, False, p.value) for p in moved)),
        parameters=tuple(p for p in system.parameters if p.symbol not in pulsed),
        drift=system.drift + zeros,
        noise_free=system.noise_free + zeros,
        incidence=system.incidence and system.incidence + zeros,
    )


def steady(system: System) -> tuple[System, tuple[str, ...]]:
    """The system with only periodic forcing left, and notes on what was set aside."""
    system = _after_opening_events(system)
    start, notes = system.horizon.start, []
    when = f"at t = {to_text(start)}"
    if single := [event for event in system.events if event.kind != "every"]:
        targets = {target for event in single for target in event.assignments}
        values = {p.symbol: system.values.get(p.symbol) for p in system.parameters if p.symbol in targets}
        notes.append(
            f"the values {when} are used, before any 'at' or 'when' event" + f": {_listed(values)}" * bool(values)
        )
        system = replace(system, events=tuple(event for event in system.events if event.kind == "every"))
    used = symbols_in(*expressions(system))
    tables = {i.symbol: _first_value(i, float(system.at_values(start))) for i in system.inputs if i.symbol in used}
    if tables:
        notes.append(f"inputs are held at their values {when}: {_listed(tables)}")
    if TIME in used and any(_held(expr, {TIME: start}) != expr for expr in expressions(system)):
        notes.append(f"rates that change with t without repeating are held at their values {when}")
    if tables or TIME in used:
        system = mapped(system, lambda expr: _held(expr, {TIME: start, **tables}))
    return _pulsed_parameters_as_states(replace(system, outputs=())), tuple(notes)
