"""The phase portrait of a clicked cell, with the nullclines of a planar model."""

import json
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

import isospike as iso
from isospike._explorer.tracing import Line, Panel, traced_panel
from isospike._explorer.view import Progress

_COLOURS = {"orange": "#d55e00", "green": "#009e73"}  # as in the picture of a portrait


def with_nullclines(run: xr.Dataset, progress: Progress) -> Panel | None:
    """None unless the model has two states, and nullclines that hold throughout the run."""
    states = run["state"].values.tolist()
    if len(states) != 2 or not all(name in run and run[name].dims == ("t",) for name in states):
        return None
    first = {name: run[name].values[0] for name in states}
    start = [first] if np.isfinite(list(first.values())).all() else []
    try:
        plane = iso.portrait(_model_of(run), start=start, progress=progress)
    except iso.InputError:
        return None
    if json.loads(plane.attrs["settings"])["held_time"] is not None:
        return None
    names = plane["state"].values.tolist()
    lines = [
        Line(points[:, 0], points[:, 1], colour, name, dotted=False, dashed=False)
        for name, colour in zip(names, _COLOURS.values(), strict=True)
        for padded in plane["points"].values[plane["curve_of"].values == name]
        if len(points := padded[np.isfinite(padded[:, 0])])
    ]
    panel = traced_panel(run, "phase", names)
    across, up = map(tuple, plane["window"].values.T.tolist())
    title = "nullclines: " + ", ".join(f"{name} in {colour}" for name, colour in zip(names, _COLOURS, strict=True))
    return replace(panel, lines=[*lines, *panel.lines], limits=(across, up), title=title)


def _model_of(run: xr.Dataset) -> iso.Model:
    """With the values of this very run, those of a preset and those drawn at random included."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cell.toml")
        path.write_text(run.attrs["model"], encoding="utf-8")
        return iso.load(path)
