"""The picture of a run: which kinds, and how their panels are arranged."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import xarray as xr
from matplotlib.axes import Axes

from isospike._errors import InputError, listed
from isospike._plot import firing, functions, sections, series, style, synchrony
from isospike._plot.kinds import (
    RUN_MEASURES,
    RUN_PICTURES,
    SERIES_MEASURES,
    check_kinds,
    check_run_picture,
    measure_for,
)
from isospike._plot.labels import labelled
from isospike._plot.portraits import portrait
from isospike._plot.reading import named_by
from isospike._plot.repeats import pooled
from isospike._plot.traces import Traces
from isospike._results import settings_of, states_of

_DRAWN_UNASKED = set(RUN_MEASURES) - {"maxima"}

Painter = Callable[[Axes], None]


def draw(result: xr.Dataset, kind: str | None, ax: style.Target, variables: Sequence[str] = ()) -> Any:
    traces = Traces(labelled(result))
    kinds = listed(kind) or _default_kinds(traces, variables)[: 1 if style.is_one_panel(ax) else None]
    check_kinds(kinds, RUN_PICTURES)
    timed, beside, below = _painters(traces, kinds, variables)
    has_keys = bool(traces.repeats) or any(each.partition(":")[0] in SERIES_MEASURES for each in kinds)
    axes = _lay_out(ax, len(timed), [three_d for _, three_d in beside], len(below), has_keys)
    for panel, paint in zip(axes, [*timed, *(painter for painter, _ in beside), *below], strict=True):
        paint(panel)
    for panel in axes[: len(timed)]:
        panel.set(xlabel=traces.time_label, xlim=traces.window())
        panel.locator_params(axis="x", nbins=6)
    style.name_shared_axes_once(axes[: len(timed)] or axes[:1])
    if not kind and not style.is_one_panel(ax) and kinds != ["section"]:
        style.title_above(axes[0], verdict(traces.runs))
    return style.returned(axes)


def _painters(
    traces: Traces, kinds: Sequence[str], variables: Sequence[str]
) -> tuple[list[Painter], list[tuple[Painter, bool]], list[Painter]]:
    """For the panels against time; for those beside them, with True for 3-D; and for the wide ones below."""
    timed: list[Painter] = []
    beside: list[tuple[Painter, bool]] = []
    below: list[Painter] = []
    marks: dict[str, list[str]] = {}

    def series_of(variable: str) -> list[str]:
        """The measures that are written on a variable's series, which has one panel however often it is named."""
        name = str(traces.all(variable).name)
        if name not in marks:
            timed.append(partial(series.series, traces=traces, name=name, marks=marks.setdefault(name, [])))
        return marks[name]

    for kind in kinds:
        check_run_picture(kind, variables, len(states_of(traces.result)), bool(traces.nodes), bool(traces.repeats))
        if kind == "series":
            for variable in variables or [traces.main()]:
                series_of(variable)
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
        elif kind in _OF_NETWORKS:
            timed.append(_of_one_run(traces, partial(_OF_NETWORKS[kind], traces=traces, variables=variables)))
        elif kind == "similarity":
            beside.append((_of_one_run(traces, partial(synchrony.similarity, lagged=synchrony.lagged(traces))), False))
        else:
            chosen = _PORTRAITS[kind](traces, variables)
            painter = partial(synchrony.pair if kind == "pair" else portrait, traces=traces, values=chosen)
            beside.append((_of_one_run(traces, painter), len(chosen) == 3))
    return timed, beside, below


def _held(traces: Traces, kind: str) -> list[str]:
    if names := named_by(traces.result, kind):
        return names
    raise InputError(f"the picture '{kind}' needs a run with --measure {measure_for(kind)}.")


def _of_one_run(traces: Traces, painter: Painter) -> Painter:
    """A mean of orbits is no orbit, so these pictures show the first repeat, and say so."""

    def paint(ax: Axes) -> None:
        painter(ax)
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


def _default_kinds(traces: Traces, variables: Sequence[str]) -> list[str]:
    asked = listed(settings_of(traces.result).get("measure"))
    if asked == ["section"]:
        return ["section"]
    if variables:
        return ["series"]
    drawn = [kind for kind in asked if kind.partition(":")[0] in _DRAWN_UNASKED and named_by(traces.result, kind)]
    if traces.nodes > series.MOST_NODES:
        return ["space-time", *drawn]
    if traces.nodes > 1:
        return ["series", "error", "pair", *drawn]
    if drawn:
        return ["series", *drawn]
    return ["series", "phase"] if len(states_of(traces.result)) > 1 or traces.discrete else ["series"]


def _lay_out(target: style.Target, timed: int, solids: Sequence[bool], wide: int, has_keys: bool) -> list[Axes]:
    """The panels against time stacked on the left, others beside them (True marks 3-D), and the wide ones below."""
    height = max(2.9, 1.45 * timed + 0.6) + 0.5 * (has_keys and timed > 1)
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


_BESIDE = {"cv": firing.interval_histogram, "maxima": firing.return_map}
_OF_SECTIONS = {"section": sections.section, "return-map": sections.return_map}
_OF_NETWORKS: dict[str, Callable[..., None]] = {
    "error": synchrony.error,
    "raster": synchrony.raster,
    "space-time": synchrony.space_time,
}
_PORTRAITS = {"phase": _flat, "phase-3d": _solid, "pair": synchrony.paired}
