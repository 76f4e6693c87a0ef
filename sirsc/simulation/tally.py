"""What happened to the paths of a run, in a form that adds up over ranges of them; and how it is told."""

from collections import Counter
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
    """Paths are counted by the first compartment that went `negative`, from 1, and by each `undefined` output."""

    paths: int = 0
    failures: dict[int, Failure] = field(default_factory=dict)
    negative: Counter[int] = field(default_factory=Counter)
    undefined: Counter[int] = field(default_factory=Counter)
    repairs: int = 0
    rough: int = 0
    loose: int = 0

    @classmethod
    def of(cls, result: Paths, numbers: np.ndarray, outputs: range, copies: int) -> "Tally":
        """Each path may stand for several `copies`, in a model with nothing random."""
        faults, times, negative = map(result.report, (layout.FAULT, layout.FAULT_TIME, layout.NEGATIVE))
        tally = cls(copies * len(numbers))
        for code in np.unique(faults[faults != 0]):
            failed = np.flatnonzero(faults == code)
            first = failed[np.argmin(times[failed])]
            tally.failures[int(code)] = Failure(copies * len(failed), float(times[first]), int(numbers[first]))
        states, counts = np.unique(negative[negative != 0], return_counts=True)
        tally.negative.update({int(state): copies * int(count) for state, count in zip(states, counts, strict=True)})
        for place, column in enumerate(outputs):  # the start is excused, as log(I)/t has no value there
            tally.undefined[place] = copies * int(
                np.sum(np.isnan(result.saved[column, 1:]).any(axis=0) & (faults == 0))
            )
        totals = (int(result.report(row).sum()) for row in (layout.REPAIRS, layout.ROUGH, layout.LOOSE))
        tally.repairs, tally.rough, tally.loose = totals
        return tally

    def add(self, other: "Tally") -> None:
        for code, failure in other.failures.items():
            self.failures[code] = self.failures[code] + failure if code in self.failures else failure
        self.negative += other.negative
        self.undefined += other.undefined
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
            hint = "nothing was clipped" + "; a shorter step helps if the model stays clear of 0" * (scheme != "ode")
            warn("W501", f"{names} went negative on {self.negative_paths:,} of {self.paths:,} paths", None, hint)
        for place, count in self.undefined.most_common(_MOST_REPORTED):
            message = (
                f"'{system.outputs[place].name}' is not a number at some times on {count:,} of {self.paths:,} paths"
            )
            warn("W506", message, hint="statistics leave those values out")
        if self.repairs:
            what = "steps were cut to keep compartments non-negative" if scheme == "langevin" else _ROUNDINGS
            warn("W502", f"repairs: {self.repairs:,} {what}")
        if self.rough and scheme != "ode":
            message = f"the step is too long on {self.rough:,} of {self.paths:,} paths"
            warn("W503", message, hint="a compartment's growth or noise changes greatly within one step: shorten it")
        elif self.rough:
            warn("W503", "a rate jumps back and forth along an edge; there the solution is only of first order")
        if self.loose and any(output.expr.has(sp.log) for output in system.outputs):
            message = "a compartment changes too fast to follow to relative accuracy, so its logarithm may be wrong"
            warn("W503", message, hint="where it is tiny; a shorter run follows faster decay")


_ROUNDINGS = "counts were rounded to whole individuals or cut to those present"
