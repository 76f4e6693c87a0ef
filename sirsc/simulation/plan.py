"""One run, ready to go: its kernel, numbers and times. It hands out ranges of paths and keeps their tally."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from sirsc.errors import Diagnostic, RunError, warn
from sirsc.progress import progress_bar
from sirsc.runtime.cache import executable
from sirsc.runtime.execution import prepare_job
from sirsc.runtime.schedule import saved_times
from sirsc.schemes.rule import Conditions, Options
from sirsc.simulation import cluster
from sirsc.simulation.compiler import Compiler, input_series, run_values
from sirsc.simulation.request import DEFAULT_PATHS, Request, check_memory, settled, time_span
from sirsc.simulation.tally import Tally
from sirsc.simulation.work import Reducer, Work
from sirsc.system.records import Named, System

_CHUNK_FLOATS = 4_000_000


class Plan:
    """`varied` gives each swept symbol's value at every point of a grid. A model with nothing random runs one path."""

    def __init__(
        self,
        compiler: Compiler,
        system: System,
        request: Request,
        varied: Mapping[sp.Symbol, np.ndarray] | None = None,
        unbounded: bool = False,
        default_paths: int = DEFAULT_PATHS,
    ) -> None:
        varied = varied or {}
        self.system, self.request = system, request
        conditions = Conditions(system, *time_span(system, request), varied)
        self.compiled = compiler.compile(conditions, Options(tuple(varied), bool(varied), unbounded))
        self.scheme = scheme = self.compiled.scheme
        self.settings = settled(system, request, scheme.default_steps, default_paths if scheme.is_random else 1)
        self._values = run_values(system, self.compiled.source.needs, varied)
        self._grid = np.array(list(varied.values()), float).reshape(len(varied), -1 if varied else 1)
        self.paths = self.settings.paths if scheme.is_random else 1
        self.lanes = range(self.paths * self._grid.shape[1])
        self.times = saved_times(self.settings.start, self.settings.finish, self.settings.spacing)
        self.recorded: list[Named] = [*system.states, *system.outputs]
        self.columns = len(self.recorded) + bool(system.regimes)
        self.tally = Tally()
        self._client: Any = None

    def keep_only_the_ends(self, summary: bool) -> None:
        """For a caller that will show only final values. A run that could not have been kept is still refused."""
        if not summary:
            self.check_room()
        self.times = self.times[[0, -1]]

    def check_room(self) -> None:
        hint = "save fewer times with --save-every, or keep only statistics with --summary (save_every=, summary=True)"
        check_memory((self.settings.paths * self.columns + 24) * len(self.times) + 12 * self.settings.paths, hint)

    def chunk(self, least: int = 64) -> int:
        """Lanes to hold at once for statistics. It does not depend on the machine, so neither do they."""
        return int(np.clip(_CHUNK_FLOATS // (self.columns * len(self.times) + 16) // 64 * 64, least, 65536))

    @contextmanager
    def running(self) -> Iterator[None]:
        settings, source = self.settings, self.compiled.source.text
        self._caution()
        series = input_series(self.system)
        job = prepare_job(executable(source), self._values, series, self.times, settings.step, settings.seed)
        outputs = range(len(self.system.states), len(self.recorded))
        self._work = Work(source, job, self._grid, self.paths, settings.paths // self.paths, outputs)
        with ExitStack() as stack:
            if self.request.cluster is not None:
                self._client = stack.enter_context(cluster.connected(self.request.cluster, settings.threads))
            self._progress = stack.enter_context(progress_bar())
            yield
        self.tally.warn(self.system, self.scheme.name)

    def _caution(self) -> None:
        self.compiled.warn()
        for table in self.system.inputs:
            first, last = table.times[0], table.times[-1]
            if self.settings.finish > last + 1e-12 * abs(last):
                message = f"the table of '{table.name}' ends at t = {last:g}; after that its last value is held"
                warn("W402", message, table.span)
            if self.settings.start < first - 1e-12 * abs(first):
                message = f"the table of '{table.name}' starts at t = {first:g}; before that its first value is used"
                warn("W402", message, table.span)

    def share(self, most: int) -> int:
        """Lanes in one piece of work: on a cluster, few enough that every worker gets several pieces."""
        if self._client is None:
            return most
        return min(most, self.chunk(), 8 * -(-len(self.lanes) // (32 * cluster.worker_threads(self._client))))

    def results(self, pieces: list[range], reducer: Reducer) -> Iterator[tuple[range, Any]]:
        def show(lanes: range, share: float) -> None:
            self._progress((lanes.start + share * len(lanes)) / len(self.lanes))

        if self._client is None:
            found = (self._work.do(lanes, reducer, self.settings.threads, partial(show, lanes)) for lanes in pieces)
        else:
            found = cluster.results(self._client, self._work, pieces, reducer)  # type: ignore[assignment]
        for lanes in pieces:
            result, tally = next(found)
            self.tally.add(tally)
            show(lanes, 1.0)
            yield lanes, result
            del result

    @property
    def failures(self) -> list[Diagnostic]:
        return self.tally.diagnostics(self.compiled.faults)

    def answer_for(self, result: Any) -> Any:
        """Give a result to a Python caller: with a warning if some paths failed, and as an error if all did."""
        if self.tally.failed_paths == self.tally.paths:
            failure = RunError(*self.failures)
            failure.result = result
            raise failure
        for found in self.failures:
            warn(found.code, found.message, found.span, found.hint)
        return result
