"""The chance that an outbreak dies out, against generating functions solved by hand."""

import pytest
from pytest import approx

import sirsc


def test_sir_gives_a_power_of_one_over_r0(is_formula):
    model = sirsc.load("outbreak").set(I=3)
    chance = model.analyze().extinction_probability
    assert chance.value == approx(1 / 8)
    assert is_formula(model, chance, "(gamma/beta)^3")


@pytest.mark.parametrize("beta", [0.1, 0.25])
def test_an_outbreak_that_cannot_grow_dies_out(beta):
    assert sirsc.load("outbreak").set(beta=beta).analyze().extinction_probability.value == 1


def test_hosts_and_vectors():
    # A person infects mosquitoes at 0.45 and recovers at 0.05; a mosquito infects at 0.03 and dies at 0.1.
    person, mosquito = 0.05 * 0.13 / (0.03 * 0.5), 0.1 * 0.5 / (0.45 * 0.13)
    chance = sirsc.load("vector_host").set(Sh=998, Ih=2, Iv=3).analyze().extinction_probability
    assert chance.value == approx(person**2 * mosquito**3, rel=1e-10)


def test_the_exposed_may_die_first(build):
    model = build("""compartment S = 99, E = 1, I = 0; infected E, I
    S -> E : 6*S*I/100; E -> I : E; E -> : E; I -> : I""")
    assert model.analyze().extinction_probability.value == approx(1 / 2 + 1 / 2 * (1 / 3))


@pytest.mark.parametrize(("name", "settings", "reason"), [("sir", {}, "noise"), ("outbreak", {"I": 0.5}, "whole")])
def test_where_no_branching_process_applies(name, settings, reason):
    chance = sirsc.load(name).set(settings).analyze().extinction_probability
    assert chance.value is None
    assert reason in chance.reason
