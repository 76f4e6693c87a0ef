"""Right-hand sides, which are linear in their differentials, as one coefficient for each."""

import sympy as sp

from sirsc.algebra.arithmetic import choice
from sirsc.algebra.nodes import ByRegime
from sirsc.errors import error
from sirsc.syntax import tree
from sirsc.system.evaluator import Evaluator, Scope

Form = dict[sp.Symbol, sp.Expr]


def has_differential(evaluator: Evaluator, node: tree.Node) -> bool:
    return any(map(evaluator.is_differential, tree.walk(node)))


def linear_form(evaluator: Evaluator, node: tree.Node, scope: Scope) -> Form:
    if not has_differential(evaluator, node):
        if evaluator.value(node, scope) == 0:
            return {}
        text = " ".join(node.span.text.split())
        bare = isinstance(node, tree.Sum) and not text.startswith("(")
        raise error("E209", "this term has no differential", node.span, f"write {f'({text})' if bare else text} dt")
    match node:
        case tree.Reference():
            return {evaluator.differential_symbol(node, scope): sp.S.One}
        case tree.Sum():
            forms = [linear_form(evaluator, operand, scope) for operand in node.operands]
            signs = [1 if operator == "+" else -1 for operator in node.operators]
            return _total([_scaled(form, sign) for form, sign in zip(forms, signs, strict=True)])
        case tree.Product():
            return _product(evaluator, node, scope)
        case tree.Cases():
            forms = [linear_form(evaluator, case, scope) for case in evaluator.definitions.cases(node)]
            return {key: ByRegime(*(form.get(key, 0) for form in forms)) for key in _total(forms)}
        case tree.Call(name="sum") if "sum" not in evaluator.names.declarations:
            return _total([linear_form(evaluator, body, inner) for body, inner in evaluator.summands(node, scope)])
        case tree.Call(name="if", arguments=(test, first, second)):
            condition = evaluator.condition(test, scope)
            if condition in (sp.true, sp.false):
                return linear_form(evaluator, first if condition else second, scope)
            then, otherwise = linear_form(evaluator, first, scope), linear_form(evaluator, second, scope)
            keys = _total([then, otherwise])
            return {key: choice(condition, then.get(key, 0), otherwise.get(key, 0)) for key in keys}
    hint = "by Itô's rule dW^2 is dt: write that" if isinstance(node, tree.Power) else "move it outside, as a factor"
    raise error("E210", "a right-hand side must be linear in its differentials", node.span, hint)


def _product(evaluator: Evaluator, node: tree.Product, scope: Scope) -> Form:
    evaluator.check_adjacency(node)
    factors = list(zip(node.operators, node.operands, strict=True))
    (operator, carrier), *extra = [factor for factor in factors if has_differential(evaluator, factor[1])]
    if extra or operator == "/":
        span = extra[0][1].span if extra else carrier.span
        raise error(
            "E210", "a right-hand side must be linear in its differentials", span, "each term takes exactly one"
        )
    rest = [("*" if sign == " " else sign, factor) for sign, factor in factors if factor is not carrier]
    coefficient = tree.Product(node.span, tuple(sign for sign, _ in rest), tuple(factor for _, factor in rest))
    return _scaled(linear_form(evaluator, carrier, scope), evaluator.value(coefficient, scope))


def _scaled(form: Form, factor: sp.Expr) -> Form:
    return {key: factor * value for key, value in form.items()}


def _total(forms: list[Form]) -> Form:
    keys = dict.fromkeys(key for form in forms for key in form)
    return {key: sp.Add(*(form[key] for form in forms if key in form)) for key in keys}
