"""Endemic states: their closed forms, and whether one is stable, which a negative exponent does not rule out."""

from collections.abc import Iterator

import sympy as sp

from sirsc.algebra.nodes import TIME
from sirsc.algebra.terms import derivative
from sirsc.analysis.variants import expressions, is_noisy
from sirsc.claims.formulas import FALSE, Formula, Undecidable, all_of, put, relation
from sirsc.claims.problem import Problem, branches_of
from sirsc.claims.quantities import LARGEST_JACOBIAN, Quantities, at_equilibrium


def closed_forms(quantities: Quantities) -> Iterator[dict[sp.Symbol, sp.Expr]]:
    """Candidates for endemic(X), by elimination and at most one quadratic. Not all of them need be equilibria."""
    unknowns = frozenset(map(at_equilibrium, quantities.equilibria.unknowns))
    positive = (relation(name, ">") for name in sorted(quantities.may_vanish, key=str))
    problem = Problem(all_of(quantities.balance(), *positive), FALSE, unknowns=unknowns)
    for branch in branches_of(problem, among=unknowns):
        rest = sorted(unknowns - branch.solved.keys(), key=str)
        if not rest:
            yield dict(branch.solved)
        for equation in branch.equations if len(rest) == 1 else ():
            top = sp.numer(sp.together(equation.gap))
            for factor, _ in sp.factor_list(top)[1] if top.is_polynomial(*rest) else ():
                if sp.degree(factor, *rest) == 2:
                    a, b, c = map(sp.factor, sp.Poly(factor, *rest).all_coeffs())
                    for turn in (1, -1):
                        root = {rest[0]: (turn * sp.sqrt(b**2 - 4 * a * c) - b) / (2 * a)}
                        yield root | {name: put(value, root) for name, value in branch.solved.items()}


def is_plain_ode(quantities: Quantities) -> bool:
    system = quantities.system
    forcing = (TIME, *(table.symbol for table in system.inputs))
    is_forced = any(expr.has(*forcing) for expr in expressions(system))
    return not (is_noisy(system) or system.regimes or system.events or is_forced)


def is_stable(quantities: Quantities) -> Formula:
    """The Liénard-Chipart form of Hurwitz's criterion at endemic(X) (Gantmacher, 1959, The Theory of Matrices).

    Each conserved total gives the Jacobian an eigenvalue 0 that says nothing of stability, and is divided out.
    """
    system, unknowns = quantities.system, quantities.equilibria.unknowns
    if len(unknowns) > LARGEST_JACOBIAN:
        raise Undecidable("the model is too large to test the stability of its endemic states")
    rows = [put(system.noise_free[system.state_symbols.index(state)], quantities.fixed) for state in unknowns]
    starred = {state: at_equilibrium(state) for state in unknowns}
    jacobian = sp.Matrix([[put(derivative(row, state), starred) for state in unknowns] for row in rows])
    entries = {entry: sp.Dummy() for entry in set(jacobian) if not entry.is_Atom}
    names = {name: entry for entry, name in entries.items()}
    masked = jacobian.applyfunc(lambda entry: entries.get(entry, entry))
    coefficients = [part.xreplace(names) for part in masked.charpoly(sp.Dummy()).all_coeffs()]
    while len(coefficients) > 1 and sp.cancel(coefficients[-1]) == 0:
        coefficients.pop()
    degree = len(coefficients) - 1
    letters = sp.symbols(f"a:{degree + 1}", cls=sp.Dummy)
    hurwitz = sp.Matrix(degree, degree, lambda i, j: letters[2 * j - i + 1] if 0 <= 2 * j - i + 1 <= degree else 0)
    minors = [hurwitz[:size, :size].det(method="berkowitz") for size in range(degree - 1, 1, -2)]
    values = dict(zip(letters, coefficients, strict=True))
    return all_of(*(relation(part, ">") for part in (*coefficients[1:], *(minor.xreplace(values) for minor in minors))))
