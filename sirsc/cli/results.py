"""What the commands that run a model do with its result."""

from collections.abc import Callable, Sequence
from typing import Any

from sirsc.errors import Diagnostic, RunError
from sirsc.files.output import check_output

_MOST_ROWS = 60


class Destinations:
    """The files to write, checked before the work starts."""

    def __init__(self, output: str | None, plot: str | None) -> None:
        self.output = None if output is None else check_output(output, (".csv", ".nc"))
        self.plot = None if plot is None else check_output(plot, (".png", ".svg", ".pdf"))

    def __bool__(self) -> bool:
        return bool(self.output or self.plot)

    def write(self, result: Any, draw: Callable[[], Any]) -> None:
        import sirsc

        if self.output:
            sirsc.save(result, self.output)
        if self.plot:
            sirsc.save_figure(draw(), self.plot)


def print_table(header: Sequence[str], rows: Any) -> None:
    """A long table keeps its two ends."""
    half = _MOST_ROWS // 2
    shown = rows if len(rows) <= _MOST_ROWS else [*rows[:half], ["..."] * len(header), *rows[-half:]]
    cells = [list(header), *([cell if isinstance(cell, str) else f"{cell:.6g}" for cell in row] for row in shown)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for first, *rest in cells:
        print("  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip())


def finish(failures: Sequence[Diagnostic]) -> None:
    """Failed paths give status 3, once the other paths' results are out."""
    if failures:
        raise RunError(*failures)
