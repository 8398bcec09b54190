"""Finds exponentials that are whole powers of one another, up to a constant factor.

A conductance model's rates, such as exp(-(V + 25)/10) and exp(-(V + 30)/80), then cost one exponential.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import sympy
from sympy import S

from isospike._model.calculus import subexpressions
from isospike._model.functions import Bernoulli, Expr, Logistic

# Each doubling of the power doubles the rounding error, and a large shift would overflow too early.
_HIGHEST_POWER = 8
_LARGEST_SHIFT = 40


@dataclass(frozen=True)
class Shared:
    """exp(argument) = factor * exp(root)^power."""

    root: Expr
    power: int
    factor: float


def exponent_of(expression: Expr) -> Expr:
    """The argument whose exponential this function is computed from, or None."""
    if isinstance(expression, sympy.exp | sympy.cosh):
        return expression.args[0]
    if isinstance(expression, sympy.tanh):
        return 2 * expression.args[0]
    if isinstance(expression, Logistic):
        return -expression.args[0]
    if isinstance(expression, Bernoulli) and expression.args[0] == 0:
        return expression.args[1]
    return None


def _linear_form(argument: Expr) -> tuple[Expr, Expr, Expr]:
    """(shift, rate, core), with argument = shift + rate*core."""
    shift, rest = argument.as_coeff_Add(rational=True)
    if abs(shift) > _LARGEST_SHIFT:
        shift, rest = S.Zero, argument
    rate, core = rest.primitive() if rest.is_Add else rest.as_coeff_Mul(rational=True)
    return (shift, -rate, -core) if core.is_Add and core.could_extract_minus_sign() else (shift, rate, core)


def share_exponentials(expressions: Iterable[Expr]) -> dict[Expr, Shared]:
    families: dict[Expr, dict[Expr, tuple[Expr, Expr]]] = defaultdict(dict)
    for part in subexpressions(expressions):
        # A constant has the rate 0, and is no power of anything, not even of itself.
        if (argument := exponent_of(part)) is not None and not argument.is_Number:
            shift, rate, core = _linear_form(argument)
            families[core][argument] = shift, rate
    plan = {}
    for members in families.values():
        while members:
            root = max(members, key=lambda root: len(_powers_of(members[root], members)))
            root_shift = members[root][0]
            for argument, power in _powers_of(members[root], members).items():
                plan[argument] = Shared(root, power, math.exp(members.pop(argument)[0] - power * root_shift))
    return plan


def _powers_of(root: tuple[Expr, Expr], members: dict[Expr, tuple[Expr, Expr]]) -> dict[Expr, int]:
    ratios = {argument: rate / root[1] for argument, (_, rate) in members.items()}
    return {
        argument: int(ratio)
        for argument, ratio in ratios.items()
        if ratio.is_Integer
        and abs(ratio) <= _HIGHEST_POWER
        and abs(members[argument][0] - ratio * root[0]) <= _LARGEST_SHIFT
    }
