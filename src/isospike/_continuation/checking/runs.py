"""Many runs on the engine's lanes, each for as long as it needs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from isospike._continuation.checking.stand_in import IS_LIFTED, StandIn, stand_in
from isospike._continuation.following.effort import Effort
from isospike._equilibria.scales import Scales
from isospike._equilibria.vector_field import Array, VectorField

#: A sweep keeps the last states of models up to this size.
MOST_STATES = 64

# Tuned on the problems in benchmarks/continuation.py.
_BRIEF = 100  # the longest that a run first lasts, in its slowest time scale
_PATIENT = 1500  # and then, if it has not settled
_MAP_TIME_SCALE = 100  # iterates
_WIDEST_RATES = 1e4  # slower rates than this share of the fastest do not set the length
_FOR_LATER_RUNS = 0.25
_FOR_TRIALS = 0.1
_FIRST_BATCH = 16
_OWN_RUNS = 0.3  # of the length of a run that the model gives: the longest time scale that is believed
_TOLERANCE = 1e-7
_STIFF = 1e3  # times the usual rate of decay, and the inverse of the time scale
_CALMING = 3  # time scales
_CALMING_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Ending:
    """How a run from `start`, which lasted at most `time`, has ended. Its states are the field's."""

    start: Array
    p: Array
    time: float
    final: Array
    regime: str
    cycle_time: float


class Runner:
    def __init__(self, field: VectorField, scales: Scales, reached: Array, effort: Effort) -> None:
        """`reached` are states, a row each, that are known to matter."""
        self._field = field
        self._effort = effort
        self.is_cut_short = False
        #: The values of the parameter at which runs were made.
        self.tried: list[float] = []
        self._too_slow: set[str] = set()
        self._scales = scales
        self._reached: Array | None = reached
        self._has_tried_unboxed = False

    def endings(
        self, x: Array, p: Array, is_explained: Callable[[Ending], bool], *, briefly: bool, rests: Array | None = None
    ) -> list[Ending]:
        """Of the runs from these rows of states and parameters, those that stay finite and are not explained.

        `rests` are stable equilibria that they may reach: in each row the states and the parameter.
        """
        scale = self._time_scale(x, p)
        self._stand_in = self._boxed(x, scale)
        decays = self._decays(x, p)
        stiff = _STIFF * max(1 / scale, np.median(decays))
        x, has_left = self._calmed(x, p, np.flatnonzero(decays > stiff), scale)
        rests = np.empty((0, x.shape[1] + 1)) if rests is None else rests
        stiff_values = rests[self._decays(rests[:, :-1], rests[:, -1:]) > stiff, -1]
        # Left to itself, the engine takes some 30,000 explicit steps before it changes its method.
        is_implicit = (self._decays(x, p) > stiff) | np.isin(p[:, 0], stiff_values)
        # A batch that runs out of time is lost, so the first is small. Each reaches across the range.
        order = np.argsort(np.arange(len(x)) % -(-len(x) // _FIRST_BATCH), kind="stable")
        batches = np.split(order, [end for end in _FIRST_BATCH * 2 ** np.arange(3) if end < len(x)])
        left = []
        for rows in batches:
            batch = x[rows], p[rows], is_implicit[rows], scale
            kept = rows if self._reached is None else rows[~has_left[rows]]
            ended = self._brief_runs(x[kept], p[kept], is_implicit[kept], scale, 1)
            if ended is not None and self._box_was_too_small(*batch, ended):
                ended = self._brief_runs(*batch, 1)
            if ended is None:
                self.is_cut_short = True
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

    def _decays(self, x: Array, p: Array) -> Array:
        """The fastest rate at which a state relaxes by itself."""
        field = self._field
        if field.discrete or not len(x):
            return np.zeros(len(x))
        return np.asarray(
            np.nan_to_num(-np.einsum("...ii->...i", field.linear(x, p)[1][..., : field.size]).min(axis=1))
        )

    def _calmed(self, x: Array, p: Array, rows: Array, scale: float) -> tuple[Array, Array]:
        """The starts with these rows moved on roughly, and which of them diverged meanwhile.

        Where a gate is very fast, the engine's first windows are far too short, and any other start is as good.
        """
        rough = {"method": "rosenbrock", "tolerance": _CALMING_TOLERANCE, "transient": 0, "time": _CALMING * scale}
        x, has_left = x.copy(), np.zeros(len(x), dtype=bool)
        if len(rows) and (ended := self._swept(x[rows], p[rows], _FOR_TRIALS, **rough)) is not None:
            result, finals, is_sound = ended
            x[rows[is_sound]] = finals[is_sound]
            has_left[rows] = result["regime"] == "diverged"
        return x, has_left

    def _brief_runs(self, x: Array, p: Array, is_implicit: Array, scale: float, share: float) -> list[Ending] | None:
        ended = []
        for rows, method in ((~is_implicit, None), (is_implicit, "rosenbrock")):
            some = self._runs(x[rows], p[rows], _BRIEF * scale, "period", share, method) if rows.any() else []
            if some is None:
                return None
            ended += some
        return ended

    def _box_was_too_small(self, x: Array, p: Array, is_implicit: Array, scale: float, ended: list[Ending]) -> bool:
        """An attractor can be far larger than the scales say. Where all runs were thrown out, some go unhindered."""
        rows = np.flatnonzero(~np.isin(p[:, 0], [run.p[0] for run in ended]))
        if not len(rows) or self._has_tried_unboxed or self._field.discrete:
            return False
        self._has_tried_unboxed = True
        boxed = self._stand_in
        self._stand_in = stand_in(self._field, self._scales, None, scale)
        rows = rows[:: -(-len(rows) // 3)]
        trials = self._brief_runs(x[rows], p[rows], is_implicit[rows], scale, _FOR_TRIALS)
        if any(run.regime != "unsettled" for run in trials or ()):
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

    def _runs(
        self, x: Array, p: Array, time: float, measure: str, share: float, method: str | None = None
    ) -> list[Ending] | None:
        """None if they take more than this share of the effort for all runs, or than is left of it."""
        accuracy = {} if self._field.discrete else {"tolerance": _TOLERANCE, "method": method}
        ended = self._swept(x, p, share, measure=measure, transient="auto", max_time=time, **accuracy)
        if ended is None:
            return None
        result, finals, is_sound = ended
        regimes = np.where(result["settled"], result["regime"], "unsettled")
        rows = zip(self._at_time_zero(x), p, finals, regimes.tolist(), result["cycle_time"], strict=True)
        runs = [Ending(start, row, time, final, regime, float(cycle)) for start, row, final, regime, cycle in rows]
        return [run for run, is_kept in zip(runs, is_sound, strict=True) if is_kept]

    def _at_time_zero(self, x: Array) -> Array:
        return np.where(np.arange(self._field.size) < len(self._stand_in.model.states), x, 0)

    def _swept(self, x: Array, p: Array, share: float, **options: Any) -> tuple[dict[str, Any], Array, Array] | None:
        """The runs' measures, their last states, and which of them stayed in the box."""
        from isospike._continuation.checking.metering import metered

        field = self._field
        model, linked = self._stand_in.model, self._stand_in.linked
        is_lifted = options.get("method") == "rosenbrock"
        lifts = self._stand_in.lifts * is_lifted
        options["set"] = {IS_LIFTED: 1} if is_lifted else None
        starts = self._at_time_zero(x)
        vary = dict(zip(model.states, np.linalg.solve(linked.T, starts.T)[: len(lifts)] + lifts[:, None], strict=True))
        vary |= dict(zip(field.derivatives.varied, np.array([field.varied(row) for row in p]).T, strict=True))
        result = metered(model, vary, self._effort, share, spike=self._spike(x, p), **options)
        if result is None:
            return None
        own = result["final"] - lifts
        finals = np.column_stack([own, starts[:, len(model.states) :]]) @ linked
        is_sound = self._stand_in.is_inside(own) & ~np.isin(result["regime"], ("diverged", "failed"))
        return result, finals, is_sound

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
