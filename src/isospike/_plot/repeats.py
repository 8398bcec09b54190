"""The repeats of each cell as one cell: a number's mean with its band, lists together, and the commonest regime."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from isospike._results import REPEAT

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def band_label(result: xr.Dataset) -> str:
    return f"mean ± s.d. of {result.sizes[REPEAT]} runs"


def mean_and_deviation(values: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Over the repeats that have a value."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return values.mean(REPEAT, keep_attrs=True), values.std(REPEAT, ddof=1)


def draw_band(ax: "Axes", x: Any, mean: Any, deviation: Any, colour: Any, label: str | None) -> None:
    ax.fill_between(x, mean - deviation, mean + deviation, color=colour, alpha=0.25, linewidth=0, label=label)


def pooled(result: xr.Dataset) -> xr.Dataset:
    if REPEAT not in result.dims:
        return result
    if result.sizes[REPEAT] == 1:
        return result.isel({REPEAT: 0}, drop=True)
    words = {"band": band_label(result), "mean": f"mean of {result.sizes[REPEAT]} runs"}
    joined = result.isel({REPEAT: _commonest(result)}).drop_vars(REPEAT, errors="ignore")
    for name, values in result.data_vars.items():
        picture = values.attrs.get("picture")
        if picture == "diagram":
            entries = values.transpose(*joined["regime"].dims, REPEAT, ...).values
            entries = entries.reshape(*joined["regime"].shape, -1)
            joined[name] = (*joined["regime"].dims, f"{name} of all repeats"), entries, values.attrs
        elif picture and name not in ("period", "final"):
            mean, deviation = mean_and_deviation(values)
            joined = joined.assign({name: mean, f"{name}_error": deviation.assign_attrs(words)})
    return joined


def _commonest(result: xr.Dataset) -> xr.DataArray:
    """For each cell, the first repeat that has its commonest regime and period."""
    regime, period = (result[name].transpose(..., REPEAT) for name in ("regime", "period"))
    classes = np.unique(regime.values, return_inverse=True)[1].reshape(regime.shape) + 16 * period.values
    votes = np.stack([(classes == classes[..., [each]]).sum(axis=-1) for each in range(classes.shape[-1])], axis=-1)
    return xr.DataArray(votes.argmax(axis=-1), dims=regime.dims[:-1])
