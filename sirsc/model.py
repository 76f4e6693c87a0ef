"""The public Model. It only delegates, and imports each stage when it is first needed."""

import os
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import sympy as sp

from sirsc.algebra.nodes import TIME
from sirsc.errors import did_you_mean, error
from sirsc.files.resources import bundled_models
from sirsc.syntax.spelling import ByName
from sirsc.system.checks import warn_of_broken_assumptions
from sirsc.system.program import Program
from sirsc.system.settings import settings_from

if TYPE_CHECKING:
    import xarray as xr

    from sirsc.analysis import Quantity
    from sirsc.claims import Verdict
    from sirsc.present.analysis import Analysis
    from sirsc.present.derivations import Derivation
    from sirsc.simulation import Simulator

PathLike = str | os.PathLike[str]


class Model:
    """An immutable model, from `sirsc.load` or `sirsc.parse`."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._system = program.system

    @property
    def name(self) -> str:
        return self._system.name

    @property
    def title(self) -> str:
        return self._system.title

    @property
    def text(self) -> str:
        """The model file, without the scenario and settings chosen since."""
        return self._program.source.text

    @property
    def scenarios(self) -> dict[str, str]:
        """Each scenario's title, by name."""
        return {name: scenario.title for name, scenario in self._program.names.scenarios.items()}

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(state.name for state in self._system.states)

    @property
    def symbols(self) -> dict[str, sp.Symbol]:
        """The SymPy symbol of each state, parameter and input, and of t."""
        system = self._system
        named = (*system.states, *system.parameters, *system.formulas, *system.inputs)
        return ByName({item.name: item.symbol for item in named}, t=TIME)

    @cached_property
    def drift(self) -> sp.ImmutableMatrix:
        """The Itô drift, one row for each state."""
        return sp.ImmutableMatrix(self._system.drift)

    @property
    def diffusion(self) -> sp.ImmutableMatrix:
        """One row for each state and one column for each noise, as declared."""
        return self._system.diffusion

    def scenario(self, name: str) -> "Model":
        return _checked(self._program.with_scenario(str(name)))

    def set(self, values: Mapping[Any, Any] | str | None = None, /, **named: Any) -> "Model":
        """A model with other parameter values, initial values or function bodies: set({"f(x)": "1/x"}, beta=0.2)."""
        settings = (*settings_from({} if values is None else values), *settings_from(named))
        return _checked(self._program.with_settings(settings))

    def _keeping(self, keep: str | Iterable[str]) -> Program:
        return self._program.keeping([keep] if isinstance(keep, str) else keep)

    def generator(self, expression: str | sp.Expr, keep: str | Iterable[str] = ()) -> sp.Expr:
        """LV for V = `expression`, with the terms of switches and jumps."""
        from sirsc.present.derivations import generator_of

        return generator_of(self._keeping(keep), expression)

    def derive(self, what: str, expression: str | None = None, keep: str | Iterable[str] = ()) -> "Derivation":
        """One of equations, generator, ito, milstein, stratonovich, fokker-planck and brackets."""
        from sirsc.present.derivations import derive

        return derive(self._keeping(keep), what, expression)

    def r0(self, keep: str | Iterable[str] = ()) -> "Quantity":
        from sirsc.analysis import r0

        return r0(self._keeping(keep).system)

    def exponent(self, keep: str | Iterable[str] = ()) -> "Quantity":
        """The growth rate of the infected near the disease-free state."""
        from sirsc.analysis import exponent

        return exponent(self._keeping(keep).system)

    def analyze(self, verify: bool = False, keep: str | Iterable[str] = ()) -> "Analysis":
        """Equilibria, R0, the disease-free law and the exponent. `verify` adds a simulated estimate to each value."""
        from sirsc.present.analysis import analysis_of

        return analysis_of(self._keeping(keep), verify)

    def check(self, *claims: str, time_limit: float | None = None, at_values: bool = False) -> "list[Verdict]":
        """Decide the given claims, or else those of the file. `time_limit` is in seconds, for each claim."""
        from sirsc.claims import check

        return check(self._program, claims, time_limit, at_values)

    def compile(self, scheme: str = "auto") -> "Simulator":
        """Compile once, then run at any values."""
        from sirsc.simulation import Simulator

        return Simulator(self._program, scheme)._ready()

    def simulate(
        self,
        scheme: str = "auto",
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
        """An ensemble over (path, time), or its statistics over (statistic, time) with `summary`."""
        from sirsc.simulation import Simulator

        times: dict[str, Any] = {"t_end": t_end, "dt": dt, "save_every": save_every}
        where: dict[str, Any] = {"threads": threads, "cluster": cluster}
        simulator = Simulator(self._program, scheme)
        return simulator.run(paths=paths, seed=seed, parameters=parameters, summary=summary, **times, **where)

    def sweep(
        self, grid: Mapping[Any, Any], of: str | Iterable[str] = "exponent", scheme: str = "auto", **run: Any
    ) -> "xr.Dataset":
        """A dimension for each parameter of `grid`. `of` is r0, exponent, or a statistic such as "mean(I)" of runs.

        `run` takes t_end, dt, paths, seed, save_every, threads and cluster, as `simulate` does.
        """
        from sirsc.simulation.request import Request
        from sirsc.studies.sweep import sweep

        result, plan = sweep(self._program, grid, of, scheme, Request.of(run))
        return plan.answer_for(result) if plan else result

    def critical(self, name: Any, between: Any = None, of: str = "exponent") -> "Quantity":
        """The value of a parameter at which the exponent is 0, or R0 is 1. `between` is the range to search."""
        from sirsc.studies.critical import critical

        return critical(self._program, name, between, of)

    def histogram(
        self,
        variables: str | Iterable[str] | None = None,
        *,
        burn_in: float | None = None,
        bins: int = 60,
        limits: Mapping[Any, tuple[float, float]] | None = None,
        scheme: str = "auto",
        **run: Any,
    ) -> "xr.Dataset":
        """Densities over paths and saved times after a burn-in; for two variables, the joint one too."""
        from sirsc.simulation.request import Request
        from sirsc.studies.histogram import histogram

        result, plan = histogram(self._program, variables, burn_in, bins, limits, scheme, Request.of(run))
        return plan.answer_for(result)

    def export_sbml(self, path: PathLike) -> list[str]:
        """Write the noise-free model as SBML. Returns what SBML cannot carry."""
        from sirsc.sbml import export_sbml

        return export_sbml(self._program, path)

    def report(self, path: PathLike, *, time_limit: float | None = None, **options: Any) -> list[Path]:
        """Write everything about the model to a .html or .tex file, and return the files written.

        The figures take `scheme`, `t_end`, `dt`, `paths`, `seed` and `threads`. `time_limit` is for each claim.
        """
        from sirsc.present.report import write_report

        return write_report(self._program, path, time_limit, **options)

    def __repr__(self) -> str:
        scenario = f", scenario {self._program.scenario.name}" if self._program.scenario else ""
        return f"<sirsc.Model {self.name}{scenario}: {', '.join(self.states[:12])}{', ...' * (len(self.states) > 12)}>"

    def _repr_latex_(self) -> str:
        return self.derive("equations")._repr_latex_()


def _checked(program: Program) -> Model:
    model = Model(program)
    warn_of_broken_assumptions(program.system)
    return model


def _opened(program: Program) -> Model:
    model = _checked(program)
    program.check_scenarios()
    return model


def parse(text: str, name: str = "model") -> Model:
    """A model from its text. Tables are found from the current folder."""
    if not isinstance(text, str):
        raise error("E305", f"expected the text of a model, not {type(text).__name__}", hint="sirsc.load opens a file")
    return _opened(Program.from_text(text, name))


def load(source: PathLike, infected: Iterable[str] = ()) -> Model:
    """A model from a .sirs or SBML file, or a bundled one by name. `infected` marks the infected species of SBML."""
    if not isinstance(source, str | os.PathLike):
        raise error("E305", f"expected a path or the name of a bundled model, not {source!r}")
    path, bundled = Path(source).expanduser(), bundled_models()
    if not os.path.isfile(path) and (name := str(source).removesuffix(".sirs")) in bundled:
        return _opened(Program.from_file(bundled[name], bundled[name].name))
    if not os.path.exists(path):
        hint = did_you_mean(str(source), [*bundled, *map(str, Path().glob("*.sirs"))]) or "'sirsc models' lists them"
        raise error("E101", f"'{source}' is neither a file nor a bundled model", hint=hint)
    if path.suffix.lower() in (".xml", ".sbml"):
        from sirsc.sbml import import_sbml

        return parse(import_sbml(path, infected), f"{path.name} (as imported)")
    if infected:
        raise error("E305", "only an SBML file is told what is infected", hint="a model file says: infected E, I")
    return _opened(Program.from_file(path))


def models() -> dict[str, str]:
    """The title of each bundled model, by name."""
    from sirsc.syntax import tree

    headers = {name: Program.from_file(path).names.statements(tree.Header) for name, path in bundled_models().items()}
    return {name: found[0].title if found else "" for name, found in headers.items()}
