"""The grid of a sweep: its axes as written, and what they mean in a model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import sympy as sp

from sirsc.errors import did_you_mean, error, limits
from sirsc.schemes.frame import settable
from sirsc.simulation.values import revalued
from sirsc.syntax.spelling import spell
from sirsc.system.program import Program
from sirsc.system.records import Named, System
from sirsc.system.settings import settings_from

MOST_POINTS = 20_000_000
_FORMS = "write 0.1:0.5:41, 0.01:10:41:log or 0.1,0.2,0.5"


@dataclass(frozen=True, eq=False)
class Axis:
    """`members` all take its values: one parameter or state, or each member of a group or regime."""

    name: str
    values: np.ndarray
    members: tuple[Named, ...]

    @property
    def scale(self) -> str:
        if len(self.values) < 3 or self.values.min() <= 0:
            return "linear"
        steps = np.diff(np.log(self.values))
        return "log" if steps[0] != 0 and np.allclose(steps, steps[0], rtol=1e-6, atol=0) else "linear"


def _number(text: str) -> float:
    top, _, bottom = text.partition("/")
    return float(top) / float(bottom or 1)


def _written(name: str, text: str) -> np.ndarray:
    parts = [part.strip() for part in text.replace("−", "-").strip("[] ").split(":")]
    is_log = "log" in (parts[0], parts[-1])
    try:
        if len(parts) == 1:
            return np.array(list(map(_number, parts[0].split(","))))
        first, last, count = (part for part in parts if part not in ("log", "lin", "linear"))
        low, high, size = _number(first), _number(last), int(count)
    except (ValueError, ZeroDivisionError, OverflowError):
        raise error("E901", f"cannot read the grid '{text}' of '{name}'", hint=_FORMS) from None
    limits.enforce(size, MOST_POINTS, f"the number of values of '{name}'")
    if size < 1 or (is_log and min(low, high) <= 0):
        need = "at least one value" if size < 1 else "positive ends to be logarithmic"
        raise error("E901", f"the grid of '{name}' needs {need}", hint=_FORMS)
    spaced = np.geomspace(low, high, size) if is_log else np.linspace(low, high, size)
    # So that the third of 0.1:0.5:5 is 0.3, as a user will select it.
    return np.array([float(f"{value:.14g}") for value in spaced]) if size <= 100_000 else spaced


def _values(name: str, given: Any) -> np.ndarray:
    given = _written(name, given) if isinstance(given, str) else given
    try:
        values = np.atleast_1d(np.asarray(given, float))
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not len(values) or not np.isfinite(values).all():
        raise error("E901", f"the values of '{name}' must be a list of finite numbers")
    return values


def _plain_name(name: Any) -> str:
    return spell(str(name)).replace(" ", "").replace(",", ", ")


class Grid:
    """`program` and `system` are the model at the grid's first point."""

    def __init__(self, program: Program, wanted: Mapping[Any, Any]) -> None:
        if not isinstance(wanted, Mapping) or not wanted:
            raise error("E901", "a sweep needs a parameter to vary", hint="--vary beta=0.1:0.5:41, or {'beta': values}")
        values = {_plain_name(name): _values(str(name), given) for name, given in wanted.items()}
        if len(values) < len(wanted):
            raise error("E901", "a parameter is varied twice")
        limits.enforce(math.prod(map(len, values.values())), MOST_POINTS, "the number of points in the sweep")
        self.program = program.with_settings(settings_from({name: found[0] for name, found in values.items()}))
        self.system = self.program.system
        self.axes = [Axis(name, found, self._members(name)) for name, found in values.items()]
        symbols = [member.symbol for axis in self.axes for member in axis.members]
        if len(set(symbols)) < len(symbols):
            raise error("E901", "a parameter is varied twice")
        for corner in product(*({axis.values.min(), axis.values.max()} for axis in self.axes[:6])):
            self.at(corner)

    def _members(self, name: str) -> tuple[Named, ...]:
        base, _, labels = name.removesuffix("]").partition("[")
        items, prefix = settable(self.system), tuple(labels.split(", ")) if labels else ()
        found = [item for item in items if item.member.base == base and item.member.labels[: len(prefix)] == prefix]
        if not found:
            hint = did_you_mean(name, [item.name for item in items])
            raise error("E901", f"'{name}' is not a parameter or a state", hint=hint)
        return tuple(found)

    def at(self, point: tuple[float, ...]) -> System:
        """The model at one point, checked."""
        chosen = list(zip(self.axes, point, strict=False))
        quick = revalued(self.system, {member.name: value for axis, value in chosen for member in axis.members})
        return quick or self.program.with_settings(settings_from({axis.name: value for axis, value in chosen})).system

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    @property
    def points(self) -> dict[sp.Symbol, np.ndarray]:
        mesh = np.meshgrid(*(axis.values for axis in self.axes), indexing="ij")
        return {m.symbol: values.ravel() for axis, values in zip(self.axes, mesh, strict=True) for m in axis.members}
