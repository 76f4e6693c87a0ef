"""What jumps add to the growth rate of a logarithm: rate * E log(1 + c z), for a jump of c z x."""

import sympy as sp

from sirsc.algebra.nodes import ByRegime, in_regime
from sirsc.analysis.branches import Branch, NoFormula
from sirsc.analysis.variants import regimes_of
from sirsc.calculus.jumps import SIZE, mean_over_size
from sirsc.system.records import Jump, JumpSize


def size_symbol(jump: Jump) -> sp.Symbol:
    """Stands for the size in a mean that has no closed form."""
    return sp.Symbol(jump.name, real=True)


def log_gain(branch: Branch, jump: Jump, slope: sp.Expr) -> sp.Expr:
    """The mean over the size is taken where it has a closed form; elsewhere `size_symbol` stays, to be averaged."""
    if slope == 0:
        return sp.S.Zero
    return ByRegime(*(_in_regime(branch, jump, slope, regime) for regime in regimes_of(branch.system)))


def _in_regime(branch: Branch, jump: Jump, slope: sp.Expr, regime: int) -> sp.Expr:
    slope, rate = in_regime(slope, regime), in_regime(jump.rate, regime)
    size = JumpSize(jump.size.law, tuple(in_regime(argument, regime) for argument in jump.size.arguments))
    first, last = size.arguments[0], size.arguments[-1]
    states = branch.system.state_symbols
    if any(part.has(*states) for part in (slope, *size.arguments)):
        if size.law != "fixed" and any(argument.has(*states) for argument in size.arguments):
            raise NoFormula(f"the size of {jump.name} depends on the state")
        return rate * sp.log(1 + slope * (first if size.law == "fixed" else size_symbol(jump)))
    if size.law == "fixed" or not branch.positive(last - first if size.law == "uniform" else last):
        if branch.positive(1 + slope * first):
            return rate * sp.log(1 + slope * first)
        if not rate.has(*states) and not branch.nonzero(1 + slope * first):
            return -sp.oo if branch.positive(rate) else sp.S.Zero
    elif size.law == "uniform" and all(branch.positive(1 + slope * end) for end in size.arguments):
        return rate * mean_over_size(sp.log(1 + slope * SIZE), size) if branch.nonzero(slope) else sp.S.Zero
    # Where a jump can cross 0, the linearised equation grows as the absolute value does.
    factor = 1 + slope * (first if size.law == "fixed" else size_symbol(jump))
    return rate * sp.log(factor if size.law == "exponential" and branch.nonnegative(slope) else abs(factor))
