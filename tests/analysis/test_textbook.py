"""Textbook models, against matrices written out here and against the ODEs solved by SciPy."""

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy import integrate, linalg, optimize

import sirsc

SEIR = """compartment S = 900, E = 0, I = 1, R = 0; infected E, I
parameter lam = 10, b = 0.001, k = 0.2, g = 0.1, mu = 0.01
-> S : lam; S -> E : b*S*I; E -> I : k*E; I -> R : g*I; S -> : mu*S; E -> : mu*E; I -> : mu*I; R -> : mu*R"""
SLIAR = """compartment S = 999, L = 0, I = 1, A = 0; infected L, I, A
parameter beta = 0.0005, eps = 0.1, delta = 0.5, kappa = 0.5, p = 0.6 in [0, 1], alpha = 0.25, eta = 0.2
S' = -beta*S*(eps*L + I + delta*A); L' = beta*S*(eps*L + I + delta*A) - kappa*L
I' = p*kappa*L - alpha*I; A' = (1 - p)*kappa*L - eta*A"""
STAGED = """compartment S = 1, I1 = 0.01, I2 = 0, I3 = 0; infected I1, I2, I3
parameter b1 = 0.3, b2 = 0.15, b3 = 0.2, n1 = 2, n2 = 0.2, n3 = 0.5, d = 0.02
-> S : d; S -> I1 : S*(b1*I1 + b2*I2 + b3*I3)/(S + I1 + I2 + I3); I1 -> I2 : n1*I1; I2 -> I3 : n2*I2
S -> : d*S; I1 -> : d*I1; I2 -> : d*I2; I3 -> : (d + n3)*I3"""
LEAKY = """compartment S = 0.9, V = 0.09, I = 0.01; infected I
parameter beta = 5, mu = 0.01, phi = 0.5, theta = 0.01, s = 0.2, g = 1
S' = mu - beta*S*I - (mu + phi)*S + g*I + theta*V; V' = phi*S - s*beta*V*I - (mu + theta)*V
I' = beta*S*I + s*beta*V*I - (mu + g)*I"""
QUARANTINE = """compartment S = 100, I = 1, Q = 0, R = 0; infected I, Q
parameter A = 1, d = 0.01, beta = 0.9, g = 0.1, delta = 0.2, e = 0.1
-> S : A; S -> I : beta*S*I/(S + I + R); I -> Q : delta*I; I -> R : g*I; Q -> R : e*Q
S -> : d*S; I -> : d*I; Q -> : d*Q; R -> : d*R"""
ROSS = """compartment X = 0.01, Y = 0; infected X, Y
parameter m = 10, a = 0.3, b = 0.5, c = 0.5, r = 0.05, g = 0.1, n = 10
incidence h = m*a*b*Y*(1 - X), v = a*c*X*(exp(-g*n) - Y); X' = h - r*X; Y' = v - g*Y"""
PATCHES = """compartment S1 = 99, I1 = 1, S2 = 200, I2 = 0; infected I1, I2
parameter b1 = 0.3, b2 = 0.1, g1 = 0.1, g2 = 0.2, m = 0.05, n = 0.02
S1 -> I1 : b1*S1*I1/(S1 + I1); S2 -> I2 : b2*S2*I2/(S2 + I2); I1 -> S1 : g1*I1; I2 -> S2 : g2*I2
S1 -> S2 : m*S1; S2 -> S1 : n*S2; I1 -> I2 : m*I1; I2 -> I1 : n*I2"""
STRAINS = """compartment S = 1, I1 = 0.01, I2 = 0.01; infected I1, I2
parameter mu = 0.1, b1 = 0.5, b2 = 0.7, g1 = 0.1, g2 = 0.3
S' = mu - mu*S - b1*S*I1 - b2*S*I2; I1' = b1*S*I1 - (mu + g1)*I1; I2' = b2*S*I2 - (mu + g2)*I2"""
CHOLERA = """compartment S = 9999, I = 1, B = 0; infected I, B
parameter n = 0.01, H = 10000, a = 1, K = 1e6, r = 0.2, e = 10, d = 0.33
-> S : n*H; S -> : n*S; S -> I : a*S*B/(K + B); I -> : r*I; -> B : e*I; B -> : d*B"""
LOGISTIC_BIRTHS = """compartment S = 50, V = 0, I = 1; infected I
parameter r = 0.5, K = 100, d = 0.1, b = 0.02, g = 0.3, v = 0.2, e = 0.3; let N = S + V + I
-> S : r*N*(1 - N/K); S -> V : v*S; S -> I : b*S*I; V -> I : e*b*V*I; I -> S : g*I
S -> : d*S; V -> : d*V; I -> : d*I"""
RELAPSE = """compartment S = 90, I = 1, R = 9; infected I; parameter L = 1, mu = 0.01, b = 0.001, g = 0.1, d = 0.02
-> S : L; S -> I : b*S*I; I -> R : g*I; R -> I : d*R; S -> : mu*S; I -> : mu*I; R -> : mu*R"""
MEDIA = """compartment S = 100, E = 0, I = 1; infected E, I; parameter b = 0.002, m = 0.01, c = 0.1, g = 0.05
S' = 5*S*(1 - S/500) - b*exp(-m*I)*S*I; E' = b*exp(-m*I)*S*I - c*E; I' = c*E - g*I"""

MATRICES = {
    "seir": (SEIR, [[0, 1], [0, 0]], [[0.21, 0], [-0.2, 0.11]]),
    "sliar": (SLIAR, [[0.05, 0.5, 0.25], [0] * 3, [0] * 3], [[0.5, 0, 0], [-0.3, 0.25, 0], [-0.2, 0, 0.2]]),
    "staged": (STAGED, [[0.3, 0.15, 0.2], [0] * 3, [0] * 3], [[2.02, 0, 0], [-2, 0.22, 0], [0, -0.2, 0.52]]),
    "leaky vaccine": (LEAKY, [[5 * (0.02 + 0.2 * 0.5) / 0.52]], [[1.01]]),
    "quarantine": (QUARANTINE, [[0.9, 0], [0, 0]], [[0.31, 0], [-0.2, 0.11]]),
    "vector-host": (ROSS, [[0, 1.5], [0.15 / np.e, 0]], [[0.05, 0], [0, 0.1]]),
    "two patches": (PATCHES, [[0.3, 0], [0, 0.1]], [[0.15, -0.02], [-0.05, 0.22]]),
    "two strains": (STRAINS, [[0.5, 0], [0, 0.7]], [[0.2, 0], [0, 0.4]]),
    "cholera": (CHOLERA, [[0, 0.01], [0, 0]], [[0.2, 0], [-10, 0.33]]),
    "logistic births": (LOGISTIC_BIRTHS, [[0.02 * 80 * (1 + 0.3 * 2) / 3]], [[0.4]]),
    "relapse": (RELAPSE, [[0.1, 0], [0, 0]], [[0.11, -0.02], [-0.1, 0.03]]),
    "media": (MEDIA, [[0, 1], [0, 0]], [[0.1, 0], [-0.1, 0.05]]),
}


def radius(new, transitions):
    return np.abs(np.linalg.eigvals(np.array(new) @ np.linalg.inv(transitions))).max()


def flow_of(model):
    system = model._system
    rates = sp.lambdify(system.state_symbols, [system.at_values(rate) for rate in system.drift])
    return lambda _, y: rates(*y), [float(system.at_values(state.initial)) for state in system.states]


@pytest.mark.parametrize("name", MATRICES)
def test_thresholds_and_endemic_state(build, name):
    text, new, transitions = MATRICES[name]
    model = build(text)
    found = model.analyze()
    assert found.r0.value == approx(radius(new, transitions), rel=1e-10)
    assert found.r0.expr is not None
    assert found.exponent.value == approx(np.linalg.eigvals(np.subtract(new, transitions)).real.max(), rel=1e-10)
    assert all(found.next_generation.checks.values())
    flow, start = flow_of(model)
    end = integrate.solve_ivp(flow, (0, 2e4), start, "LSODA", rtol=1e-10, atol=1e-13).y[:, -1]
    stable = [[float(state[x]) for x in model.states] for state in found.endemic if state.stable]
    assert stable == ([] if name == "sliar" else [approx(end, rel=1e-6, abs=1e-9)])


@pytest.mark.parametrize("dynamics", ["S -> I : new; I -> R : gamma*I", "S' = -new; I' = new - gamma*I; R' = gamma*I"])
def test_closed_sir_uses_the_initial_state_with_the_infected_returned(build, is_formula, dynamics):
    head = "compartment S = 999, I = 1, R = 0; infected I; parameter beta = 0.3, gamma = 0.1"
    model = build(f"{head}; let new = beta*S*I/(S + I + R); {dynamics}")
    found = model.analyze()
    assert is_formula(model, found.r0, "beta/gamma")
    assert (found.r0.value, found.dfe["S"].value, found.endemic) == (3, 1000, ())
    assert "continuum" in found.text
    assert model.set(S=599, R=400).r0().value == approx(1.8)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (SEIR, "k*b*lam/(mu*(k + mu)*(g + mu))"),
        (ROSS, "sqrt(m*a^2*b*c*exp(-g*n)/(r*g))"),
        (STRAINS, "max(b1/(mu + g1), b2/(mu + g2))"),
        (SLIAR, "1000*beta*(eps/kappa + p/alpha + delta*(1 - p)/eta)"),
    ],
)
def test_r0_formulas(build, is_formula, text, expected):
    model = build(text)
    assert is_formula(model, model.r0(), expected)
    assert len(model.r0().to_dict()["expr"]) < 1.5 * len(expected)


def test_quadratic_incidence_is_bistable(build):
    model = build("compartment S = 0.5, I = 0.5; infected I; parameter beta = 5; S -> I : beta*S*I^2; I -> S : I")
    with pytest.warns(sirsc.ModelWarning, match="W602"):
        found = model.analyze()
    assert (found.outcome, found.exponent.value, found.r0.value) == ("bistable", -1, 0)
    roots = [(1 + sign * 0.2**0.5) / 2 for sign in (1, -1)]
    assert [float(state["I"]) for state in found.endemic] == approx(roots)
    assert [state.stable for state in found.endemic] == [True, False]


def test_backward_bifurcation_gives_both_states(build):
    with pytest.warns(sirsc.ModelWarning, match="W602"):
        found = build(LEAKY).set(beta=3.5).analyze()

    def growth(i):
        vaccinated = 0.5 * (1 - i) / (0.7 * i + 0.52)
        return 3.5 * (1 - i - 0.8 * vaccinated) - 1.01

    expected = [optimize.brentq(growth, *ends, xtol=1e-15) for ends in ((0.25, 1), (0, 0.25))]
    assert [float(state["I"]) for state in found.endemic] == approx(expected, rel=1e-10)
    assert found.outcome == "bistable"


def test_each_strain_has_its_own_state(build):
    found = build(STRAINS).analyze()
    states = [([float(state[x]) for x in ("I1", "I2")], state.stable) for state in found.endemic]
    assert states == [(approx([0.3, 0]), True), (approx([0, 3 / 28]), False)]


def test_treatment_with_a_capacity(build):
    model = build("""compartment S = 100, I = 1; infected I
    -> S : 10; S -> : S/10; S -> I : S*I/100; I -> : I/5 + min(I, 1)""")
    with pytest.warns(sirsc.ModelWarning):
        found = model.analyze()
    # Above the capacity, 10 I/(10 + I) = I/5 + 1.
    assert [float(state["I"]) for state in found.endemic] == approx(sorted(np.roots([0.2, -7, 10]), reverse=True))
    assert found.endemic_search == "There is no other at these values."


def test_counters_do_not_spoil_equilibria(build):
    found = build(SEIR + "; variable Born = 0, Cases = 0; Born' = lam; Cases' = b*S*I").analyze()
    assert found.r0.value == approx(0.2 / (0.21 * 0.11))
    assert "never settles" in found.dfe["Born"].reason
    assert [list(state.states) for state in found.endemic] == [list("SEIR")]


def test_elasticities(build):
    expected = {"mu": -1 - 1 / 21 - 1 / 11, "lam": 1, "b": 1, "g": -10 / 11, "k": 1 / 21}
    assert build(SEIR).analyze().elasticities == approx(expected)


def age_model(build, size):
    contacts = np.round(np.random.default_rng(size).uniform(0, 10 / size, (size, size)), 4)
    people = np.arange(1, size + 1) * 100
    model = build(f"""index age = 1..{size}
    compartment S[age] = {(people - 1).tolist()}, E[age] = 0, I[age] = 1, R[age] = 0
    infected E, I; parameter C[age, age] = {contacts.tolist()}, beta = 0.1, k = 0.3, g = 0.2
    let N[age] = S[age] + E[age] + I[age] + R[age]
    S[age] -> E[age] : beta*S[age]*sum(b in age, C[age, b]*I[b]/N[b]); E[age] -> I[age] : k*E[age]
    I[age] -> R[age] : g*I[age]""")
    return model, 0.1 * np.abs(np.linalg.eigvals(contacts)).max()


@pytest.mark.parametrize("size", [2, 5, 16])
def test_age_groups(build, size):
    model, force = age_model(build, size)
    found = model.analyze()
    assert found.r0.value == approx(force / 0.2, rel=1e-10)
    assert found.exponent.value == approx(np.roots([1, 0.5, 0.06 - 0.3 * force]).max(), rel=1e-10)
    assert found.elasticities == approx({"C": 1, "beta": 1, "g": -1}, abs=1e-5)


def test_patches_with_dense_migration(build):
    moves, beta = np.round(np.random.default_rng(4).uniform(0, 0.05, (4, 4)), 3), np.array([0.3, 0.1, 0.2, 0.25])
    model = build(f"""index p = 1..4; compartment S[p] = 99, I[p] = 1; infected I
    parameter b[p] = {beta.tolist()}, M[p, p] = {moves.tolist()}; S[p] -> I[p] : b[p]*S[p]*I[p]/100
    I[p] -> S[p] : I[p]/10; S[i] -> S[j] : M[i, j]*S[i] for i in p, j in p
    I[i] -> I[j] : M[i, j]*I[i] for i in p, j in p""")
    generator = moves.T - np.diag(moves.sum(axis=1))
    people = linalg.null_space(generator)[:, 0]
    expected = radius(np.diag(beta * 4 * people / people.sum()), np.eye(4) / 10 - generator)
    assert model.r0().value == approx(expected, rel=1e-10)


def test_160_age_groups_get_a_number(build):
    model, force = age_model(build, 160)
    assert (model.r0().expr, model.r0().value) == (None, approx(force / 0.2, rel=1e-10))


def test_a_short_school_term_is_not_stepped_over(build):
    model = build("""compartment S = 99, E = 0, I = 1; infected E, I
    S -> E : if(100 < mod(t, 365) < 100.5, 40, 0.05)*S*I/100; E -> I : E/5; I -> S : I/10""")

    def exponent(share):
        short, long = (np.array([[-0.2, share * beta], [0.2, -0.1]]) for beta in (40, 0.05))
        return np.log(np.linalg.eigvals(linalg.expm(0.5 * short) @ linalg.expm(364.5 * long)).max()) / 365

    assert model.exponent().value == approx(exponent(1), abs=1e-9)
    assert model.r0().value == approx(1 / optimize.brentq(exponent, 0.5, 3, xtol=1e-14), rel=1e-7)


def test_pulse_vaccination():
    found, level = sirsc.load("pulse_vaccination").exponent(), 0.3
    for _ in range(200):
        after = 0.7 * level
        level = 1 - (1 - after) * np.exp(-0.4)
    susceptible = integrate.quad(lambda t: 1 - (1 - after) * np.exp(-0.1 * t), 0, 4)[0] / 4
    assert (found.value, found.method) == (approx(6 * susceptible - 1.6 - 0.005, rel=1e-12), "exact")


def test_seasonal_births_and_contacts(build):
    model = build("""compartment S = 1, I = 0.1; infected I
    -> S : (1 + cos(t)/2)/10; S -> : S/10; S -> I : 0.3*(1 + sin(t)/2)*S*I; I -> : I/10""")
    # S = 1 + 0.05 (0.1 cos t + sin t)/1.01, so the mean of S sin t is 0.025/1.01.
    assert model.exponent().value == approx(0.3 * (1 + 0.0125 / 1.01) - 0.1, abs=1e-9)
