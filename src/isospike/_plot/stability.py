"""The master stability function."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from isospike._errors import InputError, listed
from isospike._plot import style
from isospike._plot.kinds import check_kinds
from isospike._plot.labels import number


def draw(result: xr.Dataset, kind: str | None, ax: style.Target, variables: Sequence[str] = ()) -> Any:
    check_kinds(listed(kind), ["msf"])
    if variables:
        raise InputError("the master stability function has no variables to choose.")
    axes = style.panel(ax, size=(5.2, 3.6))
    coupling, error = result["coupling"].values, result["lyapunov_error"].values
    exponent = np.where(np.isfinite(result["lyapunov"].values), result["lyapunov"].values, np.nan)
    (line,) = axes.plot(coupling, exponent, linewidth=1.3)
    axes.fill_between(coupling, exponent - error, exponent + error, color=line.get_color(), alpha=0.25, lw=0)
    axes.axhline(0, color=style.GREY, linewidth=0.6, zorder=1)
    for low, high in np.clip(result["stable"].values, coupling.min(), coupling.max()):
        label = f"stable from {number(low, 3)} to {number(high, 3)}"
        axes.axvspan(low, high, color=style.GREEN, alpha=0.12, linewidth=0, label=label)
    if result["stable"].size:
        style.legend_above(axes, ncols=2)
    axes.margins(x=0)
    axes.set(xlabel="coupling strength × Laplacian eigenvalue", ylabel="largest transverse exponent")
    return axes
