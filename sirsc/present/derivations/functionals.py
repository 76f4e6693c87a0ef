"""The generator and Itô's formula, applied to a function of the state."""

import sympy as sp

from sirsc.algebra.nodes import TIME, ByRegime, Mod, unfold
from sirsc.calculus.generator import generator, ito_formula
from sirsc.calculus.jumps import SIZE
from sirsc.notation.latex import name_to_latex
from sirsc.present.derivations.dynamics import parameters_follow_regime, regime_cases, size_formula
from sirsc.present.derivations.record import Line, note
from sirsc.present.derivations.writer import Term, Writer


def _opening(writer: Writer, function: sp.Expr) -> tuple[str, list[Line]]:
    name = writer.free_name("V", "U", "H", "Phi")
    return name, [writer.equation(name, name_to_latex(name), function)]


def _caveats(writer: Writer, function: sp.Expr) -> list[Line]:
    system, lines = writer.system, []
    rough = system.concrete(unfold(function)).atoms(sp.Abs, sp.Max, sp.Min, sp.Piecewise, sp.floor, sp.ceiling, Mod)
    if any(node.has(TIME, *system.state_symbols) for node in rough):
        lines.append(note("The function is not smooth. This holds away from its kinks and steps, with no local time."))
    if system.events:
        lines.append(note("This holds between events."))
    return list(lines)


def generator_lines(writer: Writer, function: sp.Expr) -> list[Line]:
    name, lines = _opening(writer, function)
    for heading, subscript, (value,) in regime_cases(writer, [generator(writer.system, function)]):
        lines += [heading] if heading else []
        left = rf"\mathcal{{L}}{name_to_latex(name)}"
        lines.append(writer.equation(f"L{name}", left, writer.tidy(value), f"L{name}{subscript}"))
    return [*lines, *parameters_follow_regime(lines[1:]), *_caveats(writer, function)]


def ito_lines(writer: Writer, function: sp.Expr) -> list[Line]:
    system, (name, lines) = writer.system, _opening(writer, function)
    formula = ito_formula(system, function)
    size = sp.Symbol(writer.free_name("z", "y", "zeta"), real=True)
    drivers = [("dt", "dt", formula.drift)]
    for k, value in formula.noises.items():
        drivers.append((f"d{system.noises[k].name}", "d" + name_to_latex(system.noises[k].name), value))
    notes: list[Line] = []
    for k, value in formula.jumps.items():
        jump = system.jumps[k]
        count = f"N_{jump.name}", f"N_{{{name_to_latex(jump.name)}}}"
        drivers.append((f"d{count[0]}", f"d{count[1]}", value.xreplace({SIZE: size})))
        counts = (count, " counts the jumps, which come at the rate ", writer.both(jump.rate))
        sizes = (", and their size ", writer.both(size), " is ", size_formula(writer, jump)) if value.has(SIZE) else ()
        notes.append(note(*counts, *sizes, ". The compensator is in the drift." if jump.compensated else "."))
    for heading, subscript, values in regime_cases(writer, [value for _, _, value in drivers]):
        terms = [
            Term(writer.tidy(value), f" {text}", latex) for (text, latex, _), value in zip(drivers, values, strict=True)
        ]
        results = [(term.text.strip() + subscript, term.coefficient) for term in terms]
        lines += [heading] if heading else []
        lines.append(writer.sum(f"d{name}", "d" + name_to_latex(name), terms, results))
    if system.switches and function.has(ByRegime):
        notes.append(note("At a switch, ", (name, name_to_latex(name)), " takes its value in the new regime."))
    return [*lines, *notes, *parameters_follow_regime(lines[1:]), *_caveats(writer, function)]
