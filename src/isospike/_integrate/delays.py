"""Delayed values: each lane keeps the interpolants of its recent steps in a ring."""

from isospike._compile.control import call, count, either, loop, routine, when
from isospike._compile.elementary import polynomial
from isospike._compile.memory import Array, Variable
from isospike._compile.values import Value, maximum, minimum, select
from isospike._integrate.layout import DEGREE, Lanes, Outcome

_HEADER = 3  # a step's start, its length, and how much of that an event left


def entry_size(delayed_values: int) -> int:
    return _HEADER + (DEGREE + 1) * delayed_values


def _entry(cell: Lanes, step: Value) -> Array:
    job = cell.job
    return cell.history.after((step % job.history_length) * (job.delays * job.nodes * (DEGREE + 1) + _HEADER))


def remember(cell: Lanes) -> None:
    """Store the step just taken, unless that would overwrite one which is still needed."""
    job, stored = cell.job, cell.stored.integer()
    with when(stored >= job.history_length):
        oldest_kept = _entry(cell, stored + 1)[0]
        for term in count(job.delays):
            with when(oldest_kept > cell.t - cell.p[job.lag_slot + term]):
                cell.outcome, cell.wake = Outcome.HISTORY_FULL, cell.t
    entry = _entry(cell, stored)
    entry[0], entry[1], entry[2] = cell.t, cell.taken, cell.taken * cell.fraction
    for term in count(job.delays):
        for node in count(job.nodes):
            target = entry.after((term * job.nodes + node) * (DEGREE + 1) + _HEADER)
            for power, coefficients in enumerate(cell.packed.dense):
                target[power] = coefficients[job.delayed_states[term] + node]
    cell.stored += 1


def limit_step(cell: Lanes) -> None:
    """What took short steps once must not be stepped over when it comes back through a delay.

    The next step either ends inside each stored step that it replays, or is at most four times as long.
    """
    for term in count(cell.job.delays):
        lag = cell.p[cell.job.lag_slot + term]
        replayed, step = cell.t_new - lag, Variable(cell.cursor[term].integer())
        with when(lag > 0), loop() as leave_if:
            leave_if(step.value >= cell.stored.integer())
            entry = _entry(cell, step.value)
            leave_if(entry[0] > replayed + cell.h)
            # A step that an event cut short is followed to its very end, where a spike has its peak.
            is_cut, resolution = entry[2] < entry[1], 1e-11 * (abs(cell.t) + lag)
            target = entry[0] + select(is_cut, entry[2] - resolution, 0.5 * entry[2]) - replayed
            allowed = maximum(target, select(is_cut, 0, 4 * entry[2]))
            cell.h = select(target > resolution, minimum(cell.h, allowed), cell.h)
            step.value += 1


@routine
def look_back(cell: Lanes, t: Value, y: Array) -> None:
    """Fill the slots of the delayed values for time t, at which the state is y."""
    job = cell.job
    for term in count(job.delays):
        lag, state = cell.p[job.lag_slot + term], job.delayed_states[term]
        delayed = cell.p.after(job.delayed_slot + term * job.nodes)
        with either(lag > 0) as (then, undelayed):
            with undelayed:
                for node in count(job.nodes):
                    delayed[node] = y[state + node]
            with then, either((t - lag > cell.origin) & (cell.stored > 0)) as (within_run, before_run):
                with within_run:
                    _read_ring(cell, term, t - lag, delayed)
                with before_run:
                    start, past = job.given_states.after(cell.row * job.size), cell.packed.past
                    call(job.history_of, Array.local([t - lag]), start, cell.p, past, job.graph)
                    for node in count(job.nodes):
                        delayed[node] = past[state + node]


def _read_ring(cell: Lanes, term: Value, time: Value, delayed: Array) -> None:
    job, stored = cell.job, cell.stored.integer()
    oldest = maximum(0, stored - job.history_length)
    step = Variable(maximum(oldest, cell.cursor[term].integer()))
    with loop() as leave_if:
        leave_if((step.value + 1 >= stored) | (_entry(cell, step.value + 1)[0] > time))
        step.value += 1
    with loop() as leave_if:
        leave_if((step.value <= oldest) | (_entry(cell, step.value)[0] <= time))
        step.value -= 1
    cell.cursor[term] = step.value.real()
    entry = _entry(cell, step.value)
    theta = (time - entry[0]) / maximum(1e-300, entry[1])
    for node in count(job.nodes):
        source = entry.after((term * job.nodes + node) * (DEGREE + 1) + _HEADER)
        delayed[node] = polynomial(theta, [source[power] for power in range(DEGREE + 1)])
