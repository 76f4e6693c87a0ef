"""Derivations that depend on the signs of parameters.

A derivation is plain code that asks its Branch, "is 2 mu - sigma^2 positive?", and the branch records the answer as a
condition. `follow` answers from the values in use. `explore` runs the derivation again for each other answer, which
gives every case. When a parameter turns out to be 0, the derivation starts afresh with 0 written in its place.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import reduce
from math import prod
from typing import Any, TypeVar

import sympy as sp
from sympy.polys.polyerrors import BasePolynomialError

from sirsc.algebra.nodes import TIME, ByRegime
from sirsc.analysis.budget import OutOfTime, within
from sirsc.analysis.signs import (
    ANY,
    NONNEGATIVE,
    NONZERO,
    POSITIVE,
    ZERO,
    Knowledge,
    Signs,
    factors,
    plus,
    relation,
    times,
)
from sirsc.analysis.variants import mapped, nodes_of
from sirsc.system.records import System

Result = TypeVar("Result")
Oracle = Callable[[sp.Expr, Signs], bool]

_RELATIONS = {">": {1}, ">=": {0, 1}, "<": {-1}, "<=": {-1, 0}, "==": {0}, "!=": {-1, 1}}
# How SymPy says that it cannot solve, compare or take a limit.
SYMPY_FAILURES = (RuntimeError, ValueError, TypeError, BasePolynomialError, sp.PoleError)


class NoFormula(Exception):
    """This method does not apply. The message says why."""


class Undefined(NoFormula):
    """The quantity does not exist, by any method."""


class Unbounded(Undefined):
    """A state has no stationary law without infection, as it grows or wanders for ever."""


class NoDiseaseFreeState(Undefined):
    """Infection arises where there is none. Setting the parameters in `unless` to 0 would stop that."""

    def __init__(self, reason: str, unless: tuple[sp.Symbol, ...] = ()) -> None:
        super().__init__(reason)
        self.unless = unless


class Impossible(Undefined):
    """No values meet the answers given."""


class _Restart(Exception):
    pass


class Branch:
    """`provisos` are conditions in words, which only a branch that `is_at_values` may rest on."""

    def __init__(self, system: System, oracle: Oracle, is_at_values: bool = False) -> None:
        self.is_at_values = is_at_values
        self.provisos: dict[str, None] = {}
        self.system = system
        self.knowledge = Knowledge(system)
        self.answers: dict[sp.Expr, Signs] = {}
        self.fixed: dict[sp.Symbol, sp.Expr] = {}
        self._oracle = oracle

    @property
    def conditions(self) -> list[Any]:
        return [relation(expr, signs) for expr, signs in self.answers.items()]

    def positive(self, expr: sp.Expr) -> bool:
        return self.has_sign(expr, POSITIVE)

    def nonnegative(self, expr: sp.Expr) -> bool:
        return self.has_sign(expr, NONNEGATIVE)

    def nonzero(self, expr: sp.Expr) -> bool:
        return self.has_sign(expr, NONZERO)

    def has_sign(self, expr: sp.Expr, wanted: Signs) -> bool:
        """Put the question so that yes is the usual answer: it is the one taken where values are missing."""
        expr = self.system.concrete(expr).xreplace(self.fixed)
        if (known := _settled(self.knowledge.signs(expr), wanted)) is not None:
            return known
        sign, parts = factors(expr)
        signs = {base: self.knowledge.of_factor(base, power) for base, power in parts}
        if (known := _settled(reduce(times, signs.values(), frozenset({sign})), wanted)) is not None:
            return known
        mixed = sp.Mul(*(base for base in signs if signs[base] >= NONZERO))
        definite = [base for base in signs if not signs[base] >= NONZERO]
        sign *= prod(sum(signs[base]) for base in definite)
        # The factors of one sign matter only if they vanish, and only if that would change the answer.
        answer = self._ask(mixed, frozenset(sign * each for each in wanted))
        if answer != (0 in wanted) and not all(0 not in signs[b] or self._ask(b, NONZERO) for b in definite):
            return not answer
        return answer

    def _ask(self, expr: sp.Expr, wanted: Signs) -> bool:
        possible = self.knowledge.signs(expr)
        if (known := _settled(possible, wanted)) is not None:
            return known
        answer = self._oracle(expr, wanted)
        self.answers[expr] = self.knowledge.learn(expr, possible & (wanted if answer else ANY - wanted))
        if self.answers[expr] == ZERO:
            self._vanishes(expr)
        elif not expr.is_Add:
            self._require_consistency()
        return answer

    def _require_consistency(self) -> None:
        """A sum that was taken to be 0 or negative may since have been shown to be positive."""
        for expr, signs in self.answers.items():
            if expr.is_Add and not reduce(plus, map(self.knowledge.signs, expr.args)) & signs:
                raise Impossible("the conditions contradict one another")

    def _reconcile(self) -> None:
        """Read the answers again with the fixed values written in."""
        for expr, signs in list(self.answers.items()):
            now = expr.xreplace(self.fixed)
            if now != expr and not self.knowledge.learn(now, self.knowledge.signs(now) & signs):
                raise Impossible("the conditions contradict one another")
            if signs == ZERO and now != 0:
                self._vanishes(now)

    def _vanishes(self, expr: sp.Expr) -> None:
        """Write in what follows from expr = 0, so that terms drop out."""
        summands = sp.Add.make_args(expr)
        if len(summands) > 1 and all(self.knowledge.signs(term) <= NONNEGATIVE for term in summands):
            for term in sorted(summands, key=sp.count_ops):
                self._vanishes(term)
            return
        if expr.is_Mul or expr.is_Pow or expr.is_number:
            bases = [base for base, power in factors(expr)[1] if power > 0 and 0 in self.knowledge.signs(base)]
            if not bases:
                raise Impossible("the conditions contradict one another")
            if bases != [expr] and all(map(self.nonzero, bases[:-1])):
                self._vanishes(bases[-1])
            return
        if 0 not in self.knowledge.signs(expr):
            raise Impossible("the conditions contradict one another")
        symbols = expr.free_symbols
        if len(symbols) == 1 and (slope := expr.diff(symbol := min(symbols))).is_number:
            value = sp.expand(symbol - expr / slope)
            self.fixed[symbol] = value
            self.system = mapped(self.system, lambda part: part.xreplace({symbol: value}))
            if any(node is sp.zoo or node is sp.nan for node in nodes_of(*self.system.drift)):
                raise Undefined(f"the model divides by 0 at {symbol} = {value}")
            raise _Restart

    def holds(self, condition: Any) -> bool:
        if isinstance(condition, sp.Rel):
            return self.has_sign(condition.lhs - condition.rhs, frozenset(_RELATIONS[condition.rel_op]))
        if isinstance(condition, sp.And | sp.Or):
            return (all if isinstance(condition, sp.And) else any)(map(self.holds, condition.args))
        return bool(condition) if condition in (sp.true, sp.false) else self.holds(condition.to_nnf())

    def resolved(self, expr: sp.Expr) -> sp.Expr:
        """Each `if` that depends on parameters alone, replaced by the value that it picks."""
        moving = (*self.system.state_symbols, TIME, ByRegime)

        def pick(node: sp.Piecewise) -> sp.Expr:
            if any(condition.has(*moving) for _, condition in node.args):
                return node
            return next(value for value, condition in node.args if self.holds(condition))

        return expr.replace(lambda node: isinstance(node, sp.Piecewise), pick) if expr.has(sp.Piecewise) else expr

    def attempt(self, derivation: Callable[["Branch"], Result]) -> Result:
        result = self.run(derivation)
        if isinstance(result, NoFormula):
            raise result
        return result

    def run(self, derivation: Callable[["Branch"], Result]) -> Result | NoFormula:
        while True:
            try:
                self._reconcile()
                return derivation(self)
            except _Restart:
                continue
            except NoFormula as failure:
                return failure
            except SYMPY_FAILURES as failure:
                return NoFormula(f"the algebra failed ({type(failure).__name__})")


def _settled(possible: Signs, wanted: Signs) -> bool | None:
    return True if possible <= wanted else None if possible & wanted else False


def sign_of(value: sp.Expr) -> int | None:
    """None for what is not a real number."""
    if not value.is_Rational and value.is_number:
        value = value.evalf(40)
        if value.is_Float and value._prec <= 1:  # with no digit left, all has cancelled
            return 0
    return int(sp.sign(value)) if value.is_Number and value is not sp.nan else None


def follow(system: System) -> Branch:
    """The branch that the values in use lie on."""
    return Branch(
        system, lambda expr, wanted: sign_of(expr.xreplace(system.values)) in (None, *wanted), is_at_values=True
    )


def explore(
    system: System, derivation: Callable[[Branch], Result], seconds: float
) -> Iterator[tuple[Any, Result | NoFormula]]:
    """Each branch's condition and result. Those that time does not reach still appear, without a formula."""
    Waiting = list[tuple[list[bool], Any]]
    progress: tuple[Waiting, list[tuple[Any, Result | NoFormula]]] = [([], sp.true)], []

    def visit(given: list[bool]) -> tuple[Waiting, Any, Result | NoFormula]:
        taken: list[bool] = []
        others: Waiting = []

        def oracle(expr: sp.Expr, wanted: Signs) -> bool:
            if len(taken) >= len(given):
                others.append(([*taken, False], sp.And(*branch.conditions, relation(expr, ANY - wanted))))
            taken.append(given[len(taken)] if len(taken) < len(given) else True)
            return taken[-1]

        branch = Branch(system, oracle)
        result = branch.run(derivation)
        return others, sp.And(*branch.conditions), result

    def search() -> None:
        nonlocal progress
        while progress[0]:
            ((given, _), *rest), found = progress
            others, condition, result = visit(given)
            progress = [*rest, *others], [*found, (condition, result)]  # one step, which the limit cannot split

    with suppress(OutOfTime):
        within(seconds, search)
    yield from progress[1]
    yield from ((condition, NoFormula("the symbolic work ran out of time")) for _, condition in progress[0])
