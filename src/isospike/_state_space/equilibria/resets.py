"""The thresholds of a model's resets, as functions of the states."""

from typing import Any

import numpy as np

from isospike._compile.function import cached_function
from isospike._equilibria.vector_field import Array
from isospike._model.flatten import flattened
from isospike._model.model import Model
from isospike._state_space.equilibria.setting import Setting


def guards(model: Model, setting: Setting, x: Array) -> Array:
    """For the field's unknowns `x`, a column for each of the setting's resets, which is positive beyond it."""
    flat = flattened(model)
    names = [*flat.states, *flat.parameters]

    def build() -> tuple[list[Any], list[Any]]:
        import sympy

        from isospike._model.functions import TIME
        from isospike._model.symbolic import equations

        resets = zip(flat.events, equations(flat).resets, strict=True)
        return [*map(sympy.Symbol, names), TIME], [reset.guard for event, reset in resets if event in setting.resets]

    readout = setting.field.readout
    values = np.array([*flat.initial.values(), *flat.parameters.values(), setting.time or 0.0])
    arguments = np.tile(values, (*x.shape[:-1], 1))
    arguments[..., [names.index(name) for name in readout.names]] = readout(x)
    return np.asarray(cached_function(repr(("guards", flat._structure)), build)(arguments))
