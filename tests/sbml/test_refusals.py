"""What cannot be imported is refused by name, and no file can do harm."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sirsc
from sirsc.errors.catalog import explanations

LEVEL2 = Path(__file__).with_name("level2.xml").read_text(encoding="utf-8")

MISTAKES = [
    (lambda s: [s.rate("x", "delay(x, 1)")], "E804", "'delay', in the rate rule for 'x'"),
    (lambda s: [s.event("x > 2", {"x": "0"}, delay="1")], "E804", "the delay of this event"),
    (lambda s: [s.event("x > 2", {"x": "0"}, priority="x")], "E804", "varying priority"),
    (lambda s: [s.element("algebraicRule", s.math("x - 1"))], "E804", "algebraic rule"),
    (lambda s: [s.rate("x", "factorial(x)")], "E804", "'factorial'"),
    (lambda s: [s.rate("x", "arctan(x)")], "E804", "'arctan'"),
    (lambda s: [s.rate("x", "NaN")], "E804", "NaN"),
    (lambda s: [s.element("reaction", id="r", reversible="false")], "E804", "no kinetic law"),
    (lambda s: [s.rate("x", "k")], "E803", "uses 'k', which is not declared"),
    (lambda s: [s.rate("x", "1"), s.rate("x", "2")], "E803", "not the only one"),
    (lambda s: [s.rate("x", "1"), s.reaction("r", ["x"], [], "1")], "E803", "boundaryCondition"),
    (lambda s: [s.parameter("x", 1)], "E803", "identifier of its own"),
    (lambda s: [s.species("y", "many")], "E803", "initialAmount"),
    (lambda s: [s.species("y", 1, hasOnlySubstanceUnits=None)], "E803", "hasOnlySubstanceUnits"),
    (lambda s: [s.rate("x", "<apply><divide/><cn>1</cn></apply>")], "E803", "1 arguments"),
    (lambda s: [s.function("f", "lambda(a, a + 1)"), s.rate("x", "f(1, 2)")], "E803", "takes 1"),
    (lambda s: [s.function("f", "lambda(a, f(a) + 1)"), s.rate("x", "f(1)")], "E203", "f -> f"),
    (lambda s: [s.function("f", "lambda(a, f(a) && a)"), s.rate("x", "f(1)")], "E110", "circular"),
    (lambda s: [s.parameter("k"), s.rule("k", "k + x")], "E203", "k -> k"),
]


def refusal(path):
    with pytest.raises(sirsc.InputError) as caught:
        sirsc.load(path)
    return caught.value


@pytest.mark.parametrize(("parts", "code", "words"), MISTAKES, ids=[words for *_, words in MISTAKES])
def test_a_refusal_names_the_cause(sbml, parts, code, words):
    failure = refusal(sbml(sbml.species("x", 1), *parts(sbml)))
    assert (failure.code, words in str(failure)) == (code, True)


PACKAGE = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'


@pytest.mark.parametrize(
    ("edits", "code", "line", "words"),
    [
        ({'id="removal"': 'id="removal" fast="true"'}, "E804", 48, "'removal', which is fast"),
        ({"<sbml ": f"<sbml {PACKAGE} ", "<listOfRules>": "<comp:submodel/><listOfRules>"}, "E804", 27, "'comp'"),
        ({"listOfEvents": "listOfEvent"}, "E803", 3, "listOfEvent"),
        ({'level="2"': 'level="3"'}, "E803", 2, "do not name one SBML"),
        ({'level="2"': 'level="1"'}, "E804", 2, "Level 1"),
        ({"</listOfRules>": ""}, "E802", 80, "mismatched tag"),
        ({"<sbml ": "<html ", "</sbml>": "</html>"}, "E802", 2, "not SBML"),
    ],
)
def test_a_refusal_points_at_its_line(tmp_path, edits, code, line, words):
    (tmp_path / "m.xml").write_text(re.sub("|".join(edits), lambda match: edits[match[0]], LEVEL2))
    failure = refusal(tmp_path / "m.xml")
    assert (failure.code, failure.line, words in str(failure)) == (code, line, True)


def test_an_unknown_infected_species(sbml, cli, tmp_path):
    status, _, errors = cli("import", sbml(sbml.species("Sick", 1)), "--infected", "sick", "-o", tmp_path / "m.sirs")
    assert (status, "did you mean 'Sick'?" in errors, (tmp_path / "m.sirs").exists()) == (2, True, False)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("kind", ["external", "growing"])
def test_entities_are_neither_fetched_nor_expanded(tmp_path, kind, encoding):
    (tmp_path / "private.txt").write_text("private words")
    entities = f'<!ENTITY e9 SYSTEM "{(tmp_path / "private.txt").as_uri()}">'
    if kind == "growing":
        entities = '<!ENTITY e0 "ha">' + "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(9))
    text = LEVEL2.replace("<sbml ", f"<!DOCTYPE sbml [{entities}]><sbml ").replace("<ci>share", "<ci>&e9;")
    (tmp_path / "m.xml").write_text(text, encoding=encoding)
    failure = refusal(tmp_path / "m.xml")
    assert (failure.code, "private words" in str(failure)) == ("E802", False)


@pytest.mark.parametrize(
    "formula",
    [
        "<apply><abs/>" * 50_000 + "<ci>x</ci>" + "</apply>" * 50_000,
        "<apply><plus/>" + "<ci>x</ci>" * 200_000 + "</apply>",
        "<apply><sinh/>" * 60 + "<ci>x</ci>" + "</apply>" * 60,
        "f40(x)",
        "9^9^9^9",
    ],
    ids=["deep", "long", "doubling operators", "doubling functions", "tower"],
)
def test_mathematics_past_a_limit_is_refused(sbml, formula):
    functions = [sbml.function(f"f{i + 1}", f"lambda(a, f{i}(a) && f{i}(a))") for i in range(40)]
    path = sbml(sbml.function("f0", "lambda(a, a > 1)"), *functions, sbml.species("x", 1), sbml.rate("x", formula))
    assert refusal(path).code == "E110"


def test_without_the_extra_the_message_gives_the_command():
    script = "import sys; sys.modules['libsbml'] = None; from sirsc.cli import main; main(sys.argv[1:])"
    command = [sys.executable, "-c", script, "import", str(Path(__file__).with_name("level2.xml"))]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(sirsc.__file__).parents[1], check=False)
    assert (done.returncode, "pip install 'sirsc[sbml]'" in done.stderr) == (2, True)


def mutated(text, random):
    """Swap names and values for others, and drop or repeat whole elements, so that most results are still XML."""
    for _ in range(random.randint(1, 3)):
        pattern, extra = random.choice(
            [
                (r'(?<==")[^"]*(?=")', ["", "INF", "NaN", "-1", "0", "1e999", "t", "true", "a b"]),
                (r"(?<=<ci>)\w+", ["removal", "contact", "missing", ""]),
                (
                    r"<\w+/>",
                    [f"<{name}/>" for name in ("minus", "log", "root", "and", "not", "eq", "xor", "power", "pi")],
                ),
                (r"<(\w+)[ >](?:(?!<\1[ >]).)*?</\1>|<\w[^>]*/>", ["", "<piecewise/>", "<apply/>", "<lambda/>"]),
                (r"<(?:ci|cn)>[^<]*</..>", ["", "<cn>0</cn>", "<true/>", "<infinity/>", "<piecewise/>"]),
                (r' \w+="[^"]*"', [""]),
            ]
        )
        starts = [match.start() for match in re.finditer(r'[<> "]|\b', text)]
        found = [match for start in starts if (match := re.compile(pattern, re.S).match(text, start))]
        old = random.choice(found)
        text = text[: old.start()] + random.choice([random.choice(found)[0], random.choice(extra)]) + text[old.end() :]
    return text


@pytest.mark.usefixtures("quiet")
@settings(max_examples=100)
@given(random=st.randoms(use_true_random=True))
def test_mutated_files(tmp_path, random):
    (tmp_path / "m.xml").write_text(mutated(LEVEL2, random), encoding="utf-8")
    try:
        assert sirsc.load(tmp_path / "m.xml").states
    except sirsc.InputError as failure:
        assert failure.code in explanations()
