"""Interval arithmetic: nodes that bound a node while one leaf runs through a range."""

import math
from typing import Any

from sirsc.graph.nodes import FALSE, INF, TRUE, ZERO, Node, apply, equal, in_order, maximum, minimum, where

# The least and the greatest value. For a condition: whether it surely holds, and whether it may.
Range = tuple[Node, Node]

_INCREASING = ("exp", "tanh", "floor", "ceil", "unfused")


def upper_bounds(roots: list[Node], variable: Node, low: Node, high: Node) -> list[Node]:
    ranges: dict[Node, Range] = {variable: (low, high)}
    for node in in_order(roots):
        if any(arg in ranges for arg in node.args):
            ranges[node] = _range(node, *(ranges.get(arg, (arg, arg)) for arg in node.args))
    return [ranges.get(root, (root, root))[1] for root in roots]


def _hull(*values: Node) -> Range:
    return minimum(*dict.fromkeys(values)), maximum(*dict.fromkeys(values))


def _unless(unbounded: Node, found: Range) -> Range:
    return where(unbounded, -INF, found[0]), where(unbounded, INF, found[1])


def _holds_zero(x: Range) -> Node:
    return FALSE if x[0] is x[1] else (x[0] <= 0) & (x[1] >= 0)


def _reaches(x: Range, phase: float, period: float) -> Node:
    return apply("ceil", (x[0] - phase) / period) <= (x[1] - phase) / period


def _wave(op: str, x: Range) -> Range:
    crest = math.pi / 2 if op == "sin" else 0.0
    low, high = _hull(*(apply(op, end) for end in x))
    return where(_reaches(x, crest + math.pi, math.tau), -1, low), where(_reaches(x, crest, math.tau), 1, high)


def _size(x: Range) -> Range:
    return maximum(ZERO, x[0], -x[1]), maximum(-x[0], x[1])


def _power(x: Range, y: Range) -> Range:
    """On a positive base it is monotone in each argument. A negative base needs a whole exponent, and then mirrors."""
    low, high = _hull(*(apply("power", base, exponent) for base in _size(x) for exponent in y))
    return where(x[0] < 0, -high, low), high


def _range(node: Node, a: Range, *rest: Any) -> Range:
    op, b = node.op, rest[0] if rest else a
    if op in _INCREASING:
        return apply(op, a[0]), apply(op, a[1])
    if op in ("log", "sqrt"):
        return apply(op, maximum(ZERO, a[0])), apply(op, maximum(ZERO, a[1]))
    if op in ("add", "minimum", "maximum", "and", "or"):
        return apply(op, a[0], b[0]), apply(op, a[1], b[1])
    if op in ("neg", "not"):
        return apply(op, a[1]), apply(op, a[0])
    if op == "sub":
        return a[0] - b[1], a[1] - b[0]
    if op == "abs":
        return _size(a)
    if op == "mul":
        if node.args[0] is node.args[1]:
            low, high = _size(a)
            return low * low, high * high
        return _hull(*(x * y for x in a for y in b))
    if op == "truediv":
        return _unless(_holds_zero(b), _hull(*(x / y for x in a for y in b)))
    if op == "power":
        return _power(a, b)
    if op in ("sin", "cos"):
        return _wave(op, a)
    if op == "tan":
        return _unless(_reaches(a, math.pi / 2, math.pi), (apply(op, a[0]), apply(op, a[1])))
    if op in ("lt", "le"):
        return apply(op, a[1], b[0]), apply(op, a[0], b[1])
    if op in ("eq", "ne"):
        surely, maybe = equal(a[0], b[1]) & equal(a[1], b[0]), (a[0] <= b[1]) & (b[0] <= a[1])
        return (surely, maybe) if op == "eq" else (~maybe, ~surely)
    if op == "where":
        c = rest[1]
        either = minimum(b[0], c[0]), maximum(b[1], c[1])
        low, high = (where(a[0], b[end], where(a[1], either[end], c[end])) for end in range(2))
        return (where(a[0], b[0], c[0]), where(a[0], b[1], c[1])) if a[0] is a[1] else (low, high)
    return (FALSE, TRUE) if node.is_condition else (-INF, INF)
