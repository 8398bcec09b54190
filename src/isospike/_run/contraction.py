"""Showing that a cycle attracts, for a run that was on it from its first spike.

A burster's first silence often brings it onto its cycle exactly, so its returns never close in, just as if it had
been started on an unstable cycle. A nudged copy tells the two apart in two cycles, where waiting takes dozens.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from isospike._integrate.request import Cells, Request
from isospike._integrate.shape import Shape
from isospike._measures.lists import Flags
from isospike._run.circles import within_half_turn
from isospike._run.reading import Runs

#: The copy is nudged by up to this share of each range, and must come back within that share, which is a tenth of
#: what a certain cycle may have left to go.
NUDGE, BACK = 3e-3, 1e-5
#: It gets two cycles, and a little more for its shift in phase. That many of its last spikes are compared.
CYCLES, COMPARED_SPIKES = 2.05, 32
#: A range counts as at least this share of the state's size, so that a state which stands still is nudged too.
LEAST_RANGE = 1e-2


def can_try(shape: Shape) -> bool:
    """A map's iterates cost less than a trial, and a stored time has no place to come back to."""
    return not shape.discrete and not shape.stored_times


def attracts(run: Callable[[Cells, Request], Runs], runs: Runs) -> Flags:
    """Of runs that stopped at a return. False leaves the question open: the cycle may only attract slowly."""
    base, points = runs.shape.base, runs.points()
    anchors, ranges = runs.last_returns()
    ranges = np.maximum(ranges, LEAST_RANGE * points.sizes)
    states = runs.finals.copy()
    # In general position, so that no symmetry can hide a direction of growth.
    states[:, :base] += NUDGE * ranges * points.is_free * (0.2 + 0.8 * np.sin(np.arange(1, base + 1) ** 2) ** 2)
    cells = replace(points.cells, states=states)
    cells = cells.changed(transient=0, time=CYCLES * np.nan_to_num(runs.repeat().cycle_time), most_steps=np.inf)
    request = Request(
        runs.request.method, seeks_repeat=False, detectors=runs.request.detectors[:1], keep=COMPARED_SPIKES, section=0
    )
    gaps = within_half_turn(run(cells, request).section_states - anchors[:, None], points.turns[:, None])
    is_back = (abs(gaps) < BACK * ranges[:, None]) | ~runs.cells.is_compared[:, None]
    return np.asarray(np.any(is_back.all(axis=2), axis=1))
