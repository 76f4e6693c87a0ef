"""An ensemble's result as plain arrays: every path, or statistics over them."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from sirsc.simulation import statistics
from sirsc.simulation.plan import Plan
from sirsc.simulation.request import check_memory
from sirsc.simulation.work import ranges, unreduced

_PILOT = 1024  # the fewest paths whose order statistics make good edges


@dataclass(frozen=True, eq=False)
class Ensemble:
    """`values` is columns by times by paths, or by statistics if there is a `quantile_error`."""

    plan: Plan
    values: np.ndarray
    quantile_error: float | None = None

    def final(self) -> dict[str, dict[str, float]]:
        last = self.values[: len(self.plan.recorded), -1]
        table = last[:, :4].T if self.quantile_error is not None else statistics.Moments.of(last).table()
        if not self.plan.scheme.is_random:
            table[1] = np.where(np.isfinite(table[0]), 0.0, np.nan)
        rows = zip(self.plan.recorded, table.T.tolist(), strict=True)
        return {item.name: dict(zip(statistics.STATISTICS, row, strict=False)) for item, row in rows}


def every_path(plan: Plan) -> Ensemble:
    plan.check_room()
    with plan.running():
        if (size := plan.share(plan.paths)) < plan.paths:
            values = np.empty((plan.columns, len(plan.times), plan.paths))
            for lanes, saved in plan.results(ranges(plan.lanes, size), unreduced):
                values[:, :, lanes.start : lanes.stop] = saved
        else:
            ((_, values),) = plan.results([plan.lanes], unreduced)
    return Ensemble(plan, values if plan.paths == plan.settings.paths else values.repeat(plan.settings.paths, axis=2))


def summarised(plan: Plan) -> Ensemble:
    size, rows = plan.chunk(least=_PILOT), plan.columns * len(plan.times)
    check_memory(rows * (min(size, plan.paths) + 1100 * (plan.paths > size)), "save fewer times, with --save-every")
    first, *later = ranges(plan.lanes, size)
    error = 0.0
    with plan.running():
        if not later:
            ((_, table),) = plan.results([first], statistics.only_chunk)
        else:
            ((_, (moments, ranks, edges)),) = plan.results([first], statistics.first_chunk)
            ranks = ranks.astype(np.int64)
            counts = np.where(np.isnan(edges[:, -1]), 0, ranks[:, -1, 1])
            for _, (more, found, count) in plan.results(later, partial(statistics.later_chunk, edges)):
                moments, counts = moments + more, counts + count
                ranks += found
            levels, error = statistics.quantiles(edges, ranks, counts, moments)
            table = np.concatenate([moments.table(), levels])
    if not plan.scheme.is_random:
        table[1] = np.where(np.isfinite(table[0]), 0.0, np.nan)
    return Ensemble(plan, table.T.reshape(plan.columns, len(plan.times), -1), error)
