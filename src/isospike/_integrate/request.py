"""What the engine is asked, and what it answers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isospike._batch import Batch
from isospike._integrate.state.fields import Field, Table
from isospike._integrate.state.job import Entry

Floats: TypeAlias = NDArray[np.float64]


#: A level that no state reaches.
AT_RESETS = math.inf


@dataclass(frozen=True)
class Detector:
    """Finds where a state rises through `level`; with a NaN level its maxima, and with `AT_RESETS` its resets."""

    state: int
    level: float = math.nan
    #: The state is an angle, and passes the level once in each turn, either way.
    winds: bool = False


class Detectors(Sequence[Detector]):
    """As arrays, since a network has one for each node."""

    def __init__(self, states: ArrayLike, levels: ArrayLike, winds: ArrayLike) -> None:
        self.states = np.array(states, dtype=np.int64)
        self.levels = np.full(self.states.shape, levels, dtype=np.float64)
        self.winds = np.full(self.states.shape, winds, dtype=np.int64)

    @staticmethod
    def of(listed: Sequence[Detector]) -> "Detectors":
        if isinstance(listed, Detectors):
            return listed
        return Detectors(*np.reshape([(each.state, each.level, each.winds) for each in listed], (-1, 3)).T)

    @staticmethod
    def merged(groups: Sequence["Detectors"]) -> tuple["Detectors", list[NDArray[np.int64]]]:
        """Each distinct one, in the order in which they first occur; and for each group, the numbers of its own."""
        states, levels, winds = (np.concatenate([vars(each)[name] for each in groups]) for name in vars(groups[0]))
        kinds = np.unique(levels, return_inverse=True)[1] * 2 + winds
        keys = kinds * (states.max(initial=0) + 1) + states
        _, firsts, distinct = np.unique(keys, return_index=True, return_inverse=True)
        kept = np.sort(firsts)
        numbers = np.split(np.searchsorted(kept, firsts)[distinct], np.cumsum(list(map(len, groups)))[:-1])
        return Detectors(states[kept], levels[kept], winds[kept]), numbers

    def __len__(self) -> int:
        return len(self.states)

    def __getitem__(self, number: Any) -> Any:
        if isinstance(number, slice):
            return Detectors(self.states[number], self.levels[number], self.winds[number])
        return Detector(self.states.item(number), self.levels.item(number), bool(self.winds[number]))


@dataclass(frozen=True)
class Compared:
    """Rows of the state whose synchrony is measured."""

    rows: Sequence[int]
    #: In how many lines they lie: 1 for a chain, the rows of a lattice, or 0 if the last is beside the first.
    lines: int = 0


@dataclass(frozen=True)
class Request:
    """How a batch of cells is run, and what is kept of each."""

    method: str = "auto"
    seed: int = 0
    #: A run's time is only its first window. It goes on until there is enough to judge, or a limit is reached.
    is_open_ended: bool = False
    seeks_repeat: bool = True
    stops_at_repeat: bool = False
    #: Even one that has shown no contraction stops at once. It is for the caller to show that the cycle attracts.
    stops_unproved: bool = False
    stops_when_quiet: bool = False
    #: The first defines the spikes. The last `keep` detections of each are kept.
    detectors: Sequence[Detector] = ()
    keep: int = 1
    #: The detector, if any, at whose detections the whole state is kept too.
    section: int = -1
    #: How far below its level a noisy state must fall between two crossings.
    hysteresis: float = 0.0
    #: Whether each detector notes its state's highest value in the record.
    notes_highest: bool = False
    #: A map's state whose range is followed.
    spike_state: int = 0
    #: From the start of the record, in each cell's unit for samples.
    sample_times: Floats = field(default_factory=lambda: np.empty(0))
    #: Or from its end.
    samples_from_end: bool = False
    #: Rows of the state; and counted on from its size, the outputs.
    sampled: tuple[int, ...] | NDArray[np.int64] = ()
    groups: tuple[Compared, ...] = ()
    schedule: tuple[Floats, Floats] | None = None
    #: Whether a run with delays hands in its last steps.
    keeps_past: bool = False


@dataclass(frozen=True)
class Cells(Batch):
    """A cell's number chooses its stream of noise."""

    parameters: Floats
    states: Floats
    numbers: NDArray[np.int64]
    #: A column for each Entry.
    entries: Floats
    #: For each state, whether it has to repeat, or to stand still.
    is_compared: NDArray[np.bool_]
    #: For a large network's correlation: a weight for each group and member.
    weights: Floats | None = None
    #: With delays: for each cell None, or the steps that led up to it, as `equations.pasts` lays them out.
    pasts: NDArray[np.object_] | None = None

    @staticmethod
    def of(parameters: Floats, states: Floats, base: int, numbers: NDArray[np.int64] | None = None) -> "Cells":
        count = len(states)
        numbers = np.zeros(count, dtype=np.int64) if numbers is None else numbers
        cells = Cells(parameters, states, numbers, np.zeros((count, len(Entry))), np.ones((count, base), dtype=bool))
        return cells.changed(longest_step=math.inf, most_steps=math.inf, most_time=math.inf, sample_unit=1)

    def entry(self, entry: Entry) -> Floats:
        return self.entries[:, entry]

    def changed(self, **entries: ArrayLike) -> "Cells":
        """With other values of some entries, which are named in lower case."""
        table = self.entries.copy()
        for name, values in entries.items():
            table[:, Entry[name.upper()]] = values
        return replace(self, entries=table)


@dataclass(frozen=True)
class Reports(Batch):
    """`fields`, `tables` and `slots` are those of each run's lane, as they stood at the end."""

    fields: Floats
    tables: Floats
    slots: Floats
    initials: Floats
    #: Each detection's time, its value, and the trough before it.
    detections: Floats
    detection_counts: Floats
    #: How many came before the record, and the time of the first in it.
    earlier_counts: Floats
    first_detections: Floats
    section_points: Floats
    highest: Floats
    sample_values: Floats
    growth_logs: Floats
    moment_sums: Floats
    #: The state and the step, at the latest checks that found a mode of the motion unresolved.
    long_steps: Floats
    #: What a further run may be given as its `pasts`.
    pasts: NDArray[np.object_] | None = None

    def field(self, field: Field) -> Floats:
        return self.fields[:, field.slot]

    def table(self, table: Table) -> Floats:
        return self.tables[:, Table.reported.index(table)]
