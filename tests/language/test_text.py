"""Lines, keywords, pasted symbols and encodings."""

import keyword

import pytest
import sympy as sp

import sirsc
from sirsc.algebra.nodes import symbol
from sirsc.syntax.tokens import KEYWORDS, RESERVED_WORDS

S, I, beta, mu, sigma1 = map(symbol, ("S", "I", "beta", "mu", "sigma1"))
HEAD = "compartment S = 9, I = 1 ; parameter beta = 2, mu = 1, sigma1 = 1 ; noise W ; "


@pytest.mark.parametrize(
    "flow",
    [
        "S -> I : beta*S*I - mu",
        "S -> I : (beta*S  # a comment\n\n*I - mu)",
        "S -> I : beta*S*\nI -\n mu",
        "S -> I : beta*S\n  * I\n  # a comment\n  - mu",
        "S ->\n I :\n beta*S*I\n+ -mu",
        "\tS\t->\tI:beta*S*I-mu",
        "S → I : β·S×I − μ",
        "S\u00a0–>\u00a0I : 𝛽⋅S\u200b*I – µ",
        "S -> I : beta*S²*I*S⁻¹ - 2*½*mu “a flow”",
    ],
)
def test_one_flow_however_it_is_typed(lower, flow):
    assert lower(HEAD + flow).drift == (mu - beta * S * I, beta * S * I - mu)


def test_an_arrow_starts_a_new_statement(lower):
    assert lower(HEAD + "S -> I : beta ; -> S : mu").drift == (mu - beta, beta)


def test_statements_come_in_any_order(lower):
    lines = ["dS = -x dt", "let x = beta*S", "parameter beta = 2,\n  mu = 1", "compartment S = 1"]
    assert lower("\n".join(lines)).drift == lower("\n".join(reversed(lines))).drift == (-beta * S,)


@pytest.mark.parametrize("name", ["σ₁", "σ1", "sigma₁", "sigma1"])
def test_spellings_are_one_name(name):
    model = sirsc.parse(f"compartment S = 1\nparameter σ₁ = 1\nS' = {name}").set({name: 3})
    assert model._system.values == {sigma1: 3}
    assert model.drift[0] == model.symbols["sigma1"] == model.symbols[name]


@pytest.mark.parametrize(("header", "column"), [("σ₁", "sigma1"), ("sigma1", "σ1")])
def test_a_column_may_be_named_in_either_spelling(tmp_path, header, column):
    (tmp_path / "c.csv").write_text(f"t,σ₂,{header}\n0,1,2\n5,3,4\n", encoding="utf-8")
    (tmp_path / "m.sirs").write_text(f'variable x = 0\ninput c = table("c.csv", "step", "{column}")', encoding="utf-8")
    assert sirsc.load(tmp_path / "m.sirs")._system.inputs[0].values == (2, 4)


def test_pasted_comparisons_and_primes(lower):
    system = lower(HEAD + "function f(x) = x³ ; output y = if(1 ≤ S ≠ I and I ≥ 0, f′(S), 1e−3)")
    assert system.outputs[0].expr.subs({S: 2, I: 1}) == 12
    assert system.outputs[0].expr.subs({S: 2, I: 2}) == sp.Rational(1, 1000)


FREE_NAMES = {*KEYWORDS, *keyword.kwlist, "S", "I", "E", "N", "O", "Q", "L", "e", "gamma", "Lambda", "R0", "dI", "np"}
FREE_NAMES |= {"x0", "step", "to", "rate", "size", "by", "reset", "exp", "sum", "oo", "nan", "zoo", "d", "_", "file"}


@pytest.mark.parametrize("name", sorted(FREE_NAMES - RESERVED_WORDS))
def test_every_other_name_is_the_users(lower, name):
    own, x = symbol(name), symbol("X")
    system = lower(f"compartment X = 1 ; parameter {name} = 2 ; dX = {name}*X dt ; time 0 to {name} step {name}/2")
    assert (system.drift, system.horizon.end) == ((own * x,), own)
    if name != "time":
        for statement in (f"{name} -> X : 1", f"{name} + X -> 2 X : 1", f"{name}' = -1", f"d{name} = -dt"):
            assert lower(f"compartment {name} = 1, X = 1 ; {statement}").drift[0] == -1


def test_names_that_hold_each_other_are_not_captured(lower):
    system = lower("compartment S = 1 ; parameter Sa = 2, Cln = 3, x0 = 5, np = 7 ; S' = Sa*S + Cln*x0 - np")
    assert system.at_values(system.drift[0]) == 2 * S + 8


def test_a_declared_function_hides_a_built_in_one(lower):
    assert lower("compartment S = 1 ; function exp(x) = 2*x ; S' = exp(S)").drift == (2 * S,)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_endings(tmp_path, encoding, ending):
    path = tmp_path / "flu.sirs"
    path.write_bytes(ending.join(["# Itô…", 'compartment S = 9 "Lévy"', "S' = -S", ""]).encode(encoding))
    model = sirsc.load(path)
    assert (model.name, model.drift[0], model._system.states[0].description) == ("flu", -S, "Lévy")


@pytest.mark.parametrize("encoding", ["shift_jis", "gbk", "big5", "cp1251", "mac-roman", "cp437"])
def test_comments_and_strings_in_any_legacy_code_page(tmp_path, encoding):
    # In some of these the second byte of a character is a backslash.
    words = {"shift_jis": "感染表", "gbk": "感染", "big5": "成功", "cp1251": "модель"}.get(encoding, "Ö à")
    path = tmp_path / "m.sirs"
    path.write_bytes(f'compartment S = 9 "{words}"  # {words} x\nS\' = -S "{words}"\n'.encode(encoding))
    assert sirsc.load(path).drift[0] == -S


def test_a_name_in_a_legacy_code_page_is_refused(tmp_path):
    path = tmp_path / "m.sirs"
    path.write_bytes("compartment S = 9\nparameter β = 1".encode("cp1253"))
    with pytest.raises(sirsc.InputError) as caught:
        sirsc.load(path)
    assert (caught.value.code, caught.value.line, caught.value.column) == ("E102", 2, 11)
