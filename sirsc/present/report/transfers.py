"""Who moves where: the declared flows, and those that can be read off equations."""

from collections import defaultdict
from dataclasses import dataclass

import sympy as sp

from sirsc.algebra.nodes import Kept, unfold
from sirsc.algebra.terms import terms
from sirsc.system.records import System

Ends = tuple[int | None, int | None]


@dataclass(frozen=True)
class Transfer:
    """An arrow between two names, or from or to the outside. With groups it has a rate for each pair of members."""

    source: str | None
    target: str | None
    rates: dict[Ends, sp.Expr]


def _declared(system: System, rates: dict[Ends, sp.Expr]) -> list[sp.Expr]:
    """Record the flows, and return the drift that they leave unexplained."""
    left = list(system.noise_free)
    for flow in system.flows:
        # A counter that rides on a flow is not where anyone goes.
        moved = {i: change for i, change in flow.change.items() if system.states[i].is_compartment} or flow.change
        sources: list[int | None] = [i for i, change in moved.items() if change < 0]
        targets: list[int | None] = [i for i, change in moved.items() if change > 0]
        for source in sources or [None]:
            for target in targets or [None]:
                rates[source, target] += flow.rate if flow.change else 0
        for i, change in flow.change.items():
            left[i] -= change * flow.rate
    return left


def _without_constant_names(system: System, expr: sp.Expr) -> sp.Expr:
    """With m = mu + gamma, the loss m*I holds the flow gamma*I."""
    constant = (node for node in expr.atoms(Kept) if not node.has(*system.state_symbols))
    return expr.xreplace({node: unfold(node) for node in constant})


def _inferred(system: System, drift: list[sp.Expr], rates: dict[Ends, sp.Expr]) -> None:
    """A term that one compartment loses and another gains is a flow between them."""
    amounts: dict[sp.Expr, dict[int, sp.Expr]] = defaultdict(lambda: defaultdict(int))
    for i, entry in enumerate(drift):
        for term in terms(_without_constant_names(system, entry)) if system.states[i].is_compartment else ():
            number, shape = term.as_coeff_Mul()
            amounts[shape][i] += number
    for shape, changes in amounts.items():
        for source in [i for i in changes if changes[i] < 0]:
            for target in [i for i in changes if changes[i] > 0]:
                moved = min(-changes[source], changes[target])
                rates[source, target] += moved * shape
                changes[source] += moved
                changes[target] -= moved
        for i, rest in changes.items():
            rates[(i, None) if rest < 0 else (None, i)] += abs(rest) * shape


def transfers(system: System) -> list[Transfer]:
    rates: dict[Ends, sp.Expr] = defaultdict(int)
    _inferred(system, _declared(system, rates), rates)
    by_name: dict[tuple[str | None, ...], dict[Ends, sp.Expr]] = defaultdict(dict)
    for ends in sorted(
        rates, key=lambda ends: (ends[1] if ends[0] is None else ends[0], ends[0] is not None, str(ends))
    ):
        if rates[ends] != 0:
            by_name[tuple(None if i is None else system.states[i].member.base for i in ends)][ends] = rates[ends]
    return [Transfer(source, target, found) for (source, target), found in by_name.items()]
