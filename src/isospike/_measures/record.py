"""All that a measure may know of a batch of runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from isospike._measures.evidence import Detections, Exponents, IncompleteRecordError, Moments, Verdicts
from isospike._measures.lists import Flags, Floats
from isospike._measures.needs import Needs

T = TypeVar("T")


@dataclass(frozen=True)
class Gathered:
    """What the runs yielded, for the needs of all measures together. The name "" is the spike variable."""

    is_whole: Flags
    spike_count: Floats
    spikes: Detections | None = None
    trains: Sequence[Detections] = ()
    maxima: Mapping[str, Detections] = field(default_factory=dict)
    iterates: Mapping[str, Floats] = field(default_factory=dict)
    exponents: Exponents | None = None
    moments: Mapping[str, Moments] = field(default_factory=dict)
    transverse: Exponents | None = None


@dataclass(frozen=True)
class Record:
    """Hands a measure only what its own `needs` ask for, so that it cannot work in a run and fail in a sweep."""

    verdicts: Verdicts
    #: The record's length.
    time: float
    is_map: bool
    #: The most entries that a cell of a sweep lists. A single run has None, and lists its whole record.
    keep: int | None
    _gathered: Gathered
    _needs: Needs

    def spike_count(self, runs: Flags) -> Floats:
        """The number of spikes in the record of each of these runs, none of which may have stopped early."""
        if not self._gathered.is_whole[runs].all():
            raise IncompleteRecordError("a run stopped before the end of its record")
        return _asked(self._needs.spikes, "spikes", self._gathered.spike_count)[runs]

    def spikes(self) -> Detections:
        return _asked(self._needs.spikes, "spikes", self._gathered.spikes)

    def trains(self) -> Sequence[Detections]:
        return _asked(self._needs.trains, "trains", self._gathered.trains)

    def maxima(self, name: str) -> Detections:
        return _asked(name in self._needs.maxima, "maxima", self._gathered.maxima.get(name))

    def iterates(self, name: str) -> Floats:
        return _asked(name in self._needs.iterates, "iterates", self._gathered.iterates.get(name))

    def exponents(self) -> Exponents:
        return _asked(self._needs.exponents, "exponents", self._gathered.exponents)

    def moments(self, name: str) -> Moments:
        return _asked(name in self._needs.moments, "moments", self._gathered.moments.get(name))

    def transverse(self) -> Exponents:
        return _asked(self._needs.transverse, "transverse", self._gathered.transverse)


def _asked(need: object, name: str, data: T | None) -> T:
    if not need or data is None:
        raise IncompleteRecordError(f"the measure's needs do not ask for {name}")
    return data
