"""The value of a formula at one point, for what must be known as a file is read: indices and starts."""

import math
import operator
from collections.abc import Callable, Mapping
from typing import TypeAlias

from isospike._errors import InputError
from isospike._model.checks import MAX_TERMS
from isospike._model.syntax import Apply, Name, Node, Number

#: What XPPAUT divides by in place of zero.
NEAR_ZERO = 2.23e-15

#: A definition's arguments and formula.
Body: TypeAlias = tuple[tuple[str, ...], Node]


def _interpolate(x: float, low: float, high: float, *values: float) -> float:
    position = (x - low) * (len(values) - 1) / (high - low)
    index = max(0, min(math.floor(position), len(values) - 2))
    return values[index] + (values[index + 1] - values[index]) * (position - index)


def _remainder(a: float, b: float) -> float:
    rest = math.fmod(a, b)
    return rest + b if rest < 0 else rest


_OPERATIONS: dict[str, Callable[..., float]] = {
    "+": lambda *args: sum(args),
    "-": operator.neg,
    "^": math.pow,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "&": lambda *args: all(args),
    "|": lambda *args: any(args),
    "abs": abs,
    "min": min,
    "max": max,
    "ln": math.log,
    "mod": _remainder,
    "sign": lambda a: (a > 0) - (a < 0),
    "heav": lambda a: a >= 0,
    "if": lambda test, yes, no: yes if test else no,
    "delay": lambda value, lag: value,
    "interp": _interpolate,
}


class Budget:
    """Stops the work on a formula that doubles in size with each definition."""

    def __init__(self) -> None:
        self._left = MAX_TERMS

    def spend(self, terms: int = 1) -> None:
        self._left -= terms
        if self._left < 0:
            raise InputError(f"with definitions written out, the model has more than {MAX_TERMS:,} terms.")


class Evaluator:
    """`known` holds the values of names, and `body` gives the definition of any other name."""

    def __init__(self, known: Mapping[str, float], body: Callable[[str], Body | None]) -> None:
        self.known, self._body, self._budget = {"pi": math.pi, "π": math.pi, **known}, body, Budget()
        self._results: dict[tuple[str, tuple[float, ...]], float] = {}
        #: The operations met so far on which XPPAUT's arithmetic differs from ours.
        self.irregular: set[Apply] = set()

    def __call__(self, node: Node, local: Mapping[str, float] | None = None) -> float:
        self._budget.spend()
        if isinstance(node, Number):
            return node.value
        if isinstance(node, Name):
            if local and node.name in local:
                return local[node.name]
            return self.known[node.name] if node.name in self.known else self._defined(node.name, ())
        if node.head == "*":
            return self._product(node, local)
        if node.head == "if":
            return self(node.args[1 if self(node.args[0], local) else 2], local)
        args = tuple(self(arg, local) for arg in node.args)
        if node.is_call and self._body(node.head):
            return self._defined(node.head, args)
        if node.head == "mod" and args[1] < 0:
            self.irregular.add(node)
        try:
            return float((_OPERATIONS.get(node.head) or getattr(math, node.head))(*args))
        except OverflowError:
            return math.inf
        except (ValueError, ZeroDivisionError):
            return math.nan

    def _defined(self, name: str, args: tuple[float, ...]) -> float:
        if (name, args) not in self._results:
            arguments, formula = self._body(name) or ((), Number(math.nan))
            self._results[name, args] = self(formula, dict(zip(arguments, args, strict=True)))
        return self._results[name, args]

    def _product(self, node: Apply, local: Mapping[str, float] | None) -> float:
        product = 1.0
        for factor in node.args:
            if isinstance(factor, Apply) and factor.head == "/":
                if not (divisor := self(factor.args[0], local)):
                    self.irregular.add(factor)
                product /= divisor or NEAR_ZERO
            else:
                product *= self(factor, local)
        return product
