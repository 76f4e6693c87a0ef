"""What an SBML model holds: each thing that has a value, what sets it, and the name that it gets here."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import libsbml

from sirsc.errors import Collector, limits
from sirsc.sbml.document import Document, describe
from sirsc.syntax.tokens import RESERVED_WORDS
from sirsc.system.builtins import FUNCTIONS
from sirsc.system.names import DIMENSIONS, RESERVED

TIME = " time"  # no identifier has a space
_KEPT_FREE = RESERVED | RESERVED_WORDS | DIMENSIONS


@dataclass(eq=False)
class Item:
    """A species, compartment, parameter, stoichiometry, reaction or function.

    `start`, `rule` and `rate` are the elements whose mathematics give its initial value, its value, and its rate.
    `volume` is the compartment of a species whose identifier means its concentration.
    `local` holds the parameters of a reaction, which hide others within its `rule`.
    """

    element: Any
    name: str
    value: float | None = None
    start: Any = None
    rule: Any = None
    rate: Any = None
    volume: "Item | None" = None
    is_set_by_events: bool = False
    changes: list[tuple["Item", Any, int]] = field(default_factory=list)  # reaction, species reference, sign
    local: dict[str, "Item"] = field(default_factory=dict)

    @property
    def kind(self) -> str:
        return self.element.getElementName()

    @property
    def is_state(self) -> bool:
        if self.kind != "species" or self.rule is not None:
            return self.rate is not None
        is_fixed = self.element.getConstant() or self.element.getBoundaryCondition()
        return self.rate is not None or self.is_set_by_events or not is_fixed


def children(node: Any) -> list[Any]:
    return list(map(node.getChild, range(node.getNumChildren())))


def walk(node: Any) -> Iterator[Any]:
    pending = [node]
    while pending:
        yield (current := pending.pop())
        pending += children(current)


def participants(reaction: Any) -> list[tuple[Any, int]]:
    """Each species reference, with the sign of its change."""
    sides = (reaction.getListOfReactants(), -1), (reaction.getListOfProducts(), 1)
    return [(reference, sign) for side, sign in sides for reference in side]


def _known(value: float, is_set: bool) -> float | None:
    return value if is_set and not math.isnan(value) else None


class Inventory:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.model = model = document.sbml.getModel()
        self.items: dict[str, Item] = {}
        self._sources: dict[str, set[str]] = {}
        reactions = list(model.getListOfReactions())
        references = [reference for r in reactions for reference, _ in participants(r) if reference.isSetId()]
        elements = [*model.getListOfCompartments(), *model.getListOfSpecies(), *model.getListOfParameters()]
        elements += [*model.getListOfFunctionDefinitions(), *references, *reactions]
        limits.enforce(len(elements), limits.SBML_ITEMS, "the number of species, parameters and reactions")
        self._taken = {element.getId() for element in elements}
        errors = Collector()
        for stage, found in (
            (self._add, elements),
            (self._place, model.getListOfSpecies()),
            (self._add_rule, [*model.getListOfRules(), *model.getListOfInitialAssignments()]),
            (self._add_event, model.getListOfEvents()),
            (self._add_reaction, reactions),
        ):
            for element in found:
                with errors.attempt():
                    stage(element)
        errors.finish()
        self._name_local_parameters()
        self.varying = self._varying()

    def of_kind(self, *kinds: str) -> list[Item]:
        return [item for item in self.items.values() if item.kind in kinds]

    def find(self, identifier: str, user: Any) -> Item:
        if identifier not in self.items:
            raise self.document.invalid(f"{describe(user)} uses '{identifier}', which is not declared", user)
        return self.items[identifier]

    def fresh(self, name: str) -> str:
        while name in self._taken or name in _KEPT_FREE:
            name += "_"
        self._taken.add(name)
        return name

    def _add(self, element: Any) -> None:
        name = identifier = element.getId()
        if not identifier or identifier in self.items:
            raise self.document.invalid(f"{describe(element)} needs an identifier of its own", element)
        is_function = isinstance(element, libsbml.FunctionDefinition)
        if name in _KEPT_FREE or (is_function and name in (*FUNCTIONS, "diff")):
            name = self.fresh(name)
            self.document.note(f"'{identifier}' is reserved here, and is renamed '{name}'")
        item = self.items[identifier] = Item(element, name)
        if is_function:
            item.rule = element
        elif item.kind == "compartment":
            item.value = _known(element.getSize(), element.isSetSize())
        elif item.kind == "parameter":
            item.value = _known(element.getValue(), element.isSetValue())
        elif item.kind == "speciesReference":
            item.value = _known(element.getStoichiometry(), True)

    def _place(self, species: Any) -> None:
        item, compartment = self.find(species.getId(), species), self.find(species.getCompartment(), species)
        if compartment.kind != "compartment":
            raise self.document.invalid(f"'{species.getCompartment()}' is not a compartment", species)
        if not species.getHasOnlySubstanceUnits() and compartment.element.getSpatialDimensionsAsDouble() != 0:
            item.volume = compartment
        item.value = _known(species.getInitialAmount(), species.isSetInitialAmount())
        if species.isSetInitialConcentration():
            item.value = _known(species.getInitialConcentration(), True)

    def _target(self, identifier: str, setter: Any) -> Item:
        item = self.find(identifier, setter)
        if item.rule is not None or item.kind == "reaction":
            raise self.document.invalid(f"{describe(setter)} sets what is already defined by a formula", setter)
        return item

    def _add_rule(self, rule: Any) -> None:
        if isinstance(rule, libsbml.AlgebraicRule):
            raise self.document.unsupported("an algebraic rule", rule, "solve it, and write an assignment rule")
        if not rule.isSetMath():
            return
        is_start = isinstance(rule, libsbml.InitialAssignment)
        if is_start and self.find(rule.getSymbol(), rule).rule is not None:
            return  # the rule holds at the start too
        item = self._target(rule.getSymbol() if is_start else rule.getVariable(), rule)
        if (item.start if is_start else item.rate) is not None:
            raise self.document.invalid(f"{describe(rule)} is not the only one", rule)
        setattr(item, "start" if is_start else "rate" if rule.isRate() else "rule", rule)

    def _add_event(self, event: Any) -> None:
        for change in event.getListOfEventAssignments():
            if change.isSetMath():
                self._target(change.getVariable(), change).is_set_by_events = True

    def _add_reaction(self, reaction: Any) -> None:
        item, law = self.find(reaction.getId(), reaction), reaction.getKineticLaw()
        if reaction.isSetFast() and reaction.getFast():
            raise self.document.unsupported(f"{describe(reaction)}, which is fast", reaction, "give it a large rate")
        if law is None or not law.isSetMath():
            raise self.document.unsupported(f"{describe(reaction)}, which has no kinetic law", reaction)
        item.rule = law
        for parameter in law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters():
            if parameter.getId() in item.local:
                raise self.document.invalid(f"{describe(parameter)} is declared twice", parameter)
            value = _known(parameter.getValue(), parameter.isSetValue())
            item.local[parameter.getId()] = Item(parameter, parameter.getId(), value)
        for reference, sign in participants(reaction):
            species = self.find(reference.getSpecies(), reaction)
            if species.kind != "species":
                raise self.document.invalid(f"'{reference.getSpecies()}' is not a species", reference)
            if species.element.getBoundaryCondition():
                continue
            if species.rule is not None or species.rate is not None or species.element.getConstant():
                message = f"{describe(reaction)} moves '{reference.getSpecies()}', which is constant or has a rule"
                raise self.document.invalid(message, reference, "such a species needs boundaryCondition='true'")
            species.changes.append((item, reference, sign))

    def _name_local_parameters(self) -> None:
        reactions = self.of_kind("reaction")
        counts = Counter(identifier for reaction in reactions for identifier in reaction.local)
        for reaction in reactions:
            for identifier, parameter in reaction.local.items():
                is_shared = counts[identifier] > 1 or identifier in self._taken or identifier in _KEPT_FREE
                parameter.name = self.fresh(f"{identifier}_{reaction.name}" if is_shared else identifier)

    def uses(self, formula: Any, hidden: Any = ()) -> set[str]:
        """The identifiers in a formula, with the compartments of its concentrations."""
        found = set()
        for node in walk(formula) if formula is not None else ():
            if node.getType() in (libsbml.AST_NAME_TIME, libsbml.AST_FUNCTION_RATE_OF):
                found.add(TIME)
            elif node.getType() in (libsbml.AST_NAME, libsbml.AST_FUNCTION) and node.getName() not in hidden:
                found.add(node.getName())
        volumes = (self.items[name].volume for name in found if name in self.items)
        return found | {volume.element.getId() for volume in volumes if volume}

    def sources(self, identifier: str) -> set[str]:
        """What the formula that defines an item uses directly."""
        if identifier not in self._sources:
            item, found = self.items.get(identifier), set()
            if item is not None and item.rule is not None:
                formula, hidden = item.rule.getMath(), set(item.local)
                if item.kind == "functionDefinition" and formula is not None:
                    hidden = {variable.getName() for variable in children(formula)[:-1]}
                found = self.uses(formula, hidden) | ({item.volume.element.getId()} if item.volume else set())
            self._sources[identifier] = found
        return self._sources[identifier]

    def _varying(self) -> set[str]:
        users = defaultdict(list)
        for identifier in self.items:
            for source in self.sources(identifier):
                users[source].append(identifier)
        pending = [TIME, *(key for key, item in self.items.items() if item.is_state or item.is_set_by_events)]
        varying = set(pending)
        while pending:
            new = [user for user in users[pending.pop()] if user not in varying]
            varying.update(new)
            pending += new
        return varying

    def varies(self, item: Item) -> bool:
        identifier = item.element.getId()
        return identifier in self.varying and self.items[identifier] is item

    def is_constant(self, formula: Any) -> bool:
        return not self.uses(formula) & self.varying

    def states_behind(self, item: Item) -> list[Item]:
        """The states on which a formula rests, however indirectly."""
        seen: set[str] = set()
        pending = [item.element.getId()]
        while pending:
            new = self.sources(pending.pop()) - seen
            seen |= new
            pending += new
        return [other for key, other in self.items.items() if key in seen and other.is_state]
