"""The engine's reports as typed evidence. No other module reads them."""

from dataclasses import dataclass, replace

import numpy as np

from isospike._integrate.request import Cells, Reports, Request
from isospike._integrate.state.groups import Anchor, Detectors, Events, Motion, StepSize, Streak
from isospike._integrate.state.lanes import BLOCKS, Lanes
from isospike._integrate.state.outcome import SOUND, Outcome
from isospike._integrate.watching import moments as sums
from isospike._measures.evidence import Detections, Exponents, Moments
from isospike._measures.lists import Flags, Floats
from isospike._run.verdict import Repeat, Swing

#: An exponent's error is the standard error over this many stretches of the record.
STRETCHES = 8
#: With a transient below this share of the run, the first stretch only warms the tangents up.
SHORT_TRANSIENT = 1 / 16
#: A spread below this many tolerances is the solver's noise.
SPREAD_NOISE = 100


@dataclass(frozen=True)
class Runs:
    """A batch of runs that have ended: what was asked, and what came of it."""

    cells: Cells
    request: Request
    reports: Reports

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, rows: Flags) -> "Runs":
        return replace(self, cells=self.cells[rows], reports=self.reports[rows])

    @property
    def outcome(self) -> Floats:
        return self.reports.field(Lanes.outcome)

    @property
    def is_sound(self) -> Flags:
        return np.isin(self.outcome, SOUND)

    @property
    def is_whole(self) -> Flags:
        return np.asarray(self.outcome == Outcome.FINISHED)

    @property
    def end_times(self) -> Floats:
        return self.reports.field(Lanes.t)

    @property
    def initials(self) -> Floats:
        return self.reports.initials

    @property
    def finals(self) -> Floats:
        """Without the tangents."""
        return self.reports.finals[:, : self.initials.shape[1]]

    @property
    def samples(self) -> Floats:
        return self.reports.sample_values

    @property
    def attempts(self) -> Floats:
        return self.reports.field(Lanes.attempts)

    @property
    def typical_steps(self) -> Floats:
        """The geometric mean, over the record of a single run."""
        field = self.reports.field
        return np.asarray(2 ** (field(StepSize.recorded_logs) / np.maximum(1, field(StepSize.recorded_steps))))

    @property
    def worst_step_errors(self) -> Floats:
        """Of a fixed step, relative to the state."""
        return np.asarray(np.sqrt(self.reports.field(StepSize.worst_error)) * self.request.tolerance)

    @property
    def forcing_periods(self) -> Floats:
        return self.reports.field(Anchor.forcing_period)

    @property
    def never_fired_from_past_a_guard(self) -> Flags:
        field = self.reports.field
        return np.asarray((field(Events.starts_past) > 0) & (field(Events.last_time) == self.cells.starts))

    @property
    def most_detections(self) -> int:
        return int(self.reports.detection_counts.max(initial=0))

    @property
    def spike_counts(self) -> Floats:
        """In the record."""
        return np.asarray(
            self.reports.detection_counts[:, :1].sum(axis=1) - self.reports.field(Detectors.before_record)
        )

    def repeat(self) -> Repeat:
        field = self.reports.field
        return Repeat(
            period=field(Streak.period),
            cycle_time=field(Streak.cycle_time),
            is_certain=field(Streak.is_certain) > 0,
            streak=field(Streak.length),
            distance=field(Streak.distance),
            duration=field(Streak.duration),
            since_return=self.end_times - field(Streak.return_time),
            is_paused=field(Anchor.is_paused) > 0,
            last_hop=field(Streak.hop_time),
        )

    def swing(self) -> Swing:
        field, counts = self.reports.field, self.reports.detection_counts
        last_spike = self.detections(0).times[:, -1] if counts.size else np.full(len(self), np.nan)
        return Swing(
            low=field(Motion.window_min),
            high=field(Motion.window_max),
            travel=field(Motion.window_travel),
            earlier=field(Motion.earlier_swing),
            record_low=field(Motion.record_min),
            record_high=field(Motion.record_max),
            spikes=counts[:, :1].sum(axis=1),
            last_spike=np.nan_to_num(last_spike, nan=-np.inf) - self.cells.starts,
            late_change=np.abs(self.finals - self.reports.reviewed) / (1 + np.abs(self.finals)),
            drifter=field(Motion.drifter).astype(int) - 1,
        )

    def detections(self, detector: int) -> Detections:
        keep, counts = self.request.keep, self.reports.detection_counts[:, detector, None].astype(int)
        numbers = counts - keep + np.arange(keep)
        entries = np.take_along_axis(self.reports.detections[:, detector], (numbers % keep)[..., None], axis=1)
        entries[numbers < 0] = np.nan
        # A withdrawn maximum leaves its entry behind, in place of the oldest.
        entries[entries[:, 0, 0] > entries[:, -1, 0], 0] = np.nan
        starts = self.cells.starts + self.request.transient
        has_overflowed = (counts[:, 0] >= keep) & ~(entries[:, 0, 0] < starts)
        has_stopped = self.is_sound & ~self.is_whole
        return Detections(entries[..., 0], entries[..., 1], starts, ~has_overflowed & ~has_stopped)

    def exponents(self) -> Exponents:
        first = BLOCKS // STRETCHES if self.request.transient < SHORT_TRANSIENT * self.request.duration else 0
        logs, length = self.reports.growth_logs[:, first:], (BLOCKS - first) // STRETCHES
        values = np.where(self.is_whole[:, None], _slopes(logs), np.nan)
        parts = [_slopes(logs[:, start : start + length + 1]) for start in range(0, length * STRETCHES, length)]
        errors = np.where(np.isnan(values), np.nan, np.std(parts, axis=0, ddof=1) / np.sqrt(STRETCHES))
        order = np.argsort(-values, axis=1)
        values, errors = (np.take_along_axis(array, order, axis=1) for array in (values, errors))
        return Exponents(values, errors, self.request.time * (BLOCKS - first) / BLOCKS)

    def moments(self, group: int, nodes: int) -> Moments:
        totals = np.where(self.is_whole[:, None], self.reports.moment_sums[:, group], np.nan)
        averages, reference = totals / self.request.time, totals[:, sums.REFERENCE, None]
        means, squares, cubes, pairs = np.split(averages[:, sums.HEADER :], nodes * np.arange(1, 4), axis=1)
        return Moments(
            reference,
            means,
            squares,
            cubes,
            pairs,
            triple=averages[:, sums.TRIPLE],
            difference=averages[:, sums.DIFFERENCE],
            weighted=averages[:, sums.WEIGHTED],
            largest_error=totals[:, sums.LARGEST_ERROR],
            noise=SPREAD_NOISE * self.request.tolerance * (1 + np.abs(reference + means)),
        )


def _slopes(logs: Floats) -> Floats:
    """Least squares. Unlike the two ends alone, it averages out the swings of a tangent along a cycle."""
    centred = logs - logs.mean(axis=1, keepdims=True)
    times = centred[..., :1]
    return np.asarray((times * centred[..., 1:]).sum(axis=1) / (times * times).sum(axis=1))
