"""Marks with labels that keep clear of each other and of the lines."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray

from isospike._plot import style

_FONT = 7.5
_MOST_LABELS = 24
_OVERLAP = 50  # a cost at which a label is left out
_ANGLES = np.radians([45, 135, -45, -135, 90, -90, 0, 180])


def label_points(
    ax: Axes, x: NDArray[Any], y: NDArray[Any], labels: Sequence[str], is_main: Sequence[bool] | None = None
) -> None:
    """Mark the points that are in view. Those on one spot share a label; in a crowd, only the main ones have one."""
    main = np.array(is_main if is_main is not None and len(labels) > _MOST_LABELS else [True] * len(labels), dtype=bool)
    look: dict[str, Any] = {
        "color": style.INK,
        "markerfacecolor": "white",
        "zorder": 5,
        "scalex": False,
        "scaley": False,
    }
    if not main.all():
        ax.plot(x[~main], y[~main], "o", markersize=2, markeredgewidth=0.4, **look)
    x = x[main]
    y = y[main]
    labels = [label for label, is_kept in zip(labels, main, strict=True) if is_kept]
    ax.plot(x, y, "o", markersize=4, **look)
    ax.autoscale_view()
    size = np.array(ax.get_window_extent().size) * 72 / ax.figure.dpi
    to_points = ax.transScale + ax.transLimits
    spots = to_points.transform(np.column_stack([x, y])) * size
    groups: dict[int, list[str]] = {}
    for index in np.flatnonzero(((spots >= -1) & (spots <= size + 1)).all(axis=1)).tolist():
        first = next((other for other in groups if np.hypot(*(spots[other] - spots[index])) < 4), index)
        groups.setdefault(first, []).append(labels[index])
    ink = np.concatenate([spots, *(_sampled(to_points.transform(line.get_xydata()) * size) for line in ax.lines)])
    boxes = [(spots[index], np.array([3.0, 3.0])) for index in groups]
    for index, names in list(groups.items())[:_MOST_LABELS]:
        text = _shared_label(names)
        half = np.array([0.33 * _FONT * len(text), 0.55 * _FONT])
        ways = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
        offsets = [np.round(way) * half + gap * way for gap in (3.5, 14, 26) for way in ways]
        costs = [
            _crowding(spots[index] + offset, half, ink, boxes, size) + 4 * (rank // len(ways))
            for rank, offset in enumerate(offsets)
        ]
        best = int(np.argmin(costs))
        if costs[best] >= _OVERLAP:
            continue
        boxes.append((spots[index] + offsets[best], half))
        leader = {"arrowstyle": "-", "linewidth": 0.4, "color": style.GREY, "shrinkA": 0, "shrinkB": 2}
        ax.annotate(
            text,
            (x[index], y[index]),
            tuple(offsets[best]),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=_FONT,
            zorder=6,
            path_effects=[withStroke(linewidth=2, foreground="white")],
            arrowprops=leader if best >= len(ways) else None,
            annotation_clip=True,
        ).set_in_layout(False)


def _shared_label(names: list[str]) -> str:
    """Two points by their labels; more by their kinds, as in "LPC, PD". The table has their numbers."""
    kinds: dict[str, list[str]] = {}
    for name in names:
        kinds.setdefault(name.rstrip("0123456789"), []).append(name)
    if len(names) < 3:
        return ", ".join(names)
    return ", ".join(own[0] if len(own) == 1 else kind.rstrip(".") for kind, own in kinds.items())


def _sampled(line: NDArray[Any]) -> NDArray[Any]:
    """Points along a line, a few apart."""
    line = np.clip(line[np.isfinite(line).all(axis=1)], -2000, 2000)
    if len(line) < 2:
        return np.asarray(line)
    travelled = np.append(0, np.cumsum(np.hypot(*np.diff(line, axis=0).T)))
    places = np.linspace(0, travelled[-1], int(min(travelled[-1] / 3, 3000)) + 2)
    return np.column_stack([np.interp(places, travelled, column) for column in line.T])


def _crowding(
    centre: NDArray[Any], half: NDArray[Any], ink: NDArray[Any], boxes: list[Any], size: NDArray[Any]
) -> float:
    outside = ((centre - half < 1) | (centre + half > size - 1)).any()
    overlaps = sum((np.abs(centre - other) < half + extent).all() for other, extent in boxes)
    return float(_OVERLAP * (outside + overlaps) + min(20, (np.abs(ink - centre) < half + 1).all(axis=1).sum()))
