"""A derivation: notes and equations, each ready as text and as LaTeX."""

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import sympy as sp

from sirsc.notation.latex import escaped, printed_width
from sirsc.notation.text import to_text

TEXT_WIDTH = 118
LATEX_WIDTH = 56


@dataclass(frozen=True)
class Note:
    """A sentence. Its parts alternate between words and formulas, and a formula is a pair of text and LaTeX."""

    parts: tuple[str | tuple[str, str], ...]

    @property
    def text(self) -> str:
        sentence = "".join(part if isinstance(part, str) else part[0] for part in self.parts)
        return textwrap.fill(sentence, TEXT_WIDTH, initial_indent="# ", subsequent_indent="# ", break_long_words=False)

    @property
    def latex(self) -> str:
        return "".join(escaped(part) if isinstance(part, str) else f"${part[1]}$" for part in self.parts)


def note(*parts: str | tuple[str, str]) -> Note:
    return Note(parts)


WHERE = note("where")


@dataclass(frozen=True)
class Equation:
    """The right-hand side comes in pieces, between which a line may break. `values` are its results, by name."""

    left: str
    right: Sequence[str]
    left_latex: str
    right_latex: Sequence[str]
    values: tuple[tuple[str, Any], ...] = ()

    @property
    def text(self) -> str:
        lines = _lines(self.right, TEXT_WIDTH - min(len(self.left), 30), len)
        return f"{self.left} " + "\n    ".join(lines) if lines else self.left

    @property
    def latex_rows(self) -> list[str]:
        first, *rest = _lines(self.right_latex, LATEX_WIDTH, printed_width)
        return [f"{self.left_latex} &{first}", *(rf"&\quad {{}} {line}" for line in rest)]


def _lines(pieces: Iterable[str], width: int, measure: Any) -> list[str]:
    lines: list[str] = []
    for piece in pieces:
        if lines and measure(lines[-1]) + measure(piece) < width:
            lines[-1] += f" {piece}"
        else:
            lines.append(piece)
    return lines


Line = Note | Equation


@dataclass(frozen=True, repr=False)
class Derivation:
    """What `Model.derive` returns: `text`, `latex`, and the SymPy `expressions` by name."""

    what: str
    lines: tuple[Line, ...]
    regimes: tuple[str, ...] = ()
    states: tuple[sp.Symbol, ...] = ()
    facts: tuple[tuple[str, Any], ...] = ()

    @property
    def expressions(self) -> dict[str, Any]:
        return {name: value for line in self.lines if isinstance(line, Equation) for name, value in line.values}

    @property
    def text(self) -> str:
        written = [line.text for line in self.lines]
        for position in range(1, len(written)):
            if isinstance(self.lines[position], Note) and (
                isinstance(self.lines[position - 1], Equation) or self.lines[position] == WHERE
            ):
                written[position] = "\n" + written[position]
        return "\n".join(written)

    def blocks(self) -> list[Note | list[str]]:
        """Notes, and between them the rows of each run of aligned equations."""
        found: list[Note | list[str]] = []
        for _, run in groupby(self.lines, type):
            lines = list(run)
            found += [line for line in lines if isinstance(line, Note)]
            if rows := [
                row for line in lines if isinstance(line, Equation) and line.right_latex for row in line.latex_rows
            ]:
                found.append(rows)
        return found

    @property
    def latex(self) -> str:
        """For a document that loads amsmath."""
        return "\n".join(block.latex if isinstance(block, Note) else aligned(block) for block in self.blocks())

    def to_json(self) -> dict[str, Any]:
        expressions = {name: to_text(value, self.regimes, self.states) for name, value in self.expressions.items()}
        return {
            "what": self.what,
            "expressions": expressions,
            **dict(self.facts),
            "text": self.text,
            "latex": self.latex,
        }

    def __repr__(self) -> str:
        return self.text

    def _repr_latex_(self) -> str:
        rows = [
            row
            for block in self.blocks()
            for row in (["&" + _note_as_formula(block)] if isinstance(block, Note) else block)
        ]
        return f"$${aligned(rows, 'aligned')}$$"


def _note_as_formula(sentence: Note) -> str:
    return "".join(rf"\text{{{escaped(part)}}}" if isinstance(part, str) else part[1] for part in sentence.parts)


def aligned(rows: Sequence[str], environment: str = "align*") -> str:
    return f"\\begin{{{environment}}}\n" + " \\\\\n".join(rows) + f"\n\\end{{{environment}}}"
