"""A question answered at the values in use, by the best method that applies, or for all values as cases."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import isnan
from typing import TypeVar

import sympy as sp

from sirsc.analysis.branches import Branch, Impossible, NoDiseaseFreeState, NoFormula, Undefined, explore, follow
from sirsc.analysis.budget import OutOfTime, within
from sirsc.analysis.growth import Derived
from sirsc.analysis.law import DiseaseFreeLaw
from sirsc.analysis.matrices import NO_CLOSED_FORM
from sirsc.analysis.numbers import MissingValue, number, require_values
from sirsc.analysis.polish import polished, written
from sirsc.analysis.quantity import Case, Quantity, mean
from sirsc.analysis.questions import Question
from sirsc.analysis.signs import unknown_start
from sirsc.analysis.variants import is_noisy, valued, with_values
from sirsc.notation.tidy import length
from sirsc.system.records import System

Result = TypeVar("Result")

SYMBOLIC_SECONDS = 4.0
NUMERICAL_SECONDS = 120.0
MOST_INFECTED = 12
MOST_STATES = 40
_LONGEST_NUMBER = 6

NO_DISEASE_FREE_STATE = "there is no disease-free state"
_OUT_OF_TIME = "the symbolic work ran out of time"


def is_large(system: System) -> bool:
    return len(system.infected) > MOST_INFECTED or len(system.states) > MOST_STATES


def attempt(system: System, derivation: Callable[[Branch], Result]) -> tuple[Branch, Result | NoFormula]:
    """A derivation at the values in use, within the time allowed."""
    branch = follow(system)
    try:
        return branch, within(SYMBOLIC_SECONDS, lambda: branch.run(derivation))
    except OutOfTime:
        return branch, NoFormula(_OUT_OF_TIME)


def stated(branch: Branch, expr: sp.Expr, law: DiseaseFreeLaw | None = None) -> Quantity:
    """A step of a derivation, with its value if it has one."""
    try:
        found = evaluated(branch, Derived(expr, law))
    except NoFormula as failure:
        found = Quantity(reason=str(failure))
    return replace(found, expr=written(branch.system, expr), how="", regimes=branch.system.regimes)


def evaluated(branch: Branch, derived: Derived) -> Quantity:
    """The formula with its value. Raises NoFormula if it holds a mean that quadrature cannot take."""
    assert derived.expr is not None
    law, found = derived.law, Quantity(derived.expr)
    try:
        if law is None:
            value, error = number(branch.system, branch.system.concrete(derived.expr)), 0.0
        else:
            value, error = within(NUMERICAL_SECONDS, partial(law.value, derived.expr))
        found = (
            replace(found, reason="it is 0/0 at these values")
            if isnan(value)
            else replace(found, value=value, error=error)
        )
    except MissingValue as missing:
        found = replace(found, reason=str(missing))
    except OutOfTime:
        raise NoFormula("quadrature ran out of time") from None
    how = " and ".join(filter(None, [derived.how, *(law.methods if law else ())])) or "the disease-free point"
    return replace(found, how=how, method="quadrature" if derived.expr.has(mean) else "exact")


def _formula(question: Question, branch: Branch, expr: sp.Expr, checked: bool = True) -> Quantity:
    """The formula as it is shown, with kept names left unexpanded."""
    if question.system_as_kept is not question.system:
        _, kept = attempt(replace(question.system_as_kept, parameters=branch.system.parameters), question.derivation)
        expr = kept.expr if isinstance(kept, Derived) and kept.expr is not None else expr
    expr, conditions = polished(branch, expr, checked)
    is_mere_arithmetic = expr.is_number and length(expr) > _LONGEST_NUMBER
    return Quantity(None if is_mere_arithmetic else expr, conditions=conditions)


def _provided(question: Question, failure: NoDiseaseFreeState) -> Quantity:
    """No number, but the formula that holds once the inflow of infection is stopped."""
    found = Quantity()
    if failure.unless:
        branch, derived = attempt(
            with_values(question.system, dict.fromkeys(failure.unless, sp.S.Zero)), question.derivation
        )
        if isinstance(derived, Derived) and derived.expr is not None:
            found = _formula(question, branch, derived.expr, checked=False)
    return replace(found, reason=f"{NO_DISEASE_FREE_STATE}: {failure}")


def _numerical(question: Question, why: str) -> Quantity:
    system = question.system
    require_values(system)
    if not is_large(system) and (why != NO_CLOSED_FORM or is_noisy(system) or system.regimes or system.events):
        branch, derived = attempt(valued(system), question.derivation)
        if isinstance(derived, Undefined):
            raise derived
        if isinstance(derived, Derived) and derived.expr is not None:
            with suppress(NoFormula):
                found = evaluated(branch, derived)
                if found.value is not None:
                    return replace(found, expr=None, how=f"{found.how}, at these values only, as {why}")
    for method in question.methods:
        try:
            found = within(NUMERICAL_SECONDS, partial(method, system))
            return replace(found, how=found.how + f", as {why}" * (why == _OUT_OF_TIME))
        except (Undefined, MissingValue):
            raise
        except NoFormula as failure:
            last = failure
        except OutOfTime:
            last = NoFormula("the numerical work ran out of time")
    raise last if question.methods else NoFormula(why)


def numerical_answer(question: Question) -> Quantity:
    """As a float it is NaN where there is none."""
    try:
        return _numerical(question, "")
    except NoFormula as failure:
        return Quantity(reason=str(failure))


def _best(question: Question) -> Quantity:
    system, shown, why = question.system, Quantity(), "the model is large"
    try:
        if not is_large(system) or len(system.values) < len(system.parameters):
            branch, derived = attempt(system, question.derivation)
            if isinstance(derived, Undefined):
                raise derived
            why = str(derived) if isinstance(derived, NoFormula) else NO_CLOSED_FORM
            if isinstance(derived, Derived) and derived.expr is not None:
                shown = _formula(question, branch, derived.expr)
                try:
                    return replace(evaluated(branch, derived), expr=shown.expr, conditions=shown.conditions)
                except Undefined:
                    raise
                except NoFormula as failure:
                    why = str(failure)
        return replace(_numerical(question, why), expr=shown.expr, conditions=shown.conditions)
    except NoDiseaseFreeState as failure:
        return _provided(question, failure)
    except MissingValue as missing:
        return replace(shown, reason=f"{why}, and {missing}")
    except Undefined as failure:
        return Quantity(reason=str(failure))
    except NoFormula as failure:
        return replace(shown, reason=str(failure))


def answer(question: Question) -> Quantity:
    found = _best(question)
    return replace(found, conditions=found.conditions + question.notes, regimes=question.given.regimes)


def cases(question: Question, seconds: float) -> list[Case]:
    system, found = question.system, []
    starts = [unknown_start(state.name) for state in system.states]
    for condition, result in explore(system, question.derivation, seconds):
        if condition == sp.false or isinstance(result, Impossible):
            continue
        if isinstance(result, NoFormula):
            prefix = f"{NO_DISEASE_FREE_STATE}: " * isinstance(result, NoDiseaseFreeState)
            case = Case(condition, None, f"{prefix}{result}", exists=not isinstance(result, Undefined))
        else:
            case = Case(condition, result.expr, NO_CLOSED_FORM * (result.expr is None), sign=result.sign)
        if any(part is not None and part.has(*starts) for part in (case.condition, case.expr, case.sign)):
            return [Case(sp.true, None, "it depends on an initial value that is not given")]
        found.append(replace(case, notes=question.notes))
    return found
