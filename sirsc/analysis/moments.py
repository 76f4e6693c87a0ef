"""Exact stationary moments of an affine process, with or without switching.

For m(a, i) = E[x^a; regime i], stationarity gives 0 = E[L_i x^a; regime i] + sum over j of q_ji m(a, j). These close
when L_i does not raise degrees. A block of them has a finite solution just when its matrix is stable.
The noise must grow at most linearly: under S^2 dW the stochastic integral is no martingale, and E[L x] is not 0.
"""

from collections import defaultdict
from math import inf

import sympy as sp

from sirsc.algebra.nodes import ByRegime, in_regime
from sirsc.analysis.boundary import Boundary
from sirsc.analysis.branches import NoFormula, Unbounded
from sirsc.analysis.factoring import factored
from sirsc.analysis.matrices import adjugate, blocks, determinant, is_stable, off_diagonal, solve
from sirsc.analysis.quantity import mean
from sirsc.calculus.jumps import SIZE, mean_over_size
from sirsc.system.records import JumpSize

Moment = tuple[tuple[int, ...], int]

_MOST_MOMENTS = 80


def _growth(expr: sp.Expr, variables: list[sp.Symbol]) -> float:
    """A bound on the power at which an expression grows. Denominators count for nothing."""
    if not expr.has(*variables) or isinstance(expr, sp.sin | sp.cos | sp.tanh):
        return 0
    if expr.is_Symbol:
        return 1
    if expr.is_Pow and expr.exp.is_Number:
        return max(0.0, float(expr.exp)) * _growth(expr.base, variables)
    if not isinstance(expr, sp.Mul | sp.Add | sp.Max | sp.Min | sp.Abs):
        return inf
    degrees = [_growth(part, variables) for part in expr.args]
    return sum(degrees) if expr.is_Mul else max(degrees)


class Moments:
    """`shares` is the stationary law of the regimes, or None if the `variables` do not depend on them."""

    def __init__(self, boundary: Boundary, variables: list[sp.Symbol], shares: list[sp.Expr] | None) -> None:
        self.boundary, self.branch, self.variables = boundary, boundary.branch, variables
        self.shares = shares or [sp.S.One]
        self.rates = boundary.rates.applyfunc(boundary.reduce) if shares else sp.zeros(1)
        self.known: dict[Moment, sp.Expr] = {((0,) * len(variables), i): p for i, p in enumerate(self.shares)}
        self.relations: dict[sp.Expr, sp.Expr] = {}

    def name(self, moment: Moment) -> sp.Expr:
        monomial = sp.Mul(*(x**n for x, n in zip(self.variables, moment[0], strict=True)))
        return mean(ByRegime(*(monomial if i == moment[1] else sp.S.Zero for i in range(len(self.shares)))))

    def of(self, monomial: sp.Expr, regime: int) -> sp.Expr:
        wanted = (sp.Poly(monomial, *self.variables).monoms()[0], regime)
        rows: dict[Moment, dict[Moment, sp.Expr]] = {}
        self._require_linear_growth()
        waiting = [wanted]
        while waiting:
            if (moment := waiting.pop()) not in rows and moment not in self.known:
                if len(rows) > _MOST_MOMENTS:
                    raise NoFormula("there are too many moment equations")
                rows[moment] = self._equation(*moment)
                waiting += rows[moment]
        for block in blocks(dict(sorted(rows.items()))):
            self.known |= dict(zip(block, self._solve(block, rows), strict=True))
        return self.known[wanted]

    def _require_linear_growth(self) -> None:
        boundary = self.boundary
        for x in self.variables:
            squares = [shock**2 for shock in boundary.noise_row(x)]
            for jump, column in zip(boundary.system.jumps, boundary.jumps, strict=True):
                squares += [boundary.reduce(part) ** 2 for part in (column[x], jump.rate)] if x in column else []
            for square in (in_regime(square, regime) for square in squares for regime in boundary.regimes):
                if _growth(square, self.variables) > 2:
                    raise NoFormula(f"the noise of {x.name} may grow faster than linearly")

    def _generator(self, monomial: sp.Expr, regime: int) -> sp.Expr:
        boundary, used = self.boundary, [x for x in self.variables if monomial.has(x)]

        def settled(expr: sp.Expr) -> sp.Expr:
            return in_regime(boundary.reduce(expr), regime)

        parts = [settled(boundary.drift.get(x, sp.S.Zero)) * monomial.diff(x) for x in used]
        for x in used:
            for y in used:
                covariance = boundary.variance(boundary.noise_row(x), boundary.noise_row(y))
                parts.append(settled(covariance) * monomial.diff(x, y) / 2)
        for jump, column in zip(boundary.system.jumps, boundary.jumps, strict=True):
            if column.keys() & used:
                size = JumpSize(jump.size.law, tuple(map(settled, jump.size.arguments)))
                z = size.arguments[0] if size.law == "fixed" else SIZE
                moved = monomial.xreplace({x: x + z * settled(column[x]) for x in used if x in column})
                parts.append(settled(jump.rate) * mean_over_size(sp.expand(moved - monomial), size))
        return sp.Add(*parts)

    def _equation(self, powers: tuple[int, ...], regime: int) -> dict[Moment, sp.Expr]:
        image = self._generator(sp.Mul(*(x**n for x, n in zip(self.variables, powers, strict=True))), regime)
        if not image.is_polynomial(*self.variables):
            raise NoFormula("the moment equations do not close")
        row: dict[Moment, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for found, coefficient in sp.Poly(image, *self.variables, domain="EX").terms() if image != 0 else ():
            if sum(found) > sum(powers):
                raise NoFormula("the moment equations do not close")
            row[found, regime] += coefficient
        for other in range(len(self.shares)):
            row[powers, other] += self.rates[other, regime]
        return {moment: coefficient for moment, coefficient in row.items() if coefficient != 0}

    def _solve(self, block: list[Moment], rows: dict[Moment, dict[Moment, sp.Expr]]) -> list[sp.Expr]:
        matrix = sp.Matrix([[rows[moment].get(other, 0) for other in block] for moment in block])
        feeds = [
            [(c, self.known[other]) for other, c in rows[moment].items() if other not in block] for moment in block
        ]
        infinite = [coefficient for feed in feeds for coefficient, value in feed if value == sp.oo]
        source = sp.Matrix([sp.Add(*(c * value for c, value in feed if value != sp.oo)) for feed in feeds])
        if not infinite and is_stable(self.branch, matrix):
            if len(block) == 1 or sum(block[0][0]) == 1:
                return list(solve(-matrix, source))
            # Multiplied out, these would fill a page, so each is left in terms of the moments before it.
            weights, scale = adjugate(-matrix), factored(determinant(-matrix))
            named = [sp.Add(*(c * self.name(m) for m, c in rows[moment].items() if m not in block)) for moment in block]
            self.relations |= dict(zip(map(self.name, block), weights * sp.Matrix(named) / scale, strict=True))
            return list(weights * source / scale)
        used = [x for place, x in enumerate(self.variables) if any(powers[place] for powers, _ in block)]
        degree = sum(block[0][0])
        if degree == 1 and not infinite:
            self._require_stationary_law(used, matrix, source)
        is_nonnegative = set(used) <= self.boundary.compartments or (len(used) == 1 and degree % 2 == 0)
        is_monotone = is_nonnegative and all(map(self.branch.nonnegative, [*off_diagonal(matrix), *source, *infinite]))
        if is_monotone and self.branch.positive(sp.Add(*(infinite or source))):
            return [sp.oo] * len(block)
        raise NoFormula(f"the moments of order {degree} of {', '.join(x.name for x in used)} may not exist")

    def _require_stationary_law(self, used: list[sp.Symbol], matrix: sp.Matrix, source: sp.Matrix) -> None:
        """Without a mean there can still be a law, if noise in proportion to the state holds it back."""
        boundary, x = self.boundary, used[0]
        if not self.branch.nonzero(sp.Add(*source)) and x in boundary.compartments:
            raise NoFormula(f"{x.name} is not fed, and may die out")
        drag = boundary.log_drag(x, sp.S.Zero) if len(used) == 1 else None
        if drag is None:
            if len(used) == 1 and not any(shock.has(x) for shock in boundary.noise_row(x)):
                raise boundary.unbounded(x)
            raise Unbounded(f"without infection the mean of {x.name} does not settle")
        if not boundary.is_positive_on_average(drag - boundary.reduce(boundary.drift[x]).diff(x)):
            raise boundary.unbounded(x)
