"""When a stimulus that does not repeat is over."""

import numpy as np

from isospike._measures.lists import Flags, Floats
from isospike._run import linear
from isospike._run.reading import Runs
from isospike._run.runner import Runner

#: A time of the protocol this many records away may be another way to write "never", and that many away surely is.
NEVER, SURELY_NEVER = 100, 10_000
#: What a late stimulus evokes is given a tenth as long again.
AFTERMATH = 1.1
#: The rates are compared at these multiples of a time, which no plain period divides.
_LATER = (1, 1.137, 2.41, 98.3)


def ends(constants: Runs, time: float) -> Floats:
    """How long each run must last to meet its whole protocol; 0 if it has none."""
    moments = constants.protocol_times - constants.starts[:, None]
    last = AFTERMATH * np.where(moments <= NEVER * time, moments, 0).max(axis=1, initial=0)
    return np.asarray(np.ceil(last) if constants.shape.discrete else last)


def never(runs: Runs, time: float) -> Floats:
    """When the first part begins that is too late to wait for."""
    is_far = runs.protocol_times - runs.starts[:, None] > NEVER * time
    return np.asarray(np.where(is_far, runs.protocol_times, np.inf).min(axis=1, initial=np.inf))


def is_missed(record: Runs, time: float) -> Flags:
    """Whether a part that was not waited for may have been meant."""
    return np.asarray(never(record, time) - record.starts <= SURELY_NEVER * time)


def left_alone_after(runner: Runner, runs: Runs, earliest: Floats, limit: float | None) -> Floats:
    """When time no longer changes the equations, but for a periodic forcing. A pulse fades; for a ramp it is inf."""
    shape, found = runs.shape, np.full(len(runs), np.inf)
    if shape.periods is not None or not linear.can_linearise(shape):
        return found if shape.periods is None else earliest
    points, times, rows = runs.points(), earliest, runs.is_sound
    while rows.any():
        laters = (points.cells.changed(start=runs.starts + factor * times) for factor in _LATER)
        rates = np.concatenate([runner.engine.rates(cells, points.states[:, None]) for cells in laters], axis=1)
        # Over the length of the run, the change would move no state by more than the tolerance.
        is_over = (np.ptp(rates, axis=1) * times[:, None] <= runs.tolerances[:, None] * points.sizes).all(axis=1)
        found = np.where(rows & is_over, times, found)
        times = 2 * times
        rows = rows & ~is_over & (times <= (limit or NEVER * earliest))
    return found
