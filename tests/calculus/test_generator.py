"""The generator, against the papers' identities as recomputed by hand, and against quadrature."""

import math

import pytest
import sympy as sp
from scipy import integrate, stats

import sirsc
from sirsc.algebra.nodes import in_regime
from sirsc.system.program import Program


def assert_generator(model, function, expected, regimes=1):
    difference = model.generator(function) - Program.from_text(model.text).expression(expected)
    for regime in range(regimes):
        assert sp.simplify(sp.together(in_regime(difference, regime))) == 0


@pytest.mark.parametrize(
    ("name", "function", "expected"),
    [
        ("zinihi2024", "log(Y)", "beta*X - m - sigma2^2/2 - sigma4^2*X^2/2"),
        ("zinihi2024", "N", "Lambda - mu*N - alpha*Y"),
        ("zinihi2024", "1/N", "(sigma1^2*X^2 + sigma2^2*Y^2 + sigma3^2*Z^2)/N^3 - (Lambda - mu*N - alpha*Y)/N^2"),
        ("liu_logistic", "-log(R)", "-(T + gamma*I + nu*S)/R + delta + sigma3^2/2"),
        ("liu_logistic", "N", "r*S*(1 - S/K) - (rho + v)*I - delta*R"),
        ("cao2023", "-log(S)", "-(a*A + delta*R)/S + beta*f(N)*I + mu + sigma^2*f(N)^2*I^2/2"),
        ("cao2023", "f(N)", "f'(N)*((a + b + c)*A - mu*N - alpha*I)"),
        (
            "nguyen2020",
            "S*R",
            "R*(b - new - c1*S + gamma*R) + S*(c4*I - c3*R) + a13*sigma1*sigma3*S*R",
        ),
        ("sirs", "exp(t)*R", "exp(t)*(R + nu*I - (mu + gamma)*R)"),
    ],
)
def test_identities(name, function, expected):
    assert_generator(sirsc.load(name), function, expected)


def test_power_of_the_total_with_switching():
    expected = "k*N^(k - 1)*(Lambda - (mu - (k - 1)*mue^2/2)*N - delta*I)"
    assert_generator(sirsc.parse(sirsc.load("bao2018_diffusion").text + "\nparameter k"), "N^k", expected, 2)


def test_switching_term_for_a_function_that_differs_by_regime():
    model = sirsc.parse(
        "variable X = 1\nregimes a, b, c\nparameter p, q\nswitch a -> b : p*X\nswitch a -> c : q\nswitch b -> a : 2\n"
        "X' = {a: 1, b: -X, c: 0}"
    )
    expected = "{a: 1 + p*X*(X^2 - X) + q*(5 - X), b: -2*X^2 + 2*(X - X^2), c: 0}"
    assert_generator(model, "{a: X, b: X^2, c: 5}", expected, 3)


LAWS = {
    "uniform(-0.2, 0.3)": stats.uniform(-0.2, 0.5),
    "exponential(0.25)": stats.expon(scale=0.25),
    "normal(0.1, 0.05)": stats.norm(0.1, 0.05),
}
FUNCTIONS = {
    "X^3": (lambda x: x**3, lambda x: 3 * x**2),
    "exp(-X)": (lambda x: math.exp(-x), lambda x: -math.exp(-x)),
    "log(X)": (math.log, lambda x: 1 / x),
    "sqrt(X)": (math.sqrt, lambda x: 0.5 / math.sqrt(x)),
    "1/(1 + X^2)": (lambda x: 1 / (1 + x**2), lambda x: -2 * x / (1 + x**2) ** 2),
}


@pytest.mark.parametrize(
    ("law", "function"),
    [(law, f) for law in LAWS for f in FUNCTIONS if not (law.startswith("normal") and f in ("log(X)", "sqrt(X)"))],
)
def test_compensated_jumps_against_quadrature(law, function):
    model = sirsc.parse(f"compartment X = 1\njump J rate 3*X size {law} compensated\ndX = X dJ")
    (value, slope), size, x = FUNCTIONS[function], LAWS[law], 1.5

    def change(z):
        return (value(x + x * z) - value(x) - x * z * slope(x)) * size.pdf(z)

    expected = 3 * x * integrate.quad(change, *size.interval(1 - 1e-15))[0]
    found = model.generator(function).xreplace({model.symbols["X"]: sp.Rational(3, 2)})
    assert float(found.evalf(12)) == pytest.approx(expected, rel=1e-7)


def test_one_size_moves_every_state():
    model = sirsc.parse("variable X = 1, Y = 1\nparameter m\njump J rate 2 size exponential(m)\ndX = dJ\ndY = -dJ")
    assert_generator(model, "X*Y", "2*(m*(Y - X) - 2*m^2)")


def test_stratonovich_noise_raises_the_mean():
    assert_generator(sirsc.parse("variable X = 1\nnoise W\ncalculus stratonovich\ndX = X dW"), "X", "X/2")


def test_sympy_expressions_are_read_by_their_names():
    model = sirsc.load("sirs")
    assert model.generator(sp.log(sp.Symbol("I"))) == model.generator("log(I)")
    with pytest.raises(sirsc.InputError, match="imaginary"):
        model.generator(sp.I * sp.Symbol("S"))
