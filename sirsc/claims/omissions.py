"""The points that a verdict leaves out: where the claim has no value, and where a quantity does not exist."""

from collections.abc import Iterator
from functools import lru_cache

import sympy as sp

from sirsc.algebra.nodes import Abstract, ByRegime
from sirsc.analysis.variants import regimes_of
from sirsc.claims.formulas import (
    FALSE,
    TRUE,
    Formula,
    Relation,
    all_of,
    atoms,
    conjuncts,
    formula_text,
    negation,
    relation,
    substitute,
    symbols_of,
    well_formed,
)
from sirsc.claims.functions import at_trial_values, instances
from sirsc.claims.infinities import has_infinity
from sirsc.claims.polynomials import is_evidently_false, signs_from, size
from sirsc.claims.posing import Posed
from sirsc.claims.problem import Budget, Law, Problem, branches_of
from sirsc.claims.quantities import at_equilibrium
from sirsc.claims.solver import FIRST_SLICE, Encoding
from sirsc.claims.statements import Reading, Statement, assumptions, in_one_regime, ranges

LONGEST_CONDITION = 90


def left_out(reading: Reading, posed: Posed) -> tuple[str, ...]:
    regimes, found = reading.system.regimes, []
    if poles := [formula_text(part, regimes) for part in dict.fromkeys(_poles(reading))]:
        short = [text for text in poles if len(text) <= LONGEST_CONDITION]
        others = ["another divisor is 0" if short else "a divisor is 0"] * (len(short) < len(poles))
        found.append(f"where {' or '.join(short + others)}: the claim has no value")
    by_reason: dict[str, list[tuple[Formula, ...]]] = {}
    for condition, reason in posed.missing:
        if not is_impossible_in(reading, all_of(condition, _shared_given(reading))):
            by_reason.setdefault(reason, []).append(_essential(reading, condition))
    for reason, conditions in by_reason.items():
        texts = [formula_text(all_of(*parts), regimes) for parts in conditions]
        if len(texts) == 1 and len(texts[0]) <= LONGEST_CONDITION:
            found.append(f"where {texts[0]}: {reason}" if conditions[0] else reason)
        else:
            found.append(f"some points{_outline(reading, conditions)}: {reason}")
    return tuple(found)


def _outline(reading: Reading, conditions: list[tuple[Formula, ...]]) -> str:
    """A few short conditions that between them cover all of these."""
    chosen: list[Formula] = []
    if not all(conditions):
        return ""
    while waiting := [parts for parts in conditions if not set(parts) & set(chosen)]:
        every = [part for parts in waiting for part in parts]
        chosen.append(max(every, key=lambda part: (_is_telling(reading, part), every.count(part), -_size(part))))
    return " where " + " or ".join(formula_text(part, reading.system.regimes) for part in chosen)


def _is_telling(reading: Reading, part: Formula) -> bool:
    """Whether it says more than that parameters are positive."""
    signs = signs_from(all_of(*ranges(reading.system).values()))
    return not is_evidently_false(negation(part), {name: found - {0} or found for name, found in signs.items()})


def _size(formula: Formula) -> int:
    return size(formula.gap) if isinstance(formula, Relation) else 1 + sum(map(_size, formula.parts))


def _essential(reading: Reading, condition: Formula) -> tuple[Formula, ...]:
    """The parts of a condition that do not follow at once from simpler ones."""
    kept: list[Formula] = []
    for part in sorted(conjuncts(condition), key=_size):
        signs = signs_from(all_of(*kept, _ranges_of(reading, part)))
        if not is_evidently_false(negation(part), signs):
            kept.append(part)
    return tuple(sorted(kept, key=lambda part: not _is_telling(reading, part)))


def _shared_given(reading: Reading) -> Formula:
    return reading.statements[0].given if len(reading.statements) == 1 and not reading.system.regimes else TRUE


def _ranges_of(reading: Reading, formula: Formula) -> Formula:
    known = dict(ranges(reading.system))
    known |= {
        at_equilibrium(x): substitute(known[x], {x: at_equilibrium(x)})
        for x in reading.system.state_symbols
        if x in known
    }
    known |= {name: relation(name, ">=") for name, item in reading.derived.items() if item.is_nonnegative}
    given = conjuncts(reading.statements[0].given)
    emptied = {state for state in reading.system.state_symbols if relation(state, "==") in given}
    return all_of(*(known.get(name, TRUE) for name in sorted(symbols_of(formula) - emptied, key=str)))


def is_impossible_in(reading: Reading, formula: Formula) -> bool:
    """A cheap test, which errs towards listing a point that does not occur."""
    facts, laws = assumptions(reading.system)
    formula = substitute(all_of(formula, _ranges_of(reading, formula)), reading.fixed)
    signs = signs_from(formula)
    if not all(signs.values()) or is_evidently_false(formula, signs):
        return True
    if any(negation(part) in conjuncts(formula) for part in conjuncts(formula)):
        return True
    bounded = {p.symbol for p in reading.system.parameters if not {p.bounds.low, p.bounds.high} <= {0, sp.oo, -sp.oo}}
    if not (atoms(formula, Abstract) or (symbols_of(facts) | bounded) & symbols_of(formula)):
        return False
    known = substitute(all_of(formula, facts, _ranges_of(reading, facts), well_formed(formula)), reading.fixed)
    problem = Problem(known, FALSE, tuple(law.at(reading.fixed) for law in laws))
    encodings = (Encoding(all_of(branch.hypotheses, instances(branch)), TRUE) for branch in branches_of(problem))
    return all(encoding.solve(FIRST_SLICE, Budget(FIRST_SLICE)).is_impossible for encoding in encodings)


def is_contradictory(reading: Reading) -> bool:
    """Whether the assumptions on functions without a body are soon seen to contradict each other.

    No search could find that out. Other contradictions come to light when a proof is checked for a witness.
    """
    facts, laws = assumptions(reading.system)

    def is_impossible(statement: Statement) -> bool:
        own = tuple(law.at(reading.fixed) for law in (*laws, *statement.laws))
        known = all_of(facts, *(part for part in conjuncts(statement.given) if _is_plain(reading, part)))
        known = substitute(all_of(known, _ranges_of(reading, known)), reading.fixed)
        return bool(own) and _cannot_hold(known, own)

    return all(map(is_impossible, reading.statements))


def _is_plain(reading: Reading, part: Formula) -> bool:
    return not (atoms(part, ByRegime) or has_infinity(part) or symbols_of(part) & reading.derived.keys())


@lru_cache(maxsize=256)
def _cannot_hold(known: Formula, laws: tuple[Law, ...]) -> bool:
    whole = all_of(known, instances(Problem(known, FALSE, laws)), *map(at_trial_values, laws))
    return Encoding(whole, TRUE).solve(FIRST_SLICE, Budget(FIRST_SLICE)).is_impossible


def _poles(reading: Reading) -> Iterator[Formula]:
    """The ways of failing the claim's domain, less those that the ranges or a simpler one rule out."""
    for statement in reading.statements:
        domain = all_of(statement.domain, well_formed(statement.body, real=False))
        for regime in regimes_of(reading.system):
            known = in_one_regime(statement.given, regime)
            parts = conjuncts(substitute(in_one_regime(domain, regime), reading.fixed))
            for part in sorted(_merged(parts), key=_size):
                is_number = reading.at_values and symbols_of(part) <= reading.derived.keys()
                if symbols_of(part) and not is_number and not is_impossible_in(reading, all_of(known, negation(part))):
                    yield negation(part)
                    known = all_of(known, part)


def _merged(parts: tuple[Formula, ...]) -> Iterator[Formula]:
    """The x != 0 and x >= 0 of a logarithm, as x > 0."""
    for part in parts:
        if not isinstance(part, Relation) or part.operator not in ("!=", ">="):
            yield part
        elif Relation(part.left, "!=" if part.operator == ">=" else ">=", part.right) in parts:
            yield Relation(part.left, ">", part.right)
        else:
            yield part
