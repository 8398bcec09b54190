"""The cells of a sweep sorted into classes, each with a label and a colour: periods, or attractors."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from isospike._plot.labels import number, symbol
from isospike._plot.reading import states_of

# Dark and light alternate, so that a period differs from the next in grey print and to colour-blind readers;
# the hues set each period apart from its double as well.
PERIOD_COLOURS = (
    *("#2f6db5", "#f5b041", "#1e8a5a", "#f7a1c0", "#7446a8", "#86d3f0", "#cf3a32", "#b5e06b", "#0f7585"),
    *("#fbe94f", "#ad2a80", "#5fe3b0", "#8f5a24", "#c3aef0", "#66781a", "#ffc9a8", "#27348b", "#f57f20"),
    *("#7d1830", "#5aa2ff"),
)
POOLED_COLOUR = "#a8998a"
REGIME_COLOURS = {
    "rest": "#dedacf",
    "subthreshold": "#a3bdb8",
    "quasiperiodic": "#64789b",
    "irregular": "#424242",
    "chaotic": "#000000",
    "diverged": "#ffffff",
    "failed": "#ff00e6",
}
_BELOW_THE_PERIODS = ("rest", "subthreshold")

UNCLASSED = -1


@dataclass(frozen=True)
class Classes:
    """`codes` indexes `labels` and `colours`; a cell that is not computed, or is left out, is UNCLASSED."""

    codes: xr.DataArray
    labels: list[str]
    colours: list[str]
    title: str


_Class = tuple[str, str, NDArray[np.bool_]]  # label, colour, members


def _gathered(like: xr.DataArray, classes: Iterator[_Class], title: str) -> Classes:
    codes = np.full(like.shape, UNCLASSED, np.int32)
    labels: list[str] = []
    colours = []
    for label, colour, members in classes:
        if members.any():
            codes[members] = len(labels)
            labels.append(label)
            colours.append(colour)
    return Classes(like.copy(data=codes), labels, colours, title)


def by_period(result: xr.Dataset, max_period: int | None = None, without: tuple[str, ...] = ()) -> Classes:
    """A class for each regime and period that occurs. By default the twenty shortest are not pooled."""
    regime = result["regime"].values
    period = np.where(regime == "periodic", result["period"].values, 0).astype(int)
    found = np.unique(period[period > 0])
    own = found[: len(PERIOD_COLOURS)] if max_period is None else found[found <= max_period]
    longest = int(max_period or own.max(initial=0))

    def classes() -> Iterator[_Class]:
        for name in _BELOW_THE_PERIODS:
            yield name, REGIME_COLOURS[name], regime == name
        for value, colour in zip(own, _period_colours(own.tolist()), strict=True):
            yield str(value), colour, period == value
        yield f"> {longest}", POOLED_COLOUR, period > longest
        for name, colour in REGIME_COLOURS.items():
            if name not in (*_BELOW_THE_PERIODS, *without):
                yield name, colour, regime == name

    return _gathered(result["period"], classes(), "period")


def _period_colours(periods: list[int]) -> list[str]:
    """A short period has the same colour in every picture. Long ones take the colours left over."""
    short = [PERIOD_COLOURS[period - 1] for period in periods if period <= len(PERIOD_COLOURS)]
    spare = [colour for colour in PERIOD_COLOURS if colour not in short]
    long = len(periods) - len(short)
    supply = iter(spare) if len(spare) >= long else cycle(PERIOD_COLOURS)
    return short + [next(supply) for _ in range(long)]


def by_attractor(result: xr.Dataset) -> Classes:
    """A class for each attractor: equilibria differ in place, and cycles in period, length or height."""
    regime = result["regime"].values
    attractors = [*_equilibria(result, regime == "rest"), *_cycles(result, regime == "periodic")]
    largest = sorted(range(len(attractors)), key=lambda index: -len(attractors[index][1]))
    kept = sorted(largest[: len(PERIOD_COLOURS)])

    def classes() -> Iterator[_Class]:
        others = (regime == "rest") | (regime == "periodic")
        for index, colour in zip(kept, PERIOD_COLOURS, strict=False):
            label, cells = attractors[index]
            members = np.zeros(regime.shape, bool)
            members.flat[cells] = True
            others &= ~members
            yield label, colour, members
        yield "others", POOLED_COLOUR, others
        for name, colour in REGIME_COLOURS.items():
            if name != "rest":
                yield name, colour, regime == name

    return _gathered(result["period"], classes(), "")


_Attractor = tuple[str, NDArray[np.intp]]  # label, flat indices of the cells that reach it


def _equilibria(result: xr.Dataset, resting: NDArray[np.bool_]) -> Iterator[_Attractor]:
    places = {name: result["final"].sel(state=name).values.ravel() for name in states_of(result)}
    groups, telling = _clusters(np.flatnonzero(resting), places)
    for cells in groups:
        yield ", ".join(["rest", *(_value(symbol(name), places[name], cells) for name in telling[:2])]), cells


def _cycles(result: xr.Dataset, periodic: NDArray[np.bool_]) -> Iterator[_Attractor]:
    period = result["period"].values.ravel()
    features = {"cycle time": result["cycle_time"].values.ravel()}
    for name in ("maxima", "orbit"):
        if name in result and result[name].size:
            # Mirror images of one cycle take the same time, but reach different heights.
            heights = result[name].transpose(*result["period"].dims, ...).values
            features["peak"] = np.fmax.reduce(heights, axis=-1).ravel()
    for value in np.unique(period[periodic.ravel()]):
        groups, telling = _clusters(np.flatnonzero(periodic.ravel() & (period == value)), features)
        for cells in groups:
            marks = (_value(name, features[name], cells) for name in telling)
            yield ", ".join([f"period {int(value)}", *marks]), cells


def _clusters(cells: NDArray[np.intp], features: dict[str, NDArray[Any]]) -> tuple[list[NDArray[np.intp]], list[str]]:
    """Split `cells` wherever a feature's sorted values leave a gap; name the features that split them."""
    groups, telling = [cells] if cells.size else [], []
    for name, feature in features.items():
        values = np.nan_to_num(feature)
        gap = 2e-3 * np.abs(values[cells]).max(initial=0) + 1e-4
        parts = []
        for group in groups:
            ordered = group[np.argsort(values[group], kind="stable")]
            parts += np.split(ordered, np.flatnonzero(np.diff(values[ordered]) > gap) + 1)
        if len(parts) > len(groups):
            telling.append(name)
        groups = parts
    return groups, telling


def _value(name: str, values: NDArray[Any], cells: NDArray[np.intp]) -> str:
    return f"{name} = {number(round(float(np.median(values[cells])), 4), 4)}"
