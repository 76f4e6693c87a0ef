"""An SBML model as the text of a model file."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import libsbml

from sirsc.errors import Collector, did_you_mean, error, warn
from sirsc.notation.text import quoted
from sirsc.sbml.document import Document, read_document
from sirsc.sbml.formulas import ONE, ZERO, Formula, number
from sirsc.sbml.inventory import Inventory, Item, participants
from sirsc.sbml.translator import Context, Moment, Translator, operands
from sirsc.sbml.triggers import Events
from sirsc.syntax.tokens import RESERVED_WORDS
from sirsc.system.checks import number as exact_value
from sirsc.system.names import RESERVED
from sirsc.system.program import Program

_COUNT = re.compile(r"[0-9.]+(e-?[0-9]+)?")
_VALUED = ("compartment", "species", "parameter", "speciesReference")


def import_sbml(path: str | os.PathLike[str], infected: Iterable[str] = ()) -> str:
    """Species keep their identifiers and are amounts. Each choice made on the way is a warning and a comment."""
    document = read_document(Path(path))
    if isinstance(infected, str):
        infected = [name.strip() for name in infected.split(",")]
    try:
        text = _Importer(document, infected).text()
    except RecursionError:
        message = f"the mathematics of '{path}' is circular, or nested past the limit"
        raise error("E110", message, document.line(1)) from None
    for note in document.notes:
        warn("W801", note)
    return text


def _title(element: Any) -> str:
    name = "".join(character if character.isprintable() else " " for character in element.getName())
    name = re.sub("[“”„]", "'", name).strip()
    return f" {quoted(name)}" if name and name != element.getId() else ""


class _Importer:
    def __init__(self, document: Document, infected: Iterable[str]) -> None:
        self.document = document
        self.inventory = Inventory(document)
        self.translator = Translator(self.inventory)
        self.errors = Collector()
        self.net_rates: list[str] = []
        self.infected = [self._infected(name) for name in dict.fromkeys(infected)]

    def _infected(self, name: str) -> Item:
        states = [item for item in self.inventory.items.values() if item.is_state]
        for label in (lambda i: i.element.getId(), lambda i: i.name, lambda i: i.element.getName()):
            if len(found := [item for item in states if label(item) == name]) == 1:
                return found[0]
        names = [item.name for item in states]
        hint = did_you_mean(name, names) or f"the states are {', '.join(names[:30])}"
        raise error("E305", f"'{name}' cannot be infected: it is not a species that changes", hint=hint)

    def text(self) -> str:
        if not any(item.is_state for item in self.inventory.items.values()):
            raise self.document.unsupported("a model in which nothing has a rate of change", self.inventory.model)
        dynamics = list(self._dynamics())
        events = []
        with self.errors.attempt():
            events = list(Events(self.translator, self._evaluate).lines())
        declarations = self._declarations()
        self.errors.finish()
        if self.net_rates:
            names = ", ".join(self.net_rates[:10]) + ", ..." * (len(self.net_rates) > 10)
            self.document.note(f"for ssa, tau and langevin, split each reaction with a net rate in two: {names}")
        if self.inventory.model.getNumConstraints():
            self.document.note("constraints are not checked")
        horizon = ["time 0 to 100  # SBML holds no horizon: put in your own"]
        sections = [list(self._header()), *declarations, dynamics, events, horizon]
        return "\n\n".join("\n".join(section) for section in sections if section) + "\n"

    def _header(self) -> Iterator[str]:
        model, sbml = self.inventory.model, self.document.sbml
        yield f"# From SBML Level {sbml.getLevel()} Version {sbml.getVersion()}. Species are amounts."
        yield from (f"# Note: {' '.join(note.split())}." for note in self.document.notes)
        name = "" if model.getId() in RESERVED_WORDS or not model.getId() else f" {model.getId()}"
        if name or _title(model):
            yield f"model{name}{_title(model)}"

    def _evaluate(self, formula: Formula) -> float | None:
        if _COUNT.fullmatch(formula.text):
            return float(formula.text)
        program = self._constants
        value = exact_value(program.system, program.expression(formula.text), None, f"'{formula}'")
        return None if value is None else float(value)

    @cached_property
    def _constants(self) -> Program:
        """The declarations alone, with all that the events may ask about."""
        for event in self.inventory.model.getListOfEvents():
            for part in (event.getTrigger(), event.getDelay(), event.getPriority()):
                if part is not None and part.isSetMath():
                    self.translator.formula(part.getMath(), Context(event))
        lines = [line for section in self._declarations() for line in section]
        self.errors.finish()
        return Program.from_text("\n".join(lines), f"{self.document.source.name} (as imported)")

    # Declarations

    def _declarations(self) -> list[list[str]]:
        """Each line may call for more: a function, the rate of a reaction, or an initial value under its own name."""
        translator = self.translator
        items = [item for item in self.inventory.of_kind(*_VALUED) if not translator.is_unit(item)]
        items = [item for item in items if item.kind != "speciesReference" or item.is_state]
        items += [parameter for item in self.inventory.of_kind("reaction") for parameter in item.local.values()]
        lines: dict[Item, str] = {}
        starts: dict[Item, Formula | None] = {}
        while pending := [item for item in (*items, *translator.wanted) if item not in lines] or [
            item for item in translator.starts if item not in starts
        ]:
            for item in dict.fromkeys(pending):
                if item in lines:
                    starts[item] = None
                lines[item] = ""
                with self.errors.attempt():
                    if item in starts:
                        starts[item] = translator.initial(item, Moment.START_OF_PARAMETER)
                    lines[item] = self._declaration(item)
        sections = defaultdict(list)
        for line in lines.values():
            sections[line.partition(" ")[0]].append(line)
        for item, value in starts.items():
            sections["parameter"].append(f"parameter {translator.starts[item]}{'' if value is None else f' = {value}'}")
        fixed = [item for item in self.inventory.of_kind("species") if not item.is_state]
        recorded = [
            item.name for item in fixed if any(part is not None for part in (item.value, item.start, item.rule))
        ]
        infected = [f"infected {', '.join(item.name for item in self.infected)}"] * bool(self.infected)
        return [
            [*sections["compartment"], *sections["variable"], *infected],
            sections["parameter"],
            sections["function"],
            [*sections["let"], *[f"output {', '.join(recorded)}"] * bool(recorded)],
        ]

    def _declaration(self, item: Item) -> str:
        translator, keyword = self.translator, self._keyword(item)
        if keyword == "function":
            return self._function(item)
        value: Formula | None
        if item.rule is not None:
            value = translator.assigned(item, item.rule)
        elif item in translator.starts:
            value = Formula(translator.starts[item])
        else:
            value = translator.initial(item, Moment.START_OF_STATE if item.is_state else Moment.START_OF_PARAMETER)
        return f"{keyword} {item.name}{'' if value is None else f' = {value}'}{_title(item.element)}"

    def _keyword(self, item: Item) -> str:
        if item.kind == "functionDefinition":
            return "function"
        if not item.is_state:
            return "let" if item.rule is not None and self.inventory.varies(item) else "parameter"
        # Some files keep their populations in parameters with rate rules.
        is_population = item.kind == "species" or any(other.kind == item.kind for other in self.infected)
        is_negative = item.start is None and (item.value or 0) < 0
        return "compartment" if is_population and not is_negative else "variable"

    def _function(self, function: Item) -> str:
        variables, body = self.translator.signature(function)
        outer = {
            self.inventory.items[key].name
            for key in self.inventory.sources(function.element.getId()) & self.inventory.items.keys()
        }
        names: dict[str, Formula] = {}
        for variable in variables:
            name = variable
            while name in RESERVED | RESERVED_WORDS | outer or (name != variable and name in variables):
                name += "_"
            names[variable] = Formula(name)
        value = self.translator.value(body, Context(function.element, bound=names))
        return f"function {function.name}({', '.join(map(str, names.values()))}) = {value}"

    # Dynamics

    def _dynamics(self) -> Iterator[str]:
        for reaction in self.inventory.of_kind("reaction"):
            with self.errors.attempt():
                yield from self._flow(reaction)
        for item in self.inventory.items.values():
            if item.rate is not None:
                with self.errors.attempt():
                    yield f"{item.name}' = {self.translator.rate(item)}"

    def _flow(self, reaction: Item) -> Iterator[str]:
        """A flow's counts are numbers, so a stoichiometry that is a formula becomes a term of an equation."""
        translator, element = self.translator, reaction.element
        sides: dict[int, list[str]] = {-1: [], 1: []}
        terms = []
        for reference, sign in participants(element):
            species = self.inventory.items[reference.getSpecies()]
            if species.element.getBoundaryCondition():
                continue
            count = translator.count(species, reference)
            if not _COUNT.fullmatch(count.text):
                terms.append(f"{species.name}' += {translator.change(species, reaction, reference, sign)}")
            elif count != ZERO:
                sides[sign].append(species.name if count == ONE else f"{number(float(count.text))} {species.name}")
        rate = translator.assigned(reaction, reaction.rule)
        if sides[-1] or sides[1]:
            arrow = f"{' + '.join(sides[-1])} -> {' + '.join(sides[1])}".strip()
            yield f"{arrow} : {reaction.name if terms else rate}{_title(element) or ' ' + quoted(element.getId())}"
            if element.getReversible() and self._is_difference(reaction.rule.getMath()):
                self.net_rates.append(reaction.name)
        yield from terms

    def _is_difference(self, node: Any) -> bool:
        kind, parts = node.getType(), operands(node)
        if kind == libsbml.AST_FUNCTION:
            return self._is_difference(self.translator.signature(self.inventory.items[node.getName()])[1])
        if kind in (libsbml.AST_TIMES, libsbml.AST_PLUS, libsbml.AST_DIVIDE):
            return any(map(self._is_difference, parts[:1] if kind == libsbml.AST_DIVIDE else parts))
        return kind == libsbml.AST_MINUS and not any(part.isNumber() for part in parts)
