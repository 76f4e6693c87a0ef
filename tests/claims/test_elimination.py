"""Elimination proves without Z3, so it must never call conditions infeasible that some point meets."""

import random
from math import prod

import sympy as sp
from sympy.polys.rings import ring

from sirsc.claims.elimination import is_infeasible
from sirsc.claims.formulas import ANY_SIGN, SIGNS, join
from sirsc.claims.polynomials import SignCondition

RING, *SYMBOLS = ring("a b c d", sp.QQ)


def sign(value):
    return (value > 0) - (value < 0)


def met_at(point, draw):
    """A random condition that the point meets, often with nothing to spare."""
    factors = []
    for _ in range(draw.choice([1, 1, 1, 2])):
        terms = (draw.choice([-2, -1, 1, 1]) * prod(draw.choices(SYMBOLS, k=draw.randint(0, 2))) for _ in range(3))
        polynomial = sum(terms, RING.zero)
        factors.append(polynomial - polynomial(*point) if draw.random() < 0.3 else polynomial)
    found = sign(prod(factor(*point) for factor in factors))
    return SignCondition(tuple(factors), draw.choice([signs for signs in SIGNS.values() if found in signs]))


def test_conditions_with_a_solution_are_never_infeasible():
    draw = random.Random(1)
    for _ in range(800):
        point = draw.choices([-1, 0, 0, 1, 1, 2, 3], k=len(SYMBOLS))
        options = (SIGNS[">"], SIGNS[">="], SIGNS["<"], ANY_SIGN)
        signs = [draw.choice([each for each in options if sign(value) in each]) for value in point]
        parts = [met_at(point, draw) for _ in range(draw.randint(1, 4))]
        parts.append(join(False, [met_at([5, -1, 2, 0], draw), met_at(point, draw)]))
        assert not is_infeasible(join(True, parts), signs), (point, parts, signs)


def test_a_weighted_mean_is_at_most_the_larger_value():
    a, b, c, d = SYMBOLS
    ordered = SignCondition((a - b,), SIGNS[">="])
    for operator, is_impossible in ((">", True), (">=", False)):
        above = SignCondition((c * a + d * b - (c + d) * a,), SIGNS[operator])
        assert is_infeasible(join(True, [ordered, above]), [SIGNS[">"]] * 4) == is_impossible
