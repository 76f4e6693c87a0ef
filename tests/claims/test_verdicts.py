"""Claims whose truth is known from the mathematics, on models of each kind."""

from fractions import Fraction
from functools import cache

import pytest
from scipy.stats import invgamma

import sirsc

MODELS = {
    "plain": """
        compartment S = 1, I = 1
        variable x = 0
        parameter a = 1, b = 2, c = -1, p = 0.5 in [0, 1]
        S' = -a*S*I
        I' = a*S*I - b*I
    """,
    "seir": """
        compartment S = 90, E = 5, I = 5
        infected E, I
        parameter lam = 1, b = 0.01, k = 0.2, g = 0.1, mu = 0.01
        S' = lam - b*S*I - mu*S
        E' = b*S*I - (k + mu)*E
        I' = k*E - (g + mu)*I
    """,
    "large": """
        compartment S = 90, E = 5, A = 1, I = 5, R = 0
        infected E, A, I
        parameter L = 1, b1 = 0.01, b2 = 0.02, k = 0.2, p = 0.4 in (0, 1), g = 0.1, mu = 0.01 in (0, inf), w = 0.1
        S' = L - (b1*A + b2*I)*S - mu*S + w*R
        E' = (b1*A + b2*I)*S - (k + mu)*E
        A' = p*k*E - (g + mu)*A
        I' = (1 - p)*k*E - (g + mu)*I
        R' = g*(A + I) - (mu + w)*R
    """,
    "saturated": """
        compartment S = 5, I = 1
        infected I
        parameter L = 1, beta = 0.5, mu = 0.1 in (0, inf), g = 0.2, k = 1, s1 = 0.2, s2 = 0.1
        noise W1, W2
        dS = (L - beta*S*I/(1 + k*S) - mu*S) dt + s1*S dW1 - s2*S*I/(1 + k*S) dW2
        dI = (beta*S*I/(1 + k*S) - (mu + g)*I) dt + s2*S*I/(1 + k*S) dW2
    """,
    "bistable": """
        compartment S = 5, I = 1
        infected I
        parameter L = 10, beta = 1, mu = 1, g = 1
        S' = L - beta*S*I^2 - mu*S
        I' = beta*S*I^2 - (mu + g)*I
    """,
    "general": """
        compartment S = 5, I = 1
        infected I
        parameter L = 1, beta = 1, mu = 1 in (0, inf), g = 1
        function f(x)
        assume f(0) == 0, f'(0) > 0
        assume f(x) > 0, f'(x) >= 0, f''(x) <= 0 for x > 0
        S' = L - beta*S*f(I) - mu*S
        I' = beta*S*f(I) - (mu + g)*I
    """,
    "regimes": """
        compartment S = 5, I = 1
        infected I
        regimes wet, dry
        parameter L = 1, mu = 1, g = 1, beta = {wet: 2, dry: 1}, s = {wet: 0.1, dry: 0.2}, p = 1, q = 2
        switch wet -> dry : p
        switch dry -> wet : q
        noise W
        dS = (L - beta*S*I - mu*S) dt
        dI = (beta*S*I - (mu + g)*I) dt + s*I dW
    """,
    "jumps": """
        compartment S = 5, I = 1
        infected I
        parameter L = 1, mu = 1, g = 1, beta = 2, h = 0.3 in (-1, inf), kappa = 1
        jump J rate kappa size 1 compensated
        dS = (L - beta*S*I - mu*S) dt
        dI = (beta*S*I - (mu + g)*I) dt + h*I dJ
    """,
    "groups": """
        index age = y, o
        compartment S[age] = [10, 20], I[age] = 1
        infected I
        parameter C[age, age] = [[2, 1], [1, 3]], g[age] = [1, 2]
        let N[age] = S[age] + I[age]
        S[age] -> I[age] : S[age]*sum(b in age, C[age, b]*I[b]/N[b])
        I[age] -> S[age] : g[age]*I[age]
    """,
}

TRUE = {
    "plain": [
        "0.1 + 0.2 == 0.3",
        "sqrt(3 + 2*sqrt(2)) == 1 + sqrt(2)",
        "sqrt(a*b) <= (a + b)/2",
        "S - 1 - log(S) >= 0",
        "S*exp(-S) <= exp(-1)",
        "(S*I)^p == S^p*I^p",
        "log(x^2) == 2*log(abs(x))",
        "3 - S/I - I/a - a/S <= 0",
        "p*(1 - p) <= 1/4",
        "sin(2*x) == 2*sin(x)*cos(x)",
        "mod(t, 7) < 7",
        "y > 0 for y > a",
        "generator(S + I - b/a*log(S)) == 0",
        "generator((S + I)^(1 + y)) == -(1 + y)*(S + I)^y*b*I for y > 0",
    ],
    "seir": [
        "R0 == k*b*lam/(mu*(k + mu)*(g + mu))",
        "extinct if R0 < 1",
        "persistent if R0 > 1",
        "endemic(I) == mu*(R0 - 1)/b",
        "exponent == (sqrt((k - g)^2 + 4*k*b*lam/mu) - k - g - 2*mu)/2",
        "diff(R0, b)*b/R0 == 1",
        "generator(S - lam/mu*log(S) + E + (k + mu)/k*I) <= 0 given R0 <= 1",
    ],
    "large": ["persistent if R0 > 1", "endemic(S) == L/(mu*R0)", "endemic(S + E + A + I + R) == L/mu"],
    "saturated": [
        "extinct if R0 < 1",
        "extinct if beta^2/(2*s2^2) < mu + g",
        "0 <= mean(S/(1 + k*S)) <= L/(mu + k*L)",
        "mean(S^2) == inf given s1^2 >= 2*mu, L > 0",
    ],
    "bistable": ["exponent == -mu - g", "extinct if beta*L^2 < 4*mu*(mu + g)^2"],
    "general": [
        "R0 == beta*L*f'(0)/(mu*(mu + g))",
        "R0 == beta*L/(mu*(mu + g)) given f(x) = x/(1 + x)",
        "f(I) <= f'(0)*I",
        "f(S + I)/(S + I) <= f(I)/I given x*f'(x) <= f(x) for x > 0",
        "f(I) <= I given f(x) <= x for x > 0",
    ],
    "regimes": [
        "occupancy(wet) == q/(p + q)",
        "exponent == (R0 - 1)*(mu + g) given s == 0, mu > 0",
        "extinct if beta*L/mu < mu + g",
        "generator(log(I)) == beta[wet]*S - mu - g - s^2/2 given regime == wet",
    ],
    "jumps": ["exponent == beta*L/mu - mu - g - kappa*(h - log(1 + h))", "extinct if R0 < 1"],
    "groups": ["generator(N[age]) == 0", "R0 >= C[age, age]/g[age]"],
}

FALSE = {
    "plain": [
        "0.1^2 > 0.01",
        "pi == 3.141592653589793",
        "exp(pi*sqrt(163)) == 262537412640768744",
        "sqrt(c^2) == c",
        "S - 1 - log(S) > 0",
        "S*exp(-S) < 0.36787944",
        "p*(1 - p) < 1/4",
        "x^2 != 2",
        "S^1000 < 1e300",
        "floor(x + 0.5) < x + 0.5",
        "y > 1 for y > a",
    ],
    "seir": ["extinct if R0 <= 1", "extinct if R0 < 1.000000000001", "endemic(I) == mu*R0/b", "diff(R0, k) < 0"],
    "large": ["endemic(R) == g*endemic(A + I)/mu"],
    "saturated": ["mean(S^2) < inf", "mean(S/(1 + k*S)) >= L/(mu + k*L)", "persistent if R0 > 1"],
    "bistable": ["extinct if R0 < 1"],
    "general": ["R0 == beta*L/(mu*(mu + g))", "f(2*I) == 2*f(I)"],
    "regimes": ["occupancy(wet) == p/(p + q)", "generator(log(I)) == beta[wet]*S - mu - g - s^2/2"],
    "jumps": ["exponent == beta*L/mu - mu - g + kappa*log(1 + h)"],
    "groups": ["generator(I[age]) <= 0"],
}


@cache
def model(name):
    return sirsc.parse(MODELS[name])


def check(name, claim, **options):
    (verdict,) = model(name).check(claim, **options)
    return verdict


def pairs(table):
    return [(name, claim) for name, claims in table.items() for claim in claims]


@pytest.mark.parametrize(("name", "claim"), pairs(TRUE))
def test_proved(name, claim):
    assert check(name, claim).verdict == "proved"


@pytest.mark.parametrize(("name", "claim"), pairs(FALSE))
def test_refuted(name, claim):
    verdict = check(name, claim)
    assert verdict.verdict == "refuted"
    assert verdict.counterexample is not None


def test_a_counterexample_is_exact_and_meets_what_is_given():
    at = check("plain", "a*b > 1/3 given a + b == 7/3, a > 2").counterexample
    assert at["a"] + at["b"] == Fraction(7, 3)
    assert at["a"] > 2
    assert 0 < at["a"] * at["b"] < Fraction(1, 3)


def test_a_counterexample_gives_a_function_that_meets_the_assumptions():
    at = check("general", "f(I) >= f'(0)*I").counterexample
    concrete = model("general").set({"f(x)": at["f(x)"]})
    facts = ("f(0) == 0", "f(I) > 0 and f'(I) >= 0 and f''(I) <= 0", f"f({at['I']}) < f'(0)*({at['I']})")
    assert [verdict.verdict for verdict in concrete.check(*facts)] == ["proved"] * 3


def test_the_correct_expression_can_be_pasted_back():
    for quantity in ("R0", "endemic(I)", "generator(log(E + I))"):
        correct = check("seir", f"{quantity} == b").correct
        assert check("seir", f"{quantity} == {correct}").verdict == "proved"


def test_another_r0_with_the_same_threshold():
    assert check("seir", "R0 == sqrt(k*b*lam/(mu*(k + mu)*(g + mu)))").same_threshold is True
    assert check("seir", "R0 == (k*b*lam/mu - k*g)/(mu*(k + g + mu))").same_threshold is True
    assert check("seir", "R0 == b*lam/(mu*(g + mu))").same_threshold is False


@pytest.mark.parametrize(("printed", "is_right"), [("8.658", 1), ("8.66", 1), ("8.65", 1), ("8.659", 0), ("8.64", 0)])
def test_printed_digits_may_be_rounded_or_cut(printed, is_right):
    """R0 is 8.6580..."""
    assert check("seir", f"R0 ~= {printed}", at_values=True).verdict == ("proved" if is_right else "refuted")


def test_a_stable_endemic_state_refutes_extinction():
    verdict = check("bistable", "extinct if R0 < 1", at_values=True)
    assert verdict.counterexample["endemic(I)"] == pytest.approx((5 + 21**0.5) / 2)
    general = check("bistable", "extinct if R0 < 1")
    assert general.counterexample["endemic(I)"] > 0
    assert not any("only where" in note for note in general.notes)


def test_bistability_is_not_a_missed_extinction():
    """The condition is exactly that there is no endemic state."""
    assert check("bistable", "extinct if beta*L^2 < 4*mu*(mu + g)^2").missed is None


def test_division_by_zero_is_left_out_and_listed():
    verdict = check("plain", "a/a == 1")
    assert verdict.verdict == "proved"
    assert verdict.left_out == ("where a == 0: the claim has no value",)


def test_a_condition_that_differs_by_regime_is_said_to_hold_in_all():
    assert "the conditions are taken to hold in every regime" in check("regimes", "extinct if beta*L/mu < mu + g").notes


def test_a_failure_at_zero_alone_is_named():
    verdict = check("plain", "a*S > 0")
    assert (verdict.verdict, verdict.counterexample["a"]) == ("refuted", 0)
    assert "only where a parameter is 0" in verdict.notes[0]


@pytest.mark.parametrize(
    ("name", "claim", "reason"),
    [
        ("seir", "R0 == 5 given b > 1, b < 1", "contradict"),
        ("seir", "R0 == 5 given b < 0", "contradict"),
        ("seir", "R0 == 5 given b^2 + k^2 < b*k", "contradict"),
        ("general", "R0 == 5 given f(1) < 0", "contradict"),
        ("general", "R0 == 5 given f(x) < 0 for x > 1", "contradict"),
        ("general", "R0 == 5 given f(x) = x^2", "contradict"),
        ("seir", "R0 == 1/((g + 1)^2 - g^2 - 2*g - 1)", "divides by zero"),
        ("seir", "2 < 1 given R0 < 0", "no point"),
        ("general", "2 < 1 given f(1 + g) < 0", "contradict"),
        ("seir", "extinct if b < 0", "never holds"),
        ("regimes", "endemic(I) == 1", "no equilibrium"),
    ],
)
def test_nothing_is_proved_of_no_points(name, claim, reason):
    verdict = check(name, claim)
    assert verdict.verdict == "undecided"
    assert reason in verdict.reason


def test_contradictory_assumptions_about_other_names_are_reported():
    with pytest.warns(sirsc.ModelWarning):
        contradictory = sirsc.parse(MODELS["plain"] + "assume a > b, b > a")
    assert "contradict" in contradictory.check("S > 0")[0].reason


def test_a_number_from_quadrature_supports_and_refutes_but_proves_nothing():
    """Without infection S is inverse Gamma, with shape 1 + 2 mu/s1^2 and scale 2 L/s1^2."""
    value = invgamma(6, scale=50).expect(lambda s: s / (1 + s))
    claims = (f"mean(S/(1 + S)) ~= {value:.5f}", f"mean(S/(1 + S)) ~= {value + 1e-3:.5f}")
    assert [check("saturated", claim, at_values=True).verdict for claim in claims] == ["supported", "refuted"]


def test_an_exponent_without_a_formula_is_tested_on_examples_of_a_function():
    """It is the mean of S/f(S), which is not its value at the mean."""
    text = "compartment S = 1, I = 1\ninfected I\nparameter L = 2, s = 1\nfunction f(x)\nassume f(x) > 0 for x >= 0\n"
    general = sirsc.parse(text + "noise W\ndS = (L - S - S*I/f(S)) dt + s*S dW\ndI = (S*I/f(S) - I) dt")
    (verdict,) = general.check("exponent == L/f(L) - 1")
    assert verdict.verdict == "refuted"
    assert "x" in verdict.counterexample["f(x)"]


def test_a_mean_without_a_formula_may_be_infinite():
    assert check("saturated", "mean(S^3/(1 + k*S)) < inf", time_limit=2).verdict != "proved"


def test_a_hard_claim_ends_within_its_budget():
    """Shapiro's inequality holds for 12 terms, and Z3 alone would never end on it."""
    names = [f"x{i}" for i in range(12)]
    total = " + ".join(f"{a}/({b} + {c})" for a, b, c in zip(names, names[1:] + names, names[2:] + names, strict=False))
    hard = sirsc.parse(f"compartment {', '.join(f'{name} = 1' for name in names)}")
    (verdict,) = hard.check(f"{total} >= 6", time_limit=2)
    assert verdict.verdict in ("supported", "undecided")
    assert verdict.reason
