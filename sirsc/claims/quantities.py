"""What analysis knows of R0, the exponent and the rest, in the form that claims need."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import sympy as sp

from sirsc import analysis
from sirsc.algebra.nodes import TIME, ByRegime, symbol
from sirsc.algebra.terms import derivative, terms
from sirsc.analysis.variants import is_noisy, mapped, with_values
from sirsc.claims import means
from sirsc.claims.formulas import (
    FALSE,
    SIGNS,
    TRUE,
    Formula,
    Relation,
    Undecidable,
    all_of,
    defined,
    from_sympy,
    negation,
    put,
    relation,
    rewrite,
    substitute,
)
from sirsc.claims.polynomials import Signs
from sirsc.notation.text import to_text
from sirsc.system.records import System

LARGEST_JACOBIAN = 6
_FUNCTIONS = {
    "R0": ("r0_cases", "r0"),
    "exponent": ("exponent_cases", "exponent"),
    "dfe": ("dfe_cases", "dfe"),
    "mean": ("mean_cases", "mean_of"),
    "occupancy": ("occupancy_cases", "occupancy"),
}


@dataclass(frozen=True)
class Derived:
    """A quantity that a claim names, or its derivative in `variables`. Its symbol is called as it is written."""

    kind: str
    arguments: tuple[Any, ...]
    text: str
    variables: tuple[sp.Symbol, ...] = ()

    @property
    def symbol(self) -> sp.Symbol:
        return symbol(self.text)

    @property
    def is_nonnegative(self) -> bool:
        return self.kind in ("R0", "occupancy") and not self.variables

    @property
    def is_noisy(self) -> bool:
        """Whether the means in it are under the law with noise, and not that of the noise-free model."""
        return self.kind in ("exponent", "mean", "occupancy")

    def slope(self, variable: sp.Symbol) -> "Derived":
        return replace(self, text=f"diff({self.text}, {variable})", variables=(*self.variables, variable))


@dataclass(frozen=True)
class Alternative:
    """One case of a quantity. `value` is None where it does not exist, and its own symbol where it has no formula.

    `hidden` are the symbols in `value` that stand for numbers without a formula, of which only `facts` are known.
    """

    condition: Formula
    value: sp.Expr | None
    reason: str = ""
    sign: sp.Expr | None = None
    hidden: frozenset[sp.Symbol] = frozenset()
    facts: Formula = TRUE
    notes: tuple[str, ...] = ()


def at_equilibrium(state: sp.Symbol) -> sp.Symbol:
    return symbol(f"endemic({state})")


class Quantities:
    """The derived quantities of one system with some of its parameters fixed. Each is derived once."""

    def __init__(self, system: System, fixed: Mapping[sp.Symbol, sp.Expr]) -> None:
        self.whole, self.fixed = system, dict(fixed)
        self._alternatives: dict[Derived, dict[frozenset[sp.Symbol], list[Alternative]]] = {}
        self._estimates: dict[Derived, analysis.Quantity] = {}

    @cached_property
    def system(self) -> System:
        assigned = {target for event in self.whole.events for target in event.assignments}
        constant = {name: value for name, value in self.fixed.items() if name not in assigned}
        return (
            mapped(with_values(self.whole, self.fixed), lambda expr: put(expr, constant)) if self.fixed else self.whole
        )

    def _arguments(self, derived: Derived) -> tuple[Any, ...]:
        if derived.kind == "mean":
            return (put(derived.arguments[0], self.fixed),)
        return () if derived.kind == "exponent" else derived.arguments

    def estimate(self, derived: Derived) -> analysis.Quantity:
        """The value by numerical means. Every parameter must be fixed."""
        if derived.variables or derived.kind == "endemic":
            raise Undecidable(f"no formula is known for {derived.text}")
        if derived not in self._estimates:
            function = getattr(analysis, _FUNCTIONS[derived.kind][1])
            self._estimates[derived] = function(self.system, *self._arguments(derived))
        return self._estimates[derived]

    @cached_property
    def may_vanish(self) -> frozenset[sp.Symbol]:
        """The free parameters whose range starts at 0. Most cases of a quantity lie where one of them is 0."""
        free = (p for p in self.whole.parameters if p.symbol not in self.fixed)
        return frozenset(p.symbol for p in free if p.bounds.low == 0 and not p.bounds.low_open)

    def alternatives(self, derived: Derived, positive: frozenset[sp.Symbol], seconds: float) -> list[Alternative]:
        """Cases that cover at least the points where the parameters in `positive` are."""
        known = self._alternatives.setdefault(derived, {})
        for others in sorted(known, key=len, reverse=True):
            if others == positive or (others < positive and not any(item.hidden for item in known[others])):
                return known[others]
        if derived.kind == "endemic":
            found = [self._endemic(derived)]
        elif derived.variables:
            found = self._slopes(derived, positive - set(derived.variables), seconds)
        else:
            parameters = (
                replace(p, bounds=replace(p.bounds, low_open=True)) if p.symbol in positive else p
                for p in self.system.parameters
            )
            system = replace(self.system, parameters=tuple(parameters))
            cases = getattr(analysis, _FUNCTIONS[derived.kind][0])(system, *self._arguments(derived), seconds=seconds)
            found = [self._alternative(derived, case, positive, seconds) for case in cases]
        known[positive] = [item for item in found if item.condition != FALSE]
        return known[positive]

    def _alternative(
        self, derived: Derived, case: analysis.Case, positive: frozenset[sp.Symbol], seconds: float
    ) -> Alternative:
        condition = substitute(from_sympy(case.condition), self.fixed)
        if not case.exists:
            return Alternative(condition, None, case.reason)
        own, system = derived.symbol, self.system
        if case.expr is None or case.expr.has(sp.Float):
            sign = None if case.sign is None or case.sign.has(analysis.mean, sp.Float) else put(case.sign, self.fixed)
            facts = relation(own, ">=") if derived.is_nonnegative else TRUE
            if derived.kind == "exponent" and sign is None and self._growth_rate is not None:
                facts = means.at_most_somewhere(system, own, self._growth_rate)
            if derived.kind == "mean":
                facts = means.sign_of(system, own, self._arguments(derived)[0], self._signs)
            return Alternative(condition, own, case.reason, sign, frozenset({own}), facts, case.notes)
        parts: dict[sp.Symbol, sp.Expr] = {}
        value = put(case.expr, self.fixed)
        value = put(value, {node: self._mean(node.args[0], parts, derived) for node in value.atoms(analysis.mean)})
        known = [self._known_of(name, expr, positive, seconds) for name, expr in parts.items() if derived.is_noisy]
        slopes = (value.diff(name) for name in parts)
        if parts and derived.is_noisy and not any(slope.has(*parts) for slope in slopes) and not value.has(sp.Max):
            known.append(means.at_most_somewhere(system, value, put(value, parts)))
        reason = f"no formula is known for {derived.text}"
        return Alternative(condition, value, reason, None, frozenset(parts), all_of(*known), case.notes)

    @cached_property
    def _growth_rate(self) -> sp.Expr | None:
        return means.growth_rate(self.system)

    @cached_property
    def _signs(self) -> Signs:
        bounded = (p for p in self.whole.parameters if p.bounds.low.is_Rational and p.bounds.low >= 0)
        return {p.symbol: SIGNS[">="] for p in bounded}

    def _known_of(self, name: sp.Symbol, expr: sp.Expr, positive: frozenset[sp.Symbol], seconds: float) -> Formula:
        facts = means.sign_of(self.system, name, expr, self._signs)
        if expr.is_Symbol or not (bend := means.curvature(self.system, expr, self._signs)):
            return facts
        state, operator = bend
        cases = self.alternatives(Derived("mean", (state,), f"mean({state})"), positive, seconds / 2)
        centres = ((item.condition, item.value) for item in cases if item.value is not None and not item.hidden)
        return all_of(facts, means.jensen(name, operator, expr, state, centres))

    def _mean(self, expr: sp.Expr, parts: dict[sp.Symbol, sp.Expr], derived: Derived) -> sp.Expr:
        """A mean without a formula is linear, and each of its parts is a symbol that also names its law."""
        is_whole_law = derived.is_noisy or not (is_noisy(self.system) or derived.arguments != (None,))
        law = "" if is_whole_law else f" in {derived.text}"
        moving = (*self.whole.state_symbols, *(table.symbol for table in self.whole.inputs), TIME, ByRegime)
        total = sp.S.Zero
        for term in terms(expr):
            constant, rest = sp.factor(term).as_independent(*moving, as_Add=False)
            part = symbol(f"mean({to_text(rest, self.whole.regimes)}){law}") if rest != 1 else rest
            parts |= {part: rest} if rest != 1 else {}
            total += constant * part
        return total

    def _without(self, variables: tuple[sp.Symbol, ...]) -> "Quantities":
        return Quantities(self.whole, {name: value for name, value in self.fixed.items() if name not in variables})

    def _slopes(self, derived: Derived, positive: frozenset[sp.Symbol], seconds: float) -> list[Alternative]:
        """A formula can be differentiated inside its case, but not on the border with another."""
        variables = derived.variables

        def inside(part: Relation) -> Formula:
            if not part.gap.has(*variables):
                return part
            return (
                FALSE
                if part.operator == "=="
                else replace(part, operator=part.operator.replace(">=", ">").replace("<=", "<"))
            )

        found = []
        for item in self._without(variables).alternatives(replace(derived, variables=()), positive, seconds):
            interior, value = rewrite(item.condition, inside), item.value
            if value is not None and item.hidden:
                value = derived.symbol
            elif value is not None and not value.has(sp.oo, -sp.oo):
                for variable in variables:
                    value = derivative(value, variable)
                value = put(value, self.fixed)
            else:
                value = None
            hidden = frozenset({derived.symbol} if item.hidden else ())
            reason = item.reason if item.value is None or item.hidden else "an infinite value has no derivative"
            found.append(Alternative(substitute(interior, self.fixed), value, reason, hidden=hidden))
            if interior != item.condition and item.value is not None:
                border = substitute(all_of(item.condition, negation(interior)), self.fixed)
                found.append(Alternative(border, None, "the formula changes, and its derivative is not taken"))
        return found

    @cached_property
    def equilibria(self) -> analysis.EndemicEquations:
        found = analysis.endemic_equations(self.system)
        if found.reason:
            raise Undecidable(found.reason)
        return found

    def balance(self, infected_only: bool = False) -> Formula:
        """That the symbols endemic(X) form a positive equilibrium, or else any equilibrium with infection."""
        unknowns = self.equilibria.unknowns
        starred = {state: at_equilibrium(state) for state in unknowns}
        equations = [put(equation, self.fixed | starred) for equation in self.equilibria.equations]
        compartments = [s.symbol for s in self.whole.states if s.is_compartment and s.symbol in starred]
        signs = [relation(starred[state], ">=" if infected_only else ">") for state in compartments]
        if infected_only:
            infected = (self.whole.state_symbols[place] for place in self.whole.infected)
            signs.append(relation(sp.Add(*(starred.get(state, 0) for state in infected)), ">"))
        return all_of(*signs, *map(defined, equations), *(relation(equation, "==") for equation in equations))

    def _endemic(self, derived: Derived) -> Alternative:
        (state,) = derived.arguments
        if state not in self.equilibria.unknowns:
            return Alternative(TRUE, None, f"{state} only counts, and has no equilibrium")
        value = at_equilibrium(state)
        if derived.variables:
            value = self._implicit_slope(value, derived.variables)
        return Alternative(TRUE, value)

    def _implicit_slope(self, value: sp.Expr, variables: tuple[sp.Symbol, ...]) -> sp.Expr:
        """By the implicit function theorem: x' = -J^-1 df/dp."""
        found = self._without(variables).equilibria
        starred = {state: at_equilibrium(state) for state in found.unknowns}
        if len(starred) != len(found.equations) or len(starred) > LARGEST_JACOBIAN:
            raise Undecidable("the equilibrium of this model cannot be differentiated")
        equations = [put(equation, starred) for equation in found.equations]
        jacobian = sp.Matrix([[derivative(equation, x) for x in starred.values()] for equation in equations])
        inverse = jacobian.adjugate(method="berkowitz") / jacobian.det(method="berkowitz")
        for variable in variables:
            moves = -inverse * sp.Matrix([derivative(equation, variable) for equation in equations])
            chain = (derivative(value, x) * move for x, move in zip(starred.values(), moves, strict=True))
            value = sp.Add(derivative(value, variable), *chain)
        return put(value, self.fixed)
