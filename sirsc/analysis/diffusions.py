"""One-dimensional diffusions dx = f dt + sqrt(v) dW whose stationary density, exp(integral of 2f/v)/v, has a name."""

from dataclasses import dataclass

import sympy as sp

from sirsc.analysis.boundary import Boundary, coefficients
from sirsc.analysis.factoring import factored


@dataclass(frozen=True)
class NamedLaw:
    name: str
    parameters: dict[str, sp.Expr]


def equation(boundary: Boundary, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """The drift and the variance rate, if x is a diffusion that depends on nothing else."""
    if x not in boundary.start or boundary.upstream([x]) != {x} or any(x in jump for jump in boundary.jumps):
        return None
    row = boundary.noise_row(x)
    return boundary.reduce(boundary.drift.get(x, sp.S.Zero)), boundary.variance(row, row)


def _logistic(x: sp.Symbol, drift: sp.Expr, variance: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr] | None:
    """a, b and s in dx = x (a - b x) dt + sqrt(s) x dW."""
    f, v = coefficients(drift, x, 2), coefficients(variance, x, 2)
    return (f[1], -f[2], v[2]) if f and v and f[0] == v[0] == v[1] == 0 and f[2] != 0 else None


def named_law(boundary: Boundary, x: sp.Symbol) -> NamedLaw | None:
    """Raises Unbounded where the density of a known family cannot be normalised."""
    found, positive = equation(boundary, x), boundary.branch.positive
    if found is None:
        return None
    f, v = coefficients(found[0], x, 1), coefficients(found[1], x, 2)
    if (logistic := _logistic(x, *found)) and x in boundary.compartments and positive(logistic[2]):
        a, b, s = logistic
        return NamedLaw("Gamma", {"shape": 2 * a / s - 1, "rate": 2 * b / s})
    if f is None or v is None:
        if coefficients(found[1], x, 0) is None:  # a noise level of 0 may make it a point
            positive(factored(found[1]).as_independent(x, as_Add=False)[0])
        return None
    inflow, loss = f[0], -f[1]
    law, needs = None, []
    if v[1] == v[2] == 0 and positive(v[0]):
        law, needs = NamedLaw("normal", {"mean": inflow / loss, "variance": v[0] / (2 * loss)}), [loss]
    elif v[0] == v[1] == 0 and positive(v[2]) and positive(inflow):
        law = NamedLaw("inverse Gamma", {"shape": 1 + 2 * loss / v[2], "scale": 2 * inflow / v[2]})
        needs = [2 * loss + v[2]]
    elif v[0] == v[2] == 0 and positive(v[1]) and positive(inflow):
        law, needs = NamedLaw("Gamma", {"shape": 2 * inflow / v[1], "rate": 2 * loss / v[1]}), [loss]
    elif v[0] == 0 and v[1] != 0 and positive(v[1]) and positive(-v[2]) and positive(inflow):
        top = factored(-v[1] / v[2])
        if positive(loss * top - inflow):
            law = NamedLaw("Beta", {"a": 2 * inflow / v[1], "b": 2 * (loss * top - inflow) / v[1], "top": top})
    if not all(map(positive, needs)):
        raise boundary.unbounded(x)
    return law


def closed_mean(boundary: Boundary, x: sp.Symbol, function: sp.Expr) -> sp.Expr | None:
    """Means that moment equations do not give: powers of a logistic state, 1/x, and exponentials."""
    found = equation(boundary, x)
    if found is None:
        return None
    base, power = function.as_base_exp()
    if base == x and power.is_Integer and power > 0 and x in boundary.compartments and (rates := _logistic(x, *found)):
        a, b, s = rates  # E L x^n = 0 gives each moment from the one before, also where s = 0
        return sp.Mul(*((a + (n - 1) * s / 2) / b for n in range(int(power))))
    law = named_law(boundary, x)
    if law is None:
        return None
    first, second, *_ = law.parameters.values()
    if base == x and power.is_Integer and power < 0 and law.name == "inverse Gamma":
        return factored(sp.rf(first, -power) * second**power)
    function = sp.powsimp(function)
    if isinstance(function, sp.exp) and (line := coefficients(function.args[0], x, 1)):
        if law.name == "normal":
            return sp.exp(line[0] + line[1] * first + line[1] ** 2 * second / 2)
        if law.name == "Gamma":
            is_finite = boundary.branch.positive(second - line[1])
            return sp.exp(line[0]) * (1 - line[1] / second) ** -first if is_finite else sp.oo
    return None
