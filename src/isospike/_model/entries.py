"""Checks the shape of each table that a Model is given, and freezes it."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from isospike._errors import InputError, finite, positive, suggestion
from isospike._model.parts import METHODS, Details, Event, FrozenMap, Network, Origin, RunDefaults, Spike, V
from isospike._model.syntax import NAME_PATTERN, Apply, parse, unparse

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


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def angle_table(given: Any) -> Any:
    """A list of angles as the table of lengths that it stands for."""
    return dict.fromkeys(map(str, given), math.tau) if _is_list(given) else given


def _bound(end: object) -> float:
    return float(end) if isinstance(end, float) and math.isinf(end) else finite(end, "a bound other than -inf and inf")


def _expression(value: object) -> str:
    return value if isinstance(value, str) else repr(finite(value, "an expression that is not in quotes"))


def _crossing(when: str, direction: str) -> str:
    """A test is never below zero, so it is rewritten as a quantity that rises through zero as it turns true."""
    match parse(when) if direction != "start" else None:
        case Apply(">" | ">=" | "==", (above, below)) | Apply("<" | "<=", (below, above)):
            return unparse(Apply("+", (above, Apply("-", (below,)))))
        case Apply("&" | "|" | "!=" | "heav"):
            return f"({when}) - 0.5"
    return when


def _text(value: object, what: str) -> str:
    if not isinstance(value, str):
        raise InputError(f"{what} must be text in quotes, not {value!r:.60}.")
    return value


@dataclass(frozen=True)
class Reader:
    origin: Origin
    network: Network | None

    def _table(self, section: str, given: object, keys: Sequence[str] | None = None) -> Mapping[str, Any]:
        with self.origin.at(section):
            table = as_table(given, f"[{section}]")
        for key in table if keys else ():
            with self.origin.at(section, key):
                one_of(key, keys or (), f"key in [{section}]")
        return table

    def text(self, key: str, value: object) -> str:
        with self.origin.at(key):
            return _text(value, key)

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
        for key, value in self._table(section, given).items():
            with self.origin.at(section, key):
                texts[_text(key, "a name")] = _expression(value)
        return FrozenMap(texts)

    def equations(self, given: object) -> Mapping[str, str]:
        rates = self.expressions("equations", given)
        with self.origin.at("equations"):
            if not rates:
                raise InputError("the model has no equations. Give one for each state under [equations].")
            if len(rates) > MAX_EQUATIONS:
                raise InputError(f"more than {MAX_EQUATIONS:,} equations. Describe repeated cells as a network.")
        return rates

    def _spread(self, name: str, value: Any) -> dict[str, float]:
        """A value for each node, from one number or a list."""
        if self.network is None:
            return {name: finite(value, f"'{name}'")}
        values = list(value) if _is_list(value) else [value] * self.network.size
        if len(values) != self.network.size:
            raise InputError(f"'{name}' has {len(values)} values for {self.network.size} nodes.")
        return {key: finite(item, f"'{key}'") for key, item in zip(self.network.names(name), values, strict=True)}

    def parameters(self, given: object) -> tuple[Mapping[str, float], Mapping[str, Details], Network | None]:
        values: dict[str, float] = {}
        details, per_node = {}, []
        for name, value in self._table("parameters", given).items():
            with self.origin.at("parameters", name):
                check_identifier(name)
                if isinstance(value, Mapping):
                    if (described := self._details(name, value)) != Details():
                        details[name] = described
                    value = value["value"]
                entry = self._spread(name, value) if _is_list(value) else {name: finite(value, f"'{name}'")}
                if clash := entry.keys() & values.keys():
                    raise InputError(f"'{min(clash)}' is given twice.")
                values.update(entry)
                per_node += [name] if _is_list(value) else []
        network = self.network and replace(self.network, per_node=tuple(per_node))
        return FrozenMap(values), FrozenMap(details), network

    def _details(self, name: str, entry: Mapping[str, Any]) -> Details:
        as_table(entry, f"'{name}'", ("value", "range", "unit", "description"))
        if "value" not in entry:
            raise InputError(f"'{name}' has no value.")
        span = entry.get("range")
        if span is not None:
            span = tuple(finite(end, "each end of a range") for end in span) if _is_list(span) else ()
            if len(span) != 2 or span[0] >= span[1]:
                raise InputError(f"the range of '{name}' must be [low, high].")
        return Details(span, *(_text(entry.get(key, ""), key) for key in ("unit", "description")))

    def initial(self, given: object, states: Mapping[str, str]) -> Mapping[str, float]:
        table = self._table("initial", given)
        values: dict[str, float] = {}
        for name in states:
            with self.origin.at("initial", name):
                values.update(self._spread(name, table.get(name, 0.0)))
        for name in (name for name in table if name not in states):
            with self.origin.at("initial", name):
                values[one_of(name, values, "state")] = finite(table[name], f"'{name}'")
        return FrozenMap(values)

    def _of_every_node(self, values: Mapping[str, V], states: Mapping[str, str]) -> Mapping[str, V]:
        names = self.network.names if self.network else lambda name: [name]
        return FrozenMap((own, values[name]) for name in states if name in values for own in names(name))

    def angles(self, given: Any, states: Mapping[str, str]) -> Mapping[str, float]:
        """The length of the circle that each angle lies on."""
        with self.origin.at("angles"):
            if not isinstance(given := angle_table(given), Mapping | None):
                raise InputError('angles must be a list such as ["theta"], or a table of lengths: { theta = 1 }.')
        lengths = {}
        for name, length in self._table("angles", given).items():
            with self.origin.at("angles", name):
                lengths[one_of(name, states, "state")] = positive(length, f"the length of the circle of '{name}'")
        return self._of_every_node(lengths, states)

    def bounds(self, given: object, states: Mapping[str, str]) -> Mapping[str, tuple[float, float]]:
        spans = {}
        for name, span in self._table("bounds", given).items():
            with self.origin.at("bounds", name):
                one_of(name, states, "state")
                ends = [_bound(end) for end in span] if _is_list(span) else []
                if len(ends) != 2 or ends[0] >= ends[1]:
                    raise InputError(f"the bounds of '{name}' must be [low, high], with -inf or inf for an open end.")
                spans[name] = ends[0], ends[1]
        return self._of_every_node(spans, states)

    def spike(self, given: object, states: Mapping[str, str]) -> Spike:
        table = self._table("spike", given, ("variable", "threshold"))
        with self.origin.at("spike", "variable"):
            known = [*states, *(key for name in states if self.network for key in self.network.names(name))]
            variable = one_of(table.get("variable", known[0]), known, "state")
        with self.origin.at("spike", "threshold"):
            threshold = table.get("threshold")
            return Spike(variable, None if threshold is None else finite(threshold, "the threshold"))

    def run(self, given: object) -> RunDefaults:
        settings = {}
        for key, value in self._table("run", given, [item.name for item in fields(RunDefaults)]).items():
            with self.origin.at("run", key):
                settings[key] = None if value is None else run_setting(key, value)
        return RunDefaults(**settings)

    def events(self, given: Any) -> tuple[Event, ...]:
        with self.origin.at("events"):
            if not _is_list(given):
                raise InputError("events must be a list: write each under its own [[events]].")
        events = []
        for number, entry in enumerate(given, 1):
            with self.origin.at("events", number):
                table = as_table(entry, "an event", ("when", "assign", "direction"))
                if "when" not in table or "assign" not in table:
                    raise InputError("an event needs both 'when' and 'assign'.")
                assign = {key: _expression(value) for key, value in as_table(table["assign"], "assign").items()}
                direction = one_of(table.get("direction", "rising"), ("rising", "falling", "start"), "direction")
                events.append(Event(_crossing(_expression(table["when"]), direction), FrozenMap(assign), direction))
        return tuple(events)

    def noise(self, given: Any) -> tuple[str, ...]:
        with self.origin.at("noise"):
            if not _is_list(given):
                raise InputError('noise must be a list of names, such as ["xi"].')
            return tuple(check_identifier(name) for name in given)

    def sets(self, given: object) -> Mapping[str, Mapping[str, float]]:
        sets = {}
        for name, values in self._table("sets", given).items():
            with self.origin.at("sets", name):
                table = as_table(values, f"the set '{name}'")
                sets[name] = FrozenMap({key: finite(value, f"'{key}'") for key, value in table.items()})
        return FrozenMap(sets)
