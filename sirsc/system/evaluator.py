"""Expressions of the syntax tree to SymPy."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp

from sirsc.algebra import nodes
from sirsc.algebra.terms import derivative
from sirsc.errors import InputError, Span, did_you_mean, error, limits
from sirsc.syntax import tree
from sirsc.system import builtins
from sirsc.system.definitions import Definitions
from sirsc.system.names import DRIVERS, STATES, Indices, Position, indices_of, label_of
from sirsc.system.records import Member, apply_body


@dataclass(frozen=True)
class Scope:
    """Indices, and the variables of a function or of `for`, which hide declared names."""

    indices: Indices = field(default_factory=dict)
    variables: Mapping[str, sp.Expr] = field(default_factory=dict)


TOP = Scope()


class Evaluator:
    """Subclasses give further meanings to names and calls, through `reference`, `call` and `denominator`."""

    def __init__(self, definitions: Definitions, keep: frozenset[str] = frozenset()) -> None:
        self.definitions = definitions
        self.names = definitions.names
        self.keep = keep
        self._meanings: dict[Member, Any] = {}
        self._bodies: dict[str, tuple[tuple[sp.Symbol, ...], sp.Expr | None]] = {}
        self._open: list[str] = []
        self._shapes: dict[Any, tuple[int, int]] = {}
        self._evaluations = 0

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
        self._evaluations += 1
        limits.enforce(self._evaluations, limits.EVALUATIONS, "the size of the model, written out,", node.span)
        match node:
            case tree.Number():
                return sp.Rational(node.value.numerator, node.value.denominator)
            case tree.Reference():
                return self.reference(node, scope)
            case tree.Call():
                return self._bounded(self.call(node, scope), node.span)
            case tree.Sum():
                parts = [self.value(operand, scope) for operand in node.operands]
                signed = (part if sign == "+" else -part for sign, part in zip(node.operators, parts, strict=True))
                return builtins.defined(sp.Add(*signed), node.span)
            case tree.Product():
                return self._product(node, scope)
            case tree.Power():
                base, exponent = self.value(node.base, scope), self.value(node.exponent, scope)
                builtins.check_power(base, exponent, node.span)
                if exponent.is_negative:
                    self.denominator(base, node.base.span)
                return builtins.defined(base**exponent, node.span)
            case tree.Comparison():
                return self._comparison(node, scope)
            case tree.Logic():
                connective = {"and": sp.And, "or": sp.Or, "not": sp.Not}[node.operator]
                return connective(*(self.condition(operand, scope) for operand in node.operands))
            case tree.Cases():
                return nodes.ByRegime(*(self.value(case, scope) for case in self.definitions.cases(node)))
        raise error("E205", "expected a value", node.span, "lists, text and 'in' have no meaning here")

    def denominator(self, value: sp.Expr, span: Span) -> None:
        """Told of each divisor before SymPy can cancel it."""

    def check_adjacency(self, node: tree.Product) -> None:
        """Only a differential may follow a factor directly."""
        for position, (operator, operand) in enumerate(zip(node.operators, node.operands, strict=True)):
            head = operand.base if isinstance(operand, tree.Power) else operand
            if operator != " " or self.is_differential(head):
                continue
            if isinstance(head, tree.Reference) and head.name[0] == "d" and head.name not in self.names.declarations:
                raise self.names.unknown(head.name, head.span)
            meant = node.operands[0].span.text
            for sign, factor in zip(node.operators[1:], node.operands[1:], strict=True):
                meant += (sign if sign != " " or self.is_differential(factor) else "*") + factor.span.text
            span = node.operands[position - 1].span.to(operand.span)
            raise error("E207", "a product needs '*'", span, f"write {meant}")

    def is_differential(self, node: tree.Node) -> bool:
        return isinstance(node, tree.Reference) and (node.name == "dt" or self.names.driver(node.name) is not None)

    def _product(self, node: tree.Product, scope: Scope) -> sp.Expr:
        self.check_adjacency(node)
        factors = []
        for operator, operand in zip(node.operators, node.operands, strict=True):
            factor = self.value(operand, scope)
            if operator == "/":
                if factor == 0:
                    raise error("E208", "division by zero", operand.span)
                self.denominator(factor, operand.span)
            factors.append(1 / factor if operator == "/" else factor)
        return builtins.defined(sp.Mul(*factors), node.span)

    def _comparison(self, node: tree.Comparison, scope: Scope) -> Any:
        links = []
        for operator, left, right in zip(node.operators, node.operands, node.operands[1:], strict=False):
            if operator not in builtins.RELATIONS:
                hint = "write '==' to compare" if operator == "=" else "it belongs at the top of a claim"
                raise error("E105", f"unexpected '{operator}'", node.span, hint)
            sides = self._member_positions(left, right, scope) or (self.value(left, scope), self.value(right, scope))
            try:
                links.append(builtins.RELATIONS[operator](*sides))
            except TypeError:
                raise error("E208", "this compares what is not a real number", node.span) from None
        return sp.And(*links)

    def _member_positions(self, left: tree.Node, right: tree.Node, scope: Scope) -> tuple[sp.Expr, ...] | None:
        """`i != j` and `i == child` compare places in a group whose members are names."""
        if not (isinstance(left, tree.Reference) and isinstance(right, tree.Reference)):
            return None
        index = scope.indices.get(left.name) or scope.indices.get(right.name)
        if index is None or index.label.isdigit():
            return None
        members = self.names.groups[index.group]
        return tuple(sp.Integer(members.index(self._label(side, index.group, scope))) for side in (left, right))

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
        if self.is_differential(node):
            return self.differential(node, scope)
        declaration = self.declaration(node)
        if declaration.kind in DRIVERS:
            raise error("E205", f"'{name}' is a {declaration.kind}", node.span, f"equations use d{name}")
        if declaration.kind == "function":
            raise error("E205", f"'{name}' is a function", node.span, f"give its arguments: {name}(...)")
        member, regime = self.member(declaration, node, scope)
        meaning = self.meaning(member, node.span)
        return meaning if regime is None else nodes.in_regime(meaning, regime)

    def differential(self, node: tree.Reference, scope: Scope) -> sp.Expr:
        hint = "a differential is a factor of a term of dX = ... or of a flow"
        raise error("E210", f"'{node.name}' cannot be used here", node.span, hint)

    def differential_symbol(self, node: tree.Reference, scope: Scope) -> sp.Symbol:
        driver = self.names.driver(node.name)
        if driver is None:
            if node.subscripts:
                raise error("E215", "'dt' takes no subscript", node.span)
            return nodes.DT
        return nodes.symbol("d" + self.plain_member(driver, node, scope).name)

    def declaration(self, node: tree.Reference) -> tree.Declaration:
        if node.name not in self.names.declarations:
            raise self.names.unknown(node.name, node.span)
        return self.names.declarations[node.name]

    def member(self, declaration: tree.Declaration, node: tree.Reference, scope: Scope) -> tuple[Member, int | None]:
        """The member that subscripts pick, and the regime if one comes last."""
        groups, subscripts, regime = self.names.groups_of(declaration), node.subscripts, None
        if self.names.regimes and len(subscripts) == len(groups) + 1:
            regime = self.names.regime(label_of(subscripts[-1]), subscripts[-1].span)
            subscripts = subscripts[:-1]
        if len(subscripts) != len(groups):
            name = declaration.target.name
            hint = f"it is declared as {declaration.target.span.text}"
            raise error("E215", f"'{name}' takes {len(groups)} subscript(s), not {len(subscripts)}", node.span, hint)
        labels = tuple(self._label(part, group, scope) for part, group in zip(subscripts, groups, strict=True))
        return Member(declaration.target.name, groups, labels), regime

    def plain_member(self, declaration: tree.Declaration, node: tree.Reference, scope: Scope) -> Member:
        member, regime = self.member(declaration, node, scope)
        if regime is not None:
            raise error("E214", f"'{node.name}' is the same in every regime", node.span, "use {...} on the right")
        return member

    def members(self, node: tree.Reference, scope: Scope = TOP) -> list[tuple[Member, int | None]]:
        """As `member`, but a grouped name without subscripts means all its members."""
        declaration = self.declaration(node)
        if not node.subscripts:
            return [(member, None) for member in self.names.members(declaration)]
        repeated = self.names.repetitions((node,), scope.indices)
        return [self.member(declaration, node, Scope(indices)) for indices in repeated]

    def _label(self, subscript: tree.Node, group: str, scope: Scope) -> str:
        label, members = label_of(subscript), self.names.groups[group]
        if position := scope.indices.get(label):
            if position.group != group and self.names.groups[position.group] != members:
                raise error("E215", f"'{label}' runs over '{position.group}', not '{group}'", subscript.span)
            return position.label
        if label in self.names.groups:
            hint = f"add it up with sum(i in {label}, ...), or put [{label}] on the left too"
            raise error("E215", f"nothing says which member of '{label}' is meant", subscript.span, hint)
        if label not in members:
            hint = did_you_mean(label, members) or f"name an index with: for {label} in {group}"
            raise error("E215", f"'{label}' is not a member of '{group}'", subscript.span, hint)
        return label

    def meaning(self, member: Member, span: Span) -> Any:
        if member not in self._meanings:
            with self._defining(member.name, span):
                self._meanings[member] = self.define(self.names.declarations[member.base], member)
        return self._meanings[member]

    def define(self, declaration: tree.Declaration, member: Member) -> Any:
        if declaration.kind in (*STATES, "input"):
            return nodes.symbol(member.name)
        if declaration.kind == "parameter":
            variants = [self._parameter(variant) for variant in self.definitions.variants(member)]
            return variants[0] if len(variants) == 1 else nodes.ByRegime(*variants)
        node = self.definitions.node(member)
        assert node is not None
        body = self._bounded(self.evaluate(node, Scope(indices_of(member))), declaration.span)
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
        value = self._bounded(self.value(node, Scope(indices_of(variant))), node.span)
        if variant.groups[-1:] == ("regime",):
            return nodes.in_regime(value, self.names.regimes.index(variant.labels[-1]))
        return value

    @contextmanager
    def _defining(self, name: str, span: Span) -> Iterator[None]:
        if name in self._open:
            cycle = " -> ".join([*self._open[self._open.index(name) :], name])
            raise error("E203", f"'{name}' is defined in terms of itself", span, f"the circle is {cycle}")
        limits.enforce(len(self._open), limits.NESTING, "the depth of definitions within definitions", span)
        self._open.append(name)
        try:
            yield
        except RecursionError:
            raise error("E110", "definitions are nested past the limit", span) from None
        finally:
            self._open.pop()

    def _bounded(self, expr: Any, span: Span) -> Any:
        """A few `let`s can double an expression again and again; SymPy would walk all of it."""
        size, depth = self._shape(expr)
        limits.enforce(size, limits.EXPRESSION_NODES, "the size of this expression, written out,", span)
        limits.enforce(depth // 2, limits.NESTING, "the nesting of this expression, written out,", span)
        return expr

    def _shape(self, expr: Any) -> tuple[int, int]:
        if not expr.args:
            return 1, 0
        if expr not in self._shapes:
            sizes, depths = zip(*map(self._shape, expr.args), strict=True)
            self._shapes[expr] = 1 + sum(sizes), 1 + max(depths)
        return self._shapes[expr]

    # Calls

    def call(self, node: tree.Call, scope: Scope) -> Any:
        name = node.name
        declaration = self.names.declarations.get(name)
        kind = declaration.kind if declaration else None
        if kind == "function":
            return self._declared_call(node, scope)
        if node.primes:
            raise error("E206", f"'{name}' is not a declared function", node.span, "write diff(expression, x)")
        if kind == "input":
            if [self.evaluate(argument, scope) for argument in node.arguments] != [nodes.TIME]:
                raise error("E206", f"the input '{name}' is read at t only", node.span, f"write {name} or {name}(t)")
            return self.reference(tree.Reference(node.span, name), scope)
        if name in builtins.FUNCTIONS:
            return builtins.apply(name, [self.value(argument, scope) for argument in node.arguments], node.span)
        special = {"if": self._if, "diff": self._diff, "sum": self._sum}.get(name)
        if special is None:
            raise self._not_a_function(node, is_value=declaration is not None or name in (*scope.variables, "t", "pi"))
        return special(node, scope)

    def _not_a_function(self, node: tree.Call, is_value: bool) -> InputError:
        if is_value:
            inside = node.span.text[node.span.text.find("(") :]
            hint = f"write {node.name} alone" if inside == "(t)" else f"write {node.name}*{inside}"
            return error("E207", f"'{node.name}' is not a function, and a product needs '*'", node.span, hint)
        known = [*builtins.FUNCTIONS, "diff", "sum", *(item.target.name for item in self.names.of_kind("function"))]
        hint = did_you_mean(node.name, known) or f"declare it: function {node.name}(x) = ..."
        return error("E204", f"unknown function '{node.name}'", node.span, hint)

    def _if(self, node: tree.Call, scope: Scope) -> sp.Expr:
        if len(node.arguments) != 3:
            raise error("E206", "'if' takes a condition and two values", node.span, "write if(condition, a, b)")
        condition, (_, then, otherwise) = self.condition(node.arguments[0], scope), node.arguments
        if condition in (sp.true, sp.false):  # as in if(i == j, 0, 1/(i - j)), the other value may not exist
            return self.value(then if condition else otherwise, scope)
        return sp.Piecewise((self.value(then, scope), condition), (self.value(otherwise, scope), True))

    def _diff(self, node: tree.Call, scope: Scope) -> sp.Expr:
        expr, *variables = (self.value(argument, scope) for argument in node.arguments)
        if not variables or not all(variable.is_Symbol for variable in variables):
            raise error("E206", "'diff' takes an expression and then a state, a parameter or t", node.span)
        for variable in variables:
            expr = self._bounded(derivative(expr, variable), node.span)
        return expr

    def summands(self, node: tree.Call, scope: Scope) -> Iterator[tuple[tree.Node, Scope]]:
        *binders, body = node.arguments
        scopes = [scope]
        for binder in binders or [body]:
            if not isinstance(binder, tree.Binder):
                raise error("E206", "'sum' takes an index and an expression", node.span, "write sum(b in age, I[b])")
            labels = self.names.group(binder.group)
            limits.enforce(len(scopes) * len(labels), limits.MEMBERS, "the length of this sum", node.span)
            bindings = [{binder.name: Position(binder.group.text, label)} for label in labels]
            scopes = [replace(outer, indices={**outer.indices, **bound}) for outer in scopes for bound in bindings]
        return ((body, inner) for inner in scopes)

    def _sum(self, node: tree.Call, scope: Scope) -> sp.Expr:
        return sp.Add(*(self.value(body, inner) for body, inner in self.summands(node, scope)))

    def function(self, name: str, span: Span) -> tuple[tuple[sp.Symbol, ...], sp.Expr | None]:
        """A declared function's variables and its body, if it has one."""
        if name not in self._bodies:
            arguments, node = self.definitions.function(name)
            variables = tuple(sp.Dummy(argument, real=True) for argument in arguments)
            with self._defining(name, span):
                scope = Scope(variables=dict(zip(arguments, variables, strict=True)))
                self._bodies[name] = variables, None if node is None else self.value(node, scope)
        return self._bodies[name]

    def _declared_call(self, node: tree.Call, scope: Scope) -> sp.Expr:
        variables, body = self.function(node.name, node.span)
        if len(node.arguments) != len(variables):
            message = f"'{node.name}' takes {len(variables)} argument(s), not {len(node.arguments)}"
            raise error("E206", message, node.span)
        places = [str(place) for place in range(1, len(variables) + 1)]
        positions = list(map(label_of, node.positions)) or (places * node.primes if len(places) == 1 else [])
        if len(positions) != node.primes or not set(positions) <= set(places):
            hint = f"write {node.name}'[1](...) for the first argument, or use diff"
            raise error("E206", "say which argument each prime is for", node.span, hint)
        limits.enforce(node.primes, 8, "the order of this derivative", node.span)
        orders = tuple(map(positions.count, places))
        arguments = [self.value(argument, scope) for argument in node.arguments]
        if body is None or node.name in self.keep:
            return nodes.abstract(node.name, orders, arguments)
        builtins.check_substitution(body, dict(zip(variables, arguments, strict=True)), node.span)
        try:
            return builtins.defined(apply_body(variables, body, orders, arguments), node.span)
        except TypeError:
            raise error("E208", f"'{node.span.text}' is not a real number", node.span) from None
