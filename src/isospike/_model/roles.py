"""What part each state plays, as far as the equations show it."""

from dataclasses import dataclass

import sympy

from isospike._model import functions as fn
from isospike._model.angles import slope_of
from isospike._model.calculus import subexpressions, substitute
from isospike._model.functions import Expr
from isospike._model.parts import ENDS
from isospike._model.symbolic import Equations, Reset, at_end

#: Beyond this many states, looking for those that multiply their own rate takes longer than compiling.
_MOST_FACTORED = 50


@dataclass(frozen=True)
class Role:
    #: It changes only at events.
    is_held: bool
    #: Nothing reads it but other such states, not even its own equation: it only counts or sums.
    is_counter: bool
    #: It acts where no rate and no guard shows it: in what an event assigns, or in a switch that is not located.
    acts_unseen: bool
    #: An event assigns it.
    is_assigned: bool
    #: Every event that does so, once the run is under way, waits for it to rise through a threshold.
    fires: bool
    #: Its rate depends on itself, as a membrane potential's does and a position's does not.
    leaks: bool
    #: Noise enters its own equation.
    is_noisy: bool
    #: Its rate is itself times a function of other states, so it can grow back from any depth, as a population can.
    can_regrow: bool
    #: With how many other states it both drives and is driven. A membrane potential has the most.
    partners: int


def roles(system: Equations) -> list[Role]:
    own = system.own_states
    stems = {at_end(state, end): state for state in own for end in ENDS} | {state: state for state in own}

    def read_by(*expressions: Expr) -> set[Expr]:
        return {stems[part] for part in subexpressions(expressions) if part in stems}

    changes = [rate - state * int(system.discrete) for state, rate in zip(own, system.rates, strict=False)]
    couplings = system.couplings or [sympy.S.Zero] * len(own)
    reads = {state: read_by(change, term) for state, change, term in zip(own, changes, couplings, strict=False)}
    jumps = {state: read_by(*(reset.values[i] - state for reset in system.resets)) for i, state in enumerate(own)}
    unseen = set().union(*(jumps[state] - {state} for state in own))
    if system.discrete or system.noise:
        unseen |= read_by(*(part for part in subexpressions(changes) if isinstance(part, fn.Stepwise | fn.Modulo)))
    guarded = read_by(*(reset.guard for reset in system.resets))
    read = {*own}
    while (still_read := guarded.union(*(reads[state] | jumps[state] for state in read))) != read:
        read = still_read
    later = [reset for reset in system.resets if not reset.at_start]
    assigning = [[reset for reset in later if reset.values[index] != state] for index, state in enumerate(own)]
    return [
        Role(
            is_held=changes[index] == 0 and couplings[index] == 0,
            is_counter=state not in read,
            acts_unseen=state in unseen,
            is_assigned=any(reset.values[index] != state for reset in system.resets),
            fires={rising_margin(reset, state) is not None for reset in assigning[index]} == {True},
            leaks=state in reads[state],
            is_noisy=bool(system.noise) and changes[index].has(*system.noise),
            can_regrow=len(own) <= _MOST_FACTORED and len(reads[state]) > 1 and _vanishes_with(system, index),
            partners=sum(state in reads[other] for other in reads[state] - {state}),
        )
        for index, state in enumerate(own)
    ]


def rising_margin(reset: Reset, state: Expr) -> Expr:
    """How far the state is above the threshold that the event waits for; None unless that is its only part in it."""
    clauses = [part for part in subexpressions([reset.guard]) if isinstance(part, fn.Less | fn.LessEqual)]
    margins = [part.args[1] - part.args[0] for part in clauses] or [reset.guard]
    margins = [margin for margin in margins if margin.has(state) and not margin.has(fn.Stepwise)]
    slope = slope_of(margins[0], state) if len(margins) == 1 else None
    return None if slope is None or slope.could_extract_minus_sign() else margins[0] / slope


def _vanishes_with(system: Equations, index: int) -> bool:
    state = system.states[index]
    is_fed = system.couplings and system.couplings[index] != 0
    is_kicked = any(reset.values[index] != state for reset in system.resets)
    return not is_fed and not is_kicked and substitute([system.rates[index]], {state: 0}) == [0]


def firing_levels(system: Equations) -> dict[Expr, Expr]:
    """For each state that an event resets as it rises through a fixed level, that level."""
    levels: dict[Expr, Expr] = {}
    constants = {*system.parameters} - {*system.per_node}
    for reset in (reset for reset in system.resets if not reset.at_start):
        for state, value in zip(system.own_states, reset.values, strict=False):
            if value != state and reset.guard.free_symbols <= {state, *constants} and slope_of(reset.guard, state) == 1:
                levels.setdefault(state, state - reset.guard)
    return levels


def thresholds(system: Equations) -> list[bool]:
    """For each event, whether it keeps the state on one side, by a reset or a bounce, so that to be beyond is odd."""
    rates = dict(zip(system.own_states, system.rates, strict=False))

    def turns_back(guard: Expr, state: Expr, value: Expr) -> bool:
        is_speed = any(guard.has(place) and rate.has(state) for place, rate in rates.items())
        return bool(guard.has(state) or (is_speed and slope_of(value, state) not in (None, 1)))

    return [
        any(
            rate != 0 and value != state and turns_back(reset.guard, state, value)
            for (state, rate), value in zip(rates.items(), reset.values, strict=False)
        )
        for reset in system.resets
        if not reset.at_start
    ]
