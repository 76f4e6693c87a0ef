"""One step of Milstein's scheme, written out."""

from typing import Any

import sympy as sp

from sirsc.algebra.nodes import DT, symbol
from sirsc.calculus.milstein import corrections, noncommuting_pairs
from sirsc.notation.latex import name_to_latex
from sirsc.present.derivations.dynamics import parameters_follow_regime
from sirsc.present.derivations.record import Line, note
from sirsc.present.derivations.writer import Term, Writer


def _increment(writer: Writer, increment: sp.Expr) -> tuple[str, str]:
    """dW^2 - dt, with the noises in front."""
    names = {noise.symbol: symbol(f"W{k:06}") for k, noise in enumerate(writer.system.noises)}
    latex = writer.latex(increment.xreplace(names))
    for noise in writer.system.noises:
        if increment.has(noise.symbol):
            latex = latex.replace(writer.latex(names[noise.symbol]), rf"\Delta {name_to_latex(noise.name)}")
    latex, text = latex.replace("dt", r"\Delta t") if increment.has(DT) else latex, writer.text(increment)
    return (f"*({text})", f"({latex})") if increment.is_Add else (f"*{text}", latex)


def milstein_lines(writer: Writer, facts: dict[str, Any]) -> list[Line]:
    system = writer.system
    parts = [(dict(enumerate(system.compensated_drift)), DT)]
    parts += [(dict(noise.column), noise.symbol) for noise in system.noises]
    plain = {increment for _, increment in parts}
    parts += [(dict(correction.column), correction.increment) for correction in corrections(system)]
    rows = [[(Term(state.symbol), sp.S.One)] for state in system.states]
    for column, increment in parts:
        text, latex = _increment(writer, increment)
        for i, entry in column.items():
            shown = writer.as_written if increment in plain else writer.tidy
            coefficient = writer.drift(i, entry) if increment == DT else shown(entry)
            if increment not in plain and not (doubled := writer.tidy(2 * entry)).as_coeff_Mul()[0].is_even:
                rows[i].append((Term(doubled, f"{text}/2", f"{latex}/2"), increment / 2))
            else:
                rows[i].append((Term(coefficient, text, latex), increment))
    lines: list[Line] = []
    for state, row in zip(system.states, rows, strict=True):
        name, total = f"milstein({state.name})", sp.Add(*(term.coefficient * factor for term, factor in row))
        left = rf"{name_to_latex(state.name)}(t + \Delta t)"
        lines.append(writer.sum(name, left, [term for term, _ in row], [(name, total)]))
    pairs = [(system.noises[j].name, system.noises[k].name) for j, k in noncommuting_pairs(system)]
    facts |= {"commutative": not pairs, "noncommuting_pairs": [list(pair) for pair in pairs]}
    return [*lines, *_remarks(writer, pairs), *parameters_follow_regime(lines)]


def _remarks(writer: Writer, pairs: list[tuple[str, str]]) -> list[Line]:
    system = writer.system
    lines: list[Line] = []
    if pairs:
        listed = "; ".join(f"{first} and {second}" for first, second in pairs)
        area = "area(U, V) = (I_UV - I_VU)/2", r"A(U, V) = (I_{UV} - I_{VU})/2"
        integral = "I_UV", "I_{UV}"
        lines.append(note(f"Non-commutative noise: {listed}. Strong order 1 needs their Lévy areas."))
        lines.append(note(area, ", where ", integral, " is the integral of ", ("U dV", r"U\, dV"), " over the step."))
    elif len(system.noises) > 1:
        lines.append(note("The noises commute, so no Lévy areas are needed."))
    elif not system.noises:
        lines.append(note("There is no Brownian noise, so this is Euler's step."))
    if system.jumps or system.switches or system.events:
        lines.append(note("This is a step within which no jump, switch or event falls."))
    return lines
