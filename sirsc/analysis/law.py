"""Means under the disease-free stationary law: formulas where there are any, and quadrature for the rest."""

from collections import defaultdict
from copy import copy
from functools import cached_property, partial
from itertools import combinations, product
from typing import Any

import numpy as np
import sympy as sp

from sirsc.algebra.nodes import TIME, ByRegime, in_regime
from sirsc.algebra.terms import terms
from sirsc.analysis import chains, diffusions, quadrature
from sirsc.analysis.boundary import REGIME, Boundary
from sirsc.analysis.branches import Branch, NoFormula, Undefined
from sirsc.analysis.forcing import breakpoints, own_period, period_of
from sirsc.analysis.jump_growth import size_symbol
from sirsc.analysis.matrices import blocks
from sirsc.analysis.moments import Moments
from sirsc.analysis.numbers import evaluate, floats, number
from sirsc.analysis.pulses import pulsed_mean
from sirsc.analysis.quantity import mean
from sirsc.analysis.variants import by_regime, collapsed, nodes_of, symbols_in, with_values

Part = tuple[sp.Expr, int | None, sp.Expr, list[sp.Expr]]

_SPACINGS = (0.25, 0.11)


class DiseaseFreeLaw:
    """`methods` gathers, in words, how the means were taken."""

    def __init__(self, branch: Branch) -> None:
        self.branch, self.system = branch, branch.system
        self.boundary = Boundary(branch)
        self.methods: dict[str, None] = {}
        self._sizes = {size_symbol(jump): jump.size for jump in self.boundary.system.jumps}
        self._moments: dict[tuple[sp.Symbol, ...], Moments] = {}
        self._densities: dict[tuple[sp.Symbol, float], quadrature.Density] = {}

    def _drivers(self, expr: sp.Expr) -> set[sp.Symbol]:
        return self.boundary.drivers(expr) | (symbols_in(expr) & self._sizes.keys())

    @cached_property
    def _is_chain_markov(self) -> bool:
        return self.boundary.upstream([REGIME]) == {REGIME}

    @cached_property
    def _shares(self) -> list[sp.Expr]:
        return chains.stationary_law(self.branch, self.boundary.rates.applyfunc(self.boundary.reduce))

    def _independent_groups(self, drivers: set[sp.Symbol]) -> list[tuple[list[sp.Symbol], set[sp.Symbol]]]:
        """The drivers in groups that are independent of one another, each with all that it depends on."""
        boundary = self.boundary
        reach = {x: boundary.upstream([x]) for x in sorted(drivers, key=str)}

        def are_coupled(x: sp.Symbol, y: sp.Symbol) -> bool:
            shared = any(x in jump and y in jump for jump in boundary.jumps)
            return x == y or shared or sp.expand(boundary.variance(boundary.noise_row(x), boundary.noise_row(y))) != 0

        links: dict[sp.Symbol, list[sp.Symbol]] = {x: [] for x in reach}
        for x, y in combinations(reach, 2):
            if any(are_coupled(*pair) for pair in product(reach[x], reach[y])):
                links[x].append(y)
                links[y].append(x)
        return [(group, set().union(*(reach[x] for x in group))) for group in blocks(links)]

    def parts(self, expr: sp.Expr) -> tuple[sp.Expr, list[Part]]:
        """The terms that are constant, and each other term's function, regime, coefficient and factors of its mean."""
        steady, varying = self._separated(self.boundary.reduce(expr))
        return steady, [
            (part, regime, coefficient, self._mean_of_part(part, regime))
            for regime in (self.boundary.regimes if varying.has(ByRegime) else [None])
            for part, coefficient in (self._collected(in_regime(varying, regime or 0)) if varying != 0 else {}).items()
        ]

    def require_existence(self, expr: sp.Expr) -> None:
        """Raises Undefined if something that the expression depends on is known to have no stationary law."""
        for driver in sorted(self.boundary.upstream(self.boundary.drivers(self.boundary.reduce(expr))), key=str):
            if driver == REGIME and self._is_chain_markov:
                self._mean_of_part(sp.S.One, 0)
            elif driver in self.boundary.start:
                self._mean_of_part(driver, None)

    @property
    def relations(self) -> dict[sp.Expr, sp.Expr]:
        """Long moments, in terms of those of lower order."""
        return {name: value for moments in self._moments.values() for name, value in moments.relations.items()}

    def _separated(self, expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        varying = [term for term in sp.Add.make_args(expr) if self._drivers(term)]
        return sp.Add(*(term for term in sp.Add.make_args(expr) if term not in varying)), sp.Add(*varying)

    def mean(self, expr: sp.Expr) -> sp.Expr:
        """A formula, which may be infinite or hold `mean(...)`."""
        steady, found = self.parts(expr)
        values = [factor for *_, factors in found for factor in factors]
        is_open = any(value.has(mean) for value in values)
        if sp.nan in values or (is_open and sp.oo in values):
            varying = self._separated(self.boundary.reduce(expr))[1]
            is_loss = all(
                term.could_extract_minus_sign() for case in by_regime(self.system, varying) for term in terms(case)
            )
            return steady + (-mean(collapsed(self.system, -varying)) if is_loss else mean(varying))
        infinite = self._infinite_sum([entry for entry in found if sp.oo in entry[3]])
        finite = (coefficient * sp.Mul(*factors) for *_, coefficient, factors in found if sp.oo not in factors)
        return infinite or steady + sp.Add(*finite)

    def _collected(self, expr: sp.Expr) -> dict[sp.Expr, sp.Expr]:
        """The coefficient of each distinct function of what is random."""
        drivers = self._drivers(expr)
        if not drivers:
            return {sp.S.One: expr}
        powers = [p for p in expr.atoms(sp.Pow) if p.base.is_Add and p.exp in (2, 3, 4) and p.base.has(*drivers)]
        expr = expr.xreplace({power: sp.expand_multinomial(power, deep=False) for power in powers})
        found: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for term in terms(expr):
            coefficient, part = term.as_independent(*drivers, as_Add=False)
            found[part] += coefficient
        return {part: coefficient for part, coefficient in found.items() if coefficient != 0}

    def _infinite_sum(self, entries: list[Part]) -> sp.Expr:
        """The sum of terms with infinite means, in which a higher power of one state outweighs a lower. 0 if none."""
        signs, leaders = set(), set()
        for part, regime, coefficient, factors in sorted(entries, key=lambda entry: -_degree(entry[0])):
            weight, key = coefficient * sp.Mul(*(f for f in factors if f != sp.oo)), (part.as_base_exp()[0], regime)
            if key not in leaders and self.branch.nonzero(weight):
                leaders.add(key)
                signs.add(1 if self.branch.positive(weight) else -1)
        if len(signs) > 1:
            raise Undefined("the mean is of the form inf - inf")
        return signs.pop() * sp.oo if signs else sp.S.Zero

    def _mean_of_part(self, part: sp.Expr, regime: int | None) -> list[sp.Expr]:
        """E[part; regime], as a product over independent groups. NaN stands for one that needs the joint law."""
        groups = self._independent_groups(self._drivers(part) | ({REGIME} if regime is not None else set()))
        factors, found = [factor for factor in sp.Mul.make_args(part) if factor != 1], []
        if any(sum(factor.has(*group) for group, _ in groups) > 1 for factor in factors):
            if any(REGIME in reach and group != [REGIME] for group, reach in groups):
                return [sp.nan]
            return [mean(part), *([] if regime is None else self._mean_of_part(sp.S.One, regime))]
        for group, reach in groups:
            function = sp.Mul(*(factor for factor in factors if factor.has(*group)))
            value = self._closed_form(function, reach, regime if REGIME in group else None)
            found.append(value if value is not None else sp.nan if REGIME in reach else mean(function))
        return found

    def _closed_form(self, function: sp.Expr, reach: set[sp.Symbol], regime: int | None) -> sp.Expr | None:
        states = sorted(reach - {REGIME}, key=str)
        if reach == {TIME}:
            self.methods["the mean over one period"] = None
            return self._periodic_mean(function)
        is_pulsed = reach == {TIME, function} and function in self.boundary.start
        if is_pulsed and (value := pulsed_mean(self.boundary, function)) is not None:
            self.methods["the mean over one period"] = None
            return value
        if TIME in reach or reach & self._sizes.keys() or (REGIME in reach and not self._is_chain_markov):
            return None
        if not states:
            self.methods["the stationary law of the regimes"] = None
            return self._shares[regime or 0]
        if function.is_polynomial(*states) and not function.has(sp.Add):
            key = (*states, *reach & {REGIME})
            moments = self._moments.setdefault(
                key, Moments(self.boundary, states, self._shares if REGIME in reach else None)
            )
            try:
                regimes = [regime] if regime is not None else range(len(moments.shares))
                value = sp.Add(*(moments.of(function, each) for each in regimes))
                self.methods["exact moment equations"] = None
                return value
            except Undefined:
                raise
            except NoFormula:
                pass
        if len(reach) > 1:
            return None
        value = diffusions.closed_mean(self.boundary, states[0], function)
        if value is not None:
            self.methods[f"the stationary density of {states[0].name}"] = None
        return value

    def _periodic_mean(self, function: sp.Expr) -> sp.Expr | None:
        """The constant term of a polynomial in the sines and cosines of one frequency and its multiples."""
        waves = [node for node in nodes_of(function) if own_period(node) is not None]
        hidden = {wave: sp.Dummy() for wave in waves}
        if not all(isinstance(wave, sp.sin | sp.cos) for wave in waves):
            return None
        frequencies = [wave.args[0].diff(TIME) for wave in waves]
        if not function.xreplace(hidden).is_polynomial(*hidden.values()):
            return None
        if not all((f / frequencies[0]).is_Rational for f in frequencies) or not self.branch.nonzero(frequencies[0]):
            return None
        expanded = sp.expand(function.rewrite(sp.exp))
        constant = sp.Add(*(term for term in map(sp.powsimp, sp.Add.make_args(expanded)) if not term.has(TIME)))
        value = sp.expand(constant.rewrite(sp.cos))
        return None if value.has(sp.I) else value

    # Numbers

    def parameters_of(self, expr: sp.Expr) -> set[sp.Symbol]:
        """Every symbol that the mean of an expression may depend on."""
        boundary = self.boundary
        reach = boundary.upstream(boundary.drivers(expr))
        moves = [*boundary.rates, *(move for x in reach for move in boundary.moves(x))]
        sizes = (argument for size in self._sizes.values() for argument in size.arguments)
        starts = (boundary.start[x] for x in reach & boundary.start.keys())
        return symbols_in(expr, *map(boundary.reduce, moves), *sizes, *starts)

    def at(self, values: dict[sp.Symbol, sp.Expr]) -> "DiseaseFreeLaw":
        """The law at other values, which must meet the conditions of its branch."""
        other = copy(self)
        other.system, other._densities = with_values(self.system, values), {}
        return other

    def value(self, formula: sp.Expr) -> tuple[float, float]:
        """The value of a formula and a bound on its error, with each `mean` taken by quadrature."""
        system, nodes = self.system, sorted(formula.atoms(mean), key=sp.default_sort_key)
        if not nodes:
            return number(system, system.concrete(formula)), 0.0
        stand_ins = {node: sp.Dummy(real=True) for node in nodes}
        outer = system.concrete(formula.xreplace(stand_ins))
        found = np.array([self._integral(system.concrete(node.args[0])) for node in nodes])
        trials = found[:, :1] + np.c_[np.zeros(len(nodes)), np.diag(found[:, 1])]
        first, *moved = evaluate(outer, floats(system) | dict(zip(stand_ins.values(), trials, strict=True)))
        if np.isnan(first):
            raise NoFormula("quadrature gives no number")
        return float(first), float(np.abs(np.array(moved) - first).sum()) if np.isfinite(first) else 0.0

    def _function(self, expr: sp.Expr, *variables: sp.Symbol) -> Any:
        def call(*arrays: np.ndarray) -> np.ndarray:
            value = evaluate(expr, floats(self.system) | dict(zip(variables, arrays, strict=True)))
            return np.broadcast_to(value, np.broadcast_shapes(*map(np.shape, arrays))).astype(float)

        return call

    def _integral(self, expr: sp.Expr) -> tuple[float, float]:
        groups = self._independent_groups(self._drivers(expr))
        if len(groups) == 1 and REGIME in groups[0][1] and len(groups[0][1]) == 2:
            return self._switching_integral(expr, min(groups[0][1] - {REGIME}))
        if any(len(reach) > 1 for _, reach in groups) or len(self._drivers(expr) - {REGIME}) > 2:
            raise NoFormula("the joint law is not known")
        if expr.has(ByRegime):
            parts = [self._integral(in_regime(expr, regime)) for regime in self.boundary.regimes]
            value, error = np.array([number(self.system, share) for share in self._shares]) @ np.array(parts)
            return float(value), float(error)
        variables = [x for (x,), _ in groups]
        function = self._function(expr, *variables)
        if not variables:
            return float(function()), 0.0
        results = []
        for spacing in _SPACINGS:
            outer, *inner = (self.density(x, spacing, expr) for x in variables)
            results.append(outer.mean(partial(_inner_mean, function, inner[0]) if inner else function))
        (rough, _), (value, error) = results
        self.methods |= {f"quadrature over {_described(x, x in self._sizes)}": None for x in variables}
        return float(value), float(error + abs(value - rough)) if np.isfinite(value) else 0.0

    def _switching_integral(self, expr: sp.Expr, x: sp.Symbol) -> tuple[float, float]:
        boundary = self.boundary
        if x == TIME or any(x in field for field in boundary.jumps):
            raise NoFormula("the joint law is not known")
        if any(self.system.at_values(shock) != 0 for shock in boundary.noise_row(x)):
            raise NoFormula("the joint law is not known")

        def each(part: sp.Expr) -> list[quadrature.Function]:
            part = self.system.concrete(boundary.reduce(part))
            return [self._function(in_regime(part, regime), x) for regime in boundary.regimes]

        rates = [[each(rate)[0] for rate in row] for row in boundary.rates.tolist()]
        self.methods[f"quadrature for the switching flow of {x.name}"] = None
        return quadrature.switching_mean(each(boundary.drift[x]), rates, each(expr), x in boundary.compartments)

    def density(self, x: sp.Symbol, spacing: float = _SPACINGS[-1], expr: sp.Expr = sp.S.Zero) -> quadrature.Density:
        if x == TIME:
            period = float(period_of(self.system, [expr]))
            return quadrature.uniform(0, period, breakpoints(self.system, [expr], period))
        if x in self._sizes:
            size = self._sizes[x]
            if any(argument.has(ByRegime) for argument in size.arguments):
                raise NoFormula("the size of a jump depends on the regime")
            return getattr(quadrature, size.law)(*(number(self.system, argument) for argument in size.arguments))
        if (x, spacing) not in self._densities:
            drift, variance = (self._function(part, x) for part in self._equation(x))
            self._densities[x, spacing] = quadrature.speed_density(drift, variance, self.coordinate(x), spacing)
        return self._densities[x, spacing]

    def _equation(self, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
        found = diffusions.equation(self.boundary, x)
        if found is None:
            raise NoFormula(f"{x.name} is not a one-dimensional diffusion")
        return self.system.concrete(found[0]), self.system.concrete(found[1])

    def coordinate(self, x: sp.Symbol) -> quadrature.Coordinate:
        """The interval between zeros of the variance in which the state ends up."""
        drift, variance = (self.system.at_values(part) for part in self._equation(x))
        numerator = sp.numer(sp.together(variance.replace(sp.Max, lambda *values: max(values, key=sp.count_ops))))
        if variance == 0:
            raise NoFormula(f"{x.name} has no noise")
        if numerator.is_polynomial(x) and (polynomial := sp.Poly(numerator, x)).domain.is_Numerical:
            zeros = sorted({float(root) for root in sp.real_roots(polynomial)})
        else:
            zeros = [0.0] if variance.xreplace({x: sp.S.Zero}) == 0 else []
        ends, push = [-np.inf, *zeros, np.inf], self._function(drift, x)
        start = self.system.at_values(self.boundary.start[x])
        place = int(np.searchsorted(ends, float(start) if start.is_number else 1e-300, "right")) - 1
        while place > 0 and push(np.float64(ends[place])) < 0:
            place -= 1
        while place < len(zeros) and push(np.float64(ends[place + 1])) > 0:
            place += 1
        return quadrature.Coordinate(ends[place], ends[place + 1])


def _inner_mean(function: Any, inner: quadrature.Density, outer: np.ndarray) -> np.ndarray:
    pieces = np.array_split(outer, 1 + len(outer) // 200)
    return np.concatenate([inner.mean(partial(function, piece[:, None]))[0] for piece in pieces])


def _degree(part: sp.Expr) -> float:
    power = part.as_base_exp()[1]
    return float(power) if power.is_Number else np.inf


def _described(x: sp.Symbol, is_size: bool) -> str:
    return "one period" if x == TIME else f"the {'size' if is_size else 'stationary density'} of {x.name}"
