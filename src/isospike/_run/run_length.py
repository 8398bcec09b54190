"""Runs that go on until their verdict is earned."""

from dataclasses import replace

import numpy as np

from isospike._integrate.request import Cells, Request
from isospike._integrate.state.job import Entry
from isospike._measures.lists import Flags, Floats
from isospike._run import linear
from isospike._run.reading import Runs
from isospike._run.runner import Judged, Runner

#: A run that neither repeats nor rests is first judged once its slowest state has swung this often in the last third
#: of it, or a map after that many iterates. Fewer mistake more chaotic transients for attractors. Tuned.
SWINGS, ITERATES = 40, 100_000
#: Unless the caller limits the time, a run may take this many steps, and last that many times the usual record.
MOST_STEPS, MOST_RECORDS = 1_000_000, 1e6
#: Each further attempt at a verdict asks for this many times as much.
LONGER = 3
#: An attempt of fewer steps ended because little moved, and the next takes a window that many times as long.
_BRIEF = 1000
#: A map's first window.
FIRST_ITERATES = 64
#: A time of the protocol this many records away is another way to write "never".
NEVER = 100


def until_settled(runner: Runner, cells: Cells, request: Request, ends: Floats, steps: float) -> Judged:
    """`ends` are the times that no run may pass. Each cell's time is the most that its first window may take."""
    shape = runner.engine.shape
    request = replace(request, is_open_ended=True, sample_times=np.empty(0), sampled=())
    first = np.minimum(cells.entry(Entry.TIME), FIRST_ITERATES if shape.discrete else np.inf)
    # A timer that is set by an event shows no motion while it runs.
    starts_short = not shape.stored_times and not shape.delayed_states
    cells = cells.changed(swings=ITERATES if shape.discrete else SWINGS, starts_short=starts_short, most_steps=steps)
    found = runner.judged(_within(cells.changed(transient=0), first, ends), request)
    while True:
        runs = found.runs
        left = runs.cells.entry(Entry.MOST_STEPS) - runs.attempts
        rows = runs.is_sound & ~found.verdicts.settled & (left > 0) & (runs.end_times < ends - 1e-9 * runs.elapsed)
        if not rows.any():
            return found
        found[rows] = runner.silent().judged(_resumed(runner, found[rows], ends[rows], left[rows]), request)


def _within(cells: Cells, first_window: Floats, ends: Floats) -> Cells:
    room = ends - cells.entry(Entry.START)
    return cells.changed(time=np.minimum(first_window, room), most_time=room)


def _resumed(runner: Runner, found: Judged, ends: Floats, steps_left: Floats) -> Cells:
    runs, is_idle = found.runs, runner.idle_drifters(found)
    cells = runner.onward(runs, 0).changed(transient=0, starts_short=0, most_steps=steps_left)
    cells = replace(cells, is_compared=cells.is_compared & ~is_idle)
    swings = runs.cells.entry(Entry.SWINGS) * np.where(is_idle.any(axis=1), 1, LONGER)
    # With a delay the run begins again, and its first window takes it past the last attempt.
    first = runs.elapsed * np.where(found.verdicts.are("rest") | (runs.attempts < _BRIEF), LONGER, 1)
    return _within(cells.changed(swings=swings), np.ceil(first) if runs.shape.discrete else first, ends)


def protocol_window(constants: Runs, time: float) -> tuple[Floats, Floats]:
    """How long each run must last to meet its whole protocol, and when any part that is meant as "never" begins."""
    moments = constants.protocol_times - constants.starts[:, None]
    is_near = moments <= NEVER * time
    last = np.where(is_near, moments, 0).max(axis=1, initial=0)
    never = np.where(moments > NEVER * time, constants.protocol_times, np.inf).min(axis=1, initial=np.inf)
    # What a late stimulus evokes is given a tenth as long again.
    return np.where(last < time, time, np.ceil(1.1 * last) if constants.shape.discrete else 1.1 * last), never


def is_left_alone(runner: Runner, runs: Runs) -> Flags:
    """Whether time no longer changes the equations, but for a periodic forcing: a pulse has faded, a ramp has not."""
    shape = runs.shape
    if shape.periods is not None or not linear.can_linearise(shape):
        return np.full(len(runs), shape.periods is not None)
    points, states = runs.points(), runs.finals[:, None, : shape.base]
    laters = (points.cells.changed(start=runs.end_times + share * runs.elapsed) for share in (0, 0.137, 1.41, 97.3))
    rates = np.concatenate([runner.engine.rates(cells, states) for cells in laters], axis=1)
    # Over the length of the run, the change would move no state by more than the tolerance.
    return np.asarray((np.ptp(rates, axis=1) * runs.elapsed[:, None] <= runs.tolerances[:, None] * points.sizes).all(1))
