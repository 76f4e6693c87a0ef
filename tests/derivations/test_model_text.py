"""A printed model parses back to itself."""

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import sirsc
from sirsc.calculus.zero import vanishes
from sirsc.present.model_text import model_text
from sirsc.system.program import Program


def expressions(system):
    drivers = (*system.noises, *system.jumps)
    return [
        *system.drift,
        *system.noise_free,
        *(system.incidence or ()),
        *(flow.rate for flow in system.flows),
        *(driver.column.get(i, sp.S.Zero) for driver in drivers for i in range(len(system.states))),
        *(part for jump in system.jumps for part in (jump.rate, *jump.size.arguments)),
        *(switch.rate for switch in sorted(system.switches, key=lambda switch: (switch.source, switch.target))),
        *(value for event in system.events for value in event.assignments.values()),
        *(output.expr for output in system.outputs),
    ]


def structure(system):
    return (
        (system.name, system.title, system.regimes, dict(system.groups), system.infected, system.stratonovich),
        [(s.name, s.is_compartment, s.initial, s.description) for s in system.states],
        [(p.name, p.value, p.bounds) for p in (*system.parameters, *system.formulas)],
        [(flow.sources, flow.targets) for flow in system.flows],
        [(e.kind, e.trigger, e.second, list(e.assignments), e.regime) for e in system.events],
        [(jump.name, jump.size.law, jump.compensated) for jump in system.jumps],
        [(table.name, table.times, table.values) for table in system.inputs],
        [output.name for output in system.outputs],
        (system.correlations, system.equations, system.horizon.end, system.horizon.step, len(system.assumptions)),
    )


def assert_round_trip(text, tables=None):
    system = Program.from_text(text, tables=tables).system
    again = Program.from_text(model_text(system), tables=tables).system
    assert structure(again) == structure(system)
    assert all(vanishes(a - b) for a, b in zip(expressions(again), expressions(system), strict=True))


@pytest.mark.parametrize("name", sirsc.models())
def test_bundled_models(name):
    assert_round_trip(sirsc.load(name).text)


def test_groups_with_regimes_jumps_and_inputs():
    assert_round_trip(
        """model odd "A \\"quoted\\" title"
        index k = 1..2
        index age = young, old
        regimes a, b
        compartment X[k, age] = [[1, 1], [2, 3]], Y[k] = 1
        parameter r[k] = {a: [1, 2], b: 3}, m = -0.25, w = 2*m, free
        input c = table("c.csv", "step")
        jump J[k] rate k*r[k] size normal(m, k) compensated
        2 X[k, age] -> Y[k] : r[k]*c*X[k, age]^2
        dY[k] += w dJ[k]
        let total[k] = sum(b in age, X[k, b])
        output total[2], c, twice[k] = 2*Y[k]
        when Y[1] > 3 reset Y[1] < 1: m = m/2, regime = b
        assume m < 1""",
        {"c.csv": "t,c\n0,1\n1,2\n"},
    )


RATES = st.recursive(
    st.sampled_from(["S", "I", "lambda", "E", "beta", "new", "f(S)", "0.25", "3", "t"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(["({} + {})", "({} - {})", "{}*{}", "{}/(1 + ({})^2)", "min({}, {})", "{{a: {}, b: {}}}"]),
        inner,
        inner,
    ),
    max_leaves=4,
)
STATEMENTS = [
    *("S -> I : {}", "I -> : ({}) dt + ({}) dW1", "-> S + 2 I : {}", "dS += ({}) dt - ({}) dW2", "dI += ({}) dJ"),
    *("dx = ({}) dt + ({}) dW1", "switch a -> b : S + ({})^2", "every 2 from 1: S = {}", "output y = {}"),
    *("calculus stratonovich", "correlation W1, W2 = -0.5"),
]
HEAD = """compartment S = 5, I = lambda
variable x = -1
infected I
regimes a, b
parameter lambda = 2 in (0, 3], E, beta = {a: 0.1, b: 1/3}
function f(s)
noise W1, W2
jump J rate lambda size uniform(0, 1)
incidence new = beta*S*I
"""


@given(st.dictionaries(st.sampled_from(STATEMENTS), st.tuples(RATES, RATES), min_size=2))
def test_random_models(statements):
    assert_round_trip(HEAD + "\n".join(statement.format(*rates) for statement, rates in statements.items()))
