"""Ranges of paths on Dask. Results come back in order, so sums over them do not depend on the workers."""

import asyncio
import logging
import sys
import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from types import ModuleType
from typing import Any

from sirsc.errors import Diagnostic, RunError, error, warn
from sirsc.simulation.tally import Tally
from sirsc.simulation.work import Reducer, Work

_CONNECTION_SECONDS = 4
_LOOPBACK = "127.0.0.1"


@contextmanager
def _without_main() -> Iterator[None]:
    """A spawned worker would import the caller's script, and so run it again."""
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _cut_short(local: Any, failure: Any, *_: Any) -> None:
    """After Ctrl-C or an error, workers are not left to finish what they hold."""

    async def close() -> None:
        await asyncio.gather(*(nanny.close(timeout=0.5) for nanny in local.workers.values()), return_exceptions=True)

    if failure is not None:
        local.sync(close)


@contextmanager
def connected(cluster: Any, workers: int) -> Iterator[Any]:
    """A client for `cluster`. Whatever is opened here is closed again."""
    try:
        import distributed
    except ImportError:
        hint = "run: pip install 'sirsc[cluster]'"
        raise error("E507", "clusters need the package distributed", hint=hint) from None
    if isinstance(cluster, distributed.Client):
        yield cluster
        return
    if not isinstance(cluster, str) and not hasattr(cluster, "scheduler_address"):
        raise error("E305", f"expected a Dask client, a scheduler's address or 'local', not {cluster!r}")
    with ExitStack() as stack:
        if cluster == "local":
            stack.enter_context(_without_main())
            addresses = dict.fromkeys(("dashboard_address", "worker_dashboard_address"), f"{_LOOPBACK}:0")
            options = {"host": _LOOPBACK, "scheduler_kwargs": {"dashboard": False}, "silence_logs": logging.CRITICAL}
            cluster = stack.enter_context(
                distributed.LocalCluster(n_workers=workers, threads_per_worker=1, **addresses, **options)
            )
            stack.push(partial(_cut_short, cluster))
        try:
            client = distributed.Client(cluster, timeout=_CONNECTION_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, AssertionError) as failure:
            hint = "give an address such as tcp://host:8786, or 'local'"
            raise error("E507", f"cannot reach a Dask scheduler at '{cluster}': {failure}", hint=hint) from None
        yield stack.enter_context(client)


def _held(work: Work) -> Work:
    return work


def _do(work: Work, lanes: range, reducer: Reducer) -> tuple[Any, Tally]:
    return work.do(lanes, reducer, threads=1)


def worker_threads(client: Any) -> int:
    return max(1, sum(client.nthreads().values()))


def results(client: Any, work: Work, pieces: Iterable[range], reducer: Reducer) -> Iterator[tuple[Any, Tally]]:
    if not client.nthreads():
        warn("W504", "the cluster has no workers yet; waiting for some")
    waiting: deque[Any] = deque()
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # As the result of a task, and not as scattered data, the work can be made again if its worker dies.
            shared = client.submit(_held, work, pure=False)
        window = 0
        for lanes in pieces:
            waiting.append(client.submit(_do, shared, lanes, reducer, pure=False))
            if len(waiting) > window and len(waiting) > (window := 3 * worker_threads(client) + 2):
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    except Exception as failure:
        hint = "every worker needs the same version of sirsc"
        raise RunError(Diagnostic("E507", f"the cluster could not finish the run: {failure!r}", hint=hint)) from None
    finally:
        for future in waiting:
            future.release()
