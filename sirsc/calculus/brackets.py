"""Lie brackets, and the rank in Hörmander's condition (1967, Hypoelliptic second order differential equations)."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from sirsc.algebra.nodes import in_regime
from sirsc.calculus.fields import Field, sparse, stratonovich_drift, time_derivative
from sirsc.calculus.zero import NEGLIGIBLE, SamplePoint
from sirsc.system.records import System
from sirsc.system.stratonovich import along

LARGEST_FIELD = 3000
MOST_BRACKETS = 400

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
            self.rows[pivot] = {i: (value / row[pivot]).evalf(60) for i, value in row.items()}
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


def hormander(
    system: System, regime: int = 0, at_values: bool = False, simplify: Callable[[sp.Expr], sp.Expr] = sp.factor_terms
) -> Hormander:
    """The span of the noises and of their repeated brackets with each other and with the Stratonovich drift.

    Since [u, c v] = c [u, v] + (u . grad c) v, only independent fields need to be bracketed again,
    and the search is complete once none of their brackets is new.
    """

    def prepare(expr: sp.Expr) -> sp.Expr:
        return system.at_values(in_regime(expr, regime)) if at_values else in_regime(expr, regime)

    parts = zip(stratonovich_drift(system), system.compensated_drift, system.drift, strict=True)
    drift = sparse(tuple(simplify(prepare(own + between - whole)) for own, between, whole in parts))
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
            basis[name, *path] = sparse({i: simplify(entry) for i, entry in field.items()})
            waiting.extend((other, (name, *path)) for other in movers)
    is_full = len(basis) == len(system.states)
    return Hormander(drift, basis, is_full or (is_complete and span.is_reliable and not waiting))
