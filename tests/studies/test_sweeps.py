import json
import math

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import sirsc
from sirsc.simulation import plan

SIRS = sirsc.load("sirs")  # its exponent is 6 beta - 2 - sigma2^2/2, and R0 is 3 beta


def parse(text):
    return sirsc.parse(text.replace(";", "\n"))


def test_thresholds_over_a_grid():
    found = SIRS.sweep({"β": "0.1:0.5:5", "sigma2": np.geomspace(0.1, 3, 4)}, of=["exponent", "R0"])
    assert found.beta.values.tolist() == [0.1, 0.2, 0.3, 0.4, 0.5]
    assert (found.beta.attrs["scale"], found.sigma2.attrs["scale"]) == ("linear", "log")
    xr.testing.assert_allclose(found.exponent, 6 * found.beta - 2 - found.sigma2**2 / 2)
    xr.testing.assert_allclose(found.r0, 3 * found.beta + 0 * found.sigma2)


def test_initial_values_and_formulas_can_be_varied():
    model = parse("parameter g = 2, b = g/100; compartment S = 90, I = 10; infected I; S -> I : b*S*I; I -> S : g*I")
    assert model.sweep({"S": [40, 190]}, of="r0").r0.values == pytest.approx([0.5, 2])
    assert model.sweep({"b": [0.01, 0.04]}, of="r0").r0.values == pytest.approx([0.5, 2])
    linked = parse("parameter N = 9; compartment S = N - I, I = 1; time 0 to 1")
    assert linked.sweep({"N": [5, 7], "I": [1, 2]}, of="mean(S)")["mean(S)"].values.tolist() == [[4, 3], [6, 5]]


def test_a_simulated_threshold_comes_with_its_error():
    """One noise scales both stages, as x does with mean 0, so the exponent is sqrt(b) - 1 - 1/2."""
    text = (
        "compartment S = 1, E = 0.1, I = 0; infected E, I; parameter b = 1; noise W; variable x = 0; dx = -x dt + dW;"
    )
    model = parse(text + "dE = (b*S*I - E + x*E) dt + E dW; dI = (E - I + x*I) dt + I dW")
    found = model.sweep({"b": [4]})
    error = found.exponent_error.item()
    assert 0 < error < 0.1
    assert found.exponent.item() == pytest.approx(0.5, abs=2.3 * error)


def test_critical_values():
    found = SIRS.critical("sigma2")
    assert found.value == pytest.approx(math.sqrt(8), rel=1e-12)
    values = {"beta": 0.9, "b": 6, "mu": 1, "nu": 1}
    assert float(found.expr.subs({SIRS.symbols[k]: v for k, v in values.items()})) == pytest.approx(math.sqrt(6.8))
    assert SIRS.critical("beta", (0, 1), of="r0").value == pytest.approx(1 / 3, rel=1e-12)
    with pytest.raises(sirsc.InputError, match="stays above 0"):
        SIRS.critical("sigma2", (0, 1))


@pytest.mark.parametrize("paths", [5, 150])
def test_each_point_is_the_plain_run_with_the_same_seed(monkeypatch, paths):
    monkeypatch.setattr(plan, "_CHUNK_FLOATS", 1)
    options = {"t_end": 3, "paths": paths, "seed": 2}
    of = ["mean(I)", "sd(S + R)", "q90(I)", "peak(I)", "peak_time(I)", "share(I < 1)"]
    found = SIRS.sweep({"beta": np.linspace(0.4, 1, 9), "R": [0, 2]}, of=of, **options)
    for beta, start in ((0.4, 0), (0.7, 2), (1, 2)):
        run = SIRS.set(beta=beta, R=start).simulate(**options)
        end = run.isel(time=-1)
        expected = [end.I.mean(), (end.S + end.R).std(ddof=1), end.I.quantile(0.9), run.I.max("time").mean()]
        expected += [run.I.idxmax("time").mean(), (end.I < 1).mean()]
        point = found.sel(beta=beta, R=start, method="nearest")
        assert [point[name].item() for name in of] == pytest.approx(list(map(float, expected)), rel=1e-10)


@pytest.mark.parametrize("scheme", ["ode", "euler", "ssa"])
def test_the_time_of_an_event_can_be_varied(scheme):
    model = parse("parameter tau = 1; variable x = 0; at tau: x = t; time 0 to 1 step 0.25")
    assert model.sweep({"tau": [0.1, 0.6, 2]}, of="mean(x)", scheme=scheme)["mean(x)"].values == pytest.approx(
        [0.1, 0.6, 0]
    )


@pytest.mark.parametrize(
    "flags",
    [
        ["--vary", "beta"],
        ["--vary", "beta=1:2"],
        ["--vary", "beta=0:1:5:log"],
        ["--vary", "bta=1,2"],
        ["--vary", "beta=1:-1:3"],
        ["--vary", "beta=0:1:99999999999"],
        ["--vary", "beta=1,2", "--of", "man(I)"],
        ["--vary", "beta=1,2", "--of", "mean(J)"],
    ],
)
def test_bad_sweeps(cli, flags):
    status, out, err = cli("sweep", "sirs", *flags)
    assert (status, out, err[:6]) == (2, "", "error[")


def test_the_sweep_command(cli, tmp_path):
    status, out, _ = cli("sweep", "sirs", "--vary", "sigma2=0:4:3", "--critical", "--json", "-o", tmp_path / "s.csv")
    assert status == 0
    assert json.loads(out)["exponent"] == pytest.approx([4, 2, -4])
    assert json.loads(out)["critical"]["value"] == pytest.approx(math.sqrt(8))
    assert (tmp_path / "s.csv").read_text().splitlines()[::3] == ["sigma2,exponent", "4.0,-4.0"]
    assert (
        cli("sweep", "sirs", "--vary", "beta=0.1:1:9", "--vary", "sigma2=0:3:9", "--plot", tmp_path / "s.svg")[0] == 0
    )
    assert "exponent = 0" in (tmp_path / "s.svg").read_text()


def test_histograms_of_a_known_law(cli, tmp_path):
    """Two correlated Ornstein-Uhlenbeck processes, sampled far enough apart to be independent."""
    text = "variable x = 9, y = 0; noise A, B; correlation A, B = 0.5; dx = -x dt + sqrt(2) dA; dy = -y dt + sqrt(2) dB"
    options = {"t_end": 60, "dt": 0.005, "save_every": 10, "paths": 4000, "seed": 1}
    found = parse(text).histogram(["x", "y"], burn_in=20, bins=4, limits={"x": (-2, 2), "y": (-2, 2)}, **options)
    assert found.attrs["samples"] == 20_000
    edges, law = np.arange(-2, 3), stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]])
    joint = np.array([[law.cdf([a + 1, b + 1], lower_limit=[a, b]) for b in edges[:-1]] for a in edges[:-1]])
    for density, chance in ((found.density_x, np.diff(stats.norm.cdf(edges))), (found.joint, joint)):
        assert np.all(abs(density.values - chance) < 4.5 * np.sqrt(chance / 20_000) + 1e-3)
    assert (
        cli("histogram", "sirs", "S", "I", "--paths", 8, "-o", tmp_path / "h.csv", "--plot", tmp_path / "h.png")[0] == 0
    )
    assert (tmp_path / "h.csv").read_text().startswith("S,I,density_S,density_I,joint\n")


def test_counts_get_bins_of_whole_widths():
    found = parse("compartment X = 3; -> X : 3; X -> : X").histogram("X", scheme="ssa", t_end=40, save_every=10, seed=1)
    chance = stats.poisson(3).pmf(found.X.values)
    assert found.X.values[:3].tolist() == [0, 1, 2]
    assert np.all(abs(found.density_X.values - chance) < 4.5 * np.sqrt(chance / 3000) + 1e-3)
