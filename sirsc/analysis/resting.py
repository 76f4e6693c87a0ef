"""The disease-free equilibrium, state by state."""

from contextlib import suppress

import sympy as sp

from sirsc.analysis import quantities, questions, spectrum
from sirsc.analysis.answers import is_large
from sirsc.analysis.branches import NoFormula
from sirsc.analysis.quantity import Quantity
from sirsc.analysis.variants import infected_symbols
from sirsc.system.records import System

CONTINUUM = (
    "the disease-free states form a continuum; the one used is where the initial state leads "
    "once the infected are returned to the susceptibles"
)


def _numerically(system: System, state: sp.Symbol) -> Quantity:
    try:
        value = spectrum.resting_values(system, [state])[state]
    except NoFormula as failure:
        return Quantity(reason=str(failure))
    return Quantity(value=value, how="the disease-free point, found numerically")


def disease_free_point(system: System) -> dict[str, Quantity]:
    plain = questions.reproduction(system).system
    if not is_large(plain):
        return {state.name: quantities.dfe(system, state.symbol) for state in system.states}
    infected, found = set(infected_symbols(plain)), {}
    with suppress(NoFormula):
        values = spectrum.resting_values(plain, [x for x in system.state_symbols if x not in infected])
        found = {x: Quantity(value=values.get(x, 0.0)) for x in system.state_symbols}
    return {
        x.name: found.get(x) or (Quantity(value=0.0) if x in infected else _numerically(plain, x))
        for x in system.state_symbols
    }


def continuum_note(system: System) -> tuple[str, ...]:
    """Where a total of compartments is conserved, the initial state picks the equilibrium."""
    try:
        edge = spectrum.edge(questions.reproduction(system).system)
    except NoFormula:
        return ()
    return (CONTINUUM,) if edge.totals.keys() & edge.compartments else ()
