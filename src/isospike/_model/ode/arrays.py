"""XPPAUT's arrays, which are no more than names that are declared one after another."""

from collections.abc import Callable, Sequence
from itertools import takewhile

from isospike._errors import InputError
from isospike._model.ode.source import Declaration, Kind, Source
from isospike._model.syntax import Apply, Name, Node, Number, parse

_ARRAYS: tuple[tuple[Kind, ...], ...] = (("state", "fixed"), ("parameter", "wiener", "derived"))


def picked(index: Node, items: Sequence[Node], first: int = 0) -> Node:
    """The item at the whole part of `index`, or the nearest one, found by halving."""
    if len(items) == 1:
        return items[0]
    half = len(items) // 2
    sides = picked(index, items[:half], first), picked(index, items[half:], first + half)
    return Apply("if", (Apply("<", (index, Number(float(first + half)))), *sides))


class Arrays:
    def __init__(self, source: Source, name: Callable[[Declaration], str]) -> None:
        self._places: dict[str, tuple[list[str], int]] = {}
        self._kinds = {name(item): item.kind for item in source.declared.values()}
        for kinds in _ARRAYS:
            names = [name(item) for item in sorted(source.of(*kinds), key=lambda it: it.kind in ("fixed", "derived"))]
            self._places |= {own: (names, position) for position, own in enumerate(names)}

    def _place(self, first: Node) -> tuple[list[str], int]:
        if not isinstance(first, Name) or first.name not in self._places:
            raise InputError("an array must be given by the name of its first member.")
        return self._places[first.name]

    def shifted(self, first: Node, places: int) -> Node:
        """The name that is declared so many `places` after `first`."""
        names, position = self._place(first)
        if not 0 <= position + places < len(names):
            raise InputError(f"nothing is declared {places} places after '{names[position]}'.")
        return Name(names[position + places])

    def chosen(self, first: Node, places: Node) -> Node:
        """As `shifted`, for a number of places that only the seed decides. Outside the array it is NaN."""
        names, position = self._place(first)
        members = takewhile(lambda name: self._kinds[name] == self._kinds[names[position]], names[position:])
        outside = parse("sqrt(-1)")
        return picked(places, [outside, *map(Name, members), outside], -1)
