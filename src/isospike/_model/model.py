"""The Model: equations as text, with their values and defaults."""

import copy
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from isospike._errors import InputError, finite
from isospike._model import entries
from isospike._model.checks import check_names
from isospike._model.computed import Computed, overruled
from isospike._model.contents import Contents
from isospike._model.latex import to_latex
from isospike._model.orders import check_orders, check_values, read_orders
from isospike._model.parts import FrozenMap, Network, Origin
from isospike._model.toml_writer import to_toml
from isospike._model.value_table import ValueTable
from isospike._model.values import Values

#: Of more nodes or edges than this, draws stay formulas, which a result's seed turns into the same numbers.
MOST_WRITTEN_DRAWS = 2_000


@dataclass(frozen=True, init=False, repr=False)
class Model(Contents):
    """A flow, a forced flow or a map. The arguments are the tables of a model file, as dicts.

    Parameters
    ----------
    equations : dict
        For each state, in order, the formula of its rate, or in a map of its next value. ``t`` is time.
    parameters : dict, optional
        For each, a number, a formula such as ``"pi/2"``, or a dict of ``value``, ``range``, ``unit`` and
        ``description``. One that is written in terms of others becomes a definition, and so follows them.
    initial : dict, optional
        The start of each state, by default 0. A formula may use parameters, other starts, ``uniform(low, high)``
        and ``normal(mean, sd)``, which are drawn from a run's ``seed``, and in a network ``node()``, ``row()``
        and ``column()``.
    definitions : dict, optional
        Named formulas, and functions under keys such as ``"f(x, y)"``.
    name, description, citation : str, optional
        Kept with every result.
    time : {"continuous", "discrete"}
    spike : dict, optional
        ``variable``, by default the first state, and ``threshold``. Without one, every maximum is a spike.
    run : dict, optional
        Defaults for ``transient``, ``time``, ``method``, ``step`` and ``tolerance``, and ``start``, the first ``t``.
    events : list of dict, optional
        Each has ``when``, which fires as it rises through zero, ``assign``, and perhaps ``direction``.
    noise : list of str, optional
        The names of independent white noises.
    history : dict, optional
        The past of delayed states, as formulas of ``t``.
    outputs : dict, optional
        Formulas that a run stores beside the states.
    sets : dict, optional
        Named values of parameters and states, for ``preset``.
    ignore_case : bool
        Whether the names given to ``set``, ``init``, ``vary`` and ``preset`` may differ in case.
    angles : list of str or dict, optional
        The states that lie on a circle of length 2 pi, or the length for each.
        A length of 0 says that a state is no angle.
    bounds : dict, optional
        ``(low, high)`` for states that make sense only there.
    orders : dict, optional
        For fractional states, the order of the Caputo derivative or difference: a number above 0 and at most 1, or
        a parameter's name. See docs/fractional.md.

    Notes
    -----
    A model is immutable, and can be pickled. Its text is parsed, never executed. Formulas pasted from LaTeX, MATLAB
    or NumPy are respelled where they can mean one thing, and ``equations`` shows how they were read.

    In a network, the equations, definitions, events and outputs describe one node, while ``states``, ``initial``,
    ``angles``, ``bounds`` and ``parameters`` name every node's own: V_1, V_2, ...

    Examples
    --------
    >>> model = iso.Model({"x": "v", "v": "mu*(1 - x.^2).*v - x;"}, parameters={"mu": 2}, initial={"x": 1})
    >>> model.states, model.equations["v"]
    (('x', 'v'), 'mu*(1 - x^2)*v - x')
    """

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
        orders: Mapping[str, str | float] | None = None,
        _network: Network | None = None,
        _origin: Origin | None = None,
    ) -> None:
        read = entries.Reader(_origin or Origin(), _network)
        read = replace(read, discrete=read.is_discrete(time))
        equations, parameters = read.named("equations", equations), read.named("parameters", parameters)
        definitions, noise = read.named("definitions", definitions), read.noise(noise)
        read = read.knowing(equations, [*parameters, *noise], definitions)
        rates, values = read.equations(equations), Values(read)
        values.read_parameters(parameters)
        values.read_initial(read.named("initial", initial), [*rates, *read.synapses])
        for twice in values.derived.keys() & definitions.keys():
            with read.origin.at("parameters", twice):
                raise InputError(f"'{twice}' is already a definition, so it cannot be a parameter too.")
        vars(self).update(
            equations=rates,
            parameters=ValueTable(values.parameters, _network),
            initial=ValueTable(values.initial, _network),
            definitions=FrozenMap({**read.expressions("definitions", definitions), **values.derived}),
            name=read.text("name", name),
            description=read.text("description", description),
            citation=read.text("citation", citation),
            discrete=read.discrete,
            details=FrozenMap(values.details),
            spike=read.spike(spike, rates),
            run=read.run(run),
            events=read.events(events),
            noise=noise,
            history=read.expressions("history", history),
            outputs=read.expressions("outputs", outputs),
            sets=read.sets(sets),
            ignore_case=read.flag("ignore_case", ignore_case),
            angles=read.angles(angles, rates),
            bounds=read.bounds(bounds, rates),
            orders=read_orders(read, orders, rates, [*parameters, *(key for key in definitions if "(" not in key)]),
            _network=read.coupled(values.per_node),
            _formulas=FrozenMap(values.formulas),
            _drawn=FrozenMap(),
            _origin=read.origin,
            _has_spike=bool(spike),
        )
        check_names(self, values.derived)
        self._work_out(self._formulas)
        check_orders(self)

    def _work_out(self, formulas: Mapping[str, str]) -> None:
        """Give these starts and parameters their values. Only for a model that nobody holds yet."""
        if formulas:
            computed = Computed(self, formulas)
            vars(self).update(parameters=computed.checked(self.parameters), initial=computed.checked(self.initial))
        vars(self)["_formulas"] = FrozenMap(formulas)

    def with_values(self, set: Mapping[str, float] | None = None, init: Mapping[str, float] | None = None) -> "Model":
        """A copy with other parameter values and another start.

        Parameters
        ----------
        set, init : dict, optional
            Numbers for parameters, and for states. In a network ``V`` means every node's, and ``V_2`` one node's.

        Returns
        -------
        Model

        Notes
        -----
        A start that is written in terms of what changes is worked out anew, unless `init` has given it a number.

        Examples
        --------
        >>> model = iso.Model({"V": "E - V"}, {"E": -65}, {"V": "E + 5"})
        >>> model.with_values(set={"E": -70}).initial
        {'V': -65.0}
        """
        if not set and not init:
            return self
        changed, formulas = copy.copy(self), dict(self._formulas)
        for kind, table, given in (("parameter", "parameters", set), ("state", "initial", init)):
            values: dict[str, float] = {}
            for name, value in entries.as_table(given, f"the {kind} values").items():
                for meant in self._meant(name, kind):
                    values.pop(meant, None)
                    values[meant] = finite(value, f"'{name}'")
            vars(changed)[table] = getattr(self, table).changed(values)
            formulas = overruled(formulas, getattr(self, table), values)
        vars(changed)["_drawn"] = FrozenMap((stem, seed) for stem, seed in self._drawn.items() if stem in formulas)
        changed._work_out(formulas)
        check_values(changed)
        return changed

    def _with_seed(self, seed: int, *, is_repeated: bool = False) -> "Model":
        """A copy whose random constants are drawn from `seed`, and stay as they are from then on.

        For runs that are repeated the starts stay random, since `computed.followed` draws them for each.
        """
        computed = Computed(self, self._formulas, seed)
        if not (random := [name for name in self._formulas if computed.is_random(name)]):
            return self
        changed, formulas, drawn = copy.copy(self), dict(self._formulas), dict(self._drawn)
        vars(changed).update(parameters=computed.checked(self.parameters), initial=computed.checked(self.initial))
        for name in (name for name in random if not (is_repeated and self.initial.entry_of(name))):
            if self._network and self._is_stem(name) and self._network.count(name) > MOST_WRITTEN_DRAWS:
                drawn[name] = seed
                continue
            del formulas[name]
            # One node's formula, however plain, stands in the way of its stem's.
            if computed.inputs(name) or self._entry_of(name) in formulas:
                members = [own for own in self._members([name]) if own == name or own not in self._formulas]
                formulas |= {own: computed.drawn(own) for own in members}
        vars(changed).update(_formulas=FrozenMap(formulas), _drawn=FrozenMap(drawn))
        return changed

    def _with_preset(self, name: str | None) -> "Model":
        """A copy with the values of one of the model's sets. With None, the model itself."""
        if name is None:
            return self
        if not self.sets:
            raise InputError("this model has no named sets for --preset to choose from.")
        matches = self._same_name(name, self.sets) or [name]
        values = self.sets[entries.one_of(matches[0], self.sets, "preset")]
        starts = {key: value for key, value in values.items() if self.initial.entry_of(self._meant(key)[0])}
        return self.with_values({key: value for key, value in values.items() if key not in starts}, starts)

    @cached_property
    def _structure(self) -> str:
        """A digest of all that compiled code depends on: everything but values and labels."""
        own = self._network
        network = own and (own.size, own.couplings, own.per_node, len(own.graphs), [*map(own.count, own.synapses)])
        parts = (self.equations, self.definitions, self.events, self.noise, self.history, self.outputs)
        angles = [self.angles.of_first()] if self.angles else []
        orders = [("orders", self.orders)] if self.orders else []
        return hashlib.sha256(
            repr((parts, self.discrete, list(self.parameters.entries), network, *angles, *orders)).encode()
        ).hexdigest()

    def to_toml(self) -> str:
        """The text of a model file that loads as this model.

        Returns
        -------
        str

        Notes
        -----
        It needs no other file: a network's node is written out, and so are its edges, unless a name gives them.

        Examples
        --------
        >>> iso.Model({"x": "-x"}).to_toml().splitlines()[:2]
        ['[equations]', 'x = "-x"']
        """
        return to_toml(self)

    def __repr__(self) -> str:
        kind = "map" if self.discrete else "flow"
        sizes = f"{len(self.initial)} states, {len(self.parameters)} parameters"
        return f"<Model {self.name or 'without a name'}: a {kind} with {sizes}>"

    def _repr_latex_(self) -> str:
        return f"$${to_latex(self)}$$"
