"""`analyze`: every result for one model."""

from dataclasses import replace

from sirsc.analysis import quantities, questions, steps
from sirsc.analysis.answers import is_large
from sirsc.analysis.conclusion import conclude
from sirsc.analysis.decay import decay_rates
from sirsc.analysis.elasticity import elasticities
from sirsc.analysis.equilibria import endemic_states
from sirsc.analysis.infection import prepared
from sirsc.analysis.outbreak import extinction_probability
from sirsc.analysis.quantity import Quantity
from sirsc.analysis.records import Analysis, Endemic
from sirsc.analysis.resting import continuum_note, disease_free_point
from sirsc.analysis.variants import is_noisy_at_values, symbols_in
from sirsc.analysis.verification import verified
from sirsc.errors import warn
from sirsc.system.records import System


def _search(endemic: Endemic) -> str:
    if endemic.reason:
        return f"None: {endemic.reason}."
    if endemic.doubt:
        return f"{'There may be others' if endemic.states else 'None is known'}: {endemic.doubt}."
    return "There is no other at these values." if endemic.states else "There is none at these values."


def _comparison(system: System) -> dict[str, dict[str, Quantity]]:
    """Only switching rates that vary need chains to compare with."""
    if symbols_in(*(switch.rate for switch in system.switches)) <= {p.symbol for p in system.parameters}:
        return {}
    return {
        chain: {name: quantities.occupancy(system, regime, chain) for regime, name in enumerate(system.regimes)}
        for chain in ("upper", "lower")
    }


def _with_regimes(found: Analysis, system: System) -> Analysis:
    regimes = list(enumerate(system.regimes))
    held = [] if is_large(system) else [endemic_states(system, regime, has_formulas=False) for regime, _ in regimes]
    return replace(
        found,
        regime_r0={name: quantities.r0(system, regime) for regime, name in regimes},
        regime_endemic=tuple(state for endemic in held for state in endemic.states),
        occupancy={name: quantities.occupancy(system, regime) for regime, name in regimes},
        comparison=_comparison(system),
    )


def analyze(system: System, verify: bool = False) -> Analysis:
    setting = prepared(questions.plain(system))
    r0, exponent = quantities.r0(system), quantities.exponent(system)
    endemic, is_noisy = endemic_states(setting.given), is_noisy_at_values(setting.system)
    if r0.value is not None and r0.value + r0.error < 1 and any(state.stable for state in endemic.states):
        warn("W602", f"an endemic state of the noise-free model is stable although R0 = {r0.number()} is below 1")
    outcome, conclusion = conclude(exponent, endemic, is_noisy, setting.is_frozen)
    found = Analysis(
        system.name,
        r0,
        exponent,
        outcome,
        conclusion,
        steps.next_generation(system, r0),
        steps.disease_free(system),
        stochastic_r0=quantities.stochastic_r0(system) if is_noisy else None,
        elasticities=elasticities(system, r0),
        dfe=disease_free_point(system),
        endemic=endemic.states,
        endemic_search=_search(endemic),
        decay_rates=decay_rates(system, exponent) if outcome in ("extinction", "bistable") else {},
        extinction_probability=extinction_probability(system),
        notes=(*setting.notes, *continuum_note(system)),
    )
    found = _with_regimes(found, system) if system.regimes else found
    return verified(found, system) if verify else found
