import math
from fractions import Fraction
from itertools import product

import pytest
import sympy as sp

import sirsc
from sirsc.algebra.arithmetic import plain_product, substitute
from sirsc.algebra.nodes import TIME, Abstract, in_regime, symbol

MODEL = """
variable x = 0, y = 0
regimes wet, dry
function f(u), g(u) = if(u > 1, u^2, abs(u)), h(u, v) = u^2*v^3
"""


def at(text, x=3, y=2):
    expr = sirsc.parse(MODEL)._program.expression(text)
    return substitute(in_regime(expr, 1), {symbol("x"): sp.Rational(x), symbol("y"): sp.Rational(y), TIME: sp.S.One})


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2^3^2", 512),
        ("2**3**2", 512),
        ("8/2/2", 2),
        ("8 - 2 - 2", 4),
        ("-x^2", -9),
        ("2^-x", "1/8"),
        ("2*-x", -6),
        ("1/2", "1/2"),
        ("0.1 + 0.2", "3/10"),
        ("1e-3 + .5 + 1_000 + 2.", "1002.501"),
        ("0.29*100", 29),
        ("1e-20 + 1.2345678901234567", "1.23456789012345670001"),
        ("0.5*4e9*4e9*8e9^-1", 10**9),
        ("(-2*x)^3", -216),
        ("log10(1000) + sqrt(16) + abs(-x)", 10),
        ("min(x, y, 5) + 10*max(x, y)", 32),
        ("floor(-x/2) + 10*ceil(x/2)", 18),
        ("mod(-x, 2) + mod(x*0.5, 0.4)", "1.3"),
        ("if(1 < y < x, 1, 0) + if(1 < x < y, 10, 0)", 1),
        ("if(x > 5 and y > 5 or x == 3, 1, 0)", 1),
        ("if(not x > 5 and y != 2, 1, 0)", 0),
        ("if(y - 2 > 0, x/(y - 2), 0)", 0),
        ("if(x < 1, 1, 0 > 1, 2, x < 4, 3, x < 5, 4, 5) + if(x < 1, 10, 1 > 0, 20, 1/0)", 23),
        ("if(if(sin(t) > 0, x, y) > 2, 7, 8)", 7),
        ("g(if(sin(x) < 0, x, y))", 4),
        ("g'(x) + g''(x) + g'(-x)", 7),
        ("diff(h(x, y), y) + h'[1](x, y)", 156),
        ("diff(max(x, y)^2 + floor(x) + mod(x, 2), x)", 7),
        ("max({wet: 1, dry: 4}, x) + mod({wet: 3, dry: 5}, 3)", 6),
    ],
)
def test_exact_values(text, value):
    assert at(text) == sp.Rational(Fraction(value))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("exp(-t^2)", math.exp(-1)),
        ("ln(x) + log(y)", math.log(6)),
        ("sin(x) + cos(y) + tan(1) + tanh(y) + pi", math.sin(3) + math.cos(2) + math.tan(1) + math.tanh(2) + math.pi),
        ("abs(exp(sqrt(x)) - 0)", math.exp(math.sqrt(3))),
        ("(8*x)^0.876543211", 24**0.876543211),
        ("(1 - 1e-6)^1000000", math.exp(1e6 * math.log1p(-1e-6))),
        ("exp(2.5*log(x) + y)", 3**2.5 * math.exp(2)),
    ],
)
def test_real_values(text, value):
    assert float(at(text)) == pytest.approx(value, rel=1e-14)


def test_a_function_without_a_body_stays_abstract():
    assert at("max(f(1), 2)").has(Abstract)
    assert at("diff(f(x^2), x)") == 6 * at("f'(9)")


@pytest.mark.parametrize("text", ["abs(exp(sqrt(x)))", "g(exp(sqrt(x)))", "diff(abs(log(x)), x)", "abs(2^sqrt(x))"])
def test_nothing_complex_appears(text):
    assert not sirsc.parse(MODEL)._program.expression(text).has(sp.re, sp.im, sp.atan2, sp.sign, sp.conjugate)


def test_a_plain_product_is_the_one_that_sympy_builds():
    a, b, c = map(symbol, ("a", "B[10]", "B[9]"))
    parts = [a, b, c, sp.Symbol("a"), sp.Dummy("z"), 1 / a, 1 / (a + b), 1 / (2 * a + 2), a + b, a**2, sp.Integer(2)]
    built = {factors: plain_product(factors) for count in (2, 3) for factors in product(parts, repeat=count)}
    assert built[c, 1 / (a + b), b] is not None
    assert all(found is None or found.args == sp.Mul(*factors).args for factors, found in built.items())
