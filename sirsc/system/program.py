"""A parsed file together with the choices made on it: a scenario, settings, and names to keep."""

import gc
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePath
from typing import Any

import sympy as sp

from sirsc.errors import Collector, Source, did_you_mean, error, limits
from sirsc.files.text import decode, read_bytes, unify_lines
from sirsc.syntax import tree
from sirsc.syntax.parser import parse_expression, parse_file
from sirsc.syntax.spelling import spell
from sirsc.system.definitions import Definitions, Tables
from sirsc.system.evaluator import Evaluator
from sirsc.system.lowering import lower
from sirsc.system.names import Names
from sirsc.system.records import System


@contextmanager
def _without_collection() -> Iterator[None]:
    """A large model makes many objects and no garbage, and Python would search them all again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@dataclass(frozen=True, eq=False)
class Program:
    names: Names
    tables: Tables
    scenario: tree.Scenario | None = None
    settings: tuple[tree.Assignment, ...] = ()
    keep: frozenset[str] = frozenset()
    _declared: list[Definitions] = field(default_factory=list, repr=False)  # made once, for every variant of the file

    @classmethod
    def from_text(cls, text: str, name: str = "model", tables: Mapping[str, str] | None = None) -> "Program":
        limits.enforce(len(text), limits.MODEL_BYTES, "the length of the model")
        return cls(Names(parse_file(Source(name, unify_lines(text)))), Tables(None, tables))

    @classmethod
    def from_file(cls, path: Path, name: str | None = None) -> "Program":
        decoded = decode(read_bytes(path, limits.MODEL_BYTES), str(path))
        file = parse_file(Source(name or str(path), decoded.text), decoded.guessed)
        return cls(Names(file), Tables(path.absolute().parent))

    @property
    def source(self) -> Source:
        return self.names.file.source

    def with_scenario(self, name: str | None) -> "Program":
        """Settings made by hand stay on top of the scenario's, whichever came first."""
        scenarios = self.names.scenarios
        if name is not None and spell(name) not in scenarios:
            known = f"the model has {', '.join(scenarios)}" if scenarios else "the model has none"
            raise error("E305", f"unknown scenario '{name}'", hint=f"{did_you_mean(name, scenarios)} {known}".strip())
        return replace(self, scenario=None if name is None else scenarios[spell(name)])

    def with_settings(self, settings: Iterable[tree.Assignment]) -> "Program":
        return replace(self, settings=(*self.settings, *settings))

    def keeping(self, names: Iterable[str]) -> "Program":
        keep = frozenset(map(spell, names))
        known = [item.target.name for item in self.names.of_kind("let", "incidence", "function", "parameter")]
        for name in sorted(keep - set(known)):
            raise error("E305", f"cannot keep '{name}': it is not a let or a function", hint=did_you_mean(name, known))
        return replace(self, keep=keep) if keep != self.keep else self

    def _in_scenario(self, kind: Any) -> list[Any]:
        return [node for node in (self.scenario.statements if self.scenario else ()) if isinstance(node, kind)]

    @cached_property
    def definitions(self) -> Definitions:
        if not self._declared:
            self._declared.append(Definitions(self.names, self.tables))
        return self._declared[0].with_settings((*self._in_scenario(tree.Assignment), *self.settings))

    @cached_property
    def evaluator(self) -> Evaluator:
        return Evaluator(self.definitions, self.keep)

    @cached_property
    def system(self) -> System:
        times = self._in_scenario(tree.Time)
        with _without_collection():
            return lower(self.evaluator, PurePath(self.source.name).stem, times[-1] if times else None)

    def expression(self, text: str) -> sp.Expr:
        return self.evaluator.value(parse_expression(text))

    def check_scenarios(self) -> None:
        """A misspelt name in any scenario is an error in the file, whichever scenario is in use."""
        errors = Collector()
        for name in self.names.scenarios:
            with errors.attempt():
                variant = self.with_scenario(name)
                for setting in variant._in_scenario(tree.Assignment):
                    variant._check_setting(setting)
        errors.finish()

    def _check_setting(self, setting: tree.Assignment) -> None:
        evaluator, target = self.evaluator, setting.target
        if isinstance(target, tree.Call):
            evaluator.function(target.name, target.span)
        elif target.name in self.names.declarations and not isinstance(setting.value, tree.Number):
            for member in self.names.members(self.names.declarations[target.name]):
                for variant in self.definitions.variants(member):
                    evaluator.given_value(variant)
