"""Factoring that is quick on the polynomials of compartmental models, which are linear in most of their names."""

from collections import Counter
from functools import lru_cache
from math import prod
from typing import Any

import sympy as sp

Polynomial = Any


def hidden(expr: sp.Expr, stand_ins: dict[sp.Expr, sp.Symbol]) -> sp.Expr:
    """A rational function, in which a symbol stands in for each of exp(a), f(b) and the like."""
    if expr.is_Symbol or expr.is_Rational:
        return expr
    if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
        return expr.func(*(hidden(part, stand_ins) for part in expr.args))
    return stand_ins.setdefault(expr, sp.Dummy(real=True))


@lru_cache(maxsize=4096)
def irreducibles(polynomial: Polynomial, is_thorough: bool = True) -> tuple[Polynomial, ...]:
    """Each factor as often as it divides, with whole coefficients and a positive lead.

    If a x + b is free of x elsewhere, its only factors are those of gcd(a, b) and one more.
    Unless it `is_thorough`, a long polynomial that is linear in no name is left whole.
    """
    ring = polynomial.ring
    if polynomial.is_ground:
        return ()
    common = tuple(map(min, zip(*polynomial, strict=True)))
    names = [x for x, power in zip(ring.gens, common, strict=True) for _ in range(power)]
    rest = polynomial.quo_term((common, ring.domain.one)).primitive()[1]
    rest, degrees = -rest if rest.LC < 0 else rest, rest.degrees()
    if rest.is_ground:
        return tuple(names)
    least = min(filter(None, degrees))
    splits = {i: [rest.coeff_wrt(i, n) for n in range(least + 1)] for i, d in enumerate(degrees) if d == least}
    place = min(splits, key=lambda i: min(len(part) for part in splits[i] if part))
    short, *others = sorted(filter(None, splits[place]), key=len)
    for candidate in irreducibles(short, is_thorough) if len(short) > 1 else ():
        if len(candidate) > 1 and not any(other.rem(candidate) for other in others):
            return (*names, candidate, *irreducibles(rest.quo(candidate), is_thorough))
    if least == 1 or (not is_thorough and len(rest) > 3) or _stays_whole(splits[place]):
        return (*names, rest)
    parts = (ring(part) for part, power in sp.factor_list(rest.as_expr())[1] for _ in range(power))
    return (*names, *(-part if part.LC < 0 else part for part in parts))


def _stays_whole(coefficients: list[Polynomial]) -> bool:
    """A polynomial in x without a common factor is irreducible if it is so at one value of the other names."""
    point = [17 + 3 * n * (n + 1) for n in range(coefficients[0].ring.ngens)]
    values = [sum(c * prod(map(pow, point, powers)) for powers, c in part.items()) for part in coefficients]
    return values[-1] != 0 and sp.Poly(values[::-1], sp.Dummy(), domain=sp.QQ).is_irreducible


def _fraction(expr: sp.Expr, ring: Any) -> tuple[Any, Counter[Polynomial]]:
    """A number, and the power of each irreducible factor. A sum is brought over its least common denominator."""
    if expr.is_Rational:
        return ring.domain.from_sympy(expr), Counter()
    if expr.is_Symbol:
        return ring.domain.one, Counter({ring(expr): 1})
    if expr.is_Pow:
        number, powers = _fraction(expr.base, ring)
        return number ** int(expr.exp), Counter({part: power * int(expr.exp) for part, power in powers.items()})
    pieces = [_fraction(part, ring) for part in expr.args]
    number, powers = ring.domain.one, Counter()
    if expr.is_Mul:
        for each, factors in pieces:
            number *= each
            powers.update(factors)
        return number, powers
    for part in {part for _, factors in pieces for part in factors}:
        powers[part] = min(factors[part] for _, factors in pieces)
    total = ring.zero
    for each, factors in pieces:
        term = ring(each)
        for part, power in powers.items():
            term *= part ** (factors[part] - power)
        total += term
    if not total:
        return ring.domain.zero, Counter()
    for part in (part for part, power in list(powers.items()) if power < 0 and len(part) > 1):
        while powers[part] < 0 and not total.rem(part):
            total, powers[part] = total.quo(part), powers[part] + 1
    number = total.LC
    for part in irreducibles(total):
        number, powers[part] = number / part.LC, powers[part] + 1
    return number, powers


@lru_cache(maxsize=4096)
def factored(expr: sp.Expr) -> sp.Expr:
    """As `sympy.factor`, but the arguments of functions are left alone."""
    if not expr.args or expr.has(sp.oo, -sp.oo, sp.zoo, sp.nan):
        return expr
    stand_ins: dict[sp.Expr, sp.Symbol] = {}
    plain = hidden(expr, stand_ins)
    meanings = {stand_in: meaning for meaning, stand_in in stand_ins.items()}
    names = sorted(plain.free_symbols, key=lambda name: (name in meanings, str(meanings.get(name, name))))
    if not names:
        return plain
    ring = sp.ring(names, sp.QQ)[0]
    try:
        number, powers = _fraction(plain, ring)
    except ZeroDivisionError:
        return sp.nan
    product = sp.Mul(*(part.as_expr().xreplace(meanings) ** power for part, power in powers.items() if power))
    scale = ring.domain.to_sympy(number)
    return sp.Mul(scale, product, evaluate=False) if product.is_Add and scale not in (0, 1) else scale * product
