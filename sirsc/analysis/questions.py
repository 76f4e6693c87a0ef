"""Each derived quantity as a question: the system that it is asked of, its derivation, and numerical methods."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import sympy as sp

from sirsc.algebra.nodes import ByRegime
from sirsc.analysis import chains, floquet, growth, lyapunov, spectrum
from sirsc.analysis.branches import Branch, Undefined
from sirsc.analysis.growth import Derived
from sirsc.analysis.infection import prepared
from sirsc.analysis.quantity import Quantity, mean
from sirsc.analysis.variants import held_in, without_noise, written_out
from sirsc.system.records import System

Method = Callable[[System], Quantity]


@dataclass(frozen=True)
class Question:
    """`given` is the caller's system. `methods` are tried in turn where the derivation gives no number."""

    given: System
    derivation: Callable[[Branch], Derived]
    methods: tuple[Method, ...] = ()
    is_noise_free: bool = False
    regime: int | None = None

    @property
    def system(self) -> System:
        return _variant(plain(self.given), self.is_noise_free, self.regime)

    @property
    def system_as_kept(self) -> System:
        return _variant(self.given, self.is_noise_free, self.regime)

    @property
    def notes(self) -> tuple[str, ...]:
        return prepared(plain(self.given)).notes


plain = lru_cache(maxsize=8)(written_out)


@lru_cache(maxsize=32)
def _variant(system: System, is_noise_free: bool, regime: int | None) -> System:
    system = prepared(system).system
    return held_in(without_noise(system) if is_noise_free else system, regime)


def exponent(system: System, needs_sign: bool = False) -> Question:
    derivation = partial(growth.exponent_formula, needs_sign=needs_sign)
    return Question(system, derivation, (spectrum.exponent, floquet.exponent, lyapunov.exponent))


def reproduction(system: System, regime: int | None = None, is_noise_free: bool = True) -> Question:
    methods = spectrum.reproduction, floquet.reproduction, lyapunov.reproduction
    return Question(system, growth.reproduction_formula, methods, is_noise_free, regime)


def mean_of(system: System, expr: sp.Expr, is_noise_free: bool = False) -> Question:
    expr = system.concrete(expr)
    methods = tuple(partial(module.mean, expr=expr) for module in (spectrum, floquet, lyapunov))
    return Question(system, partial(growth.mean_formula, expr=expr), methods, is_noise_free)


def resting_point(system: System, state: sp.Symbol) -> Question:
    """As the noise-free mean, but it exists only where the state comes to rest."""

    def derivation(branch: Branch) -> Derived:
        found = growth.mean_formula(branch, state)
        assert found.law is not None and found.expr is not None
        if found.law.methods or found.expr.has(mean):
            raise Undefined(f"without infection {state.name} keeps moving, so it has a mean and no resting value")
        return found

    return Question(system, derivation, (partial(spectrum.mean, expr=state),), is_noise_free=True)


def indicator(system: System, regime: int) -> sp.Expr:
    return ByRegime(*(sp.Integer(other == regime) for other in range(len(system.regimes))))


def occupancy(system: System, regime: int, chain: str | None = None) -> Question:
    if chain is None:
        return mean_of(system, indicator(system, regime))
    return Question(
        system, lambda branch: Derived(chains.comparison_law(branch, chain)[regime], how=f"the {chain} chain")
    )
