"""Times, run-time values, summaries, files and the exported simulator."""

import csv
import json
import math
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import sirsc
from sirsc import progress
from sirsc.simulation import plan

GBM = "compartment X = 1; parameter s = 0.5; noise W; dX = s*X dW"


def test_times(run):
    assert run(GBM, dt=0.03, save_every=0.3, paths=1).time.values.tolist() == [0, 0.3, 0.6, 0.9, 1]
    times = run(GBM + "; time -2 to 5 step 0.003", t_end=None, paths=1).time.values
    assert (times[0], times[-1]) == (-2, 5)
    assert len(times) <= 1001
    assert np.diff(times)[:-1] == pytest.approx(0.009)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"dt": -1}, "must be positive"),
        ({"dt": math.nan}, "finite"),
        ({"dt": 1e-14}, "limit"),
        ({"t_end": 0}, "after the start"),
        ({"t_end": None}, "how long"),
        ({"paths": 0}, "paths"),
        ({"paths": 2.5}, "paths"),
        ({"paths": 10**11}, "--summary"),
        ({"seed": -1}, "seed"),
        ({"threads": 0}, "threads"),
        ({"save_every": 0}, "save_every"),
        ({"scheme": "milstien"}, "did you mean 'milstein'"),
        ({"scheme": "ssa"}, "plain equation"),
        ({"parameters": {"z": 1}}, "'z'"),
        ({"parameters": {"s": -1}}, "range"),
        ({"parameters": [1]}, "dict"),
        ({"cluster": 3}, "Dask"),
    ],
)
def test_bad_options(run, options, words):
    with pytest.raises(sirsc.InputError, match=words):
        run(GBM, **options)


@pytest.mark.parametrize("scheme", ["ssa", "tau"])
@pytest.mark.parametrize(
    "extra", ["noise W; dX += X dW", "jump J rate 1 size 1; dX += dJ", "dX += 1 dt", "0.5 X -> : 1"]
)
def test_counting_schemes_drop_nothing_in_silence(run, scheme, extra):
    with pytest.raises(sirsc.InputError):
        run(f"compartment X = 5; X -> : X; {extra}", scheme)


def test_results_take_either_spelling(run):
    paths = run("variable σ₁ = 2")
    assert list(paths) == ["sigma1"]
    assert (paths["σ₁"] == 2).all()


def test_an_undefined_output_is_counted(run):
    with pytest.warns(sirsc.ModelWarning) as warnings:
        paths = run("variable x = 0; noise W; dx = dW; output root = sqrt(x)", dt=1, paths=100)
    (warning,) = warnings
    assert f"'root' is not a number at some times on {(paths.x[:, 1] < 0).sum().item()} of 100" in str(warning.message)
    assert warning.filename.endswith("conftest.py")


@pytest.mark.parametrize("scheme", ["ssa", "positive"])
def test_an_export_refuses_values_that_its_scheme_cannot_honour(tmp_path, scheme):
    model = sirsc.parse("compartment X = 5\nparameter σ = 0, k = 1\nnoise W\nX -> : k*X dt + σ dW\ntime 0 to 1")
    model.compile(scheme).export(tmp_path / "k.py")
    with pytest.raises(ValueError, match="another value of sigma"):
        runpy.run_path(str(tmp_path / "k.py"))["simulate"](parameters={"k": 2, "σ": 1})


def test_a_missing_value_is_named_only_if_it_is_needed(final):
    with pytest.raises(sirsc.InputError, match="'k' has no value"):
        final("compartment X = 1; parameter k; X' = k")
    assert final("compartment X = 1; parameter k, unused; X' = k", parameters={"k": 2})["X"] == pytest.approx(3)


LINKED = "parameter N = 100, r = 2, b = r/2; compartment S = N - I, I = 1, R = 0; R' = b; time 0 to 1"
CHANGES = [({"N": 50}, (49, 1, 1)), ({"I": 10}, (90, 10, 1)), ({"r": 6, "S": 7}, (7, 1, 3))]


@pytest.mark.parametrize(("values", "expected"), [*CHANGES, ({"b": 5}, (99, 1, 5)), ({"N": "10*r"}, (19, 1, 1))])
def test_run_time_values_reach_the_formulas_that_use_them(values, expected):
    end = sirsc.parse(LINKED.replace(";", "\n")).compile().run(parameters=values).isel(path=0, time=-1)
    assert [end[name].item() for name in "SIR"] == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore::sirsc.ModelWarning")
@pytest.mark.parametrize("paths", [500, 9000])
def test_a_summary_matches_the_paths(run, monkeypatch, paths):
    monkeypatch.setattr(plan, "_CHUNK_FLOATS", 1)
    text = "variable x = 0, f = 0; noise W; dx = dW; f' = sqrt(x + 1.5);"
    text += "output big = 1e9 + x, tiny = 1e-250*x, n = floor(x)"
    options = {"paths": paths, "dt": 0.1, "save_every": 0.5}
    whole, summary = run(text, **options), run(text, summary=True, **options)
    assert summary.attrs["failed_paths"] == whole.attrs["failed_paths"] > 0
    assert summary.attrs["quantile_error"] < 0.025
    for name, scale in (("x", 1), ("big", 1), ("tiny", 1e250), ("n", 1)):
        values, found = whole[name].values[:, -1] * scale, summary[name].isel(time=-1).to_series() * scale
        values = values[~np.isnan(values)]
        expected = [values.mean(), values.std(ddof=1), values.min(), values.max()]
        assert found[["mean", "sd", "min", "max"]].tolist() == pytest.approx(
            expected, rel=1e-7 if name == "big" else 1e-12
        )
        for level in (2.5, 25, 50, 95):
            slack = 100 * summary.attrs["quantile_error"] + 1e-6
            low, high = np.percentile(values, [level - slack, level + slack])
            assert low <= found[f"q{level}"] <= high
    assert summary.n.sel(statistic="q75")[-1] == 0
    assert not summary.x.isel(time=0).any()


def test_summary_quantiles_are_those_of_the_law(run):
    summary = run(GBM, dt=1, paths=10**6, summary=True).X.isel(time=-1)
    for level in (0.025, 0.5, 0.975):
        reached = stats.lognorm(0.5, scale=math.exp(-0.125)).cdf(summary.sel(statistic=f"q{100 * level:g}"))
        assert reached == pytest.approx(level, abs=4.5 * math.sqrt(level * (1 - level) / 1e6) + 1e-4)


def test_the_command_saves_tidy_csv_at_full_precision(cli, tmp_path):
    arguments = ["--paths", 3, "--seed", 4, "--t-end", 1, "--save-every", 0.5, "--json"]
    status, out, _ = cli("simulate", "sirs", *arguments, "-o", tmp_path / "run.csv")
    run = sirsc.load("sirs").simulate(paths=3, seed=4, t_end=1, save_every=0.5)
    header, *rows = csv.reader((tmp_path / "run.csv").read_text().splitlines())
    assert (status, header) == (0, ["path", "time", "S", "I", "R"])
    assert np.array(rows, float).tolist() == run.to_dataframe(["path", "time"]).reset_index().values.tolist()
    result = json.loads(out)
    assert [result[key] for key in ("scheme", "seed", "paths", "failed_paths", "repairs")] == ["positive", 4, 3, 0, 0]
    assert result["final"]["I"]["sd"] == pytest.approx(run.I.values[:, -1].std(ddof=1))
    assert json.loads(cli("simulate", "sirs", "--paths", 3, "--seed", 4, "--t-end", 1, "--json")[1]) == result


def test_failures_give_status_3_and_keep_the_results(cli, tmp_path):
    (tmp_path / "m.sirs").write_text("variable x = 1, y = 0\nnoise W\ndx = dW\ny' = sqrt(x)\ntime 0 to 1 step 0.1")
    status, out, err = cli("simulate", tmp_path / "m.sirs", "--seed", 1, "--json", "-o", tmp_path / "run.nc")
    result = json.loads(out)
    assert status == 3
    assert "m.sirs:4" in err
    assert result["failed_paths"] == np.isnan(xr.load_dataset(tmp_path / "run.nc").y[:, -1]).sum() > 0
    assert math.isfinite(result["final"]["y"]["mean"])


@pytest.mark.parametrize("flags", [("-o", "no/such/run.nc"), ("-o", "run.txt"), ("--plot", "run.jpeg"), ("--dt", "-1")])
def test_bad_flags_are_noticed_before_the_run(cli, flags):
    status, out, err = cli("simulate", "sirs", "--paths", 10**9, "--summary", *flags)
    assert (status, out) == (2, "")
    assert err.startswith("error[E3")


@pytest.mark.filterwarnings("ignore::sirsc.ModelWarning")
def test_a_saved_run_repeats_without_its_files(cli, tmp_path):
    (tmp_path / "c.csv").write_text("t,c\n0,1\n2,3\n")
    text = 'model m "é\\"; #"\nindex g = a, b\ncompartment X[g] = 1\nparameter k[g] = 1\nfunction f(x)\nnoise W\n'
    text += 'input c = table("c.csv", "linear")\ndX[g] = c*k[g] dt + f(X[g]) dW\nscenario s {\n  time 0 to 1\n}'
    (tmp_path / "m.sirs").write_text(text, encoding="utf-8")
    settings = ["--set", "f(x) = x/2", "--set", "k[b]=3", "--scenario", "s", "--paths", 5]
    assert cli("simulate", tmp_path / "m.sirs", *settings, "-o", tmp_path / "run.nc")[0] == 0
    for name in ("c.csv", "m.sirs"):
        (tmp_path / name).unlink()
    saved = xr.load_dataset(tmp_path / "run.nc")
    assert saved.attrs["format_version"] == 1
    assert sirsc.repeat(saved).equals(saved)
    assert cli("repeat", tmp_path / "run.nc", "-o", tmp_path / "again.nc")[0] == 0
    assert xr.load_dataset(tmp_path / "again.nc").identical(saved)


@pytest.mark.filterwarnings("ignore::sirsc.ModelWarning")
def test_a_run_of_format_1_still_opens_and_repeats():
    """It holds dX = -X dt + X/2 dW with a doubling at t = 0.5, beside W itself."""
    path = Path(__file__).parents[1] / "compatibility" / "format_1.nc"
    for run in (xr.load_dataset(path), sirsc.repeat(path)):
        exact = np.exp(run.w / 2 - 1.125 * run.time) * np.where(run.time >= 0.5, 2, 1) * xr.DataArray([1, 3], dims="g")
        assert run.X.values == pytest.approx(exact.values, rel=1e-12)
        assert run.sizes == {"path": 4, "time": 5, "g": 2}


@pytest.mark.parametrize(
    ("name", "scheme", "values"),
    [
        ("zinihi2024", "milstein", {"beta": 0.02, "X": 3}),
        ("pulse_vaccination", "auto", {}),
        ("levy_jumps", "euler", {}),
        ("seir_age", "ssa", {}),
        ("bao2018_state_dependent:example3_1", "auto", {}),
    ],
)
def test_the_exported_simulator_gives_the_same_paths(cli, tmp_path, name, scheme, values):
    name, _, scenario = name.partition(":")
    assert (
        cli("compile", name, *["--scenario", scenario] * bool(scenario), "--scheme", scheme, "-o", tmp_path / "k.py")[0]
        == 0
    )
    options = {"t_end": 12, "dt": 0.05, "paths": 11, "seed": 5, "save_every": 0.7, "parameters": values}
    script = "import sys; sys.modules.update(sirsc=None, sympy=None); import k, numpy;"
    script += f"numpy.savez('r', **k.simulate(**{options}))"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    model = sirsc.load(name).scenario(scenario) if scenario else sirsc.load(name)
    own, exported = model.simulate(scheme, **options), np.load(tmp_path / "r.npz")
    assert set(exported) == {"time", *own.data_vars}
    assert all(np.array_equal(exported[key], own[key], equal_nan=True) for key in exported)


def test_exported_text_stays_text_and_formulas_stay_linked(tmp_path):
    title = "\\\"\\\"\\\" + str(1/0) + ''' {{ 1/0 }}"
    sirsc.parse(f'model m "{title}"\n' + LINKED.replace(";", "\n")).compile().export(tmp_path / "k.py")
    exported = runpy.run_path(str(tmp_path / "k.py"))
    assert exported["TITLE"] == title.replace("\\", "")
    for values, expected in CHANGES:
        assert [exported["simulate"](parameters=values)[name][0, -1] for name in "SIR"] == pytest.approx(expected)
    with pytest.raises(ValueError, match="range"):
        exported["simulate"](parameters={"r": -1})


def test_a_long_run_shows_progress_on_a_terminal_only(cli, monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", -1)
    assert cli("simulate", "sirs", "--paths", 8)[2] == ""
    monkeypatch.setattr(type(sys.stderr), "isatty", lambda stream: True)
    monkeypatch.setenv("TERM", "xterm")
    _, out, err = cli("simulate", "sirs", "--paths", 8, "--json")
    assert "100%" in err
    assert json.loads(out)["paths"] == 8


def test_the_cache_command(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("SIRSC_CACHE", str(tmp_path))
    (tmp_path / "mine.txt").touch()
    sirsc.parse("variable only_here = 0\nonly_here' = 1").compile("euler")
    assert json.loads(cli("cache", "--json")[1])["kernels"] == 1
    assert json.loads(cli("cache", "clear", "--json")[1])["kernels"] == 0
    assert (tmp_path / "mine.txt").exists()
