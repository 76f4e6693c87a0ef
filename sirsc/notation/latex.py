"""Expressions and names in LaTeX. A name alone is also valid in Matplotlib's mathtext."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter

from sirsc.algebra.nodes import Abstract, Kept
from sirsc.notation.layout import GREEK, Layout, decimal_text, regime_family

_NAME = re.compile(rf"(?P<head>(?:{'|'.join(GREEK)}|[A-Za-z])(?![^\W\d_A-Z]{{2}})|[^\W\d_]+)_?(?P<tail>.*)")
_ROWS = re.compile(r"\\begin\{\w+\}(?:\{l+\})?((?:(?!\\begin).)*?)\\end\{\w+\}")
_SPECIAL = {character: f"\\{character}" for character in "&%$#_{}"}
_SPECIAL |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
_SPECIAL |= {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}"}
_SPECIAL |= {'"': r"{\fontencoding{T1}\selectfont\textquotedbl}", "`": r"\textasciigrave{}"}


def escaped(text: str) -> str:
    """Text that LaTeX prints as it is."""
    written = "".join(_SPECIAL.get(character, character) for character in re.sub(r"\s+", " ", text))
    return re.sub(r"([-,'])(?=\1)", r"\1{}", written)  # or else a pair would print as one dash or quote


def printed_width(latex: str) -> float:
    """Roughly how many letters wide a formula is, for breaking lines."""
    latex = _ROWS.sub(lambda rows: max(rows[1].split(r"\\"), key=printed_width), latex)
    latex = re.sub(r"\\(?:mathrm|text)\{([^{}]*)\}", r"\1", latex)
    latex = re.sub(r"\\(?:left|right|Big|mathrm|text|mathcal|,)", "", latex)
    latex = re.sub(
        r"[_^]\{([^{}]*)\}",
        lambda script: "x" * (2 * len(script[1]) // 3 + 1),
        re.sub(r"\\(?!frac)[A-Za-z]+", "x", latex),
    )
    while (shorter := re.sub(r"\\frac\{([^{}]*)\}\{([^{}]*)\}", lambda f: max(f[1], f[2], key=len), latex)) != latex:
        latex = shorter
    return len(re.sub(r"[ {}_^]|\\frac", "", latex)) + latex.count("+") + latex.count("-")


def _word(word: str) -> str:
    if word in GREEK:
        return f"\\{word}"
    if not word.isascii():  # accents are not allowed in mathematics
        return r"\_".join(rf"\text{{{part}}}" if part else "" for part in word.split("_"))
    return word if word.isdigit() or (len(word) == 1 and word.isalpha()) else rf"\mathrm{{{escaped(word)}}}"


def name_to_latex(name: str, *subscripts: str) -> str:
    r"""`sigma1` is \sigma_{1}, `mu_h` is \mu_{h} and `S[child]` is S_{\mathrm{child}}."""
    if area := re.fullmatch(r"area\((.+?(?:\[.*?\])?), (.+)\)", name):
        return rf"A({name_to_latex(area[1])}, {name_to_latex(area[2])})"
    if name == "dt" or re.match(r"d[A-Z]", name):
        return "d" + name_to_latex(name[1:], *subscripts)
    base, _, labels = name.removesuffix("]").partition("[")
    parts = _NAME.fullmatch(base)
    head, tail = (parts["head"], parts["tail"]) if parts and not base.endswith("_") else (base, "")
    below = [*(_word(word) for word in (*tail.split("_"), *labels.split(", ")) if word), *subscripts]
    return _word(head) + (f"_{{{','.join(below)}}}" if below else "")


class _Printer(LatexPrinter):
    def __init__(self, regimes: Sequence[str], states: Sequence[sp.Symbol]) -> None:
        super().__init__({"ln_notation": True, "mat_delim": "("})
        self.regimes, self.layout = regimes, Layout(states)

    def _print(self, expr: Any, **settings: Any) -> str:
        if isinstance(expr, Kept):
            return name_to_latex(expr.name)
        if isinstance(expr, Abstract):
            return self._abstract(expr)
        return super()._print(expr, **settings)

    def _bracketed(self, *parts: Any) -> str:
        text = ", ".join(map(self._print, parts))
        return rf"\left({text}\right)" if re.search(r"\\frac|\\int|\\left|\\begin", text) else f"({text})"

    def _abstract(self, expr: Abstract) -> str:
        name = name_to_latex(expr.name)
        if len(expr.orders) == 1:
            return name + "'" * expr.orders[0] + self._bracketed(*expr.args)
        places = [rf"\partial_{{{place}}} " for place, order in enumerate(expr.orders, 1) for _ in range(order)]
        return "".join(places) + name + self._bracketed(*expr.args)

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        return name_to_latex(expr.name)

    _print_Dummy = _print_Symbol

    def _print_Rational(self, expr: sp.Rational) -> str:
        if decimal := decimal_text(expr):
            digits, _, power = decimal.partition("e")
            return rf"{digits} \times 10^{{{int(power)}}}" if power else digits
        return super()._print_Rational(expr)

    def _print_Add(self, expr: sp.Add, order: Any = None) -> str:
        lead, *rest = map(self._print, self.layout.terms(expr))
        return lead + "".join(f" - {text[1:].lstrip()}" if text[0] == "-" else f" + {text}" for text in rest)

    def _factors(self, factors: list[sp.Expr], is_alone: bool) -> str:
        if len(factors) == 1 and is_alone:
            return self._print(factors[0])
        texts = [self._bracketed(f) if f.is_Add or isinstance(f, sp.Integral) else self._print(f) for f in factors]
        joined = texts[0] if texts else "1"
        for before, text in pairwise(texts):
            is_word = before.startswith(r"\mathrm") or re.match(r"\\mathrm|d[A-Zt]", text)
            joined += (r" \cdot " if text[0].isdigit() else r"\, " if is_word else " ") + text
        return joined

    def _print_Mul(self, expr: sp.Expr) -> str:
        product = self.layout.product(expr)
        above, sign = self._factors(product.above, bool(product.below)), "-" * product.is_negative
        if not product.below:
            return sign + above
        below = self._factors(product.below, True)
        if all(factor.is_Integer for factor in product.below) and len(above) > 40:
            return rf"{sign}\frac{{1}}{{{below}}} {self._factors(product.above, False)}"
        return rf"{sign}\frac{{{above}}}{{{below}}}"

    def _print_Pow(self, expr: sp.Pow) -> str:
        base, power = expr.args
        if power.is_Rational and power < 0:
            return self._print_Mul(expr)
        if power == sp.S.Half:
            return rf"\sqrt{{{self._print(base)}}}"
        text = self._print(base)
        is_plain = base.is_Symbol or isinstance(base, Kept | Abstract) or (base.is_Integer and base > 0)
        if not (is_plain or (type(base).__name__ == "ByRegime" and regime_family(base, self.regimes))):
            text = self._bracketed(base)
        return f"{text}^{{{f'{power.p}/{power.q}' if power.is_Rational and power.q > 1 else self._print(power)}}}"

    def _print_log(self, expr: sp.log, exp: Any = None) -> str:
        return r"\ln" + self._bracketed(expr.args[0])

    def _print_And(self, expr: sp.And) -> str:
        parts = (self._bracketed(part) if isinstance(part, sp.Or) else self._print(part) for part in expr.args)
        return r"\text{ and }".join(parts)

    def _print_Or(self, expr: sp.Or) -> str:
        return r"\text{ or }".join(map(self._print, expr.args))

    def _print_Mod(self, expr: sp.Expr, exp: Any = None) -> str:
        return r"\mathrm{mod}" + self._bracketed(*expr.args)

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        below = r"\, ".join(rf"\partial {self._print(variable**count)}" for variable, count in expr.variable_count)
        order = f"^{{{len(expr.variables)}}}" if len(expr.variables) > 1 else ""
        return rf"\frac{{\partial{order}}}{{{below}}}\left[{self._print(expr.expr)}\right]"

    def _print_ByRegime(self, expr: sp.Expr) -> str:
        if family := regime_family(expr, self.regimes):
            return name_to_latex(family, "r")
        labels = self.regimes or [str(number) for number in range(1, len(expr.args) + 1)]
        rows = (f"{self._print(value)} & r = {_word(label)}" for value, label in zip(expr.args, labels, strict=True))
        return r"\left\{\begin{array}{ll}" + r" \\ ".join(rows) + r"\end{array}\right\}"


def to_latex(expr: Any, regimes: Sequence[str] = (), states: Sequence[sp.Symbol] = ()) -> str:
    """The current regime is written r. `states`, if given, come after parameters and in their own order."""
    return _Printer(regimes, states).doprint(expr)
