"""Diagnostics, and the exceptions and warnings that carry them."""

import contextlib
import difflib
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

MOST_ERRORS = 20
WIDEST_EXCERPT = 160
MOST_SUGGESTIONS = 2000


@dataclass(frozen=True)
class Source:
    """A text with "\\n" line endings, and the name under which messages cite it."""

    name: str
    text: str = field(repr=False)


@dataclass(frozen=True)
class Span:
    """Characters `start` up to `end` of a source."""

    source: Source
    start: int
    end: int

    @property
    def line(self) -> int:
        return self.source.text.count("\n", 0, self.start) + 1

    @property
    def column(self) -> int:
        return self.start - self.source.text.rfind("\n", 0, self.start)

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    def to(self, last: "Span") -> "Span":
        return Span(self.source, self.start, last.end)

    def __str__(self) -> str:
        return f"{self.source.name}:{self.line}:{self.column}"


@dataclass(frozen=True)
class Diagnostic:
    """One message. Its code starts with E or W, and the first digit is the stage that found it."""

    code: str
    message: str
    span: Span | None = None
    hint: str = ""

    def __str__(self) -> str:
        head = f"{'warning' if self.code.startswith('W') else 'error'}[{self.code}]: {self.message}"
        if self.span is None:
            return f"{head}\n  hint: {self.hint}" if self.hint else head
        line = self.span.source.text.split("\n")[self.span.line - 1]
        skipped = 0 if len(line) <= WIDEST_EXCERPT else max(0, self.span.column - WIDEST_EXCERPT // 2)
        line = "".join(c if c.isprintable() else " " for c in line[skipped : skipped + WIDEST_EXCERPT])
        column = self.span.column - 1 - skipped
        carets = "^" * max(1, min(self.span.end - self.span.start, len(line) - column))
        number = str(self.span.line)
        marker = f"{' ' * len(number)} | {' ' * column}{carets} {self.hint}".rstrip()
        return f"{head}\n  --> {self.span}\n{number} | {line}\n{marker}"


class Error(Exception):
    """Base of all that sirsc raises. `code`, `file`, `line` and `column` describe the first of its `diagnostics`."""

    exit_status = 2

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics = diagnostics
        first = diagnostics[0]
        self.code = first.code
        self.file = first.span.source.name if first.span else None
        self.line = first.span.line if first.span else None
        self.column = first.span.column if first.span else None

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.diagnostics))


class InputError(Error, ValueError):
    """A mistake in a file, a flag or an argument."""


class RunError(Error):
    """Work that was rightly asked for and could not be finished. `result` holds what there is of it, if anything."""

    exit_status = 3
    result: Any = None


class ModelWarning(UserWarning):
    """Something that a user should know before trusting a result."""


def error(code: str, message: str, span: Span | None = None, hint: str = "") -> InputError:
    return InputError(Diagnostic(code, message, span, hint))


def warn(code: str, message: str, span: Span | None = None, hint: str = "") -> None:
    """Warn at the first caller outside the package."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back and frame.f_code.co_filename.startswith((package, contextlib.__file__)):
        frame, level = frame.f_back, level + 1
    warnings.warn(str(Diagnostic(code, message, span, hint)), ModelWarning, stacklevel=level)


def did_you_mean(name: str, known: Iterable[str]) -> str:
    candidates = list(known)
    close = [other for other in candidates if other.lower() == name.lower()]
    close = close or difflib.get_close_matches(name[:100], candidates[:MOST_SUGGESTIONS], n=1)
    return f"did you mean '{close[0]}'?" if close else ""


class Collector:
    """Gathers the errors of independent statements, so that one run reports several."""

    def __init__(self) -> None:
        self.diagnostics: list[Diagnostic] = []

    def add(self, failure: Error) -> None:
        self.diagnostics += [found for found in failure.diagnostics if found not in self.diagnostics]
        if len(self.diagnostics) >= MOST_ERRORS or failure.code == "E110":
            self.finish()

    @contextmanager
    def attempt(self) -> Iterator[None]:
        try:
            yield
        except InputError as failure:
            self.add(failure)

    def finish(self) -> None:
        if self.diagnostics:
            ordered = sorted(self.diagnostics, key=lambda found: found.span.start if found.span else sys.maxsize)
            raise InputError(*ordered[:MOST_ERRORS])
