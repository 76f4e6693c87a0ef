import math

import numpy as np
import pytest
from scipy import stats

import sirsc

DECAY = "compartment I = 1; variable w = 0; noise W; dw = dW; dI = -3*I dt + 2*I dW; output rate = log(I)/t"


def test_the_logarithm_is_followed_below_the_smallest_float(final):
    end = final(DECAY, t_end=1000, dt=0.5, paths=20)
    assert not end["I"].any()
    assert end["rate"] == pytest.approx(-5 + 2 * end["w"] / 1000, rel=1e-12)


@pytest.mark.parametrize(("scheme", "tolerance"), [("positive", 1e-9), ("ode", 1e-6)])
def test_a_compartment_returns_from_the_depths(final, scheme, tolerance):
    text = "compartment I = 1, R = 0; noise W; dI = if(t < 100, -20, 20)*I dt + 1e-30*I dW; R' = I - 50*R"
    assert final(text, scheme, t_end=200, dt=0.1, paths=2)["I"] == pytest.approx(1, rel=tolerance)


def test_infected_stages_fall_together(final):
    """The slower eigenvalue of [[-2, 1], [2, -3]] is -1."""
    text = "compartment E = 1, I = 0; noise W; dE = (I - 2*E) dt + 1e-9*E dW; I' = 2*E - 3*I; output rate = log(I)/t"
    assert final(text, t_end=2000, dt=0.002, paths=2)["rate"] == pytest.approx(-1, abs=3e-3)


def test_a_stiff_stage_does_not_hide_the_depth_of_another(final):
    with pytest.warns(sirsc.ModelWarning, match="relative accuracy"):
        end = final("compartment E = 1, I = 0; E' = -5000*E; I' = 5000*E - I; output rate = log(I)/t", t_end=1000)
    assert end["rate"] == pytest.approx(-1, abs=1e-3)


def test_euler_does_not_stick_among_the_subnormals(final):
    end = final("compartment I = 1; I' = -I; output rate = log(I)/t", "euler", t_end=1000, dt=0.01)
    assert end["rate"] == pytest.approx(100 * math.log(0.99), rel=1e-12)


def test_long_steps_and_loud_noise_stay_positive():
    with pytest.warns(sirsc.ModelWarning, match="step is too long"):
        paths = sirsc.load("sirs").set(sigma1=3, sigma2=3, sigma3=3, R=0).simulate(dt=0.5, t_end=20, paths=500, seed=1)
    assert paths.attrs["scheme"] == "positive"
    assert (paths.to_dataarray().isel(time=slice(1, None)) >= 0).all()


@pytest.mark.parametrize(("inflow", "loss", "start"), [(0.05, 0.2, 0), (0.3, 1, 0.1), (0, 0.2, 1)])
def test_a_square_root_noise_that_reaches_zero(final, has_mean, inflow, loss, start):
    """Feller's diffusion: its law is a gamma with a Poisson shape."""
    text = f"compartment X = {start}; noise W; dX = ({inflow} - {loss}*X) dt + sqrt(X) dW"
    end = final(text, t_end=3, dt=0.005, paths=40_000)["X"]
    scale = (1 - math.exp(-3 * loss)) / (2 * loss)
    shapes, weights = 2 * inflow + np.arange(40), stats.poisson(start * math.exp(-3 * loss) / scale).pmf(np.arange(40))
    has_mean(end, scale * weights @ shapes, bias=1e-3)
    has_mean(end**2, scale**2 * weights @ (shapes * (shapes + 1)), bias=5e-3)
    for level in (0.1, 1, 3):
        has_mean(end > level, weights @ np.nan_to_num(stats.gamma(shapes, scale=scale).sf(level)), bias=5e-3)


def test_a_square_root_noise_has_its_gamma_law(final):
    end = final("compartment X = 0; noise W; dX = (2 - X) dt + sqrt(X) dW", t_end=12, dt=0.002, paths=10_000)
    assert stats.kstest(end["X"], "gamma", (4, 0, 0.5)).pvalue > 1e-4


@pytest.mark.parametrize(
    ("text", "totals"),
    [
        ("S -> I : 0.005*S*I dt + 0.004*S*I dB; I -> S : 0.2*I", {"S + I": 100}),
        (
            "dS = (0.1*100 - 0.1*S - 0.005*S*I + 0.2*I) dt - 0.004*S*I dB; dI = (0.005*S*I - 0.3*I) dt + 0.004*S*I dB",
            {"S + I": 100},
        ),
        ("variable C = 0; S -> I + C : 0.005*S*I dt + 0.004*S*I dB; I -> R : 0.01*I", {"S + I + R": 100, "S + C": 90}),
        ("S + I -> R : 0.005*S*I dt + 0.002*S*I*R/(1 + R) dB; R -> S + I : R", {"S + R": 90, "I + R": 10}),
        ("2 S -> R : 0.001*S^2 dt + 0.1*S*R/(1 + R) dB; R -> 2 S : R", {"S + 2*R": 90}),
        (
            "-> S : 1; S -> : 0.02*S; I -> : 0.02*I; S -> I : 0.005*S*I dt + 0.004*S*I dB",
            {"S + I - 50*exp(-0.02*t)": 50},
        ),
    ],
)
def test_totals_are_kept_however_long_the_run(run, text, totals):
    outputs = "".join(f"; output total{k} = {total}" for k, total in enumerate(totals))
    paths = run(f"compartment S = 90, I = 10, R = 0; noise B; {text}{outputs}", t_end=5000, dt=0.05, paths=8)
    assert paths.attrs["scheme"] == "positive"
    for k, value in enumerate(totals.values()):
        assert paths[f"total{k}"].values == pytest.approx(value, rel=1e-12)


def test_an_event_moves_a_conserved_total(final):
    text = "compartment S = 90, I = 10; noise B; S -> I : 0.005*S*I dt + 0.004*S*I dB; at 0.5: S = S + 7"
    end = final(text, dt=0.01, paths=8)
    assert end["S"] + end["I"] == pytest.approx(107, rel=1e-14)


@pytest.mark.parametrize(
    ("equation", "term"),
    [
        ("-X dt + 0.5 dW", "dW"),
        ("(1 - 3*Y) dt + X dW", "-3*Y"),
        ("sin(7*t) dt + X dW", r"sin"),
        ("(1 - p) dt + X dW", "-p"),
    ],
)
def test_it_refuses_what_can_go_negative_and_auto_says_so(run, equation, term):
    text = f"compartment X = 0.01, Y = 1; parameter p = 2; noise W; dX = {equation}"
    with pytest.raises(sirsc.InputError) as caught:
        run(text, "positive")
    assert term in caught.value.diagnostics[0].message
    with pytest.warns(sirsc.ModelWarning) as warnings:
        paths = run(text, paths=100, dt=0.01)
    assert [str(warning.message)[8:12] for warning in warnings] == ["W401", "W501"]
    assert paths.attrs["scheme"] == "milstein"
    assert paths.attrs["negative_paths"] == (paths.X < 0).any("time").sum() > 0


def test_whether_it_applies_follows_the_values():
    simulator = sirsc.parse("compartment X = 1\nparameter p = 0.5\nnoise W\ndX = (1 - p) dt + X dW").compile()
    assert simulator.run(t_end=1, paths=8).attrs["scheme"] == "positive"
    with pytest.warns(sirsc.ModelWarning):
        assert simulator.run(t_end=1, paths=8, parameters={"p": 3}).attrs["scheme"] == "milstein"


def test_a_fast_stage_does_not_slow_growth(final):
    """The eigenvalues of [[-1, 2], [23, -23]] are -12 +/- sqrt(167). Holding the inflow for a step is 0.02 off."""
    text = "compartment I = 1, V = 0; noise W; dI = (2*V - I) dt + 1e-9*I dW; V' = 23*I - 23*V; output rate = log(I)/t"
    assert final(text, t_end=300, dt=0.01, paths=2)["rate"] == pytest.approx(math.sqrt(167) - 12, abs=0.003)


def test_a_true_blow_up_is_not_held_back(run):
    """1/X solves a linear equation, and reaches 0 before t = 3 on about a third of the paths."""
    with pytest.warns(sirsc.ModelWarning) as warnings:
        paths = run("compartment X = 1; noise W; dX = 0.3*X^2 dt + 0.5*X dW", t_end=3, dt=0.01, paths=200)
    assert any("'X' blows up" in str(warning.message) for warning in warnings)
    assert 40 < paths.attrs["failed_paths"] < 100


def test_a_noise_that_changes_within_a_step_gets_a_warning(run):
    with pytest.warns(sirsc.ModelWarning, match="step is too long"):
        run("compartment I = 0; noise W; dI = (0.1 - I) dt + 0.8*I/(0.01 + I) dW", dt=0.01, paths=8)


def test_losses_that_are_not_proportional(final):
    text = "compartment A = 80, B = 4; noise W; dA = -0.1*min(A, 50) dt + 1e-9*A dW; B' = -sqrt(B)"
    end = final(text, t_end=16, dt=0.001, paths=2)
    assert end["A"] == pytest.approx(50 * math.exp(-1), rel=1e-3)
    assert np.all(end["B"] == 0)
