"""An orbit in the plane or the space of its variables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from isospike._plot import style
from isospike._plot.labels import label_of, symbol
from isospike._plot.traces import Traces


def portrait(ax: Axes, traces: Traces, values: Sequence[xr.DataArray]) -> None:
    """Two or three variables against each other; one alone against its next value, or its rate."""
    columns = [style.drawable(each.values) for each in values]
    labels = [label_of(each) for each in values]
    if len(values) == 1 and traces.discrete:
        columns, labels = [columns[0][:-1], columns[0][1:]], [labels[0], f"next {labels[0]}"]
    elif len(values) == 1:
        rate = np.gradient(columns[0], traces.times) if traces.times.size > 1 else columns[0] * np.nan
        columns, labels = [columns[0], rate], [labels[0], f"d{symbol(str(values[0].name))}/d$t$"]

    regime = traces.result["regime"].item()
    look: dict[str, Any] = {"linewidth": 0.8 if regime in ("periodic", "subthreshold", "rest") else 0.35}
    if traces.discrete:
        size = 4 if regime == "periodic" else float(np.clip(120 / np.sqrt(traces.times.size), 0.7, 3))
        look = {"linestyle": "", "marker": "o", "markersize": size, "markeredgewidth": 0}
    (line,) = ax.plot(*columns, rasterized=traces.discrete and traces.times.size > 5000, **look)
    if regime == "rest":
        ax.plot(*(column[-1:] for column in columns), "o", color=line.get_color(), markersize=4)
    ax.set(**dict(zip(("xlabel", "ylabel", "zlabel"), labels, strict=False)))
    for axis, column in zip("xyz", columns, strict=False):
        style.spare_the_noise(ax, axis, column)
        getattr(ax, f"{axis}axis").set_major_locator(
            MaxNLocator(4 if axis == "x" or len(columns) == 3 else 6, steps=[1, 2, 2.5, 5, 10])
        )
    if len(columns) == 3:
        _open_box(ax)


def _open_box(ax: Any) -> None:
    for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
        axis.set_pane_color((1, 1, 1, 0))
    ax.grid(False)
    ax.tick_params(labelsize=8, pad=0)
    ax.view_init(elev=20, azim=-55)
    # Matplotlib's layout leaves no room for the third axis's label.
    ax.set_box_aspect(None, zoom=0.88)
