"""The cycle and its response from phase 0 to 1, at points close enough to be joined by straight lines."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from isospike._errors import InputError
from isospike._integrate.request import Floats
from isospike._measures.lists import Flags
from isospike._state_space.phase_response.adjoint import Cycle
from isospike._state_space.phase_response.search import Sighting, whole_turns

#: A stretch is halved while its middle is further than this share of a curve's range from the chord.
CHORD_ERROR = 3e-4
#: A jump is narrowed down to this share of the cycle, ten times what the usual tolerance blurs.
NARROWEST = 1e-9
MOST_POINTS = 100_000
#: A response below this share of the largest, in scaled states, may be all rounding, and is not refined.
_NEGLIGIBLE = 1e-6
#: A change of this share of the spike variable's range, which its rate does not explain, is a reset.
_JUMP = 1e-3
#: Peaks within this share of that range are equally high.
_TIE = 1e-6
_BISECTIONS = 32


@dataclass(frozen=True)
class Curve:
    """In the model's own units, with a column for each state."""

    cycle_time: float
    phases: Floats
    states: Floats
    responses: Floats
    #: Z.f at each phase, which is 1 if all is well.
    products: Floats


def curve_of(cycle: Cycle, seen: Sighting) -> Curve:
    flow, moving = cycle.flow, cycle.moving
    size = len(flow.scales)
    origin = _origin(cycle, seen)

    def values_at(phases: Floats) -> Floats:
        # The ends lie on either side of a reset.
        inside = np.clip(phases, NARROWEST, 1 - NARROWEST)
        return np.hstack(cycle.states_and_responses(origin + inside * cycle.cycle_time))

    def ranges(values: Floats) -> Floats:
        sizes = np.abs(values[:, size:]).max(axis=0)
        return np.append(_state_ranges(seen, values[:, :size]), np.maximum(sizes, _NEGLIGIBLE * sizes.max()))

    phases, values = _refined(values_at, ranges, seen.stretches)
    states = values[:, :size]
    responses = np.zeros_like(states)
    # A kick to a constant changes the period for good.
    responses[:, seen.is_relevant] = np.nan
    responses[:, moving] = values[:, size:]
    products = np.sum(responses[:, moving] * flow.rates(states)[:, moving], axis=1)
    states = states * flow.scales
    states -= whole_turns(states[0], seen.turns)
    return Curve(cycle.cycle_time, phases, states, responses / flow.scales, products)


def _state_ranges(seen: Sighting, states: Floats) -> Floats:
    """A brief excursion may reach far beyond the scale that even samples gave."""
    return np.where(seen.is_relevant, np.maximum(1, np.ptp(states, axis=0)), np.inf)


def _refined(
    values_at: Callable[[Floats], Floats], ranges: Callable[[Floats], Floats], stretches: int
) -> tuple[Floats, Floats]:
    """Twice as many even stretches from 0 to 1, and more where the values bend or jump."""
    points = np.linspace(0, 1, stretches + 1)
    values = values_at(points)
    lefts = np.arange(stretches)
    while lefts.size and len(points) < MOST_POINTS:
        middles = (points[lefts] + points[lefts + 1]) / 2
        found = values_at(middles)
        errors = np.abs(found - (values[lefts] + values[lefts + 1]) / 2)
        is_wide = middles - points[lefts] > NARROWEST
        points = np.insert(points, lefts + 1, middles)
        values = np.insert(values, lefts + 1, found, axis=0)
        is_bent = (errors > CHORD_ERROR * ranges(values)).any(axis=1)
        halved = (lefts + np.arange(len(lefts)))[is_bent & is_wide]
        lefts = np.sort(np.concatenate([halved, halved + 1]))
    return points, values


def _origin(cycle: Cycle, seen: Sighting) -> float:
    """The time of the spike variable's reset, or else of its highest peak. An angle has a level instead."""
    flow, period = cycle.flow, cycle.cycle_time
    # The last point is the end of this lap, not the start of the next.
    phases, states = _refined(
        lambda each: cycle.states(np.minimum(each, 1 - NARROWEST) * period),
        partial(_state_ranges, seen),
        seen.stretches,
    )
    times, heights, rates = phases * period, flow.marker(states), flow.marker_rate(states)
    span = np.ptp(heights)
    changes, widths = np.diff(heights), np.diff(times)
    explained = np.sort([rates[:-1] * widths, rates[1:] * widths], axis=0)
    is_jump = (np.abs(changes - np.clip(changes, *explained)) > _JUMP * span) & (np.diff(phases) <= NARROWEST)

    def crossings(is_between: Flags, is_past: Callable[[Floats], Flags]) -> Floats:
        low = times[:-1][is_between]
        high = times[1:][is_between]
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            passed = is_past(cycle.states(middle))
            low = np.where(passed, low, middle)
            high = np.where(passed, middle, high)
        return np.asarray(high)

    if is_jump.any():
        halfway = (heights[:-1] + changes / 2)[is_jump]
        signs = np.sign(changes[is_jump])
        return _first_of_burst(crossings(is_jump, lambda at: signs * (flow.marker(at) - halfway) > 0), period)
    if abs(heights[-1] - heights[0]) > span / 2 and seen.spike_turn:
        level = seen.spike.threshold or 0.0
        laps = np.floor((heights - level) / seen.spike_turn)
        is_crossed = np.diff(laps) != 0
        before = laps[:-1][is_crossed]
        found = crossings(is_crossed, lambda at: np.floor((flow.marker(at) - level) / seen.spike_turn) != before)
        return _first_of_burst(found, period) if found.size else 0.0
    peaks = crossings((rates[:-1] > 0) & (rates[1:] <= 0), lambda at: flow.marker_rate(at) <= 0)
    # A peak may fall on the seam between two laps.
    peaks = peaks if rates[-1] <= 0 or rates[0] > 0 else np.append(0.0, peaks)
    if not peaks.size:
        raise InputError(f"'{seen.spike.variable}' has no peak on the cycle. Choose another state with --spike.")
    tops = flow.marker(cycle.states(peaks))
    return _first_of_burst(peaks[tops >= tops.max() - _TIE * span], period)


def _first_of_burst(times: Floats, period: float) -> float:
    """The one after the longest pause."""
    return float(times[np.diff(times, prepend=times[-1] - period).argmax()])
