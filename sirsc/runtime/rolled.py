"""Pieces too long to write out: each shape of statement is compiled once, and a table says where to apply it."""

from collections.abc import Callable, Sequence

from sirsc.runtime.control import Cell, each, when
from sirsc.runtime.memory import Constants, Memory, Rows

Shape = tuple[Callable[[Rows, Constants, Memory], None], int]


def run_table(w: Rows, c: Constants, table: Memory, runs: int, shapes: Sequence[Shape]) -> None:
    """A run is the number of a shape, a count, and then the rows and constants of each of its statements."""
    position = Cell(0)
    for _ in each(runs):
        run = table + position.value
        kind, count = run[0], run[1]
        for number, (shape, operands) in enumerate(shapes):
            with when(kind == number):
                for statement in each(count):
                    shape(w, c, run + (statement * operands + 2))
                position.value = position.value + count * operands + 2
