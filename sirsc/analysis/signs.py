"""What the ranges of parameters, and the answers given so far, say about the sign of an expression."""

from collections.abc import Iterable
from functools import cache, lru_cache, reduce
from typing import Any

import sympy as sp

from sirsc.algebra.nodes import Abstract
from sirsc.analysis.factoring import factored
from sirsc.analysis.variants import expressions, symbols_in
from sirsc.notation.tidy import expanded_size
from sirsc.system.records import Bounds, System

Signs = frozenset[int]

ANY, ZERO, POSITIVE, NEGATIVE = frozenset({-1, 0, 1}), frozenset({0}), frozenset({1}), frozenset({-1})
NONZERO, NONNEGATIVE, NONPOSITIVE = ANY - ZERO, ANY - NEGATIVE, ANY - POSITIVE

_WAVE = sp.Dummy(real=True)
_MOST_FACTORED = 400  # terms
_RELATIONS = {POSITIVE: sp.Gt, NONNEGATIVE: sp.Ge, NEGATIVE: sp.Lt, NONPOSITIVE: sp.Le, ZERO: sp.Eq, NONZERO: sp.Ne}


@cache
def times(first: Signs, second: Signs) -> Signs:
    return frozenset(a * b for a in first for b in second)


@cache
def plus(first: Signs, second: Signs) -> Signs:
    sums = ({a or b} if a * b >= 0 else ANY for a in first for b in second)
    return frozenset().union(*sums)


@lru_cache(maxsize=4096)
def factors(expr: sp.Expr) -> tuple[int, tuple[tuple[sp.Expr, sp.Expr], ...]]:
    """The sign of the numerical coefficient, and the irreducible factors with their integer powers."""
    sign, found = 1, []
    for part in sp.Mul.make_args(factored(expr) if expanded_size(expr) <= _MOST_FACTORED else expr):
        if part.is_Number:
            sign *= int(sp.sign(part))
        else:
            found.append(part.args if part.is_Pow and part.exp.is_Integer else (part, sp.S.One))
    return sign, tuple(found)


def relation(expr: sp.Expr, signs: Signs) -> Any:
    """The statement that `expr` has one of `signs`, with each term on the side where it is added."""
    summands = sp.Add.make_args(expr)
    right = -sp.Add(*(term for term in summands if term.could_extract_minus_sign()))
    left = sp.Add(*(term for term in summands if not term.could_extract_minus_sign()))
    if left.is_number:
        left, right, signs = right, left, times(signs, NEGATIVE)
    return _RELATIONS[signs](left, right, evaluate=expr.is_number)


def _divisors(exprs: Iterable[Any]) -> set[sp.Symbol]:
    """Symbols that the expressions always divide by."""
    found, seen, waiting = set(), set(), list(exprs)
    while waiting:
        node = waiting.pop()
        if node.is_Pow and node.base.is_Symbol and node.exp.is_negative:
            found.add(node.base)
        elif (node.is_Add or node.is_Mul or node.is_Pow) and id(node) not in seen:
            seen.add(id(node))
            waiting += node.args
    return found


@lru_cache(maxsize=256)
def _signs_within(bounds: Bounds) -> Signs:
    low, high, signs = bounds.low, bounds.high, ANY
    if low.is_Number and low >= 0:
        signs &= POSITIVE if low > 0 or bounds.low_open else NONNEGATIVE
    if high.is_Number and high <= 0:
        signs &= NEGATIVE if high < 0 or bounds.high_open else NONPOSITIVE
    return signs


class Knowledge:
    """Sound and incomplete: `signs` holds every sign that an expression can take, and maybe more.

    Compartments count as positive, and so do non-negative parameters that the model divides by.
    """

    def __init__(self, system: System) -> None:
        self._ranges: dict[sp.Symbol, tuple[sp.Expr, sp.Expr]] = {}
        self._given: dict[sp.Expr, Signs] = {}
        self._learnt: dict[sp.Expr, Signs] = {}
        self._sums: dict[sp.Expr, Signs] = {}
        self._positive_functions = _positive_functions(system)
        for state in system.states:
            if state.is_compartment:
                self._given[state.symbol] = POSITIVE
                self._given[unknown_start(state.name)] = NONNEGATIVE
        for parameter in system.parameters:
            bounds = parameter.bounds
            if bounds.low.is_Rational and bounds.high.is_Rational:
                self._ranges[parameter.symbol] = bounds.low, bounds.high
            self._given[parameter.symbol] = _signs_within(bounds)
        for symbol in _divisors(expressions(system)) & self._given.keys():
            self._given[symbol] -= ZERO

    def learn(self, expr: sp.Expr, signs: Signs) -> Signs:
        self._learnt[expr], self._learnt[-expr] = signs, times(signs, NEGATIVE)
        self._sums.clear()
        return signs

    def of_factor(self, base: sp.Expr, power: sp.Expr) -> Signs:
        signs = self.signs(base) - (ZERO if power < 0 else frozenset())
        return frozenset(map(abs, signs)) if power % 2 == 0 else signs

    def signs(self, expr: sp.Expr) -> Signs:
        if expr in self._learnt:
            return self._learnt[expr]
        if expr.is_Symbol:
            return self._given.get(expr) or (POSITIVE if expr.is_positive else ANY)
        if expr.is_number:
            sign = sp.sign(expr)
            return frozenset({int(sign)}) if sign.is_Integer else ANY
        if expr.is_Mul:
            return reduce(times, map(self.signs, expr.args))
        if expr.is_Add:
            return self._sums.get(expr) or self._sums.setdefault(expr, self._of_sum(expr))
        if expr.is_Pow:
            if expr.exp.is_Integer:
                return self.of_factor(*expr.args)
            base = self.signs(expr.base)
            return POSITIVE if base == POSITIVE else NONNEGATIVE if expr.exp.is_number or base <= NONNEGATIVE else ANY
        if isinstance(expr, Abstract) and not any(expr.orders) and expr.name in self._positive_functions:
            return POSITIVE if all(self.signs(argument) == POSITIVE for argument in expr.args) else ANY
        if isinstance(expr, sp.Piecewise):
            return frozenset().union(*(self.signs(value) for value, _ in expr.args))
        if isinstance(expr, sp.Max | sp.Min):
            pick = max if isinstance(expr, sp.Max) else min
            return reduce(lambda a, b: frozenset(pick(i, j) for i in a for j in b), map(self.signs, expr.args))
        return POSITIVE if isinstance(expr, sp.exp) else NONNEGATIVE if isinstance(expr, sp.Abs) else ANY

    def _of_sum(self, expr: sp.Add) -> Signs:
        signs = reduce(plus, map(self.signs, expr.args))
        for wave in sorted(expr.atoms(sp.sin, sp.cos), key=str)[:1] if signs == ANY else ():
            if not expr.xreplace({wave: _WAVE}).diff(_WAVE).has(_WAVE):
                first, last = (self.signs(expr.xreplace({wave: sp.Integer(end)})) for end in (-1, 1))
                return first | last | plus(first, last)
        bounded = sorted(symbols_in(expr) & self._ranges.keys(), key=str) if signs == ANY else []
        for symbol in bounded[:1] if len(bounded) <= 4 else ():
            if expr.is_polynomial(symbol) and sp.degree(expr, symbol) == 1:  # so it lies between its end values
                first, last = (self.signs(sp.expand(expr.xreplace({symbol: end}))) for end in self._ranges[symbol])
                return first | last | plus(first, last)
        return signs


def unknown_start(name: str) -> sp.Symbol:
    """Stands for an initial value that the model does not give."""
    return sp.Symbol(f"{name}(0)", real=True)


def _positive_functions(system: System) -> set[str]:
    """Those with `assume f(x) > 0` for all positive arguments."""
    found = set()
    for assumption in system.assumptions:
        wide = {sp.true, *(test(x, 0) for x in assumption.variables for test in (sp.Gt, sp.Ge))}
        for fact in sp.And.make_args(assumption.fact) if set(sp.And.make_args(assumption.domain)) <= wide else ():
            if isinstance(fact, sp.Gt | sp.Lt) and fact.lts == 0 and isinstance(call := fact.gts, Abstract):
                is_general = sorted(call.args, key=str) == sorted(assumption.variables, key=str)
                found |= {call.name} if is_general and not any(call.orders) else set()
    return found
