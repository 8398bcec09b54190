"""Events: finding the first guard that rises through zero in a step, and applying its reset."""

import math

from isospike._compile.control import count, loop, routine, when
from isospike._compile.elementary import polynomial
from isospike._compile.memory import Array, Variable
from isospike._compile.values import Value, maximum, minimum, select
from isospike._integrate.calls import call_model, copy, evaluate, evaluate_guards, interpolate_state, transfer
from isospike._integrate.layout import END, Lanes, Outcome
from isospike._integrate.roots import derivative

_SCAN = 8
_MOST_ROUNDS = 1000


def open_step(batch: Lanes) -> None:
    copy(batch.job.guards, (batch.guard_old, batch.guard_low), (batch.guard_old, batch.guard_high))


def close_step(batch: Lanes, accepted: Value) -> None:
    for e in count(batch.job.guards):
        batch.guard_old[e] = select(accepted, batch.guard_new[e], batch.guard_old[e])


def probe(batch: Lanes, t: Value, y: Array) -> None:
    """Widen each guard's range over this step by its value at one more point."""
    with when(batch.job.guards > 0):
        evaluate_guards(batch, t, y, batch.guard_new)
        for e in count(batch.job.guards):
            batch.guard_low[e] = minimum(batch.guard_low[e], batch.guard_new[e])
            batch.guard_high[e] = maximum(batch.guard_high[e], batch.guard_new[e])


def screen(batch: Lanes) -> Value:
    """The lanes in which a guard came near zero."""
    probe(batch, batch.t_new, batch.y_new)
    suspected = Variable(False, batch.width)
    for e in count(batch.job.guards):
        low, high = batch.guard_low[e], batch.guard_high[e]
        if batch.design.discrete:
            suspected.value |= (batch.guard_old[e] < 0) & (batch.guard_new[e] >= 0)
        else:
            suspected.value |= (low < 0.2 * (high - low)) & (high >= -0.2 * (high - low))
    return suspected.value if batch.is_wide else suspected.value | ((batch.implicit > 0) & (batch.job.guards > 0))


def _time(cell: Lanes, theta: Value) -> Value:
    return select(theta < 1, minimum(cell.t_new, cell.t + theta * cell.taken), cell.t_new)


def _state(cell: Lanes, theta: Value) -> Array:
    point = interpolate_state(cell, theta)
    with when(theta >= 1):
        copy(cell.job.size, (cell.y_new, point))
    return point


@routine
def _highest(theta: Value, cell: Lanes, armed: Array, guards: Array) -> Value:
    """Evaluate the guards at this fraction of the step. Returns the highest of those negative in `armed`."""
    evaluate_guards(cell, _time(cell, theta), _state(cell, theta), guards)
    highest = Variable(-math.inf)
    for e in count(cell.job.guards):
        highest.value = select((armed[e] < 0) & (guards[e] > highest.value), guards[e], highest.value)
    return highest.value


def _grazing_point(cell: Lanes, earlier: Array, last: Array, now: Array) -> Value:
    """Where, in scan intervals from `last`, a guard may touch zero between three samples below it; or NaN."""
    offset, best = Variable(math.nan), Variable(-math.inf)
    for e in count(cell.job.guards):
        slope, bend = 0.5 * (now[e] - earlier[e]), 2 * last[e] - now[e] - earlier[e]
        top = last[e] + 0.5 * slope * slope / bend
        is_candidate = (abs(slope) < bend) & (earlier[e] < 0) & (last[e] < 0) & (top > -0.2 * bend)
        with when(is_candidate & (top > best.value)):
            offset.value, best.value = slope / bend, top
    return offset.value


def locate(cell: Lanes) -> None:
    """If an event falls in this step, set `fraction` to just after it and k[END] to the rates just before."""
    job, (earlier, last, now, trial) = cell.job, cell.packed.scanned
    if cell.design.discrete:
        copy(job.guards, (cell.guard_old, cell.guard_new))
        cell.pending = 1
        return
    copy(job.guards, (cell.guard_old, last))
    left, right, piece = Variable(0.0), Variable(math.nan), Variable(1.0)
    with loop() as leave_if:
        theta = piece.value / _SCAN
        with when(_highest(theta, cell, last, now) >= 0):
            left.value, right.value = theta - 1 / _SCAN, theta
        with when(piece.value > 1):
            touch = theta + (_grazing_point(cell, earlier, last, now) - 1) / _SCAN
            with when(touch.equals(touch)), when(_highest(touch, cell, earlier, trial) >= 0):
                with when(touch < theta - 1 / _SCAN):
                    copy(job.guards, (earlier, last))
                left.value, right.value = theta - select(touch < theta - 1 / _SCAN, 2, 1) / _SCAN, touch
        leave_if(right.value.equals(right.value) | (piece.value >= _SCAN))
        copy(job.guards, (last, earlier), (now, last))
        piece.value += 1
    with when(right.value.equals(right.value)):
        _narrow(cell, left, right, last, trial)
        copy(job.guards, (last, cell.guard_new))
        evaluate(cell, _time(cell, left.value), _state(cell, left.value), cell.packed.k[1])
        cell.fraction, cell.pending = right.value, 1
        if cell.design.method == "adaptive":
            with when(cell.implicit.equals(0) & (_defect(cell, left.value) > 1000 * job.tolerance)):
                # Nothing of this step is kept, and the next ends short of the event.
                copy(job.size, (cell.k[0], cell.packed.k[1]))
                copy(job.guards, (cell.guard_old, cell.guard_new))
                cell.fraction, cell.pending, cell.h = 0, 0, 0.9 * left.value * cell.taken


def _defect(cell: Lanes, theta: Value) -> Value:
    """How wrong the interpolant is by here. Its extra stages can fall beyond a switch that the step's own missed."""
    worst = Variable(0.0)
    for i in count(cell.job.base):
        slope = polynomial(theta, derivative([coefficients[i] for coefficients in cell.packed.dense]))
        gap = theta * abs(slope - cell.taken * cell.packed.k[1][i])
        worst.value = maximum(worst.value, gap / (1 + abs(cell.y[i])))
    return worst.value


def _narrow(cell: Lanes, left: Variable, right: Variable, armed: Array, trial: Array) -> None:
    """The Illinois method, with a bisection now and then for guards that jump."""
    below = Variable(minimum(-1e-300, _highest(left.value, cell, armed, trial)))
    above = Variable(_highest(right.value, cell, armed, trial))
    side, tries = Variable(0.0), Variable(0.0)
    with loop() as leave_if:
        width = right.value - left.value
        leave_if(~(width > 1e-14) | (tries.value > 200))
        secant = left.value + width * below.value / (below.value - above.value)
        is_usable = secant.equals(secant) & ((tries.value < 12) | (tries.value.integer() & 1).equals(0))
        inside = minimum(right.value - 4e-15, maximum(left.value + 4e-15, secant))
        theta = select(is_usable, inside, left.value + 0.5 * width)
        value = _highest(theta, cell, armed, trial)
        is_past = value >= 0
        below.value = select(is_past, below.value * select(side.value > 0, 0.5, 1), value)
        above.value = select(is_past, value, above.value * select(side.value < 0, 0.5, 1))
        left.value, right.value = select(is_past, left.value, theta), select(is_past, theta, right.value)
        side.value = select(is_past, 1, -1)
        tries.value += 1


def truncate(cell: Lanes) -> None:
    """End the step at the event that `locate` found."""
    if not cell.design.discrete:
        copy(cell.job.size, (_state(cell, cell.fraction), cell.y_new), (cell.packed.k[1], cell.k[END]))
        cell.t_new = _time(cell, cell.fraction)
        # A step much longer than the time between events could hide the next one.
        with when(cell.pending > 0):
            cell.h = _shortened(cell) if cell.design.method == "adaptive" else cell.h
            _note_event_time(cell)
    cell.wake = -math.inf


def _note_event_time(cell: Lanes) -> None:
    """Events that come ever faster, like a ball's last bounces, pile up at a time that cannot be passed."""
    gap = cell.t_new - cell.event_time
    is_faster = gap < cell.event_gap
    cell.hastening = select(is_faster, cell.hastening + 1, 0)
    cell.slowest_gap = select(is_faster, cell.slowest_gap, gap)
    cell.event_time, cell.event_gap = cell.t_new, gap
    with when((cell.hastening > 10) & (gap < 1e-6 * cell.slowest_gap)):
        cell.outcome = Outcome.STALLED


def _shortened(cell: Lanes) -> Value:
    return minimum(cell.h, maximum(1e-3 * cell.h, cell.t_new - cell.event_time))


def fire(cell: Lanes) -> None:
    """Apply every reset whose guard has risen, and any that those set off, to the packed state."""
    job, state, guards = cell.job, cell.packed.y, cell.packed.scanned[0]
    rounds = Variable(0.0)
    with loop() as leave_if:
        evaluate_guards(cell, cell.t, state, guards)
        has_fired = Variable(False)
        for e in count(job.guards):
            with when((cell.guard_old[e] < 0) & (guards[e] >= 0)):
                _reset(cell, e, rounds.value)
                has_fired.value = True
            cell.guard_old[e] = guards[e]
        rounds.value += 1
        leave_if(~has_fired.value | (rounds.value > _MOST_ROUNDS))
    with when(rounds.value > _MOST_ROUNDS):
        cell.outcome = Outcome.ENDLESS_EVENTS


def _reset(cell: Lanes, e: Value, rounds: Value) -> None:
    """With tangents, this applies the saltation matrix, in three parts.

    A neighbouring orbit meets the guard earlier or later by a shift. It is carried to the guard, reset by
    the model's linearised assignment, and carried back by the rates that hold afterwards.
    """
    job, step = cell.job, cell.packed
    blocks = (0 if cell.design.discrete else 1) * (job.size // job.base - 1)
    rates, change = step.k[1], step.scanned[1]
    # An event that another has set off happens when that one does.
    with when(rounds.equals(0) & (blocks > 0)):
        call_model(cell, job.guard_rates, [cell.t, 1], step.y, change, rates)
        speed = change[e]
        for block in count(blocks):
            call_model(cell, job.guard_rates, [cell.t, 0], step.y, change, step.y.after((block + 1) * job.base))
            cell.p[job.shift_slot + block] = select(abs(speed) > 0, -change[e] / speed, 0)
    _carry(cell, blocks, rates, 1)
    call_model(cell, job.reset, [cell.t, e.real()], step.y, step.y)
    with when(blocks > 0):
        evaluate(cell, cell.t, step.y, rates)
        _carry(cell, blocks, rates, -1)


def _carry(cell: Lanes, blocks: Value, rates: Array, sign: int) -> None:
    job = cell.job
    for block in count(blocks):
        tangent, shift = cell.packed.y.after((block + 1) * job.base), sign * cell.p[job.shift_slot + block]
        for i in count(job.base):
            tangent[i] += shift * rates[i]


def restart(cell: Lanes) -> None:
    """After anything that makes the state or the equations jump: fire events, and renew the rates."""
    step = cell.packed
    transfer(cell, (cell.y, step.y))
    with when(cell.job.guards > 0):
        copy(cell.job.size, (cell.k[END], step.k[1]))
        fire(cell)
    evaluate(cell, cell.t, step.y, step.k[0])
    transfer(cell, (step.y, cell.y), (step.k[0], cell.k[0]))
