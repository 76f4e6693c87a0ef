"""The text of a CSV file to rows of trimmed cells, whichever separator it uses."""

import csv
import io
import re
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice
from typing import NamedTuple

from sirsc.errors import InputError, Span, error, limits
from sirsc.files.csv_numbers import decimal_marks, is_number, readings

_SEPARATORS = "\t;|, "
_INVISIBLE = re.compile("[\u200b-\u200f\u2060\ufeff\xad]")
_END = "\0end"
_SAMPLE_LINES = 200
_DATE = re.compile(r"[0-9]{1,4}([-/.])(?:[0-9]{1,2}|[A-Za-z]{3})\1[0-9]{1,4}")
_TOTALS = frozenset({"total", "totals", "sum", "grand total"})


class Row(NamedTuple):
    """`cells` ends at the last one that is filled."""

    line: int
    cells: tuple[str, ...]

    def at(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


@dataclass(frozen=True)
class Sheet:
    """The rows that are not blank. `name` and `span` are the file's path, and its place in the model."""

    rows: tuple[Row, ...]
    separator: str
    name: str
    span: Span | None

    def fault(self, code: str, row: Row | None, message: str, hint: str = "") -> InputError:
        return error(code, f"'{self.name}'{f', line {row.line}' if row else ''}: {message}", self.span, hint)

    @cached_property
    def _mark(self) -> str | None:
        proved = decimal_marks(cell for row in self.rows for cell in row.cells)
        if len(proved) == 1:
            return proved.pop()
        return None if proved else ""

    def decimal(self, row: Row, column: int) -> str:
        """One cell as a plain decimal."""
        cell = row.at(column)
        found = readings(cell)
        if not found:
            if not cell:
                raise self.fault("E121", row, f"column {column + 1} is empty", "fill it in, or remove the row")
            hint = "dates are not read: count the time in the model's units" if is_date(cell) else ""
            raise self.fault("E121", row, f"{shown(cell)} is not a number", hint)
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if self._mark:
            return found[self._mark]
        if self._mark == "" and "." in cell and self.separator != ";":
            return found["."]
        message = f"{shown(cell)} is ambiguous: it may be {found['.']} or {found[',']}"
        raise self.fault("E122", row, message, "save the numbers with a decimal point and no thousands separator")

    def check_width(self, row: Row, width: int) -> None:
        if len(row.cells) > width:
            hint = "a decimal comma needs ';' between the columns" if self.separator == "," else ""
            message = f"{shown(self.separator.join(row.cells))} has {len(row.cells)} cells, not {width}"
            raise self.fault("E120", row, message, hint)


def shown(cell: str) -> str:
    text = "".join(character if character.isprintable() else " " for character in cell[:60])
    return f"'{text}{'...' * (len(cell) > 60)}'"


def is_date(cell: str) -> bool:
    return bool(_DATE.match(cell))


def without_footer(rows: list[Row], keep: frozenset[str] = frozenset()) -> list[Row]:
    """Drop closing notes and totals. A row that starts with a digit, or with one of `keep`, is data."""
    end = len(rows)
    while end > 1:
        first, *rest = rows[end - 1].filled
        is_note = not is_number(first) and not first[0].isdigit() and not any(map(is_number, rest))
        if first.casefold() in keep or not (is_note or first.casefold().rstrip(":") in _TOTALS):
            break
        end -= 1
    return rows[:end]


def _trimmed(cell: str) -> str:
    return " ".join(cell.split()) if cell.isascii() else " ".join(_INVISIBLE.sub("", cell).split())


def _split(text: str, separator: str) -> list[Row]:
    """Raises csv.Error with the line of a quotation mark that is never closed."""
    if separator != "\t":
        text = text.replace("\t", " ")
    reader = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    start, line, count = 1, 1, 0
    try:
        for cells in reader:
            if cells == [_END]:
                return rows
            count += len(cells)
            limits.enforce(count, limits.TABLE_CELLS, "the number of cells in a table")
            cells = list(map(_trimmed, cells))
            while cells and not cells[-1]:
                cells.pop()
            if cells and not (cells[0].startswith("#") and not rows and len(cells) == 1):
                rows.append(Row(line, tuple(cells)))
            start, line = line, reader.line_num + 1
    except csv.Error:
        start = line
    raise csv.Error(start)


def _separator(text: str) -> str:
    """Of those that split most lines of figures, the one that leaves the fewest cells that mix digits with text."""
    lines = (line for line in io.StringIO(text) if re.search("[0-9]", line) and not line.lstrip().startswith("#"))
    sample = [line.strip()[:2000] for line in islice(lines, _SAMPLE_LINES)]
    scores: dict[str, int] = {}
    for separator in _SEPARATORS:
        rows = [list(map(_trimmed, next(csv.reader([line], delimiter=separator)))) for line in sample]
        split = sum(len(row) > 1 and any(map(is_number, row)) for row in rows)
        if 2 * split >= len(rows) > 0 and not (separator == " " and scores):
            scores[separator] = sum(not is_number(c) and any(map(str.isdigit, c)) for row in rows for c in row)
    if " " in scores and all(is_number(_trimmed(line)) for line in sample):
        return ";"
    return min(scores, key=scores.__getitem__, default="," if "," in text and ";" not in text else ";")


@lru_cache(maxsize=1)  # a grouped input reads one file once for each member
def read_sheet(text: str, name: str, span: Span | None) -> Sheet:
    if declared := re.match(r'"?sep=([^\w"\n])"?[^\w\n]*\n', text):  # Excel's own marker
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _separator(text)
    try:
        rows = _split(text, separator)
    except csv.Error as failure:
        message = f"'{name}', line {failure.args[0]}: a quotation mark is never closed, or a cell is far too long"
        raise error("E120", message, span) from None
    margin = min((next(i for i, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    if margin:
        rows = [Row(row.line, row.cells[margin:]) for row in rows]
    sheet = Sheet(tuple(rows), separator, name, span)
    if not any(is_number(cell) for row in rows for cell in row.cells):
        hint = f"its last row is {shown(separator.join(rows[-1].cells))}" if rows else ""
        raise sheet.fault("E120", None, "there are no numbers in it", hint)
    return sheet
