"""What the schemes that read flows as events on individuals have in common."""

import numpy as np
import sympy as sp

from sirsc.algebra.terms import terms
from sirsc.errors import InputError, error
from sirsc.graph.nodes import ZERO, Node, all_of, nearest_whole, where
from sirsc.graph.reading import Reader, to_float
from sirsc.notation.text import to_text
from sirsc.schemes.frame import Check, Frame
from sirsc.schemes.hazards import Rate, bad_rate
from sirsc.schemes.probing import Probe
from sirsc.schemes.rule import Conditions, Fault
from sirsc.system.checks import number, show
from sirsc.system.records import Flow, System

_NEARLY_WHOLE = 1e-9


def flow_name(system: System, flow: Flow) -> str:
    sides = (
        (f"{n} " * (n != 1) + system.states[i].name for i, n in side.items()) for side in (flow.sources, flow.targets)
    )
    return "the flow " + " -> ".join(" + ".join(side) for side in sides).strip()


def beyond_flows(system: System) -> dict[int, sp.Expr]:
    """The part of each state's drift that `+=` added."""
    parts = [[drift] for drift in system.noise_free]
    for flow in system.flows:
        for i, count in flow.change.items():
            parts[i].append(-(count * flow.rate))
    rests = {i: sp.Add(*part) for i, part in enumerate(parts)}
    return {i: found for i, rest in rests.items() if (found := sp.Add(*terms(rest))) != 0}


def plain_equation(system: System, scheme: str) -> InputError | None:
    hint = "an equation does not say which events make it up: write flows, such as S -> I : beta*S*I"
    for state in (system.states[i] for i in system.equations):
        return error("E403", f"'{scheme}' needs flows, and '{state.name}' has a plain equation", state.equation, hint)
    return None


def not_countable(conditions: Conditions, scheme: str, drifts: dict[int, sp.Expr]) -> InputError | None:
    """Why the model is not one of whole individuals who move only by its flows."""
    system = conditions.system
    if refusal := plain_equation(system, scheme):
        return refusal
    probe = Probe(conditions)
    drivers = [(noise.symbol, noise.column, sp.S.One) for noise in system.noises]
    for differential, column, rate in drivers + [(jump.symbol, jump.column, jump.rate) for jump in system.jumps]:
        for i, coefficient in column.items():
            if probe.finds_nonzero(coefficient * rate):
                term = f"{to_text(coefficient)} {differential.name}"
                message = f"'{scheme}' moves whole individuals, so it cannot honour the noise {term}"
                return error("E403", message, system.states[i].equation, "'langevin' adds each flow's noise to it")
    for i, drift in drifts.items():
        if probe.finds_nonzero(drift):
            message = f"'{scheme}' needs flows, and '{system.states[i].name}' also moves by {to_text(drift)}"
            return error("E403", message, system.states[i].equation, "write that term as a flow")
    for flow in system.flows:
        if any(system.states[i].is_compartment and not count.is_Integer for i, count in flow.change.items()):
            return error("E403", f"under '{scheme}' a flow must move whole individuals", flow.span)
    for state in (state for state in system.states if state.is_compartment):
        swept = conditions.varied.get(state.symbol, np.zeros(1))
        for value in swept[swept != np.round(swept)][:1]:
            return error("E403", f"'{scheme}' counts individuals, and the sweep starts '{state.name}' at {value:g}")
        start = number(system, state.initial, state.span, f"the initial value of '{state.name}'")
        if start is not None and abs((value := to_float(start)) - round(value)) > _NEARLY_WHOLE + 1e-15 * value:
            message = f"'{scheme}' counts individuals, and '{state.name}' starts at {show(start)}"
            return error("E403", message, state.span, "start from a whole number, or use 'langevin'")
    return None


def start_whole(frame: Frame) -> list[Check]:
    """Take the rounding out of the initial counts."""
    checks = []
    for state, row in zip(frame.system.states, frame.states, strict=True):
        if state.is_compartment:
            value, frame.initial[row] = frame.initial[row], nearest_whole(frame.initial[row])
            fault = Fault("E503", f"'{state.name}' does not start at a whole number", state.span)
            checks.append((abs(value - frame.initial[row]) > _NEARLY_WHOLE + 1e-15 * value, fault))
    return checks


def flow_rates(frame: Frame, read: Reader, whole: bool = True) -> list[Rate]:
    """A flow stops when a source lacks the individuals that it takes."""
    system, rates = frame.system, []
    for flow in system.flows:
        factors = sp.Mul.make_args(flow.rate)
        needs: list[Node] = [
            frame.states[i] >= float(count) if whole else frame.states[i] > 0
            for i, count in flow.sources.items()
            if system.states[i].is_compartment and (count > 1 or system.states[i].symbol not in factors)
        ]
        rates.append(Rate(where(all_of(needs), read(flow.rate), ZERO), bad_rate(flow_name(system, flow), flow.span)))
    return rates


def drawn_down(system: System, flow: Flow) -> dict[int, float]:
    """How many each compartment loses at one event of the flow."""
    return {i: -float(count) for i, count in flow.change.items() if count < 0 and system.states[i].is_compartment}
