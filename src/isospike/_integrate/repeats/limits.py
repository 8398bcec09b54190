"""The distances that mean something to the search for a repeat."""

from dataclasses import dataclass

from isospike._integrate.state.lanes import Lanes


@dataclass(frozen=True)
class Limits:
    #: A visit farther than this says nothing of a shorter cycle.
    near_miss: float
    #: Of a return, at first.
    radius: float
    #: The most that a converging orbit may have left to go, to be called periodic.
    remaining: float
    #: The most that it may have left to go, to be called certain.
    certain: float


#: Tuned on the period maps of Hindmarsh-Rose and Chay, against much longer runs.
FLOW = Limits(near_miss=0.5, radius=3e-2, remaining=2e-2, certain=1e-4)
#: Iterates are cheap and exact, so a map is held to more. Tuned on the logistic map's doublings.
MAP = Limits(near_miss=1e-2, radius=1e-4, remaining=1e-3, certain=1e-8)


def limits(lane: Lanes) -> Limits:
    return MAP if lane.design.discrete else FLOW
