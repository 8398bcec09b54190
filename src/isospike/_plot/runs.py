"""Pictures of one run: time series, phase portraits and intervals, and how panels of them are arranged."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from isospike._plot import style, synchrony
from isospike._plot.kinds import RUN_PICTURES, check_kinds, check_run_picture, listed
from isospike._plot.labels import label_of, plain, symbol
from isospike._plot.portraits import portrait
from isospike._plot.reading import settings_of, states_of
from isospike._plot.traces import Traces

_MOST_NODES = 6

Painter = Callable[[Axes], None]


def draw(result: xr.Dataset, kind: str | None, ax: style.Target, variables: Sequence[str] = ()) -> Any:
    traces = Traces(result)
    kinds = listed(kind) or _default_kinds(traces, variables)[: 1 if style.is_one_panel(ax) else None]
    check_kinds(kinds, RUN_PICTURES)
    timed: list[Painter] = []
    others: list[tuple[Painter, bool]] = []
    for name in kinds:
        check_run_picture(name, variables, len(states_of(result)), bool(traces.nodes))
        if name == "series":
            shown = [traces.all(variable) for variable in variables or [traces.main()]]
            timed += [partial(_series, traces=traces, values=values) for values in shown]
        elif name in _TIMED:
            timed.append(partial(_TIMED[name], traces=traces, variables=variables))
        elif name == "similarity":
            others.append((partial(synchrony.similarity, lagged=synchrony.lagged(traces)), False))
        else:
            chosen = _PORTRAITS[name](traces, variables)
            painter = partial(synchrony.pair if name == "pair" else portrait, traces=traces, values=chosen)
            others.append((painter, len(chosen) == 3))

    axes = _lay_out(ax, len(timed), [three_d for _, three_d in others])
    for panel, paint in zip(axes, [*timed, *(painter for painter, _ in others)], strict=True):
        paint(panel)
    for panel in axes[: len(timed)]:
        panel.set(xlabel=traces.time_label, xlim=traces.window())
        panel.locator_params(axis="x", nbins=6)
    style.name_shared_axes_once(axes[: len(timed)] or axes[:1])
    if not kind and not style.is_one_panel(ax):
        axes[0].set_title(verdict(result), loc="left")
    return style.returned(axes)


def verdict(result: xr.Dataset) -> str:
    regime = str(result["regime"].item())
    named = f"period {int(result['period'])}" if regime == "periodic" else regime
    return named if bool(result.get("settled", True)) or regime in ("diverged", "failed") else f"{named} (not settled)"


def _default_kinds(traces: Traces, variables: Sequence[str]) -> list[str]:
    if variables:
        return ["series"]
    if traces.nodes > _MOST_NODES:
        return ["space-time"]
    if traces.nodes > 1:
        return ["series", "error", "pair"]
    return ["series", "phase"] if len(traces.names) > 1 or traces.discrete else ["series"]


def _lay_out(target: style.Target, timed: int, solids: Sequence[bool]) -> list[Axes]:
    """The panels against time stacked on the left, and the others beside them; True marks one in 3-D."""
    height = max(2.9, 1.45 * timed + 0.6)
    if not solids:
        return style.panels(target, timed, size=(6.6, height), sharex=True)
    if not timed and len(solids) == 1:
        return [style.panel(target, size=(5.0, 4.4) if solids[0] else (4.3, 3.9), three_d=solids[0])]
    if given := style.given_axes(target, [*[False] * timed, *solids]):
        return given
    widths = [*[5.6] * bool(timed), *[min(height, 3.6) + 0.5 * solid for solid in solids]]
    figure, place = style.room(target, (sum(widths), height))
    grid = place.subgridspec(1, len(widths), width_ratios=widths)
    columns = [grid[index] for index in range(len(widths))]
    axes = []
    if timed:
        axes += list(columns.pop(0).subgridspec(timed, 1).subplots(sharex=True, squeeze=False).flat)
    for column, solid in zip(columns, solids, strict=True):
        axes.append(figure.add_subplot(column, projection="3d" if solid else None))
    return axes


def _series(ax: Axes, traces: Traces, values: xr.DataArray) -> None:
    columns = style.drawable(values.values.reshape(traces.times.size, -1)[:, :_MOST_NODES])
    for node, column in enumerate(columns.T, 1):
        name = symbol(f"{values.name}_{node}") if values.ndim > 1 else None
        name = plain(traces.labels[node - 1]) if name and traces.labels else name
        dots = "." if traces.discrete and traces.times.size <= 300 else ""
        ax.plot(traces.times, column, linewidth=0.7, marker=dots, markersize=3, label=name)
    if values.ndim > 1:
        style.legend_above(ax, ncols=_MOST_NODES)
    spike = settings_of(traces.result)["spike"]
    if spike.get("threshold") is not None and traces.family(str(values.name)) == traces.main():
        ax.axhline(spike["threshold"], color=style.GREY, linewidth=0.5, linestyle=(0, (4, 3)), zorder=1)
    style.spare_the_noise(ax, "y", columns)
    ax.set_ylabel(traces.title(str(values.name)) or label_of(values))


def _intervals(ax: Axes, traces: Traces, variables: Sequence[str]) -> None:
    spikes = traces.result["spike_times"].values
    ax.plot(spikes[1:], np.diff(spikes), "o", markersize=2.5, markeredgewidth=0)
    ax.set_ylim(0, 1.08 * np.diff(spikes).max() if spikes.size > 1 else 1)
    ax.set_ylabel("interspike interval")
    if spikes.size < 2:
        style.remark(ax, "fewer than two spikes")


def _flat(traces: Traces, variables: Sequence[str]) -> list[xr.DataArray]:
    if len(variables) > 1:
        return [traces.one(name) for name in variables]
    name = variables[0] if variables else traces.main()
    return [*traces.companions(name)[:1], traces.one(name)]


def _solid(traces: Traces, variables: Sequence[str]) -> list[xr.DataArray]:
    states = states_of(traces.result)
    if variables or len(states) == 3:
        return [traces.one(name) for name in variables or states]
    companions = traces.companions(traces.main())[:2]
    if len(companions) < 2:
        return [traces.one(name) for name in states[:3]]
    return [*companions, traces.one(traces.main())]


_TIMED: dict[str, Callable[..., None]] = {
    "intervals": _intervals,
    "error": synchrony.error,
    "raster": synchrony.raster,
    "space-time": synchrony.space_time,
}
_PORTRAITS = {"phase": _flat, "phase-3d": _solid, "pair": synchrony.paired}
