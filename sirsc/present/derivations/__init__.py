"""What `sirsc derive` prints."""

from collections.abc import Callable
from typing import Any

import sympy as sp

from sirsc.calculus.generator import generator
from sirsc.errors import did_you_mean, error
from sirsc.notation.text import to_text
from sirsc.present.derivations import density, dynamics, functionals, geometry, step
from sirsc.present.derivations.record import WHERE, Derivation, Equation, Line, note
from sirsc.present.derivations.writer import Writer
from sirsc.present.model_text import model_text
from sirsc.system.program import Program

__all__ = ["Derivation", "derive", "generator_of"]

_OF_FUNCTION = {"generator": functionals.generator_lines, "ito": functionals.ito_lines}
_OF_MODEL: dict[str, Callable[[Writer, dict[str, Any]], list[Line]]] = {
    "equations": lambda writer, _: dynamics.equations(writer),
    "milstein": step.milstein_lines,
    "stratonovich": lambda writer, _: dynamics.stratonovich(writer),
    "fokker-planck": lambda writer, _: density.fokker_planck_lines(writer),
    "brackets": geometry.bracket_lines,
}
KINDS = (*_OF_MODEL, *_OF_FUNCTION, "model")


def _read(program: Program, expression: Any) -> sp.Expr:
    """A SymPy expression is read by its names, so that plain symbols and a model's own are alike."""
    if isinstance(expression, sp.Expr):
        if expression.has(sp.I):
            raise error("E305", "the expression holds the imaginary unit", hint="take I from model.symbols")
        expression = to_text(expression, program.system.regimes)
    if not isinstance(expression, str):
        raise error("E305", f'expected an expression such as "log(I)", not {type(expression).__name__}')
    return program.expression(expression)


def generator_of(program: Program, expression: str | sp.Expr) -> sp.Expr:
    return Writer(program).by_cases(generator(program.system, _read(program, expression)))


def derive(program: Program, what: str, expression: str | sp.Expr | None = None) -> Derivation:
    kind = str(what).lower().replace("_", "-").replace("ô", "o")
    if kind not in KINDS:
        raise error(
            "E305", f"cannot derive '{what}'", hint=did_you_mean(kind, KINDS) or f"choose from {', '.join(KINDS)}"
        )
    if kind in _OF_FUNCTION and expression is None:
        raise error(
            "E305", f"'{kind}' needs an expression", hint=f'as in: {kind} "log({program.system.states[0].name})"'
        )
    if kind not in _OF_FUNCTION and expression is not None:
        raise error("E305", f"'{kind}' takes no expression", hint="only 'generator' and 'ito' do")
    writer, facts = Writer(program), dict[str, Any]()
    if kind == "model":
        lines: list[Line] = [Equation(model_text(program.keeping([]).system), (), "", ())]
    elif kind in _OF_FUNCTION:
        lines = _OF_FUNCTION[kind](writer, _read(program, expression))
    else:
        lines = _OF_MODEL[kind](writer, facts)
    used = [value for line in lines if isinstance(line, Equation) for _, value in line.values]
    if definitions := writer.definitions(used):
        lines += [WHERE, *definitions]
    if written_out := ", ".join(writer.differing_by_regime()):
        lines.append(note(f"Not kept, for differing by regime: {written_out}."))
    return Derivation(kind, tuple(lines), program.system.regimes, program.system.state_symbols, tuple(facts.items()))
