"""From the tree of an expression to SymPy, with definitions written out."""

import math
import operator
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import reduce
from itertools import pairwise

import sympy
from sympy import S

from isospike._errors import InputError
from isospike._model import functions as fn
from isospike._model.calculus import subexpressions, substitute
from isospike._model.evaluation import value_of
from isospike._model.functions import TIME, Expr
from isospike._model.syntax import COMPARISONS, PLACES, Apply, Name, Node, Number, parse, signature

_SMOOTH = ("exp", "log", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "atan2", "erf", "erfc")
_SMOOTH_HYPERBOLIC = ("sinh", "cosh", "tanh", "asinh", "acosh", "atanh")
_JUMPING = {*COMPARISONS, "floor", "ceil", "mod", "heav", "sign"}


def number(value: float) -> Expr:
    """The decimal as typed, exactly: 0.1*(V + 40) and (V + 40)/10 must be recognised as equal."""
    if not math.isfinite(value):
        return sympy.S(value)
    return sympy.Rational(*Fraction(repr(value)).as_integer_ratio())


def place_symbol(place: str) -> Expr:
    """To the equations, a place is a parameter that differs between nodes."""
    return sympy.Symbol(f"{place}()")


def _real_function(name: str) -> Callable[..., Expr]:
    """SymPy's function, but a real number in, a real number or NaN out."""

    def apply(*args: Expr) -> Expr:
        if not all(arg.is_Number for arg in args):
            return getattr(sympy, name)(*args)
        try:
            return number(getattr(math, name)(*map(float, args)))
        except OverflowError:
            return -S.Infinity if name == "sinh" and args[0] < 0 else S.Infinity
        except ValueError:
            return -S.Infinity if name == "log" and args[0].is_zero else S.NaN

    return apply


def _power(base: Expr, exponent: Expr) -> Expr:
    if not exponent.is_Number:
        return sympy.Pow(base, exponent)
    # Exact arithmetic on 9^9^9, or on the roots of a long decimal, would never end.
    factor, rest = base.as_coeff_Mul()
    digits = factor.p.bit_length() + factor.q.bit_length() if factor.is_Rational else 0
    if exponent.is_Integer and abs(exponent) * digits < 2048 and not factor.is_zero:
        return sympy.Pow(base, exponent)
    if factor.is_negative and rest is not S.One:
        factor, rest = -factor, -rest
    try:
        scale = number(math.pow(float(factor), float(exponent)))
    except (OverflowError, ValueError):
        scale = S.NaN if factor.is_negative else S.Infinity
    return scale * sympy.Pow(rest, exponent) if rest is not S.One else scale


def _folding(name: str, function: Callable[[Expr], Expr]) -> Callable[[Expr], Expr]:
    """`function`, or of a number the value of the built-in function of this name."""
    return lambda a: number(value_of(Apply(name, (Number(float(a)),)))) if a.is_Number else function(a)


_sech = _folding("sech", sympy.sech)


def _coth(value: Expr) -> Expr:
    return _power(_real_function("tanh")(value), S.NegativeOne)


def _truth(value: Expr) -> Expr:
    is_truth = all(isinstance(factor, fn.Less | fn.LessEqual | fn.Equal) for factor in sympy.Mul.make_args(value))
    return value if is_truth else 1 - fn.Equal(value, 0)


def _interpolate(x: Expr, low: Expr, high: Expr, *values: Expr) -> Expr:
    """Linear through evenly spaced values, and continued linearly beyond the ends."""
    if not all(item.is_Rational for item in (low, high, *values)) or high <= low:
        raise InputError("interp(x, low, high, y0, y1, ...) needs finite numbers, with low below high.")
    position = (x - low) * (len(values) - 1) / (high - low)
    index = fn.Least(-fn.Least(-fn.Floor(position), 0), len(values) - 2)
    slopes = [right - left for left, right in pairwise(values)]
    return fn.Lookup(index, *values) + fn.Lookup(index, *slopes) * (position - index)


_OPERATIONS: dict[str, Callable[..., Expr]] = {
    **{name: _real_function(name) for name in _SMOOTH + _SMOOTH_HYPERBOLIC},
    "+": sympy.Add,
    "*": sympy.Mul,
    "-": operator.neg,
    "/": lambda a: _power(a, S.NegativeOne),
    "^": _power,
    "<": fn.Less,
    "<=": fn.LessEqual,
    ">": lambda a, b: fn.Less(b, a),
    ">=": lambda a, b: fn.LessEqual(b, a),
    "==": fn.Equal,
    "!=": lambda a, b: 1 - fn.Equal(a, b),
    "&": lambda *args: sympy.Mul(*map(_truth, args)),
    "|": lambda *args: fn.Less(0, sympy.Add(*map(_truth, args))),
    "pow": _power,
    "sqrt": lambda a: _power(a, S.Half),
    "ln": _real_function("log"),
    "log10": lambda a: _real_function("log")(a) / number(math.log(10)),
    "log2": lambda a: _real_function("log")(a) / number(math.log(2)),
    "expm1": fn.Expm1,
    "log1p": fn.Log1p,
    "sec": lambda a: _power(_real_function("cos")(a), S.NegativeOne),
    "csc": lambda a: _power(_real_function("sin")(a), S.NegativeOne),
    "cot": lambda a: _power(_real_function("tan")(a), S.NegativeOne),
    "coth": _coth,
    "sech": _sech,
    # Not 1/sinh, whose slope would be infinity over infinity far from zero.
    "csch": lambda a: _sech(a) * _coth(a),
    "exprel": _folding("exprel", lambda a: 1 / fn.Bernoulli(0, a)),
    "sigmoid": _folding("sigmoid", fn.Logistic),
    "softplus": fn.softplus,
    "lgamma": lambda a: fn.LogGamma(0, a),
    "besselj": fn.besselj,
    "bessely": fn.bessely,
    "besseli": fn.besseli,
    "abs": fn.Magnitude,
    "sign": lambda a: fn.Less(0, a) - fn.Less(a, 0),
    "floor": fn.Floor,
    "ceil": lambda a: -fn.Floor(-a),
    "heav": lambda a: fn.LessEqual(0, a),
    "mod": fn.Modulo,
    "min": lambda *args: reduce(fn.Least, args),
    "max": lambda *args: -reduce(fn.Least, [-arg for arg in args]),
    "if": fn.Select,
    "interp": _interpolate,
}


class Lowering:
    """Turns checked expressions into SymPy. Any name that is not a definition becomes a Symbol of that name.

    `states` are the symbols that delay() acts on; `bound` gives other meanings to some names.
    """

    def __init__(
        self, definitions: Mapping[str, str], states: frozenset[Expr], bound: Mapping[str, Expr] | None = None
    ) -> None:
        self._bodies = {signature(key)[0]: (signature(key)[1], text) for key, text in definitions.items()}
        self._states = states
        self._bound = {"pi": sympy.pi, "π": sympy.pi, **(bound or {})}
        self._known: dict[tuple[str, tuple[Expr, ...], bool], Expr] = {}

    def __call__(self, text: str) -> Expr:
        return self._lower(parse(text), {}, False)

    def _lower(self, node: Node, local: Mapping[str, Expr], exact: bool) -> Expr:
        """`exact` holds inside a function that jumps, where a rounding error could move the jump."""
        if isinstance(node, Number):
            return number(node.value)
        if isinstance(node, Name):
            if node.name in local:
                return local[node.name]
            if node.name in self._bodies:
                return self._defined(node.name, (), exact)
            return self._bound[node.name] if node.name in self._bound else sympy.Symbol(node.name)
        if exact and node.head == "*":
            return self._exact_product(node, local)
        arguments = self._bodies.get(node.head, (None, ""))[0]
        args = tuple(self._lower(arg, local, exact or node.head in _JUMPING) for arg in node.args)
        if arguments is not None:
            return self._defined(node.head, args, exact)
        if node.head in PLACES:
            return place_symbol(node.head)
        return self._delayed(*args) if node.head == "delay" else _OPERATIONS[node.head](*args)

    def _defined(self, name: str, args: tuple[Expr, ...], exact: bool) -> Expr:
        if (name, args, exact) not in self._known:
            arguments, text = self._bodies[name]
            local = dict(zip(arguments or (), args, strict=True))
            self._known[name, args, exact] = self._lower(parse(text), local, exact)
        return self._known[name, args, exact]

    def _exact_product(self, node: Apply, local: Mapping[str, Expr]) -> Expr:
        product = S.One
        for factor in node.args:
            if isinstance(factor, Apply) and factor.head == "/":
                divisor = self._lower(factor.args[0], local, True)
                plain = product.is_Number and divisor.is_Number and not divisor.is_zero
                product = product / divisor if plain else fn.Quotient(product, divisor)
            else:
                product *= self._lower(factor, local, True)
        return product

    def _delayed(self, value: Expr, lag: Expr) -> Expr:
        if lag.is_zero:
            return value
        earlier = {part: fn.Delayed(part, lag) for part in subexpressions([value]) if part in self._states}
        return substitute([value], {**earlier, TIME: TIME - lag})[0]
