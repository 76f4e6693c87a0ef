"""The five papers' thresholds, against their formulas worked out by hand and evaluated here."""

import mpmath
import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

import sirsc
from sirsc import analysis


def exact(value):
    return approx(value, rel=1e-9, abs=1e-9)


def test_zinihi_general_formula(is_formula):
    model = sirsc.load("zinihi2024")
    found = model.exponent()
    expected = "beta*Lambda/mu - (alpha + mu + gamma) - sigma2^2/2 - sigma4^2*Lambda^2/(mu*(2*mu - sigma1^2))"
    assert is_formula(model, found, expected)
    assert "2*mu > sigma1^2" in found.conditions
    assert len(found.to_dict()["expr"]) < 120
    assert is_formula(model, model.r0(), "beta*Lambda/(mu*(alpha + mu + gamma))")


ZINIHI = {
    **{"1": -0.0102, "2": 0.663, "3a": -0.012378, "3b": -0.029802, "4a": 0.51175, "4b": -0.69825},
    **{"5a": -0.0104, "5b": -0.0104, "6a": 0.6628, "6b": 0.6628},
    **{"7a": -0.01258018018, "7b": -0.03018002018, "8a": 0.5102789916, "8b": -0.8088216216},
}


@pytest.mark.parametrize("figure", ZINIHI)
def test_zinihi_figures(figure):
    model = sirsc.load("zinihi2024").scenario(f"fig{figure}")
    assert model.exponent().value == exact(ZINIHI[figure])
    assert model.exponent().method == "exact"
    assert model.r0().value == exact(0.89375 if int(figure[0]) % 2 else 13.75)


def test_zinihi_figure_8b_dies_out_although_r0_is_large():
    found = sirsc.load("zinihi2024").scenario("fig8b").analyze()
    assert (found.outcome, found.r0.value, round(found.exponent.value, 4)) == ("extinction", 13.75, -0.8088)
    assert [float(found.dfe[name]) for name in "XYZ"] == exact([55, 0, 0])
    (state,) = found.endemic
    assert [float(state[name]) for name in "XYZ"] == exact([4, 15.09183673, 20.81632653])
    assert state.stable
    law = found.disease_free.laws["X"]
    assert law.name == "inverse Gamma"
    assert [float(value) for value in law.parameters.values()] == exact([1 + 0.012 / 0.0009, 0.66 / 0.0009])
    assert [float(value) for value in found.disease_free.means.values()] == exact([55, 3270.27027027])


def test_zinihi_endemic_formula(is_formula):
    model = sirsc.load("zinihi2024")
    expected = "gamma*(beta*Lambda - mu*m)/(beta*(mu*gamma + (mu + eta)*(mu + alpha)))"
    assert is_formula(model, model.analyze().endemic[0]["Z"], expected)


def test_zinihi_without_a_second_moment():
    model = sirsc.load("zinihi2024").set(mu=0.005, sigma1=0.1)
    assert model.exponent().value == -np.inf
    assert model.analyze().outcome == "extinction"
    assert model.set(sigma4=0).exponent().value == exact(0.013 * 66 - 0.051 - 0.0002)


@pytest.mark.parametrize(
    ("figure", "law", "exponent", "stochastic", "r0", "decay"),
    [("fig4", [4, 12], -2.1, 0.6557377049, 0.9756097561, -2.1), ("fig5", [3, 12], 2.5, 1.714285714, 2, None)],
)
def test_nguyen_figures(figure, law, exponent, stochastic, r0, decay):
    found = sirsc.load("nguyen2020").scenario(figure).analyze()
    assert [float(value) for value in found.disease_free.laws["S"].parameters.values()] == exact(law)
    assert [found.exponent.value, found.stochastic_r0.value, found.r0.value] == exact([exponent, stochastic, r0])
    assert {name: rate.value for name, rate in found.decay_rates.items()} == exact({"R": decay} if decay else {})


def test_nguyen_keeps_the_incidence_abstract():
    found = sirsc.load("nguyen2020").exponent(keep="c2").to_dict()
    assert (found["expr"], found["value"]) == ("mean(S/F(S, 0)) - c2 - sigma2^2/2", None)


@pytest.mark.parametrize("variance", [0, 1, 2, 3, 4, 10])
def test_nguyen_figures_2_and_3_by_quadrature(variance):
    ks, model = [5, 6, 7, 8], sirsc.load("nguyen2020")
    concave, convex = (model.scenario(name).set(sigma1=f"sqrt({variance})") for name in ("fig2", "fig3"))
    shape, scale = (1 + 2 / variance, 20 / variance) if variance else (0, 0)
    for k in ks:
        saturated, shortfall = 10 / (k + 10), 0
        if variance:
            z, density = mpmath.mpf(scale) / k, stats.invgamma(shape, scale=scale).pdf
            saturated = float(z**shape * mpmath.exp(z) * mpmath.gammainc(1 - shape, z))
            shortfall = integrate.quad(lambda s, k=k, p=density: (k - s) ** 2 * p(s), 0, k, epsabs=1e-12)[0]
        for variant, expected in ((concave, 4 * saturated), (convex, (2 * k + 1) * 10 - k * k + shortfall)):
            found = variant.set(k=k).exponent()
            assert found.value == approx(expected - 50, abs=1e-7)
            assert found.method == ("quadrature" if variance else "exact")
            assert found.error < 1e-7


@pytest.mark.parametrize(("variance", "below_ten"), [(1, 0.6766764162), (2, 0.7357588823), (4, 0.8012519569)])
def test_nguyen_figure_1_density(variance, below_ten):
    model = sirsc.load("nguyen2020").scenario("fig1").set(sigma1=f"sqrt({variance})")
    density = analysis.stationary_density(model._system, model.symbols["S"])
    points = np.array([0.5, 3, 10, 80])
    assert density(points) == approx(stats.invgamma(1 + 2 / variance, scale=20 / variance).pdf(points), rel=1e-8)
    assert integrate.quad(density, 0, 10)[0] == approx(below_ten, abs=1e-7)


def test_liu_general_formula(is_formula):
    model = sirsc.load("liu_logistic")
    assert is_formula(model, model.exponent(), "beta*K*(r - nu - sigma1^2/2)/r - m - alpha*u - sigma2^2/2")
    assert is_formula(model, model.r0(), "beta*K*(r - nu)/(r*(m + alpha*u))")
    assert len(model.exponent().to_dict()["expr"]) < 120


@pytest.mark.parametrize(
    ("figure", "numbers", "law"),
    [
        ("fig1", [6.764705882, 6.764310136, 7.83975], [45999, 500]),
        ("fig2", [0.6764705882, 0.6608695652, -0.468], [114, 1.25]),
    ],
)
def test_liu_examples(figure, numbers, law):
    found = sirsc.load("liu_logistic").scenario(figure).analyze()
    assert [found.r0.value, found.stochastic_r0.value, found.exponent.value] == exact(numbers)
    assert found.disease_free.laws["S"].name == "Gamma"
    assert [float(value) for value in found.disease_free.laws["S"].parameters.values()] == exact(law)
    assert [float(found.dfe[name]) for name in "SIR"] == exact([92, 0, 92])
    states = [([float(state[name]) for name in "SIR"], state.stable) for state in found.endemic]
    assert states == ([(approx([89.9799708, 3.3661964, 104.2847508], abs=1e-7), True)] if figure == "fig1" else [])


def test_liu_susceptibles_can_die_out():
    assert sirsc.load("liu_logistic").set(sigma1=3).exponent().value == exact(-1.36005)


def test_cao_general_formula(is_formula):
    model = sirsc.load("cao2023")
    found, contact = model.exponent(), "f(A/mu)*A*(delta + mu*a)/(mu*(mu + delta))"
    assert is_formula(model, found, f"beta*{contact} - m - sigma^2*({contact})^2/2")
    assert {"b == 0", "a + b + c == 1"} <= set(found.conditions)
    assert len(found.to_dict()["expr"]) < 200


@pytest.mark.parametrize(
    ("figure", "settings", "numbers"),
    [
        ("fig1", {}, [295, 1.365740741, 0.2584986111]),
        ("fig3", {}, [295, 1.365740741, -0.2201388889]),
        ("fig4", {}, [295, 1.365740741, -0.04608888889]),
        ("fig5", {}, [495.4545455, 1.376262626, 0.2659995868]),
        ("fig7", {}, [495.4545455, 1.03219697, -0.467768595]),
        ("fig8", {}, [495.4545455, 0.9633838384, -0.3025232438]),
        ("fig1", {"sigma": 0.073}, [295, 1.365740741, 0.005690986111]),
        ("fig1", {"sigma": 0.063, "a": 0.4, "c": 0.6}, [270, 1.25, 0.0192555]),
    ],
)
def test_cao_figures(figure, settings, numbers):
    model = sirsc.load("cao2023").scenario(figure).set(settings)
    susceptible = analysis.dfe(model._system, model.symbols["S"])
    assert [susceptible.value, model.r0().value, model.exponent().value] == exact(numbers)


@pytest.mark.parametrize("figure", ["fig2", "fig6"])
def test_cao_with_infected_immigrants(figure):
    found = sirsc.load("cao2023").scenario(figure).analyze()
    assert (found.outcome, found.exponent.value, found.r0.value) == ("no-disease-free-state", None, None)
    assert found.exponent.expr is not None
    assert "b == 0" in found.exponent.conditions
    assert [state.stable for state in found.endemic] == [True]


def test_bao_general_formula(is_formula):
    model = sirsc.load("bao2018_markov")
    d = "(p + q)*(mu[1]*mu[2] + mu[1]*q + mu[2]*p)"
    first, second = "q*(Lambda[1]*(mu[2] + q) + p*Lambda[2])", "p*(Lambda[2]*(mu[1] + p) + q*Lambda[1])"
    expected = f"(beta[1]*{first} + beta[2]*{second})/({d}) - (q*m[1] + p*m[2])/(p + q)"
    assert is_formula(model, model.exponent(), expected)
    assert len(model.exponent().to_dict()["expr"]) < 240


@pytest.mark.parametrize(
    ("name", "scenario", "exponent"),
    [
        ("markov", "example2_1", -4937 / 22050),
        ("markov", "example2_2", -3821 / 11500),
        ("markov", "example2_3", 97 / 400),
        ("markov", "K1", -2739 / 8200),
        ("markov", "K2", 139 / 410),
        ("state_dependent", "example3_1_I", -27 / 68),
        ("state_dependent", "example3_2_I", -997 / 2700),
        ("state_dependent", "K3", -11 / 400),
        ("diffusion", "example", -268157119 / 1028744000),
        ("diffusion", "K4", 11 / 200),
    ],
)
def test_bao_exact_exponents(name, scenario, exponent):
    found = sirsc.load(f"bao2018_{name}").scenario(scenario).exponent()
    assert (found.value, found.method) == (approx(exponent, abs=1e-12), "exact")


@pytest.mark.parametrize(
    ("scenario", "exponent", "upper", "lower"),
    [("example3_1", -0.3553622994, 4 / 7, 6 / 7), ("example3_2", -0.303853916, 2 / 6, 3 / 6)],
)
def test_bao_state_dependent_rates(scenario, exponent, upper, lower):
    found = sirsc.load("bao2018_state_dependent").scenario(scenario).analyze()
    assert (found.exponent.value, found.exponent.method) == (approx(exponent, abs=1e-9), "quadrature")
    assert [found.comparison[chain]["1"].value for chain in ("upper", "lower")] == exact([upper, lower])
    assert upper < found.occupancy["1"].value < lower


def test_bao_regimes_and_moments():
    model = sirsc.load("bao2018_diffusion").scenario("example")
    found = model.analyze()
    assert [each.value for each in found.regime_r0.values()] == exact([1.021276596, 0.2727272727])
    assert [each.value for each in found.occupancy.values()] == exact([0.4, 0.6])
    moments = sorted(each.value for part, each in found.disease_free.means.items() if part.free_symbols)
    assert moments == exact([0.6191304348, 0.9260869565, 1.019595157, 1.531541375])


def test_r0_with_regimes_is_the_divisor_that_stops_growth():
    model = sirsc.load("bao2018_markov").scenario("K2")
    r0 = model.r0().value
    assert r0 > 1 > max(each.value for each in model.analyze().regime_r0.values())
    assert model.set({"beta[1]": 0.8 / r0, "beta[2]": 0.2 / r0}).exponent().value == approx(0, abs=1e-14)


def test_giordano_r0(shared):
    pytest.importorskip("libsbml")
    infected = ["Infected", "Diagnosed", "Ailing", "Recognized", "Threatened"]
    found = sirsc.load(shared / "cases/sbml/BIOMD0000000955_Giordano2020.xml", infected).r0()
    assert round(found.value, 2) == 2.38
    assert any("before any" in condition for condition in found.conditions)
