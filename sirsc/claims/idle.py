"""Functions without a body that a problem does not depend on. Any one example of each serves every counterexample."""

from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

from sirsc.algebra.nodes import Abstract
from sirsc.claims.decision import decide
from sirsc.claims.evaluation import rational
from sirsc.claims.formulas import (
    FALSE,
    Formula,
    Relation,
    all_of,
    atoms,
    conjuncts,
    put,
    relation,
    substitute,
    symbols_of,
)
from sirsc.claims.functions import calls_in
from sirsc.claims.problem import Body, Budget, Law, Problem

EXAMPLE_SECONDS = 2.0


@lru_cache(maxsize=64)
def _example(name: str, facts: Formula, laws: tuple[Law, ...]) -> Body | None:
    found = decide([Problem(facts, FALSE, laws)], Budget(EXAMPLE_SECONDS)).counterexample
    if found is None or name not in found.bodies:
        return None
    variables, body = found.bodies[name]
    exact = {symbol: rational(value) for symbol, value in found.point.items() if isinstance(value, Fraction)}
    return (variables, put(body, exact)) if len(exact) == len(found.point) else None


def _is_only_about(name: str, formula: Formula, law: Law | None = None) -> bool:
    is_closed = symbols_of(formula) <= set(law.variables if law else ())
    return is_closed and {call.name for call in atoms(formula, Abstract)} == {name}


def without_idle_functions(problem: Problem) -> Problem:
    """Values that an assumption fixes, such as f(0) == 1, are written in first."""
    for name in dict.fromkeys(call.name for call in calls_in(problem)):
        facts = [part for part in conjuncts(problem.hypotheses) if _is_only_about(name, part)]
        laws = tuple(law for law in problem.laws if _is_only_about(name, all_of(law.domain, law.fact), law))
        equations = (part for part in facts if isinstance(part, Relation) and part.operator == "==")
        known = {
            part.left: part.right for part in equations if isinstance(part.left, Abstract) and part.right.is_Rational
        }
        others = all_of(*(part for part in conjuncts(problem.hypotheses) if part not in facts))
        rest = replace(
            problem,
            hypotheses=substitute(others, known),
            goal=substitute(problem.goal, known),
            laws=tuple(law for law in problem.laws if law not in laws),
        )
        if all(call.name != name for call in calls_in(rest)) and (facts or laws):
            # Each case adds conditions such as f(0) > 0, which need no example of their own.
            stated = [relation(call, "==", value) for call, value in known.items()]
            stated += [substitute(part, known) for part in facts]
            if FALSE in stated:
                return replace(problem, hypotheses=FALSE)
            if body := _example(name, all_of(*stated), laws):
                problem = replace(rest, bodies={**problem.bodies, name: body})
    return problem
