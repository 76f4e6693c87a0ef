"""Numbers as spreadsheets write them, with a decimal point or comma and with separated thousands."""

import re
from collections.abc import Iterable

_PLAIN = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,4})?")
_LOOKALIKES = str.maketrans("−–‐‑‒－’．０１２３４５６７８９", "------'.0123456789")
_LONGEST = 400


def _style(point: str, separator: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?P<gap>[{separator} '_])(?:[0-9]{{3}}(?P=gap))*[0-9]{{3}}"
    lakhs = rf"[1-9][0-9]?(?:{separator}[0-9]{{2}})+{separator}[0-9]{{3}}"
    return re.compile(
        rf"(?P<sign>[-+]?)(?P<whole>{grouped}|{lakhs}|[0-9]+|(?={point}[0-9]))(?:{point}(?P<part>[0-9]+))?"
        r"(?:[eE](?P<power>[-+]?[0-9]{1,4}))?(?P<percent> ?%)?"
    )


_STYLES = {".": _style(r"\.", ","), ",": _style(",", r"\.")}


def readings(cell: str) -> dict[str, str]:
    """The cell as a plain decimal, by each decimal mark under which it is a number."""
    if len(cell) > _LONGEST:
        return {}
    if _PLAIN.fullmatch(cell):
        if "." not in cell:
            return {".": cell, ",": cell}
        if not _STYLES[","].fullmatch(cell):
            return {".": cell}
    found = {}
    for mark, style in _STYLES.items():
        if match := style.fullmatch(cell.translate(_LOOKALIKES)):
            whole = re.sub("[^0-9]", "", match["whole"]) or "0"
            power = int(match["power"] or 0) - (2 if match["percent"] else 0)
            fraction = f".{match['part']}" if match["part"] else ""
            found[mark] = f"{match['sign']}{whole}{fraction}" + (f"e{power}" if power else "")
    return found


def is_number(cell: str) -> bool:
    return (len(cell) <= _LONGEST and _PLAIN.fullmatch(cell) is not None) or bool(readings(cell))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell proves to be in use: 0,5 proves the comma, and 1,234 proves nothing."""
    return {mark for found in map(readings, cells) if len(found) == 1 for mark in found}
