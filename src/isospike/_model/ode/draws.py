"""XPPAUT's `ran` and `normal`. Where it calls one just once, the draw becomes a parameter taken from the seed."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from isospike._model.constants import STANDARD_DRAWS
from isospike._model.ode.lines import Line
from isospike._model.syntax import Apply, Name, Node, Number

_CURE = (
    "For white noise, declare 'wiener w' and use w. A constant is drawn once in !a=ran(1), in a table, in the "
    "starts of an array, or in a flag of sign 0."
)


class Draws:
    def __init__(self, fresh: Callable[[str], str]) -> None:
        self._fresh, self._is_once = fresh, False
        #: The formula of each new parameter.
        self.made: dict[str, str] = {}

    @contextmanager
    def once(self, is_once: bool = True) -> Iterator[None]:
        """Say whether XPPAUT works out the formulas that are read inside only once in a run."""
        outer, self._is_once = self._is_once, is_once
        try:
            yield
        finally:
            self._is_once = outer

    def call(self, key: str, args: tuple[Node, ...], line: Line) -> Node:
        """ran(high) or normal(mean, sd)."""
        if not self._is_once:
            raise line.unsupported(f"random numbers ({key}) that are drawn anew during a run", _CURE)
        name = self._fresh(f"{key}_{len(self.made) + 1}")
        self.made[name] = STANDARD_DRAWS["uniform" if key == "ran" else key]
        scaled: Node = Name(name) if args[-1] == Number(1.0) else Apply("*", (args[-1], Name(name)))
        return scaled if key == "ran" else Apply("+", (args[0], scaled))
