"""Rewrites rate functions, as people type them, into forms that are finite wherever their limit is."""

from collections.abc import Sequence

import sympy
from sympy import S

from isospike._model.calculus import transform
from isospike._model.functions import Bernoulli, Expm1, Expr, Less, LessEqual, Logistic, Select, Sinc

_SMALL = 12  # the most terms in a sum that is searched for common factors


def regularised(expressions: Sequence[Expr]) -> list[Expr]:
    """Remove the 0/0 from u/(exp(u) - 1) and its kin, and the overflow from 1/(1 + exp(u))."""
    return transform(transform(expressions, _cancel_zeros), lambda part: _gated(_logistic(part)))


def _exponential(term: Expr) -> tuple[Expr, Expr]:
    """(a, u) such that term = a*exp(u)."""
    factors = sympy.Mul.make_args(term)
    exponents = [factor.args[0] for factor in factors if isinstance(factor, sympy.exp)]
    return sympy.Mul(*(factor for factor in factors if not isinstance(factor, sympy.exp))), sympy.Add(*exponents)


def _simple_zero(factor: Expr) -> tuple[Expr, Expr] | None:
    """(u, g) such that factor = u*g, where g is smooth and not zero at u = 0."""
    if factor.is_Add and len(factor.args) == 2:
        (b, v), (a, u) = sorted(map(_exponential, factor.args), key=lambda pair: pair[1] is not S.Zero)
        if a == -b and u != v:
            return u - v, a * sympy.exp(v) / Bernoulli(0, u - v)
    elif factor.is_Function and len(factor.args) == 1:
        u = factor.args[0]
        if isinstance(factor, Expm1):
            return u, 1 / Bernoulli(0, u)
        if isinstance(factor, sympy.sinh):
            return u, (1 / Bernoulli(0, u) + 1 / Bernoulli(0, -u)) / 2
        if isinstance(factor, sympy.tanh):
            return u, 1 / (Bernoulli(0, 2 * u) + u)
        if isinstance(factor, sympy.sin):
            return u, Sinc(0, u)
        if isinstance(factor, sympy.tan):
            return u, Sinc(0, u) / sympy.cos(u)
    return None


def _factors(product: Expr) -> list[tuple[Expr, Expr]]:
    """(base, exponent) pairs, in which sums that differ only by a factor have the same base."""
    pairs = []
    for factor in sympy.Mul.make_args(product):
        base, exponent = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, S.One)
        if not base.is_Add or len(base.args) > _SMALL or any(_is_involved(term) for term in base.args):
            pairs.append((base, exponent))
            continue
        for part in sympy.Mul.make_args(sympy.factor_terms(sympy.expand_mul(base), clear=True)):
            part, power = part.args if part.is_Pow and part.exp.is_Integer else (part, S.One)
            if part.is_Add and part.could_extract_minus_sign():
                pairs.append((S.NegativeOne, power * exponent))
                part = -part
            pairs.append((part, power * exponent))
    return pairs


def _is_involved(expression: Expr, levels: int = 4) -> bool:
    if expression.is_Atom:
        return False
    if expression.is_Function or levels == 0 or len(expression.args) > _SMALL:
        return True
    return any(_is_involved(arg, levels - 1) for arg in expression.args)


def _cancel_zeros(product: Expr) -> Expr:
    if not product.is_Mul or not any(factor.is_Pow and factor.exp.is_negative for factor in product.args):
        return product
    for factor in product.args:
        base, exponent = factor.args if factor.is_Pow else (factor, S.One)
        if not exponent.is_Integer or (zero := _simple_zero(base)) is None:
            continue
        vanishing = [(part, power * exponent) for part, power in _factors(zero[0])]
        others = _factors(sympy.Mul(*(other for other in product.args if other is not factor)))
        powers = dict(others)
        if any(not part.is_number and powers.get(part, 0) * power < 0 for part, power in vanishing):
            totals: dict[Expr, Expr] = {}
            for part, power in vanishing + others:
                totals[part] = totals.get(part, S.Zero) + power
            return _cancel_zeros(sympy.Mul(zero[1] ** exponent, *(p**n for p, n in totals.items())))
    return product


def _gated(product: Expr) -> Expr:
    """heav(t - 500)*exp(500 - t) is zero before its time, not zero times infinity."""
    if not product.is_Mul:
        return product
    gates, others = sympy.sift(product.args, lambda factor: isinstance(factor, Less | LessEqual), binary=True)
    if gates and any(factor.has(sympy.exp, sympy.log) or factor.is_Pow for factor in others):
        return Select(sympy.Mul(*gates), sympy.Mul(*others), 0)
    return product


def _logistic(power: Expr) -> Expr:
    if power.is_Pow and power.exp.is_Integer and power.exp < 0 and power.base.is_Add:
        constant, rest = power.base.as_coeff_Add()
        scale, exponent = _exponential(rest)
        if constant.is_Rational and scale.is_Rational and constant * scale > 0:
            shift = sympy.log(scale / constant) if scale != constant else 0
            return (Logistic(-exponent - shift) / constant) ** -power.exp
    return power
