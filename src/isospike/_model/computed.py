"""The starts and parameters that a model keeps as formulas, because they follow other values, a place or the seed."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isospike._errors import InputError
from isospike._model.constants import is_draw, standard_draws, stream, with_draws
from isospike._model.contents import Contents
from isospike._model.edges import read_only
from isospike._model.elementwise import Elementwise
from isospike._model.evaluation import Body
from isospike._model.parts import ENDS, Network
from isospike._model.places import is_place, place_values
from isospike._model.syntax import PLACES, Apply, Name, Node, parse, signature, unparse, walk
from isospike._model.value_table import ValueTable

#: The seed of a run that is given none, and so of a model's values until it is run.
DEFAULT_SEED = 0


class Computed:
    """`changed` takes the place of some of the model's values. A stem's formula is worked out for all at once."""

    def __init__(
        self,
        model: Contents,
        formulas: Mapping[str, str],
        seed: int | str = DEFAULT_SEED,
        changed: Mapping[str, float] | None = None,
    ) -> None:
        self.model, self._formulas, self._seed = model, formulas, seed
        self._keys = {signature(key)[0]: key for key in model.definitions}
        self._changed = changed or {}
        self._values = dict(self._changed)
        self._columns: dict[str, NDArray[np.float64]] = {}
        self._open: list[str] = []
        self.body = cache(self._body)
        self.place = cache(self._place)

    def _body(self, name: str) -> Body | None:
        key = self._keys.get(name)
        return None if key is None else (signature(key)[1] or (), parse(self.model.definitions[key]))

    @property
    def network(self) -> Network:
        assert self.model._network
        return self.model._network

    def _place(self, place: str) -> NDArray[np.float64]:
        return place_values(place, self.network)

    def _key(self, name: str) -> str:
        """Under which its formula would stand."""
        return name if name in self._formulas else self.model._entry_of(name) or name

    def _has_draws(self, name: str) -> bool:
        return any(is_draw(part, self._keys.get) for part in walk(parse(self._formulas[self._key(name)])))

    def is_random(self, name: str) -> bool:
        """Whether its draws are yet to be made."""
        return name not in self.model._drawn and self._has_draws(name)

    def drawn(self, name: str) -> str:
        """The formula of one value, with numbers in place of the draws."""
        return unparse(self._tree(name)) if self._has_draws(name) else self._formulas[self._key(name)]

    def _tree(self, name: str) -> Node:
        key = self._key(name)
        draws = stream(self.model._drawn.get(key, self._seed), name)
        return with_draws(parse(self._formulas[key]), self._keys.get, draws)

    @contextmanager
    def _working_on(self, name: str) -> Iterator[None]:
        with self.model._place_of(name):
            if name in self._open:
                circle = " -> ".join([*self._open[self._open.index(name) :], name])
                raise InputError(f"the start of '{name}' is given through itself: {circle}.")
            self._open.append(name)
            try:
                yield
            except RecursionError:
                raise InputError("too many starts are given through one another.") from None
            self._open.pop()

    def value(self, name: str) -> float:
        if name not in self._values:
            table = self.model._table_of(name)
            if self._key(name) not in self._formulas:
                return table[name]
            stem, member = table.locate(name) or (name, None)
            with self._working_on(name):
                self._values[name] = float(_AtStart(self, stem, member)(self._tree(name)))
        return self._values[name]

    @cached_property
    def _singled_out(self) -> dict[str, list[tuple[str, int]]]:
        """By stem, the nodes or edges that have a formula or a number of their own."""
        found: dict[str, list[tuple[str, int]]] = {}
        for name in {**self._formulas, **self._changed}:
            stem, member = self.model._table_of(name).locate(name) or (name, None)
            if member is not None:
                found.setdefault(stem, []).append((name, member))
        return found

    def column(self, stem: str) -> NDArray[np.float64]:
        if stem not in self._columns:
            column = np.empty(self.network.count(stem))
            column[:] = self._of_all(stem) if stem in self._formulas else self.model._table_of(stem).entries[stem]
            for name, member in self._singled_out.get(stem, ()):
                column[member] = self.value(name)
            self._columns[stem] = read_only(column)
        return self._columns[stem]

    def _of_all(self, stem: str) -> Any:
        draws: dict[str, Any] = {}

        def standard(kind: str) -> Node:
            name, seed = f"draw {len(draws)}", self.model._drawn.get(stem, self._seed)
            draws[name] = _draws_of(kind, seed, self.network, stem, len(draws))
            return Name(name)

        with self._working_on(stem):
            tree = with_draws(parse(self._formulas[stem]), self._keys.get, standard)
            return _AtStart(self, stem, slice(None), draws).of(tree)

    def checked(self, table: ValueTable[float]) -> ValueTable[float]:
        """With every formula's value, which has to be finite."""
        entries = {key: self.column(key) if key in table.stems else self.value(key) for key in table.entries}
        for key, entry in entries.items():
            if not (is_finite := np.isfinite(entry)).all():
                name = self.network.name(key, int(np.argmin(is_finite))) if key in table.stems else key
                with self.model._place_of(name):
                    raise InputError(
                        f"'{name}', which is {self._formulas[self._key(name)]:.60}, is not a finite number."
                    )
        return ValueTable(entries, self.model._network)

    def formula(self, text: str) -> float:
        """The value of a formula of parameters."""
        return _AtStart(self, "", None)(parse(text))

    def names_in(self, text: str) -> set[str]:
        """Those that a formula uses, itself or in its definitions."""
        return set(self._names(parse(text), (), set()))

    def inputs(self, name: str) -> set[str]:
        """The parameters, starts and stems that a formula names, itself or in its definitions."""
        used = self._names(parse(self._formulas[name]), (), set())
        return {other for other in used if self.is_value(other)}

    def is_value(self, name: str) -> bool:
        return name in self.model.initial.entries or name in self.model.parameters.entries

    def without_end(self, name: str) -> tuple[str, str]:
        """V_pre is V at the end "_pre", unless the model has declared that very name."""
        ends = (end for end in ENDS if name.endswith(end) and not self.is_value(name) and name not in self._keys)
        return next(((name.removesuffix(end), end) for end in ends), (name, ""))

    def _names(self, tree: Node, hidden: Collection[str], seen: set[str]) -> Iterator[str]:
        for part in walk(tree):
            name = part.name if isinstance(part, Name) else part.head if isinstance(part, Apply) else ""
            if isinstance(part, Name) and name in hidden:
                continue
            name = self.without_end(name)[0]
            if (body := self.body(name)) and name not in seen:
                seen.add(name)
                yield from self._names(body[1], body[0], seen)
            elif isinstance(part, Name):
                yield name
            elif is_place(part, self._keys):
                yield f"{name}()"


@lru_cache(maxsize=4)
def _draws_of(kind: str, seed: int | str, network: Network, stem: str, number: int) -> NDArray[np.float64]:
    """A million take a second, and a model's values are worked out on loading and again for a run."""
    return read_only(standard_draws(kind, seed, network.names(stem), number))


def overruled(formulas: Mapping[str, str], table: ValueTable[float], numbers: Mapping[str, float]) -> dict[str, str]:
    """The formulas that are left once some of a table's names and stems have been given these numbers, in order."""
    left = dict(formulas)
    singled: dict[str, int] = {}
    for name, number in numbers.items():
        stem, member = table.locate(name) or (name, None)
        if member is not None and stem in left:
            left[name] = repr(number)
            singled[stem] = singled.get(stem, 0) + 1
            if singled[stem] < len(table.entries[stem]):
                continue
            name = stem
        left.pop(name, None)
        if name in table.stems:
            left = {key: text for key, text in left.items() if table.entry_of(key) != name}
    return left


def _moving(model: Contents, names: Collection[str]) -> list[str]:
    """The keys of the formulas whose values differ from run to run."""
    computed = Computed(model, model._formulas)
    inputs = {key: computed.inputs(key) for key in model._formulas if key not in names}
    found = {key for key in inputs if computed.is_random(key)}
    more = [*names, *found] if inputs else []
    while more:
        entries = {model._entry_of(name) for name in more}
        more = [key for key, used in inputs.items() if key not in found and used & entries]
        found.update(more)
    return [key for key in inputs if key in found]


def followers(model: Contents, names: Collection[str]) -> list[str]:
    """The other starts that differ from run to run when these names do, or that are yet to be drawn."""
    given = set(names)
    return [name for name in dict.fromkeys(model._members(_moving(model, given))) if name not in given]


def followed(
    model: Contents, varied: Mapping[str, Iterable[float]], seed: int, repeats: Iterable[int]
) -> dict[str, NDArray[np.float64]]:
    """The value of each follower in each run, given its repeat, from 0. It is NaN where its formula has none."""
    if not (keys := _moving(model, varied)):
        return {}
    # Those with a number of their own go along with their stems.
    formulas = {key: text for key, text in model._formulas.items() if key in keys or model._entry_of(key) in keys}
    stems, rows = {key for key in keys if model._is_stem(key)}, []
    for repeat, *cell in zip(repeats, *varied.values(), strict=True):
        changed = dict(zip(varied, map(float, cell), strict=True))
        computed = Computed(model, formulas, f"{seed}.{repeat}" if repeat else seed, changed)
        values = [computed.column(key) if key in stems else computed.value(key) for key in keys]
        rows.append(np.hstack(values) if stems else values)
    names = model._members(keys)
    columns = np.array(rows).reshape(len(rows), len(names)).T
    return {name: column for name, column in zip(names, columns, strict=True) if name not in varied}


class _AtStart(Elementwise):
    """Of `members`: one node or edge of a stem, a slice of them all, or the nodes at one end of some edges."""

    def __init__(self, computed: Computed, stem: str, members: Any, draws: Mapping[str, Any] | None = None) -> None:
        super().__init__({"t": computed.model.run.start or 0.0, **(draws or {})}, computed.body)
        self._computed, self._stem, self._members = computed, stem, members

    def _named(self, name: str) -> Any:
        computed, members = self._computed, self._members
        name, end = computed.without_end(name)
        if end:
            nodes = getattr(computed.network.edges_with(self._stem), end[1:])[members]
            return _AtStart(computed, name, nodes if np.ndim(nodes) else int(nodes))._named(name)
        if not computed.is_value(name):
            return super()._named(name)
        if name not in computed.model._table_of(name).stems:
            return computed.value(name)
        if isinstance(members, int):
            return computed.value(computed.network.name(name, members))
        return computed.column(name)[members]

    def _result(self, node: Apply, args: tuple[Any, ...]) -> Any:
        if node.head not in PLACES:
            return super()._result(node, args)
        places = self._computed.place(node.head)[self._members]
        return places if np.ndim(places) else float(places)
