"""A model on the engine: its compiled form, and rows of parameters and starts for it."""

from collections.abc import Collection, Mapping
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from isospike._errors import InputError
from isospike._integrate.engine import Engine
from isospike._integrate.request import Cells, Floats
from isospike._integrate.shape import Shape
from isospike._model.model import Model

if TYPE_CHECKING:
    from isospike._model.symbolic import Equations

# From here on a network fills the vectors with its own nodes, and stays in the processor's cache.
_MOST_WIDE_NODES = 24


def edges_of(model: Model) -> Floats:
    return np.array(model._network.edges if model._network else (), dtype=float).reshape(-1, 3)


def differs_between_nodes(model: Model, stem: str, varied: Collection[str]) -> bool:
    """Whether a node's parameter or start can differ from another's, when the names in `varied` change."""
    names, values = model._resolve(stem), model.initial if stem in model.equations else model.parameters
    varying = sum(name in varied for name in names)
    return varying < len(names) and (varying > 0 or len({values[name] for name in names}) > 1)


def _equations(model: Model, tangents: int) -> "Equations":
    from isospike._model.symbolic import equations, with_tangents

    system = equations(model)
    if tangents and system.delays:
        raise InputError("Lyapunov exponents do not apply to this model, because it has delays.")
    return with_tangents(system, tangents) if tangents else system


def engine_for(model: Model, *, tangents: int = 0, many: bool) -> Engine:
    """`many` says that there will be enough cells at a time to fill a vector."""
    wide = many and (not model._network or model._network.size <= _MOST_WIDE_NODES)
    return Engine(f"{model._structure} {tangents}", partial(_equations, model, tangents), edges_of(model), wide=wide)


@cache
def _first_tangents(size: int, count: int, moving: int) -> Floats:
    """Orthonormal, and in general position, so that no symmetry can hide a direction of growth.

    Only the first `moving` states are disturbed: the others are parameters that events assign.
    """
    scattered = np.sin(np.arange(1, moving * count + 1) ** 2 * 1.2345).reshape(moving, count)
    return np.pad(np.linalg.qr(scattered)[0].T, ((0, 0), (0, size - moving))).ravel() if count else np.empty(0)


class Rows:
    """Makes the engine's rows from named values. A name may stand for several columns."""

    def __init__(self, shape: Shape, values: Mapping[str, float], *, is_network: bool, moving: int = 0) -> None:
        stems = shape.states[: shape.base // shape.nodes]
        own = [f"{stem}_{node + 1}" if is_network else stem for stem in stems for node in range(shape.nodes)]
        # A shared parameter that events assign is held as a state of every node.
        states = [name if name in values else stems[index // shape.nodes] for index, name in enumerate(own)]
        self._split = len(shape.parameters)
        self._columns: dict[str, list[int]] = {}
        for column, name in enumerate([*shape.parameters, *states]):
            self._columns.setdefault(name, []).append(column)
        size = shape.tangent_size * shape.nodes
        tangents = _first_tangents(size, shape.tangents, moving or size)
        self._row = np.concatenate([[values[name] for name in (*shape.parameters, *states)], tangents])

    def cells(self, varied: Mapping[str, Floats], starts: Floats, numbers: NDArray[np.int64]) -> Cells:
        table = np.tile(self._row, (len(numbers), 1))
        for name, values in varied.items():
            table[:, self._columns.get(name, [])] = values[:, None]
        return Cells(table[:, : self._split], table[:, self._split :], starts, numbers)
