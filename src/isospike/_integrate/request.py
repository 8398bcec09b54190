"""What the engine is asked, and what it answers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from isospike._integrate.state.fields import Field

Floats: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True)
class Request:
    """How to run, and what to keep. Times count from each cell's own start."""

    transient: float
    time: float
    method: str = "auto"
    step: float | None = None
    tolerance: float = 1e-8
    seed: int = 0
    seeks_repeat: bool = True
    stops_at_repeat: bool = False
    stops_when_quiet: bool = False
    spike_state: int = 0
    #: (state, level); a NaN level finds maxima. The last `keep` detections of each are kept.
    detectors: tuple[tuple[int, float], ...] = ()
    keep: int = 1
    sample_times: Floats = field(default_factory=lambda: np.empty(0))
    sampled: range = range(0)
    samples_outputs: bool = False
    #: The first node's state, for each variable whose synchrony is measured.
    groups: tuple[int, ...] = ()
    schedule: tuple[Floats, Floats] | None = None

    @property
    def duration(self) -> float:
        return self.transient + self.time

    @property
    def longest_step(self) -> float:
        return self.step or math.inf


@dataclass(frozen=True)
class _Rows:
    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def _arrays(self) -> Mapping[str, Any]:
        return {name: array for name, array in vars(self).items() if array is not None}

    def __getitem__(self, rows: Any) -> Self:
        return replace(self, **{name: array[rows] for name, array in self._arrays().items()})

    def __setitem__(self, rows: Any, other: Self) -> None:
        for name, array in self._arrays().items():
            array[rows] = getattr(other, name)


@dataclass(frozen=True)
class Cells(_Rows):
    """A row for each run. A cell's number chooses its stream of noise."""

    parameters: Floats
    states: Floats
    starts: Floats
    numbers: NDArray[np.int64]
    #: For a large network's correlation: a weight for each group and node.
    weights: Floats | None = None


@dataclass(frozen=True)
class Reports(_Rows):
    """A row for each run. `fields` are those of its lane, as they stood at the end."""

    fields: Floats
    initials: Floats
    finals: Floats
    reviewed: Floats
    detections: Floats
    detection_counts: Floats
    sample_values: Floats
    growth_logs: Floats
    moment_sums: Floats

    def field(self, field: Field) -> Floats:
        return self.fields[:, field.slot]
