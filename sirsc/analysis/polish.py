"""Formulas and their conditions, as a person would write them. Work is limited by size, so the result never varies."""

from collections import defaultdict
from functools import lru_cache
from typing import Any

import sympy as sp

from sirsc.algebra.nodes import Abstract, Kept
from sirsc.analysis.branches import Branch
from sirsc.analysis.quantity import mean
from sirsc.analysis.signs import NONNEGATIVE, POSITIVE, Knowledge, Signs, relation
from sirsc.notation.text import to_text
from sirsc.notation.tidy import expanded_size, length, tidy

_SHORT = 26  # up to this length, every way to group an expression is tried
_MOST_FACTORED = 40  # terms
_FEW_CONDITIONS = 3


def _factored(expr: sp.Expr) -> sp.Expr:
    return sp.factor(expr) if expanded_size(expr) <= _MOST_FACTORED else expr


def _by_denominator(total: sp.Expr) -> sp.Expr:
    """Terms over the same sum are put over it once."""
    groups = defaultdict(list)
    for term in total.args:
        groups[frozenset(f for f in sp.Mul.make_args(term) if f.is_Pow and f.base.is_Add and f.exp == -1)].append(term)
    parts = []
    for below, members in groups.items():
        common = sp.Mul(*below)
        joined = common * _regrouped(sp.Add(*(term / common for term in members))) if below and members[1:] else None
        parts.append(min(filter(None, (sp.Add(*members), joined)), key=length, default=sp.S.Zero))
    return sp.Add(*parts)


@lru_cache(maxsize=4096)
def _regrouped(expr: sp.Expr) -> sp.Expr:
    if not expr.args or isinstance(expr, Kept) or expr.has(sp.oo, -sp.oo, sp.nan):
        return expr
    if isinstance(expr, sp.Max):
        return sp.Max(*map(shortest, expr.args), evaluate=False)
    if isinstance(expr, Abstract):
        return expr.func(*(_regrouped(min(part, _factored(part), key=length)) for part in expr.args))
    if isinstance(expr, mean) or not (expr.is_Add or expr.is_Mul or expr.is_Pow):
        return expr
    parts = expr.func(*map(_regrouped, expr.args))
    is_polynomial = all(power.exp.is_positive for power in parts.atoms(sp.Pow))
    if length(parts) <= _SHORT or (parts.is_Add and is_polynomial and length(parts) <= 3 * _SHORT):
        return min(tidy(parts), parts, key=length)
    return min(parts, _by_denominator(parts), key=length) if parts.is_Add else parts


def shortest(expr: sp.Expr) -> sp.Expr:
    """A product with square roots goes under one root. Every such formula here is non-negative."""
    roots = [f for f in sp.Mul.make_args(expr) if f.is_Pow and f.exp.is_Rational and f.exp.q == 2]
    if roots and expr.is_Mul and not any(factor.is_Add for factor in expr.args) and not expr.could_extract_minus_sign():
        outside = [f for f in expr.args if f not in roots and not f.is_number and not isinstance(f, sp.Abs | sp.exp)]
        inside = sp.Mul(*(factor**2 for factor in expr.args if factor not in outside))
        root = sp.Pow(_regrouped(inside), sp.S.Half, evaluate=False)
        return sp.Mul(*outside, root, evaluate=False) if outside else root
    return _regrouped(expr)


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
                changed = expr.xreplace(rule).replace(lambda node: node.is_Add and node.is_polynomial(), _factored)
                choices.append((shortest(changed), changed, rule))
        shorter, changed, rule = min(choices, key=lambda choice: length(choice[0]), default=(best, expr, {}))
        if length(shorter) < length(best):
            best, expr = shorter, changed
            answers = [(part.xreplace(rule) if part.has(Abstract) else part, signs) for part, signs in answers]
            used.append(fact)
    conditions = (*_conditions(branch, answers), *used)
    return best, tuple(to_text(condition, branch.system.regimes) for condition in conditions if condition != sp.true)


def _conditions(branch: Branch, answers: list[tuple[sp.Expr, Signs]]) -> list[Any]:
    """Those that do not follow at once from simpler ones."""
    knowledge, found = Knowledge(branch.system), []
    for expr, signs in sorted(answers, key=lambda item: (not item[0].is_Symbol, length(item[0]))):
        if knowledge.signs(expr) <= signs:
            continue
        is_routine = len(answers) > _FEW_CONDITIONS and signs == POSITIVE and knowledge.signs(expr) <= NONNEGATIVE
        for part in (is_routine and _enough_for(branch, knowledge, expr)) or [expr]:
            found.append(relation(_regrouped(part) if part.has(Abstract) else part, knowledge.learn(part, signs)))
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
