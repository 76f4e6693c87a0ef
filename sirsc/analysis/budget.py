"""A time limit for pure Python work, such as SymPy's, on any thread.

Signals reach only the main thread, so a watcher raises an exception in the working thread instead. Ctrl-C is
untouched. Processor time is counted where the system tells it, so that a busy machine gets the same answers.
"""

import ctypes
import sys
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

Result = TypeVar("Result")

_POLL = 0.02
_LONGEST_WAIT = 10  # in budgets, by the wall clock


class OutOfTime(Exception):
    """The work given to `within` did not finish."""


class _Interruption(BaseException):
    """Passes through `except Exception`."""


def _unless_interrupted(report: Callable[[Any], Any], unraisable: Any) -> None:
    """An interruption that lands in a finaliser is lost. The watcher sends another, so there is nothing to report."""
    if not isinstance(unraisable.exc_value, _Interruption):
        report(unraisable)


def _clock(thread: int) -> Callable[[], float]:
    if hasattr(time, "pthread_getcpuclockid"):
        return partial(time.clock_gettime, time.pthread_getcpuclockid(thread))
    return time.monotonic


def _importing(frame: Any, outermost: Any) -> bool:
    """An interrupted import can leave a library unusable."""
    while frame is not None and frame is not outermost:
        if frame.f_code.co_filename.startswith("<frozen importlib"):
            return True
        frame = frame.f_back
    return False


def within(seconds: float, work: Callable[[], Result]) -> Result:
    """The result of `work()`, or OutOfTime. Budgets nest. One long call into C, such as Z3's, is not cut short."""

    class Expired(_Interruption):
        """Passes through the budgets inside this one."""

    if getattr(sys.unraisablehook, "func", None) is not _unless_interrupted:
        sys.unraisablehook = partial(_unless_interrupted, sys.unraisablehook)
    thread, here = threading.get_ident(), sys._getframe()
    clock, lock, running = _clock(thread), threading.Lock(), [True]
    deadline, last_moment = clock() + seconds, time.monotonic() + _LONGEST_WAIT * seconds

    def watch() -> None:
        while running:
            time.sleep(_POLL)
            with lock:
                late = running and (clock() > deadline or time.monotonic() > last_moment)
                if late and not _importing(sys._current_frames().get(thread), here) and running:
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(Expired))

    try:
        try:
            threading.Thread(target=watch, daemon=True).start()
            return work()
        finally:
            del running[:]
            with lock:  # an exception that is already on its way arrives here, inside the outer `try`
                pass
            time.monotonic()
    except Expired:
        raise OutOfTime(f"no result within {seconds:g} seconds") from None
    finally:
        del running[:]  # again, as an outer budget may have cut the first short
