"""SBML's events as `at` and `when`.

An SBML event fires each time that its trigger turns true, so a `when` is reset by the opposite of its condition.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import libsbml

from sirsc.sbml import formulas
from sirsc.sbml.document import describe
from sirsc.sbml.formulas import TRUE, Formula
from sirsc.sbml.operators import RELATIONS
from sirsc.sbml.translator import Context, Translator, operands

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}


@dataclass
class _Statement:
    head: str
    changes: dict[str, Formula]
    titles: list[str]


class Events:
    """`evaluate` gives the number that a formula of constants has at the file's values, if it has one."""

    def __init__(self, translator: Translator, evaluate: Callable[[Formula], float | None]) -> None:
        self.translator = translator
        self.inventory = translator.inventory
        self.document = translator.document
        self.evaluate = evaluate

    def lines(self) -> Iterator[str]:
        events = [event for event in self.inventory.model.getListOfEvents() if _can_act(event)]
        statements: list[_Statement] = []
        latest: dict[str, _Statement] = {}
        for event in sorted(events, key=self._priority, reverse=True):
            self._check_delay(event)
            changes, title = self._changes(event), event.getName() or event.getId()
            for head, guard in self._occasions(event):
                # Events of one instant that take their values from before it become one statement.
                if head not in latest or not event.getUseValuesFromTriggerTime():
                    statements.append(_Statement(head, {}, []))
                    latest[head] = statements[-1]
                statement = latest[head]
                statement.titles += [title] * bool(title)
                for name, value in changes.items():
                    before = statement.changes.get(name, Formula(name))
                    statement.changes[name] = value if guard == TRUE else formulas.choice([(guard, value)], before)
        for statement in statements:
            yield from [f"# {' '.join(', '.join(statement.titles).split())}"] * bool(statement.titles)
            yield f"{statement.head}: {', '.join(f'{name} = {value}' for name, value in statement.changes.items())}"

    def _constant(self, part: Any, event: Any) -> float | None:
        """The value of a delay or a priority."""
        if part is None or not part.isSetMath():
            return 0
        formula = self.translator.value(part.getMath(), Context(event))
        return self.evaluate(formula) if self.inventory.is_constant(part.getMath()) else None

    def _priority(self, event: Any) -> float:
        if (priority := self._constant(event.getPriority(), event)) is None:
            raise self.document.unsupported(f"the varying priority of {describe(event)}", event)
        return priority

    def _check_delay(self, event: Any) -> None:
        if self._constant(event.getDelay(), event) != 0:
            hint = "if the trigger is a time, add the delay to it"
            raise self.document.unsupported(f"the delay of {describe(event)}", event.getDelay(), hint)
        if event.isSetDelay() and event.getDelay().isSetMath() and not event.getDelay().getMath().isNumber():
            self.document.note(f"the delay of {describe(event)} is 0 at the file's values, and is left out")

    def _changes(self, event: Any) -> dict[str, Formula]:
        written = [change for change in event.getListOfEventAssignments() if change.isSetMath()]
        changes = {self.inventory.items[change.getVariable()]: change for change in written}
        if len(changes) < len(written):
            raise self.document.invalid(f"{describe(event)} sets something twice", event)
        if any(item.volume in changes for item in changes):
            what = f"{describe(event)}, which sets both a concentration and the size of its compartment"
            raise self.document.unsupported(what, event, "simulators disagree on which size counts")
        return {self.translator.amount(i).text: self.translator.assigned(i, change) for i, change in changes.items()}

    def _clock(self, node: Any, event: Any) -> tuple[str, Formula] | None:
        """For a comparison of time with a constant, its sign and the constant."""
        if node.getType() not in RELATIONS or node.getNumChildren() != 2:
            return None
        sign, left, right = RELATIONS[node.getType()], node.getChild(0), node.getChild(1)
        if right.getType() == libsbml.AST_NAME_TIME:
            sign, left, right = _MIRRORED[sign], right, left
        if left.getType() != libsbml.AST_NAME_TIME or not self.inventory.is_constant(right):
            return None
        return sign, self.translator.value(right, Context(event))

    def _instant(self, node: Any, event: Any) -> tuple[Formula, Formula] | None:
        """For a trigger that can turn true at one known time only, that time and what else must hold then."""
        parts = operands(node) if node.getType() == libsbml.AST_LOGICAL_AND else [node]
        clocks = [self._clock(part, event) for part in parts]
        for position, clock in enumerate(clocks):
            if clock is None:
                continue
            (sign, time), others = clock, [i for i in range(len(parts)) if i != position]
            never_rise = all(self.inventory.is_constant(parts[i]) or (clocks[i] or "?")[0][0] == "<" for i in others)
            if sign == "==" or (sign in (">", ">=") and never_rise):
                rest = [self.translator.condition(parts[i], Context(event)) for i in others]
                return time, formulas.joined("and", rest)
        return None

    def _just_after(self, time: Formula, value: float | None) -> Formula:
        """Under `time > 30` the species saved at 30 are those from before the event."""
        if not self._moves_species:
            return time
        scale = math.ceil(math.log10(value)) if value is not None and 1 < value < math.inf else 0
        return formulas.total([time, Formula(f"1e{scale - 10}")])

    @cached_property
    def _moves_species(self) -> bool:
        items = self.inventory.items.values()
        return any(i.is_set_by_events and i.is_state for i in items) or any(
            i.rule for i in items if i.kind == "species"
        )

    def _occasions(self, event: Any) -> Iterator[tuple[str, Formula]]:
        """The head of each statement, and the condition under which it acts."""
        trigger = event.getTrigger()
        node, acts_at_start = trigger.getMath(), event.getLevel() > 2 and not trigger.getInitialValue()
        condition = self.translator.condition(node, Context(event))
        parts = operands(node) if node.getType() == libsbml.AST_LOGICAL_OR else [node]
        instants = [instant for part in parts if (instant := self._instant(part, event))]
        are_points = len(parts) == 1 or all((self._clock(part, event) or "?")[0] == "==" for part in parts)
        if len(instants) == len(parts) and are_points:
            times = [self.evaluate(time) for time, _ in instants]
            is_strict = ">" in [(self._clock(part, event) or "?")[0] for part in (node, *operands(node))]
            for (time, guard), value in zip(instants, times, strict=True):
                if value is None or value > 0 or (value == 0 and (acts_at_start or is_strict)):
                    yield f"at {self._just_after(time, value) if is_strict else time}", guard
                elif value < 0 and acts_at_start:
                    yield "at 0", condition
            return
        if acts_at_start:
            yield "at 0", condition
        yield f"when {condition} reset {formulas.negation(condition)}", TRUE


def _can_act(event: Any) -> bool:
    has_trigger = event.isSetTrigger() and event.getTrigger().isSetMath()
    return has_trigger and any(change.isSetMath() for change in event.getListOfEventAssignments())
