"""Each feature of SBML, by the amounts and the rates of change that it gives at the start."""

import json
import math
from pathlib import Path

import pytest

import sirsc

LEVEL2 = Path(__file__).with_name("level2.xml")


def at_start(path, time=0, **settings):
    """The initial value and the rate of change of each state, and the value of each output."""
    model = sirsc.load(path).set(settings)
    system = model._system
    point = {state.symbol: system.at_values(state.initial) for state in system.states} | {model.symbols["t"]: time}
    found = {state.name: state.symbol for state in system.states} | {item.name: item.expr for item in system.outputs}
    found |= {f"{name}'": drift for name, drift in zip(model.states, model.drift, strict=True)}
    return pytest.approx({name: float(system.at_values(expr).subs(point)) for name, expr in found.items()}, rel=1e-12)


def test_level_2():
    assert at_start(LEVEL2) == {"S": 90, "I": 10, "R": 0, "N": 100, "S'": -5.4, "I'": 3.4, "R'": 1}
    assert sirsc.load(LEVEL2).title == 'SIR in a town of "size" 2'


X = 0.5
FORMULAS = {
    "ln(100)": 4.605170185988092,
    "<apply><log/><cn>100</cn></apply>": 2,
    "log(2, 8)": 3,
    "root(3, 27)": 3,
    "<apply><root/><cn>9</cn></apply>": 3,
    "x - (x - 2)": 2,
    "x - (-x + 2) + -x": X - 2,
    "8/(x*2)/(4/x)": 1,
    "(-x)^2 + -x^2": 0,
    "(x^2)^3 + x^(2^3) + 2^-x": X**6 + X**8 + 2**-X,
    "<apply><power/><cn>-2</cn><cn>2</cn></apply>": 4,
    "<apply><plus/><apply><times/></apply><apply><plus/></apply></apply>": 1,
    '<cn type="e-notation">1.1<sep/>-23</cn>': 1.1e-23,
    '<cn type="rational">-1<sep/>3</cn>': -1 / 3,
    "pi*exponentiale*avogadro/1e23": math.pi * math.e * 6.02214179,
    "floor(-x) + 10*ceil(x) + abs(-x)": 9.5,
    "min(x, 3, 2) + max(x)": 1,
    "quotient(-7, 2*x + 1) + 10*rem(-7, 2*x + 1)": -13,
    "piecewise(1, x > 1, 2, x > 0, 3, x > -1, 4)": 2,
    "piecewise(1, x > 1, 2, x <= 1)": 2,
    "piecewise(" + ", ".join(f"{i}, x < {i}/200" for i in range(150)) + ", 0)": 101,
    "piecewise(1, lt(0, x, 0.4), 2)": 2,
    "piecewise(1, !(x > 0 || x > 1) && x < 1, 2)": 2,
    "piecewise(1, (x > 0 || x > 1) && x > 2, 2)": 2,
    "xor(x > 0, x > 0.1, x > 0.2) + 2*xor(x > 0, true) + 4*implies(x > 1, false)": 5,
    "piecewise(1, x, 2) + eq(true, x > 0)": 2,
    "sec(x) + 2*csc(x) + 3*cot(x)": 1 / math.cos(X) + 2 / math.sin(X) + 3 / math.tan(X),
    "sinh(x - 1) + 2*cosh(x + 1) + 3*coth(x)": math.sinh(-X) + 2 * math.cosh(1.5) + 3 / math.tanh(X),
    "sech(x) + 2*csch(-x)": 1 / math.cosh(X) - 2 / math.sinh(X),
    "arcsinh(-x) + 2*arccosh(x + 1) + 3*arctanh(x)": math.asinh(-X) + 2 * math.acosh(1.5) + 3 * math.atanh(X),
    "arccoth(x + 1) + 2*arcsech(x) + 3*arccsch(-x)": math.atanh(1 / 1.5) + 2 * math.acosh(2) + 3 * math.asinh(-2),
}


@pytest.mark.parametrize("formula", FORMULAS, ids=lambda formula: formula[:50])
def test_mathml(sbml, formula):
    assert at_start(sbml(sbml.species("x", X), sbml.rate("x", formula))) == {"x": X, "x'": FORMULAS[formula]}


def test_each_reaction_sees_its_own_local_parameters(sbml):
    species = [sbml.species(name, 0) for name in "ABCD"]
    local = [("A", {"k": 2}), ("B", {"k": 3}), ("C", {}), ("D", {"k": 5, "A": 7})]
    reactions = [sbml.reaction(f"r{name}", [], [name], "k + A", own) for name, own in local]
    path = sbml(*species, sbml.parameter("k", 10), sbml.parameter("k_rA", 99), *reactions)
    assert at_start(path) == dict.fromkeys("ABCD", 0) | {"A'": 2, "B'": 3, "C'": 10, "D'": 12}


def test_amounts_and_concentrations(sbml):
    species = [sbml.species("A", 6), sbml.species("B", 6, hasOnlySubstanceUnits="false"), sbml.concentration("C", 6)]
    species.append(sbml.species("D", initialConcentration=6))
    path = sbml(*species, *(sbml.reaction(f"r{name}", [name], [], name) for name in "ABCD"), size=2)
    assert at_start(path) == {"A": 6, "B": 6, "C": 12, "D": 12, "A'": -6, "B'": -3, "C'": -6, "D'": -12}


def test_rules_and_assignments_give_concentrations(sbml):
    species = [sbml.concentration(name, 1) for name in "ABC"]
    path = sbml(*species, sbml.start("A", "5"), sbml.rate("B", "A"), sbml.rule("C", "A + B"), size=2)
    assert at_start(path) == {"A": 10, "B": 2, "C": 12, "A'": 0, "B'": 10}


@pytest.mark.parametrize("growth", ["rate", "rule"])
def test_a_concentration_in_a_growing_compartment(sbml, growth):
    size = sbml.rate("cell", "3") if growth == "rate" else sbml.rule("cell", "2 + 3*time")
    expected = {"A": 10, "A'": 2 * 7 + 5 * 3} | ({"cell": 2, "cell'": 3} if growth == "rate" else {})
    assert at_start(sbml(sbml.concentration("A", 5), sbml.rate("A", "7"), size, size=2)) == expected


def test_reactions_leave_boundary_species_alone(sbml):
    source = sbml.concentration("Source", 4, boundaryCondition="true")
    ruled = sbml.species("Ruled", 1, boundaryCondition="true")
    reaction = sbml.reaction("r", ["Source", "Ruled"], ["A"], "Source")
    unused = sbml.species("Sink", boundaryCondition="true")
    path = sbml(source, ruled, unused, sbml.species("A", 0), sbml.rate("Ruled", "9"), reaction, size=2)
    assert at_start(path) == {"Source": 8, "Ruled": 1, "A": 0, "Ruled'": 9, "A'": 4}


def test_stoichiometries_and_conversion_factors(sbml):
    species = [sbml.species("A", 9), sbml.species("B", 0), sbml.species("C", 0, conversionFactor="f")]
    products = [{"species": "B", "id": "n"}, {"species": "C", "stoichiometry": 0.5}]
    reaction = sbml.reaction("r", ["A", {"species": "A", "stoichiometry": 2}], products, "n")
    path = sbml(*species, sbml.parameter("f", 10), sbml.start("n", "2*2"), reaction)
    assert at_start(path) == {"A": 9, "B": 0, "C": 0, "A'": -12, "B'": 16, "C'": 20}


def test_a_parameter_keeps_the_value_that_its_formula_had_at_the_start(sbml):
    parameters = [sbml.parameter(name) for name in ("N", "N0", "k0")] + [sbml.parameter("k", 3)]
    rules = [sbml.rule("N", "S + I + time"), sbml.start("N0", "N"), sbml.start("k0", "k"), sbml.start("S", "9*I")]
    event = sbml.event("time > 1", {"k": "0"})
    path = sbml(sbml.species("S"), sbml.species("I", 2), *parameters, *rules, sbml.rate("I", "N0*k0 + N"), event)
    assert at_start(path, time=5) == {"S": 18, "I": 2, "S'": 0, "I'": 85}
    model = sirsc.load(path)
    assert model.symbols["k"] not in model.drift.free_symbols


def test_initial_values_follow_what_is_set(sbml):
    path = sbml(sbml.species("S"), sbml.species("I", 1), sbml.parameter("N", 10), sbml.start("S", "N - I"))
    assert at_start(path, N=50, I=5) == {"S": 45, "I": 5, "S'": 0, "I'": 0}


@pytest.mark.usefixtures("quiet")
def test_function_definitions(sbml):
    functions = {"exp": "lambda(in, t, in - t)", "two": "lambda(2)", "above": "lambda(a, b, a > b)"}
    functions |= {"pick": "lambda(c, x, piecewise(x*two(), c, 0))", "unused": "lambda(x, delay(x, 1))"}
    call = "<apply><plus/><apply><ci>exp</ci><cn>5</cn><ci>x</ci></apply><apply><exp/><cn>0</cn></apply></apply>"
    rules = [sbml.rate("x", call), sbml.rate("y", "pick(above(x, y), 7)")]
    path = sbml(*map(sbml.function, functions, functions.values()), sbml.species("x", 1), sbml.species("y", 0), *rules)
    assert at_start(path) == {"x": 1, "y": 0, "x'": 5, "y'": 14}


def test_the_rates_of_reactions_and_of_species(sbml):
    species = [sbml.concentration("A", 3), sbml.species("B", 0)]
    path = sbml(*species, sbml.reaction("r", ["A"], [], "5*A"), sbml.rate("B", "100*r + rateOf(A)"), size=2)
    assert at_start(path) == {"A": 6, "B": 0, "A'": -15, "B'": 1492.5}


def test_reserved_names_are_changed_and_reported(sbml, cli):
    names = ["t", "path", "for", "t_", "step", "at", "lambda"]
    rate = "<apply><plus/>" + "".join(f"<ci>{name}</ci>" for name in names) + "</apply>"
    path = sbml(*(sbml.species(name, 1) for name in names), sbml.reaction("in", ["at"], ["t"], rate))
    status, output, errors = cli("import", path, "--json")
    assert (status, json.loads(output)["states"]) == (0, ["t__", "path_", "for_", "t_", "step", "at", "lambda"])
    assert "'path' is reserved here, and is renamed 'path_'" in errors
    assert "# Note: 't' is reserved here, and is renamed 't__'." in json.loads(output)["text"]


def test_what_is_left_open_is_said(sbml):
    path = sbml(sbml.concentration("A", 3), sbml.rate("A", "piecewise(1, A > 0)"), size=None)
    with pytest.warns(sirsc.ModelWarning) as notes:
        assert at_start(path) == {"A": 3, "A'": 1}
    assert [word in " ".join(str(note.message) for note in notes) for word in ("no size", "otherwise")] == [True] * 2


def test_the_command_writes_a_file_that_loads(cli, tmp_path):
    assert cli("import", LEVEL2, "-o", tmp_path / "town.sirs", "--infected", "infectious")[0] == 0
    text = (tmp_path / "town.sirs").read_text(encoding="utf-8")
    assert 'S + I -> 2 I : area*contact(beta, S/area, I/area)/(N/area) "infection"' in text
    assert "at 5: beta = 1/3" in text
    assert sirsc.load(tmp_path / "town.sirs").r0().value == pytest.approx(3)


def test_parameters_can_be_infected(sbml):
    rules = sbml.rate("S", "1 - S - 3*S*I"), sbml.rate("I", "3*S*I - 2*I")
    path = sbml(sbml.parameter("S", 1), sbml.parameter("I", 0.1), *rules)
    assert sirsc.load(path, infected=["I"]).r0().value == pytest.approx(1.5)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "iso-8859-1"])
def test_encodings(tmp_path, encoding):
    text = LEVEL2.read_text(encoding="utf-8").replace("UTF-8", encoding.removesuffix("-sig")).replace("a town", "Nîmes")
    (tmp_path / "town.SBML").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert "Nîmes" in sirsc.load(tmp_path / "town.SBML").title
