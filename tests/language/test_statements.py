"""What each statement lowers to."""

import numpy as np
import pytest
import sympy as sp
import xarray as xr

import sirsc
from sirsc.algebra.nodes import TIME, ByRegime, in_regime, symbol

S, I, R, beta, gamma, sigma = map(symbol, ("S", "I", "R", "beta", "gamma", "sigma"))
SIR = "compartment S = 9, I = 1, R = 0 ; parameter beta = 0.3, gamma = 0.1, sigma = 0.2 ; noise B, W ; "
AGES = "index age = child, adult ; compartment S[age] = [9, 20], I[age] = 1 ; "


def values(system):
    return {name.name: value for name, value in system.values.items()}


def test_declarations(lower):
    system = lower(
        'model flu "A title" ; compartment S = N0 - I "susceptible", I = 1 ; variable x = -1 ; infected I ; '
        "parameter N0 = 10, p ; let N = S + I ; output prevalence = I/N, N ; time 1 to 400 step 0.01"
    )
    assert (system.name, system.title, system.infected) == ("flu", "A title", (1,))
    assert [(s.initial, s.is_compartment) for s in system.states] == [(symbol("N0") - 1, True), (1, True), (-1, False)]
    assert system.states[0].description == "susceptible"
    assert values(system) == {"N0": 10}
    assert [output.expr for output in system.outputs] == [I / (S + I), S + I]
    assert (system.horizon.start, system.horizon.end, system.horizon.step) == (1, 400, sp.Rational(1, 100))
    assert system.drift == (0, 0, 0)


def test_ranges(lower):
    system = lower("variable x = 0 ; parameter a = 1, b = -1, c, d = 0.2 in (-1, 1], e = 3 in [2, inf)")
    found = [(p.bounds.low, p.bounds.high, p.bounds.low_open) for p in system.parameters]
    assert found == [(0, sp.oo, False), (-sp.oo, sp.oo, False), (0, sp.oo, False), (-1, 1, True), (2, sp.oo, False)]


def test_a_formula_holds_until_it_is_set():
    model = sirsc.parse("compartment I = 1\nparameter D = 4, gamma = 1/D\nI' = -gamma*I")
    assert model.drift[0] == model.set(D=2).drift[0] == -I / symbol("D")
    assert model.set(gamma=0.5).drift[0] == -gamma * I
    with pytest.raises(sirsc.InputError, match="outside its range"):
        model.set(gamma=-1)


@pytest.mark.parametrize(
    "lines",
    [
        "dS = -beta*S*I dt - sigma*S*I dB ; dI = (beta*S*I - gamma*I) dt + sigma*S*I dB ; dR/dt = gamma*I",
        "dS = -S*I*(beta*dt + sigma*dB) ; dI = beta*S*I*dt + dB*sigma*S*I - gamma*I dt ; R' = gamma*I",
        "S -> I : beta*S*I dt + sigma*S*I dB ; I -> R : gamma*I",
        "S -> I : beta*S*I ; I -> R : gamma*I ; perturb beta by sigma dB",
        "let force = beta*I ; incidence new = force*S ; S -> I : new ; I -> R : gamma*I ; perturb beta by sigma dB",
        "S + I -> 2 I : beta*S*I ; I -> : gamma*I ; -> R : gamma*I ; dS += -sigma*S*I dB ; dI += sigma*S*I dB",
    ],
)
def test_one_system_written_in_many_ways(lower, lines):
    system = lower(SIR + lines)
    assert system.drift == (-beta * S * I, beta * S * I - gamma * I, gamma * I)
    assert system.diffusion.tolist() == [[-sigma * S * I, 0], [sigma * S * I, 0], [0, 0]]


def test_a_rate_named_lambda(lower):
    system = lower("compartment E = 10, I = 0 ; parameter lambda = 0.5 ; E -> I : lambda*E")
    assert system.at_values(system.flows[0].rate).subs(symbol("E"), 10) == 5


def test_incidence_marks_only_its_own_terms(lower):
    system = lower(SIR + "incidence new = beta*S*I ; let net = new/2 - gamma*I ; S' = -new ; I' = 2*net + R")
    assert system.incidence == (-beta * S * I, beta * S * I, 0)


def test_stratonovich_with_correlated_noises(lower):
    system = lower(SIR + "calculus stratonovich ; correlation B, W = 0.5 ; dI = beta*I dt + 3*I dB + 4*I dW")
    assert system.drift[1] == beta * I + (9 + 16 + 12) * I / 2
    assert system.noise_free[1] == beta * I


def test_a_singular_correlation_matrix_is_allowed(lower):
    system = lower("variable x = 0 ; noise A, B, C ; correlation A, B = -0.5, B, C = -0.5, A, C = -0.5")
    assert system.correlation(2, 0) == sp.Rational(-1, 2)


def test_values_that_break_an_assumption_get_a_warning(recwarn):
    model = sirsc.parse(
        "variable y = 0\nparameter a = 0.1, b = 0.9\nassume a + b == 1\nfunction f(x)\nassume f'(x) <= 0 for x > 0"
    )
    model.set({"f(x)": "1/x"})
    assert not recwarn
    for change in ({"a": 0.2}, {"f(x)": "x^2"}):
        with pytest.warns(sirsc.ModelWarning, match="W301"):
            model.set(change)


def test_regimes():
    model = sirsc.parse(
        "compartment S = 1, I = 1\nregimes wet, dry\nswitch wet -> dry : 2\nswitch dry -> wet : beta + sin(t)\n"
        "parameter beta = {dry: 0.1, wet: 0.3}, gamma = 1\nincidence new = {wet: beta*I, dry: beta*I^2}*S\n"
        "S -> I : new\noutput y = new[dry]\nscenario late { set regime = dry, beta[wet] = 4, gamma[dry] = 2 }"
    )
    system, wet, dry = model._system, symbol("beta[wet]"), symbol("beta[dry]")
    assert [in_regime(system.drift[1], regime) for regime in (0, 1)] == [wet * I * S, dry * I**2 * S]
    assert system.outputs[0].expr == dry * I**2 * S
    assert [(s.source, s.target, s.rate) for s in system.switches] == [(0, 1, 2), (1, 0, dry + sp.sin(TIME))]
    late = model.scenario("late")._system
    assert (system.initial_regime, late.initial_regime) == (0, 1)
    assert values(late) == {"beta[wet]": 4, "beta[dry]": sp.Rational(1, 10), "gamma[wet]": 1, "gamma[dry]": 2}


def test_numbered_regimes_with_groups(lower):
    system = lower(AGES + "regimes 1, 2 ; parameter b[age] = {1: [1, 2], 2: 3} ; S'[age] = b[age] + b[child, 2]")
    assert values(system) == {"b[child, 1]": 1, "b[adult, 1]": 2, "b[child, 2]": 3, "b[adult, 2]": 3}
    assert system.at_values(system.drift[1]) == ByRegime(2, 3) + 3


def test_jumps(lower):
    system = lower(
        SIR + "jump J rate 0.5 size uniform(-0.2, 0.4) compensated ; jump K rate S size -1 ; dI = 2*I dJ + dK"
    )
    assert [(j.rate, j.size.law, dict(j.column)) for j in system.jumps] == [
        (sp.S.Half, "uniform", {1: 2 * I}),
        (S, "fixed", {1: 1}),
    ]
    assert (system.drift[1], system.compensated_drift[1]) == (0, -I / 10)


def test_events(lower):
    system = lower(
        SIR + "at 30: beta = 0 ; every 10 from 5: S = S/2, R = R + S/2 ; every 7: I = 1 ; "
        "when I > 100 reset I < 20: S = 0 ; when t == 199: S = 1"
    )
    assert [(e.kind, e.trigger, e.second, dict(e.assignments)) for e in system.events] == [
        ("at", 30, None, {beta: 0}),
        ("every", 10, 5, {S: S / 2, R: R + S / 2}),
        ("every", 7, None, {I: 1}),
        ("when", I > 100, I < 20, {S: 0}),
        ("at", 199, None, {S: 1}),
    ]


def test_an_equality_in_time_must_last(lower, refuse):
    assert lower(SIR + "when floor(t) == 3: S = 1").events[0].kind == "when"
    assert refuse(SIR + "when t - floor(t) == 0.5: S = 1")[0].code == "E213"


def test_groups(lower):
    system = lower(
        AGES + "infected I ; parameter C[age, age] = [[1, 2], [3, 4]] ; noise W[age] ; let N[age] = S[age] + I[age] ; "
        "S[age] -> I[age] : S[age]*sum(b in age, C[age, b]*I[b]/N[b]) ; dI[age] += I[age] dW[age]"
    )
    s, i = ([symbol(f"{name}[{age}]") for age in ("child", "adult")] for name in "SI")
    assert system.at_values(system.drift[3]) == s[1] * (3 * i[0] / (s[0] + i[0]) + 4 * i[1] / (s[1] + i[1]))
    assert [state.initial for state in system.states] == [9, 20, 1, 1]
    assert (system.infected, [dict(noise.column) for noise in system.noises]) == ((2, 3), [{2: i[0]}, {3: i[1]}])


def test_further_indices(lower):
    system = lower(
        "index patch = 1..3 ; index age = child, adult ; compartment S[patch, age] = patch ; "
        "let M[i, j] = if(i == j, 0, 1/abs(i - j)) for i in patch, j in patch ; "
        "S[i, age] -> S[j, age] : M[i, j]*S[i, age] for i in patch, j in patch"
    )
    first, second, third = (symbol(f"S[{patch}, adult]") for patch in (1, 2, 3))
    assert system.drift[1] == -3 * first / 2 + second + third / 2
    assert (len(system.flows), [state.initial for state in system.states]) == (12, [1, 1, 2, 2, 3, 3])


def test_an_event_over_a_group(lower):
    (pulse, *alarms) = lower(AGES + "at 1: S[age] = 0 ; when I[age] > 5: S[age] = 1").events
    assert list(map(str, pulse.assignments)) == ["S[child]", "S[adult]"]
    assert [str(alarm.trigger) for alarm in alarms] == ["I[child] > 5", "I[adult] > 5"]


def test_scenarios_and_settings():
    model = sirsc.parse(
        (AGES + "parameter k[age] = 1, lambda = 2 ; function f(x) ; S'[age] = f(S[age]) ; time 0 to 1 ; ").replace(
            " ; ", "\n"
        )
        + 'scenario a "A" {\n set k[adult] = 5, S[child] = 500, f(z) = z^2\n time 0 to 9\n}'
    )
    system = model.set({"lambda": 0.1}).scenario("a")._system
    assert values(system) == {"k[child]": 1, "k[adult]": 5, "lambda": sp.Rational(1, 10)}
    assert (system.states[0].initial, system.drift[0], system.horizon.end) == (500, symbol("S[child]") ** 2, 9)
    assert values(model.set(k=np.array([0.5, 3]))._system)["k[adult]"] == 3
    for labelled in ({"adult": 7, "child": 6}, xr.DataArray([7, 6], coords={"age": ["adult", "child"]})):
        assert values(model.set(k=labelled)._system) == {"k[child]": 6, "k[adult]": 7, "lambda": 2}
    assert values(model._system)["lambda"] == 2


def test_a_let_that_only_claims_use_may_hold_derived_quantities(lower, refuse):
    text = SIR + "let Rs = R0 - sigma^2/2 ; claim extinct if Rs < 1"
    assert lower(text).drift == (0, 0, 0)
    assert refuse(text + " ; S' = Rs")[0].span.text == "R0"
