"""Symmetry that may be breaking unseen, as when two cells are in step to ten digits but cannot stay so.

The solver's noise hides that growth in each state. But two states that nearly agree have the same noise, so it shows
in the gap between them.
"""

from isospike._compile.control import count, when
from isospike._compile.memory import Array, Variable
from isospike._compile.values import Value, maximum, minimum, select
from isospike._integrate.state.lanes import Lanes
from isospike._integrate.stepping.scales import size_of

#: Each state is compared with this many before it: all in a small model, and the nearest nodes in a network.
COMPARED = 32
#: Two states nearly agree within this share of their size: ten times what a certain cycle may have left to go.
NEAR = 1e-3
#: Their ranges agree within this share, unlike those of two gates that merely happen to be shut together.
ALIKE = 1e-2
#: A gap below this share of the states is rounding, as a cycle's steps and a spike's steepness magnify it.
ROUNDED = 1e-13
#: A gap that changes by less than this share of itself is that of cells which differ, or are not coupled.
STEADY = 1e-3


def squared_gaps(lane: Lanes, point: Array) -> Value:
    """The sum over the states that nearly agree, or mirror each other, and did so from the start.

    A gap that began wide has shown that it closes.
    """
    streak, start = lane.streak, lane.job.initials.after(lane.row * lane.job.base)
    total = Variable(0.0)
    for i in count(lane.job.base):
        size = size_of(lane, i, point[i])
        for back in count(minimum(i, COMPARED)):
            j = i - 1 - back
            with when(abs(streak.last_range[i] - streak.last_range[j]) < ALIKE * streak.last_range[i]):
                for sign in (1, -1):
                    first, gap, change, last_change = (
                        abs(each[i] - sign * each[j]) / size
                        for each in (start, point, streak.change, streak.last_change)
                    )
                    counts = (maximum(first, gap) < NEAR) & (gap > ROUNDED)
                    counts &= maximum(change, last_change) > STEADY * gap
                    total.value += select(counts, gap * gap, 0)
    return total.value
