"""The options of a run, checked and filled in."""

import math
import numbers
import os
import secrets
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from sirsc.errors import did_you_mean, error, limits
from sirsc.graph.reading import to_float
from sirsc.runtime.execution import available_cores
from sirsc.runtime.schedule import default_spacing, default_step
from sirsc.system.checks import number
from sirsc.system.records import System

DEFAULT_PATHS = 1000


@dataclass(frozen=True)
class Request:
    """What a caller asked for. None leaves the choice to the model file, or to a default."""

    t_end: Any = None
    dt: Any = None
    paths: Any = None
    seed: Any = None
    save_every: Any = None
    threads: Any = None
    cluster: Any = None

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Request":
        known = [field.name for field in fields(cls)]
        for name in sorted(options.keys() - known):
            raise error("E305", f"unknown option '{name}'", hint=did_you_mean(name, known))
        return cls(**options)


@dataclass(frozen=True)
class Settings:
    start: float
    finish: float
    step: float
    spacing: float
    paths: int
    seed: int
    threads: int


def real(value: Any, name: str) -> float:
    with suppress(TypeError, ValueError, OverflowError):
        if not isinstance(value, bool | str) and math.isfinite(value := float(value)):
            return value
    raise error("E305", f"{name} must be a finite number, not {value!r}")


def _duration(value: Any, name: str) -> float:
    if (duration := real(value, name)) <= 0:
        raise error("E304", f"{name} must be positive, not {duration:g}")
    return duration


def whole(value: Any, name: str, least: int, most: float = 2**63 - 1) -> int:
    is_whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not is_whole or value < least:
        raise error("E305", f"{name} must be a whole number of at least {least}, not {value!r}")
    if value > most:
        raise error("E305", f"{name} must be at most {most:,}, not {value!r}")
    return int(value)


def from_horizon(system: System, part: str) -> float | None:
    expr, span = getattr(system.horizon, part), system.horizon.span
    value = number(system, expr, span, "'time'", system.initial_regime)
    if expr is not None and value is None:
        raise error("E301", "'time' uses a parameter that has no value", span)
    return None if value is None else to_float(value)


def time_span(system: System, request: Request) -> tuple[float, float]:
    start = from_horizon(system, "start") or 0.0
    finish = from_horizon(system, "end") if request.t_end is None else real(request.t_end, "t_end")
    if finish is None:
        hint = "add a line such as 'time 0 to 100 step 0.01', or give --t-end (t_end= in Python)"
        raise error("E304", "the model does not say how long to run", hint=hint)
    if finish <= start:
        raise error("E304", f"t_end must be after the start at {start:g}, not {finish:g}")
    return start, finish


def settled(system: System, request: Request, default_steps: int, default_paths: int) -> Settings:
    start, finish = time_span(system, request)
    span, resolution = finish - start, 1e-13 * max(abs(start), abs(finish), 1e-280)
    step = from_horizon(system, "step") if request.dt is None else _duration(request.dt, "the step dt")
    step = step or default_step(max(span, resolution), default_steps)
    limits.enforce(span / step, limits.STEPS, f"the number of steps, {span / step:.3g},")
    spacing = default_spacing(span, step) if request.save_every is None else _duration(request.save_every, "save_every")
    if min(step, spacing, span) < resolution:
        raise error("E304", f"near t = {finish:g}, floating point cannot tell times so close together apart")
    if span / spacing > limits.SAVED_TIMES:
        message = f"saving {span / spacing:.3g} times is past the limit of {limits.SAVED_TIMES:,}"
        raise error("E307", message, hint="save less often, with --save-every (save_every= in Python)")
    return Settings(
        start,
        finish,
        step,
        spacing,
        paths=default_paths if request.paths is None else whole(request.paths, "paths", 1),
        seed=secrets.randbelow(2**32) if request.seed is None else whole(request.seed, "the seed", 0),
        threads=available_cores() if request.threads is None else whole(request.threads, "threads", 1, 4096),
    )


def _memory_at_hand() -> float:
    found = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        found.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            found.append(int(Path(limit).read_text()))
    with suppress(ImportError):
        import resource

        found += [cap for cap in resource.getrlimit(resource.RLIMIT_AS)[:1] if cap > 0]
    return min(found) if len(found) > 1 else 16e9


def check_memory(floats: float, hint: str) -> None:
    needed, at_hand = 8.0 * floats, _memory_at_hand()
    if needed > 0.75 * at_hand:
        message = f"this run needs {needed / 1e9:,.1f} GB of memory, and the machine has {at_hand / 1e9:,.1f} GB"
        raise error("E307", message, hint=hint)
