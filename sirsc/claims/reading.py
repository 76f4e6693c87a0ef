"""The text of a claim as formulas. Derived quantities with cases stay symbols until the claim is posed."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache
from typing import Any, TypeVar

import sympy as sp

from sirsc.algebra.nodes import TIME, ByRegime, in_regime
from sirsc.algebra.terms import derivative
from sirsc.calculus.brackets import bracket
from sirsc.calculus.fields import Field, sparse
from sirsc.calculus.generator import generator
from sirsc.calculus.milstein import area, milstein_step
from sirsc.claims import formulas
from sirsc.claims.formulas import TRUE, Formula, all_of, defined, from_sympy, implies, negation, relation
from sirsc.claims.quantities import Derived
from sirsc.errors import InputError, Span, did_you_mean, error
from sirsc.notation.text import to_text
from sirsc.syntax import tree
from sirsc.system import builtins
from sirsc.system.checks import DERIVED_CALLS, DERIVED_NAMES
from sirsc.system.evaluator import TOP, Evaluator, Scope
from sirsc.system.names import STATES, label_of
from sirsc.system.program import Program
from sirsc.system.records import Member, System

Result = TypeVar("Result")

_USAGE = {
    "dfe": ((1,), "dfe(S)"),
    "endemic": ((1,), "endemic(I)"),
    "mean": ((1,), "mean(S^2)"),
    "occupancy": ((1, 2), "occupancy(wet), or occupancy(wet, upper)"),
    "generator": ((1,), "generator(log(I))"),
    "milstein": ((1,), "milstein(I)"),
    "area": ((2,), "area(W1, W2)"),
    "drift": ((1,), "drift(I)"),
    "diffusion": ((2,), "diffusion(I, W1)"),
    "bracket": ((3,), "bracket(drift, W1, I)"),
}


# A file's claims ask for the same derivations again and again.
_milstein_step, _generator = lru_cache(maxsize=4)(milstein_step), lru_cache(maxsize=32)(generator)


@lru_cache(maxsize=32)
def _bracket(system: System, first: tuple[Any, ...], second: tuple[Any, ...]) -> Field:
    return bracket(system, dict(first), dict(second))


@dataclass(frozen=True)
class Link:
    """One comparison as written, kept to explain a refutation. `ours` says which side is derived, if one is."""

    formula: Formula
    operator: str
    sides: tuple[sp.Expr, sp.Expr]
    texts: tuple[str, str]
    ours: int | None


class Reader(Evaluator):
    """`domain` gathers the conditions for the text to have a value, which SymPy could cancel or simplify away."""

    def __init__(self, program: Program) -> None:
        super().__init__(program.definitions)
        self.system = program.system
        self.derived: dict[sp.Symbol, Derived] = {}
        self.domain: list[Formula] = []
        self.links: list[Link] = []
        self._derivations = self._depth = 0
        self._records: dict[Any, tuple[list[Formula], int]] = {}
        self._regime = ByRegime(*map(sp.Integer, range(len(self.names.regimes) or 1)))

    # Conditions

    def formula(self, node: tree.Node, scope: Scope) -> Formula:
        if isinstance(node, tree.Logic):
            parts = [self.formula(operand, scope) for operand in node.operands]
            return negation(parts[0]) if node.operator == "not" else formulas.join(node.operator == "and", parts)
        if isinstance(node, tree.Comparison):
            pairs = zip(node.operators, node.operands, node.operands[1:], strict=False)
            return all_of(*(self._link(tree.Comparison(node.span, (sign,), (a, b)), scope) for sign, a, b in pairs))
        found = self.evaluate(node, scope)
        if isinstance(found, sp.Expr):
            raise error("E701", "a claim compares two things", node.span, "as in: R0 == beta/gamma")
        return from_sympy(found)

    def _link(self, node: tree.Comparison, scope: Scope) -> Formula:
        (operator,), (left, right) = node.operators, node.operands
        if operator == "=":
            raise error("E701", "'=' sets a value, and a claim compares", node.span, "write '=='")
        for first, second in ((left, right), (right, left)):
            if isinstance(first, tree.Reference) and operator != "~=":
                if first.name == "regime" and "regime" not in self.names.declarations:
                    return relation(self._regime, operator, self.names.regime(label_of(second), second.span))
                if first.name in scope.indices and isinstance(second, tree.Reference):
                    return from_sympy(self.evaluate(node, scope))
        sides, uses = [], []
        for side in (left, right):
            before = self._derivations
            sides.append(self.value(side, scope))
            uses.append(self._derivations - before)
        ours = None if not any(uses) else 0 if uses[0] else 1
        if uses[0] and uses[1] and sides[1] in self.derived and sides[0] not in self.derived:
            ours = 1
        if operator != "~=":
            formula = relation(sides[0], operator, sides[1])
        else:
            ours = 0 if (printed := _last_digit(right)) else 1
            formula = _to_the_digits(sides[ours], sides[1 - ours], printed or _last_digit(left), right.span)
        self.links.append(Link(formula, operator, (sides[0], sides[1]), (left.span.text, right.span.text), ours))
        return formula

    # Where the text has a value

    def denominator(self, value: sp.Expr, span: Span) -> None:
        self.domain.append(formulas.nonzero(value))

    @contextmanager
    def _only(self, guard: Formula = TRUE, rule: Callable[[sp.Expr], sp.Expr] | None = None) -> Iterator[None]:
        start = len(self.domain)
        yield
        found = (formulas.on_sides(part, rule) if rule else part for part in self.domain[start:])
        self.domain[start:] = [implies(guard, part) for part in found]

    def _recorded(self, key: Any, work: Callable[[], Result]) -> Result:
        """A definition is evaluated once, but its divisors count at each use."""
        start, before = len(self.domain), self._derivations
        self._depth += 1
        result = work()
        self._depth -= 1
        first = list(dict.fromkeys(self.domain[start:])), self._derivations - before
        self.domain[start:], derivations = self._records.setdefault(key, first)
        self._derivations = before + derivations
        return result

    def meaning(self, member: Member, span: Span) -> Any:
        return self._recorded(member, lambda: Evaluator.meaning(self, member, span))

    def function(self, name: str, span: Span) -> tuple[tuple[sp.Symbol, ...], sp.Expr | None]:
        return self._recorded(name, lambda: Evaluator.function(self, name, span))

    def evaluate(self, node: tree.Node, scope: Scope = TOP) -> Any:
        if not isinstance(node, tree.Cases):
            return super().evaluate(node, scope)
        values = []
        for regime, case in enumerate(self.definitions.cases(node)):
            with self._only(relation(self._regime, "==", regime)):
                values.append(self.value(case, scope))
        return ByRegime(*values)

    def _conditional(self, node: tree.Call, scope: Scope) -> sp.Expr:
        condition = self.condition(node.arguments[0], scope)
        if condition in (sp.true, sp.false):
            return self.value(node.arguments[1 if condition else 2], scope)
        with self._only(from_sympy(condition)):
            then = self.value(node.arguments[1], scope)
        with self._only(negation(from_sympy(condition))):
            otherwise = self.value(node.arguments[2], scope)
        return sp.Piecewise((then, condition), (otherwise, True))

    # Names

    def differential(self, node: tree.Reference, scope: Scope) -> sp.Expr:
        return self.differential_symbol(node, scope)

    def reference(self, node: tree.Reference, scope: Scope) -> Any:
        name, declaration = node.name, self.names.declarations.get(node.name)
        is_local = name in scope.variables or name in scope.indices
        if node.qualifier not in (None, "model", "derived"):
            raise error("E701", f"unknown prefix '{node.qualifier}'", node.span, "write model.NAME or derived.NAME")
        if node.qualifier == "derived" or (name in DERIVED_NAMES and not (node.qualifier or is_local or declaration)):
            return self._named(node)
        if name in DERIVED_NAMES and not (node.qualifier or is_local or self._depth):
            raise error(
                "E702", f"'{name}' is both declared and derived", node.span, f"write model.{name} or derived.{name}"
            )
        if declaration is None and not (is_local or name in builtins.CONSTANTS or self.is_differential(node)):
            if name in _USAGE:
                raise error("E701", f"'{name}' needs arguments", node.span, f"as in: {_USAGE[name][1]}")
            raise _with_hint(self.names.unknown(name, node.span), name, DERIVED_NAMES)
        regime = self.member(declaration, node, scope)[1] if declaration and node.subscripts else None
        with self._only(rule=None if regime is None else lambda side: in_regime(side, regime)):
            return super().reference(node, scope)

    def _named(self, node: tree.Reference) -> sp.Symbol:
        if node.name not in DERIVED_NAMES:
            raise error("E701", f"'{node.name}' is not a derived name", node.span, "those are R0 and exponent")
        if len(node.subscripts) > (node.name == "R0"):
            raise error("E701", f"'{node.name}' takes no such subscript", node.span, "only R0 has one: a regime")
        label = label_of(node.subscripts[0]) if node.subscripts else None
        regime = None if label is None else self.names.regime(label, node.subscripts[0].span)
        return self.quantity(self.named(node.name, regime), node.span)

    def named(self, name: str, regime: int | None = None) -> Derived:
        text = f"derived.{name}" if name in self.names.declarations else name
        return Derived(name, (regime,), text if regime is None else f"{text}[{self.names.regimes[regime]}]")

    def quantity(self, derived: Derived, span: Span) -> sp.Symbol:
        if not self.system.infected and derived.kind not in ("occupancy", "endemic"):
            message = f"'{derived.kind}' needs to know which compartments are infected"
            raise error("E703", message, span, "say so in the model, as in: infected E, I")
        self._derivations += 1
        self.derived[derived.symbol] = derived
        return derived.symbol

    # Calls

    def call(self, node: tree.Call, scope: Scope) -> Any:
        name, declaration = node.name, self.names.declarations.get(node.name)
        if declaration is not None and declaration.kind == "function":
            return self._applied(node, scope)
        if name in DERIVED_CALLS and not node.primes:
            counts, usage = _USAGE[name]
            if len(node.arguments) not in counts:
                raise error("E701", f"'{name}' takes {counts[-1]} argument(s)", node.span, f"as in: {usage}")
            self._derivations += name != "area"
            result = self._derive(node, scope)
            self.domain.append(defined(result))
            return result
        if name == "if" and len(node.arguments) == 3:
            return self._conditional(node, scope)
        if name == "diff" and len(node.arguments) > 1:
            return self._derivative(node, scope)
        if declaration is None and name not in (*builtins.FUNCTIONS, "if", "diff", "sum"):
            try:
                return super().call(node, scope)
            except InputError as failure:
                raise _with_hint(failure, name, DERIVED_CALLS) from None
        return super().call(node, scope)

    def _applied(self, node: tree.Call, scope: Scope) -> sp.Expr:
        values: dict[sp.Symbol, sp.Expr] = {}
        with self._only(rule=lambda side: formulas.put(side, values)):
            result = super().call(node, scope)
            variables, _ = self.function(node.name, node.span)
            values |= zip(variables, (self.value(argument, scope) for argument in node.arguments), strict=True)
        return result

    def _derivative(self, node: tree.Call, scope: Scope) -> sp.Expr:
        """Derived quantities depend on the parameters, though their symbols do not show it."""
        super().call(node, scope)
        expr, *variables = (self.value(argument, scope) for argument in node.arguments)
        self.domain.append(defined(expr))
        for variable in variables:
            if variable in self.derived:
                raise error("E701", "'diff' cannot be taken in a derived quantity", node.span)
            inner = [symbol for symbol in self.derived if expr.has(symbol)]
            if variable in (*self.system.state_symbols, TIME):
                inner = []
            slopes = (self.quantity(self.derived[symbol].slope(variable), node.span) for symbol in inner)
            chain = (derivative(expr, symbol) * slope for symbol, slope in zip(inner, slopes, strict=True))
            expr = sp.Add(derivative(expr, variable), *chain)
        return expr

    def _derive(self, node: tree.Call, scope: Scope) -> sp.Expr:
        name, first, system = node.name, node.arguments[0], self.system
        if name == "occupancy":
            chain = label_of(node.arguments[1]) if node.arguments[1:] else None
            if chain not in (None, "upper", "lower"):
                raise error("E701", "a comparison chain is 'upper' or 'lower'", node.arguments[1].span)
            text = f"occupancy({', '.join(map(label_of, node.arguments))})"
            return self.quantity(
                Derived(name, (self.names.regime(label_of(first), first.span), chain), text), node.span
            )
        if name == "area":
            return area(system, *(self._noise(argument, scope) for argument in node.arguments))
        if name == "milstein":
            return _milstein_step(system)[self._state(first, scope)]
        if name == "drift":
            return system.drift[self._state(first, scope)]
        if name == "diffusion":
            return system.noises[self._noise(node.arguments[1], scope)].column.get(self._state(first, scope), sp.S.Zero)
        if name == "bracket":
            field = self._bracket(first, node.arguments[1], scope)
            return field.get(self._state(node.arguments[2], scope), sp.S.Zero)
        start = len(self.domain)
        expr = self.value(first, scope)
        if name == "generator":
            self.domain.append(defined(expr))
            return _generator(system, expr)
        if name == "mean":
            # Its divisors are functions of a random state, not of the one that the claim ranges over.
            del self.domain[start:]
            return self.quantity(Derived(name, (expr,), f"mean({to_text(expr, self.names.regimes)})"), node.span)
        states = [state for state in system.state_symbols if expr.has(state)]
        if not states:
            message = f"'{name}' takes a state, or an expression in the states"
            raise error("E701", message, first.span, f"as in: {_USAGE[name][1]}")
        values = {state: self.quantity(Derived(name, (state,), f"{name}({state})"), node.span) for state in states}
        self.domain[start:] = [formulas.substitute(part, values) for part in self.domain[start:]]
        return formulas.put(expr, values)

    def _position(self, node: tree.Node, scope: Scope, kinds: tuple[str, ...], members: list[Member]) -> int:
        if isinstance(node, tree.Reference):
            declaration = self.names.driver(node.name) or self.declaration(node)
            if declaration.kind in kinds:
                return members.index(self.plain_member(declaration, node, scope))
        what, known = "a noise" if kinds == ("noise",) else "a state", ", ".join(m.name for m in members[:8])
        raise error("E701", f"expected the name of {what}", node.span, f"the model has {known or 'none'}")

    def _state(self, node: tree.Node, scope: Scope) -> int:
        return self._position(node, scope, STATES, [state.member for state in self.system.states])

    def _noise(self, node: tree.Node, scope: Scope) -> int:
        return self._position(node, scope, ("noise",), [noise.member for noise in self.system.noises])

    def _bracket(self, first: tree.Node, second: tree.Node, scope: Scope) -> Field:
        return _bracket(self.system, *(tuple(self._field(node, scope).items()) for node in (first, second)))

    def _field(self, node: tree.Node, scope: Scope) -> Field:
        if isinstance(node, tree.Call) and node.name == "bracket" and len(node.arguments) == 2:
            return self._bracket(node.arguments[0], node.arguments[1], scope)
        if isinstance(node, tree.Reference) and node.name == "drift":
            return sparse(self.system.drift)
        if not isinstance(node, tree.Reference):
            raise error("E701", "expected a field", node.span, "write drift, a noise, or bracket(u, v)")
        return self.system.noises[self._noise(node, scope)].column


def _with_hint(failure: InputError, name: str, known: frozenset[str]) -> InputError:
    aliases: Mapping[str, str] = {"r_0": "R0", "ro": "R0", "l": "generator", "lv": "generator"}
    close = did_you_mean(aliases.get(name.lower(), name), known)
    first = failure.diagnostics[0]
    return (
        InputError(replace(first, hint=close))
        if close and first.code == "E204" and "mean '" not in first.hint
        else failure
    )


def _last_digit(node: tree.Node) -> sp.Rational | None:
    """The value of the last digit of a printed number, with the number's sign."""
    if isinstance(node, tree.Sum) and len(node.operands) == 1 and (inner := _last_digit(node.operands[0])):
        return -inner if node.operators[0] == "-" else inner
    if isinstance(node, tree.Product) and node.operators == ("*", "*") and isinstance(node.operands[1], tree.Power):
        ten, power = node.operands[1].base, node.operands[1].exponent
        mantissa, turn = _last_digit(node.operands[0]), _last_digit(power)
        if mantissa and turn in (1, -1) and isinstance(ten, tree.Number) and ten.value == 10:
            size = next(part.value for part in tree.walk(power) if isinstance(part, tree.Number))
            return mantissa * sp.Integer(10) ** (turn * int(size))
    if isinstance(node, tree.Number):
        return sp.Integer(10) ** Decimal(node.text).as_tuple().exponent
    return None


def _to_the_digits(value: sp.Expr, printed: sp.Expr, digit: sp.Rational | None, span: Span) -> Formula:
    """Rounding gives up to half a digit on either side, and cutting up to a whole one away from zero."""
    if digit is None:
        raise error("E701", "'~=' compares with a printed number", span, "as in: R0 ~= 1.3657")
    if printed == 0:
        return all_of(relation(value, ">", -abs(digit)), relation(value, "<", abs(digit)))
    near, far = (">=", "<") if digit > 0 else ("<=", ">")
    return all_of(relation(value, near, printed - digit / 2), relation(value, far, printed + digit))
