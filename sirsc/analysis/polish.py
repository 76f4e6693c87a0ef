"""Formulas and their conditions, as a person would write them."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import sympy as sp

from sirsc.algebra.nodes import Abstract
from sirsc.analysis.branches import Branch, NoFormula
from sirsc.analysis.grouping import shortest
from sirsc.analysis.numbers import evaluate, floats
from sirsc.analysis.signs import NONNEGATIVE, NONPOSITIVE, POSITIVE, ZERO, Knowledge, Signs, relation
from sirsc.notation.text import to_text
from sirsc.notation.tidy import length
from sirsc.system.records import System

_FEW_CONDITIONS = 3


def _oriented(expr: sp.Expr, sign: Callable[[sp.Expr], int | None]) -> sp.Expr:
    """With each bracket that is negative turned round, as 1 - p is for p - 1."""
    if not isinstance(expr, sp.Add | sp.Mul | sp.Pow | sp.Max):
        return expr
    parts, turns = [], 0
    for part in expr.args if expr.is_Mul else ():
        base, power = part.as_base_exp()
        is_turned = base.is_Add and power.is_Integer and sign(base) == -1
        parts.append((-base) ** power if is_turned else part)
        turns += int(power) if is_turned else 0
    changed = [_oriented(part, sign) for part in parts or expr.args]
    if changed == list(expr.args):
        return expr
    if expr.is_Mul:
        return sp.Mul(sp.Integer(-1) ** turns, *changed)
    return expr.func(*changed) if expr.is_Add else expr.func(*changed, evaluate=False)


def written(system: System, expr: sp.Expr) -> sp.Expr:
    """The shortest form, with brackets that are positive at the values in use, or else by the parameters' ranges."""
    knowledge = Knowledge(system)

    def sign(total: sp.Expr) -> int | None:
        with suppress(NoFormula):
            return int(np.sign(np.nan_to_num(evaluate(system.concrete(total), floats(system)))))
        return -1 if knowledge.signs(total) <= NONPOSITIVE else None

    short = shortest(expr)
    plain = {node: node.args[0] for node in short.atoms(sp.Abs) if knowledge.signs(node.args[0]) <= NONNEGATIVE}
    return _oriented(shortest(short.xreplace(plain)) if plain else short, sign)


def _equalities(branch: Branch, checked: bool) -> list[Any]:
    system = branch.system
    facts = (item.fact for item in system.assumptions if isinstance(item.fact, sp.Eq) and not item.variables)
    usable = (fact for fact in facts if not fact.has(*system.state_symbols, Abstract))
    return [fact for fact in usable if not checked or system.at_values(fact) != sp.false]


def polished(branch: Branch, expr: sp.Expr, checked: bool = True) -> tuple[sp.Expr, tuple[str, ...]]:
    """The shortest form found, and its conditions. These include the assumed equalities that it uses.

    If `checked`, an equality such as a + b + c == 1 is used only where the values in use do not break it.
    """
    best, used, answers = shortest(expr), [], list(branch.answers.items())
    for fact in _equalities(branch, checked):
        gap, choices = (fact.lhs - fact.rhs).xreplace(branch.fixed), []
        for name in sorted(gap.free_symbols & expr.free_symbols, key=str):
            if (slope := gap.diff(name)).is_Number and slope != 0:
                rule = {name: sp.expand(name - gap / slope)}
                changed = expr.xreplace(rule)
                choices.append((shortest(changed), changed, rule))
        shorter, changed, rule = min(choices, key=lambda choice: length(choice[0]), default=(best, expr, {}))
        if length(shorter) < length(best):
            best, expr = shorter, changed
            answers = [(part.xreplace(rule) if part.has(Abstract) else part, signs) for part, signs in answers]
            used.append(fact)
    conditions = [to_text(c, branch.system.regimes) for c in (*_conditions(branch, answers), *used) if c != sp.true]
    return written(branch.system, expr), (*conditions, *branch.provisos)


def _conditions(branch: Branch, answers: list[tuple[sp.Expr, Signs]]) -> list[Any]:
    """Those that do not follow at once from simpler ones."""
    knowledge, found = Knowledge(branch.system), []
    for expr, signs in sorted(answers, key=lambda item: (not item[0].is_Symbol, length(item[0]))):
        if knowledge.signs(expr) <= signs or (signs != ZERO and expr.xreplace(branch.fixed).is_number):
            continue
        is_routine = len(answers) > _FEW_CONDITIONS and signs == POSITIVE and knowledge.signs(expr) <= NONNEGATIVE
        for part in (is_routine and _enough_for(branch, knowledge, expr)) or [expr]:
            found.append(relation(shortest(part) if part.has(Abstract) else part, knowledge.learn(part, signs)))
    return found


def _enough_for(branch: Branch, knowledge: Knowledge, total: sp.Expr) -> list[sp.Expr]:
    """The fewest parameters that make a sum of non-negative terms positive: mu > 0 reads better than the sum."""
    choices = []
    for term in sp.Add.make_args(total):
        names = sorted(term.free_symbols, key=str)
        is_positive = all(branch.system.values.get(name, sp.S.One) > 0 for name in names)
        if is_positive and term.is_polynomial() and all(knowledge.signs(name) <= NONNEGATIVE for name in names):
            is_plain = not term.has(sp.Add) and not term.could_extract_minus_sign()
            choices += [[name for name in names if knowledge.signs(name) != POSITIVE]] * is_plain
    return min(choices, key=lambda names: (len(names), str(names)), default=[])
