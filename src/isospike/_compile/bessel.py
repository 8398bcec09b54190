"""Bessel functions of whole order, as vector code. The formulas are from Abramowitz and Stegun, chapter 9."""

import math
from collections.abc import Callable, Sequence

from isospike._compile.elementary import cos, exp, log, polynomial, sin
from isospike._compile.values import Value, minimum, select, sqrt

#: From here on the terms of Hankel's expansion of orders 0 and 1 fall below rounding before they grow.
_HANKEL_FROM = 25
_HANKEL_TERMS = 20
#: Above this the modified function overflows.
_LARGEST_MODIFIED = 710
_EULER = 0.5772156649015329


def _series(x: Value, sign: int, top: int, weights: Sequence[Callable[[int], float]]) -> list[Value]:
    """Sums over k of weight(k) f_k/f_0, for f = J (sign -1) or I (sign 1).

    This is Miller's recurrence down from the order `top`, in ratios of neighbours, which cannot overflow.
    """
    ratio = (x * 0).rounded()
    sums = [ratio] * len(weights)
    for k in range(top, 0, -1):
        below = 2 * k + (sign * x) * ratio
        ratio = x / select(below.equals(0), 1e-30, below)
        sums = [(ratio * (total + weight(k))).rounded() for total, weight in zip(sums, weights, strict=True)]
    return [total + weight(0) for total, weight in zip(sums, weights, strict=True)]


def _near(x: Value, reach: int, weights: Sequence[Callable[[int], float]]) -> list[Value]:
    """Sums of weight(k) J_k(x), for x up to `reach`, scaled by J_0 + 2 J_2 + 2 J_4 + ... = 1."""
    # Beyond the order x, J falls by 17 digits within twelve times the cube root of x.
    top = math.ceil(reach + 12 * reach ** (1 / 3)) + 6
    one, *sums = _series(minimum(reach, x), -1, top, [lambda k: 1 if k == 0 else 2 * (k % 2 == 0), *weights])
    return [total / one for total in sums]


def _far(x: Value, order: int) -> tuple[Value, Value]:
    """(J, Y) of order 0 or 1, by Hankel's expansion."""
    terms = [1.0]
    for k in range(1, _HANKEL_TERMS):
        terms.append(terms[-1] * (4 * order**2 - (2 * k - 1) ** 2) / (8 * k))
    signed = [term * (-1) ** (k // 2) for k, term in enumerate(terms)]
    p, q = polynomial(1 / (x * x), signed[::2]), polynomial(1 / (x * x), signed[1::2]) / x
    plus, minus = sin(x) + cos(x), sin(x) - cos(x)
    cosine, sine = (plus, minus) if order == 0 else (minus, -plus)
    scale = sqrt(math.pi * x)
    return (p * cosine - q * sine) / scale, (p * sine + q * cosine) / scale


def _raised(x: Value, order: int, zeroth: Value, first: Value) -> Value:
    """By the recurrence upward, which is stable for Y, and for J up to the order x."""
    for k in range(1, order):
        # Once Y has overflowed it stays so, where the recurrence would give infinity minus infinity.
        zeroth, first = first, select(first.equals(-math.inf), first, 2 * k / x * first - zeroth)
    return first if order else zeroth


def _with_parity(x: Value, order: int, of_size: Value) -> Value:
    return select(x < 0, -of_size, of_size) if order % 2 else of_size


def first_kind(x: Value, order: int) -> Value:
    size, reach = abs(x), max(_HANKEL_FROM, order)
    (near,) = _near(size, reach, [lambda k: k == order])
    far = _raised(size, order, _far(size, 0)[0], _far(size, 1)[0])
    return _with_parity(x, order, select(size < reach, near, far))


def second_kind(x: Value, order: int) -> Value:
    """Near zero, by Neumann's series in the functions of the first kind."""

    def even(k: int) -> float:
        return 0 if k % 2 or k == 0 else -4 * (-1) ** (k // 2) / k

    def odd(k: int) -> float:
        return 0 if k % 2 == 0 or k == 1 else -4 * (-1) ** (k // 2) * k / (k * k - 1)

    j0, j1, evens, odds = _near(x, _HANKEL_FROM, [lambda k: k == 0, lambda k: k == 1, even, odd])
    growth = log(x * 0.5) + _EULER
    near = (growth * j0 + evens, (growth - 1) * j1 - j0 / x + odds)
    zeroth, first = (select(x < _HANKEL_FROM, near[k] * (2 / math.pi), _far(x, k)[1]) for k in (0, 1))
    return select(x.equals(0), -math.inf, _raised(x, order, zeroth, first))


def modified(x: Value, order: int) -> Value:
    """Scaled by I_0 + 2 I_1 + 2 I_2 + ... = exp(x)."""
    # I_k/I_0 falls as exp(-k^2/(2 x)), so by this order it has lost 17 digits more.
    top = math.ceil(math.sqrt(order**2 + 80 * _LARGEST_MODIFIED))
    size = minimum(_LARGEST_MODIFIED, abs(x))
    total, own = _series(size, 1, top, [lambda k: 2 if k else 1, lambda k: k == order])
    return _with_parity(x, order, exp(size) * (own / total))
