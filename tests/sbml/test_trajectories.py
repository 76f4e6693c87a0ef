"""Imported models, run: events against their exact solutions, and the public cases against their references."""

import math

import numpy as np
import pytest

import sirsc

pytestmark = pytest.mark.usefixtures("quiet")


def test_events(sbml):
    """Each counter belongs to one event. x = sin(t) rises through 1/2 at pi/6 and 13 pi/6, and starts above -1/2."""
    events = {
        "equal": ("time == 199/20", {}, 1),
        "either": ("time == 1 || 2 == time", {}, 2),
        "guarded": ("time == 4 && x > 0", {}, 0),
        "window": ("time >= 3 && time < 3.000001", {}, 1),
        "formula": ("time > k + 1", {}, 1),
        "repeated": ("x > 0.5", {}, 2),
        "already": ("x > -0.5", {}, 1),
        "at_once": ("x > -0.5", {"at_start": True}, 2),
        "zero": ("time >= 0", {}, 0),
        "zero_at_once": ("time >= k - 2", {"at_start": True}, 1),
        "strict": ("time > 0", {}, 1),
        "undelayed": ("time >= 1", {"delay": "0"}, 1),
    }
    parts = [sbml.parameter("x", 0), sbml.rate("x", "cos(time)"), sbml.parameter("k", 2)]
    for name, (trigger, options, _) in events.items():
        parts += [sbml.species(name, 0), sbml.event(trigger, {name: f"{name} + 1"}, **options)]
    parts += [sbml.species("a", 1), sbml.species("b", 2), sbml.concentration("c", 1)]
    parts += [sbml.event("time >= 5", {"a": "b"}), sbml.event("time >= 5", {"b": "a"})]
    parts += [sbml.event("time >= 6", {"c": "c + 1"}, late_values=True, priority="1")]
    parts += [sbml.event("time >= 6", {"c": "10*c"}, late_values=True, priority="k")]
    run = sirsc.load(sbml(*parts, size=3)).simulate(t_end=10, save_every=1, paths=1).isel(path=0)
    assert [list(run[name].values[:5]) for name in ("undelayed", "formula")] == [[0, 1, 1, 1, 1], [0, 0, 0, 0, 1]]
    end = run.isel(time=-1)
    expected = {name: count for name, (*_, count) in events.items()} | {"a": 2, "b": 1, "c": 33, "x": math.sin(10)}
    assert {name: float(end[name]) for name in expected} == pytest.approx(expected)


def reference(path):
    return np.genfromtxt(
        path.with_name(f"{path.stem.removesuffix('-l2v4')}.csv"), delimiter=",", names=True, deletechars=""
    )


def test_biomodels_match_their_trajectories(shared):
    paths = sorted((shared / "cases" / "sbml").glob("*.xml"))
    assert paths
    for path in paths:
        table = reference(path)
        times = table["time"]
        run = sirsc.load(path).simulate(scheme="ode", paths=1, t_end=times[-1], save_every=times[1])
        for name in table.dtype.names[1:]:
            tolerance = 1e-5 * abs(table[name]).max()
            np.testing.assert_allclose(run[name][0], table[name], rtol=0, atol=tolerance, err_msg=f"{path.name} {name}")


def test_the_r0_of_giordano_et_al(shared):
    infected = ["Infected", "Diagnosed", "Ailing", "Recognized", "Threatened"]
    model = sirsc.load(shared / "cases" / "sbml" / "BIOMD0000000955_Giordano2020.xml", infected=infected)
    assert model.r0().value == pytest.approx(2.38, abs=0.005)


def test_the_stochastic_test_suite(shared):
    """The suite asks for |z| < 3 and |y| < 5, bar a rare chance miss: a right simulator has |z| > 3 at 0.27% of times.

    The bound on y assumes that it has spread 1. Where an event has reset a few paths, the spread is near 3.
    """
    scores = []
    paths, count = sorted((shared / "cases" / "dsmts").glob("*.xml")), 10_000
    assert paths
    for path in paths:
        table = reference(path)
        run = sirsc.load(path).simulate(scheme="ssa", paths=count, seed=1, t_end=50, save_every=1)
        for name in (column.removesuffix("-mean") for column in table.dtype.names if column.endswith("-mean")):
            values, mean, sd = run[name].values, table[f"{name}-mean"], table[f"{name}-sd"]
            random = sd > 0
            assert (values[:, ~random] == mean[~random]).all(), (path.name, name)
            z = math.sqrt(count) * (values.mean(0) - mean)[random] / sd[random]
            y = math.sqrt(count / 2) * (((values - mean) ** 2).mean(0)[random] / sd[random] ** 2 - 1)
            assert (abs(z) < 4.5).all(), (path.name, name)
            scores += list(z)
            spread = ((values - mean) ** 2).std(0)[random] / sd[random] ** 2 / math.sqrt(2)
            assert (abs(y) < np.maximum(5, 3 * spread)).all(), (path.name, name)
    assert np.mean(np.abs(scores) >= 3) < 0.01
