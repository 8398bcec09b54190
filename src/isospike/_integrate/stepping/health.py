"""Noticing a run that has turned stiff, stalled or run away."""

import math
from dataclasses import replace

from isospike._compile.control import Total, count, either, in_vectors, when
from isospike._compile.memory import Array, Variable
from isospike._compile.values import INTEGER, Operand, Value, clip, constant, floor, maximum, minimum, select
from isospike._integrate.equations.calls import copy
from isospike._integrate.state.job import FRACTION_DONE
from isospike._integrate.state.lanes import LONG_STEPS, Lanes
from isospike._integrate.state.outcome import Outcome
from isospike._integrate.stepping import rosenbrock, scales, step_size
from isospike._integrate.stepping.steppers import DormandPrince

#: Attempts between checks, for explicit and implicit steps: a check then costs about a hundredth of the steps.
CHECK_EVERY, IMPLICIT_CHECK_EVERY = 128, 16
#: A fixed step is so cheap that its checks grow apart: to this many steps, or that many of one state if that is more.
FIXED_CHECK_EVERY, FIXED_CHECK_WORK = 512, 16384
#: A run has diverged at this many times the size of its initial state.
RUNAWAY = 1e12

#: The step times the fastest rate of decay, from which stability limits DOP853. Its region ends near 6.
STABILITY_LIMITED = 4
#: Stiff checks in a row before the implicit method first takes over. A burster's silent phase lasts fewer.
PATIENCE = 16
#: The takeover means compiling and running again, which fewer steps than this would not repay.
WORTHWHILE_STEPS = 2e4
#: The explicit method returns once its stable step, this over the fastest rate, would cost less.
STABLE_STEP = 5

#: From this product a mode is not resolved. That does no harm to one that only decays, as this cosine shows.
UNRESOLVED, PLAIN_DECAY = 1.5, 0.9

#: A step is short below this share of the mean.
SHORT_STEP = 0.1

#: Attempts over which the pace is measured.
PACE_WINDOW = 65536
#: A run is too long if this many steps remain, which would take a day.
HOPELESS_STEPS = 1e11
#: It has stalled if this many remain, at that share of its longest step.
CRAWLING_STEPS, CRAWL = 2e7, 1e-4


def begin(lane: Lanes) -> None:
    job, health = lane.job, lane.health
    health.bound = RUNAWAY * maximum(1, state_size(lane, lane.y))
    health.pace_time = lane.t
    health.is_implicit = job.starts_implicit.real()
    if lane.design.has_implicit:
        with when(job.starts_implicit):
            rosenbrock.begin(lane)
    health.patience = PATIENCE
    health.implicit_checks = -1
    for term in count(job.delays):
        lane.outcome = select(lane.p[job.lag_slot + term] >= 0, lane.outcome, Outcome.NEGATIVE_DELAY)
    if lane.design.adaptive:
        for i in count(job.size):
            lane.outcome = select(abs(lane.k[0][i]) < math.inf, lane.outcome, Outcome.UNDEFINED)


def check(lane: Lanes) -> None:
    health = lane.health
    size = state_size(lane, lane.y)
    with when(~(size < health.bound)):
        lane.outcome = select(size.equals(size), Outcome.DIVERGED, Outcome.UNDEFINED)
    if lane.design.adaptive:
        # A run of no length has a step of none.
        has_vanished = step_size.is_too_small(lane) & (lane.duration > 0)
        with when(has_vanished), either(scales.allow_for_jump(lane)) as (allowed, hopeless):
            with allowed:
                lane.h = scales.TIME_ROUNDING * abs(lane.t)
            with hopeless:
                _rescue(lane)
    with when((lane.attempts >= health.next_check) & lane.outcome.equals(Outcome.RUNNING)):
        lane.job.progress[FRACTION_DONE] = select(lane.job.is_open_ended, 0, (lane.t - lane.origin) / lane.duration)
        if lane.design.adaptive:
            (_check_fractional_step if lane.design.fractional else _check_step)(lane)
        scales.adapt(lane, constant(1))
        if not lane.design.discrete:
            scales.flush_underflow(lane)
        _check_pace(lane)
        health.next_check = lane.attempts + _wait(lane)


def _wait(lane: Lanes) -> Operand:
    if lane.design.discrete:
        return PACE_WINDOW
    if lane.design.fractional:
        return IMPLICIT_CHECK_EVERY
    if lane.design.adaptive:
        return select(lane.health.is_implicit > 0, IMPLICIT_CHECK_EVERY, CHECK_EVERY)
    longest = maximum(FIXED_CHECK_EVERY, floor(FIXED_CHECK_WORK / lane.job.size.real()))
    return clip(floor(lane.attempts / 2), CHECK_EVERY, longest)


def state_size(lanes: Lanes, y: Array) -> Value:
    """The sum of the states' sizes. It is only compared with bounds, so a large network's is taken in vectors."""
    width = lanes.design.row_width if lanes.design.is_large else 1
    total = Total((y.width, max(width, y.width)))
    for i, each in in_vectors(constant(0, INTEGER), lanes.job.base, width):
        total.add(abs(replace(y, width=max(each, y.width))[i]))
    return total.value


def _is_running_away(lane: Lanes) -> Value:
    """Some state is growing so fast that it would double at once, or has grown a hundredfold and goes on."""
    found = Variable(False)
    for i in count(lane.job.base):
        y = lane.y[i]
        doublings = lane.k[0][i] * (lane.t - lane.origin) * y / (1 + y * y)
        found.value |= doublings > select(abs(y) > lane.health.bound * (100 / RUNAWAY), 10, 1e9)
    return found.value


def _give_up(lane: Lanes, outcome: Outcome) -> None:
    is_huge = state_size(lane, lane.y) > lane.health.bound * RUNAWAY**-0.5
    lane.outcome = select(is_huge | _is_running_away(lane), Outcome.DIVERGED, outcome)


def _rescue(lane: Lanes) -> None:
    """The step has vanished. Unless the run is diverging, the implicit method gets one try."""
    _give_up(lane, Outcome.STEP_TOO_SMALL)
    is_untried = lane.job.may_go_implicit & (lane.health.implicit_checks < 0)
    with when(is_untried & lane.outcome.equals(Outcome.STEP_TOO_SMALL)):
        lane.outcome = Outcome.RUNNING
        lane.h = 1e-10 * (abs(lane.t) + 1e-6 * lane.duration)
        _go_implicit(lane)


def _check_pace(lane: Lanes) -> None:
    """A run is stalled if it has slowed to a crawl and has far to go. One that is merely long is not."""
    health = lane.health
    with when(lane.attempts >= health.pace_attempts + PACE_WINDOW):
        mean_step = (lane.t - health.pace_time) / (lane.attempts - health.pace_attempts)
        steps_left = (lane.end - lane.t) / mean_step
        is_crawling = (steps_left > CRAWLING_STEPS) & (mean_step < CRAWL * lane.step_size.largest_taken)
        with when(steps_left > HOPELESS_STEPS):
            _give_up(lane, Outcome.TOO_LONG)
        with when(is_crawling):
            _give_up(lane, Outcome.STALLED)
        health.pace_time = lane.t
        health.pace_attempts = lane.attempts


def _go_implicit(lane: Lanes) -> None:
    if lane.design.has_implicit:
        rosenbrock.begin(lane)
    else:
        lane.outcome = Outcome.STIFF
    lane.health.is_implicit = 1
    lane.health.stiff_checks = 0
    lane.health.implicit_checks = 0


def _check_step(lane: Lanes) -> None:
    health = lane.health
    size = lane.job.size.real()
    cost = (2 * size + 8) / 12 + size * size / 1000  # of an implicit step, in explicit steps
    with either(health.is_implicit > 0) as (implicit, explicit):
        with explicit:
            stiffness, decay = DormandPrince.fastest_mode(lane)
            with when((stiffness > UNRESOLVED) & (decay < PLAIN_DECAY)):
                _note_long_step(lane)
            is_limited = stiffness > STABILITY_LIMITED
            health.stiff_checks = select(is_limited, health.stiff_checks + 1, maximum(0, health.stiff_checks - 2))
            is_worthwhile = lane.job.may_go_implicit & (lane.end - lane.t > WORTHWHILE_STEPS * cost * lane.h)
            with when((health.stiff_checks >= health.patience) & is_worthwhile):
                _go_implicit(lane)
        with implicit:
            if lane.design.has_implicit:
                _note_long_step(lane)
                health.implicit_checks += 1
                may_return = lane.job.may_go_implicit & (health.implicit_checks > 2)
                with when(may_return), when(lane.h * rosenbrock.fastest_rate(lane) < STABLE_STEP * cost):
                    _go_explicit(lane)


def _check_fractional_step(lane: Lanes) -> None:
    """Any step may have stridden over a ripple, but for the short ones that close in on a switch."""
    with when(lane.taken * lane.attempts > SHORT_STEP * (lane.t - lane.origin)):
        _note_long_step(lane)


def _note_long_step(lane: Lanes) -> None:
    """A ripple that a step strides over is damped, or kept at the level of the tolerance, whatever it should do."""
    job, health = lane.job, lane.health
    entry = job.long_steps.after((lane.row * LONG_STEPS + health.long_steps.integer() % LONG_STEPS) * (job.base + 2))
    entry[0] = lane.t
    entry[1] = lane.taken
    copy(job.base, (lane.y, entry.after(2)))
    health.long_steps += 1


def _go_explicit(lane: Lanes) -> None:
    health = lane.health
    health.is_implicit = 0
    # A takeover that did not pay makes the next one wait longer.
    health.patience = select(health.implicit_checks > 4, 2, minimum(4 * PATIENCE, 2 * health.patience))
    lane.is_jumping = 1
    lane.ask_for_service()
