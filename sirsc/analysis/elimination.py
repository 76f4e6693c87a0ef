"""All solutions of a system of rational equations, by eliminating one unknown after another.

Most unknowns of a compartmental model appear linearly in some equation, and a factor whose coefficients share one sign
cannot vanish at positive values. That is far quicker than a Gröbner basis, and leaves formulas as people write them.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import sympy as sp

from sirsc.algebra.arithmetic import substitute
from sirsc.algebra.terms import terms
from sirsc.analysis.branches import NoFormula
from sirsc.analysis.factoring import Polynomial, factored, irreducibles

_DIGITS = 60
_MOST_TERMS = 600
_MOST_KINKS = 3

Chain = list[tuple[sp.Symbol, list[sp.Expr]]]  # each unknown, with the coefficients of a polynomial in it


def _factors(polynomial: Polynomial) -> list[Polynomial]:
    if len(polynomial) > _MOST_TERMS:
        raise NoFormula("the polynomials grow too long")
    return list(dict.fromkeys(irreducibles(polynomial)))


@dataclass(frozen=True)
class _Elimination:
    """The ring's first generators are the `unknowns`. Those in `last` are eliminated as late as possible."""

    unknowns: Sequence[sp.Symbol]
    positive: Collection[sp.Symbol]
    last: Collection[sp.Symbol]

    def _degree(self, polynomial: Polynomial) -> int:
        return max(sum(powers[: len(self.unknowns)]) for powers in polynomial)

    def _cannot_vanish(self, polynomial: Polynomial) -> bool:
        """For generic values of the parameters."""
        if self._degree(polynomial) == 0:
            return True
        used = (name for name, degree in zip(polynomial.ring.symbols, polynomial.degrees(), strict=True) if degree)
        return len({value > 0 for value in polynomial.values()}) == 1 and all(x in self.positive for x in used)

    def _live(self, polynomial: Polynomial, nonzero: list[Polynomial]) -> list[Polynomial]:
        if self._cannot_vanish(polynomial):
            return []
        factors = (factor for factor in _factors(polynomial) if not self._cannot_vanish(factor))
        return [factor for factor in factors if factor not in nonzero and -factor not in nonzero]

    def chains(self, equations: list[Polynomial], nonzero: list[Polynomial], chain: Chain) -> Iterator[Chain]:
        """Triangular systems whose solutions include those of the equations. Each is solved from its end."""
        choices = [self._live(equation, nonzero) for equation in equations if equation]
        if not all(choices):
            return
        firsts = [factors[0] for factors in choices]
        for place, factors in enumerate(choices):
            if len(factors) > 1:
                for n, factor in enumerate(factors):
                    others = [prod(found) for found in (*choices[:place], *choices[place + 1 :])]
                    yield from self.chains([factor, *others], nonzero + factors[:n], chain)
                return
        if firsts:
            yield from self._eliminate(list(dict.fromkeys(firsts)), nonzero, chain)
        elif len(chain) < len(self.unknowns):
            raise NoFormula("an unknown is left free")
        else:
            yield chain

    def _eliminate(self, equations: list[Polynomial], nonzero: list[Polynomial], chain: Chain) -> Iterator[Chain]:
        def cost(choice: tuple[Polynomial, int]) -> Any:
            equation, i = choice
            lead = equation.coeff_wrt(i, equation.degree(i))
            is_late = self.unknowns[i] in self.last
            return equation.degree(i), not self._cannot_vanish(lead), self._degree(equation), is_late, len(equation)

        pivot, i = min(((p, i) for p in equations for i in range(len(self.unknowns)) if p.degree(i)), key=cost)
        others, x = [equation for equation in equations if equation is not pivot], pivot.ring.gens[i]
        lead = pivot.coeff_wrt(i, pivot.degree(i))
        rest = pivot - lead * x ** pivot.degree(i)
        if doubtful := self._live(lead, nonzero):
            yield from self.chains([lead, rest, *others], nonzero, chain)
        nonzero = nonzero + doubtful
        reduced = [other.prem(pivot, i) if other.degree(i) >= pivot.degree(i) else other for other in others]
        if any(other.degree(i) > 0 for other in reduced):
            yield from self.chains([pivot, *reduced], nonzero, chain)
            return
        if pivot.degree(i) == 1 and self.unknowns[i] in self.positive:
            nonzero = nonzero + self._live(rest, nonzero)
        coefficients = [pivot.coeff_wrt(i, power).as_expr() for power in range(pivot.degree(i), -1, -1)]
        yield from self.chains(reduced, nonzero, [*chain, (self.unknowns[i], coefficients)])


def _rational(expr: sp.Expr, unknowns: Collection[sp.Symbol], stand_ins: dict[sp.Expr, sp.Expr]) -> sp.Expr:
    """The expression with an irrational number rounded, and a symbol for each other function of the parameters."""
    if expr.is_Symbol or expr.is_Rational:
        return expr
    if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
        return expr.func(*(_rational(part, unknowns, stand_ins) for part in expr.args))
    if expr.has(*unknowns) or (expr.is_number and not expr.evalf().is_Float):
        raise NoFormula("the equations are not rational")
    return sp.Rational(expr.evalf(30)) if expr.is_number else stand_ins.setdefault(expr, sp.Dummy(real=True))


def _chains(
    equations: Sequence[sp.Expr],
    unknowns: Sequence[sp.Symbol],
    positive: Collection[sp.Symbol],
    last: Collection[sp.Symbol],
) -> tuple[list[Chain], dict[sp.Expr, sp.Expr]]:
    stand_ins: dict[sp.Expr, sp.Expr] = {}
    fractions = [sp.fraction(factored(_rational(equation, unknowns, stand_ins))) for equation in equations]
    parameters = sorted(sp.Tuple(*fractions).free_symbols - set(unknowns), key=sp.default_sort_key)
    ring = sp.ring([*unknowns, *parameters], sp.QQ)[0]
    nonzero = [factor for _, below in fractions for factor in _factors(ring(below))]
    found = _Elimination(unknowns, positive, last).chains([ring(above) for above, _ in fractions], nonzero, [])
    return list(found), {stand_in: expr for expr, stand_in in stand_ins.items()}


def _real_roots(polynomial: sp.Poly) -> list[sp.Expr]:
    if polynomial.degree() == 1:
        return [-polynomial.nth(0) / polynomial.nth(1)]
    return [sp.Rational(root.evalf(_DIGITS)) for root in dict.fromkeys(polynomial.real_roots(radicals=False))]


def _is_root(equation: sp.Expr, point: dict[sp.Symbol, sp.Expr]) -> bool:
    values = [substitute(term, point).evalf(_DIGITS) for term in terms(equation)]
    is_finite = all(value.is_Number and value.is_finite for value in values)
    return is_finite and bool(abs(sum(values)) <= sum(map(abs, values)) / 10**20)


def _smooth_pieces(equations: sp.Tuple) -> Iterator[sp.Tuple]:
    """The equations with each choice of a branch for every min, max, abs and if."""
    kinks = sorted(equations.atoms(sp.Min, sp.Max, sp.Abs, sp.Piecewise), key=sp.default_sort_key)
    if len(kinks) > _MOST_KINKS:
        raise NoFormula("the equations have too many branches")
    if not kinks:
        yield equations
        return
    kink = kinks[0]
    branches = [pair.expr for pair in kink.args] if isinstance(kink, sp.Piecewise) else list(kink.args)
    for branch in [*branches, -branches[0]] if isinstance(kink, sp.Abs) else branches:
        yield from _smooth_pieces(equations.xreplace({kink: branch}))


def real_solutions(
    equations: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol], positive: Collection[sp.Symbol]
) -> list[dict[sp.Symbol, float]]:
    """Every real solution at which the unknowns in `positive` are so. The equations hold no parameters."""
    found = []
    pieces = _smooth_pieces(sp.Tuple(*equations))
    for chain in (chain for piece in pieces for chain in _chains(piece, unknowns, positive, ())[0]):
        points: list[dict[sp.Symbol, sp.Expr]] = [{}]
        for x, pivot in reversed(chain):
            polynomials = ((point, sp.Poly([part.xreplace(point) for part in pivot], x)) for point in points)
            roots = ((point, root) for point, polynomial in polynomials for root in _real_roots(polynomial))
            points = [point | {x: root} for point, root in roots if root > 0 or x not in positive]
        found += [point for point in points if all(_is_root(equation, point) for equation in equations)]
    return [{x: float(value) for x, value in point.items()} for point in found]


def formulas(
    equations: Sequence[sp.Expr],
    unknowns: Sequence[sp.Symbol],
    positive: Collection[sp.Symbol],
    last: Collection[sp.Symbol] = (),
) -> Iterator[dict[sp.Symbol, sp.Expr]]:
    """The solutions that need no more than square roots, for generic parameters. They need not be real or positive.

    An unknown that is given by a square root stands for itself in the formulas of the others, and comes before them.
    """
    chains, meanings = _chains(equations, unknowns, positive, last)
    for chain in chains:
        solutions: list[dict[sp.Symbol, sp.Expr]] = [{}]
        plain: dict[sp.Symbol, sp.Expr] = {}
        for x, pivot in reversed(chain):
            coefficients = [part.xreplace(plain) for part in pivot]
            if len(coefficients) == 2:
                plain[x] = factored(-coefficients[1] / coefficients[0])
                solutions = [solution | {x: plain[x]} for solution in solutions]
            elif len(coefficients) == 3:
                a, b, c = map(factored, coefficients)
                root = sp.Pow(b**2 - 4 * a * c, sp.S.Half, evaluate=False)
                roots = [(root - b) / (2 * a), -(root + b) / (2 * a)]
                solutions = [solution | {x: root} for solution in solutions for root in roots]
            else:
                solutions = []
                break
        yield from ({x: value.xreplace(meanings) for x, value in solution.items()} for solution in solutions)


def substituted(solution: dict[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
    """One of `formulas`, in the parameters alone."""
    found: dict[sp.Symbol, sp.Expr] = {}
    for x, expr in solution.items():
        found[x] = expr.xreplace(found)
    return found
