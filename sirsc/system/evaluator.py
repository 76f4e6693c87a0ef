"""Expressions of the syntax tree to SymPy."""

from typing import Any

import sympy as sp

from sirsc.algebra import nodes
from sirsc.errors import Span, error, limits
from sirsc.syntax import tree
from sirsc.system import builtins, calls
from sirsc.system.definitions import Definitions
from sirsc.system.expansion import Expansion
from sirsc.system.names import DRIVERS, STATES
from sirsc.system.records import Member
from sirsc.system.subscripts import TOP, Scope, Subscripts

__all__ = ["TOP", "Evaluator", "Scope"]

_STRAY_WORDS = {
    **dict.fromkeys(("per", "day", "days", "weeks", "years"), 'units go in a "description" or a comment'),
    **dict.fromkeys(("by", "with"), "as in: time 0 to 100 step 0.01"),
    **dict.fromkeys(("to", "until"), "to end an event, make its value conditional: if(t < 100, new, old)"),
}


class Evaluator(Subscripts):
    """Subclasses give further meanings to names and calls, through `reference`, `call` and `denominator`."""

    def __init__(self, definitions: Definitions, keep: frozenset[str] = frozenset()) -> None:
        super().__init__(definitions.names)
        self.definitions = definitions
        self.expansion = Expansion()
        self.keep = keep
        self._meanings: dict[Member, Any] = {}
        self._references: dict[tuple[Any, ...], tuple[Member, int | None]] = {}
        self._bodies: dict[str, tuple[tuple[sp.Symbol, ...], sp.Expr | None]] = {}

    def value(self, node: tree.Node, scope: Scope = TOP) -> sp.Expr:
        result = self.evaluate(node, scope)
        if not isinstance(result, sp.Expr):
            raise error("E205", "expected a value, found a condition", node.span, "write if(condition, 1, 0)")
        return result

    def condition(self, node: tree.Node, scope: Scope = TOP) -> Any:
        result = self.evaluate(node, scope)
        if isinstance(result, sp.Expr):
            raise error("E205", "expected a condition, found a value", node.span, "compare it, as in x > 0")
        return result

    def evaluate(self, node: tree.Node, scope: Scope = TOP) -> Any:
        self.expansion.step(node.span)
        match node:
            case tree.Number():
                return sp.Rational(node.value.numerator, node.value.denominator)
            case tree.Reference():
                return self.reference(node, scope)
            case tree.Call():
                return self.expansion.bounded(self.call(node, scope), node.span)
            case tree.Sum():
                parts = [self.value(operand, scope) for operand in node.operands]
                signed = (part if sign == "+" else -part for sign, part in zip(node.operators, parts, strict=True))
                return builtins.total(list(signed), node.span)
            case tree.Product():
                return self._product(node, scope)
            case tree.Power():
                base, exponent = self.value(node.base, scope), self.value(node.exponent, scope)
                if exponent.is_negative:
                    self.denominator(base, node.base.span)
                return builtins.power(base, exponent, node.span)
            case tree.Comparison():
                return self._comparison(node, scope)
            case tree.Logic():
                limits.enforce(len(node.operands), limits.CONDITIONS, "the number of conditions", node.span)
                connective = {"and": sp.And, "or": sp.Or, "not": sp.Not}[node.operator]
                return connective(*(self.condition(operand, scope) for operand in node.operands))
            case tree.Cases():
                return nodes.ByRegime(*(self.value(case, scope) for case in self.definitions.cases(node)))
            case tree.Vector(items=(_,)):
                raise error("E205", "square brackets make a list", node.span, "group terms with ( )")
        raise error("E205", "expected a value", node.span, "lists, text and 'in' have no meaning here")

    def denominator(self, value: sp.Expr, span: Span) -> None:
        """Told of each divisor before SymPy can cancel it."""

    def check_adjacency(self, node: tree.Product) -> None:
        """Only a differential may follow a factor directly."""
        for position, (operator, operand) in enumerate(zip(node.operators, node.operands, strict=True)):
            head = operand.base if isinstance(operand, tree.Power) else operand
            if operator != " " or self.is_differential(head):
                continue
            name = head.name if isinstance(head, tree.Reference) else ""
            if name[:1] == "d" and name not in self.names.declarations and name not in _STRAY_WORDS:
                raise self.names.unknown(name, head.span)
            span = node.operands[position - 1].span.to(operand.span)
            if isinstance(head, tree.Call) and self.names.driver(head.name):
                raise error("E207", f"'{head.name}' is not a function", head.span, f"write {head.name} alone")
            if hint := self._other_reading(node.operands[position - 1], head):
                raise error("E207", "an operator is missing", span, hint)
            meant = node.operands[0].span.text
            for sign, factor in zip(node.operators[1:], node.operands[1:], strict=True):
                meant += (sign if sign != " " or self.is_differential(factor) else "*") + factor.span.text
            raise error("E207", "a product needs '*'", span, f"write {meant}")

    def _other_reading(self, before: tree.Node, after: tree.Node) -> str:
        """A hint where two neighbours are not meant as a product: `sqrt S`, `sin^2(t)` or `0.1 per day`."""
        first, declared = before.base if isinstance(before, tree.Power) else before, self.names.declarations
        if isinstance(first, tree.Reference) and first.name in builtins.FUNCTIONS and first.name not in declared:
            return f"write {first.name}(x){before.span.text.removeprefix(first.span.text)}"
        if isinstance(after, tree.Reference) and after.name in _STRAY_WORDS and after.name not in declared:
            return _STRAY_WORDS[after.name]
        return ""

    def is_differential(self, node: tree.Node) -> bool:
        return isinstance(node, tree.Reference) and (node.name == "dt" or self.names.driver(node.name) is not None)

    def _product(self, node: tree.Product, scope: Scope) -> sp.Expr:
        self.check_adjacency(node)
        factors = []
        for operator, operand in zip(node.operators, node.operands, strict=True):
            factor = self.value(operand, scope)
            if operator == "/":
                if factor.is_Number and factor.is_zero:
                    raise error("E208", "division by zero", operand.span)
                self.denominator(factor, operand.span)
            factors.append(sp.Pow(factor, sp.S.NegativeOne) if operator == "/" else factor)
        return builtins.product(factors, node.span)

    def _comparison(self, node: tree.Comparison, scope: Scope) -> Any:
        limits.enforce(len(node.operators), limits.CONDITIONS, "the number of conditions", node.span)
        links = []
        for operator, left, right in zip(node.operators, node.operands, node.operands[1:], strict=False):
            if operator not in builtins.RELATIONS:
                hint = "write '==' to compare" if operator == "=" else "it belongs at the top of a claim"
                raise error("E105", f"unexpected '{operator}'", node.span, hint)
            sides = self.member_positions(left, right, scope) or (self.value(left, scope), self.value(right, scope))
            try:
                links.append(builtins.RELATIONS[operator](*sides))
            except TypeError:
                raise error("E208", "this compares what is not a real number", node.span) from None
        return sp.And(*links)

    # Names

    def reference(self, node: tree.Reference, scope: Scope) -> Any:
        name = node.name
        if node.qualifier not in (None, "model"):
            raise error("E205", f"'{node.span.text}' has a meaning only in a claim", node.span)
        if not node.subscripts:
            if name in scope.variables:
                return scope.variables[name]
            if name in scope.indices:
                if not scope.indices[name].label.isdigit():
                    raise error("E215", f"the index '{name}' stands for a name, not a number", node.span)
                return sp.Integer(scope.indices[name].label)
            if name in builtins.CONSTANTS:
                return builtins.CONSTANTS[name]
        # In a sum over a contact matrix, I[b] is met once for each row.
        key = node, *(scope.indices.get(getattr(part, "name", "")) for part in node.subscripts)
        if key not in self._references:
            if self.is_differential(node):
                return self.differential(node, scope)
            self._references[key] = self._referent(node, scope)
        member, regime = self._references[key]
        meaning = self.expansion.used(self.meaning(member, node.span), node.span)
        return meaning if regime is None else nodes.in_regime(meaning, regime)

    def _referent(self, node: tree.Reference, scope: Scope) -> tuple[Member, int | None]:
        name = node.name
        declaration = self.declaration(node)
        if declaration.kind in DRIVERS:
            raise error("E205", f"'{name}' is a {declaration.kind}", node.span, f"equations use d{name}")
        if declaration.kind == "function":
            raise error("E205", f"'{name}' is a function", node.span, f"give its arguments: {name}(...)")
        return self.member(declaration, node, scope)

    def differential(self, node: tree.Reference, scope: Scope) -> sp.Expr:
        hint = "a differential is a factor of a term, as in: dS = -beta*S dt + sigma*S dW"
        raise error("E210", f"'{node.name}' cannot be used here", node.span, hint)

    def differential_symbol(self, node: tree.Reference, scope: Scope) -> sp.Symbol:
        driver = self.names.driver(node.name)
        if driver is None:
            if node.subscripts:
                raise error("E215", "'dt' takes no subscript", node.span)
            return nodes.DT
        return nodes.symbol("d" + self.plain_member(driver, node, scope).name)

    def meaning(self, member: Member, span: Span) -> Any:
        if member not in self._meanings:
            declaration = self.names.declarations[member.base]
            with self.expansion.defining(member.name, declaration.target.span):
                self._meanings[member] = self.define(declaration, member)
        return self._meanings[member]

    def define(self, declaration: tree.Declaration, member: Member) -> Any:
        if declaration.kind in (*STATES, "input"):
            return nodes.symbol(member.name)
        if declaration.kind == "parameter":
            variants = [self._parameter(variant) for variant in self.definitions.variants(member)]
            return variants[0] if len(variants) == 1 else nodes.ByRegime(*variants)
        node = self.definitions.node(member)
        assert node is not None
        body = self.expansion.bounded(self.evaluate(node, Scope(self.names.indices(member))), declaration.span)
        return nodes.kept(member.name, body) if member.base in self.keep and isinstance(body, sp.Expr) else body

    def _parameter(self, variant: Member) -> sp.Expr:
        if not self.definitions.is_formula(variant):
            return nodes.symbol(variant.name)
        formula = self.given_value(variant)
        assert formula is not None
        return nodes.kept(variant.name, formula) if variant.base in self.keep else formula

    def given_value(self, variant: Member) -> sp.Expr | None:
        """A parameter's value or a state's initial value, in terms of parameters."""
        node = self.definitions.node(variant)
        if node is None:
            return None
        if isinstance(node, tree.Number):
            return self.evaluate(node)
        value = self.expansion.bounded(self.value(node, Scope(self.names.indices(variant))), node.span)
        if variant.groups[-1:] == ("regime",):
            return nodes.in_regime(value, self.names.regimes.index(variant.labels[-1]))
        return value

    def function(self, name: str, span: Span) -> tuple[tuple[sp.Symbol, ...], sp.Expr | None]:
        """A declared function's variables and its body, if it has one."""
        if name not in self._bodies:
            arguments, node = self.definitions.function(name)
            variables = tuple(sp.Dummy(argument, real=True) for argument in arguments)
            with self.expansion.defining(name, node.span if node else span):
                scope = Scope(variables=dict(zip(arguments, variables, strict=True)))
                self._bodies[name] = variables, None if node is None else self.value(node, scope)
        return self._bodies[name]

    def call(self, node: tree.Call, scope: Scope) -> Any:
        return calls.call(self, node, scope)
