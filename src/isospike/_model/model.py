"""The Model: equations as text, with their values and defaults."""

import copy
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from isospike._errors import InputError, finite, suggestion
from isospike._model import entries
from isospike._model.checks import check_names
from isospike._model.parts import Details, Event, FrozenMap, Network, Origin, RunDefaults, Spike


@dataclass(frozen=True, init=False, repr=False)
class Model:
    """A flow, a forced flow or a map. The arguments are the tables of a model file, as dicts.

    >>> Model({"x": "v", "v": "mu*(1 - x^2)*v - x"}, parameters={"mu": 2}, initial={"x": 1}).states
    ('x', 'v')

    In a network, the equations, definitions, events and outputs describe one node, while `states`, `initial`,
    `angles`, `bounds` and `parameters` name every node's own: V_1, V_2, ...
    """

    equations: Mapping[str, str]
    parameters: Mapping[str, float]
    initial: Mapping[str, float]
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
    angles: Mapping[str, float]
    bounds: Mapping[str, tuple[float, float]]
    _network: Network | None
    _origin: Origin = field(compare=False)

    def __init__(
        self,
        equations: Mapping[str, str | float],
        parameters: Mapping[str, Any] | None = None,
        initial: Mapping[str, Any] | None = None,
        definitions: Mapping[str, str | float] | None = None,
        *,
        name: str = "",
        description: str = "",
        citation: str = "",
        time: str = "continuous",
        spike: Mapping[str, Any] | None = None,
        run: Mapping[str, Any] | None = None,
        events: Sequence[Mapping[str, Any]] = (),
        noise: Sequence[str] = (),
        history: Mapping[str, str | float] | None = None,
        outputs: Mapping[str, str | float] | None = None,
        sets: Mapping[str, Mapping[str, float]] | None = None,
        ignore_case: bool = False,
        angles: Sequence[str] | Mapping[str, float] = (),
        bounds: Mapping[str, Sequence[float]] | None = None,
        _network: Network | None = None,
        _origin: Origin | None = None,
    ) -> None:
        read = entries.Reader(_origin or Origin(), _network)
        rates = read.equations(equations)
        values, details, network = read.parameters(parameters)
        vars(self).update(
            equations=rates,
            parameters=values,
            initial=read.initial(initial, rates),
            definitions=read.expressions("definitions", definitions),
            name=read.text("name", name),
            description=read.text("description", description),
            citation=read.text("citation", citation),
            discrete=read.is_discrete(time),
            details=details,
            spike=read.spike(spike, rates),
            run=read.run(run),
            events=read.events(events),
            noise=read.noise(noise),
            history=read.expressions("history", history),
            outputs=read.expressions("outputs", outputs),
            sets=read.sets(sets),
            ignore_case=read.flag("ignore_case", ignore_case),
            angles=read.angles(angles, rates),
            bounds=read.bounds(bounds, rates),
            _network=network,
            _origin=read.origin,
        )
        check_names(self)

    @cached_property
    def states(self) -> tuple[str, ...]:
        return tuple(self.initial)

    def with_values(self, set: Mapping[str, float] | None = None, init: Mapping[str, float] | None = None) -> "Model":
        """A copy with other parameter values (`set`) and another start (`init`)."""
        if not set and not init:
            return self
        changed = copy.copy(self)
        for kind, table, given in (("parameter", "parameters", set), ("state", "initial", init)):
            values = dict(getattr(self, table))
            for name, value in entries.as_table(given, f"the {kind} values").items():
                values.update(dict.fromkeys(self._resolve(name, kind), finite(value, f"'{name}'")))
            vars(changed)[table] = FrozenMap(values)
        return changed

    def _with_preset(self, name: str | None) -> "Model":
        """A copy with the values of one of the model's sets. With None, the model itself."""
        if name is None:
            return self
        if not self.sets:
            raise InputError("this model has no named sets for --preset to choose from.")
        matches = self._same_name(name, self.sets) or [name]
        values = self.sets[entries.one_of(matches[0], self.sets, "preset")]
        starts = {key: value for key, value in values.items() if self._resolve(key)[0] in self.initial}
        return self.with_values({key: value for key, value in values.items() if key not in starts}, starts)

    def _resolve(self, name: str, kind: str = "parameter or state") -> list[str]:
        """The parameters or states that a user means by `name`: in a network, V stands for every V_i."""
        tables = {"parameter": self.parameters, "state": self.initial}
        matches = {other: self._matches(name, table) for other, table in tables.items()}
        for other, found in matches.items():
            if found and other in kind:
                return found
        if matches["state"]:
            raise InputError(f"'{name}' is a state, not a parameter. Give its start with --init.")
        if matches["parameter"]:
            raise InputError(f"'{name}' is a parameter, not a state. Give its value with --set.")
        if name in self.definitions:
            raise InputError(f"'{name}' is defined by a formula, so it is not a {kind}.")
        known = [key for other, table in tables.items() if other in kind for key in table]
        raise InputError(f"the model has no {kind} '{name}'.{suggestion(name, known)}")

    def _matches(self, name: str, table: Mapping[str, float]) -> list[str]:
        network = self._network
        if network and name not in table and f"{name}_1" in table and name in (*self.equations, *network.per_node):
            return network.names(name)
        return self._same_name(name, table)

    def _same_name(self, name: str, table: Mapping[str, object]) -> list[str]:
        if isinstance(name, str) and name in table:
            return [name]
        return [key for key in table if self.ignore_case and key.casefold() == str(name).casefold()]

    @cached_property
    def _structure(self) -> str:
        """A digest of all that compiled code depends on: everything but values and labels."""
        network = self._network and (self._network.size, self._network.couplings, self._network.per_node)
        parts = (self.equations, self.definitions, self.events, self.noise, self.history, self.outputs)
        angles = [self.angles] if self.angles else []
        return hashlib.sha256(
            repr((parts, self.discrete, list(self.parameters), network, *angles)).encode()
        ).hexdigest()

    def to_toml(self) -> str:
        """The text of a model file that loads as this model."""
        from isospike._model.toml_writer import to_toml

        return to_toml(self)

    def __repr__(self) -> str:
        kind = "map" if self.discrete else "flow"
        sizes = f"{len(self.states)} states, {len(self.parameters)} parameters"
        return f"<Model {self.name or 'without a name'}: a {kind} with {sizes}>"

    def _repr_latex_(self) -> str:
        from isospike._model.latex import to_latex

        return f"$${to_latex(self)}$$"
