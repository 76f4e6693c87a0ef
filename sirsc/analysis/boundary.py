"""The process without infection: which of its states come to rest, and where. The others stay random."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import sympy as sp

from sirsc.algebra.nodes import TIME, Abstract, ByRegime, in_regime
from sirsc.algebra.terms import derivative
from sirsc.analysis import chains
from sirsc.analysis.branches import SYMPY_FAILURES, Branch, NoFormula, Unbounded, Undefined
from sirsc.analysis.conservation import conserved
from sirsc.analysis.factoring import factored
from sirsc.analysis.jump_growth import log_gain, size_symbol
from sirsc.analysis.linearisation import boundary
from sirsc.analysis.matrices import blocks, is_stable, off_diagonal, solve
from sirsc.analysis.relaxation import resting_formulas
from sirsc.analysis.signs import NEGATIVE, NONNEGATIVE, NONPOSITIVE
from sirsc.analysis.variants import infected_symbols, nodes_of, regimes_of, symbols_in
from sirsc.calculus.generator import rate_matrix

REGIME = sp.Dummy("regime")

Field = dict[sp.Symbol, sp.Expr]

_MOST_IN_A_FORMULA = 5


class Nonlinear(NoFormula):
    """No rule says where the states come to rest for all values."""


def coefficients(expr: sp.Expr, x: sp.Symbol, degree: int) -> list[sp.Expr] | None:
    """Those of 1, x, ..., x^degree, if the expression is such a polynomial."""
    if expr.has(ByRegime):
        count = len(next(iter(expr.atoms(ByRegime))).args)
        cases = [coefficients(in_regime(expr, regime), x, degree) for regime in range(count)]
        return None if None in cases else [ByRegime(*values) for values in zip(*cases, strict=True)]
    if not expr.is_polynomial(x):
        return None
    found = []
    for order in range(degree + 1):
        found.append(expr.xreplace({x: sp.S.Zero}) / sp.factorial(order))
        expr = expr.diff(x)
    return found if expr == 0 or sp.expand(expr) == 0 else None


def is_zero(expr: sp.Expr, regimes: range) -> bool:
    return all(sp.cancel(in_regime(expr, regime)) == 0 for regime in regimes)


class Boundary:
    """`drift`, `noises`, `jumps` and `pulses` are in the `states` that are left once conserved totals are used."""

    def __init__(self, branch: Branch) -> None:
        self.branch = branch
        self.system = system = boundary(branch)
        self.regimes = regimes_of(system)
        infected = set(infected_symbols(system))
        self.start = {state.symbol: state.initial for state in system.states if state.symbol not in infected}
        self.compartments = {state.symbol for state in system.states if state.is_compartment}
        self.drift = self._field(dict(enumerate(system.compensated_drift)))
        self.noises = [self._field(noise.column) for noise in system.noises]
        self.jumps = [self._field(jump.column) for jump in system.jumps]
        self.pulses = [
            {state: value - state for state, value in event.assignments.items() if state in self.start}
            for event in system.events
        ]
        self.empty = self._empty()
        self._substitute(self.empty)
        self.totals = self._totals()
        self._substitute(self.totals)
        self.states = [state for state in self.start if state not in self.empty and state not in self.totals]
        self._points: dict[sp.Symbol, sp.Expr | NoFormula | None] = {}

    def _field(self, column: Any) -> Field:
        system = self.system
        pairs = ((system.state_symbols[i], value) for i, value in column.items() if i not in system.infected)
        return {x: self.branch.resolved(system.concrete(v) if v.has(Abstract) else v) for x, v in pairs if v != 0}

    @property
    def _fields(self) -> list[Field]:
        return [self.drift, *self.noises, *self.jumps, *self.pulses]

    def _substitute(self, known: Field) -> None:
        for field in self._fields:
            changed = {x: value.xreplace(known) for x, value in field.items() if x not in known}
            field.clear()
            field.update({x: value for x, value in changed.items() if value != 0})

    def _empty(self) -> Field:
        """The states that start at 0 and stay there."""
        empty = {state: sp.S.Zero for state, start in self.start.items() if start == 0}
        while moved := {x for field in self._fields for x in field if x in empty and field[x].xreplace(empty) != 0}:
            empty = {state: zero for state, zero in empty.items() if state not in moved}
        return empty

    def _totals(self) -> Field:
        found = {}
        states = [state for state in self.start if state not in self.empty]
        for state, weights in conserved(states, self._fields, self.regimes).items():
            if not all(self.branch.nonzero(sp.denom(weight)) for weight in weights.values()):
                raise NoFormula("a conserved total degenerates")
            found[state] = state + sp.Add(*(weight * (self.start[x] - x) for x, weight in weights.items()))
        return found

    def without_totals(self, expr: sp.Expr) -> sp.Expr:
        value = expr.xreplace(self.empty).xreplace(self.totals)
        if value.has(sp.nan, sp.zoo):
            raise NoFormula("a rate is 0/0 in an empty group")
        return value

    @cached_property
    def rates(self) -> sp.Matrix:
        return sp.Matrix(rate_matrix(self.system)).applyfunc(self.without_totals)

    def moves(self, state: sp.Symbol) -> list[sp.Expr]:
        """All that the changes of a state depend on."""
        found = [field[state] for field in self._fields if state in field]
        for jump, column in zip(self.system.jumps, self.jumps, strict=True):
            found += map(self.without_totals, (jump.rate, *jump.size.arguments)) if state in column else ()
        found += self.system.correlations.values() if sum(state in noise for noise in self.noises) > 1 else ()
        return found + [TIME] * any(state in pulse for pulse in self.pulses)

    def drivers(self, *exprs: sp.Expr) -> set[sp.Symbol]:
        """The states in the expressions, with TIME and REGIME if they depend on those."""
        found = {node for node in nodes_of(*exprs) if node.is_Symbol and (node in self.start or node == TIME)}
        return found | {REGIME for node in nodes_of(*exprs) if isinstance(node, ByRegime)}

    @cached_property
    def uses(self) -> dict[sp.Symbol, set[sp.Symbol]]:
        return {state: self.drivers(*self.moves(state)) for state in self.states}

    @cached_property
    def _block_of(self) -> dict[sp.Symbol, list[sp.Symbol]]:
        return {state: block for block in blocks(self.uses) for state in block}

    @property
    def is_regime_forced(self) -> bool:
        return any(event.regime is not None for event in self.system.events)

    def upstream(self, drivers: Iterable[sp.Symbol]) -> set[sp.Symbol]:
        """What the given drivers depend on, in turn, among the things that stay random."""
        found, waiting = set(), sorted(drivers, key=str)
        while waiting:
            if (driver := waiting.pop()) not in found:
                found.add(driver)
                moves = [*self.rates, *[TIME] * self.is_regime_forced] if driver == REGIME else self.moves(driver)
                waiting += sorted(self.drivers(*map(self.reduce, moves)), key=str)
        return found

    def point(self, state: sp.Symbol) -> sp.Expr | None:
        """Where a state comes to rest, or None if it keeps moving."""
        if state not in self._points:
            block = self._block_of[state]
            try:
                found = self._settle(block) or {}
                for x in (x for x in found if x in self.compartments and found[x].is_rational_function()):
                    if self._can_be_drained(x) and not self.branch.nonnegative(found[x]):
                        raise Undefined(f"without infection {x.name} would settle below 0")
                self._points |= {x: found.get(x) for x in block}
            except NoFormula as failure:
                self._points |= dict.fromkeys(block, failure)
        if isinstance(point := self._points[state], NoFormula):
            raise point
        return point

    def _can_be_drained(self, x: sp.Symbol) -> bool:
        """Whether it has a loss that goes on when it is empty, as a constant harvest does."""
        inflow = self.drift.get(x, sp.S.Zero).xreplace({x: sp.S.Zero})
        return not inflow.has(ByRegime) and not self.branch.knowledge.signs(inflow) <= NONNEGATIVE

    def reduce(self, expr: sp.Expr, leaving: Iterable[sp.Symbol] = ()) -> sp.Expr:
        """The expression once every state that comes to rest has done so."""
        expr = self.without_totals(expr)
        points, failures = {}, {}
        for state in sorted((symbols_in(expr) & self.start.keys()).difference(leaving), key=str):
            try:
                if (point := self.point(state)) is not None:
                    points[state] = point
            except NoFormula as failure:
                failures[state] = failure
        if points and expr.has(sp.Piecewise):
            expr = expr.xreplace({test: test.xreplace(points) for test in expr.atoms(sp.Rel)})
        expr = self.branch.resolved(expr)
        for power in sorted(expr.atoms(sp.Pow), key=sp.default_sort_key) if points else ():
            if power.exp.is_negative and power.base.has(*points):
                base = power.base.xreplace(points)
                if not self.drivers(base) and not self.branch.nonzero(base):
                    raise Undefined("without infection the population dies out, and a rate becomes 0/0")
        expr = expr.xreplace(points)
        for state in sorted(symbols_in(expr) & failures.keys(), key=str):
            raise failures[state]
        return expr

    def is_positive_on_average(self, rate: sp.Expr) -> bool:
        if not rate.has(ByRegime):
            return self.branch.positive(rate)
        rates = [in_regime(rate, regime) for regime in self.regimes]
        if self.drivers(*self.rates) or self.is_regime_forced:
            if all(map(self.branch.positive, rates)):
                return True
            raise NoFormula("whether a state settles depends on the time spent in each regime")
        shares = chains.stationary_law(self.branch, self.rates)
        return self.branch.positive(sp.Add(*(share * value for share, value in zip(shares, rates, strict=True))))

    def variance(self, first: Iterable[sp.Expr], second: Iterable[sp.Expr]) -> sp.Expr:
        """The covariance rate of two rows of noise coefficients."""
        others = list(second)
        pairs = ((j, k, a * b) for j, a in enumerate(first) if a != 0 for k, b in enumerate(others) if b != 0)
        return sp.Add(*(self.system.correlation(j, k) * product for j, k, product in pairs))

    def noise_row(self, state: sp.Symbol, leaving: Iterable[sp.Symbol] = ()) -> list[sp.Expr]:
        return [self.reduce(noise.get(state, sp.S.Zero), leaving) for noise in self.noises]

    def _settle(self, block: list[sp.Symbol]) -> Field | None:
        drift = [self.reduce(self.drift.get(x, sp.S.Zero), block) for x in block]
        shocks = [self.reduce(field[x], block) for field in self._fields[1:] for x in block if x in field]
        shocks = [shock for shock in shocks if shock != 0]
        if not self.drivers(*drift, *shocks) <= {*block, REGIME} or any(x in p for p in self.pulses for x in block):
            return None
        try:
            if len(block) > 1:
                return self._settle_several(block, drift, shocks)
            point = self._settle_one(block[0], drift[0], shocks)
            return None if point is None else {block[0]: point}
        except Nonlinear:
            # Where other states feed the block, which point it reaches may depend on their way to rest.
            is_alone = all(self.uses[x] <= set(block) for x in block)
            if not (self.branch.is_at_values and is_alone and len(block) <= _MOST_IN_A_FORMULA):
                raise
            return resting_formulas(self.branch, dict(zip(block, drift, strict=True)), self.start)

    def _settle_several(self, block: list[sp.Symbol], drift: list[sp.Expr], shocks: list[sp.Expr]) -> Field | None:
        if any(rate.has(ByRegime) for rate in drift):
            return None
        matrix = sp.Matrix([[derivative(rate, x) for x in block] for rate in drift])
        names, origin = ", ".join(x.name for x in block), dict.fromkeys(block, sp.S.Zero)
        if matrix.has(*block):
            if shocks:
                return None
            raise Nonlinear(f"the disease-free equations of {names} are not linear")
        inflow = sp.Matrix(drift).xreplace(origin)
        if shocks:  # compartments whose means decay to 0 die out
            is_positive = set(block) <= self.compartments and all(
                self.branch.knowledge.signs(entry) <= NONNEGATIVE for entry in off_diagonal(matrix)
            )
            is_unfed = inflow.is_zero_matrix and all(shock.xreplace(origin) == 0 for shock in shocks)
            has_jumps = any(x in jump for jump in self.jumps for x in block)
            return origin if is_positive and is_unfed and not has_jumps and is_stable(self.branch, matrix) else None
        if not is_stable(self.branch, matrix):
            if self.branch.nonzero(matrix.det()) or self.branch.nonzero(sp.Add(*inflow)):
                raise Unbounded(f"without infection {names} do not settle, so there is no stationary law")
            raise NoFormula(f"the disease-free equations of {names} are singular")
        return dict(zip(block, solve(-matrix, inflow), strict=True))

    def unbounded(self, state: sp.Symbol) -> Unbounded:
        verb = "grows for ever" if state in self.compartments else "never settles"
        return Unbounded(f"without infection {state.name} {verb}, so it has no stationary law")

    def log_drag(self, x: sp.Symbol, point: sp.Expr) -> sp.Expr | None:
        """What noise and jumps take from the drift of log|x - point|, if they are proportional to x - point."""
        slopes = []
        for shock in (*self.noise_row(x, [x]), *(self.reduce(jump.get(x, sp.S.Zero), [x]) for jump in self.jumps)):
            found = coefficients(shock, x, 1)
            if found is None or not is_zero(shock.xreplace({x: point}), self.regimes):
                return None
            slopes.append(found[1])
        noises, jumps = slopes[: len(self.noises)], slopes[len(self.noises) :]
        gains = [log_gain(self.branch, jump, slope) for jump, slope in zip(self.system.jumps, jumps, strict=True)]
        drag = self.variance(noises, noises) / 2 - sp.Add(*gains)
        is_open = drag.has(sp.oo, -sp.oo, *map(size_symbol, self.system.jumps))
        return None if is_open or self.drivers(drag) - {REGIME} else drag

    def _settle_one(self, x: sp.Symbol, drift: sp.Expr, shocks: list[sp.Expr]) -> sp.Expr | None:
        if (line := coefficients(drift, x, 1)) is not None:
            return self._settle_linear(x, line[0], -line[1], shocks)
        curve = coefficients(drift, x, 2)
        if curve is not None and curve[0] == 0 and x in self.compartments:
            return self._settle_logistic(x, curve[1], -curve[2], shocks)
        return None if shocks or drift.has(ByRegime) else self._settle_monotone(x, drift)

    def _feeds_at_random(self, source: sp.Symbol, x: sp.Symbol) -> bool:
        """Whether x gathers what a source with noise of its own gives off while it fades."""
        slopes = [sp.cancel(noise.get(source, sp.S.Zero) / source) for noise in self.noises]
        parts = [derivative(self.drift[x], source), self.variance(slopes, slopes), self.start[source]]
        return not self.drivers(*parts) and all(map(self.branch.nonzero, parts))

    def _settle_linear(self, x: sp.Symbol, inflow: sp.Expr, loss: sp.Expr, shocks: list[sp.Expr]) -> sp.Expr | None:
        """dx = (inflow - loss x) dt + shocks."""
        if loss == 0 and not shocks and not inflow.has(ByRegime):
            if self.branch.nonzero(inflow):
                raise self.unbounded(x)
            if any(self._feeds_at_random(y, x) for y in sorted(self.uses[x] & self.start.keys() - {x}, key=str)):
                raise Undefined(f"without infection {x.name} ends up where chance takes it, so it has no one law")
            raise NoFormula(f"where {x.name} ends up depends on the way there")
        if inflow != 0 and in_regime(loss, 0) == 0:
            return None
        point = factored(in_regime(inflow, 0) / in_regime(loss, 0)) if inflow != 0 else sp.S.Zero
        if not is_zero(inflow - loss * point, self.regimes):
            return None
        if (drag := self.log_drag(x, point)) is None:
            dies = inflow == 0 and x in self.compartments and all(shock.xreplace({x: 0}) == 0 for shock in shocks)
            return point if dies and not any(x in j for j in self.jumps) and self.is_positive_on_average(loss) else None
        if inflow != 0 and not self.branch.nonzero(in_regime(loss, 0)):
            if not shocks and not loss.has(ByRegime) and self.branch.nonzero(inflow):
                raise self.unbounded(x)
            raise NoFormula(f"nothing draws {x.name} to a point")
        if self.is_positive_on_average(loss + drag):
            return point
        if shocks or loss.has(ByRegime):
            raise self.unbounded(x)
        if not self.branch.nonzero(loss) or not self.branch.nonzero(self.start[x] - point):
            if self.uses[x] - {x}:
                raise NoFormula(f"where {x.name} ends up depends on the way there")
            return self.start[x]
        raise self.unbounded(x)

    def _settle_logistic(
        self, x: sp.Symbol, growth: sp.Expr, crowding: sp.Expr, shocks: list[sp.Expr]
    ) -> sp.Expr | None:
        """dx = x (growth - crowding x) dt + shocks."""
        if (drag := self.log_drag(x, sp.S.Zero)) is None:
            return None
        if not all(self.branch.positive(in_regime(crowding, regime)) for regime in self.regimes):
            raise NoFormula(
                f"nothing limits {x.name} in some regime" if self.regimes[1:] else f"nothing limits {x.name}"
            )
        if not self.is_positive_on_average(growth - drag) or not self.branch.positive(self.start[x]):
            return sp.S.Zero
        point = factored(in_regime(growth / crowding, 0))
        return point if not shocks and is_zero(growth - crowding * point, self.regimes) else None

    def _settle_monotone(self, x: sp.Symbol, drift: sp.Expr) -> sp.Expr:
        """A compartment whose growth per head falls as it grows has at most one positive equilibrium."""
        unknown = Nonlinear(f"the disease-free equation of {x.name} has no closed-form solution")
        per_head = sp.Add(*(sp.cancel(term / x) for term in sp.Add.make_args(sp.expand_mul(drift))))
        slope = sp.Add(*(factored(derivative(term, x)) for term in sp.Add.make_args(per_head)))
        if x not in self.compartments or not self.branch.knowledge.signs(slope) <= NONPOSITIVE:
            raise unknown
        try:
            roots = sp.solve(per_head, x, check=False)
        except SYMPY_FAILURES:
            raise unknown from None
        if len(roots) > 2 or any(root.has(sp.I, sp.LambertW, sp.Piecewise) for root in roots):
            raise unknown
        at_zero = per_head.xreplace({x: sp.S.Zero})
        if not at_zero.has(sp.zoo, sp.nan) and self.branch.has_sign(at_zero, NEGATIVE):
            return sp.S.Zero
        if all(self.branch.positive(p) for p in sorted(per_head.free_symbols - {x}, key=str)):
            for root in reversed(roots):
                if self.branch.positive(root) and self.branch.positive(self.start[x]):
                    return root
        raise unknown
