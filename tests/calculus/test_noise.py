"""Milstein's terms, brackets and the forward equation."""

import pytest
import sympy as sp

import sirsc
from sirsc.algebra.nodes import DT, TIME, abstract, in_regime
from sirsc.calculus.brackets import bracket, hormander
from sirsc.calculus.fields import sparse
from sirsc.calculus.fokker_planck import forward_terms
from sirsc.calculus.generator import generator
from sirsc.calculus.milstein import area, milstein_step, noncommuting_pairs
from sirsc.system.program import Program


def program(source):
    return Program.from_text(source if "\n" in source else sirsc.load(source).text)


def system(equations, head="variable X = 1, Y = 1\nnoise W1, W2\nparameter p = 1\n"):
    return program(head + equations).system


def test_cross_terms_are_kept():
    model = system("dX = 0.3*X dW1 + 0.4*X dW2")
    first, second = (noise.symbol for noise in model.noises)
    step = milstein_step(model)[0].subs({model.state_symbols[0]: 1, DT: 0.01, first: 0.1, second: 0.2})
    assert float(step) == pytest.approx(1.1148)


def test_correlated_step_is_the_exact_solution_to_second_order():
    model = system("correlation W1, W2 = 0.3\ndX = X dW1 + 2*X dW2")
    x, total = model.state_symbols[0], model.noises[0].symbol + 2 * model.noises[1].symbol
    variance = 5 + 4 * sp.Rational(3, 10)
    assert sp.expand(milstein_step(model)[0] - x * (1 + total + (total**2 - variance * DT) / 2)) == 0


def test_the_area_has_the_sign_of_the_integral_of_w1_dw2():
    model = system("dX = dW1\ndY = X dW2")
    (x, y), (first, second) = model.state_symbols, (noise.symbol for noise in model.noises)
    assert sp.expand(milstein_step(model)[1] - (y + x * second + first * second / 2 + area(model, 0, 1))) == 0


@pytest.mark.parametrize(
    ("equations", "pairs"),
    [
        ("dX = X dW1\ndY = Y dW2", []),
        ("dX = dW1\ndY = X dW2", [(0, 1)]),
        ("dX = X/(1 + X) dW1 + p*X/(2 + 2*X) dW2", []),
        ("dX = X^p dW1 + 3*X^p dW2", []),
        ("dX = sqrt(max(X, 0)) dW1 + p*sqrt(max(X, 0)) dW2", []),
        ("dX = X dW1 + X^p dW2", [(0, 1)]),
        ("dX = X dW1 + if(X > 50, X^2, X) dW2", [(0, 1)]),
        ("dX = X dW1 + (X + 1e-300*X^2) dW2", [(0, 1)]),
        ("regimes a, b\ndX = X dW1 + {a: X, b: 2*X} dW2", []),
        ("regimes a, b\ndX = X dW1 + {a: X, b: 1} dW2", [(0, 1)]),
    ],
)
def test_noncommuting_pairs(equations, pairs):
    assert noncommuting_pairs(system(equations)) == pairs


def test_zinihi_needs_two_areas():
    assert noncommuting_pairs(program("zinihi2024").system) == [(0, 3), (1, 3)]


def test_many_diagonal_noises_commute():
    assert noncommuting_pairs(system("dX[k] = X[k] dW[k]", "index k = 1..300\nvariable X[k] = 1\nnoise W[k]\n")) == []


def test_cao_brackets():
    cao = program("cao2023")
    model = cao.system
    noise = model.noises[0].column
    second = bracket(model, sparse(model.drift), noise)
    a22 = "sigma*f'(N)*S*I*((a + b + c)*A - mu*N - alpha*I) + sigma*f(N)*(I*(a*A + delta*R - mu*S) + b*A*S)"
    assert sp.expand(second[1] - cao.expression(a22)) == 0
    assert sp.expand(bracket(model, noise, second)[2] - cao.expression("sigma^2*gamma*f(N)^2*S*I*(I - S)")) == 0
    derived = sirsc.load("cao2023").derive("brackets")
    assert derived.to_json()["rank"] == 3
    assert sp.expand(derived.expressions["det"] - cao.expression("alpha*gamma*delta*(sigma*f(N)*S*I)^3")) == 0


@pytest.mark.parametrize(
    ("equations", "rank"),
    [
        ("dX = dW1\ndY = X dt", 2),
        ("dX = dW1\ndY = 1 dt", 1),
        ("dX = dW1\ndY = 1e-40*X dt", 2),
        ("dX = dW1\ndY = t dW1", 2),
        ("dX = dW1\ndY = 2*X dW1 + 1 dt", 1),  # Y - X^2 is constant, which only Stratonovich's drift shows
        ("dX = X dW1\ndY = X*Y dW1", 2),
        ("dX = dW1\ndY = dW2\ncorrelation W1, W2 = 1", 1),
        ("dX = dW1\ndY = dW2\ncorrelation W1, W2 = 0.99", 2),
    ],
)
def test_hormander_rank(equations, rank):
    found = hormander(system(equations))
    assert (found.rank, found.is_complete) == (rank, True)


def test_rank_at_special_values_and_with_kinks():
    model = system("dX = dW1\ndY = (p - 1)*X dt")
    assert (hormander(model).rank, hormander(model, at_values=True).rank) == (2, 1)
    assert not hormander(system("dX = dW1\ndY = max(X - 5, 0) dt")).is_complete


def test_the_inverse_gamma_density_is_stationary():
    model = system("dS = (b - c*S) dt + sigma*S dW", "compartment S = 1\nnoise W\nparameter b, c, sigma\n")
    (s,), (b, c, sigma) = model.state_symbols, (parameter.symbol for parameter in model.parameters)
    density = s ** (-2 - 2 * c / sigma**2) * sp.exp(-2 * b / (sigma**2 * s))
    assert sp.cancel(sp.expand(sp.Add(*forward_terms(model, [density])).doit() / density)) == 0


def test_the_forward_operator_is_the_adjoint_of_the_generator():
    source = program(
        "variable X = 1, Y = 1\nnoise W1, W2\ncorrelation W1, W2 = 0.5\nregimes a, b\nswitch a -> b : X^2\n"
        "switch b -> a : 3\ndX = {a: Y, b: 1} dt + X dW1\ndY = X dt + Y dW2 + dW1"
    )
    model, test = source.system, source.expression("{a: X*Y + X, b: Y^2}")
    x, y = model.state_symbols
    weight = sp.exp(-(x**2 + y**2) / 2)
    densities = [(1 + x + y) * weight, (2 + x * y + x) * weight]
    gap = sum(
        in_regime(generator(model, test), r) * densities[r]
        - in_regime(test, r) * sp.Add(*forward_terms(model, densities, r)).doit()
        for r in range(2)
    )
    moments = [1, 0, 1, 0, 3, 0, 15, 0, 105]
    polynomial = sp.Poly(sp.expand(sp.expand(gap / weight)), x, y)
    assert sum(c * moments[i] * moments[j] for (i, j), c in polynomial.terms()) == 0


def test_the_printed_forward_equation_of_brownian_motion_is_the_heat_equation():
    model = sirsc.parse("variable X = 0\nnoise W\ndX = dW")
    density = abstract("p", (0, 0), (TIME, model.symbols["X"]))
    assert model.derive("fokker-planck").expressions["diff(p, t)"].doit() == density.diff(model.symbols["X"], 2) / 2
