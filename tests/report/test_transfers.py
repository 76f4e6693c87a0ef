"""The arrows of the flow diagram."""

import pytest
import sympy as sp

import sirsc
from sirsc.present.report.structure import with_abbreviations
from sirsc.present.report.transfers import transfers
from sirsc.system.program import Program


def system_of(name):
    return with_abbreviations(Program.from_text(sirsc.load(name).text)).system


@pytest.mark.parametrize(
    ("name", "arrows"),
    [
        ("nguyen2020", {"-S", "S-", "I-", "R-", "SI", "IR", "RS"}),  # I to R is hidden in c2 and c4
        ("outbreak", {"SI", "IR"}),  # nobody goes to the counter of cases
    ],
)
def test_arrows(name, arrows):
    assert {(arrow.source or "-") + (arrow.target or "-") for arrow in transfers(system_of(name))} == arrows


@pytest.mark.parametrize("name", ["zinihi2024", "cao2023", "liu_logistic", "seir_age", "vector_host"])
def test_the_arrows_add_up_to_the_equations(name):
    system = system_of(name)
    rates = [item for arrow in transfers(system) for item in arrow.rates.items()]
    for i, drift in enumerate(system.noise_free):
        net = sum(rate * ((target == i) - (source == i)) for (source, target), rate in rates)
        assert sp.expand(system.concrete(net - drift)) == 0
