"""From a system and a scheme's name to a kernel, and to the numbers that it is run with."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import sympy as sp

from sirsc.codegen import KernelSource, kernel_source
from sirsc.errors import Collector, Diagnostic, did_you_mean, error, warn
from sirsc.graph.reading import to_float
from sirsc.runtime.schedule import Series
from sirsc.schemes import SCHEMES
from sirsc.schemes.frame import settable, starting_value
from sirsc.schemes.rule import Conditions, Fault, Options, Scheme
from sirsc.system.checks import number
from sirsc.system.records import Parameter, System


@dataclass(frozen=True, eq=False)
class Compiled:
    """`caution` says why `auto` could not keep compartments non-negative."""

    scheme: Scheme
    source: KernelSource
    faults: list[Fault]
    caution: Diagnostic | None

    def warn(self) -> None:
        if self.caution:
            warn(self.caution.code, self.caution.message, self.caution.span)


class Compiler:
    """It serves every system that differs from its own only in values."""

    def __init__(self, system: System, scheme: str) -> None:
        if not isinstance(scheme, str) or scheme not in ("auto", *SCHEMES):
            known = ["auto", *SCHEMES]
            hint = did_you_mean(str(scheme), known) or f"choose from {', '.join(known)}"
            raise error("E305", f"unknown scheme {scheme!r}", hint=hint)
        self.system, self.name = system, scheme
        self._schemes = {name: kind(system) for name, kind in SCHEMES.items()}
        self._kernels: dict[tuple[str, Options], tuple[KernelSource, list[Fault]]] = {}

    def _choose(self, conditions: Conditions) -> tuple[Scheme, Diagnostic | None]:
        has_noise = any(noise.column for noise in self.system.noises) or any(j.column for j in self.system.jumps)
        scheme = self._schemes[self.name if self.name != "auto" else "positive" if has_noise else "ode"]
        refusal = scheme.objection(conditions)
        if refusal is None:
            return scheme, None
        if self.name != "auto":
            raise refusal
        reason = refusal.diagnostics[0]
        message = f"using 'milstein', under which compartments can go negative: {reason.message}"
        return self._schemes["milstein"], Diagnostic("W401", message, reason.span)

    def compile(self, conditions: Conditions, options: Options) -> Compiled:
        scheme, caution = self._choose(conditions)
        if (scheme.name, options) not in self._kernels:
            rule = scheme.rule(options)
            self._kernels[scheme.name, options] = kernel_source(rule, len(settable(self.system))), rule.faults
        return Compiled(scheme, *self._kernels[scheme.name, options], caution)


def dependencies(system: System) -> dict[sp.Symbol, set[sp.Symbol]]:
    """What each starting value with a formula is made from, directly or not."""
    formulas = {item.symbol: starting_value(item) for item in settable(system)}
    found = {
        symbol: set(value.free_symbols)
        for symbol, value in formulas.items()
        if value is not None and value.free_symbols
    }
    for used in found.values():
        while further := set().union(*(found.get(symbol, ()) for symbol in used)) - used:
            used |= further
    return found


def run_values(system: System, needs: Collection[int], varied: Collection[sp.Symbol] = ()) -> list[float]:
    """The parameters and initial values. NaN stands where the kernel must use a formula, or needs no value."""
    errors, values = Collector(), []
    made_from = dependencies(system) if varied else {}
    for place, item in enumerate(settable(system)):
        expr = item.value if isinstance(item, Parameter) else item.initial
        value = number(system, expr, item.span, f"'{item.name}'", system.initial_regime)
        follows = not made_from.get(item.symbol, set()).isdisjoint(varied)
        if value is None and place in needs and not follows:
            lacking = [] if expr is None else sorted(map(str, expr.free_symbols - system.values.keys()))
            name = lacking[0] if lacking else item.name
            what = "value" if lacking or isinstance(item, Parameter) else "initial value"
            errors.add(
                error("E301", f"'{name}' has no {what}", item.span, f"give it one here, or use --set {name}=...")
            )
        values.append(math.nan if value is None or follows else to_float(value))
    errors.finish()
    return values


def input_series(system: System) -> list[Series]:
    return [Series(table.name, table.interpolation == "step", table.times, table.values) for table in system.inputs]
