"""The derived quantities by name: each at the values in use, and as cases for all values."""

import sympy as sp

from sirsc.analysis import questions
from sirsc.analysis.answers import answer, cases
from sirsc.analysis.quantity import Case, Quantity
from sirsc.system.records import System

CASE_SECONDS = 8.0


def r0(system: System, regime: int | None = None) -> Quantity:
    """The factor by which new infections must be divided to bring the noise-free exponent to 0.

    With `regime`, a position, it is that of the model held in that regime.
    """
    return answer(questions.reproduction(system, regime))


def stochastic_r0(system: System) -> Quantity:
    """As `r0`, with the noise and jumps left in, at their full size."""
    return answer(questions.reproduction(system, is_noise_free=False))


def exponent(system: System) -> Quantity:
    """The growth rate of the infected equations, linearised about the disease-free process."""
    return answer(questions.exponent(system))


def dfe(system: System, state: sp.Symbol) -> Quantity:
    """Where a state comes to rest without infection and noise."""
    return answer(questions.resting_point(system, state))


def mean_of(system: System, expr: sp.Expr) -> Quantity:
    """The mean under the disease-free stationary law, over regimes and seasons too."""
    return answer(questions.mean_of(system, expr))


def occupancy(system: System, regime: int, chain: str | None = None) -> Quantity:
    """The share of time in a regime without infection, or under the "upper" or "lower" comparison chain."""
    return answer(questions.occupancy(system, regime, chain))


def r0_cases(system: System, regime: int | None = None, seconds: float = CASE_SECONDS) -> list[Case]:
    return cases(questions.reproduction(system, regime), seconds)


def exponent_cases(system: System, seconds: float = CASE_SECONDS) -> list[Case]:
    return cases(questions.exponent(system, needs_sign=True), seconds)


def dfe_cases(system: System, state: sp.Symbol, seconds: float = CASE_SECONDS) -> list[Case]:
    return cases(questions.resting_point(system, state), seconds)


def mean_cases(system: System, expr: sp.Expr, seconds: float = CASE_SECONDS) -> list[Case]:
    return cases(questions.mean_of(system, expr), seconds)


def occupancy_cases(system: System, regime: int, chain: str | None = None, seconds: float = CASE_SECONDS) -> list[Case]:
    return cases(questions.occupancy(system, regime, chain), seconds)
