"""Conditions as plain records. SymPy's own rewrite themselves, slowly, and raise on what is undefined."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import sympy as sp

from sirsc.algebra.nodes import Mod
from sirsc.notation.text import to_text

# The signs of left - right that each operator allows.
SIGNS = {
    "<": frozenset({-1}),
    "<=": frozenset({-1, 0}),
    "==": frozenset({0}),
    "!=": frozenset({-1, 1}),
    ">=": frozenset({0, 1}),
    ">": frozenset({1}),
}
ANY_SIGN = frozenset({-1, 0, 1})
_OPPOSITE = {"<": ">=", "<=": ">", "==": "!=", "!=": "==", ">=": "<", ">": "<="}
NOT_NUMBERS = (sp.nan, sp.zoo, sp.I, sp.oo, -sp.oo)


@lru_cache(maxsize=2**14)
def _gap(left: sp.Expr, right: sp.Expr) -> sp.Expr:
    return left - right


class Undecidable(Exception):
    """Carries the reason why a claim can be neither proved nor refuted."""


@dataclass(frozen=True)
class Relation:
    """It is false, whatever its operator, where a side is not a real number."""

    left: sp.Expr
    operator: str
    right: sp.Expr

    @cached_property
    def gap(self) -> sp.Expr:
        return _gap(self.left, self.right)


@dataclass(frozen=True)
class Junction:
    is_all: bool
    parts: tuple[Any, ...]

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.is_all, self.parts))


Formula = Relation | Junction
TRUE, FALSE = Junction(True, ()), Junction(False, ())


def relation(left: Any, operator: str, right: Any = 0) -> Formula:
    left, right = (sp.Integer(side) if isinstance(side, int) else side for side in (left, right))
    if left.is_Rational and right.is_Rational:
        gap = left.p * right.q - right.p * left.q
        return TRUE if (gap > 0) - (gap < 0) in SIGNS[operator] else FALSE
    if left is sp.nan or left is sp.zoo or right is sp.nan or right is sp.zoo:
        return FALSE
    return Relation(left, operator, right)


def join(is_all: bool, parts: Iterable[Any]) -> Any:
    flat: dict[Any, None] = {}
    for part in parts:
        if isinstance(part, Junction) and part.is_all == is_all:
            flat |= dict.fromkeys(part.parts)
        elif isinstance(part, Junction) and not part.parts:
            return part
        else:
            flat[part] = None
    return next(iter(flat)) if len(flat) == 1 else Junction(is_all, tuple(flat))


def all_of(*parts: Formula) -> Formula:
    return join(True, parts)


def any_of(*parts: Formula) -> Formula:
    return join(False, parts)


def negation(formula: Formula) -> Formula:
    if isinstance(formula, Relation):
        return Relation(formula.left, _OPPOSITE[formula.operator], formula.right)
    return Junction(not formula.is_all, tuple(map(negation, formula.parts)))


def implies(premise: Formula, conclusion: Formula) -> Formula:
    return any_of(negation(premise), conclusion)


def conjuncts(formula: Any) -> tuple[Any, ...]:
    return formula.parts if isinstance(formula, Junction) and formula.is_all else (formula,)


def relations(formula: Any) -> Iterator[Any]:
    if isinstance(formula, Junction):
        for part in formula.parts:
            yield from relations(part)
    else:
        yield formula


def rewrite(formula: Formula, rule: Callable[[Relation], Any]) -> Any:
    if isinstance(formula, Relation):
        return rule(formula)
    return join(formula.is_all, (rewrite(part, rule) for part in formula.parts))


def on_sides(formula: Formula, rule: Callable[[sp.Expr], sp.Expr]) -> Formula:
    return rewrite(formula, lambda part: relation(rule(part.left), part.operator, rule(part.right)))


def atoms(formula: Formula, *kinds: type) -> list[Any]:
    """In a fixed order, so that a verdict does not depend on hashing."""
    found = {atom for part in relations(formula) for side in (part.left, part.right) for atom in _atoms(side, kinds)}
    return sorted(found, key=sp.default_sort_key)


def symbols_of(formula: Formula) -> set[sp.Symbol]:
    return set().union(*(_symbols(side) for part in relations(formula) for side in (part.left, part.right)))


@lru_cache(maxsize=2**14)
def _symbols(expr: sp.Expr) -> frozenset[sp.Symbol]:
    return frozenset(expr.free_symbols)


@lru_cache(maxsize=2**14)
def _atoms(expr: sp.Expr, kinds: tuple[type, ...]) -> frozenset[Any]:
    return frozenset(expr.atoms(*kinds))


def from_sympy(condition: Any) -> Formula:
    if condition in (sp.true, sp.false):
        return TRUE if condition else FALSE
    if isinstance(condition, sp.Rel):
        return relation(condition.lhs, condition.rel_op, condition.rhs)
    if isinstance(condition, sp.Not):
        return negation(from_sympy(condition.args[0]))
    if isinstance(condition, sp.And | sp.Or):
        return join(isinstance(condition, sp.And), map(from_sympy, condition.args))
    return from_sympy(condition.to_nnf(simplify=False))


def put(expr: Any, values: Mapping[Any, sp.Expr]) -> Any:
    """As xreplace, but a branch that is not taken is not formed, and what is not a number becomes NaN."""
    if expr in values:
        return values[expr]
    if not expr.args or not values:
        return expr
    try:
        if isinstance(expr, sp.Piecewise):
            pieces = []
            for value, condition in expr.args:
                if (taken := put(condition, values)) is sp.nan:
                    pieces.append((sp.nan, sp.true))
                elif taken != sp.false:
                    pieces.append((put(value, values), taken))
                if pieces and pieces[-1][1] == sp.true:
                    break
            return sp.Piecewise(*pieces)
        arguments = [put(argument, values) for argument in expr.args]
        if any(argument is sp.nan or argument is sp.zoo for argument in arguments):
            return sp.nan
        return expr if all(new is old for new, old in zip(arguments, expr.args, strict=True)) else expr.func(*arguments)
    except (TypeError, ValueError, ZeroDivisionError):
        return sp.nan


def substitute(formula: Formula, values: Mapping[Any, sp.Expr]) -> Formula:
    if not values:
        return formula
    if not all(key.is_Symbol for key in values):
        return on_sides(formula, lambda side: put(side, values))
    return on_sides(formula, lambda side: side if _symbols(side).isdisjoint(values) else put(side, values))


def outermost(expr: sp.Expr, kinds: tuple[type, ...]) -> sp.Expr | None:
    """The first node of these kinds. Those under an integral are passed over, since they hold its variable."""
    if isinstance(expr, kinds):
        return expr
    inner = (outermost(argument, kinds) for argument in expr.args) if not isinstance(expr, sp.Integral) else ()
    return next((node for node in inner if node is not None), None)


def branches(node: sp.Expr) -> list[tuple[Formula, sp.Expr]]:
    """The cases of if, abs, min or max."""
    if isinstance(node, sp.Abs):
        return [(relation(node.args[0], ">="), node.args[0]), (relation(node.args[0], "<"), -node.args[0])]
    if isinstance(node, sp.Piecewise):
        conditions = [from_sympy(condition) for _, condition in node.args]
        return [
            (all_of(*map(negation, conditions[:place]), conditions[place]), value)
            for place, (value, _) in enumerate(node.args)
        ]
    beats, values = ">" if isinstance(node, sp.Max) else "<", list(enumerate(node.args))
    return [(all_of(*(relation(a, beats + "=" * (i < j), b) for j, b in values if i != j)), a) for i, a in values]


def nonzero(expr: sp.Expr) -> Formula:
    if expr.is_Mul:
        return all_of(*map(nonzero, expr.args))
    if expr.is_Pow and expr.exp.is_Rational:
        return nonzero(expr.base) if expr.exp > 0 else TRUE
    return TRUE if isinstance(expr, sp.exp) else relation(expr, "!=")


def power_domain(base: sp.Expr, exponent: sp.Expr) -> tuple[Formula, Formula]:
    """Where a power does not divide by zero, and where it is real."""
    if base.is_number and base.is_positive:
        return TRUE, TRUE
    return any_of(relation(exponent, ">="), nonzero(base)), TRUE if exponent.is_Integer else relation(base, ">=")


@lru_cache(maxsize=2**14)
def defined(expr: sp.Expr, real: bool = True) -> Formula:
    """Where an expression does not divide by zero and, if asked, takes no root or logarithm of a negative number."""
    if not expr.args:
        return FALSE if expr in (sp.nan, sp.zoo, sp.I) else TRUE
    if isinstance(expr, sp.Integral):
        return TRUE
    if isinstance(expr, sp.Piecewise):
        parts, reached = [], TRUE
        for value, condition in expr.args:
            test = from_sympy(condition)
            parts.append(implies(reached, all_of(well_formed(test, real), implies(test, defined(value, real)))))
            reached = join(True, (reached, negation(test)))
        return all_of(*parts)
    inner = [defined(argument, real) for argument in expr.args if isinstance(argument, sp.Expr)]
    if expr.is_Pow:
        inner += power_domain(*expr.args)[: 1 + real]
    elif isinstance(expr, sp.log):
        inner += [nonzero(expr.args[0]), relation(expr.args[0], ">=") if real else TRUE]
    elif isinstance(expr, sp.tan):
        inner.append(nonzero(sp.cos(expr.args[0])))
    elif isinstance(expr, Mod):
        inner.append(nonzero(expr.args[1]))
    return all_of(*inner)


def well_formed(formula: Formula, real: bool = True) -> Formula:
    return all_of(*(defined(side, real) for part in relations(formula) for side in (part.left, part.right)))


def strict(formula: Formula) -> Formula:
    """Each relation together with the conditions for it to have a value, so that negating it is ordinary logic."""
    return rewrite(formula, lambda part: all_of(well_formed(part), part))


def formula_text(formula: Formula, regimes: Sequence[str] = ()) -> str:
    if isinstance(formula, Relation):
        return f"{to_text(formula.left, regimes)} {formula.operator} {to_text(formula.right, regimes)}"
    texts = [
        f"({formula_text(part, regimes)})" if isinstance(part, Junction) else formula_text(part, regimes)
        for part in formula.parts
    ]
    return (" and " if formula.is_all else " or ").join(texts) or ("0 == 0" if formula.is_all else "0 == 1")
