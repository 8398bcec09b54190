"""Symmetry that may be breaking unseen, as when two cells are in step to ten digits but cannot stay so.

The solver's noise hides that growth in each state. But two states that nearly agree have the same noise, so it shows
in the gap between them.
"""

from isospike._compile.control import count, when
from isospike._compile.memory import Array, Variable
from isospike._compile.values import Value, maximum, minimum, select
from isospike._integrate.repeats.limits import limits
from isospike._integrate.state.lanes import Lanes
from isospike._integrate.stepping.scales import size_of

#: Each state is compared with this many before it: all in a small model, and the nearest nodes in a network.
COMPARED = 32
#: Two states nearly agree within this many times what a certain cycle may have left to go. A wider gap shows in each.
NEAR = 10
#: Their ranges agree within this share, unlike those of two gates that merely happen to be shut together.
ALIKE = 1e-2
#: A gap below this share of the states is rounding, as a cycle's steps and a spike's steepness magnify it.
ROUNDED = 1e-13
#: A gap that changes by less than this share of itself is that of cells which differ, or are not coupled.
STEADY = 1e-3


def squared_gaps(lane: Lanes, point: Array) -> tuple[Value, Value, Value]:
    """Between states that nearly agree, or mirror each other, in sum: at this return and at the two before."""
    streak = lane.streak
    now, last, older = (Variable(0.0) for _ in range(3))
    for i in count(lane.job.base):
        size = size_of(lane, i, point[i])
        for back in count(minimum(i, COMPARED)):
            j = i - 1 - back
            sign = select(point[i] * point[j] < 0, -1, 1)
            gap, change, last_change = (
                (each[i] - sign * each[j]) / size for each in (point, streak.change, streak.last_change)
            )
            is_near = (abs(gap) > ROUNDED) & (abs(gap) < NEAR * limits(lane).certain)
            is_near &= abs(streak.last_range[i] - streak.last_range[j]) < ALIKE * streak.last_range[i]
            with when(is_near & (maximum(abs(change), abs(last_change)) > STEADY * abs(gap))):
                for squares, term in ((now, gap), (last, gap - change), (older, gap - change - last_change)):
                    squares.value += term * term
    return now.value, last.value, older.value
