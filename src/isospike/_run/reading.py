"""The engine's reports as typed evidence. Only `Runs` and its bases read them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isospike._integrate.repeats.milestones import GROWTH
from isospike._integrate.state.groups import Detectors
from isospike._integrate.state.lanes import BLOCKS, Lanes
from isospike._integrate.state.outcome import Outcome
from isospike._integrate.watching import moments as sums
from isospike._measures.evidence import Detections, Exponents, Firing, Moments, SectionPoints, SpikeCounts
from isospike._measures.lists import Flags, Floats
from isospike._run.circles import within_half_turn
from isospike._run.course import Course

#: An exponent's error is the standard error over this many stretches of the record.
STRETCHES = 8
#: With a transient below this share of the run, the first stretch only warms the tangents up.
SHORT_TRANSIENT = 1 / 16
#: A spread below this many tolerances is the solver's noise.
SPREAD_NOISE = 100
#: Samples of one rotation span at least this share of it.
NEARLY_A_TURN = 0.9


@dataclass(frozen=True)
class Runs(Course):
    """Runs that have ended, with what they gathered for the measures."""

    def without_samples(self, *, copy: bool = True) -> "Runs":
        """Any of a model's runs can then take the place of any other."""
        bare = replace(self, reports=replace(self.reports, sample_values=np.empty((len(self), 0, 0))))
        return bare.copy() if copy else bare

    def silence_begins(self) -> Floats:
        """In the record: the last two thirds of the run, if within it; or an open-ended run's last two windows."""
        since = np.maximum(self.record_starts, self.starts + self.elapsed / 3)
        since = self.starts + self.elapsed / GROWTH**2 if self.request.is_open_ended else since
        return np.asarray(since - self.record_starts)

    def is_silent(self) -> Flags:
        """A run that stopped at a repeat of its spikes may have done so before its record."""
        has_spiked = self.detections(0).times[:, -1] - self.record_starts >= self.silence_begins()
        return np.asarray(~has_spiked & (self.outcome != Outcome.REPEATED))

    def spike_counts(self, detectors: NDArray[np.int64]) -> SpikeCounts:
        reports, starts = self.reports, self.record_starts[:, None]
        totals = reports.detection_counts[:, detectors]
        places = (totals.astype(int) - 1) % self.request.keep
        last = reports.detections[np.arange(len(self))[:, None], detectors, places, 0]
        return SpikeCounts(
            count=np.maximum(0, totals - reports.earlier_counts[:, detectors]),
            first=reports.first_detections[:, detectors] - starts,
            last=np.where(totals > 0, last - starts, np.nan),
            time=np.where(self.is_whole, self.record_times, np.nan)[:, None],
        )

    def detections(self, detector: int) -> Detections:
        return self._ordered(self.reports.detections[:, detector], self.reports.detection_counts[:, detector], ...)

    def all_detections(self, detectors: NDArray[np.int64]) -> Detections:
        """With a row for each run and detector, run by run."""
        counts = self.reports.detection_counts[:, detectors]
        # A ring that has not come round is filled from its start.
        rings = self.reports.detections[:, detectors, : int(counts.max(initial=0)) + 1]
        runs = np.repeat(np.arange(len(self)), len(detectors))
        return self._ordered(rings.reshape(-1, *rings.shape[2:]), counts.ravel(), runs)

    def _ordered(self, rings: Floats, totals: Floats, runs: Any) -> Detections:
        keep, counts, starts = rings.shape[1], totals[:, None].astype(int), self.record_starts[runs]
        entries = np.full(rings.shape, np.nan)
        # The rings that have come equally far are unrolled together.
        reached = np.where(counts < keep, counts, keep + counts % keep)[:, 0]
        for end in np.unique(reached).tolist():
            rows, newer = np.flatnonzero(reached == end), end % keep
            entries[rows, keep - newer :] = rings[rows, :newer]
            if end >= keep:
                entries[rows, : keep - newer] = rings[rows, newer:]
        # A withdrawn maximum leaves its entry behind, in place of the oldest.
        entries[entries[:, 0, 0] > entries[:, -1, 0], 0] = np.nan
        times, values, troughs = np.moveaxis(entries, 2, 0)
        has_overflowed = (counts[:, 0] >= keep) & ~(times[:, 0] < starts)
        is_whole = ~has_overflowed & (self.is_whole | ~self.is_sound)[runs]
        return Detections(times, values, troughs, starts, self.end_times[runs], is_whole)

    def section(self, states: int) -> SectionPoints:
        """Of the first so many states."""
        detector, keep = self.request.section, self.request.keep
        places = (self.reports.detection_counts[:, detector, None].astype(int) + np.arange(keep)) % keep
        points = np.take_along_axis(self.reports.section_points[..., :states], places[..., None], axis=1)
        return SectionPoints(self.detections(detector), self.within_first_turn(points).swapaxes(1, 2))

    @property
    def section_states(self) -> Floats:
        """Of shape (runs, kept, states), in no order, and NaN where there were fewer."""
        return self.reports.section_points

    def within_first_turn(self, points: Floats) -> Floats:
        """Points of shape (runs, any, first states), with any angle that has run on brought back beside 0.

        One that only swings is moved as a whole, since wrapping could tear its range in two.
        """
        turns = self.turns[:, None, : points.shape[2]]
        turns = np.where((abs(points) > turns).any(axis=1, keepdims=True), turns, 0)
        low, high = (end.reduce(points, axis=1, keepdims=True, initial=np.nan) for end in (np.fmin, np.fmax))
        middle, goes_round = (low + high) / 2, high - low > NEARLY_A_TURN * turns
        return np.where(
            goes_round, within_half_turn(points, turns), points + (within_half_turn(middle, turns) - middle)
        )

    def firing(self) -> Firing:
        field = self.reports.field
        intervals = field(Detectors.intervals)
        excess = field(Detectors.interval_sum) / intervals
        variance = np.where(intervals > 1, field(Detectors.interval_squares) / intervals - excess**2, np.nan)
        return Firing(
            self.is_whole,
            count=np.maximum(0, self.all_spikes - self.reports.earlier_counts[:, :1].sum(axis=1)),
            time=self.record_times,
            mean_interval=field(Detectors.first_interval) + excess,
            deviation=np.sqrt(np.maximum(0, variance)),
        )

    def gains(self, rows: Sequence[int]) -> Floats:
        """Of passengers, since the record began."""
        return np.asarray((self.finals - self.reports.table(Lanes.at_record))[:, rows])

    def highest(self, detectors: Sequence[int]) -> Floats:
        """Since the record began."""
        return self.reports.highest[:, detectors]

    def exponents(self) -> Exponents:
        """Every run of a batch has a transient of the same share, or none."""
        is_cold = (self.record_starts - self.starts < SHORT_TRANSIENT * self.reports.field(Lanes.duration)).all()
        first = BLOCKS // STRETCHES if is_cold else 0
        logs, length = self.reports.growth_logs[:, first:], (BLOCKS - first) // STRETCHES
        values = np.where(self.is_whole[:, None], _slopes(logs), np.nan)
        parts = [_slopes(logs[:, start : start + length + 1]) for start in range(0, length * STRETCHES, length)]
        # NumPy's own sums would take another order for a single run, and round differently.
        mean = sum(parts) / STRETCHES
        deviation = np.sqrt(sum((part - mean) ** 2 for part in parts) / (STRETCHES - 1))
        errors = np.where(np.isnan(values), np.nan, deviation / np.sqrt(STRETCHES))
        order = np.argsort(-values, axis=1)
        values, errors = (np.take_along_axis(array, order, axis=1) for array in (values, errors))
        return Exponents(values, errors, self.record_times[:, None] * (BLOCKS - first) / BLOCKS)

    def moments(self, number: int) -> Moments:
        group = self.request.groups[number]
        members, first = len(group.rows), group.rows[0]
        totals = np.where(self.is_whole[:, None], self.reports.moment_sums[:, number, : sums.size_of(members)], np.nan)
        averages, reference = totals / self.record_times[:, None], totals[:, sums.REFERENCE, None]
        means, squares, cubes, pairs = np.split(averages[:, sums.HEADER :], members * np.arange(1, 4), axis=1)
        turn = self.turns[:, first]
        is_angle = (turn > 0) & (turn < np.inf)
        sizes = np.where(is_angle[:, None], 1, self.scales[:, [first]] + np.abs(reference + means))
        in_bins = sums.differences_in_bins(group)
        return Moments(
            reference,
            means,
            squares,
            cubes,
            pairs,
            triple=averages[:, sums.TRIPLE],
            difference=averages[:, sums.DIFFERENCE],
            weighted=averages[:, sums.WEIGHTED],
            mean_square=averages[:, sums.MEAN_SQUARE],
            largest_error=totals[:, sums.LARGEST_ERROR],
            deviations=averages[:, sums.FIRST_BIN : sums.HEADER] / np.sqrt(np.where(in_bins > 0, in_bins, np.nan)),
            span=np.where(is_angle, turn, totals[:, sums.HIGH] - totals[:, sums.LOW]),
            size=np.where(is_angle, turn, self.sizes[:, group.rows].max(axis=1)),
            order=averages[:, sums.ORDER],
            lead=averages[:, sums.LEAD_COSINE] + 1j * averages[:, sums.LEAD_SINE],
            noise=SPREAD_NOISE * self.tolerances[:, None] * sizes,
        )


def _slopes(logs: Floats) -> Floats:
    """Least squares. Unlike the two ends alone, it averages out the swings of a tangent along a cycle."""
    centred = logs - logs.mean(axis=1, keepdims=True)
    times = centred[..., :1]
    return np.asarray((times * centred[..., 1:]).sum(axis=1) / (times * times).sum(axis=1))
