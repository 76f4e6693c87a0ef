"""The bundled models' claims. Expected verdicts and formulas were worked out from the papers' equations."""

import runpy
from functools import cache
from pathlib import Path

import pytest

import sirsc

DOCS = Path(__file__).resolve().parents[2] / "docs"
PAPERS = [name for name in sirsc.models() if name.startswith(("bao", "cao", "liu", "nguyen", "zinihi"))]


@cache
def verdicts(name):
    return sirsc.load(name).check()


def labelled(name, label):
    return next(verdict for verdict in verdicts(name) if verdict.label == label)


def numbers(point):
    return {name: float(value) for name, value in point.items() if not isinstance(value, str)}


@pytest.mark.parametrize("name", sirsc.models())
def test_every_claim_passes(name):
    assert verdicts(name)
    assert [(verdict.text, verdict.verdict, verdict.reason) for verdict in verdicts(name) if not verdict.passed] == []


@pytest.mark.parametrize("name", PAPERS)
def test_each_erratum_is_followed_by_its_correction(name):
    found = verdicts(name)
    assert all(verdict.label for verdict in found)
    assert all("corrected" in found[place + 1].label for place, verdict in enumerate(found) if verdict.erratum)


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("zinihi2024", "(2), Z*"),
        ("zinihi2024", "LV of (9)"),
        ("zinihi2024", "(24), X"),
        ("zinihi2024", "(24), Y"),
        ("liu_logistic", "Theorem 4.1, rate"),
        ("liu_logistic", "Theorem 4.1, mean of S"),
        ("cao2023", "(5.1), S"),
        ("cao2023", "(5.1), I"),
        ("cao2023", "Theorem 2, condition (3.2)"),
        ("bao2018_diffusion", "Theorem 4.1, Theta9"),
        ("bao2018_diffusion", "Theorem 4.1, Theta10"),
    ],
)
def test_refuted_with_every_rate_positive(name, label):
    verdict = labelled(name, label)
    assert verdict.verdict == "refuted"
    zeros = {name.partition("[")[0] for name, value in verdict.counterexample.items() if value == 0}
    assert zeros <= {"b", "mue"}


@pytest.mark.parametrize(
    ("name", "label", "sharp"),
    [
        ("liu_logistic", "Theorem 3.1, R0s of (3.1)", True),
        ("liu_logistic", "R0s < 1, not in the paper", True),
        ("zinihi2024", "Theorem 5", False),
        ("bao2018_markov", "Corollary 2.6, Theta1", False),
    ],
)
def test_sharpness(name, label, sharp):
    verdict = labelled(name, label)
    assert (verdict.verdict, verdict.sharp, verdict.missed is None) == ("proved", sharp, sharp)


def test_the_spare_factor_is_named():
    assert labelled("zinihi2024", "(2), Z*").difference == "the claim is too large by a factor 1/Lambda"


def test_theorem_5_misses_a_true_extinction():
    at = numbers(labelled("zinihi2024", "Theorem 5").missed)
    loss = at["alpha"] + at["mu"] + at["gamma"] + at["sigma2"] ** 2 / 2
    assert loss < at["beta"] ** 2 / (2 * at["sigma4"] ** 2)
    room = 2 * at["mu"] - at["sigma1"] ** 2
    second_moment = 2 * at["Lambda"] ** 2 / (at["mu"] * room) if room > 0 else float("inf")
    assert at["beta"] * at["Lambda"] / at["mu"] - loss - at["sigma4"] ** 2 * second_moment / 2 < 0


def test_the_counterexample_to_condition_3_2_holds_by_hand():
    point = labelled("cao2023", "Theorem 2, condition (3.2)").counterexample
    at, f = numbers(point), float(point["f(x)"])
    m, full = at["mu"] + at["gamma"] + at["alpha"], at["A"] / at["mu"]
    susceptible = full - at["c"] * at["A"] / (at["mu"] + at["delta"])
    assert at["a"] + at["b"] + at["c"] == pytest.approx(1)
    assert at["sigma"] ** 2 < at["beta"] / (f * full)
    assert at["beta"] * f * susceptible - (at["sigma"] * f * full) ** 2 / 2 < m
    assert at["beta"] * f * susceptible - (at["sigma"] * f * susceptible) ** 2 / 2 > m


def test_the_page_is_current():
    page = runpy.run_path(str(DOCS / "generate_papers.py"))["page"]
    assert (DOCS / "papers.md").read_text(encoding="utf-8") == page(verdicts), "run python docs/generate_papers.py"


@pytest.mark.parametrize("name", ["sir", "sirs", "levy_jumps", "zinihi2024"])
def test_r0_below_one_gives_extinction_with_every_parameter_allowed_to_be_zero(name):
    """Noise only lowers the exponent in these models, since their growth rates are concave in S."""
    assert sirsc.load(name).check("extinct if R0 < 1")[0].verdict == "proved"
