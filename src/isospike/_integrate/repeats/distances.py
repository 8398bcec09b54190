"""How far a state is from repeating the anchor, beyond what the solver's noise can explain.

A flow's distances are fractions of each state's range since the anchor, so a state that only drifts never
seems to return, however slowly it moves. A map's are fractions of each state's size.
"""

from isospike._compile.control import count, when
from isospike._compile.memory import Array, Variable
from isospike._compile.values import Value, clip, constant, floor, maximum, minimum, select, sqrt
from isospike._integrate.state.lanes import RECENT_SPIKES, Lanes
from isospike._integrate.stepping.scales import size_of

#: A map's only error is rounding, which a few dozen operations leave at about this.
MAP_NOISE = 1e-14

#: The errors of one cycle's steps add up to about this many tolerances in a state, and that many in a time.
STATE_NOISE, TIMING_NOISE = 20, 100
#: No more than this share of a range, an interval or a forcing's period is ever put down to noise.
MOST_NOISE = 1e-3
#: What is allowed of the largest gap, as a share of the largest range: noise on an orbit a fifteenth of its state's
#: size, and a tenth of what a certain cycle may have left to go.
RIPPLE_NOISE, RIPPLE_FLOOR = 15, 1e-5

#: A cycle with a multiplier of 0.9996 magnifies the noise in its states to this many tolerances.
RESOLUTION = 5e4
FINEST_RESOLUTION, COARSEST_RESOLUTION, MAP_RESOLUTION = 1e-6, 1e-3, 1e-7


def compared(lane: Lanes) -> Value:
    """How many numbers are compared: the state, and after it the delayed values, which stand for the history."""
    return lane.job.base + lane.job.delays * lane.job.nodes


def state_behind(lane: Lanes, i: Value) -> Value:
    """The state of which the i-th compared number is the value, now or earlier."""
    job = lane.job
    state = Variable(i)
    with when(i >= job.base):
        state.value = job.delayed_states[(i - job.base) // job.nodes] + (i - job.base) % job.nodes
    return state.value


def _turn(lanes: Lanes, state: Value) -> Value:
    return lanes.p[lanes.job.turn_slot + state // lanes.job.nodes]


def difference(lanes: Lanes, state: Value, later: Value, earlier: Value, elapsed: Value) -> Value:
    """An angle's is taken round its circle, and a stored time's from the present. One that is left out has none."""
    gap = Variable(later - earlier)
    with when(~lanes.job.compares_plainly):
        turn = _turn(lanes, state)
        gap.value -= select(lanes.job.is_stored_time[state // lanes.job.nodes] > 0, elapsed, 0)
        gap.value -= select(turn > 0, turn * floor(gap.value / turn + 0.5), 0)
        gap.value *= lanes.anchor.weight[state]
    return gap.value


def range_of(lanes: Lanes, state: Value, value: Value) -> Value:
    if lanes.design.discrete:
        return lanes.scales.floor[state] + lanes.scales.is_relative[state] * abs(value)
    span = maximum(lanes.anchor.high[state], value) - minimum(lanes.anchor.low[state], value) + 1e-300
    return select(lanes.scales.is_relative[state] > 0, span, minimum(4 * lanes.scales.scale[state], span))


def step_error(lane: Lanes) -> Value:
    """The solver's relative error in one step. A fixed step's is estimated as it goes."""
    if lane.design.discrete:
        return constant(MAP_NOISE)
    return lane.tolerance * (1 if lane.design.adaptive else sqrt(maximum(1, lane.step_size.recent_error)))


def resolution(lane: Lanes) -> Value:
    """States closer than this are not told apart."""
    if lane.design.discrete:
        return constant(MAP_RESOLUTION)
    return clip(RESOLUTION * lane.tolerance, FINEST_RESOLUTION, COARSEST_RESOLUTION)


def state_distance(lane: Lanes, point: Array, other: Array, elapsed: Value) -> Value:
    noise = STATE_NOISE * step_error(lane)
    least_noise = STATE_NOISE * lane.tolerance
    worst = Variable(0.0)
    largest_gap = Variable(0.0)
    largest_range = Variable(1e-300)
    for i in count(compared(lane)):
        state = state_behind(lane, i)
        gap = abs(difference(lane, state, point[i], other[i], elapsed))
        size = size_of(lane, state, point[i])
        span = range_of(lane, state, point[i])
        allowance = minimum(noise * size, least_noise * size + MOST_NOISE * span)
        worst.value = maximum(worst.value, (gap - allowance) / span)
        largest_gap.value = maximum(largest_gap.value, gap / size)
        largest_range.value = maximum(largest_range.value, lane.anchor.weight[state] * span / size)
    if lane.design.discrete:
        return worst.value
    # A ripple that is dying away must not pass for a cycle as it sinks into the noise.
    return maximum(largest_gap.value / largest_range.value - RIPPLE_NOISE * noise - RIPPLE_FLOOR, worst.value)


def interval_distance(lane: Lanes, t: Value) -> Value:
    """How far the intervals since the anchor differ from as many before it.

    Neighbouring orbits can be a thousand times closer at one spike of a cycle than at another, so the states
    at the anchor alone could hide a doubling, or a slow escape.
    """
    anchor = lane.anchor
    spikes = anchor.visits.integer()
    last = anchor.spike_count.integer() - 1
    mean = (t - anchor.time) / anchor.visits

    def interval(end: Value) -> Value:
        return anchor.spike_times[end % RECENT_SPIKES] - anchor.spike_times[(end - 1) % RECENT_SPIKES]

    # Of a cycle too long for the ring, only the whole length can be compared.
    is_long = (2 * spikes >= RECENT_SPIKES) & (lane.streak.length > 0)
    worst = Variable(select(is_long, abs(t - anchor.time - lane.streak.duration) / mean, 0))
    for back in count(minimum(spikes, minimum(last, RECENT_SPIKES - 1) - spikes)):
        now = interval(last - back)
        worst.value = maximum(worst.value, abs(now - interval(last - back - spikes)) / maximum(mean, now))
    return worst.value - minimum(MOST_NOISE, TIMING_NOISE * step_error(lane))


def phase_distance(lane: Lanes, t: Value) -> Value:
    """How far any periodic forcing is from the phase that it had at the anchor, in turns."""
    worst = Variable(0.0)
    for index in count(lane.job.periods):
        period = lane.p[lane.job.period_slot + index]
        turns = select(period > 0, (t - lane.anchor.time) / period, 0)
        # However slow the forcing, it is back in phase only after a whole period.
        whole = maximum(floor(turns + 0.5), (turns > 0).real())
        slack = minimum(MOST_NOISE, TIMING_NOISE * step_error(lane) + MAP_NOISE * turns)
        worst.value = maximum(worst.value, abs(turns - whole) - slack)
    return worst.value


def is_near_anchor(batch: Lanes, i: Value, value: Value) -> Value:
    """A map's quick screen, for one state."""
    anchor = batch.anchor
    gap = difference(batch, i, value, anchor.point[i], batch.t - anchor.time)
    return abs(gap) < anchor.visit_radius * range_of(batch, i, value)
