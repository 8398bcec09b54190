"""How each run moved: its drifts, its swings and its returns, from which the verdict is drawn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from isospike._integrate.repeats.streak import WITHOUT_CONTRACTION
from isospike._integrate.state.groups import Anchor, Motion, Streak
from isospike._integrate.state.outcome import Outcome
from isospike._integrate.watching.motion import DRIFT_REVIEWS, STEADY_DRIFT
from isospike._measures.lists import Flags, Floats
from isospike._run.circles import within_half_turn
from isospike._run.linear import Points
from isospike._run.reported import Reported
from isospike._run.verdict import Repeat, Window

_LOCKED = 0.01
_LEFT_BEHIND = 1.5
#: In place of a count of reviews: the drift was seen in an earlier run.
_CARRIED = np.inf


@dataclass(frozen=True)
class Course(Reported):
    @property
    def drifts(self) -> Floats:
        """The mean rate of each state that drifts steadily, and 0 for the others."""
        table = self.reports.table
        return np.where(table(Motion.steady_drifts) >= DRIFT_REVIEWS, table(Motion.drift), 0)[:, : self.shape.base]

    def carrying_drifts(self, earlier: Self) -> Self:
        """Of runs that went on from `earlier`, and may have been too brief to see by themselves that a drift lasts."""
        reports, base = self.reports.copy(), self.shape.base
        rates = (self.finals[:, :base] - self.initials) / self.elapsed[:, None]
        goes_on = (abs(rates - earlier.drifts) < STEADY_DRIFT * abs(rates)) & (self.drifts == 0)
        goes_on &= earlier.window(range(base)).is_drifting
        reports.table(Motion.steady_drifts)[:, :base][goes_on] = _CARRIED
        reports.table(Motion.drift)[:, :base][goes_on] = rates[goes_on]
        return replace(self, reports=reports)

    @property
    def window_times(self) -> Floats:
        return np.asarray(self.end_times - self.reports.field(Motion.window_start))

    @property
    def is_within_delay(self) -> Flags:
        """The last window is shorter than a delay, so it does not show what may still be on its way."""
        return np.asarray((self.window_times < self.longest_lags) & ~self.repeat().is_certain & self.is_sound)

    def mean_speeds(self) -> Floats:
        """In the last window."""
        return np.asarray(self.reports.table(Motion.travel)[:, : self.shape.base] / self.window_times[:, None])

    def extremes(self) -> tuple[Floats, Floats]:
        """In the last two windows."""
        table = self.reports.table
        low = np.minimum(table(Motion.low), table(Motion.earlier_low))
        return low, np.maximum(table(Motion.high), table(Motion.earlier_high))

    def points(self) -> Points:
        """Where the runs ended."""
        base = self.shape.base
        return Points(
            self.cells.changed(start=self.end_times),
            self.finals[:, :base],
            self.sizes[:, :base],
            self.turns[:, :base],
            self.orders[:, :base],
            self.cells.is_compared & ~self.shape.having("is_held"),
        )

    def long_steps(self) -> tuple[Flags, Points, Floats]:
        """Which of the places for unresolved steps are filled; and for those, where each step ended, and its length."""
        noted = self.reports.long_steps
        is_filled = np.asarray(np.isfinite(noted).all(axis=2))
        entries = noted[is_filled]
        points = self.points()[np.nonzero(is_filled)[0]]
        return (
            is_filled,
            replace(points, cells=points.cells.changed(start=entries[:, 0]), states=entries[:, 2:]),
            entries[:, 1],
        )

    @property
    def nearest_misses(self) -> Floats:
        """How near the last cycle came to closing early, as a share of its range."""
        return self.reports.field(Streak.last_miss)

    @property
    def is_unproved(self) -> Flags:
        """Stopped on a cycle that it was not seen to approach, nor to stay on for long."""
        field = self.reports.field
        is_shown = (field(Streak.has_arrived) > 0) | (field(Streak.length) >= WITHOUT_CONTRACTION)
        return np.asarray((self.outcome == Outcome.REPEATED) & ~is_shown)

    def last_returns(self) -> tuple[Floats, Floats]:
        """Of runs that stopped at a return: the state there, and each state's range in the cycle before."""
        base = self.shape.base
        return self.reports.table(Anchor.point)[:, :base], self.reports.table(Streak.last_range)[:, :base]

    def repeat(self) -> Repeat:
        field = self.reports.field
        cycle_times = self._cycle_times()
        return Repeat(
            period=np.where(np.isnan(cycle_times), 0, field(Streak.period)),
            cycle_time=cycle_times,
            is_certain=field(Streak.is_certain) > 0,
            streak=field(Streak.length),
            distance=field(Streak.distance),
            age=(self.end_times - field(Streak.return_time)) / field(Streak.duration),
            is_paused=field(Anchor.is_paused) > 0,
            last_hop=field(Streak.hop_time) / self.elapsed,
        )

    def _cycle_times(self) -> Floats:
        """A forced cycle lasts whole periods of the forcing, which are known exactly. NaN if it is only a near miss."""
        measured, forcing = self.reports.field(Streak.cycle_time), self.forcing_periods
        locked = np.round(measured / forcing) * forcing
        locked = np.where(abs(locked - measured) < _LOCKED * forcing, locked, np.nan)
        return np.where((forcing > 0) & (not self.shape.discrete), locked, measured)

    def window(self, states: Sequence[int], counts: Flags | bool = True) -> Window:
        """A state that `counts` does not mark is reported as standing still."""
        rows = slice(states.start, states.stop) if isinstance(states, range) else states
        tables = (Motion.low, Motion.high, Motion.earlier_low, Motion.earlier_high, Motion.travel, Motion.reviewed)
        low, high, earlier_low, earlier_high, travel, reviewed = (self.reports.table(each)[:, rows] for each in tables)
        final, turn = self.finals[:, rows], self.turns[:, rows]
        # An angle is the same a turn further on.
        whole = np.where(turn > 0, turn, np.inf)
        span, earlier_span = np.minimum(whole, high - low), np.minimum(whole, earlier_high - earlier_low)
        shift = np.where(turn > 0, abs(span - earlier_span), abs(low - earlier_low) + abs(high - earlier_high))
        change = within_half_turn(final - reviewed, turn)
        reviews = self.reports.table(Motion.steady_drifts)[:, rows]
        # A map's ranges are not all followed, so its drift has to hold for twice as long.
        has_held = reviews >= DRIFT_REVIEWS * (1 + self.shape.discrete)
        # Chaos can mimic a steady rate for a few reviews, but it does not leave its range behind.
        has_left = abs(self.reports.table(Motion.drift)[:, rows]) * self.elapsed[:, None] > _LEFT_BEHIND * span
        if self.shape.nodes > 1 and not self.shape.discrete:
            # Among many nodes some pass both tests by chance, having begun far off. Their ranges stay where they are.
            has_left &= shift > abs(self.reports.table(Motion.drift)[:, rows]) * self.window_times[:, None] / 2
        is_drifting = has_held & (has_left | (reviews == _CARRIED)) & (turn == 0)
        return Window(
            span * counts,
            earlier_span * counts,
            shift * counts,
            swings=travel / np.minimum(whole, 2 * (high - low)),
            change=abs(change) * counts,
            scale=self.scales[:, rows] + abs(final) * (turn == 0),
            largest=self.sizes[:, rows],
            is_drifting=is_drifting & counts,
        )
