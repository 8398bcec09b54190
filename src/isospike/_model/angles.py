"""Periodicity seen from the equations: which states are angles, and the true period of a wave."""

import math
from collections.abc import Mapping, Sequence
from functools import reduce

import sympy
from sympy import S

from isospike._model import functions as fn
from isospike._model.calculus import dependents, directional, subexpressions, substitute, transform
from isospike._model.functions import Expr
from isospike._model.model import Model
from isospike._model.parts import ENDS
from isospike._model.symbolic import Equations, at_end, equations

_WAVES = (sympy.sin, sympy.cos, sympy.tan, fn.Modulo)
#: Products of waves are tried for periods up to this many times shorter than their factors'.
_SUBMULTIPLES = (4, 3, 2)
#: Every typed number is a fraction. One that takes more turns than this to come round stands for an irrational.
_MOST_MULTIPLE = 100


def waves_in(expressions: Sequence[Expr], symbol: Expr, constants: set[Expr]) -> dict[Expr, Expr]:
    """Each sine, cosine or remainder of a linear function of `symbol`, with its period."""
    moving, found = dependents(expressions, [symbol]), {}
    for part in subexpressions(expressions):
        if isinstance(part, _WAVES) and part in moving and (slope := slope_of(part.args[0], symbol)) is not None:
            period = (part.args[1] if isinstance(part, fn.Modulo) else 2 * sympy.pi) / slope
            if period.free_symbols <= constants:
                found[part] = period
    return found


def slope_of(expression: Expr, symbol: Expr) -> Expr:
    """None unless the expression is linear in `symbol`."""
    inner = dependents([expression], [symbol]) - {symbol}
    if not all(part.is_Add or part.is_Mul or isinstance(part, fn.Quotient) for part in inner):
        return None
    slope = directional([without_quotients(expression)], {symbol: 1})[0]
    return None if slope == 0 or slope.has(symbol) else slope


def common_period(periods: Sequence[Expr]) -> Expr:
    """The least multiple of them all, or None if their ratios are not plain fractions."""
    ratios = [period / periods[0] for period in periods]
    if not all(ratio.is_Rational for ratio in ratios):
        return None
    multiple = reduce(sympy.lcm, map(abs, ratios))
    return periods[0] * multiple if multiple <= _MOST_MULTIPLE * max(map(abs, ratios)) else None


def least_period(expressions: Sequence[Expr], waves: Mapping[Expr, Expr], period: Expr) -> Expr:
    """sin(t)*cos(t) and abs(sin(t)) repeat twice as often as their waves."""
    # Through marks, or -sin(t) would be moved twice: to sin(t), and from there back.
    marks = {wave: sympy.Dummy() for wave in waves}
    marked = substitute(expressions, marks)

    def later(shift: Expr) -> list[Expr]:
        moved = {}
        for wave, own in waves.items():
            turns = shift / own
            is_remainder = isinstance(wave, fn.Modulo)
            phase = sympy.Dummy() if is_remainder else 2 * sympy.pi * turns
            moved[marks[wave]] = wave if turns.is_Integer else wave.func(wave.args[0] + phase, *wave.args[1:])
        return substitute(marked, moved)

    return next((period / parts for parts in _SUBMULTIPLES if later(period / parts) == list(expressions)), period)


def turns(system: Equations) -> dict[Expr, Expr]:
    """Each state that the equations see only through waves, with the length of its circle."""
    # Trying a state walks all the equations, which is slow if there are hundreds.
    in_waves = set(subexpressions(part for part in subexpressions(system.dynamics) if isinstance(part, _WAVES)))
    tried = [state for state in system.own_states if in_waves & {state, *(at_end(state, end) for end in ENDS)}]
    found = {state: _turn(system, state) for state in tried}
    found |= system.angles
    return {state: turn for state, turn in found.items() if turn is not None and not turn.is_zero}


def _turn(system: Equations, state: Expr) -> Expr:
    index, constants = system.states.index(state), {*system.parameters} - {*system.per_node}
    count = len(system.own_states)
    rates, wrap = list(system.rates[:count]), []
    if system.discrete:
        # The next value is the state itself plus something periodic, perhaps taken modulo the turn.
        if isinstance(rates[index], fn.Modulo):
            rates[index], wrap = rates[index].args[0], [rates[index].args[1]]
        rates[index] = without_quotients(rates[index]) - state
    # An event that assigns the state wraps it, and may look at it to do so.
    jumps = [
        part
        for reset in system.resets
        if reset.values[index] == state
        for part in (reset.guard, *reset.values[:index], *reset.values[index + 1 :])
    ]
    expressions, periods = [*rates, *system.couplings[:count], *jumps], list(wrap)
    symbols = [state, *(at_end(state, end) for end in ENDS)]
    # Its earlier values turn with it, and must each be seen through waves too.
    earlier = {delayed: sympy.Dummy() for delayed in system.delays if delayed.args[0] in symbols}
    if earlier:
        expressions = [*substitute(expressions, earlier), *(delayed.args[1] for delayed in earlier)]
    for symbol in (*symbols, *earlier.values()):
        waves = waves_in(expressions, symbol, constants)
        if symbol in subexpressions(substitute(expressions, dict.fromkeys(waves, sympy.Symbol("a wave")))):
            return None
        if (period := common_period(list(waves.values())) if waves else None) is not None:
            periods.append(least_period(expressions, waves, period))
        elif waves:
            return None
    if not periods or not all(period.free_symbols <= constants for period in periods):
        return None
    turn = common_period(periods)
    return (
        None if turn is None or (wrap and turn != wrap[0]) else fn.Magnitude(turn) if turn.free_symbols else abs(turn)
    )


def without_quotients(expression: Expr) -> Expr:
    def plain(part: Expr) -> Expr:
        return part.args[0] / part.args[1] if isinstance(part, fn.Quotient) else part

    return transform([expression], plain)[0]


def angles_of(model: Model) -> dict[str, float]:
    """The states that lie on a circle, declared or seen from the equations, with its length at the model's values."""
    values = {sympy.Symbol(name): S(value) for name, value in model.parameters.of_first().items()}
    lengths = {
        name: abs(float(substitute([turn], values)[0].replace(fn.Magnitude, sympy.Abs)))
        for state, turn in turns(equations(model)).items()
        if state.name in model.equations
        for name in model._resolve(state.name)
    }
    return {name: length for name, length in (lengths | dict(model.angles)).items() if 0 < length < math.inf}
