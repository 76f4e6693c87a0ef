"""Statistics of simulated paths at every point of a grid, from one kernel and shared random numbers."""

import re
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sirsc.algebra.nodes import symbol
from sirsc.errors import Span, did_you_mean, error
from sirsc.simulation.compiler import Compiler
from sirsc.simulation.plan import Plan
from sirsc.simulation.request import Request, check_memory
from sirsc.simulation.statistics import Moments, order_statistics
from sirsc.simulation.work import ranges
from sirsc.studies.grid import Grid
from sirsc.system.program import Program
from sirsc.system.records import Member, Output, System

DEFAULT_PATHS = 100
_OF_MOMENTS = ("mean", "sd", "min", "max")
_ALONG_THE_PATH = ("peak", "peak_time")
_WORDS = {"peak": "mean peak of {}", "peak_time": "mean time of the peak of {}", "share": "share of paths with {}"}


@dataclass(frozen=True)
class Measure:
    kind: str
    subject: str

    @classmethod
    def read(cls, text: str) -> "Measure":
        kinds = (*_OF_MOMENTS, "median", *_ALONG_THE_PATH, "share")
        parts = re.fullmatch(r"\s*([\w.]+)\s*\((.*)\)\s*", text, re.DOTALL)
        if parts is None or not (parts[1] in kinds or re.fullmatch(r"q(100|\d\d?(\.\d+)?)", parts[1], re.ASCII)):
            close = did_you_mean(text.partition("(")[0], ("r0", "exponent", *kinds))
            hint = f"{close} Choose r0, exponent, mean(I), q95(I), peak(I), peak_time(I) or share(I < 1)"
            raise error("E902", f"cannot sweep '{text}'", hint=hint.strip())
        return cls(parts[1], parts[2].strip())

    @property
    def description(self) -> str:
        return _WORDS.get(self.kind, f"final {self.kind} of {{}}").format(self.subject)

    @property
    def expression(self) -> str:
        return f"if({self.subject}, 1, 0)" if self.kind == "share" else self.subject

    def over_paths(self, values: np.ndarray) -> np.ndarray:
        """`values` is points by paths."""
        if self.kind == "median" or self.kind.startswith("q"):
            level = 0.5 if self.kind == "median" else float(self.kind[1:]) / 100
            return order_statistics(np.sort(values), np.array([level]), between=True)[0]
        return Moments.of(values).table()[_OF_MOMENTS.index(self.kind) if self.kind in _OF_MOMENTS else 0]


def recording(program: Program, system: System, expressions: list[str]) -> tuple[System, list[int]]:
    """The system with just these as its outputs, and the column of each."""
    columns = {state.symbol: place for place, state in enumerate(system.states)}
    outputs: list[Output] = []
    exprs = list(map(program.expression, expressions))
    for text, expr in zip(expressions, exprs, strict=True):
        if expr not in columns:
            columns[expr] = len(system.states) + len(outputs)
            outputs.append(Output(Member(text), symbol(text), "", Span(program.source, 0, 0), expr))
    return replace(system, outputs=tuple(outputs)), [columns[expr] for expr in exprs]


def _of_each_path(wanted: list[tuple[str, int]], times: np.ndarray, saved: np.ndarray) -> np.ndarray:
    found = []
    for kind, column in wanted:
        values, last = saved[column], saved[column, -1]
        if kind in _ALONG_THE_PATH:
            peak = np.fmax.reduce(values)
            last = np.where(np.isnan(last), np.nan, peak if kind == "peak" else times[(values == peak).argmax(axis=0)])
        found.append(last)
    return np.array(found)


def simulated(grid: Grid, measures: list[Measure], scheme: str, request: Request) -> tuple[np.ndarray, Plan]:
    """Measures by points."""
    system, columns = recording(grid.program, grid.system, [measure.expression for measure in measures])
    points, horizon = grid.points, system.horizon
    for expr, given in ((horizon.start, None), (horizon.end, request.t_end), (horizon.step, request.dt)):
        if given is None and expr is not None and expr.has(*points):
            raise error("E901", "'time' depends on a varied parameter", horizon.span, "give --t-end and --dt")
    plan = Plan(Compiler(system, scheme), system, request, points, default_paths=DEFAULT_PATHS)
    if request.save_every is None and not any(measure.kind in _ALONG_THE_PATH for measure in measures):
        plan.keep_only_the_ends(summary=True)
    check_memory(4 * len(measures) * plan.paths + 64 * plan.columns * len(plan.times), "use fewer paths or saved times")
    reducer = partial(
        _of_each_path, [(m.kind, column) for m, column in zip(measures, columns, strict=True)], plan.times
    )
    found, waiting = [], []
    with plan.running():
        for lanes, values in plan.results(ranges(plan.lanes, plan.share(plan.chunk())), reducer):
            waiting.append(values)
            unfinished = lanes.stop % plan.paths
            if unfinished < len(lanes):
                held = np.concatenate(waiting, axis=1)
                whole, waiting = held[:, : held.shape[1] - unfinished], [held[:, held.shape[1] - unfinished :]]
                found.append(
                    [m.over_paths(row.reshape(-1, plan.paths)) for m, row in zip(measures, whole, strict=True)]
                )
    return np.concatenate(found, axis=1), plan
