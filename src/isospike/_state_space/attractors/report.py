"""Attractors as JSON, as a table and in words."""

from typing import TYPE_CHECKING, Any

import numpy as np

from isospike._results import settings_of

if TYPE_CHECKING:
    import xarray as xr

_NUMBERS = ("regime", "period", "cycle_time", "lyapunov", "lyapunov_error", "share", "share_error", "hidden")
_OF_STATES = ("mean", "minimum", "maximum", "start")


def parameter_of(result: "xr.Dataset") -> str | None:
    """The one that the attractors are followed along, unless a slice has fixed it."""
    name = settings_of(result).get("parameter")
    return name if name in result.dims else None


def summary(result: "xr.Dataset") -> dict[str, Any]:
    """Along a parameter, each entry is a list over its values."""
    found = []
    for number in np.atleast_1d(result["attractor"].values):
        one = result.sel(attractor=number) if "attractor" in result.dims else result
        entry = {"number": int(number), **{name: one[name].values.tolist() for name in _NUMBERS if name in one}}
        for name in _OF_STATES:
            entry[name] = {str(state): one[name].sel(state=state).values.tolist() for state in one["state"].values}
        found.append(entry)
    content = {"attractors": found, **{name: result[name].values.tolist() for name in ("diverged", "unresolved")}}
    if axes := [name for name in settings_of(result)["axes"] if name in result.dims]:
        content["axes"] = {name: result[name].values for name in axes}
    if "run" not in result.dims:
        content["basin"] = result["basin"].values.tolist()
    return content


def table(result: "xr.Dataset") -> dict[str, Any]:
    """A row for each attractor, at each value of the parameter at which it exists."""
    result = result if "attractor" in result.dims else result.expand_dims("attractor")
    regime = result["regime"]
    exists = regime.values != ""

    def column(values: "xr.DataArray") -> Any:
        return values.broadcast_like(regime).transpose(*regime.dims).values[exists]

    names = [*map(str, regime.dims), *(name for name in _NUMBERS if name in result)]
    columns = {name: column(result[name]) for name in names}
    for name in _OF_STATES:
        columns |= {f"{name}_{state}": column(result[name].sel(state=state)) for state in result["state"].values}
    return columns


def motion(regime: str, period: int) -> str:
    return f"period {period}" if regime == "periodic" else regime


def telling_states(result: "xr.Dataset") -> list[str]:
    """The states, those whose means set the attractors furthest apart first."""
    others = [name for name in result["mean"].dims if name != "state"]
    if not result["mean"].size:
        return [str(state) for state in result["state"].values]
    extent = result["maximum"].max(others) - result["minimum"].min(others)
    apart = (result["mean"].max("attractor") - result["mean"].min("attractor")) / extent.where(extent > 0)
    score = apart.fillna(0).mean([name for name in others if name != "attractor"]).values.round(2)
    return [str(state) for state in result["state"].values[np.argsort(-score, kind="stable")]]
