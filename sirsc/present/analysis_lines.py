"""Quantities, matrices and conditions as lines of a derivation, in text and in LaTeX at once."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import sympy as sp

from sirsc.algebra.nodes import ByRegime, symbol
from sirsc.analysis import Quantity, mean
from sirsc.analysis.quantity import number_to_latex
from sirsc.analysis.questions import indicator
from sirsc.errors import InputError
from sirsc.notation.latex import name_to_latex, printed_width
from sirsc.present.derivations.record import LATEX_WIDTH, TEXT_WIDTH, Equation, Line, Note, note
from sirsc.present.derivations.writer import Term, Writer
from sirsc.system.program import Program

Name = tuple[str, str]

MOST_ROWS = 24
_ROOM_FOR_A_MATRIX = LATEX_WIDTH + 8


def sentence(text: str) -> str:
    """A name at the start keeps its case."""
    first = text.split(" ", 1)[0]
    is_word = first in ("the", "there", "without", "inputs", "rates", "it", "a", "some", "nobody", "these", "new", "no")
    return (text[0].upper() + text[1:] if is_word else text) + "."


class Lines(Writer):
    def __init__(self, program: Program) -> None:
        super().__init__(program)
        self.growth = (
            "exponent",
            {"lambda": r"\lambda", "chi": r"\chi"}.get(self.free_name("lambda", "chi"), r"\lambda_{\mathrm{inv}}"),
        )
        self.shown: list[Any] = []

    def latex(self, expr: Any) -> str:
        """Means and endemic values have signs of their own."""
        special = {node: self._mean(node.args[0]) for node in expr.atoms(mean)}
        for name in expr.free_symbols:
            if state := re.fullmatch(r"endemic\((.+)\)", name.name):
                special[name] = f"{{{name_to_latex(state[1])}^{{*}}}}"
            elif name.name == "exponent" and name.name not in self.program.names.declarations:
                special[name] = self.growth[1]
        stand_ins = {node: symbol(f"Z{place:06}") for place, node in enumerate(sorted(special, key=str))}
        text = super().latex(expr.xreplace(stand_ins) if special else expr)
        for node, stand_in in stand_ins.items():
            text = text.replace(name_to_latex(stand_in.name), special[node])
        return text

    def text(self, expr: Any) -> str:
        """The mean of a regime's indicator is its occupancy."""
        shares = {
            mean(indicator(self.system, regime)): symbol(f"occupancy({name})")
            for regime, name in enumerate(self.system.regimes if len(self.system.regimes) > 1 else ())
        }
        return super().text(expr.xreplace(shares) if expr.has(*shares) else expr)

    def _mean(self, expr: sp.Expr) -> str:
        """E[S; r = 1] is the mean of S times the indicator of regime 1."""
        live = [r for r, value in enumerate(expr.args) if value != 0] if isinstance(expr, ByRegime) else []
        if len(live) != 1:
            return rf"\mathrm{{E}}\left[{self.latex(self._folded(expr))}\right]"
        label, value = name_to_latex(self.system.regimes[live[0]]), expr.args[live[0]]
        return rf"\pi_{{{label}}}" if value == 1 else rf"\mathrm{{E}}\left[{self.latex(value)};\, r = {label}\right]"

    def folded(self, expr: sp.Expr) -> sp.Expr:
        return self._folded(expr)

    def formula(self, name: Name, expr: sp.Expr) -> Equation:
        self.shown.append(expr)
        return self.sum(*name, [Term(expr)])

    def quantity(self, name: Name, found: Quantity) -> list[Line]:
        """The formula, its value and the simulated value in one equation, or else why there is none."""
        if found.expr is None and found.value is None:
            return [note(name, f": none, as {found.reason}.")]
        number, equation = found.number(), Equation(f"{name[0]} =", [], name[1], [])
        if found.expr is not None and not (found.expr.is_Number and number):
            equation = self.formula(name, found.expr)
        text, latex = list(equation.right), list(equation.right_latex)
        if number:
            text.append(f"= {number}" if text else number)
            latex.append(f"= {number_to_latex(number)}")
        if found.simulated is not None and (estimate := found.simulated.number()):
            text.append(f"(simulated: {estimate})")
            latex.append(rf"\quad (\text{{simulated: }} {number_to_latex(estimate)})")
        lines: list[Line] = [replace(equation, right=text, right_latex=latex)]
        if found.simulated is not None and found.simulated.value is None:
            lines.append(note(f"It was not simulated, as {found.simulated.reason}."))
        return lines

    def table(self, rows: Mapping[Name, Quantity]) -> list[Line]:
        lines = [line for name, found in list(rows.items())[:MOST_ROWS] for line in self.quantity(name, found)]
        more = [note(f"The other {len(rows) - MOST_ROWS} are in the JSON output.")] * (len(rows) > MOST_ROWS)
        return [*lines, *more]

    def matrix(self, name: str, matrix: sp.MatrixBase) -> list[Line]:
        """Entry by entry where the whole would not fit on a line."""
        entries = matrix.applyfunc(self._folded)
        if entries.shape == (1, 1):
            return [self.formula((name, name), entries[0, 0])]
        texts, cells = ([list(map(write, row)) for row in entries.tolist()] for write in (self.text, self.latex))
        widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
        latex_width = sum(2 + max(map(printed_width, column)) for column in zip(*cells, strict=True))
        if sum(widths) + 2 * len(widths) > TEXT_WIDTH - 8 or latex_width > _ROOM_FOR_A_MATRIX or entries.cols > 10:
            return [
                self.formula((f"{name}[{i + 1}, {j + 1}]", f"{name}_{{{i + 1},{j + 1}}}"), entry)
                for (i, j), entry in sorted(entries.todok().items())
            ]
        self.shown += entries
        rows = ("[" + "  ".join(map(str.ljust, row, widths)) + "]" for row in texts)
        body = r" \\ ".join(" & ".join(row) for row in cells)
        latex = rf"= \begin{{pmatrix}} {body} \end{{pmatrix}}"
        return [Equation(f"{name} =", [("\n" + " " * (len(name) + 3)).join(rows)], name, [latex])]

    def _condition(self, text: str) -> Name | str:
        """Conditions are kept in the model language, so reading them again gives their LaTeX."""
        sides = re.fullmatch(r"(.+?) (==|!=|<=|>=|<|>) (.+)", text)
        if sides is None or re.search(r"[A-Za-z0-9] +[A-Za-z]", text):
            return text
        derived = {"R0": "R_0", "exponent": self.growth[1]}
        try:
            left, right = (derived.get(side) or self.latex(self.program.expression(side)) for side in sides.group(1, 3))
        except InputError:
            return text
        sign = {"==": "=", "!=": r"\neq", "<=": r"\leq", ">=": r"\geq"}.get(sides[2], sides[2])
        return text, f"{left} {sign} {right}"

    def provided(self, quantities: Iterable[Quantity], known: Iterable[str] = ()) -> list[Note]:
        """The conditions of some quantities, each once, less those that are `known` to the reader."""
        conditions = [c for c in dict.fromkeys(c for found in quantities for c in found.conditions) if c not in known]
        parts = [part for condition in conditions for part in ("; ", self._condition(condition))]
        return [note("provided ", *parts[1:], ".")] if parts else []
