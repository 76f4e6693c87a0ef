"""Writes expressions of one model as equations, in text and in LaTeX at once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from sirsc.algebra.nodes import ByRegime, Kept, in_regime
from sirsc.notation.latex import name_to_latex, printed_width, to_latex
from sirsc.notation.layout import Layout, fold_regimes, regime_family
from sirsc.notation.text import to_text
from sirsc.notation.tidy import length, tidy
from sirsc.present.derivations.record import LATEX_WIDTH, Equation
from sirsc.system.program import Program
from sirsc.system.records import System

LONGEST_TIDIED_EQUATION = 150


@dataclass(frozen=True)
class Term:
    """A coefficient and what it multiplies, such as a differential. `text` starts with its joining ' ' or '*'."""

    coefficient: sp.Expr
    text: str = ""
    latex: str = ""


class Writer:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.system: System = program.system
        self._meanings = _meanings_to_keep(program)
        self.kept = [meaning for _, meaning in self._meanings if isinstance(meaning, Kept)]
        self.layout = Layout(self.system.state_symbols)

    def tidy(self, expr: Any) -> Any:
        system = self.system
        return tidy(self._folded(expr), system.state_symbols, self.kept)

    def as_written(self, expr: sp.Expr) -> sp.Expr:
        """The author's own grouping, unless tidying saves a third of it."""
        folded = self._folded(expr)
        if length(folded) > LONGEST_TIDIED_EQUATION:
            return folded
        return tidied if length(tidied := self.tidy(expr)) < 2 / 3 * length(folded) else folded

    def drift(self, i: int, entry: sp.Expr) -> sp.Expr:
        """State i's drift as its author wrote it, and tidily what a change of calculus or a compensator adds."""
        written = self.system.noise_free[i]
        return self.as_written(written) + self.tidy(entry - written)

    def _folded(self, expr: Any) -> Any:
        """Only where no other name could pass for a parameter's value in a regime, as S[1] could."""
        system = self.system
        if not system.regimes or any(set(labels) & set(system.regimes) for labels in system.groups.values()):
            return expr
        return fold_regimes(expr, system.regimes)

    def text(self, expr: Any) -> str:
        return to_text(expr, self.system.regimes, self.system.state_symbols)

    def latex(self, expr: Any) -> str:
        return to_latex(expr, self.system.regimes, self.system.state_symbols)

    def both(self, expr: Any) -> tuple[str, str]:
        return self.text(expr), self.latex(expr)

    def free_name(self, *wishes: str) -> str:
        """The first of these that the model does not use."""
        taken = self.program.names.declarations
        return next((name for name in wishes if name not in taken), None) or self.free_name(wishes[0] + "1")

    def needs_cases(self, exprs: Iterable[Any]) -> bool:
        """Whether regimes differ by more than the values of their parameters."""
        nodes = (node for expr in exprs for node in self._folded(expr).atoms(ByRegime))
        return any(not regime_family(node, self.system.regimes) for node in nodes)

    def by_cases(self, expr: sp.Expr) -> sp.Expr:
        """Tidied, with one branch a regime if it needs them."""
        if not self.needs_cases([expr]):
            return self.tidy(expr)
        return ByRegime(*(self.tidy(in_regime(expr, regime)) for regime in range(len(self.system.regimes))))

    def equation(self, left: str, left_latex: str, value: sp.Expr, key: str | None = None) -> Equation:
        return self.sum(left, left_latex, [Term(value)], ((key or left, value),))

    def sum(self, left: str, left_latex: str, terms: Sequence[Term], values: Any = (), sign: str = "=") -> Equation:
        terms = [term for term in terms if term.coefficient != 0] or [Term(sp.S.Zero)]
        texts = _joined([piece for term in terms for piece in self._pieces(term, False)])
        first, *rest = _joined([piece for term in terms for piece in self._pieces(term, True)])
        return Equation(f"{left} {sign}", texts, left_latex, [f"= {first}", *rest], tuple(values))

    def _pieces(self, term: Term, is_latex: bool) -> list[str]:
        """Each starts with a minus sign or with none."""
        write, suffix = (self.latex, term.latex) if is_latex else (self.text, term.text)
        value = term.coefficient
        if not suffix:
            if value.is_Add:
                return [piece for part in self.layout.terms(value) for piece in self._pieces(Term(part), is_latex)]
            return self._broken(value, "") if is_latex else [write(value)]
        if value in (1, -1):
            return ["-" * (value == -1) + suffix.lstrip("* ")]
        if is_latex:
            return self._broken(value, rf"\, {suffix}")
        if value.is_Add:
            return _enclosed("(", [write(part) for part in self.layout.terms(value)], f"){suffix}")
        return [write(value) + suffix]

    def _broken(self, value: sp.Expr, suffix: str) -> list[str]:
        """A product that is too wide for a line, cut within its longest bracket."""
        whole = self.latex(value)
        sums = [factor for factor in sp.Mul.make_args(value) if factor.is_Add]
        if printed_width(whole) < LATEX_WIDTH - 8 or not sums:
            return [(rf"\left({whole}\right)" if value.is_Add else whole) + suffix]
        longest = max(sums, key=lambda factor: len(self.latex(factor)))
        rest = sp.Mul(*(factor for factor in sp.Mul.make_args(value) if factor is not longest))
        head = {1: "", -1: "-"}.get(rest)
        if head is None:
            head = rf"\left({self.latex(rest)}\right)" if rest.is_Add else self.latex(rest)
        return _enclosed(rf"{head}\Big[", self._pieces(Term(longest), True), rf"\Big]{suffix}")

    def differing_by_regime(self) -> list[str]:
        """Names that were to be kept, and cannot be."""
        return sorted({name for name, meaning in self._meanings if meaning.has(ByRegime)})

    def definitions(self, used: Iterable[Any]) -> list[Equation]:
        """What was kept, and appears in these expressions or in each other."""
        found, waiting = {}, list(used)
        bodies = {function.name: function for function in self.system.functions if function.body is not None}
        while waiting:
            for node in sorted(
                waiting.pop().atoms(sp.Function), key=lambda node: (self.layout.positions_in(node), str(node))
            ):
                name = getattr(node, "name", "")
                if name in found or not (isinstance(node, Kept) or name in bodies):
                    continue
                if isinstance(node, Kept):
                    body, head = node.body, (f"let {name}", name_to_latex(name))
                else:
                    body, (text, latex) = bodies[name].body, zip(*map(self.both, bodies[name].arguments), strict=True)
                    head = f"function {name}({', '.join(text)})", f"{name_to_latex(name)}({', '.join(latex)})"
                found[name] = self.sum(*head, [Term(body)])
                waiting.append(body)
        places = {name: item.span.start for name, item in self.program.names.declarations.items()}
        return [found[name] for name in sorted(found, key=lambda name: places.get(name.partition("[")[0], 0))]


def _meanings_to_keep(program: Program) -> list[tuple[str, Any]]:
    declarations = (program.names.declarations[name] for name in sorted(program.keep))
    members = ((item, m) for item in declarations if item.kind != "function" for m in program.names.members(item))
    return [(member.base, program.evaluator.meaning(member, item.span)) for item, member in members]


def _enclosed(opening: str, pieces: list[str], closing: str) -> list[str]:
    pieces = [opening + pieces[0], *pieces[1:]]
    return [*pieces[:-1], pieces[-1] + closing]


def _joined(pieces: list[str]) -> list[str]:
    return [pieces[0], *(f"- {piece[1:].lstrip()}" if piece[0] == "-" else f"+ {piece}" for piece in pieces[1:])]
