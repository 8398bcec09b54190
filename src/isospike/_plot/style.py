"""The look that all pictures share, and the axes they are drawn on."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeAlias

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure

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
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.labelsize": 11,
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
_CJK_FONTS = (
    "Microsoft YaHei",
    "SimHei",
    "PingFang SC",
    "Hiragino Sans GB",
    "Noto Sans CJK SC",
    "Noto Sans CJK JP",
)


@contextmanager
def journal_style() -> Iterator[None]:
    """Matplotlib's settings for our pictures, until the block ends."""
    with mpl.rc_context({**_STYLE, "font.family": ["sans-serif", *_fallback_fonts()]}):
        yield


@cache
def _fallback_fonts() -> list[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return [name for name in _CJK_FONTS if name in installed]


def panel(target: Target, *, size: tuple[float, float] = SIZE, three_d: bool = False) -> Axes:
    """The one Axes of a picture. `size`, in inches, applies only to a figure that is made here."""
    return panels(target, 1, size=size, three_d=three_d)[0]


def panels(
    target: Target,
    rows: int,
    columns: int = 1,
    *,
    size: tuple[float, float] = SIZE,
    sharex: bool = False,
    sharey: bool = False,
    heights: Sequence[float] | None = None,
    three_d: bool = False,
) -> list[Axes]:
    """A grid of Axes, row by row. A single Axes that is given for several panels is divided."""
    count = rows * columns
    if target is None or isinstance(target, Figure):
        figure = _pyplot_figure() if target is None else target
        figure.set_size_inches(size)
        figure.set_layout_engine("constrained")
        grid = figure.add_gridspec(rows, columns, height_ratios=heights)
    else:
        given = list(np.ravel(np.asarray(target, dtype=object)))
        if not all(isinstance(axes, Axes) for axes in given):
            raise InputError(f"ax must be Matplotlib axes, not {target!r}.")
        if len(given) == count and all((axes.name == "3d") == three_d for axes in given):
            return given
        place = given[0].get_subplotspec() if len(given) == 1 else None
        if place is None:
            raise InputError(f"this picture needs {count} {'3-D' if three_d else '2-D'} axes in ax.")
        figure = given[0].figure
        grid = place.subgridspec(rows, columns, height_ratios=heights)
        given[0].remove()
    made = grid.subplots(
        squeeze=False, sharex=sharex, sharey=sharey, subplot_kw={"projection": "3d"} if three_d else None
    )
    return list(made.ravel())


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
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), **settings)
