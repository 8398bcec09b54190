"""Thresholds under noise, where the step is fixed and the path is known only at its ends.

A noisy path can cross a threshold and return within one step, and so fire too seldom by the root of the step.
Lowering the threshold by the mean overshoot of a random walk makes up for that (Gobet and Menozzi, 2010). A further
event does so: it kicks the state from the lower threshold over the real one, which then fires as usual.
"""

from dataclasses import replace
from functools import reduce

import sympy

from isospike._model import functions as fn
from isospike._model.angles import slope_of
from isospike._model.calculus import directional, subexpressions, substitute
from isospike._model.functions import Expr
from isospike._model.roles import rising_margin
from isospike._model.symbolic import Equations, Reset

ROOT_OF_STEP = sympy.Symbol("root of the step")
#: In standard deviations of a step: -zeta(1/2) / sqrt(2 pi).
OVERSHOOT = 0.5826
#: A reset that lands exactly on a threshold has not crossed it, so the kick goes this share of its length further.
_BEYOND = 1e-6


def kicks(system: Equations) -> list[Reset]:
    """They have to fire before the model's own events."""
    found = []
    for reset in (reset for reset in system.resets if not reset.at_start):
        states = [state for state, value in _noisy_states_read(system, reset).items() if value != state]
        if states and (kick := _kick(system, reset, states[0])):
            found.append(kick)
    return found


def tamed(system: Equations) -> Equations:
    """An exponential upstroke would overflow a fixed step. So no step may rise further than the reset then falls."""
    rates = dict(zip(system.states, system.rates, strict=True))
    for reset in (reset for reset in system.resets if system.noise and not system.discrete and not reset.at_start):
        for state, value in zip(system.own_states, reset.values, strict=False):
            margin = rising_margin(reset, state) if value != state else None
            if margin is not None and rates[state].has(state) and slope_of(rates[state], state) is None:
                depth = fn.Magnitude(state - value) + fn.Magnitude(margin)
                rates[state] = fn.Select(
                    fn.Less(value, state), fn.Least(rates[state], depth / ROOT_OF_STEP**2), rates[state]
                )
    return replace(system, rates=tuple(rates.values()))


def passing(system: Equations) -> list[bool]:
    """For each event, whether its condition reads noisy states, of which it resets none."""
    read = (_noisy_states_read(system, reset) for reset in system.resets if not reset.at_start)
    return [bool(values) and all(value == state for state, value in values.items()) for values in read]


def _noisy_states_read(system: Equations, reset: Reset) -> dict[Expr, Expr]:
    """With what the event makes of each."""
    if not system.noise or system.discrete:
        return {}
    triples = zip(system.own_states, reset.values, system.rates, strict=False)
    return {state: value for state, value, rate in triples if reset.guard.has(state) and rate.has(*system.noise)}


def _kick(system: Equations, reset: Reset, state: Expr) -> Reset | None:
    """None if the event's condition has no slope in this state."""
    # A delayed value does not move with its state.
    given = [_margin(reset.guard), *reset.values, *system.rates[: len(reset.values)]]
    marks = {part: sympy.Dummy() for part in subexpressions(given) if isinstance(part, fn.Delayed)}
    margin, *others = substitute(given, marks)
    values, rates = (dict(zip(system.own_states, others[first:], strict=False)) for first in (0, len(reset.values)))
    (slope,) = directional([margin], {state: 1})
    if slope == 0:
        return None
    # The margin after a reset from the threshold, and the intensity of the noise in its rate of change.
    (landing,) = substitute(substitute([margin], values), {state: state - margin / slope})
    shares = [directional(directional([margin], rates), {noise: 1})[0] for noise in system.noise]
    shares = [share for share in substitute(shares, dict.fromkeys(system.noise, 0)) if share != 0]
    spread = fn.Magnitude(*shares) if len(shares) == 1 else sympy.sqrt(sympy.Add(*(share**2 for share in shares)))
    # A reset must land clear of the lower threshold. A reflection does not, and misses nothing.
    lowering = fn.Select(slope, _positive(fn.Least(OVERSHOOT * ROOT_OF_STEP * spread, -landing / 2)), 0)
    kicked = state + fn.Select(slope, _positive(_BEYOND * lowering - margin) / slope, 0)
    guard, kicked = substitute([margin + lowering, kicked], {mark: part for part, mark in marks.items()})
    return Reset(guard, tuple(kicked if each == state else each for each in system.own_states))


def _margin(guard: Expr) -> Expr:
    """Comparisons that are joined by `&` and `|` make a guard that jumps. This one rises through zero with it."""

    def of_truth(truth: Expr) -> Expr:
        if truth.is_Mul or truth.is_Add:
            margins = [*map(of_truth, truth.args)]
            return reduce(fn.Least, margins) if truth.is_Mul else -reduce(fn.Least, (-each for each in margins))
        if not isinstance(truth, fn.Less | fn.LessEqual):
            return truth - sympy.S.Half
        low, high = truth.args
        return of_truth(high) if low == 0 and is_truth(high) else high - low

    def is_truth(part: Expr) -> bool:
        return all(map(is_truth, part.args)) if part.is_Mul or part.is_Add else isinstance(part, fn.Stepwise)

    return of_truth(guard + sympy.S.Half) if is_truth(guard + sympy.S.Half) else guard


def _positive(value: Expr) -> Expr:
    return -fn.Least(-value, 0)
