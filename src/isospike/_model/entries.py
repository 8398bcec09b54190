"""Checks the shape of each table that a Model is given, and freezes it."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

from isospike._errors import InputError, finite, positive, suggestion
from isospike._model.constants import as_number, constant
from isospike._model.notation import plain_key, plain_name
from isospike._model.parts import ENDS, METHODS, Coupling, Event, FrozenMap, Network, Origin, RunDefaults, Spike, V
from isospike._model.syntax import NAME_PATTERN, Apply, parse, signature, unparse
from isospike._model.value_table import ValueTable, repeated
from isospike._model.vocabulary import Vocabulary

MAX_EQUATIONS = 5_000


def as_table(given: object, what: str, keys: Iterable[str] | None = None) -> Mapping[str, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"{what} must be a table of names and values, not {given!r:.60}.")
    if keys is not None:
        for key in given:
            one_of(key, keys, f"key in {what}")
    return given


def one_of(value: Any, choices: Iterable[str], what: str) -> Any:
    known = list(choices)
    if not isinstance(value, str) or value not in known:
        raise InputError(f"unknown {what}: {value!r:.60}.{suggestion(str(value), known)}")
    return value


def check_identifier(name: object) -> str:
    if not isinstance(name, str) or not re.fullmatch(NAME_PATTERN, name):
        raise InputError(f"{name!r} is not a name: use letters, digits and _, and do not start with a digit.")
    if name in ("t", "pi"):
        raise InputError(f"'{name}' is reserved for {'time' if name == 't' else '3.14159...'}: rename it.")
    return name


def run_setting(key: str, value: object) -> Any:
    """The checked value of one of the settings in RunDefaults."""
    if key == "method":
        return one_of(value, METHODS, "method")
    if key == "start":
        return finite(value, key)
    number = positive(value, key, or_zero=key == "transient")
    if key == "tolerance" and not 1e-14 <= number <= 0.1:
        raise InputError(f"tolerance must lie between 1e-14 and 0.1, not {number:g}.")
    return number


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def angle_table(given: Any) -> Any:
    """A list of angles as the table of lengths that it stands for."""
    return dict.fromkeys(map(str, given), math.tau) if is_list(given) else given


def _bound(end: object) -> float:
    end = as_number(end)
    return (
        float(end) if isinstance(end, float) and math.isinf(end) else constant(end, "a bound other than -inf and inf")
    )


def _crossing(when: str, direction: str) -> str:
    """A test is never below zero, so it is rewritten as a quantity that rises through zero as it turns true."""
    match parse(when) if direction != "start" else None:
        case Apply(">" | ">=" | "==", (above, below)) | Apply("<" | "<=", (below, above)):
            return unparse(Apply("+", (above, Apply("-", (below,)))))
        case Apply("&" | "|" | "!=" | "heav"):
            return f"({when}) - 0.5"
    return when


def as_text(value: object, what: str) -> str:
    if not isinstance(value, str):
        raise InputError(f"{what} must be text in quotes, not {value!r:.60}.")
    return value


@dataclass(frozen=True)
class Reader:
    origin: Origin
    network: Network | None
    discrete: bool = False
    #: The kind of each declared name, as a Vocabulary takes them.
    names: Mapping[str, str] = field(default_factory=dict)

    def _table(self, section: str, given: object, keys: Sequence[str] | None = None) -> Mapping[str, Any]:
        with self.origin.at(section):
            table = as_table(given, f"[{section}]")
        for key in table if keys else ():
            with self.origin.at(section, key):
                one_of(key, keys or (), f"key in [{section}]")
        return table

    def named(self, section: str, given: object) -> dict[str, Any]:
        """A table whose keys are the model's names, each in its plain spelling."""
        table = {}
        for key, value in self._table(section, given).items():
            with self.origin.at(section, key):
                name = plain_key(section, as_text(key, "a name"), discrete=self.discrete)
                if name in table:
                    raise InputError(f"'{name}' is given twice.")
                table[name] = value
        return table

    def knowing(self, states: Iterable[str], values: Iterable[str], definitions: Iterable[str]) -> "Reader":
        names = dict.fromkeys(values, "value") | dict.fromkeys([*states, *self.synapses], "state")
        for key in definitions:
            with self.origin.at("definitions", key):
                name, arguments = signature(key)
                names[name] = "value" if arguments is None else "function"
        return replace(self, names=names)

    @property
    def synapses(self) -> list[str]:
        return list(self.network.synapses) if self.network else []

    def is_function(self, name: str) -> bool:
        return self.names.get(name) == "function"

    @cached_property
    def vocabulary(self) -> Vocabulary:
        return Vocabulary(self.names, discrete=self.discrete)

    def _formula(self, value: object, arguments: Iterable[str] = ()) -> str:
        if isinstance(value, str):
            return self.vocabulary(value, arguments)
        return repr(finite(value, "an expression that is not in quotes"))

    def coupled(self, per_node: Sequence[str]) -> Network | None:
        if self.network is None:
            return None
        ends = {name + end: kind for name, kind in self.names.items() for end in ENDS if kind != "function"}
        vocabulary = Vocabulary({**ends, **self.names}, discrete=self.discrete)
        couplings = []
        for number, coupling in enumerate(self.network.couplings, 1):
            with self.origin.at("network.coupling", number):
                equations = FrozenMap((name, vocabulary(text)) for name, text in coupling.equations.items())
                couplings.append(
                    Coupling(plain_name(coupling.target), vocabulary(coupling.term), coupling.graph, equations)
                )
        return replace(self.network, couplings=tuple(couplings), per_node=tuple(per_node))

    def text(self, key: str, value: object) -> str:
        with self.origin.at(key):
            return as_text(value, key)

    def flag(self, key: str, value: object) -> bool:
        with self.origin.at(key):
            if not isinstance(value, bool):
                raise InputError(f"{key} must be true or false.")
            return value

    def is_discrete(self, time: object) -> bool:
        with self.origin.at("time"):
            return bool(one_of(time, ("continuous", "discrete"), "kind of time") == "discrete")

    def expressions(self, section: str, given: object) -> Mapping[str, str]:
        texts = {}
        for key, value in self.named(section, given).items():
            with self.origin.at(section, key):
                texts[key] = self._formula(value, (signature(key)[1] or ()) if section == "definitions" else ())
        return FrozenMap(texts)

    def equations(self, given: object) -> Mapping[str, str]:
        rates = self.expressions("equations", given)
        with self.origin.at("equations"):
            if not rates:
                raise InputError("the model has no equations. Give one for each state under [equations].")
            if len(rates) > MAX_EQUATIONS:
                raise InputError(f"more than {MAX_EQUATIONS:,} equations. Describe repeated cells as a network.")
        return rates

    def _of_every_node(self, values: Mapping[str, V], states: Mapping[str, str]) -> ValueTable[V]:
        network, names = self.network, [name for name in (*states, *self.synapses) if name in values]
        entries = {name: repeated(values[name], network.count(name)) if network else values[name] for name in names}
        return ValueTable(entries, network)

    def angles(self, given: Any, states: Mapping[str, str]) -> ValueTable[float]:
        """The length of the circle that each angle lies on, or 0 for a state that only looks like one."""
        with self.origin.at("angles"):
            if not isinstance(given := angle_table(given), Mapping | None):
                raise InputError('angles must be a list such as ["theta"], or a table of lengths: { theta = 1 }.')
        lengths = {}
        for name, length in self.named("angles", given).items():
            with self.origin.at("angles", name):
                what = f"the length of the circle of '{name}'"
                value = constant(length, what)
                lengths[one_of(name, [*states, *self.synapses], "state")] = value and positive(value, what)
        return self._of_every_node(lengths, states)

    def bounds(self, given: object, states: Mapping[str, str]) -> ValueTable[tuple[float, float]]:
        spans = {}
        for name, span in self.named("bounds", given).items():
            with self.origin.at("bounds", name):
                one_of(name, [*states, *self.synapses], "state")
                ends = [_bound(end) for end in span] if is_list(span) else []
                if len(ends) != 2 or ends[0] >= ends[1]:
                    raise InputError(f"the bounds of '{name}' must be [low, high], with -inf or inf for an open end.")
                spans[name] = ends[0], ends[1]
        return self._of_every_node(spans, states)

    def spike(self, given: object, states: Mapping[str, str]) -> Spike:
        table = self._table("spike", given, ("variable", "threshold"))
        with self.origin.at("spike", "variable"):
            variable = table.get("variable", next(iter(states)))
            if not (self.network and self.network.member(str(variable), states)):
                one_of(variable, states, "state")
        with self.origin.at("spike", "threshold"):
            threshold = table.get("threshold")
            return Spike(variable, None if threshold is None else constant(threshold, "the threshold"))

    def run(self, given: object) -> RunDefaults:
        settings = {}
        for key, value in self._table("run", given, [item.name for item in fields(RunDefaults)]).items():
            with self.origin.at("run", key):
                value = constant(value, key) if isinstance(value, str) and key != "method" else value
                settings[key] = None if value is None else run_setting(key, value)
        return RunDefaults(**settings)

    def events(self, given: Any) -> tuple[Event, ...]:
        with self.origin.at("events"):
            if not is_list(given):
                raise InputError("events must be a list: write each under its own [[events]].")
        events = []
        for number, entry in enumerate(given, 1):
            with self.origin.at("events", number):
                table = as_table(entry, "an event", ("when", "assign", "direction"))
                if "when" not in table or "assign" not in table:
                    raise InputError("an event needs both 'when' and 'assign'.")
                targets = as_table(table["assign"], "assign")
                assign = {plain_name(str(key)): self._formula(value) for key, value in targets.items()}
                direction = one_of(table.get("direction", "rising"), ("rising", "falling", "start"), "direction")
                events.append(Event(_crossing(self._formula(table["when"]), direction), FrozenMap(assign), direction))
        return tuple(events)

    def noise(self, given: Any) -> tuple[str, ...]:
        with self.origin.at("noise"):
            if not is_list(given):
                raise InputError('noise must be a list of names, such as ["xi"].')
            return tuple(check_identifier(name) for name in given)

    def sets(self, given: object) -> Mapping[str, Mapping[str, float]]:
        sets = {}
        for name, values in self._table("sets", given).items():
            with self.origin.at("sets", name):
                table = as_table(values, f"the set '{name}'")
                sets[name] = FrozenMap(
                    {plain_name(str(key)): constant(value, f"'{key}'") for key, value in table.items()}
                )
        return FrozenMap(sets)
