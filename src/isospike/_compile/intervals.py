"""Interval arithmetic: bounds on an expression of time over a whole span, so that nothing in it is missed."""

import math
from collections.abc import Callable
from functools import reduce
from typing import TypeAlias

import sympy

from isospike._compile import elementary
from isospike._compile.expressions import apply_function
from isospike._compile.values import Value, constant, floor, maximum, minimum, select
from isospike._model import functions as fn
from isospike._model.functions import Expr

Bounds: TypeAlias = tuple[Value, Value]


def _hull(*values: Value) -> Bounds:
    return reduce(minimum, values), reduce(maximum, values)


def _combined(a: Bounds, b: Bounds, operation: Callable[[Value, Value], Value]) -> Bounds:
    return _hull(*(operation(x, y).rounded() for x in a for y in b))


def _size(a: Bounds) -> Bounds:
    return maximum(0, maximum(a[0], -a[1])), maximum(-a[0], a[1])


def _unbounded_if_zero_in(a: Bounds, result: Bounds) -> Bounds:
    pole = (a[0] <= 0) & (a[1] >= 0)
    return select(pole, -math.inf, result[0]), select(pole, math.inf, result[1])


def _wave(a: Bounds, ends: Bounds, crest: float) -> Bounds:
    """A sine wave that has a crest at `crest` turns."""
    low, high = (end * (0.5 / math.pi) - crest for end in a)
    has_trough, has_crest = floor(low + 0.5) < floor(high + 0.5), floor(low) < floor(high)
    return select(has_trough, -1, ends[0]), select(has_crest, 1, ends[1])


def _curvature(function: Expr, span: Bounds) -> Value:
    """A bound on the second derivative of a function that has turning points."""
    order = function.args[0]

    def size(kind: type, at: Value) -> Value:
        return abs(apply_function(kind(order + 2, fn.TIME), [at, at]))

    if isinstance(function, fn.besselj):
        return constant(1)
    if isinstance(function, fn.bessely):
        # The envelope of both kinds falls with the argument, and rises with the order.
        return select(span[0] > 0, size(fn.besselj, span[0]) + size(fn.bessely, span[0]), math.inf)
    has_pole = (span[0] <= 0) & (-floor(-span[0]) <= span[1])
    return select(has_pole, math.inf, maximum(*(size(fn.LogGamma, end) for end in span)))


class Enclosure:
    """`moving` holds the expressions that depend on time; `exact` gives the value of any other."""

    def __init__(self, span: Bounds, moving: set[Expr], exact: Callable[[Expr], Value]) -> None:
        self._moving, self._exact = moving, exact
        self._known: dict[Expr, Bounds] = {fn.TIME: span}

    def __call__(self, expression: Expr) -> Bounds:
        if expression not in self._moving:
            return (self._exact(expression).rounded(),) * 2
        if expression not in self._known:
            self._known[expression] = self._bounds(expression, [self(arg) for arg in expression.args])
        return self._known[expression]

    def _bounds(self, expression: Expr, args: list[Bounds]) -> Bounds:
        a, b = args[0], args[-1]
        if expression.is_Add:
            return reduce(lambda x, y: (x[0] + y[0], x[1] + y[1]), args)
        if expression.is_Mul:
            return reduce(lambda x, y: _combined(x, y, Value.__mul__), args)
        if expression.is_Pow:
            even = expression.exp.is_Integer and expression.exp % 2 == 0
            powers = _combined(_size(a) if even else a, b, elementary.power)
            return _unbounded_if_zero_in(a, powers) if expression.exp.is_negative else powers
        match expression:
            case fn.Less():
                return (a[1] < b[0]).real(), (a[0] < b[1]).real()
            case fn.LessEqual():
                return (a[1] <= b[0]).real(), (a[0] <= b[1]).real()
            case fn.Equal():
                return (a[0].equals(b[1]) & a[1].equals(b[0])).real(), ((a[0] <= b[1]) & (b[0] <= a[1])).real()
            case fn.Quotient():
                return _unbounded_if_zero_in(b, _combined(a, b, Value.__truediv__))
            case fn.Least():
                return minimum(a[0], b[0]), minimum(a[1], b[1])
            case fn.Select():
                never, always = a[0].equals(0) & a[1].equals(0), (a[0] > 0) | (a[1] < 0)
                either = _hull(*args[1], *b)
                low, high = (select(never, b[i], select(always, args[1][i], either[i])) for i in (0, 1))
                return low, high
            case fn.Modulo():
                turns = _combined(a, b, lambda x, y: floor(x / y))
                within, whole = _combined(a, b, elementary.modulo), _hull(b[0] * 0, *b)
                low, high = (select(turns[0].equals(turns[1]), within[i], whole[i]) for i in (0, 1))
                return low, high
        if isinstance(expression, fn.Magnitude | sympy.cosh | sympy.sech):
            args = [_size(a)]
        if isinstance(expression, fn.besseli) and expression.args[0] % 2 == 0:
            args = [a, _size(b)]
        # What remains is monotone, or is taken to be between the ends of a span.
        ends = _hull(*(apply_function(expression, [arg[end] for arg in args]) for end in (0, 1)))
        if isinstance(expression, sympy.sin | sympy.cos):
            return _wave(a, ends, 0.25 if isinstance(expression, sympy.sin) else 0)
        if isinstance(expression, fn.besselj | fn.bessely | fn.LogGamma):
            reach = _curvature(expression, b) * (b[1] - b[0]) * (b[1] - b[0]) * 0.125
            return ends[0] - reach, ends[1] + reach
        return ends
