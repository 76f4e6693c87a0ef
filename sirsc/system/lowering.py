"""The driver of this stage: a parsed file and its settings to a checked System."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import sympy as sp

from sirsc.algebra.arithmetic import choice, substitute
from sirsc.algebra.nodes import in_regime, symbol
from sirsc.errors import Collector, Span, did_you_mean, error, limits
from sirsc.syntax import tree
from sirsc.system import builtins, checks, discontinuities
from sirsc.system.dynamics import Dynamics, binders
from sirsc.system.evaluator import Evaluator, Scope
from sirsc.system.expansion import Expansion
from sirsc.system.names import STATES
from sirsc.system.records import Assumption, Bounds, Function, Horizon, Member, Noise, Output, Parameter, State, System
from sirsc.system.stratonovich import ito_correction

Node = TypeVar("Node", bound=tree.Node)
Record = TypeVar("Record")
_REAL, _NON_NEGATIVE = Bounds(-sp.oo, sp.oo), Bounds(sp.S.Zero, sp.oo)


def lower(evaluator: Evaluator, name: str, time: tree.Time | None) -> System:
    try:
        return _Lowering(evaluator).system(name, time)
    except RecursionError:
        span = Span(evaluator.names.file.source, 0, 0)
        raise error("E110", "definitions and brackets together are nested past the limit", span) from None


class _Lowering:
    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        self.definitions = evaluator.definitions
        self.names = evaluator.names
        self.errors = Collector()
        self.state_members = [member for item in self.names.of_kind(*STATES) for member in self.names.members(item)]
        limits.enforce(len(self.state_members), limits.STATES, "the number of states")
        self.states_by_symbol = {symbol(member.name): member for member in self.state_members}
        self.waiting = Expansion()
        self.initials: dict[Member, sp.Expr | None] = {}
        self.correlation_spans: dict[tuple[int, int], Span] = {}
        self.dynamics = Dynamics(evaluator, self.state_members, self.errors)

    def each(self, nodes: Iterable[Node], read: Callable[[Node], Iterable[Record]]) -> tuple[Record, ...]:
        records: list[Record] = []
        for node in nodes:
            with self.errors.attempt(), builtins.arithmetic_at(node.span):
                records += read(node)
        return tuple(records)

    def system(self, name: str, time: tree.Time | None) -> System:
        names, evaluator, dynamics = self.names, self.evaluator, self.dynamics
        declarations = names.statements(tree.Declaration)
        header = next(iter(names.statements(tree.Header)), None)
        parameters = self.each(names.of_kind("parameter"), self.parameters)
        noises = self.each(names.of_kind("noise"), self.noises)
        horizons = self.each([time] if time else names.statements(tree.Time), self.horizon)
        correlations: dict[tuple[int, int], sp.Expr] = {}
        self.each(names.statements(tree.Correlation), lambda node: self.correlate(node, noises, correlations))
        self.each(names.of_kind("let", "incidence"), self.check_unused)
        drift = dynamics.drift()
        system = System(
            name=(header and header.name) or name,
            title=header.title if header else "",
            states=self.each(names.of_kind(*STATES), self.states),
            parameters=tuple(p for p in parameters if not self.definitions.is_formula(p.member)),
            formulas=tuple(p for p in parameters if self.definitions.is_formula(p.member)),
            drift=drift,
            noise_free=drift,
            horizon=horizons[0] if horizons else Horizon(sp.S.Zero, None, None, None),
            infected=tuple(sorted(set(self.each((d for d in declarations if d.kind == "infected"), self.infected)))),
            incidence=dynamics.incidence(),
            noises=noises,
            correlations={pair: value for pair, value in sorted(correlations.items()) if value != 0},
            correlation_spans=self.correlation_spans,
            stratonovich=any(self.each(names.statements(tree.Calculus), _is_stratonovich)),
            flows=tuple(dynamics.flows),
            equations=tuple(sorted(dynamics.equations)),
            outputs=tuple(dict.fromkeys(self.each((d for d in declarations if d.kind == "output"), self.outputs))),
            regimes=names.regimes,
            initial_regime=self.definitions.initial_regime,
            switches=self.each(names.statements(tree.Switch), lambda node: discontinuities.switches(evaluator, node)),
            jumps=self.each(names.statements(tree.Jump), lambda node: discontinuities.jumps(evaluator, node, dynamics)),
            events=self.each(names.statements(tree.Event), lambda node: discontinuities.events(evaluator, node)),
            inputs=self.each(names.of_kind("input"), lambda node: discontinuities.inputs(evaluator, node)),
            functions=self.each(names.of_kind("function"), self.functions),
            assumptions=self.each(names.statements(tree.Assume), self.assumptions),
            groups=names.groups,
            tables=dict(self.definitions.tables.texts),
            scenarios=tuple(names.scenarios),
        )
        self.errors.finish()
        if not system.states:
            span = Span(names.file.source, 0, 0)
            raise error("E217", "the model has no states", span, "declare some: compartment S = 99, I = 1")
        checks.check_structure(system)
        checks.check_values(system)
        if system.stratonovich:
            return replace(system, drift=tuple(map(sp.Add, drift, ito_correction(system))))
        return system

    def place(self, variant: Member, declaration: tree.Declaration) -> Span:
        """Where the value in force was written."""
        node = self.definitions.node(variant)
        return declaration.span if node is None or node is self.definitions.defaults[variant] else node.span

    def states(self, declaration: tree.Declaration) -> Iterator[State]:
        for member in self.names.members(declaration):
            common = member, symbol(member.name), declaration.description, self.place(member, declaration)
            equation = self.dynamics.places.get(self.dynamics.positions[member])
            initial, written = self.initial(member), self.evaluator.given_value(member)
            is_linked = written is not None and written.free_symbols & self.states_by_symbol.keys()
            yield State(*common, declaration.kind == "compartment", initial, equation, written if is_linked else None)

    def initial(self, member: Member) -> sp.Expr | None:
        """An initial value may use those of other states, as in S = N - I."""
        if member not in self.initials:
            value, node = self.evaluator.given_value(member), self.definitions.node(member)
            if value is not None and node is not None and not value.is_Rational:
                value = in_regime(value, self.definitions.initial_regime)
                with self.waiting.defining(member.name, node.span), builtins.arithmetic_at(node.span):
                    used = sorted(value.free_symbols & self.states_by_symbol.keys(), key=str)
                    starts = {state: self.initial(self.states_by_symbol[state]) for state in used}
                    for state in (state for state, start in starts.items() if start is None):
                        raise error("E301", f"'{state}' has no initial value", node.span)
                    value = self.waiting.bounded(substitute(value, starts), node.span)
            self.initials[member] = value
        return self.initials[member]

    def parameters(self, declaration: tree.Declaration) -> Iterator[Parameter]:
        for member in self.names.members(declaration):
            self.evaluator.meaning(member, declaration.span)
            for variant in self.definitions.variants(member):
                common = variant, symbol(variant.name), declaration.description, self.place(variant, declaration)
                yield Parameter(*common, self.evaluator.given_value(variant), self.bounds(declaration, variant))

    def bounds(self, declaration: tree.Declaration, variant: Member) -> Bounds:
        # The file's own default decides, so that `set beta = -1` is caught.
        node = self.definitions.defaults[variant]
        if not declaration.range and (node is None or isinstance(node, tree.Number)):
            return _REAL if node and node.value.numerator < 0 else _NON_NEGATIVE
        scope = Scope(self.names.indices(variant))
        if written := declaration.range:
            low, high = self.evaluator.value(written.low, scope), self.evaluator.value(written.high, scope)
            return Bounds(low, high, written.low_open, written.high_open)
        assert node is not None
        default = self.evaluator.value(node, scope)
        if variant.groups[-1:] == ("regime",):
            default = in_regime(default, self.names.regimes.index(variant.labels[-1]))
        if not default.is_number and self.definitions.is_formula(variant):
            return _REAL  # a formula takes whatever sign its parts give it
        with builtins.arithmetic_at(node.span):
            used = (self.variants[name] for name in default.free_symbols if name in self.variants)
            values = {symbol(other.name): self.evaluator.given_value(other) for other in used}
            default = substitute(default, {name: value for name, value in values.items() if value is not None})
        return _REAL if default.is_extended_negative else _NON_NEGATIVE

    @cached_property
    def variants(self) -> dict[sp.Symbol, Member]:
        members = (member for item in self.names.of_kind("parameter") for member in self.names.members(item))
        return {symbol(variant.name): variant for member in members for variant in self.definitions.variants(member)}

    def noises(self, declaration: tree.Declaration) -> Iterator[Noise]:
        for member in self.names.members(declaration):
            column = self.dynamics.column(member)
            yield Noise(member, symbol(f"d{member.name}"), declaration.description, declaration.span, column)

    def correlate(
        self, node: tree.Correlation, noises: tuple[Noise, ...], found: dict[tuple[int, int], sp.Expr]
    ) -> tuple[()]:
        positions = {noise.member: position for position, noise in enumerate(noises)}
        for indices in self.names.repetitions((node.first, node.second, node.value, *binders(node.quantifier))):
            pair = []
            for side in (node.first, node.second):
                declaration = self.evaluator.declaration(side)
                if declaration.kind != "noise":
                    raise error("E205", f"'{side.name}' is not a noise", side.span)
                pair.append(positions[self.evaluator.plain_member(declaration, side, Scope(indices))])
            if pair[0] == pair[1]:
                if indices:
                    continue
                raise error("E303", "a noise's correlation with itself is always 1", node.span)
            value, key = self.evaluator.value(node.value, Scope(indices)), (min(pair), max(pair))
            self.correlation_spans[key] = node.span
            earlier = found.setdefault(key, value)
            if earlier != value and not (indices and self._same_values(earlier, value)):
                raise error("E201", "this pair already has another correlation", node.span)
        return ()

    def _same_values(self, first: sp.Expr, second: sp.Expr) -> bool:
        """rho[i, j] and rho[j, i] are two parameters, which a symmetric matrix gives one value."""
        variants = self.variants
        values = [self.evaluator.given_value(variants[side]) if side in variants else side for side in (first, second)]
        return values[0] == values[1]

    def infected(self, declaration: tree.Declaration) -> Iterator[int]:
        target = declaration.target
        if self.evaluator.declaration(target).kind != "compartment":
            raise error("E205", f"'{target.name}' is not a compartment", target.span)
        return (self.dynamics.positions[member] for member, _ in self.evaluator.members(target))

    def outputs(self, declaration: tree.Declaration) -> Iterator[Output]:
        target = declaration.target
        kind = self.evaluator.declaration(target).kind
        if kind not in ("output", "let", "incidence", "input", "parameter"):
            hint = "states are always recorded" if kind in STATES else ""
            raise error("E205", f"'{target.name}' cannot be an output", target.span, hint)
        members = self.names.members(declaration) if declaration.value else dict(self.evaluator.members(target))
        for member in members:
            expr = self.evaluator.meaning(member, declaration.span)
            expr = expr if isinstance(expr, sp.Expr) else choice(expr, sp.S.One, sp.S.Zero)
            yield Output(member, symbol(member.name), declaration.description, declaration.span, expr)

    def check_unused(self, declaration: tree.Declaration) -> tuple[()]:
        """A mistake in a `let` is reported even if nothing uses it, unless the `let` is meant for claims."""
        if not checks.is_for_claims(self.names, declaration):
            for member in self.names.members(declaration):
                self.evaluator.meaning(member, declaration.span)
        return ()

    def functions(self, declaration: tree.Declaration) -> Iterator[Function]:
        name = declaration.target.name
        if not checks.is_for_claims(self.names, declaration):
            variables, body = self.evaluator.function(name, declaration.span)
            if body is None or name in self.evaluator.keep:
                yield Function(name, variables, body, declaration.span)

    def assumptions(self, node: tree.Assume) -> Iterator[Assumption]:
        domain = [part for part in node.quantifier if not isinstance(part, tree.Binder)]
        variables = {name: sp.Dummy(name, real=True) for name in self.bound_names(domain)}
        indexed = [part for part in node.quantifier if isinstance(part, tree.Binder)]
        for fact in node.facts:
            for indices in self.names.repetitions((fact, *indexed)):
                scope = Scope(indices, variables)
                conditions = (self.evaluator.condition(p, scope) for p in domain if not isinstance(p, tree.Reference))
                holds = self.evaluator.condition(fact, scope)
                yield Assumption(holds, tuple(variables.values()), sp.And(*conditions), fact.span)

    def bound_names(self, domain: list[tree.Node]) -> list[str]:
        """The names that `for` ranges over: in each condition those not taken by parameters, or else the first."""
        bound: list[str] = []
        for part in domain:
            used = [n.name for n in tree.walk(part) if isinstance(n, tree.Reference) and n.name not in ("pi", "inf")]
            taken = self.names.declarations
            bound += [name for name in used if name not in taken or taken[name].kind in STATES] or used[:1]
        return list(dict.fromkeys(bound))

    def horizon(self, node: tree.Time) -> Iterator[Horizon]:
        step = None if node.step is None else self.evaluator.value(node.step)
        yield Horizon(self.evaluator.value(node.start), self.evaluator.value(node.end), step, node.span)


def _is_stratonovich(node: tree.Calculus) -> Iterator[bool]:
    word = node.word.text.lower()
    if word not in ("ito", "itô", "itō", "stratonovich"):
        hint = did_you_mean(word, ("ito", "stratonovich")) or "write ito or stratonovich"
        raise error("E105", f"unknown calculus '{node.word.text}'", node.word.span, hint)
    yield word == "stratonovich"
