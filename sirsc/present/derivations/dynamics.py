"""The model's own equations, in Itô's or in Stratonovich's form."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from sirsc.algebra.nodes import ByRegime, in_regime
from sirsc.calculus.fields import stratonovich_drift
from sirsc.calculus.generator import rate_matrix
from sirsc.notation.latex import name_to_latex
from sirsc.present.derivations.record import Equation, Line, Note, note
from sirsc.present.derivations.writer import Term, Writer
from sirsc.present.model_text import event_text, size_text
from sirsc.system.records import Event, Jump
from sirsc.system.stratonovich import ito_correction


def equations(writer: Writer) -> list[Line]:
    lines: list[Line] = []
    if writer.system.stratonovich:
        lines.append(note("Converted from Stratonovich's form to Itô's."))
    lines += _differentials(writer, writer.system.drift)
    lines += correlations(writer)
    return [*lines, *switching(writer), *parameters_follow_regime(lines), *jumps(writer), *_events(writer)]


def stratonovich(writer: Writer) -> list[Line]:
    system = writer.system
    lines: list[Line] = [note("Stratonovich's form:"), Equation("calculus stratonovich", (), "", ())]
    lines += _differentials(writer, stratonovich_drift(system), r"\circ ")
    shifts = {state: writer.tidy(shift) for state, shift in zip(system.states, ito_correction(system), strict=True)}
    if not any(shift != 0 for shift in shifts.values()):
        return [*lines, note("Itô's form is the same.")]
    lines.append(note("Itô's drift is this drift plus:"))
    for state, shift in shifts.items():
        name = f"correction({state.name})"
        lines.append(_commented(writer.equation(name, rf"\mathrm{{correction}}({writer.latex(state.symbol)})", shift)))
    if system.stratonovich:
        ito = (replace(equation, values=()) for equation in _differentials(writer, system.drift))
        lines += [note("Itô's form:"), *map(_commented, ito)]
    return lines


def _commented(equation: Equation) -> Equation:
    """On one line behind '#', so that the text around it stays valid in a model file."""
    return replace(equation, left=f"# {equation.left}", right=[" ".join(equation.right)])


def _differentials(writer: Writer, drift: Sequence[sp.Expr], product: str = "") -> list[Equation]:
    system = writer.system
    rows: list[list[tuple[str, Term]]] = [
        [(f"drift({state.name})", Term(writer.drift(i, drift[i]), " dt", "dt"))]
        for i, state in enumerate(system.states)
    ]
    for kind, drivers in (("diffusion", system.noises), ("jump", system.jumps)):
        for driver in drivers:
            latex = (product if kind == "diffusion" else "") + "d" + name_to_latex(driver.name)
            for i, entry in driver.column.items():
                key = f"{kind}({system.states[i].name}, {driver.name})"
                rows[i].append((key, Term(writer.as_written(entry), f" d{driver.name}", latex)))
    return [
        writer.sum(
            f"d{state.name}",
            "d" + name_to_latex(state.name),
            [term for _, term in row],
            [(key, term.coefficient) for key, term in row],
        )
        for state, row in zip(system.states, rows, strict=True)
    ]


def correlations(writer: Writer) -> list[Line]:
    lines: list[Line] = []
    for (j, k), rho in writer.system.correlations.items():
        first, second = writer.system.noises[j].name, writer.system.noises[k].name
        left = rf"d{name_to_latex(first)}\, d{name_to_latex(second)}"
        equation = writer.sum(f"correlation {first}, {second}", left, [Term(rho, "", "dt")])
        lines.append(replace(equation, values=((f"correlation({first}, {second})", rho),)))
    return lines


def switching(writer: Writer) -> list[Line]:
    labels = writer.system.regimes
    if not labels:
        return []
    rates = rate_matrix(writer.system).applyfunc(writer.tidy)
    cells = [[writer.text(entry) for entry in row] for row in rates.tolist()]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    rows = ["[" + ", ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)) + "]" for row in cells]
    matrix = r" \\ ".join(" & ".join(map(writer.latex, row)) for row in rates.tolist())
    pairs = [(r, s) for r in range(len(labels)) for s in range(len(labels))]
    values = tuple((f"Q[{labels[r]}, {labels[s]}]", rates[r, s]) for r, s in pairs)
    lines: list[Line] = [
        note("The regime ", ("r", "r"), f" is one of {', '.join(labels)}. It switches from row to column at the rates"),
        Equation(
            "# Q = [" + ",\n#      ".join(rows) + "]", (), "Q", [rf"= \begin{{pmatrix}}{matrix}\end{{pmatrix}}"], values
        ),
    ]
    for r, s in pairs:
        if r != s and rates[r, s] != 0:
            lines.append(Equation(f"switch {labels[r]} -> {labels[s]} :", [writer.text(rates[r, s])], "", ()))
    return lines


def size_formula(writer: Writer, jump: Jump) -> tuple[str, str]:
    arguments = ", ".join(map(writer.latex, jump.size.arguments))
    latex = arguments if jump.size.law == "fixed" else rf"\mathrm{{{jump.size.law}}}({arguments})"
    return size_text(jump.size, writer.text), latex


def jumps(writer: Writer) -> list[Line]:
    lines: list[Line] = []
    for jump in writer.system.jumps:
        (rate, rate_latex), (size, size_latex) = writer.both(jump.rate), size_formula(writer, jump)
        kind = "compensated compound" if jump.compensated else "compound"
        text = f"jump {jump.name} rate {rate} size {size}" + " compensated" * jump.compensated
        latex = rf"\text{{: {kind} Poisson, rate }} {rate_latex} \text{{, size }} {size_latex}"
        lines.append(Equation(text, (), name_to_latex(jump.name), [latex]))
    return lines


def _events(writer: Writer) -> list[Line]:
    lines: list[Line] = [note("Events:")] if writer.system.events else []
    for event in writer.system.events:
        changes = [
            rf"{writer.latex(name)} \leftarrow {writer.latex(value)}" for name, value in event.assignments.items()
        ]
        if event.regime is not None:
            changes.append(rf"r \leftarrow {name_to_latex(writer.system.regimes[event.regime])}")
        pieces = [f"{change}," + r"\quad" for change in changes[:-1]] + changes[-1:]
        text = event_text(event, writer.system.regimes, writer.text)
        lines.append(Equation(text, (), _trigger_latex(writer, event), [rf":\quad {pieces[0]}", *pieces[1:]]))
    return lines


def _trigger_latex(writer: Writer, event: Event) -> str:
    head = rf"\text{{{event.kind} }}" + ("t = " if event.kind == "at" else "") + writer.latex(event.trigger)
    if event.second is None:
        return head
    return rf"{head} \text{{ {'from' if event.kind == 'every' else 'reset'} }} {writer.latex(event.second)}"


def regime_cases(writer: Writer, exprs: Sequence[Any]) -> list[tuple[Note | None, str, list[Any]]]:
    """The expressions once, or once for each regime with a heading and a subscript for their names."""
    if not writer.needs_cases(exprs):
        return [(None, "", list(exprs))]
    return [
        (note(f"In regime {label}:"), f"[{label}]", [in_regime(expr, regime) for expr in exprs])
        for regime, label in enumerate(writer.system.regimes)
    ]


def parameters_follow_regime(lines: Sequence[Line]) -> list[Line]:
    values = (value for line in lines if isinstance(line, Equation) for _, value in line.values)
    if not any(value.has(ByRegime) for value in values):
        return []
    return [note("Parameters take their values in the current regime, ", ("r", "r"), ".")]
