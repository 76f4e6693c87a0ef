"""Relations between rational functions, as conditions on the signs of polynomials."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import product
from math import prod
from typing import Any

import sympy as sp
from sympy.polys.rings import PolyElement, ring

from sirsc.claims.formulas import ANY_SIGN, FALSE, SIGNS, TRUE, Formula, Relation, conjuncts, rewrite

Signs = Mapping[sp.Symbol, frozenset[int]]
Quotient = tuple[PolyElement, dict[PolyElement, int]]

_POSITIVE, _NEGATIVE, _ZERO, _NONNEGATIVE = SIGNS[">"], SIGNS["<"], SIGNS["=="], SIGNS[">="]


@dataclass(frozen=True)
class SignCondition:
    """The sign of the product of `factors` is one of `allowed`."""

    factors: tuple[PolyElement, ...]
    allowed: frozenset[int]


LONGEST_GCD, LONGEST_FRACTION, LONGEST_FACTORED = 60, 2000, 80

_cancelled = lru_cache(maxsize=256)(sp.cancel)
factored = lru_cache(maxsize=4096)(sp.factor)


@lru_cache(maxsize=2**15)
def size(expr: sp.Expr) -> int:
    return 1 + sum(map(size, expr.args))


def times(first: Iterable[int], second: Iterable[int]) -> frozenset[int]:
    return frozenset(a * b for a in first for b in second)


def signs_from(hypotheses: Formula) -> dict[sp.Symbol, frozenset[int]]:
    """What the hypotheses say outright of each symbol's sign."""
    signs: dict[sp.Symbol, frozenset[int]] = {}
    for part in conjuncts(hypotheses):
        if not isinstance(part, Relation):
            continue
        for symbol, bound, turn in ((part.left, part.right, 1), (part.right, part.left, -1)):
            if symbol.is_Symbol and bound.is_Rational:
                allowed, side = times(SIGNS[part.operator], [turn]), int(sp.sign(bound))
                found = allowed if side == 0 else ANY_SIGN if -side in allowed else frozenset({side})
                signs[symbol] = signs.get(symbol, ANY_SIGN) & found
    return signs


def evident_signs(expr: sp.Expr, signs: Signs) -> frozenset[int]:
    """The signs that an expression can have where it is defined, read off its form."""
    if expr.is_Rational:
        return frozenset({int(sp.sign(expr))})
    if expr.is_Symbol:
        return signs.get(expr, ANY_SIGN)
    if expr.is_Add:
        return _sum_signs(evident_signs(term, signs) for term in expr.args)
    if expr.is_Mul:
        found = _POSITIVE
        for factor in expr.args:
            found = times(found, evident_signs(factor, signs))
        return found
    if expr.is_Pow and expr.exp.is_Integer:
        base = evident_signs(expr.base, signs)
        return frozenset(sign ** abs(int(expr.exp)) for sign in base if sign or expr.exp > 0) or ANY_SIGN
    if expr.is_Pow:
        base = evident_signs(expr.base, signs)
        return base if base == _POSITIVE else _NONNEGATIVE if expr.exp.is_Rational or -1 not in base else ANY_SIGN
    if isinstance(expr, sp.Max | sp.Min):
        pick = max if isinstance(expr, sp.Max) else min
        return frozenset(map(pick, product(*{evident_signs(argument, signs) for argument in expr.args})))
    if isinstance(expr, sp.Abs):
        return frozenset(map(abs, evident_signs(expr.args[0], signs)))
    return _POSITIVE if isinstance(expr, sp.exp) else ANY_SIGN


def is_evidently_false(formula: Formula, signs: Signs) -> bool:
    if isinstance(formula, Relation):
        return not evident_signs(formula.gap, signs) & SIGNS[formula.operator]
    return (any if formula.is_all else all)(is_evidently_false(part, signs) for part in formula.parts)


def _sum_signs(terms: Iterable[frozenset[int]]) -> frozenset[int]:
    seen: set[int] = set()
    can_vanish = True
    for signs in terms:
        seen |= signs - _ZERO
        can_vanish &= 0 in signs
        if len(seen) == 2:
            return ANY_SIGN
    return frozenset(seen | {0} if can_vanish else seen)


def polynomial_signs(polynomial: PolyElement, signs: Sequence[frozenset[int]]) -> frozenset[int]:
    """As `evident_signs`, given the signs of each symbol of its ring."""
    unsure = [place for place, found in enumerate(signs) if found != _POSITIVE]

    def of_term(powers: tuple[int, ...], coefficient: Any) -> frozenset[int]:
        found = _POSITIVE if coefficient > 0 else _NEGATIVE
        for place in unsure:
            if powers[place]:
                found = _times_power(found, signs[place], powers[place] % 2)
        return found

    return _sum_signs(of_term(*term) for term in polynomial.items()) if polynomial else _ZERO


@cache
def _times_power(first: frozenset[int], base: frozenset[int], is_odd: int) -> frozenset[int]:
    return times(first, base if is_odd else [abs(sign) for sign in base])


class Polynomials:
    """Arithmetic that keeps each denominator as a product of the factors written, and so needs no gcd."""

    def __init__(self, symbols: Iterable[sp.Symbol], signs: Signs) -> None:
        self.symbols = sorted(symbols, key=sp.default_sort_key) or [sp.Dummy()]
        self.ring, *generators = ring(self.symbols, sp.QQ)
        self.generators = dict(zip(self.symbols, generators, strict=True))
        self.signs = [signs.get(symbol, ANY_SIGN) for symbol in self.symbols]
        self.vanishing: list[tuple[PolyElement, PolyElement]] = []
        self._quotients: dict[sp.Expr, Quotient] = {}

    def quotient(self, expr: sp.Expr) -> Quotient:
        if expr not in self._quotients:
            self._quotients[expr] = self._convert(expr)
        return self._quotients[expr]

    def _convert(self, expr: sp.Expr) -> Quotient:
        if expr.is_Rational:
            return self.ring(expr), {}
        if expr.is_Symbol:
            return self.generators[expr], {}
        if expr.is_Pow:
            top, below = self.quotient(expr.base) if expr.exp > 0 else self._inverse(self.quotient(expr.base))
            power = abs(int(expr.exp))
            return top**power, {factor: count * power for factor, count in below.items()}
        parts = list(map(self.quotient, expr.args))
        common: dict[PolyElement, int] = {}
        for _, below in parts:
            for factor, count in below.items():
                common[factor] = max(common.get(factor, 0), count) if expr.is_Add else common.get(factor, 0) + count
        if expr.is_Mul:
            return self._cancelled(prod((top for top, _ in parts), start=self.ring.one), common)
        total = self.ring.zero
        for top, below in parts:
            total += prod((factor ** (count - below.get(factor, 0)) for factor, count in common.items()), start=top)
        return self._cancelled(total, common)

    def _inverse(self, quotient: Quotient) -> Quotient:
        top, below = quotient
        above = prod((factor**count for factor, count in below.items()), start=self.ring.one)
        if not top:  # undefined everywhere, so the hypotheses keep away from it and any value will do
            return self.ring.zero, {}
        scale, factors = self.split(top)
        return above.quo_ground(scale), factors

    def _cancelled(self, top: PolyElement, below: dict[PolyElement, int]) -> Quotient:
        if not top:
            return top, {}
        for factor in below if len(top) <= 300 else ():
            while below[factor] and self.ring.monomial_div(top.LM, factor.LM) is not None:
                whole, remainder = top.div(factor)
                if remainder:
                    break
                top, below[factor] = whole, below[factor] - 1
        return top, {factor: count for factor, count in below.items() if count}

    def split(self, polynomial: PolyElement) -> tuple[Any, dict[PolyElement, int]]:
        """A number, the powers of single symbols that divide the polynomial, and what remains, made monic."""
        lowest = tuple(map(min, zip(*polynomial, strict=True)))
        rest = polynomial.quo_term((lowest, polynomial.LC))
        factors = {generator: power for generator, power in zip(self.ring.gens, lowest, strict=True) if power}
        return polynomial.LC, factors if rest == 1 else factors | {rest: 1}

    def signs_of(self, polynomial: PolyElement) -> frozenset[int]:
        return polynomial_signs(polynomial, self.signs)

    def conditions(self, formula: Formula) -> Any:
        """The formula with a SignCondition for each relation. The two agree wherever the relation is defined."""
        return rewrite(formula, self._condition)

    def _condition(self, part: Relation) -> Any:
        top, below = self.quotient(part.gap)
        rest = top
        for root, equation in reversed(self.vanishing):
            rest = rest.prem(equation, root) if rest.degree(root) >= equation.degree(root) else rest
        allowed = SIGNS[part.operator]
        if not rest:
            return TRUE if 0 in allowed else FALSE
        scale, above = self.split(top)
        allowed = times(allowed, [1 if scale > 0 else -1])
        factors, possible = [], _POSITIVE
        signed = allowed not in (_ZERO, SIGNS["!="])
        odd_below = [factor for factor, count in below.items() if count % 2 and signed]
        written = [(factor, False) for factor, count in above.items() for _ in range(2 - count % 2)]
        for factor, is_divisor in (*written, *((factor, True) for factor in odd_below)):
            signs = self.signs_of(factor) - (_ZERO if is_divisor else frozenset())
            if len(signs) == 1 and 0 not in signs:
                allowed = times(allowed, signs)
            else:
                factors.append(factor)
                possible = times(possible, signs)
        if possible <= allowed:
            return TRUE
        return SignCondition(tuple(factors), allowed) if possible & allowed else FALSE

    def is_nonnegative(self, polynomial: PolyElement) -> bool:
        """A sufficient test: the polynomial is a sum of products of squares and non-negative symbols."""
        if self.signs_of(polynomial) <= _NONNEGATIVE:
            return True
        degrees = polynomial.degrees()
        for place, signs in enumerate(self.signs):
            if degrees[place] and signs <= _NONNEGATIVE and len({powers[place] for powers in polynomial}) <= 2:
                # With two powers of a free non-negative symbol, each coefficient must be non-negative by itself.
                powers = sorted({powers[place] for powers in polynomial})
                return all(self.is_nonnegative(polynomial.coeff_wrt(place, power)) for power in powers)
        if len(polynomial) > 60:
            return False
        scale, factors = sp.factor_list(polynomial.as_expr())
        odd = [self.quotient(factor)[0] for factor, count in factors if count % 2]
        rest = prod(odd, start=self.ring(scale))
        return rest != polynomial and self.is_nonnegative(rest)


def one_fraction(expr: sp.Expr, most_terms: int, cancels: bool = False) -> sp.Expr | None:
    """As one fraction, or None if that is long. SymPy's own cancel and factor take seconds on long expressions."""
    names: dict[sp.Expr, sp.Symbol] = {}

    @cache
    def masked(part: sp.Expr) -> sp.Expr:
        if part.is_Add or part.is_Mul or (part.is_Pow and part.exp.is_Integer):
            return part.func(*map(masked, part.args))
        if part.is_Rational or part.is_Symbol:
            return part
        key = part.func(*map(_cancelled, part.args)) if part.is_Function and not part.has(sp.Piecewise) else part
        return names.setdefault(key, sp.Dummy())

    whole = masked(expr)
    algebra = Polynomials(whole.free_symbols, {})
    top, below = algebra.quotient(whole)
    divisors = []
    for factor in (factor for factor, count in below.items() for _ in range(count)):
        if cancels and len(factor) > 1 and max(len(top), len(factor)) <= LONGEST_GCD:
            top, factor = top.cancel(factor)
        divisors.append(factor)
    if top and max(map(len, (top, *divisors))) > most_terms:
        return None
    found = top.as_expr() / sp.Mul(*(factor.as_expr() for factor in divisors))
    return found.xreplace({name: part for part, name in names.items()})


@lru_cache(maxsize=4096)
def factored_if_short(expr: sp.Expr) -> sp.Expr:
    """One fraction, in factors as far as they are quick to find."""
    fraction = one_fraction(expr, LONGEST_FRACTION)
    if fraction is None:
        return expr
    parts = sp.Mul.make_args(sp.factor_terms(fraction))
    return sp.Mul(*(factored(part) if size(part) <= LONGEST_FACTORED else part for part in parts))
