"""Reads [parameters] and [initial], in which a value is a number, a formula, or a list of them for a network."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from isospike._errors import InputError
from isospike._model.constants import STANDARD_DRAWS, as_number, constant, is_draw, with_draws
from isospike._model.entries import Reader, as_table, as_text, check_identifier, is_list, one_of
from isospike._model.parts import Details
from isospike._model.syntax import Apply, Name, Node, parse, unparse, walk


@dataclass
class Values:
    """A value that is kept as a formula stands here as 0, until the whole model is there to work it out."""

    read: Reader
    parameters: dict[str, float] = field(default_factory=dict)
    initial: dict[str, float] = field(default_factory=dict)
    details: dict[str, Details] = field(default_factory=dict)
    per_node: list[str] = field(default_factory=list)
    formulas: dict[str, str] = field(default_factory=dict)
    #: Parameters that are written in terms of others. As definitions, they follow those in every analysis.
    derived: dict[str, str] = field(default_factory=dict)

    def read_parameters(self, given: Mapping[str, Any]) -> None:
        for name, value in given.items():
            with self.read.origin.at("parameters", name):
                check_identifier(name)
                details = Details()
                if isinstance(value, Mapping):
                    details, value = _details(name, value), value["value"]
                if isinstance(value := self._respelled(value), str) and self._has_inputs(value):
                    self._derive(name, parse(value))
                    continue
                self._add_parameter(name, value)
                if details != Details():
                    self.details[name] = details

    def _derive(self, name: str, tree: Node) -> None:
        def standard(kind: str) -> Node:
            draw = f"{name}_draw"
            while draw in self.read.names or draw in self.parameters or draw in self.per_node:
                draw += "_"
            self._add_parameter(draw, STANDARD_DRAWS[kind])
            return Name(draw)

        self.derived[name] = unparse(with_draws(tree, self.read.is_function, standard))

    def _add_parameter(self, name: str, value: Any) -> None:
        if is_list(value) and any(isinstance(item, str) and self._has_inputs(item) for item in value):
            raise InputError(f"a list holds numbers. Write '{name}' as one formula of a parameter that is a list.")
        is_spread = is_list(value) or (self.read.network and isinstance(value, str) and self._has_draws(value))
        entries = self._spread(name, value) if is_spread else {name: value}
        if clash := entries.keys() & self.parameters.keys():
            raise InputError(f"'{min(clash)}' is given twice.")
        self.parameters.update({key: self._number(key, item) for key, item in entries.items()})
        self.per_node += [name] if is_spread else []

    def read_initial(self, given: Mapping[str, Any], states: Mapping[str, str]) -> None:
        at = self.read.origin.at
        for name in states:
            with at("initial", name):
                entries = self._spread(name, self._respelled(given.get(name, 0.0)))
                self.initial.update({key: self._number(key, item) for key, item in entries.items()})
        for name in (name for name in given if name not in states):
            with at("initial", name):
                self.formulas.pop(one_of(name, self.initial, "state"), None)
                self.initial[name] = self._number(name, self._respelled(given[name]))

    def _respelled(self, value: Any) -> Any:
        if is_list(value):
            return [item if is_list(item) else self._respelled(item) for item in value]
        return self.read.vocabulary(value) if isinstance(value := as_number(value), str) else value

    def _spread(self, name: str, value: Any) -> dict[str, Any]:
        """A value for each node, from one value or a list."""
        if (network := self.read.network) is None:
            return {name: value}
        values = value if is_list(value) else [value] * network.size
        if len(values) != network.size:
            raise InputError(f"'{name}' has {len(values)} values for {network.size} nodes.")
        return dict(zip(network.names(name), values, strict=True))

    def _number(self, name: str, value: object) -> float:
        if isinstance(value, str) and (self._has_inputs(value) or self._has_draws(value)):
            self.formulas[name] = value
            return 0.0
        return constant(value, f"'{name}'")

    def _has_inputs(self, text: str) -> bool:
        return any(
            part.name not in ("pi", "π") if isinstance(part, Name) else part.head in self.read.names
            for part in walk(parse(text))
            if isinstance(part, Name | Apply)
        )

    def _has_draws(self, text: str) -> bool:
        return any(is_draw(part, self.read.is_function) for part in walk(parse(text)))


def _details(name: str, entry: Mapping[str, Any]) -> Details:
    as_table(entry, f"'{name}'", ("value", "range", "unit", "description"))
    if "value" not in entry:
        raise InputError(f"'{name}' has no value.")
    span = entry.get("range")
    if span is not None:
        span = tuple(constant(end, "each end of a range") for end in span) if is_list(span) else ()
        if len(span) != 2 or span[0] >= span[1]:
            raise InputError(f"the range of '{name}' must be [low, high].")
    return Details(span, *(as_text(entry.get(key, ""), key) for key in ("unit", "description")))
