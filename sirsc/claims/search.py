"""The search for a counterexample. Floating point proposes points, simplest first, and exact arithmetic accepts one."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np
import sympy as sp

from sirsc.algebra.nodes import Mod
from sirsc.claims.evaluation import Enclosure, Evaluation, Point, enclosure
from sirsc.claims.formulas import Formula, Relation, all_of, conjuncts, negation, relation, rewrite
from sirsc.claims.problem import Budget, Problem
from sirsc.claims.screening import Screen

BATCH = 400
QUICK, THOROUGH = 5, 44
GENERATIONS, SURVIVORS = 22, 30
MOST_CONFIRMATIONS = 6
CLEAR_MARGIN = 1e-6
_SMALL = np.array([1.0, 2, 3])
_PLAIN = np.array([0.1, 0.2, 0.5, 1, 1, 2, 3, 4, 5, 10])
_NEAR = np.array([0.2, 0.5, 1, 1, 1, 2, 5])
_SIMPLEST = tuple(map(Fraction, ("1", "2", "1/2", "3", "10", "1/10", "-1")))
_BISECTIONS = 50


def bounds_of(hypotheses: Formula) -> dict[sp.Symbol, tuple[float, float]]:
    found: dict[sp.Symbol, tuple[float, float]] = {}
    for part in conjuncts(hypotheses):
        if isinstance(part, Relation) and part.operator not in ("==", "!="):
            for symbol, bound, above in ((part.left, part.right, ">"), (part.right, part.left, "<")):
                if symbol.is_Symbol and bound.is_Rational and abs(bound) < 10**300:
                    low, high = found.get(symbol, (-np.inf, np.inf))
                    is_low = above in part.operator
                    found[symbol] = (max(low, float(bound)), high) if is_low else (low, min(high, float(bound)))
    return found


def _draw(random: np.random.Generator, tier: int, low: float, high: float) -> np.ndarray:
    """Tier 0 is whole numbers; later tiers have more digits and a wider range, and tier 4 also the ends of ranges."""
    if tier < 2:
        size = random.choice(_PLAIN if tier else _SMALL, BATCH)
    else:
        digits, reach = (9, 3) if tier in (2, 4) else (99, 6)
        size = random.integers(1, digits + 1, BATCH) * 10.0 ** random.integers(-reach, reach, BATCH)
    if tier == 4:
        size = np.where(random.random(BATCH) < 0.25, 0, size)
    if np.isfinite(low) and np.isfinite(high):
        share = random.integers(1, 10, BATCH) / 10 if tier < 2 else np.where(size > 1, 1 / np.maximum(size, 1), size)
        return np.where(random.random(BATCH) < 0.5, low + (high - low) * share, high - (high - low) * share)
    if np.isfinite(low) or np.isfinite(high):
        return low + size if np.isfinite(low) else high - size
    return size * random.choice([1, -1] if tier else [1], BATCH)


def _without_equality(part: Relation) -> Relation:
    return replace(part, operator=part.operator[0]) if part.operator in ("<=", ">=") else part


class Search:
    """`accept` has the last word on a point. `tried` counts the points that met the hypotheses."""

    def __init__(self, problem: Problem, accept: Callable[[Point], bool | None] = lambda point: True) -> None:
        self.problem = problem
        self.accept = accept
        self.symbols = problem.symbols
        self.denial = negation(problem.goal)
        self._clear_denial = rewrite(self.denial, _without_equality)
        self.tried = self.drawn = 0
        self.witness: Point | None = None
        self.is_suspect = False
        self._bounds = bounds_of(problem.hypotheses)
        self._random = np.random.default_rng(0)
        self._rounds = 0
        self._best, self._scores = np.empty((0, len(self.symbols))), np.empty(0)
        equations = [e for e in problem.equations if not e.gap.has(sp.Piecewise, sp.floor, sp.ceiling, Mod)]
        self._equation = equations[0] if len(problem.equations) == 1 and equations and self.symbols else None

    def run(self, rounds: int, budget: Budget) -> Point | None:
        """A point where an inequality fails by some margin is preferred to one where its sides are equal."""
        narrow = None
        while self._rounds < (rounds if self.symbols else 1) and budget.left > 0:
            self._rounds += 1
            for point, hypotheses in self._proposals(self._rounds - 1):
                if (narrow is None or self._is_clear(point)) and self.confirm(point, hypotheses):
                    if self._is_clear(point):
                        return self.simplified(point)
                    rounds = rounds if narrow else self._rounds + 2
                    narrow = point
        return None if narrow is None else self.simplified(narrow)

    def _is_clear(self, point: Point) -> bool:
        return self._clear_denial == self.denial or bool(Evaluation(point).holds(self._clear_denial))

    def samples(self) -> Iterator[Point]:
        """Points that meet the hypotheses, in plain numbers."""
        for tier in (1, 2):
            batch = self._batch(tier)
            for row in batch[self._screen(batch).margin(self.problem.hypotheses) >= 0][: BATCH // 16]:
                yield self._exact(row)

    def _exact(self, row: np.ndarray) -> dict[sp.Symbol, Fraction]:
        return {symbol: Fraction(f"{value:.13g}") for symbol, value in zip(self.symbols, row, strict=True)}

    def confirm(self, point: Point, hypotheses: Formula | None = None, snap: bool = False) -> bool:
        evaluation = Evaluation(point, snap=snap)
        if self.witness is not None and not evaluation.holds(self.denial):
            return False
        if not evaluation.holds(self.problem.hypotheses if hypotheses is None else hypotheses):
            return False
        if self.witness is None and self.accept(point):
            self.witness = point
        if not evaluation.holds(self.denial):
            return False
        is_accepted = self.accept(point)
        self.is_suspect |= is_accepted is None
        return bool(is_accepted)

    def simplified(self, point: Point) -> Point:
        """Round one coordinate after another, as long as the point stays a counterexample."""
        if len(self.symbols) > 40 or any(isinstance(value, Enclosure) for value in point.values()):
            return point
        best, is_clear = dict(point), self._is_clear(point)
        for symbol in (*self.symbols, *self.symbols):
            value = best[symbol]
            assert isinstance(value, Fraction)
            rounded = [Fraction(f"{float(value):.{digits}g}") for digits in range(1, 16) if 0 < abs(value) < 10**300]
            for other in dict.fromkeys((*_SIMPLEST, *rounded)):
                if other == value:
                    break
                if self.confirm(best | {symbol: other}) and (not is_clear or self._is_clear(best | {symbol: other})):
                    best[symbol] = other
                    break
        return best

    def _batch(self, round_: int) -> np.ndarray:
        random = self._random
        if round_ < QUICK or round_ % GENERATIONS == 0 or not len(self._best):
            tier = round_ if round_ < QUICK else 1 + round_ // GENERATIONS % 4
            if round_ >= QUICK:
                self._best, self._scores = self._best[:0], self._scores[:0]
            columns = [_draw(random, tier, *self._bounds.get(symbol, (-np.inf, np.inf))) for symbol in self.symbols]
            batch = np.array(columns).reshape(len(self.symbols), BATCH).T
            return self._varied(batch, tier)
        parents = self._best[random.integers(len(self._best), size=BATCH)]
        steps = random.normal(size=parents.shape) * 10.0 ** (0.4 - 5 * random.random((BATCH, 1)) ** 3)
        steps = np.where(random.random((BATCH, 1)) < 0.3, steps[:, :1], steps)
        steps *= random.random(parents.shape) < random.random((BATCH, 1))
        # Half also move along the line between two good points, which follows a narrow valley.
        others = self._best[random.integers(len(self._best), size=(2, BATCH))]
        with np.errstate(all="ignore"):
            along = np.nan_to_num(np.log(np.abs(others[0] / others[1])), posinf=0, neginf=0)
        steps += along * random.random((BATCH, 1)) * (random.random((BATCH, 1)) < 0.5)
        moved = parents * np.exp(np.clip(steps, -20, 20))
        return np.where((np.abs(moved) < 1e-12) | (np.abs(moved) > 1e12), parents, moved)

    def _varied(self, batch: np.ndarray, tier: int) -> np.ndarray:
        """Independent draws are rarely all small together, or near the file's values, so some points are made so."""
        random, part = self._random, BATCH // 3
        if tier == 2:
            is_free = [self._bounds.get(symbol) == (0, np.inf) for symbol in self.symbols]
            plain = random.choice(_PLAIN, (part, len(is_free))) * 10.0 ** random.integers(-3, 3, (part, 1))
            batch[-part:] = np.where(is_free, plain, batch[-part:])
        if tier == 3 and self.problem.start:
            start = np.array([self.problem.start.get(symbol, 1.0) for symbol in self.symbols])
            batch[:part] = start * random.choice(_NEAR, (part, len(start)))
            batch[0] = start
        return batch

    def _screen(self, batch: np.ndarray) -> Screen:
        return Screen(dict(zip(self.symbols, batch.T, strict=True)), len(batch))

    def _proposals(self, round_: int) -> Iterator[tuple[Point, Formula | None]]:
        batch, hypotheses, place = self._batch(round_), self.problem.hypotheses, None
        if self._equation is not None and round_ != QUICK - 1:
            used = [symbol for symbol in self.symbols if symbol in self._equation.gap.free_symbols]
            used = [symbol for symbol in used if symbol in self.problem.unknowns] or used
            if used:
                place = self.symbols.index(used[round_ % len(used)])
                batch = self._onto_equation(batch[:: 1 if len(self.symbols) > 1 else 20], place)
                hypotheses = all_of(*(part for part in conjuncts(hypotheses) if part != self._equation))
        screen = self._screen(batch)
        allowed, denied = screen.margin(hypotheses), screen.margin(self.denial)
        met, self.drawn = np.flatnonzero(allowed >= 0), self.drawn + len(batch)
        score = np.where(allowed >= 0, denied, allowed - 3)
        pool, scores = np.concatenate([batch, self._best]), np.concatenate([score, self._scores])
        kept = np.argsort(-scores, kind="stable")[:SURVIVORS]
        self._best, self._scores = pool[kept], scores[kept]
        # A few points are tried whatever the screen says, since it cannot see a difference of 1e-12.
        anyway = range(min(len(batch), MOST_CONFIRMATIONS)) if screen.is_blind else met[: 2 * (round_ < QUICK)]
        self.tried += len(anyway) if screen.is_blind else len(np.unique(batch[met], axis=0)) if self.symbols else 0
        failing = met[denied[met] >= 0]
        failing = failing[np.argsort(denied[failing] < CLEAR_MARGIN, kind="stable")]
        for row in dict.fromkeys((*failing[:MOST_CONFIRMATIONS], *anyway)):
            if np.isfinite(batch[row]).all():
                point = self._exact(batch[row])
                if place is None:
                    yield point, None
                elif root := self._root_near(point, self.symbols[place]):
                    yield root, hypotheses

    def _onto_equation(self, batch: np.ndarray, place: int) -> np.ndarray:
        """Move one coordinate of each point to a change of sign of the one equation, and drop points without any."""
        assert self._equation is not None
        gap = self._equation.gap

        def sign(rows: np.ndarray, values: np.ndarray) -> np.ndarray:
            moved = rows.copy()
            moved[:, place] = values
            return np.sign(self._screen(moved).value(gap))

        low, high = self._bounds.get(self.symbols[place], (-np.inf, np.inf))
        steps = 10.0 ** (np.linspace(-9, 9, 55 if len(batch) == BATCH else 2000) + self._random.random() / 3)
        grid = np.clip(low + steps if np.isfinite(low) else np.concatenate([-steps[::-1], steps]), low, high)
        signs = sign(np.repeat(batch, len(grid), axis=0), np.tile(grid, len(batch))).reshape(len(batch), -1)
        rows, cells = np.nonzero(signs[:, :-1] * signs[:, 1:] < 0)
        rows, cells = rows[: 2 * BATCH], cells[: 2 * BATCH]
        batch, left, right, start = batch[rows], grid[cells], grid[cells + 1], signs[rows, cells]
        for _ in range(45):
            middle = (left + right) / 2
            same = sign(batch, middle) == start
            left, right = np.where(same, middle, left), np.where(same, right, middle)
        batch[:, place] = left
        return batch

    def _root_near(self, point: dict[sp.Symbol, Fraction], symbol: sp.Symbol) -> Point | None:
        """A continuous function that changes sign has a root, which is enclosed by bisection."""
        assert self._equation is not None
        gap, guess = self._equation.gap, point[symbol]

        def is_positive(value: Fraction) -> bool | None:
            return Evaluation(point | {symbol: value}).holds(relation(gap, ">"))

        plain = point | {symbol: guess.limit_denominator(10_000)}
        if Evaluation(plain).holds(self._equation):
            return plain
        low, high = guess - abs(guess) / 10**8, guess + abs(guess) / 10**8
        at_low = is_positive(low)
        if at_low is None or is_positive(high) != (not at_low):
            return None
        for _ in range(_BISECTIONS):
            if (found := is_positive((low + high) / 2)) is None:
                break
            low, high = ((low + high) / 2, high) if found == at_low else (low, (low + high) / 2)
        root: Point = {**point, symbol: Enclosure(low, high)}
        return root if enclosure(gap, root) else None


def completed(problem: Problem, point: Point) -> Point | None:
    """The point with the eliminated symbols put back, checked against the problem as it was posed."""
    whole = {symbol: point[symbol] for symbol in problem.symbols}
    for symbol, expr in problem.solved.items():
        around = enclosure(expr, point)
        if around is None:
            return None
        whole[symbol] = around.low if around.low == around.high else around
    origin = replace(problem.origin or problem, laws=())
    whole |= {symbol: Fraction(1) for symbol in origin.symbols if symbol not in whole}
    return None if Evaluation(whole).holds(all_of(origin.hypotheses, negation(origin.goal))) is False else whole
