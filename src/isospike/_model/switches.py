"""Where a model's equations jump or change abruptly."""

from collections.abc import Sequence

import sympy
from sympy import S

from isospike._model import functions as fn
from isospike._model.calculus import dependents, subexpressions, substitute
from isospike._model.delays import exponents_refusal
from isospike._model.functions import TIME, Expr
from isospike._model.parts import ENDS
from isospike._model.symbolic import Equations, at_end

_STEEP = (
    sympy.exp,
    sympy.tanh,
    sympy.cosh,
    sympy.sech,
    fn.softplus,
    sympy.erf,
    sympy.erfc,
    sympy.atan,
    fn.Logistic,
    fn.Bernoulli,
)


def _dependent_on_state(system: Equations, expressions: Sequence[Expr]) -> set[Expr]:
    given = {TIME, *system.parameters}
    return dependents(expressions, (p for p in subexpressions(expressions) if p.is_Symbol and p not in given))


def time_switches(system: Equations) -> list[Expr]:
    """Stepwise functions of time alone. A step that ends wherever one changes cannot pass over a stimulus."""
    if system.discrete:
        return []
    expressions = [*system.dynamics, *system.passengers, *(fn.Less(reset.guard, 0) for reset in system.resets)]
    for delayed in system.delays:
        expressions += substitute(list(system.history.values()), {TIME: TIME - delayed.args[1]})
    timed = dependents(expressions, [TIME]) - _dependent_on_state(system, expressions)
    found = [switch for part in subexpressions(expressions) if part in timed for switch in _switches(part)]
    return list(dict.fromkeys(found))


def _switches(part: Expr) -> list[Expr]:
    if isinstance(part, fn.Less | fn.LessEqual | fn.Floor):
        return [part]
    if isinstance(part, fn.Modulo):
        return [fn.Floor(fn.Quotient(*part.args))]
    if isinstance(part, fn.Least):
        return [fn.Less(*part.args)]
    if isinstance(part, fn.Magnitude):
        return [fn.Less(part.args[0], 0)]
    # A smooth pulse has no jump, but once a step ends on its flank the error control sees it.
    if isinstance(part, _STEEP):
        return [fn.Less(part.args[-1], -1), fn.Less(part.args[-1], 1)]
    if part.is_Pow and not part.base.has(TIME):
        return [fn.Less(part.exp, -1), fn.Less(part.exp, 1)]
    if part.is_Pow and not part.base.has(sympy.sin, sympy.cos):
        return [fn.Less(part.base, 0)]
    if part.is_Pow and not (part.exp.is_Number and part.exp <= 4):
        return [fn.Less(fn.Magnitude(part), S.Half)]
    return []


def state_switches(system: Equations) -> list[tuple[Expr, Expr]]:
    """Guards that rise through zero exactly as a comparison of states turns true or false, or a floor steps.

    Each comes with a smooth expression that is constant on the switch, whose gradient is its normal.
    """
    # Cutting a step short where the noise has carried a state would bias the noise.
    if system.discrete or system.noise:
        return []
    own = [*system.states, *system.per_node]
    of_synapses = (rate for state, rate in zip(system.states, system.rates, strict=True) if state in system.synapses)
    of_edges = [*system.couplings, *of_synapses]
    seen_by_node = [
        term for end in ENDS for term in substitute(of_edges, {at_end(symbol, end): symbol for symbol in own})
    ]
    expressions = [*system.rates, *seen_by_node, *system.passengers]
    base = [state for state in system.own_states if state not in system.synapses]
    known = {TIME, *base, *system.parameters}
    parts = list(subexpressions(expressions))
    foreign = (p for p in parts if isinstance(p, fn.Delayed) or (p.is_Symbol and p not in known))
    moving = dependents(expressions, base) - dependents(expressions, foreign)
    jumps = [part for part in parts if isinstance(part, fn.Less | fn.LessEqual | fn.Floor | fn.Modulo)]
    # A corner inside a comparison, as in abs(s - 50) < 1, marks the middle of a window.
    corners = [part for part in subexpressions(jumps) if isinstance(part, fn.Magnitude | fn.Least)]
    guards = []
    for switch in dict.fromkeys(_switches(part)[0] for part in jumps + corners if part in moving):
        if isinstance(switch, fn.Floor):
            surface = switch.args[0]
            side, gap = fn.Modulo(switch, 2), fn.Modulo(surface + S.Half, 1) - S.Half
        else:
            side, surface = switch, switch.args[1] - switch.args[0]
            gap = surface
        gap = fn.Magnitude(gap) + sympy.Float(1e-300)
        guards += [(fn.Select(side, gap, -gap), surface), (fn.Select(side, -gap, gap), surface)]
    return guards


def require_smooth_memory(system: Equations) -> None:
    """Refuse the exponents of a fractional model whose tangents would need more than their own modes."""
    if system.delays:
        raise exponents_refusal("it has both delays and orders")
    if not system.discrete and any(not reset.at_start for reset in system.resets):
        raise exponents_refusal("it has a fractional order and events, which give a tangent an infinite kick")
    if state_switches(system):
        raise exponents_refusal(
            "it has a fractional order and a rate that switches with the state, which gives a tangent an infinite "
            "kick. Write the switch as a steep sigmoid"
        )
