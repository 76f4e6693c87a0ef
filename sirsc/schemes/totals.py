"""Totals that noise does not move, and the projection that keeps a scheme on them.

A total T = sum w_i x_i counts if dT = (a - b T) dt with a and b free of states and time: it is then known exactly.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from sirsc.algebra.nodes import TIME
from sirsc.algebra.terms import terms
from sirsc.graph.nodes import ONE, ZERO, Node, equal, exp, number, total, where
from sirsc.schemes.frame import Frame
from sirsc.schemes.rule import Updates
from sirsc.system.records import System

_LARGEST_OVERLAP = 24


@dataclass(frozen=True)
class Total:
    weights: dict[int, sp.Rational]
    gain: sp.Expr = sp.S.Zero
    loss: sp.Expr = sp.S.Zero


def _appearances(system: System) -> dict[tuple[int, sp.Expr], dict[int, sp.Rational]]:
    """For each term of the drift (-1) or of a noise, its count in each state's equation."""
    found: dict[tuple[int, sp.Expr], dict[int, sp.Rational]] = defaultdict(lambda: defaultdict(int))
    columns = [dict(enumerate(system.compensated_drift)), *(noise.column for noise in system.noises)]
    for driver, column in enumerate(columns, -1):
        for i, coefficient in column.items():
            for term in terms(coefficient):
                count, rest = term.as_coeff_Mul(rational=True)
                found[driver, rest][i] += count
    return {key: kept for key, counts in found.items() if (kept := {i: n for i, n in counts.items() if n != 0})}


def _conserved(system: System, rows: list[dict[int, sp.Rational]]) -> list[Total]:
    """A basis in which each total that holds variables has one of its own, as its first state."""
    size = len(system.states)
    order = sorted(range(size), key=lambda i: system.states[i].is_compartment)
    places = {i: place for place, i in enumerate(order)}
    entries = {r: {places[i]: sp.QQ(n.p, n.q) for i, n in row.items()} for r, row in enumerate(rows)}
    basis = DomainMatrix(entries, (len(rows), size), sp.QQ).nullspace().rref()[0].to_dod()
    found = ({order[place]: sp.QQ.to_sympy(row[place]) for place in sorted(row)} for _, row in sorted(basis.items()))
    return [Total(weights) for weights in found if len(weights) > 1]


def _linked(groups: Sequence[Sequence[int]]) -> list[list[int]]:
    """Join the groups that share a member."""
    home: dict[int, set[int]] = {}
    for group in groups:
        if group and not all(i in home.get(group[0], ()) for i in group):
            joined = set(group).union(*(home.get(i, ()) for i in group))
            home |= dict.fromkeys(joined, joined)
    return sorted(sorted(joined) for joined in {id(joined): joined for joined in home.values()}.values())


def _relaxing(system: System, members: list[int], moving: set[sp.Symbol]) -> Iterator[Total]:
    """The sum of these compartments, if it relaxes at a steady rate."""

    def summed(column: dict[int, sp.Expr]) -> sp.Expr:
        return sp.Add(*(term for i in members for term in terms(column.get(i, sp.S.Zero))))

    if any(summed(dict(noise.column)) != 0 for noise in system.noises):
        return
    slopes: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for term in sp.Add.make_args(summed(dict(enumerate(system.compensated_drift)))):
        steady, rest = (
            term.as_independent(*(term.free_symbols & moving), as_Add=False) if term.has(*moving) else (term, 1)
        )
        slopes[rest] += steady
    gain, losses = slopes.pop(1, sp.S.Zero), {-slopes.pop(system.states[i].symbol, sp.S.Zero) for i in members}
    if len(losses) == 1 and all(slope == 0 for slope in slopes.values()):
        yield Total(dict.fromkeys(members, sp.S.One), gain, losses.pop())


def known_totals(system: System) -> list[Total]:
    appearances = _appearances(system)
    totals = _conserved(system, list(appearances.values()))
    moving = {TIME, *system.state_symbols, *(table.symbol for table in system.inputs)}
    compartments = {i for i, state in enumerate(system.states) if state.is_compartment}
    taken = {i for found in totals if found.weights.keys() <= compartments for i in found.weights}
    shared = [
        [i for i in row if i in compartments] for (_, term), row in appearances.items() if term.free_symbols & moving
    ]
    for members in _linked(shared):
        if len(members) > 1 and not taken & set(members):
            totals += _relaxing(system, members, moving)
    return totals


def _solve(matrix: list[list[Node]], right: list[Node]) -> list[Node]:
    """Elimination on a symmetric matrix, which is singular where compartments are empty."""
    size, inverses = len(right), []
    scales = [matrix[k][k] for k in range(size)]
    for k in range(size):
        inverses.append(where(matrix[k][k] > (1e-12 * scales[k] if k else ZERO), 1.0 / matrix[k][k], ZERO))
        for i in range(k + 1, size):
            factor = matrix[i][k] * inverses[k]
            matrix[i] = [entry - factor * above for entry, above in zip(matrix[i], matrix[k], strict=True)]
            right[i] = right[i] - factor * right[k]
    for k in reversed(range(size)):
        right[k] = (right[k] - total(matrix[k][j] * right[j] for j in range(k + 1, size))) * inverses[k]
    return right


def _weighted(found: Total, values: Sequence[Node]) -> Node:
    return total(float(weight) * values[i] for i, weight in found.weights.items())


def _target(frame: Frame, found: Total, h: Node, updates: Updates) -> Node:
    """The total after the step. It is stored, so that roundings do not add up, until a jump or an event moves it."""
    stored, present = frame.memory("total"), _weighted(found, frame.states)
    size = total(abs(float(weight) * frame.states[i]) for i, weight in found.weights.items())
    value = where(abs(stored - present) <= 1e-13 * size, stored, present)
    if found.gain != 0 or found.loss != 0:
        gain, loss = frame.now(found.gain), frame.now(found.loss)
        u = loss * h
        span = where(abs(u) < 1e-4, h * (1.0 - u * (0.5 - u / 6.0)), (1.0 - exp(-u)) / loss)
        value = where(u > 1, value * exp(-u) + gain * span, value + (gain - loss * value) * span)
    updates[stored] = value
    return value


def projected(frame: Frame, states: Sequence[Node], h: Node) -> tuple[list[Node], Updates]:
    """Each compartment is scaled by 1 + sum_k lambda_k w_ik, so none changes sign. Variables are then solved for."""
    system, new = frame.system, list(states)
    updates: Updates = {}
    totals = known_totals(system)
    scaled = [found for found in totals if system.states[next(iter(found.weights))].is_compartment]
    for members in _linked([list(found.weights) for found in scaled]):
        cluster = [found for found in scaled if found.weights.keys() <= set(members)][:_LARGEST_OVERLAP]
        targets = [_target(frame, found, h, updates) for found in cluster]
        if len(cluster) == 1 and set(cluster[0].weights.values()) == {1}:
            reached = _weighted(cluster[0], states)
            factors = dict.fromkeys(members, where((reached > 0) & (targets[0] >= 0), targets[0] / reached, ONE))
        else:
            overlap = [
                [total(float(w * b.weights.get(i, 0)) * states[i] for i, w in a.weights.items()) for b in cluster]
                for a in cluster
            ]
            pulls = _solve(overlap, [t - _weighted(found, states) for t, found in zip(targets, cluster, strict=True)])
            pairs = list(zip(pulls, cluster, strict=True))
            wanted = {i: 1.0 + total(pull * float(found.weights.get(i, 0)) for pull, found in pairs) for i in members}
            factors = {i: where(factor > 0, factor, number(0.5)) for i, factor in wanted.items()}
        for i, factor in factors.items():
            new[i] = states[i] * factor
    for found in (found for found in totals if found not in scaled):
        own, *others = found.weights
        rest = total(float(found.weights[i]) * new[i] for i in others)
        # A small change is more exact as the scheme gave it, so that stands while the total holds to rounding.
        target = _target(frame, found, h, updates)
        new[own] = where(equal(rest + new[own], target), new[own], target - rest)
    return new, updates
