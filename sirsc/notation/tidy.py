"""The shortest of several ways to group an expression. Every step is an identity, so the value never changes."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from math import comb, inf, prod
from typing import Any

import sympy as sp

from sirsc.algebra.nodes import ByRegime, Kept

MOST_TERMS = 600
MOST_FACTORED_TERMS = 60
MOST_FACTORED_NAMES = 14
HIGHEST_FACTORED_POWER = 12
# Factoring is counted in terms times names, not in seconds, so that the same input always prints the same.
FACTORING_BUDGET = 2500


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
        brackets = [factor for factor in expr.args if factor.is_Add]
        # Half a square in front of a bracket, as in f(N)*(beta - sigma^2*f(N)/2), hides the square.
        split = sum(factor.is_Function and total.has(factor) for total in brackets for factor in expr.args)
        return sum(map(length, expr.args)) + sum(map(_bracket_length, brackets)) + 2 * max(0, len(brackets) - 1) + split
    return sum(map(length, expr.args)) + (0.2 * len(expr.args) if expr.is_Add else 1)


def _bracket_length(total: sp.Expr) -> float:
    """Brackets within brackets, and fractions within them, are harder to read than their names suggest."""
    inner = [factor for term in total.args for factor in sp.Mul.make_args(term)]
    nested = sum(1.5 + 2 * _bracket_length(factor) for factor in inner if factor.is_Add)
    return 0.6 + nested + 0.7 * sum(bool(factor.is_Pow and factor.exp.is_negative) for factor in inner)


@dataclass(frozen=True)
class _Context:
    states: frozenset[sp.Symbol]
    kept: frozenset[Kept]


def tidy(expr: Any, states: Iterable[sp.Symbol] = (), kept: Iterable[Kept] = ()) -> Any:
    """Cancel what cancels, and group by `states` or by parameters, whichever reads shorter.

    A sum that is the body of a kept `let`, in the expression or in `kept`, is written as its name.
    """
    expr = sp.Integer(expr) if isinstance(expr, int) else expr
    context = _Context(frozenset(states), frozenset({*kept, *expr.atoms(Kept)}))
    if isinstance(expr, sp.MatrixBase):
        return expr.applyfunc(lambda entry: _tidy(entry, context))
    return _tidy(expr, context)


@lru_cache(maxsize=4096)
def _tidy(expr: Any, context: _Context) -> Any:
    if not expr.args or isinstance(expr, Kept):
        return expr
    if isinstance(expr, sp.Integral | sp.Derivative):
        return expr.func(_tidy(expr.args[0], context), *expr.args[1:])
    if not (expr.is_Add or expr.is_Mul or expr.is_Pow):
        return expr.func(*(_tidy(argument, context) for argument in expr.args))
    if expr.has(sp.oo, -sp.oo, sp.zoo, sp.nan):
        return expr
    return _Grouping(expr, context).shortest()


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

    def __init__(self, expr: sp.Expr, context: _Context) -> None:
        self.context = context
        self.budget: float = FACTORING_BUDGET
        self.names: dict[sp.Expr, sp.Symbol] = {}
        self.meanings: dict[sp.Symbol, sp.Expr] = {}
        self.varying = set(context.states)
        self.has_symbolic_powers = any(not power.exp.is_Number for power in expr.atoms(sp.Pow))
        self.expr = self.hide(expr)
        kept = [node for node in context.kept if node.body.is_Add and node.body.is_polynomial()]
        self.abbreviations = {self.hide(node.body): self.hide(node) for node in sorted(kept, key=str)}

    def name(self, part: sp.Expr) -> sp.Expr:
        if part.is_Atom:
            return part
        if part not in self.names:
            self.names[part] = sp.Dummy(f"part{len(self.names):04}")
            self.meanings[self.names[part]] = part
            if part.free_symbols & self.context.states:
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
            return self.name(_tidy(expr.base, self.context) ** _tidy(expr.exp, self.context))
        return self.name(_tidy(expr, self.context))

    def shown(self, expr: sp.Expr) -> sp.Expr:
        expr = expr.xreplace(self.meanings)
        return expr.replace(lambda node: node.is_Mul, _merged_powers) if self.has_symbolic_powers else expr

    def best(self, candidates: Iterable[sp.Expr]) -> sp.Expr:
        return min(candidates, key=lambda candidate: round(length(self.shown(candidate)), 3))

    def shortest(self) -> sp.Expr:
        candidates = [self.expr]
        if self.expr.is_Mul and any(factor.is_Add for factor in self.expr.args):
            inner = (self.hide(_tidy(self.shown(factor), self.context)) for factor in self.expr.args)
            candidates.append(_signed(list(inner)))
        expansions = [multiplied_out(self.expr, powers) for powers in (False, True)]
        for total in dict.fromkeys(total for total in expansions if total is not None):
            by_state = self.grouped(total, lambda symbols: bool(symbols & self.varying))
            by_parameter = self.grouped(total, lambda symbols: not symbols & self.varying)
            candidates += [by_state, by_parameter, self.over_denominators(total)]
            if (shaping := self.varying | self.in_denominators()) != self.varying:
                candidates.append(self.grouped(total, shaping.isdisjoint))
            if len(total.args) <= MOST_FACTORED_TERMS:
                candidates.append(_nested(total))
            # What cancelled within one parameter's terms may group better by state.
            if (again := multiplied_out(by_parameter, False)) is not None and again != total:
                candidates.append(self.grouped(again, lambda symbols: bool(symbols & self.varying)))
        best = self.best(candidates)
        whole = self.factored(best)
        return self.shown(whole if length(self.shown(whole)) < length(self.shown(best)) - 0.5 else best)

    def in_denominators(self) -> set[sp.Symbol]:
        """The terms of a quotient rule join only if a, in 1/(1 + a*I), does not keep them apart."""
        sums = (power.base for power in self.expr.atoms(sp.Pow) if power.exp.is_negative and power.base.is_Add)
        return {name for total in sums if total.free_symbols & self.varying for name in total.free_symbols}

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

    def over_denominators(self, total: sp.Expr) -> sp.Expr:
        """Collect terms with the same powers of sums, as in (x + y)/N^2, and tidy what multiplies each."""
        groups = defaultdict(list)
        for term in sp.Add.make_args(total):
            factors = sp.Mul.make_args(term)
            key = [f for f in factors if (power := self.meanings.get(f, f)).is_Pow and not power.base.is_Atom]
            groups[sp.Mul(*key)].append(sp.Mul(*(factor for factor in factors if factor not in key)))
        if list(groups) == [1]:
            return total
        tidied = {key: self.hide(_tidy(self.shown(sp.Add(*parts)), self.context)) for key, parts in groups.items()}
        return sp.Add(*(_signed([key, cofactor]) for key, cofactor in tidied.items()))

    def factored(self, expr: sp.Expr) -> sp.Expr:
        if expr.is_Atom or not expr.has(sp.Add):
            return expr
        candidates = [expr, _signed([sp.factor_terms(expr)])]
        written = expr.xreplace({name: body for body, name in self.abbreviations.items()})
        if len(written.free_symbols) <= MOST_FACTORED_NAMES and not written.has(sp.Float):
            for form in dict.fromkeys([expr, written]):
                size = max(map(expanded_size, sp.together(form).as_numer_denom())) if self.budget > 0 else inf
                if size <= MOST_FACTORED_TERMS:
                    self.budget -= size * len(form.free_symbols)
                    candidates.append(self.regrouped(sp.factor(form)))
        return self.best(candidate.xreplace(self.abbreviations) for candidate in candidates)

    def regrouped(self, product: sp.Expr) -> sp.Expr:
        factors = [factor.as_base_exp() for factor in sp.Mul.make_args(product)]
        return _signed([_nested(base.xreplace(self.abbreviations)) ** power for base, power in factors])


def _merged_powers(product: sp.Expr) -> sp.Expr:
    """x^p/x as x^(p - 1)."""
    powers: dict[sp.Expr, sp.Expr] = defaultdict(int)
    for factor in product.args:
        base, power = (factor.base, factor.exp) if factor.is_Pow else (factor, 1)
        powers[base] += power
    return sp.Mul(*(base**power for base, power in powers.items())) if len(powers) < len(product.args) else product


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


def multiplied_out(expr: sp.Expr, powers: bool = False) -> sp.Expr | None:
    """As a sum of products. Denominators stay whole, and so do powers of sums unless `powers`. None if too long."""
    is_power = powers and expr.is_Pow and expr.base.is_Add and expr.exp.is_Integer and expr.exp > 0
    if not (expr.is_Add or expr.is_Mul or is_power):
        return expr
    parts = [multiplied_out(part, powers) for part in ([expr.base] * int(expr.exp) if is_power else expr.args)]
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
