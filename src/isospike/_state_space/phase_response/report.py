"""A phase response as JSON and as a table."""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

_OF_PAIR = ("interaction", "drift")


def _by_state(values: "xr.DataArray") -> dict[str, Any]:
    """A slice may have kept a single state, or a single phase."""
    values = values if "state" in values.dims else values.expand_dims("state")
    return {str(name): np.atleast_1d(values.sel(state=name).values) for name in values["state"].values}


def summary(result: "xr.Dataset") -> dict[str, Any]:
    content = {name: result[name].item() for name in ("cycle_time", "multiplier", "normalisation_error")}
    content["phase"] = np.atleast_1d(result["phase"].values)
    content |= {name: _by_state(result[name]) for name in ("response", "cycle")}
    if "interaction" in result:
        content |= {name: np.atleast_1d(result[name].values) for name in _OF_PAIR}
        locked = zip(*(np.atleast_1d(result[name].values) for name in ("locked_phase", "locked_stable")), strict=True)
        content["locked"] = [{"phase": float(phase), "stable": bool(is_stable)} for phase, is_stable in locked]
    return content


def table(result: "xr.Dataset") -> dict[str, Any]:
    columns = {"phase": np.atleast_1d(result["phase"].values)}
    for name in ("response", "cycle"):
        columns |= {f"{name}_{state}": values for state, values in _by_state(result[name]).items()}
    return columns | {name: np.atleast_1d(result[name].values) for name in _OF_PAIR if name in result}
