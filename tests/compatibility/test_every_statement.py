"""The meaning of a file that uses every statement, worked out from its text."""

from pathlib import Path

import pytest

import sirsc
from sirsc.algebra.nodes import in_regime
from sirsc.syntax.tokens import KEYWORDS

PATH = Path(__file__).with_name("every_statement.sirs")
POINT = {"S[child]": 90, "S[adult]": 160, "I[child]": 10, "I[adult]": 40, "R": 20, "x": 3, "contact": 2, "school": 1}


def evaluated(model, expr, regime=0):
    point = {model.symbols[name]: value for name, value in POINT.items()}
    return float(model._system.at_values(in_regime(expr, regime)).subs(point))


def test_the_file_uses_every_statement():
    assert {line.split()[0] for line in PATH.read_text(encoding="utf-8").splitlines() if line} >= set(KEYWORDS)


@pytest.mark.parametrize(("scenario", "regime", "beta"), [(None, 0, 0.3), (None, 1, 0.1), ("late", 1, 0.2)])
def test_the_drift(scenario, regime, beta):
    model = sirsc.load(PATH)
    model = model.scenario(scenario) if scenario else model
    child, adult = beta * 2 * 90 * (1 * 0.1 + 2 * 0.2), beta * 2 * 160 * (3 * 0.1 + 4 * 0.2)
    assert {name: evaluated(model, drift, regime) for name, drift in zip(model.states, model.drift, strict=True)} == (
        pytest.approx(
            {
                "S[child]": 2 - child - 0.9,
                "S[adult]": 0.9 - adult,
                "I[child]": child - 10 / 4 + 0.02 * 10,
                "I[adult]": adult - 40 / 4 + 0.02 * 40,
                "R": 50 / 4 - 2 * 0.4,
                "Cases": child + adult,
                "x": -3 + 3 / 2 - 0.5 / 2,
            }
        )
    )


def test_the_rest():
    model = sirsc.load(PATH)
    system = model._system
    assert [evaluated(model, state.initial) for state in system.states] == [99, 200, 1, 1, 0, 0, -1]
    assert [evaluated(model, output.expr) for output in system.outputs] == [0.1, 0.2, 60]
    assert [{i: evaluated(model, g) for i, g in noise.column.items()} for noise in system.noises] == [
        {2: 2},
        {3: 8},
        {6: 3},
        {6: 1},
    ]
    assert evaluated(model, system.compensated_drift[6] - system.drift[6]) == -0.05
    assert [(e.kind, len(e.assignments)) for e in system.events] == [("at", 1), ("every", 2), ("when", 1)]
    assert [(i.interpolation, i.values) for i in system.inputs] == [("linear", (1, 0.5, 1)), ("step", (1, 0, 1))]
    late = model.scenario("late")._system
    assert (late.initial_regime, late.horizon.end, late.states[1].initial) == (1, 10, 300)
