"""Nodes are interned, so equal subexpressions are one object, and arithmetic on plain numbers is done at once."""

import operator
import struct
import zlib
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

# How often a value changes: once a run, at a switch or an event, or at every step.
CONSTANT, SLOW, FAST = range(3)

_ON_FLOATS: dict[str, Callable[..., Any]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "truediv", "neg", "abs")},
    **{name: getattr(operator, name) for name in ("lt", "le", "eq", "ne")},
    **{name: getattr(np, name) for name in ("exp", "log", "sqrt", "floor", "ceil", "sin", "cos", "tan", "tanh")},
    "power": np.power,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "where": np.where,
    "minimum": lambda a, b: np.where(a < b, a, b),
    "maximum": lambda a, b: np.where(a > b, a, b),
    "times_exp": lambda x, z: x * np.exp(z),
    "is_finite": np.isfinite,
    "is_deep": lambda x: np.False_,
    "is_vast": lambda x: np.False_,
    "unfused": lambda x: x,
}
_CONDITIONS = frozenset({"lt", "le", "eq", "ne", "and", "or", "not", "truth", "is_finite", "is_deep", "is_vast"})
_interned: "WeakValueDictionary[Any, Node]" = WeakValueDictionary()


def _method(op: str, swap: bool = False) -> Callable[["Node", Any], "Node"]:
    return (lambda self, other: apply(op, other, self)) if swap else (lambda self, other: apply(op, self, other))


class Node:
    """A leaf is a "number", a "truth", a run-time number that is "given", or a "row" of working memory.

    `rank` is a hash of the structure alone. Sorting by it gives an order that no renaming of a model changes.
    """

    __slots__ = ("__weakref__", "args", "data", "depth", "level", "op", "rank")

    def __init__(self, op: str, args: tuple["Node", ...], data: Any, level: int, rank: int) -> None:
        self.op, self.args, self.data, self.level, self.rank = op, args, data, level, rank
        self.depth: int = 1 + max([arg.depth for arg in args]) if args else 0

    __add__, __radd__ = _method("add"), _method("add", swap=True)
    __sub__, __rsub__ = _method("sub"), _method("sub", swap=True)
    __mul__, __rmul__ = _method("mul"), _method("mul", swap=True)
    __truediv__, __rtruediv__ = _method("truediv"), _method("truediv", swap=True)
    __lt__, __gt__ = _method("lt"), _method("lt", swap=True)
    __le__, __ge__ = _method("le"), _method("le", swap=True)
    __and__, __or__ = _method("and"), _method("or")

    def __neg__(self) -> "Node":
        return apply("neg", self)

    def __abs__(self) -> "Node":
        return apply("abs", self)

    def __invert__(self) -> "Node":
        return apply("not", self)

    def __bool__(self) -> bool:
        raise TypeError("a node has no truth until the kernel runs: use where()")

    @property
    def is_condition(self) -> bool:
        return self.op in _CONDITIONS

    @property
    def is_literal(self) -> bool:
        return self.op in ("number", "truth")


def _make(op: str, args: tuple[Node, ...], data: Any, level: int, mark: Any) -> Node:
    key = (op, mark, level, data if op in ("row", "given") else None, *args)
    node = _interned.get(key)
    if node is None:
        rank = hash((zlib.crc32(op.encode()), mark, *[arg.rank for arg in args]))
        node = _interned[key] = Node(op, args, data, level, rank)
    return node


def number(value: Any) -> Node:
    if isinstance(value, Node):
        return value
    value = float(value) + 0.0
    return _make("number", (), value, CONSTANT, struct.unpack("2i", struct.pack("d", value)))


def leaf(op: str, place: tuple[int, ...], name: str, level: int) -> Node:
    """Its `data` is the place and the name."""
    return _make(op, (), (place, name), level, place)


def draw(law: str, serial: int, *arguments: Node) -> Node:
    """A random count. Its serial number keeps two draws from one law apart."""
    return _make(law, arguments, None, FAST, serial)


ZERO, ONE, MINUS_ONE, INF, NAN = map(number, (0, 1, -1, np.inf, np.nan))
FALSE, TRUE = (_make("truth", (), value, CONSTANT, int(value)) for value in (False, True))


def _shortcut(op: str, a: Node, b: Node = NAN, c: Node = NAN) -> Node | None:
    if op == "add":
        return b if a is ZERO else a if b is ZERO else a - b.args[0] if b.op == "neg" else None
    if op == "sub":
        return a if b is ZERO else -b if a is ZERO else a + b.args[0] if b.op == "neg" else None
    if op == "mul":
        if a is ZERO or b is ZERO:
            return ZERO
        return b if a is ONE else a if b is ONE else -b if a is MINUS_ONE else -a if b is MINUS_ONE else None
    if op in ("truediv", "times_exp"):
        return a if b is (ONE if op == "truediv" else ZERO) else None
    if op in ("neg", "not"):
        return a.args[0] if a.op == op else None
    if op in ("and", "or"):
        neutral, absorbing = (TRUE, FALSE) if op == "and" else (FALSE, TRUE)
        return absorbing if absorbing in (a, b) else b if a is neutral else a if b is neutral or a is b else None
    if op == "where":
        return b if a is TRUE or b is c else c if a is FALSE else None
    if op in ("minimum", "maximum"):
        neutral = INF if op == "minimum" else number(-np.inf)
        return b if a is b or a is neutral else None
    return a if op == "unfused" and (not a.args or a.op in ("add", "sub", "unfused", "where")) else None


def apply(op: str, *operands: Any) -> Node:
    args = tuple([operand if isinstance(operand, Node) else number(operand) for operand in operands])
    if (short := _shortcut(op, *args)) is not None:
        return short
    if all(arg.is_literal for arg in args):
        with np.errstate(all="ignore"):
            value = _ON_FLOATS[op](*(np.float64(arg.data) for arg in args))
        return (TRUE if value else FALSE) if op in _CONDITIONS else number(value)
    return _make(op, args, None, max([arg.level for arg in args]), 0)


def where(condition: Node, then: Any, otherwise: Any) -> Node:
    return apply("where", condition, then, otherwise)


def flag(condition: Node) -> Node:
    return where(condition, ONE, ZERO)


def equal(a: Any, b: Any) -> Node:
    return apply("eq", a, b)


def unequal(a: Any, b: Any) -> Node:
    return apply("ne", a, b)


def minimum(*values: Any) -> Node:
    """A NaN passes on only from the last value."""
    return reduce(lambda a, b: apply("minimum", a, b), values, INF)


def maximum(*values: Any) -> Node:
    return reduce(lambda a, b: apply("maximum", a, b), values, number(-np.inf))


def sqrt(x: Any) -> Node:
    return apply("sqrt", x)


def exp(x: Any) -> Node:
    return apply("exp", x)


def nearest_whole(x: Node) -> Node:
    return apply("floor", x + 0.5)


def total(values: Iterable[Node]) -> Node:
    return reduce(operator.add, values, ZERO)


def any_of(conditions: Iterable[Node]) -> Node:
    return reduce(operator.or_, conditions, FALSE)


def all_of(conditions: Iterable[Node]) -> Node:
    return reduce(operator.and_, conditions, TRUE)


def in_order(roots: Iterable[Node], is_end: Callable[[Node], bool] = lambda node: False) -> list[Node]:
    """Every node that the roots need, each after its arguments. The walk does not go below an end."""
    found: list[Node] = []
    seen: set[Node] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, ready = stack.pop()
        if ready:
            found.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            if not is_end(node):
                stack += [(arg, False) for arg in reversed(node.args)]
    return found


def evaluate(root: Node, leaves: Mapping[Node, Any]) -> Any:
    """The value for NumPy arrays at the leaves."""
    values: dict[Node, Any] = {}
    with np.errstate(all="ignore"):
        for node in in_order([root]):
            if node.args:
                values[node] = _ON_FLOATS[node.op](*(values[arg] for arg in node.args))
            else:
                values[node] = np.asarray(node.data if node.is_literal else leaves[node])
    return values[root]
