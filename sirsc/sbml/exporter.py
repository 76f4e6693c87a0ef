"""A model as SBML Level 3 Version 2: its flows as reactions, and its noise-free equations as rate rules."""

import os
import re
import unicodedata
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import libsbml
import sympy as sp

from sirsc.algebra.nodes import TIME, in_regime
from sirsc.algebra.terms import terms
from sirsc.errors import limits, warn
from sirsc.files.output import check_output, write_text
from sirsc.sbml.mathml import REGIME, MathWriter
from sirsc.syntax import tree
from sirsc.system.program import Program
from sirsc.system.records import Event, Input, Named, State, System

SUFFIXES = (".xml", ".sbml")


def export_sbml(program: Program, path: str | os.PathLike[str]) -> list[str]:
    """Returns what SBML cannot carry, which is also given as warnings and in the file's notes."""
    target = check_output(path, SUFFIXES)
    losses = list(_losses(program))
    write_text(target, _Exporter(program.system).text(losses))
    for loss in losses:
        warn("W802", loss)
    return losses


def _listed(items: Any) -> str:
    return ", ".join(dict.fromkeys(item.member.base for item in items))


def _losses(program: Program) -> Iterator[str]:
    system = program.system
    if noises := [noise for noise in system.noises if noise.column]:
        yield f"SBML cannot carry Brownian noise: {_listed(noises)} left out, so the file holds the noise-free model"
    if jumps := [jump for jump in system.jumps if jump.column]:
        yield f"SBML cannot carry jumps: {_listed(jumps)} left out"
    if system.switches:
        start = system.regimes[system.initial_regime]
        yield f"SBML cannot carry random switching between regimes: the model starts in '{start}', and never switches"
    if system.horizon.start != 0:
        yield f"SBML's time starts at 0, which stands for t = {system.horizon.start}"
    unset = [item for item in system.parameters if item.value is None]
    if missing := [*unset, *(state for state in system.states if state.initial is None)]:
        yield f"the file has no value for {_listed(missing)}"
    statements = {
        "scenarios other than the one in use": system.scenarios,
        "claims": program.names.statements(tree.Claim),
        "assumptions": system.assumptions,
        "groups (S[a] is written as S_a)": system.groups,
        "the list of infected compartments": system.infected,
        "the time horizon": system.horizon.end is not None,
    }
    if dropped := [what for what, present in statements.items() if present]:
        yield f"SBML has no place for {'; '.join(dropped)}"


class _Exporter:
    def __init__(self, system: System) -> None:
        self.system = system
        self.document = libsbml.SBMLDocument(3, 2)
        self.model = self.document.createModel()
        self.taken: set[str] = set()
        named = (*system.states, *system.parameters, *system.formulas, *system.inputs, *system.outputs)
        self.identifiers: dict[sp.Symbol, str] = {}
        for item in sorted(named, key=lambda item: not (item.name.isidentifier() and item.name.isascii())):
            if item.symbol not in self.identifiers:
                self.identifiers[item.symbol] = self.fresh(item.name)
        self.writer = MathWriter(self.identifiers, system.horizon.start)
        self.compartment = self.fresh("population")

    def fresh(self, name: str) -> str:
        plain = unicodedata.normalize("NFKD", name.removesuffix("]")).encode("ascii", "ignore").decode()
        base = re.sub(r"^(?=[0-9]|$)|\W+", "_", plain)
        identifier, count = base, 1
        while identifier in self.taken:
            count += 1
            identifier = f"{base}_{count}"
        self.taken.add(identifier)
        return identifier

    def math(self, expr: Any) -> Any:
        return self.writer.tree(self.system.concrete(expr) if self.system.functions else expr)

    def text(self, losses: list[str]) -> str:
        system, model = self.system, self.model
        model.setId(self.fresh(system.name))
        model.setName(_printable(system.title))
        if losses:
            paragraphs = "".join(f"<p>{loss}.</p>" for loss in losses)
            model.setNotes(f'<body xmlns="http://www.w3.org/1999/xhtml">{paragraphs}</body>')
        compartment = model.createCompartment()
        compartment.setId(self.compartment)
        compartment.setSize(1)
        compartment.setSpatialDimensions(3)
        compartment.setConstant(True)
        if system.regimes:
            self.helper(REGIME, "regime", sp.Integer(system.initial_regime)).setName(", ".join(system.regimes))
        self.parameters()
        self.dynamics()
        for position, event in enumerate(system.events):
            self.event(event, position)
        return libsbml.writeSBMLToString(self.document)

    def declare(self, element: Any, item: Named, is_constant: bool) -> Any:
        element.setId(self.identifiers[item.symbol])
        element.setName(_printable(item.description))
        element.setConstant(is_constant)
        return element

    def start(self, element: Any, value: sp.Expr | None) -> None:
        if value is None:
            return
        if (number := self.system.at_values(in_regime(value, self.system.initial_regime))).is_number:
            (element.setInitialAmount if isinstance(element, libsbml.Species) else element.setValue)(float(number))
        if value.free_symbols:
            assignment = self.model.createInitialAssignment()
            assignment.setSymbol(element.getId())
            assignment.setMath(self.math(value))

    def helper(self, symbol: sp.Symbol, name: str, value: sp.Expr) -> Any:
        """A parameter that only events change."""
        parameter = self.model.createParameter()
        self.identifiers[symbol] = self.fresh(name)
        parameter.setId(self.identifiers[symbol])
        parameter.setConstant(False)
        self.start(parameter, value)
        return parameter

    def rule(self, rule: Any, item: Named, math: Any) -> None:
        rule.setVariable(self.identifiers[item.symbol])
        rule.setMath(math)

    def parameters(self) -> None:
        system, model = self.system, self.model
        changed = {name for event in system.events for name in event.assignments}
        for item in system.parameters:
            self.start(self.declare(model.createParameter(), item, item.symbol not in changed), item.value)
        declared = {item.symbol for item in (*system.parameters, *system.formulas, *system.inputs)}
        defined: list[tuple[Named, Any]] = [(item, self.math(item.value)) for item in system.formulas]
        defined += [(item, self.table(item)) for item in system.inputs]
        defined += [(item, self.math(item.expr)) for item in system.outputs if item.symbol not in declared]
        for named, math in defined:
            self.declare(model.createParameter(), named, is_constant=False)
            self.rule(model.createAssignmentRule(), named, math)

    def table(self, item: Input) -> Any:
        limits.enforce(len(item.times), limits.SBML_TABLE_ROWS, "the number of rows of a table in SBML", item.span)
        rows = [(sp.Rational(repr(t)), sp.Rational(repr(v))) for t, v in zip(item.times, item.values, strict=True)]
        pieces = [(rows[0][1], sp.Lt(TIME, rows[0][0]))]
        for (start, first), (end, last) in pairwise(rows):
            slope = (last - first) / (end - start) if item.interpolation == "linear" else 0
            pieces.append((first + slope * (TIME - start), sp.Lt(TIME, end)))
        return self.writer.table(pieces, rows[-1][1])

    def state(self, state: State, reacts: bool) -> None:
        if state.is_compartment or reacts:
            element = self.declare(self.model.createSpecies(), state, is_constant=False)
            element.setCompartment(self.compartment)
            element.setHasOnlySubstanceUnits(True)
            element.setBoundaryCondition(False)
        else:
            element = self.declare(self.model.createParameter(), state, is_constant=False)
        self.start(element, state.initial)

    def dynamics(self) -> None:
        system = self.system
        by_flows: list[list[sp.Expr]] = [[] for _ in system.states]
        for flow in system.flows:
            for position, count in flow.change.items():
                by_flows[position].append(count * flow.rate)
        reacting = {position for flow in system.flows for position in (*flow.sources, *flow.targets)}
        for position, state in enumerate(system.states):
            self.state(state, position in reacting)
        for flow in system.flows:
            sides = ["_".join(system.states[i].name for i in side) for side in (flow.sources, flow.targets)]
            name = f"{sides[0]}_to_{sides[1]}" if all(sides) else f"from_{sides[0]}" if sides[0] else f"to_{sides[1]}"
            self.reaction(name, flow.sources, flow.targets, flow.rate, False).setName(_printable(flow.description))
        for position, state in enumerate(system.states):
            rest = system.noise_free[position] - sp.Add(*by_flows[position])
            if position not in reacting and (rest != 0 or not state.is_compartment):
                self.rule(self.model.createRateRule(), state, self.math(rest))
            elif rest != 0 and sp.Add(*terms(rest)) != 0:  # SBML lets no rule act on a species that reacts
                self.reaction(f"rest_of_{state.name}", {}, {position: 1}, rest, True)

    def reaction(self, name: str, sources: Any, targets: Any, rate: sp.Expr, is_reversible: bool) -> Any:
        reaction, states = self.model.createReaction(), self.system.states
        reaction.setId(self.fresh(name.replace("]", "")))
        reaction.setReversible(is_reversible)
        for side, create in ((sources, reaction.createReactant), (targets, reaction.createProduct)):
            for position, count in side.items():
                reference = create()
                reference.setSpecies(self.identifiers[states[position].symbol])
                reference.setStoichiometry(float(count))
                reference.setConstant(True)
        others = rate.free_symbols - {states[position].symbol for position in (*sources, *targets)}
        for state in states:
            if state.symbol in others and self.model.getSpecies(self.identifiers[state.symbol]) is not None:
                reaction.createModifier().setSpecies(self.identifiers[state.symbol])
        reaction.createKineticLaw().setMath(self.math(rate))
        return reaction

    def event(self, event: Event, position: int) -> None:
        """SBML's events fire whenever their triggers turn true, so a parameter holds the next time, or the arming."""
        system, name = self.system, f"{event.kind}_{position + 1}"
        changes = dict(event.assignments) | ({} if event.regime is None else {REGIME: sp.Integer(event.regime)})
        memory, origin = sp.Dummy(real=True), system.horizon.start
        if event.kind == "at":
            is_past = system.at_values(event.trigger < origin) == sp.true
            self.add_event(name, event.trigger <= TIME, changes, position, acts_at_start=not is_past)
        elif event.kind == "every":
            period = event.trigger
            first = origin + period if event.second is None else event.second
            if system.at_values(first < origin) == sp.true:
                first += period * sp.ceiling((origin - first) / period)
            self.helper(memory, f"{name}_next", first)
            self.add_event(name, memory <= TIME, changes | {memory: memory + period}, position, acts_at_start=True)
        elif event.second == sp.Not(event.trigger):
            self.add_event(name, event.trigger, changes, position, acts_at_start=False)
        else:
            self.helper(memory, f"{name}_armed", sp.S.One)
            self.add_event(name, event.trigger & (memory > 0), changes | {memory: sp.S.Zero}, position, False)
            if event.second is not None:
                self.add_event(f"{name}_reset", event.second & (memory < 1), {memory: sp.S.One}, position, False)

    def add_event(self, name: str, condition: Any, changes: dict[Any, Any], position: int, acts_at_start: bool) -> None:
        event = self.model.createEvent()
        event.setId(self.fresh(name))
        event.setUseValuesFromTriggerTime(False)
        trigger = event.createTrigger()
        trigger.setInitialValue(not acts_at_start)
        trigger.setPersistent(True)
        trigger.setMath(self.math(condition))
        event.createPriority().setMath(self.math(sp.Integer(len(self.system.events) - position)))
        for target, value in changes.items():
            assignment = event.createEventAssignment()
            assignment.setVariable(self.identifiers[target])
            assignment.setMath(self.math(value))


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)
