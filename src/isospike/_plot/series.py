"""A variable of a run against time, with the measures that were taken of it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from isospike._measures.catalogue import VARIABLES
from isospike._plot import style
from isospike._plot.labels import label_of, number, plain, symbol
from isospike._plot.repeats import band_label, draw_band, mean_and_deviation
from isospike._plot.synapses import edge_label
from isospike._plot.traces import Traces
from isospike._results import settings_of

MOST_NODES = 6
#: The width of a panel, and of a legend's sample of a line, in letters.
_LEGEND_LETTERS, _HANDLE_LETTERS = 84, 5
_LEVELS = {"max": style.VERMILION, "mean": style.INK, "min": style.GREEN}


def series(ax: Axes, traces: Traces, name: str, marks: Sequence[str]) -> None:
    """Of repeats, the mean with its band. `marks` are the measures to show with it."""
    values = first = traces.all(name)
    deviation = None
    if traces.repeats:
        repeated = traces.repeated(name)
        values, deviation = mean_and_deviation(repeated.copy(data=style.drawable(repeated.values)))
    columns = style.drawable(values.values.reshape(traces.times.size, -1)[:, :MOST_NODES])
    for node, column in enumerate(columns.T):
        label = symbol(f"{name}_{node + 1}") if values.ndim > 1 else None
        label = plain(traces.labels[node]) if label and traces.labels and "node" in first.dims else label
        label = label and (edge_label(first, node) or label)
        dots = "." if traces.discrete and traces.times.size <= 300 else ""
        curve = _through_spikes(traces, name, column) if first.ndim == 1 else (traces.times, column)
        (line,) = ax.plot(*curve, linewidth=0.7, marker=dots, markersize=3, label=label)
        if deviation is not None:
            said = band_label(traces.runs) if node == columns.shape[1] - 1 else None
            width = deviation.values.reshape(traces.times.size, -1)[:, node]
            draw_band(ax, traces.times, column, width, line.get_color(), said)
    if traces.repeats and values.ndim == 1:
        # Spikes at different times leave no trace in a mean.
        ax.plot(traces.times, style.drawable(first.values), color="#b0b0b0", lw=0.4, zorder=0.5, label="first run")
    spike = settings_of(traces.result)["spike"]
    if spike.get("threshold") is not None and traces.family(name) == traces.main():
        ax.axhline(spike["threshold"], color=style.GREY, linewidth=0.5, linestyle=(0, (4, 3)), zorder=1)
    for mark in marks:
        _mark(ax, traces, mark)
    if labels := ax.get_legend_handles_labels()[1]:
        # A legend wider than its panel would squeeze that to nothing.
        fitting = _LEGEND_LETTERS // (_HANDLE_LETTERS + max(map(len, labels)))
        style.legend_above(
            ax, **({"ncols": fitting, "fontsize": 8} if marks or traces.repeats else {"ncols": MOST_NODES})
        )
    style.spare_the_noise(ax, "y", style.drawable(traces.repeated(name).values))
    ax.set_ylabel(traces.title(name) or label_of(first))


def _through_spikes(traces: Traces, name: str, values: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The samples can miss a steep rise to a reset, but at each spike the value is known: it is the threshold."""
    spike, run = settings_of(traces.result)["spike"], traces.result
    is_known = name == spike["variable"] and spike.get("threshold") is not None and "spike_times" in run
    if not is_known or traces.repeats or traces.discrete or traces.times.size < 2:
        return traces.times, values
    times = run["spike_times"].values.ravel()
    times = times[(traces.times[0] < times) & (times < traces.times[-1])]
    places = np.searchsorted(traces.times, times)
    earlier, before, after = (values[np.maximum(0, places - back)] for back in (2, 1, 0))
    # An angle also spikes a whole turn away from the threshold, but does not drop there.
    is_missed = (before - after > 2 * np.maximum(0, earlier - before)) & (before < spike["threshold"])
    places, times = places[is_missed], times[is_missed]
    return np.insert(traces.times, places, times), np.insert(values, places, spike["threshold"])


def _mark(ax: Axes, traces: Traces, name: str) -> None:
    """A level of the variable is a line across. Any other number is only stated."""
    which = traces.runs[name].attrs["measure"]
    if which in _LEVELS:
        look = {"color": _LEVELS[which], "linewidth": 0.8, "label": f"{which} = {stated(traces, name)}"}
        ax.axhline(level(traces, name), linestyle=(0, (1, 1.5)) if which != "mean" else "-", **look)  # type: ignore[arg-type]
    else:
        ax.plot([], [], " ", label=f"{VARIABLES[which].long_name} = {stated(traces, name)}")


def level(traces: Traces, name: str) -> float:
    return float(mean_and_deviation(traces.runs[name])[0] if traces.repeats else traces.runs[name])


def stated(traces: Traces, name: str) -> str:
    """A measure's value in words, with its deviation over any repeats."""
    if np.isnan(value := level(traces, name)):
        return "undefined"
    # What is a pure number and this small is 0 but for the solver's error.
    value = round(value, 6) if traces.runs[name].attrs.get("units") == "1" else value
    deviation = float(mean_and_deviation(traces.runs[name])[1]) if traces.repeats else np.nan
    return number(value, 3) + ("" if np.isnan(deviation) else f" ± {number(deviation, 2)}")
