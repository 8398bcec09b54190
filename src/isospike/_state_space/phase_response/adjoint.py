"""The cycle, closed by Newton's method, and the periodic solution of its adjoint equation.

The cycle is cut into stretches. The adjoint is carried backwards through each by the transpose of the matrix that
carries a tangent forwards. That direction is the stable one, and the engine's matrices hold the jumps at events.
"""

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
from numpy.typing import NDArray

from isospike._errors import ComputationError
from isospike._integrate.request import Floats
from isospike._state_space.phase_response.flow import Flow
from isospike._state_space.phase_response.search import Sighting, whole_turns

_MOST_ROUNDS = 12
#: A cycle is closed once its ends are within this many tolerances, and useless if they stay that share apart.
_CLOSED, _OPEN = 10, 1e-3
#: A step of Newton's method may move a state, or the period, by this share at most.
_REACH = 0.1
#: A multiplier this near 1 cannot be told from it, at the tolerances used.
NEUTRAL = 1e-6
#: The monodromy matrix is squared this often, after which nothing is left of a multiplier below 1 - NEUTRAL.
_SQUARINGS = 30
#: A change below this is rounding, which must not touch a flag that events compare exactly.
_ROUNDING = 1e-13
#: An orbit that returns this near to its start has been round once.
_RETURNED = 1e-6


@dataclass(frozen=True)
class Cycle:
    """In the flow's scaled states, and in a time that counts from the first node."""

    flow: Flow
    cycle_time: float
    #: The ends of the stretches, which are equally long.
    nodes: Floats
    #: The states that bear on the phase, and can change.
    moving: NDArray[np.intp]
    transitions: Floats
    #: From the start to the end, but for whole turns of an angle.
    gap: Floats

    @property
    def times(self) -> Floats:
        return np.linspace(0, self.cycle_time, len(self.nodes))

    @property
    def misfit(self) -> float:
        return float(np.abs(self.gap[self.moving]).max())

    @cached_property
    def monodromy(self) -> Floats:
        return np.asarray(reduce(lambda product, matrix: matrix @ product, self.transitions))

    @cached_property
    def velocity(self) -> Floats:
        return np.asarray(self.flow.rates(self.nodes[:1])[0, self.moving])

    @cached_property
    def multiplier(self) -> float:
        """The size of the largest Floquet multiplier across the cycle."""
        across = np.linalg.svd(self.velocity[None])[2][1:]
        return float(np.abs(np.linalg.eigvals(across @ self.monodromy @ across.T)).max(initial=0))

    @cached_property
    def _responses(self) -> Floats:
        # Unlike an eigenvalue solver, products keep the digits of an entry that is far smaller than the others.
        power = self.monodromy
        for _ in range(_SQUARINGS):
            power = power @ power
            power /= np.abs(power).max()
        last = self.velocity @ power
        responses = [last / (last @ self.velocity)]
        for matrix in self.transitions[::-1]:
            responses.append(responses[-1] @ matrix)
        return np.array(responses[::-1])

    def _located(self, times: Floats) -> tuple[Floats, NDArray[np.intp], Floats]:
        """The laps before each time, its stretch, and how far into that it is."""
        laps, within = np.divmod(times, self.cycle_time)
        stretches = np.searchsorted(self.times[:-1], within, side="right") - 1
        return laps, stretches, within - self.times[stretches]

    def states(self, times: Floats) -> Floats:
        _, stretches, into = self._located(times)
        return self.flow.ends(self.nodes[stretches], into)

    def states_and_responses(self, times: Floats) -> tuple[Floats, Floats]:
        """An angle goes on turning from lap to lap. The responses are those of the moving states."""
        laps, stretches, into = self._located(times)
        states = self.states(times)
        onward = self.flow.transitions(states, np.maximum(0, self.times[1] - into), self.moving)
        responses = np.einsum("ki,kij->kj", self._responses[stretches + 1], onward)
        return states + laps[:, None] * (self.nodes[-1] - self.nodes[0] - self.gap), responses


def closed(flow: Flow, seen: Sighting) -> Cycle:
    """The cycle that was sighted, to the flow's tolerance, or an error if it does not attract."""
    best = cycle = _shot(flow, seen, seen.start / flow.scales, seen.cycle_time)
    for _ in range(_MOST_ROUNDS):
        if best.misfit < _CLOSED * flow.tolerance:
            break
        cycle = _shot(flow, seen, *_corrected(cycle))
        has_stalled = cycle.misfit > best.misfit / 2 and best.misfit < _OPEN
        best = min(best, cycle, key=lambda each: each.misfit)
        if has_stalled:
            break
    # A spiral that fades slowly closes too, at its centre.
    has_shrunk = np.ptp(best.nodes[:, best.moving], axis=0).max() < _REACH * seen.extent
    if best.misfit > _OPEN or has_shrunk:
        raise ComputationError(
            "no stable cycle was found from this start: the motion nearly repeats, but does not close. "
            "It may still be settling, or be too sensitive to follow. Give a longer --transient."
        )
    if (laps := _laps(best, seen)) > 1:
        return closed(flow, replace(seen, start=best.nodes[0] * flow.scales, cycle_time=best.cycle_time / laps))
    if best.multiplier > 1 + NEUTRAL + best.misfit:
        raise ComputationError(
            f"the cycle that this start lies on is unstable, with a multiplier of size {best.multiplier:.6g}. "
            "Start elsewhere with --init."
        )
    if best.multiplier > 1 - NEUTRAL:
        raise ComputationError(
            "the cycle does not attract its neighbours: a second multiplier has size 1, so a kick never fades. "
            "If the model conserves a quantity, use that to remove a state."
        )
    return best


def _gap(seen: Sighting, start: Floats, ends: Floats) -> Floats:
    return ends - start - whole_turns(ends - start, seen.turns / seen.scales)


def _shot(flow: Flow, seen: Sighting, start: Floats, cycle_time: float) -> Cycle:
    times = np.linspace(0, cycle_time, seen.stretches + 1)
    nodes = flow.path(start, times)
    relevant = np.flatnonzero(seen.is_relevant)
    transitions = flow.transitions(nodes[:-1], np.diff(times), relevant)
    # A state that nothing changes, or that events only count or flip, is a parameter by another name.
    is_untouched = np.abs(np.abs(transitions) - np.eye(len(relevant))).max(axis=(0, 2)) < _ROUNDING
    moves = ~is_untouched | flow.rates(nodes)[:, relevant].any(axis=0)
    gap = _gap(seen, nodes[0], nodes[-1])
    return Cycle(flow, cycle_time, nodes, relevant[moves], transitions[:, moves][:, :, moves], gap)


def _corrected(cycle: Cycle) -> tuple[Floats, float]:
    """A step of Newton's method for the start, which moves across the flow, and for the period."""
    size = len(cycle.moving)
    matrix = np.zeros((size + 1, size + 1))
    matrix[:size, :size] = cycle.monodromy - np.eye(size)
    matrix[:size, size] = cycle.cycle_time * cycle.flow.rates(cycle.nodes[-1:])[0, cycle.moving]
    matrix[size, :size] = cycle.velocity / np.linalg.norm(cycle.velocity)
    step = np.linalg.lstsq(matrix, -np.append(cycle.gap[cycle.moving], 0), rcond=NEUTRAL**2)[0]
    step *= _REACH / max(_REACH, np.abs(step).max())
    step[np.abs(step) < _ROUNDING] = 0
    start = cycle.nodes[0].copy()
    start[cycle.moving] += step[:size]
    return start, cycle.cycle_time * (1 + step[size])


def _laps(cycle: Cycle, seen: Sighting) -> int:
    """An orbit that alternates as it closes in may have been seen to repeat only after several laps."""
    counts = np.arange(2, max(2, seen.spikes) + 1)
    gaps = _gap(seen, cycle.nodes[0], cycle.states(cycle.cycle_time / counts))[:, seen.is_relevant]
    return int(counts[np.abs(gaps).max(axis=1) < _RETURNED].max(initial=1))
