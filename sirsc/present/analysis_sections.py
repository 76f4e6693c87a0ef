"""An analysis in the order in which a paper would derive it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import sympy as sp

from sirsc.analysis import Analysis, Equilibrium, Quantity, mean
from sirsc.analysis.answers import NO_DISEASE_FREE_STATE
from sirsc.analysis.quantity import number_to_latex
from sirsc.notation.latex import name_to_latex
from sirsc.notation.tidy import length
from sirsc.present.analysis_lines import MOST_ROWS, Lines, Name, sentence
from sirsc.present.derivations.record import Equation, Line, note
from sirsc.present.derivations.writer import Term
from sirsc.system.program import Program

R0 = "R0", "R_0"
_LONGEST_FORMULA = 75
_STABILITY = {True: "locally stable", False: "unstable", None: "stability not decided"}
_DENSITIES = {
    "inverse Gamma": ("x^(-shape - 1)*exp(-scale/x)", r"x^{-\text{shape} - 1} e^{-\text{scale}/x}"),
    "Gamma": ("x^(shape - 1)*exp(-rate*x)", r"x^{\text{shape} - 1} e^{-\text{rate}\, x}"),
    "normal": ("exp(-(x - mean)^2/(2*variance))", r"e^{-(x - \text{mean})^2/(2\, \text{variance})}"),
    "Beta": ("x^(a - 1)*(top - x)^(b - 1)", r"x^{\text{a} - 1} (\text{top} - x)^{\text{b} - 1}"),
}


def _disease_free(found: Analysis, write: Lines) -> Iterator[Line]:
    yield from (note(sentence(text)) for text in found.notes)
    if found.outcome == "no-disease-free-state":
        yield note(sentence(found.exponent.reason))
    known = {name: value for name, value in found.dfe.items() if value.expr is not None or value.value is not None}
    yield from write.table({(name, f"{name_to_latex(name)}^{{0}}"): value for name, value in known.items()})
    yield from write.provided(known.values(), found.notes)
    reasons = dict.fromkeys(value.reason for name, value in found.dfe.items() if name not in known)
    yield from (note(sentence(text)) for text in list(reasons)[:MOST_ROWS] if text != found.exponent.reason)


def _equilibrium(title: str, state: Equilibrium, write: Lines) -> Iterator[Line]:
    yield note(f"{title} ({_STABILITY[state.stable]}):")
    yield from write.table({(f"{x}*", f"{name_to_latex(x)}^{{*}}"): value for x, value in state.states.items()})
    yield from write.provided(state.states.values())


def _endemic(found: Analysis, write: Lines) -> Iterator[Line]:
    for place, state in enumerate(found.endemic, 1):
        yield from _equilibrium(f"State {place}" if found.endemic[1:] else "Endemic state", state, write)
    yield note(found.endemic_search)
    for state in found.regime_endemic:
        yield from _equilibrium(f"Held in regime {state.regime}", state, write)


def _split(found: Analysis, write: Lines) -> Iterator[Line]:
    split = found.next_generation
    yield note(f"New infections are {split.source}" + (":" if split.new_infections else "."))
    for name, rate in zip(split.infected, split.new_infections, strict=False):
        if rate != 0:
            yield write.formula((f"into {name}", rf"\mathcal{{F}}_{{{name_to_latex(name)}}}"), write.folded(rate))
    if split.F is not None and split.V is not None:
        order = f", in the order {', '.join(split.infected)}" * (len(split.infected) > 1)
        yield note(f"At the disease-free state, the slopes of new infections and of net losses are{order}:")
        yield from write.matrix("F", split.F)
        yield from write.matrix("V", split.V)
    if all(split.checks.values()):
        yield note("The five conditions of van den Driessche and Watmough hold.")
    for verdict, words in ((False, "these fail"), (None, "these are not decided")):
        if listed := [check for check, found in split.checks.items() if found is verdict]:
            yield note(f"Of the conditions of van den Driessche and Watmough, {words}: {'; '.join(listed)}.")


def _result(name: Name, found: Quantity, write: Lines, notes: tuple[str, ...]) -> Iterator[Line]:
    yield from write.quantity(name, found)
    yield from write.provided([found], notes)
    if found.value is not None and found.how:
        yield note(f"Method: {found.how}.")


def _reproduction(found: Analysis, write: Lines) -> Iterator[Line]:
    yield from _split(found, write)
    if found.regime_r0 or "period" in found.r0.how or "Floquet" in found.r0.how:
        yield note("As the rates vary, ", R0, " is the divisor of new infections that makes the noise-free exponent 0.")
    yield from _result(R0, found.r0, write, found.notes)
    if found.regime_r0:
        yield note("Held in one regime:")
        rows = {(f"R0[{r}]", f"R_0^{{({name_to_latex(r)})}}"): value for r, value in found.regime_r0.items()}
        yield from write.table(rows)
        yield from write.provided(found.regime_r0.values(), (*found.notes, *found.r0.conditions))
    if found.elasticities:
        pairs = list(found.elasticities.items())[:MOST_ROWS]
        listed = [(f"{name} {value:+.4g}", rf"{name_to_latex(name)}\colon {value:+.4f}") for name, value in pairs]
        formula = "d log R0/d log p", r"\partial \ln R_0/\partial \ln p"
        yield note("Elasticities, ", formula, ": ", *[part for item in listed for part in (", ", item)][1:], ".")


def _shares(shares: Mapping[str, Quantity], write: Lines, chain: str = "") -> list[Line]:
    mark = {"": r"\pi", "upper": r"\overline{\pi}", "lower": r"\underline{\pi}"}[chain]
    names = {r: (f"occupancy({r}{', ' * bool(chain)}{chain})", f"{mark}_{{{name_to_latex(r)}}}") for r in shares}
    if all(share.expr is None and share.value is None for share in shares.values()):
        return [note(sentence(next(iter(shares.values())).reason))]
    is_open = any(share.expr is not None and share.expr.has(mean) for share in shares.values())
    if is_open and any(share.value is None for share in shares.values()):
        return [note(sentence(f"it has no closed form, and {next(iter(shares.values())).reason}"))]
    return write.table({names[r]: replace(share, expr=None) if is_open else share for r, share in shares.items()})


def _regimes(found: Analysis, write: Lines) -> Iterator[Line]:
    if found.occupancy:
        yield note("The share of time in each regime, without infection:")
        yield from _shares(found.occupancy, write)
    for chain, shares in found.comparison.items():
        rates = "highest rate and down at its lowest" if chain == "upper" else "lowest rate and down at its highest"
        yield note(f"The {chain} comparison chain switches up at the model's {rates}:")
        yield from _shares(shares, write, chain)


def _boundary_equation(name: str, row: tuple[sp.Expr, ...], write: Lines) -> Equation:
    differentials = ["dt", *(noise.symbol.name for noise in write.system.noises)]
    pairs = zip(row, differentials, strict=True)
    parts = [Term(write.folded(value), f" {d}", name_to_latex(d)) for value, d in pairs]
    return write.sum(f"d{name}", f"d{name_to_latex(name)}", parts)


def _law(found: Analysis, write: Lines) -> Iterator[Line]:
    steps = found.disease_free
    if steps.equations:
        between = ", between jumps and pulses" * bool(write.system.jumps or write.system.events)
        yield note(f"Without infection{between}, what the growth rate depends on follows")
        yield from (_boundary_equation(name, row, write) for name, row in steps.equations.items())
    for name, law in steps.laws.items():
        law_of = "The stationary law of ", (name, name_to_latex(name))
        yield note(*law_of, f" is {law.name}, with a density in proportion to ", _DENSITIES[law.name], ", where")
        yield from write.table({(key, rf"\text{{{key}}}"): value for key, value in law.parameters.items()})
    means = {part: value for part, value in steps.means.items() if part.free_symbols or not found.occupancy}
    yield from [note("The stationary means are")] * bool(means)
    for part, value in means.items():
        label = write.both(mean(write.folded(part)))
        if value.expr != mean(part):
            yield from write.quantity(label, value)
        elif value.value is not None:
            yield from write.quantity(label, replace(value, expr=None))
        else:
            yield note(label, ", which has no closed form.")


def _exponent(found: Analysis, write: Lines) -> Iterator[Line]:
    steps, exponent, infected = found.disease_free, found.exponent, found.next_generation.infected
    if steps.growth_rate is not None and (steps.means or exponent.expr is None):
        log = f"log({infected[0]})", rf"\ln {name_to_latex(infected[0])}"
        yield note("By Itô's formula, the drift of ", log, " while infection is rare is")
        yield write.formula(("growth rate", "g"), write.folded(steps.growth_rate))
        yield note("The exponent is its mean under the disease-free law:")
    elif steps.linear is not None:
        yield note("The linearised infected equations have the drift matrix")
        yield from write.matrix("A", steps.linear)
    elif steps.growth_rate is not None:
        yield note("The exponent is the drift of the logarithm of the infected, at the disease-free state:")
    if steps.in_means is not None and exponent.expr is not None and steps.in_means != exponent.expr:
        if length(exponent.expr) > _LONGEST_FORMULA or exponent.expr.has(mean):
            exponent = replace(exponent, expr=steps.in_means)
        else:
            yield write.formula(write.growth, steps.in_means)
    yield from _result(write.growth, exponent, write, found.notes)
    if found.decay_rates:
        yield note("As the infection dies out, these compartments decay with it:")
        rates = {x: (f"lim log({x})/t", rf"\lim \frac{{\ln {name_to_latex(x)}}}{{t}}") for x in found.decay_rates}
        yield from write.table({rates[x]: rate for x, rate in found.decay_rates.items()})


def _stochastic(found: Analysis, write: Lines) -> Iterator[Line]:
    number = found.stochastic_r0
    if number is None or (number.expr is None and number.reason == found.exponent.reason):
        return
    yield note(
        "This is the divisor of new infections that makes the exponent 0, with the noise left as it is. Papers' "
        "conventions differ: some subtract a noise term from R0 instead, and some use only a bound on it."
    )
    if number.expr is not None and length(number.expr) > _LONGEST_FORMULA and number.value is not None:
        number = replace(number, expr=None, conditions=())
    yield from write.quantity(("R0s", "R_0^{s}"), number)
    yield from write.provided([number], (*found.notes, *found.exponent.conditions))


def _outbreak(found: Analysis, write: Lines) -> Iterator[Line]:
    chance = found.extinction_probability
    if chance is not None and chance.value is not None:
        yield note("The chance that an outbreak from the initial infected dies out while it is small:")
        yield from _result(("P(dies out)", r"P(\text{dies out})"), chance, write, found.notes)
    elif chance is not None and not chance.reason.startswith(NO_DISEASE_FREE_STATE):
        yield note(f"No branching process gives the chance that an outbreak dies out: {chance.reason}.")


def _conclusion(found: Analysis, write: Lines) -> Iterator[Line]:
    known = [
        (name, value.number()) for name, value in ((R0, found.r0), (write.growth, found.exponent)) if value.number()
    ]
    pairs = [(f"{name[0]} = {number}", f"{name[1]} = {number_to_latex(number)}") for name, number in known]
    listed = [part for pair in pairs for part in (" and ", pair)][1:]
    yield note(f"Outcome: {found.outcome}", *([", with ", *listed] if listed else []), ".")
    yield note(found.conclusion)


def sections(found: Analysis, program: Program) -> list[tuple[str, list[Line]]]:
    write = Lines(program)
    parts = {
        "Disease-free equilibrium": _disease_free,
        "Endemic equilibria of the noise-free model": _endemic,
        "Regimes": _regimes,
        "Basic reproduction number": _reproduction,
        "Disease-free law": _law,
        "Invasion exponent": _exponent,
        "Stochastic reproduction number": _stochastic,
        "Small outbreaks": _outbreak,
        "Conclusion": _conclusion,
    }
    written = [(title, list(part(found, write))) for title, part in parts.items()]
    unkept = [note(f"{name} differs by regime, so it is written out.") for name in write.differing_by_regime()]
    return [("Abbreviations", [*write.definitions(write.shown), *unkept]), *written]
