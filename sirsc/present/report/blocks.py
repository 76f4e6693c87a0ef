"""What a report is made of. The HTML and LaTeX templates both read these."""

from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure

from sirsc.present.derivations.record import Note


@dataclass(frozen=True)
class Formulas:
    """Rows of LaTeX, each with one '&' outside its matrices, at which they align."""

    rows: Sequence[str]


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Table:
    """`widths` are each column's share of a printed page."""

    header: Sequence[str]
    rows: Sequence[Sequence[Note]]
    widths: Sequence[float]


@dataclass(frozen=True)
class Picture:
    name: str
    figure: Figure
    caption: str


@dataclass(frozen=True)
class Listing:
    text: str


@dataclass(frozen=True)
class Finding:
    """A claim as written, with its verdict. `passes` is false for what `sirsc check` would fail on."""

    claim: str
    verdict: str
    passes: bool
    details: Sequence[str]


Block = Note | Formulas | Heading | Table | Picture | Listing | Finding


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Report:
    title: str
    subtitle: str
    sections: Sequence[Section]
