"""Pictures of a run's spikes and maxima. Repeats are drawn together."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from isospike._plot import style
from isospike._plot.labels import symbol
from isospike._plot.repeats import band_label, draw_band
from isospike._plot.series import level, stated
from isospike._plot.traces import Traces

_DOTS = {"marker": "o", "linestyle": "", "markersize": 2.5, "markeredgewidth": 0}
_RATE_POINTS = 1000
_FEWEST_BINS, _MOST_BINS = 20, 60


def _intervals(traces: Traces) -> tuple[np.ndarray, np.ndarray]:
    """When each interval ends, and its length."""
    trains = traces.trains()
    return np.concatenate([train[1:] for train in trains]), np.concatenate([np.diff(train) for train in trains])


def intervals(ax: Axes, traces: Traces) -> None:
    ends, lengths = _intervals(traces)
    ax.plot(ends, lengths, rasterized=ends.size > 5000, **_DOTS)  # type: ignore[arg-type]
    ax.set(ylim=(0, 1.08 * lengths.max() if lengths.size else 1), ylabel="interspike interval")
    if not lengths.size:
        style.remark(ax, "fewer than two spikes")


def rate(ax: Axes, traces: Traces) -> None:
    """The reciprocal of the interval that is under way, whose mean over time is the rate."""
    ends, lengths = _intervals(traces)
    if not lengths.size:
        style.remark(ax, "fewer than two spikes")
    elif traces.repeats:
        times = np.linspace(*traces.window(), _RATE_POINTS)
        rates = np.ma.masked_invalid(
            [
                np.array([np.nan, *1 / np.diff(train), np.nan])[np.searchsorted(train, times)]
                for train in traces.trains()
            ]
        )
        mean, deviation = rates.mean(axis=0).filled(np.nan), rates.std(axis=0, ddof=1).filled(np.nan)
        (line,) = ax.plot(times, mean, linewidth=0.7)
        draw_band(ax, times, mean, deviation, line.get_color(), band_label(traces.runs))
    else:
        ax.stairs(1 / lengths, [ends[0] - lengths[0], *ends], baseline=None, linewidth=0.8, label="1 / interval")
    ax.axhline(level(traces, "rate"), color=style.INK, linewidth=0.8, label=f"rate = {stated(traces, 'rate')}")
    ax.set(ylim=(0, 1.08 * ax.dataLim.y1 if lengths.size else 1), ylabel="firing rate")
    style.legend_above(ax)


def raster(ax: Axes, traces: Traces) -> None:
    """A row for each repeat."""
    trains = traces.trains()
    times, rows = np.concatenate(trains), np.repeat(np.arange(1, len(trains) + 1), [train.size for train in trains])
    ax.vlines(times, rows - 0.4, rows + 0.4, style.INK, lw=0.6, rasterized=times.size > 5000)
    if not times.size:
        style.remark(ax, "no spikes")
    ax.set(ylim=(0.5, len(trains) + 0.5), ylabel="run")
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))


def interval_histogram(ax: Axes, traces: Traces, name: str) -> None:
    """From 0, so that the width against the place is the coefficient of variation."""
    lengths = _intervals(traces)[1]
    if lengths.size:
        bins = int(np.clip(2 * np.sqrt(lengths.size), _FEWEST_BINS, _MOST_BINS))
        ax.hist(lengths, bins, range=(0, 1.08 * lengths.max()))
        ax.margins(x=0)
    else:
        style.remark(ax, "fewer than two spikes")
    ax.set(xlabel="interspike interval", ylabel="count")
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))
    ax.set_title(f"CV = {stated(traces, name)}", loc="right", size=9)


def return_map(ax: Axes, traces: Traces, name: str) -> None:
    """Each maximum against the one before it."""
    maxima = np.atleast_2d(traces.runs[name].values)
    before, after = maxima[:, :-1].ravel(), maxima[:, 1:].ravel()
    ax.plot(before, after, rasterized=before.size > 5000, **_DOTS)  # type: ignore[arg-type]
    if np.isfinite(after).any():
        for axis in "xy":
            style.spare_the_noise(ax, axis, maxima)
        ends = [*ax.get_xlim(), *ax.get_ylim()]
        limits = (min(ends), max(ends))
        ax.plot(limits, limits, color=style.GREY, linewidth=0.5, linestyle=(0, (4, 3)), zorder=1)
        ax.set(xlim=limits, ylim=limits)
    else:
        style.remark(ax, "fewer than two maxima")
    of = symbol(traces.runs[name].attrs["of"])
    ax.set(xlabel=f"maximum of {of}", ylabel=f"next maximum of {of}", box_aspect=1)
