"""Events: finding the first guard that rises through zero in a step, and applying its reset."""

import math
from collections.abc import Callable

from isospike._compile.control import count, loop, routine, when
from isospike._compile.elementary import polynomial
from isospike._compile.memory import Array, Variable
from isospike._compile.values import Value, constant, maximum, minimum, select
from isospike._integrate.equations.calls import (
    call_model,
    copy,
    evaluate,
    evaluate_guards,
    interpolate_state,
    renew_passengers,
    transfer,
)
from isospike._integrate.state.lanes import END, Lanes
from isospike._integrate.state.outcome import Outcome
from isospike._integrate.stepping.fractional import landing
from isospike._integrate.stepping.roots import derivative
from isospike._integrate.stepping.scales import size_of

#: A tie is within the tolerance, as a share of the step, but never more than this.
LONGEST_TIE = 1e-7

#: A guard is searched if it comes within this share of its range in the step, or of its bend, of zero.
MARGIN = 0.2
#: An interpolant that errs by this many tolerances at an event has seen the far side of a switch. The step is then
#: made again, to end at that share of the way to the event.
SPOILT, SHORT_OF_EVENT = 1000, 0.9
#: Events pile up once this many gaps in a row have shrunk, to that share of the first.
SHRINKING_GAPS, PILED_UP = 10, 1e-6

_SCAN = 8
_MOST_ROUNDS = 1000


def begin(lane: Lanes) -> None:
    job, events, guards = lane.job, lane.events, lane.packed.events.scanned[0]
    evaluate_guards(lane, lane.t, lane.packed.y, guards)
    copy(job.guards, (guards, events.guard_old))
    events.start_excess = -math.inf
    for e in count(job.resets):
        with when(job.is_threshold[e // job.nodes] > 0):
            events.start_excess = maximum(events.start_excess, guards[e])
    events.last_time = lane.t


def open_step(batch: Lanes) -> None:
    copy(
        batch.job.guards,
        (batch.events.guard_old, batch.events.guard_low),
        (batch.events.guard_old, batch.events.guard_high),
    )


def close_step(batch: Lanes, accepted: Value) -> None:
    for e in count(batch.job.guards):
        batch.events.guard_old[e] = select(accepted, batch.events.guard_new[e], batch.events.guard_old[e])


def probe(batch: Lanes, t: Value, y: Array) -> None:
    """Widen each guard's range over this step by its value at one more point."""
    with when(batch.job.guards > 0):
        evaluate_guards(batch, t, y, batch.events.guard_new)
        for e in count(batch.job.guards):
            batch.events.guard_low[e] = minimum(batch.events.guard_low[e], batch.events.guard_new[e])
            batch.events.guard_high[e] = maximum(batch.events.guard_high[e], batch.events.guard_new[e])


def screen(batch: Lanes) -> Value:
    """The lanes in which a guard came near zero."""
    probe(batch, batch.t_new, batch.y_new)
    suspected = Variable(False, batch.width)
    for e in count(batch.job.guards):
        low, high = batch.events.guard_low[e], batch.events.guard_high[e]
        if batch.design.discrete:
            suspected.value |= (batch.events.guard_old[e] < 0) & (batch.events.guard_new[e] >= 0)
        else:
            suspected.value |= (low < MARGIN * (high - low)) & (high >= -MARGIN * (high - low))
    if batch.design.has_implicit:
        # An implicit step is long, and has no stages on the path.
        suspected.value |= (batch.health.is_implicit > 0) & (batch.job.guards > 0)
    return suspected.value


def _time(lane: Lanes, theta: Value) -> Value:
    return select(theta < 1, minimum(lane.t_new, lane.t + theta * lane.taken), lane.t_new)


def _state(lane: Lanes, theta: Value) -> Array:
    point = interpolate_state(lane, theta)
    with when(theta >= 1):
        copy(lane.job.size, (lane.y_new, point))
    return point


@routine
def _highest(theta: Value, lane: Lanes, armed: Array, guards: Array) -> Value:
    """Evaluate the guards at this fraction of the step. Returns the highest of those negative in `armed`."""
    evaluate_guards(lane, _time(lane, theta), _state(lane, theta), guards)
    highest = Variable(-math.inf)
    for e in count(lane.job.guards):
        highest.value = select((armed[e] < 0) & (guards[e] > highest.value), guards[e], highest.value)
    return highest.value


def _grazing_point(lane: Lanes, earlier: Array, last: Array, now: Array) -> Value:
    """Where, in scan intervals from `last`, a guard may touch zero between three samples below it; or NaN."""
    offset = Variable(math.nan)
    best = Variable(-math.inf)
    for e in count(lane.job.guards):
        slope = 0.5 * (now[e] - earlier[e])
        bend = 2 * last[e] - now[e] - earlier[e]
        top = last[e] + 0.5 * slope * slope / bend
        is_candidate = (abs(slope) < bend) & (earlier[e] < 0) & (last[e] < 0) & (top > -MARGIN * bend)
        with when(is_candidate & (top > best.value)):
            offset.value = slope / bend
            best.value = top
    return offset.value


def locate(lane: Lanes) -> None:
    """If an event falls in this step, set `fraction` to just after it and k[END] to the rates just before."""
    job, (earlier, last, now, trial) = lane.job, lane.packed.events.scanned
    if lane.design.discrete:
        copy(job.guards, (lane.events.guard_old, lane.events.guard_new))
        lane.is_jumping = 1
        return
    copy(job.guards, (lane.events.guard_old, last))
    left = Variable(0.0)
    right = Variable(math.nan)
    piece = Variable(1.0)
    with loop() as leave_if:
        theta = piece.value / _SCAN
        with when(_highest(theta, lane, last, now) >= 0):
            left.value = theta - 1 / _SCAN
            right.value = theta
        with when(piece.value > 1):
            touch = theta + (_grazing_point(lane, earlier, last, now) - 1) / _SCAN
            with when(touch.equals(touch)), when(_highest(touch, lane, earlier, trial) >= 0):
                with when(touch < theta - 1 / _SCAN):
                    copy(job.guards, (earlier, last))
                left.value = theta - select(touch < theta - 1 / _SCAN, 2, 1) / _SCAN
                right.value = touch
        leave_if(right.value.equals(right.value) | (piece.value >= _SCAN))
        copy(job.guards, (last, earlier), (now, last))
        piece.value += 1
    with when(right.value.equals(right.value)):
        _narrow(lane, left, right, last, trial)
        _include_ties(lane, right, last, trial)
        _finish_noisy_step(lane, left, right, last, trial)
        copy(job.guards, (last, lane.events.guard_new))
        evaluate(lane, _time(lane, left.value), _state(lane, left.value), lane.packed.k[1])
        lane.fraction = right.value
        lane.is_jumping = 1
        if lane.design.fractional:
            with when((beyond := landing.overshoot(lane, _state(lane, right.value))) > 1):
                discard_step(lane)
                lane.h = landing.step_to_event(lane, right.value, beyond)
        elif lane.design.adaptive:
            with when(lane.health.is_implicit.equals(0) & (_defect(lane, left.value) > SPOILT * lane.tolerance)):
                discard_step(lane)
                lane.h = SHORT_OF_EVENT * left.value * lane.taken


def discard_step(lane: Lanes) -> None:
    """Nothing of it is kept, though the stepper had accepted it."""
    copy(lane.job.size, (lane.k[0], lane.packed.k[1]))
    copy(lane.job.guards, (lane.events.guard_old, lane.events.guard_new))
    lane.fraction = 0
    lane.is_jumping = 0


def _defect(lane: Lanes, theta: Value) -> Value:
    """How wrong the interpolant is by here. Its extra stages can fall beyond a switch that the step's own missed."""
    worst = Variable(0.0)
    for i in count(lane.job.base):
        slope = polynomial(theta, derivative([coefficients[i] for coefficients in lane.packed.dense]))
        gap = theta * abs(slope - lane.taken * lane.packed.k[1][i])
        worst.value = maximum(worst.value, gap / size_of(lane, i, lane.y[i]))
    return worst.value


def _narrow(lane: Lanes, left: Variable, right: Variable, armed: Array, trial: Array) -> None:
    """The Illinois method, with a bisection now and then for guards that jump."""
    below = Variable(minimum(-1e-300, _highest(left.value, lane, armed, trial)))
    above = Variable(_highest(right.value, lane, armed, trial))
    side = Variable(0.0)
    tries = Variable(0.0)
    with loop() as leave_if:
        width = right.value - left.value
        leave_if(~(width > 1e-14) | (tries.value > 200))
        secant = left.value + width * below.value / (below.value - above.value)
        is_usable = secant.equals(secant) & ((tries.value < 12) | (tries.value.integer() & 1).equals(0))
        inside = minimum(right.value - 4e-15, maximum(left.value + 4e-15, secant))
        theta = select(is_usable, inside, left.value + 0.5 * width)
        value = _highest(theta, lane, armed, trial)
        is_past = value >= 0
        below.value = select(is_past, below.value * select(side.value > 0, 0.5, 1), value)
        above.value = select(is_past, value, above.value * select(side.value < 0, 0.5, 1))
        left.value = select(is_past, left.value, theta)
        right.value = select(is_past, theta, right.value)
        side.value = select(is_past, 1, -1)
        tries.value += 1


def _include_ties(lane: Lanes, right: Variable, armed: Array, trial: Array) -> None:
    """Guards that cross within the tolerance of one another cross together, whichever rounding puts first."""

    def crossed(theta: Value) -> Value:
        _highest(theta, lane, armed, trial)
        total = Variable(0.0)
        for e in count(lane.job.guards):
            total.value += ((armed[e] < 0) & (trial[e] >= 0)).real()
        return total.value

    with when(lane.job.guards > 1):
        later = minimum(1, right.value + minimum(LONGEST_TIE, lane.tolerance))
        right.value = select(crossed(later) > crossed(right.value), later, right.value)


def _finish_noisy_step(lane: Lanes, left: Variable, right: Variable, armed: Array, trial: Array) -> None:
    """To end a step where noise carries the path across would drop the rest of that push, and so hold the path back."""
    job = lane.job
    with when(job.noises > 0):
        _highest(constant(1), lane, armed, trial)
        for e in count(job.resets):
            with when((job.is_passed[e // job.nodes] > 0) & (armed[e] < 0) & (trial[e] >= 0)):
                left.value = right.value = 1


def truncate(lane: Lanes) -> None:
    """End the step at the event that `locate` found."""
    if not lane.design.discrete:
        copy(lane.job.size, (_state(lane, lane.fraction), lane.y_new), (lane.packed.k[1], lane.k[END]))
        lane.t_new = _time(lane, lane.fraction)
        # A step much longer than the time between events could hide the next one.
        with when(lane.is_jumping > 0):
            lane.h = _shortened(lane)
            _note_event_time(lane)
    lane.ask_for_service()


def _note_event_time(lane: Lanes) -> None:
    """Events that come ever faster, like a ball's last bounces, pile up at a time that cannot be passed."""
    gap = lane.t_new - lane.events.last_time
    is_faster = gap < lane.events.last_gap
    lane.events.shrinking_gaps = select(is_faster, lane.events.shrinking_gaps + 1, 0)
    lane.events.gap_before_shrinking = select(is_faster, lane.events.gap_before_shrinking, gap)
    lane.events.last_time = lane.t_new
    lane.events.last_gap = gap
    with when((lane.events.shrinking_gaps > SHRINKING_GAPS) & (gap < PILED_UP * lane.events.gap_before_shrinking)):
        lane.outcome = Outcome.PILED_UP


def _shortened(lane: Lanes) -> Value:
    return minimum(lane.h, maximum(1e-3 * lane.h, lane.t_new - lane.events.last_time))


def _fire(lane: Lanes, passing: Callable[[], None]) -> None:
    """Apply every reset whose guard has risen, and any that those set off, to the packed state."""
    job, events, state = lane.job, lane.events, lane.packed.y
    guards = lane.packed.events.scanned[0]
    rounds = Variable(0.0)
    with loop() as leave_if:
        evaluate_guards(lane, lane.t, state, guards)
        fired = Variable(0.0)
        for e in count(job.guards):
            # A reset that lands exactly on a guard has not crossed it. If it moves on outwards, it will.
            has_landed = (rounds.value > 0) & guards[e].equals(0) & (not lane.design.discrete)
            with when((events.guard_old[e] < 0) & (guards[e] >= 0) & ~has_landed):
                _reset(lane, e, rounds.value.equals(0) & _is_untouched(lane, e, guards, fired.value))
                passing()
                fired.value += 1
            events.guard_old[e] = select(has_landed & (events.guard_old[e] < 0), -1e-300, guards[e])
        rounds.value += 1
        leave_if(fired.value.equals(0) | (rounds.value > _MOST_ROUNDS))
    with when(rounds.value > _MOST_ROUNDS):
        lane.outcome = Outcome.ENDLESS_EVENTS


def _is_untouched(lane: Lanes, e: Value, guards: Array, fired: Value) -> Value:
    """Whether a guard that ties with others is as it was before their resets. If not, it counts as set off by them."""
    is_untouched = Variable(True)
    now = lane.packed.events.scanned[2]
    with when((fired > 0) & (lane.job.tangents > 0)):
        evaluate_guards(lane, lane.t, lane.packed.y, now)
        is_untouched.value = now[e].equals(guards[e])
    return is_untouched.value


def _reset(lane: Lanes, e: Value, has_own_time: Value) -> None:
    """With tangents, this applies the saltation matrix, in three parts.

    A neighbouring orbit meets the guard earlier or later by a shift. It is carried to the guard, reset by
    the model's linearised assignment, and carried back by the rates that hold afterwards.
    """
    job, step = lane.job, lane.packed
    blocks = (0 if lane.design.discrete else 1) * (job.first_passenger // job.base - 1)
    rates, change = step.k[1], step.events.scanned[1]
    # An event that another has set off happens when that one does.
    with when(has_own_time & (blocks > 0)):
        call_model(lane, job.guard_rates, [lane.t, 1], step.y, change, rates)
        speed = change[e]
        for block in count(blocks):
            call_model(lane, job.guard_rates, [lane.t, 0], step.y, change, step.y.after((block + 1) * job.base))
            lane.p[job.shift_slot + block] = select(abs(speed) > 0, -change[e] / speed, 0)
    _carry(lane, blocks, rates, 1)
    call_model(lane, job.reset, [lane.t, e.real()], step.y, step.y)
    with when(blocks > 0):
        evaluate(lane, lane.t, step.y, rates)
        _carry(lane, blocks, rates, -1)


def _carry(lane: Lanes, blocks: Value, rates: Array, sign: int) -> None:
    job = lane.job
    for block in count(blocks):
        tangent = lane.packed.y.after((block + 1) * job.base)
        shift = sign * lane.p[job.shift_slot + block]
        for i in count(job.base):
            tangent[i] += shift * rates[i]


def restart(lane: Lanes, passing: Callable[[], None]) -> None:
    """After anything that makes the state or the equations jump: fire events, and renew the rates.

    `passing` is called after each reset, with the state in the packed view.
    """
    step = lane.packed
    transfer(lane, (lane.y, step.y))
    with when(lane.job.guards > 0):
        copy(lane.job.size, (lane.k[END], step.k[1]))
        _fire(lane, passing)
    renew_passengers(lane, lane.t, step.y)
    evaluate(lane, lane.t, step.y, step.k[0])
    transfer(lane, (step.y, lane.y), (step.k[0], lane.k[0]))
