"""A column of values against a column of times."""

import math
import re
from collections.abc import Callable
from itertools import pairwise

from sirsc.errors import Span, did_you_mean
from sirsc.files.csv_labels import Labels, counts_up
from sirsc.files.csv_numbers import is_number
from sirsc.files.csv_sheet import Row, Sheet, is_date, read_sheet, shown, without_footer

_HEADER_ROWS = 50
_TIME_NAMES = ("time", "t", "times", "day", "days", "week", "weeks", "month", "months", "year", "years")


def read_series(
    text: str, name: str, column: str | None, span: Span | None = None, spell: Callable[[str], str] = str
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Increasing times, and the values of the named column, or else of the only one. `spell` normalises a name."""
    sheet = read_sheet(text, name, span)
    if column is not None:
        cells = [cell for row in sheet.rows[:_HEADER_ROWS] for cell in row.cells]
        column = column if column in cells else next((cell for cell in cells if spell(cell) == spell(column)), column)
    header, rows = _header_and_rows(sheet, column)
    width = len(header.cells) if header else len(rows[0].cells)
    for row in rows:
        sheet.check_width(row, width)
    columns = [i for i in range(width) if (header and header.at(i)) or any(row.at(i) for row in rows)]
    if header and len(columns) > 2 and not header.at(0) and counts_up([row.at(0) for row in rows]):
        columns = columns[1:]  # the row numbers that R and pandas add
    time = _time_column(header, columns)
    value = _value_column(sheet, header, rows, [i for i in columns if i != time], column)
    points = [(_float(sheet, row, time), _float(sheet, row, value), row) for row in rows]
    if all(later[0] < earlier[0] for earlier, later in pairwise(points)):
        points.reverse()
    for (before, _, previous), (after, _, row) in pairwise(points):
        if after <= before:
            message = f"the time {row.at(time)} does not come after {previous.at(time)} on line {previous.line}"
            raise sheet.fault("E124", row, message, "give each time once, in order")
    return tuple(point[0] for point in points), tuple(point[1] for point in points)


def _float(sheet: Sheet, row: Row, column: int) -> float:
    value = float(sheet.decimal(row, column))
    if not math.isfinite(value):
        raise sheet.fault("E121", row, f"{shown(row.at(column))} is too large for floating point")
    return value


def _time_rank(cell: str) -> int | None:
    """`Time (days)` names the time as `time` does."""
    word = re.split(r" ?[(\[]", cell.lstrip("# ").casefold())[0]
    return _TIME_NAMES.index(word) if word in _TIME_NAMES else None


def _is_data(row: Row, column: str | None) -> bool:
    first = row.at(0)
    if is_number(first) or is_date(first):
        return len(row.filled) > 1
    is_header = not first or any(_time_rank(cell) is not None or cell == column for cell in row.cells)
    return not is_header and sum(map(is_number, row.cells)) > 1


def _header_and_rows(sheet: Sheet, column: str | None) -> tuple[Row | None, list[Row]]:
    start = next((i for i, row in enumerate(sheet.rows) if _is_data(row, column)), None)
    if start is None:
        last = sheet.rows[-1]
        message = f"expected a time and a value, found {shown(sheet.separator.join(last.cells))}"
        raise sheet.fault("E120", last, message, "separate the columns with commas, semicolons or tabs")
    above = sheet.rows[:start]
    headers = [row for row in above if len(row.cells) > 1]
    # A row of units may follow the names.
    named = [row for row in headers if column and Labels(row.cells).find(column) is not None]
    timed = [row for row in headers if any(_time_rank(cell) in (0, 1) for cell in row.cells)]
    header = next(reversed(named or timed or headers), None)
    if above:
        last = above[-1]
        is_header = last in (*named, *timed) or (last.cells == ("", "0", "1"))
        if is_number(last.at(0)) or (any(map(is_number, last.cells)) and not is_header):
            start -= 1  # a first row with a mistake in it, which must not pass for a header
            header = header if header is not last else next(reversed(headers[:-1]), None)
    first, *rest = sheet.rows[start:]
    rest = [row for row in rest if not row.at(0).startswith("# ") and (header is None or row.cells != header.cells)]
    return header, without_footer([first, *rest])


def _time_column(header: Row | None, columns: list[int]) -> int:
    ranks = {i: rank for i in columns if header and (rank := _time_rank(header.at(i))) is not None}
    return min(ranks, key=lambda i: (ranks[i] > 2, i), default=columns[0])


def _value_column(sheet: Sheet, header: Row | None, rows: list[Row], columns: list[int], name: str | None) -> int:
    names = [header.at(i) if header else "" for i in columns]
    listed = ", ".join(map(shown, names[:12]))
    if name is None:
        numeric = [i for i in columns if any(is_number(row.at(i)) for row in rows)] or columns
        if len(numeric) == 1:
            return numeric[0]
        if header is None or not numeric:
            message = f"expected a time and a value, found {shown(sheet.separator.join(rows[0].cells))}"
            raise sheet.fault("E123", rows[0], message, "add a header, and name the column in table(...)")
        hint = 'name one: table("data.csv", "linear", "column")'
        raise sheet.fault("E123", header, f"there are several columns of values: {listed}", hint)
    if header is None:
        raise sheet.fault("E123", rows[0], f"there is no header, so no column is named '{name}'")
    position = Labels(names).find(name)
    if position is None:
        problem = "several columns are" if names.count(name) > 1 else "no column is"
        hint = "" if name in names else did_you_mean(name, names[:1000])
        raise sheet.fault("E123", header, f"{problem} named '{name}': the columns of values are {listed}", hint)
    return columns[position]
