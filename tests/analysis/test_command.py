"""`sirsc analyze` and its forms of output."""

import json
import shutil
import subprocess

import pytest
from pytest import approx

import sirsc


def test_text_says_what_is_known(cli):
    status, text, _ = cli("analyze", "zinihi2024", "--scenario", "fig8b", "--keep", "m")
    assert status == 0
    for part in ("let m = ", "F = beta*Lambda/mu", "V = m", "inverse Gamma", "2*mu > sigma1^2", "conventions"):
        assert part in text
    assert "Outcome: extinction, with R0 = 13.75 and exponent = -0.8088" in text
    assert "near the disease-free state" in text


def test_json_follows_the_contract(cli):
    found = json.loads(cli("analyze", "bao2018_markov", "--scenario", "K2", "--json")[1])
    assert found["outcome"] == "persistence"
    assert found["exponent"].keys() >= {"expr", "value", "method", "error", "conditions"}
    assert [share["value"] for share in found["occupancy"].values()] == [0.5, 0.5]
    assert (found["endemic"], found["dfe"]["I"]["value"], found["dfe"]["S"]["value"]) == ([], 0, None)
    assert found["dfe"]["S"]["reason"]


def test_json_writes_infinity_as_text(cli):
    assert json.loads(cli("analyze", "zinihi2024", "--set", "sigma1=1", "--json")[1])["exponent"]["value"] == "-inf"


def test_a_model_without_infected_is_bad_input(cli, tmp_path):
    (tmp_path / "plain.sirs").write_text("compartment S = 1\nS' = -S\n")
    status, text, message = cli("analyze", tmp_path / "plain.sirs")
    assert (status, text) == (2, "")
    assert "infected E, I" in message


def test_verify_sets_an_estimate_beside_each_value(cli):
    found = json.loads(cli("analyze", "sirs", "--scenario", "loud", "--verify", "--json")[1])
    quantities = [found[key] for key in ("r0", "exponent", "stochastic_r0")]
    quantities += [found["dfe"]["S"], found["means"]["S"], found["decay_rates"]["R"], *found["endemic"][0].values()]
    for quantity in quantities:
        estimate = quantity["simulated"]
        assert quantity["value"] == approx(estimate["value"], abs=2 * estimate["error"])
        assert estimate["error"] < 0.1


def test_notebooks_get_mathematics():
    model = sirsc.load("sir")
    assert model.r0()._repr_latex_().startswith(r"$\frac{\beta}{\gamma} = 3")
    assert r"R_0 &= \frac{\beta}{\gamma} = 3" in model.analyze()._repr_markdown_()


@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="LaTeX is not installed")
def test_every_bundled_model_gives_latex_that_compiles(tmp_path):
    models = [sirsc.load(name) for name in sirsc.models()]
    found = [(model.scenario(next(iter(model.scenarios))) if model.scenarios else model).analyze() for model in models]
    assert all(each.exponent.value is not None for each in found)
    body = "\n".join(each.latex for each in found)
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}\end{{document}}"
    )
    run = subprocess.run(
        ["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, capture_output=True, text=True, timeout=60
    )
    assert run.returncode == 0, run.stdout[-800:]
