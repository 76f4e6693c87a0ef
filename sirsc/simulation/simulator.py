"""The public Simulator: a model compiled once, to run at any values."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from sirsc.errors import InputError, did_you_mean, error
from sirsc.runtime.cache import executable
from sirsc.schemes.rule import Conditions, Options
from sirsc.simulation.compiler import Compiler
from sirsc.simulation.ensemble import every_path, summarised
from sirsc.simulation.plan import Plan
from sirsc.simulation.request import Request, time_span
from sirsc.simulation.values import revalued
from sirsc.system.checks import warn_of_broken_assumptions
from sirsc.system.program import Program
from sirsc.system.records import System
from sirsc.system.settings import settings_from

if TYPE_CHECKING:
    import xarray as xr


class Simulator:
    """From `Model.compile`. Parameters and initial values are arguments of its kernel, so a run compiles nothing."""

    def __init__(self, model: Program | System, scheme: str = "auto", unbounded: bool = False) -> None:
        self._program = model if isinstance(model, Program) else None
        self._system = model.system if isinstance(model, Program) else model
        self._compiler = Compiler(self._system, scheme)
        self._unbounded = unbounded

    def run(
        self,
        *,
        t_end: float | None = None,
        dt: float | None = None,
        paths: int | None = None,
        seed: int | None = None,
        save_every: float | None = None,
        threads: int | None = None,
        parameters: Mapping[Any, Any] | None = None,
        summary: bool = False,
        cluster: Any = None,
    ) -> "xr.Dataset":
        """A Dataset over (path, time), or over (statistic, time) with `summary`. `parameters` is as for `Model.set`."""
        from sirsc.simulation.dataset import as_dataset

        program, plan = self._plan(Request(t_end, dt, paths, seed, save_every, threads, cluster), parameters)
        return plan.answer_for(as_dataset(program, summarised(plan) if summary else every_path(plan)))

    def export(self, path: str | os.PathLike[str]) -> str:
        """Write a .py file with a `simulate` function that needs only NumPy and Numba. Gives the scheme in it."""
        from sirsc.files.output import check_output, write_text
        from sirsc.simulation.standalone import standalone_source

        target, compiled = (
            check_output(path, (".py",)),
            self._compiler.compile(self._conditions(), Options(formulas=True)),
        )
        compiled.warn()
        write_text(target, standalone_source(self._system, compiled))
        return compiled.scheme.name

    def __repr__(self) -> str:
        return f"<sirsc.Simulator of {self._system.name}, scheme {self._compiler.name}>"

    def _conditions(self) -> Conditions:
        try:
            start, finish = time_span(self._system, Request())
        except InputError:  # the run will give the times
            start, finish = 0.0, 0.0
        return Conditions(self._system, start, finish)

    def _ready(self) -> "Simulator":
        """Compile now, so that a refusal comes at once and the first run is as quick as any."""
        compiled = self._compiler.compile(self._conditions(), Options(unbounded=self._unbounded))
        executable(compiled.source.text).entry(False, not compiled.scheme.is_random)
        return self

    def _plan(self, request: Request, parameters: Mapping[Any, Any] | None = None) -> tuple[Program | None, Plan]:
        program, system, compiler = self._program, self._system, self._compiler
        if parameters is not None and (not isinstance(parameters, Mapping) or parameters):
            changed = revalued(system, parameters) if isinstance(parameters, Mapping) else None
            if program is not None:
                program = program.with_settings(settings_from(parameters))
            if changed is not None:
                system = changed
            elif program is not None:  # a formula, a function or a whole array: the model is lowered again
                system, compiler = program.system, Compiler(program.system, compiler.name)
            else:
                names = [item.name for item in (*system.parameters, *system.states)]
                name = next((str(name) for name in parameters if str(name) not in names), "")
                raise error("E305", f"cannot set {dict(parameters)!r}", hint=did_you_mean(name, names))
            warn_of_broken_assumptions(system)
        return program, Plan(compiler, system, request, unbounded=self._unbounded)
