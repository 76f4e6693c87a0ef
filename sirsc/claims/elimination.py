"""Shows that polynomial conditions cannot all hold, the way that threshold theorems are proved by hand.

Split into cases, write `a >= b` as a = b + slack, and eliminate what enters linearly (Fourier and Motzkin), until some
condition is false by the signs of its terms. Each step only draws consequences, so the method is sound; it is not
complete. It copes with many more parameters than Z3, and its work is counted, so it never depends on the clock.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from math import gcd
from typing import Any

from sympy.polys.rings import PolyElement

from sirsc.claims.formulas import ANY_SIGN, FALSE, SIGNS, TRUE, Junction, conjuncts, join, relations
from sirsc.claims.polynomials import SignCondition, polynomial_signs, times

Signs = frozenset[int]
Condition = tuple[PolyElement, Signs]

MOST_WORK = 1_500_000  # products of terms
MOST_CONDITIONS = 40
SHORT_SLACK, LONGEST_SLACK = 2, 12
_POSITIVE, _NONNEGATIVE, _ZERO, _NONPOSITIVE = SIGNS[">"], SIGNS[">="], SIGNS["=="], SIGNS["<="]


class _Exhausted(Exception):
    pass


def is_infeasible(condition: Any, signs: Sequence[Signs]) -> bool:
    """`condition` joins SignConditions, and `signs` holds those of each symbol of their ring."""
    try:
        return _Elimination().cases(condition, {}, tuple(signs))
    except _Exhausted:
        return False


def _given(condition: Any, known: dict[PolyElement, Signs]) -> Any:
    if isinstance(condition, Junction):
        return join(condition.is_all, (_given(part, known) for part in condition.parts))
    possible, allowed, unsure = _POSITIVE, condition.allowed, []
    for factor in condition.factors:
        if (signs := known.get(factor, ANY_SIGN)) in (_POSITIVE, SIGNS["<"]):
            allowed = times(allowed, signs)
        else:
            possible = times(possible, signs)
            unsure.append(factor)
    return TRUE if possible <= allowed else SignCondition(tuple(unsure), allowed) if possible & allowed else FALSE


@lru_cache(maxsize=256)
def _degrees(polynomial: PolyElement) -> tuple[int, ...]:
    return tuple(map(max, zip(*polynomial, strict=True))) or polynomial.ring.zero_monom


@lru_cache(maxsize=1024)
def _coefficient(polynomial: PolyElement, place: int, power: int) -> PolyElement:
    chosen = {(*p[:place], 0, *p[place + 1 :]): value for p, value in polynomial.items() if p[place] == power}
    return polynomial.new(chosen)


def _with(signs: tuple[Signs, ...], place: int, found: Signs) -> tuple[Signs, ...]:
    return (*signs[:place], found, *signs[place + 1 :])


class _Elimination:
    def __init__(self) -> None:
        self.work = 0

    def _spend(self, amount: int) -> None:
        self.work += amount
        if self.work > MOST_WORK:
            raise _Exhausted

    def _times(self, first: PolyElement, second: PolyElement) -> PolyElement:
        self._spend(len(first) * len(second))
        return first * second

    def cases(self, condition: Any, known: dict[PolyElement, Signs], signs: tuple[Signs, ...]) -> bool:
        """Split on the sign of the shortest polynomial in a disjunction or a product, until none is left."""
        self._spend(1000)
        while True:
            condition = _given(condition, known)
            units = [p for p in conjuncts(condition) if isinstance(p, SignCondition) and len(p.factors) == 1]
            if not units:
                break
            first = units[0].factors[0]
            known = known | {first: known.get(first, units[0].allowed) & units[0].allowed}
        if condition == FALSE:
            return True
        open_ = [factor for part in relations(condition) for factor in part.factors]
        if not open_:
            return self.refutes(list(known.items()), signs)
        factor = min(open_, key=len)
        uses = [part for part in relations(condition) if factor in part.factors]
        classes: dict[Any, Signs] = {}
        for sign in sorted(polynomial_signs(factor, signs) & known.get(factor, ANY_SIGN), key=lambda sign: -abs(sign)):
            key = tuple(sign in part.allowed if len(part.factors) == 1 else sign for part in uses)
            classes[key] = classes.get(key, frozenset()) | {sign}
        return all(self.cases(condition, known | {factor: found}, signs) for found in classes.values())

    def refutes(self, conditions: list[Condition], signs: tuple[Signs, ...]) -> bool:
        cleaned = self._cleaned(conditions, signs)
        if cleaned is None:
            return True
        conditions, signs = cleaned
        if not conditions or len(conditions) > MOST_CONDITIONS:
            return False
        places = [i for i in range(len(signs)) if any(_degrees(polynomial)[i] for polynomial, _ in conditions)]
        for place in places:
            step = gcd(*(powers[place] for polynomial, _ in conditions for powers in polynomial))
            if step > 1:
                lowered = [(_deflated(polynomial, place, step), allowed) for polynomial, allowed in conditions]
                return self.refutes(lowered, _with(signs, place, frozenset(sign**step for sign in signs[place])))
        harmless = partial(self._eliminations, only_harmless=True)
        orderings = partial(self._substitutions, longest=SHORT_SLACK)
        for steps in (self._merges, harmless, orderings, self._eliminations, self._substitutions, self._upper_bounds):
            if (branches := next(steps(conditions, signs, places), None)) is not None:
                return all(self.refutes(*branch) for branch in branches)
        return False

    def _cleaned(
        self, conditions: list[Condition], signs: tuple[Signs, ...]
    ) -> tuple[list[Condition], tuple[Signs, ...]] | None:
        """Each condition as >, >= or ==, without those that the signs settle; None if the signs make one false."""
        found: dict[PolyElement, Signs] = {}
        for polynomial, allowed in conditions:
            self._spend(3 * len(polynomial) + 10)
            polynomial = _primitive(polynomial, signs)
            possible = polynomial_signs(polynomial, signs)
            if not possible & allowed:
                return None
            if possible <= allowed:
                continue
            allowed &= possible
            if allowed <= _NONPOSITIVE and (allowed != _ZERO or polynomial.LC < 0):
                polynomial, allowed = -polynomial, times(allowed, [-1])
            if len(polynomial) == 1 and sum(polynomial.LM) == 1 and allowed != _ZERO:
                place = polynomial.LM.index(1)
                narrowed = signs[place] & times(allowed, [1 if polynomial.LC > 0 else -1])
                if narrowed != signs[place]:
                    return self._cleaned(conditions, _with(signs, place, narrowed))
            if allowed <= _NONNEGATIVE:
                found[polynomial] = found.get(polynomial, allowed) & allowed
        return (list(found.items()), signs) if all(found.values()) else None

    def _put(self, conditions: list[Condition], place: int, top: PolyElement, below: PolyElement) -> list[Condition]:
        """The conditions with top/below for a symbol. `below` is positive."""
        found = []
        for polynomial, allowed in conditions:
            degree = _degrees(polynomial)[place]
            total, scale = _coefficient(polynomial, place, degree), polynomial.ring.one
            for power in range(degree - 1, -1, -1):
                scale = self._times(scale, below)
                total = self._times(total, top) + self._times(_coefficient(polynomial, place, power), scale)
            found.append((total, allowed))
        return found

    def _zero_or_positive(
        self, conditions: list[Condition], signs: tuple[Signs, ...], place: int
    ) -> list[tuple[list[Condition], tuple[Signs, ...]]]:
        at_zero = [(_coefficient(polynomial, place, 0), allowed) for polynomial, allowed in conditions]
        return [(conditions, _with(signs, place, _POSITIVE)), (at_zero, signs)]

    def _linear(
        self, conditions: list[Condition], signs: tuple[Signs, ...], places: list[int], longest: int
    ) -> Iterator[tuple[Condition, int, PolyElement, PolyElement]]:
        """Each short condition as slope*symbol + rest, with a slope that is never 0."""
        for condition in sorted(conditions, key=lambda item: len(item[0])):
            polynomial, allowed = condition
            for place in places if len(polynomial) <= longest or allowed == _ZERO else ():
                slope = _coefficient(polynomial, place, 1)
                if _degrees(polynomial)[place] == 1 and polynomial_signs(slope, signs) in (_POSITIVE, SIGNS["<"]):
                    yield condition, place, slope, _coefficient(polynomial, place, 0)

    def _merges(self, conditions: list[Condition], signs: tuple[Signs, ...], places: list[int]) -> Iterator[Any]:
        """Two non-negative symbols that occur only as their sum are as good as one."""
        seen: dict[tuple[PolyElement, ...], int] = {}
        for place in (i for i in places if signs[i] <= _NONNEGATIVE):
            if any(_degrees(polynomial)[place] > 1 for polynomial, _ in conditions):
                continue
            slopes = tuple(_coefficient(polynomial, place, 1) for polynomial, _ in conditions)
            if (first := seen.setdefault(slopes, place)) != place:
                total = _NONNEGATIVE if 0 in signs[first] & signs[place] else _POSITIVE
                merged = [(_coefficient(polynomial, place, 0), allowed) for polynomial, allowed in conditions]
                yield [(merged, _with(signs, first, total))]

    def _substitutions(
        self, conditions: list[Condition], signs: tuple[Signs, ...], places: list[int], longest: int = LONGEST_SLACK
    ) -> Iterator[Any]:
        """Solve an equation, or measure a symbol from a lower bound that implies its own sign."""
        for (polynomial, allowed), place, slope, rest in self._linear(conditions, signs, places, longest):
            symbol, is_rising = polynomial.ring.gens[place], polynomial_signs(slope, signs) == _POSITIVE
            others = [*(item for item in conditions if item[0] != polynomial), (symbol, signs[place])]
            if allowed == _ZERO:
                top, below = (-rest, slope) if is_rising else (rest, -slope)
                yield [(self._put(others, place, top, below), signs)]
            elif len(signs[place]) == 3 or (is_rising and polynomial_signs(rest, signs) <= _NONPOSITIVE):
                top, below = (symbol - rest, slope) if is_rising else (rest - symbol, -slope)
                if rest and (signs[place] <= _NONNEGATIVE or len(signs[place]) == 3):
                    yield [(self._put(others, place, top, below), _with(signs, place, allowed))]
        for polynomial, allowed in conditions:
            # A sum of terms of one sign is 0, or is not, according to which of its symbols are.
            if polynomial_signs(polynomial, signs) == _NONNEGATIVE and allowed == _ZERO:
                for place in (i for i in places if _degrees(polynomial)[i] and signs[i] == _NONNEGATIVE):
                    yield self._zero_or_positive(conditions, signs, place)

    def _eliminations(
        self, conditions: list[Condition], signs: tuple[Signs, ...], places: list[int], only_harmless: bool = False
    ) -> Iterator[Any]:
        """It is harmless to eliminate a symbol that is best at 0, or best as large as can be."""
        options = []
        for place in (i for i in places if all(_degrees(polynomial)[i] <= 1 for polynomial, _ in conditions)):
            bounds = [(p, allowed) for p, allowed in conditions if _degrees(p)[place]]
            bounds += [(-p, _NONNEGATIVE) for p, allowed in bounds if allowed == _ZERO]
            bounds += [(bounds[0][0].ring.gens[place], signs[place])] * (signs[place] <= _NONNEGATIVE)
            slopes = [(p, allowed, polynomial_signs(_coefficient(p, place, 1), signs)) for p, allowed in bounds]
            lower = [item for item in slopes if item[2] <= _NONNEGATIVE]
            upper = [item for item in slopes if item[2] <= _NONPOSITIVE]
            if len(lower) + len(upper) == len(slopes):
                cost = sum(len(a[0]) * len(b[0]) for a in lower for b in upper)
                # The fewer symbols in its slopes, the more of the others stay linear.
                mixed = sum(any(_degrees(_coefficient(p, place, 1))[i] for p, _ in bounds) for i in places)
                mixed *= len(lower) > (signs[place] <= _NONNEGATIVE) and bool(upper)
                options += [(mixed, cost, place, lower, upper)] * (not (mixed and only_harmless))
        for _, _, place, lower, upper in sorted(options, key=lambda option: option[:3]):
            if not upper or (len(lower) == 1 and signs[place] <= _NONNEGATIVE):
                found = [item for item in conditions if not _degrees(item[0])[place]]
                for high, allowed, slope in upper:
                    is_strict = 0 not in allowed or 0 not in signs[place] | slope
                    found.append((_coefficient(high, place, 0), _POSITIVE if is_strict else _NONNEGATIVE))
                if upper or not any(0 in slope for _, _, slope in lower):
                    yield [(found, signs)]
            unsure = (_coefficient(p, place, 1) for p, _, slope in (*lower, *upper) if 0 in slope)
            for slope in unsure:
                for other in (i for i in places if _degrees(slope)[i] and signs[i] == _NONNEGATIVE):
                    yield self._zero_or_positive(conditions, signs, other)
            found = [item for item in conditions if not _degrees(item[0])[place]]
            for low, low_allowed, low_slope in lower:
                for high, high_allowed, high_slope in upper:
                    total = self._times(low, -_coefficient(high, place, 1)) + self._times(
                        high, _coefficient(low, place, 1)
                    )
                    is_strict = 0 not in low_allowed | high_slope or 0 not in high_allowed | low_slope
                    found.append((total, _POSITIVE if is_strict else _NONNEGATIVE))
            yield [(found, signs)]

    def _upper_bounds(self, conditions: list[Condition], signs: tuple[Signs, ...], places: list[int]) -> Iterator[Any]:
        """A positive symbol below a bound is the bound over 1 + slack."""
        for (polynomial, allowed), place, slope, rest in self._linear(conditions, signs, places, LONGEST_SLACK):
            if polynomial_signs(slope, signs) != _POSITIVE and polynomial_signs(rest, signs) == _POSITIVE:
                if signs[place] == _NONNEGATIVE:
                    yield self._zero_or_positive(conditions, signs, place)
                elif signs[place] == _POSITIVE and allowed != _ZERO:
                    below = -slope * (1 + polynomial.ring.gens[place])
                    yield [(self._put(conditions, place, rest, below), _with(signs, place, allowed))]


def _deflated(polynomial: PolyElement, place: int, step: int) -> PolyElement:
    lowered = {(*p[:place], p[place] // step, *p[place + 1 :]): value for p, value in polynomial.items()}
    return polynomial.new(lowered)


def _primitive(polynomial: PolyElement, signs: Sequence[Signs]) -> PolyElement:
    """Divided by the positive symbols and number that its terms share."""
    if not polynomial:
        return polynomial
    lowest = map(min, zip(*polynomial, strict=True))
    shared = tuple(power if sign == _POSITIVE else 0 for power, sign in zip(lowest, signs, strict=True))
    return polynomial.quo_term((shared, abs(polynomial.LC)))
