"""A model made from another by changing its tables: the engine and the compiler then need know nothing of it."""

from collections.abc import Collection, Mapping
from dataclasses import asdict
from typing import Any

from isospike._model.model import Model
from isospike._model.toml_writer import arguments


def rebuilt(
    model: Model, *, without: Collection[str] = (), parameters: Mapping[str, float] | None = None, **tables: Any
) -> Model:
    """A plain model's dynamics `without` some states or parameters, with more `parameters`, and other `tables`."""
    given: dict[str, Any] = arguments(model) | {"initial": dict(model.initial), "angles": dict(model.angles)}
    # Values that were formulas, or were drawn, stay what they are.
    given["parameters"] = {
        name: {"value": value, **(asdict(model.details[name]) if name in model.details else {})}
        for name, value in model.parameters.items()
    }
    given |= {"outputs": {}, "sets": {}} | tables
    for table in ("equations", "orders", "initial", "bounds", "angles", "history", "parameters"):
        given[table] = {name: value for name, value in given[table].items() if name not in without}
    given["parameters"] |= parameters or {}
    given["run"] = {name: value for name, value in given["run"].items() if name in ("transient", "time")}
    given["spike"] = {} if model.spike.variable in without else {"variable": model.spike.variable}
    return Model(**given)


def with_frozen(model: Model, frozen: Collection[str]) -> Model:
    """The other states' equations, in which the `frozen` ones are parameters at their starting values."""
    if not frozen:
        return model
    return rebuilt(model, without=frozen, parameters={name: model.initial[name] for name in frozen})
