"""Where each value comes from: a row, a constant worked out once a run, or a row refreshed when something changes."""

from collections.abc import Iterable

from sirsc.codegen.printing import Text, atom
from sirsc.graph.nodes import CONSTANT, SLOW, Node, in_order
from sirsc.schemes.rule import PLAIN, Workspace

Place = tuple[str, int]  # "w" and a row, or "c" and a constant


class Storage:
    def __init__(self, workspace: Workspace, numbers: int) -> None:
        self.first_wide = workspace.sizes[PLAIN]
        self.rows = sum(workspace.sizes)
        self.numbers = numbers
        self.hoisted: dict[Node, int] = {}
        self.refreshed: dict[Node, int] = {}
        self.timed: dict[Node, int] = {}  # in force only while the step is written

    def position(self, region: int, offset: int) -> int:
        return offset if region == PLAIN else offset + self.first_wide

    def new_rows(self, count: int) -> int:
        self.rows += count
        return self.rows - count

    def is_stored(self, node: Node, use_refreshed: bool) -> bool:
        if not node.args or node in self.timed:
            return True
        return node.level == CONSTANT or (use_refreshed and node.level == SLOW and not node.is_condition)

    def place(self, node: Node) -> Place:
        """Of a stored node. A truth value is stored as 0 or 1."""
        if node.op == "row":
            return "w", self.position(*node.data[0])
        if node.op == "given":
            return "c", node.data[0][0]
        if node.level == CONSTANT:
            return "c", self.hoisted.setdefault(node, self.numbers + len(self.hoisted))
        if node in self.timed:
            return "w", self.timed[node]
        if node not in self.refreshed:
            self.refreshed[node] = self.new_rows(1)
        return "w", self.refreshed[node]

    def source(self, node: Node, use_refreshed: bool) -> Text | None:
        if node.op == "number" or not self.is_stored(node, use_refreshed):
            return None
        text = "{}[{}]".format(*self.place(node))
        return (f"{text} != 0.0", 1) if node.is_condition else atom(text)

    def computed(self, roots: Iterable[Node], use_refreshed: bool) -> list[Node]:
        nodes = in_order(roots, lambda node: self.is_stored(node, use_refreshed))
        return [node for node in nodes if not self.is_stored(node, use_refreshed)]
