"""Exported files are valid, say what they lack, and run elsewhere as they do here."""

import json
from pathlib import Path

import libsbml
import numpy as np
import pytest

import sirsc
from sirsc.algebra.nodes import TIME, in_regime

pytestmark = pytest.mark.usefixtures("quiet")
EVERY_STATEMENT = Path(__file__).parents[1] / "compatibility" / "every_statement.sirs"

BUSY = """
index age = child, adult
compartment S[age] = [N0 - 1, 50], I[age] = 1, R = 0, S_child = 3
variable Cases = 0, x = -1, pulses = 0, waves = 0
parameter N0 = 100, beta = 0.9, D = 3, gamma = 1/D, time = 2, avogadro = 1/3
input contact = table("contact.csv", "linear"), school = table("contact.csv", "step")
function f(n) = 1/n
let N = sum(a in age, S[a] + I[a]) + R
output share = R/N
S[age] -> I[age] + Cases : beta*contact*S[age]*sum(b in age, I[b])*f(N)
I[age] -> R : gamma*I[age]
2 R -> S[adult] : min(R, 5)*R/200
R' += -avogadro*R/10
S_child' = school - S_child*abs(x)^(3/2)/time + if(x > 0 and not t > 9, 1, mod(t - 20, 7)/7)
x' = cos(t)
at 6.25: beta = beta/2, D = 2
every 4 from 2.25: S[age] = 0.9*S[age], pulses = pulses + 1
when R > 4: Cases = 0
when x > -1.5 reset x < -2.5: waves = waves + 1
time 1 to 21
"""


@pytest.fixture
def busy(tmp_path):
    (tmp_path / "contact.csv").write_text("t,c\n3,1\n8,0.5\n30,2\n")
    (tmp_path / "busy.sirs").write_text(BUSY)
    model = sirsc.load(tmp_path / "busy.sirs")
    model.export_sbml(tmp_path / "busy.xml")
    run = model.simulate(scheme="ode", paths=1, save_every=0.5).isel(path=0)
    expected = {name: run[name].values for name in ("R", "S_child", "Cases", "x", "pulses", "waves")}
    expected |= {"S_child_2": run["S"].values[:, 0], "I_adult": run["I"].values[:, 1]}
    assert (expected["pulses"][-1], expected["waves"][-1]) == (5, 3)
    return tmp_path / "busy.xml", expected


def faults(path):
    document = libsbml.readSBMLFromFile(str(path))
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.checkConsistency()
    found = map(document.getError, range(document.getNumErrors()))
    return [fault.getMessage() for fault in found if fault.isError() or fault.isFatal()]


@pytest.mark.parametrize("name", [EVERY_STATEMENT, "sir", "seir_age", "levy_jumps", "pulse_vaccination", "vector_host"])
def test_the_file_is_valid_and_has_the_same_noise_free_drift(name, tmp_path):
    model = sirsc.load(name)
    model.export_sbml(tmp_path / "m.xml")
    assert faults(tmp_path / "m.xml") == []

    def drift(system):
        names = [state.name.replace("[", "_").removesuffix("]") for state in system.states]
        point = {state.symbol: 2 + sorted(names).index(name) for state, name in zip(system.states, names, strict=True)}
        point |= {TIME: 0} | {item.symbol: item.values[0] for item in system.inputs}
        rates = (float(system.at_values(in_regime(rate, 0)).subs(point)) for rate in system.noise_free)
        return dict(zip(names, rates, strict=True))

    assert drift(sirsc.load(tmp_path / "m.xml")._system) == pytest.approx(drift(model._system), rel=1e-13)


def test_libroadrunner_gives_the_same_trajectory(busy):
    roadrunner = pytest.importorskip("roadrunner")
    path, expected = busy
    runner = roadrunner.RoadRunner(str(path))
    runner.integrator.relative_tolerance = runner.integrator.absolute_tolerance = 1e-11
    result = runner.simulate(0, 20, 41, list(expected))
    for name, values in expected.items():
        np.testing.assert_allclose(result[name], values, rtol=0, atol=1e-6 * abs(values).max(), err_msg=name)


def test_the_file_imports_to_the_same_trajectory(busy):
    path, expected = busy
    assert faults(path) == []
    run = sirsc.load(path).simulate(scheme="ode", paths=1, t_end=20, save_every=0.5)
    for name, values in expected.items():
        np.testing.assert_allclose(run[name][0], values, rtol=0, atol=1e-6 * abs(values).max(), err_msg=name)


def test_what_sbml_cannot_carry_is_said(cli, tmp_path):
    status, output, errors = cli("export", EVERY_STATEMENT, "-o", tmp_path / "m.xml", "--json", "--set", "N0=7")
    said = " ".join(json.loads(output)["not_carried"])
    for words in ("Brownian noise: W, B, V", "jumps: J", "switching", "claims", "scenarios"):
        assert all(words in text for text in (said, errors, (tmp_path / "m.xml").read_text()))
    assert status == 0
    assert libsbml.readSBMLFromFile(str(tmp_path / "m.xml")).getModel().getSpecies("S_child").getInitialAmount() == 6


def test_a_function_without_a_body_leaves_no_file(tmp_path):
    with pytest.raises(sirsc.InputError, match="'f' has no body"):
        sirsc.parse("compartment S = 1\nfunction f(x)\nS' = f(S)").export_sbml(tmp_path / "m.xml")
    assert list(tmp_path.iterdir()) == []
