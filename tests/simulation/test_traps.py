"""Kinds of fault that other simulators have had, each with its right answer."""

import math
import multiprocessing
import re
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import sirsc

STEPPED = ["euler", "milstein", "positive"]
COUNTING = ["ssa", "tau"]
pytestmark = pytest.mark.filterwarnings("ignore::sirsc.ModelWarning")


def test_a_keyword_of_python_is_a_name(final):
    end = final("compartment E = 10, I = 0; parameter lambda = 0.5; E -> I : lambda*E", "euler", dt=1)
    assert (end["E"], end["I"]) == (5, 5)


@pytest.mark.parametrize("scheme", [*STEPPED, "ode", "langevin"])
def test_renaming_changes_no_path(final, scheme):
    text = (
        "compartment S = 90, I = 10, R = 0; parameter b = 0.31, g = 0.13, k = 0.07, s = 0.011, m = 0.017; noise W, V;"
        "S -> I : b*S*I/(S + I + R + k*I) dt + s*S*I*k dW; I -> R : g*I + m*k*I*R/(1 + R); R -> S : m*R dt + s*R*S*g dV"
    )
    names = {"S": "x0", "I": "Cln", "R": "A", "b": "np", "g": "Sa", "k": "w", "s": "c", "m": "def", "W": "z1", "V": "B"}
    renamed = re.sub(r"\b(d?)([SIRbgksmWV])\b", lambda found: found[1] + names[found[2]], text)
    first, second = (final(source, scheme, paths=9, dt=0.01) for source in (text, renamed))
    assert all(np.array_equal(first[name], second[names[name]]) for name in "SIR")


def test_numbers_keep_their_meaning(final):
    end = final(
        "variable x = 0; parameter gamma = 1/2; output a = gamma, b = 1e-20, c = exp(-t^2), d = 2^3^2, e = 8/2/2;"
        "output f = 0.12345678901234567*t, g = floor(0.29*100*t), h = mod(0.3*t, 0.1), k = ceil(0.07*100*t)"
    )
    assert [end[name][0] for name in "abdefghk"] == [0.5, 1e-20, 512, 2, 0.12345678901234567, 29, 0, 7]
    assert end["c"] == pytest.approx(math.exp(-1), rel=1e-15)


@pytest.mark.parametrize("scheme", [*STEPPED, "ode", "tau", "langevin", "ssa"])
def test_large_counts_do_not_overflow(final, scheme):
    text = "compartment S = 4e9, I = 4e9; parameter beta = 0.5, N = 8e9; S -> I : beta*S*I*N^-1"
    gained = final(text, scheme, t_end=1e-5, dt=1e-5, paths=64)["I"] - 4e9
    assert gained.mean() == pytest.approx(1e4, abs=4.5 * 100 / 8)


@pytest.mark.parametrize("scheme", [*STEPPED, "ode", *COUNTING, "langevin"])
def test_empty_compartments_and_minima(final, has_mean, scheme):
    text = (
        "index g = empty, full; compartment S[g] = [0, 900], I[g] = [0, 100], R[g] = 0, A = 0, B = 0, X = 2000;"
        "compartment Y = 8000; let N = A + B; A -> B : if(N > 0, 3*A*B/N, 0); B -> A : if(N > 0, 2*A*B/N, 0);"
        "S[g] -> I[g] : 5*S[g]*I[g]/(S[g] + I[g] + R[g]); X -> : 0.1*min(X, 5000); Y -> : 0.1*min(Y, 5000)"
    )
    end = final(text, scheme, t_end=0.1, dt=1e-4, paths=200)
    assert not np.any([end["A"], end["B"], end["S"][:, 0], end["I"][:, 0]])
    has_mean(end["I"][:, 1], 1000 / (1 + 9 * math.exp(-0.5)), bias=0.05)
    has_mean(end["X"], 2000 * math.exp(-0.01), bias=0.01)
    has_mean(end["Y"], 7950, bias=0.01)


def test_a_contact_sum_ignores_an_empty_group(final):
    text = (
        "index g = a, b; compartment S[g] = [0, 9], I[g] = [0, 1]; parameter N[g] = [0, 10];"
        "S[g] -> I[g] : S[g]*sum(h in g, I[h]/N[h] + I[h]/(S[h] + I[h]))"
    )
    assert final(text)["I"][0] == pytest.approx([0, 10 / (1 + 9 * math.exp(-2))])


@pytest.mark.parametrize("scheme", ["milstein", "positive"])
@pytest.mark.parametrize("noise", ["sqrt(max(I, 0))", "sqrt(I)", "I^0.7"])
def test_a_root_of_zero_has_no_derivative_to_spoil_it(final, scheme, noise):
    assert not final(f"compartment I = 0; noise W; dI = {noise} dW", scheme, paths=8, dt=0.1)["I"].any()


def test_an_edited_model_is_not_served_from_the_cache(tmp_path):
    for rate in (0.1, 0.2):
        (tmp_path / "m.sirs").write_text(f"compartment I = 1\nI -> : {rate}*I\ntime 0 to 1")
        script = "import sirsc; print(sirsc.load('m.sirs').simulate().I.values[0, -1])"
        found = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, check=True)
        assert float(found.stdout) == pytest.approx(math.exp(-rate))


def test_milstein_keeps_its_cross_terms(final):
    def step(first, second):
        return 1 + 0.3 * first + 0.4 * second + ((0.3 * first + 0.4 * second) ** 2 - 0.25 * 0.01) / 2

    text = "variable X = 1, u = 0, v = 0; noise W1, W2; du = dW1; dv = dW2; dX = 0.3*X dW1 + 0.4*X dW2"
    end = final(text, "milstein", t_end=0.01, dt=0.01, paths=50)
    assert step(0.1, 0.2) == pytest.approx(1.1148)
    assert end["X"] == pytest.approx(step(end["u"], end["v"]), rel=1e-14)


def test_milstein_has_levy_areas(final, has_mean):
    has_mean(
        final("variable X = 0, Y = 0; noise W1, W2; dX = dW1; dY = X dW2", "milstein", dt=1, paths=10**5)["Y"] ** 2, 0.5
    )


@pytest.mark.parametrize("step", [1, 0.3, 0.01])
def test_brownian_motion_is_normal_at_any_step(final, step):
    end = final("compartment X = 5; noise W; dX = dW", dt=step, paths=20_000)
    assert stats.kstest(end["X"], "norm", (5, 1)).pvalue > 1e-4


@pytest.mark.parametrize("scheme", [*STEPPED, "langevin"])
@pytest.mark.parametrize(("calculus", "mean"), [("ito", 1), ("stratonovich", 1.648721)])
def test_the_calculus_is_honoured(final, has_mean, scheme, calculus, mean):
    text = f"calculus {calculus}; compartment X = 1; noise W; dX += X dW"
    has_mean(final(text, scheme, dt=0.002, paths=40_000)["X"], mean, bias=1e-3)
    assert final(text, "ode")["X"] == 1


@pytest.mark.parametrize("scheme", [*STEPPED, "langevin"])
def test_noise_on_a_flow_conserves_the_total(final, scheme):
    text = "compartment S = 90, I = 10; noise B; S -> I : 0.005*S*I dt + 0.002*S*I dB; I -> S : 0.2*I"
    end = final(text, scheme, t_end=100, dt=0.01, paths=64)
    assert end["S"] + end["I"] == pytest.approx(100, rel=1e-12)


@pytest.mark.parametrize("scheme", [*STEPPED, "ode", *COUNTING, "langevin"])
def test_an_undefined_rate_fails_with_time_and_place(run, scheme):
    with pytest.raises(sirsc.RunError) as caught:
        run("compartment X = 0; -> X : sqrt(5 - t)", scheme, t_end=10, dt=0.01, paths=3)
    assert caught.value.line == 2
    assert float(re.search(r"t = ([\d.]+)", str(caught.value))[1]) == pytest.approx(5, abs=0.021)
    kept = caught.value.result.X
    assert np.isfinite(kept.sel(time=slice(0, 4.98))).all()
    assert np.isnan(kept.sel(time=slice(5.03, 10))).all()


def _seeded(paths=1000, seed=1, threads=1):
    return sirsc.load("sirs").simulate(t_end=5, paths=paths, seed=seed, threads=threads).I.values


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_path_depends_on_the_seed_and_its_number_alone():
    first = _seeded()
    assert np.array_equal(first, _seeded(threads=2))
    assert np.array_equal(first[:10], _seeded(paths=10))
    assert not np.intersect1d(first[:, -1], _seeded(seed=2)[:, -1]).size
    if "fork" in multiprocessing.get_all_start_methods():
        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert np.array_equal(first, pool.apply_async(_seeded, (1000, 1, 2)).get(60))


@pytest.mark.parametrize("scheme", [*STEPPED, "ode", *COUNTING, "langevin"])
def test_an_event_off_the_grid_happens_once(final, scheme):
    assert (
        final("compartment X = 0; at 10: X = X + 1", scheme, t_end=21, dt=0.7, save_every=2.1, paths=3)["X"] == 1
    ).all()


@pytest.mark.parametrize("saves", [1, 0.013])
def test_ssa_is_exact_for_a_rate_that_varies_in_time(final, saves):
    counts = final("compartment X = 0; -> X : 10*sin(t)", "ssa", paths=50_000, save_every=saves)["X"]
    expected = np.diff(stats.poisson(4.596977).cdf([-1, *range(12), np.inf])) * len(counts)
    assert stats.chisquare(np.bincount(np.minimum(counts, 12).astype(int)), expected).pvalue > 1e-4


@pytest.mark.parametrize("scheme", [*STEPPED, "ode", *COUNTING, "langevin"])
def test_switches_drive_flows_in_every_scheme(final, has_mean, scheme):
    text = "regimes off, on; switch off -> on : 1; switch on -> off : 1; compartment X = 100; -> X : {off: 0, on: 10}"
    has_mean(final(text, scheme, dt=0.5, paths=100_000)["X"] - 100, 2.838338)


@pytest.mark.parametrize("scheme", COUNTING)
def test_a_flow_stops_at_an_empty_source(final, scheme):
    end = final("compartment S = 3, V = 0; S -> V : 5", scheme, t_end=20, dt=0.5, paths=100)
    assert (end["S"] == 0).all()
    assert (end["V"] == 3).all()


def test_initial_counts_are_whole(final):
    assert (final("compartment I = 0.29*100", "ssa", paths=2)["I"] == 29).all()
    assert (final("compartment I = 1", "ssa", paths=2, parameters={"I": 0.29 * 100})["I"] == 29).all()
    with pytest.raises(sirsc.InputError, match=r"'I' starts at 0\.3"):
        final("compartment I = 0.3", "ssa")


@pytest.mark.parametrize("start", [0, 1])
def test_ssa_has_nothing_to_do_after_extinction(final, start):
    assert not final(f"compartment I = {start}; I -> : I", "ssa", t_end=1e6, paths=100)["I"].any()


def test_tau_draws_competing_exits_together(final, has_mean):
    end = final("compartment I = 100, R = 0, D = 0; I -> R : 5*I; I -> D : 5*I", "tau", dt=1, paths=100_000)
    assert (end["R"] + end["D"] + end["I"] == 100).all()
    assert (end["I"] >= 0).all()
    has_mean(end["R"], 49.998)


def test_langevin_gives_each_flow_its_own_noise(final, has_mean):
    end = final("compartment X = 100; -> X : 100; X -> : X", "langevin", t_end=10, dt=0.005, paths=20_000)["X"]
    has_mean(end, 100)
    has_mean((end - 100) ** 2, 100, bias=0.3)


def test_langevin_repairs_keep_the_total(run):
    text = "compartment S = 99.9, I = 0.1, R = 0; S -> I : 0.3*S*I/100; I -> R : 0.1*I"
    paths = run(text, "langevin", t_end=100, dt=0.1, paths=500)
    assert (paths.to_dataarray() >= 0).all()
    assert (paths.S + paths.I + paths.R).values == pytest.approx(100, rel=1e-12)
    gone = paths.I.values == 0
    assert gone[:, -1].any()
    assert (gone[:, 1:] >= gone[:, :-1]).all()
    assert paths.attrs["repairs"] >= gone[:, -1].sum()
