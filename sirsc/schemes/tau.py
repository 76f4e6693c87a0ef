"""Leaps of whole individuals.

Exits from one compartment compete: their total is binomial, and is shared out by further binomials (the
Euler-multinomial step of Bretó, He, Ionides and King, 2009). Other flows are Poisson, cut to what is there.
"""

from collections import defaultdict
from functools import cached_property
from itertools import accumulate, count

import sympy as sp

from sirsc.errors import InputError
from sirsc.graph.nodes import FALSE, ONE, ZERO, Node, apply, draw, exp, flag, maximum, minimum, where
from sirsc.schemes.frame import REPAIRS, Frame
from sirsc.schemes.individuals import beyond_flows, drawn_down, flow_rates, not_countable, start_whole
from sirsc.schemes.rule import Conditions, Options, Scheme, StepRule
from sirsc.schemes.stepping import Move, grid_frame, on_grid


class Counting(Scheme):
    """A scheme on whole individuals."""

    is_random = True

    @cached_property
    def _added_drifts(self) -> dict[int, sp.Expr]:
        return beyond_flows(self.system)

    def objection(self, conditions: Conditions) -> InputError | None:
        return not_countable(conditions, self.name, self._added_drifts)

    def fixed_by_values(self) -> set[sp.Symbol]:
        columns = [*(noise.column for noise in self.system.noises), *(jump.column for jump in self.system.jumps)]
        terms = [term for column in (*columns, self._added_drifts) for term in column.values()]
        return set().union(*(term.free_symbols for term in (*terms, *(jump.rate for jump in self.system.jumps))))


class Tau(Counting):
    name = "tau"
    order = "weak order 1"

    def rule(self, options: Options) -> StepRule:
        frame = grid_frame(self.system, options)
        return on_grid(frame, lambda h: _leap(frame, h), whole=True, at_start=start_whole(frame))


def _leap(frame: Frame, h: Node) -> Move:
    system, serial = frame.system, count()
    rates = flow_rates(frame, frame.during(time=frame.time + 0.5 * h))
    means = [maximum(ZERO, rate.value) * h for rate in rates]
    exits: dict[int, list[int]] = defaultdict(list)
    others: list[int] = []
    for j, flow in enumerate(system.flows):
        taken = drawn_down(system, flow)
        (exits[min(taken)] if list(taken.values()) == [1] else others).append(j)
    counts, left, repaired = {}, list(frame.states), FALSE
    for i, flows in exits.items():
        tails = list(accumulate(means[j] for j in reversed(flows)))[::-1]
        hazard = where(left[i] > 0, tails[0] / left[i], ZERO)
        chance = where(hazard < 1e-5, hazard * (1.0 - 0.5 * hazard), 1.0 - exp(-hazard))
        leaving = draw("binomial", next(serial), left[i], chance)
        left[i] = left[i] - leaving
        for j, tail in zip(flows[:-1], tails, strict=False):
            counts[j] = draw("binomial", next(serial), leaving, where(tail > 0, minimum(ONE, means[j] / tail), ZERO))
            leaving = leaving - counts[j]
        counts[flows[-1]] = leaving
    for j in others:
        wanted, taken = draw("poisson", next(serial), means[j]), drawn_down(system, system.flows[j])
        counts[j] = minimum(*(apply("floor", left[i] / size) for i, size in taken.items()), wanted)
        repaired |= counts[j] < wanted if taken else FALSE
        for i, size in taken.items():
            left[i] = left[i] - size * counts[j]
    states = list(frame.states)
    for j, flow in enumerate(system.flows):
        for i, change in flow.change.items():
            states[i] = states[i] + float(change) * counts[j]
    updates = {} if repaired is FALSE else {REPAIRS: REPAIRS + flag(repaired)}
    return Move(states, updates=updates, checks=[rate.check for rate in rates])
