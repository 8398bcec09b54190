"""Detectors: upward crossings of a level, or local maxima, of one state each.

All lanes are screened together from the stages of a step. Only a lane under suspicion is interpolated.
A detection needs a swing well above the solver's noise, or a cell at rest would seem to fire.
"""

from collections.abc import Callable
from functools import partial, reduce

from isospike._compile.control import count, routine, when
from isospike._compile.elementary import polynomial
from isospike._compile.memory import Array, Variable
from isospike._compile.values import Value, constant, maximum, minimum, select
from isospike._integrate import recurrence
from isospike._integrate.calls import copy, interpolate_state
from isospike._integrate.layout import END, Lanes
from isospike._integrate.roots import derivative, rises
from isospike._integrate.steppers import STEPPERS


def _least_swing(lanes: Lanes, value: Value) -> Value:
    return (1e-12 if lanes.design.discrete else minimum(1e-3, 100 * lanes.job.tolerance)) * (1 + abs(value))


def screen(batch: Lanes) -> Value:
    """Which lanes may have a detection in this step."""
    job, suspected = batch.job, Variable(False, batch.width)
    for detector in count(job.detectors):
        i, level = job.watched[detector], job.levels[detector]
        y, y_new = batch.y[i], batch.y_new[i]
        crosses = (y < level) & (y_new >= level)
        if batch.design.discrete:
            peaks = (batch.slope[detector] > 0) & (y_new <= y)
            is_suspect = select(level.equals(level), crosses, peaks)
            batch.slope[detector] = y_new - y
        else:
            is_suspect = crosses | _may_hide_one(batch, detector)
        batch.suspicion[detector] = is_suspect.real()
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
    may_peak = may_turn & ~is_plain_minimum & (y + reach - batch.trough[detector] > _least_swing(batch, y))
    needs_search = select(level.equals(level), may_touch, may_peak)
    return needs_search if batch.is_wide else needs_search | (batch.implicit > 0)


def follow(lanes: Lanes) -> None:
    """Keep track of each detector's trough, and of how the spike variable swings."""
    job = lanes.job
    for detector in count(job.detectors):
        lanes.trough[detector] = minimum(lanes.trough[detector], lanes.y[job.watched[detector]])
    value = lanes.y[job.spike_state]
    widen_swing(lanes, value)
    if not lanes.design.discrete:
        lanes.peak, lanes.valley = maximum(lanes.peak, value), minimum(lanes.valley, value)
        lanes.travel += abs(value - lanes.last_value)
        lanes.last_value = value


def widen_swing(lanes: Lanes, value: Value) -> None:
    lanes.crest, lanes.dip = maximum(lanes.crest, value), minimum(lanes.dip, value)


def locate(cell: Lanes) -> None:
    for detector in count(cell.job.detectors):
        with when(cell.suspicion[detector] > 0):
            if cell.design.discrete:
                _locate_iterate(cell, detector)
            else:
                _locate(cell, detector)


def _locate_iterate(cell: Lanes, detector: Value) -> None:
    level, i = cell.job.levels[detector], cell.job.watched[detector]
    is_level = level.equals(level)
    _detect(select(is_level, cell.t_new, cell.t), select(is_level, level, cell.y[i]), cell, detector)


def _locate(cell: Lanes, detector: Value) -> None:
    i, level, span = cell.job.watched[detector], cell.job.levels[detector], cell.fraction
    is_level = level.equals(level)
    curve = [coefficients[i] for coefficients in cell.packed.dense]
    fall = [*(-slope for slope in derivative(curve)), constant(0)]
    shifted = [curve[0] - level, *curve[1:]]
    coefficients = [select(is_level, *pair) for pair in zip(shifted, fall, strict=True)]

    def function(theta: Value) -> Value:
        return select(is_level, polynomial(theta, curve) - level, polynomial(theta, coefficients))

    def passing(theta: Value) -> None:
        cell.trough[detector] = minimum(cell.trough[detector], polynomial(theta, curve))

    first = select(is_level, shifted[0], -cell.taken * cell.k[0][i])
    last = select(span < 1, function(span), select(is_level, cell.y_new[i] - level, -cell.taken * cell.k[END][i]))
    for theta in rises(coefficients, function, (first, last), span, passing):
        value = select(is_level, level, polynomial(theta, curve))
        _found(cell, detector, cell.t + theta * cell.taken, value, partial(interpolate_state, cell, theta))


def _found(cell: Lanes, detector: Value, t: Value, value: Value, state: Callable[[], Array]) -> None:
    """The whole state is formed only for the first detector, or a network would cost its size at every spike."""
    with when((_detect(t, value, cell, detector) > 0) & detector.equals(0) & cell.job.seeks_repeat):
        recurrence.visit(cell, t, state())


@routine
def _detect(t: Value, value: Value, cell: Lanes, detector: Value) -> Value:
    """Record a detection if it stands out from the last trough. Returns 1 for a new one."""
    job, is_new = cell.job, Variable(0.0)
    with when(value - cell.trough[detector] > _least_swing(cell, value)):
        is_new.value = 1 - withdraw_unconfirmed(cell, detector).real()
        number = cell.detected[detector].integer()
        entry = job.detections.after(((cell.row * job.detectors + detector) * job.keep + number % job.keep) * 2)
        entry[0], entry[1] = t, value
        cell.detected[detector] += 1
        cell.trough[detector], cell.summit[detector] = value, value
    return is_new.value


def withdraw_unconfirmed(cell: Lanes, detector: Value) -> Value:
    """A maximum that no fall has followed was only noise on a plateau."""
    level, summit = cell.job.levels[detector], cell.summit[detector]
    is_noise = ~level.equals(level) & (summit - cell.trough[detector] <= _least_swing(cell, summit))
    cell.detected[detector] -= is_noise.real()
    return is_noise


def _state_before_jump(cell: Lanes) -> Array:
    copy(cell.job.base, (cell.y_new, cell.packed.point))
    return cell.packed.point


def across_jump(cell: Lanes) -> None:
    """A reset or a switch can make a spike too. y_new and k[END] are from before it, y and k[0] from after."""
    job = cell.job
    for detector in count(job.detectors):
        i, level = job.watched[detector], job.levels[detector]
        before, after = cell.y_new[i], cell.y[i]
        # A reset at the level itself may be located a rounding error short of it.
        reached = maximum(after, before + 1e-11 * (1 + abs(level)))
        crosses = (before < level) & (reached >= level) & ~after.equals(before)
        rose, falls = (cell.k[END][i] > 0) | (after > before), (cell.k[0][i] <= 0) | (after < before)
        with when(select(level.equals(level), crosses, rose & falls)):
            value = select(level.equals(level), level, maximum(before, after))
            _found(cell, detector, cell.t, value, partial(_state_before_jump, cell))
        cell.trough[detector] = minimum(cell.trough[detector], after)
