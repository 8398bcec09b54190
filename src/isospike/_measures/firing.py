"""Measures of spikes and maxima."""

from typing import TYPE_CHECKING

import numpy as np

from isospike._errors import InputError
from isospike._measures.base import Columns, Dimension, Measure, Variable
from isospike._measures.evidence import Verdicts
from isospike._measures.lists import Floats, largest, left_aligned, smallest
from isospike._measures.needs import Needs
from isospike._measures.record import Record

if TYPE_CHECKING:
    from isospike._model.model import Model

#: The fewest spikes that are kept for statistics of intervals: some twenty long bursts.
MANY_SPIKES = 512
_BURST_CONTRAST = 2  # the longest interval over the shortest, from which firing counts as bursting


class Intervals(Measure):
    """The times between spikes."""

    name = "intervals"
    variables = (Variable("intervals", "interspike interval", "", Dimension("interval", "keep", True), "diagram"),)

    def needs(self, model: "Model") -> Needs:
        return Needs(spikes=1)

    def compute(self, record: Record) -> Columns:
        spikes = record.spikes()
        listed = spikes.intervals_on_attractor(record.verdicts) if record.keep else spikes.intervals(spikes.recorded())
        return {"intervals": left_aligned(listed, record.keep)}


class Maxima(Measure):
    """Every local maximum, whatever the threshold."""

    name = "maxima"
    variables = (Variable("maxima", "maxima", "", Dimension("maximum", "keep", True), "diagram"),)

    def needs(self, model: "Model") -> Needs:
        return Needs(maxima=(self.of,))

    def compute(self, record: Record) -> Columns:
        maxima = record.maxima(self.of)
        listed = maxima.on_attractor(record.verdicts) if record.keep else maxima.recorded()
        return {"maxima": left_aligned(np.where(listed, maxima.values, np.nan), record.keep)}


class Bursts(Measure):
    """Means over whole bursts."""

    name = "bursts"
    variables = (Variable("spikes_per_burst", "spikes per burst", "1"), Variable("duty_cycle", "duty cycle", "1"))

    def needs(self, model: "Model") -> Needs:
        return Needs(spikes=MANY_SPIKES)

    def compute(self, record: Record) -> Columns:
        return bursts(record.spikes().intervals_on_attractor(record.verdicts), record.verdicts)


class Rate(Measure):
    """Spikes per unit of time: exactly on a cycle, 0 at rest, and otherwise as counted over the record."""

    name = "rate"
    variables = (Variable("rate", "firing rate"),)

    def needs(self, model: "Model") -> Needs:
        return Needs(spikes=MANY_SPIKES if model.discrete else 1)

    def compute(self, record: Record) -> Columns:
        verdicts = record.verdicts
        # A map's period counts iterates, not spikes.
        in_cycle = record.spikes().on_attractor(verdicts).sum(axis=1) if record.is_map else verdicts.period
        rate = np.where(verdicts.are("rest"), 0, in_cycle / verdicts.cycle_time)
        counted = ~verdicts.are("rest", "periodic", "diverged", "failed")
        rate[counted] = record.spike_count(counted) / record.time
        return {"rate": rate}


class Orbit(Measure):
    """A map's last iterates, in a sweep. A run has them all."""

    name = "orbit"
    variables = (Variable("orbit", "iterates", "", Dimension("iterate", "keep", True), "diagram"),)

    def needs(self, model: "Model") -> Needs:
        if not model.discrete:
            raise InputError("'orbit' is a map's iterates. For a flow's orbit diagram, measure 'maxima'.")
        return Needs(whole_record=True, iterates=(self.of,))

    def compute(self, record: Record) -> Columns:
        return {"orbit": record.iterates(self.of)} if record.keep else {}


def bursts(spacings: Floats, verdicts: Verdicts) -> Columns:
    """An interval in the upper half of the range ends a burst. Only whole bursts count.

    The duty cycle runs from a burst's first spike to its last, so tonic firing has 1 spike and duty 0.
    """
    shortest, longest = smallest(spacings), largest(spacings)
    is_gap = (spacings > 0.5 * (shortest + longest)) | (spacings > 0) & (longest < _BURST_CONTRAST * shortest)
    gaps_before: Floats = np.cumsum(is_gap, axis=1) - is_gap
    gaps_from = is_gap.sum(axis=1, keepdims=True) - gaps_before
    counted = (spacings > 0) & (verdicts.are("periodic")[:, None] | ((gaps_before > 0) & (gaps_from > 0)))
    total, silent = (np.where(mask, spacings, 0).sum(axis=1) for mask in (counted, counted & is_gap))
    is_whole = (total > 0) & ~(total < 0.99 * verdicts.cycle_time)
    return {
        "spikes_per_burst": np.where(is_whole, counted.sum(axis=1) / (counted & is_gap).sum(axis=1), np.nan),
        "duty_cycle": np.where(is_whole, 1 - silent / total, np.nan),
    }
