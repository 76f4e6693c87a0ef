"""How a claimed expression differs from the correct one, in whichever way is shortest to say."""

from collections.abc import Iterator, Sequence

import sympy as sp

from sirsc.analysis.budget import OutOfTime, within
from sirsc.claims.formulas import NOT_NUMBERS, SIGNS, all_of, put
from sirsc.claims.polynomials import evident_signs, factored, one_fraction, signs_from, size
from sirsc.claims.statements import ranges
from sirsc.notation.text import to_text
from sirsc.notation.tidy import length, tidy
from sirsc.system.records import System

TIDY_SECONDS = 1.5
MOST_TERMS = 60
MOST_RATIO_TERMS = 8
LONGEST_DIFFERENCE = 100
LONGEST_FACTORED = 60


def _variants(expr: sp.Expr, equalities: Sequence[sp.Expr]) -> Iterator[sp.Expr]:
    """The expression, and what it becomes when an equality is solved for one of its symbols."""
    yield expr
    for gap in equalities:
        for name in sorted(gap.free_symbols & expr.free_symbols, key=str):
            if (slope := gap.diff(name)).is_Rational and slope != 0:
                yield put(expr, {name: sp.expand(name - gap / slope)})


def _tidied(system: System, expr: sp.Expr) -> sp.Expr:
    """A long formula is better than none."""
    try:
        return within(TIDY_SECONDS, lambda: tidy(expr, system.state_symbols))
    except OutOfTime:
        return expr


def shortest(system: System, expr: sp.Expr, equalities: Sequence[sp.Expr]) -> sp.Expr:
    signs = signs_from(all_of(*ranges(system).values()))
    reduced = [one_fraction(variant, MOST_TERMS) for variant in _variants(expr, equalities)]
    best = min((each for each in reduced if each is not None), key=size, default=None)
    is_better = best is not None and (size(best) < size(expr) or best is not reduced[0])
    found = [_tidied(system, best if is_better else expr)]
    if best is not None and size(best) <= LONGEST_FACTORED:
        found.append(factored(best))
    expr = min(found, key=length)
    plain = (node for node in expr.atoms(sp.Abs) if evident_signs(node.args[0], signs) <= SIGNS[">="])
    return put(expr, {node: node.args[0] for node in plain})


def difference(system: System, correct: sp.Expr, claimed: sp.Expr, equalities: Sequence[sp.Expr]) -> str | None:
    if correct.has(*NOT_NUMBERS) or claimed.has(*NOT_NUMBERS) or (claimed.is_number and correct.is_number):
        return None

    def reduced(expr: sp.Expr, most_terms: int, cancels: bool = False) -> sp.Expr | None:
        found = (one_fraction(variant, most_terms, cancels) for variant in _variants(expr, equalities))
        return min((each for each in found if each is not None), key=size, default=None)

    options = []
    if correct != 0 and claimed != 0:
        if (ratio := reduced(claimed / correct, MOST_RATIO_TERMS, cancels=True)) == -1:
            return "the claim has the opposite sign"
        if size(correct) + size(claimed) <= 2 * LONGEST_DIFFERENCE:
            if reduced(claimed - correct**2, 0) == 0:
                return "the claim is the square of the correct expression"
            if reduced(claimed**2 - correct, 0) == 0:
                return "the claim is the square root of the correct expression"
        if ratio is not None and ratio not in (0, 1):
            ratio = factored(ratio)
            way, factor = ("small", 1 / ratio) if ratio.is_Rational and 0 < ratio < 1 else ("large", ratio)
            options.append((length(ratio), f"the claim is too {way} by a factor {to_text(factor, system.regimes)}"))
    gap = reduced(claimed - correct, MOST_TERMS)
    if gap is not None and gap != 0 and not (options and options[0][0] <= 3 < length(gap)):
        gap = min(_tidied(system, gap), claimed - correct, key=length)
        options.append((length(gap), f"claimed - correct = {to_text(gap, system.regimes)}"))
    cost, text = min(options, key=lambda option: option[0], default=(0, None))
    return text if cost <= LONGEST_DIFFERENCE else None
