"""A report as HTML or as LaTeX. Words of the model's author pass only through an escape, never through a formula."""

import re
import textwrap
import unicodedata
from collections.abc import Sequence
from functools import cache

import jinja2
from markupsafe import Markup

from sirsc.files.resources import TEMPLATES
from sirsc.notation.latex import escaped, printed_width
from sirsc.notation.layout import GREEK
from sirsc.present.derivations.record import LATEX_WIDTH, Note
from sirsc.present.plots.style import rendered
from sirsc.present.report.blocks import Picture, Report
from sirsc.present.report.mathml import mathml
from sirsc.syntax.spelling import spell

LISTING_WIDTH = 104
_SIGNS = {"−": "-", "≤": r"\leq", "≥": r"\geq", "≠": r"\neq", "≈": r"\approx", "→": r"\to", "∞": r"\infty"}
_SIGNS |= {"↪": r"\hookrightarrow"}
_PUNCTUATION = "–—‘’“”…€•ŁłŒœ"


def _note_html(sentence: Note) -> Markup:
    return Markup().join(part if isinstance(part, str) else mathml(part[1]) for part in sentence.parts)


def _sides(row: str) -> tuple[str, str]:
    """Cut at the first '&' outside a matrix."""
    for found in re.finditer("&", row):
        left = row[: found.start()]
        if left.count(r"\begin") == left.count(r"\end"):
            return left, row[found.end() :]
    return "", row


def _cells(row: str) -> Sequence[Markup]:
    return [mathml(part, True) if part.strip() else Markup() for part in _sides(row)]


def _row_tex(row: str) -> str:
    """A fraction or a matrix cannot be broken, so one that may be too wide is given leave to shrink."""
    left, right = _sides(row)
    return rf"{{}}{left} &\fit{{{right}}}" if printed_width(right) > LATEX_WIDTH else f"{{}}{left} &{right}"


def _cell_tex(cell: Note) -> str:
    return "".join(
        escaped(part) if isinstance(part, str) else rf"\fit[1]{{\textstyle {part[1]}}}" for part in cell.parts
    )


def _svg(picture: Picture) -> Markup:
    """Inline, with identifiers that no other figure of the page has."""
    text = rendered(picture.figure, "svg").decode()
    text = re.sub(r"<!--.*?-->|<style.*?</style>", "", text[text.index("<svg") :], flags=re.DOTALL)
    return Markup(re.sub(r'( id="|url\(#|href="#)', rf"\1{picture.name}-", text))


def _tex_character(character: str) -> str:
    """pdfLaTeX stops at a character that it has no glyph for."""
    if character.isascii():
        return character if character.isprintable() or character == "\n" else " "
    if "\xa1" <= character <= "\xff" or character in _PUNCTUATION:
        return character
    if sign := _SIGNS.get(character) or (spell(character) in GREEK and "\\" + spell(character)):
        return rf"\ensuremath{{{sign}}}"
    letter, *marks = list(unicodedata.normalize("NFKD", character))
    if letter.isascii() and not any(map(unicodedata.combining, marks)):
        return escaped(letter + "".join(filter(str.isascii, marks)))
    accents = {"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u", "\u0307": "."}
    accents |= {"\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0327": "c", "\u0328": "k"}
    if letter.isascii() and letter.isalpha() and all(mark in accents for mark in marks):
        for mark in marks:
            letter = f"\\{accents[mark]}{{{letter}}}"
        return rf"\mbox{{{letter}}}"
    return rf"\mbox{{[U+{ord(character):04X}]}}"


def _listing_tex(text: str) -> str:
    """Typed line by line: a verbatim environment could be closed by the text itself."""
    lines = (textwrap.wrap(line, LISTING_WIDTH, subsequent_indent="  ↪ ") or [""] for line in text.splitlines())
    typed = ("~".join(map(escaped, part.split(" "))) for line in lines for part in line)
    return "\n".join(rf"\codeline{{{_straight(line)}}}" for line in typed)


def _straight(latex: str) -> str:
    return latex.replace("'", r"\textquotesingle{}")


@cache
def _environment(is_html: bool) -> jinja2.Environment:
    marks = ("{%", "%}", "{{", "}}", "{#", "#}") if is_html else ("<%", "%>", "<<", ">>", "<#", "#>")
    environment = jinja2.Environment(
        *marks,
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=is_html,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "kind": lambda block: type(block).__name__,
        "note": _note_html,
        "cells": _cells,
        "svg": _svg,
    }
    environment.filters |= {"tex": escaped, "listing": _listing_tex, "row": _row_tex, "cell": _cell_tex}
    return environment


def to_html(report: Report) -> str:
    return _environment(True).get_template("report.html.jinja").render(report=report)


def to_tex(report: Report, folder: str) -> str:
    """`folder` holds each picture as a PDF file of its name."""
    text = _environment(False).get_template("report.tex.jinja").render(report=report, folder=folder)
    return "".join(map(_tex_character, text))
