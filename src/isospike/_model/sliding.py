"""Sliding along a switch, in Filippov's sense, as a transformation of the equations.

Where the rates on both sides of a switch point at it, the state moves along it with the blend of the two that keeps
it there. A hidden state says whether it does, and events set that as the switch is reached and as a side lets go.
"""

from dataclasses import replace

import sympy
from sympy import S

from isospike._model import functions as fn
from isospike._model.calculus import directional, subexpressions, substitute
from isospike._model.functions import TIME, Expr
from isospike._model.symbolic import Equations, Reset

#: Each switch triples the size of the equations.
MOST_SWITCHES = 3


def with_sliding(system: Equations) -> Equations:
    if system.discrete or system.noise or system.couplings or system.delays:
        return system
    surfaces = _surfaces(system)
    if len(surfaces) > 10 * MOST_SWITCHES:
        return system
    attracting = [surface for surface in surfaces if _may_attract(system, surface)]
    for surface in attracting if len(attracting) <= MOST_SWITCHES else ():
        system = _sliding_on(system, surface)
    return system


def _gap(comparison: Expr) -> Expr:
    return comparison.args[1] - comparison.args[0]


def _comparisons(system: Equations) -> list[Expr]:
    return [part for part in subexpressions(system.rates) if isinstance(part, fn.Less | fn.LessEqual)]


def _surfaces(system: Equations) -> list[Expr]:
    """Each expression whose sign is looked at, but for its own sign."""
    found: list[Expr] = []
    for gap in map(_gap, _comparisons(system)):
        if gap.has(*system.states) and not gap.has(fn.Stepwise, fn.Modulo) and -gap not in found and gap not in found:
            found.append(gap)
    return found


def _side(system: Equations, surface: Expr, sign: int) -> tuple[list[Expr], Expr]:
    """The rates on one side, and how fast they move the surface's expression."""
    truths = {part: int(_gap(part) == sign * surface) for part in _comparisons(system) if _is_on(part, surface)}
    rates = substitute(system.rates, truths)
    return rates, directional([surface], {**dict(zip(system.states, rates, strict=True)), TIME: 1})[0]


def _is_on(comparison: Expr, surface: Expr) -> bool:
    return _gap(comparison) in (surface, -surface)


def _may_attract(system: Equations, surface: Expr) -> bool:
    jump = _side(system, surface, 1)[1] - _side(system, surface, -1)[1]
    return not (jump.is_Number and jump >= 0)


def _sliding_on(system: Equations, surface: Expr) -> Equations:
    mode = sympy.Symbol(f"sliding {len(system.states)}")
    (above, rise_above), (below, rise_below) = _side(system, surface, 1), _side(system, surface, -1)
    share = rise_below / (rise_below - rise_above)
    # While the state slides, rounding carries it to and fro across the switch, which must not be seen.
    unseen = {
        part: part.func(0, fn.Select(mode, 1, _gap(part))) for part in _comparisons(system) if _is_on(part, surface)
    }
    rates = [
        free if up == down else fn.Select(mode, down + share * (up - down), free)
        for free, up, down in zip(substitute(system.rates, unseen), above, below, strict=True)
    ]
    # A state that is held at a level stays there exactly, whatever the blend rounds to.
    if len(held := surface.free_symbols & {TIME, *system.states}) == 1 and TIME not in held:
        index = system.states.index(*held)
        rates[index] = fn.Select(mode, 0, substitute([system.rates[index]], unseen)[0])
    caught = (*system.states, fn.Less(rise_above, 0) * fn.Less(0, rise_below))
    released = (*system.states, S.Zero)
    resets = [
        # An event that moves the state off the switch ends the sliding.
        *(replace(each, values=(*each.values, _after(system, each, surface, mode))) for each in system.resets),
        Reset(surface, caught, at_start=True),
        *(Reset(fn.Select(mode, -1, side), caught) for side in (surface, -surface)),
        *(Reset(fn.Select(mode, away, -1), released) for away in (rise_above, -rise_below)),
    ]
    return replace(system, states=(*system.states, mode), rates=(*rates, S.Zero), resets=tuple(resets))


def _after(system: Equations, reset: Reset, surface: Expr, mode: Expr) -> Expr:
    is_moved = any(
        value != state and surface.has(state) for state, value in zip(system.states, reset.values, strict=True)
    )
    return S.Zero if is_moved else mode
