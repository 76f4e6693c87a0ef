"""The System: what every later stage knows of a model.

Groups are written out member by member, `let`s and functions with bodies are substituted, and so
are parameters whose value is a formula. Anything may hold a `ByRegime`; `in_regime` picks one branch.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import sympy as sp

from sirsc.algebra.arithmetic import substitute
from sirsc.algebra.nodes import Abstract, unfold
from sirsc.algebra.terms import derivative
from sirsc.errors import Span


@dataclass(frozen=True)
class Member:
    """`S[child]` is the member of `S` with the labels ("child",) in the groups ("age",)."""

    base: str
    groups: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return f"{self.base}[{', '.join(self.labels)}]" if self.labels else self.base


@dataclass(frozen=True)
class Named:
    member: Member
    symbol: sp.Symbol
    description: str
    span: Span

    @property
    def name(self) -> str:
        return self.member.name


@dataclass(frozen=True)
class State(Named):
    """`initial` may use parameters, and is None where the file gives none. `equation` is where it is first moved."""

    is_compartment: bool
    initial: sp.Expr | None
    equation: Span | None = None
    linked: sp.Expr | None = None  # the initial value as written, where it uses those of other states


@dataclass(frozen=True)
class Bounds:
    low: sp.Expr
    high: sp.Expr
    low_open: bool = False
    high_open: bool = False

    def condition(self, value: sp.Expr) -> Any:
        above = sp.true if self.low == -sp.oo else value > self.low if self.low_open else value >= self.low
        below = sp.true if self.high == sp.oo else value < self.high if self.high_open else value <= self.high
        return sp.And(above, below)


@dataclass(frozen=True)
class Parameter(Named):
    """`value` is a number or None. It is a formula only in `System.formulas`, or as the start of what an event sets."""

    value: sp.Expr | None
    bounds: Bounds


@dataclass(frozen=True)
class Output(Named):
    expr: sp.Expr


@dataclass(frozen=True)
class Noise(Named):
    """`symbol` is the differential, such as dW1. `column` maps a state's position to its coefficient, if not 0."""

    column: Mapping[int, sp.Expr]


@dataclass(frozen=True)
class JumpSize:
    """Arguments: fixed (value), uniform (low, high), normal (mean, sd), exponential (mean)."""

    law: Literal["fixed", "uniform", "normal", "exponential"]
    arguments: tuple[sp.Expr, ...]

    @property
    def mean(self) -> sp.Expr:
        return sum(self.arguments) / 2 if self.law == "uniform" else self.arguments[0]


@dataclass(frozen=True)
class Jump(Named):
    """At `rate`, state i gains column[i] times one draw of the size."""

    column: Mapping[int, sp.Expr]
    rate: sp.Expr
    size: JumpSize
    compensated: bool


@dataclass(frozen=True)
class Flow:
    """`sources` and `targets` map a state's position to its count. `rate` is the coefficient of dt, as written."""

    sources: Mapping[int, sp.Rational]
    targets: Mapping[int, sp.Rational]
    rate: sp.Expr
    description: str
    span: Span

    @cached_property
    def change(self) -> dict[int, sp.Rational]:
        net = {i: self.targets.get(i, 0) - self.sources.get(i, 0) for i in sorted({*self.sources, *self.targets})}
        return {i: count for i, count in net.items() if count != 0}


@dataclass(frozen=True)
class Switch:
    source: int
    target: int
    rate: sp.Expr
    span: Span


@dataclass(frozen=True)
class Event:
    """`trigger` is a time (at), a period (every) or a condition (when); `second` follows `from` or `reset`.

    `assignments` maps states and parameters to their new values. `regime` is the regime it moves to, if any.
    """

    kind: Literal["at", "every", "when"]
    trigger: Any
    second: Any
    assignments: Mapping[sp.Symbol, sp.Expr]
    regime: int | None
    span: Span


@dataclass(frozen=True)
class Input(Named):
    """A table of time. It stands in expressions as its `symbol`, and holds its end values outside its times."""

    interpolation: Literal["linear", "step"]
    times: tuple[float, ...]
    values: tuple[float, ...]


@dataclass(frozen=True)
class Function:
    """A function that appears as `Abstract` nodes: it has no body, or it was asked to be kept."""

    name: str
    arguments: tuple[sp.Symbol, ...]
    body: sp.Expr | None
    span: Span


@dataclass(frozen=True)
class Assumption:
    """`fact` holds at all values of `variables` that meet `domain`. Without `for`, there are none and it is true."""

    fact: Any
    variables: tuple[sp.Symbol, ...]
    domain: Any
    span: Span


@dataclass(frozen=True)
class Horizon:
    start: sp.Expr
    end: sp.Expr | None
    step: sp.Expr | None
    span: Span | None


@dataclass(frozen=True, eq=False)
class System:
    """dX_i = drift[i] dt + sum over noises of column[i] dW + sum over jumps of column[i] dJ, in Itô form.

    `noise_free` is the coefficient of dt as written, which differs from `drift` under Stratonovich calculus.
    Neither holds the compensators of jumps: see `compensated_drift`.
    `incidence` holds each state's terms of `noise_free` that come from an `incidence`, or is None if there is none.
    `correlations` maps positions j < k of noises to their correlation, if not 0.
    `equations` are the positions of states with a plain `dX =`, as against flows and `+=`.
    `tables` holds the text of every file that the model read, by the path written in it.
    """

    name: str
    title: str
    states: tuple[State, ...]
    parameters: tuple[Parameter, ...]
    drift: tuple[sp.Expr, ...]
    noise_free: tuple[sp.Expr, ...]
    horizon: Horizon
    formulas: tuple[Parameter, ...] = ()
    infected: tuple[int, ...] = ()
    incidence: tuple[sp.Expr, ...] | None = None
    noises: tuple[Noise, ...] = ()
    correlations: Mapping[tuple[int, int], sp.Expr] = field(default_factory=dict)
    correlation_spans: Mapping[tuple[int, int], Span] = field(default_factory=dict)
    stratonovich: bool = False
    flows: tuple[Flow, ...] = ()
    equations: tuple[int, ...] = ()
    outputs: tuple[Output, ...] = ()
    regimes: tuple[str, ...] = ()
    initial_regime: int = 0
    switches: tuple[Switch, ...] = ()
    jumps: tuple[Jump, ...] = ()
    events: tuple[Event, ...] = ()
    inputs: tuple[Input, ...] = ()
    functions: tuple[Function, ...] = ()
    assumptions: tuple[Assumption, ...] = ()
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    tables: Mapping[str, str] = field(default_factory=dict)
    scenarios: tuple[str, ...] = ()

    @cached_property
    def state_symbols(self) -> tuple[sp.Symbol, ...]:
        return tuple(state.symbol for state in self.states)

    @cached_property
    def values(self) -> dict[sp.Symbol, sp.Expr]:
        """The exact value of each parameter that has one."""
        known = {p.symbol: p.value for p in self.parameters if p.value is not None and p.value.is_number}
        pending = {p.symbol: p.value for p in self.parameters if p.value is not None and p.symbol not in known}
        while ready := {name: value for name, value in pending.items() if value.free_symbols <= known.keys()}:
            known |= {name: substitute(pending.pop(name), known) for name in ready}
        return known

    @cached_property
    def diffusion(self) -> sp.ImmutableMatrix:
        """States by noises."""
        return sp.ImmutableMatrix(len(self.states), len(self.noises), lambda i, k: self.noises[k].column.get(i, 0))

    @cached_property
    def compensated_drift(self) -> tuple[sp.Expr, ...]:
        """The drift between jumps."""
        drift = list(self.drift)
        for jump in self.jumps:
            for i, coefficient in jump.column.items() if jump.compensated else ():
                drift[i] -= coefficient * jump.rate * jump.size.mean
        return tuple(drift)

    def correlation(self, j: int, k: int) -> sp.Expr:
        return sp.S.One if j == k else self.correlations.get((min(j, k), max(j, k)), sp.S.Zero)

    def concrete(self, expr: Any) -> Any:
        """Write out what was kept: `let`s, and functions that have a body."""
        known = {function.name: function for function in self.functions if function.body is not None}

        def body(node: Abstract) -> sp.Expr:
            function = known[node.name]
            return self.concrete(apply_body(function.arguments, function.body, node.orders, node.args))

        return unfold(expr).replace(lambda node: isinstance(node, Abstract) and node.name in known, body)

    def at_values(self, expr: Any) -> Any:
        """The expression with every known parameter value and function body put in, exactly."""
        return substitute(self.concrete(expr), self.values)


def apply_body(variables: tuple[sp.Symbol, ...], body: sp.Expr, orders: tuple[int, ...], arguments: Any) -> sp.Expr:
    """A derivative of a function's body, at the given arguments."""
    for variable, order in zip(variables, orders, strict=True):
        for _ in range(order):
            body = derivative(body, variable)
    return substitute(body, dict(zip(variables, arguments, strict=True)))
