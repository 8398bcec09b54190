"""The phase plane: flow, nullclines, manifolds, cycles, trajectories and equilibria."""

from collections.abc import Iterator, Sequence
from itertools import product
from textwrap import fill
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from matplotlib.patheffects import withStroke

from isospike._errors import InputError, listed
from isospike._plot import style
from isospike._plot.kinds import check_kinds
from isospike._plot.labels import number, symbol
from isospike._results import settings_of, states_of

_NULLCLINE_COLOURS = (style.VERMILION, style.GREEN)

_FLOW = "#c9c9c9"
_LOOKS: dict[str, dict[str, Any]] = {
    "stable manifold": {"color": style.BLUE, "linewidth": 1.1, "zorder": 2.3},
    "unstable manifold": {"color": style.PURPLE, "linewidth": 1.1, "zorder": 2.2},
    "stable cycle": {"color": style.INK, "linewidth": 1.7, "zorder": 2.5},
    "unstable cycle": {"color": style.INK, "linewidth": 1.3, "linestyle": (0, (3, 1.6)), "zorder": 2.5},
    "trajectory": {"color": "#555555", "linewidth": 0.8, "zorder": 2.4},
}
_MOST_FROZEN_SHOWN = 12
_KEY_WIDTH = 4.7  # inches, in three columns
_MOST_COPIES = 60  # of a curve, a turn apart
_SHORTEST_WITH_ARROW = 0.15  # of the window
_ARROW_AFTER = 0.22  # of the window, from a saddle or a start


def draw(result: xr.Dataset, kind: str | None, ax: style.Target, variables: Sequence[str] = ()) -> Any:
    check_kinds(listed(kind), ["portrait"])
    names = states_of(result)
    if list(variables) == names[::-1]:
        result = result.isel(state=[1, 0]).rename(grid_x="grid_y", grid_y="grid_x").transpose("grid_y", "grid_x", ...)
        names.reverse()
    if variables and list(variables) != names:
        raise InputError(f"this portrait is of {','.join(names)}. For other states, make another.")
    is_narrow = _is_narrow(ax)
    axes = style.panel(ax, size=(5.2, 4.5))
    settings = settings_of(result)
    window = result["window"].values
    if axes.has_data() and axes.get_autoscalex_on():
        window = np.array([np.fmin(window[0], axes.viewLim.min), np.fmax(window[1], axes.viewLim.max)])
    # Over another picture, or on the caller's own, the flow would only be in the way.
    if not settings["discrete"] and not axes.has_data():
        _flow(axes, result)
    for index in range(result.sizes["curve"]):
        _curve(axes, result, result.isel(curve=index), settings["discrete"])
    if "guard" in result:
        _thresholds(axes, result)
    _equilibria(axes, result)
    axes.set(xlim=window[:, 0], ylim=window[:, 1], xlabel=symbol(names[0]), ylabel=symbol(names[1]))
    if axes.images:
        # A pale edge keeps a curve visible on any colour of a map.
        for line in axes.lines:
            line.set_path_effects([withStroke(linewidth=line.get_linewidth() + 1.2, foreground="white")])
    # A run that is laid over this must not pass for a manifold.
    axes.set_prop_cycle(color=[style.ORANGE, style.SKY, style.GREY])
    _legend(axes, is_narrow or bool(axes.images))
    _say_what_is_frozen(axes, settings)
    return axes


def _is_narrow(ax: style.Target) -> bool:
    """Whether a key of three columns would not fit."""
    if isinstance(ax, Axes):
        return bool(ax.bbox.width / ax.figure.dpi < _KEY_WIDTH)
    return isinstance(ax, Figure) and ax.get_figwidth() < _KEY_WIDTH + 0.3


def _flow(axes: Axes, result: xr.Dataset) -> None:
    window = result["window"].values
    rates = result["flow"].values
    with np.errstate(all="ignore"):
        # Matplotlib squares the rates, and only their direction is wanted.
        rates = rates / np.abs(rates / (window[1] - window[0])).max(axis=-1, keepdims=True).max()
    if "guard" in result:
        rates = np.where((result["guard"].values > 0).any(axis=-1, keepdims=True), np.nan, rates)
    across, up = np.moveaxis(np.ma.masked_invalid(rates), -1, 0)
    look: dict[str, Any] = {"color": _FLOW, "linewidth": 0.5, "arrowsize": 0.65, "density": 0.9, "zorder": 1}
    axes.streamplot(result["grid_x"].values, result["grid_y"].values, across, up, minlength=0.25, **look)


def _copies(result: xr.Dataset, points: np.ndarray) -> Iterator[np.ndarray]:
    """The points, in every turn of the angles that reaches the window."""
    if "turns" not in result:
        yield points
        return
    shifts = result["turns"].values
    window = result["window"].values
    counts = []
    for shift in shifts:
        axis = np.abs(shift / (window[1] - window[0])).argmax()
        reach = np.subtract.outer(window[:, axis], points[:, axis]) / shift[axis]
        counts.append(sorted(range(int(np.ceil(reach.min())), int(np.floor(reach.max())) + 1), key=abs)[:_MOST_COPIES])
    for count in product(*counts):
        yield points + np.array(count) @ shifts


def _curve(axes: Axes, result: xr.Dataset, curve: xr.Dataset, discrete: bool) -> None:
    kind = curve["curve_kind"].item()
    points = curve["points"].dropna("point").values
    if kind == "nullcline":
        name = curve["curve_of"].item()
        colour = _NULLCLINE_COLOURS[states_of(result).index(name)]
        axes.plot(*points.T, color=colour, linewidth=1.4, zorder=2, label=f"{symbol(name)}-nullcline")
        return
    look = _LOOKS[kind]
    if discrete:
        size = float(np.clip(60 / np.sqrt(len(np.unique(points.round(6), axis=0)) + 1), 1.2, 3.5))
        axes.plot(*points.T, "o", color=look["color"], markersize=size, markeredgewidth=0, label="iterates", zorder=2.4)
        return
    jumps = np.flatnonzero(curve["jumps"].values[1 : len(points)]) + 1
    for copy in _copies(result, points):
        broken = np.insert(copy, jumps, np.nan, axis=0)
        axes.plot(*broken.T, label=kind, **look)
        for jump in jumps:
            axes.plot(*copy[jump - 1 : jump + 1].T, ":", color=look["color"], linewidth=0.7, label="reset")
        _arrow(axes, result["window"].values, broken, kind)
        if kind == "trajectory":
            axes.plot(*copy[0], "s", color=look["color"], markersize=3, zorder=look["zorder"])


def _arrow(axes: Axes, window: np.ndarray, points: np.ndarray, kind: str) -> None:
    """One head, in the direction of time."""
    shares = (points - window[0]) / (window[1] - window[0])
    is_seen = (np.abs(shares - 0.5) < 0.48).all(axis=1)
    lengths = np.cumsum(np.where(is_seen[1:] & is_seen[:-1], np.linalg.norm(np.diff(shares, axis=0), axis=1), 0))
    if not len(lengths) or lengths[-1] < _SHORTEST_WITH_ARROW:
        return
    index = np.searchsorted(lengths, 0.3 * lengths[-1] if "cycle" in kind else min(_ARROW_AFTER, lengths[-1] / 2))
    # A stable manifold is kept from its saddle outwards.
    tail, head = points[index : index + 2][:: -1 if kind == "stable manifold" else 1]
    look = {"color": _LOOKS[kind]["color"], "zorder": _LOOKS[kind]["zorder"], "linewidth": 0}
    size = 9 + 3 * _LOOKS[kind]["linewidth"]
    axes.add_artist(FancyArrowPatch(tail, head, arrowstyle="-|>", mutation_scale=size, shrinkA=0, shrinkB=0, **look))


def _thresholds(axes: Axes, result: xr.Dataset) -> None:
    from contourpy import contour_generator

    for guard in result["guard"].transpose("event", ...).values:
        for line in contour_generator(result["grid_x"].values, result["grid_y"].values, guard).lines(0):
            axes.plot(*np.asarray(line).T, "-.", color=style.GREY, linewidth=0.9, label="threshold")


def _equilibria(axes: Axes, result: xr.Dataset) -> None:
    """Stable ones are filled, saddles half filled, and unstable ones open."""
    look: dict[str, Any] = {"color": style.INK, "markersize": 6.5, "markeredgewidth": 1, "linestyle": "", "zorder": 4}
    kinds = set(result["type"].values)
    for state, kind, is_stable in zip(*(result[name].values for name in ("states", "type", "stable")), strict=True):
        if kind in ("line", "surface"):
            continue
        filling: dict[str, Any] = {"markerfacecolor": style.INK if is_stable else "white"}
        if kind == "saddle":
            filling = {"fillstyle": "left", "markerfacecoloralt": "white"}
        marker = "o" if kind.endswith(("node", "focus", "saddle")) else "D"
        stability = kind.split()[0]
        name = f"{stability} node or focus" if {f"{stability} node", f"{stability} focus"} <= kinds else str(kind)
        for copy in _copies(result, state[None]):
            axes.plot(*copy.T, marker=marker, label=name, **look, **filling)
    if "line_states" in result:
        values = result["line_eigenvalues_real"].values[:, 0]
        is_stable = np.abs(values) < 1 if settings_of(result)["discrete"] else values < 0
        lines = result["line_of"].values
        changes = np.flatnonzero((is_stable[1:] != is_stable[:-1]) | (lines[1:] != lines[:-1])) + 1
        for piece in np.split(np.arange(len(lines)), changes):
            name, dashes = ("stable equilibria", "-") if is_stable[piece[0]] else ("other equilibria", (0, (1, 1)))
            for copy in _copies(result, result["line_states"].values[piece]):
                axes.plot(*copy.T, color=style.INK, linewidth=2.6, linestyle=dashes, zorder=3, label=name)


def _legend(axes: Axes, is_narrow: bool) -> None:
    handles, labels = axes.get_legend_handles_labels()
    once: dict[str, Any] = dict(zip(labels, handles, strict=True))
    if earlier := axes.get_legend():
        once |= {str(each.get_label()): each for each in earlier.legend_handles if each}
    order = sorted(once, key=lambda name: 0 if "nullcline" in name else 1 + [*_LOOKS, name].index(name))
    if order:
        look: dict[str, Any] = {"fontsize": 7.5, "labelspacing": 0.3} if is_narrow else {}
        columns = 2 if is_narrow or len(order) == 4 else 3
        style.legend_above(axes, handles=[once[name] for name in order], ncols=columns, handlelength=1.8, **look)


def _say_what_is_frozen(axes: Axes, settings: dict[str, Any]) -> None:
    frozen = dict(settings["frozen"])
    if settings["held_time"] is not None:
        frozen = {"t": settings["held_time"], **frozen}
    if not frozen:
        return
    parts = [f"{symbol(name)}\u00a0=\u00a0{number(value, 4)}" for name, value in frozen.items()]
    more = f" and {len(parts) - _MOST_FROZEN_SHOWN} more" if len(parts) > _MOST_FROZEN_SHOWN else ""
    text = fill(f"frozen at {', '.join(parts[:_MOST_FROZEN_SHOWN])}{more}", 80)
    place: dict[str, Any] = {"xycoords": ("axes fraction", axes.xaxis.label), "textcoords": "offset points"}
    axes.annotate(text, (0.5, 0), (0, -3), ha="center", va="top", fontsize=9, **place)
