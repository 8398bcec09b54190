"""The pictures of `plot` as plain arrays, so that the page shows just what an export will."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import isospike as iso

_MOST_POINTS = 60_000
_MATPLOTLIB = Lock()  # it is not safe in threads


@dataclass(frozen=True)
class Bar:
    title: str
    colours: list[str]  # equal bands, from the bottom
    ticks: dict[float, str]  # by height, from 0 to 1


@dataclass(frozen=True)
class Map:
    pixels: np.ndarray
    values: np.ndarray
    bars: list[Bar]
    key: dict[str, str]  # the colours that no bar explains, by label
    result: xr.Dataset


@dataclass(frozen=True)
class Line:
    x: np.ndarray
    y: np.ndarray
    colour: str
    label: str
    dotted: bool
    dashed: bool


@dataclass(frozen=True)
class Panel:
    labels: tuple[str, str]
    limits: tuple[tuple[float, float], tuple[float, float]]
    lines: list[Line]
    title: str = ""


@contextmanager
def _drawn(result: xr.Dataset, kind: str | None, variables: Sequence[str] = ()) -> Iterator[Axes]:
    with _MATPLOTLIB:
        yield iso.plot(result, kind, ax=Figure().subplots(), variables=variables)


def variable_of(result: xr.Dataset, kind: str) -> str:
    """The one whose values a map of this kind shows."""
    name = kind.replace(":", "_")
    return name if name in result.data_vars else "period"


def traced_map(result: xr.Dataset, kind: str) -> Map:
    values = result[variable_of(result, kind)].values.T.astype(float)
    pixels = np.zeros((*values.shape, 4), np.uint8)
    with _drawn(result, kind) as ax:
        for image in ax.images:
            layer = image.to_rgba(np.ma.asarray(image.get_array()), bytes=True)
            pixels = np.where(layer[..., 3:] > 0, layer, pixels)
        bars = [_bar(image.colorbar) for image in reversed(ax.images) if image.colorbar]
        legend: Any = ax.get_legend()
        key = {each.get_label(): to_hex(each.get_facecolor()) for each in legend.legend_handles} if legend else {}
    return Map(np.ascontiguousarray(pixels).view(np.uint32)[..., 0], values, bars, key, result)


def _bar(bar: Colorbar) -> Bar:
    upright = bar.orientation == "vertical"
    axis = bar.ax.yaxis if upright else bar.ax.xaxis
    scale = axis.get_transform().transform
    low, high = scale(np.array(axis.get_view_interval()))
    ticks = {}
    for value, label in zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True):
        if low <= (place := scale(np.array([value]))[0]) <= high:
            text = f"{value:.6g}" if "mathdefault" in label.get_text() else _plain(label.get_text())
            ticks[float((place - low) / (high - low))] = text
    bands = bar.cmap((np.arange(bar.cmap.N) + 0.5) / bar.cmap.N)
    return Bar(_plain(axis.get_label_text() or bar.ax.get_title("left")), [to_hex(band) for band in bands], ticks)


def traced_panel(result: xr.Dataset, kind: str | None, variables: Sequence[str] = ()) -> Panel:
    with _drawn(result, kind, variables) as ax:
        lines = []
        for line in ax.lines:
            x, y = np.asarray(line.get_xydata(), float)[-_MOST_POINTS:].T
            style, label = line.get_linestyle(), str(line.get_label())
            if line.get_transform() == ax.transData:
                name = "" if label.startswith("_") else _plain(label)
                lines.append(Line(x, y, to_hex(line.get_color()), name, style == "None", style == "--"))
        left, right = ax.get_xlim()
        if kind == "series":
            left = max(left, lines[0].x[0])
        return Panel((_plain(ax.get_xlabel()), _plain(ax.get_ylabel())), ((left, right), ax.get_ylim()), lines)


def file_of(result: xr.Dataset, extension: str, **picture: Any) -> bytes:
    with _MATPLOTLIB, tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"map.{extension}")
        iso.save(result, path, **picture)
        return path.read_bytes()


def _plain(label: str) -> str:
    return re.sub(r"\\mathrm|[${}\\]", "", label)
