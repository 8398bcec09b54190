"""A portrait as JSON, and as the rows of a table."""

from typing import TYPE_CHECKING, Any

import numpy as np

from isospike._results import settings_of, states_of
from isospike._state_space.equilibria.report import entries

if TYPE_CHECKING:
    import xarray as xr


def _curves(result: "xr.Dataset") -> list[tuple[str, "xr.Dataset", np.ndarray]]:
    rows = (result.isel(curve=index) for index in range(result.sizes["curve"]))
    return [(row["curve_kind"].item(), row, row["points"].dropna("point").values) for row in rows]


def summary(result: "xr.Dataset") -> dict[str, Any]:
    names = states_of(result)
    content: dict[str, Any] = {
        "variables": names,
        "frozen": settings_of(result)["frozen"],
        "window": dict(zip(names, result["window"].values.T.tolist(), strict=True)),
        "equilibria": entries(result),
        "nullclines": {name: [] for name in names},
        "manifolds": [],
        "cycles": [],
        "trajectories": [],
    }
    for kind, row, points in _curves(result):
        stability, _, what = kind.rpartition(" ")
        if what == "nullcline":
            content["nullclines"][row["curve_of"].item()].append(points)
        elif what == "manifold":
            content["manifolds"].append({"kind": stability, "points": points})
        elif what == "cycle":
            values = {name: row[name].item() for name in ("cycle_time", "multiplier")}
            content["cycles"].append({"stable": stability == "stable", **values, "points": points})
        else:
            content["trajectories"].append(points)
    return content


def table(result: "xr.Dataset") -> dict[str, list[Any]]:
    """A row for each equilibrium, and for each point of each curve."""
    rows = [(0, "equilibrium", each["type"], *each["state"].values()) for each in entries(result)]
    for number, (kind, row, points) in enumerate(_curves(result), 1):
        of = row["curve_of"].item()
        rows += [(number, kind, of, *point) for point in points.tolist()]
    own = ["curve", "kind", "detail"]
    header = [*own, *(f"{name}_" if name in own else name for name in states_of(result))]
    return {name: [row[column] for row in rows] for column, name in enumerate(header)}
