"""XPPAUT's tables, and the `special` sums that weight an array by one."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from isospike._errors import InputError
from isospike._files.text import read_text
from isospike._model.evaluation import Body, value_of
from isospike._model.ode.arrays import picked
from isospike._model.ode.draws import Draws
from isospike._model.ode.lines import MAX_CHARACTERS, Line
from isospike._model.ode.lists import NUMBER, leading_number
from isospike._model.ode.source import Declaration
from isospike._model.syntax import Apply, Name, Node, Number, parse, substituted, walk

#: How many arguments each kind of sum takes.
_SUMS = {"conv": 5, "sparse": 5, "mmult": 4}


@dataclass(frozen=True)
class Table:
    size: int
    entry: Callable[[int], Node]
    #: The value at an argument, for a table that has no function of its own.
    at: Callable[[Node], Node] | None = None


class Formulas(Protocol):
    """What tables need of the file's formulas, which in turn are made from tables."""

    bodies: dict[str, Body]
    draws: Draws

    def name(self, item: Declaration) -> str: ...
    def fresh(self, wish: str) -> str: ...
    def tree(self, text: str, line: Line, local: Mapping[str, Node] | None = None) -> Node: ...
    def table(self, name: str) -> Table: ...
    def index(self, node: Node, line: Line) -> int: ...
    def shifted(self, first: Node, places: Node, line: Line) -> Node: ...


def total(terms: Sequence[Node]) -> Node:
    return Apply("+", tuple(terms)) if len(terms) > 1 else terms[0] if terms else Number(0.0)


def read_table(item: Declaration, formulas: Formulas) -> Table:
    """Define the table's function in `formulas`, and return its entries."""
    if item.formula.startswith("@"):
        raise item.line.unsupported("two-dimensional tables")
    return (_from_formula if item.formula.startswith("%") else _from_file)(item, formulas)


def _grid(size: float, low: float, high: float) -> tuple[int, float]:
    if size < 2 or not 0 < high - low < math.inf:
        raise InputError("a table needs at least 2 points, and its low end below its high end.")
    return int(size), (high - low) / (int(size) - 1)


def _from_formula(item: Declaration, formulas: Formulas) -> Table:
    """The entries stay formulas, so that they follow the parameters as they do in XPPAUT."""
    words = item.formula[1:].split(maxsplit=3)
    if len(words) < 4:
        raise InputError("a table is written as: table name % points low high formula")
    count, low, high = (leading_number(item.name, word, item.line) for word in words[:3])
    size, spacing = _grid(count, low, high)
    name, formula = formulas.name(item), formulas.tree(words[3], item.line)
    if any(isinstance(part, Name) and part.name in formulas.draws.made for part in walk(formula)):
        points = (Number(low + spacing * index) for index in range(1, size))
        later = (formulas.tree(words[3], item.line, {"t": point}) for point in points)
        return _drawn(name, [substituted(formula, {"t": Number(low)}), *later], low, spacing, formulas)
    sampled, between = formulas.fresh(f"{name}_formula"), formulas.fresh(f"{name}_between")
    left, right = (f"{sampled}({low!r} + {spacing!r}*{index})" for index in ("i", "(i + 1)"))
    position = f"(x - {low!r})/{spacing!r}"
    formulas.bodies[sampled] = ("t",), formula
    formulas.bodies[between] = ("i", "x"), parse(f"{left} + ({right} - {left})*(x - i)")
    formulas.bodies[name] = (("x",), parse(f"{between}(max(0, min({size - 2}, floor({position}))), {position})"))
    return Table(size, lambda index: Apply(sampled, (Number(low + spacing * index),)))


def _drawn(name: str, trees: Sequence[Node], low: float, spacing: float, formulas: Formulas) -> Table:
    """Each entry has draws of its own, and so a definition of its own."""
    names = [formulas.fresh(f"{name}_{index}") for index in range(len(trees))]
    formulas.bodies.update({own: ((), tree) for own, tree in zip(names, trees, strict=True)})
    entries, last = list(map(Name, names)), len(names) - 2

    def at(x: Node) -> Node:
        position = substituted(parse(f"(x - {low!r})/{spacing!r}"), {"x": x})
        if all(isinstance(part, Number) or (isinstance(part, Apply) and not part.is_call) for part in walk(x)):
            if not math.isfinite(place := value_of(position)):
                raise InputError(f"the argument of '{name}' is not a finite number.")
            if place.is_integer() and 0 <= place < len(entries):
                return entries[int(place)]
        index = substituted(parse(f"max(0, min({last}, floor(p)))"), {"p": position})
        ends = {"a": picked(position, entries[:-1]), "b": picked(position, entries[1:]), "p": position, "i": index}
        return substituted(parse("a + (b - a)*(p - i)"), ends)

    return Table(len(entries), entries.__getitem__, at)


def _from_file(item: Declaration, formulas: Formulas) -> Table:
    try:
        text = read_text(item.line.beside(item.formula), limit=MAX_CHARACTERS)
    except InputError as error:
        raise InputError(f"cannot read the table '{item.formula[:80]}': {error.cause}") from None
    numbers = []
    for row, content in enumerate(text.strip().split("\n"), 1):
        found = re.match(rf"\s*([-+]?{NUMBER})(\s|$)", content)
        if not found or math.isinf(float(found[1])):
            raise InputError(f"line {row} of '{item.formula}' must hold a number, not '{content[:40]}'.")
        numbers.append(float(found[1]))
    if len(numbers) < 3 or len(numbers) < 3 + numbers[0]:
        raise InputError(f"'{item.formula}' must hold a count, the low and high ends, then that many values.")
    size, _ = _grid(*numbers[:3])
    nodes = tuple(map(Number, numbers[1 : 3 + size]))
    formulas.bodies[formulas.name(item)] = ("x",), Apply("interp", (Name("x"), *nodes))
    return Table(size, lambda index: nodes[2 + index])


def special_form(item: Declaration) -> tuple[str, list[str]]:
    """The kind of sum, and its arguments."""
    found = re.fullmatch(r"(\w+)\((.*)\)", re.sub(r"\s", "", item.formula))
    kind = found[1].lower() if found else item.formula[:40]
    if not found or kind not in _SUMS:
        raise item.line.unsupported(f"the special function '{kind}'")
    args = found[2].split(",")
    if len(args) != _SUMS[kind]:
        raise item.line.error(f"'{kind}' takes {_SUMS[kind]} arguments, not {len(args)}.")
    return kind, args


def special_member(item: Declaration, index: int, formulas: Formulas) -> Node:
    kind, args = special_form(item)
    line, edge = item.line, args.pop(0) if kind == "conv" else ""
    first, second = (formulas.index(formulas.tree(arg, line), line) for arg in args[:2])
    if not 0 <= index < (second if kind == "mmult" else first):
        raise InputError(f"'{item.name}' has no member {index}.")
    weights, array = formulas.table(args[2]), formulas.tree(args[-1], line)

    def entry(table: Table, place: int) -> Node:
        if place >= table.size:
            raise InputError(f"a table of '{item.name}' has only {table.size} entries.")
        return table.entry(place)

    pairs: Iterator[tuple[int, int | Node]]
    if kind == "conv":
        pairs = _neighbours(edge.lower()[:1], index, first, min(second, weights.size))
    elif kind == "mmult":
        pairs = ((index * first + column, column) for column in range(first))
    else:
        targets, places = formulas.table(args[3]), range(index * second, (index + 1) * second)
        pairs = ((place, entry(targets, place)) for place in places)
    members = (
        (place, formulas.shifted(array, Number(float(k)) if isinstance(k, int) else k, line)) for place, k in pairs
    )
    return total([Apply("*", (entry(weights, place), member)) for place, member in members])


def _neighbours(edge: str, index: int, size: int, reach: int) -> Iterator[tuple[int, int]]:
    """(place in the table, member of the array), with periodic, even (mirrored) or zero ends."""
    if edge not in ("p", "e", "0", "z"):
        raise InputError("the ends of a convolution must be periodic, even or 0.")
    for weight, member in enumerate(range(index - reach, index + reach + 1)):
        if edge == "p":
            yield weight, member % size
        elif edge == "e" and abs(member) < 2 * size:
            yield weight, abs(member) if abs(member) < size else abs(2 * size - 2 - abs(member))
        elif 0 <= member < size:
            yield weight, member
