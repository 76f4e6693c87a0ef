"""Each mistake gets its code, its place and a hint."""

import re
from pathlib import Path

import pytest

import sirsc
from sirsc.errors.catalog import explanations

HEAD = "compartment S = 9, I = 1 ; parameter beta = 2, gamma = 1 ; noise W ; "
AGE = "index age = child, adult ; compartment X[age] = 1 ; "
WET = "regimes wet, dry ; "

MISTAKES = [
    ('input c = table("missing.csv", "step")', "E101", '"missing.csv"', "missing.csv"),
    ("S' = 5 % 2", "E103", "%", "mod"),
    ('parameter k = 1 "open', "E104", '"', "quote"),
    ("S' = (beta*S ; I' = 1", "E104", "(", "never closed"),
    ("scenario a { ; set beta = 1", "E104", "scenario a {", "}"),
    ("S' = beta* * S", "E105", "*", "expected a name"),
    ("S -> I", "E105", "I", "needs a rate"),
    ("time 0 100", "E105", "100", "time 0 to 100"),
    ("calculus stratonovitch", "E105", "stratonovitch", "stratonovich"),
    ("S' = if(S = 1, 1, 0)", "E105", "S = 1", "=="),
    ("S' = min(I, 1,000)", "E105", "000", "1_000"),
    ("parameter k = 0,5", "E105", "5", "point"),
    ("S -> 0 : 1", "E105", ":", "empty"),
    ("if I > 5: beta = 0", "E105", "if", "when"),
    ("at 3: S += 5", "E105", "+=", "S = S + 5"),
    ("dS(t) = beta dt", "E106", "dS", "leave out '(t)'"),
    ("dS = S dW(t)", "E207", "dW(t)", "dW alone"),
    ("dS = S ∘ dW", "E103", "∘", "stratonovich"),
    ("dS = [beta - S] dt", "E205", "[beta - S]", "( )"),
    ("S' = sin^2(t)", "E207", "sin^2(t", "sin(x)^2"),
    ("parameter k = 2 per day", "E207", "2 per", "units"),
    ("paramter k = 1", "E106", "paramter", "parameter"),
    ("N = S + I", "E106", "N", "let"),
    ("set beta = 1", "E107", "set", "scenario"),
    ("scenario a { parameter k = 1 }", "E107", "parameter", "holds only"),
    ("parameter β = 1", "E201", "β", "line 2"),
    ("time 0 to 1 ; time 0 to 2", "E201", "time 0 to 2", "twice"),
    ("parameter t = 1", "E202", "t", "reserved"),
    ("parameter in = 1", "E202", "in", "reserved"),
    ("variable path = 1", "E202", "path", "dimension"),
    ("let regime = S ; output regime", "E202", "regime", "dimension"),
    ("parameter dW = 1", "E202", "dW", "differential"),
    ("let a = b ; let b = c ; let c = a ; S' = b", "E203", "a", "a -> b -> c -> a"),
    ("function f(x) = g(x), g(x) = f(x)", "E203", "g(x)", "f -> g -> f"),
    ("variable x = y, y = x", "E203", "y", "x -> y -> x"),
    ("S' = gama*I", "E204", "gama", "did you mean 'gamma'?"),
    ("S' = βSI", "E204", "βSI", "beta*S*I"),
    ("dS = S dB", "E204", "dB", "noise B"),
    ("scenario a { set bta = 1 }", "E204", "bta", "beta"),
    ("scenario a { set beta = gama }", "E204", "gama", "gamma"),
    ("S' = W", "E205", "W", "dW"),
    ("S' = S > 1", "E205", "S > 1", "if("),
    ("beta' = 1", "E205", "beta", "compartment"),
    ("S' = exp(S, I)", "E206", "exp(S, I)", "1 argument"),
    ("S' = 2S", "E207", "2S", "2*S"),
    ("S' = beta S I", "E207", "beta S", "beta*S*I"),
    ("S' = beta(1 - S)", "E207", "beta(1 - S)", "beta*(1 - S)"),
    ("S' = 1/0", "E208", "0", "zero"),
    ("S' = sqrt(-1)", "E208", "sqrt(-1)", "real"),
    ("S' = sin(inf)", "E208", "sin(inf)", "real"),
    ("parameter k = 1/(gamma - 1)", "E208", "k = 1/(gamma - 1)", "real"),
    ("dS = beta - S dt", "E209", "beta", "beta dt"),
    ("dS = dt*dW", "E210", "dW", "linear"),
    ("dS = exp(dW)", "E210", "exp(dW)", "linear"),
    ("S' = S dW", "E210", "dW", ""),
    ("S -> I : 1 ; dS = S dW", "E211", "dS", "+="),
    ("S' = 1 ; dS = dt", "E211", "dS", "already"),
    ("S' = beta^2 ; perturb beta by dW", "E212", "beta", "not linear"),
    ("S' = max(beta, S) ; perturb beta by dW", "E212", "beta", "not linear"),
    ("S' = beta*gamma ; perturb beta by dW ; perturb gamma by dW", "E212", "beta", "not linear"),
    ("every 0: S = 1", "E213", "every 0: S = 1", "without end"),
    ("dI = I dW ; when I > 5 reset I <= 5: S = 1", "E213", "when I > 5 reset I <= 5: S = 1", "gap"),
    ("dI = I dW ; when I/S > 1 reset 2*I/S < 3: S = 1", "E213", "when I/S > 1 reset 2*I/S < 3: S = 1", "gap"),
    (WET + "parameter k = {wet: 1}", "E214", "{wet: 1}", "dry"),
    (WET + "switch wet -> damp : 1", "E214", "damp", "wet, dry"),
    (WET + "parameter k[wet] = 1", "E214", "wet", "{wet: ..., dry: ...}"),
    (AGE + "S' = X[chld]", "E215", "chld", "child"),
    (AGE + "S' = X", "E215", "X", "X[age]"),
    (AGE + "X'[age] = X[age + 1]", "E215", "age + 1", "subscript"),
    (AGE + "parameter k[age] = [1, 2, 3]", "E216", "[1, 2, 3]", "shape 3, but [age] has 2"),
    ("parameter k = S", "E218", "k = S", "let"),
    ("parameter k = 2 in [0, 1]", "E302", "k = 2 in [0, 1]", "[0, 1]"),
    ("parameter k in [1, 0]", "E302", "k in [1, 0]", "empty"),
    ("compartment R = -1", "E302", "R = -1", "variable"),
    (WET + "switch wet -> dry : -1", "E302", "switch wet -> dry : -1", "rate"),
    ("jump J rate -1 size 1", "E302", "jump J rate -1 size 1", "rate"),
    ("noise B ; correlation W, B = 2", "E303", "W, B = 2", "[-1, 1]"),
    ("noise A, B ; correlation W, A = -0.9, W, B = -0.9, A, B = -0.9", "E303", "A, B = -0.9", "semi-definite"),
    ("time 5 to 1", "E304", "time 5 to 1", "forwards"),
]


@pytest.mark.parametrize(("text", "code", "place", "advice"), MISTAKES)
def test_a_mistake(refuse, text, code, place, advice):
    first, *others = refuse(HEAD + text)
    assert (first.code, first.span.text) == (code, place)
    assert advice in f"{first.message} {first.hint}"
    assert not others or code == "E212"


def test_the_layout_of_a_message():
    with pytest.raises(sirsc.Error) as caught:
        sirsc.parse("compartment S = 1, I = 1\nparameter beta, gamma\ndI = (beta*S*I - gama*I) dt", "flu.sirs")
    assert str(caught.value).splitlines() == [
        "error[E204]: unknown name 'gama'",
        "  --> flu.sirs:3:18",
        "3 | dI = (beta*S*I - gama*I) dt",
        "  |                  ^^^^ did you mean 'gamma'?",
    ]


def test_independent_mistakes_are_reported_together(refuse):
    assert [found.span.line for found in refuse(HEAD + "S' = a ; let x = 2S ; I' = exp()")] == [6]
    assert [found.span.line for found in refuse(HEAD + "S' = a ; let x = 2S ; I' = b")] == [4, 5, 6]


def test_a_model_needs_states(refuse):
    assert refuse("# nothing")[0].code == "E217"


def test_every_code_in_use_is_explained():
    sources = " ".join(path.read_text(encoding="utf-8") for path in Path(sirsc.__file__).parent.rglob("*.py"))
    assert set(re.findall(r'"([EW][0-9]{3})"', sources)) - set(explanations()) == set()
