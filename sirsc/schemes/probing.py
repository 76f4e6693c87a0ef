"""Signs of expressions: proved from their form, or searched for at a run's values."""

from collections.abc import Collection
from typing import Any

import numpy as np
import sympy as sp

from sirsc.algebra.nodes import TIME, Abstract, ByRegime
from sirsc.algebra.terms import terms
from sirsc.graph.nodes import FAST, Node, evaluate, leaf
from sirsc.graph.reading import Reader, to_float
from sirsc.schemes.rule import Conditions
from sirsc.system.records import System

_POINTS = 2000


def non_negative_symbols(system: System) -> set[sp.Symbol]:
    parameters = (p.symbol for p in system.parameters if p.bounds.low.is_Number and p.bounds.low >= 0)
    return {*parameters, *(state.symbol for state in system.states if state.is_compartment)}


def is_plainly_non_negative(expr: Any, symbols: Collection[sp.Symbol]) -> bool:
    if expr.is_Atom:
        return expr in symbols if expr.is_Symbol else bool(expr >= 0)
    if isinstance(expr, sp.exp | sp.Abs) or (expr.is_Pow and expr.exp.is_even):
        return True
    if isinstance(expr, sp.Max):
        return any(is_plainly_non_negative(part, symbols) for part in expr.args)
    if isinstance(expr, sp.Piecewise):
        parts = [case.expr for case in expr.args]
    elif isinstance(expr, sp.Pow | sp.floor | sp.ceiling | sp.tanh):
        parts = expr.args[:1]
    elif isinstance(expr, sp.Add | sp.Mul | sp.Min | ByRegime):
        parts = expr.args
    else:
        return False
    return all(is_plainly_non_negative(part, symbols) for part in parts)


class Probe(dict[sp.Symbol, Node]):
    """Evaluates at a fixed spread of states and times. `empty` is a compartment held at 0."""

    def __init__(self, conditions: Conditions, empty: sp.Symbol | None = None) -> None:
        self.conditions, self.empty = conditions, empty
        system = conditions.system
        self._random = np.random.default_rng(0)
        self._order = {item.symbol: place for place, item in enumerate((*system.states, *system.inputs))}
        self._compartments = {state.symbol for state in system.states if state.is_compartment}
        regime = leaf("row", (0, 0), "regime", FAST)
        self._samples = {regime: np.arange(_POINTS) % max(1, len(system.regimes))}
        self._read = Reader(self, regime, self._compartments, system.concrete, literal=True)

    def __missing__(self, symbol: sp.Symbol) -> Node:
        self[symbol] = node = leaf("row", (0, len(self._samples)), "sample", FAST)
        self._samples[node] = self._sample(symbol)
        return node

    def _sample(self, symbol: sp.Symbol) -> Any:
        conditions, system = self.conditions, self.conditions.system
        random = np.random.default_rng(self._order.get(symbol, len(self._order)))
        if symbol == self.empty:
            return 0.0
        if symbol == TIME:
            return random.uniform(conditions.start, conditions.finish, _POINTS)
        if symbol in system.state_symbols:
            sizes = 10 ** random.uniform(-4, np.where(np.arange(_POINTS) % 2, 10, 1)) * (random.random(_POINTS) > 0.2)
            return sizes if symbol in self._compartments else sizes * random.choice([-1, 1], _POINTS)
        if symbol in conditions.varied:
            return self._random.choice(conditions.varied[symbol], _POINTS)
        for table in (table for table in system.inputs if table.symbol == symbol):
            return random.choice(table.values, _POINTS)
        return to_float(system.values.get(symbol, sp.nan))

    def __call__(self, expr: sp.Expr) -> np.ndarray:
        if self.conditions.system.concrete(expr).has(Abstract):  # the missing body is reported when compiling
            return np.zeros(_POINTS)
        return np.broadcast_to(evaluate(self._read(expr), self._samples), _POINTS)

    def _summed(self, expr: sp.Expr) -> tuple[np.ndarray, np.ndarray]:
        """The value, and how much of it may be rounding."""
        parts = np.array([np.zeros(_POINTS), *map(self, terms(expr))])
        with np.errstate(all="ignore"):
            return parts.sum(0), 1e-12 * np.nan_to_num(np.abs(parts)).sum(0)

    def finds_negative(self, expr: sp.Expr) -> bool:
        value, rounding = self._summed(expr)
        return bool(np.any(value < -rounding))

    def finds_nonzero(self, expr: sp.Expr) -> bool:
        value, rounding = self._summed(expr)
        return bool(np.any(np.abs(value) > rounding))
