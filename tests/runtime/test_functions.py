"""The vector functions, against mpmath and against NumPy's values at the edges."""

import mpmath
import numpy as np
import pytest

from sirsc.runtime import operations as op
from sirsc.runtime.wide import narrow, wide_exp

RANDOM = np.random.default_rng(1)
EDGES = [
    0.0,
    1.0,
    -1.0,
    2.0,
    -3.0,
    0.5,
    -0.5,
    np.inf,
    -np.inf,
    np.nan,
    5e-324,
    1e-310,
    1e308,
    709.7,
    710.0,
    -745.0,
    -750.0,
]
DOMAINS = {
    "exp": RANDOM.uniform(-700, 700, 1000) * 10 ** RANDOM.uniform(-4, 0, 1000),
    "log": np.append(10 ** RANDOM.uniform(-320, 308, 500), 1 + RANDOM.uniform(-0.5, 0.5, 500) ** 5),
    "sin": RANDOM.normal(size=1000) * 10 ** RANDOM.uniform(-5, 9, 1000),
    "cos": np.append(RANDOM.normal(size=500) * 1e3, np.arange(500) * np.pi / 2),
    "tan": RANDOM.normal(size=1000) * 30,
    "tanh": RANDOM.normal(size=1000) * 10 ** RANDOM.uniform(-9, 2, 1000),
}


def ulps(found, exact):
    return max(float(abs(a - b)) / np.spacing(abs(float(b))) for a, b in zip(found, exact, strict=True))


@pytest.mark.parametrize("name", DOMAINS)
def test_functions_are_within_a_few_units_in_the_last_place(on_lanes, name):
    function = on_lanes(lambda w, x: [getattr(op, name)(x)], 1, 1)
    with mpmath.workdps(40):
        assert ulps(function(DOMAINS[name])[0], [getattr(mpmath, name)(x) for x in DOMAINS[name]]) <= 4
    edges = np.array([x for x in EDGES if x != 1e308 or name not in ("sin", "cos", "tan")])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(function(edges)[0], getattr(np, name)(edges), rtol=1e-15)


def test_powers(on_lanes):
    power = on_lanes(lambda w, x, y: [op.power(x, y)], 2, 1)
    x, y = 10 ** RANDOM.uniform(-30, 30, 2000), RANDOM.uniform(-9, 9, 2000)
    with mpmath.workdps(40):
        assert ulps(power(x, y)[0], map(mpmath.power, x, y)) <= 4
    x, y = (grid.ravel() for grid in np.meshgrid(EDGES[:13], [0.0, 1.0, 2.0, -1.0, 3.0, 0.5, -1.5, np.nan]))
    defined = ~((x == -np.inf) & (y != np.round(y)))  # C gives a root of -inf a value
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(power(x, y)[0][defined], np.power(x, y)[defined], rtol=1e-15)


def test_wide_numbers_reach_far_beyond_floats(on_lanes):
    def logarithms(w, x, y):
        a, b = wide_exp(x), wide_exp(y)
        return [op.log(a * b), op.log(a + b), op.log(op.sqrt(a)), op.log(op.power(a, 0.3)), narrow(a / (a + b))]

    x = RANDOM.uniform(-1e5, 1e5, 200)
    y = x + RANDOM.normal(size=200) * 10 ** RANDOM.uniform(0, 4, 200)
    expected = [x + y, np.logaddexp(x, y), x / 2, 0.3 * x, np.exp(x - np.logaddexp(x, y))]
    np.testing.assert_allclose(on_lanes(logarithms, 2, 5)(x, y), expected, rtol=1e-9, atol=1e-200)
