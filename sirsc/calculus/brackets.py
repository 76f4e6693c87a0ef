"""Lie brackets, and the rank in Hörmander's condition (1967, Hypoelliptic second order differential equations)."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from itertools import permutations
from math import prod

import sympy as sp
from sympy.combinatorics import Permutation

from sirsc.algebra.nodes import in_regime
from sirsc.calculus.fields import Field, sparse, stratonovich_drift, time_derivative
from sirsc.calculus.zero import DIGITS, NEGLIGIBLE, SamplePoint
from sirsc.notation.tidy import expanded_size, multiplied_out
from sirsc.system.records import System
from sirsc.system.stratonovich import along

LARGEST_FIELD = 3000
MOST_BRACKETS = 400
MOST_DETERMINANT_TERMS = 3000

Path = tuple[str, ...]


@dataclass(frozen=True)
class Hormander:
    """Independent fields, each by its path: ("drift", "W1", "W2") is [drift, [W1, W2]].

    The rank is that at a point in general position. If `is_complete` is false, further brackets might raise it.
    """

    drift: Field
    basis: dict[Path, Field]
    is_complete: bool

    @property
    def rank(self) -> int:
        return len(self.basis)


def bracket(system: System, u: Field, v: Field) -> dict[int, sp.Expr]:
    """[u, v] = (u . grad) v - (v . grad) u. A field maps a state's position to its component, if not 0."""
    zero = sp.S.Zero
    return sparse({i: along(system, u, v.get(i, zero)) - along(system, v, u.get(i, zero)) for i in sorted({*u, *v})})


class _Span:
    """Gaussian elimination in many digits, with each entry measured against the terms that made it."""

    def __init__(self, point: SamplePoint) -> None:
        self.point = point
        self.rows: dict[int, dict[int, sp.Expr]] = {}
        self.is_reliable = True

    def add(self, field: Field) -> bool:
        values = {i: self.point.value(component) for i, component in field.items()}
        row = {i: value for i, value in values.items() if value is not None}
        if len(row) < len(values):
            self.is_reliable = False
            return False
        floor = NEGLIGIBLE * max([1, *map(abs, row.values())])
        for pivot, other in self.rows.items():
            if factor := row.get(pivot):
                row |= {i: sp.expand(row.get(i, 0) - factor * entry) for i, entry in other.items()}
        row = {i: value for i, value in row.items() if abs(value) > floor}
        if row:
            pivot = max(row, key=lambda i: abs(row[i]))
            self.rows[pivot] = {i: (value / row[pivot]).evalf(DIGITS) for i, value in row.items()}
        return bool(row)


def _noise_fields(system: System, prepare: Callable[[sp.Expr], sp.Expr]) -> dict[str, Field]:
    """Perfectly correlated noises move along fewer directions than they have columns: those of G times rho."""
    count = len(system.noises)
    columns = [sparse({i: prepare(entry) for i, entry in noise.column.items()}) for noise in system.noises]
    rows = [sparse(tuple(prepare(system.correlation(j, k)) for k in range(count))) for j in range(count)]
    span = _Span(SamplePoint())
    independent = [j for j in range(count) if span.add(rows[j])]
    if len(independent) == count:
        return {noise.name: column for noise, column in zip(system.noises, columns, strict=True)}
    moved = sorted({i for column in columns for i in column})
    return {
        system.noises[j].name: sparse({i: sum(rho * columns[k].get(i, 0) for k, rho in rows[j].items()) for i in moved})
        for j in independent
    }


def _collected(expr: sp.Expr) -> sp.Expr:
    total = multiplied_out(expr)
    return expr if total is None else total


def hormander(system: System, regime: int = 0, at_values: bool = False) -> Hormander:
    """The span of the noises and of their repeated brackets with each other and with the Stratonovich drift.

    Since [u, c v] = c [u, v] + (u . grad c) v, only independent fields need to be bracketed again,
    and the search is complete once none of their brackets is new.
    """

    def prepare(expr: sp.Expr) -> sp.Expr:
        return system.at_values(in_regime(expr, regime)) if at_values else in_regime(expr, regime)

    parts = zip(stratonovich_drift(system), system.compensated_drift, system.drift, strict=True)
    drift = sparse(tuple(_collected(prepare(own + between - whole)) for own, between, whole in parts))
    noises = _noise_fields(system, prepare)
    span = _Span(SamplePoint())
    basis: dict[Path, Field] = {(name,): field for name, field in noises.items() if span.add(field)}
    movers: list[tuple[str, Field]] = [("drift", drift), *noises.items()]
    waiting = deque((mover, path) for path in basis for mover in movers)
    # A field with a kink has a rank for each side of it, and the sample point sees one side.
    kinks = (sp.Piecewise, sp.Max, sp.Min, sp.Abs, sp.floor, sp.ceiling)
    is_complete = not any(entry.has(*kinks) for _, field in movers for entry in field.values())
    for _ in range(MOST_BRACKETS):
        if not waiting or len(basis) == len(system.states):
            break
        (name, mover), path = waiting.popleft()
        if sum(map(sp.count_ops, basis[path].values())) > LARGEST_FIELD:
            is_complete = False
            continue
        field = bracket(system, mover, basis[path])
        if mover is drift:
            for i, entry in basis[path].items():
                field[i] = field.get(i, sp.S.Zero) + time_derivative(system, entry)
        if span.add(field):
            basis[name, *path] = sparse({i: _collected(entry) for i, entry in field.items()})
            waiting.extend((other, (name, *path)) for other in movers)
    is_full = len(basis) == len(system.states)
    return Hormander(drift, basis, is_full or (is_complete and span.is_reliable and not waiting))


def determinant(fields: list[Field]) -> sp.Expr | None:
    """Factored, for as many fields as there are states. None where it would be too long to work out or to read."""
    size = len(fields)
    entries = [field.get(i, sp.S.Zero) for field in fields for i in range(size)]
    if size > 6 or sum(map(expanded_size, entries)) > MOST_DETERMINANT_TERMS:
        return None
    # As polynomials in the symbols, functions and denominators, which is far quicker than SymPy's expressions.
    hidden: dict[sp.Expr, sp.Expr] = {}

    def hide(expr: sp.Expr) -> sp.Expr:
        if expr.is_Add or expr.is_Mul:
            return expr.func(*map(hide, expr.args))
        if expr.is_Pow and expr.exp.is_Integer:
            return hide(expr.base) ** expr.exp if expr.exp > 0 else name(1 / expr.base) ** -expr.exp
        return expr if expr.is_Rational else name(expr)

    def name(expr: sp.Expr) -> sp.Expr:
        return hidden.setdefault(expr, sp.Dummy())

    plain = list(map(hide, entries))
    ring = sp.ring([sp.Dummy(), *hidden.values()], sp.QQ)[0]
    rows = [[ring(entry) for entry in plain[row * size : (row + 1) * size]] for row in range(size)]
    total = ring.zero
    for order in permutations(range(size)):
        factors = [rows[row][column] for row, column in enumerate(order)]
        if prod(map(len, factors)) > MOST_DETERMINANT_TERMS * 50:
            return None
        total += Permutation(order).signature() * prod(factors) if all(factors) else 0
    if len(total) > 60:
        return None
    return sp.factor_terms(total.as_expr().xreplace({dummy: expr for expr, dummy in hidden.items()}))
