import json
import shutil
import subprocess

import pytest
import sympy as sp

import sirsc
from sirsc.system.program import Program

ZINIHI = "compartment X = 1, Y = 1, Z = 1\nnoise B1, B2, B3, B4\n"
ZINIHI += "parameter Lambda, beta, mu, alpha, gamma, eta, sigma1, sigma2, sigma3, sigma4\n"


@pytest.mark.parametrize("what", ["equations", "stratonovich"])
def test_printed_equations_are_the_same_model(what):
    model = sirsc.load("zinihi2024")
    again = sirsc.parse(ZINIHI + model.derive(what).text)
    assert (again.drift - model.drift).expand().is_zero_matrix
    assert again.diffusion == model.diffusion


def test_stratonovich_both_ways():
    text = "variable X = 1\nnoise W\nparameter s\ndX = s*X dW\n"
    assert "dX = -s^2*X/2 dt + s*X dW" in sirsc.parse(text).derive("stratonovich").text
    assert "dX = s^2*X/2 dt + s*X dW" in sirsc.parse(text + "calculus stratonovich").derive("equations").text


def test_milstein_text_is_the_papers_corrected_scheme():
    text = sirsc.load("cao2023").derive("milstein", keep="N").text
    assert "sigma^2*f(N)^2*S*I*(I - S)*(dB^2 - dt)/2" in text
    assert "let N = S + I + R" in text


def test_ito_formula_with_a_jump():
    text = sirsc.load("levy_jumps").derive("ito", "log(I)").text
    assert "dV = (beta*S - gamma - mu - sigma^2/2) dt + sigma dW + log(1 + z) dN_J" in text


def test_the_drift_of_log_i_reads_as_in_the_paper():
    text = sirsc.load("cao2023").derive("ito", "log(I)", keep=["N", "m"]).text
    assert "(beta*f(N)*S - m - sigma^2*f(N)^2*S^2/2 + b*A/I) dt" in text


def test_a_kink_is_pointed_out():
    assert "local time" in sirsc.load("sirs").derive("ito", "abs(I - 1)").text


def test_equations_show_the_rate_matrix(cli):
    status, out, _ = cli("derive", "bao2018_state_dependent", "equations", "--scenario", "example3_1", "--json")
    found = json.loads(out)["expressions"]
    assert status == 0
    assert (found["Q[1, 2]"], found["Q[2, 1]"]) == ("p - sin(S)", "q + sin(S)")


def test_json_can_be_pasted_into_a_model(cli):
    _, out, _ = cli("derive", "sirs", "generator", "-log(I)", "--json")
    read = Program.from_text(sirsc.load("sirs").text).expression
    expected = read("mu + nu + sigma2^2/2 - beta*S/(1 + k*I)")
    assert sp.cancel(read(json.loads(out)["expressions"]["LV"]) - expected) == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["milstien"], "did you mean 'milstein'"),
        (["generator"], "needs an expression"),
        (["milstein", "I"], "takes no expression"),
        (["generator", "log(J)"], "unknown name 'J'"),
        (["generator", "I > 1"], "found a condition"),
        (["equations", "--keep", "S"], "cannot keep"),
        (["generator", "--latx"], "--latx"),
    ],
)
def test_bad_requests(cli, arguments, message):
    status, out, err = cli("derive", "sirs", *arguments)
    assert (status, out) == (2, "")
    assert message in err


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_and_fits_the_page(tmp_path):
    parts = [
        sirsc.load(name).derive(what).latex
        for name in ("bao2018_diffusion", "levy_jumps", "pulse_vaccination", "nguyen2020")
        for what in ("equations", "milstein", "stratonovich", "fokker-planck", "brackets")
    ]
    head = r"\documentclass{article}\usepackage{amsmath}\usepackage[margin=2cm]{geometry}\allowdisplaybreaks\sloppy"
    (tmp_path / "all.tex").write_text("\n\n".join([head, r"\begin{document}", *parts, r"\end{document}"]), "utf-8")
    done = subprocess.run(["pdflatex", "-halt-on-error", "all.tex"], cwd=tmp_path, capture_output=True, timeout=60)
    assert done.returncode == 0, done.stdout[-1500:]
    assert b"Overfull" not in done.stdout


def test_the_quotient_rule_is_put_together():
    model = sirsc.parse("compartment I\nparameter sigma, a\nnoise W\ncalculus stratonovich\ndI = sigma*I/(1 + a*I) dW")
    assert "dI = sigma^2*I/(2*(1 + a*I)^3) dt" in model.derive("equations").text


def test_a_name_that_cannot_be_kept_is_pointed_out():
    assert "Not kept, for differing by regime: m." in sirsc.load("bao2018_markov").derive("equations", keep="m").text
