"""Checks on a whole System: what may depend on what, and whether its numbers are allowed."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import sympy as sp

from sirsc.algebra.arithmetic import check_size, substitute
from sirsc.algebra.nodes import TIME, Abstract, ByRegime, in_regime
from sirsc.algebra.terms import terms
from sirsc.errors import Collector, InputError, Span, error, warn
from sirsc.notation.text import to_text
from sirsc.syntax import tree
from sirsc.system.builtins import arithmetic_at
from sirsc.system.names import Names
from sirsc.system.records import Assumption, Bounds, Event, System

DERIVED_NAMES = frozenset({"R0", "exponent"})
DERIVED_CALLS = frozenset(
    {"dfe", "endemic", "mean", "occupancy", "generator", "milstein", "area", "drift", "diffusion", "bracket"}
)
_TRIAL_POINTS = tuple(map(sp.Rational, ("1/100", "1/2", "1", "3", "100", "0", "-1")))


def is_for_claims(names: Names, declaration: tree.Declaration, seen: set[str] | None = None) -> bool:
    """Whether a definition uses a derived quantity or an increment, directly or through others."""
    seen = {declaration.target.name} if seen is None else seen
    for node in tree.walk(declaration.value) if declaration.value else ():
        if not isinstance(node, tree.Reference | tree.Call):
            continue
        used = names.declarations.get(node.name)
        if isinstance(node, tree.Reference) and node.qualifier == "derived":
            return True
        if used is None:
            derived = DERIVED_CALLS if isinstance(node, tree.Call) else DERIVED_NAMES
            if node.name in derived or node.name == "dt" or names.driver(node.name):
                return True
        elif used.kind in ("let", "function") and node.name not in seen and len(seen) < 200:
            seen.add(node.name)
            if is_for_claims(names, used, seen):
                return True
    return False


def check_structure(system: System) -> None:
    errors = Collector()
    moving = {*system.state_symbols, TIME, *(item.symbol for item in system.inputs)}

    def constant(expr: Any, what: str, span: Span | None, hint: str = "") -> None:
        if expr is not None and not expr.is_Number and (used := expr.free_symbols & moving):
            message = f"{what} cannot depend on '{min(map(str, used))}'"
            errors.add(error("E218", message, span, hint or "use numbers and parameters"))

    for parameter in (*system.parameters, *system.formulas):
        constant(parameter.value, f"the parameter '{parameter.name}'", parameter.span, "declare it with 'let'")
        constant(parameter.bounds.low, "a range", parameter.span)
        constant(parameter.bounds.high, "a range", parameter.span)
    for state in system.states:
        constant(state.initial, f"the initial value of '{state.name}'", state.span)
    for pair, value in system.correlations.items():
        constant(value, "a correlation", system.correlation_spans[pair])
    for value in (system.horizon.start, system.horizon.end, system.horizon.step):
        constant(value, "'time'", system.horizon.span)
    for event in system.events:
        if event.kind != "when":
            for value in (event.trigger, event.second):
                constant(value, "the time of an event", event.span, "use 'when' for a condition")
    errors.finish()


def number(
    system: System, expr: sp.Expr | None, span: Span | None, what: str, regime: int | None = None
) -> sp.Expr | None:
    """The exact value at the system's parameter values, or None where one is missing."""
    if expr is None or expr.is_Rational:
        return expr
    try:
        value = system.at_values(expr if regime is None else in_regime(expr, regime))
        check_size(value)
    except InputError as failure:
        raise error(failure.code, failure.diagnostics[0].message, span) from None
    except (TypeError, ValueError, ArithmeticError):
        value = sp.nan
    if value.free_symbols or value.has(Abstract, ByRegime):
        return None
    if value.has(sp.nan, sp.zoo, sp.AccumBounds) or value.is_extended_real is False:
        raise error("E208", f"{what} is not a real number at these parameter values", span)
    if not value.is_comparable:
        raise error("E208", f"{what} cannot be worked out at these parameter values", span)
    return value


def _numbers(system: System, expr: sp.Expr | None, span: Span | None, what: str) -> Iterator[sp.Expr]:
    """The value in each regime, where it is known."""
    if expr is not None:
        regimes = range(len(system.regimes)) if expr.has(ByRegime) else [0]
        for regime in regimes:
            if (value := number(system, expr, span, what, regime)) is not None:
                yield value if value.is_Rational else value.evalf(30)  # SymPy cannot always compare it exactly


def show(value: sp.Expr) -> str:
    text = to_text(value)
    return text if len(text) <= 12 else f"{float(value):.6g}"


def _is_open(bounds: Bounds) -> bool:
    return bounds.low_open or bounds.high_open


def _range_text(bounds: Bounds) -> str:
    opener = "(" if bounds.low_open or bounds.low == -sp.oo else "["
    closer = ")" if bounds.high_open or bounds.high == sp.oo else "]"
    return f"{opener}{to_text(bounds.low)}, {to_text(bounds.high)}{closer}"


def check_values(system: System) -> None:
    errors = Collector()
    for check in (_parameters, _initial_values, _horizon, _correlations, _rates, _events):
        with errors.attempt():
            for failure in check(system):
                errors.add(failure)
    errors.finish()


def _parameters(system: System) -> Iterator[InputError]:
    for parameter in (*system.parameters, *system.formulas):
        bounds, name = parameter.bounds, parameter.name
        plain = (bounds.low, bounds.high, bounds.low_open) == (0, sp.oo, False)
        value = parameter.value
        if plain and value is not None and value.is_Rational and 0 <= value.p < 10**300:
            continue
        ends = [next(_numbers(system, end, parameter.span, "the range"), end) for end in (bounds.low, bounds.high)]
        if all(end.is_number for end in ends) and (ends[0] > ends[1] or (ends[0] == ends[1] and _is_open(bounds))):
            yield error("E302", f"the range {_range_text(bounds)} of '{name}' is empty", parameter.span)
            continue
        for value in _numbers(system, parameter.value, parameter.span, f"'{name}'"):
            with arithmetic_at(parameter.span):
                inside = system.at_values(bounds.condition(value))
            if inside == sp.false:
                hint = f"a parameter is non-negative unless it has a range: {name} = ... in (-inf, inf)" * plain
                message = f"{name} = {show(value)} is outside its range {_range_text(bounds)}"
                yield error("E302", message, parameter.span, hint)
            elif value.is_finite and abs(value) > 1.7e308:
                yield error("E302", f"'{name}' is too large for floating point", parameter.span)


def _initial_values(system: System) -> Iterator[InputError]:
    for state in system.states:
        for value in _numbers(system, state.initial, state.span, f"the initial value of '{state.name}'"):
            if abs(value) > 1.7e308:
                yield error("E302", f"the initial value of '{state.name}' is not finite", state.span)
            elif state.is_compartment and value < 0:
                message = f"the compartment '{state.name}' starts at {show(value)}"
                yield error("E302", message, state.span, "a state that may be negative is a 'variable'")


def _horizon(system: System) -> Iterator[InputError]:
    horizon = system.horizon
    start, end, step = (number(system, v, horizon.span, "'time'") for v in (horizon.start, horizon.end, horizon.step))
    if any(value is not None and abs(value) > 1e300 for value in (start, end, step)):
        yield error("E304", "times must be finite", horizon.span)
    elif start is not None and end is not None and end <= start:
        yield error("E304", f"time must run forwards, not from {show(start)} to {show(end)}", horizon.span)
    if step is not None and step <= 0:
        yield error("E304", f"the step must be positive, not {show(step)}", horizon.span)


def _correlations(system: System) -> Iterator[InputError]:
    if not system.correlations:
        return
    import numpy as np

    for regime in range(max(1, len(system.regimes))):
        matrix = np.eye(len(system.noises))
        for (j, k), expr in system.correlations.items():
            span = system.correlation_spans.get((j, k))
            value = number(system, expr, span, "a correlation", regime)
            if value is None:
                return
            if abs(value) > 1:
                pair = f"{system.noises[j].name} and {system.noises[k].name}"
                yield error("E303", f"the correlation of {pair} is {show(value)}, outside [-1, 1]", span)
                return
            matrix[j, k] = matrix[k, j] = float(value)
        lowest = np.linalg.eigvalsh(matrix)[0]
        if lowest < -1e-14 * len(matrix):
            message = f"the correlation matrix is not positive semi-definite: it has the eigenvalue {lowest:.3g}"
            yield error("E303", message, span, "no Brownian motions have all these correlations at once")


def _rates(system: System) -> Iterator[InputError]:
    rates = [(switch.rate, switch.span, "switching") for switch in system.switches]
    for rate, span, kind in rates + [(jump.rate, jump.span, "jump") for jump in system.jumps]:
        for value in _numbers(system, rate, span, f"the {kind} rate"):
            if value < 0 or value == sp.oo:
                yield error("E302", f"the {kind} rate is {show(value)}", span, "a rate is finite and non-negative")
    for jump in system.jumps:
        arguments = jump.size.arguments
        spread = arguments[1] - arguments[0] if jump.size.law == "uniform" else arguments[-1]
        if jump.size.law != "fixed" and any(value < 0 for value in _numbers(system, spread, jump.span, "the size")):
            need = {"uniform": "low <= high", "normal": "sd >= 0", "exponential": "mean >= 0"}[jump.size.law]
            yield error("E302", f"{jump.size.law} sizes need {need}", jump.span)


def _events(system: System) -> Iterator[InputError]:
    for event in system.events:
        if event.kind == "every":
            for period in _numbers(system, event.trigger, event.span, "the period"):
                if period <= 0:
                    yield error("E213", f"with a period of {show(period)} this event fires without end", event.span)
        elif event.kind == "when" and event.second is not None and _recrosses(system, event):
            message = "under Brownian noise a 'reset' that touches its 'when' fires without end"
            yield error("E213", message, event.span, "leave a gap, as in: when I > 100 reset I < 20")


def _recrosses(system: System, event: Event) -> bool:
    """Whether the two conditions meet or overlap at a level that noise moves across."""
    noisy = {system.states[i].symbol for noise in system.noises for i in noise.column}
    with arithmetic_at(event.span):
        trigger, reset = system.at_values(event.trigger), system.at_values(event.second)
    for first, second in product(trigger.atoms(sp.Rel), reset.atoms(sp.Rel)):
        if first.free_symbols & noisy:
            # Each is positive inside its condition.
            inside, again = (r.gts - r.lts if hasattr(r, "gts") else r.lhs - r.rhs for r in (first, second))
            variable = min(first.free_symbols & noisy, key=str)
            at_level = _remainder(again, inside, variable)
            alone = (trigger, reset) == (first, second)
            if at_level is not None and (at_level == 0 or (alone and at_level.is_positive)):
                return True
    return False


def _remainder(again: sp.Expr, inside: sp.Expr, variable: sp.Symbol) -> sp.Expr | None:
    """The constant b for which again = a*inside + b with a constant a other than 0, if there is one."""
    parts = [sp.Add(*terms(side)).as_coefficients_dict() for side in (again, inside)]
    moving = min((term for term in parts[1] if term.has(variable)), key=sp.default_sort_key, default=None)
    if moving is None or parts[0][moving] == 0:
        return None
    ratio = parts[0][moving] / parts[1][moving]
    rest = sp.Add(*terms(again), *(-ratio * term for term in terms(inside)))
    return rest if rest.is_number else None


def warn_of_broken_assumptions(system: System) -> None:
    for assumption in system.assumptions:
        if (where := _breach(system, assumption)) is not None:
            warn("W301", f"the values in use break this assumption{where}", assumption.span)


def _breach(system: System, assumption: Assumption) -> str | None:
    variables = assumption.variables[:3]
    for regime, point in product(range(max(1, len(system.regimes))), product(_TRIAL_POINTS, repeat=len(variables))):
        at = dict(zip(variables, point, strict=True))
        try:
            if system.at_values(substitute(in_regime(assumption.domain, regime), at)) != sp.true:
                continue
            if substitute(system.at_values(in_regime(assumption.fact, regime)), at) == sp.false:
                return ", at " * bool(at) + ", ".join(f"{name.name} = {to_text(value)}" for name, value in at.items())
        except (TypeError, ValueError, ArithmeticError):  # undefined at this point
            continue
    return None
