"""A progress bar on a terminal, for runs that turn out to be long."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

_PATIENCE = 1.0  # seconds
_is_open = ContextVar("is_open", default=False)


@contextmanager
def progress_bar() -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the share that is done. Within another bar it shows nothing."""
    began = math.inf if _is_open.get() else time.monotonic()
    shown: list[Any] = []

    def update(share: float) -> None:
        if not shown and time.monotonic() - began > _PATIENCE and sys.stderr is not None and sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import Progress

            bar = Progress(console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False)
            shown.extend([stack.enter_context(bar), bar.add_task("simulating", total=1.0)])
        if shown:
            shown[0].update(shown[1], completed=share, refresh=True)

    with ExitStack() as stack:
        stack.callback(_is_open.reset, _is_open.set(True))
        yield update
