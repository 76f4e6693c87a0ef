"""Turns any formula into one about rational functions, with a fresh unknown for each other term.

Every fact added about an unknown is true of the term that it stands for. So if the result has no solution,
neither has the formula; a solution of the result is only a candidate, unless `is_exact`.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import sympy as sp

from sirsc.algebra.nodes import Abstract, Mod
from sirsc.claims.evaluation import enclosure, rational
from sirsc.claims.formulas import (
    NOT_NUMBERS,
    SIGNS,
    Formula,
    Relation,
    all_of,
    any_of,
    branches,
    defined,
    implies,
    join,
    outermost,
    put,
    relation,
    rewrite,
)
from sirsc.claims.polynomials import Signs, evident_signs, factored

KINKS = (sp.Piecewise, sp.Abs, sp.Max, sp.Min)
DEEPEST_SPLIT = 6
HIGHEST_ROOT = 6
MOST_COMPARED = 6


class Abstraction:
    """`facts` are needed to make sense of the unknowns; `hints` relate them further, and slow the solver down."""

    def __init__(self, signs: Signs) -> None:
        self.signs = dict(signs)
        self.facts: list[Formula] = []
        self.hints: list[Formula] = []
        self.roots: list[tuple[sp.Symbol, sp.Expr, int]] = []
        self.is_exact = True
        self._terms: dict[sp.Expr, sp.Expr] = {}
        self._unknowns: dict[Any, sp.Symbol] = {}
        self._logarithms: dict[sp.Expr, sp.Expr] = {}
        self._exponentials: dict[sp.Expr, sp.Expr] = {}
        self._calls: dict[Any, dict[tuple[sp.Expr, ...], sp.Expr]] = {}

    def formula(self, formula: Formula, depth: int = 0) -> Formula:
        return rewrite(formula, lambda part: self._relation(part, depth))

    def _relation(self, part: Relation, depth: int) -> Formula:
        gap = part.gap
        kink = outermost(gap, KINKS)
        if kink is None or depth >= DEEPEST_SPLIT:
            return relation(self.term(gap), part.operator)
        cases = (all_of(where, relation(put(gap, {kink: value}), part.operator)) for where, value in branches(kink))
        return self.formula(join(False, cases), depth + 1)

    def term(self, expr: sp.Expr) -> sp.Expr:
        if expr.is_Rational or expr.is_Symbol:
            return expr
        if expr not in self._terms:
            found = self._translate(expr)
            self._terms[expr] = self._fresh(expr)[0] if found.has(*NOT_NUMBERS) else found
        return self._terms[expr]

    def _fresh(self, key: Any, signs: str = "", exact: bool = False) -> tuple[sp.Symbol, bool]:
        self.is_exact &= exact
        is_new = key not in self._unknowns
        if is_new:
            self._unknowns[key] = sp.Dummy(f"~{len(self._unknowns):03}", real=True)
            if signs:
                self.signs[self._unknowns[key]] = SIGNS[signs]
        return self._unknowns[key], is_new

    def _state(self, target: list[Formula], about: list[sp.Expr], *facts: Formula) -> None:
        """A term in a branch that is not taken may be undefined, and then nothing is said of it."""
        target.append(implies(all_of(*map(defined, about)), all_of(*facts)))

    def _translate(self, expr: sp.Expr) -> sp.Expr:
        if expr.is_Add or expr.is_Mul:
            return expr.func(*map(self.term, expr.args))
        if expr.is_Pow:
            return self._power(self.term(expr.base), self.term(expr.exp))
        if isinstance(expr, KINKS):
            return self._kink(expr)
        if expr == sp.E:
            return self._exp(sp.S.One)
        if isinstance(expr, sp.exp | sp.log | sp.tanh):
            argument = self.term(expr.args[0])
            if isinstance(expr, sp.tanh):
                return 1 - 2 / (self._exp(2 * argument) + 1)
            return self._exp(argument) if isinstance(expr, sp.exp) else self._log(argument)
        if isinstance(expr, sp.sin | sp.cos | sp.tan):
            return self._trigonometric(expr)
        if isinstance(expr, Mod):
            a, b = map(self.term, expr.args)
            return a - b * self._floor(a / b)
        if isinstance(expr, sp.floor | sp.ceiling):
            turn = 1 if isinstance(expr, sp.floor) else -1
            return turn * self._floor(turn * self.term(expr.args[0]))
        if isinstance(expr, Abstract):
            return self._call(type(expr), tuple(sp.cancel(self.term(argument)) for argument in expr.args))
        unknown, _ = self._fresh(expr)
        self._enclose(unknown, expr)
        return unknown

    def _enclose(self, unknown: sp.Symbol, meaning: sp.Expr) -> None:
        if not meaning.free_symbols and (around := enclosure(meaning)) and abs(around.low) < 10**60:
            scale = 10**30
            low, high = sp.floor(rational(around.low) * scale), sp.ceiling(rational(around.high) * scale)
            self.facts += [relation(unknown, ">=", low / scale), relation(unknown, "<=", high / scale)]
            if low > 0 or high < 0:
                self.signs[unknown] = SIGNS[">" if low > 0 else "<"]

    def _kink(self, expr: sp.Expr) -> sp.Expr:
        unknown, _ = self._fresh(expr, exact=True)
        cases = (all_of(where, relation(unknown, "==", value)) for where, value in branches(expr))
        # Its own kinks are all deeper than `expr`, so this ends.
        self.facts.append(self.formula(implies(defined(expr), join(False, cases)), DEEPEST_SPLIT))
        return unknown

    def _factors(self, expr: sp.Expr) -> list[tuple[sp.Expr, int]]:
        """Factors with their powers. All are evidently non-negative, except perhaps the last."""
        found, rest = [], sp.S.One
        for factor in sp.Mul.make_args(factored(expr)):
            base, power = factor.as_base_exp() if not factor.is_Rational else (factor, 1)
            if base.is_Rational and 0 < max(abs(base.p), base.q) < 10**12 and base != 0:
                found += [(sp.Integer(prime), count) for prime, count in sp.factorrat(abs(base)).items()]
                rest *= sp.sign(base)
            elif evident_signs(base, self.signs) <= SIGNS[">="]:
                found.append((base, int(power)))
            else:
                rest *= factor
        return found if rest == 1 else [*found, (rest, 1)]

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        if exponent.is_Integer:
            return base**exponent
        if exponent.is_Rational and exponent.q <= HIGHEST_ROOT:
            factors = self._factors(base)
            if len(factors) > 1 and not evident_signs(factors[-1][0], self.signs) <= SIGNS[">="]:
                # Where another factor is 0 the last may be negative, so only positive ones come out.
                inside = [item for item in factors if evident_signs(item[0], self.signs) != SIGNS[">"]]
                factors = [item for item in factors if item not in inside]
                factors.append((sp.Mul(*(factor**power for factor, power in inside)), 1))
            return sp.Mul(*(self._root(factor, power * exponent) for factor, power in factors))
        if evident_signs(base, self.signs) == SIGNS[">"]:
            return self._exp(exponent * self._log(base))
        unknown, is_new = self._fresh(("power", sp.cancel(base), sp.cancel(exponent)), ">=")
        if is_new:
            whole = self._exp(exponent * self._log(base))
            at_zero = all_of(relation(base, "=="), relation(exponent, ">"))
            self._state(
                self.facts,
                [base, exponent],
                implies(relation(base, ">"), relation(unknown, "==", whole)),
                implies(at_zero, relation(unknown, "==")),
                implies(relation(exponent, "=="), relation(unknown, "==", 1)),
            )
        return unknown

    def _root(self, base: sp.Expr, exponent: sp.Rational) -> sp.Expr:
        if exponent.q == 1 or base == 0:
            return base**exponent
        is_positive = base.is_polynomial() and evident_signs(base, self.signs) == SIGNS[">"]
        unknown, is_new = self._fresh(("root", base, exponent.q), ">" if is_positive else ">=", exact=True)
        if is_new:
            self.roots.append((unknown, base, exponent.q))
            self._state(self.facts, [base], implies(relation(base, ">="), relation(unknown**exponent.q, "==", base)))
        return unknown**exponent.p

    def _log(self, argument: sp.Expr) -> sp.Expr:
        argument = factored(argument)
        if argument not in self._logarithms:
            known = {value: power for power, value in self._exponentials.items() if value.is_Symbol}
            roots = {root: (base, degree) for root, base, degree in self.roots}
            total = sp.S.Zero
            for factor, power in self._magnitudes(argument):
                if factor in known or factor in roots:
                    total += power * (
                        known[factor] if factor in known else self._log(roots[factor][0]) / roots[factor][1]
                    )
                    continue
                unknown, is_new = self._fresh(("log", factor))
                if is_new:
                    self._enclose(unknown, sp.log(factor))
                    self._describe_log(factor, unknown)
                    if -1 in evident_signs(factor, self.signs):
                        self._describe_log(-factor, unknown)
                total += power * unknown
            if argument not in self._logarithms:
                self._describe_log(argument, total)
        return self._logarithms[argument]

    def _magnitudes(self, product: sp.Expr) -> Iterator[tuple[sp.Expr, int]]:
        """Factors with their powers, less the sign: the logarithm of a product is the sum of each log|factor|."""
        for whole, count in self._factors(product):
            for part in sp.Mul.make_args(whole):
                base, power = (abs(part), 1) if part.is_Rational else part.as_base_exp()
                if base != 1:
                    yield base, count * int(power)

    def _describe_log(self, x: sp.Expr, y: sp.Expr) -> None:
        self._logarithms[x] = y
        if not x.is_number:
            at_one = all_of(relation(x, "==", 1), relation(y, "=="))
            between = all_of(relation(y, "<", x - 1), relation(x * y, ">", x - 1))
            self._state(self.facts, [x], implies(relation(x, ">"), any_of(at_one, between)))
            above, below = (relation((x + 1) * y, operator, 2 * (x - 1)) for operator in (">=", "<="))
            under, over = (relation(2 * x * y, operator, x**2 - 1) for operator in ("<=", ">="))
            self._state(self.hints, [x], any_of(relation(x, "<", 1), all_of(above, under)))
            self._state(self.hints, [x], any_of(relation(x, ">", 1), relation(x, "<="), all_of(below, over)))

    def _exp(self, argument: sp.Expr) -> sp.Expr:
        argument = sp.expand(argument)
        if argument not in self._exponentials:
            known = {value: x for x, value in self._logarithms.items() if value.is_Symbol}
            total = sp.S.One
            for term in sp.Add.make_args(argument) if argument != 0 else ():
                count, rest = term.as_coeff_Mul()
                base = known.get(rest)
                if base is not None and count.q <= HIGHEST_ROOT and evident_signs(base, self.signs) == SIGNS[">"]:
                    total *= self._root(base, count)
                    continue
                power = count.p if abs(count.p) <= HIGHEST_ROOT else sp.sign(count)
                unknown, is_new = self._fresh(("exp", term / power), ">")
                if is_new:
                    self._enclose(unknown, sp.exp(term / power))
                    self._describe_exp(term / power, unknown)
                total *= unknown**power
            if argument not in self._exponentials:
                self._describe_exp(argument, total)
        return self._exponentials[argument]

    def _describe_exp(self, x: sp.Expr, y: sp.Expr) -> None:
        self._exponentials[x] = y
        if not x.is_number:
            at_zero = all_of(relation(x, "=="), relation(y, "==", 1))
            self._state(
                self.facts, [x], any_of(at_zero, all_of(relation(y, ">", 1 + x), relation(y * (1 - x), "<", 1)))
            )
            self._state(self.hints, [x], relation(y, ">=", 1 + x + x**2 / 2 + x**3 / 6))
            self._state(self.hints, [x], any_of(relation(x, ">"), relation(y, "<=", 1 + x + x**2 / 2)))

    def _trigonometric(self, expr: sp.Expr) -> sp.Expr:
        expanded = sp.expand_trig(expr.func(sp.expand(expr.args[0]))) if not isinstance(expr, sp.tan) else expr
        if expanded != expr and sp.count_ops(expanded) < 60 + 4 * sp.count_ops(expr):
            return self.term(expanded)
        angle = sp.cancel(self.term(expr.args[0]))
        (sine, is_new), (cosine, _) = self._fresh(("sin", angle)), self._fresh(("cos", angle))
        if is_new:
            self.roots.append((cosine, 1 - sine**2, 2))
            self.facts.append(relation(sine**2 + cosine**2, "==", 1))
            self._enclose(sine, sp.sin(expr.args[0]))
            self._enclose(cosine, sp.cos(expr.args[0]))
            self._state(
                self.hints, [angle], relation(sine**2, "<=", angle**2), relation(cosine, ">=", 1 - angle**2 / 2)
            )
        return sine / cosine if isinstance(expr, sp.tan) else sine if isinstance(expr, sp.sin) else cosine

    def _floor(self, argument: sp.Expr) -> sp.Expr:
        unknown = self._call("floor", (sp.cancel(argument),))
        bounds = relation(unknown, "<=", argument), relation(argument, "<", unknown + 1)
        whole = (any_of(relation(unknown, "<=", n), relation(unknown, ">=", n + 1)) for n in (-1, 0, 1))
        self._state(self.facts, [argument], *bounds, *whole)
        return unknown

    def _call(self, function: Any, arguments: tuple[sp.Expr, ...]) -> sp.Expr:
        unknown, is_new = self._fresh((function, arguments))
        calls = self._calls.setdefault(function, {})
        for others, value in calls.items() if is_new else ():
            same = all_of(*(relation(a - b, "==") for a, b in zip(arguments, others, strict=True)))
            self._state(self.hints, [*arguments, *others], implies(same, relation(unknown, "==", value)))
        calls[arguments] = unknown
        return unknown

    def comparisons(self) -> list[Formula]:
        """The exponential lies above each of its tangents, and the logarithm is its inverse."""
        pairs = [(x, y, False) for x, y in self._exponentials.items()]
        pairs += [(x, y, True) for y, x in self._logarithms.items()]
        found: list[Formula] = []
        for (a, exp_a, _), (b, exp_b, _) in combinations(pairs[: 2 * MOST_COMPARED], 2):
            positive = all_of(relation(exp_a, ">"), relation(exp_b, ">"))
            same = all_of(relation(a, "==", b), relation(exp_a, "==", exp_b))
            apart = all_of(relation(exp_a, ">", exp_b * (1 + a - b)), relation(exp_b, ">", exp_a * (1 + b - a)))
            ratio = sp.cancel(a / b) if b != 0 else sp.S.Zero
            if ratio.is_Rational and ratio and max(abs(ratio.p), ratio.q) <= HIGHEST_ROOT:
                apart = all_of(apart, relation(exp_a**ratio.q, "==", exp_b**ratio.p))
            self._state(found, [a, b, exp_a, exp_b], implies(positive, any_of(same, apart)))
        return found
