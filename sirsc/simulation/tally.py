"""What happened to the paths of a run, in a form that adds up over ranges of them; and how it is told."""

from dataclasses import dataclass, field

import numpy as np
import sympy as sp

from sirsc.errors import Diagnostic, warn
from sirsc.runtime import layout
from sirsc.runtime.execution import Paths
from sirsc.schemes.rule import Fault
from sirsc.system.records import System

_MOST_REPORTED = 5


@dataclass(frozen=True)
class Failure:
    """How many paths failed in one way, and the earliest of them."""

    count: int
    time: float
    path: int

    def __add__(self, other: "Failure") -> "Failure":
        first = min(self, other, key=lambda failure: (failure.time, failure.path))
        return Failure(self.count + other.count, first.time, first.path)


@dataclass
class Tally:
    """`negative` counts paths by the first compartment that went below 0, from 1."""

    paths: int = 0
    failures: dict[int, Failure] = field(default_factory=dict)
    negative: dict[int, int] = field(default_factory=dict)
    repairs: int = 0
    rough: int = 0
    loose: int = 0

    @classmethod
    def of(cls, result: Paths, numbers: np.ndarray, copies: int = 1) -> "Tally":
        """Each path may stand for several `copies`, in a model with nothing random."""
        faults, times, negative = map(result.report, (layout.FAULT, layout.FAULT_TIME, layout.NEGATIVE))
        tally = cls(copies * len(numbers))
        for code in np.unique(faults[faults != 0]):
            failed = np.flatnonzero(faults == code)
            first = failed[np.argmin(times[failed])]
            tally.failures[int(code)] = Failure(copies * len(failed), float(times[first]), int(numbers[first]))
        states, counts = np.unique(negative[negative != 0], return_counts=True)
        tally.negative = {int(state): copies * int(count) for state, count in zip(states, counts, strict=True)}
        totals = (int(result.report(row).sum()) for row in (layout.REPAIRS, layout.ROUGH, layout.LOOSE))
        tally.repairs, tally.rough, tally.loose = totals
        return tally

    def add(self, other: "Tally") -> None:
        for code, failure in other.failures.items():
            self.failures[code] = self.failures[code] + failure if code in self.failures else failure
        for state, count in other.negative.items():
            self.negative[state] = self.negative.get(state, 0) + count
        for name in ("paths", "repairs", "rough", "loose"):
            setattr(self, name, getattr(self, name) + getattr(other, name))

    @property
    def failed_paths(self) -> int:
        return sum(failure.count for failure in self.failures.values())

    @property
    def negative_paths(self) -> int:
        return sum(self.negative.values())

    def diagnostics(self, faults: list[Fault]) -> list[Diagnostic]:
        found = []
        for code, failure in sorted(self.failures.items(), key=lambda item: item[1].time)[:_MOST_REPORTED]:
            fault, when = faults[code - 1], f"at t = {failure.time:.6g}"
            if self.paths > 1:
                when = f"on {failure.count:,} of {self.paths:,} paths, first {when} (path {failure.path})"
            found.append(Diagnostic(fault.code, f"{fault.message} {when}", fault.span, fault.hint))
        return found

    def warn(self, system: System, scheme: str) -> None:
        if self.negative:
            states = [system.states[state - 1] for state in sorted(self.negative, key=lambda s: -self.negative[s])]
            names = ", ".join(f"'{state.name}'" for state in states[:_MOST_REPORTED])
            hint = (
                ""
                if scheme == "ode"
                else "nothing was clipped; a shorter step helps only if the model itself stays clear of 0"
            )
            warn("W501", f"{names} went negative on {self.negative_paths:,} of {self.paths:,} paths", None, hint)
        if self.repairs:
            what = "steps were cut to keep compartments non-negative" if scheme == "langevin" else _ROUNDINGS
            warn("W502", f"repairs: {self.repairs:,} {what}")
        if self.rough and scheme != "ode":
            message = f"the step is too long on {self.rough:,} of {self.paths:,} paths: growth had to be held back"
            warn("W503", message, hint="a compartment would have grown over fiftyfold in one step; shorten it")
        elif self.rough:
            warn("W503", "a rate jumps back and forth along an edge; there the solution is only of first order")
        if self.loose and any(output.expr.has(sp.log) for output in system.outputs):
            message = "a compartment changes too fast to follow to relative accuracy, so its logarithm may be wrong"
            warn("W503", message, hint="where it is tiny; a shorter run follows faster decay")


_ROUNDINGS = "counts were rounded to whole individuals or cut to those present"
