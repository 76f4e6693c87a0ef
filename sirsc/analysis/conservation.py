"""Linear conservation laws, which make equilibria a continuum until the initial state picks one."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import sympy as sp

from sirsc.algebra.nodes import TIME, in_regime
from sirsc.algebra.terms import terms
from sirsc.analysis.factoring import factored
from sirsc.analysis.matrices import at_arbitrary_values, blocks, over_field
from sirsc.analysis.variants import symbols_in

Field = Mapping[sp.Symbol, sp.Expr]


def conserved(
    states: Sequence[sp.Symbol], fields: Sequence[Field], regimes: range
) -> dict[sp.Symbol, dict[sp.Symbol, sp.Expr]]:
    """Weights w with w . field = 0 for every field. Each law is listed under a state that only it holds, with weight 1.

    That state is one that the fields use as little as possible.
    """
    moving = {*states, TIME}
    rows: dict[tuple[int, int, sp.Expr], dict[sp.Symbol, sp.Expr]] = defaultdict(lambda: defaultdict(lambda: sp.S.Zero))
    uses = dict.fromkeys(states, 0)
    for place, field in enumerate(fields):
        for state in (state for state in states if state in field):
            for regime in regimes:
                for term in terms(in_regime(field[state], regime) if regimes[1:] else field[state]):
                    used = symbols_in(term) & moving
                    coefficient, part = term.as_independent(*used, as_Add=False) if used else (term, sp.S.One)
                    rows[place, regime, part][state] += coefficient
                    uses |= {other: uses[other] + 1 for other in used - {TIME}}
    equations = [{state: value for state, value in row.items() if value != 0} for row in rows.values()]
    while lost := {state for row in equations if len(row) == 1 for state in row}:  # nothing can balance these
        equations = [{state: value for state, value in row.items() if state not in lost} for row in equations]
        states = [state for state in states if state not in lost]
    linked = {state: [other for row in equations if state in row for other in row] for state in states}
    laws: dict[sp.Symbol, dict[sp.Symbol, sp.Expr]] = {}
    for block in blocks(linked):
        ordered = sorted(block, key=lambda state: (-uses[state], -block.index(state)))
        laws |= _laws(ordered, [row for row in equations if row.keys() & set(block)])
    return laws


def _laws(
    states: list[sp.Symbol], equations: list[dict[sp.Symbol, sp.Expr]]
) -> dict[sp.Symbol, dict[sp.Symbol, sp.Expr]]:
    if not equations:
        return {state: {state: sp.S.One} for state in states}
    matrix = sp.Matrix([[row.get(state, 0) for state in states] for row in equations])
    # Weights are nearly always plain numbers, which arbitrary values reveal without elimination on symbols.
    guesses = _null_space(states, at_arbitrary_values(matrix))
    sums = (
        sp.Add(*(row.get(x, 0) * w for x, w in weights.items())) for weights in guesses.values() for row in equations
    )
    return guesses if all(sp.expand(total) == 0 for total in sums) else _null_space(states, matrix)


def _null_space(states: list[sp.Symbol], matrix: sp.Matrix) -> dict[sp.Symbol, dict[sp.Symbol, sp.Expr]]:
    converted, meanings = over_field(matrix)
    reduced, pivots = converted.rref()
    solved = reduced.to_Matrix().xreplace(meanings)
    return {
        state: {state: sp.S.One}
        | {states[pivot]: -factored(solved[row, free]) for row, pivot in enumerate(pivots) if solved[row, free] != 0}
        for free, state in enumerate(states)
        if free not in pivots
    }
