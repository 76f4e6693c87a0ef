"""A simulator in one file: the kernel, the runtime that it is made of, and a `simulate` function."""

import ast
import math
import pprint
from collections import defaultdict
from importlib import resources
from typing import Any

from sirsc.codegen.kernel import template
from sirsc.graph.reading import to_float
from sirsc.schemes.frame import settable
from sirsc.simulation.compiler import Compiled, dependencies, input_series, run_values
from sirsc.simulation.members import variables_of
from sirsc.simulation.request import DEFAULT_PATHS, from_horizon
from sirsc.system.records import Parameter, State, System
from sirsc.version import __version__

_MODULES = (
    *("tracing", "memory", "control", "elementary", "wide", "operations", "layout", "streams", "areas", "counts"),
    *("rolled", "adaptive", "driver", "schedule", "execution"),
)


def _without_imports(source: str, imports: dict[str, set[str]]) -> str:
    """The text with its docstring as a comment. Imports from outside sirsc are added to `imports`."""
    lines: list[str | None] = list(source.splitlines())
    for place, node in enumerate(ast.parse(source).body):
        span = slice(node.lineno - 1, node.end_lineno)
        if isinstance(node, ast.Import):
            imports[""] |= {ast.unparse(name) for name in node.names}
        elif isinstance(node, ast.ImportFrom):
            if not str(node.module).startswith("sirsc"):
                imports[str(node.module)] |= {ast.unparse(name) for name in node.names}
        elif place == 0 and isinstance(node, ast.Expr):
            lines[span] = ["# " + str(line).replace('"""', "") for line in lines[span]]
            continue
        else:
            continue
        lines[span] = [None] * len(lines[span])
    return "\n".join(line.rstrip() for line in lines if line is not None).strip().replace("\n\n\n\n", "\n\n\n")


def _allowed(item: Parameter | State) -> tuple[float, float]:
    if isinstance(item, State):
        return 0.0 if item.is_compartment else -math.inf, math.inf
    low, high = item.bounds.low, item.bounds.high
    least, most = to_float(low) if low.is_number else -math.inf, to_float(high) if high.is_number else math.inf
    return math.nextafter(least, math.inf) if item.bounds.low_open else least, (
        math.nextafter(most, -math.inf) if item.bounds.high_open else most
    )


def _data(value: Any) -> str:
    """Text from a model is written only through repr, so it stays text."""
    return pprint.pformat(value, width=116, compact=True, sort_dicts=False)


def standalone_source(system: System, compiled: Compiled) -> str:
    items, imports = settable(system), defaultdict(set, {"": {"secrets", "warnings"}, "functools": {"cache"}})
    package = resources.files("sirsc")
    files = [*(package / "runtime" / f"{name}.py" for name in _MODULES), package / "syntax" / "spelling.py"]
    modules = [_without_imports(file.read_text(encoding="utf-8"), imports) for file in files]
    pieces, wiring = _without_imports(compiled.source.text, imports).split("\nTABLE = ", 1)
    horizon = {part: getattr(system.horizon, part) for part in ("start", "end", "step")}
    follows, fixed = dependencies(system), compiled.scheme.fixed_by_values()
    shapes = {
        name: (places, [len(system.groups[group]) for group in groups])
        for name, places, groups in variables_of(system, [*system.states, *system.outputs])
    }
    if system.regimes:
        shapes["regime"] = [len(system.states) + len(system.outputs)], []
    data = {
        "MODEL": system.name,
        "TITLE": system.title,
        "VALUES": dict(zip((item.name for item in items), run_values(system, ()), strict=True)),
        "RANGES": {item.name: _allowed(item) for item in items},
        "NEEDED": [items[place].name for place in sorted(compiled.source.needs)],
        "FIXED": [p.name for p in system.parameters if p.symbol in fixed],
        "FOLLOWS": {symbol.name: sorted(map(str, used)) for symbol, used in follows.items()},
        "HORIZON": {part: from_horizon(system, part) for part in horizon},
        "HORIZON_USES": {part: sorted(map(str, getattr(expr, "free_symbols", ()))) for part, expr in horizon.items()},
        "RESULTS": shapes,
        "INPUTS": [(s.name, s.is_step, s.times, s.values) for s in input_series(system)],
        "FAULTS": [
            f"{fault.message}" + (f" (line {fault.span.line})" if fault.span else "") for fault in compiled.faults
        ],
    }
    return str(
        template("standalone.py.jinja").render(
            version=__version__,
            scheme=compiled.scheme,
            default_paths=DEFAULT_PATHS if compiled.scheme.is_random else 1,
            imports=[f"import {name}" for name in sorted(imports.pop(""))]
            + [f"from {module} import {', '.join(sorted(names))}" for module, names in sorted(imports.items())],
            data={name: _data(value) for name, value in data.items()},
            pieces=pieces.strip(),
            modules=modules,
            wiring="TABLE = " + wiring,
        )
    )
