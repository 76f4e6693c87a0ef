"""Matching the labels of a file to the names of a model."""

import re
import unicodedata
from collections.abc import Callable, Sequence

_COUNTER = re.compile(r"(?:V|X|Column ?|Var)?([0-9]{1,9})")


def _words(label: str) -> str:
    text = unicodedata.normalize("NFKC", label).casefold().replace("+", " plus")
    return "_".join(re.findall(r"[0-9]+|[^\W\d_]+", text))


def _figures(label: str) -> str:
    """A name cannot start with a digit, so the band 0-4 is a member such as age0_4, and 75+ is age75 or age75_plus."""
    return re.sub(r"^[^\W\d_]+_(?=[0-9]+(_|$))", "", _words(label)).removesuffix("_plus").replace("_to_", "_")


class Labels:
    """Finds a label as it is written, or else without regard to case and punctuation, if that leaves one match."""

    def __init__(self, names: Sequence[str], spell: Callable[[str], str] = str) -> None:
        self.names = names
        self._spell = spell
        self._tables: list[dict[str, int | None]] = [{}, {}, {}]
        for position, name in enumerate(names):
            for table, key in zip(self._tables, (name, _words(name), _figures(name)), strict=True):
                table[key] = None if key in table else position

    def find(self, label: str) -> int | None:
        exact, by_words, by_figures = self._tables
        label = self._spell(label)
        if label in exact:
            return exact[label]
        if not label or re.fullmatch(r"[-+0-9]*[.,][0-9]*|-[0-9]+", label):
            return None
        if _words(label) in by_words:
            return by_words[_words(label)]
        position = by_figures.get(_figures(label))
        if position is None or label.isdigit():
            return None
        return position if label[0].isdigit() or self.names[position][0].isdigit() else None


def counts_up(labels: Sequence[str]) -> bool:
    """Whether these are the labels that R, pandas or a spreadsheet give to what has none: 0, 1, 2 or V1, V2, V3."""
    numbers = [int(match[1]) if (match := _COUNTER.fullmatch(label)) else None for label in labels]
    return numbers in (list(range(len(labels))), list(range(1, len(labels) + 1)))
