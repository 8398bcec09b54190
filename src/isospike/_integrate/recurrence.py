"""The search for a repeat of the whole state, at spikes for a flow and at iterates for a map.

One state is kept as an anchor, as in Brent's cycle finding, so a period of any length costs the same. A state
that comes within `radius` of it is a return, and becomes the anchor; returns at equal intervals make a streak.
An anchor that nothing returns to expires.
"""

import math
from dataclasses import dataclass

from isospike._compile import elementary
from isospike._compile.control import count, either, routine, when
from isospike._compile.memory import Array, Variable
from isospike._compile.values import Operand, Value, floor, maximum, minimum, select
from isospike._integrate.delays import look_back
from isospike._integrate.distances import (
    blur,
    compare_changes,
    compared,
    interval_distance,
    phase_distance,
    state_distance,
)
from isospike._integrate.layout import RECENT_SPIKES, Lanes, Outcome

_NEAR_MISS, _MAP_NEAR_MISS = 0.5, 0.01
_EXACT = 0.02  # of the blur: a return so close needs no other evidence
_STREAK = 3


@dataclass(frozen=True)
class _Limits:
    radius: float  # of a return, at first
    remaining: float  # the most that a converging orbit may have left to go, to be called periodic
    settled: float  # the most that it may have left to go, to be called certain


def _limits(cell: Lanes) -> _Limits:
    return _Limits(1e-4, 1e-3, 1e-8) if cell.design.discrete else _Limits(3e-2, 2e-2, 1e-4)


def next_milestone(cell: Lanes, t: Value) -> Value:
    """Windows grow through the first third of a run, to find long cycles, then shrink, to find late ones."""
    done = (t - cell.origin) / cell.job.duration
    following = select(done < 5 / 6 - 1e-12, 5 / 6, select(done < 11 / 12 - 1e-12, 11 / 12, math.inf))
    following = select(done < 2 / 3 - 1e-12, 2 / 3, following)
    following = select(done < 1 / 3 - 1e-12, minimum(1 / 3, 1.5 * done + 1e-4), following)
    return cell.origin + following * cell.job.duration


def begin(cell: Lanes) -> None:
    cell.radius, cell.anchor_time, cell.expiry = _limits(cell).radius, -math.inf, -math.inf
    if cell.design.discrete:
        # Unless it may stop early, a map need not be looked at before the windows that decide its verdict.
        first = select(cell.job.stops_at_repeat, -math.inf, cell.origin + cell.job.duration / 3)
        cell.expiry = select(cell.job.seeks_repeat, first, math.inf)
    for index in count(cell.job.periods):
        period = cell.p[cell.job.period_slot + index]
        cell.forcing_period = maximum(cell.forcing_period, select(period < math.inf, period, 0))
    for i in count(compared(cell)):
        cell.anchor[i], cell.first_point[i] = math.nan, math.nan
        cell.change[i], cell.last_change[i], cell.last_range[i] = 0, 0, math.inf


def _drop_anchor(cell: Lanes, t: Value, point: Array) -> None:
    for i in count(compared(cell)):
        cell.anchor[i], cell.low[i], cell.high[i] = point[i], point[i], point[i]
    cell.anchor_time, cell.visits, cell.roughness = t, 0, 0
    cell.nearest, cell.nearest_first = math.inf, math.inf


@routine
def visit(cell: Lanes, t: Value, point: Array) -> None:
    """Compare the state at a spike, or an iterate, with the anchor."""
    job = cell.job
    with when(job.delays > 0):
        look_back(cell, t, point)
        for index in count(job.delays * job.nodes):
            point[job.base + index] = cell.p[job.delayed_slot + index]
    with when(cell.anchor_time.equals(-math.inf)):
        for i in count(compared(cell)):
            cell.first_point[i] = point[i]
    cell.visits = t - cell.anchor_time if cell.design.discrete else cell.visits + 1
    gap = Variable(maximum(phase_distance(cell, t), state_distance(cell, point, cell.anchor)))
    if not cell.design.discrete:
        cell.recent[cell.spikes.integer() % RECENT_SPIKES] = t
        cell.spikes += 1
        with when(gap.value < minimum(_NEAR_MISS, maximum(cell.nearest, cell.radius))):
            gap.value = maximum(gap.value, interval_distance(cell, t))
    distance = select(cell.anchor[0].equals(cell.anchor[0]), gap.value, math.inf)
    with when((cell.streak > 0) & cell.has_arrived.equals(0)):
        cell.nearest_first = minimum(cell.nearest_first, state_distance(cell, point, cell.first_point))
    with either(distance < cell.radius) as (returned, missed):
        with returned:
            _extend_streak(cell, t, point, distance)
            _drop_anchor(cell, t, point)
        with missed:
            with when(distance < cell.nearest):
                cell.nearest, cell.nearest_lag = distance, cell.visits
            with when(t >= cell.expiry):
                cell.streak = cell.period = cell.settled = cell.has_wavered = cell.napping = cell.effort = 0
                cell.expiry, cell.radius = (next_milestone(cell, t), minimum(_limits(cell).radius, 4 * cell.radius))
                _drop_anchor(cell, t, point)


def _divides(part: Value, whole: Value) -> Value:
    return floor(whole / part).equals(whole / part)


def _extend_streak(cell: Lanes, t: Value, point: Array, distance: Value) -> None:
    cycle, last, older = t - cell.anchor_time, cell.distance, cell.last_distance
    # The count may vary, where a barely visible maximum comes and goes.
    slack = select(cell.visits.equals(cell.lag), 0.05, 0 if cell.design.discrete else 1e-3)
    continues = (cell.streak > 0) & (abs(cycle - cell.cycle) <= slack * cycle)
    stretch = select(continues, (cycle - cell.cycle) * cell.visits / cycle, 0)
    last_stretch = cell.stretch
    is_leaving, alternates = compare_changes(cell, point, stretch)
    # Returns at uneven intervals, or that hop from side to side, are near misses inside a longer cycle.
    is_uneven = (cell.streak > 0) & ~continues & ~_divides(cell.visits, cell.lag)
    is_hopping = continues & alternates & (distance > maximum(0.9 * last, blur(cell)))
    with when(is_uneven | is_hopping):
        cell.radius = maximum(blur(cell), 0.5 * select(is_uneven, maximum(distance, last), distance))
    cell.has_arrived = maximum(cell.has_arrived, (continues & (cell.nearest_first > 1e-4)).real())
    cell.streak = select(is_hopping, 0, select(continues, cell.streak + 1, 1))
    cell.has_wavered = maximum(cell.has_wavered, (continues & alternates).real())
    cell.hop_time = select(is_hopping, t - cell.origin, cell.hop_time)
    cell.first_distance = select(continues, cell.first_distance, distance)
    cell.lag, cell.cycle, cell.return_time = cell.visits, cycle, t
    cell.distance, cell.last_distance = distance, last
    cell.expiry = maximum(cell.expiry, t + select(is_uneven | is_hopping, 4.5, 1.1) * cycle)
    is_promising = (distance < minimum(0.5 * last, blur(cell))) & (last < 4 * blur(cell))
    with either(cell.streak >= _STREAK) as (long, short):
        with long:
            _judge(cell, older, is_leaving, alternates)
            _extrapolate(cell, stretch / last_stretch)
        with short, when(continues & (is_promising | (maximum(distance, last) < _EXACT * blur(cell)))):
            _conclude(cell, False)
    cell.last_nearest = cell.nearest


def _conclude(cell: Lanes, is_closing_up: Operand) -> None:
    """The period is the streak's lag, unless a near miss within it is on its way to being a return."""
    is_shorter = ((cell.nearest < 2 * blur(cell)) | is_closing_up) & _divides(cell.nearest_lag, cell.lag)
    cell.period = select(is_shorter, cell.nearest_lag, cell.lag)
    cell.cycle_time = cell.cycle * cell.period / cell.lag


def _extrapolate(cell: Lanes, ratio: Value) -> None:
    """Aitken's limit of cycle times that converge in this ratio."""
    is_converging = (abs(ratio) < 0.9) & (cell.distance < cell.last_distance)
    cell.cycle_time *= 1 + select(is_converging, cell.stretch / cell.lag * ratio / (1 - ratio), 0)


def _judge(cell: Lanes, older: Value, is_leaving: Value, alternates: Value) -> None:
    limits, distance, last = _limits(cell), cell.distance, cell.last_distance
    is_shrinking, is_swelling = (distance < last) & (last < older), (distance > last) & (last > older)
    ratio = Variable(select(is_shrinking, distance / last, 1))
    with when(~is_shrinking & ~is_swelling & (distance > 0) & (distance < cell.first_distance / 30)):
        ratio.value = elementary.exp(elementary.log(distance / cell.first_distance) / (cell.streak - 1))
    remaining = select(alternates & is_shrinking, distance, distance * ratio.value / (1 - ratio.value))
    remaining = select(distance > 0, remaining, 0)

    # Near a doubling, every second return is the closer one. By the normal form, the gap between the two
    # halves is on its way to zero just if it closes at over a third of the rate at which the distance does.
    closing = select(cell.nearest < math.inf, 1 - cell.nearest / cell.last_nearest, 0)
    # Noise wavers, whereas a torus or a drift carries the returns steadily one way.
    is_faint = distance < select(cell.has_wavered > 0, 1, _EXACT) * blur(cell)
    is_closing_up = closing > select(is_shrinking | is_swelling, (1 - ratio.value) / 3, 1)
    is_closing_up &= closing > 0.1 * distance / cell.nearest
    is_closing_up |= is_faint & (closing > 0.02 + 0.2 * blur(cell) / cell.nearest)
    _conclude(cell, is_closing_up)
    is_doubling = cell.lag.equals(2 * cell.nearest_lag) & (abs(distance - last) < 0.15 * last) & (cell.streak >= 5)
    # A gap that opens ever faster leads away, as in intermittency, and not to a doubled cycle.
    is_doubling &= is_shrinking | (is_swelling & ((closing > 0) | (distance / last < 1 - closing)))
    is_doubling &= cell.nearest < (_MAP_NEAR_MISS if cell.design.discrete else _NEAR_MISS)
    cell.period = select((remaining < limits.remaining) | is_faint | is_doubling, cell.period, 0)

    is_distinct = (remaining < 0.01 * cell.nearest) & (abs(closing) < 1e-3) & cell.period.equals(cell.lag)
    is_certain = (distance + remaining < limits.settled) & is_distinct & ~is_leaving
    cell.settled = (is_certain | ((cell.settled > 0) & is_faint)).real()
    # An orbit that began on the cycle has shown no contraction: give an instability time to appear.
    has_contracted = (cell.has_arrived > 0) | (cell.streak >= 32)
    with when(is_certain & has_contracted & cell.job.stops_at_repeat):
        cell.outcome, cell.wake = Outcome.REPEATED, -math.inf


@routine
def visit_iterate(cell: Lanes) -> None:
    """A map that lingers near its anchor without settling is left alone until the next milestone."""
    for i in count(cell.job.base):
        cell.packed.point[i] = cell.y[i]
    visit(cell, cell.t, cell.packed.point)
    # Only a return, or a nearer miss than any so far, is worth another visit.
    cell.reach = maximum(cell.radius, minimum(_MAP_NEAR_MISS, cell.nearest))
    cell.effort += 1
    is_decided = (cell.settled > 0) & ~cell.job.stops_at_repeat
    with when(is_decided | (cell.streak >= 4 * _STREAK) | (cell.effort > 400)):
        cell.anchor[0], cell.napping, cell.expiry = math.nan, 1, next_milestone(cell, cell.t)
