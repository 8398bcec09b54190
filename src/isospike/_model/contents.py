"""What a Model holds. Its checks and its writers take this, so that Model can call them."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cached_property

from isospike._errors import InputError, suggestion
from isospike._model.parts import ENDS, Details, Event, Network, Origin, RunDefaults, Spike
from isospike._model.syntax import Apply, Name, Node, parse, signature, walk
from isospike._model.value_table import ValueTable


@dataclass(frozen=True, init=False, repr=False)
class Contents:
    equations: Mapping[str, str]
    parameters: ValueTable[float]
    initial: ValueTable[float]
    definitions: Mapping[str, str]
    name: str
    description: str
    citation: str
    discrete: bool
    details: Mapping[str, Details]
    spike: Spike
    run: RunDefaults
    events: tuple[Event, ...]
    noise: tuple[str, ...]
    history: Mapping[str, str]
    outputs: Mapping[str, str]
    sets: Mapping[str, Mapping[str, float]]
    ignore_case: bool
    angles: ValueTable[float]
    bounds: ValueTable[tuple[float, float]]
    #: For the equations that have one: a number below 1, or a parameter's name.
    orders: Mapping[str, str | float]
    #: The starts and parameters that follow other values or the seed. `initial` and `parameters` hold their values.
    #: A stem's formula serves each of its nodes or edges that has none of its own.
    _formulas: Mapping[str, str]
    #: For the stems whose draws have been made, but are too many to write as numbers, the seed.
    _drawn: Mapping[str, int]
    _network: Network | None
    _origin: Origin = field(compare=False)
    #: Whether `spike` is the model's own choice, and not only its first state.
    _has_spike: bool = field(compare=False)

    @cached_property
    def states(self) -> tuple[str, ...]:
        return tuple(self.initial)

    @cached_property
    def _has_delays(self) -> bool:
        """Whether the motion depends on the past. A delay in an output alone does not count."""
        formulas = [*self.equations.values(), *(text for e in self.events for text in (e.when, *e.assign.values()))]
        for coupling in self._network.couplings if self._network else ():
            formulas += [coupling.term, *coupling.equations.values()]
        return any(isinstance(part, Apply) and part.head == "delay" for part in parts_used(self, formulas))

    def _place_of(self, name: str) -> AbstractContextManager[None]:
        """Gives an error the line of one of `_formulas`."""
        table = self._table_of(name)
        return self._origin.at("initial" if table is self.initial else "parameters", table.entry_of(name))

    def _table_of(self, name: str) -> ValueTable[float]:
        return self.initial if self.initial.entry_of(name) else self.parameters

    def _entry_of(self, name: str) -> str | None:
        return self._table_of(name).entry_of(name)

    def _is_stem(self, name: str) -> bool:
        table = self._table_of(name)
        return name in table.stems and name not in table

    def _resolve(self, name: str, kind: str = "parameter or state") -> list[str]:
        """The parameters or states that a user means by `name`: in a network, V stands for every V_i."""
        return self._members(self._meant(name, kind))

    def _members(self, names: list[str]) -> list[str]:
        network = self._network
        return [own for name in names for own in (network.names(name) if network and self._is_stem(name) else [name])]

    def _meant(self, name: str, kind: str = "parameter or state") -> list[str]:
        """The same, with a stem left as it is."""
        tables = {"parameter": self.parameters, "state": self.initial}
        matches = {
            other: [name] if name in table.stems else self._same_name(name, table) for other, table in tables.items()
        }
        for other, found in matches.items():
            if found and other in kind:
                return found
        if matches["state"]:
            raise InputError(f"'{name}' is a state, not a parameter. Give its start with --init.")
        if matches["parameter"]:
            raise InputError(f"'{name}' is a parameter, not a state. Give its value with --set.")
        if name in self.definitions:
            raise InputError(
                f"'{name}' is defined by a formula, {self.definitions[name]:.60}, so it is not a {kind}. "
                "Change a parameter of that formula, or give it a number in the model."
            )
        known = [key for other, table in tables.items() if other in kind for key in table.offered()]
        raise InputError(f"the model has no {kind} '{name}'.{suggestion(name, known)}")

    def _matches(self, name: str, table: ValueTable[float]) -> list[str]:
        return self._members([name]) if name in table.stems else self._same_name(name, table)

    def _same_name(self, name: str, table: Mapping[str, object]) -> list[str]:
        if isinstance(name, str) and name in table:
            return [name]
        return [key for key in table if key.casefold() == str(name).casefold()] if self.ignore_case else []


def parts_used(model: Contents, formulas: Iterable[str]) -> Iterator[Node]:
    """Every part of these formulas, and of the definitions that they lead to, in a network from either end too."""
    definitions = {signature(key)[0]: text for key, text in model.definitions.items()}
    endings = ("", *ENDS) if model._network else ("",)
    waiting = list(formulas)
    while waiting:
        for part in walk(parse(waiting.pop())):
            yield part
            name = part.name if isinstance(part, Name) else part.head if isinstance(part, Apply) else ""
            waiting += [definitions.pop(stem) for stem in map(name.removesuffix, endings) if stem in definitions]
