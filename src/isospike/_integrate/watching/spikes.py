"""Detectors: upward crossings of a level, or local maxima, of one state each.

Only a lane that `screening` suspects is interpolated.
A detection needs a swing well above the solver's noise, or a cell at rest would seem to fire.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from isospike._compile.control import count, either, loop, routine, when
from isospike._compile.elementary import polynomial
from isospike._compile.memory import Array, Variable
from isospike._compile.values import Value, constant, maximum, minimum, select
from isospike._integrate.equations.calls import copy, fill, interpolate_state, renew_passengers
from isospike._integrate.repeats import anchor
from isospike._integrate.request import AT_RESETS
from isospike._integrate.state.lanes import END, Lanes
from isospike._integrate.stepping.roots import derivative, rises, solve
from isospike._integrate.stepping.scales import size_of
from isospike._integrate.watching import motion
from isospike._integrate.watching.screening import Watch, least_swing, turn_of, whole_turns

#: A detection's time, its value, and the trough before it.
ENTRY_SIZE = 3

#: A reset at the level itself may be located this much short of it.
_ROUNDING = 1e-11

#: Is told the time and the value of a detection, and how to form the state there.
_Found = Callable[[Value, Value, Callable[[], Array]], object]


def begin(lane: Lanes) -> None:
    job, detectors = lane.job, lane.detectors
    for detector in count(job.detectors):
        value = lane.y[job.watched[detector]]
        detectors.trough[detector] = value - select(value < job.levels[detector], job.hysteresis, 0)
    fill(job.detectors, 0, detectors.count, detectors.earlier_count)
    fill(job.detectors, math.nan, detectors.last_value, detectors.last_turn, detectors.highest, detectors.first_time)


def begin_record(lane: Lanes) -> None:
    job, detectors = lane.job, lane.detectors
    for detector in count(job.detectors):
        detectors.highest[detector] = lane.y[job.watched[detector]]
        detectors.earlier_count[detector] = detectors.count[detector]
    detectors.last_spike = math.nan
    detectors.intervals = detectors.interval_sum = detectors.interval_squares = 0


def follow(lanes: Lanes) -> None:
    for detector in count(lanes.job.first_train):
        follow_one(lanes, Watch.of(lanes, detector), lanes.y)


def follow_one(lanes: Lanes, watch: Watch, y: Array) -> None:
    detectors, value = lanes.detectors, y[watch.state]
    detectors.trough[watch.detector] = minimum(detectors.trough[watch.detector], value)
    with when(lanes.job.notes_highest):
        detectors.highest[watch.detector] = maximum(detectors.highest[watch.detector], value)


def locate(lane: Lanes) -> None:
    for detector in count(lane.job.detectors):
        with when(lane.screening.is_suspect[detector] > 0):
            if lane.design.discrete:
                _locate_iterate(lane, detector)
                continue
            _locate_in_flow(lane, detector, partial(_found, lane, detector))


def locate_in_train(step: Lanes, detector: Value) -> None:
    """This touches nothing that is not the detector's own, so threads may do it side by side."""
    lane = replace(step, held=None)
    _locate_in_flow(step, detector, lambda t, value, _: _detect(t, value, lane, detector))


def _locate_in_flow(lane: Lanes, detector: Value, found: _Found) -> None:
    with either(lane.job.winds[detector] > 0) as (angle, plain):
        with angle:
            _locate_turns(lane, detector, found)
        with plain:
            _locate(lane, detector, found)


def _locate_iterate(lane: Lanes, detector: Value) -> None:
    level, i = lane.job.levels[detector], lane.job.watched[detector]
    is_level = level.equals(level)
    is_new = _detect(select(is_level, lane.t_new, lane.t), select(is_level, level, lane.y[i]), lane, detector) > 0
    with when(is_new & detector.equals(lane.job.section)):
        _note_section(lane, lane.y_new)


def _locate(lane: Lanes, detector: Value, found: _Found) -> None:
    i, level, span = lane.job.watched[detector], lane.job.levels[detector], lane.fraction
    is_level = level.equals(level)
    trough = lane.detectors.trough
    curve = [coefficients[i] for coefficients in lane.packed.dense]
    fall = [*(-slope for slope in derivative(curve)), constant(0)]
    shifted = [curve[0] - level, *curve[1:]]
    coefficients = [select(is_level, *pair) for pair in zip(shifted, fall, strict=True)]

    def function(theta: Value) -> Value:
        return select(is_level, polynomial(theta, curve) - level, polynomial(theta, coefficients))

    def passing(theta: Value) -> None:
        trough[detector] = minimum(trough[detector], polynomial(theta, curve))

    first = select(is_level, shifted[0], -lane.taken * lane.k[0][i])
    last = select(span < 1, function(span), select(is_level, lane.y_new[i] - level, -lane.taken * lane.k[END][i]))
    for theta in rises(coefficients, function, (first, last), span, passing):
        value = select(is_level, level, polynomial(theta, curve))
        found(lane.t + theta * lane.taken, value, partial(interpolate_state, lane, theta))


def _locate_turns(lane: Lanes, detector: Value, found: _Found) -> None:
    """A level counts again only after another has, so an angle that swings about one does not fire."""
    detectors, i, span = lane.detectors, lane.job.watched[detector], lane.fraction
    curve = [coefficients[i] for coefficients in lane.packed.dense]
    end = select(span < 1, polynomial(span, curve), lane.y_new[i])
    turns = Variable(whole_turns(lane, detector, curve[0]))
    last = whole_turns(lane, detector, end)
    with loop() as leave_if:
        leave_if(~(abs(last - turns.value) >= 1))
        is_rising = last > turns.value
        crossed = turns.value + is_rising.real()
        level = lane.job.levels[detector] + crossed * turn_of(lane, detector)
        with when(~crossed.equals(detectors.last_turn[detector])):
            theta = solve(constant(0), span, curve[0] - level, end - level, Array.local([curve[0] - level, *curve[1:]]))
            detectors.last_turn[detector] = crossed
            detectors.trough[detector] = -math.inf
            found(lane.t + theta * lane.taken, level, partial(interpolate_state, lane, theta))
        turns.value += select(is_rising, 1, -1)


def _found(lane: Lanes, detector: Value, t: Value, value: Value, state: Callable[[], Array]) -> None:
    """The whole state is formed only where it is needed, or a network would cost its size at every spike."""
    is_visit = detector.equals(0) & lane.job.seeks_repeat
    is_section = detector.equals(lane.job.section)
    with when((_detect(t, value, lane, detector) > 0) & (is_visit | is_section)):
        point = state()
        with when(is_section):
            _note_section(lane, point)
        with when(is_visit):
            anchor.visit(lane, t, point)


def _note_section(lane: Lanes, point: Array) -> None:
    job = lane.job
    number = (lane.detectors.count[job.section].integer() - 1) % job.keep
    copy(job.base, (point, job.section_points.after((lane.row * job.keep + number) * job.base)))


@routine
def _detect(t: Value, value: Value, lane: Lanes, detector: Value) -> Value:
    """Record a detection if it stands out from the last trough. Returns 1 for a new one."""
    job = lane.job
    detectors = lane.detectors
    is_new = Variable(0.0)
    level, trough = job.levels[detector], detectors.trough[detector]
    detectors.highest[detector] = maximum(detectors.highest[detector], value)
    least = maximum(least_swing(lane, job.watched[detector], value), select(level.equals(level), job.hysteresis, 0))
    with when(value - trough > least):
        is_new.value = 1 - withdraw_unconfirmed(lane, detector).real()
        number = detectors.count[detector].integer() % job.keep
        entry = job.detections.after(((lane.row * job.detectors + detector) * job.keep + number) * ENTRY_SIZE)
        for place, item in enumerate((t, value, trough)):
            entry[place] = item
        with when(detectors.count[detector].equals(detectors.earlier_count[detector])):
            detectors.first_time[detector] = t
        detectors.count[detector] += 1
        detectors.trough[detector] = detectors.last_value[detector] = value
        with when(detector.equals(0) & (is_new.value > 0) & (lane.recording > 0)):
            _add_interval(lane, t)
    return is_new.value


def _add_interval(lane: Lanes, t: Value) -> None:
    detectors = lane.detectors
    interval = t - detectors.last_spike
    with when(interval.equals(interval)):
        detectors.first_interval = select(detectors.intervals > 0, detectors.first_interval, interval)
        excess = interval - detectors.first_interval
        detectors.intervals += 1
        detectors.interval_sum += excess
        detectors.interval_squares += excess * excess
    detectors.last_spike = t


def withdraw_unconfirmed(lane: Lanes, detector: Value) -> Value:
    """A maximum that no fall has followed was only noise on a plateau."""
    detectors, level = lane.detectors, lane.job.levels[detector]
    last = detectors.last_value[detector]
    least = least_swing(lane, lane.job.watched[detector], last)
    is_noise = ~level.equals(level) & (last - detectors.trough[detector] <= least)
    detectors.count[detector] -= is_noise.real()
    return is_noise


def begin_jump(lane: Lanes) -> None:
    for detector in count(lane.job.detectors):
        lane.detectors.jump_peak[detector] = lane.y[lane.job.watched[detector]]


def inside_jump(lane: Lanes) -> None:
    """A kick over the threshold is a spike, though the reset that it sets off leaves no trace of it."""
    peak, state = lane.detectors.jump_peak, lane.packed.y
    renew_passengers(lane, lane.t, state)
    for detector in count(lane.job.detectors):
        peak[detector] = maximum(peak[detector], state[lane.job.watched[detector]])


def _state_before_jump(lane: Lanes) -> Array:
    copy(lane.job.base, (lane.y_new, lane.packed.point))
    return lane.packed.point


def across_jump(lane: Lanes) -> None:
    """A reset or a switch can make a spike too. y_new and k[END] are from before it, y and k[0] from after."""
    job, detectors = lane.job, lane.detectors
    for detector in count(job.detectors):
        i, level = job.watched[detector], job.levels[detector]
        before, after = lane.y_new[i], lane.y[i]
        peak = maximum(after, detectors.jump_peak[detector])
        has_moved = ~after.equals(before) | (peak > before)
        reached = maximum(peak, before + _ROUNDING * size_of(lane, i, level))
        crosses = (before < level) & (reached >= level) & has_moved & job.winds[detector].equals(0)
        rose = (lane.k[END][i] > 0) | (peak > before)
        falls = (lane.k[0][i] <= 0) | (after < peak)
        with when(select(level.equals(AT_RESETS), after < before, select(level.equals(level), crosses, rose & falls))):
            _found(lane, detector, lane.t, select(level < AT_RESETS, level, peak), partial(_state_before_jump, lane))
        detectors.highest[detector] = maximum(detectors.highest[detector], peak)
        motion.widen(lane, i, peak)
        # However shallow, a reset to below the level ends the spike.
        depth = select((after < level) & (reached >= level) & has_moved, job.hysteresis, 0)
        detectors.trough[detector] = minimum(detectors.trough[detector], after - depth)
