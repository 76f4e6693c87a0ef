"""The result of `analyze`, and the steps in which it is shown."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import sympy as sp

from sirsc.analysis.quantity import Quantity

Outcome = Literal["extinction", "persistence", "critical", "bistable", "undetermined", "no-disease-free-state"]


@dataclass(frozen=True)
class Equilibrium:
    """An endemic state of the noise-free model, held in `regime` if it has regimes.

    `stable` is local, within any conserved totals, and None where the leading eigenvalue is 0 or unknown.
    """

    states: Mapping[str, Quantity]
    stable: bool | None = None
    regime: str | None = None

    def __getitem__(self, state: str) -> Quantity:
        return self.states[state]


@dataclass(frozen=True)
class Law:
    """One state's disease-free stationary law: a name such as "inverse Gamma", and its parameters."""

    name: str
    parameters: Mapping[str, Quantity] = field(default_factory=dict)


@dataclass(frozen=True)
class NextGeneration:
    """The split behind R0. `checks` are the van den Driessche-Watmough conditions; None means not decided."""

    infected: tuple[str, ...]
    new_infections: tuple[sp.Expr, ...]
    source: str
    F: sp.ImmutableMatrix | None = None
    V: sp.ImmutableMatrix | None = None
    checks: Mapping[str, bool | None] = field(default_factory=dict)


@dataclass(frozen=True, repr=False)
class Analysis:
    """Everything that `analyze` finds. `conclusion` says in words what `outcome` does and does not establish.

    `endemic_search` says how far the list of endemic states is known to be complete.
    `boundary` maps each uninfected state that matters to its disease-free equation, and `growth_rate` is the drift of
    log I there, for one infected compartment. `comparison` holds the occupancies of the "upper" and "lower" chains.
    """

    name: str
    r0: Quantity
    exponent: Quantity
    outcome: Outcome
    conclusion: str
    stochastic_r0: Quantity | None = None
    regime_r0: Mapping[str, Quantity] = field(default_factory=dict)
    next_generation: NextGeneration | None = None
    elasticities: Mapping[str, float] = field(default_factory=dict)
    dfe: Mapping[str, Quantity] = field(default_factory=dict)
    endemic: tuple[Equilibrium, ...] = ()
    endemic_search: str = ""
    boundary: Mapping[str, sp.Expr] = field(default_factory=dict)
    laws: Mapping[str, Law] = field(default_factory=dict)
    growth_rate: sp.Expr | None = None
    occupancy: Mapping[str, Quantity] = field(default_factory=dict)
    comparison: Mapping[str, Mapping[str, Quantity]] = field(default_factory=dict)
    decay_rates: Mapping[str, Quantity] = field(default_factory=dict)
    extinction_probability: Quantity | None = None
    notes: tuple[str, ...] = ()
    regimes: tuple[str, ...] = ()
