"""How far a state is from repeating the anchor, beyond what the solver's noise can explain.

A flow's distances are fractions of each state's range since the anchor, so a state that only drifts never
seems to return, however slowly it moves.
"""

from isospike._compile.control import count, when
from isospike._compile.memory import Array, Variable
from isospike._compile.values import Value, clip, constant, floor, maximum, minimum, select, sqrt
from isospike._integrate.layout import RECENT_SPIKES, Lanes

_MAP_FLOOR = 1e-3  # a map's distances are fractions of each state's size plus this


def compared(cell: Lanes) -> Value:
    """The state, and after it the delayed values, which stand for the history."""
    return cell.job.base + cell.job.delays * cell.job.nodes


def _range(cell: Lanes, i: Value, value: Value) -> Value:
    if cell.design.discrete:
        return abs(value) + _MAP_FLOOR
    job, state = cell.job, Variable(i)
    with when(i >= job.base):
        state.value = job.delayed_states[(i - job.base) // job.nodes] + (i - job.base) % job.nodes
    return maximum(cell.high[state.value], value) - minimum(cell.low[state.value], value) + 1e-300


def _noise(cell: Lanes) -> Value:
    """The solver's error, relative to 1 + |state|. A fixed step's is estimated as it goes."""
    if cell.design.discrete:
        return constant(1e-14)
    return cell.job.tolerance * (1 if cell.design.method == "adaptive" else sqrt(maximum(1, cell.roughness)))


def blur(cell: Lanes) -> Value:
    """States closer than this are not told apart: a weakly stable cycle magnifies the solver's error."""
    return constant(1e-7) if cell.design.discrete else clip(5e4 * cell.job.tolerance, 1e-6, 1e-3)


def state_distance(cell: Lanes, point: Array, other: Array) -> Value:
    noise, cap = 20 * _noise(cell), 20 * cell.job.tolerance
    worst, largest_gap, largest_range = Variable(0.0), Variable(0.0), Variable(1e-300)
    for i in count(compared(cell)):
        gap, size, span = abs(point[i] - other[i]), 1 + abs(point[i]), _range(cell, i, point[i])
        worst.value = maximum(worst.value, (gap - minimum(noise * size, cap * size + 1e-3 * span)) / span)
        largest_gap.value = maximum(largest_gap.value, gap / size)
        largest_range.value = maximum(largest_range.value, span / size)
    if cell.design.discrete:
        return worst.value
    # A ripple that is dying away must not pass for a cycle as it sinks into the noise.
    return maximum(largest_gap.value / largest_range.value - 15 * noise - 1e-5, worst.value)


def interval_distance(cell: Lanes, t: Value) -> Value:
    """How far the intervals since the anchor differ from as many before it.

    Neighbouring orbits can be a thousand times closer at one spike of a cycle than at another, so the states
    at the anchor alone could hide a doubling, or a slow escape.
    """
    lag, last, mean = cell.visits.integer(), cell.spikes.integer() - 1, (t - cell.anchor_time) / cell.visits

    def interval(end: Value) -> Value:
        return cell.recent[end % RECENT_SPIKES] - cell.recent[(end - 1) % RECENT_SPIKES]

    # Of a cycle too long for the ring, only the whole length can be compared.
    is_long = (2 * lag >= RECENT_SPIKES) & (cell.streak > 0)
    worst = Variable(select(is_long, abs(t - cell.anchor_time - cell.cycle) / mean, 0))
    for back in count(minimum(lag, minimum(last, RECENT_SPIKES - 1) - lag)):
        now = interval(last - back)
        worst.value = maximum(worst.value, abs(now - interval(last - back - lag)) / maximum(mean, now))
    return worst.value - minimum(1e-3, 100 * _noise(cell))


def phase_distance(cell: Lanes, t: Value) -> Value:
    worst = Variable(0.0)
    for index in count(cell.job.periods):
        period = cell.p[cell.job.period_slot + index]
        turns = select(period > 0, (t - cell.anchor_time) / period, 0)
        slack = minimum(1e-3, 100 * _noise(cell) + 1e-14 * turns)
        worst.value = maximum(worst.value, abs(turns - floor(turns + 0.5)) - slack)
    return worst.value


def compare_changes(cell: Lanes, point: Array, stretch: Value) -> tuple[Value, Value]:
    """Whether any one state is moving away, however slightly, and whether the returns alternate sides.

    `stretch` is how much longer this cycle was than the last, in mean intervals.
    """
    is_leaving, alignment, noise = Variable(False), Variable(stretch * cell.stretch), _noise(cell)
    cell.stretch = stretch
    for i in count(compared(cell)):
        now, last, older = point[i] - cell.anchor[i], cell.change[i], cell.last_change[i]
        size, span = abs(point[i]), _range(cell, i, point[i])
        own_range = size + abs(now) if cell.design.discrete else span
        is_growing = (abs(now) >= 0.98 * abs(last)) & (abs(last) >= 0.98 * abs(older))
        is_systematic = (abs(now * older - last * last) < 0.2 * last * last) | (abs(now) > 2 * noise * (1 + size))
        is_creeping = (now * last > 0) & (last * older > 0) & (abs(now) > maximum(abs(older), noise * (1 + size)))
        # A state too small to register in the distance can still be seen to grow, or to drift.
        is_stirring = (abs(now) > 1e-3 * own_range) & (own_range >= 0.98 * cell.last_range[i])
        is_leaving.value |= (abs(now) > 1e-13 * size) & ((is_growing & is_systematic) | is_creeping | is_stirring)
        alignment.value += (now / span) * (last / span) * (abs(now) > 20 * noise * (1 + size)).real()
        cell.change[i], cell.last_change[i], cell.last_range[i] = now, last, own_range
    return is_leaving.value, alignment.value < 0


def is_near_anchor(value: Value, anchor: Value, reach: Value) -> Value:
    return abs(value - anchor) < reach * (abs(value) + _MAP_FLOOR)
