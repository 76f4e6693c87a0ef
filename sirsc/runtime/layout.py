"""The contract between generated code and the drivers: the rows that both know, and what a kernel declares."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

# Each path has two random streams of four rows. Steps on the grid draw from the first, in batches.
# Whatever happens on only some paths draws from the second, and only in their lanes.
GRID_STREAM, SPARE_STREAM = 0, 4
(
    END,  # the time at which the current step of the grid ends
    LEFT,  # how much of that step remains
    STEP,  # the length of the step being taken, which a switch or an event may cut short
    ALERT,  # 1 where more than a plain step is needed
    AGAIN,  # 1 where the piece that just ran must run once more
    UNIFORM,  # three draws on (0, 1) ...
    UNIFORM_2,
    UNIFORM_3,
    NORMAL,  # ... and a normal one, for switches and jumps
    LOW,  # a crossing lies between these shares of the step
    HIGH,
    ERROR,  # an adaptive step's error, over what is allowed
    RELATIVE_ERROR,  # the same with no absolute tolerance
    ACCEPT,  # 1 where a trial step is taken; in an exact run, where the lane's draw was used
    STIFF,
    FAULT,  # from here on, what a path reports: 0, or the number of the message on why it failed
    FAULT_TIME,
    NEGATIVE,  # the number of the first compartment that went below 0
    REPAIRS,
    DEEP,  # 1 where a compartment left the range of floats
    ROUGH,  # 1 where a step was far from accurate
    LOOSE,  # 1 where a step held only the absolute tolerance
) = range(8, 30)
COMMON_ROWS = 30
ROW_NAMES = {row: name.lower() for name, row in dict(globals()).items() if name.isupper() and row in range(END, 30)}
STATUS_ROWS = range(FAULT, COMMON_ROWS)
SWEEPS_BETWEEN_LOOKS = 2**26  # events of an exact run, between looks at whether it will ever end
STALLED = 1  # the one fault that a driver raises itself

# The first of a kernel's run-time numbers.
RUN_CONSTANTS = ("start", "finish", "grid_step", "slack", "area_terms")

# A row of the schedule: `count` steps of `width`, the first from origin + first*width, to end at `end`. It is followed
# by a save if `slot` is not negative. `until` is the next knot of any input, and four numbers for each input follow.
ORIGIN, FIRST, COUNT, WIDTH, SEGMENT_END, SLOT, UNTIL, INPUT_COLUMNS = range(8)

Piece = Callable[[Any, Any], None]


@dataclass(frozen=True, eq=False)
class Kernel:
    """A piece is straight-line code on the rows `w` and the constants `c`. A driver decides when each one runs.

    `motion` is "steps" (a fixed grid), "adaptive" (an ODE between events) or "exact" (one event at a time).
    `blocks` gives the rows of each named run of rows, and `areas` where its table lists pairs of normals.
    """

    motion: str
    rows: int
    first_wide: int
    constants: int
    pieces: dict[str, Piece]
    blocks: dict[str, range]
    areas: range = range(0)
    vectors: int = 8

    def block(self, name: str) -> range:
        return self.blocks.get(name, range(0))
