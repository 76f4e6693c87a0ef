"""The driver of this stage: decide what is stored, print or roll each piece, and fill the template."""

import textwrap
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from sirsc.codegen.printing import DRAWS, assignments, atom, straight_lines
from sirsc.codegen.rolling import LONG_OPERATIONS, roll
from sirsc.codegen.storage import Storage
from sirsc.files.resources import TEMPLATES
from sirsc.graph.nodes import CONSTANT, FAST, Node, flag, in_order
from sirsc.runtime.layout import RUN_CONSTANTS
from sirsc.schemes.rule import StepRule

# These change what refreshed rows are made from, so they cannot rely on them.
_BEFORE_REFRESH = ("start", "fire", "events", "refresh")
_LONGEST_STRAIGHT = {"step": 1200, "rates": 1200}  # in operations; other pieces seldom run, and are rolled sooner
_LONGEST_RARE = 400
_MOST_TIMED = 16
_NEAREST_CACHE = 400  # rows that fit


@dataclass(frozen=True)
class KernelSource:
    """`needs` are the positions, among the values given at run time, of those that the kernel reads."""

    text: str
    needs: frozenset[int]


@dataclass(frozen=True)
class _Piece:
    name: str
    lines: list[str]
    shapes: list[tuple[str, int]] = field(default_factory=list)
    offset: int = 0
    runs: int = 0


@cache
def template(name: str) -> Any:
    from jinja2 import Environment, StrictUndefined

    environment = Environment(
        undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True
    )
    return environment.from_string((TEMPLATES / name).read_text(encoding="utf-8"))


def _piece(name: str, updates: dict[int, Node], storage: Storage, table: list[int]) -> _Piece:
    use_refreshed = name not in _BEFORE_REFRESH
    nodes = storage.computed(updates.values(), use_refreshed)
    size = len(updates) + sum(25 if node.op in LONG_OPERATIONS else 1 for node in nodes)
    if size <= _LONGEST_STRAIGHT.get(name, _LONGEST_RARE):
        return _Piece(name, assignments(updates, lambda node: storage.source(node, use_refreshed)))
    rolled = roll(updates, storage, use_refreshed)
    table += rolled.table
    return _Piece(name, rolled.tail, rolled.shapes, len(table) - len(rolled.table), rolled.runs)


def _functions_of_time(rule: StepRule) -> list[Node]:
    """The long functions in a step that are the same for every path."""
    shared: set[Node] = set()
    found = []
    for node in in_order(rule.pieces["step"].values()) if rule.shared else ():
        follows = node.args and node.op not in DRAWS and shared.issuperset(node.args)
        if follows or node in rule.shared or node.level == CONSTANT:
            shared.add(node)
            found += [node] * (node.op in LONG_OPERATIONS and node.level == FAST)
    return found[:_MOST_TIMED]


def _on_numbers(roots: list[Node]) -> dict[str, list[str]]:
    lines, values = straight_lines(roots, lambda node: atom(f"p[{node.data[0][0]}]") if node.op == "given" else None)
    return {"lines": lines, "results": values}


def kernel_source(rule: StepRule, values: int) -> KernelSource:
    """`values` counts the parameters and initial values."""
    storage = Storage(rule.workspace, len(RUN_CONSTANTS) + values)
    table = [place for pair in rule.area_pairs for place in pair]
    timed = {node: storage.new_rows(1) for node in _functions_of_time(rule)}
    pieces = [_piece("tick", {row: node for node, row in timed.items()}, storage, table)] if timed else []
    for name, updates in rule.pieces.items():
        storage.timed = timed if name == "step" else {}
        changes = {storage.place(row)[1]: new for row, new in updates.items() if new is not row}
        pieces.append(_piece(name, changes, storage, table))
    storage.timed = {}
    if storage.refreshed:
        pieces.append(_piece("refresh", {row: node for node, row in storage.refreshed.items()}, storage, table))
    blocks = {
        name: range(storage.position(region, rows.start), storage.position(region, rows.stop))
        for name, (region, rows) in rule.workspace.blocks.items()
        if rows
    }
    if timed:
        blocks["timed"] = range(min(timed.values()), max(timed.values()) + 1)
    busy_rows = storage.rows - max(0, len(blocks.get("scratch", ())) - 11 * len(blocks["moving"]))
    text = template("kernel.py.jinja").render(
        motion=rule.motion,
        hoist=_on_numbers([flag(node) if node.is_condition else node for node in storage.hoisted]),
        breaks=_on_numbers(rule.breaks),
        pieces=pieces,
        rows=storage.rows,
        first_wide=storage.first_wide,
        constants=storage.numbers + len(storage.hoisted),
        blocks=blocks,
        area_entries=2 * len(rule.area_pairs),
        vectors=next((count for count in (8, 4, 2) if count * busy_rows <= 2 * _NEAREST_CACHE), 1),
        table=textwrap.wrap(" ".join(map(str, table)), 110) if len(table) < 5000 else [" ".join(map(str, table))],
    )
    roots = [*rule.breaks, *(node for updates in rule.pieces.values() for node in updates.values())]
    given = (node.data[0][0] - len(RUN_CONSTANTS) for node in in_order(roots) if node.op == "given")
    return KernelSource(text, frozenset(place for place in given if place >= 0))
