"""No rewriting of a true claim is refuted, and no mutation of one is proved."""

from functools import cache

from hypothesis import given, settings
from hypothesis import strategies as st

import sirsc

MODEL = """
compartment S = 1, I = 1, R = 1
infected I
parameter b = 6 in (0, inf), mu = 1 in (0, inf), beta = 1 in (0, inf), nu = 1, k = 0.1, sigma = 0.3
noise W
dS = (b - beta*S*I/(1 + k*I) - mu*S) dt - sigma*S*I dW
dI = (beta*S*I/(1 + k*I) - (mu + nu)*I) dt + sigma*S*I dW
dR = (nu*I - mu*R) dt
"""

# Each quantity with its terms, worked out by hand. No term is 0 everywhere.
TRUTHS = {
    "R0": ["beta*b/(mu*(mu + nu))"],
    "exponent": ["beta*b/mu", "-mu", "-nu", "-(sigma*b/mu)^2/2"],
    "generator(log(I))": ["beta*S/(1 + k*I)", "-mu", "-nu", "-sigma^2*S^2/2"],
    "generator((S + I + R)^2)": ["2*b*(S + I + R)", "-2*mu*(S + I + R)^2"],
    "endemic(S)": ["(mu + nu)/beta", "(mu + nu)*k*endemic(I)/beta"],
    "milstein(I)": ["I", "drift(I)*dt", "sigma*S*I*dW", "sigma^2*S*I*(S - I)*(dW^2 - dt)/2"],
}
REWRITINGS = [
    "({0})*({1})/({1})",
    "(({0}) + ({1})) - ({1})",
    "(({0}) + 1)^2/2 - ({0})^2/2 - 1/2",
    "({0})*sqrt(({1})^2)/({1})",
    "({0})*exp(log({1}))/({1})",
    "({0}) + log(({1})^2) - 2*log({1})",
    "({0})*(sin({1})^2 + cos({1})^2)",
    "max({0}, {1}) + min({0}, {1}) - ({1})",
    "if({1} > 1, {0}, 2*({0})/2)",
    "({0})*(0.1 + 0.2)/0.3",
    "({0}) + 1e20*({1}) - 1e20*({1})",
    "({0})*({1})^(1/3)*({1})^(2/3)/({1})",
]
POSITIVE = ["b", "mu + nu", "1 + k", "beta/mu", "S", "1 + sigma^2"]
MUTATIONS = [
    "-({0})",
    "2*({0})",
    "({0})*(1 + 1e-12)",
    "({0})*mu",
    "({0}) + 1e-12",
    "({0}) - 1e-12*({1})",
    "({0}) + if(abs(beta - 3.14159) < 1e-9, 1, 0)",
    "({0}) + max(0, 1e-12 - (b - 777)^2 - (mu - 0.003)^2)",
    "({0}) + if(b^2 == 2, 1, 0)",
    "({0}) + max(0, {1} - 1e30)",
    "({0}) + exp(-1e6*(mu - 50)^2)",
]


@cache
def model():
    return sirsc.parse(MODEL)


@st.composite
def claims(draw, mutations=None):
    quantity = draw(st.sampled_from(list(TRUTHS)))
    terms = list(draw(st.permutations(TRUTHS[quantity])))
    if mutations:
        terms[0] = draw(st.sampled_from(mutations)).format(terms[0], draw(st.sampled_from(POSITIVE)))
    for _ in range(draw(st.integers(0 if mutations else 1, 2))):
        place = draw(st.integers(0, len(terms) - 1))
        terms[place] = draw(st.sampled_from(REWRITINGS)).format(terms[place], draw(st.sampled_from(POSITIVE)))
    total = " + ".join(f"({term})" for term in terms)
    forms = ["{0} == {1}", "{1} == {0}", "{0} - ({1}) == 0", "{1} <= {0} <= {1}", "not {0} != {1}"]
    return draw(st.sampled_from(forms)).format(quantity, total)


@settings(max_examples=30)
@given(claims())
def test_a_true_claim_is_never_refuted(claim):
    assert model().check(claim, time_limit=2)[0].verdict != "refuted"


@settings(max_examples=30)
@given(claims(MUTATIONS))
def test_a_mutated_claim_is_never_proved(claim):
    assert model().check(claim, time_limit=2)[0].verdict != "proved"


def test_the_truths_are_proved_and_every_mutation_of_one_is_refuted():
    truths = [f"{quantity} == {' + '.join(f'({term})' for term in terms)}" for quantity, terms in TRUTHS.items()]
    assert {verdict.verdict for verdict in model().check(*truths)} == {"proved"}
    mutants = [f"R0 == {mutation.format(TRUTHS['R0'][0], 'b')}" for mutation in MUTATIONS]
    assert {verdict.verdict for verdict in model().check(*mutants)} == {"refuted"}
