"""Elasticities of R0: d log R0/d log p, the relative change in R0 for a small relative change in a parameter."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import inf

import numpy as np
import sympy as sp

from sirsc.algebra.nodes import symbol
from sirsc.analysis import questions
from sirsc.analysis.answers import is_large
from sirsc.analysis.budget import OutOfTime, within
from sirsc.analysis.grid import at_points
from sirsc.analysis.numbers import floats, jacobian, number
from sirsc.analysis.quantity import Quantity, mean
from sirsc.analysis.variants import exact, symbols_in
from sirsc.system.records import Bounds, Member, Parameter, System

_CHANGE = 1e-4
_SECONDS = 10.0
_SHARE = symbol("multiple of new infections")


def _families(system: System, used: set[sp.Symbol]) -> dict[str, list[sp.Symbol]]:
    """All the members of a parameter over groups change together."""
    found = defaultdict(list)
    for p in system.parameters:
        if p.symbol in used and system.values.get(p.symbol, 0) != 0:
            found[p.member.base if system.groups.keys() & set(p.member.groups) else p.name].append(p.symbol)
    return found


def _at_threshold(system: System, r0: float) -> System:
    """With new infections multiplied by a parameter, whose value brings the exponent to 0."""
    assert system.incidence is not None
    share = Parameter(Member(_SHARE.name), _SHARE, "", system.states[0].span, exact(1 / r0), Bounds(sp.S.Zero, sp.oo))
    drift = tuple(
        rate + (_SHARE - 1) * system.incidence[i] if i in system.infected else rate
        for i, rate in enumerate(system.drift)
    )
    return replace(system, drift=drift, noise_free=drift, parameters=(*system.parameters, share))


def _by_differences(system: System, families: dict[str, list[sp.Symbol]]) -> dict[str, float]:
    """The exponent's slope in log p over its slope in the log of the share. No parameter leaves its range."""
    moved = [*families.values(), [_SHARE]]
    values, bounds, spans = floats(system), {p.symbol: p.bounds for p in system.parameters}, []
    ends = {each: (number(system, each.low), number(system, each.high)) for each in set(bounds.values())}
    points = {name: np.full(2 * len(moved), values[name]) for members in moved for name in members}
    for place, members in enumerate(moved):
        factors = np.exp([_CHANGE, -_CHANGE])
        for name in members:
            low, high = ends[bounds[name]]
            factors = np.where((low <= values[name] * factors) & (values[name] * factors <= high), factors, 1.0)
        for name in members:
            points[name][2 * place : 2 * place + 2] *= factors
        spans.append(np.log(factors[0] / factors[1]))
    higher, lower = at_points(system, "exponent", points)[0].reshape(-1, 2).T
    with np.errstate(all="ignore"):
        *slopes, unit = (higher - lower) / spans
        return dict(zip(families, np.round(slopes / unit, 5), strict=True))


def elasticities(system: System, r0: Quantity) -> dict[str, float]:
    """The largest first. There are none for an R0 that is simulated, or that takes too long to compute again."""
    if r0.value is None or not 0 < r0.value < inf or r0.method == "monte-carlo":
        return {}
    plain, found = questions.reproduction(system).system, {}
    if r0.expr is not None and not r0.expr.has(mean):
        expr, values = system.concrete(r0.expr), floats(plain)
        for name, members in _families(plain, expr.free_symbols).items():
            found[name] = jacobian([expr], members, values)[0] @ [values[member] for member in members] / r0.value
    elif r0.method == "exact" or not is_large(plain):
        starts = (state.initial for state in plain.states)
        pulses = (part for event in plain.events for part in (event.trigger, *event.assignments.values()))
        used = symbols_in(*plain.drift, *(switch.rate for switch in plain.switches), *starts, *pulses)
        with suppress(OutOfTime):
            found = within(_SECONDS, partial(_by_differences, _at_threshold(plain, r0.value), _families(plain, used)))
    telling = {name: float(value) for name, value in found.items() if 1e-12 < abs(value) < inf}
    return dict(sorted(telling.items(), key=lambda item: -round(abs(item[1]), 9)))
