"""Systems made from a System: at other values, without noise, in one regime."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import sympy as sp

from sirsc.algebra.nodes import Abstract, ByRegime, Kept, in_regime
from sirsc.system.records import System


def mapped(system: System, change: Callable[[Any], Any]) -> System:
    """The system with `change` applied to each expression of its dynamics and to its initial values."""
    done: dict[Any, Any] = {None: None}

    def once(expr: Any) -> Any:
        if expr not in done:
            done[expr] = change(expr)
        return done[expr]

    def each(values: Mapping[Any, Any]) -> dict[Any, Any]:
        return {key: once(value) for key, value in values.items() if once(value) != 0}

    return replace(
        system,
        states=tuple(replace(state, initial=once(state.initial)) for state in system.states),
        drift=tuple(map(once, system.drift)),
        noise_free=tuple(map(once, system.noise_free)),
        incidence=system.incidence and tuple(map(once, system.incidence)),
        noises=tuple(replace(noise, column=each(noise.column)) for noise in system.noises),
        correlations=each(system.correlations),
        flows=tuple(replace(flow, rate=once(flow.rate)) for flow in system.flows),
        switches=tuple(replace(switch, rate=once(switch.rate)) for switch in system.switches),
        jumps=tuple(
            replace(
                jump,
                column=each(jump.column),
                rate=once(jump.rate),
                size=replace(jump.size, arguments=tuple(map(once, jump.size.arguments))),
            )
            for jump in system.jumps
        ),
        events=tuple(
            replace(
                event,
                trigger=once(event.trigger),
                second=once(event.second),
                assignments={target: once(value) for target, value in event.assignments.items()},
            )
            for event in system.events
        ),
    )


def expressions(system: System) -> Iterator[Any]:
    """The expressions of the dynamics between events."""
    yield from system.drift
    yield from system.correlations.values()
    yield from (switch.rate for switch in system.switches)
    for noise in system.noises:
        yield from noise.column.values()
    for jump in system.jumps:
        yield from (jump.rate, *jump.size.arguments, *jump.column.values())


def nodes_of(*exprs: Any) -> Iterator[Any]:
    """Each distinct subexpression once. Grouped models share long sums, which `atoms` would walk again and again."""
    seen, waiting = set(), list(exprs)
    while waiting:
        node = waiting.pop()
        if id(node) not in seen:
            seen.add(id(node))
            waiting += node.args
            yield node


@lru_cache(maxsize=8192)
def _symbols_of_sum(total: sp.Add) -> frozenset[sp.Symbol]:
    return frozenset(symbols_in(*total.args))


def symbols_in(*exprs: Any) -> set[sp.Symbol]:
    found: set[sp.Symbol] = set()
    waiting = list(exprs)
    while waiting:
        node = waiting.pop()
        if node.is_Symbol:
            found.add(node)
        elif node.is_Add:
            found |= _symbols_of_sum(node)
        else:
            waiting += node.args
    return found


def by_regime(system: System, expr: sp.Expr) -> list[sp.Expr]:
    """The expression as it reads in each regime."""
    return [in_regime(expr, regime) for regime in range(len(system.regimes))] or [expr]


def collapsed(system: System, expr: sp.Expr) -> sp.Expr:
    """With one choice between regimes at the top, so that terms cancel within each."""
    return ByRegime(*by_regime(system, expr)) if system.regimes else expr


def exact(value: Any) -> sp.Expr:
    """A float is read as the decimal that it prints as."""
    return value if isinstance(value, sp.Basic) else sp.Rational(repr(float(value)))


def with_values(system: System, values: Mapping[sp.Symbol, Any]) -> System:
    """The system at other parameter values."""
    parameters = (replace(p, value=exact(values[p.symbol])) if p.symbol in values else p for p in system.parameters)
    return replace(system, parameters=tuple(parameters))


def has_kept(system: System) -> bool:
    bodies = {function.name for function in system.functions if function.body is not None}
    starts = (state.initial for state in system.states if state.initial is not None)
    return any(
        isinstance(node, Kept) or (isinstance(node, Abstract) and node.name in bodies)
        for node in nodes_of(*expressions(system), *starts)
    )


def written_out(system: System) -> System:
    return mapped(system, system.concrete) if has_kept(system) else system


def valued(system: System) -> System:
    return mapped(system, lambda expr: expr.xreplace(system.values))


def is_noisy(system: System) -> bool:
    return any(noise.column for noise in system.noises) or any(jump.column for jump in system.jumps)


def is_noisy_at_values(system: System) -> bool:
    shocks = [shock for noise in system.noises for shock in noise.column.values()]
    for jump in system.jumps:
        size = sp.Add(*(argument**2 for argument in jump.size.arguments))
        shocks += [jump.rate * size * shock for shock in jump.column.values()]
    return any(system.at_values(shock) != 0 for shock in shocks)


def without_noise(system: System) -> System:
    if not (system.noises or system.jumps):
        return system
    return replace(system, drift=system.noise_free, noises=(), jumps=(), correlations={}, correlation_spans={})


def held_in(system: System, regime: int | None) -> System:
    """The system that never leaves one regime."""
    if regime is None:
        return system
    events = tuple(replace(event, regime=None) for event in system.events if event.assignments)
    still = replace(system, regimes=(), initial_regime=0, switches=(), events=events)
    return mapped(still, lambda expr: in_regime(expr, regime))


def regimes_of(system: System) -> range:
    """A model without regimes has one."""
    return range(max(1, len(system.regimes)))


def infected_symbols(system: System) -> tuple[sp.Symbol, ...]:
    return tuple(system.state_symbols[i] for i in system.infected)
