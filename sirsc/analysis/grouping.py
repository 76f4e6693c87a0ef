"""Short ways to write a formula. Every step is an identity, and work is limited by size, so the result never varies."""

from collections import defaultdict
from functools import lru_cache

import sympy as sp

from sirsc.algebra.nodes import Abstract
from sirsc.analysis.factoring import Polynomial, factored, hidden, irreducibles
from sirsc.notation.tidy import expanded_size, length

_MOST_TERMS = 40
_LONGEST_FACTORED = 70


def _effort(expr: sp.Expr) -> float:
    """A paper seldom puts a fraction within a bracket, or writes one denominator twice."""
    brackets = (f for term in sp.Add.make_args(expr) for f in sp.Mul.make_args(term) if f.is_Add)
    below = [f for term in sp.Add.make_args(expr) for f in sp.Mul.make_args(term) if f.is_Pow and f.base.is_Add]
    repeats = len(below) - len(set(below))
    return (
        length(expr) + 7 * repeats + 3 * sum(not sp.denom(term).is_Number for total in brackets for term in total.args)
    )


def _size(polynomial: Polynomial) -> int:
    return sum(max(1, sum(min(power, 2) for power in powers)) for powers in polynomial)


@lru_cache(maxsize=4096)
def _nested(polynomial: Polynomial, tries: int) -> tuple[int, sp.Expr]:
    """A count of names, and the polynomial as factors, or as the terms with one name plus the terms without it."""
    if len(polynomial) < 2:
        return _size(polynomial), polynomial.as_expr()
    factors = irreducibles(polynomial, is_thorough=False)
    if len(factors) > 1:
        number, parts = polynomial.LC, [_nested(part, tries) for part in factors]
        for part in factors:
            number /= part.LC
        count = sum(size + (len(part) > 1) for part, (size, _) in dict(zip(factors, parts, strict=True)).items())
        return count, sp.Mul(polynomial.ring.domain.to_sympy(number), *(expr for _, expr in parts))
    ring, best = polynomial.ring, (_size(polynomial), polynomial.as_expr())
    uses = [sum(bool(powers[i]) for powers in polynomial) for i in range(ring.ngens)]
    halves = [{powers for powers in polynomial if powers[i]} for i in sorted(range(ring.ngens), key=lambda i: -uses[i])]
    for chosen in [{powers for powers, value in polynomial.items() if value > 0}, *halves[:tries]]:
        if 0 < len(chosen) < len(polynomial):
            first = ring({powers: polynomial[powers] for powers in chosen})
            (left_size, left), (right_size, right) = (_nested(part, 1) for part in (first, polynomial - first))
            best = (left_size + right_size, left + right) if left_size + right_size < best[0] else best
    return best


def _nested_sum(total: sp.Expr) -> sp.Expr:
    stand_ins: dict[sp.Expr, sp.Symbol] = {}
    plain = hidden(total, stand_ins)
    meanings = {stand_in: meaning for meaning, stand_in in stand_ins.items()}
    names = sorted(plain.free_symbols, key=lambda name: (name in meanings, str(meanings.get(name, name))))
    if not names or expanded_size(plain) > _MOST_TERMS or any(power.exp < 0 for power in plain.atoms(sp.Pow)):
        return total
    return _nested(sp.ring(names, sp.QQ)[0](plain), 5)[1].xreplace(meanings)


def _by_denominator(total: sp.Expr) -> sp.Expr:
    """Terms over the same sums are put over them once."""
    groups = defaultdict(list)
    for term in sp.Add.make_args(total):
        groups[frozenset(f for f in sp.Mul.make_args(term) if f.is_Pow and f.base.is_Add and f.exp == -1)].append(term)
    parts = []
    for below, members in groups.items():
        common, whole = sp.Mul(*below), sp.Add(*members)
        is_shared = below and len(members) > 1
        parts.append(
            min(whole, common * _regrouped(sp.Add(*(m / common for m in members))), key=_effort) if is_shared else whole
        )
    return sp.Add(*parts)


def _with_common_factor(total: sp.Expr) -> sp.Expr:
    shared = set.intersection(*(set(sp.Mul.make_args(term)) for term in total.args))
    common = sp.Mul(*(factor for factor in shared if not factor.is_Number))
    return common * sp.Add(*(term / common for term in total.args))


def _partwise(expr: sp.Expr) -> sp.Expr:
    """For a product that is factored already."""
    powers = (part.as_base_exp() for part in sp.Mul.make_args(expr))
    return sp.Mul(*((_nested_sum(base) if base.is_Add else base) ** power for base, power in powers))


@lru_cache(maxsize=4096)
def _regrouped(expr: sp.Expr) -> sp.Expr:
    if expr.has(sp.oo, -sp.oo, sp.nan):
        return expr
    if isinstance(expr, sp.Max):
        return sp.Max(*map(shortest, expr.args), evaluate=False)
    if not isinstance(expr, sp.Add | sp.Mul | sp.Pow | Abstract):
        return expr
    parts = expr.func(*map(_regrouped, expr.args))
    choices = [parts, _by_denominator(parts), _with_common_factor(parts)] if parts.is_Add else [parts]
    is_short = (parts.is_Add or parts.is_Mul) and length(parts) <= _LONGEST_FACTORED
    if is_short and expanded_size(hidden(parts, {})) <= _MOST_TERMS and _denominators(parts) <= 4:
        choices.append(_partwise(factored(parts)))
    return min(choices, key=_effort)


def _denominators(expr: sp.Expr) -> int:
    return len({power.base for power in expr.atoms(sp.Pow) if power.exp.is_negative and power.base.is_Add})


def shortest(expr: sp.Expr) -> sp.Expr:
    """A product with square roots goes under one root. Every such formula here is non-negative."""
    roots = [f for f in sp.Mul.make_args(expr) if f.is_Pow and f.exp.is_Rational and f.exp.q == 2]
    if roots and expr.is_Mul and not any(factor.is_Add for factor in expr.args) and not expr.could_extract_minus_sign():
        outside = [f for f in expr.args if f not in roots and not f.is_number and not isinstance(f, sp.Abs | sp.exp)]
        inside = sp.Mul(*(factor**2 for factor in expr.args if factor not in outside))
        root = sp.Pow(_regrouped(inside), sp.S.Half, evaluate=False)
        return sp.Mul(*outside, root, evaluate=False) if outside else root
    return _regrouped(expr)
