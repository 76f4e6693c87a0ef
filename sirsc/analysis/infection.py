"""Which terms are new infections, and the initial state with the infected returned to their sources."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

import sympy as sp

from sirsc.algebra.nodes import TIME, ByRegime, in_regime
from sirsc.algebra.terms import terms
from sirsc.analysis.forcing import steady
from sirsc.analysis.linearisation import emptied
from sirsc.analysis.matrices import closure
from sirsc.analysis.signs import unknown_start
from sirsc.analysis.variants import infected_symbols, regimes_of, symbols_in
from sirsc.errors import error
from sirsc.system.records import Flow, System


@dataclass(frozen=True)
class Setting:
    """`system` has its `incidence` filled in, starts free of infection, and depends on time only periodically.

    `split` says where the incidence came from. `seeds` are the initial numbers of the infected. The `flows` are kept
    apart, as few methods need them. `given` is the system as it came, but for what counts as infected.
    `is_frozen` says that rates which later change are held at their initial values.
    """

    system: System
    split: str
    seeds: tuple[sp.Expr | None, ...]
    flows: tuple[Flow, ...]
    notes: tuple[str, ...]
    given: System
    is_frozen: bool


@lru_cache(maxsize=8)
def prepared(system: System) -> Setting:
    if not system.infected:
        hint = "name the compartments that are empty without disease, as in: infected E, I (for SBML, --infected E,I)"
        raise error("E601", "the model does not say which compartments are infected", hint=hint)
    given, (system, notes) = system, steady(system)
    is_frozen = bool(notes)
    if carriers := _carriers(system):
        names = ", ".join(system.states[i].name for i in carriers)
        notes += (
            f"these are filled only by the infected and cause infection themselves, so they count as infected: {names}",
        )
        system = replace(system, infected=tuple(sorted((*system.infected, *carriers))))
    incidence, split = _new_infections(system)
    seeds = tuple(system.states[i].initial for i in system.infected)
    system = replace(system, incidence=incidence)
    states = tuple(replace(state, initial=start) for state, start in zip(system.states, _returned(system), strict=True))
    given = replace(given, infected=system.infected)
    return Setting(replace(system, states=states, flows=()), split, seeds, system.flows, notes, given, is_frozen)


def _carriers(system: System) -> list[int]:
    """Compartments that only the infected fill, and that cause infection themselves, as by relapse.

    One that starts occupied and catches the disease by contact is susceptible, whatever else it does.
    """
    symbols, infected = system.state_symbols, set(infected_symbols(system))

    def inflow(positions: Iterable[int], empty: set[sp.Symbol]) -> sp.Expr:
        zeros = dict.fromkeys(empty, sp.S.Zero)
        return sp.Add(*(emptied(system.noise_free[i], zeros) * sp.Dummy() for i in positions))

    if inflow(system.infected, infected) == 0:
        return []
    products = [set(sp.Mul.make_args(term)) for i in system.infected for term in terms(system.noise_free[i])]
    susceptible = set().union(*(factors for factors in products if factors & infected))
    uses = {x: symbols_in(rate) for x, rate in zip(symbols, system.noise_free, strict=True)}
    pool = {
        i
        for i, state in enumerate(system.states)
        if state.is_compartment and state.symbol not in infected and closure([state.symbol], uses) & infected
        if state.initial == 0 or state.symbol not in susceptible
    }
    while fed := {i for i in pool if inflow([i], infected | {symbols[j] for j in pool}) != 0}:
        pool -= fed
    found: list[int] = []
    while True:
        rest = terms(inflow([*system.infected, *found], infected | {symbols[i] for i in found}))
        more = [i for i in sorted(pool) if any(symbols[i] in sp.Mul.make_args(term) for term in rest)]
        if not more:
            return found
        found += more


def _by_states(system: System, expr: sp.Expr) -> dict[sp.Expr, list[sp.Expr]]:
    """The coefficients of each distinct function of the states."""
    states, found = set(system.state_symbols), defaultdict(list)
    for term in terms(expr):
        moving = [factor for factor in sp.Mul.make_args(term) if symbols_in(factor) & states]
        found[sp.Mul(*moving)].append(sp.Mul(*(factor for factor in sp.Mul.make_args(term) if factor not in moving)))
    return {part: _with_reductions(coefficients) for part, coefficients in found.items()}


def _with_reductions(coefficients: list[sp.Expr]) -> list[sp.Expr]:
    """beta - p beta is the one gain (1 - p) beta, and p beta - beta is one loss."""
    groups: dict[sp.Expr, list[sp.Expr]] = {}
    for term in sorted(coefficients, key=lambda term: len(sp.Mul.make_args(term.as_coeff_Mul()[1])) - term.is_Number):
        ratios = {root: term / root for root in groups}
        root = next((root for root, ratio in ratios.items() if sp.denom(ratio).is_Number and not ratio.is_Number), None)
        if root is None:
            groups[term] = [sp.S.One]
        else:
            groups[root].append(ratios[root])
    found = []
    for root, ratios_of in groups.items():
        if all(map(_is_gain, ratios_of)):
            found += [root * ratio for ratio in ratios_of]
        else:
            found.append(sp.Mul(*sp.Mul.make_args(root), sp.Add(*ratios_of), evaluate=False))
    return found


def _is_gain(coefficient: sp.Expr) -> bool:
    return not coefficient.as_coeff_Mul()[0].is_negative


def _gains(system: System, drift: sp.Expr, holding: set[sp.Symbol]) -> sp.Expr:
    """Terms that add to the infected and hold one of the given states."""
    groups = ((part, found) for part, found in _by_states(system, drift).items() if symbols_in(part) & holding)
    return sp.Add(*(gain * part for part, found in groups for gain in filter(_is_gain, found)))


def _is_share(gain: sp.Expr, loss: sp.Expr) -> bool:
    """Whether a gain such as p k E is part of a loss such as -k E, rather than shedding at a rate of its own."""
    ratio = -gain / loss
    return not _is_gain(loss) and (0 < ratio <= 1 if ratio.is_Number else sp.denom(ratio).is_Number)


def _untransferred(system: System, drifts: dict[int, sp.Expr], position: int) -> sp.Expr:
    others = [_by_states(system, drift) for other, drift in drifts.items() if other != position]
    return sp.Add(
        *(
            gain * part
            for part, found in _by_states(system, drifts[position]).items()
            for gain in filter(_is_gain, found)
            if part != 1 and not any(_is_share(gain, loss) for other in others for loss in other.get(part, ()))
        )
    )


def _new_infections(system: System) -> tuple[tuple[sp.Expr, ...], str]:
    if system.incidence is not None:
        return system.incidence, "declared as incidence"
    infected = set(system.infected)
    healthy = {i for i, state in enumerate(system.states) if state.is_compartment} - infected
    by_flows = defaultdict(list)
    for flow in system.flows:
        if any(i in healthy and count < 0 for i, count in flow.change.items()):
            for i, count in flow.change.items():
                if i in infected and count > 0:
                    by_flows[i].append(count * flow.rate)
    found = {i: sp.Add(*rates) for i, rates in by_flows.items()}
    splits = ["the flows from uninfected to infected compartments"] if found else []

    def per_regime(rule: Callable[[dict[int, sp.Expr], int], sp.Expr], positions: set[int]) -> dict[int, sp.Expr]:
        cases = [{i: in_regime(system.noise_free[i], r) for i in infected} for r in regimes_of(system)]
        return {i: ByRegime(*(rule(drifts, i) for drifts in cases)) for i in positions}

    if rest := infected & set(system.equations) if found else infected:
        holding = {system.state_symbols[i] for i in healthy}
        gains = per_regime(lambda drifts, i: _gains(system, drifts[i], holding), rest)
        splits += ["the positive terms that hold an uninfected compartment"] * any(gains.values())
        found |= gains
    if not splits:
        found = per_regime(lambda drifts, i: _untransferred(system, drifts, i), infected)
        splits = ["the positive terms that are not transfers between infected compartments"]
    return tuple(found.get(i, sp.S.Zero) for i in range(len(system.states))), ", and ".join(splits)


def _origins(system: System) -> dict[int, set[int]]:
    """For each infected compartment, the compartments that its members come from directly."""
    origins: dict[int, set[int]] = {i: set() for i in system.infected}
    for flow in system.flows:
        for i in origins.keys() & {i for i, count in flow.change.items() if count > 0}:
            origins[i] |= {j for j, count in flow.change.items() if count < 0}
    infected = set(infected_symbols(system))
    unexplained = [i for i in system.infected if not origins[i]]
    for regime in regimes_of(system) if unexplained else ():
        parts = [_by_states(system, in_regime(drift, regime)) for drift in system.noise_free]
        losses: dict[sp.Expr, list[tuple[int, sp.Expr]]] = defaultdict(list)
        for j, state in enumerate(system.states):
            for part, found in parts[j].items() if state.is_compartment else ():
                losses[part] += [(j, loss) for loss in found if not _is_gain(loss)]
        for i in unexplained:
            for part, found in parts[i].items():
                used = symbols_in(part)
                for gain in filter(_is_gain, found) if used & infected else ():
                    is_contact = not used <= infected | {TIME} and part not in infected
                    origins[i] |= {j for j, loss in losses[part] if is_contact or _is_share(gain, loss)}
    return origins


def _returned(system: System) -> list[sp.Expr]:
    given = [unknown_start(state.name) if state.initial is None else state.initial for state in system.states]
    start, origins = list(given), _origins(system) if any(given[i] != 0 for i in system.infected) else {}
    for i in system.infected:
        start[i] = sp.S.Zero
        if system.states[i].initial in (0, None):
            continue
        sources = sorted(_nearest_sources(i, origins))
        total = sp.Add(*(given[j] for j in sources))
        for j in sources:
            start[j] += given[i] * (given[j] / total if total != 0 else sp.Rational(1, len(sources)))
    return start


def _nearest_sources(position: int, origins: dict[int, set[int]]) -> set[int]:
    """Its own uninfected sources if it has any, as an infected patch has; or else those of the stages before it."""
    reached = {position}
    while not (sources := reached - origins.keys()) and reached != closure([position], origins):
        reached |= {j for i in reached for j in origins[i]}
    return sources
