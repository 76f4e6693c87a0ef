"""Equilibria, R0, the disease-free law and the invasion exponent. Every function takes a System.

At the values in use, each giving a Quantity:
    r0(system, regime=None), exponent(system), dfe(system, state_symbol), mean_of(system, expr),
    occupancy(system, regime, chain=None)      regime is a position; chain is None, "upper" or "lower"
    analyze(system, verify=False) -> Analysis
    endemic_states(system, regime=None) -> Endemic
    with_values(system, {symbol: number}) -> System

For all values within the parameters' ranges, each giving a list of Case. Their conditions exclude one another and
cover everything; some may be impossible to meet. Kept names are written out; abstract functions stay.
    r0_cases(system, regime=None), exponent_cases(system), dfe_cases(system, state_symbol),
    mean_cases(system, expr), occupancy_cases(system, regime, chain=None)
    endemic_equations(system) -> EndemicEquations

For studies:
    on_grid(system, of, grid) -> array, stationary_density(system, state_symbol) -> function or None

A model with no `infected` raises E601. `budget.within(seconds, work)` is the time limit on symbolic work.
"""

from sirsc.analysis.balance import EndemicEquations, endemic_equations
from sirsc.analysis.budget import OutOfTime, within
from sirsc.analysis.density import stationary_density
from sirsc.analysis.driver import analyze
from sirsc.analysis.equilibria import endemic_states
from sirsc.analysis.grid import on_grid
from sirsc.analysis.quantities import (
    dfe,
    dfe_cases,
    exponent,
    exponent_cases,
    mean_cases,
    mean_of,
    occupancy,
    occupancy_cases,
    r0,
    r0_cases,
)
from sirsc.analysis.quantity import Case, Quantity, mean
from sirsc.analysis.records import Analysis, Equilibrium
from sirsc.analysis.variants import with_values

__all__ = [
    "Analysis",
    "Case",
    "EndemicEquations",
    "Equilibrium",
    "OutOfTime",
    "Quantity",
    "analyze",
    "dfe",
    "dfe_cases",
    "endemic_equations",
    "endemic_states",
    "exponent",
    "exponent_cases",
    "mean",
    "mean_cases",
    "mean_of",
    "occupancy",
    "occupancy_cases",
    "on_grid",
    "r0",
    "r0_cases",
    "stationary_density",
    "with_values",
    "within",
]
