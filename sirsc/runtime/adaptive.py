"""One trial step of an ODE, with its error. The kernel's `judge` piece accepts it or not."""

from typing import Any

from sirsc.runtime.control import Cell, each, subroutine, when
from sirsc.runtime.layout import ACCEPT, ERROR, LEFT, RELATIVE_ERROR, STEP, STIFF, Kernel
from sirsc.runtime.memory import Constants, Rows
from sirsc.runtime.operations import as_float, maximum, nan, where
from sirsc.runtime.tracing import any_lane

TOLERANCE = 1e-10
EXTRAPOLATIONS = 6
LARGEST_STIFF_SYSTEM = 1500  # past it, a dense Jacobian costs more than short explicit steps
BEFORE, PEAK = 0, 3  # among the vectors in the scratch rows: the start of the step, and the largest size so far

# Dormand and Prince (1980). The last stage is taken at the solution.
_STAGES = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
_ERROR_WEIGHTS = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)


def scratch_rows(size: int) -> int:
    """The rows that `Integrator` needs for a system of this size."""
    return size * (4 + len(_ERROR_WEIGHTS) + 2 * size * (size <= LARGEST_STIFF_SYSTEM))


class Vector:
    """Consecutive rows, as a vector with one component for each moving quantity."""

    def __init__(self, w: Rows, first: Any) -> None:
        self._w, self._first = w, first

    def __getitem__(self, i: Any) -> Any:
        return self._w[i + self._first]

    def __setitem__(self, i: Any, value: Any) -> None:
        self._w[i + self._first] = value


class Integrator:
    """Time is the last of the moving rows, so the system is autonomous."""

    def __init__(self, kernel: Kernel, w: Rows, c: Constants) -> None:
        self.w, self.size = w, len(kernel.block("moving"))
        self.states = len(kernel.block("states"))
        self.evaluate = lambda: subroutine(kernel.pieces["rates"])(w, c)
        self.y, self.slope = Vector(w, kernel.block("moving").start), Vector(w, kernel.block("slopes").start)
        self._scratch = kernel.block("scratch").start
        self.start, self.result, self.error, self.peak = (self._vector(index) for index in range(4))

    def _vector(self, index: Any) -> Vector:
        return Vector(self.w, index * self.size + self._scratch)

    def _stage(self, index: Any) -> Vector:
        return self._vector(index + 4)

    def _matrix_row(self, matrix: int, i: Any) -> Vector:
        return self._stage(i + (len(_ERROR_WEIGHTS) + matrix * self.size))

    def _copy(self, source: Vector, target: Vector) -> None:
        for i in each(self.size):
            target[i] = source[i]

    def forget_peaks(self) -> None:
        for i in each(self.size):
            self.peak[i] = 0.0

    def attempt(self) -> None:
        active, stiff = self.w[LEFT] > 0.0, self.w[STIFF] != 0.0
        self._copy(self.y, self.start)
        with when(any_lane(active & ~stiff)):
            self._explicit()
        with when(any_lane(active & stiff), likely=False):
            self._implicit(stiff)
        self._measure()

    def keep_accepted(self) -> None:
        accepted = self.w[ACCEPT] != 0.0
        for i in each(self.size):
            self.y[i] = where(accepted, self.y[i], self.start[i])
            self.peak[i] = maximum(abs(self.y[i]), self.peak[i])

    def _combination(self, weights: tuple[float, ...], i: Any) -> Any:
        first, *rest = (weight * self._stage(stage)[i] for stage, weight in enumerate(weights) if weight)
        return self.w[STEP] * sum(rest, first)

    def _explicit(self) -> None:
        for stage, weights in enumerate(_STAGES):
            self.evaluate()
            for i in each(self.size):
                self._stage(stage)[i] = self.slope[i]
                self.y[i] = self.start[i] + self._combination(weights, i)
        self.evaluate()
        for i in each(self.size):
            self._stage(len(_STAGES))[i] = self.slope[i]
            self.result[i], self.error[i] = self.y[i], self._combination(_ERROR_WEIGHTS, i)

    def _implicit(self, lanes: Any) -> None:
        """Extrapolated linearly implicit Euler (Deuflhard, 1985), whose order does not rest on an exact Jacobian."""
        self._jacobian()
        change = self._stage(EXTRAPOLATIONS)
        pieces = Cell(0.0)
        for level in each(EXTRAPOLATIONS):
            pieces.value = pieces.value + 1.0
            h = self.w[STEP] / pieces.value
            self._factorise(h)
            for i in each(self.size):
                self.y[i], change[i] = self.start[i], 0.0
            for _ in each(level + 1):
                self.evaluate()
                self._solve()
                for i in each(self.size):
                    change[i] = change[i] + h * self.slope[i]
                    self.y[i] = self.start[i] + change[i]
            self._copy(change, self._stage(level))
            coarser = Cell(pieces.value)
            for back in each(level):  # Aitken and Neville: stage 0 ends with the highest order, stage 1 with the next
                coarser.value = coarser.value - 1.0
                weight = coarser.value / (pieces.value - coarser.value)
                finer, target = self._stage(level - back), self._stage(level - back - 1)
                for i in each(self.size):
                    target[i] = finer[i] + (finer[i] - target[i]) * weight
        for i in each(self.size):
            self.result[i] = where(lanes, self.start[i] + self._stage(0)[i], self.result[i])
            self.error[i] = where(lanes, self._stage(0)[i] - self._stage(1)[i], self.error[i])

    def _jacobian(self) -> None:
        base = self._stage(0)
        self._copy(self.start, self.y)
        self.evaluate()
        self._copy(self.slope, base)
        for j in each(self.size):
            size = maximum(abs(self.start[j]), 1e-3 * abs(self.w[STEP] * base[j]))
            self.y[j] = self.start[j] + 1e-8 * where(size > 0.0, size, 1e-3)
            nudge = self.y[j] - self.start[j]
            self.evaluate()
            self.y[j] = self.start[j]
            for i in each(self.size):
                self._matrix_row(0, i)[j] = where(nudge > 0.0, (self.slope[i] - base[i]) / nudge, 0.0)

    def _factorise(self, h: Any) -> None:
        """LU of 1 - h J. It needs no pivoting for a short step, and a step that is too long fails the error test."""
        for i in each(self.size):
            row = self._matrix_row(1, i)
            for j in each(self.size):
                row[j] = -h * self._matrix_row(0, i)[j]
            row[i] = row[i] + 1.0
            for k in each(i):
                pivots = self._matrix_row(1, k)
                row[k] = factor = row[k] / pivots[k]
                with when(any_lane(factor != 0.0)):
                    for j in each(self.size - 1 - k):
                        row[j + k + 1] = row[j + k + 1] - factor * pivots[j + k + 1]

    def _solve(self) -> None:
        x = self.slope
        for i in each(self.size):
            for k in each(i):
                x[i] = x[i] - self._matrix_row(1, i)[k] * x[k]
        for done in each(self.size):
            i = self.size - 1 - done
            for k in each(done):
                x[i] = x[i] - self._matrix_row(1, i)[i + k + 1] * x[i + k + 1]
            x[i] = x[i] / self._matrix_row(1, i)[i]

    def _measure(self) -> None:
        largest, mixed, relative = Cell(1e-260), Cell(0.0), Cell(0.0)
        for i in each(self.states):
            largest.value = maximum(as_float(abs(self.start[i])), largest.value)
        self._copy(self.result, self.y)
        for i in each(self.size - 1):
            size, error = maximum(abs(self.start[i]), abs(self.y[i])), abs(self.error[i])
            floor = 1e-13 * self.peak[i] + 1e-22 * largest.value
            scaled = as_float(error / (TOLERANCE * size + floor))
            mixed.value = where((scaled == scaled) & (mixed.value == mixed.value), maximum(scaled, mixed.value), nan)
            watched = (self.start[i] != 0.0) & (i < self.states)
            relative.value = maximum(where(watched, as_float(error / (TOLERANCE * size)), 0.0), relative.value)
        self.w[ERROR], self.w[RELATIVE_ERROR] = mixed.value, relative.value
