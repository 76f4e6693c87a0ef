"""Each model carries its own Brownian motions as variables, so its exact solution is known on every path."""

import numpy as np
import pytest
from scipy import stats

import sirsc

CARRIED = "noise W1, W2; variable u = 0, v = 0, a = 0; du = dW1; dv = dW2;"
# With the Stratonovich calculus the chain rule gives each solution.
MODELS = {
    "single": ("dX = X*(1 + cos(log(X))/2)*0 dW2 + X*cos(u) dW1 - X dt", lambda u, v, a: np.exp(np.sin(u) - 1)),
    "diagonal": (
        "compartment Y = 1; dX = sqrt(1 + log(X)^2)*X/2 dW1; dY = Y*sqrt(1 + log(Y)^2)/2 dW2",
        lambda u, v, a: np.exp(np.sinh(u / 2)),
    ),
    "correlated": (
        "correlation W1, W2 = -0.6; dX = X*v/2 dW1 + X*(u/2 + cos(v)) dW2",
        lambda u, v, a: np.exp(u * v / 2 + np.sin(v)),
    ),
    "singular": (
        "correlation W1, W2 = 1; dX = X*cos(u) dW1 - X*sin(v)/2 dW2",
        lambda u, v, a: np.exp(np.sin(u) + (np.cos(v) - 1) / 2),
    ),
    "root": ("dX = sqrt(X)/5 dW1 + sqrt(X)/10 dW2", lambda u, v, a: (1 + u / 10 + v / 20) ** 2),
    "noncommutative": ("da = u dW2; dX = X*cos(u) dW1 + X*cos(a)*u dW2", lambda u, v, a: np.exp(np.sin(u) + np.sin(a))),
}
ORDERS = [(scheme, model, 0.5 if scheme == "euler" else 1.0) for scheme in ("euler", "milstein") for model in MODELS]
ORDERS.remove(("milstein", "root", 1.0))  # it is exact there
ORDERS += [("positive", model, 1.0) for model in MODELS if model != "noncommutative"]


def slope(steps, errors):
    return np.polyfit(np.log(steps), np.log(errors), 1)[0]


@pytest.mark.filterwarnings("ignore::sirsc.ModelWarning")
@pytest.mark.parametrize(("scheme", "name", "order"), ORDERS)
def test_strong_order_and_limit(scheme, name, order):
    equations, exact = MODELS[name]
    text = f"calculus stratonovich; compartment X = 1; {CARRIED} {equations}"
    simulator, steps, errors = sirsc.parse(text.replace(";", "\n")).compile(scheme), 2.0 ** -np.arange(6, 11), []
    for step in steps:
        end = simulator.run(t_end=1, dt=step, paths=2000, seed=3, save_every=1).isel(time=-1)
        errors.append(float(abs(end.X / exact(end.u, end.v, end.a) - 1).mean()))
    assert slope(steps, errors) == pytest.approx(order, abs=0.1)
    assert errors[-1] < 2 * steps[-1] ** order


def test_positive_has_order_one_with_inflow_from_zero(run):
    """dX = dt + X dW has X = Z(t) * integral of 1/Z, with Z = exp(W - t/2); the integral is summed on the same path."""
    errors, steps = [], 2.0 ** -np.arange(4, 9)
    for step in steps:
        text = "compartment X = 0; variable w = 0; noise W; dw = dW; dX = 1 dt + X dW"
        paths = run(text, "positive", dt=step, paths=2000)
        z = np.exp(paths.w - paths.time / 2)
        errors.append(float(abs(paths.X[:, -1] - z[:, -1] * (1 / z).integrate("time")).mean()))
    assert slope(steps, errors) == pytest.approx(1, abs=0.1)


def test_positive_and_milstein_agree_in_law_on_noises_that_do_not_commute():
    model = sirsc.load("zinihi2024").scenario("fig8b")
    ends = [
        model.simulate(scheme, t_end=20, paths=20_000, seed=seed, save_every=20).isel(time=-1)
        for seed, scheme in enumerate(("positive", "milstein"))
    ]
    assert "0.5" in ends[0].attrs["order"]
    assert all(stats.ks_2samp(ends[0][name], ends[1][name]).pvalue > 1e-4 for name in "XYZ")


@pytest.mark.parametrize(("step", "rho"), [(1, 0), (0.05, 0), (1, 0.6)])
def test_levy_areas_have_levys_law(final, has_mean, step, rho):
    """E cos(s A) = 1/cosh(s/2) for A = (I12 - I21)/2 at time 1, and correlation scales A by sqrt(1 - rho^2)."""
    end = final(f"{CARRIED} correlation W1, W2 = {rho}; da = u/2 dW2 - v/2 dW1", "milstein", dt=step, paths=200_000)
    area = end["a"] / np.sqrt(1 - rho**2)
    has_mean(area**2, 0.25)
    has_mean(area**2 * end["u"] ** 2, (1 + 3 + 1) / 12)  # E(A^2 | W) = (1 + |W|^2)/12
    for s in (1, 3):
        has_mean(np.cos(s * area), 1 / np.cosh(s / 2), bias=2e-3 * step)


def test_ode_meets_its_tolerance_at_any_step(final):
    for step in (None, 10):
        end = final("compartment X = 0.01; X' = X*(1 - X)", t_end=10, dt=step)
        assert end["X"] == pytest.approx(1 / (1 + 99 * np.exp(-10)), rel=1e-9)


def test_ode_solves_robertsons_stiff_problem(final):
    from scipy.integrate import solve_ivp

    def rates(t, y):
        a, b, c = 0.04 * y[0], 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [b - a, a - b - c, c]

    expected = solve_ivp(rates, (0, 1e5), [1, 0, 0], "Radau", rtol=1e-11, atol=1e-16).y[:, -1]
    end = final("compartment A = 1, B = 0, C = 0; A -> B : 0.04*A; B -> A : 1e4*B*C; B -> C : 3e7*B^2", t_end=1e5)
    assert [end[name][0] for name in "ABC"] == pytest.approx(expected, rel=1e-7)


@pytest.mark.filterwarnings("error")
def test_ode_takes_roots_of_compartments_at_zero(final):
    chain = "compartment A = 1, B = 0, C = 0, D = 0, E = 0, X = 4; A -> B : 999*A; B -> C : 999*B; C -> D : 999*C;"
    end = final(chain + "D -> E : 999*D; E -> : 1000*(E/(1 + A))^2.5; X' = -sqrt(X)", t_end=30)
    assert end["E"] == pytest.approx((1500 * 30) ** (-2 / 3), rel=1e-3)
    assert end["X"] == 0


@pytest.mark.parametrize(
    ("rate", "total"),
    [
        ("exp(-(t - 50)^2)", np.sqrt(np.pi)),
        ("1/(1 + exp(-20*(t - 60)))", 40),
        ("10*exp(-100*(t - 50)^2)", np.sqrt(np.pi)),
    ],
)
def test_ode_follows_an_inflow_from_below_the_smallest_float(final, rate, total):
    assert final(f"compartment X = 0; -> X : {rate}", t_end=100)["X"] == pytest.approx(total, rel=1e-9)


def test_ode_does_not_hold_a_slow_loss_at_zero(final):
    with pytest.warns(sirsc.ModelWarning, match="went negative"):
        end = final("compartment X = 1e9; X' = if(t < 1, -1e9, -1)", t_end=3, dt=0.01)
    assert end["X"] == pytest.approx(-2, abs=0.02)


def test_jumps_without_brownian_noise_have_order_four(final):
    text, steps = (
        "compartment X = 0.1; variable n = 0; jump J rate 1e-9 size 1; dn = dJ; X' = X*(1 - X)",
        [0.2, 0.1, 0.05],
    )
    errors = [abs(final(text, dt=step, t_end=2, paths=1)["X"][0] - 1 / (1 + 9 * np.exp(-2))) for step in steps]
    assert slope(steps, errors) == pytest.approx(4, abs=0.2)
