"""The syntax tree. Every node knows its place in the text."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from sirsc.errors import Source, Span


@dataclass(frozen=True, eq=False)
class Node:
    span: Span


@dataclass(frozen=True, eq=False)
class Word(Node):
    """A name or a label in a place where it is not an expression."""

    text: str


# Expressions


@dataclass(frozen=True, eq=False)
class Number(Node):
    value: Fraction
    text: str


@dataclass(frozen=True, eq=False)
class Text(Node):
    value: str


@dataclass(frozen=True, eq=False)
class Reference(Node):
    """`S`, `beta[child, wet]` or `derived.R0`."""

    name: str
    subscripts: tuple[Node, ...] = ()
    qualifier: str | None = None


@dataclass(frozen=True, eq=False)
class Call(Node):
    """`f(x)`, `f'(x)`, or `F'[2](s, i)`, whose `positions` say which arguments the primes are for."""

    name: str
    arguments: tuple[Node, ...]
    primes: int = 0
    positions: tuple[Node, ...] = ()


@dataclass(frozen=True, eq=False)
class Sum(Node):
    """Terms, each with its sign "+" or "-"."""

    operators: tuple[str, ...]
    operands: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Product(Node):
    """Factors, each with "*", "/", or " " where it follows the last one directly."""

    operators: tuple[str, ...]
    operands: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Power(Node):
    base: Node
    exponent: Node


@dataclass(frozen=True, eq=False)
class Comparison(Node):
    """A chain, with one operator fewer than operands."""

    operators: tuple[str, ...]
    operands: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Logic(Node):
    operator: str
    operands: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Vector(Node):
    items: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Cases(Node):
    """`{wet: a, dry: b}`."""

    labels: tuple[Word, ...]
    values: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Binder(Node):
    """`b in age`."""

    name: str
    group: Word


# Statements. A `quantifier` holds what follows `for`.


@dataclass(frozen=True, eq=False)
class Header(Node):
    name: str | None
    title: str


@dataclass(frozen=True, eq=False)
class Range(Node):
    low: Node
    high: Node
    low_open: bool
    high_open: bool


@dataclass(frozen=True, eq=False)
class Declaration(Node):
    """One item of a `compartment`, `parameter`, `let`, `function` or like statement; `kind` is the keyword."""

    kind: str
    target: Reference
    value: Node | None = None
    range: Range | None = None
    description: str = ""
    arguments: tuple[Word, ...] = ()
    quantifier: tuple[Binder, ...] = ()


@dataclass(frozen=True, eq=False)
class Assume(Node):
    facts: tuple[Node, ...]
    quantifier: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Correlation(Node):
    first: Reference
    second: Reference
    value: Node
    quantifier: tuple[Node, ...] = ()


@dataclass(frozen=True, eq=False)
class Calculus(Node):
    word: Word


@dataclass(frozen=True, eq=False)
class Time(Node):
    start: Node
    end: Node
    step: Node | None


@dataclass(frozen=True, eq=False)
class Index(Node):
    name: Word
    labels: tuple[Word, ...]


@dataclass(frozen=True, eq=False)
class Regimes(Node):
    labels: tuple[Word, ...]


@dataclass(frozen=True, eq=False)
class Switch(Node):
    source: Word
    target: Word
    rate: Node
    quantifier: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Jump(Node):
    target: Reference
    rate: Node
    size: Node
    compensated: bool


@dataclass(frozen=True, eq=False)
class Perturb(Node):
    target: Reference
    noise: Node
    quantifier: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Assignment(Node):
    target: Reference | Call
    value: Node


@dataclass(frozen=True, eq=False)
class Event(Node):
    """`kind` is at, every or when; `second` is what follows `from` or `reset`."""

    kind: str
    trigger: Node
    second: Node | None
    assignments: tuple[Assignment, ...]
    quantifier: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Equation(Node):
    """`is_rate` is true for `dX/dt =` and `X' =`; `adds` is true for `+=`."""

    state: Reference
    is_rate: bool
    adds: bool
    value: Node
    quantifier: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Participant(Node):
    count: Fraction
    state: Reference


@dataclass(frozen=True, eq=False)
class Flow(Node):
    sources: tuple[Participant, ...]
    targets: tuple[Participant, ...]
    rate: Node
    quantifier: tuple[Node, ...]
    description: str


@dataclass(frozen=True, eq=False)
class Claim(Node):
    """`outcome` is "extinct" or "persistent" where `body` is the condition after `if`.

    In `given`, `f(x) = body` is a Comparison whose operator is "=".
    """

    erratum: bool
    label: str
    outcome: str | None
    body: Node
    given: tuple[Node, ...]
    quantifier: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Scenario(Node):
    name: str
    title: str
    statements: tuple[Node, ...] = ()


@dataclass(frozen=True, eq=False)
class File:
    source: Source
    statements: tuple[Node, ...]


def children(node: Node) -> Iterator[Node]:
    for value in vars(node).values():
        yield from (item for item in (value if isinstance(value, tuple) else (value,)) if isinstance(item, Node))


def walk(node: Node) -> Iterator[Node]:
    """The node and all below it, in reading order."""
    pending = [node]
    while pending:
        current = pending.pop()
        yield current
        pending += reversed(list(children(current)))
