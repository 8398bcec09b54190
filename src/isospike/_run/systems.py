"""A model on the engine: its compiled form, and rows of parameters and starts for it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import accumulate
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from isospike._integrate.coupling.structure import MOST_WIDE_NODES
from isospike._integrate.engine import Engine
from isospike._integrate.request import Cells, Floats
from isospike._integrate.shape import Shape
from isospike._model.computed import followed
from isospike._model.model import Model
from isospike._model.orders import check_values
from isospike._model.places import place_values
from isospike._model.syntax import PLACES
from isospike._model.value_table import ValueTable
from isospike._run.options import Settings

if TYPE_CHECKING:
    from isospike._model.passengers import Passenger
    from isospike._model.symbolic import Equations


def differs_between_nodes(model: Model, stem: str, varied: Collection[str]) -> bool:
    """Whether a node's parameter or start can differ from another's, when the names in `varied` change."""
    table = model._table_of(stem)
    values, varying = table.entries[stem], sum(table.entry_of(name) == stem for name in varied)
    return varying < len(values) and (varying > 0 or bool((values != values[0]).any()))


def _equations(model: Model, tangents: int, passengers: Sequence["Passenger"]) -> "Equations":
    import sympy

    from isospike._model.noisy_thresholds import tamed
    from isospike._model.passengers import with_passengers
    from isospike._model.sliding import with_sliding
    from isospike._model.switches import require_smooth_memory
    from isospike._model.symbolic import equations, with_tangents

    angles = {sympy.Symbol(stem): sympy.Float(turn) for stem, turn in model.angles.of_first().items()}
    system = replace(equations(model), angles=angles)
    # A capped rate has the wrong slope, and a run that fails is better than a wrong exponent.
    system = system if tangents else tamed(system)
    system = system if system.orders else with_sliding(system)
    if tangents and system.orders:
        require_smooth_memory(system)
    return with_passengers(with_tangents(system, tangents) if tangents else system, passengers)


def engine_for(model: Model, *, tangents: int = 0, passengers: Sequence["Passenger"] = (), many: bool) -> Engine:
    """`many` says that there will be enough cells at a time to fill a vector."""
    wide = many and (not model._network or model._network.size <= MOST_WIDE_NODES)
    key = f"{model._structure} {tangents} {list(passengers)}"
    graphs = [graph.edges for graph in model._network.graphs] if model._network else None
    return Engine(key, partial(_equations, model, tangents, passengers), graphs, wide=wide)


@cache
def _first_tangents(size: int, count: int, moving: int) -> Floats:
    """Orthonormal, and in general position, so that no symmetry can hide a direction of growth.

    Only the first `moving` states are disturbed: the others are parameters that events assign. With delays there
    may be more tangents than that, which begin at zero.
    """
    scattered = np.sin(np.arange(1, moving * count + 1) ** 2 * 1.2345).reshape(moving, count)
    padding = (0, max(0, count - moving)), (0, size - moving)
    return np.pad(np.linalg.qr(scattered)[0].T, padding).ravel() if count else np.empty(0)


class Template:
    """The engine's rows of parameters and states, from named values. A name may stand for several columns."""

    def __init__(self, shape: Shape, values: ValueTable[float], *, moving: int = 0) -> None:
        self._values, self._split, self._base = values, shape.parameters, shape.base
        ends = accumulate(shape.parameter_slots.values())
        slots = {name: (end - size, end) for (name, size), end in zip(shape.parameter_slots.items(), ends, strict=True)}
        # A shared parameter that events assign is held as a state of every node.
        stems = enumerate(shape.states[: shape.base // shape.nodes])
        rows = {stem: (index * shape.nodes, (index + 1) * shape.nodes) for index, stem in stems}
        rows |= {stem: (first, end) for stem, (_, first, end) in shape.synapses.items()}
        self._columns = {name: slice(*span) for name, span in slots.items()}
        self._columns |= {name: slice(self._split + first, self._split + end) for name, (first, end) in rows.items()}
        self._row = np.zeros(self._split + shape.size)
        for name, columns in self._columns.items():
            # A state that the model does not name is one of our own, and starts at zero like the passengers.
            self._row[columns] = values.entries[name] if name in slots else values.entries.get(name, 0.0)
        size = shape.tangent_size * shape.nodes
        tangents = _first_tangents(size, shape.tangents, moving or size)
        self._row[self._split + shape.base : self._split + shape.first_passenger] = tangents

    def cells(self, varied: Mapping[str, Floats], numbers: NDArray[np.int64], settings: Settings) -> Cells:
        table = np.tile(self._row, (len(numbers), 1))
        for name, values in varied.items():
            entry, member = self._values.locate(name) or (name, None)
            if entry in self._columns:
                table[:, self._columns[entry]][:, slice(None) if member is None else [member]] = values[:, None]
        return Cells.of(table[:, : self._split], table[:, self._split :], self._base, numbers).changed(
            start=settings.start,
            transient=settings.transient,
            time=settings.time,
            tolerance=settings.tolerance,
            longest_step=settings.step or np.inf,
        )


def cells_of(
    model: Model, settings: Settings, shape: Shape, varied: Mapping[str, Floats], numbers: NDArray[np.int64]
) -> Cells:
    check_values(model, varied)
    network, entries = model._network, model.parameters.entries | model.initial.entries
    for place in PLACES if network else ():
        if network and f"{place}()" in shape.parameter_slots:
            entries[f"{place}()"] = place_values(place, network)
    return Template(shape, ValueTable(entries, network), moving=len(model.initial)).cells(varied, numbers, settings)


def moved_to(shape: Shape, cells: Cells, model: Model, settings: Settings) -> Cells:
    """The same cells for an engine of the same model with other tangents or passengers, which begin afresh."""
    states = cells_of(model, settings, shape, {}, cells.numbers).states
    states[:, : shape.base] = cells.states[:, : shape.base]
    return replace(cells, states=states)


def with_followers(
    model: Model, settings: Settings, varied: Mapping[str, Floats], repeats: NDArray[np.int64]
) -> dict[str, Floats]:
    """With the starts that are written in terms of the varied values, or are drawn anew for each repeat."""
    return {**varied, **followed(model, varied, settings.seed, repeats)}
