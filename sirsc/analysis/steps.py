"""The working behind R0 and the exponent, gathered for a reader: F and V, the boundary equations, laws and means."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import sympy as sp

from sirsc.algebra.nodes import TIME, ByRegime, in_regime
from sirsc.analysis import diffusions, questions, spectrum
from sirsc.analysis.answers import attempt, is_large, stated
from sirsc.analysis.boundary import Boundary
from sirsc.analysis.branches import Branch, NoDiseaseFreeState, NoFormula, Unbounded
from sirsc.analysis.grouping import shortest
from sirsc.analysis.growth import blocks_of
from sirsc.analysis.infection import prepared
from sirsc.analysis.law import DiseaseFreeLaw
from sirsc.analysis.linearisation import linearise, require_invariance
from sirsc.analysis.numbers import evaluate_all, floats
from sirsc.analysis.polish import written
from sirsc.analysis.quantity import Quantity, mean
from sirsc.analysis.records import DiseaseFree, Law, NextGeneration
from sirsc.analysis.variants import collapsed, infected_symbols, regimes_of, symbols_in
from sirsc.system.records import System

CHECKS = (
    "new infections are non-negative",
    "transfers between the infected are non-negative",
    "no infection arises without the infected",
    "without new infections the infected die out",
    "without infection the other states settle",
)


def _settled(boundary: Boundary, expr: sp.Expr) -> sp.Expr:
    """At the disease-free point where a formula for it is known. Other states stay as they are."""
    try:
        return written(boundary.branch.system, boundary.reduce(expr))
    except NoFormula:
        return expr


def _split(branch: Branch) -> tuple[sp.Matrix, sp.Matrix]:
    linear, boundary = linearise(branch), Boundary(branch)
    new, transitions = (
        m.applyfunc(lambda e: _settled(boundary, e))
        for m in (linear.new, (linear.new - linear.drift).applyfunc(lambda e: collapsed(branch.system, e)))
    )
    return new, transitions


def _numerical_split(system: System, shown: NextGeneration) -> list[tuple[np.ndarray, np.ndarray]]:
    """F and V as numbers, in each regime if nothing else varies."""
    with suppress(NoFormula):
        found = spectrum.jacobians(system)
        return [(found.new, found.transitions)]
    if shown.F is None or shown.V is None:
        return []
    pairs = [[*in_regime(shown.F, regime), *in_regime(shown.V, regime)] for regime in regimes_of(system)]
    with suppress(NoFormula):
        numbers = [np.array(evaluate_all(list(map(system.concrete, pair)), floats(system))) for pair in pairs]
        return [(new, transitions) for new, transitions in (n.reshape(2, *shown.F.shape) for n in numbers)]
    return []


def next_generation(system: System, r0: Quantity) -> NextGeneration:
    """The conditions are (A1) to (A5) of van den Driessche and Watmough (2002), at the disease-free state."""
    question = questions.reproduction(system)
    plain, kept = question.system, question.system_as_kept
    assert kept.incidence is not None
    found = NextGeneration(tuple(x.name for x in infected_symbols(plain)), prepared(questions.plain(system)).split)
    checks: list[bool | None] = [None] * len(CHECKS)
    if not is_large(plain):
        found = replace(found, new_infections=tuple(kept.incidence[i] for i in kept.infected))
        if isinstance(split := attempt(kept, _split)[1], tuple):
            found = replace(found, F=sp.ImmutableMatrix(split[0]), V=sp.ImmutableMatrix(split[1]))
    pairs = _numerical_split(plain, found)
    if pairs and all((np.abs(matrix) < spectrum.STEEP).all() for pair in pairs for matrix in pair):
        rounding = 1e-14 * max(np.abs(matrix).max() for pair in pairs for matrix in pair)
        checks[0] = all((new >= -rounding).all() for new, _ in pairs)
        checks[1] = all((v - np.diag(np.diag(v)) <= rounding).all() for _, v in pairs)
        stable = [spectrum.leading_eigenvalue(-v) < 0 for _, v in pairs]
        checks[3] = all(stable) if len(set(stable)) == 1 else None
    elif found.F is not None and found.V is not None:
        checks[0], checks[1], checks[3] = _by_signs(plain, found.F, found.V)
    checks[2], checks[4] = _settles(plain)
    if r0.expr is not None and r0.value is None and checks[2] and found.F is not None and not plain.regimes:
        is_constant = not symbols_in(*found.F, *(found.V or ())) & {*plain.state_symbols, TIME}
        checks = [
            True if check is None and is_constant else check for check in checks
        ]  # under the formula's conditions
    return replace(found, checks=dict(zip(CHECKS, checks, strict=True)))


def _by_signs(system: System, new: sp.Matrix, transitions: sp.Matrix) -> list[bool | None]:
    """What holds for all states and times. A column of V that sums to more than 0 loses the infected for good."""

    def holds(exprs: list[sp.Expr], test: str) -> bool | None:
        def decide(branch: Branch) -> bool:
            parts = (system.at_values(in_regime(expr, regime)) for expr in exprs for regime in regimes_of(system))
            wanted = {1} if test == ">" else {0, 1}
            return all(branch.knowledge.signs(part) <= wanted for part in parts)

        return True if attempt(system, decide)[1] is True else None

    size = range(new.rows)
    is_triangular = transitions.is_lower or transitions.is_upper
    losses = [transitions[j, j] if is_triangular else sum(transitions[:, j]) for j in size]
    moves = [-transitions[i, j] for i in size for j in size if i != j]
    return [holds(list(new), ">="), holds(moves, ">="), holds(losses, ">")]


def _settles(system: System) -> tuple[bool | None, bool | None]:
    """Whether the disease-free set is invariant, and whether what R0 depends on settles in it."""
    invariance = attempt(system, require_invariance)[1]
    if invariance is not None:
        return False if isinstance(invariance, NoDiseaseFreeState) else None, None
    with suppress(NoFormula):
        spectrum.jacobians(system)
        return True, True

    def derivation(branch: Branch) -> None:
        linear, law = linearise(branch), DiseaseFreeLaw(branch)
        for entry in linear.drift:
            law.require_existence(entry)

    failure = NoFormula() if is_large(system) else attempt(system, derivation)[1]
    return True, True if failure is None else False if isinstance(failure, Unbounded) else None


def _law_of(branch: Branch, boundary: Boundary, x: sp.Symbol) -> Law | None:
    named = diffusions.named_law(boundary, x)
    if named is None:
        return None
    return Law(named.name, {name: stated(branch, expr) for name, expr in named.parameters.items()})


def _disease_free(branch: Branch) -> DiseaseFree:
    linear, law = linearise(branch), DiseaseFreeLaw(branch)
    boundary, found = law.boundary, DiseaseFree()
    entries = [entry for matrix in (linear.drift, *linear.noises, *linear.jumps) for entry in matrix]
    if linear.drift.rows > 1:
        found = replace(found, linear=sp.ImmutableMatrix(linear.drift.applyfunc(lambda e: _settled(boundary, e))))
    with suppress(NoFormula):
        reach = boundary.upstream(boundary.drivers(*map(boundary.reduce, entries)))
        states = [x for x in boundary.states if x in reach]
        rows = {x.name: (boundary.reduce(boundary.drift.get(x, sp.S.Zero)), *boundary.noise_row(x)) for x in states}
        found = replace(found, equations=rows)
        laws = {x.name: _law_of(branch, boundary, x) for x in states}
        found = replace(found, laws={name: each for name, each in laws.items() if each is not None})
    if linear.drift.rows > 1:
        return found
    with suppress(NoFormula):
        (block,) = blocks_of(law, linear)
        rate = block.drift[0, 0] + block.common
        found = replace(found, growth_rate=rate)
        steady, parts = law.parts(rate)
        count = len(boundary.regimes)
        means, total = {}, steady
        for part, regime, coefficient, factors in parts:
            if regime is not None:
                part = ByRegime(*(part if other == regime else sp.S.Zero for other in range(count)))
            value = mean(part) if sp.nan in factors else sp.Mul(*factors)
            means[part], total = stated(branch, value, law), total + shortest(coefficient) * mean(part)
        for part in means:
            relation = law.relations.get(mean(part))
            if relation is not None and relation.atoms(mean) <= set(map(mean, means)):
                means[part] = replace(means[part], expr=shortest(relation))
        means = dict(sorted(means.items(), key=lambda item: sp.count_ops(item[0])))
        is_whole = all(pulse[0, 0] == 1 for pulse in block.pulses)
        found = replace(found, means=means, in_means=total if means and is_whole else None)
    return found


def disease_free(system: System) -> DiseaseFree:
    kept = questions.exponent(system).system_as_kept
    found = None if is_large(kept) else attempt(kept, _disease_free)[1]
    return found if isinstance(found, DiseaseFree) else DiseaseFree()
