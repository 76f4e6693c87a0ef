"""What a jump does to a function of the state, and its mean over the jump's size."""

import sympy as sp

from sirsc.algebra.nodes import ByRegime, in_regime
from sirsc.notation.tidy import expanded_size
from sirsc.system.records import Jump, JumpSize, System

SIZE = sp.Dummy("z", real=True)
MOST_TERMS = 500


def increment(system: System, jump: Jump, function: sp.Expr) -> sp.Expr:
    """V(x + h(x) z) - V(x), in terms of `SIZE` unless the size is fixed."""
    size = jump.size.arguments[0] if jump.size.law == "fixed" else SIZE
    moved = {system.states[i].symbol: system.states[i].symbol + h * size for i, h in jump.column.items()}
    compartments = {state.symbol for state in system.states if state.is_compartment}
    return _separated(function.xreplace(moved), compartments) - _separated(function, compartments)


def _separated(expr: sp.Expr, positive: set[sp.Symbol]) -> sp.Expr:
    """log(I + I z) as log(I) + log(1 + z), and powers likewise, which holds because compartments are positive."""

    def separate(node: sp.Expr) -> sp.Expr:
        factors = sp.Mul.make_args(sp.factor_terms(node.args[0]))
        outer = [factor for factor in factors if factor.as_base_exp()[0] in positive]
        if not outer:
            return node
        parts = [*outer, sp.Mul(*(factor for factor in factors if factor not in outer))]
        return sp.Add(*map(sp.log, parts)) if isinstance(node, sp.log) else sp.Mul(*(p**node.exp for p in parts))

    return expr.replace(lambda node: isinstance(node, sp.log | sp.Pow), separate)


def mean_over_size(expr: sp.Expr, size: JumpSize) -> sp.Expr:
    """The mean over `SIZE`: in closed form where one is known, and otherwise an Integral."""
    if not expr.has(SIZE):
        return expr
    if cases := [node for node in expr.atoms(ByRegime) if node.has(SIZE)]:
        regimes = range(len(cases[0].args))
        laws = [JumpSize(size.law, tuple(in_regime(a, r) for a in size.arguments)) for r in regimes]
        return ByRegime(*(mean_over_size(in_regime(expr, r), laws[r]) for r in regimes))
    if size.law == "uniform" and size.arguments[0] == size.arguments[1]:
        return expr.xreplace({SIZE: size.arguments[0]})
    if size.law != "uniform" and size.arguments[-1] == 0:
        return expr.xreplace({SIZE: size.arguments[0]})
    parts = []
    for term in _summands(expr):
        constant, varying = term.as_independent(SIZE, as_Add=False)
        known = _closed_form(varying, size)
        parts.append(constant * (_integral(varying, size) if known is None else known))
    return sp.Add(*parts)


def _summands(expr: sp.Expr) -> list[sp.Expr]:
    """Multiplied out as far as the size goes, and no further."""
    if not expr.has(SIZE):
        return [expr]
    if expr.is_Add:
        return [term for part in expr.args for term in _summands(part)]
    if expanded_size(expr) > MOST_TERMS:
        return [expr]
    is_product = expr.is_Pow and expr.base.is_Add and expr.exp.is_Integer and expr.exp > 0
    if not (expr.is_Mul or is_product):
        return [expr]
    total = sp.S.One
    for factor in [expr.base] * int(expr.exp) if is_product else expr.args:
        total = sp.Add(*(left * right for left in sp.Add.make_args(total) for right in _summands(factor)))
    return list(sp.Add.make_args(total))


def _moment(order: int, size: JumpSize) -> sp.Expr:
    if size.law == "exponential":
        return sp.factorial(order) * size.arguments[0] ** order
    first, second = size.arguments
    if size.law == "uniform":
        return sp.Add(*(first**k * second ** (order - k) for k in range(order + 1))) / (order + 1)
    central = ((k, sp.binomial(order, k) * sp.factorial2(k - 1)) for k in range(0, order + 1, 2))
    return sp.Add(*(weight * first ** (order - k) * second**k for k, weight in central))


def _closed_form(expr: sp.Expr, size: JumpSize) -> sp.Expr | None:
    if not expr.has(SIZE):
        return expr
    base, power = expr.as_base_exp()
    if base == SIZE and power.is_Integer and power > 0:
        return _moment(int(power), size)
    if not isinstance(expr, sp.log | sp.exp | sp.Pow):
        return None
    inner = expr.args[0]
    slope = inner.diff(SIZE)
    if slope == 0 or slope.has(SIZE) or not inner.is_polynomial(SIZE):
        return None
    if size.law == "normal" and isinstance(expr, sp.exp):
        return sp.exp(inner.xreplace({SIZE: size.arguments[0]}) + (slope * size.arguments[1]) ** 2 / 2)
    if size.law != "uniform":
        return None
    if isinstance(expr, sp.log):
        primitive = inner * expr - inner
    elif isinstance(expr, sp.exp):
        primitive = expr
    elif power.is_number and power > -1:  # at -1 and below the integral may diverge between finite ends
        primitive = inner ** (power + 1) / (power + 1)
    else:
        return None
    low, high = size.arguments
    mean = (primitive.xreplace({SIZE: high}) - primitive.xreplace({SIZE: low})) / (slope * (high - low))
    return None if mean.has(sp.nan, sp.zoo, sp.I) else mean


def _integral(expr: sp.Expr, size: JumpSize) -> sp.Expr:
    if size.law == "exponential":
        return sp.Integral(expr * sp.exp(-SIZE / size.arguments[0]), (SIZE, 0, sp.oo)) / size.arguments[0]
    first, second = size.arguments
    if size.law == "uniform":
        return sp.Integral(expr, (SIZE, first, second)) / (second - first)
    weight = sp.exp(-((SIZE - first) ** 2) / (2 * second**2))
    return sp.Integral(expr * weight, (SIZE, -sp.oo, sp.oo)) / (second * sp.sqrt(2 * sp.pi))
