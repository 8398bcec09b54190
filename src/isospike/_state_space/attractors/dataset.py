"""A search's findings as a Dataset. Everything is built with a row for each value of the parameter."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from isospike._measures.lists import Floats
from isospike._model.model import Model
from isospike._results import provenance, stored_name
from isospike._state_space.attractors.census import DIVERGED, UNRESOLVED, Indices
from isospike._state_space.attractors.search import Findings

_LONG_NAMES = {
    "regime": "regime",
    "period": "period",
    "cycle_time": "cycle time",
    "lyapunov": "largest Lyapunov exponent",
    "lyapunov_error": "standard error of the exponent",
    "share": "share of the starts",
    "share_error": "standard error of the share",
    "hidden": "whether no unstable equilibrium leads to it",
    "mean": "mean",
    "minimum": "minimum",
    "maximum": "maximum",
    "start": "a start on the attractor",
    "diagram": "maxima, iterates or resting value of the spike variable",
    "path": "a stretch of the attractor",
    "basin": "attractor reached; 0 if unresolved, -1 if diverged",
    "diverged": "share of the starts that diverged",
    "unresolved": "share of the starts that reached no attractor",
    "initial": "start",
}
_TAKEN = {*_LONG_NAMES, "attractor", "entry", "point", "run"}


def numbers_of(findings: Findings) -> Indices:
    """Each attractor's number in a result: that of its family, from 1, by falling share."""
    reached = findings.families[findings.labels[findings.labels >= 0]]
    counts = np.bincount(reached, minlength=findings.families.max(initial=-1) + 1)
    return np.asarray(np.argsort(np.argsort(-counts, kind="stable"))[findings.families] + 1)


def basins_of(findings: Findings) -> Indices:
    # The two negative labels count from the end.
    return np.asarray(np.append(numbers_of(findings), [-1, 0])[findings.labels])


def attractors_dataset(
    model: Model, grid: Mapping[str, Floats], line: Mapping[str, Floats], findings: Findings
) -> xr.Dataset:
    labels, size = findings.labels, len(model.states)
    numbers, basins = numbers_of(findings), basins_of(findings)
    count = numbers.max(initial=0)

    def table(values: Any, blank: Any = np.nan) -> Any:
        values = np.asarray(values)
        filled = np.full((len(labels), count, *values.shape[1:]), blank, dtype=values.dtype)
        filled[findings.groups, numbers - 1] = values
        return filled

    shares = np.bincount(labels[labels >= 0], minlength=len(numbers)) / labels.shape[1]
    # Agresti and Coull's, which is not zero for a basin that no start has met.
    guarded = (shares * labels.shape[1] + 0.5) / (labels.shape[1] + 1)
    entries: dict[str, tuple[tuple[str, ...], Any]] = {}
    each = ("attractor",)
    looks, none = findings.looks, np.empty((0, size))
    verdicts = vars(looks.fates.verdicts) if looks else {}
    entries["regime"] = each, table(verdicts.get("regime", np.empty(0, dtype=str)), "")
    entries["period"] = each, table(verdicts.get("period", np.empty(0, dtype=int)), 0)
    entries["cycle_time"] = each, table(verdicts.get("cycle_time", np.empty(0)))
    for name in ("lyapunov", "lyapunov_error"):
        entries[name] = each, table(getattr(looks, name, np.empty(0)))
    entries["share"] = each, table(shares, 0)
    entries["share_error"] = each, table(np.sqrt(guarded * (1 - guarded) / (labels.shape[1] + 1)))
    if not np.isnan(findings.is_hidden).all():
        entries["hidden"] = each, table(findings.is_hidden) if line else table(findings.is_hidden > 0, False)
    entries["mean"] = (*each, "state"), table(getattr(looks, "mean", none)[:, :size])
    for name, choose in (("minimum", np.fmin), ("maximum", np.fmax)):
        extremes = choose(getattr(looks, name, none)[:, :size], choose.reduce(findings.paths, axis=1))
        entries[name] = (*each, "state"), table(extremes)
    entries["start"] = (*each, "state"), table(findings.paths[:, 0])
    if line:
        entries["diagram"] = (*each, "entry"), table(looks.diagram if looks else np.empty((0, 1)))
    if findings.paths.shape[1] > 1:
        entries["path"] = (*each, "point", "state"), table(findings.paths)
    entries["diverged"] = (), (labels == DIVERGED).mean(axis=1)
    entries["unresolved"] = (), (labels == UNRESOLVED).mean(axis=1)
    axes = {name: stored_name(name, _TAKEN) for name in (*line, *grid)}
    if grid:
        entries["basin"] = tuple(axes[name] for name in grid), basins.reshape(-1, *map(len, grid.values()))
    else:
        entries["basin"] = ("run",), basins

    along = tuple(axes[name] for name in line)
    variables = {
        name: ((*along, *dimensions), rows if line else rows[0], {"long_name": _LONG_NAMES[name]})
        for name, (dimensions, rows) in entries.items()
    }
    if findings.starts is not None:
        variables["initial"] = ("run", "state"), findings.starts, {"long_name": _LONG_NAMES["initial"]}
    coordinates: dict[str, Any] = {"attractor": np.arange(1, count + 1), "state": list(model.states)}
    for name, values in {**line, **grid}.items():
        unit = model.details[name].unit if name in model.details else ""
        coordinates[axes[name]] = axes[name], values, {"units": unit} if unit else {}
    box = zip(model.states, *findings.box, strict=True) if findings.box else ()
    settings = {
        **findings.settings.as_dict(),
        "axes": list(axes.values()),
        "parameter": next(iter(along), None),
        "starts": labels.shape[1],
        "within": {name: [float(low), float(high)] for name, low, high in box},
    }
    return xr.Dataset(variables, coordinates, provenance("attractors", model, settings, findings.notes))
