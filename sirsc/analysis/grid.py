"""R0 or the exponent at many parameter values at once.

The derivation is followed at one point. Its formula serves every point that meets the same conditions, and the
derivation is followed again at one of the rest, so each case is derived once.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from sirsc.algebra.nodes import symbol
from sirsc.analysis import growth, questions, spectrum
from sirsc.analysis.answers import answer, attempt, is_large, numerical_answer
from sirsc.analysis.branches import Branch, NoFormula, Undefined, sign_of
from sirsc.analysis.numbers import MissingValue, evaluate, evaluate_all, floats, jacobian, require_values
from sirsc.analysis.quantity import mean
from sirsc.analysis.variants import exact, infected_symbols, symbols_in, with_values
from sirsc.errors import error
from sirsc.progress import progress_bar
from sirsc.system.records import System

Points = dict[sp.Symbol, np.ndarray]

_QUESTIONS: dict[str, Callable[[System], questions.Question]] = {
    "r0": questions.reproduction,
    "exponent": questions.exponent,
}
_BATCH = 1_000_000  # entries of matrices held at a time


@dataclass(frozen=True)
class _Sample:
    system: System
    points: Points

    @property
    def count(self) -> int:
        return len(next(iter(self.points.values())))

    def part(self, chosen: np.ndarray) -> "_Sample":
        return _Sample(self.system, {name: values[chosen] for name, values in self.points.items()})

    def row(self, place: int) -> dict[sp.Symbol, sp.Expr]:
        return {name: exact(values[place]) for name, values in self.points.items()}

    def values(self, *exprs: sp.Expr) -> np.ndarray:
        found = evaluate_all(exprs, floats(self.system) | self.points)
        return np.array([np.broadcast_to(value, self.count) for value in found], dtype=float)

    def distinct(self, names: set[sp.Symbol]) -> tuple[np.ndarray, np.ndarray]:
        """One point for each combination of the named parameters, and which of those each point shares."""
        columns = [values for name, values in self.points.items() if name in names] or [np.zeros(self.count)]
        _, firsts, shared = np.unique(np.array(columns), axis=1, return_index=True, return_inverse=True)
        return firsts, shared.ravel()


def _meets(branch: Branch, sample: _Sample) -> np.ndarray:
    """Where rounding could change a sign, exact arithmetic decides."""
    result = np.full(sample.count, not branch.provisos)
    for expr, allowed in branch.answers.items():
        if not expr.has(*sample.points):
            continue
        summands = sample.values(*sp.Add.make_args(expr))
        total = summands.sum(axis=0)
        signs = np.sign(total)
        (close,) = np.nonzero(result & ~(np.abs(total) > 1e-9 * np.abs(summands).sum(axis=0)))
        if len(close) and not expr.is_Symbol:
            near = sample.part(close)
            firsts, shared = near.distinct(expr.free_symbols)
            found = [sign_of(expr.xreplace(sample.system.values | near.row(place))) for place in firsts]
            signs[close] = np.array(found, dtype=float)[shared]
        result &= np.isin(signs, list(allowed))
    return result


def _by_formula(derived: growth.Derived, sample: _Sample) -> np.ndarray:
    """A mean is integrated once for each combination of the parameters that it depends on."""
    assert derived.expr is not None
    means = {}
    for node in derived.expr.atoms(mean):
        assert derived.law is not None
        firsts, shared = sample.distinct(derived.law.parameters_of(node.args[0]))
        found = np.full(len(firsts), np.nan)
        for n, place in enumerate(firsts):
            try:
                found[n] = derived.law.at(sample.row(place)).value(node)[0]
            except NoFormula:
                if n == 0:
                    raise
        means[node] = found[shared]
    return np.broadcast_to(evaluate(derived.expr, floats(sample.system) | sample.points | means), sample.count)


def _by_eigenvalues(of: str, point: dict[sp.Symbol, sp.Expr], sample: _Sample) -> np.ndarray:
    """NaN where the slopes are not finite, or the split into F and V is not a proper one."""
    system, found = sample.system, []
    assert system.incidence is not None
    infected, identity = infected_symbols(system), np.eye(len(system.infected))
    rows = [column[i] for column in (system.drift, system.incidence)[: 1 + (of == "r0")] for i in system.infected]
    for places in np.array_split(np.arange(sample.count), -(-sample.count * identity.size // _BATCH)):
        part = sample.part(places)
        values = floats(system) | {name: column[:, None] for name, column in part.points.items()}
        values |= dict(zip(point, evaluate_all(list(point.values()), values), strict=True))
        slopes = np.broadcast_to(jacobian(rows, infected, values), (part.count, len(rows), len(infected)))
        is_sound = (np.abs(slopes) < spectrum.STEEP).all(axis=(1, 2))
        whole, new = np.split(np.where(is_sound[:, None, None], slopes, 0), [len(infected)], axis=1)
        if of == "r0":
            moves, rounding = whole - new, 1e-13 * np.abs(whole).max(axis=(1, 2))
            is_sound &= np.minimum(new, moves * (1 - identity)).min(axis=(1, 2)) >= -rounding
            is_sound &= np.linalg.eigvals(moves).real.max(axis=1) < -rounding
            whole = np.linalg.solve(np.where(is_sound[:, None, None], -moves, identity), new)
        found.append(np.where(is_sound, np.linalg.eigvals(whole).real.max(axis=1), np.nan))
    return np.concatenate(found)


def _case(of: str, system: System, sample: _Sample) -> tuple[np.ndarray, np.ndarray | None]:
    """The points in the same case as the first, and their values. NaN awaits other methods; None is undefined."""
    question = _QUESTIONS[of](with_values(system, sample.row(0)))
    sample = _Sample(question.system, sample.points)
    derivations: list[Any] = [question.derivation] * (not is_large(system)) + [spectrum.point_formulas]
    for derivation in derivations:
        branch, derived = attempt(question.system, derivation)
        is_same = _meets(branch, sample)
        is_same[0] = True
        if isinstance(derived, Undefined):
            return is_same, None
        with suppress(NoFormula):
            if isinstance(derived, dict):
                return is_same, _by_eigenvalues(of, derived, sample.part(is_same))
            if isinstance(derived, growth.Derived) and derived.expr is not None:
                return is_same, _by_formula(derived, sample.part(is_same))
    return is_same, np.full(is_same.sum(), np.nan)


def _fixed_before_derivation(system: System) -> set[sp.Symbol]:
    """Parameters whose values decide what the events do at the start, or that events change."""
    events = system.events
    found = {target for event in events for target in event.assignments}
    found |= symbols_in(*(part for e in events if e.kind == "at" for part in (e.trigger, *e.assignments.values())))
    starts = (p.value for p in system.parameters if p.value is not None)
    return found | symbols_in(system.horizon.start, *starts)


def at_points(system: System, of: str, points: Points) -> tuple[np.ndarray, np.ndarray]:
    """The values at `points`, NaN where the quantity does not exist, and the errors of those that were simulated."""
    system = questions.plain(system)
    sample = _Sample(system, points)
    result, is_open = np.full(sample.count, np.nan), np.ones(sample.count, bool)
    waiting = np.arange(sample.count if _fixed_before_derivation(system).isdisjoint(points) else 0)
    while len(waiting):
        is_same, values = _case(of, system, sample.part(waiting))
        if values is not None:
            result[waiting[is_same]] = values
        is_open[waiting[is_same]] = False if values is None else np.isnan(values)
        waiting = waiting[~is_same]
    errors, places = np.zeros(sample.count), np.flatnonzero(is_open).tolist()
    with progress_bar() as show:
        for done, place in enumerate(places):
            show(done / len(places))
            found = numerical_answer(_QUESTIONS[of](with_values(system, sample.row(place))))
            result[place], errors[place] = float(found), found.sampling_error
    return result, errors


def on_grid(system: System, of: str, grid: Mapping[Any, Any]) -> np.ndarray:
    """R0 ("r0") or the "exponent", with an axis for each parameter of the grid, given by its symbol or its name."""
    return with_errors_on_grid(system, of, grid)[0]


def with_errors_on_grid(system: System, of: str, grid: Mapping[Any, Any]) -> np.ndarray:
    """The values of `on_grid`, and beside them their Monte Carlo errors."""
    axes = {symbol(str(name)): np.asarray(values, dtype=float) for name, values in grid.items()}
    first = _QUESTIONS[of](with_values(system, {name: values[0] for name, values in axes.items()}))
    try:
        require_values(first.system)
    except MissingValue as missing:
        if answer(first).value is None:  # a formula need not hold every parameter
            hint = "choose a scenario that gives one, or use --set"
            raise error("E603", f"{of} cannot be computed: {missing}", hint=hint) from None
    mesh = np.meshgrid(*axes.values(), indexing="ij")
    points = {name: values.ravel() for name, values in zip(axes, mesh, strict=True)}
    return np.reshape(at_points(system, of, points), (2, *mesh[0].shape))
