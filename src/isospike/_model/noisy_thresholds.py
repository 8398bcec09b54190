"""A noisy path can cross a threshold and return within one step, and so fire too seldom by the root of the step.

Lowering the threshold by the mean overshoot of a random walk makes up for that (Gobet and Menozzi, 2010). A further
event does so: it kicks the state from the lower threshold over the real one, which then fires as usual.
"""

import sympy

from isospike._model import functions as fn
from isospike._model.angles import slope_of
from isospike._model.calculus import directional, substitute
from isospike._model.functions import Expr
from isospike._model.symbolic import Equations, Reset

ROOT_OF_STEP = sympy.Symbol("root of the step")
#: In standard deviations of a step: -zeta(1/2) / sqrt(2 pi).
OVERSHOOT = 0.5826
#: A reset that lands exactly on a threshold has not crossed it, so the kick goes this share of its length further.
_BEYOND = 1e-6


def kicks(system: Equations) -> list[Reset]:
    """They have to fire before the model's own events."""
    resets = [reset for reset in system.resets if not reset.at_start] if system.noise and not system.discrete else []
    return [kick for reset in resets if (kick := _kick(system, reset))]


def passing(system: Equations) -> list[bool]:
    """For each event, whether its condition reads noisy states, of which it resets none."""
    noisy = [bool(system.noise) and rate.has(*system.noise) for rate in system.rates]

    def is_passed(reset: Reset) -> bool:
        triples = zip(system.own_states, reset.values, noisy, strict=False)
        is_kept = [value == state for state, value, is_noisy in triples if is_noisy and reset.guard.has(state)]
        return bool(is_kept) and all(is_kept)

    return [is_passed(reset) for reset in system.resets if not reset.at_start]


def _kick(system: Equations, reset: Reset) -> Reset | None:
    """None unless the event resets a noisy state in which its condition is linear, and reads no delayed value."""
    states = system.own_states
    if any(part.has(fn.Delayed) for part in (reset.guard, *reset.values)):
        return None
    for state, rate, value in zip(states, system.rates, reset.values, strict=False):
        slope = slope_of(reset.guard, state) if value != state and rate.has(*system.noise) else None
        if slope is not None and slope.is_Number:
            (after,) = substitute([reset.guard], dict(zip(states, reset.values, strict=False)))
            (after,) = substitute([after], {state: state - reset.guard / slope})
            # A reset must land clear of the lower threshold. A reflection does not, and misses nothing.
            lowering = _positive(fn.Least(OVERSHOOT * ROOT_OF_STEP * _spread(system, reset.guard), -after / 2))
            kicked = state + _positive(_BEYOND * lowering - reset.guard) / slope
            return Reset(reset.guard + lowering, tuple(kicked if each == state else each for each in states))
    return None


def _spread(system: Equations, guard: Expr) -> Expr:
    """The intensity of the noise in a guard's rate of change."""
    rate = directional([guard], dict(zip(system.own_states, system.rates, strict=False)))
    shares = [directional(rate, {noise: 1})[0] for noise in system.noise]
    shares = [share for share in substitute(shares, dict.fromkeys(system.noise, 0)) if share != 0]
    return fn.Magnitude(*shares) if len(shares) == 1 else sympy.sqrt(sympy.Add(*(share**2 for share in shares)))


def _positive(value: Expr) -> Expr:
    return -fn.Least(-value, 0)
