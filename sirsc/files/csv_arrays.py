"""One value for each member of some groups: a row, a column, a matrix, or one labelled value a line."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from itertools import product
from math import prod

from sirsc.errors import InputError, Span, did_you_mean, limits
from sirsc.files.csv_labels import Labels, counts_up
from sirsc.files.csv_numbers import is_number
from sirsc.files.csv_sheet import Row, Sheet, read_sheet, shown, without_footer

Place = tuple[Row, int]


@dataclass(frozen=True)
class _Axis:
    group: str
    labels: Labels

    def __len__(self) -> int:
        return len(self.labels.names)

    def holds(self, cells: Sequence[str]) -> bool:
        return all(self.labels.find(cell) is not None for cell in cells)

    def is_listed_by(self, cells: Sequence[str]) -> bool:
        return len(cells) == len(self) and set(map(self.labels.find, cells)) == set(range(len(self)))


def read_array(
    text: str,
    name: str,
    axes: Sequence[tuple[str, Sequence[str]]],
    spell: Callable[[str], str] = str,
    span: Span | None = None,
) -> list[Fraction]:
    """The exact entries, last group fastest. `axes` pairs each group with its members; `spell` normalises a label."""
    sheet = read_sheet(text, name, span)
    reader = _Reader(sheet, [_Axis(group, Labels(members, spell)) for group, members in axes])
    entries = []
    for row, column in reader.places():
        decimal = sheet.decimal(row, column)
        power = abs(int(decimal.lower().partition("e")[2] or 0))
        limits.enforce(power, limits.NUMBER_DIGITS, f"the size of a number on line {row.line} of '{name}'", span)
        entries.append(Fraction(*Decimal(decimal).as_integer_ratio()))
    return entries


def _mostly_text(cells: Sequence[str]) -> bool:
    return 2 * sum(bool(cell) and not is_number(cell) for cell in cells) > len(cells)


class _Reader:
    def __init__(self, sheet: Sheet, axes: list[_Axis]) -> None:
        self.sheet = sheet
        self.axes = axes
        members = frozenset(name.casefold() for axis in axes for name in axis.labels.names)
        rows = without_footer(list(sheet.rows), members)
        widths = Counter(len(row.cells) for row in reversed(rows) if any(map(is_number, row.cells)))
        self.width = widths.most_common(1)[0][0] if widths else 1
        start = next((i for i in range(len(rows)) if self._is_data(rows, i)), len(rows) - 1)
        self.above = rows[:start]
        self.rows = [row for row in rows[start:] if not (row.at(0).startswith("# ") or self._repeats_header(row))]
        self.rows = self.rows or rows[start:]
        self._tidy_columns()
        self.first = 0
        if self.above and not self.above[-1].at(0) and counts_up(self._column(0)) and _mostly_text(self._column(1)):
            self.first = 1  # the row numbers that R and pandas add, before the labels

    def _tidy_columns(self) -> None:
        """Text to the right of the numbers is either the labels, which go first, or notes, which are dropped."""
        texts = [_mostly_text(self._column(i)) and not any(map(is_number, self._column(i))) for i in range(self.width)]
        late = [i for i in range(texts.index(False), self.width) if texts[i]] if False in texts else []
        if not late or not self.above or len(self.rows) == 1 or len(self.above[-1].cells) != self.width:
            return
        labels = [i for i in late if any(axis.holds(self._column(i)) for axis in self.axes)]
        if labels and len(self.axes) > 1 and len(self.rows) > len(self.axes[0]):
            return
        order = labels + [i for i in range(self.width) if i not in late]
        for rows in (self.above, self.rows):
            rows[:] = [Row(row.line, (*map(row.at, order), *row.cells[self.width :])) for row in rows]
        self.width = len(order)

    def _repeats_header(self, row: Row) -> bool:
        return bool(self.above) and row.cells == self.above[-1].cells and not is_number(row.cells[-1])

    def _column(self, column: int) -> list[str]:
        return [row.at(column) for row in self.rows]

    def _is_data(self, rows: list[Row], index: int) -> bool:
        row, below = rows[index], rows[index + 1 : index + 2]
        members = [any(axis.holds([cell]) for axis in self.axes) for cell in row.cells]
        if not any(map(is_number, row.cells)):
            return members[0] and self.width > 1 and not any(members[1:]) and len(row.cells) <= self.width
        if row.at(0).startswith("# "):
            return False
        if not below or members[0]:
            return True
        if not any(map(is_number, below[0].cells)):
            return is_number(row.at(0)) and len(row.cells) == self.width
        if is_number(row.at(0)) or not (row.at(0) or self._labels_columns(row)):
            return True
        # What is left starts with a label of the file's own, or is a title, or a header of numbers.
        is_header = self._labels_columns(row) and (is_number(below[0].at(0)) or self.width > 2)
        is_header &= index == 0 or row.at(0) not in rows[index - 1].cells
        return bool(row.at(0)) and len(row.cells) == self.width and not is_header

    def _labels_columns(self, row: Row) -> bool:
        return bool(self.axes) and (self.axes[-1].holds(row.cells[1:]) or counts_up(row.cells[1:]))

    def _wrong_shape(self, *found: int, hint: str = "") -> InputError:
        groups = ", ".join(axis.group for axis in self.axes)
        needed = f"[{groups}] has {' by '.join(str(len(axis)) for axis in self.axes)}" if self.axes else ""
        message = f"the table has shape {' by '.join(map(str, found))}, but {needed or 'one value is needed'}"
        return self.sheet.fault("E216", None, message, hint)

    def places(self) -> list[Place]:
        """Where each entry is."""
        count = len(self.axes)
        if count == 0:
            labelled = self.width == 2 and not is_number(self.rows[0].at(0))
            if len(self.rows) > 1 or self.width > 1 + labelled:
                raise self._wrong_shape(len(self.rows), self.width)
            return [(self.rows[0], self.width - 1)]
        if self._is_long():
            return self._long()
        if count > 2:
            raise self._wrong_shape(len(self.rows), self.width, hint=f"give {count} labels and a value on each line")
        if count == 2:
            return self._matrix(*self.axes)
        (axis,) = self.axes
        if len(self.rows) == 2 and self.width > 2 and axis.is_listed_by(self.rows[0].cells):
            self.above.append(self.rows.pop(0))
        return self._matrix(None, axis) if len(self.rows) == 1 and len(axis) > 1 else self._matrix(axis, None)

    def _is_long(self) -> bool:
        count = len(self.axes)
        if count < 2 or self.width != self.first + count + 1:
            return False
        if count > 2 or _mostly_text(self._column(self.first + 1)):
            return True
        is_complete = len(self.rows) == prod(map(len, self.axes)) != len(self.axes[0])
        return is_complete and all(axis.holds(self._column(self.first + i)) for i, axis in enumerate(self.axes))

    def _long(self) -> list[Place]:
        columns = list(range(self.first, self.width - 1))
        header = Labels(self.above[-1].cells[: self.width - 1] if self.above else ())
        named = [header.find(axis.group) for axis in self.axes]
        if set(named) == set(columns):
            columns = [column for column in named if column is not None]
        found: dict[tuple[int, ...], Row] = {}
        for row in self.rows:
            self.sheet.check_width(row, self.width)
            key = tuple(self._member(axis, row, column) for axis, column in zip(self.axes, columns, strict=True))
            if found.setdefault(key, row) is not row:
                labels = shown(", ".join(row.at(column) for column in columns))
                raise self.sheet.fault("E123", row, f"{labels} is given twice, first on line {found[key].line}")
        keys = list(product(*(range(len(axis)) for axis in self.axes)))
        for key in (key for key in keys if key not in found):
            missing = ", ".join(axis.labels.names[i] for axis, i in zip(self.axes, key, strict=True))
            message = f"there are {len(found)} values, not {len(keys)}: none is for {missing}"
            raise self.sheet.fault("E216", None, message)
        return [(found[key], self.width - 1) for key in keys]

    def _has_row_labels(self, down: _Axis | None, columns: int) -> bool:
        cells = self._column(self.first)
        if self.width == 1 or _mostly_text(cells):
            return self.width > 1
        header = self.above[-1] if self.above and len(self.above[-1].cells) == self.width else None
        if header and not header.at(0):
            return True
        if header and any(axis.is_listed_by(header.cells[1:]) for axis in self.axes):
            return True
        if down is None or self.width != columns + 1:
            return False
        return down.holds(cells) or down.holds(cells[1:]) or (header is not None and counts_up(cells))

    def _header(self, across: _Axis, left: int) -> list[Place]:
        """The labels of the columns, which may lack the corner above the labels of the rows."""
        count = self.width - left
        fitting = [row for row in self.above if count <= len(row.cells) <= self.width and row.at(0)[:2] != "# "]
        known = [row for row in self.above if any(across.holds([cell]) for cell in row.cells)]
        if not (known or fitting):
            return []
        row = (known or fitting)[-1]
        if row not in fitting:
            raise self.sheet.fault("E120", row, f"the header has {len(row.filled)} labels, for {count} columns")
        return [(row, column) for column in range(len(row.cells) - count, len(row.cells))]

    def _matrix(self, down: _Axis | None, across: _Axis | None) -> list[Place]:
        shape = (len(down) if down else 1, len(across) if across else 1)
        left = self.first + self._has_row_labels(down, shape[1])
        if across and len(self.rows) == shape[0] + 1 and across.is_listed_by(self.rows[0].cells[-shape[1] :]):
            self.above.append(self.rows.pop(0))
        for row in self.rows:
            self.sheet.check_width(row, self.width)
        header = self._header(across, left) if across else []
        side = [(row, left - 1) for row in self.rows] if left else []
        labels = [row.at(column) for row, column in side]
        turned = bool(down and across and side and across.is_listed_by(labels) and not down.holds(labels))
        if turned and down and across:
            header = self._header(down, left)
            down, across, shape = across, down, shape[::-1]
        found = (len(self.rows), self.width - left)
        if found != shape:
            raise self._wrong_shape(*([max(found)] if len(self.axes) == 1 and min(found) == 1 else found))
        if down and across and down.labels.names == across.labels.names and bool(side) != bool(header):
            self._check_one_sided(down, side or header)
        rows = [self.rows[i] for i in self._order(down, side, shape[0])]
        columns = [left + i for i in self._order(across, header, shape[1])]
        if turned:
            return [(row, column) for column in columns for row in rows]
        return [(row, column) for row in rows for column in columns]

    def _check_one_sided(self, axis: _Axis, labels: list[Place]) -> None:
        """The side without labels might follow the labelled side, or the model."""
        if self._order(axis, labels, len(axis)) != list(range(len(axis))):
            message = f"only one side has labels, and not in the order of '{axis.group}': the other is ambiguous"
            raise self.sheet.fault("E123", labels[0][0], message, "label both the rows and the columns")

    def _member(self, axis: _Axis, row: Row, column: int) -> int:
        position = axis.labels.find(row.at(column))
        if position is None:
            names = axis.labels.names
            hint = did_you_mean(row.at(column), names) or f"its members are {', '.join(names[:20])}"
            raise self.sheet.fault("E123", row, f"{shown(row.at(column))} is not a member of '{axis.group}'", hint)
        return position

    def _order(self, axis: _Axis | None, labels: list[Place], size: int) -> list[int]:
        """The position in the file of each member."""
        cells = [row.at(column) for row, column in labels]
        if axis is None or not labels or (counts_up(cells) and not axis.holds(cells)):
            return list(range(size))
        found: dict[int, int] = {}
        for position, (row, column) in enumerate(labels):
            if found.setdefault(self._member(axis, row, column), position) != position:
                raise self.sheet.fault("E123", row, f"the label {shown(row.at(column))} is given twice")
        return [found[member] for member in range(size)]
