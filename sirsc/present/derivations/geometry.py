"""Lie brackets and Hörmander's condition, written out."""

from typing import Any

import sympy as sp

from sirsc.algebra.nodes import ByRegime
from sirsc.calculus.brackets import Hormander, Path, bracket, determinant, hormander
from sirsc.calculus.fields import Field, sparse
from sirsc.calculus.milstein import noncommuting_pairs
from sirsc.notation.latex import name_to_latex
from sirsc.present.derivations.dynamics import parameters_follow_regime
from sirsc.present.derivations.record import Line, note
from sirsc.present.derivations.writer import Writer


def _latex(path: Path, drift: str) -> str:
    head = drift if path[0] == "drift" else f"g_{{{name_to_latex(path[0])}}}"
    return f"[{head}, {_latex(path[1:], drift)}]" if path[1:] else head


def _text(path: Path) -> str:
    return f"[{path[0]}, {_text(path[1:])}]" if path[1:] else path[0]


def _components(writer: Writer, path: Path, field: Field) -> list[Line]:
    system = writer.system
    values = sparse({i: writer.tidy(entry) for i, entry in field.items()})
    if not values:
        return [writer.equation(f"bracket({', '.join(path)})", _latex(path, "f"), sp.S.Zero)]
    return [
        writer.equation(
            f"bracket({', '.join(path)}, {system.states[i].name})",
            f"{_latex(path, 'f')}_{{{writer.latex(system.states[i].symbol)}}}",
            value,
        )
        for i, value in values.items()
    ]


def bracket_lines(writer: Writer, facts: dict[str, Any]) -> list[Line]:
    system = writer.system
    facts |= {"dimension": len(system.states), "rank": 0, "hormander": False}
    if not system.noises:
        return [note("There is no Brownian noise, so there are no brackets, and the Hörmander rank is 0.")]
    rule = "bracket(u, v) = (u.grad)v - (v.grad)u", r"[u, v] = (u \cdot \nabla) v - (v \cdot \nabla) u"
    lines: list[Line] = [note(rule, ", and ", ("drift", "f"), " is Itô's drift. Components not shown are 0.")]
    for noise in system.noises:
        lines += _components(writer, ("drift", noise.name), bracket(system, sparse(system.drift), noise.column))
    for first, second in ((system.noises[j], system.noises[k]) for j, k in noncommuting_pairs(system)):
        lines += _components(writer, (first.name, second.name), bracket(system, first.column, second.column))
    lines += parameters_follow_regime(lines)
    entries = (*system.compensated_drift, *(entry for noise in system.noises for entry in noise.column.values()))
    differs = any(entry.has(ByRegime) for entry in (*entries, *system.correlations.values()))
    results = []
    for regime, label in enumerate(system.regimes if differs else [""]):
        results.append(found := hormander(system, regime))
        lines += _rank(writer, found, regime, f" in regime {label}" if label else "")
    weakest = min(results, key=lambda found: found.rank)
    holds = weakest.rank == len(system.states)
    facts |= {"rank": weakest.rank, "hormander": holds if weakest.is_complete else None}
    return lines


def _rank(writer: Writer, found: Hormander, regime: int, where: str) -> list[Line]:
    system, size = writer.system, len(writer.system.states)
    span = ", ".join(map(_text, found.basis)), r",\ ".join(_latex(path, r"\tilde{f}") for path in found.basis)
    least = "" if found.is_complete else "at least "
    parts: list[Any] = [
        f"Hörmander rank{where}: {least}{found.rank} of {size}, at states and values in general position"
    ]
    parts += [", from ", span] if 0 < found.rank <= 12 else []
    if any("drift" in path for path in found.basis):
        parts += [", where ", ("drift", r"\tilde{f}"), " is Stratonovich's drift"]
    parts.append(". The condition fails." if found.is_complete and found.rank < size else ".")
    lines: list[Line] = [note(*parts)]
    if found.rank == size and (value := determinant(list(found.basis.values()))) is not None:
        lines.append(note("The condition holds wherever their determinant is not 0:"))
        lines.append(
            writer.equation("det", r"\det", writer.tidy(value), f"det[{system.regimes[regime]}]" if where else "det")
        )
    if system.values and (here := hormander(system, regime, at_values=True)).rank < found.rank:
        lines.append(note(f"At the values in use the rank is {'' if here.is_complete else 'at least '}{here.rank}."))
    return lines
