"""How fast the compartments that the infected feed die out with them.

To first order such a compartment is one more row of the linear infected equations, so it decays at the slower of the
exponent and its own rate of loss (Nguyen, Yin and Zhu, 2020, Theorem 2.2).
"""

from dataclasses import replace

import sympy as sp

from sirsc.algebra.nodes import symbol
from sirsc.analysis import questions
from sirsc.analysis.answers import attempt, is_large, stated
from sirsc.analysis.boundary import Boundary
from sirsc.analysis.branches import Branch, NoFormula, follow
from sirsc.analysis.growth import averaged, blocks_of
from sirsc.analysis.law import DiseaseFreeLaw
from sirsc.analysis.linearisation import linearise, require_invariance
from sirsc.analysis.matrices import closure, largest, matrix_blocks
from sirsc.analysis.quantity import Quantity
from sirsc.analysis.variants import symbols_in
from sirsc.system.records import System

EXPONENT = symbol("exponent")


def _vanishing(branch: Branch) -> list[int]:
    require_invariance(branch)
    system, boundary, found = branch.system, Boundary(branch), []
    for i, state in enumerate(system.states):
        try:
            if i not in system.infected and state.is_compartment and boundary.reduce(state.symbol) == 0:
                found.append(i)
        except NoFormula:
            continue
    return found


def _rates(branch: Branch, infected: tuple[int, ...], exponent: Quantity) -> dict[str, Quantity]:
    """The branch's system counts every vanishing compartment as infected."""
    system, linear, law = branch.system, linearise(branch), DiseaseFreeLaw(branch)
    places = range(len(system.infected))
    core = [k for k in places if system.infected[k] in infected]
    slopes = linear.drift.applyfunc(lambda entry: system.at_values(law.boundary.reduce(entry)))
    feeds = {i: [j for j in places if slopes[i, j] != 0] for i in places}
    if len(matrix_blocks(slopes.extract(core, core))) > 1:
        return {}
    alone = (block for block in blocks_of(law, linear, set(places) - set(core)) if len(block.positions) == 1)
    own = {block.positions[0]: averaged(law, block)[0][0, 0] for block in alone}
    found = {}
    for k in own:
        upstream = closure([k], feeds)
        # A source of higher order, such as I^2, is not in the linear equations, and decays faster than I does.
        sources = symbols_in(*(system.drift[system.infected[j]] for j in upstream - set(core)))
        is_linear = all(j in upstream for j in places if system.state_symbols[system.infected[j]] in sources)
        if not (is_linear and upstream & set(core) and upstream <= {*core, *own}):
            continue
        rate = stated(branch, largest([own[j] for j in sorted(upstream - set(core))]), law)
        if rate.expr is not None and rate.value is not None and exponent.value is not None and rate.value < 0:
            leader = exponent if exponent.value + exponent.error > rate.value else rate
            expr = sp.Max(EXPONENT, rate.expr, evaluate=False)
            value = max(exponent.value, rate.value)
            name = system.states[system.infected[k]].name
            found[name] = Quantity(expr, value, leader.method, leader.error, ("exponent < 0",), regimes=system.regimes)
    return found


def decay_rates(system: System, exponent: Quantity) -> dict[str, Quantity]:
    """For a negative exponent. A compartment whose rate is not known is left out."""
    system = questions.exponent(system).system
    vanishing = None if is_large(system) else follow(system).run(_vanishing)
    if not isinstance(vanishing, list) or not vanishing:
        return {}
    wider = replace(system, infected=tuple(sorted((*system.infected, *vanishing))))
    found = attempt(wider, lambda branch: _rates(branch, system.infected, exponent))[1]
    return found if isinstance(found, dict) else {}


def with_sources_of(system: System, state: sp.Symbol) -> System:
    """The system in which a decaying state counts as infected, with the others that feed it."""
    vanishing = {system.state_symbols[i]: symbols_in(system.drift[i]) for i in follow(system).attempt(_vanishing)}
    sources = (system.state_symbols.index(x) for x in closure([state], vanishing) & vanishing.keys())
    return replace(system, infected=tuple(sorted((*system.infected, *sources))))
