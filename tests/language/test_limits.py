"""Input past a limit is refused before the work is done: without the limit, none of these would end."""

import cProfile
import pstats

import pytest

import sirsc
from sirsc.errors import limits


def chain(first, step):
    return " ; ".join([first, *(step.format(old=f"a{i}", new=f"a{i + 1}") for i in range(50))])


TOO_LARGE = {
    "tower": "S' = 9^9^9",
    "tower of parameters": "parameter a = 9, b = a^a^a^a",
    "tower through a function": "function f(x) = x^x ; S' = f(f(f(9)))",
    "tower of exponentials": "S' = floor(exp(exp(exp(9))))",
    "power through a logarithm": "S' = exp(1e12*log(3))",
    "power of a coefficient": "S' = (3*S)^1e12",
    "exponent": "S' = (S + 1)^1e9",
    "literal": "S' = 1e999999999",
    "long literal": "S' = " + "9" * 10_000,
    "long name": "S' = " + "x" * 10_000,
    "fractions": "S' = " + " + ".join(f"1/(1e1900 + {i})" for i in range(100)),
    "brackets": "S' = " + "(" * 5000 + "S" + ")" * 5000,
    "signs": "S' = " + "-" * 1000 + "S",
    "doubling lets": chain("let a0 = S", "let {new} = sin({old})*({old} + 1)"),
    "doubling branches": chain("let a0 = S", "let {new} = max({old}, 2)*if({old} > 1, 1, {old})"),
    "squaring numbers": chain("let a0 = 3", "let {new} = {old}*{old}"),
    "squaring states": chain("let a0 = S", "let {new} = {old}*{old}"),
    "doubling functions": chain("function a0(x) = x*(x + 1)", "function {new}(x) = {old}({old}(x))"),
    "doubling initial values": chain("parameter k ; variable a0 = k", "variable {new} = sin({old})*({old} + 1)"),
    "derivatives": "S' = diff(exp(sin(S)/cos(S^S)), S, S, S, S, S, S, S, S)",
    "group": "index k = 1..1000000000",
    "members": "index k = 1..1000 ; parameter C[k, k, k] = 1",
    "states": "index k = 1..10000 ; compartment X[k] = 1",
    "sums": "index k = 1..10000 ; S' = sum(i in k, sum(j in k, i*j))",
    "flows": "index k = 1..400 ; compartment X[k] = 1 ; X[i] -> X[j] : sum(l in k, X[l]) for i in k, j in k",
    "file": "#" * (limits.MODEL_BYTES + 1),
}


@pytest.mark.parametrize("name", TOO_LARGE)
def test_input_past_a_limit_is_refused(refuse, name):
    assert "E110" in [found.code for found in refuse("compartment S = 1 ; " + TOO_LARGE[name])]


def test_a_table_past_the_limit_is_not_read_whole(tmp_path):
    with (tmp_path / "c.csv").open("wb") as stream:
        stream.truncate(100 * limits.TABLE_BYTES)
    (tmp_path / "m.sirs").write_text('compartment S = 1\ninput c = table("c.csv", "step")')
    with pytest.raises(sirsc.InputError, match="E110"):
        sirsc.load(tmp_path / "m.sirs")


GROWING = {
    "equations": "compartment X{i} = S + k{i} ; parameter k{i} = {i} ; let r{i} = k{i}*X{i}*S ; dX{i} = -r{i} dt",
    "perturbed": "compartment X{i} = 1 ; parameter k{i} ; noise W{i} ; X{i} -> S : k{i}*X{i} ; perturb k{i} by dW{i}",
    "scenarios": "parameter k{i} = 1 ; scenario s{i} {{ set k{i} = 2*3 }}",
}


@pytest.mark.parametrize("kind", GROWING)
def test_work_grows_in_proportion_to_the_model(lower, kind):
    def calls(first, size):
        lines = (GROWING[kind].format(i=i) for i in range(first, first + size))
        with cProfile.Profile() as profile:
            lower(" ; ".join(["compartment S = 1", *lines]))
        return pstats.Stats(profile).total_calls

    calls(0, 2)
    assert calls(100, 100) < 13 * calls(10, 10)


def test_text_is_never_run(tmp_path, refuse):
    marker = tmp_path / "ran"
    assert refuse(f'compartment S = 1 ; S\' = __import__("os").mkdir("{marker}")')[0].code == "E105"
    assert refuse(f'compartment S = 1 ; S\' = exec("open({str(marker)!r}, 0)")')[0].code == "E204"
    assert not marker.exists()
