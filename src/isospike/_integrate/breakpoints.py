"""The times at which a step must end: stimuli, the echoes of the start in a delay, and a schedule's knots."""

import math

from isospike._compile.control import count, loop, routine, when
from isospike._compile.memory import Array, Variable
from isospike._compile.values import Value, floor, maximum, minimum, select
from isospike._integrate.calls import call_model
from isospike._integrate.layout import Lanes

_ECHOES = 6  # each passage through a delay smooths a jump by one order


def _resolution(cell: Lanes, t: Value) -> Value:
    return 4e-15 * (abs(t) + 1e-6 * cell.job.duration)


def _offer(cell: Lanes, before: Value, after: Value) -> None:
    """The run stops just short of a jump and resumes just past it, so no stage sees the wrong side."""
    with when(before - _resolution(cell, before) < cell.break_time):
        cell.break_time, cell.resume_time = (before - _resolution(cell, before), after + _resolution(cell, after))


@routine
def find_break(cell: Lanes) -> None:
    job = cell.job
    cell.break_time = math.inf
    if not cell.design.discrete:
        for term in count(job.delays):
            lag = cell.p[job.lag_slot + term]
            echo = floor((cell.t - cell.origin) / lag) + 1
            with when((lag > 0) & (echo <= _ECHOES)):
                _offer(cell, cell.origin + echo * lag, cell.origin + echo * lag)
        with when(job.has_switches):
            _find_switch(cell)


def _find_switch(cell: Lanes) -> None:
    """Stride over spans in which interval arithmetic proves that no switch flips; halve any other."""
    start, width, tries = Variable(cell.t), Variable(maximum(cell.h, 1e-9 * cell.job.duration)), Variable(0.0)
    coarsening, may_grow, steady = Variable(maximum(1, cell.coarsening)), Variable(2.0), Array.local([0.0])
    with loop() as leave_if:
        leave_if(start.value >= minimum(cell.end, cell.break_time))
        finish = start.value + width.value
        call_model(cell, cell.job.is_steady, [start.value, finish], steady, steady)
        is_steady = steady[0] > 0
        is_found = ~is_steady & (width.value <= coarsening.value * _resolution(cell, finish))
        with when(is_found):
            _offer(cell, select(coarsening.value > 1, finish, start.value), finish)
            # A switch that sits exactly on its edge is never proved steady, so the next search is coarser.
            coarsest = 1e-3 * cell.job.duration / _resolution(cell, finish)
            cell.coarsening = select(start.value > cell.t, 1, minimum(coarsest, 8 * coarsening.value))
        leave_if(is_found)
        coarsening.value = select(is_steady & (tries.value <= 1000), 1, coarsening.value)
        start.value = select(is_steady, finish, start.value)
        width.value *= select(is_steady, may_grow.value, 0.5)
        may_grow.value = select(is_steady, 2, 1)
        # Where the bounds are too loose to close in, as at a tangency, settle for less.
        tries.value += 1
        coarsening.value *= select(tries.value > 1000, 1.05, 1)


def next_knot(cell: Lanes) -> Value:
    time = Variable(math.inf)
    with when(cell.knot.integer() < cell.job.knots):
        time.value = cell.job.knot_times[cell.knot.integer()]
    return time.value


def pass_knots(cell: Lanes) -> None:
    job = cell.job
    with loop() as leave_if:
        leave_if(next_knot(cell) > cell.t)
        for column in count(job.scheduled):
            cell.p[job.scheduled_slot + column] = job.knot_values[cell.knot.integer() * job.scheduled + column]
        cell.knot += 1
