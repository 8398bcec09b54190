"""Many runs on the engine's lanes, each for as long as it needs."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from time import process_time
from typing import Any

import numpy as np

from isospike._continuation.checking.stand_in import StandIn, stand_in
from isospike._continuation.following.effort import Effort
from isospike._equilibria.scales import Scales
from isospike._equilibria.vector_field import Array, VectorField
from isospike._errors import IsospikeWarning

#: A sweep keeps the last states of models up to this size.
MOST_STATES = 64

# Tuned on the problems in benchmarks/continuation.py.
_BRIEF = 100  # the longest that a run first lasts, in its slowest time scale
_PATIENT = 1500  # and then, if it has not settled
_MAP_TIME_SCALE = 100  # iterates
_WIDEST_RATES = 1e4  # slower rates than this share of the fastest do not set the length
_FOR_LATER_RUNS = 0.25
_FOR_UNBOXED = 0.1
_FIRST_BATCH = 16
_OWN_RUNS = 0.3  # of the length of a run that the model gives: the longest time scale that is believed
_TOLERANCE = 1e-7
_UNITS_A_SECOND = 1300  # of effort that are allowed, for each second of runs


@dataclass(frozen=True)
class Ending:
    """How a run from `start`, which lasted at most `time`, has ended. Its states are the field's."""

    start: Array
    p: Array
    time: float
    final: Array
    regime: str
    cycle_time: float


class _OutOfTime(Exception):
    pass


class Runner:
    """The engine does not say what a run will cost, so a limit on processor time stands behind the counted effort."""

    def __init__(self, field: VectorField, scales: Scales, reached: Array, effort: Effort) -> None:
        """`reached` are states, a row each, that are known to matter."""
        self._field = field
        self._effort = effort
        self.is_out_of_time = False
        #: The values of the parameter at which runs were made.
        self.tried: list[float] = []
        self._too_slow: set[str] = set()
        self._scales = scales
        self._reached: Array | None = reached
        self._has_tried_unboxed = False

    def endings(self, x: Array, p: Array, is_explained: Callable[[Ending], bool], *, briefly: bool) -> list[Ending]:
        """Of the runs from these rows of states and parameters, those that stay finite and are not explained."""
        scale = self._time_scale(x, p)
        self._stand_in = self._boxed(x, scale)
        # A batch that runs out of time is lost, so the first is small. Each reaches across the range.
        order = np.argsort(np.arange(len(x)) % -(-len(x) // _FIRST_BATCH), kind="stable")
        batches = np.split(order, [end for end in _FIRST_BATCH * 2 ** np.arange(3) if end < len(x)])
        left = []
        for rows in batches:
            ended = self._runs(x[rows], p[rows], _BRIEF * scale, "period", 1)
            if ended is not None and self._box_was_too_small(x[rows], p[rows], ended, scale):
                ended = self._runs(x[rows], p[rows], _BRIEF * scale, "period", 1)
            if ended is None:
                self.is_out_of_time = True
                break
            self.tried += p[rows, 0].tolist()
            left += [run for run in ended if not is_explained(run)]
        # The exponent, last, tells chaos from a torus. It costs most, and one run at each value is enough.
        for regimes, measure, length in (
            ({"unsettled"}, "period", _PATIENT),
            ({"unsettled", "irregular"}, "lyapunov", _BRIEF),
        ):
            going = [run for run in left if run.regime in regimes]
            going = going if measure == "period" else list({run.p[0]: run for run in going}.values())
            if briefly or not going or measure in self._too_slow:
                continue
            finals = np.array([run.final for run in going])
            later = self._runs(finals, np.array([run.p for run in going]), length * scale, measure, _FOR_LATER_RUNS)
            if later is None:
                self._too_slow.add(measure)
            else:
                left = [run for run in left if run.regime not in regimes] + [
                    run for run in later if not is_explained(run)
                ]
        return left

    def _boxed(self, x: Array, scale: float) -> StandIn:
        reached = None if self._reached is None else np.concatenate([self._reached, x])
        return stand_in(self._field, self._scales, reached, scale)

    def _box_was_too_small(self, x: Array, p: Array, ended: list[Ending], scale: float) -> bool:
        """An attractor can be far larger than the scales say. Where all runs were thrown out, some go unhindered."""
        rows = np.flatnonzero(~np.isin(p[:, 0], [run.p[0] for run in ended]))
        if not len(rows) or self._has_tried_unboxed or self._field.discrete:
            return False
        self._has_tried_unboxed = True
        boxed = self._stand_in
        self._stand_in = stand_in(self._field, self._scales, None, scale)
        rows = rows[:: -(-len(rows) // 3)]
        if any(
            run.regime != "unsettled"
            for run in self._runs(x[rows], p[rows], _BRIEF * scale, "period", _FOR_UNBOXED) or ()
        ):
            self._reached = None
            return True
        self._stand_in = boxed
        return False

    def _time_scale(self, x: Array, p: Array) -> float:
        field = self._field
        if field.discrete:
            return _MAP_TIME_SCALE
        rates, jacobians = field.linear(x, p)
        sizes = np.abs(np.linalg.eigvals(np.nan_to_num(jacobians[..., : field.size], posinf=0, neginf=0)))
        slowest = np.where(sizes > sizes.max(axis=1, keepdims=True) / _WIDEST_RATES, sizes, np.inf).min(axis=1)
        turning = np.median(np.abs(field.turns.counted(rates)), axis=0)
        scale = max([2 * np.pi / np.median(slowest), *(1 / turning[turning > 0][-1:])])
        own = field.derivatives.model.run
        longest = _OWN_RUNS * (own.time + (own.transient or 0)) if own.time and not field.is_forced else np.inf
        return float(min(scale or 10, longest))

    def _runs(self, x: Array, p: Array, time: float, measure: str, share: float) -> list[Ending] | None:
        """None if they take more than this share of the time for all runs, or than is left of it."""
        field = self._field
        n = len(self._stand_in.model.states)
        starts = np.column_stack([x[:, :n], np.zeros((len(x), field.size - n))])
        vary = dict(zip(self._stand_in.model.states, np.linalg.solve(self._stand_in.linked.T, starts.T), strict=False))
        vary |= dict(zip(field.derivatives.varied, np.array([field.varied(row) for row in p]).T, strict=True))
        spike = self._spike(x, p)
        result = self._swept(vary, share, measure=measure, spike=spike, transient="auto", max_time=time)
        if result is None:
            return None
        finals = np.column_stack([result["final"].values, starts[:, n:]]) @ self._stand_in.linked
        regimes = result["regime"].values
        is_sound = self._stand_in.is_inside(result["final"].values) & ~np.isin(regimes, ("diverged", "failed"))
        regimes = np.where(result["settled"].values, regimes, "unsettled")
        rows = zip(starts, p, finals, regimes.tolist(), result["cycle_time"].values, strict=True)
        runs = [Ending(start, row, time, final, regime, float(cycle)) for start, row, final, regime, cycle in rows]
        return [run for run, is_kept in zip(runs, is_sound, strict=True) if is_kept]

    def _spike(self, x: Array, p: Array) -> dict[str, float | None]:
        """The state in whose maxima a repeat is sought: the model's own choice, unless that rotates or is still."""
        field = self._field
        model = field.derivatives.model
        moves = (np.abs(field.rates(x, p) - field.discrete * x) > 1e-12).mean(axis=0) > 0.5
        merit = 4 * moves + 2 * ~field.turns.shifts.any(axis=0)
        merit[model.states.index(model.spike.variable)] += 1
        index = int(merit[: len(model.states)].argmax())
        # An angle may have no maxima, but it passes any level in each turn.
        turn = np.abs(field.turns.shifts[:, index]).max(initial=0)
        return {self._stand_in.model.states[index]: float(0.49 * turn) if turn else None}

    def _swept(self, vary: dict[str, Array], share: float, **options: Any) -> Any:
        from isospike._sweep.sweeping import sweep

        effort = self._effort
        model = self._stand_in.model
        began = process_time()
        seconds = (effort.planned or effort.allowed) / _UNITS_A_SECOND
        seconds = min(share * seconds, seconds - effort.seconds_of_runs)

        def watch(_: float) -> None:
            effort.report()
            if process_time() - began > seconds:
                raise _OutOfTime

        if seconds <= 0:
            return None
        if not self._field.discrete:
            options["tolerance"] = _TOLERANCE
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", IsospikeWarning)
            # A machine's first run compiles the engine, which must not count.
            if not effort.seconds_of_runs:
                instant = 1 if model.discrete else 1e-9 * options["max_time"]
                sweep(model, vary, along=True, threads=1, transient=0, time=instant, spike=options["spike"])
                began = process_time()
            try:
                return sweep(model, vary, along=True, threads=1, progress=watch, **options)
            except _OutOfTime:
                return None
            finally:
                effort.seconds_of_runs += process_time() - began + 1e-9
