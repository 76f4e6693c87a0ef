"""What `Model.analyze` returns: the results, which also read as text, LaTeX and JSON."""

import re
import textwrap
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from sirsc import analysis
from sirsc.notation.latex import escaped
from sirsc.present.analysis_json import to_json
from sirsc.present.analysis_sections import sections
from sirsc.present.derivations.record import TEXT_WIDTH, Derivation, Note, aligned
from sirsc.system.program import Program


@dataclass(frozen=True, repr=False)
class Analysis(analysis.Analysis):
    _program: Program = field(kw_only=True, compare=False)

    @cached_property
    def sections(self) -> tuple[tuple[str, Derivation], ...]:
        """The derivation step by step, under titles."""
        regimes = self._program.system.regimes
        found = sections(self, self._program)
        return tuple((title, Derivation(title, tuple(lines), regimes)) for title, lines in found if lines)

    @property
    def text(self) -> str:
        parts = []
        for title, section in self.sections:
            lines = (_as_prose(line) if isinstance(line, Note) else line.text for line in section.lines)
            parts.append("\n  ".join([title, *"\n".join(lines).split("\n")]))
        return "\n\n".join(parts)

    @property
    def latex(self) -> str:
        """For a document that loads amsmath."""
        return "\n\n".join(f"\\subsection*{{{escaped(title)}}}\n{section.latex}" for title, section in self.sections)

    def to_json(self) -> dict[str, Any]:
        return to_json(self, self._program.system.regimes)

    def __repr__(self) -> str:
        return self.text

    def _repr_markdown_(self) -> str:
        parts = []
        for title, section in self.sections:
            parts += [f"#### {title}", *map(_as_markdown, section.blocks())]
        return "\n\n".join(parts)


def _as_prose(sentence: Note) -> str:
    words = "".join(part if isinstance(part, str) else part[0] for part in sentence.parts)
    return textwrap.fill(words, TEXT_WIDTH, break_long_words=False, break_on_hyphens=False)


def _as_markdown(block: Note | list[str]) -> str:
    if not isinstance(block, Note):
        return f"$${aligned(block, 'aligned')}$$"
    marks = re.compile(r"([\\`*_\[\]$<>&])")
    return "".join(marks.sub(r"\\\1", part) if isinstance(part, str) else f"${part[1]}$" for part in block.parts)


def analysis_of(program: Program, verify: bool = False) -> Analysis:
    return Analysis(**vars(analysis.analyze(program.system, verify)), _program=program)
