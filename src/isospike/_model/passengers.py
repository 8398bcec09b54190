"""Passengers: further states that act on nothing, through which the engine sees a formula as it sees a state.

A passenger obeys the derivative of its formula, so the solver resolves it, and its maxima and crossings are found on
the interpolant. An integral is a passenger too.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, TypeAlias

import sympy
from sympy import S

from isospike._errors import InputError
from isospike._model.calculus import directional, substitute
from isospike._model.functions import TIME, Delayed
from isospike._model.symbolic import Equations, at_end

#: What is carried, and of which state or output.
Passenger: TypeAlias = tuple[Literal["value", "negative", "integral"], str]


def with_passengers(system: Equations, passengers: Sequence[Passenger]) -> Equations:
    own = system.own_states
    motion = dict(zip(own, system.rates, strict=False))
    inputs = {at_end(state, "_post"): term for state, term in zip(own, system.couplings, strict=False)}
    at_post = {symbol: at_end(symbol, "_post") for symbol in (*own, *system.per_node)}
    for kind, name in passengers:
        state = sympy.Symbol(f"{kind} of {name}")
        formula = (
            sympy.Symbol(name) if sympy.Symbol(name) in own else system.outputs.get(name, system.outputs.get(name[:-1]))
        )
        if kind == "integral":
            rate, term, formula = formula + state * int(system.discrete), S.Zero, state
        elif formula.has(Delayed, *system.noise):
            raise InputError(f"the extremes of '{name}' cannot be found, because it holds a delay or noise itself.")
        else:
            formula = -formula if kind == "negative" else formula
            term = S.Zero if system.discrete else directional(substitute([formula], at_post), inputs)[0]
            # A map's is worked out afresh after each iterate.
            rate = state if system.discrete else directional([formula], {**motion, TIME: 1})[0]
        system = replace(
            system,
            states=(*system.states, state),
            rates=(*system.rates, rate),
            couplings=(*system.couplings, term) if system.couplings else (),
            passengers=(*system.passengers, formula),
        )
    return system
