import json

import pytest

import sirsc

SIR = """\
compartment S = 99, I = 1, R = 0
infected I
parameter beta = 0.3, gamma = 0.1
S -> I : beta*S*I/(S + I + R)
I -> R : gamma*I
"""


@pytest.fixture
def saved(tmp_path):
    def save(claims="", name="flu.sirs"):
        (tmp_path / name).write_text(SIR + claims, encoding="utf-8")
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("claims", "status"),
    [
        ("claim R0 == beta/gamma", 0),
        ("claim R0 == gamma/beta", 1),
        ("erratum R0 == gamma/beta", 0),
        ("erratum R0 == beta/gamma", 1),
        ("claim R0 == 1 given beta > 1, beta < 1", 1),
        ("erratum R0 == 1 given beta > 1, beta < 1", 1),
        ("claim R0 == beta/gama", 2),
        ("", 0),
    ],
)
def test_exit_status(cli, saved, claims, status):
    assert cli("check", saved(claims))[0] == status


def test_a_refutation_shows_what_is_right(cli, saved):
    _, output, _ = cli("check", saved('claim "eq. 3" R0 == 2*beta/gamma'))
    assert 'refuted    "eq. 3" R0 == 2*beta/gamma' in output
    assert "correct: beta/gamma" in output
    assert "too large by a factor 2" in output
    assert "counterexample: beta = 1, gamma = 1" in output


def test_json_and_claims_in_place_of_the_files(cli, saved):
    claims = ("--claim", "R0 == (beta/gamma)^2", "--claim", "extinct if beta < gamma")
    status, output, _ = cli("check", saved("claim R0 == 7"), *claims, "--json")
    wrong, theorem = json.loads(output)["claims"]
    assert status == 1
    assert (wrong["text"], wrong["verdict"], wrong["correct"]) == ("R0 == (beta/gamma)^2", "refuted", "beta/gamma")
    assert wrong["counterexample"]["beta"] not in (0, wrong["counterexample"]["gamma"])
    assert wrong["same_threshold"] is True
    assert (theorem["verdict"], theorem["sharp"], theorem["counterexample"]) == ("proved", True, None)


def test_several_models(cli, saved):
    status, output, _ = cli("check", saved("claim R0 >= 0"), saved("claim R0 > 1", "cold.sirs"), "--json")
    found = [(claim["model"], claim["verdict"]) for claim in json.loads(output)["claims"]]
    assert (status, found) == (1, [("flu", "proved"), ("cold", "refuted")])


def test_scenarios_and_settings_fix_the_values(cli, saved):
    path = saved("scenario mild {\n  set beta = 0.05\n  claim R0 == 0.5\n}")
    assert "In scenario mild:\nproved" in cli("check", path)[1]
    assert cli("check", path, "--scenario", "mild", "--claim", "R0 < 1")[0] == 0
    assert cli("check", path, "--set", "beta=0.2", "--claim", "R0 == 2")[0] == 0
    assert cli("check", path, "--at-values", "--claim", "R0 == 3")[0] == 0
    status, output, _ = cli("check", path, "--claim", "R0 == 3")
    assert status == 1
    assert "it holds at the file's values" in output


def test_an_error_in_the_file_is_located_and_nothing_is_decided(cli, saved):
    status, output, errors = cli("check", saved("claim R0 >= 0\nclaim R0 == beta/gama"))
    assert (status, output) == (2, "")
    assert "flu.sirs:7:18" in errors
    assert "did you mean 'gamma'" in errors


@pytest.mark.parametrize(
    ("claim", "code"),
    [
        ("R0 == gama", "E204"),
        ("r0 == 3", "E204"),
        ("R0", "E701"),
        ("R0 = 3", "E701"),
        ("R0 ~= beta", "E701"),
        ("generator(S, I) == 0", "E701"),
        ("generator == 0", "E701"),
        ("milstein(beta) == 0", "E701"),
        ("dfe(beta) == 0", "E701"),
        ("exponent[1] == 0", "E701"),
        ("R0 > 1/0", "E208"),
        ("R0 == 2 beta", "E207"),
    ],
)
def test_a_malformed_claim_is_a_located_error(claim, code):
    with pytest.raises(sirsc.InputError) as caught:
        sirsc.parse(SIR).check(claim)
    assert caught.value.code == code
    assert f"1 | {claim}" in str(caught.value)


@pytest.mark.parametrize("claim", ["", "R0 ==", "R0 > 1 given", "extinct if", "(R0 > 1", "R0[wet] > 1", 3])
def test_other_bad_claims_are_errors(claim):
    with pytest.raises(sirsc.InputError):
        sirsc.parse(SIR).check(claim)


def test_a_name_that_is_declared_and_derived():
    model = sirsc.parse(SIR + "let R0 = beta/gamma")
    with pytest.raises(sirsc.InputError, match="E702"):
        model.check("R0 > 1")
    assert model.check("derived.R0 == model.R0")[0].verdict == "proved"


def test_derived_quantities_need_infected_compartments():
    with pytest.raises(sirsc.InputError, match="E703"):
        sirsc.parse(SIR.replace("infected I\n", "")).check("R0 > 1")


@pytest.mark.parametrize("limit", [0, -1, float("nan"), "soon"])
def test_a_bad_time_limit(limit):
    with pytest.raises(sirsc.InputError):
        sirsc.parse(SIR).check("R0 > 1", time_limit=limit)
