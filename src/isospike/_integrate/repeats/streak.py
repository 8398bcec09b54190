"""What a streak of returns shows: a period, and whether it is certain.

Returns to the anchor at equal intervals make a streak. Their distances shrink geometrically as an orbit closes in
on a cycle, so three of them tell how far it has left to go. The cycle is found if that is little. It is certain if
that is very little, no shorter cycle is forming inside it, and no single state is moving away.

The thresholds were tuned on the period maps of the built-in models, against much longer runs.
"""

import math
from dataclasses import dataclass

from isospike._compile import elementary
from isospike._compile.control import count, either, when
from isospike._compile.memory import Array, Variable
from isospike._compile.values import Operand, Value, constant, floor, maximum, minimum, select
from isospike._integrate.repeats import fading, symmetry
from isospike._integrate.repeats.distances import (
    STATE_NOISE,
    compared,
    difference,
    range_of,
    resolution,
    state_behind,
    step_error,
)
from isospike._integrate.repeats.limits import limits
from isospike._integrate.state.lanes import Lanes
from isospike._integrate.state.outcome import Outcome
from isospike._integrate.stepping.scales import size_of

#: Two distances give a rate of convergence, and a third shows that it holds.
ENOUGH = 3
#: A streak this long without a finding is converging slowly, or not at all.
LINGERING = 12
#: A streak is alive while its last return lies within this many of its durations, which allows for one miss.
RECENT = 2.2
#: An orbit that began on the cycle has shown no contraction. An instability gets this many returns to appear.
WITHOUT_CONTRACTION = 32
#: It began off the cycle if no visit comes this near its first.
OFF_THE_CYCLE = 1e-4

#: Two returns are at equal intervals within this share; within that, if a faint maximum came or went between them.
SAME_DURATION, SAME_DURATION_OTHER_COUNT = 0.05, 1e-3
#: Returns that alternate sides, and keep this share of their distance, belong to a cycle of twice the length.
HOPPING = 0.9
#: A return within this share of the resolution needs no other evidence.
EXACT = 0.02
#: Nor do two, if the first is within this many resolutions and the second closes in to that share of it.
PROMISING, PROMISING_RATIO = 4, 0.5
#: A miss within this many resolutions is a return of a shorter cycle.
SHORTER = 2

#: Distances that do not fall steadily, as on a spiral, give a mean rate once they have fallen by this factor.
SPIRALLING = 30
#: By the normal form of a doubling, the gap between the two halves is on its way to zero just if it closes at
#: over this share of the rate at which the distance does.
CLOSING_RATE = 1 / 3
#: A gap that closes by less than this share of the return's distance may be moved by the convergence alone.
CLOSING_OF_DISTANCE = 0.1
#: Between faint returns it must close by this share of itself, and that share of the resolution.
FAINT_CLOSING, FAINT_CLOSING_NOISE = 0.02, 0.2
#: Near a doubling, the distance changes by less than this share in one cycle, over a streak of that length.
STEADY_DISTANCE, DOUBLING_STREAK = 0.15, 5
#: A cycle is distinct from a shorter one if this share of the gap is left to go, and the gap holds within that.
DISTINCT, STEADY_GAP = 0.01, 1e-3
#: Aitken's extrapolation magnifies noise tenfold at this ratio, and is not used beyond it.
EXTRAPOLATED = 0.9

#: A change that keeps this share of its size from return to return is not dying away.
UNDAMPED = 0.98
#: Three changes are geometric, and so no noise, within this share.
GEOMETRIC = 0.2
#: A state that changes by this share of its own range is stirring, however small it is.
STIRRING = 1e-3
#: A change below this share of the state is rounding.
ROUNDING = 1e-13
#: Nearly equal states are closing in once their gap has fallen in so many rounds, of that many returns. The first fall
#: may be the start's. Tuned on pairs of Hindmarsh-Rose, Rössler and FitzHugh-Nagumo cells.
CLOSING_ROUNDS, ROUND = 2, 8


@dataclass(frozen=True)
class Return:
    #: It is a near miss inside a longer cycle, and the radius should leave out `false_distance`.
    is_false: Value
    false_distance: Value


def begin(lane: Lanes) -> None:
    streak = lane.streak
    for i in count(compared(lane)):
        streak.change[i] = streak.last_change[i] = 0
        streak.last_range[i] = math.inf


def give_up(lane: Lanes) -> None:
    streak = lane.streak
    streak.length = streak.period = streak.is_certain = streak.has_alternated = 0


def add_return(lane: Lanes, t: Value, point: Array, distance: Value) -> Return:
    anchor, streak = lane.anchor, lane.streak
    duration = t - anchor.time
    last = streak.distance
    older = streak.last_distance
    last_stretch = streak.stretch

    other_count = 0 if lane.design.discrete else SAME_DURATION_OTHER_COUNT
    slack = select(anchor.visits.equals(streak.visits), SAME_DURATION, other_count)
    continues = (streak.length > 0) & (abs(duration - streak.duration) <= slack * duration)
    streak.stretch = select(continues, (duration - streak.duration) * anchor.visits / duration, 0)
    is_leaving, alternates = _compare_changes(lane, point, duration, streak.stretch * last_stretch)
    is_uneven = (streak.length > 0) & ~continues & ~_divides(anchor.visits, streak.visits)
    is_hopping = continues & alternates & (distance > maximum(HOPPING * last, resolution(lane)))

    streak.has_arrived = maximum(streak.has_arrived, (continues & (anchor.nearest_to_first > OFF_THE_CYCLE)).real())
    streak.has_alternated = maximum(streak.has_alternated, (continues & alternates).real())
    streak.hop_time = select(is_hopping, t - lane.origin, streak.hop_time)
    streak.length = select(is_hopping, 0, select(continues, streak.length + 1, 1))
    streak.visits = anchor.visits
    streak.duration = duration
    streak.return_time = t
    streak.first_distance = select(continues, streak.first_distance, distance)
    streak.last_distance = last
    streak.distance = distance

    with either(streak.length >= ENOUGH) as (enough, too_few):
        with enough:
            _judge(lane, point, older, is_leaving, alternates)
            _extrapolate(lane, streak.stretch / last_stretch)
        with too_few, when(continues & _is_convincing(lane)):
            _find_period(lane, False)
    streak.last_miss = anchor.nearest_miss
    return Return(is_uneven | is_hopping, select(is_uneven, maximum(distance, last), distance))


def spans_delay(lane: Lanes) -> Value:
    """With a delay the state is a whole history, all of which has to repeat."""
    return lane.streak.length * lane.streak.duration >= lane.history.reach


def _divides(part: Value, whole: Value) -> Value:
    return floor(whole / part).equals(whole / part)


def _compare_changes(lane: Lanes, point: Array, duration: Value, timing_alignment: Value) -> tuple[Value, Value]:
    """Whether any one state is moving away, however slightly, and whether the returns alternate sides."""
    streak = lane.streak
    noise = step_error(lane)
    is_leaving = Variable(False)
    alignment = Variable(timing_alignment)
    for i in count(compared(lane)):
        state = state_behind(lane, i)
        now = difference(lane, state, point[i], lane.anchor.point[i], duration)
        last = streak.change[i]
        older = streak.last_change[i]
        size = abs(point[i])
        span = range_of(lane, state, point[i])
        error = noise * size_of(lane, state, point[i])
        own_range = select(lane.scales.is_relative[state] > 0, size + abs(now), span) if lane.design.discrete else span

        is_growing = (abs(now) >= UNDAMPED * abs(last)) & (abs(last) >= UNDAMPED * abs(older))
        is_growing &= (abs(now * older - last * last) < GEOMETRIC * last * last) | (abs(now) > 2 * error)
        is_creeping = (now * last > 0) & (last * older > 0) & (abs(now) > maximum(abs(older), error))
        is_stirring = (abs(now) > STIRRING * own_range) & (own_range >= UNDAMPED * streak.last_range[i])
        is_leaving.value |= (abs(now) > ROUNDING * size) & (is_growing | is_creeping | is_stirring)
        alignment.value += (now / span) * (last / span) * (abs(now) > STATE_NOISE * error).real()

        streak.change[i] = now
        streak.last_change[i] = last
        streak.last_range[i] = own_range
    return is_leaving.value, alignment.value < 0


def _is_convincing(lane: Lanes) -> Value:
    """Whether two returns are enough for a period, though never for a certain one."""
    distance = lane.streak.distance
    last = lane.streak.last_distance
    finest = resolution(lane)
    is_promising = (distance < minimum(PROMISING_RATIO * last, finest)) & (last < PROMISING * finest)
    return is_promising | (maximum(distance, last) < EXACT * finest)


def _find_period(lane: Lanes, is_closing_up: Operand) -> None:
    """The period is the visits from return to return, unless a miss among them is on its way to being a return."""
    anchor, streak = lane.anchor, lane.streak
    is_shorter = (anchor.nearest_miss < SHORTER * resolution(lane)) | is_closing_up
    is_shorter &= _divides(anchor.nearest_visit, streak.visits)
    streak.period = select(is_shorter, anchor.nearest_visit, streak.visits)
    streak.cycle_time = streak.duration * streak.period / streak.visits


def _extrapolate(lane: Lanes, ratio: Value) -> None:
    """Aitken's limit of cycle times that converge in this ratio."""
    streak = lane.streak
    is_converging = (abs(ratio) < EXTRAPOLATED) & (streak.distance < streak.last_distance)
    streak.cycle_time *= 1 + select(is_converging, streak.stretch / streak.visits * ratio / (1 - ratio), 0)


def _ratio(lane: Lanes, is_shrinking: Value, is_swelling: Value) -> Value:
    """Of one return's distance to the one before; 1 unless they are falling."""
    streak = lane.streak
    ratio = Variable(select(is_shrinking, streak.distance / streak.last_distance, 1))
    has_fallen = (streak.distance > 0) & (streak.distance < streak.first_distance / SPIRALLING)
    with when(~is_shrinking & ~is_swelling & has_fallen):
        ratio.value = elementary.exp(elementary.log(streak.distance / streak.first_distance) / (streak.length - 1))
    return ratio.value


def _may_break_symmetry(lane: Lanes, point: Array) -> Value:
    """A gap that grows in a spiral shrinks for part of each turn, so whole rounds of returns are compared."""
    streak, gap = lane.streak, symmetry.squared_gaps(lane, point)
    with when(streak.length.equals(ENOUGH)):
        streak.widest_gap = streak.last_widest_gap = streak.closing_rounds = 0
    streak.widest_gap = maximum(streak.widest_gap, gap)
    with when(_divides(constant(ROUND), streak.length)):
        streak.closing_rounds = select(streak.widest_gap < streak.last_widest_gap, streak.closing_rounds + 1, 0)
        streak.last_widest_gap = streak.widest_gap
        streak.widest_gap = 0
    return (gap > 0) & (streak.closing_rounds < CLOSING_ROUNDS)


def _judge(lane: Lanes, point: Array, older: Value, is_leaving: Value, alternates: Value) -> None:
    streak, miss = lane.streak, lane.anchor.nearest_miss
    distance, last = streak.distance, streak.last_distance

    # How far is left to go? The rest of a geometric series, or at most one distance if the returns alternate.
    is_shrinking = (distance < last) & (last < older)
    is_swelling = (distance > last) & (last > older)
    ratio = _ratio(lane, is_shrinking, is_swelling)
    remaining = select(alternates & is_shrinking, distance, distance * ratio / (1 - ratio))
    remaining = select(distance > 0, remaining, 0)
    # Noise wavers, whereas a torus or a drift carries the returns steadily one way.
    is_faint = distance < select(streak.has_alternated > 0, 1, EXACT) * resolution(lane)

    # Which period? Near a doubling every second return is the closer one, and the miss between may be closing up.
    closing = select(miss < math.inf, 1 - miss / streak.last_miss, 0)
    is_closing_up = closing > select(is_shrinking | is_swelling, (1 - ratio) * CLOSING_RATE, 1)
    is_closing_up &= closing > CLOSING_OF_DISTANCE * distance / miss
    is_closing_up |= is_faint & (closing > FAINT_CLOSING + FAINT_CLOSING_NOISE * resolution(lane) / miss)
    _find_period(lane, is_closing_up)

    # Is it a cycle at all? Beside a doubling it is on either side, however slowly it converges.
    is_doubling = streak.visits.equals(2 * lane.anchor.nearest_visit) & (miss < limits(lane).near_miss)
    is_doubling &= (abs(distance - last) < STEADY_DISTANCE * last) & (streak.length >= DOUBLING_STREAK)
    # A gap that opens ever faster leads away, as in intermittency, and not to a doubled cycle.
    is_doubling &= is_shrinking | (is_swelling & ((closing > 0) | (distance / last < 1 - closing)))
    is_cycle = (remaining < limits(lane).remaining) | is_faint | is_doubling
    if lane.design.fractional:
        is_cycle |= fading.is_closing_in(lane, is_shrinking)
    streak.period = select(is_cycle, streak.period, 0)

    # Is it certain, and may the run stop?
    is_distinct = (remaining < DISTINCT * miss) & (abs(closing) < STEADY_GAP) & streak.period.equals(streak.visits)
    is_certain = (distance + remaining < limits(lane).certain) & is_distinct & ~is_leaving & spans_delay(lane)
    is_certain &= ~_may_break_symmetry(lane, point)
    if lane.design.fractional:
        is_certain = fading.is_certain(lane, point, closing, is_faint, is_certain)
    streak.is_certain = (is_certain | ((streak.is_certain > 0) & is_faint)).real()
    has_contracted = (streak.has_arrived > 0) | (streak.length >= WITHOUT_CONTRACTION)
    with when(is_certain & (has_contracted | lane.job.stops_unproved) & lane.job.stops_at_repeat):
        lane.outcome = Outcome.REPEATED
        lane.ask_for_service()
