"""The result of `analyze`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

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
class Endemic:
    """`doubt` says why there may be other states. `reason` says why the model can have no equilibrium at all."""

    states: tuple[Equilibrium, ...] = ()
    doubt: str = ""
    reason: str = ""


@dataclass(frozen=True)
class Law:
    """One state's disease-free stationary law: a name such as "inverse Gamma", and its parameters."""

    name: str
    parameters: Mapping[str, Quantity] = field(default_factory=dict)


@dataclass(frozen=True)
class NextGeneration:
    """The split behind R0. `checks` are the van den Driessche-Watmough conditions; None means not decided."""

    infected: tuple[str, ...]
    source: str
    new_infections: tuple[sp.Expr, ...] = ()
    F: sp.ImmutableMatrix | None = None
    V: sp.ImmutableMatrix | None = None
    checks: Mapping[str, bool | None] = field(default_factory=dict)


@dataclass(frozen=True)
class DiseaseFree:
    """The steps to the exponent.

    `equations` holds the drift and the noise coefficients, without infection, of each state that stays random and
    matters. `growth_rate` is the drift of log I there, for one infected compartment, and `linear` the matrix of the
    linearised drift, for several. `means` are the stationary means that the exponent is made of, and `in_means` is
    the exponent in terms of them.
    """

    equations: Mapping[str, tuple[sp.Expr, ...]] = field(default_factory=dict)
    laws: Mapping[str, Law] = field(default_factory=dict)
    growth_rate: sp.Expr | None = None
    linear: sp.ImmutableMatrix | None = None
    means: Mapping[sp.Expr, Quantity] = field(default_factory=dict)
    in_means: sp.Expr | None = None


@dataclass(frozen=True, repr=False)
class Analysis:
    """Everything that `analyze` finds. `conclusion` says in words what `outcome` does and does not establish.

    `endemic_search` says how far the list of endemic states is known to be complete. `comparison` holds the
    occupancies of the "upper" and "lower" chains. `decay_rates` are the limits of log(X)/t as the infection dies out.
    """

    name: str
    r0: Quantity
    exponent: Quantity
    outcome: Outcome
    conclusion: str
    next_generation: NextGeneration
    disease_free: DiseaseFree
    stochastic_r0: Quantity | None = None
    regime_r0: Mapping[str, Quantity] = field(default_factory=dict)
    elasticities: Mapping[str, float] = field(default_factory=dict)
    dfe: Mapping[str, Quantity] = field(default_factory=dict)
    endemic: tuple[Equilibrium, ...] = ()
    regime_endemic: tuple[Equilibrium, ...] = ()
    endemic_search: str = ""
    occupancy: Mapping[str, Quantity] = field(default_factory=dict)
    comparison: Mapping[str, Mapping[str, Quantity]] = field(default_factory=dict)
    decay_rates: Mapping[str, Quantity] = field(default_factory=dict)
    extinction_probability: Quantity | None = None
    notes: tuple[str, ...] = ()
