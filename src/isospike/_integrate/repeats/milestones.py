"""The times at which an anchor expires and the motion is reviewed."""

import math

from isospike._compile.values import Value, minimum, select
from isospike._integrate.state.lanes import Lanes

#: Each window is this much longer than the one before. A cycle is found once a window holds it.
GROWTH = 1.5
#: The first window, as a share of a run of given length.
FIRST = 1e-4
_ROUNDING = 1e-12


def next_milestone(lane: Lanes, t: Value) -> Value:
    """Windows grow through the first third of a run, to find long cycles, then shrink, to find late ones.

    In an open-ended run they only grow.
    """
    done = (t - lane.origin) / lane.duration
    following = select(done < 11 / 12 - _ROUNDING, 11 / 12, math.inf)
    for share in (5 / 6, 2 / 3):
        following = select(done < share - _ROUNDING, share, following)
    following = select(done < 1 / 3 - _ROUNDING, minimum(1 / 3, GROWTH * done + FIRST), following)
    return lane.origin + select(lane.job.is_open_ended, GROWTH * done, following) * lane.duration
