"""The size of the next step, and noticing a cell that has turned stiff, stalled or run away."""

import math

from isospike._compile.control import count, either, when
from isospike._compile.elementary import polynomial
from isospike._compile.memory import Variable
from isospike._compile.values import Value, clip, maximum, minimum, select
from isospike._integrate import rosenbrock
from isospike._integrate.layout import Lanes, Outcome
from isospike._integrate.steppers import DormandPrince

PULSE = 128  # attempts between checks of a cell's health
PATIENCE = 16  # stiff pulses in a row before the implicit method first takes over
RUNAWAY = 1e12  # times the size of the initial state

_SAFETY = math.log2(0.93)
_PACE_WINDOW = 65536


def _rough_log2(x: Value) -> Value:
    """Within 0.05, straight from the bits. NaN and infinity come out large."""
    return ((x.reinterpreted() >> 12) | 0x4330000000000000).reinterpreted() * 2.0**-40 - (4096 + 1022.957)


def _rough_exp2(x: Value) -> Value:
    """Within 1% for x from -3 to 3."""
    root = polynomial(x, [(math.log(2) / 4) ** n / math.factorial(n) for n in range(4)])
    return (root * root) * (root * root)


def initial_step(cell: Lanes) -> Value:
    speed = Variable(0.0)
    for i in count(cell.job.size):
        speed.value = maximum(speed.value, abs(cell.k[0][i]) / (1 + abs(cell.y[i])))
    return minimum(1e-4 * cell.job.duration, 1e-3 / speed.value)


def propose_step(batch: Lanes, error: Value, accepted: Value) -> None:
    """Predictive control, after Gustafsson: where the ideal step is shrinking, as into a spike, assume it goes on.

    The step grows warily and shrinks promptly. The gains minimise the attempts on the built-in flows.
    """
    exponent = 1 / 16 if batch.is_wide else select(batch.implicit > 0, 0.5 / rosenbrock.ORDER, 1 / 16)
    headroom = minimum(3, -exponent * _rough_log2(error))
    ideal = _rough_log2(batch.taken) + headroom
    shortened = batch.taken < batch.h
    is_regular = accepted & ~shortened
    change, drift = headroom + _SAFETY, clip(ideal - batch.trend, -2, 2)
    predicted = minimum(0.5 * change, 1.1 * change) + minimum(0.2 * drift, 0.85 * drift)
    proposed = batch.taken * _rough_exp2(clip(select(is_regular, predicted, change), -2.3, 2.5))
    batch.trend = select(is_regular, ideal, batch.trend)
    batch.h = minimum(batch.longest, select(accepted & shortened, maximum(batch.h, proposed), proposed))


def note_step(cell: Lanes, counted: Value) -> None:
    """The geometric mean of the steps tells a single run how finely to sample its spikes."""
    counted &= cell.taken > 1e-9 * cell.job.duration
    cell.steps += counted.real()
    cell.step_logs += select(counted, _rough_log2(cell.taken), 0)


def is_step_too_small(batch: Lanes) -> Value:
    """An exponential upstroke reaches its reset in less time than t can resolve, so with events t may stand still."""
    return batch.h < select(batch.job.guards > 0, 0, 1e-15) * abs(batch.t) + 1e-90


def _is_running_away(cell: Lanes) -> Value:
    """Some state is growing so fast that it would double at once, or has grown a hundredfold and goes on."""
    found = Variable(False)
    for i in count(cell.job.base):
        y, rate = cell.y[i], cell.k[0][i]
        doublings = rate * (cell.t - cell.origin) * y / (1 + y * y)
        found.value |= doublings > select(abs(y) > cell.bound * (100 / RUNAWAY), 10, 1e9)
    return found.value


def state_size(cell: Lanes) -> Value:
    total = Variable(0.0)
    for i in count(cell.job.base):
        total.value += abs(cell.y[i])
    return total.value


def _give_up(cell: Lanes, outcome: Outcome) -> None:
    is_huge = state_size(cell) > cell.bound * RUNAWAY**-0.5
    cell.outcome = select(is_huge | _is_running_away(cell), Outcome.DIVERGED, outcome)


def check_health(cell: Lanes) -> None:
    size = state_size(cell)
    with when(~(size < cell.bound)):
        cell.outcome = select(size.equals(size), Outcome.DIVERGED, Outcome.UNDEFINED)
    if cell.design.method == "adaptive":
        with when(is_step_too_small(cell)):
            _give_up(cell, Outcome.STEP_TOO_SMALL)
            untried = cell.job.may_go_implicit & (cell.stint < 0)
            with when(untried & cell.outcome.equals(Outcome.STEP_TOO_SMALL)):
                cell.outcome, cell.h = Outcome.RUNNING, 1e-10 * (abs(cell.t) + 1e-6 * cell.job.duration)
                _go_implicit(cell)
    with when((cell.attempts >= cell.pulse) & cell.outcome.equals(Outcome.RUNNING)):
        cell.job.progress[1] = (cell.t - cell.origin) / cell.job.duration
        if cell.design.method == "adaptive":
            with when(cell.job.may_go_implicit):
                _choose_method(cell)
        _check_pace(cell)
        cell.pulse = cell.attempts + (_PACE_WINDOW if cell.design.discrete else select(cell.implicit > 0, 16, PULSE))


def _check_pace(cell: Lanes) -> None:
    """A run is stalled if it has slowed to a crawl and has far to go. One that is merely long is not."""
    with when(cell.attempts >= cell.pace_attempts + _PACE_WINDOW):
        mean_step = (cell.t - cell.pace_time) / (cell.attempts - cell.pace_attempts)
        steps_left = (cell.end - cell.t) / mean_step
        with when((steps_left > 1e11) | ((steps_left > 2e7) & (mean_step < 1e-4 * cell.largest_step))):
            _give_up(cell, Outcome.STALLED)
        cell.pace_time, cell.pace_attempts = cell.t, cell.attempts


def _go_implicit(cell: Lanes) -> None:
    if cell.design.lanes > 1:
        cell.outcome = Outcome.STIFF
    cell.implicit, cell.stiffness, cell.stint = 1, 0, 0


def _choose_method(cell: Lanes) -> None:
    size = cell.job.size.real()
    cost = (2 * size + 8) / 12 + size * size / 1000  # of an implicit step, in explicit steps
    with either(cell.implicit > 0) as (implicit, explicit):
        with explicit:
            is_limited = DormandPrince.stiffness(cell) > 4
            cell.stiffness = select(is_limited, cell.stiffness + 1, maximum(0, cell.stiffness - 2))
            with when((cell.stiffness >= cell.patience) & (cell.end - cell.t > 2e4 * cost * cell.h)):
                _go_implicit(cell)
        with implicit:
            if cell.design.lanes == 1:
                cell.stint += 1
                with when((cell.stint > 2) & (cell.h * rosenbrock.fastest_rate(cell) < 5 * cost)):
                    # A switch that did not pay makes the next one wait longer.
                    cell.implicit, cell.patience = (
                        0,
                        select(cell.stint > 4, 2, minimum(4 * PATIENCE, 2 * cell.patience)),
                    )
                    cell.pending, cell.wake = 1, cell.t
