"""Switches, jumps, events and inputs."""

import math

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import sirsc

GRID = ["euler", "milstein", "positive"]
EVERY = [*GRID, "ode", "ssa", "tau", "langevin"]
pytestmark = pytest.mark.filterwarnings("ignore::sirsc.ModelWarning")


@pytest.mark.parametrize("scheme", ["euler", "positive", "ode"])
def test_occupancy_is_exact_at_a_step_far_longer_than_a_stay(final, has_mean, scheme):
    text = (
        "regimes a, b, c; switch a -> b : 30; switch b -> a : 10; switch b -> c : 20; switch c -> a : 5;"
        "variable x = 0; x' = {a: 0, b: 1, c: 0}"
    )
    rates = np.array([[-30, 30, 0], [10, -30, 20], [5, 0, -5]])
    end = final(text, scheme, dt=1, paths=40_000)
    has_mean(end["x"], integrate.quad(lambda t: linalg.expm(rates * t)[0, 1], 0, 1)[0])
    for regime, chance in enumerate(linalg.expm(rates)[0]):
        has_mean(end["regime"] == regime, chance)


@pytest.mark.parametrize("scheme", ["milstein", "ode"])
def test_a_holding_time_is_exponential(final, scheme):
    end = final(
        "regimes a, b; switch a -> b : 3; variable x = 0; x' = {a: 1, b: 0}", scheme, t_end=20, dt=10, paths=20_000
    )
    assert stats.kstest(end["x"], "expon", (0, 1 / 3)).pvalue > 1e-4


@pytest.mark.parametrize(("scheme", "step"), [("ode", 5), ("euler", 0.001)])
def test_a_rate_that_varies_gives_its_own_law(final, scheme, step):
    """From x = t, a hazard of x + t gives P(stay > s) = exp(-s^2)."""
    text = "regimes a, b; switch a -> b : x + t; variable x = 0; x' = {a: 1, b: 0}"
    end = final(text, scheme, t_end=5, dt=step, paths=20_000)
    assert stats.kstest(end["x"], "weibull_min", (2,)).pvalue > 1e-4


@pytest.mark.parametrize("scheme", ["euler", "ode", "ssa"])
def test_a_rate_of_minus_zero_is_zero(final, scheme):
    text = "regimes a, b; parameter k = -1; compartment X = 0; switch a -> b : k*X"
    assert not final(text, scheme, dt=0.5, paths=9)["regime"].any()


def test_the_flow_between_switches_is_accurate(final):
    text = "regimes a, b; switch a -> b : 2; switch b -> a : 3; variable x = 0; compartment X = 0.1;"
    end = final(text + "x' = {a: 1, b: -2}; X' = {a: 1, b: -2}*X*(1 - X)", t_end=3, dt=1, paths=50)
    assert end["X"] == pytest.approx(1 / (1 + 9 * np.exp(-end["x"])), rel=1e-8)


@pytest.mark.parametrize(
    ("size", "mean", "square"),
    [
        ("0.2", 0.2, 0.04),
        ("uniform(-0.2, 0.3)", 0.05, 0.07 / 3),
        ("normal(0.1, 0.05)", 0.1, 0.0125),
        ("exponential(0.1)", 0.1, 0.02),
    ],
)
@pytest.mark.parametrize("compensated", [False, True])
def test_moments_of_a_jump_diffusion(final, has_mean, size, mean, square, compensated):
    text = f"compartment X = 1; noise W; jump J rate 3 size {size}{' compensated' * compensated};"
    end = final(text + "dX = 0.1*X dt + 0.2*X dW + X dJ", dt=1, paths=200_000)["X"]
    growth = 0.1 + 3 * mean * (not compensated)
    has_mean(end, math.exp(growth))
    has_mean(end**2, math.exp(2 * growth + 0.04 + 3 * square))


def test_a_jump_has_one_size_and_may_follow_the_state(final, has_mean):
    text = "variable x = 1, y = 0; jump J rate x size uniform(0, 2); dx = dJ; dy = -2 dJ"
    end = final(text, dt=1, paths=100_000)
    assert end["y"] == pytest.approx(-2 * (end["x"] - 1))
    has_mean(end["x"], math.e)


@pytest.mark.parametrize("scheme", EVERY)
def test_timed_events(run, scheme):
    text = (
        "compartment A = 0, B = 0, C = 1, D = 5; variable last = 0; every 0.1: A = A + 1, last = t;"
        "every 0.3 from -0.45: B = B + 1; at 0: C = 2; at 0.5: C = D, D = C; at 0.5: C = 2*C; at -1: D = 0"
    )
    paths = run(text, scheme, dt=0.07, save_every=0.25, paths=2).isel(path=1)
    assert paths.A.values.tolist() == [0, 2, 5, 7, 10]
    assert paths.B.values.tolist() == [0, 1, 2, 3, 3]
    assert paths.C.values.tolist() == [2, 2, 10, 10, 10]
    assert paths.D.values.tolist() == [5, 5, 2, 2, 2]
    assert paths["last"].values == pytest.approx([0, 0.2, 0.5, 0.7, 1], abs=1e-14)


def test_ssa_draws_afresh_after_an_event(final):
    text = "compartment X = 0; variable n = 0; -> X : 3; every 0.05: n = n + 1; when X > 1: n = n + 1"
    counts = final(text, "ssa", paths=20_000)["X"].astype(int)
    expected = np.diff(stats.poisson(3).cdf([-1, *range(8), np.inf])) * len(counts)
    assert stats.chisquare(np.bincount(np.minimum(counts, 8)), expected).pvalue > 1e-4


@pytest.mark.parametrize("scheme", ["ssa", "tau"])
def test_events_move_whole_individuals_without_bias(final, has_mean, scheme):
    text = "compartment S = 3, V = 0, W = 0; every 0.1: S = 0.9*S, V = V + 0.07*S, W = W + 0.03*S"
    end = final(text, scheme, dt=0.5, paths=20_000)
    assert (end["S"] + end["V"] + end["W"] == 3).all()
    assert set(np.concatenate(list(end.values()))) == {0, 1, 2, 3}
    has_mean(end["S"], 3 * 0.9**10)
    has_mean(end["W"], 0.9 * (1 - 0.9**10))


def test_a_period_does_not_drift(final):
    assert final("variable n = 0; every 0.1: n = n + 1", t_end=10_000, dt=1)["n"] == 100_000


@pytest.mark.parametrize("scheme", ["euler", "ode"])
def test_events_set_parameters_and_regimes(final, scheme):
    text = "regimes a, b; parameter k = 1; variable x = 0; x' = {a: k, b: 10*k}; at 0.25: k = 2*k; at 0.75: regime = b"
    assert final(text, scheme, dt=0.4)["x"] == pytest.approx(0.25 + 1 + 5)


@pytest.mark.parametrize(("scheme", "step", "tolerance"), [("ode", 1.5, 1e-8), ("positive", 0.01, 1e-4)])
def test_a_crossing_is_located(final, scheme, step, tolerance):
    text = (
        "compartment X = 1; variable once = 0, n = 0, last = 0, never = 0; X' = X; when X > 2: once = once + t;"
        "when X > 4 reset X < 3: X = 1, n = n + 1, last = t; when X > 0.5: never = 1"
    )
    end = final(text, scheme, t_end=6, dt=step)
    found = [end[name][0] for name in ("once", "n", "last", "never")]
    assert found == pytest.approx([math.log(2), 4, 4 * math.log(4), 0], abs=tolerance)


@pytest.mark.parametrize("scheme", EVERY)
def test_conditions_on_time_and_chains_of_events(run, scheme):
    text = (
        "compartment A = 0; variable a = 0, b = 0, c = 0; when t > 0.5: A = 1, a = t; when A >= 1: b = t;"
        "when 3*t >= 1 + A: c = t"
    )
    paths = run(text, scheme, dt=0.25, paths=2).isel(path=0)
    assert paths.A.values.tolist() == [0, 0, 1, 1, 1]
    assert [paths[name].values[-1] for name in "abc"] == pytest.approx([0.5, 0.5, 1 / 3], abs=1e-11)


def test_a_first_passage_under_noise(final, has_mean):
    """Watching only at steps raises the level by 0.5826 sqrt(dt) (Siegmund, 1979)."""
    text = "variable x = 0, hit = 0, where = 0; noise W; dx = dW; when x > 1: hit = 1, where = x"
    end = final(text, dt=0.001, paths=20_000)
    has_mean(end["hit"], 2 * stats.norm.sf(1 + 0.5826 * math.sqrt(0.001)))
    assert end["where"][end["hit"] == 1] == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("scheme", ["ode", "euler", "ssa", "tau"])
def test_inputs(run, has_mean, tmp_path, monkeypatch, scheme):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "c.csv").write_text("t,c\n0,10\n0.33,30\n0.5,0\n0.8,20\n")
    text = (
        'input a = table("c.csv", "step"), b = table("c.csv", "linear"); compartment X = 0, Y = 0; -> X : a; -> Y : b'
    )
    with pytest.warns(sirsc.ModelWarning, match="last value is held"):
        paths = run(text + "; output held = a, line = b", scheme, dt=0.25, paths=20_000)
    assert paths.held.values[0].tolist() == [10, 10, 0, 0, 20]
    assert paths.line.values[0] == pytest.approx([10, 10 + 20 * 25 / 33, 0, 50 / 3, 20])
    has_mean(paths.X[:, -1], 3.3 + 5.1 + 4, bias=1e-9)
    if scheme != "euler":
        has_mean(paths.Y[:, -1], 6.6 + 2.55 + 3 + 4, bias=1e-9)


@pytest.mark.parametrize("scheme", ["euler", "ode", "ssa", "tau"])
def test_steps_end_where_a_rate_jumps_in_time(final, has_mean, scheme):
    text = "compartment X = 0; parameter on = 0.312; -> X : if(on <= t < on + 0.0001, 50000, 0)"
    has_mean(final(text, scheme, dt=0.5, paths=10_000)["X"], 5, bias=1e-9)


def test_ode_follows_jumps_and_edges_in_rates(final):
    assert final("compartment X = 0; X' = if(mod(t, 7) < 5, 0, 1) + floor(t/10)", t_end=21)["X"] == pytest.approx(18)
    with pytest.warns(sirsc.ModelWarning, match="W503"):
        assert final("compartment X = 0; X' = if(X < 1, 1, -2)", t_end=3)["X"] == pytest.approx(1, abs=1e-4)


EVERYTHING = """regimes a, b; switch a -> b : 2; switch b -> a : 1; noise W; jump J rate 2 size uniform(-0.5, 0.3);
input c = table("c.csv", "step"); compartment X = 1; dX = (c + {a: 0.5, b: -1})*X dt + {a: 0.1, b: 0.4}*X dW + X dJ;
at 0.45: X = 3*X"""


@pytest.mark.parametrize("scheme", GRID)
def test_everything_at_once(final, has_mean, tmp_path, monkeypatch, scheme):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "c.csv").write_text("0,0.2\n0.333,-0.4\n1,0\n")
    by_regime = linalg.expm(np.array([[-2 + 0.5, 2], [1, -1 - 1]]))[0].sum()
    expected = 3 * by_regime * math.exp(0.2 * 0.333 - 0.4 * 0.667 - 2 * 0.1)
    step = 0.3 if scheme == "positive" else 0.004
    has_mean(final(EVERYTHING, scheme, dt=step, paths=100_000)["X"], expected, bias=0 if scheme == "positive" else step)


BUSY = """regimes a, b; switch a -> b : 1 + I/50; switch b -> a : 2; compartment S = 90, I = 10; variable n = 0;
S -> I : {a: 0.03, b: 0.01}*(1 + sin(t)/2)*S*I; I -> S : I; every 0.37: n = n + 1;
when I > 40 reset I < 35: I = I - 9, S = S + 9"""
NOISY = "; noise W, V; jump J rate I/20 size uniform(-0.1, 0.1); dI += 0.003*S*I dW + I dJ; dS += 0.1*S dV"


@pytest.mark.parametrize("scheme", EVERY)
def test_a_path_ignores_its_neighbours_and_the_saved_times(run, scheme):
    text, options = BUSY + NOISY * (scheme not in ("ssa", "tau")), {"t_end": 4, "dt": 0.05}
    many = run(text, scheme, paths=150, threads=2, **options)
    assert len(np.unique(many.I[:, -1])) > 10
    for paths in (1, 11):
        few = run(text, scheme, paths=paths, threads=1, save_every=0.4, **options)
        assert few.equals(many.isel(path=slice(paths)).sel(time=few.time))


@pytest.mark.parametrize(
    ("text", "code", "line", "time"),
    [
        ("regimes a, b; switch a -> b : 1e-9*X - if(t > 0.5, 1, 0)", "E502", 3, 0.5),
        ("jump J rate if(t < 0.5, 0, -X) size 1; dX = dJ", "E502", 2, 0.5),
        ("jump J rate if(t < 0.5, 0, 1e4) size -2; dX = X dJ", "E503", 2, 0.5),
        ("at 0.3: X = X - 2", "E503", 2, 0.3),
        ("parameter p = 1 in [0, 1]; X' = p; at 0.3: p = 2", "E503", 4, 0.3),
        ("X' = 2; when X > 2 reset X <= 2: X = 2", "E504", 3, 0.5),
        ("every 1e-30: X = X + 1", "E504", 2, 0),
        ("X' = 2*X^2", "E501", 2, 0.5),
    ],
)
@pytest.mark.parametrize("scheme", ["auto", "euler"])
def test_faults_say_where_and_when(run, scheme, text, code, line, time):
    with pytest.raises(sirsc.RunError) as caught:
        run(f"compartment X = 1; {text}", scheme, dt=0.001, paths=5)
    assert (caught.value.code, caught.value.line) == (code, line)
    assert float(caught.value.diagnostics[0].message.split("t = ")[1].split()[0]) == pytest.approx(time, abs=0.02)


@pytest.mark.parametrize("slope", ["1/(1 - t)", "-1/(2*X)", "X^3/2", "exp(X - 1)"])
def test_ode_does_not_step_across_a_pole(run, slope):
    with pytest.raises(sirsc.RunError, match=r"'X' .* at t = (1|0\.99999)"):
        run(f"variable X = 1; X' = {slope}", t_end=2.1, dt=0.3)


@pytest.mark.parametrize(
    ("flows", "time"),
    [
        ("-> X : 1e6*(2.5 - X)", 0),
        ("X -> : 1e6*X; -> Y : 1/X", 0),
        ("-> Y : 1 - X/2; at 0.4: X = 3", 0.4),
        ("-> Y : 0.3 - t", 0.3),
        ("regimes a, b; switch a -> b : 1e6; -> Y : {a: 1, b: -1}", 0),
    ],
)
def test_ssa_fails_on_a_rate_that_is_not_one(run, flows, time):
    with pytest.raises(sirsc.RunError) as caught:
        run(f"compartment X = 1, Y = 0; {flows}", "ssa", paths=9)
    assert caught.value.code == "E502"
    assert float(caught.value.diagnostics[0].message.split("t = ")[1].split()[0]) == pytest.approx(time, abs=0.002)


def test_a_failed_path_leaves_the_others(run):
    text = "variable x = 1, y = 0; noise W; dx = dW; y' = sqrt(x)"
    with pytest.warns(sirsc.ModelWarning, match="'y' is not a number on"):
        paths = run(text, paths=300, dt=0.01)
    free = run("variable x = 1; noise W; dx = dW", paths=300, dt=0.01).x.values
    failed = np.roll(np.minimum.accumulate(free, axis=1) < 0, 1, axis=1)
    failed[:, 0] = False
    assert np.array_equal(paths.x, np.where(failed, np.nan, free), equal_nan=True)
    assert paths.attrs["failed_paths"] == failed[:, -1].sum() > 0
