"""Lark's parse tree to the syntax tree: one method for each rule of the grammar."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import lark
from lark.visitors import Transformer_NonRecursive

from sirsc.errors import Source, Span, error, limits
from sirsc.syntax import tree
from sirsc.syntax.tree import Node


def exact_number(text: str, span: Span) -> Fraction:
    mantissa, _, exponent = text.lower().partition("e")
    limits.enforce(len(text), limits.NUMBER_DIGITS, "the length of a number", span)
    limits.enforce(abs(int(exponent or 0)) + len(mantissa), limits.NUMBER_DIGITS, "the size of a number", span)
    return Fraction(text)


class Builder(Transformer_NonRecursive):
    """Each method takes the span of what its rule matched, then the rule's children."""

    def __init__(self, source: Source) -> None:
        super().__init__(visit_tokens=False)
        self.source = source

    def _call_userfunc(self, node: lark.Tree, new_children: Any = None) -> Any:
        span = Span(self.source, node.meta.start_pos, node.meta.end_pos)
        return getattr(self, f"_{node.data}")(span, *new_children)

    def _word(self, token: Any) -> tree.Word:
        return tree.Word(Span(self.source, token.start_pos, token.end_pos), str(token))

    def _list(self, span: Span, *items: Any) -> tuple[Any, ...]:
        return items

    _effects = _case = _list

    def _first(self, span: Span, first: Any, *rest: Any) -> Any:
        return first

    def _keyword(self, span: Span, *tokens: str) -> str:
        return "".join(tokens)

    _declarer = _claimer = _outcome = _compensated = _sign = _relation = _add = _multiply = _primes = _keyword

    # Expressions

    def _number(self, span: Span, token: str) -> Node:
        return tree.Number(span, exact_number(token, span), str(token))

    def _text(self, span: Span, token: str) -> Node:
        return tree.Text(span, str(token))

    def _reference(self, span: Span, name: str, subscripts: Any) -> tree.Reference:
        return tree.Reference(span, str(name), subscripts or ())

    def _qualified(self, span: Span, qualifier: str, name: str, subscripts: Any) -> Node:
        return tree.Reference(span, str(name), subscripts or (), str(qualifier))

    def _plain_call(self, span: Span, name: str, arguments: Any) -> Node:
        return tree.Call(span, str(name), arguments)

    def _derivative_call(self, span: Span, name: str, primes: str, positions: Any, arguments: Any) -> Node:
        return tree.Call(span, str(name), arguments, len(primes), positions or ())

    def _if_call(self, span: Span, arguments: Any) -> Node:
        return tree.Call(span, "if", arguments)

    def _binder(self, span: Span, name: str, group: Any) -> Node:
        return tree.Binder(span, str(name), self._word(group))

    def _bracketed(self, span: Span, inner: Node) -> Node:
        return inner if isinstance(inner, tree.Reference | tree.Number) else replace(inner, span=span)

    def _vector(self, span: Span, items: Any) -> Node:
        return tree.Vector(span, items)

    def _cases(self, span: Span, cases: Any) -> Node:
        return tree.Cases(span, tuple(self._word(label) for label, _ in cases), tuple(value for _, value in cases))

    def _power(self, span: Span, base: Node, exponent: Node | None) -> Node:
        return base if exponent is None else tree.Power(span, base, exponent)

    def _signed(self, span: Span, sign: str, operand: Node) -> Node:
        return tree.Sum(span, (sign,), (operand,))

    def _adjacent(self, span: Span, operand: Node) -> list[Any]:
        return [" ", operand]

    def _product(self, span: Span, *parts: Any) -> Node:
        flat = [piece for part in parts for piece in (part if isinstance(part, list) else [part])]
        return tree.Product(span, ("*", *flat[1::2]), tuple(flat[::2]))

    def _sum(self, span: Span, *parts: Any) -> Node:
        return tree.Sum(span, ("+", *parts[1::2]), parts[::2])

    def _comparison(self, span: Span, *parts: Any) -> Node:
        return tree.Comparison(span, parts[1::2], parts[::2])

    def _not_(self, span: Span, operand: Node) -> Node:
        return tree.Logic(span, "not", (operand,))

    def _conjunction(self, span: Span, *operands: Node) -> Node:
        return tree.Logic(span, "and", operands)

    def _test(self, span: Span, *operands: Node) -> Node:
        return tree.Logic(span, "or", operands)

    # Declarations

    def _model(self, span: Span, name: str | None, title: str | None) -> Node:
        return tree.Header(span, name and str(name), str(title or ""))

    def _range(self, span: Span, opener: str, low: Node, _: str, high: Node, closer: str) -> Node:
        return tree.Range(span, low, high, opener == "(", closer == ")")

    def _item(self, span: Span, target: Any, value: Node | None, bounds: Any, description: str | None) -> Node:
        return tree.Declaration(span, "", target, value, bounds, str(description or ""))

    def _declaration(self, span: Span, kind: str, items: Any, quantifier: Any) -> tuple[Node, ...]:
        for part in quantifier or ():
            if not isinstance(part, tree.Binder):
                raise error("E215", "'for' names indices here", part.span, "write for i in age, j in age")
        return tuple(replace(item, kind=kind, quantifier=quantifier or ()) for item in items)

    def _function(self, span: Span, name: Any, arguments: Any, body: Node | None, description: str | None) -> Node:
        target = tree.Reference(self._word(name).span, str(name))
        words = tuple(map(self._word, arguments))
        return tree.Declaration(span, "function", target, body, None, str(description or ""), words)

    _functions = _set = _first

    def _assume(self, span: Span, facts: Any, quantifier: Any) -> Node:
        return tree.Assume(span, facts, quantifier or ())

    def _pair(self, span: Span, first: Any, second: Any, value: Node, _: Any) -> Node:
        return tree.Correlation(span, first, second, value)

    def _correlation(self, span: Span, pairs: Any, quantifier: Any) -> tuple[Node, ...]:
        return tuple(replace(pair, quantifier=quantifier or ()) for pair in pairs)

    def _calculus(self, span: Span, word: Any, _: Any) -> Node:
        return tree.Calculus(span, self._word(word))

    def _time(self, span: Span, start: Node, end: Node, step: Node | None, _: Any) -> Node:
        return tree.Time(span, start, end, step)

    def _label_range(self, span: Span, first: str, last: str) -> tuple[tree.Word, ...]:
        low, high = exact_number(first, span), exact_number(last, span)
        if low.denominator != 1 or high.denominator != 1 or low > high:
            raise error("E105", "a range of members runs upwards, between whole numbers", span, "as in 1..20")
        limits.enforce(int(high - low) + 1, limits.STATES, "the size of a group", span)
        return tuple(tree.Word(span, str(label)) for label in range(int(low), int(high) + 1))

    def _index(self, span: Span, name: Any, labels: Any, _: Any) -> Node:
        words = tuple(label if isinstance(label, tree.Word) else self._word(label) for label in labels)
        return tree.Index(span, self._word(name), words)

    def _regimes(self, span: Span, labels: Any) -> Node:
        return tree.Regimes(span, tuple(map(self._word, labels)))

    # Dynamics

    def _switch(self, span: Span, source: Any, target: Any, rate: Node, quantifier: Any, _: Any) -> Node:
        return tree.Switch(span, self._word(source), self._word(target), rate, quantifier or ())

    def _jump(self, span: Span, target: Any, rate: Node, size: Node, compensated: str | None, _: Any) -> Node:
        return tree.Jump(span, target, rate, size, compensated is not None)

    def _perturb(self, span: Span, target: Any, noise: Node, quantifier: Any, _: Any) -> Node:
        return tree.Perturb(span, target, noise, quantifier or ())

    def _assignment(self, span: Span, target: Any, value: Node) -> Node:
        return tree.Assignment(span, target, value)

    def _at(self, span: Span, time: Node, effects: Any) -> Node:
        return tree.Event(span, "at", time, None, effects[0], effects[1] or ())

    def _every(self, span: Span, period: Node, first: Node | None, effects: Any) -> Node:
        return tree.Event(span, "every", period, first, effects[0], effects[1] or ())

    def _when(self, span: Span, condition: Node, reset: Node | None, effects: Any) -> Node:
        return tree.Event(span, "when", condition, reset, effects[0], effects[1] or ())

    def _differential_side(self, span: Span, left: tree.Reference) -> tuple[tree.Reference, bool]:
        if not left.name.startswith("d") or left.name == "d":
            hint = f"write 'd{left.name} = ...' for an equation, or start with 'compartment', 'parameter' or 'let'"
            raise error("E106", f"'{left.name} = ...' is not a statement", left.span, hint)
        return replace(left, name=left.name[1:]), False

    def _quotient_side(self, span: Span, left: tree.Reference, below: Any) -> tuple[tree.Reference, bool]:
        if below != "dt":
            raise error("E105", f"expected 'dt', found '{below}'", self._word(below).span)
        return self._differential_side(span, left)[0], True

    def _prime_side(self, span: Span, name: Any, primes: str, subscripts: Any) -> tuple[tree.Reference, bool]:
        if len(primes) > 1:
            raise error("E105", "equations are of first order", span, "add a variable for the first derivative")
        return tree.Reference(span if subscripts else self._word(name).span, str(name), subscripts or ()), True

    def _late_prime_side(self, span: Span, name: str, subscripts: Any, primes: str) -> tuple[tree.Reference, bool]:
        return self._prime_side(span, name, primes, subscripts)

    def _equation(self, span: Span, left: Any, sign: str, value: Node, quantifier: Any, _: Any) -> Node:
        return tree.Equation(span, left[0], left[1], sign == "+=", value, quantifier or ())

    def _participant(self, span: Span, count: str | None, state: Any) -> Node:
        return tree.Participant(span, exact_number(count or "1", span), state)

    def _flow(self, span: Span, sources: Any, targets: Any, rate: Node, quantifier: Any, description: Any) -> Node:
        return tree.Flow(span, sources or (), targets or (), rate, quantifier or (), str(description or ""))

    # Scenarios and claims

    def _scenario(self, span: Span, name: str, title: str | None) -> Node:
        return tree.Scenario(span, str(name), str(title or ""))

    def _claim(self, span: Span, word: str, label: Any, outcome: Any, body: Node, given: Any, quantifier: Any) -> Node:
        return tree.Claim(span, word == "erratum", str(label or ""), outcome, body, given or (), quantifier or ())
