"""Brownian increments over a step, from independent normals."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import sympy as sp

from sirsc.calculus.milstein import Terms
from sirsc.graph.nodes import ONE, ZERO, Node, any_of, sqrt, total, where
from sirsc.graph.reading import Part, Reader, combine
from sirsc.runtime.streams import NORMALS_A_DRAW
from sirsc.schemes.frame import Frame
from sirsc.schemes.rule import PLAIN
from sirsc.system.records import System

Pair = tuple[int, int]


class Increments:
    """dW_k = sqrt(h) unit[k]. `spare` are further independent normals."""

    def __init__(self, frame: Frame, spare: int = 0) -> None:
        self.frame, count = frame, len(frame.system.noises)
        normals = frame.workspace.block("normals", [f"z{k + 1}" for k in range(count + spare)], region=PLAIN)
        frame.workspace.reserve("padding", -len(normals) % NORMALS_A_DRAW, PLAIN)
        self.spare = normals[count:]
        self.factor = self._cholesky()
        self.unit = [total(weight * normals[a] for a, weight in row.items()) for row in self.factor]

    def correlation(self, j: int, k: int) -> Node:
        return self.frame.now(self.frame.system.correlation(j, k))

    def _cholesky(self) -> list[dict[int, Node]]:
        """Sparse rows of L with L L' the correlations. A pivot of 0 gives a column of 0, so they may be singular."""
        system = self.frame.system
        first = {k: j for j, k in sorted(system.correlations, reverse=True)}
        rows: list[dict[int, Node]] = []
        for k in range(len(system.noises)):
            row: dict[int, Node] = {}
            for j in range(first.get(k, k), k):
                rest = self.correlation(j, k) - total(row[a] * rows[j][a] for a in row if a in rows[j])
                if rest is not ZERO:
                    row[j] = where(rows[j][j] > 0, rest / rows[j][j], ZERO)
            pivot = ONE - total(weight * weight for weight in row.values())
            rows.append(row | {k: sqrt(where(pivot > 1e-15, pivot, ZERO))})
        return rows

    def product(self, j: int, k: int) -> Node:
        """(dW_j dW_k - rho dt)/h."""
        return self.unit[j] * self.unit[k] - self.correlation(j, k)

    def areas(self, pairs: list[Pair]) -> tuple[dict[Pair, Node], list[Pair]]:
        """The Lévy area of each pair of noises, over h; and the pairs of normals whose areas the driver must draw."""
        weights: dict[Pair, dict[Pair, Node]] = {pair: defaultdict(lambda: ZERO) for pair in pairs}
        for (j, k), found in weights.items():
            for a, first in self.factor[j].items():
                for b, second in self.factor[k].items():
                    if a != b:
                        found[min(a, b), max(a, b)] += first * second if a < b else -(first * second)
        drawn = sorted({pair for found in weights.values() for pair in found})
        space, count = self.frame.workspace, len(self.unit)
        names = [f"area {a + 1} {b + 1}" for a, b in drawn]
        rows = dict(zip(drawn, space.block("areas", names, region=PLAIN), strict=True))
        space.reserve("area_draws", (count + max(count, len(drawn)) + NORMALS_A_DRAW) * bool(drawn), PLAIN)
        return {
            pair: total(weight * rows[of] for of, weight in found.items()) for pair, found in weights.items()
        }, drawn


def gathered(terms: Iterable[tuple[list[Part], Node, Node]]) -> Node:
    """The sum of coefficient * scale * draw, where draws that multiply the same function of the state add up first."""
    by_core = defaultdict(list)
    for parts, scale, draw in terms:
        for coefficient, core in parts:
            by_core[core].append((coefficient * scale, draw))
    return combine((combine(draws), core) for core, draws in by_core.items())


def _roots(system: System, coefficient: sp.Expr) -> list[sp.Expr]:
    """What stands under a root in a noise, and may reach 0."""
    bases = (power.base for power in coefficient.atoms(sp.Pow) if not power.exp.is_Integer)
    return [base for base in bases if base.has(*system.state_symbols) and not base.as_coeff_Add()[0] > 0]


def first_order(system: System) -> str:
    has_root = any(_roots(system, coefficient) for noise in system.noises for coefficient in noise.column.values())
    return "strong order 1" + ", but less where a root reaches 0" * has_root


def second_order(frame: Frame, read: Reader, terms: Terms) -> Iterator[tuple[int, Pair, list[Part]]]:
    """The state, the pair (j, k) and the coefficient of I_jk, for each of Milstein's terms.

    Where a root in a noise has reached 0 the noise has no derivative, and the term is left out.
    """
    system = frame.system
    for (j, k), column in terms.items():
        for i, coefficient in column.items():
            bases = _roots(system, system.noises[k].column[i])
            flat = any_of(sorted((read(base) <= 0 for base in bases), key=lambda node: node.rank))
            yield i, (j, k), [(ONE, where(flat, ZERO, read(coefficient)))] if bases else read.parts(coefficient)
