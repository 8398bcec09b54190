"""Delayed values: each lane keeps the interpolants of its recent steps in a ring."""

from isospike._compile.control import call, count, either, loop, routine, when
from isospike._compile.elementary import polynomial
from isospike._compile.memory import Array, Variable
from isospike._compile.values import Value, maximum, minimum, select
from isospike._integrate.state.lanes import DEGREE, Lanes
from isospike._integrate.state.outcome import Outcome

_HEADER = 3  # a step's start, its length, and how much of that an event left


def entry_size(delayed_values: int) -> int:
    return _HEADER + (DEGREE + 1) * delayed_values


def _entry(lane: Lanes, step: Value) -> Array:
    job = lane.job
    return lane.history.ring.after((step % job.history_length) * (job.delays * job.nodes * (DEGREE + 1) + _HEADER))


def begin(lane: Lanes) -> None:
    for term in count(lane.job.delays):
        lane.history.cursor[term] = 0


def remember(lane: Lanes) -> None:
    """Store the step just taken, unless that would overwrite one which is still needed."""
    job = lane.job
    stored = lane.history.stored.integer()
    with when(stored >= job.history_length):
        oldest_kept = _entry(lane, stored + 1)[0]
        for term in count(job.delays):
            with when(oldest_kept > lane.t - lane.p[job.lag_slot + term]):
                lane.outcome = Outcome.HISTORY_FULL
                lane.ask_for_service()
    entry = _entry(lane, stored)
    entry[0] = lane.t
    entry[1] = lane.taken
    entry[2] = lane.taken * lane.fraction
    for term in count(job.delays):
        for node in count(job.nodes):
            target = entry.after((term * job.nodes + node) * (DEGREE + 1) + _HEADER)
            for power, coefficients in enumerate(lane.packed.dense):
                target[power] = coefficients[job.delayed_states[term] + node]
    lane.history.stored += 1


def limit_step(lane: Lanes) -> None:
    """What took short steps once must not be stepped over when it comes back through a delay.

    The next step either ends inside each stored step that it replays, or is at most four times as long.
    """
    for term in count(lane.job.delays):
        lag = lane.p[lane.job.lag_slot + term]
        replayed = lane.t_new - lag
        step = Variable(lane.history.cursor[term].integer())
        with when(lag > 0), loop() as leave_if:
            leave_if(step.value >= lane.history.stored.integer())
            entry = _entry(lane, step.value)
            leave_if(entry[0] > replayed + lane.h)
            # A step that an event cut short is followed to its very end, where a spike has its peak.
            is_cut = entry[2] < entry[1]
            resolution = 1e-11 * (abs(lane.t) + lag)
            target = entry[0] + select(is_cut, entry[2] - resolution, 0.5 * entry[2]) - replayed
            allowed = maximum(target, select(is_cut, 0, 4 * entry[2]))
            lane.h = select(target > resolution, minimum(lane.h, allowed), lane.h)
            step.value += 1


@routine
def look_back(lane: Lanes, t: Value, y: Array) -> None:
    """Fill the slots of the delayed values for time t, at which the state is y."""
    job = lane.job
    for term in count(job.delays):
        lag, state = lane.p[job.lag_slot + term], job.delayed_states[term]
        delayed = lane.p.after(job.delayed_slot + term * job.nodes)
        with either(lag > 0) as (then, undelayed):
            with undelayed:
                for node in count(job.nodes):
                    delayed[node] = y[state + node]
            with then, either((t - lag > lane.origin) & (lane.history.stored > 0)) as (within_run, before_run):
                with within_run:
                    _read_ring(lane, term, t - lag, delayed)
                with before_run:
                    start = job.given_states.after(lane.row * job.size)
                    past = lane.packed.past
                    call(job.history_of, Array.local([t - lag]), start, lane.p, past, job.graph)
                    for node in count(job.nodes):
                        delayed[node] = past[state + node]


def _read_ring(lane: Lanes, term: Value, time: Value, delayed: Array) -> None:
    job = lane.job
    stored = lane.history.stored.integer()
    oldest = maximum(0, stored - job.history_length)
    step = Variable(maximum(oldest, lane.history.cursor[term].integer()))
    with loop() as leave_if:
        leave_if((step.value + 1 >= stored) | (_entry(lane, step.value + 1)[0] > time))
        step.value += 1
    with loop() as leave_if:
        leave_if((step.value <= oldest) | (_entry(lane, step.value)[0] <= time))
        step.value -= 1
    lane.history.cursor[term] = step.value.real()
    entry = _entry(lane, step.value)
    theta = (time - entry[0]) / maximum(1e-300, entry[1])
    for node in count(job.nodes):
        source = entry.after((term * job.nodes + node) * (DEGREE + 1) + _HEADER)
        delayed[node] = polynomial(theta, [source[power] for power in range(DEGREE + 1)])
