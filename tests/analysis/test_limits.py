"""Models without an answer get a plain reason, and symbolic work ends."""

import time

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import sirsc
from sirsc import analysis
from sirsc.analysis import answers
from sirsc.analysis.factoring import factored
from sirsc.analysis.grouping import shortest

HEAD = "compartment S = 9, I = 1; infected I; noise W"


def test_a_model_must_name_its_infected(build):
    with pytest.raises(sirsc.InputError) as failure:
        build("compartment S = 1; S' = -S").analyze()
    assert failure.value.code == "E601"


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("-> S : 1; S -> I : S*I; I -> : I", "S grows for ever"),
        ("dS = (1 + S) dt + S dW; dI = (S - 1)*I dt", "S grows for ever"),
        ("variable x = 0; dx = dW; dI = (exp(x) - 1)*I dt", "x never settles"),
        ("regimes a, b, c; switch a -> b : 1; switch a -> c : 1; I' = {a: 1, b: -1, c: 2}*I", "not irreducible"),
        ("S -> I : S*sqrt(I); I -> S : I", "steeper than linear"),
        ("S' = -1 - S - S*I; I' = S*I - I", "below 0"),
        ("function F(s, i); S' = 1 - S - F(S, I); I' = F(S, I) - I", "whether F(S, 0) is 0"),
    ],
)
def test_reasons(build, text, reason):
    found = build(f"{HEAD}; {text}").analyze()
    assert (found.outcome, found.exponent.value) == ("undetermined", None)
    assert reason in found.exponent.reason
    assert reason in found.conclusion


def test_what_has_no_law_is_not_simulated(build):
    model = build("""compartment S = 9, E = 0, I = 1; infected E, I; noise W
    dS = (1 + S) dt + S dW; dE = (S*I - E) dt + E dW; I' = E - I""")
    assert "S grows for ever" in model.exponent().reason


@pytest.mark.parametrize("source", ["S -> I : e*S", "dI += e dW", "every 5: I = I + e"])
def test_infection_from_nowhere(build, source):
    model = build(f"{HEAD}; parameter e = 0.01; S -> I : S*I/5; I -> S : I; {source}")
    found = model.analyze()
    assert found.outcome == "no-disease-free-state"
    assert "e == 0" in found.exponent.conditions
    assert model.set(e=0).exponent().value == 1


def test_an_exact_threshold_is_critical(build):
    assert build(f"{HEAD}; S -> I : 0.01*S*I; I -> S : 0.1*I").analyze().outcome == "critical"


def test_without_removal_r0_is_infinite(build):
    assert build(f"{HEAD}; S -> I : S*I").r0().value == float("inf")


def test_r0_needs_every_infected_compartment_to_empty(build):
    model = build("""compartment S = 1, I = 1, J = 1; infected I, J; parameter b = 0, g = 0
    S -> I : S*I/9; I -> S : I; S -> J : b*S*J; J -> S : g*J""")
    assert model.r0().value is None
    assert model.set(b=0, g=1).r0().value == approx(1 / 3)


def test_a_reduced_loss_is_no_gain(build):
    model = build("""compartment T = 5, Y = 0, V = 1; infected Y, V; parameter e = 0.25, b = 0.4, n = 10, u = 2
    T' = 5 - T - (1 - e)*b*T*V; Y' = (1 - e)*b*T*V - Y; V' = n*Y - u*V - (1 - e)*b*T*V""")
    assert model.r0().value == approx(10 * 1.5 / 3.5)


def test_a_reduced_gain_is_one_term(build):
    model = build("compartment I = 0.1; infected I; parameter p = 0.5, b = 3, g = 1; I' = (1 - p)*b*I*(1 - I) - g*I")
    assert model.r0().value == approx(1.5)


def test_parameters_without_values_give_formulas(build, is_formula):
    model = build("""compartment S, I; infected I; parameter L, b, mu, g, s; noise W
    dS = (L - b*S*I - mu*S) dt; dI = (b*S*I - g*I) dt + s*I dW""")
    found = model.analyze()
    assert is_formula(model, found.exponent, "b*L/mu - g - s^2/2")
    assert is_formula(model, found.endemic[0]["I"], "L/g - mu/b")
    assert (found.exponent.value, found.outcome) == (None, "undetermined")


def test_later_changes_are_mentioned(build):
    found = build(f"{HEAD}; parameter b = 0.3; S -> I : b*S*I/10; I -> : I/10; at 30: b = 0").analyze()
    assert found.r0.value == approx(3)
    assert "initial rates" in found.conclusion


def test_symbolic_work_that_runs_out_of_time_gives_numbers(monkeypatch):
    def endless(*_):
        while True:
            time.sleep(0.001)
            sum(range(10_000))

    monkeypatch.setattr(answers, "SYMBOLIC_SECONDS", 0.05)
    monkeypatch.setattr(analysis.growth, "reproduction_formula", endless)
    found = sirsc.load("vector_host").r0()
    assert (found.expr, found.value) == (None, approx(2.7**0.5))
    assert "ran out of time" in found.how


def test_cases_cover_the_parameters_and_agree_with_the_values():
    model = sirsc.load("zinihi2024")
    cases = analysis.exponent_cases(model._system)
    for settings in ({}, {"sigma1": 1}, {"sigma1": 1, "sigma4": 0}, {"mu": 0}, {"Lambda": 0, "sigma1": 1}):
        system = model.set(settings)._system
        (case,) = (case for case in cases if system.at_values(case.condition))
        assert float(system.at_values(case.expr)) == approx(model.set(settings).exponent().value)


NAMES = sp.symbols("a b c d", real=True)
EXPRESSIONS = st.recursive(
    st.sampled_from([*NAMES, sp.Integer(2), sp.Rational(-1, 3), sp.exp(NAMES[0])]),
    lambda inner: st.builds(
        lambda x, y, join: join(x, y),
        inner,
        inner,
        st.sampled_from(
            [sp.Add, sp.Mul, lambda x, y: x - y, lambda x, y: x / (7 + y**2), lambda x, y: sp.expand(x * (y + x))]
        ),
    ),
    max_leaves=8,
)


@given(EXPRESSIONS)
def test_factoring_and_grouping_keep_the_value(expr):
    point = dict(zip(NAMES, map(sp.Rational, ("0.37", "-1.91", "2.3", "0.113")), strict=True))
    for rewritten in (factored(expr), shortest(expr)):
        assert float(rewritten.xreplace(point)) == approx(float(expr.xreplace(point)), rel=1e-9, abs=1e-12)
