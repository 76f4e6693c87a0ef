"""Kernels of random models against plain Python."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import sirsc
from sirsc.codegen import kernel
from sirsc.graph.intervals import upper_bounds
from sirsc.graph.nodes import FAST, evaluate, leaf, number
from sirsc.graph.reading import Reader

PLAIN = {name: getattr(math, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "tanh", "floor", "ceil")}
PLAIN |= {"min": min, "max": max, "abs": abs, "choose": lambda test, a, b: a if test else b, "mod": lambda a, b: a % b}
SMOOTH = ["({} + {})", "({} - {})", "({} * {})", "({} / (2 + cos({})))", "sin({})", "tanh({})", "exp(-({})**2)"]
SMOOTH += ["log(1 + ({})**2)", "sqrt(1 + ({})**2)", "(2 + sin({}))**cos({})", "tan(cos({}))", "(-{})"]
ROUGH = [
    "min({}, {})",
    "max({}, {})",
    "abs({})",
    "choose({} < 0.37, {}, {})",
    "floor(0.37 + {})",
    "mod(0.37 + {}, 0.9)",
]


def expressions(forms, leaves=("x", "y", "t", "a", "b", "0.3", "2")):
    def combined(parts):
        return st.builds(lambda form, *found: form.format(*found), st.sampled_from(forms), parts, parts, parts)

    return combined(st.recursive(st.sampled_from(leaves), combined, max_leaves=9))


def plain(text, **values):
    return eval(text, PLAIN | {"a": 0.7, "b": -1.3} | values)


def model(text):
    return sirsc.parse("parameter a = 0.7, b = -1.3\n" + text.replace("choose", "if").replace(";", "\n"))


@settings(max_examples=12)
@given(
    expressions(SMOOTH + ROUGH),
    expressions(SMOOTH + ROUGH),
    expressions(SMOOTH),
    expressions(SMOOTH + ROUGH),
    st.booleans(),
)
def test_milstein_steps(f, e, g, shown, rolled):
    text = (
        f"variable x = 0.41, y = -0.23, w = 0; noise W; dw = dW; dx = {f} dt + {g} dW; dy = {e} dt; output o = {shown}"
    )
    with pytest.MonkeyPatch.context() as patch:
        if rolled:
            patch.setattr(kernel, "_LONGEST_STRAIGHT", {})
            patch.setattr(kernel, "_LONGEST_RARE", 0)
        run = model(text).simulate("milstein", t_end=0.03, dt=0.01, paths=3, seed=1)
    for path in range(3):
        xs, ys, ws, outputs = (run[name].values[path].tolist() for name in "xywo")
        for k, (x, y) in enumerate(zip(xs[:-1], ys, strict=False)):
            at, dw = {"y": y, "t": 0.01 * k}, ws[k + 1] - ws[k]
            noise, slope = plain(g, x=x, **at), (plain(g, x=x + 1e-6, **at) - plain(g, x=x - 1e-6, **at)) / 2e-6
            expected = x + 0.01 * plain(f, x=x, **at) + noise * dw + noise * slope * (dw * dw - 0.01) / 2
            assert xs[k + 1] == pytest.approx(expected, abs=1e-9)
            assert ys[k + 1] == pytest.approx(y + 0.01 * plain(e, x=x, **at), abs=1e-13)
            assert outputs[k] == pytest.approx(plain(shown, x=x, **at), abs=1e-12)


@settings(max_examples=60)
@given(
    expressions([*SMOOTH, *ROUGH, "(1/(0.123 + {}))", "({})**3"], ("t", "t", "a", "2")),
    st.floats(-9, 9),
    st.floats(0, 4),
)
def test_interval_bounds_hold(text, low, width):
    found = model(f"variable x = 0; x' = {text}")
    time = leaf("row", (0, 0), "t", FAST)
    symbols = {found.symbols["t"]: time, found.symbols["a"]: number(0.7)}
    node = Reader(symbols, number(0), (), lambda expr: expr)(found.drift[0])
    (bound,) = upper_bounds([node], time, number(low), number(low + width))
    values = evaluate(node, {time: np.linspace(low, low + width, 500)})
    assert not np.any(values > evaluate(bound, {}) + 1e-9 * (1 + abs(values)))


@pytest.mark.parametrize(("groups", "scheme"), [(3, "ode"), (40, "ode"), (40, "positive"), (12, "ssa"), (12, "tau")])
def test_groups_follow_their_matrix(has_mean, groups, scheme):
    random = np.random.default_rng(groups)
    contacts, sizes = random.uniform(0, 4 / groups, (groups, groups)).round(4), random.integers(20_000, 40_000, groups)
    text = (
        f"index g = 1..{groups}; compartment S[g] = {sizes.tolist()}, I[g] = 500, R[g] = 0; noise W[g];"
        f"parameter C[g, g] = {contacts.tolist()}, s = {1e-9 * (scheme == 'positive')}; let N[g] = S[g] + I[g] + R[g];"
        "S[g] -> I[g] : S[g]*sum(h in g, C[g, h]*I[h]/N[h]); I[g] -> R[g] : I[g]; dI[g] += s*I[g] dW[g]"
    )

    def rates(t, y):
        new = y[:groups] * (contacts @ (y[groups:] / (sizes + 500)))
        return np.append(-new, new - y[groups:])

    expected = solve_ivp(rates, (0, 1), np.append(sizes, np.full(groups, 500)), rtol=1e-11).y[groups:, -1]
    run = model(text).simulate(scheme, t_end=1, dt=0.001, paths=40, seed=1)
    assert run.I.dims == ("path", "time", "g")
    assert run.g.values.tolist() == list(range(1, groups + 1))
    for group in range(groups):
        has_mean(run.I[:, -1, group], expected[group], bias=expected[group] * (1e-8 if scheme == "ode" else 2e-3))
