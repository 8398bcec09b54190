"""The picture of a run: which kinds, and how their panels are arranged."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate, chain
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import NDArray

from isospike._errors import InputError, listed
from isospike._plot import coherence, firing, functions, sections, series, snapshots, style, synchrony
from isospike._plot.kinds import (
    COHERENCE_MEASURES,
    RUN_MEASURES,
    RUN_PICTURES,
    SERIES_MEASURES,
    check_kinds,
    check_run_picture,
    measure_for,
)
from isospike._plot.labels import labelled
from isospike._plot.portraits import portrait
from isospike._plot.reading import measured, named_by, spiking_nodes
from isospike._plot.repeats import pooled
from isospike._plot.traces import Traces
from isospike._results import settings_of, states_of

_DRAWN_UNASKED = set(RUN_MEASURES) - {"maxima"}

Painter = Callable[[Axes], object]


@dataclass
class _Panels:
    #: Those against time; those beside them, with True for 3-D; and the wide ones below.
    timed: list[Painter] = field(default_factory=list)
    beside: list[tuple[Painter, bool]] = field(default_factory=list)
    below: list[Painter] = field(default_factory=list)
    #: Above them all, sets of a lattice's images, each with how many it has.
    images: list[tuple[Callable[[Sequence[Axes]], object], int]] = field(default_factory=list)


def draw(
    result: xr.Dataset,
    kind: str | None,
    ax: style.Target,
    variables: Sequence[str] = (),
    times: Sequence[float] = (),
    clim: snapshots.Limits = None,
) -> Any:
    traces = Traces(labelled(result))
    is_cut = not kind and style.is_one_panel(ax)
    kinds = listed(kind) or _default_kinds(traces, variables, times)[: 1 if is_cut else None]
    check_kinds(kinds, RUN_PICTURES)
    if times and "snapshot" not in kinds:
        raise InputError("--times applies only to the picture 'snapshot'.")
    if clim and "space-time" not in kinds and not ("snapshot" in kinds and traces.lattice):
        raise InputError("--clim applies only to a picture with a colour bar.")
    shown = snapshots.nearest(traces, times) if times else snapshots.shown_unasked(traces, 1 if is_cut else None)
    panels = _painters(traces, kinds, variables, shown, clim)
    timed, beside = panels.timed, panels.beside
    keyed = (*SERIES_MEASURES, *_AGAINST_TIME)
    has_keys = bool(traces.repeats) or any(each.partition(":")[0] in keyed for each in kinds)
    grids, axes = _lay_out_with_images(ax, traces, panels, has_keys)
    for grid, (paint_all, _) in zip(grids, panels.images, strict=True):
        paint_all(grid)
        style.name_shared_axes_once(grid)
    for panel, paint in zip(axes, [*timed, *(painter for painter, _ in beside), *panels.below], strict=True):
        paint(panel)
    for panel in axes[: len(timed)]:
        panel.set(xlabel=traces.time_label, xlim=traces.window())
        panel.locator_params(axis="x", nbins=6)
    if timed:
        style.name_shared_axes_once(axes[: len(timed)])
    if panels.below:
        axes[0].figure.align_ylabels(axes)
    if not kind and not style.is_one_panel(ax) and kinds != ["section"]:
        said = verdict(traces.runs) + _share_spiking(traces)
        if grids:
            grids[0][0].figure.suptitle(said + f" (first of {traces.repeats} runs)" * bool(traces.repeats), size=10)
        else:
            style.title_above(axes[0], said)
    return style.returned([*chain(*grids), *axes])


def _painters(
    traces: Traces, kinds: Sequence[str], variables: Sequence[str], shown: NDArray[np.intp], clim: snapshots.Limits
) -> _Panels:
    panels = _Panels()
    timed, beside, below = panels.timed, panels.beside, panels.below
    marks: dict[str, list[str]] = {}

    def series_of(variable: str) -> list[str]:
        """The measures that are written on a variable's series, which has one panel however often it is named."""
        name = str(traces.all(variable).name)
        if name not in marks:
            timed.append(partial(series.series, traces=traces, name=name, marks=marks.setdefault(name, [])))
        return marks[name]

    for kind in kinds:
        chosen_names = variables or _named_pair(traces) * (kind in ("series", "pair"))
        check_run_picture(kind, chosen_names, len(states_of(traces.result)), bool(traces.nodes), bool(traces.repeats))
        if kind == "series":
            for variable in chosen_names or [traces.main()]:
                series_of(variable)
        elif kind == "snapshot":
            for frames in (snapshots.Frames.of(traces, name, shown) for name in variables or [traces.main()]):
                if traces.lattice:
                    panels.images.append((partial(snapshots.images, frames=frames, clim=clim), len(shown)))
                else:
                    below += [partial(snapshots.along_cells, frames=frames, frame=each) for each in range(len(shown))]
        elif kind.partition(":")[0] in COHERENCE_MEASURES:
            for name in _held(traces, kind):
                _add_coherence(panels, traces, name)
        elif kind in _OF_SECTIONS:
            _held(traces, "section")
            beside.append((partial(_OF_SECTIONS[kind], result=traces.runs, variables=variables), False))
        elif (stem := kind.partition(":")[0]) in RUN_MEASURES:
            for name in _held(traces, kind):
                if stem in SERIES_MEASURES:
                    of = traces.result[name].attrs["of"]
                    series_of(traces.family(of) if traces.family(of) in marks else of).append(name)
                elif stem == "rate":
                    timed.append(partial(firing.rate, traces=traces))
                elif stem in _BESIDE:
                    beside.append((partial(_BESIDE[stem], traces=traces, name=name), False))
                else:
                    below.append(partial(_function, traces=traces, name=name))
        elif kind == "intervals" or (kind == "raster" and not traces.nodes):
            timed.append(partial(firing.intervals if kind == "intervals" else firing.raster, traces=traces))
        elif kind == "space-time":
            timed.append(
                _of_one_run(traces, partial(synchrony.space_time, traces=traces, variables=variables, clim=clim))
            )
        elif kind in _OF_NETWORKS:
            timed.append(_of_one_run(traces, partial(_OF_NETWORKS[kind], traces=traces, variables=variables)))
        elif kind == "similarity":
            beside.append((_of_one_run(traces, partial(synchrony.similarity, lagged=synchrony.lagged(traces))), False))
        else:
            chosen = _PORTRAITS[kind](traces, chosen_names)
            painter = partial(synchrony.pair if kind == "pair" else portrait, traces=traces, values=chosen)
            beside.append((_of_one_run(traces, painter), len(chosen) == 3))
    return panels


def _add_coherence(panels: _Panels, traces: Traces, name: str) -> None:
    measure = traces.result[name].attrs["measure"]
    painter = _of_one_run(traces, partial((_AGAINST_TIME | _AGAINST_CELLS)[measure], traces=traces, name=name))
    if coherence.is_image(traces, name):
        panels.images.append((lambda axes: painter(axes[0]), 1))
    else:
        (panels.timed if measure in _AGAINST_TIME else panels.below).append(painter)


def _named_pair(traces: Traces) -> list[str]:
    """The first states that a measure compares, where cells were written out by hand."""
    compared = (measure.names for measure, _ in measured(traces.result).values() if len(measure.names) > 1)
    return [] if traces.nodes else next(compared, [])[:2]


def _share_spiking(traces: Traces) -> str:
    count = spiking_nodes(traces.result)
    return f"; {count:,} of {traces.nodes:,} cells spike" if 0 < count < traces.nodes and not traces.repeats else ""


def _held(traces: Traces, kind: str) -> list[str]:
    if names := named_by(traces.result, kind):
        return names
    raise InputError(f"the picture '{kind}' needs a run with --measure {measure_for(kind)}.")


def _of_one_run(traces: Traces, painter: Painter) -> Painter:
    """A mean of orbits is no orbit, so these pictures show the first repeat, and say so."""

    def paint(ax: Axes) -> None:
        painter(ax)
        if ax.get_legend():
            style.title_above(ax, f"first of {traces.repeats} runs")
        else:
            ax.set_title(f"first of {traces.repeats} runs", loc="right", size=9)

    return paint if traces.repeats else painter


def _function(ax: Axes, traces: Traces, name: str) -> None:
    result = pooled(traces.runs[[name, "regime", "period"]]) if traces.repeats else traces.result
    functions.curves(ax, result, result[name], [None])


def verdict(result: xr.Dataset) -> str:
    """Of repeats, the commonest."""
    columns = (
        result.get(name, xr.ones_like(result["period"])).values.ravel() for name in ("regime", "period", "settled")
    )
    named = [
        (f"period {int(period)}" if regime == "periodic" else str(regime))
        + " (not settled)" * (not settled and regime not in ("diverged", "failed"))
        for regime, period, settled in zip(*columns, strict=True)
    ]
    ((commonest, count),) = Counter(named).most_common(1)
    return commonest + f" in {count} of {len(named)} runs" * (len(named) > 1)


def _default_kinds(traces: Traces, variables: Sequence[str], times: Sequence[float]) -> list[str]:
    asked = listed(settings_of(traces.result).get("measure"))
    if asked == ["section"]:
        return ["section"]
    are_of_all = all(traces.all(name).dims == ("t", "node") for name in variables)
    is_image = bool(traces.lattice) and traces.nodes > series.MOST_NODES and are_of_all
    if variables:
        return ["snapshot" if times or is_image else "series"]
    drawn = [kind for kind in asked if kind.partition(":")[0] in _DRAWN_UNASKED and named_by(traces.result, kind)]
    if times or is_image:
        return ["snapshot", *drawn]
    if traces.nodes > series.MOST_NODES:
        return ["space-time", *drawn]
    if traces.nodes > 1:
        return ["series", "error", "pair", *drawn]
    if _named_pair(traces):
        return ["series", "pair", *drawn]
    if drawn:
        return ["series", *drawn]
    return ["series", "phase"] if len(states_of(traces.result)) > 1 or traces.discrete else ["series"]


def _lay_out_with_images(
    target: style.Target, traces: Traces, panels: _Panels, has_keys: bool
) -> tuple[list[list[Axes]], list[Axes]]:
    """The axes of each set of images, and all the others."""
    timed, solids, wide = len(panels.timed), [three_d for _, three_d in panels.beside], len(panels.below)
    counts = [count for _, count in panels.images]
    if not counts:
        return [], _lay_out(target, timed, solids, wide, has_keys)
    others = [*[False] * timed, *solids, *[False] * wide]
    if given := style.given_axes(target, [False] * sum(counts) + others):
        grids = [given[end - count : end] for count, end in zip(counts, accumulate(counts), strict=True)]
        return grids, given[sum(counts) :]
    sizes = [snapshots.size_for(traces, count) for count in counts]
    sizes += [(6.6, _height(timed, has_keys) * bool(timed or solids) + 2.5 * wide)] * bool(others)
    widths, heights = zip(*sizes, strict=True)
    places = style.panels(target, len(sizes), size=(max(widths), sum(heights) + 0.25), heights=heights)
    grids = [snapshots.divided(place, count) for place, count in zip(places, counts, strict=False)]
    return grids, _lay_out(places[-1], timed, solids, wide, has_keys) if others else []


def _height(timed: int, has_keys: bool) -> float:
    return max(2.9, 1.45 * timed + 0.6) + 0.5 * (has_keys and timed > 1)


def _lay_out(target: style.Target, timed: int, solids: Sequence[bool], wide: int, has_keys: bool) -> list[Axes]:
    """The panels against time stacked on the left, others beside them (True marks 3-D), and the wide ones below."""
    height = _height(timed, has_keys)
    if not solids and not (timed and wide):
        size = (6.6, height) if timed else (5.6, 2.4 * wide + 1)
        return style.panels(target, timed or wide, size=size, sharex=bool(timed))
    if not timed and not wide and len(solids) == 1:
        return [style.panel(target, size=(5.0, 4.4) if solids[0] else (4.3, 3.9), three_d=solids[0])]
    if given := style.given_axes(target, [*[False] * timed, *solids, *[False] * wide]):
        return given
    widths = [*[5.6] * bool(timed), *[min(height, 3.6) + 0.5 * solid for solid in solids]]
    heights = [height, *[2.5] * wide]
    figure, place = style.room(target, (max(sum(widths), 6.6 * bool(wide)), sum(heights)))
    rows = place.subgridspec(len(heights), 1, height_ratios=heights) if wide else [place]
    grid = rows[0].subgridspec(1, len(widths), width_ratios=widths)
    columns = [grid[index] for index in range(len(widths))]
    axes = []
    if timed:
        axes += list(columns.pop(0).subgridspec(timed, 1).subplots(sharex=True, squeeze=False).flat)
    for column, solid in zip(columns, solids, strict=True):
        axes.append(figure.add_subplot(column, projection="3d" if solid else None))
    return axes + [figure.add_subplot(rows[row].subgridspec(1, 1)[0]) for row in range(1, 1 + wide)]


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


_AGAINST_TIME = {"sync_factor": coherence.sync_factor, "phase_difference": coherence.phase_difference}
_AGAINST_CELLS = {"incoherence": coherence.incoherence, "phase_velocity": coherence.phase_velocity}
_BESIDE = {"cv": firing.interval_histogram, "maxima": firing.return_map}
_OF_SECTIONS = {"section": sections.section, "return-map": sections.return_map}
_OF_NETWORKS: dict[str, Callable[..., None]] = {"error": synchrony.error, "raster": synchrony.raster}
_PORTRAITS = {"phase": _flat, "phase-3d": _solid, "pair": synchrony.paired}
