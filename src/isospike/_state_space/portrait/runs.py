"""Runs in the plane, forwards or backwards, sampled finely enough to draw."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isospike._equilibria.subsystem import rebuilt
from isospike._equilibria.vector_field import Array, VectorField
from isospike._integrate.trajectory import trajectory
from isospike._model.symbolic import Equations, equations
from isospike._progress import Progress
from isospike._state_space.equilibria.setting import IDLE, Setting

# Lengths are shares of a curve's own extent. Tuned on the problems in tests/state_space.
_FINE = 0.005  # the longest chord
_JUMP = 4 * _FINE  # a chord that no refinement shortens is a reset
_SAMPLES = 300  # of a leg, at first
_REFINEMENTS = 5
_MOST_PARTS = 40  # that a chord is cut into at once
_MOST_SAMPLES = 40_000
_FIRST_LEG = 10  # in the fastest time scale at the start
_LONG_ENOUGH = 12  # the length of a leg that holds a few rounds
_LONGER = 4
_MOST_LEGS = 30
_USUAL_LEGS = 40  # after which the bar shows half of a portrait done
_LONGEST_LEG = 1e9  # times the first
_RUNAWAY_TURNS = 100  # in one leg: an angle is spinning ever faster
_AWAY = 0.2
_CLOSED = 1e-4  # chords miss the curve by a tenth of this
_NEARLY_CLOSED = 0.1
_RETRACED = 1e-3  # less than the width of a line

# In the units of the states.
_ARRIVED = 1e-4
_STILL = 1e-11
_FARTHEST = 1e6

_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Path:
    """`jumps` marks the points that a reset leads to.

    It has `left`, come to `rest`, `closed` on itself, or is `unsettled`. Its last round began at the time `lap`.
    """

    times: Array
    points: Array
    jumps: Array
    ending: str
    lap: float = np.nan


class Runs:
    """`is_beyond` says which points lie past the threshold of a reset."""

    def __init__(self, setting: Setting, is_beyond: Callable[[Array], Array], progress: Progress) -> None:
        self._progress = progress
        self._legs = 0
        self.setting = setting
        self.is_beyond = is_beyond
        model = setting.field.derivatives.model
        timed = {name: f"{IDLE}*({text})" for name, text in model.equations.items()}
        #: Its one parameter is the direction of time.
        self.field = VectorField.of(rebuilt(model, equations=timed), {IDLE: (-1.0, 1.0)})

    @cached_property
    def _with_resets(self) -> tuple[Equations, Array]:
        model = self.setting.field.derivatives.model
        events = [
            {"when": event.when, "direction": event.direction, "assign": assigned}
            for event in self.setting.resets
            if (assigned := {name: text for name, text in event.assign.items() if name in model.states})
        ]
        system = equations(rebuilt(model, events=events))
        return system, np.array([model.parameters[symbol.name] for symbol in system.parameters])

    def states(self, x: Array, times: Array, direction: int, *, resets: bool) -> Array:
        if resets:
            system, values = self._with_resets
        else:
            system = self.field.derivatives.equations
            values = self.field.with_fixed(np.array([direction]))
        return trajectory(system, x, values, times, tolerance=_TOLERANCE).values

    def follow(
        self,
        x: Array,
        direction: int,
        stops: Sequence[Array],
        *,
        resets: bool = False,
        box: Array | None = None,
        detail: Array | float = np.inf,
        time: float | None = None,
    ) -> Path:
        """From `x` for a `time`, or until it reaches one of the `stops` or closes. It ends where it leaves the `box`.

        No chord is long beside the states' `detail`.
        """
        rate = np.abs(np.linalg.eigvals(np.nan_to_num(self.setting.jacobian(x), posinf=0, neginf=0))).max()
        speed = np.abs(self.field.rates(x, np.ones(1)) / self.setting.scales.at(x)).max()
        first = _FIRST_LEG / (np.nan_to_num(max(rate, speed)) or 1)
        span = time or first
        path = Path(np.zeros(1), x[None], np.zeros(1, dtype=bool), "unsettled")
        was_closed = False
        for _ in range(1 if time else _MOST_LEGS):
            times, points, chords, has_left = self._leg(path.points[-1], span, direction, resets, box, detail)
            begun = path.times[-1]
            path = Path(
                np.append(path.times, begun + times[1:]),
                np.concatenate([path.points, points[1:]]),
                np.append(path.jumps, (chords > _JUMP) & resets),
                "left" if has_left else "unsettled",
            )
            if not time and (arrival := self._arrival(path.points, stops)):
                return Path(path.times[:arrival], path.points[:arrival], path.jumps[:arrival], "rest")
            if has_left or time:
                return path
            if (np.abs(self.setting.field.turns.counted(points[-1] - points[0])) > _RUNAWAY_TURNS).any():
                return Path(path.times, path.points, path.jumps, "left")
            if (np.ptp(points, axis=0) < _STILL * self.setting.scales.at(x)).all() or span > _LONGEST_LEG * first:
                return Path(path.times, path.points, path.jumps, "rest")
            lap = begun + self._lap(times, points, chords, _CLOSED)
            if np.isfinite(lap) and was_closed:
                return Path(path.times, path.points, path.jumps, "closed", lap)
            was_closed = bool(np.isfinite(lap))
            # With resets, one round may hold many spikes.
            if not was_closed and chords.sum() < _LONG_ENOUGH * (_LONGER if resets else 1):
                span *= _LONGER
        lap = begun + self._lap(times, points, chords, _NEARLY_CLOSED)
        return Path(path.times, path.points, path.jumps, "unsettled", lap)

    def _leg(
        self, x: Array, span: float, direction: int, resets: bool, box: Array | None, detail: Array | float
    ) -> tuple[Array, Array, Array, bool]:
        """Times, points, the lengths of the chords, and whether the run has left."""
        self._legs += 1
        self._progress(self._legs / (self._legs + _USUAL_LEGS))
        times = np.linspace(0, span, _SAMPLES)
        has_left = False
        for round_ in range(_REFINEMENTS + 1):
            points = self.states(x, times, direction, resets=resets)
            points[0] = x
            is_out = self._is_out(points, box) | (not resets and self.is_beyond(points))
            if is_out[1:].any():
                has_left = True
                last = is_out[1:].argmax() + 1
                times = times[: last + 1]
                points = points[: last + 1]
            inside = points[: len(points) - has_left]
            chords = np.linalg.norm(np.diff(points, axis=0) / np.minimum(self.extent(inside), detail), axis=1)
            parts = np.clip(np.ceil(np.nan_to_num(chords, nan=np.inf) / _FINE), 1, _MOST_PARTS)
            if parts.max() <= 2 or parts.sum() > _MOST_SAMPLES or round_ == _REFINEMENTS:
                break
            times = np.interp(np.arange(parts.sum() + 1), np.append(0, np.cumsum(parts)), times)
        kept = len(points) - has_left
        return times[:kept], points[:kept], chords[: kept - 1], has_left

    def _is_out(self, points: Array, box: Array | None) -> Array:
        scales = self.setting.scales
        offsets = scales.turns.shortest(points - scales.centre)
        is_in = np.abs(offsets) < _FARTHEST * scales.base
        if box is not None:
            is_in &= ((box[0] <= points) & (points <= box[1])) | scales.turns.shifts.any(axis=0)
        return np.asarray(~is_in.all(axis=1))

    def extent(self, points: Array) -> Array:
        """In each state: at most a turn, and never so little that rounding would look like motion."""
        scales = self.setting.scales
        shifts = np.abs(scales.turns.shifts)
        spans = np.minimum(np.ptp(points, axis=0), np.where(shifts, shifts, np.inf).min(axis=0, initial=np.inf))
        units = scales.at(points[-1])
        return np.asarray(np.maximum(spans, _ARRIVED * units * max(_ARRIVED, min(1, (spans / units).max()))))

    def _arrival(self, points: Array, stops: Sequence[Array]) -> int:
        """How many points lead to the first stop that is reached from afar, or 0."""
        counts = []
        for stop in stops:
            distances = self.setting.distances(stop, points)
            has_arrived = (distances < _ARRIVED) & (np.maximum.accumulate(distances) > 2 * _ARRIVED)
            counts += [int(has_arrived.argmax()) + 1] if has_arrived.any() else []
        return min(counts, default=0)

    def gaps(self, points: Array, x: Array) -> tuple[Array, Array]:
        """For each chord of a curve, how near it comes to `x`, and at what share of its length."""
        extent = self.extent(points)
        starts = self.setting.field.turns.shortest(points[:-1] - x) / extent
        chords = np.diff(points, axis=0) / extent
        shares = np.clip(-(starts * chords).sum(axis=1) / ((chords**2).sum(axis=1) + 1e-300), 0, 1)
        return np.linalg.norm(starts + shares[:, None] * chords, axis=1), shares

    def shortened(self, path: Path) -> Path:
        """Without the rounds that only retrace the last one."""
        if path.ending != "closed":
            return path
        gaps = self.gaps(path.points, path.points[-1])[0]
        count = ((gaps < _RETRACED) & (path.times[1:] >= path.times[-1] - path.lap)).argmax() + 3
        return Path(path.times[:count], path.points[:count], path.jumps[:count], path.ending)

    def _lap(self, times: Array, points: Array, chords: Array, within: float) -> float:
        """When the run was last where it ends, having been away since."""
        gaps, shares = self.gaps(points, points[-1])
        is_earlier = np.maximum.accumulate(gaps[::-1])[::-1] > _AWAY
        passes = np.flatnonzero(is_earlier & (gaps < within) & (chords < _JUMP))
        if not len(passes):
            return np.nan
        latest = np.split(passes, np.flatnonzero(np.diff(passes) > 1) + 1)[-1]
        index = latest[gaps[latest].argmin()]
        return float(times[index] + shares[index] * (times[index + 1] - times[index]))
