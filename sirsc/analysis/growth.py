"""Formulas for the exponent and the reproduction number, block by block of the linearised infected equations.

A block of one compartment grows at the mean of the drift of its logarithm. A larger block with constant rates grows
at its leading eigenvalue, and its reproduction number is the spectral radius of F V^-1 (van den Driessche and
Watmough, 2002). Either way the reproduction number is the factor that F must be divided by for growth to stop.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import sympy as sp

from sirsc.analysis import matrices
from sirsc.analysis.branches import Branch, NoFormula, Undefined
from sirsc.analysis.jump_growth import log_gain
from sirsc.analysis.law import DiseaseFreeLaw
from sirsc.analysis.linearisation import Linear, linearise, require_invariance, without_infection
from sirsc.analysis.quantity import mean
from sirsc.analysis.signs import NONNEGATIVE, NONPOSITIVE
from sirsc.analysis.variants import collapsed

NEVER_REMOVED = "some of the infected are never removed and infect nobody, so V has no inverse"


@dataclass(frozen=True)
class Derived:
    """A formula and the law of its means. With no `expr`, only an expression of the same `sign` is known."""

    expr: sp.Expr | None
    law: DiseaseFreeLaw | None = None
    how: str = ""
    sign: sp.Expr | None = None


@dataclass(frozen=True)
class Block:
    """dx = drift x dt, with every compartment's logarithm also gaining `common` from noise and jumps."""

    positions: list[int]
    drift: sp.Matrix
    new: sp.Matrix
    common: sp.Expr
    pulses: tuple[sp.Matrix, ...]
    is_nonnegative: bool  # new infections are non-negative at all states, and so on average


def _scalar(matrix: sp.Matrix) -> sp.Expr:
    if not (matrix - matrix[0, 0] * sp.eye(matrix.rows)).applyfunc(sp.expand).is_zero_matrix:
        raise NoFormula("noise acts differently on infected compartments that feed one another")
    return matrix[0, 0]


def blocks_of(law: DiseaseFreeLaw, linear: Linear, among: set[int] | None = None) -> Iterator[Block]:
    branch, boundary = law.branch, law.boundary
    parts = [linear.drift, linear.new, *linear.noises, *linear.jumps, *linear.pulses]
    for outer in matrices.matrix_blocks(*parts):
        if among is not None and not among >= set(outer):
            continue
        settled = [part.extract(outer, outer).applyfunc(boundary.reduce) for part in parts]
        for inner in matrices.matrix_blocks(*settled):
            drift, new, *rest = (part.extract(inner, inner) for part in settled)
            slopes = list(map(_scalar, rest[: len(linear.noises) + len(linear.jumps)]))
            noises, jumps = slopes[: len(linear.noises)], slopes[len(linear.noises) :]
            gains = [log_gain(branch, jump, c) for jump, c in zip(boundary.system.jumps, jumps, strict=True)]
            common = boundary.reduce(sp.Add(*gains) - boundary.variance(noises, noises) / 2)
            positions = [outer[i] for i in inner]
            is_plain = all(
                branch.knowledge.signs(rate) <= NONNEGATIVE for rate in linear.new.extract(positions, positions)
            )
            yield Block(positions, drift, new, common, tuple(rest[len(slopes) :]), is_plain)


def averaged(law: DiseaseFreeLaw, block: Block) -> tuple[sp.Matrix, sp.Matrix]:
    """Constant matrices with the growth of the block: its whole rate, and its new infections."""
    common = block.common
    for event, pulse in zip(law.system.events, block.pulses, strict=True):
        if (factor := _scalar(pulse)) != 1:
            if law.boundary.drivers(factor):
                raise NoFormula("a pulse on the infected depends on the state")
            common += sp.log(factor) / event.trigger if law.branch.positive(factor) else -sp.oo
    if block.drift.rows == 1:
        rate = -sp.oo if common == -sp.oo else law.mean(block.drift[0, 0] + common)
        return sp.Matrix([rate]), block.new
    if law.boundary.drivers(*block.drift, *block.new):
        raise NoFormula("the rates of several infected compartments vary")
    if (shift := law.mean(common)).is_infinite:
        return sp.Matrix([shift]), sp.zeros(1)
    return block.drift + shift * sp.eye(block.drift.rows), block.new


def exponent_formula(branch: Branch, needs_sign: bool = False) -> Derived:
    linear = linearise(branch)
    law = DiseaseFreeLaw(branch)
    found, signs, sizes = [], [], []
    for block in blocks_of(law, linear):
        rate, new = averaged(law, block)
        sizes.append(rate.rows)
        if not all(map(branch.nonnegative, matrices.off_diagonal(rate))):
            raise NoFormula("one infected compartment depletes another")
        if rate.rows <= 2:
            found.append(matrices.leading_eigenvalue(rate))
            signs.append(found[-1])
        elif needs_sign:
            signs.append(_threshold(branch, rate, new))
        else:
            raise NoFormula(matrices.NO_CLOSED_FORM)
    expr = matrices.largest(found) if len(found) == len(signs) else None
    return Derived(expr, law, "the leading eigenvalue" * (max(sizes) > 1), matrices.largest(signs))


def _threshold(branch: Branch, rate: sp.Matrix, new: sp.Matrix) -> sp.Expr:
    """An expression with the sign of the leading eigenvalue: by their Theorem 2, R0 - 1."""
    if not any(new):
        if matrices.is_stable(branch, rate):
            return sp.S.NegativeOne
    elif _is_proper_split(branch, new, new - rate) and matrices.is_stable(branch, rate - new):
        return _radius(branch, new, new - rate) - 1
    raise NoFormula(f"the exponent is a root of a polynomial of degree {rate.rows}")


def _is_proper_split(branch: Branch, new: sp.Matrix, transitions: sp.Matrix) -> bool:
    moves = matrices.off_diagonal(transitions)
    return all(map(branch.nonnegative, new)) and all(branch.has_sign(entry, NONPOSITIVE) for entry in moves)


def _radius(branch: Branch, new: sp.Matrix, transitions: sp.Matrix) -> sp.Expr:
    """Only the compartments that new infections enter matter (Diekmann, Heesterbeek and Roberts, 2010)."""
    entered = [i for i in range(new.rows) if any(new.row(i))]
    stays = matrices.solve(transitions, sp.eye(new.rows)[:, entered])
    return matrices.spectral_radius(branch, new[entered, :] * stays)


def _never_removed(branch: Branch, new: sp.Matrix, transitions: sp.Matrix) -> sp.Expr:
    """inf if compartments that nobody leaves lie on a cycle of infection; otherwise R0 is not defined."""
    size = range(new.rows)
    closed = []
    for block in matrices.matrix_blocks(transitions):
        part = transitions.extract(block, block)
        if not matrices.is_stable(branch, -part):
            if branch.nonzero(matrices.determinant(part)):
                raise Undefined("the infected multiply even without new infections, so the split into F and V fails")
            closed += block
    infects = {j: [i for i in size if branch.positive(new[i, j])] for j in size}
    leads = {j: infects[j] + [i for i in size if i != j and branch.positive(-transitions[i, j])] for j in size}
    if any(j in matrices.closure(infects[k], leads) for j in closed for k in matrices.closure([j], leads)):
        return sp.oo
    raise Undefined(NEVER_REMOVED)


def _scalar_ratio(law: DiseaseFreeLaw, block: Block) -> sp.Expr:
    branch, new = law.branch, law.mean(block.new[0, 0])
    removal = -averaged(law, replace(block, drift=(block.drift - block.new).applyfunc(partial(collapsed, law.system))))[
        0
    ][0, 0]
    if new.is_infinite and removal.is_infinite:
        raise Undefined("new infections and losses both have infinite means")
    if removal == sp.oo:
        return sp.S.Zero
    if new.has(mean) or removal.has(mean):
        return new / removal
    is_plain = not new.is_rational_function() and block.is_nonnegative
    if not (new.is_infinite or is_plain or branch.nonnegative(new)):
        raise Undefined("the rate of new infections is negative")
    if removal != -sp.oo and branch.positive(removal):
        return new if new.is_infinite else new / removal
    if removal != -sp.oo and branch.nonnegative(removal):
        if new == sp.oo or branch.positive(new):
            return sp.oo
        raise Undefined("nobody is infected and nobody is removed")
    raise Undefined("the infected multiply even without new infections, so no factor brings their growth to 0")


def _empties(law: DiseaseFreeLaw, block: Block) -> bool:
    """Whether compartments that no new infection enters die out. Where no formula tells, they are taken to."""
    try:
        rate = averaged(law, block)[0]
    except Undefined:
        raise
    except NoFormula:
        return True
    return rate.has(mean, -sp.oo) or (not rate.has(sp.oo) and matrices.is_stable(law.branch, rate))


def reproduction_formula(branch: Branch) -> Derived:
    linear = linearise(branch)
    law = DiseaseFreeLaw(branch)
    found = []
    blocks = list(blocks_of(law, linear))
    for block in blocks:
        if not any(block.new):
            is_tally = not (any(block.drift) or branch.fixed) and any(any(other.new) for other in blocks)
            if not is_tally and not _empties(law, block):
                raise Undefined(NEVER_REMOVED)
            continue
        if block.drift.rows == 1:
            found.append(_scalar_ratio(law, block))
            continue
        rate, new = averaged(law, block)
        if rate.rows == 1:
            raise NoFormula("the noise has an infinite mean")
        if not _is_proper_split(branch, new, new - rate):
            raise Undefined("F has a negative entry or V a positive one off its diagonal, so the split fails")
        is_removed = matrices.is_stable(branch, rate - new)
        found.append(_radius(branch, new, new - rate) if is_removed else _never_removed(branch, new, new - rate))
    how = "" if law.methods else "the next-generation matrix"
    return Derived(matrices.largest(found) if found else sp.S.Zero, law, how)


def mean_formula(branch: Branch, expr: sp.Expr) -> Derived:
    require_invariance(branch)
    law = DiseaseFreeLaw(branch)
    value = law.mean(without_infection(branch, expr.xreplace(branch.fixed)))
    return Derived(value, law)
