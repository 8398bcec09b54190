"""Where the engine finds what the measures need: which rows of its state, and which of its detectors."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from isospike._errors import InputError
from isospike._integrate.request import AT_RESETS, Compared, Detector, Detectors
from isospike._integrate.shape import Shape
from isospike._measures.needs import Needs, Statistic
from isospike._model.model import Model
from isospike._model.parts import Spike
from isospike._model.signals import Signal, signal, stems_of
from isospike._run.options import Settings

if TYPE_CHECKING:
    from isospike._model.passengers import Passenger

_CARRIED = {"mean": "integral", "min": "negative", "max": "value", "advance": "advance"}
SUMMED = ("mean", "advance")


def passengers_for(model: Model, needs: Needs, settings: Settings) -> list["Passenger"]:
    """An output has to be carried if it is to be watched, and anything if it is to be summed or turned over."""
    spike, section = settings.spike.variable, settings.section
    wanted = [("value", name) for name in (spike, *needs.maxima, section and section.variable) if name]
    wanted += [(_CARRIED[statistic], name or spike) for statistic, name in needs.statistics]
    compared = (*needs.moments, *needs.spike_counts, *(names for names, _ in needs.trains_of))
    wanted += [("value", name) for names in compared for name in names.split(":") if name]
    wanted += [("turns", name) for names in needs.turns for name in names.split(":")]
    wanted += [("clock", spike)] * (not model.discrete and (needs.clock or (needs.section and not section)))
    stems = dict.fromkeys((kind, signal(model, name).stem) for kind, name in wanted)
    return [(kind, stem) for kind, stem in stems if kind != "value" or stem not in model.equations]  # type: ignore[misc]


class Instruments:
    """The name "" is the spike variable. Where one node is needed, a name without a number is the first node's."""

    def __init__(self, model: Model, shape: Shape, needs: Needs, settings: Settings) -> None:
        self._model, self._shape, self._spike = model, shape, settings.spike
        self._passengers = passengers_for(model, needs, settings)
        self.spike_row = self.rows("")[0]
        spikes = self._crossing(self.spike_row)
        wanted = [spikes] * bool(needs.finds_spikes or needs.statistics or not shape.discrete)
        wanted += [Detector(self.rows(name)[0]) for name in needs.maxima]
        wanted += [
            Detector(row) for kind, name in needs.statistics if kind not in SUMMED for row in self.carriers(kind, name)
        ]
        section = [self._section(settings.section)] if needs.section else []
        wanted += section
        first = self.spike_row - self.spike_row % shape.nodes
        trains = Detectors(np.arange(first, first + shape.nodes * needs.trains), spikes.level, spikes.winds)
        keys = (*needs.trains_of, *((each, None) for each in needs.spike_counts))
        lists: dict[object, Detectors] = {"": trains, **{key: self._spikes_of(*key) for key in keys}}
        # Those of all nodes come last, where the engine can take them side by side.
        order = sorted(lists, key=lambda key: len(lists[key]))
        self.detectors, (own, *others) = Detectors.merged([Detectors.of(wanted), *map(lists.__getitem__, order)])
        self._numbers: dict[Detector, int] = dict(zip(wanted, own.tolist(), strict=True))
        self._lists = dict(zip(order, others, strict=True))
        self.trains = self._lists[""]
        self.section = self._numbers[section[0]] if section else -1

    def signal(self, name: str) -> Signal:
        return signal(self._model, name or self._spike.variable)

    def rows(self, name: str, kind: str = "value") -> Sequence[int]:
        """In the engine's state."""
        found, shape = self.signal(name), self._shape
        if (kind, found.stem) in self._passengers:
            first = shape.first_passenger + self._passengers.index((kind, found.stem)) * shape.nodes  # type: ignore[arg-type]
        else:
            first = shape.states.index(found.stem) * shape.nodes
        return range(first + found.nodes.start, first + found.nodes.stop)

    def members(self, names: str, kind: str = "value") -> Sequence[int]:
        """The rows that a comparison takes: one variable's of all nodes, or those of the names between its colons."""
        if ":" in names:
            return [self.rows(name, kind)[0] for name in names.split(":")]
        return self.rows(self.signal(names).stem, kind)

    def compared(self, names: str) -> Compared:
        network = None if ":" in names else self._model._network
        lines = network.shape[0] if network and network.shape else int(bool(network and network.topology == "chain"))
        return Compared(self.members(names), lines)

    def spikes_of(self, names: str, most: int | None = None) -> NDArray[np.int64]:
        return self._lists[names, most]

    def _spikes_of(self, names: str, most: int | None) -> Detectors:
        """The threshold serves for whatever is compared with the spike variable. Anything else has only maxima."""
        rows, nodes = np.array(self.members(names)), self._shape.nodes
        stems = rows // nodes
        if self._spike.threshold is None or self.spike_row // nodes not in stems:
            return Detectors(rows[:most], self._maxima_level(rows[0]), False)
        winding = [stem for stem in np.unique(stems).tolist() if winds(self._shape, stem * nodes)]
        return Detectors(rows[:most], self._spike.threshold, np.isin(stems[:most], winding))

    def carriers(self, statistic: Statistic, name: str) -> Sequence[int]:
        return self.rows(name, _CARRIED[statistic])

    def columns(self, name: str) -> Sequence[int]:
        """As `Request.sampled` counts."""
        found, shape = self.signal(name), self._shape
        output = stems_of(self._model).index(found.stem) - len(self._model.equations)
        first = shape.size + output * shape.nodes
        return self.rows(name) if output < 0 else range(first + found.nodes.start, first + found.nodes.stop)

    def maxima_of(self, row: int) -> int:
        return self._numbers[Detector(row)]

    @property
    def clock_row(self) -> int:
        """An angle that is the time, and turns once in each period of the forcing."""
        return self.rows("", "clock")[0]

    def _section(self, given: Spike | None) -> Detector:
        shape = self._shape
        if given and given.threshold is not None:
            if shape.noises and given != self._spike:
                raise InputError("noise crosses a level again and again. Give --spike the same level as --section.")
            row = self.rows(given.variable)[0]
            return Detector(row, given.threshold, winds(shape, row))
        if shape.discrete:
            raise InputError(
                "a map's iterates are its section: draw the picture 'phase' of a run, or 'orbit' of a sweep. "
                f"Or give a level to cross, as in --section {shape.states[0]}=0."
            )
        if not shape.periods:
            raise InputError(
                f"this model has no periodic forcing, so give the section, as in --section {shape.states[0]}=0."
            )
        return Detector(self.clock_row, 0.0, winds=True)

    def _maxima_level(self, row: int) -> float:
        return AT_RESETS if self._shape.spikes_by_reset(row // self._shape.nodes) else math.nan

    def _crossing(self, row: int) -> Detector:
        if self._spike.threshold is None:
            return Detector(row, self._maxima_level(row))
        return Detector(row, self._spike.threshold, winds(self._shape, row))


def winds(shape: Shape, row: int) -> bool:
    """Whether a state is an angle that nothing wraps, and so passes a level once in every turn."""
    stem = row // shape.nodes
    return stem in shape.angles and not shape.discrete and not shape.roles[stem]["is_assigned"]
