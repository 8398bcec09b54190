"""The look that all pictures share, and the axes they are drawn on."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal, TypeAlias

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from numpy.typing import NDArray

from isospike._errors import InputError

#: Where to draw: the caller's axes (one, or one for each panel), an empty figure, or a new pyplot figure.
Target: TypeAlias = Axes | Sequence[Axes] | np.ndarray[Any, Any] | Figure | None

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
INK, GREY = "#1a1a1a", "#8c8c8c"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK, GREY)

SIZE = (5.2, 3.9)  # inches, for one panel
DPI = 300

_STYLE: dict[Any, Any] = {
    "font.family": ["sans-serif"],
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.labelsize": 10.5,
    "axes.linewidth": 0.7,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-4, 6),
    "axes.prop_cycle": mpl.rcsetup.cycler(color=COLOURS),
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "xtick.major.width": 0.7,
    "ytick.major.width": 0.7,
    "lines.linewidth": 1.0,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "agg.path.chunksize": 10_000,
    # Journals refuse Type 3 fonts.
    "pdf.fonttype": 42,
    "svg.hashsalt": "isospike",
    "savefig.bbox": "standard",
}


@contextmanager
def journal_style() -> Iterator[None]:
    """Matplotlib's settings for our pictures, until the block ends."""
    # Not rc_context, which would also undo what a backend that starts in the block sets. Jupyter's needs that.
    before = {key: mpl.rcParams[key] for key in _STYLE}
    try:
        mpl.rcParams.update(_STYLE)
        yield
    finally:
        mpl.rcParams.update(before)


def panel(target: Target, *, size: tuple[float, float] = SIZE, three_d: bool = False) -> Axes:
    """The one Axes of a picture. `size`, in inches, applies only to a figure that is made here."""
    return panels(target, 1, size=size, three_d=three_d)[0]


def panels(
    target: Target,
    rows: int,
    columns: int = 1,
    *,
    size: tuple[float, float] = SIZE,
    sharex: bool | Literal["row"] = False,
    sharey: bool | Literal["row"] = False,
    count: int | None = None,
    heights: Sequence[float] | None = None,
    three_d: bool = False,
) -> list[Axes]:
    """A grid of Axes, row by row, or the first `count`. A single Axes given for several is divided."""
    count = count or rows * columns
    if given := given_axes(target, [three_d] * count):
        return given
    figure, place = room(target, size)
    if _is_figure(target):
        grid: Any = figure.add_gridspec(rows, columns, height_ratios=heights)
    else:
        grid = place.subgridspec(rows, columns, height_ratios=heights)
    made = grid.subplots(
        squeeze=False, sharex=sharex, sharey=sharey, subplot_kw={"projection": "3d"} if three_d else None
    )
    for spare in range(count, rows * columns):
        made.flat[spare].remove()
        made.flat[spare - columns].tick_params(labelbottom=True)
    return list(made.flat[:count])


def given_axes(target: Target, three_d: Sequence[bool]) -> list[Axes]:
    """The caller's axes if they suit these panels, or none if the panels are still to be made."""
    if _is_figure(target):
        return []
    given = list(np.ravel(np.asarray(target, dtype=object)))
    if not all(isinstance(axes, Axes) for axes in given):
        raise InputError(f"ax must be Matplotlib axes, not {target!r}.")
    if [axes.name == "3d" for axes in given] == list(three_d):
        return given
    if len(given) != 1 or given[0].get_subplotspec() is None:
        solids = f", {sum(three_d)} of them 3-D" if any(three_d) else ""
        raise InputError(f"this picture needs {len(three_d)} axes in ax{solids}.")
    return []


def room(target: Target, size: tuple[float, float]) -> tuple[Figure, SubplotSpec]:
    """The figure and the place in it for new panels: a whole figure, or that of the Axes they replace."""
    if _is_figure(target):
        figure = target if isinstance(target, Figure) else _pyplot_figure()
        figure.set_size_inches(size)
        figure.set_layout_engine("constrained")
        return figure, figure.add_gridspec()[0]
    replaced = np.ravel(np.asarray(target, dtype=object))[0]
    figure, place = replaced.figure, replaced.get_subplotspec()
    replaced.remove()
    return figure, place


def _is_figure(target: Target) -> bool:
    return target is None or isinstance(target, Figure)


def _pyplot_figure() -> Figure:
    # Only here: files are drawn without pyplot, so that no window system is ever touched.
    from matplotlib import pyplot

    return pyplot.figure()


def returned(axes: Sequence[Axes]) -> Any:
    """What `plot` gives back: the Axes, or an array of them for several panels."""
    return axes[0] if len(axes) == 1 else np.array(axes, dtype=object)


def legend_above(ax: Axes, **options: Any) -> None:
    """A legend in rows over the axes, where it can hide no data."""
    settings = {"ncols": 4, "borderaxespad": 0.2, "handlelength": 1.4, "columnspacing": 1.2, **options}
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), **settings).set_gid("above")


def title_above(ax: Axes, text: str) -> None:
    """A title on the left, clear of any legend over the axes."""
    legend = ax.get_legend()
    is_above = legend is not None and legend.get_gid() == "above"
    height = legend.get_window_extent().height * 72 / ax.figure.dpi if legend and is_above else 0
    ax.set_title(text, loc="left", pad=mpl.rcParams["axes.titlepad"] + height)


def remark(ax: Axes, text: str) -> None:
    """Say why a panel is empty."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=GREY)


def is_one_panel(target: Target) -> bool:
    """Whether the caller has given room for one panel only, which a default picture must then fit."""
    return not _is_figure(target) and np.size(np.asarray(target, object)) == 1


def name_shared_axes_once(axes: Sequence[Axes]) -> None:
    """Keep an axis's label only in the panels that show its numbers."""
    if len(axes) == 1:
        return
    for ax in axes:
        if not ax.xaxis.get_major_ticks()[0].label1.get_visible():
            ax.set_xlabel("")
        if not ax.yaxis.get_major_ticks()[0].label1.get_visible():
            ax.set_ylabel("")
    axes[0].figure.align_ylabels(axes)


def drawable(values: NDArray[Any]) -> NDArray[np.float64]:
    """NaN in place of the last values of a divergence, on which Matplotlib's arithmetic would overflow."""
    return np.where(np.abs(values) < 1e100, values, np.nan)


def spread(low: float, high: float) -> tuple[float, float]:
    """The ends of a colour bar, which for a constant must still differ."""
    if high - low > 1e-9 * max(abs(low), abs(high)):
        return float(low), float(high)
    return low - 0.05 * (abs(low) or 1), high + 0.05 * (abs(high) or 1)


def spare_the_noise(ax: Axes, axis: str, values: NDArray[Any]) -> None:
    """Keep a constant from being magnified until its rounding errors look like motion."""
    known = values[np.isfinite(values)]
    if known.size and 0 < np.ptp(known) < 1e-5 * abs(known[0]):
        ax.set(**{f"{axis}lim": sorted([0.95 * known[0], 1.05 * known[0]])})
