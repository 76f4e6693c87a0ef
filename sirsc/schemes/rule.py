"""What a scheme is, and what it hands on."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
import sympy as sp

from sirsc.errors import InputError, Span
from sirsc.graph.nodes import FAST, Node, leaf
from sirsc.runtime.layout import COMMON_ROWS, ROW_NAMES
from sirsc.system.records import System

Updates = dict[Node, Node]  # the new value of each row; all of them see the rows as they were before
PLAIN, WIDE = range(2)


def common(row: int, level: int = FAST) -> Node:
    """One of the rows that the drivers know by number."""
    return leaf("row", (PLAIN, row), ROW_NAMES[row], level)


class Workspace:
    """The rows of a kernel. Those that a driver fills hold plain floats; the others may hold wide numbers."""

    def __init__(self) -> None:
        self.sizes = [COMMON_ROWS, 0]
        self.blocks: dict[str, tuple[int, range]] = {}

    def row(self, name: str, level: int = FAST, region: int = WIDE) -> Node:
        self.sizes[region] += 1
        return leaf("row", (region, self.sizes[region] - 1), name, level)

    def reserve(self, block: str, count: int, region: int = WIDE) -> int:
        self.blocks[block] = region, range(self.sizes[region], self.sizes[region] + count)
        self.sizes[region] += count
        return self.sizes[region] - count

    def block(self, block: str, names: Sequence[str], level: int = FAST, region: int = WIDE) -> list[Node]:
        first = self.reserve(block, len(names), region)
        return [leaf("row", (region, row), name, level) for row, name in enumerate(names, first)]


@dataclass(frozen=True)
class Fault:
    """Why a path may fail. The time is added when one does."""

    code: str
    message: str
    span: Span | None = None
    hint: str = ""


@dataclass(frozen=True, eq=False)
class StepRule:
    """A path's FAULT row counts from 1 in `faults`. `breaks` are the times at which a rate jumps.

    `shared` are the rows that every path has the same value in during a step.
    """

    motion: str
    workspace: Workspace
    pieces: dict[str, Updates]
    faults: list[Fault]
    breaks: list[Node]
    area_pairs: list[tuple[int, int]] = field(default_factory=list)
    shared: frozenset[Node] = frozenset()


@dataclass(frozen=True)
class Options:
    """`varied` are parameters and initial values that differ by path. `unbounded` lets states pass 1e308.

    With `formulas`, a starting value that is given as NaN is worked out from its formula.
    """

    varied: tuple[sp.Symbol, ...] = ()
    formulas: bool = False
    unbounded: bool = False


@dataclass(frozen=True, eq=False)
class Conditions:
    """The numbers of one run: a system with its values, its span of time, and the values that a sweep takes."""

    system: System
    start: float
    finish: float
    varied: Mapping[sp.Symbol, np.ndarray] = field(default_factory=dict)


class Scheme(ABC):
    name: ClassVar[str]
    default_steps: ClassVar[int] = 10_000

    def __init__(self, system: System) -> None:
        self.system = system

    @property
    @abstractmethod
    def order(self) -> str:
        """Its accuracy on this model, in a few words."""

    @property
    def is_random(self) -> bool:
        return bool(self.system.noises or self.system.jumps or self.system.switches)

    def objection(self, conditions: Conditions) -> InputError | None:
        """Why it cannot make this run."""
        return None

    def fixed_by_values(self) -> set[sp.Symbol]:
        """The symbols of terms that it can run only because their values make them 0."""
        return set()

    @abstractmethod
    def rule(self, options: Options) -> StepRule: ...
