"""Exponents under noise, against densities integrated by SciPy and against plain simulations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, optimize, stats

import sirsc
from sirsc import analysis

HEAD = "compartment S = 1, I = 1; infected I; noise V, W; parameter s = 0.3"


def mean_under(log_density, function, low, high):
    total, mass = (
        integrate.quad(lambda x, f=f: f(x) * np.exp(log_density(x)), low, high, epsabs=0, epsrel=1e-11, limit=200)[0]
        for f in (function, np.ones_like)
    )
    return total / mass


SIS = """compartment S = 90, I = 10; infected I; parameter beta = 0.5, g = 45, s = 0.03
S -> I : beta*S*I; I -> S : g*I; noise B; perturb beta by s dB"""


def test_sis_with_noise(build, is_formula):
    model = build(SIS)
    assert is_formula(model, model.exponent(), "100*beta - g - (100*s)^2/2")
    assert [model.set(s=s).analyze().outcome for s in (0.03, 0.035)] == ["persistence", "extinction"]


def test_the_density_of_a_one_dimensional_model_is_the_endemic_one(build):
    model = build(SIS).set(s=0.01)
    infected, susceptible = (analysis.stationary_density(model._system, model.symbols[x]) for x in "IS")
    # E[d log I] = 0 and E[dI] = 0 together give the mean.
    expected = 0.5 * (2 * 0.5 * 100 - 2 * 45 - 1) / (2 * 0.5**2 - 0.01**2 * (0.5 * 100 + 45))
    assert integrate.quad(lambda x: x * infected(x), 0, 100)[0] == approx(expected, rel=1e-7)
    assert susceptible(np.array([90, 101])) == approx([float(infected(10)), 0])


def test_no_disease_free_density_is_given_where_the_disease_persists():
    model = sirsc.load("sirs")
    assert analysis.stationary_density(model._system, model.symbols["S"]) is None
    assert analysis.stationary_density(model.scenario("loud")._system, model.symbols["S"]) is not None


def test_quadratic_noise_lowers_the_mean_although_the_drift_is_linear(build):
    model = build(f"{HEAD}; dS = (1 - S/5 - S*I) dt + S*(0.2 + S/20) dV; dI = (S*I - 4*I) dt")

    def log_density(x):
        potential = integrate.quad(lambda y: 2 * (1 - y / 5) / (y * (0.2 + y / 20)) ** 2, 5, x)[0]
        return potential - 2 * np.log(x * (0.2 + x / 20))

    expected = mean_under(log_density, lambda x: x, 0.05, np.inf)
    assert expected < 4.5
    assert model.exponent().value == approx(expected - 4, abs=1e-7)


@pytest.mark.parametrize(
    ("equation", "name", "law"),
    [
        ("dS = (2 - S) dt + s*S dV", "inverse Gamma", stats.invgamma(1 + 2 / 0.09, scale=4 / 0.09)),
        ("dS = (2 - S) dt + s*sqrt(S) dV", "Gamma", stats.gamma(4 / 0.09, scale=0.045)),
        ("dS = S*(2 - S) dt + s*S dV", "Gamma", stats.gamma(4 / 0.09 - 1, scale=0.045)),
        ("dS = (2 - S) dt + s dV", "normal", stats.norm(2, 0.045**0.5)),
        ("dS = (2 - S) dt + s*sqrt(S*(3 - S)) dV", "Beta", stats.beta(4 / 0.27, 2 / 0.27, scale=3)),
    ],
)
def test_named_laws(build, equation, name, law):
    found = build(f"{HEAD}; {equation}; dI = (S^2*I/(1 + S^2) - I) dt + I/2 dW").analyze()
    assert found.disease_free.laws["S"].name == name
    assert found.exponent.value == approx(law.expect(lambda x: x * x / (1 + x * x)) - 1.125, abs=1e-7)


def test_an_ornstein_uhlenbeck_rate_times_an_independent_state(build):
    model = build(f"""{HEAD}; variable b = 0.3; db = (0.3 - b) dt + s dW
    dS = (1 - S/5) dt + S/5 dV; dI = (max(b, 0)*S*I - I) dt""")
    positive_part = stats.norm(0.3, 0.045**0.5).expect(lambda x: x, lb=0)
    assert model.exponent().value == approx(5 * positive_part - 1, abs=1e-7)
    assert sirsc.load("ou_transmission").exponent().value == approx(0.3 * np.exp(0.15**2 / 0.4) - 0.101, rel=1e-12)


def test_correlated_noise(build):
    model = build(f"{HEAD}; correlation V, W = -0.5; dS = (1 - S) dt + s*S dV; dI = S*I dt + I dW + S*I dV")
    assert model.exponent().value == approx(1 - (1 - 1 + 2 / (2 - 0.09)) / 2, rel=1e-12)


def test_stratonovich_noise_moves_the_exponent_and_not_r0(build):
    model = build(f"{HEAD}; calculus stratonovich; dS = (1 - S) dt + s*S dV; dI = (2*S*I - I) dt + I dW")
    assert (model.r0().value, model.exponent().value) == approx((2, 2 / (1 - 0.045) - 1))


@pytest.mark.parametrize(
    ("size", "law"), [("uniform(-0.5, 0.3)", stats.uniform(-0.5, 0.8)), ("exponential(0.4)", stats.expon(scale=0.4))]
)
@pytest.mark.parametrize("compensated", ["", "compensated"])
def test_jumps(build, size, law, compensated):
    model = build(f"{HEAD}; jump J rate 2 size {size} {compensated}; dS = (1 - S) dt; dI = (S - 2)*I dt + I dJ")
    assert model.exponent().value == approx(-1 + 2 * (law.expect(np.log1p) - law.mean() * bool(compensated)), abs=1e-8)


def test_decay_rates_follow_a_chain(build):
    model = build(f"""{HEAD}; compartment H = 0, R = 0, Q = 0; dS = (1 - S) dt; dI = (S - 3)*I dt
    dH = (I - H) dt + H dW; dR = (H - 5*R) dt; dQ = (I - 4*Q) dt""")
    assert {x: rate.value for x, rate in model.analyze().decay_rates.items()} == {"H": -1.5, "R": -1.5, "Q": -2}


def seir_with_noise(build, beta, k, g, first, second):
    """The model, and its exponent by Khasminskii's formula: log(E/I) is a one-dimensional diffusion."""
    model = build(f"""compartment S = 1, E = 0.1, I = 0.1; infected E, I; noise V, W; S' = 1 - S - {beta}*S*I
    dE = ({beta}*S*I - {k}*E) dt + {first}*E dV; dI = ({k}*E - {g}*I) dt + {second}*I dW""")
    shift, variance = g - k + (second**2 - first**2) / 2, first**2 + second**2
    u = np.linspace(-12, 12, 48_001)
    potential = 2 * (-beta * np.exp(-u) - k * np.exp(u) + shift * u) / variance
    return model, k * np.average(np.exp(u), weights=np.exp(potential - potential.max())) - g - second**2 / 2


def test_seir_with_noise(build):
    model, expected = seir_with_noise(build, 0.9, 0.5, 0.3, 0.8, 0.5)
    found = model.exponent()
    assert (found.method, found.expr) == ("monte-carlo", None)
    assert abs(found.value - expected) < found.error < 0.01


def test_an_interval_that_includes_zero_is_undetermined(build):
    beta = optimize.brentq(lambda b: seir_with_noise(build, round(b, 6), 0.5, 0.3, 0.8, 0.5)[1], 0.1, 0.9, xtol=1e-5)
    found = seir_with_noise(build, round(beta, 5), 0.5, 0.3, 0.8, 0.5)[0].analyze()
    assert found.outcome == "undetermined"
    assert abs(found.stochastic_r0.value - 1) < found.stochastic_r0.error < 0.1


# The families, simulated in logarithms with nothing of sirsc's. Each step gives the drift of log I and the new S.

STEP, STEPS, PATHS = 0.02, 2500, 200


def simulated(step, start):
    """A time average and its tolerance: four standard errors, and a step bias of first order."""
    random, state, total = np.random.default_rng(3), start, 0
    for count in range(-STEPS // 3, STEPS):
        growth, state = step(state, random)
        total = total + growth / STEPS * (count >= 0)
    return total.mean(), 4 * total.std() / PATHS**0.5 + STEP * 0.25


def moved(s, inflow, rate, noise, random):
    kept = np.exp((-rate - noise**2 / 2) * STEP + noise * STEP**0.5 * random.standard_normal(PATHS))
    return s * kept + inflow * STEP * (1 + kept) / 2


def hundredths(low, high):
    return st.integers(round(100 * low), round(100 * high)).map(lambda n: n / 100)


RATE, NOISE = hundredths(0.5, 1.5), hundredths(0, 0.5)
few = settings(max_examples=6)


@few
@given(RATE, RATE, RATE, NOISE, NOISE, hundredths(0, 2))
def test_drawn_sir_models(inflow, mu, beta, first, shared, saturation):
    model = sirsc.parse(f"""compartment S = 1, I = 1\ninfected I\nnoise V, W\nlet f = S*I/(1 + {saturation}*S + I)
    dS = ({inflow} - {mu}*S - {beta}*f) dt + {first}*S dV - {shared}*f dW\ndI = ({beta}*f - I) dt + {shared}*f dW""")

    def step(s, random):
        contact = s / (1 + saturation * s)
        return beta * contact - 1 - (shared * contact) ** 2 / 2, moved(s, inflow, mu, first, random)

    estimate, tolerance = simulated(step, np.ones(PATHS))
    assert model.exponent().value == approx(estimate, abs=tolerance)


@few
@given(RATE, RATE, hundredths(0, 0.6), NOISE)
def test_drawn_logistic_models(r, beta, first, second):
    model = sirsc.parse(f"""compartment S = 1, I = 1\ninfected I\nnoise V, W
    dS = ({r}*S*(1 - S/2) - {beta}*S*I) dt + {first}*S dV\ndI = ({beta}*S*I - I) dt + {second}*I dW""")
    estimate, tolerance = simulated(
        lambda s, random: (beta * s - 1 - second**2 / 2, moved(s, 0, r * (s / 2 - 1), first, random)), np.ones(PATHS)
    )
    assert model.exponent().value == approx(estimate, abs=tolerance)


@few
@given(st.tuples(RATE, RATE), st.tuples(RATE, RATE), st.tuples(RATE, RATE), st.tuples(NOISE, NOISE))
def test_drawn_switching_models(inflow, beta, leaving, noise):
    def pair(values):
        return f"{{a: {values[0]}, b: {values[1]}}}"

    model = sirsc.parse(f"""compartment S = 1, I = 1\ninfected I\nnoise V\nregimes a, b
    switch a -> b : {leaving[0]}\nswitch b -> a : {leaving[1]}
    dS = ({pair(inflow)} - S - {pair(beta)}*S*I) dt + {pair(noise)}*S dV\ndI = ({pair(beta)}*S*I - I) dt""")

    def step(state, random):
        s, regime = state
        later = np.where(random.random(PATHS) < np.take(leaving, regime) * STEP, 1 - regime, regime)
        return np.take(beta, regime) * s - 1, (
            moved(s, np.take(inflow, regime), 1, np.take(noise, regime), random),
            later,
        )

    estimate, tolerance = simulated(step, (np.ones(PATHS), np.zeros(PATHS, int)))
    assert model.exponent().value == approx(estimate, abs=tolerance)
