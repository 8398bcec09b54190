"""The error and gamma functions, and the functions that stand in for 0/0, as inline vector code."""

import math
from functools import cache, reduce
from operator import add, mul

import mpmath

from isospike._compile.elementary import cos, exp, log, polynomial, sin
from isospike._compile.values import Value, copysign, floor, minimum, select

#: From here on, twelve terms of Stirling's series give log(Gamma) and its first derivatives to rounding.
_STIRLING_FROM = 10


@cache
def _scaled_erfc() -> list[float]:
    """(x + 3) exp(x^2) erfc(x) as a polynomial in (x - 3)/(x + 3), for x from 0 to 28."""

    def scaled(u: float) -> float:
        x = 3 * (1 + u) / (1 - u)
        return (x + 3) * mpmath.exp(x * x) * mpmath.erfc(x)  # type: ignore[no-any-return]

    with mpmath.workdps(30):
        return [float(c) for c in reversed(mpmath.chebyfit(scaled, [-1, 25 / 31], 24))]


def _erfc_of_size(x: Value) -> Value:
    x = minimum(28, abs(x))
    # The square of the leading digits is exact, which keeps the far tail accurate.
    head = floor(x * 4096) * (1 / 4096)
    bell = exp(-head * head) * exp((head - x) * (head + x))
    return bell * polynomial((x - 3) / (x + 3), _scaled_erfc()) / (x + 3)


def erfc(x: Value) -> Value:
    tail = _erfc_of_size(x)
    return select(x < 0, 2 - tail, tail)


def erf(x: Value) -> Value:
    series = [2 / math.sqrt(math.pi) * (-1) ** n / (math.factorial(n) * (2 * n + 1)) for n in range(13)]
    return select(abs(x) < 0.5, x * polynomial(x * x, series), copysign(1 - _erfc_of_size(x), x))


def _derivative(series: list[float], order: int) -> list[float]:
    return [c * math.perm(n, order) for n, c in enumerate(series)][order:]


def _bernoulli_series(terms: int) -> list[float]:
    return [float(mpmath.bernoulli(n)) / math.factorial(n) for n in range(terms)]


def bernoulli(u: Value, exp_u: Value | None = None) -> Value:
    """u/(exp(u) - 1)."""
    near = polynomial(u * u, _bernoulli_series(13)[::2]) - 0.5 * u
    return select(abs(u) < 0.4, near, u / ((exp(u) if exp_u is None else exp_u) - 1))


def bernoulli_derivative(order: int, u: Value) -> Value:
    """With g = 1/(exp(u) - 1), whose derivative is -g - g^2, this is u g^(k) + k g^(k-1)."""
    size = abs(u)
    g = 1 / (exp(size) - 1)
    previous, current = [0.0], [0.0, 1.0]
    for _ in range(order):
        slope = _derivative(current, 1)
        previous, current = current, [-a - b for a, b in zip([0, *slope, 0], [0, 0, *slope], strict=True)]
    radius = 0.5 if order == 1 else 2.0
    series = _derivative(_bernoulli_series(18 if order == 1 else 38 + 4 * order), order)
    far = size * polynomial(g, current) + order * polynomial(g, previous)
    value = select(size < radius, polynomial(size, series), far)
    # The function is an even one minus u/2.
    return select(u < 0, -1 - value if order == 1 else (-1) ** order * value, value)


def sinc_derivative(order: int, u: Value) -> Value:
    """From the derivatives of u f(u) = sin(u), and from the series near zero."""
    sine, cosine = sin(u), cos(u)
    far = sine / u
    for k in range(1, order + 1):
        far = ((sine, cosine, -sine, -cosine)[k % 4] - k * far) / u
    series = [(n % 2 == 0) * (-1) ** (n // 2) / math.factorial(n + 1) for n in range(26 + order)]
    return select(abs(u) < 2, polynomial(u, _derivative(series, order)), far)


def log_gamma_derivative(x: Value, order: int) -> Value:
    """Of log|Gamma(x)|. Below zero it comes from Gamma(x) Gamma(1 - x) = pi/sin(pi x)."""
    mirrored = _log_gamma_above_zero(select(x < 0, 1 - x, x), order)
    angle = (math.pi * (x - floor(x + 0.5))).rounded()
    if order == 0:
        return select(x < 0, log(math.pi / abs(sin(angle))) - mirrored, mirrored)
    # Each derivative of cot is a polynomial in cot, since cot' = -1 - cot^2.
    cotangent = [0.0, 1.0]
    for _ in range(order - 1):
        slope = _derivative(cotangent, 1)
        cotangent = [-a - b for a, b in zip([*slope, 0, 0], [0, 0, *slope], strict=True)]
    pole = math.pi**order * polynomial(cos(angle) / sin(angle), cotangent)
    return select(x < 0, (-1) ** (order + 1) * mirrored - pole, mirrored)


def _log_gamma_above_zero(x: Value, order: int) -> Value:
    """Stirling's series, at an argument that is raised by Gamma(x + 1) = x Gamma(x) if it is small."""
    is_small = x < _STIRLING_FROM
    z = select(is_small, x + _STIRLING_FROM, x)
    inverse = 1 / z
    tail = [0.0] * (24 + order)
    for k in range(1, 24, 2):
        tail[k + order] = (
            float(mpmath.bernoulli(k + 1)) / (k * (k + 1)) * (-1) ** order * math.perm(k + order - 1, order)
        )
    if order == 0:
        rising = reduce(mul, (x + step for step in range(_STIRLING_FROM)))
        leading = (z - 0.5) * (log(z) - 1) + (math.log(2 * math.pi) - 1) / 2
        return leading + polynomial(inverse, tail) - select(is_small, log(rising), 0)
    # The derivative of this order of log(u) is factor/u^order.
    factor = (-1) ** (order - 1) * math.factorial(order - 1)
    tail[order] = -factor / 2
    if order > 1:
        tail[order - 1] = -factor / (order - 1)
    steps = reduce(add, (reduce(mul, [1 / (x + step)] * order) for step in range(_STIRLING_FROM)))
    series = polynomial(inverse, tail)
    return (log(z) + series if order == 1 else series) - select(is_small, factor * steps, 0)
