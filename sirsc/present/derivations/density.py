"""The Fokker-Planck equation, written out."""

import sympy as sp

from sirsc.algebra.nodes import TIME, abstract, in_regime, symbol
from sirsc.calculus.fokker_planck import forward_terms
from sirsc.notation.latex import name_to_latex
from sirsc.present.derivations.dynamics import size_formula
from sirsc.present.derivations.record import Line, Note, note
from sirsc.present.derivations.writer import Term, Writer
from sirsc.system.records import Jump


def fokker_planck_lines(writer: Writer) -> list[Line]:
    system, base = writer.system, writer.free_name("p", "u", "rho", "phi")
    names = [f"{base}_{label}" for label in system.regimes] or [base]
    arguments = (TIME, *system.state_symbols)
    densities = [abstract(name, (0,) * len(arguments), arguments) for name in names]
    where = " in each regime" if system.regimes else ""
    lines: list[Line] = [note((base, name_to_latex(base)), f" is the density of the state at time t{where}.")]
    gains = [writer.free_name(f"gain_{jump.name}") for jump in system.jumps]
    for regime, (name, density) in enumerate(zip(names, densities, strict=True)):
        parts = forward_terms(system, densities, regime)
        for jump, gain in zip(system.jumps, gains, strict=True):
            parts += [symbol(gain), -in_regime(jump.rate, regime) * density]
        terms = [_term(writer, part, dict(zip(densities, map(symbol, names), strict=True))) for part in parts]
        left = f"diff({name}, t)"
        latex = rf"\frac{{\partial {name_to_latex(name)}}}{{\partial t}}"
        lines.append(writer.sum(left, latex, terms, [(left, sp.Add(*parts))]))
    lines += [_gain(writer, jump, gain, base) for jump, gain in zip(system.jumps, gains, strict=True)]
    return [*lines, note("This holds between events.")] if system.events else lines


def _term(writer: Writer, part: sp.Expr, names: dict[sp.Expr, sp.Symbol]) -> Term:
    """With the density last, and without its arguments."""
    number, rest = part.as_coeff_Mul()
    inner = rest.expr if isinstance(rest, sp.Derivative) else part
    density = next((density for density in names if inner.has(density)), None)
    if density is None:
        return Term(part)
    coefficient, (text, latex) = writer.as_written(inner.xreplace({density: sp.S.One})), writer.both(names[density])
    if not isinstance(rest, sp.Derivative):
        return Term(coefficient, f"*{text}", latex)
    if coefficient.as_coeff_Mul()[0].is_negative:
        number, coefficient = -number, -coefficient
    product = writer.sum("", "", [Term(coefficient, f"*{text}", latex)])
    text = f"diff({' '.join(product.right)}, {', '.join(map(writer.text, rest.variables))})"
    below = r"\, ".join(rf"\partial {writer.latex(variable**count)}" for variable, count in rest.variable_count)
    order = "^{2}" if len(rest.variables) > 1 else ""
    inside = " ".join(product.right_latex).removeprefix("= ")
    return Term(number, f"*{text}", rf"\frac{{\partial{order}}}{{{below}}}\left[{inside}\right]")


def _gain(writer: Writer, jump: Jump, gain: str, density: str) -> Note:
    size = symbol(writer.free_name("z", "y", "zeta"))
    moved = [(writer.system.states[i].symbol, h) for i, h in jump.column.items()]
    targets = [(writer.both(state), writer.both(state + h * size)) for state, h in moved]
    text = ", ".join(f"{before[0]} -> {after[0]}" for before, after in targets)
    latex = r",\ ".join(rf"{before[1]} \mapsto {after[1]}" for before, after in targets)
    return note(
        (gain, name_to_latex(gain)),
        " is the density of arrivals by this jump: the image of ",
        writer.both(jump.rate * symbol(density)),
        " under ",
        (text, latex),
        ", averaged over ",
        writer.both(size),
        ", which is ",
        size_formula(writer, jump),
        ".",
    )
