"""Equations, flows and `perturb`, gathered into one coefficient for each state and differential."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import sympy as sp

from sirsc.algebra.arithmetic import Substitution
from sirsc.algebra.nodes import DT, ByRegime, symbol
from sirsc.algebra.terms import derivative, terms
from sirsc.errors import Collector, Span, error
from sirsc.syntax import tree
from sirsc.system.builtins import arithmetic_at
from sirsc.system.evaluator import Evaluator, Scope
from sirsc.system.forms import Form, has_differential, linear_form
from sirsc.system.names import STATES
from sirsc.system.records import Flow, Member

_NEW = sp.Dummy("new", real=True)


class _Marking(Evaluator):
    """Multiplies each incidence by a mark and adds one to each perturbed name, to find them again in the drift."""

    def __init__(self, plain: Evaluator, shifts: dict[Member, sp.Expr]) -> None:
        super().__init__(plain.definitions, plain.keep)
        self.shifts = shifts
        self._plain = plain
        marked = {node.target.name for node in self.names.of_kind("incidence")}
        marked |= {node.target.name for node in self.names.statements(tree.Perturb)}
        self._affected = plain.definitions.users_of(marked)

    def define(self, declaration: tree.Declaration, member: Member) -> Any:
        if member.base in self._affected:
            meaning = super().define(declaration, member)
        else:
            meaning = self._plain.meaning(member, declaration.span)
        if declaration.kind == "incidence":
            if not isinstance(meaning, sp.Expr):
                raise error("E205", "an incidence is a rate, not a condition", declaration.span)
            meaning = _NEW * meaning
        return meaning + self.shifts[member] if member in self.shifts else meaning


class Dynamics:
    def __init__(self, evaluator: Evaluator, states: list[Member], errors: Collector) -> None:
        self.names = evaluator.names
        self.positions = {member: position for position, member in enumerate(states)}
        self.flows: list[Flow] = []
        self.equations: dict[int, Span] = {}
        self.places: dict[int, Span] = {}
        self._states = states
        self._plain = evaluator
        self._parts: dict[sp.Symbol, dict[int, list[sp.Expr]]] = defaultdict(lambda: defaultdict(list))
        self._perturbations: list[tuple[sp.Symbol, Form, tree.Perturb]] = []
        self._unmark: dict[sp.Symbol, sp.Expr] = {_NEW: sp.S.One}
        self._marking = _Marking(evaluator, {})
        for perturbation in self.names.statements(tree.Perturb):
            with errors.attempt():
                self._mark(perturbation)
        is_marked = bool(self._perturbations or self.names.of_kind("incidence"))
        self._reader = self._marking if is_marked else evaluator
        self._unmarked: Callable[[Any], Any] = Substitution(self._unmark) if is_marked else lambda expr: expr
        self._without_incidence = Substitution({**self._unmark, _NEW: sp.S.Zero})
        for flow in self.names.statements(tree.Flow):
            with errors.attempt(), arithmetic_at(flow.span):
                self._add_flow(flow)
        moved_by_flows = dict(self.places)
        for equation in self.names.statements(tree.Equation):
            with errors.attempt(), arithmetic_at(equation.span):
                self._add_equation(equation, moved_by_flows)
        self._marked_drift = [sp.Add(*self._parts[DT][i]) for i in range(len(states))]
        self._shifts = self._unmark.keys() - {_NEW}
        self._holders: dict[sp.Symbol, dict[int, list[sp.Expr]]] = defaultdict(lambda: defaultdict(list))
        for position, drift in enumerate(self._marked_drift if self._perturbations else ()):
            for term in sp.Add.make_args(drift):
                for shift in term.free_symbols & self._shifts:
                    self._holders[shift][position].append(term)
        for shift, form, perturbation in self._perturbations:
            with errors.attempt(), arithmetic_at(perturbation.span):
                self._perturb(shift, form, perturbation)

    def drift(self) -> tuple[sp.Expr, ...]:
        return tuple(map(self._unmarked, self._marked_drift))

    def incidence(self) -> tuple[sp.Expr, ...] | None:
        if not self.names.of_kind("incidence"):
            return None
        found = []
        for drift in self._marked_drift:
            marked = [
                term for part in sp.Add.make_args(drift) if self._unmarked(part) is not part for term in terms(part)
            ]
            found.append(sp.Add(*map(self._new_part, marked)))
        return tuple(found)

    def _new_part(self, term: sp.Expr) -> sp.Expr:
        if _NEW in sp.Mul.make_args(term):  # asked to multiply a long sum by 0, SymPy first studies every term
            return self._unmarked(term)
        return self._unmarked(term) - self._without_incidence(term)

    def column(self, driver: Member) -> dict[int, sp.Expr]:
        parts = self._parts[symbol(f"d{driver.name}")]
        totals = {i: self._unmarked(sp.Add(*parts[i])) for i in sorted(parts)}
        return {i: total for i, total in totals.items() if total != 0}

    def _state(self, node: tree.Reference, scope: Scope) -> int:
        declaration = self._plain.declaration(node)
        if declaration.kind not in STATES:
            hint = "only a compartment or a variable can be moved"
            raise error("E205", f"'{node.name}' is declared with '{declaration.kind}'", node.span, hint)
        return self.positions[self._plain.plain_member(declaration, node, scope)]

    def _scopes(self, quantifier: tuple[tree.Node, ...], *parts: tree.Node) -> list[Scope]:
        return [Scope(indices) for indices in self.names.repetitions((*parts, *binders(quantifier)))]

    def _add(self, position: int, form: Form, factor: sp.Expr, span: Span) -> None:
        self.places.setdefault(position, span)
        for differential, coefficient in form.items():
            self._parts[differential][position].append(factor * coefficient)

    def _side(self, participants: tuple[tree.Participant, ...], scope: Scope) -> dict[int, sp.Rational]:
        counts: dict[int, sp.Rational] = {}
        for participant in participants:
            position = self._state(participant.state, scope)
            counts[position] = counts.get(position, 0) + sp.Rational(participant.count)
        return counts

    def _add_flow(self, node: tree.Flow) -> None:
        if not node.sources and not node.targets:
            raise error("E105", "a flow needs a source or a target", node.span)
        is_form = has_differential(self._plain, node.rate)
        for scope in self._scopes(node.quantifier, *node.sources, *node.targets, node.rate):
            sources, targets = self._side(node.sources, scope), self._side(node.targets, scope)
            if sources == targets and scope.indices:
                continue
            reader = self._reader
            form = linear_form(reader, node.rate, scope) if is_form else {DT: reader.value(node.rate, scope)}
            flow = Flow(sources, targets, self._unmarked(form.get(DT, sp.S.Zero)), node.description, node.span)
            self.flows.append(flow)
            for position, count in flow.change.items():
                self._add(position, form, count, node.span)

    def _add_equation(self, node: tree.Equation, moved_by_flows: dict[int, Span]) -> None:
        for scope in self._scopes(node.quantifier, node.state, node.value):
            position = self._state(node.state, scope)
            if not node.adds:
                self._check_sole(node, position, moved_by_flows)
                self.equations[position] = self.places[position] = node.span
            reader = self._reader
            form = {DT: reader.value(node.value, scope)} if node.is_rate else linear_form(reader, node.value, scope)
            self._add(position, form, sp.S.One, node.span)

    def _check_sole(self, node: tree.Equation, position: int, moved_by_flows: dict[int, Span]) -> None:
        name, span = self._states[position].name, node.state.span
        if position in moved_by_flows:
            message = f"'{name}' is also moved by the flow on line {moved_by_flows[position].line}"
            raise error("E211", message, span, "write '+=' to add to the flows")
        if self.equations.get(position) is node.span:
            hint = "an index on the right is missing on the left: use sum(...), or '+='"
            raise error("E211", f"this gives '{name}' several equations", span, hint)
        if position in self.equations:
            message = f"'{name}' already has an equation, on line {self.equations[position].line}"
            raise error("E211", message, span, "write '+=' to add to it")

    def _mark(self, node: tree.Perturb) -> None:
        declaration = self._plain.declaration(node.target)
        if declaration.kind not in ("parameter", "let", "input"):
            raise error("E212", f"'{node.target.name}' is not a parameter", node.target.span)
        for scope in self._scopes(node.quantifier, node.target, node.noise):
            form = linear_form(self._plain, node.noise, scope)
            if DT in form:
                raise error("E212", "a perturbation is noise, without dt", node.noise.span)
            shift = sp.Dummy("shift", real=True)
            self._unmark[shift] = sp.S.Zero
            self._perturbations.append((shift, form, node))
            for member, regime in self._plain.members(node.target, scope):
                cases = (shift if other == regime else 0 for other in range(len(self.names.regimes)))
                marked = shift if regime is None else ByRegime(*cases)
                self._marking.shifts[member] = self._marking.shifts.get(member, 0) + marked

    def _perturb(self, shift: sp.Symbol, form: Form, node: tree.Perturb) -> None:
        name = node.target.name
        holders, shifts = self._holders[shift], self._shifts
        if not holders and not node.target.subscripts:
            raise error("E212", f"no drift uses '{name}'", node.target.span)
        for position, parts in holders.items():
            shifted = sp.Add(*parts)
            slope = derivative(shifted, shift)
            stepwise = shifted.atoms(sp.floor, sp.ceiling, sp.Rel, sp.Function)
            hidden = any(part.has(shift) for part in stepwise if not isinstance(part, ByRegime | sp.Piecewise))
            if hidden or (slope.free_symbols & shifts and sp.expand(slope).free_symbols & shifts):
                state = self._states[position].name
                message = f"the drift of '{state}' is not linear in '{name}'"
                hint = "white noise can only multiply; for a fluctuating rate, use a variable"
                raise error("E212", message, node.target.span, hint)
            self._add(position, form, slope, node.span)


def binders(quantifier: tuple[tree.Node, ...]) -> tuple[tree.Node, ...]:
    for part in quantifier:
        if not isinstance(part, tree.Binder):
            raise error("E215", "'for' names indices here", part.span, "write for i in age, j in age")
    return quantifier
