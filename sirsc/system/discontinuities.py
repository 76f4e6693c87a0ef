"""What interrupts the flow: switches, jumps, events and tables of input."""

from collections.abc import Iterator
from typing import Any, cast

import sympy as sp

from sirsc.algebra.nodes import TIME, in_regime, symbol
from sirsc.errors import did_you_mean, error
from sirsc.files import csv_tables
from sirsc.syntax import tree
from sirsc.syntax.spelling import spell
from sirsc.system.dynamics import Dynamics, binders
from sirsc.system.evaluator import Evaluator, Scope
from sirsc.system.names import STATES, label_of
from sirsc.system.records import Event, Input, Jump, JumpSize, Switch

_LAWS = {"uniform": ("low", "high"), "normal": ("mean", "sd"), "exponential": ("mean",)}


def switches(evaluator: Evaluator, node: tree.Switch) -> Iterator[Switch]:
    names = evaluator.names
    source, target = (names.regime(word.text, word.span) for word in (node.source, node.target))
    if source == target:
        raise error("E214", "a switch must change the regime", node.target.span)
    for indices in names.repetitions((node.rate, *binders(node.quantifier))):
        yield Switch(source, target, in_regime(evaluator.value(node.rate, Scope(indices)), source), node.span)


def jumps(evaluator: Evaluator, node: tree.Jump, dynamics: Dynamics) -> Iterator[Jump]:
    for member in evaluator.names.members(evaluator.declaration(node.target)):
        scope = Scope(evaluator.names.indices(member))
        rate, size = evaluator.value(node.rate, scope), _size(evaluator, node.size, scope)
        differential = symbol(f"d{member.name}")
        yield Jump(member, differential, "", node.span, dynamics.column(member), rate, size, node.compensated)


def _size(evaluator: Evaluator, node: tree.Node, scope: Scope) -> JumpSize:
    def is_law(part: tree.Node) -> bool:
        functions = [declaration.target.name for declaration in evaluator.names.of_kind("function")]
        return isinstance(part, tree.Call) and part.name in _LAWS and part.name not in functions

    if isinstance(node, tree.Call) and is_law(node):
        if len(node.arguments) != len(_LAWS[node.name]):
            raise error("E206", f"write {node.name}({', '.join(_LAWS[node.name])})", node.span)
        return JumpSize(cast(Any, node.name), tuple(evaluator.value(argument, scope) for argument in node.arguments))
    if any(map(is_law, tree.walk(node))):
        raise error("E206", "a distribution must be the whole size", node.span, "put factors and signs before dJ")
    return JumpSize("fixed", (evaluator.value(node, scope),))


def events(evaluator: Evaluator, node: tree.Event) -> Iterator[Event]:
    """Indices in the trigger give one event each; those in an assignment repeat it within the event."""
    names = evaluator.names
    quantifier = cast(tuple[tree.Binder, ...], binders(node.quantifier))
    head = [part for part in (node.trigger, node.second) if part is not None]
    read = evaluator.condition if node.kind == "when" else evaluator.value
    for indices in names.repetitions((*head, *_used(quantifier, *head))):
        scope = Scope(indices)
        assignments: dict[sp.Symbol, sp.Expr] = {}
        regime = None
        for change in node.assignments:
            if change.target.name == "regime" and "regime" not in names.declarations:
                regime = names.regime(label_of(change.value), change.value.span)
                continue
            for inner in names.repetitions((change, *_used(quantifier, change)), indices):
                for target, value in _assigned(evaluator, change, Scope(inner)):
                    if assignments.setdefault(target, value) != value:
                        raise error("E213", f"this event sets '{target}' twice", change.span)
        kind, trigger = node.kind, read(node.trigger, scope)
        second = None if node.second is None else read(node.second, scope)
        if kind == "when" and (moment := _moment(trigger, node)) is not None:
            kind, trigger, second = "at", moment, None
        yield Event(cast(Any, kind), trigger, second, assignments, regime, node.span)


def _moment(condition: Any, node: tree.Event) -> sp.Expr | None:
    """`when t == 30` holds for an instant that no step would see, so it is read as `at 30`."""
    stepwise = {part: sp.Dummy(real=True) for part in condition.atoms(sp.floor, sp.ceiling)}  # floor(t) == 1 lasts
    if not any(equality.has(TIME) for equality in condition.xreplace(stepwise).atoms(sp.Eq)):
        return None
    if isinstance(condition, sp.Eq) and TIME in condition.args:
        other = condition.rhs if condition.lhs == TIME else condition.lhs
        if not other.has(TIME):
            return other
    raise error("E213", "this equality in t holds only for an instant", node.trigger.span, "use 'at', or '>='")


def _used(quantifier: tuple[tree.Binder, ...], *parts: tree.Node) -> list[tree.Binder]:
    used = {inner.name for part in parts for inner in tree.walk(part) if isinstance(inner, tree.Reference)}
    return [binder for binder in quantifier if binder.name in used]


def _assigned(evaluator: Evaluator, change: tree.Assignment, scope: Scope) -> Iterator[tuple[sp.Symbol, sp.Expr]]:
    target = change.target
    if isinstance(target, tree.Call) or evaluator.declaration(target).kind not in (*STATES, "parameter"):
        raise error("E213", "an event sets states, parameters or the regime", target.span)
    value = evaluator.value(change.value, scope)
    for member, only in evaluator.members(target, scope):
        variants = evaluator.definitions.variants(member)
        if variants == [member]:
            if only is not None:
                raise error("E214", f"'{target.name}' has no value of its own in each regime", target.span)
            yield symbol(member.name), value
            continue
        for regime, variant in enumerate(variants):
            if only in (None, regime):
                yield symbol(variant.name), in_regime(value, regime)


def inputs(evaluator: Evaluator, declaration: tree.Declaration) -> Iterator[Input]:
    call = declaration.value
    assert call is not None
    texts = [part for part in call.arguments if isinstance(part, tree.Text)] if isinstance(call, tree.Call) else []
    if not (isinstance(call, tree.Call) and call.name == "table" and 1 <= len(texts) == len(call.arguments) <= 3):
        raise error("E206", "an input is a table", call.span, 'write table("contact.csv", "linear")')
    if len(texts) == 1 or texts[1].value not in ("linear", "step"):
        hint = did_you_mean(texts[-1].value, ("linear", "step")) or 'write table("contact.csv", "linear")'
        raise error(
            "E206", 'say how to read between rows: "linear" or "step"', texts[min(1, len(texts) - 1)].span, hint
        )
    text = evaluator.definitions.tables.read(texts[0])
    for member in evaluator.names.members(declaration):
        column = texts[2].value if len(texts) == 3 else ", ".join(member.labels) or None
        times, values = csv_tables.read_series(text, texts[0].value, column, call.span, spell)
        description, interpolation = declaration.description, cast(Any, texts[1].value)
        yield Input(member, symbol(member.name), description, declaration.span, interpolation, times, values)
