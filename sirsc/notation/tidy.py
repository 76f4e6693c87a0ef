"""The shortest of several ways to group an expression. Every step is an identity, so the value never changes."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import lru_cache
from math import comb, prod
from typing import Any

import sympy as sp

from sirsc.algebra.nodes import ByRegime, Kept

MOST_TERMS = 600
MOST_FACTORED_TERMS = 60
MOST_FACTORED_NAMES = 14
HIGHEST_FACTORED_POWER = 12


def expanded_size(expr: sp.Expr) -> int:
    """At least the number of terms that multiplying out would make, here or inside any function."""
    sizes = [expanded_size(argument) for argument in expr.args]
    if expr.is_Add:
        return sum(sizes)
    if expr.is_Mul:
        return prod(sizes)
    if expr.is_Pow and expr.exp.is_Rational and sizes[0] > 1:
        power = max(1, min(abs(expr.exp.p) // expr.exp.q, 1000))
        return comb(min(sizes[0], 10**6) + power - 1, power)
    return max(sizes, default=1)


@lru_cache(maxsize=20_000)
def length(expr: Any) -> float:
    """Roughly how much there is to read: one for a name, and a little for each bracket, power and number."""
    if expr.is_Number:
        return 0 if expr == -1 else 0.5
    if not expr.args or isinstance(expr, Kept) or (isinstance(expr, ByRegime) and all(a.is_Symbol for a in expr.args)):
        return 1
    if expr.is_Pow:
        return length(expr.base) + length(expr.exp) + (0.6 if expr.base.is_Add else 0)
    if expr.is_Mul:
        return sum(length(factor) + (0.6 if factor.is_Add else 0) for factor in expr.args)
    return sum(map(length, expr.args)) + (0.2 * len(expr.args) if expr.is_Add else 1)


def tidy(expr: Any, states: Iterable[sp.Symbol] = ()) -> Any:
    """Cancel what cancels, and group by `states` or by parameters, whichever reads shorter."""
    if isinstance(expr, sp.MatrixBase):
        return expr.applyfunc(lambda entry: tidy(entry, states))
    return _tidy(sp.S(expr) if isinstance(expr, int) else expr, frozenset(states))


@lru_cache(maxsize=4096)
def _tidy(expr: Any, states: frozenset[sp.Symbol]) -> Any:
    if not expr.args or isinstance(expr, Kept):
        return expr
    if isinstance(expr, sp.Integral | sp.Derivative):
        return expr.func(_tidy(expr.args[0], states), *expr.args[1:])
    if not (expr.is_Add or expr.is_Mul or expr.is_Pow):
        return expr.func(*(_tidy(argument, states) for argument in expr.args))
    if expr.has(sp.oo, -sp.oo, sp.zoo, sp.nan):
        return expr
    return _Grouping(expr, states).shortest()


def _signed(factors: Iterable[sp.Expr]) -> sp.Expr:
    """A product in which no bracket is mostly minus signs."""
    turned = []
    for factor in (part for whole in factors for part in sp.Mul.make_args(whole)):
        base, power = factor.as_base_exp()
        negative = sum(term.could_extract_minus_sign() for term in base.args) if base.is_Add else 0
        if power.is_Integer and base.is_Add and negative == len(base.args):
            turned += [(-1) ** power, (-base) ** power]
        else:
            turned.append(factor)
    number = sp.Mul(*(factor for factor in turned if factor.is_Number))
    rest = [factor for factor in turned if not factor.is_Number]
    if number.is_negative:
        for position, factor in enumerate(rest):
            if factor.is_Add and 2 * sum(term.could_extract_minus_sign() for term in factor.args) >= len(factor.args):
                number, rest[position] = -number, -factor
                break
    return sp.Mul(number, sp.Mul(*rest))


class _Grouping:
    """Works on a rational function, in which functions and fractional powers are hidden behind names."""

    def __init__(self, expr: sp.Expr, states: frozenset[sp.Symbol]) -> None:
        self.states = states
        self.names: dict[sp.Expr, sp.Symbol] = {}
        self.meanings: dict[sp.Symbol, sp.Expr] = {}
        self.varying = set(states)
        self.expr = self.hide(expr)
        kept = [node for node in expr.atoms(Kept) if node.body.is_Add]
        self.abbreviations = {self.hide(node.body): self.hide(node) for node in sorted(kept, key=str)}

    def name(self, part: sp.Expr) -> sp.Expr:
        if part.is_Atom:
            return part
        if part not in self.names:
            self.names[part] = sp.Dummy(f"part{len(self.names):04}")
            self.meanings[self.names[part]] = part
            if part.free_symbols & self.states:
                self.varying.add(self.names[part])
        return self.names[part]

    def hide(self, expr: sp.Expr) -> sp.Expr:
        if expr.is_Atom:
            return expr
        if expr.is_Add or expr.is_Mul:
            return expr.func(*map(self.hide, expr.args))
        if expr.is_Pow and expr.exp.is_Integer and abs(expr.exp) <= HIGHEST_FACTORED_POWER:
            return self.hide(expr.base) ** expr.exp
        if expr.is_Pow:
            return self.name(_tidy(expr.base, self.states) ** _tidy(expr.exp, self.states))
        return self.name(_tidy(expr, self.states))

    def shown(self, expr: sp.Expr) -> sp.Expr:
        return expr.xreplace(self.meanings)

    def best(self, candidates: Iterable[sp.Expr]) -> sp.Expr:
        return min(candidates, key=lambda candidate: round(length(self.shown(candidate)), 3))

    def shortest(self) -> sp.Expr:
        candidates = [self.expr]
        if self.expr.is_Mul and any(factor.is_Add for factor in self.expr.args):
            inner = (self.hide(_tidy(self.shown(factor), self.states)) for factor in self.expr.args)
            candidates.append(_signed(list(inner)))
        expansions = [_summands(self.expr, powers) for powers in (False, True)]
        for total in dict.fromkeys(total for total in expansions if total is not None):
            by_state = self.grouped(total, lambda symbols: bool(symbols & self.varying))
            by_parameter = self.grouped(total, lambda symbols: not symbols & self.varying)
            candidates += [by_state, by_parameter]
            # What cancelled within one parameter's terms may group better by state.
            if (again := _summands(by_parameter, False)) is not None and again != total:
                candidates.append(self.grouped(again, lambda symbols: bool(symbols & self.varying)))
        best = self.best(candidates)
        whole = self.factored(best)
        return self.shown(whole if length(self.shown(whole)) < length(self.shown(best)) - 0.5 else best)

    def grouped(self, total: sp.Expr, is_key: Callable[[set[sp.Symbol]], bool]) -> sp.Expr:
        """Collect terms with the same key factors, factor what multiplies them, and merge equal cofactors."""
        groups = defaultdict(list)
        for term in sp.Add.make_args(total):
            factors = sp.Mul.make_args(term)
            key = [factor for factor in factors if not factor.is_Number and is_key(factor.free_symbols)]
            groups[sp.Mul(*key)].append(sp.Mul(*(factor for factor in factors if factor not in key)))
        merged = defaultdict(list)
        for common, parts in groups.items():
            number, cofactor = self.factored(sp.Add(*parts)).as_coeff_Mul()
            if cofactor.is_Add and cofactor.could_extract_minus_sign():
                number, cofactor = -number, -cofactor
            merged[cofactor].append(number * common)
        products = []
        for cofactor, keys in merged.items():
            apart = sp.Add(*(_signed([key, cofactor]) for key in keys))
            products.append(self.best([apart, _signed([self.factored(sp.Add(*keys)), cofactor])]))
        return sp.Add(*products)

    def factored(self, expr: sp.Expr) -> sp.Expr:
        if expr.is_Atom or not expr.has(sp.Add):
            return expr
        candidates = [expr, _signed([sp.factor_terms(expr)])]
        written = expr.xreplace({name: body for body, name in self.abbreviations.items()})
        if len(written.free_symbols) <= MOST_FACTORED_NAMES and not written.has(sp.Float):
            for form in dict.fromkeys([expr, written]):
                if max(map(expanded_size, sp.together(form).as_numer_denom())) <= MOST_FACTORED_TERMS:
                    candidates.append(self.regrouped(sp.factor(form)))
        return self.best(candidate.xreplace(self.abbreviations) for candidate in candidates)

    def regrouped(self, product: sp.Expr) -> sp.Expr:
        factors = [factor.as_base_exp() for factor in sp.Mul.make_args(product)]
        return _signed([_nested(base.xreplace(self.abbreviations)) ** power for base, power in factors])


def _nested(total: sp.Expr) -> sp.Expr:
    """Take out the name that most terms share, again and again, while that shortens the sum."""
    if not total.is_Add or len(total.args) < 3:
        return total
    holders = defaultdict(list)
    for term in total.args:
        for base, power in term.as_powers_dict().items():
            if base.is_Symbol and power.is_positive:
                holders[base].append(term)
    common = max(sorted(holders, key=str), key=lambda name: len(holders[name]), default=None)
    if common is None or len(holders[common]) < 2:
        return total
    inside = sp.Add(*holders[common])
    outside, bracket = sp.factor_terms(inside).as_independent(sp.Add, as_Add=False)
    return min(total, _signed([outside, _nested(bracket)]) + _nested(total - inside), key=length)


def _summands(expr: sp.Expr, powers: bool) -> sp.Expr | None:
    """Multiplied out, with denominators whole, and powers of sums too unless `powers`. None if it is too long."""
    is_power = powers and expr.is_Pow and expr.base.is_Add and expr.exp.is_Integer and expr.exp > 0
    if not (expr.is_Add or expr.is_Mul or is_power):
        return expr
    parts = [_summands(part, powers) for part in ([expr.base] * int(expr.exp) if is_power else expr.args)]
    if any(part is None for part in parts):
        return None
    if expr.is_Add:
        total = sp.Add(*parts)
        return total if len(total.args) <= MOST_TERMS else None
    total = sp.S.One
    for part in parts:
        left, right = sp.Add.make_args(total), sp.Add.make_args(part)
        if len(left) * len(right) > MOST_TERMS:
            return None
        total = sp.Add(*(a * b for a in left for b in right))
    return total
