"""SymPy expressions as MathML."""

from collections.abc import Mapping
from typing import Any

import libsbml
import sympy as sp

from sirsc.algebra.nodes import TIME, Abstract, ByRegime
from sirsc.errors import error

REGIME = sp.Dummy("regime", real=True)
_LARGEST_INTEGER = 2**31 - 1
_CONSTANTS = {
    TIME: '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>',
    sp.pi: "<pi/>",
    sp.E: "<exponentiale/>",
    sp.oo: "<infinity/>",
    -sp.oo: "<apply><minus/><infinity/></apply>",
    sp.true: "<true/>",
    sp.false: "<false/>",
}
_OPERATORS = {
    **{name: name.lower() for name in ("exp", "sin", "cos", "tan", "cot", "tanh", "floor", "ceiling")},
    **{name: name.lower() for name in ("Abs", "Min", "Max", "And", "Or", "Not", "Xor")},
    **{"log": "ln", "Pow": "power", "Equality": "eq", "Unequality": "neq"},
    **{"LessThan": "leq", "StrictLessThan": "lt", "GreaterThan": "geq", "StrictGreaterThan": "gt"},
}


def _apply(operator: str, *arguments: str) -> str:
    return f"<apply><{operator}/>{''.join(arguments)}</apply>"


def _number(value: sp.Expr) -> str:
    if value.is_Integer and abs(value) <= _LARGEST_INTEGER:
        return f'<cn type="integer">{value}</cn>'
    is_decimal = float(f"{float(value):.14g}") == float(value)
    if value.is_Rational and not is_decimal and max(abs(value.p), value.q) <= _LARGEST_INTEGER:
        return _apply("divide", _number(sp.Integer(value.p)), _number(sp.Integer(value.q)))
    return f"<cn>{float(value)!r}</cn>"


def _piecewise(pieces: list[tuple[str, str]], otherwise: str) -> str:
    body = "".join(f"<piece>{value}{condition}</piece>" for value, condition in pieces)
    return f"<piecewise>{body}<otherwise>{otherwise}</otherwise></piecewise>"


class MathWriter:
    """`identifiers` gives the SBML identifier of each symbol. The model's `t` is SBML's time plus `origin`."""

    def __init__(self, identifiers: Mapping[sp.Symbol, str], origin: sp.Expr) -> None:
        self.identifiers = identifiers
        self.origin = origin

    def tree(self, expr: Any) -> Any:
        return self._parsed(self._write(expr))

    def table(self, pieces: list[tuple[sp.Expr, Any]], otherwise: sp.Expr) -> Any:
        """A choice among many pieces, which SymPy would compare with each other."""
        written = [(self._write(value), self._write(condition)) for value, condition in pieces]
        return self._parsed(_piecewise(written, self._write(otherwise)))

    def _parsed(self, text: str) -> Any:
        tree = libsbml.readMathMLFromString(f'<math xmlns="http://www.w3.org/1998/Math/MathML">{text}</math>')
        if tree is None:
            raise error("E805", "the model holds a number that SBML cannot store")
        return tree

    def _write(self, expr: Any) -> str:
        if expr == TIME and self.origin != 0:
            return _apply("plus", _CONSTANTS[TIME], self._write(self.origin))
        if expr in _CONSTANTS:
            return _CONSTANTS[expr]
        if expr.is_Symbol:
            return f"<ci>{self.identifiers[expr]}</ci>"
        if expr.is_Number:
            return _number(expr)
        if expr.is_Add:
            return self._sum(expr)
        if expr.is_Mul or (expr.is_Pow and expr.exp.is_Number and expr.exp < 0):
            return self._product(expr)
        if isinstance(expr, ByRegime):
            expr = sp.Piecewise(*((v, sp.Eq(REGIME, i)) for i, v in enumerate(expr.args[:-1])), (expr.args[-1], True))
            return self._write(expr)
        if isinstance(expr, sp.Piecewise):
            pieces = [(self._write(value), self._write(condition)) for value, condition in expr.args]
            return _piecewise(pieces[:-1], pieces[-1][0])
        return self._function(expr)

    def _function(self, expr: Any) -> str:
        name = type(expr).__name__
        if isinstance(expr, Abstract):
            raise error("E301", f"the function '{expr.name}' has no body", hint="give one by --scenario or --set")
        if isinstance(expr, sp.ITE):
            return self._write(expr.to_nnf())
        arguments = list(map(self._write, expr.args))
        if name == "Mod":  # MathML's rem takes the sign of the dividend
            whole = _apply("floor", _apply("divide", *arguments))
            return _apply("minus", arguments[0], _apply("times", arguments[1], whole))
        if name not in _OPERATORS:
            raise error("E805", f"SBML has no function '{name}'")
        return _apply(_OPERATORS[name], *arguments)

    def _chain(self, operator: str, parts: list[sp.Expr], empty: int) -> str:
        written = list(map(self._write, parts or [sp.Integer(empty)]))
        return written[0] if len(written) == 1 else _apply(operator, *written)

    def _sum(self, expr: sp.Expr) -> str:
        gains = [term for term in expr.args if not term.as_coeff_Mul()[0] < 0]
        losses = [-term for term in expr.args if term.as_coeff_Mul()[0] < 0]
        sides = [self._chain("plus", side, 0) for side in (gains, losses) if side]
        return _apply("minus", *sides) if losses else sides[0]

    def _product(self, expr: sp.Expr) -> str:
        coefficient, factors = expr.as_coeff_mul()
        below = [1 / f for f in factors if f.is_Pow and f.exp.is_Number and f.exp < 0]
        above = [f for f in factors if not (f.is_Pow and f.exp.is_Number and f.exp < 0)]
        text = self._chain("times", [abs(coefficient)] * (abs(coefficient) != 1) + above, 1)
        text = _apply("divide", text, self._chain("times", below, 1)) if below else text
        return _apply("minus", text) if coefficient < 0 else text
