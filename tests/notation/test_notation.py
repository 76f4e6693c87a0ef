import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from sirsc.algebra.nodes import in_regime
from sirsc.calculus.zero import SamplePoint
from sirsc.notation.latex import name_to_latex, to_latex
from sirsc.notation.text import to_text
from sirsc.notation.tidy import tidy
from sirsc.system.program import Program

PROGRAM = Program.from_text(
    "compartment S = 1, I = 1\nparameter mu, k, sigma1\nregimes wet, dry\nparameter beta = {wet: 1, dry: 2}\n"
    "function f(x), F(x, y)\nlet N = S + I"
).keeping(["N"])
REGIMES, STATES = PROGRAM.system.regimes, PROGRAM.system.state_symbols

# Every subexpression is positive, apart from the differences at the top, so that all of them have values.
POSITIVE = st.recursive(
    st.sampled_from(["S", "I", "N", "mu", "k", "beta", "beta[dry]", "t", "2", "0.3", "(2/3)", "1e-9"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(
            [
                *("({} + {})", "({} + {})", "({}*{})", "({}/{})", "({})^2", "({})^(-3/2)", "({})^k", "sqrt({})"),
                *("exp(-S)*{}", "log(1 + {})", "f'({})", "F'[2]({}, {})", "max({}, {})", "if(S > I, {}, {})"),
                "{{wet: {}, dry: {}}}",
            ]
        ),
        inner,
        inner,
    ),
    max_leaves=5,
)
EXPRESSIONS = st.builds("{} - {}*({} - {})".format, POSITIVE, POSITIVE, POSITIVE, POSITIVE)


def assert_equal(first, second):
    for regime in range(2):
        point = SamplePoint(regime)
        assert abs(point.value(in_regime(first, regime)) - point.value(in_regime(second, regime))) < 1e-60


@settings(max_examples=60)
@given(EXPRESSIONS)
def test_tidying_and_printing_keep_the_value(text):
    expr = PROGRAM.expression(text)
    for form in (expr, tidy(expr, STATES)):
        assert_equal(PROGRAM.expression(to_text(form, REGIMES, STATES)), expr)
        latex = to_latex(form, REGIMES, STATES)
        assert latex.count(r"\left") == latex.count(r"\right")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("(I*S*beta - I*mu)/I", "beta*S - mu"),
        ("k - mu*S - mu*I", "k - mu*N"),
        ("mu*S/(S + I) + mu*I/(S + I)", "mu"),
        ("S - mu*I - k*I", "S - (mu + k)*I"),
        ("S^(1 + k)/S", "S^k"),
    ],
)
def test_tidy(text, expected):
    kept = [PROGRAM.expression("N")]
    assert to_text(tidy(PROGRAM.expression(text), STATES, kept), REGIMES, STATES) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("I*S*beta/(k*I + 1)", r"\frac{\beta_{r} S I}{1 + k I}"),
        ("-sigma1^2/2", r"-\frac{\sigma_{1}^{2}}{2}"),
        ("f'(N)^2", "f'(N)^{2}"),
        ("log(S)^2", r"(\ln(S))^{2}"),
        ("(-2)^k", "(-2)^{k}"),
        ("2*3^k", r"2 \cdot 3^{k}"),
    ],
)
def test_latex(text, expected):
    assert to_latex(PROGRAM.expression(text), REGIMES, STATES) == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("mu_h", r"\mu_{h}"),
        ("betae[1]", r"\beta_{e,1}"),
        ("Cases", r"\mathrm{Cases}"),
        ("mutation", r"\mathrm{mutation}"),
        ("C[child, 2]", r"C_{\mathrm{child},2}"),
        ("_x", r"\mathrm{\_x}"),
    ],
)
def test_names(name, expected):
    assert name_to_latex(name) == expected


def test_a_long_expression_is_not_multiplied_out():
    x = sp.symbols("x:30", real=True)
    product = sp.Mul(*(1 + name for name in x))
    assert tidy(product) == product
