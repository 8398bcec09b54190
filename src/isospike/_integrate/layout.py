"""The memory that the engine works in: a job's settings, and the state of each lane.

The driver is compiled once for all models. It learns their sizes from the job, and calls their equations
through its addresses. Every lane's values lie side by side, so the same field can be seen as a vector, in
the phase that all lanes take together, or as a number, in the phase that one lane takes alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import ClassVar, Self

from isospike._compile.memory import Array
from isospike._compile.records import Address, Flag, Integer, Integers, Real, Reals, Record
from isospike._compile.values import POINTER, Operand, Value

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


class Job(Record):
    tables, packed_tables = Address(), Address()
    cancel, progress = Integers(), Reals()

    # The model's functions. Each takes (times, states, parameters, results, extra).
    rates, wide_rates, guards_of, wide_guards_of = Address(), Address(), Address(), Address()
    prepare, fire_at_start, reset, guard_rates = Address(), Address(), Address(), Address()
    is_steady, history_of, outputs_of = Address(), Address(), Address()
    graph, fused_step, is_fused = Integers(), Address(), Flag()

    # Its sizes. `size` counts tangents and `base` does not; `rows` counts whole vectors of states.
    size, base, rows, nodes, guards, outputs = (
        Integer(),
        Integer(),
        Integer(),
        Integer(),
        Integer(),
        Integer(),
    )
    resets, tangents, tangent_size, has_switches = Integer(), Integer(), Integer(), Flag()

    # Its slots for parameters and other inputs: how many of each kind, and where they begin.
    parameters, noises, delays, scheduled, periods = Integer(), Integer(), Integer(), Integer(), Integer()
    noise_slot, delayed_slot, scheduled_slot = Integer(), Integer(), Integer()
    shift_slot, lag_slot, period_slot = Integer(), Integer(), Integer()
    delayed_states = Integers()

    transient, duration, tolerance, step, seed = Real(), Real(), Real(), Real(), Integer()
    may_go_implicit, starts_implicit, stops_at_repeat, stops_when_quiet = Flag(), Flag(), Flag(), Flag()
    seeks_repeat, history_length = Flag(), Integer()
    knots, knot_times, knot_values = Integer(), Reals(), Reals()

    # What to watch. A detector with a NaN level finds maxima; the first one defines spikes.
    spike_state, detectors, watched, levels, keep = Integer(), Integer(), Integers(), Reals(), Integer()
    samples, sample_times, first_sampled, sampled = Integer(), Reals(), Integer(), Integer()
    groups, group_states, group_size, has_pairs, has_weights = (
        Integer(),
        Integers(),
        Integer(),
        Flag(),
        Flag(),
    )

    # A row for each cell: inputs, then results.
    cells, given_parameters, given_states, given_starts = Integer(), Reals(), Reals(), Reals()
    given_numbers, given_weights = Integers(), Reals()
    reports, initials, finals, reviewed, detections = Reals(), Reals(), Reals(), Reals(), Reals()
    detection_counts, sample_values, growth_logs, moment_sums = Reals(), Reals(), Reals(), Reals()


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
    p = Table("slots")

    # The cell in this lane.
    active, cell, number, outcome, origin, bound = Field(), Field(), Field(), Field(), Field(), Field()
    recording, sample, sample_time, block, block_time = Field(), Field(), Field(), Field(), Field()

    # The step from t to t_new, of length `taken`; an event may keep only a `fraction` of it.
    t, t_new, taken, fraction, h, longest, trend = (
        Field(),
        Field(),
        Field(),
        Field(),
        Field(),
        Field(),
        Field(),
    )
    attempts, steps, roughness, worst_error, largest_step = Field(), Field(), Field(), Field(), Field()
    y, y_new, stage, point, past = (Table("states", packed=True) for _ in range(5))
    k, dense = Tables("states", STAGES), Tables("states", DEGREE + 1)

    # When the lane next needs attention.
    stop, wake, break_time, resume_time, knot, pulse = Field(), Field(), Field(), Field(), Field(), Field()
    coarsening = Field()
    review_time, pace_time, pace_attempts, reviewed = Field(), Field(), Field(), Table("states")

    # A state that has moved at a steady rate through the last reviews, counted from 1.
    drifter, reviewed_time, drift, drift_count = Field(), Field(), Table("states"), Table("states")

    # Stiffness.
    implicit, stiffness, patience, stint = Field(), Field(), Field(), Field()
    jacobian, factors, pivots = Table("matrix"), Table("matrix"), Table("states")

    # The spike variable: its extremes since recording began, and since the last review.
    peak, valley, crest, dip, travel, earlier_swing, last_value = (Field() for _ in range(7))
    suspicion, trough, summit, detected, slope = (Table("detectors") for _ in range(5))

    # Events and delays.
    pending, event_time, event_gap, slowest_gap, hastening, stored, starts_past = (Field() for _ in range(7))
    guard_old, guard_new, guard_low, guard_high = (Table("guards") for _ in range(4))
    scanned, history, cursor = Tables("guards", 4), Table("history"), Table("delays")

    # The search for a repeat, and its verdict so far.
    anchor_time, expiry, visits, radius, streak, lag, cycle = (Field() for _ in range(7))
    distance, last_distance, first_distance, nearest, nearest_lag = (Field() for _ in range(5))
    last_nearest, nearest_first, has_arrived, return_time, napping, effort = (Field() for _ in range(6))
    reach, has_wavered, hop_time, spikes, stretch, recent = (
        Field(),
        Field(),
        Field(),
        Field(),
        Field(),
        Table("recent"),
    )
    period, cycle_time, settled, forcing_period = Field(), Field(), Field(), Field()
    anchor, first_point, low, high, change, last_change, last_range = (Table("states") for _ in range(7))

    growth, growth_log, moments = Table("tangents"), Table("tangents"), Table("moments")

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
