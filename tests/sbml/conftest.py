import warnings

import pytest

import sirsc

libsbml = pytest.importorskip("libsbml")

DEFAULTS = {
    "compartment": {"constant": "true"},
    "species": {
        "compartment": "cell",
        "hasOnlySubstanceUnits": "true",
        "boundaryCondition": "false",
        "constant": "false",
    },
    "parameter": {"constant": "false"},
    "speciesReference": {"constant": "true", "stoichiometry": "1"},
}
LISTS = {
    "functionDefinition": "FunctionDefinitions",
    "compartment": "Compartments",
    "species": "Species",
    "parameter": "Parameters",
    "initialAssignment": "InitialAssignments",
    **dict.fromkeys(("assignmentRule", "rateRule", "algebraicRule"), "Rules"),
    "constraint": "Constraints",
    "reaction": "Reactions",
    "event": "Events",
}


class Sbml:
    """Writes small Level 3 files: each method gives one element, and calling the object gives the file's path."""

    def __init__(self, folder):
        self.path = folder / "model.xml"

    def math(self, formula):
        if formula.startswith("<"):
            return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{formula}</math>'
        return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2]

    def element(self, tag, inside="", **attributes):
        written = (
            f'{key}="{value}"' for key, value in (DEFAULTS.get(tag, {}) | attributes).items() if value is not None
        )
        return f"<{tag} {' '.join(written)}>{inside}</{tag}>"

    def species(self, name, amount=None, **attributes):
        return self.element("species", id=name, initialAmount=amount, **attributes)

    def concentration(self, name, value, **attributes):
        return self.species(name, initialConcentration=value, hasOnlySubstanceUnits="false", **attributes)

    def parameter(self, name, value=None):
        return self.element("parameter", id=name, value=value)

    def function(self, name, formula):
        return self.element("functionDefinition", self.math(formula), id=name)

    def start(self, name, formula):
        return self.element("initialAssignment", self.math(formula), symbol=name)

    def rule(self, name, formula):
        return self.element("assignmentRule", self.math(formula), variable=name)

    def rate(self, name, formula):
        return self.element("rateRule", self.math(formula), variable=name)

    def reaction(self, name, reactants, products, formula, local=None, **attributes):
        """A participant is a species, or the attributes of a reference."""
        inside = ""
        for tag, side in (("listOfReactants", reactants), ("listOfProducts", products)):
            references = [part if isinstance(part, dict) else {"species": part} for part in side]
            inside += self.element(tag, "".join(self.element("speciesReference", **part) for part in references))
        parameters = "".join(self.element("localParameter", id=key, value=v) for key, v in (local or {}).items())
        inside += self.element("kineticLaw", self.math(formula) + self.element("listOfLocalParameters", parameters))
        return self.element("reaction", inside, **{"id": name, "reversible": "false"} | attributes)

    def event(self, trigger, changes, at_start=False, late_values=False, **parts):
        inside = self.element("trigger", self.math(trigger), initialValue=str(not at_start).lower(), persistent="true")
        inside += "".join(self.element(tag, self.math(formula)) for tag, formula in parts.items())
        assignments = (self.element("eventAssignment", self.math(v), variable=key) for key, v in changes.items())
        inside += self.element("listOfEventAssignments", "".join(assignments))
        return self.element("event", inside, useValuesFromTriggerTime=str(not late_values).lower())

    def __call__(self, *elements, size=1, **attributes):
        lists = {name: [] for name in LISTS.values()}
        for element in (self.element("compartment", id="cell", size=size), *elements):
            lists[LISTS[element[1:].split()[0]]].append(element)
        body = "\n".join(self.element(f"listOf{name}", "\n".join(items)) for name, items in lists.items() if items)
        root = {"xmlns": "http://www.sbml.org/sbml/level3/version2/core", "level": 3, "version": 2}
        self.path.write_text(self.element("sbml", self.element("model", body, **attributes), **root), encoding="utf-8")
        return self.path


@pytest.fixture
def sbml(tmp_path):
    return Sbml(tmp_path)


@pytest.fixture
def quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sirsc.ModelWarning)
        yield
