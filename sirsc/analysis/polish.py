"""Formulas and their conditions, as a person would write them."""

from contextlib import suppress
from typing import Any

import sympy as sp

from sirsc.analysis.branches import Branch
from sirsc.analysis.budget import OutOfTime, within
from sirsc.analysis.signs import Knowledge, relation
from sirsc.notation.text import to_text
from sirsc.notation.tidy import length, tidy

_SECONDS = 1.5


def _shortest(expr: sp.Expr) -> sp.Expr:
    if isinstance(expr, sp.Max):
        return sp.Max(*map(_shortest, expr.args), evaluate=False)
    return min(tidy(expr), expr, key=length)


def polished(branch: Branch, expr: sp.Expr, checked: bool = True) -> tuple[sp.Expr, list[Any]]:
    """The shortest form found in the time allowed, and the assumed equalities, such as a + b + c == 1, that it uses.

    If `checked`, an equality is used only where the values in use do not break it.
    """
    best: tuple[sp.Expr, list[Any]] = expr, []

    def search() -> None:
        nonlocal best
        best = _shortest(expr), []
        for assumption in branch.system.assumptions:
            fact = assumption.fact
            if not isinstance(fact, sp.Eq) or assumption.variables or fact.has(*branch.system.state_symbols):
                continue
            if checked and branch.system.at_values(fact) == sp.false:
                continue
            gap, (start, used) = (fact.lhs - fact.rhs).xreplace(branch.fixed), best
            for name in sorted(gap.free_symbols & start.free_symbols, key=str):
                if (slope := gap.diff(name)).is_Number and slope != 0:
                    shorter = _shortest(start.xreplace({name: sp.expand(name - gap / slope)}))
                    best = (shorter, [*used, fact]) if length(shorter) < length(best[0]) else best

    with suppress(OutOfTime):
        within(_SECONDS, search)
    return best


def stated_conditions(branch: Branch, assumed: list[Any]) -> tuple[str, ...]:
    """The branch's conditions, less those that follow at once from simpler ones."""
    knowledge, found = Knowledge(branch.system), []
    for expr, signs in sorted(branch.answers.items(), key=lambda item: (not item[0].is_Symbol, length(item[0]))):
        if not knowledge.signs(expr) <= signs:
            found.append(relation(expr, signs))
        knowledge.learn(expr, signs)
    return tuple(to_text(condition, branch.system.regimes) for condition in (*found, *assumed) if condition != sp.true)
