"""The order in which people write terms and factors, for text and LaTeX alike: beta*S*I, not I*S*beta."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import sympy as sp

from sirsc.algebra.nodes import Abstract, ByRegime, Kept, symbol

_LETTERS = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi"
_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
GREEK = tuple(f"{_LETTERS} psi omega {_CAPITALS}".split())
_CUSTOMARY_ORDER = "SEIR"


def decimal_text(value: sp.Rational, always: bool = False) -> str | None:
    """The exact decimal of a number that people write as one: 0.013, but not 1/2 or 1/3."""
    places = next((places for places in range(40) if 10**places % value.q == 0), None)
    if places is None or (not always and value.q in (1, 2, 4, 8) and abs(value.p) < 10):
        return None
    return format(Decimal(f"{value.p * 10**places // value.q}e-{places}"), "g")


def regime_family(expr: sp.Expr, regimes: Sequence[str]) -> str | None:
    """`beta` for {wet: beta[wet], dry: beta[dry]}, which is how the language writes it."""
    families = set()
    for value, label in zip(expr.args, regimes, strict=False):
        name = value.name if value.is_Symbol else ""
        if name.endswith(f"[{label}]"):
            families.add(name.removesuffix(f"[{label}]"))
        elif name.endswith(f", {label}]"):
            families.add(name.removesuffix(f", {label}]") + "]")
        else:
            return None
    return families.pop() if len(families) == 1 else None


def fold_regimes(expr: Any, regimes: Sequence[str]) -> Any:
    """{wet: beta[wet]*I, dry: beta[dry]*I} as beta*I, wherever the branches differ only in such subscripts."""

    def fold(node: sp.Expr) -> sp.Expr:
        general = {
            branch.xreplace(_families(branch, label, regimes)) for branch, label in zip(node.args, regimes, strict=True)
        }
        return general.pop() if len(general) == 1 else node

    return expr.replace(lambda node: isinstance(node, ByRegime), fold) if regimes else expr


def _families(expr: sp.Expr, label: str, regimes: Sequence[str]) -> dict[sp.Symbol, sp.Expr]:
    own = (name for name in expr.free_symbols if name.name.endswith((f"[{label}]", f", {label}]")))
    return {name: ByRegime(*(symbol(f"{name.name[: -len(label) - 1]}{other}]") for other in regimes)) for name in own}


@dataclass(frozen=True)
class Product:
    is_negative: bool
    above: list[sp.Expr]
    below: list[sp.Expr]


class Layout:
    """Without a list of states, capital Latin letters are taken for them."""

    def __init__(self, states: Sequence[sp.Symbol] = ()) -> None:
        self.positions = {state: position for position, state in enumerate(states)}

    def _position(self, symbol: sp.Symbol) -> int | None:
        if self.positions:
            return self.positions.get(symbol)
        if not symbol.name[0].isupper() or symbol.name.startswith(GREEK):
            return None
        return (_CUSTOMARY_ORDER + symbol.name[0]).index(symbol.name[0])

    def positions_in(self, expr: sp.Expr) -> list[int]:
        return sorted(position for position in map(self._position, expr.free_symbols) if position is not None)

    def _names(self, expr: sp.Expr) -> list[Any]:
        """Greek letters first, and sigma2 before sigma10."""
        names = (symbol.name for symbol in expr.free_symbols)
        padded = (re.sub(r"\d+", lambda digits: digits[0].zfill(9), name) for name in names)
        return sorted((not name.startswith(GREEK), name.swapcase()) for name in padded)

    def _factor_key(self, factor: sp.Expr) -> Any:
        base = factor.base if factor.is_Pow else factor
        states = self.positions_in(factor)
        if base.is_Symbol or isinstance(base, Kept) or (isinstance(base, ByRegime) and not states):
            kind = 5 if states else 1
        elif isinstance(base, Abstract):
            kind = 4
        else:
            kind = 0 if factor.is_number and not base.is_Function else (6 if states else 2) + (not base.is_Add)
        if factor.is_Symbol and re.fullmatch(r"dt|area\(.*", factor.name):
            kind = 8
        return kind, states, self._names(factor), sp.default_sort_key(factor)

    def _term_key(self, term: sp.Expr) -> Any:
        states, rest = self.positions_in(term), term.as_coeff_Mul()[1]
        powers = (factor.as_base_exp()[1] for factor in sp.Mul.make_args(rest))
        degree = sum(abs(power) if power.is_Rational else 1 for power in powers)
        place = (-1 if term == 1 else 3) if term.is_Number else 1 if states else 0
        return place, states[:1], degree, states, self._names(term), sp.default_sort_key(term)

    def terms(self, total: sp.Expr) -> list[sp.Expr]:
        """Constants, then each state's terms, with a positive term in front."""
        ordered = sorted(total.args, key=self._term_key)
        lead = next((term for term in ordered if not term.as_coeff_Mul()[0].is_negative), ordered[0])
        ordered.remove(lead)
        return [lead, *ordered]

    def product(self, expr: sp.Expr) -> Product:
        number, rest = expr.as_coeff_Mul()
        is_negative, number = bool(number.is_extended_negative), abs(number)
        above, below = [], []
        for factor in sorted(sp.Mul.make_args(rest), key=self._factor_key):
            if factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
                below.append(factor.base**-factor.exp if factor.exp != -1 else factor.base)
            else:
                above.append(factor)
        is_fraction = number.is_Rational and not decimal_text(number)
        top, bottom = map(sp.Integer, (number.p, number.q)) if is_fraction else (number, 1)
        return Product(is_negative, [top] * (top != 1) + above, [bottom] * (bottom != 1) + below)
