"""The cells of a sweep sorted into classes, each with a label and a colour: periods, or attractors."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import cycle, groupby

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from isospike._plot.labels import number, symbol

# Dark and light alternate, so that a period differs from the next in grey print and to colour-blind readers;
# the hues set each period apart from its double as well.
PERIOD_COLOURS = (
    *("#2f6db5", "#f5b041", "#1e8a5a", "#f7a1c0", "#7446a8", "#86d3f0", "#cf3a32", "#b5e06b", "#0f7585"),
    *("#fbe94f", "#ad2a80", "#5fe3b0", "#8f5a24", "#c3aef0", "#66781a", "#ffc9a8", "#27348b", "#f57f20"),
    *("#7d1830", "#5aa2ff"),
)
POOLED_COLOUR = "#bf9f6b"
REGIME_COLOURS = {
    "rest": "#dedacf",
    "subthreshold": "#a3bdb8",
    "quasiperiodic": "#64789b",
    "irregular": "#424242",
    "chaotic": "#000000",
    "diverged": "#ffffff",
    "failed": "#ff00e6",
}
# Okabe and Ito's first, which show as thin lines too.
ATTRACTOR_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#1a1a1a", "#7446a8", "#8f5a24", "#8db600"),
    *("#ad2a80", "#0f7585", "#f5d000", "#7d1830", "#5fe3b0", "#c3aef0"),
)
#: The other values of a `basin`.
NO_ATTRACTOR = {0: ("unresolved", "#b8b8b8"), -1: ("diverged", "#ffffff")}
_UNLOCKED_COLOUR, _MOST_TONGUES, _LONGEST_LOCKING = "#f1f0ec", 14, 500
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


def by_origin(result: xr.Dataset) -> Classes:
    """The cells of a refined sweep that were run, and those that were filled in."""
    is_run = result["computed"].values.astype(bool)
    is_filled = ~is_run & (result["regime"].values != "")
    return _gathered(result["regime"], iter([("filled in", "#d9d5ca", is_filled), ("run", "#27348b", is_run)]), "cells")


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


def by_locking(result: xr.Dataset) -> Classes:
    """A class for each of the widest Arnold tongues, named by its rotation number."""
    rotation = result["rotation"].values
    is_repeating = np.isin(result["regime"].values, ("periodic", "rest", "subthreshold"))
    values, counts = np.unique(rotation[is_repeating & np.isfinite(rotation)].round(9), return_counts=True)
    ratios = [Fraction(value).limit_denominator(_LONGEST_LOCKING) for value in values]
    # A forcing of no amplitude leaves a cycle that is locked to nothing.
    tongues = {
        ratio: count for ratio, value, count in zip(ratios, values, counts, strict=True) if abs(ratio - value) < 2e-9
    }
    widest = sorted(tongues, key=lambda ratio: (-tongues[ratio], ratio.denominator))[:_MOST_TONGUES]

    def members(ratios: Iterable[Fraction]) -> NDArray[np.bool_]:
        return is_repeating & np.isin(rotation.round(9), [round(float(ratio), 9) for ratio in ratios])

    def classes() -> Iterator[_Class]:
        yield "not locked", _UNLOCKED_COLOUR, np.isfinite(rotation) & ~members(tongues)
        yield "other ratios", POOLED_COLOUR, members(tongues.keys() - widest)
        for ratio, colour in zip(sorted(widest), PERIOD_COLOURS, strict=False):
            yield f"{ratio.numerator}:{ratio.denominator}", colour, members([ratio])
        for name in ("diverged", "failed"):
            yield name, REGIME_COLOURS[name], result["regime"].values == name

    return _gathered(result["period"], classes(), "rotation")


def by_attractor(result: xr.Dataset) -> Classes:
    """A class for each attractor that a sweep's cells reach; or for each period, if they cannot be told apart."""
    from isospike._state_space.attractors.of_sweep import attractors_of_sweep

    if (found := attractors_of_sweep(result)) is None:
        return by_period(result)
    basins = np.where(result["regime"].values == "", np.nan, found["basin"].values)
    classes = [
        *zip(attractor_labels(found), attractor_colours(found), found["attractor"].values, strict=True),
        *((name, colour, number) for number, (name, colour) in NO_ATTRACTOR.items()),
    ]
    return _gathered(result["period"], ((name, colour, basins == number) for name, colour, number in classes), "")


def attractor_colours(found: xr.Dataset) -> list[str]:
    return [ATTRACTOR_COLOURS[(number - 1) % len(ATTRACTOR_COLOURS)] for number in found["attractor"].values]


def _course(attractor: xr.Dataset, along: str) -> str:
    from isospike._state_space.attractors.report import motion

    present = attractor.isel({along: attractor["regime"].values != ""})
    present = present.sortby(along)
    motions = [name for name, _ in groupby(map(motion, present["regime"].values, present["period"].values))]
    if not motions:
        return "absent"
    ends = dict.fromkeys(number(float(end), 3) for end in (present[along].min(), present[along].max()))
    course = " → ".join(motions if len(motions) <= 2 else [motions[0], "…", motions[-1]])
    return f"{course}, {symbol(along)} = {' to '.join(ends)}"


def attractor_labels(found: xr.Dataset) -> list[str]:
    """Each one's motion, and where two share that, what tells them apart. Along a parameter, its range."""
    from isospike._state_space.attractors.report import motion, parameter_of, telling_states

    if along := parameter_of(found):
        return [_course(found.sel(attractor=each), along) for each in found["attractor"].values]
    motions = list(map(motion, found["regime"].values, found["period"].values))
    state = telling_states(found)[0]
    size = max(abs(found[end].sel(state=state).values).max(initial=0) for end in ("minimum", "maximum"))
    is_hidden = found["hidden"].values > 0 if "hidden" in found else np.zeros(len(motions), dtype=bool)
    shown = {
        word: [number(value * (abs(value) > 1e-4 * size), 3) for value in found[key].sel(state=state).values]
        for word, key in (("mean", "mean"), ("max", "maximum"))
    }
    labels = []
    for index, (name, hidden) in enumerate(zip(motions, is_hidden, strict=True)):
        alike = [other for other, each in enumerate(motions) if each == name]
        # Nested symmetric cycles share their mean.
        word = max(shown, key=lambda word: len({shown[word][other] for other in alike}))
        telling = f", {'' if name == 'rest' else word + ' '}{symbol(state)} = {shown[word][index]}" * (len(alike) > 1)
        labels.append(name + telling + ", hidden" * bool(hidden))
    return labels
