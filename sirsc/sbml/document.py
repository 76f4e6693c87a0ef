"""An SBML file, screened before libSBML sees it, and messages that point into it."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any
from xml.parsers import expat

import libsbml

from sirsc.errors import InputError, Source, Span, error, limits
from sirsc.files.text import decode, read_bytes

_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*>")
_NAMESPACES = {
    ("2", "1"): "http://www.sbml.org/sbml/level2",
    **{("2", version): f"http://www.sbml.org/sbml/level2/version{version}" for version in "2345"},
    **{("3", version): f"http://www.sbml.org/sbml/level3/version{version}/core" for version in "12"},
}
# Faults in what is never read: metadata, units, notes, and attributes that say nothing of the mathematics.
_HARMLESS_CODES = frozenset({*range(10307, 10310), 10311, *range(10401, 10405), *range(10801, 10806), 20203, 21103})
_HARMLESS_TEXT = re.compile(r"'(constant|fast|reversible|persistent)' is missing|package '(layout|render)' cannot")


@dataclass
class Document:
    """`sbml` owns the memory of every element. `notes` tell the user where the import had to choose."""

    source: Source
    sbml: Any = None
    notes: list[str] = field(default_factory=list)

    @cached_property
    def _line_starts(self) -> list[int]:
        return [0, *(match.end() for match in re.finditer("\n", self.source.text)), len(self.source.text) + 1]

    def line(self, number: int) -> Span | None:
        if not 0 < number < len(self._line_starts):
            return None
        start, end = self._line_starts[number - 1], self._line_starts[number] - 1
        return Span(self.source, end - len(self.source.text[start:end].lstrip()), end)

    def invalid(self, message: str, element: Any, hint: str = "") -> InputError:
        return error("E803", message, self.line(element.getLine()), hint)

    def unsupported(self, what: str, element: Any, hint: str = "") -> InputError:
        return error("E804", f"sirsc cannot express {what}", self.line(element.getLine()), hint)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def describe(element: Any) -> str:
    """As in "the rate rule for 'S'" or "the reaction 'infection'"."""
    kind = re.sub("[A-Z]", lambda capital: f" {capital[0].lower()}", element.getElementName())
    if isinstance(element, libsbml.Rule | libsbml.InitialAssignment | libsbml.EventAssignment) and element.getId():
        return f"the {kind} for '{element.getId()}'"
    return f"the {kind} '{element.getId()}'" if element.getId() else f"this {kind}"


class _Screen:
    """libSBML expands entities and recurses on nesting without bound, and ignores packages that it lacks."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.depth = self.elements = 0
        self.siblings = [0]
        self.required: set[str] = set()
        self.declared: set[str] = set()
        self.parser = expat.ParserCreate("utf-8", " ")
        self.parser.StartDoctypeDeclHandler = self.doctype
        self.parser.StartNamespaceDeclHandler = self.namespace
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end

    @property
    def place(self) -> Span | None:
        return self.document.line(self.parser.CurrentLineNumber)

    def doctype(self, *_: Any) -> None:
        message = "the file has a DOCTYPE, which could define XML entities"
        raise error("E802", message, self.place, "SBML needs none: remove it")

    def namespace(self, _: str | None, space: str | None) -> None:
        if not self.elements and space and (space in _NAMESPACES.values() or "/level1" in space):
            self.declared.add(space)

    def root(self, space: str, name: str, attributes: dict[str, str]) -> None:
        if name != "sbml":
            raise error("E802", f"this is not SBML: it starts with <{name[:40]}>, not <sbml>", self.place)
        level, version = (attributes.get(key, "").strip() for key in ("level", "version"))
        if level == "1":
            raise error("E804", "sirsc cannot express SBML Level 1", self.place, "convert the file to Level 2 or 3")
        if self.declared != {space} or _NAMESPACES.get((level, version)) != space:  # libSBML would end the process
            raise error("E803", "the level, version and namespace of this file do not name one SBML", self.place)
        needed = (key for key, value in attributes.items() if key.endswith(" required") and value in ("true", "1"))
        self.required = {key.removesuffix(" required") for key in needed}

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        space, _, name = tag.rpartition(" ")
        if not self.elements:
            self.root(space, name, attributes)
        elif space in self.required:
            package = space.split("/")[-2:][0]
            hint = "flatten the model first" if package == "comp" else "only the core of SBML is read"
            raise error("E804", f"sirsc cannot express the SBML package '{package}'", self.place, hint)
        self.elements += 1
        # libSBML turns a long sum into a chain, so in MathML each earlier sibling counts as a level too.
        self.siblings[-1] += space.endswith("MathML")
        self.depth += 1 + space.endswith("MathML")
        self.siblings.append(0)
        if self.elements > limits.XML_ELEMENTS or self.depth > limits.XML_DEPTH:
            limits.enforce(self.elements, limits.XML_ELEMENTS, "the number of XML elements", self.place)
            limits.enforce(self.depth, limits.XML_DEPTH, "the nesting or the length of this XML element", self.place)

    def end(self, _: str) -> None:
        self.depth -= 1 + self.siblings.pop()

    def run(self, text: str) -> None:
        try:
            self.parser.Parse(text, True)
        except expat.ExpatError as failure:
            message = f"'{self.document.source.name}' is not well-formed XML: {expat.ErrorString(failure.code)}"
            raise error("E802", message, self.document.line(failure.lineno)) from None


def _check_log(document: Document) -> None:
    for fault in map(document.sbml.getError, range(document.sbml.getNumErrors())):
        if not (fault.isError() or fault.isFatal()) or fault.getPackage() not in ("", "core"):
            continue
        if fault.getErrorId() not in _HARMLESS_CODES and not _HARMLESS_TEXT.search(fault.getMessage()):
            detail = " ".join(re.split(r"Reference:.*\n", fault.getMessage().strip())[-1].split())
            message = f"the file is not valid SBML: {fault.getShortMessage()}"
            raise error("E803", message, document.line(fault.getLine()), detail[:300])


def read_document(path: Path) -> Document:
    text = decode(read_bytes(path, limits.SBML_BYTES), str(path)).text
    document = Document(Source(str(path), text))
    if declaration := _DECLARATION.match(text):  # the text is decoded by now, whatever it declares
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    text = '<?xml version="1.0" encoding="UTF-8"?>' + text
    _Screen(document).run(text)
    document.sbml = libsbml.readSBMLFromString(text)
    _check_log(document)
    if document.sbml.getModel() is None:
        raise document.invalid("the file holds no model", document.sbml)
    return document
