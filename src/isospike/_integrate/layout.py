"""The memory that the engine works in: the state of each lane.

Every lane's values lie side by side, so the same field can be seen as a vector, in the phase that all lanes take
together, or as a number, in the phase that one lane takes alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import ClassVar, Self

from isospike._compile.memory import Array
from isospike._compile.values import POINTER, Operand, Value
from isospike._integrate.job import Job

STAGES = 16
END = 12  # the stage that holds the rates at the end of a step, in every stepper
DEGREE = 7  # of the polynomial that interpolates a step
RECENT_SPIKES = 512
BLOCKS = 64  # the growth of the tangents is noted this many times in a run


class Outcome(IntEnum):
    RUNNING = 0
    FINISHED = 1
    REPEATED = 2
    QUIET = 3
    STIFF = 4
    HISTORY_FULL = 5
    DIVERGED = 6
    UNDEFINED = 7
    STEP_TOO_SMALL = 8
    STALLED = 9
    ENDLESS_EVENTS = 10
    NEGATIVE_DELAY = 11


class Field:
    """One number for each lane. Counts and flags are held as reals too."""

    names: ClassVar[list[str]] = []

    def __set_name__(self, owner: type, name: str) -> None:
        self._slot = len(self.names)
        self.names.append(name)

    def __get__(self, lanes: "Lanes", owner: type) -> Value:
        return lanes.fields[self._slot]

    def __set__(self, lanes: "Lanes", value: Operand) -> None:
        lanes.fields[self._slot] = value


class Table:
    """An array for each lane, whose length is the workspace size named `size`.

    A `packed` table has a second, contiguous copy, into which one lane can be gathered for the scalar phase.
    """

    declared: ClassVar[list["Table"]] = []

    def __init__(self, size: str, *, packed: bool = False) -> None:
        self.size, self.packed, self._slot = size, packed, len(self.declared)
        self.declared.append(self)

    def __get__(self, lanes: "Lanes", owner: type | None = None) -> Array:
        if self.packed and lanes.is_packed:
            array = Array(Array(lanes.job.packed_tables, kind=POINTER, frozen=True)[self._slot])
        else:
            address = Array(lanes.job.tables, kind=POINTER, frozen=True)[self._slot]
            array = Array(address, lanes.design.lanes, lanes.design.lanes)
            array = array if lanes.lane is None else array.lane(lanes.lane, lanes.lane_width)
        in_rows = lanes.in_rows and self.size == "states" and array.width == 1
        return array.in_vectors(lanes.design.row_width) if in_rows else array


class Tables:
    def __init__(self, size: str, count: int) -> None:
        self._tables = [Table(size, packed=True) for _ in range(count)]

    def __get__(self, lanes: "Lanes", owner: type) -> list[Array]:
        return [table.__get__(lanes) for table in self._tables]


@dataclass(frozen=True)
class Design:
    """What a compiled driver depends on. With one lane, vectors run along the states instead."""

    method: str  # "adaptive", "rk4", "euler" or "map"
    lanes: int
    row_width: int

    @property
    def discrete(self) -> bool:
        return self.method == "map"


@dataclass
class Lanes:
    """A view of the workspace: all lanes at once, or `lane_width` of them from `lane` on."""

    job: Job
    design: Design
    lane: Value | None = None
    lane_width: int = 1
    is_packed: bool = False
    in_rows: bool = False

    fields = Table("fields")
    p = Table("slots")  # parameters, other inputs and hoisted constants

    # The cell in this lane: its row in the job, and its number in the whole grid.
    active, cell, number, outcome = Field(), Field(), Field(), Field()
    origin = Field()  # the time at which it started
    bound = Field()  # the size of state at which it has diverged
    recording = Field()

    # The step from t to t_new, of length `taken`; an event may keep only a `fraction` of it.
    t, t_new, taken, fraction = Field(), Field(), Field(), Field()
    y, y_new, stage = (Table("states", packed=True) for _ in range(3))
    k, dense = Tables("states", STAGES), Tables("states", DEGREE + 1)
    point, past = (
        Table("states", packed=True) for _ in range(2)
    )  # scratch: a state inside the step, or before the run

    # Step control.
    h, longest = Field(), Field()  # the next step, and its limit
    trend = Field()  # the logarithm of the last ideal step
    attempts, largest_step = Field(), Field()
    steps, step_logs = Field(), Field()  # in the record: how many, and the sum of their logarithms
    roughness, worst_error = Field(), Field()  # a fixed step's largest error since the anchor, and in all
    pace_time, pace_attempts = Field(), Field()  # when the pace was last checked

    # Stiffness, counted in pulses: how long it has lasted, how long to bear it, and how long since the takeover.
    implicit, stiffness, patience, stint = Field(), Field(), Field(), Field()
    jacobian, factors, pivots = Table("matrix"), Table("matrix"), Table("states")

    # Appointments. A step ends on `stop`; the lane is attended at the first step past `wake`, or at attempt `pulse`.
    stop, wake, pulse = Field(), Field(), Field()
    break_time, resume_time, coarsening = Field(), Field(), Field()  # the next jump of a stimulus
    knot, sample, sample_time, block, block_time = Field(), Field(), Field(), Field(), Field()

    # Reviews, at each milestone. `drifter` is a state that moves steadily, counted from 1.
    review_time, reviewed_time, reviewed = Field(), Field(), Table("states")
    drifter, drift, drift_count = Field(), Table("states"), Table("states")

    # The spike variable.
    peak, valley = Field(), Field()  # its extremes in the record
    crest, dip, travel = Field(), Field(), Field()  # its extremes and path length since a review
    earlier_swing, last_value = Field(), Field()  # its range in the window before that; its value a step ago

    # Detectors: the lowest value since the last detection, and the value at it.
    trough, summit = Table("detectors"), Table("detectors")
    suspicion, detected, slope = Table("detectors"), Table("detectors"), Table("detectors")

    # Events.
    pending = Field()  # the state or the equations are about to jump
    starts_past = Field()  # some event's guard was not negative at the start
    event_time, event_gap, slowest_gap, hastening = Field(), Field(), Field(), Field()
    guard_old, guard_new, guard_low, guard_high = (Table("guards") for _ in range(4))
    scanned = Tables("guards", 4)

    # Delays: a ring of steps, how many have been stored, and where each delay last read.
    history, stored, cursor = Table("history"), Field(), Table("delays")

    # The anchor of the search for a repeat, and what has happened since it was dropped.
    anchor, anchor_time, expiry, radius = Table("states"), Field(), Field(), Field()
    low, high, visits = Table("states"), Table("states"), Field()
    nearest, nearest_lag, last_nearest = Field(), Field(), Field()  # the closest miss, and the last cycle's
    spikes, recent = Field(), Table("recent")  # a ring of spike times
    forcing_period = Field()

    # The streak of returns: its length, and the last return's spikes, duration, time and distance.
    streak, lag, cycle, return_time, distance = Field(), Field(), Field(), Field(), Field()
    first_distance, last_distance, stretch = Field(), Field(), Field()
    change, last_change, last_range = Table("states"), Table("states"), Table("states")
    has_wavered, hop_time = Field(), Field()
    first_point, nearest_first, has_arrived = (Table("states"), Field(), Field())  # was it off the cycle at first?
    reach, effort, napping = Field(), Field(), Field()  # a map's: which iterates to visit, and when to rest
    period, cycle_time, settled = Field(), Field(), Field()  # the verdict so far

    # Each tangent has grown by growth * exp(growth_log).
    growth, growth_log = Table("tangents"), Table("tangents")
    moments = Table("moments")

    @property
    def is_wide(self) -> bool:
        return self.lane is None and self.design.lanes > 1

    @property
    def width(self) -> int:
        return self.design.lanes if self.is_wide else 1

    @property
    def end(self) -> Value:
        return self.origin + self.job.duration

    @property
    def row(self) -> Value:
        """This cell's row in the job's inputs and results."""
        return self.cell.integer()

    def one(self, lane: Value) -> "Lanes":
        return replace(self, lane=lane)

    @property
    def packed(self) -> "Lanes":
        return replace(self, is_packed=True)

    @property
    def vectors(self) -> "Lanes":
        """A view for arithmetic on whole states: loop over `rows` of it."""
        return replace(self, in_rows=True)

    @property
    def rows(self) -> Value:
        return self.job.size if self.is_wide else self.job.rows

    def parts(self) -> Sequence[Value]:
        return [self.job.address] if self.lane is None else [self.job.address, self.lane]

    def rebuilt(self, parts: Sequence[Value]) -> Self:
        return replace(self, job=Job(parts[0]), lane=None if self.lane is None else parts[1])

    def __repr__(self) -> str:
        return f"Lanes({self.is_packed}, {self.in_rows})"
