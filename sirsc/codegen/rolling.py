"""Long pieces as loops, so that compile time follows the variety of a model and not its size.

The graph is cut into short statements. Statements of one shape, such as the terms of a contact matrix, share
their code, and a table lists the rows and constants that each one works on.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby

from sirsc.codegen.printing import DRAWS, Text, atom, operation
from sirsc.codegen.storage import Storage
from sirsc.graph.nodes import Node

LONG_OPERATIONS = frozenset({"exp", "log", "power", "sin", "cos", "tan", "tanh", "times_exp", *DRAWS})
_STATEMENT_SIZE = 8


@dataclass(frozen=True)
class Rolled:
    """`shapes` gives each line of code with its number of operands. `tail` are plain lines to run after the table."""

    shapes: list[tuple[str, int]]
    table: list[int]
    runs: int
    tail: list[str]


@dataclass(frozen=True, eq=False)
class _Statement:
    node: Node
    shape: str
    operands: list[Node]
    level: int


class _Cutter:
    def __init__(self, storage: Storage, roots: list[Node], use_refreshed: bool) -> None:
        self.storage = storage
        nodes = storage.computed(roots, use_refreshed)
        uses = Counter([*roots, *roots, *(arg for node in nodes for arg in node.args)])
        # A long function stands alone, so that it is compiled once.
        apart = {part for node in nodes if node.op in LONG_OPERATIONS for part in (node, *node.args)}
        self.sizes: dict[Node, int] = {}
        self.statements: dict[Node, _Statement] = {}
        for node in nodes:
            size = 1 + sum(self.sizes.get(arg, 0) for arg in node.args)
            if uses[node] == 1 and size < _STATEMENT_SIZE and node not in apart:
                self.sizes[node] = size
            else:
                self.statements[node] = self._statement(node)

    def _statement(self, node: Node) -> _Statement:
        operands: list[Node] = []
        text = operation(node.op, [self._text(arg, operands) for arg in node.args])[0]
        shape = f"w[a[0]] = where({text}, 1.0, 0.0)" if node.is_condition else f"w[a[0]] = {text}"
        levels = (self.statements[operand].level for operand in operands if operand in self.statements)
        return _Statement(node, shape, operands, 1 + max(levels, default=0))

    def _text(self, node: Node, operands: list[Node]) -> Text:
        if node in self.sizes:
            return operation(node.op, [self._text(arg, operands) for arg in node.args])
        operands.append(node)
        text = f"{'w' if node in self.statements else self.storage.place(node)[0]}[a[{len(operands)}]]"
        return (f"{text} != 0.0", 1) if node.is_condition else atom(text)


def roll(updates: Mapping[int, Node], storage: Storage, use_refreshed: bool) -> Rolled:
    cutter = _Cutter(storage, list(updates.values()), use_refreshed)
    ordered = sorted(cutter.statements.values(), key=lambda statement: (statement.level, statement.shape))
    waiting = Counter([*updates.values(), *(operand for statement in ordered for operand in statement.operands)])
    temporary: dict[Node, int] = {}
    free: list[int] = []

    def address(node: Node) -> int:
        return temporary[node] if node in temporary else storage.place(node)[1]

    listed: list[tuple[str, list[int]]] = []
    for statement in ordered:
        addresses = list(map(address, statement.operands))
        for operand in statement.operands:
            waiting[operand] -= 1
            if operand in temporary and not waiting[operand]:
                free.append(temporary[operand])
        temporary[statement.node] = free.pop() if free else storage.new_rows(1)
        listed.append((statement.shape, [temporary[statement.node], *addresses]))
    # A row that is both copied and overwritten is set aside first.
    for node in dict.fromkeys(updates.values()):
        if node.op == "row" and address(node) in updates:
            origin, temporary[node] = address(node), storage.new_rows(1)
            listed.append(("w[a[0]] = w[a[1]]", [temporary[node], origin]))
    tail, copies = [], defaultdict(list)
    for row, node in updates.items():
        array = "w" if node in temporary else storage.place(node)[0]
        if row < storage.first_wide:
            tail.append(f"w[{row}] = {array}[{address(node)}]")
        else:
            copies[f"w[a[0]] = {array}[a[1]]"].append([row, address(node)])
    listed += [(shape, addresses) for shape, group in copies.items() for addresses in group]
    shapes = {shape: len(addresses) for shape, addresses in listed}
    numbers, table, runs = {shape: number for number, shape in enumerate(shapes)}, [], 0
    for shape, run in groupby(listed, key=lambda entry: entry[0]):
        members = [addresses for _, addresses in run]
        table += [numbers[shape], len(members), *(place for addresses in members for place in addresses)]
        runs += 1
    return Rolled(list(shapes.items()), table, runs, tail)
