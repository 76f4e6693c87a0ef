"""Nodes as lines of Python. A model reaches the text only as numbers, and as names cut down to letters and digits."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

from sirsc.graph.nodes import Node, in_order

_ATOM, _UNARY = 9, 7
_INFIX = {
    **{"lt": ("<", 1), "le": ("<=", 1), "eq": ("==", 1), "ne": ("!=", 1), "or": ("|", 2), "and": ("&", 3)},
    **{"add": ("+", 4), "sub": ("-", 4), "mul": ("*", 5), "truediv": ("/", 5)},
}
_PREFIX = {"neg": "-", "not": "~"}
DRAWS = ("poisson", "binomial", "uniform")
_LONGEST_INLINE = 60

Text = tuple[str, int]  # with the precedence of its outermost operation


def atom(text: str) -> Text:
    return text, _ATOM


def literal(node: Node) -> Text:
    return repr(node.data), _UNARY if node.data < 0 else _ATOM


def operation(op: str, arguments: Sequence[Text]) -> Text:
    def bracketed(argument: Text, least: int) -> str:
        return argument[0] if argument[1] >= least else f"({argument[0]})"

    if op in _INFIX:
        sign, precedence = _INFIX[op]
        return f"{bracketed(arguments[0], precedence)} {sign} {bracketed(arguments[1], precedence + 1)}", precedence
    if op in _PREFIX:
        return _PREFIX[op] + bracketed(arguments[0], _ATOM), _UNARY
    return atom(f"{op}({', '.join(['w'] * (op in DRAWS) + [text for text, _ in arguments])})")


def identifier(name: str) -> str:
    """It ends in an underscore, as no generated name and no keyword does."""
    word = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:40]
    return f"{word}_" if word[:1].isalpha() else f"v{word}_"


def straight_lines(roots: Sequence[Node], source: Callable[[Node], Text | None]) -> tuple[list[str], list[str]]:
    """Statements, and an expression for each root. `source` says where a node is read from, if it is stored."""
    nodes = in_order(roots, lambda node: source(node) is not None)
    uses = Counter([*roots, *(arg for node in nodes if source(node) is None for arg in node.args)])
    texts: dict[Node, Text] = {}
    lines: list[str] = []
    taken: Counter[str] = Counter()
    for node in nodes:
        text, name = source(node), f"x{len(lines) + 1}"
        if text is not None and node.op in ("row", "given"):
            name = identifier(node.data[1])
            taken[name] += 1
            name += f"_{taken[name]}_" * (taken[name] > 1)
        elif node.is_literal or (text is not None and text[0].startswith("c[") and text[1] == _ATOM):
            texts[node] = text or literal(node)
            continue
        elif text is None:
            text = operation(node.op, [texts[arg] for arg in node.args])
            if uses[node] == 1 and len(text[0]) <= _LONGEST_INLINE and node.op not in DRAWS:
                texts[node] = text
                continue
        lines.append(f"{name} = {text[0]}")
        texts[node] = atom(name)
    return lines, [texts[root][0] for root in roots]


def assignments(updates: Mapping[int, Node], source: Callable[[Node], Text | None]) -> list[str]:
    lines, values = straight_lines(list(updates.values()), source)
    return lines + [f"w[{row}] = {value}" for row, value in zip(updates, values, strict=True)]
