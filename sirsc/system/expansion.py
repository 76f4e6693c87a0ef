"""Bounds on how far groups, sums and definitions may multiply a model's text."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from typing import Any

from sirsc.algebra.terms import derivative
from sirsc.errors import Span, error, limits
from sirsc.syntax import tree
from sirsc.system.builtins import arithmetic_at
from sirsc.system.names import Names

_COST_OF_A_MEMBER = 5


def check_repetition(names: Names) -> None:
    """Count, before any of it is done, the work of writing out every group and sum."""
    total = 0
    for statement in names.file.statements:
        if not isinstance(statement, tree.Scenario | tree.Claim | tree.Index):
            total += _cost(names, statement)
            limits.enforce(total, limits.EVALUATIONS, "the size of the model, written out,", statement.span)


def _size(names: Names, group: str) -> int:
    return len(names.groups.get(group, "?"))


def _cost(names: Names, statement: tree.Node) -> int:
    if isinstance(statement, tree.Declaration):
        if names.declarations.get(statement.target.name) is not statement:
            return 1
        members = prod(_size(names, group) for group in names.groups_of(statement))
        if isinstance(statement.value, tree.Vector):
            return members * _COST_OF_A_MEMBER + _terms(names, statement.value)
        return members * (_COST_OF_A_MEMBER + (_terms(names, statement.value) if statement.value else 0))
    if isinstance(statement, tree.Event):
        parts = [(change, *statement.quantifier) for change in statement.assignments]
        parts = [(statement.trigger, *part) for part in parts]
    else:
        parts = [tuple(tree.children(statement))]
    return sum(
        prod(_size(names, group) for group in names.ranges(part).values()) * sum(_terms(names, node) for node in part)
        for part in parts
    )


def _terms(names: Names, node: tree.Node) -> int:
    if isinstance(node, tree.Reference):
        return 1
    inner = sum(_terms(names, child) for child in tree.children(node))
    binders = [part for part in node.arguments if isinstance(part, tree.Binder)] if isinstance(node, tree.Call) else []
    return 1 + inner * prod(_size(names, binder.group.text) for binder in binders)


class Expansion:
    """A few `let`s can double an expression again and again, and later stages would walk all of it."""

    def __init__(self) -> None:
        self._shapes: dict[Any, tuple[int, int]] = {}
        self._open: dict[str, Span] = {}
        self._steps = 0
        self._written = 0

    def step(self, span: Span) -> None:
        self._steps += 1
        limits.enforce(self._steps, limits.EVALUATIONS, "the size of the model, written out,", span)

    def bounded(self, expr: Any, span: Span) -> Any:
        size, depth = self._shape(expr)
        limits.enforce(size, limits.EXPRESSION_NODES, "the size of this expression, written out,", span)
        limits.enforce(depth // 2, limits.NESTING, "the nesting of this expression, written out,", span)
        return expr

    def derivative(self, expr: Any, variable: Any, span: Span) -> Any:
        limits.enforce(self._shape(expr)[0], limits.DIFFERENTIATED_NODES, "the size of what is differentiated", span)
        with arithmetic_at(span):
            return derivative(expr, variable)

    def used(self, expr: Any, span: Span) -> Any:
        """Count one more copy of a definition."""
        if expr.args:
            self._written += self._shape(expr)[0]
            limits.enforce(self._written, limits.MODEL_NODES, "the size of all definitions, written out,", span)
        return expr

    def _shape(self, expr: Any) -> tuple[int, int]:
        if not expr.args:
            return 1, 0
        if expr not in self._shapes:
            sizes, depths = zip(*map(self._shape, expr.args), strict=True)
            self._shapes[expr] = 1 + sum(sizes), 1 + max(depths)
        return self._shapes[expr]

    @contextmanager
    def defining(self, name: str, place: Span) -> Iterator[None]:
        """`place` is the definition. A circle is told from its first one, so that each member finds the same error."""
        if name in self._open:
            circle = list(self._open)[list(self._open).index(name) :]
            first = circle.index(min(circle, key=lambda member: (self._open[member].start, member)))
            circle = circle[first:] + circle[: first + 1]
            message = f"'{circle[0]}' is defined in terms of itself"
            raise error("E203", message, self._open[circle[0]], f"the circle is {' -> '.join(circle)}")
        limits.enforce(len(self._open), limits.NESTING, "the depth of definitions within definitions", place)
        self._open[name] = place
        try:
            yield
        except RecursionError:
            raise error("E110", "definitions and brackets together are nested past the limit", place) from None
        finally:
            del self._open[name]
