"""Detectors: upward crossings of a level, or local maxima, of one state each.

All lanes are screened together from the stages of a step. Only a lane under suspicion is interpolated.
A detection needs a swing well above the solver's noise, or a cell at rest would seem to fire.
"""

import math
from collections.abc import Callable
from functools import partial, reduce

from isospike._compile.control import count, routine, when
from isospike._compile.elementary import polynomial
from isospike._compile.memory import Array, Variable
from isospike._compile.values import Value, constant, maximum, minimum, select
from isospike._integrate.equations.calls import copy, interpolate_state
from isospike._integrate.repeats import anchor
from isospike._integrate.state.lanes import END, Lanes
from isospike._integrate.stepping.steppers import STEPPERS
from isospike._integrate.watching.roots import derivative, rises


def _least_swing(lanes: Lanes, value: Value) -> Value:
    return (1e-12 if lanes.design.discrete else minimum(1e-3, 100 * lanes.job.tolerance)) * (1 + abs(value))


def begin(lane: Lanes) -> None:
    detectors = lane.detectors
    for detector in count(lane.job.detectors):
        detectors.trough[detector] = lane.y[lane.job.watched[detector]]
        detectors.last_value[detector] = math.nan
        detectors.count[detector] = detectors.last_change[detector] = 0


def begin_record(lane: Lanes) -> None:
    with when(lane.job.detectors > 0):
        lane.detectors.before_record = lane.detectors.count[0]


def screen(batch: Lanes) -> Value:
    """Which lanes may have a detection in this step."""
    job, suspected = batch.job, Variable(False, batch.width)
    for detector in count(job.detectors):
        i, level = job.watched[detector], job.levels[detector]
        y, y_new = batch.y[i], batch.y_new[i]
        crosses = (y < level) & (y_new >= level)
        if batch.design.discrete:
            peaks = (batch.detectors.last_change[detector] > 0) & (y_new <= y)
            is_suspect = select(level.equals(level), crosses, peaks)
            batch.detectors.last_change[detector] = y_new - y
        else:
            is_suspect = crosses | _may_hide_one(batch, detector)
        batch.detectors.is_suspect[detector] = is_suspect.real()
        suspected.value |= is_suspect
    return suspected.value


def _may_hide_one(batch: Lanes, detector: Value) -> Value:
    """The stages sample the slope across the step. If it keeps its sign, the two ends tell all."""
    i, level = batch.job.watched[detector], batch.job.levels[detector]
    y, y_new = batch.y[i], batch.y_new[i]
    slopes = [batch.k[stage][i] for stage in STEPPERS[batch.design.method].slope_stages]
    least, most = reduce(minimum, slopes), reduce(maximum, slopes)
    margin = 0.05 * (most - least)
    may_turn = (least < margin) & (most > -margin)
    reach = batch.taken * maximum(most, -least)
    may_touch = may_turn & (minimum(abs(y - level), abs(y_new - level)) < 0.6 * reach)
    is_plain_minimum = (least < 0) & (most > 0) & slopes[0].equals(least) & slopes[-1].equals(most)
    may_peak = may_turn & ~is_plain_minimum & (y + reach - batch.detectors.trough[detector] > _least_swing(batch, y))
    needs_search = select(level.equals(level), may_touch, may_peak)
    return needs_search if batch.is_wide else needs_search | (batch.health.is_implicit > 0)


def follow(lanes: Lanes) -> None:
    """Keep track of each detector's trough."""
    job, trough = lanes.job, lanes.detectors.trough
    for detector in count(job.detectors):
        trough[detector] = minimum(trough[detector], lanes.y[job.watched[detector]])


def locate(lane: Lanes) -> None:
    for detector in count(lane.job.detectors):
        with when(lane.detectors.is_suspect[detector] > 0):
            if lane.design.discrete:
                _locate_iterate(lane, detector)
            else:
                _locate(lane, detector)


def _locate_iterate(lane: Lanes, detector: Value) -> None:
    level, i = lane.job.levels[detector], lane.job.watched[detector]
    is_level = level.equals(level)
    _detect(select(is_level, lane.t_new, lane.t), select(is_level, level, lane.y[i]), lane, detector)


def _locate(lane: Lanes, detector: Value) -> None:
    i, level, span = lane.job.watched[detector], lane.job.levels[detector], lane.fraction
    is_level = level.equals(level)
    curve = [coefficients[i] for coefficients in lane.packed.dense]
    fall = [*(-slope for slope in derivative(curve)), constant(0)]
    shifted = [curve[0] - level, *curve[1:]]
    coefficients = [select(is_level, *pair) for pair in zip(shifted, fall, strict=True)]

    def function(theta: Value) -> Value:
        return select(is_level, polynomial(theta, curve) - level, polynomial(theta, coefficients))

    def passing(theta: Value) -> None:
        lane.detectors.trough[detector] = minimum(lane.detectors.trough[detector], polynomial(theta, curve))

    first = select(is_level, shifted[0], -lane.taken * lane.k[0][i])
    last = select(span < 1, function(span), select(is_level, lane.y_new[i] - level, -lane.taken * lane.k[END][i]))
    for theta in rises(coefficients, function, (first, last), span, passing):
        value = select(is_level, level, polynomial(theta, curve))
        _found(lane, detector, lane.t + theta * lane.taken, value, partial(interpolate_state, lane, theta))


def _found(lane: Lanes, detector: Value, t: Value, value: Value, state: Callable[[], Array]) -> None:
    """The whole state is formed only for the first detector, or a network would cost its size at every spike."""
    with when((_detect(t, value, lane, detector) > 0) & detector.equals(0) & lane.job.seeks_repeat):
        anchor.visit(lane, t, state())


@routine
def _detect(t: Value, value: Value, lane: Lanes, detector: Value) -> Value:
    """Record a detection if it stands out from the last trough. Returns 1 for a new one."""
    job, is_new = lane.job, Variable(0.0)
    with when(value - lane.detectors.trough[detector] > _least_swing(lane, value)):
        is_new.value = 1 - withdraw_unconfirmed(lane, detector).real()
        number = lane.detectors.count[detector].integer()
        entry = job.detections.after(((lane.row * job.detectors + detector) * job.keep + number % job.keep) * 2)
        entry[0], entry[1] = t, value
        lane.detectors.count[detector] += 1
        lane.detectors.trough[detector], lane.detectors.last_value[detector] = value, value
    return is_new.value


def withdraw_unconfirmed(lane: Lanes, detector: Value) -> Value:
    """A maximum that no fall has followed was only noise on a plateau."""
    level, summit = lane.job.levels[detector], lane.detectors.last_value[detector]
    is_noise = ~level.equals(level) & (summit - lane.detectors.trough[detector] <= _least_swing(lane, summit))
    lane.detectors.count[detector] -= is_noise.real()
    return is_noise


def _state_before_jump(lane: Lanes) -> Array:
    copy(lane.job.base, (lane.y_new, lane.packed.point))
    return lane.packed.point


def across_jump(lane: Lanes) -> None:
    """A reset or a switch can make a spike too. y_new and k[END] are from before it, y and k[0] from after."""
    job = lane.job
    for detector in count(job.detectors):
        i, level = job.watched[detector], job.levels[detector]
        before, after = lane.y_new[i], lane.y[i]
        # A reset at the level itself may be located a rounding error short of it.
        reached = maximum(after, before + 1e-11 * (1 + abs(level)))
        crosses = (before < level) & (reached >= level) & ~after.equals(before)
        rose, falls = (lane.k[END][i] > 0) | (after > before), (lane.k[0][i] <= 0) | (after < before)
        with when(select(level.equals(level), crosses, rose & falls)):
            value = select(level.equals(level), level, maximum(before, after))
            _found(lane, detector, lane.t, value, partial(_state_before_jump, lane))
        lane.detectors.trough[detector] = minimum(lane.detectors.trough[detector], after)
