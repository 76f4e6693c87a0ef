"""Small symbolic matrices: irreducible blocks, stability, solutions and leading eigenvalues."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from math import prod
from random import Random
from typing import TypeVar

import numpy as np
import sympy as sp
from sympy.polys.matrices import DomainMatrix
from sympy.utilities.iterables import strongly_connected_components

from sirsc.analysis.branches import Branch, NoFormula
from sirsc.analysis.factoring import factored, hidden
from sirsc.analysis.signs import NONNEGATIVE
from sirsc.notation.tidy import expanded_size

Node = TypeVar("Node", bound=Hashable)

_MOST_TERMS = 500
_MOST_EXACT_ROWS = 30
NO_CLOSED_FORM = "there is no closed form"


def blocks(uses: Mapping[Node, Iterable[Node]]) -> list[list[Node]]:
    """The strongly connected components, each after those that it uses."""
    order = {node: place for place, node in enumerate(uses)}
    edges = [(order[node], order[other]) for node, others in uses.items() for other in others if other in order]
    nodes = list(uses)
    found = strongly_connected_components((range(len(nodes)), sorted(edges)))
    return [[nodes[place] for place in sorted(block)] for block in found]


def closure(start: Iterable[Node], uses: Mapping[Node, Iterable[Node]]) -> set[Node]:
    found, waiting = set(), list(start)
    while waiting:
        if (node := waiting.pop()) not in found:
            found.add(node)
            waiting += uses.get(node, ())
    return found


def matrix_blocks(*matrices: sp.Matrix) -> list[list[int]]:
    size = range(matrices[0].rows)
    return blocks({i: [j for j in size if any(matrix[i, j] != 0 for matrix in matrices)] for i in size})


def over_field(matrix: sp.Matrix) -> tuple[DomainMatrix, dict[sp.Symbol, sp.Expr]]:
    """The matrix over a field of fractions, and what its stand-ins for exp(a), f(b) and the like stand for."""
    stand_ins: dict[sp.Expr, sp.Symbol] = {}
    converted = DomainMatrix.from_Matrix(matrix.applyfunc(lambda entry: hidden(entry, stand_ins)))
    return converted.to_field(), {stand_in: expr for expr, stand_in in stand_ins.items()}


def require_small(matrix: sp.Matrix) -> None:
    """The terms of a determinant multiply with each row that is full of names."""
    choices = (sum(expanded_size(entry) for entry in matrix.row(i) if entry != 0) for i in range(matrix.rows))
    if matrix.rows > 2 and matrix.free_symbols and prod(max(1, count) for count in choices) > _MOST_TERMS:
        raise NoFormula("the formula would be too long")


def determinant(matrix: sp.Matrix) -> sp.Expr:
    return matrix[0, 0] if matrix.rows == 1 else (-1) ** matrix.rows * characteristic(matrix)[-1]


def solve(matrix: sp.Matrix, right: sp.Matrix) -> sp.Matrix:
    """The solution, factored, for a regular matrix. Block by block, so that each stage builds on the one before."""
    found = sp.zeros(*right.shape)
    for block in matrix_blocks(matrix):
        part, source = matrix.extract(block, block), (right - matrix * found)[block, :]
        solved = (_inverse(part) * source).applyfunc(factored)
        for place, row in enumerate(block):
            found[row, :] = solved[place, :]
    return found


def _inverse(matrix: sp.Matrix) -> sp.Matrix:
    if matrix.rows > _MOST_EXACT_ROWS and not matrix.free_symbols:
        return sp.Matrix(np.linalg.inv(np.array(matrix, dtype=float)))
    if all(entry.is_Rational for entry in matrix):
        return DomainMatrix.from_Matrix(matrix).to_field().to_dense().inv().to_Matrix()
    scale = factored(determinant(matrix))
    return adjugate(matrix) / scale


def adjugate(matrix: sp.Matrix) -> sp.Matrix:
    if matrix.rows == 1:
        return sp.eye(1)
    return sp.Matrix(*matrix.shape, lambda i, j: (-1) ** (i + j) * determinant(matrix.minor_submatrix(j, i)))


def characteristic(matrix: sp.Matrix) -> list[sp.Expr]:
    """The coefficients of det(x - matrix), from the highest power."""
    require_small(matrix)
    stand_ins: dict[sp.Expr, sp.Symbol] = {}
    plain = matrix.applyfunc(lambda entry: _as_polynomial(entry, stand_ins))
    converted, meanings = DomainMatrix.from_Matrix(plain), {name: meaning for meaning, name in stand_ins.items()}
    return [converted.domain.to_sympy(value).xreplace(meanings) for value in converted.charpoly()]


def _as_polynomial(expr: sp.Expr, stand_ins: dict[sp.Expr, sp.Symbol]) -> sp.Expr:
    """Reciprocals get stand-ins too, as arithmetic without fractions needs no greatest common divisors."""
    if expr.is_Symbol or expr.is_Rational:
        return expr
    if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer and expr.exp > 0):
        return expr.func(*(_as_polynomial(part, stand_ins) for part in expr.args))
    return stand_ins.setdefault(expr, sp.Dummy(real=True))


def off_diagonal(matrix: sp.Matrix) -> list[sp.Expr]:
    return [matrix[i, j] for i in range(matrix.rows) for j in range(matrix.cols) if i != j]


def is_stable(branch: Branch, matrix: sp.Matrix) -> bool:
    """Whether every eigenvalue has a negative real part.

    With no negative entry off the diagonal, that is so just when the leading minors of -matrix are positive.
    Otherwise the criterion is Routh and Hurwitz's.
    """
    for block in matrix_blocks(matrix):
        part, size = matrix.extract(block, block), len(block)
        require_small(part)
        if size > 3 and all(entry.is_number for entry in part):
            eigenvalues = np.linalg.eigvals(np.array(part, dtype=float))
            if eigenvalues.real.max() < -1e-9 * np.abs(eigenvalues).max():
                continue
        if all(branch.knowledge.signs(entry) <= NONNEGATIVE for entry in off_diagonal(part)):
            test = -part
        else:
            coefficients = dict(enumerate(characteristic(part)))
            test = sp.Matrix(size, size, lambda i, j, known=coefficients: known.get(2 * j - i + 1, 0))
        if not all(branch.positive(determinant(test[:n, :n])) for n in range(1, size + 1)):
            return False
    return True


def largest(values: Sequence[sp.Expr]) -> sp.Expr:
    distinct = [value for value in dict.fromkeys(values) if value != -sp.oo] or [-sp.oo]
    if sp.oo in distinct:
        return sp.oo
    return distinct[0] if len(distinct) == 1 else sp.Max(*distinct, evaluate=all(v.is_number for v in distinct))


def leading_eigenvalue(matrix: sp.Matrix) -> sp.Expr:
    """The largest eigenvalue of an irreducible matrix that has no negative entry off its diagonal."""
    if matrix.rows == 1:
        return matrix[0, 0]
    if matrix.rows > 2:
        raise NoFormula(f"the eigenvalue is a root of a polynomial of degree {matrix.rows}")
    (a, b), (c, d) = matrix.tolist()
    return (a + d + sp.sqrt((a - d) ** 2 + 4 * factored(b * c))) / 2


def at_arbitrary_values(matrix: sp.Matrix) -> sp.Matrix:
    stand_ins: dict[sp.Expr, sp.Symbol] = {}
    plain, random = matrix.applyfunc(lambda entry: hidden(entry, stand_ins)), Random(0)
    names = sorted(plain.free_symbols, key=sp.default_sort_key)
    return plain.xreplace({name: sp.Integer(random.randrange(10**6, 10**7)) for name in names})


def _may_have_formula(matrix: sp.Matrix) -> bool:
    """A quick look at which coefficients of the characteristic polynomial vanish."""
    powers = [power for power, value in enumerate(characteristic(at_arbitrary_values(matrix))) if power and value != 0]
    return len(powers) < 2 or powers == [1, 2]


def _common_factor(branch: Branch, matrix: sp.Matrix) -> sp.Expr:
    """A non-negative factor of all the entries."""
    entries = [factored(entry).as_powers_dict() for entry in matrix if entry != 0]
    bases = {base for entry in entries for base in entry if not base.is_Number}
    usable = (base for base in bases if branch.knowledge.signs(base) <= NONNEGATIVE)
    powers = {base: [sp.Integer(0) + entry.get(base, 0) for entry in entries] for base in usable}
    return sp.Mul(*(base ** min(found, key=abs) for base, found in powers.items() if _share_a_sign(found)))


def _share_a_sign(powers: list[sp.Expr]) -> bool:
    return all(power.is_Integer for power in powers) and min(powers) * max(powers) > 0


def spectral_radius(branch: Branch, matrix: sp.Matrix) -> sp.Expr:
    """The spectral radius of a matrix that has no negative entry."""
    found = []
    for block in matrix_blocks(matrix):
        part = matrix.extract(block, block)
        if len(block) > 2 and not _may_have_formula(part):
            raise NoFormula(NO_CLOSED_FORM)
        rest = [-part[0, 0]] if len(block) == 1 else list(map(factored, characteristic(part)[1:]))
        powers = [power for power, value in enumerate(rest, 1) if value != 0]
        if powers == [1]:
            found.append(sp.Add(*part.diagonal()))
        elif len(powers) == 1:
            found.append((-rest[powers[0] - 1]) ** sp.Rational(1, powers[0]))
        elif powers == [1, 2] and len(block) > 2:
            found.append((-rest[0] + sp.sqrt(rest[0] ** 2 - 4 * rest[1])) / 2)
        elif powers:
            common = _common_factor(branch, part)
            found.append(common * leading_eigenvalue((part / common).applyfunc(factored)))
    return largest(found) if found else sp.S.Zero
