"""The infected equations to first order: dx = A x dt + sum of B_k x dW_k + sum of C_j x dJ_j."""

from dataclasses import dataclass, replace

import sympy as sp

from sirsc.algebra.nodes import TIME, Abstract, ByRegime, in_regime
from sirsc.algebra.terms import derivative, terms
from sirsc.analysis.branches import SYMPY_FAILURES, Branch, NoDiseaseFreeState, NoFormula, Undefined
from sirsc.analysis.signs import ZERO, factors
from sirsc.analysis.variants import by_regime, infected_symbols, mapped, regimes_of, symbols_in
from sirsc.notation.text import to_text
from sirsc.system.records import System

_UNDEFINED = (sp.nan, sp.zoo, sp.oo, -sp.oo)
_SMALL = sp.Dummy("small", positive=True)


@dataclass(frozen=True)
class Linear:
    """Entries are functions of the uninfected states, the regime and time. `new` is the part of `drift` that is F.

    `noises`, `jumps` and `pulses` follow the system's noises, jumps and events.
    """

    drift: sp.Matrix
    new: sp.Matrix
    noises: tuple[sp.Matrix, ...]
    jumps: tuple[sp.Matrix, ...]
    pulses: tuple[sp.Matrix, ...]


def _with_known_values(system: System, expr: sp.Expr) -> sp.Expr:
    """Use facts such as `assume G(0) == 0`, and the zeros of functions that are kept unexpanded."""
    expr = expr.xreplace({call: sp.S.Zero for call in expr.atoms(Abstract) if system.concrete(call) == 0})
    for assumption in system.assumptions if expr.has(Abstract) else ():
        wild = {variable: sp.Wild(variable.name) for variable in assumption.variables}
        for fact in sp.And.make_args(assumption.fact):
            if isinstance(fact, sp.Eq) and isinstance(fact.lhs, Abstract) and fact.rhs.is_Number:
                expr = expr.replace(fact.lhs.xreplace(wild), fact.rhs, exact=False)
    return expr


def emptied(expr: sp.Expr, zeros: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    """A product that holds an empty compartment is 0 whatever else it holds, which also spares rebuilding it."""
    if expr.is_Add:
        return sp.Add(*(part for term in expr.args if (part := emptied(term, zeros)) is not sp.S.Zero))
    if not expr.is_Mul:
        return expr.xreplace(zeros)
    if any(factor in zeros for factor in expr.args):
        return sp.S.Zero
    return sp.Mul(*(emptied(factor, zeros) for factor in expr.args))


def without_infection(branch: Branch, expr: sp.Expr) -> sp.Expr:
    system = branch.system
    infected = infected_symbols(system)
    value = emptied(expr, dict.fromkeys(infected, sp.S.Zero))
    if value.has(*_UNDEFINED) or any(power.base == 0 for power in value.atoms(sp.Pow)):
        along = expr.xreplace(dict.fromkeys(infected, _SMALL))
        value = ByRegime(*(_expansion(branch, in_regime(along, r), _SMALL, 0) for r in regimes_of(system)))
    return _with_known_values(system, value)


def boundary(branch: Branch) -> System:
    """The system with nobody infected."""
    system = replace(branch.system, incidence=None, noise_free=branch.system.drift)
    return mapped(system, lambda expr: without_infection(branch, expr))


def _expansion(branch: Branch, expr: sp.Expr, x: sp.Symbol, order: int) -> sp.Expr:
    """The value (order 0) or the slope (order 1) as x falls to 0, where x^h may have any exponent."""
    expr = sp.powsimp(expr, deep=True, combine="exp") if any(not p.exp.is_Integer for p in expr.atoms(sp.Pow)) else expr
    small = {}
    for power in sorted(expr.atoms(sp.Pow), key=sp.default_sort_key):
        if not power.exp.is_Integer and power.base.has(x) and power.base.xreplace({x: 0}) == 0:
            if branch.positive(power.exp):
                small[power] = sp.Dummy(positive=True)
            elif branch.nonnegative(power.exp):
                expr = expr.xreplace({power: sp.S.One})
            else:
                raise Undefined(f"a rate is infinite without infection, through the power {to_text(power.exp)}")
    plain, origin = expr.xreplace(small), dict.fromkeys([x, *small.values()], sp.S.Zero)
    found = (derivative(plain, x) if order else plain).xreplace(origin)
    for power, stand_in in small.items() if order else ():
        weight = derivative(plain, stand_in).xreplace(origin)
        if weight != 0 and not branch.positive(power.exp - 1) and not _vanishes(branch, weight):
            if not branch.nonnegative(power.exp - 1):
                raise Undefined(
                    "a term is steeper than linear at the disease-free state, as sqrt(I) is, so it has no slope"
                )
            found += weight * derivative(power.base, x).xreplace(origin)
    if found.has(*_UNDEFINED):
        try:
            found = sp.limit(expr / x**order, x, 0, "+")
        except SYMPY_FAILURES:
            found = sp.nan
        if found.has(*_UNDEFINED, sp.Limit, sp.AccumBounds):
            raise Undefined("the infected equations have no finite slope at the disease-free state")
    return found


def slope(branch: Branch, expr: sp.Expr, state: sp.Symbol) -> sp.Expr:
    """The slope in one infected state, of an expression that vanishes without infection."""
    system, x = branch.system, _SMALL
    others = {other: sp.S.Zero for other in infected_symbols(system) if other != state}
    alone = emptied(expr, others).xreplace({state: x})
    if alone.is_rational_function(x) is True and not alone.has(Abstract, ByRegime):
        at_zero, found = (part.xreplace({x: sp.S.Zero}) for part in (alone, alone.diff(x)))
        if at_zero == 0 and not found.has(*_UNDEFINED):
            return found
    slopes = []
    for part in by_regime(system, alone):
        if not _vanishes(branch, _with_known_values(system, _expansion(branch, part, x, 0))):
            raise Undefined(f"a rate jumps as {state.name} leaves 0, so it has no slope there")
        slopes.append(_with_known_values(system, _expansion(branch, part, x, 1)))
    return ByRegime(*slopes)


def _coefficients(system: System, expr: sp.Expr) -> list[sp.Expr]:
    """An expression vanishes for all states and times if these do."""
    moving = {*system.state_symbols, TIME}
    if not symbols_in(expr) & moving:
        return [expr]
    found: dict[sp.Expr, sp.Expr] = {}
    for term in terms(sp.cancel(expr) if expr.is_rational_function() else expr):
        coefficient, part = term.as_independent(*moving, as_Add=False)
        found[part] = found.get(part, 0) + coefficient
    return list(found.values())


def _vanishes(branch: Branch, expr: sp.Expr) -> bool:
    return expr == 0 or all(branch.has_sign(value, ZERO) for value in _coefficients(branch.system, expr))


def _sources(system: System) -> list[tuple[str, int, sp.Expr]]:
    found = [("the drift", i, system.drift[i]) for i in system.infected]
    for noise in system.noises:
        found += [(f"the noise {noise.name}", i, noise.column[i]) for i in system.infected if i in noise.column]
    for jump in system.jumps:
        weight = jump.rate * sp.Add(*(argument**2 for argument in jump.size.arguments))
        found += [(f"the jump {jump.name}", i, weight * jump.column[i]) for i in system.infected if i in jump.column]
    for event in system.events:
        changes = [(i, event.assignments.get(system.state_symbols[i])) for i in system.infected]
        found += [("an event", i, value) for i, value in changes if value is not None]
    return found


def _switch_for(system: System, inflow: sp.Expr) -> set[sp.Symbol]:
    """Parameters that stop the inflow at 0: of each term's factors, the one that the model uses least."""
    found, parameters = set(), {p.symbol for p in system.parameters}
    for term in terms(inflow):
        candidates = [base for base, power in factors(term)[1] if base in parameters and power > 0]
        candidates.sort(key=lambda base: (sum(drift.count(base) for drift in system.drift), base.name))
        found.update(candidates[:1])
    return found


def require_invariance(branch: Branch) -> None:
    """Check that without infection none arises."""
    system = branch.system
    inflows = [
        (what, system.states[position].name, branch.resolved(without_infection(branch, case)))
        for what, position, expr in _sources(system)
        for case in by_regime(system, expr)
    ]
    for what, name, inflow in inflows:
        if inflow == 0:
            continue
        if all(any(0 in call.args for call in system.concrete(term).atoms(Abstract)) for term in terms(inflow)):
            hint = "give the function a body, or state its value at 0 with 'assume'"
            raise NoFormula(f"it is not known whether {to_text(inflow, system.regimes)} is 0; {hint}")
        for parameter in sorted(_switch_for(system, inflow), key=str):
            branch.nonzero(parameter)  # asked first, so that the condition reads b == 0 and not b*A == 0
        if not _vanishes(branch, inflow):
            unless = set().union(*(_switch_for(system, each) for *_, each in inflows))
            message = f"{what} gives {name} the term {to_text(inflow, system.regimes)} when nobody is infected"
            raise NoDiseaseFreeState(message, tuple(sorted(unless, key=str)))


def linearise(branch: Branch) -> Linear:
    require_invariance(branch)
    system = branch.system
    infected = infected_symbols(system)

    def matrix(rows: list[sp.Expr]) -> sp.Matrix:
        pairs = zip(rows, map(symbols_in, rows), strict=True)
        return sp.Matrix([[slope(branch, row, x) if x in used else 0 for x in infected] for row, used in pairs])

    assert system.incidence is not None
    return Linear(
        matrix([system.compensated_drift[i] for i in system.infected]),
        matrix([system.incidence[i] - without_infection(branch, system.incidence[i]) for i in system.infected]),
        tuple(matrix([noise.column.get(i, sp.S.Zero) for i in system.infected]) for noise in system.noises),
        tuple(matrix([jump.column.get(i, sp.S.Zero) for i in system.infected]) for jump in system.jumps),
        tuple(matrix([event.assignments.get(state, state) for state in infected]) for event in system.events),
    )
