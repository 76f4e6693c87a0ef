"""The loops of a kernel: over blocks of paths, segments of the schedule, steps, and vectors within a block.

A block's vectors are independent, so the processor overlaps their steps.
"""

import math
from collections.abc import Iterator
from typing import Any

from sirsc.runtime.adaptive import Integrator
from sirsc.runtime.areas import draw_areas
from sirsc.runtime.control import Cell, compile_traced, each, loop, subroutine, when
from sirsc.runtime.layout import (
    ACCEPT,
    AGAIN,
    ALERT,
    COMMON_ROWS,
    COUNT,
    END,
    FAULT,
    FAULT_TIME,
    FIRST,
    GRID_STREAM,
    HIGH,
    LEFT,
    LOW,
    NORMAL,
    ORIGIN,
    SEGMENT_END,
    SLOT,
    STALLED,
    STATUS_ROWS,
    STEP,
    SWEEPS_BETWEEN_LOOKS,
    UNIFORM,
    UNIFORM_2,
    UNIFORM_3,
    UNTIL,
    WIDTH,
    Kernel,
)
from sirsc.runtime.memory import Constants, Memory, Rows
from sirsc.runtime.operations import as_float, cos, sqrt
from sirsc.runtime.streams import (
    Stream,
    fill_along_one_path,
    fill_normals,
    seed_streams,
    spare_normals,
    spare_stream,
    standard_exponential,
    waiting_and_choice,
)
from sirsc.runtime.tracing import F64, I64, LANES, Value, any_lane, choose, lane_count, literal
from sirsc.runtime.wide import WideRows

# What a call passes, in one array of integers: addresses, then sizes, then two words shared with the caller.
ARGUMENTS = (
    *("workspace", "constants", "schedule", "keys", "paths", "varied", "saved", "status"),
    *("segments", "schedule_width", "times", "stride", "count", "stop", "progress"),
)
MOST_SUBSTEPS = 20_000_000
BISECTIONS = 44


def batch_steps(kernel: Kernel, lanes: int) -> int:
    """Steps whose normals are drawn at once: a multiple of four, and few enough to stay in the nearest cache."""
    return 4 * LANES if lanes == 1 else 4 * max(1, 6 // max(1, len(kernel.block("normals"))))


def rows_per_vector(kernel: Kernel, wide: bool, lanes: int) -> int:
    """An odd number, so that the same row of different vectors does not share a line of the cache."""
    return (kernel.rows * (1 + wide) + batch_steps(kernel, lanes) * len(kernel.block("normals"))) | 1


class Driver:
    def __init__(self, kernel: Kernel, wide: bool, arguments: Memory) -> None:
        self.kernel, self.wide, self.arguments = kernel, wide, arguments
        self.lanes = lane_count()
        self.batch_steps = batch_steps(kernel, self.lanes)
        self.given = {name: arguments[position] for position, name in enumerate(ARGUMENTS)}
        self.c = Constants(self.array("constants").raw)
        raw = self.array("workspace").raw
        self.workspace = WideRows(raw, kernel.first_wide, kernel.rows) if wide else Rows(raw)
        self.vectors, self.batch_position, self.done, self.sweeps = Cell(0), Cell(0), Cell(0), Cell(0)
        self.is_plain = kernel.motion == "steps" and not {"fire", "events"} & kernel.pieces.keys()

    def array(self, name: str, element: Any = F64) -> Memory:
        return Memory.at(self.given[name], element)

    def block(self) -> Iterator[tuple[Value, Rows]]:
        if self.lanes == 1:
            yield literal(0, I64), self.workspace
            return
        for vector in each(self.vectors.value):
            yield vector, self.workspace.after(vector * rows_per_vector(self.kernel, self.wide, self.lanes))

    def call(self, piece: str, w: Rows) -> None:
        if piece in self.kernel.pieces:
            subroutine(self.kernel.pieces[piece])(w, self.c)

    def stopped(self) -> Value:
        return self.arguments.latest(ARGUMENTS.index("stop")) != 0

    def any_alive(self) -> Value:
        found = Cell(0)
        for _, w in self.block():
            found.value = choose(any_lane(w[FAULT] == 0.0), literal(1, I64), found.value)
        return found.value != 0

    def run(self) -> None:
        first, width = Cell(0), self.kernel.vectors * self.lanes if self.lanes > 1 else 1
        with loop() as leave_if:
            remaining = self.given["count"] - first.value
            leave_if((remaining <= 0) | self.stopped())
            self.vectors.value = (choose(remaining < width, remaining, width) + (self.lanes - 1)) / self.lanes
            self.batch_position.value, self.sweeps.value = self.batch_steps, 0
            for vector, w in self.block():
                self.start(w, first.value + vector * self.lanes)
            for number in each(self.given["segments"]):
                self.segment(self.array("schedule") + number * self.given["schedule_width"], first.value)
            for vector, w in self.block():
                for row in each(len(STATUS_ROWS)):
                    self.write("status", row, first.value + vector * self.lanes, w.plain[row + STATUS_ROWS.start])
            first.value = first.value + width

    def write(self, name: str, row: Value, path: Value, values: Value) -> None:
        target, lanes = self.array(name) + (row * self.given["stride"] + path), self.given["count"] - path
        with when(lanes >= self.lanes, likely=True):
            target.set_lanes(0, values)
        with when(lanes < self.lanes, likely=False):
            for lane in each(lanes):
                target[lane] = values.lane(lane)

    def start(self, w: Rows, path: Value) -> None:
        seed_streams(w, self.array("keys", I64), self.array("paths", I64).lanes(path))
        for row in each(COMMON_ROWS - END):
            w.plain[row + END] = 0.0
        varied = self.kernel.block("varied")
        for row in each(len(varied)):
            w.plain[row + varied.start] = self.array("varied").lanes(
                (path / self.lanes * len(varied) + row) * self.lanes
            )
        self.load_inputs(w, self.array("schedule"))
        if "fire" in self.kernel.pieces:
            self.draw_for_firing(w, w[FAULT] == 0.0)
        if self.kernel.motion == "adaptive":
            Integrator(self.kernel, w, self.c).forget_peaks()
        self.call("start", w)
        self.settle(w)

    def load_inputs(self, w: Rows, segment: Memory) -> None:
        inputs = self.kernel.block("inputs")
        for row in each(len(inputs)):
            w.plain[row + inputs.start] = segment[row + UNTIL]

    def segment(self, segment: Memory, first_path: Value) -> None:
        if self.kernel.block("inputs"):
            for _, w in self.block():
                self.load_inputs(w, segment)
        count, step = segment[COUNT].cast("fptosi", I64), Cell(0)
        origin, first, width, last = segment[ORIGIN], segment[FIRST], segment[WIDTH], segment[SEGMENT_END]
        if self.is_plain:  # no step is cut short, so what depends on its length is worked out only when that changes
            with when(any_lane(self.workspace[LEFT] != width)):
                for _, w in self.block():
                    w[LEFT] = width
                    self.call("refresh", w)
        with loop() as leave_if:
            leave_if((step.value >= count) | self.stopped() | ~self.any_alive())
            self.refill_normals()
            at_hand = self.batch_steps - self.batch_position.value
            steps = choose(count - step.value < at_hand, count - step.value, at_hand)
            for _ in each(steps):
                index = first + step.value.cast("sitofp", F64)
                time = (index * width).rounded() + origin
                step.value = step.value + 1
                self.advance(time, width, choose(step.value == count, last, ((index + 1.0) * width).rounded() + origin))
                self.batch_position.value = self.batch_position.value + 1
            self.done.value = self.done.value + self.vectors.value * steps
            self.arguments.publish(ARGUMENTS.index("progress"), self.done.value)
        slot, columns = segment[SLOT].cast("fptosi", I64), self.kernel.block("columns")
        with when(slot >= 0):
            for vector, w in self.block():
                w[END] = last
                self.call("record", w)
                for column in each(len(columns)):
                    place = column * self.given["times"] + slot
                    self.write("saved", place, first_path + vector * self.lanes, as_float(w[column + columns.start]))

    def advance(self, time: Value, width: Value, end: Value) -> None:
        if self.kernel.motion == "exact":
            self.exact_steps(end)
            return
        clock, timed = self.kernel.block("moving")[-1], self.kernel.block("timed")
        if timed:  # what depends on time alone is worked out once for the block
            self.workspace[clock] = time
            self.call("tick", self.workspace)
        for _, w in self.block():
            w[clock] = time
            for row in timed:
                w[row] = self.workspace[row]
            self.take_normals(w)
            if self.is_plain:
                self.step(w)
                continue
            w[END], w[LEFT] = end, width
            self.adaptive_steps(w) if self.kernel.motion == "adaptive" else self.interrupted_steps(w)

    def batch(self, w: Rows) -> Rows:
        return w.plain.after(self.kernel.rows * (1 + self.wide))

    def refill_normals(self) -> None:
        count = self.batch_steps * len(self.kernel.block("normals"))
        with when(self.batch_position.value == self.batch_steps):
            self.batch_position.value = 0
            for _, w in self.block() if count else ():
                stream = Stream(w, GRID_STREAM)
                if self.lanes == 1:
                    fill_along_one_path(stream, Memory(self.batch(w).raw), count)
                else:
                    fill_normals(stream, self.batch(w), count)
                stream.commit()

    def take_normals(self, w: Rows) -> None:
        normals = self.kernel.block("normals")
        source = self.batch(w).after(self.batch_position.value * len(normals))
        for row in range(len(normals)) if len(normals) <= 12 else each(len(normals)):
            w.plain[row + normals.start] = source[row]

    def step(self, w: Rows) -> None:
        if self.kernel.areas:
            draw_areas(self.kernel, w, self.c, w[LEFT] > 0.0)
        self.call("step", w)
        if self.is_plain:
            with when(any_lane(w[ALERT] != 0.0), likely=False):
                self.call("diagnose", w)

    def unfinished(self, w: Rows, substeps: Cell) -> Value:
        """The lanes with some of the step still to go. Those that would never get there fail."""
        substeps.value = substeps.value + 1
        lanes = (w[LEFT] > 0.0) & (w[FAULT] == 0.0)
        with when(substeps.value > MOST_SUBSTEPS, likely=False):
            w[FAULT_TIME] = choose(lanes, w[END] - w[LEFT], w[FAULT_TIME])
            w[FAULT] = choose(lanes, float(STALLED), w[FAULT])
        return lanes

    def interrupted_steps(self, w: Rows) -> None:
        substeps, normals = Cell(0), self.kernel.block("normals")
        with loop() as leave_if:
            self.step(w)
            leave_if(~any_lane(w[ALERT] != 0.0))
            self.call("diagnose", w)
            self.locate(w)
            self.react(w)
            lanes = self.unfinished(w, substeps)
            leave_if(~any_lane(lanes) | self.stopped())
            if normals:
                spare_normals(w.plain, w.plain.after(normals.start), len(normals), lanes)

    def adaptive_steps(self, w: Rows) -> None:
        substeps, integrator = Cell(0), Integrator(self.kernel, w, self.c)
        self.call("begin", w)
        with loop() as leave_if:
            self.call("plan", w)
            integrator.attempt()
            self.call("judge", w)
            integrator.keep_accepted()
            self.call("arrive", w)
            with when(any_lane(w[ALERT] != 0.0)):
                self.react(w)
            leave_if(~any_lane(self.unfinished(w, substeps)) | self.stopped())

    def exact_steps(self, end: Value) -> None:
        """A lane whose next event comes after `end` keeps its draw, and so finds the same event later."""
        for _, w in self.block():
            w[END] = end
            self.call("refresh", w)
        with loop() as leave_if:
            busy = Cell(0.0)
            # Short loops, since the processor overlaps more turns of each than of one long one.
            for _, w in self.block():
                stream = Stream(w, GRID_STREAM)
                stream.bits()
                stream.take_back(w[ACCEPT] == 0.0)
                stream.commit()
            for _, w in self.block():
                w[STEP], w[UNIFORM] = waiting_and_choice(Stream(w, GRID_STREAM).peek())
            for _, w in self.block():
                self.call("step", w)
                busy.value = busy.value + w[ACCEPT]
                if self.kernel.block("alerts"):
                    with when(any_lane(w[ALERT] != 0.0), likely=False):
                        self.call("diagnose", w)
                        self.settle(w)
            self.sweeps.value = self.sweeps.value + 1
            with when((self.sweeps.value & 0xFFFF) == 0, likely=False):
                for _, w in self.block():
                    self.call("diagnose", w)
                    with when((self.sweeps.value & (SWEEPS_BETWEEN_LOOKS - 1)) == 0):
                        self.call("overrun", w)
                    self.call("refresh", w)
            leave_if(~any_lane(busy.value != 0.0) | self.stopped())
        for _, w in self.block():
            self.call("diagnose", w)

    def locate(self, w: Rows) -> None:
        """Go back along the step to where a `when` turned true."""
        if "bisect" in self.kernel.pieces:
            with when(any_lane(w[LOW] < w[HIGH])):
                for _ in each(BISECTIONS):
                    self.call("bisect", w)
                self.call("rewind", w)

    def draw_for_firing(self, w: Rows, lanes: Value) -> None:
        with spare_stream(w, lanes) as stream:
            w[UNIFORM], w[STEP] = stream.uniform(), standard_exponential(stream.uniform())
            if self.kernel.block("sizes"):
                w[UNIFORM_2], w[UNIFORM_3] = stream.uniform(), stream.uniform()
                w[NORMAL] = sqrt(2.0 * standard_exponential(w[UNIFORM_2])) * cos(2 * math.pi * w[UNIFORM_3])

    def react(self, w: Rows) -> None:
        if "fire" in self.kernel.pieces:
            rung = (as_float(w[self.kernel.block("clock").start]) <= 0.0) & (w[FAULT] == 0.0)
            with when(any_lane(rung)):
                self.draw_for_firing(w, rung)
                self.call("fire", w)
        self.settle(w)

    def settle(self, w: Rows) -> None:
        """Run the events that are due, and those that they set off."""
        if "events" in self.kernel.pieces:
            with loop() as leave_if:
                self.call("events", w)
                leave_if(~any_lane(w[AGAIN] != 0.0) | self.stopped())
        self.call("refresh", w)


def compile_kernel(kernel: Kernel, wide: bool, single: bool) -> Any:
    """A `single` path runs on scalars, and gives the same bits as in a lane."""
    return compile_traced(lambda arguments: Driver(kernel, wide, arguments).run(), 1 if single else LANES)
