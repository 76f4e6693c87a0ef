"""Mutations of real files give a result or a diagnostic, never a traceback."""

import re
import warnings
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st

import sirsc
from sirsc.errors.catalog import explanations
from sirsc.files.csv_tables import read_array, read_series
from sirsc.files.resources import bundled_models
from sirsc.files.text import decode
from sirsc.system.program import Program

FOLDER = Path(__file__).parents[1] / "compatibility"
TABLES = {path.name: path.read_text(encoding="utf-8") for path in FOLDER.glob("*.csv")}
EVERY_STATEMENT = (FOLDER / "every_statement.sirs").read_text(encoding="utf-8")
MODELS = [path.read_text(encoding="utf-8") for path in bundled_models().values()]
WORDS = [
    *"()[]{},:=+-*/^'\"#\n<;\t",
    "->",
    "0",
    "-1",
    "1e400",
    "inf",
    "t",
    "dt",
    "pi",
    "for",
    "in",
    "if",
    "not",
    "²",
    "½",
]
AGE = ("age", ("child", "adult"))


def mutated(text, random, words=WORDS):
    """Delete, insert or replace a few tokens; one replaced by another of its kind mostly still parses."""
    tokens = re.findall(r"\w+|\s+|.", text)
    for _ in range(random.randint(1, 3)):
        position = random.randrange(len(tokens))
        alike = [token for token in (*tokens, *words) if token[:1].isalnum() == tokens[position][:1].isalnum()]
        other = random.choice(alike)
        tokens[position] = random.choice(["", other, other, other, f"{other} {tokens[position]}"])
    return "".join(tokens)


def expression(random, depth=3):
    if depth == 0 or random.random() < 0.15:
        return random.choice(["S", "x", "t", "k", "z", "0", "1", "-1", "2", "0.5", "1e300", "inf", "pi"])
    shapes = ["({} + {})", "({} - {})", "({}*{})", "({}/{})", "({})^({})", "min({}, {})", "max({}, {})", "mod({}, {})"]
    shapes += [
        f"{name}({{}})" for name in ("exp", "log", "sqrt", "abs", "floor", "ceil", "tan", "tanh", "f", "g", "g'")
    ]
    shapes += ["if({} > {}, {}, 1)", "if({} == {}, {}, S)", "diff({}, S)", "{{a: {}, b: {}}}"]
    return random.choice(shapes).format(*(expression(random, depth - 1) for _ in range(3)))


def model_around(random):
    head = "compartment S = 1\nvariable x = 0\nparameter k = 2, z = 0\nregimes a, b\nnoise W\ndx = x dW\n"
    shapes = ["S' = {}", "parameter p = {}", "parameter p = 1 in [{}, {}]", "variable y = {}", "assume {} > {}"]
    shapes += ["when {} > 1 reset {} < 1: S = 0", "every {}: S = {}", "time {} to {}", "switch a -> b : {}"]
    shapes += ["dS = {} dW\ncalculus stratonovich", "S' = {}\nperturb k by dW", "jump J rate {} size uniform({}, 1)"]
    shapes += ["noise B\ncorrelation W, B = {}", "assume {} > 0 for S > {}", "incidence n = {}\nS' = {}*n"]
    statement = random.choice(shapes).format(expression(random), expression(random, 2))
    return f"{head}function f(u), g(u) = if(u > 1, sqrt(u), abs(u))\n{statement}"


def survives(read, *arguments):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sirsc.ModelWarning)
            return read(*arguments) is not None
    except sirsc.InputError as failure:
        return failure.code in explanations() and str(failure).startswith("error[")


def load(text):
    program = Program.from_text(text, tables=TABLES)
    program.check_scenarios()
    return [program.system, *(program.with_scenario(name).system for name in list(program.names.scenarios)[:1])]


RANDOM = st.randoms(use_true_random=True)


@settings(max_examples=60)
@given(RANDOM)
def test_mutated_models(random):
    assert survives(load, mutated(random.choice([EVERY_STATEMENT, random.choice(MODELS)]), random))


@settings(max_examples=100)
@given(RANDOM)
def test_odd_mathematics_in_every_place(random):
    assert survives(sirsc.parse, model_around(random))


@settings(max_examples=300)
@given(RANDOM, st.sampled_from([*TABLES.values(), "1;2,5\n3;4", "a,b,n\nchild,adult,1\nadult,adult,2", "5\n6"]))
def test_mutated_tables(random, text):
    text = mutated(text, random)
    assert survives(read_series, text, "c.csv", random.choice([None, "school"]))
    assert survives(read_array, text, "c.csv", [AGE] * random.randint(0, 3))


@given(st.binary(max_size=40), st.sampled_from([b"", b"\xff\xfe", b"\xef\xbb\xbf", b"compartment S = 1 "]))
def test_arbitrary_bytes(data, start):
    assert survives(lambda: sirsc.parse(decode(start + data, "m.sirs").text))
