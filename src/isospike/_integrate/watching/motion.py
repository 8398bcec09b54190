"""How a run moves from one review to the next: whether it stands still, swings or drifts."""

import math

from isospike._compile.control import count, when
from isospike._compile.memory import Variable
from isospike._compile.values import Value, maximum, minimum, select
from isospike._integrate.equations.calls import fill
from isospike._integrate.repeats.milestones import next_milestone
from isospike._integrate.state.lanes import Lanes
from isospike._integrate.state.outcome import Outcome

#: A run that has moved less than this, beyond the solver's noise, is handed in to have its rest proved.
QUIET_MOTION = 1e-5
#: A state drifts steadily if its mean rate has held within this share for that many reviews.
STEADY_DRIFT, DRIFT_REVIEWS = 0.2, 5


def begin(lane: Lanes) -> None:
    fill(lane.job.base, math.nan, lane.motion.reviewed)
    lane.motion.next_review = lane.t


def begin_record(lane: Lanes) -> None:
    lane.motion.record_max = lane.motion.record_min = lane.y[lane.job.spike_state]


def follow(lanes: Lanes) -> None:
    motion, value = lanes.motion, lanes.y[lanes.job.spike_state]
    widen_swing(lanes, value)
    if not lanes.design.discrete:
        motion.record_max = maximum(motion.record_max, value)
        motion.record_min = minimum(motion.record_min, value)
        motion.window_travel += abs(value - motion.last_value)
        motion.last_value = value


def widen_swing(lanes: Lanes, value: Value) -> None:
    lanes.motion.window_max = maximum(lanes.motion.window_max, value)
    lanes.motion.window_min = minimum(lanes.motion.window_min, value)


def review(lane: Lanes) -> None:
    """Notice a run that has come to a standstill, and mark off the last two sixths of the run."""
    job, motion, moved = lane.job, lane.motion, Variable(0.0)
    _notice_drift(lane)
    for i in count(job.base):
        change = abs(lane.y[i] - motion.reviewed[i]) + (0 if lane.design.discrete else lane.h * abs(lane.k[0][i]))
        moved.value += change / (1 + abs(lane.y[i]))
        motion.reviewed[i] = lane.y[i]
    swing = motion.window_max - motion.window_min
    is_still = moved.value + swing / (1 + abs(motion.window_max)) < QUIET_MOTION + 100 * job.tolerance
    with when(job.stops_when_quiet & is_still & lane.outcome.equals(Outcome.RUNNING)):
        lane.outcome = Outcome.QUIET
    motion.next_review = next_milestone(lane, lane.t)
    with when(lane.t < lane.origin + 0.9 * job.duration):
        motion.earlier_swing = swing
        motion.window_travel = 0
        motion.window_max = motion.window_min = lane.y[job.spike_state]


def _notice_drift(lane: Lanes) -> None:
    """A counter, a clock or an unwrapped phase keeps the whole state from ever repeating."""
    motion = lane.motion
    motion.drifter = 0
    for i in count(lane.job.base):
        rate = (lane.y[i] - motion.reviewed[i]) / (lane.t - motion.reviewed_time)
        is_steady = abs(rate - motion.drift[i]) < STEADY_DRIFT * abs(rate)
        motion.steady_drifts[i] = select(is_steady, motion.steady_drifts[i] + 1, 0)
        motion.drift[i] = rate
        motion.drifter = select(motion.steady_drifts[i] >= DRIFT_REVIEWS, i.real() + 1, motion.drifter)
    motion.reviewed_time = lane.t
