"""Calls: of declared functions and inputs, of the built-in functions, and of `if`, `diff` and `sum`."""

import re
from typing import TYPE_CHECKING, Any

import sympy as sp

from sirsc.algebra import arithmetic, nodes
from sirsc.errors import InputError, did_you_mean, error, limits
from sirsc.syntax import tree
from sirsc.system import builtins
from sirsc.system.names import label_of
from sirsc.system.subscripts import Scope

if TYPE_CHECKING:
    from sirsc.system.evaluator import Evaluator

_ELSEWHERE = {
    **dict.fromkeys(("pow", "power"), "write x^y"),
    **dict.fromkeys(("ifelse", "where", "piecewise", "heaviside", "step", "sign"), "write if(condition, a, b)"),
    **dict.fromkeys(("sinh", "cosh"), "declare it, as in: function sinh(x) = (exp(x) - exp(-x))/2"),
    **dict.fromkeys(("uniform", "normal", "exponential"), "a distribution is the size of a jump, and nothing else"),
    **dict.fromkeys(("lognormal", "poisson"), "sizes of jumps are uniform, normal or exponential"),
    "round": "write floor(x + 1/2)",
}


def call(evaluator: "Evaluator", node: tree.Call, scope: Scope) -> Any:
    name = node.name
    declaration = evaluator.names.declarations.get(name)
    kind = declaration.kind if declaration else None
    if kind == "function":
        return _declared_call(evaluator, node, scope)
    if node.primes:
        raise error("E206", f"'{name}' is not a declared function", node.span, "write diff(expression, x)")
    if kind == "input":
        if [evaluator.evaluate(argument, scope) for argument in node.arguments] != [nodes.TIME]:
            raise error("E206", f"the input '{name}' is read at t only", node.span, f"write {name} or {name}(t)")
        return evaluator.reference(tree.Reference(node.span, name), scope)
    if name in builtins.FUNCTIONS:
        return builtins.apply(name, [evaluator.value(argument, scope) for argument in node.arguments], node.span)
    special = {"if": _if, "diff": _diff, "sum": _sum}.get(name)
    if special is None:
        raise _not_a_function(
            evaluator, node, is_value=declaration is not None or name in (*scope.variables, "t", "pi")
        )
    return special(evaluator, node, scope)


def _not_a_function(evaluator: "Evaluator", node: tree.Call, is_value: bool) -> InputError:
    if is_value:
        inside = node.span.text[node.span.text.find("(") :]
        hint = f"write {node.name} alone" if inside == "(t)" else f"write {node.name}*{inside}"
        if re.match(r"\(t *[-−]", inside):
            hint += "; for a delay, which the language lacks, use a chain of compartments"
        return error("E207", f"'{node.name}' is not a function, and a product needs '*'", node.span, hint)
    if evaluator.is_differential(tree.Reference(node.span, node.name)):
        return error("E207", "a product needs '*'", node.span, f"put {node.name} after the bracket")
    if node.name in ("file", "table"):
        hint = 'write parameter C[age] = file("c.csv"), or input c = table("c.csv", "linear")'
        return error("E206", f"'{node.name}' must be the whole value", node.span, hint)
    known = [*builtins.FUNCTIONS, "diff", "sum", *(item.target.name for item in evaluator.names.of_kind("function"))]
    hint = _ELSEWHERE.get(node.name.lower()) or did_you_mean(node.name, known)
    hint = hint or f"declare it: function {node.name}(x) = ..."
    return error("E204", f"unknown function '{node.name}'", node.span, hint)


def _if(evaluator: "Evaluator", node: tree.Call, scope: Scope) -> sp.Expr:
    """if(c1, a, c2, b, otherwise) takes the value after the first condition that holds."""
    if len(node.arguments) < 3 or len(node.arguments) % 2 == 0:
        raise error("E206", "'if' takes a condition and two values", node.span, "write if(condition, a, b)")
    limits.enforce(len(node.arguments) // 2, limits.CONDITIONS, "the number of cases", node.span)
    pieces, otherwise = [], node.arguments[-1]
    for test, then in zip(node.arguments[::2], node.arguments[1::2], strict=False):
        condition = evaluator.condition(test, scope)
        if condition == sp.true:  # as in if(i == j, 0, 1/(i - j)), the other value may not exist
            otherwise = then
            break
        if condition != sp.false:
            pieces.append((evaluator.value(then, scope), condition))
    last = evaluator.value(otherwise, scope)
    with builtins.arithmetic_at(node.span):
        return arithmetic.cases(pieces, last)


def _diff(evaluator: "Evaluator", node: tree.Call, scope: Scope) -> sp.Expr:
    expr, *variables = (evaluator.value(argument, scope) for argument in node.arguments)
    if not variables or not all(variable.is_Symbol for variable in variables):
        raise error("E206", "'diff' takes an expression and then a state, a parameter or t", node.span)
    limits.enforce(len(variables), limits.DERIVATIVE_ORDER, "the order of this derivative", node.span)
    for variable in variables:
        if variable == nodes.TIME and any(symbol.name in _inputs(evaluator) for symbol in expr.free_symbols):
            raise error("E206", "an input cannot be differentiated", node.span, "give its slope as another table")
        expr = evaluator.expansion.derivative(expr, variable, node.span)
    return expr


def _inputs(evaluator: "Evaluator") -> set[str]:
    return {member.name for item in evaluator.names.of_kind("input") for member in evaluator.names.members(item)}


def _sum(evaluator: "Evaluator", node: tree.Call, scope: Scope) -> sp.Expr:
    return builtins.total([evaluator.value(body, inner) for body, inner in evaluator.summands(node, scope)], node.span)


def _declared_call(evaluator: "Evaluator", node: tree.Call, scope: Scope) -> sp.Expr:
    variables, body = evaluator.function(node.name, node.span)
    if len(node.arguments) != len(variables):
        message = f"'{node.name}' takes {len(variables)} argument(s), not {len(node.arguments)}"
        raise error("E206", message, node.span)
    places = [str(place) for place in range(1, len(variables) + 1)]
    positions = list(map(label_of, node.positions)) or (places * node.primes if len(places) == 1 else [])
    if len(positions) != node.primes or not set(positions) <= set(places):
        hint = f"write {node.name}'[1](...) for the first argument, or use diff"
        raise error("E206", "say which argument each prime is for", node.span, hint)
    limits.enforce(node.primes, limits.DERIVATIVE_ORDER, "the order of this derivative", node.span)
    orders = tuple(map(positions.count, places))
    arguments = [evaluator.value(argument, scope) for argument in node.arguments]
    if body is None or node.name in evaluator.keep:
        return nodes.abstract(node.name, orders, arguments)
    for position in positions:
        body = evaluator.expansion.derivative(body, variables[int(position) - 1], node.span)
    with builtins.arithmetic_at(node.span):
        result = arithmetic.substitute(body, dict(zip(variables, arguments, strict=True)))
    evaluator.expansion.bounded(result, node.span)
    return builtins.defined(evaluator.expansion.used(result, node.span), node.span)
