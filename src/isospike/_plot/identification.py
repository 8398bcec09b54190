"""An identification: the estimates and the synchronisation errors against time, and the fit over the data."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import NDArray

from isospike._errors import InputError, listed, suggestion
from isospike._plot import style
from isospike._plot.kinds import check_kinds
from isospike._plot.labels import label, number, symbol
from isospike._results import settings_of

_Panel: TypeAlias = Callable[[Axes], None]

_MOST_PANELS = 4  # of one kind, unless the variables are chosen
_MOST_POINTS = 40_000
#: In ranges of the recording. A spike over a passive response stays within this, and is shown whole.
_FARTHEST = 20


def draw(result: xr.Dataset, kind: str | None, ax: style.Target, variables: Sequence[str] = ()) -> Any:
    recorded = "recording" in result
    known = ["fit", "errors", "estimates"] if recorded else ["estimates", "errors"]
    kinds = listed(kind) or (known[:1] if style.is_one_panel(ax) else known)
    check_kinds(kinds, known)
    names = [str(name) for name in (*result["parameter"].values, *result["state"].values)]
    for name in variables:
        if name not in names:
            raise InputError(f"'{name}' is neither an unknown nor a state.{suggestion(name, names)}")
    panels = [panel for each in kinds for panel in _panels(result, each, variables)]
    height = min(10.0, 1.2 + (2.0 if len(panels) <= 2 else 1.5) * len(panels))
    axes = style.panels(ax, len(panels), size=(6.4, height), sharex=True)
    for panel, target in zip(panels, axes, strict=True):
        panel(target)
        target.set_xlabel(label("t", result["t"].attrs.get("units", "")))
        _lay_time(target, result)
    style.name_shared_axes_once(axes)
    return style.returned(axes)


def _chosen(result: xr.Dataset, dimension: str, variables: Sequence[str]) -> list[str]:
    return [name for name in variables if name in result[dimension].values]


def _panels(result: xr.Dataset, kind: str, variables: Sequence[str]) -> list[_Panel]:
    if kind == "estimates":
        unknown = _chosen(result, "parameter", variables) or list(result["parameter"].values)
        return [partial(_estimates, result.sel(parameter=unknown))]
    if kind == "errors":
        dimension = str(result["error"].dims[1])
        states = _chosen(result, dimension, variables) or list(result[dimension].values[: len(style.COLOURS)])
        return [partial(_errors, result.sel({dimension: states}))]
    states = _chosen(result, "state", variables) or list(result["observed"].values[:_MOST_PANELS])
    return [partial(_fit, result, state) for state in states]


def _lay_time(ax: Axes, result: xr.Dataset) -> None:
    start, end = result["t"].values[[0, -1]]
    if np.isfinite(stop := float(result["diverged_at"])):
        ax.axvline(stop, color=style.GREY, linewidth=0.8, linestyle=":")
        end = stop + 0.06 * (stop - start) if stop > start else end
        words = f"diverges at $t$ = {number(stop, 4)}"
        place = {"xycoords": ax.get_xaxis_transform(), "xytext": (3, 0), "textcoords": "offset points"}
        ax.annotate(words, (stop, 0.5), rotation=90, va="center", fontsize=8, **place)  # type: ignore[arg-type]
    ax.set_xlim(start, end)


def _limit(ax: Axes, values: NDArray[Any], share: float, *also: float) -> None:
    """Show the bulk of the values: a blow-up would flatten all that came before."""
    if (known := values[np.isfinite(values).any(axis=1)]).size:
        low, high = np.nanmin(known), np.nanmax(known)
        bulk = [*also, *np.nanquantile(known[:, np.isfinite(known).any(axis=0)], [1 - share, share], axis=0).ravel()]
        if high - low > 3 * np.ptp(bulk) > 0:
            ax.set_ylim(max(low, min(bulk) - 0.5 * np.ptp(bulk)), min(high, max(bulk) + 0.5 * np.ptp(bulk)))


def _as_ratios(values: NDArray[Any], reference: NDArray[Any], recorded: bool) -> bool:
    """Values of very different sizes, or that move by their standard errors, are legible only as ratios."""
    sizes = np.abs(reference[np.isfinite(reference)])
    if len(sizes) < 2 or not sizes.all():
        return False
    return recorded or bool(sizes.max() > 10 * sizes.min() and not (np.abs(values / reference) > 10).any())


def _estimates(result: xr.Dataset, ax: Axes) -> None:
    history, recorded = result["history"], "recording" in result
    times, values = history[history.dims[0]].values, style.drawable(history.values)
    reference = result["estimate" if recorded else "true_value"].values
    relative = _as_ratios(values, reference, recorded)
    divisors = reference if relative else np.ones(len(reference))
    for index, name in enumerate(result["parameter"].values):
        shown, words = values[:, index] / divisors[index], symbol(name)
        if not result["identifiable"].values[index]:
            words += " (undetermined)"
        elif relative:
            words += f" = {number(reference[index], 4)}"
        (line,) = ax.plot(times, shown, label=words, linestyle="-" if index < len(style.COLOURS) else "-.")
        if recorded:
            band = result["history_error"].values[:, index] / abs(divisors[index])
            ax.fill_between(times, shown - band, shown + band, color=line.get_color(), alpha=0.2, linewidth=0)
        if np.isfinite(level := reference[index] / divisors[index]):
            ax.axhline(level, color=style.GREY, linewidth=0.6, linestyle="--", zorder=1)
    if not np.isfinite(values).any():
        style.remark(ax, "the data determine no estimate")
    if recorded:
        finals = (reference / divisors)[np.isfinite(reference)]
        # Until the stimulus begins, the bands can be many times the values.
        bands = result["history_error"].values / abs(divisors)
        _limit(ax, np.vstack([values / divisors - bands, values / divisors + bands]), 0.8, *finals)
    else:
        _limit(ax, values / divisors, 0.9, *result["guess"].values / divisors)
    unit = str(result["unit"].values[0]) if len(set(result["unit"].values)) == 1 else ""
    ratio = "estimate so far / final" if recorded else "estimate / true value"
    ax.set_ylabel(ratio if relative else "estimate" + label("", unit))
    style.legend_above(ax, ncols=5 if result["identifiable"].all() else 3)


def _errors(result: xr.Dataset, ax: Axes) -> None:
    errors, recorded = result["error"], "recording" in result
    if _runs_freely(result):
        free = result["free_run"].sel(state=result["observed"].values)
        errors = errors.copy(data=free.values - result["recording"].values)
    names, values = errors[errors.dims[1]].values, style.drawable(errors.values)
    for name, column in zip(names, values.T, strict=True):
        colour = style.GREY if recorded and len(names) == 1 else None
        ax.plot(*_outline(result, column), linewidth=0.6, label=symbol(name), color=colour)
    if np.isfinite(float(result["diverged_at"])):
        _limit(ax, values, 0.97)
    elif recorded:
        _spare_the_blow_up(ax, values, np.multiply.outer([-1, 1], np.nanstd(result["recording"].values, axis=0)))
    what = "response − drive" if not recorded else f"{'model' if _runs_freely(result) else 'fit'} − recording"
    ax.set_ylabel(what if recorded or len(names) > 1 else f"{what} in {symbol(names[0])}")
    if len(names) > 1:
        style.legend_above(ax, ncols=8)


def _runs_freely(result: xr.Dataset) -> bool:
    """A pull makes any model follow the recording, so a fit that failed is shown without it."""
    return "free_run" in result and (not result["converged"] or result["free_run"].equals(result["fit"]))


def _spare_the_blow_up(ax: Axes, values: NDArray[Any], usual: NDArray[Any]) -> None:
    """A free run that leaves for infinity would flatten the recording."""
    low, high = np.nanmin(usual), np.nanmax(usual)
    reach = _FARTHEST * (high - low)
    if reach and ((values < low - reach) | (values > high + reach)).any():
        ax.set_ylim(low - (high - low) / 2, high + (high - low) / 2)


def _fit(result: xr.Dataset, state: str, ax: Axes) -> None:
    if state in result["observed"].values:
        recording = _outline(result, result["recording"].sel(observed=state).values)
        ax.plot(*recording, ".", color=style.GREY, markersize=2.5, mew=0, label="recording", rasterized=True)
    words = "model, running freely" if _runs_freely(result) else "synchronised model"
    words += "" if result["converged"] else " (not converged)"
    fitted = style.drawable(result["free_run" if _runs_freely(result) else "fit"].sel(state=state).values)
    ax.plot(*_outline(result, fitted), color=style.VERMILION, lw=0.7, label=words)
    _spare_the_blow_up(ax, fitted, result["fit"].sel(state=state).values)
    ax.set_ylabel(label(state, settings_of(result)["units"].get(state, "")))
    style.legend_above(ax, markerscale=2.5)


def _outline(result: xr.Dataset, values: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The points to draw: each stretch's extremes if there are too many, and a break at every gap."""
    times = result["t"].values
    if (stretch := 2 * len(times) // _MOST_POINTS) > 2:
        rows = np.arange(len(times) // stretch * stretch).reshape(-1, stretch)
        extremes = (np.nan_to_num(sign * values[rows], nan=-np.inf).argmax(axis=1) for sign in (1, -1))
        kept = np.unique([rows[:, 0] + places for places in extremes])
        times, values = times[kept], values[kept]
    middles = result["gaps"].values.mean(axis=1) if "gaps" in result else np.empty(0)
    places = np.searchsorted(times, middles)
    return np.insert(times, places, middles), np.insert(values, places, np.nan)
