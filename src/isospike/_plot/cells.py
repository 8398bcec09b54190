"""Axes along which a sweep's cells lie, and a grid of cells as a picture."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.patches import Rectangle
from numpy.typing import NDArray

from isospike._plot.labels import label_of

NOT_COMPUTED = {"facecolor": "white", "edgecolor": "#b4b4b4", "hatch": "/////", "linewidth": 0}
# Two colours are never blended into a third, and a PDF or SVG holds the cells themselves. Resampling before
# colouring takes far less memory.
_UNBLENDED: dict[str, Any] = {"interpolation": "none", "interpolation_stage": "data"}


def _even(values: NDArray[Any]) -> bool:
    steps = np.diff(values)
    return bool(np.allclose(steps, steps[:1], rtol=1e-4, atol=0))


def is_logarithmic(values: NDArray[Any]) -> bool:
    """Whether the values rise by a constant factor, and through at least a decade."""
    if values.size < 3 or values.min() <= 0:
        return False
    return values.max() >= 10 * values.min() and _even(np.log(values))


def edges(centres: NDArray[Any]) -> NDArray[np.float64]:
    """The borders of cells with these ascending centres."""
    if is_logarithmic(centres):
        return np.exp(_linear_edges(np.log(centres)))
    return _linear_edges(centres.astype(float))


def _linear_edges(centres: NDArray[np.float64]) -> NDArray[np.float64]:
    if centres.size == 1:
        half = 0.05 * abs(centres[0]) or 0.5
        return np.array([centres[0] - half, centres[0] + half])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.array([2 * centres[0] - middles[0], *middles, 2 * centres[-1] - middles[-1]])


def draw_grid(ax: Axes, values: xr.DataArray, hidden: NDArray[np.bool_], **colouring: Any) -> ScalarMappable:
    """`values` over its two ascending dimensions, the first across, with the `hidden` cells left clear."""
    across, up = (values[dimension] for dimension in values.dims)
    x, y = edges(across.values), edges(up.values)
    shown = np.ma.masked_array(values.values, hidden).T
    drawn: ScalarMappable
    if _even(x) and _even(y):
        extent = (x[0], x[-1], y[0], y[-1])
        drawn = ax.imshow(shown, origin="lower", extent=extent, aspect="auto", **_UNBLENDED, **colouring)
    else:
        drawn = ax.pcolormesh(x, y, shown, rasterized=True, zorder=0, **colouring)
    ax.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]), xlabel=label_of(across), ylabel=label_of(up))
    for coordinate, set_scale in ((across, ax.set_xscale), (up, ax.set_yscale)):
        if is_logarithmic(coordinate.values):
            set_scale("log")
    return drawn


def hatch_background(ax: Axes) -> None:
    """What shows through the cells that are not computed."""
    ax.add_artist(Rectangle((0, 0), 1, 1, transform=ax.transAxes, zorder=-1, **NOT_COMPUTED))  # type: ignore[arg-type]
