"""What pictures and files need to know of a result, which may have been sliced since it was made."""

import json
from typing import TYPE_CHECKING, Any

from isospike._errors import InputError
from isospike._results import KINDS

if TYPE_CHECKING:
    import xarray as xr


def kind_of(result: object) -> str:
    attributes = getattr(result, "attrs", {}) if hasattr(result, "data_vars") else {}
    if attributes.get("kind") not in KINDS:
        raise InputError(f"expected a whole result of isospike with its attributes, not this {type(result).__name__}.")
    return str(attributes["kind"])


def settings_of(result: "xr.Dataset") -> dict[str, Any]:
    return dict(json.loads(result.attrs.get("settings", "{}")))


def spike_variable(result: "xr.Dataset") -> str:
    return str(settings_of(result)["spike"]["variable"])


def states_of(result: "xr.Dataset") -> list[str]:
    return [str(name) for name in result["state"].values.ravel()] if "state" in result.coords else []


def varied(result: "xr.Dataset") -> list[str]:
    """A sweep's varied names in their order, those that a slice has fixed included."""
    return [name for name in settings_of(result)["axes"] if name in result.coords]


def cell_dimensions(result: "xr.Dataset") -> list[str]:
    """The dimensions that a sweep's cells span, in the order of its varied names."""
    spanned = (str(dimension) for name in varied(result) for dimension in result[name].dims)
    return list(dict.fromkeys(spanned))
