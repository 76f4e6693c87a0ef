"""Elasticities of R0: d log R0/d log p, the relative change in R0 for a small relative change in a parameter."""

from collections import defaultdict
from contextlib import suppress
from math import inf

import numpy as np
import sympy as sp

from sirsc.analysis import questions
from sirsc.analysis.budget import OutOfTime, within
from sirsc.analysis.grid import at_points
from sirsc.analysis.numbers import floats, jacobian
from sirsc.analysis.quantity import Quantity, mean
from sirsc.analysis.variants import symbols_in
from sirsc.system.records import System

_CHANGE = 1e-4
_SECONDS = 4.0
_MOST_STATES = 200


def _families(system: System, used: set[sp.Symbol]) -> dict[str, list[sp.Symbol]]:
    """All the members of a parameter over groups change together."""
    found = defaultdict(list)
    for p in system.parameters:
        if p.symbol in used and system.values.get(p.symbol, 0) != 0:
            found[p.member.base if system.groups.keys() & set(p.member.groups) else p.name].append(p.symbol)
    return found


def _by_differences(system: System, families: dict[str, list[sp.Symbol]]) -> dict[str, float]:
    """A parameter at the end of its range is moved only inwards."""
    values, bounds = floats(system), {p.symbol: p.bounds for p in system.parameters}
    points = {name: np.full(2 * len(families), values[name]) for members in families.values() for name in members}
    spans = []
    for place, members in enumerate(families.values()):
        factors = np.exp([_CHANGE, -_CHANGE])
        for name in members:
            low, high = (float(system.at_values(end)) for end in (bounds[name].low, bounds[name].high))
            factors = np.where((low <= values[name] * factors) & (values[name] * factors <= high), factors, 1.0)
        for name in members:
            points[name][2 * place : 2 * place + 2] *= factors
        spans.append(np.log(factors[0] / factors[1]))
    with np.errstate(all="ignore"):
        higher, lower = np.log(at_points(system, "r0", points)).reshape(-1, 2).T
        return dict(zip(families, np.round((higher - lower) / spans, 5), strict=True))


def elasticities(system: System, r0: Quantity) -> dict[str, float]:
    """The largest first. There are none for an R0 that is simulated, or that takes too long to compute again."""
    if r0.value is None or not 0 < r0.value < inf or r0.method == "monte-carlo":
        return {}
    plain, found = questions.reproduction(system).system, {}
    if r0.expr is not None and not r0.expr.has(mean):
        expr, values = system.concrete(r0.expr), floats(plain)
        for name, members in _families(plain, expr.free_symbols).items():
            found[name] = jacobian([expr], members, values)[0] @ [values[member] for member in members] / r0.value
    elif len(plain.states) <= _MOST_STATES:
        starts = (state.initial for state in plain.states)
        pulses = (part for event in plain.events for part in (event.trigger, *event.assignments.values()))
        used = symbols_in(*plain.drift, *(switch.rate for switch in plain.switches), *filter(None, starts), *pulses)
        with suppress(OutOfTime):
            families = _families(system, used)
            found = within(_SECONDS, lambda: _by_differences(system, families)) if families else {}
    telling = {name: float(value) for name, value in found.items() if 1e-12 < abs(value) < inf}
    return dict(sorted(telling.items(), key=lambda item: -round(abs(item[1]), 9)))
