"""What the explorer is looking at, as calls of the public functions and as the commands that repeat them."""

import math
import os
import re
import shlex
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

import isospike as iso
from isospike._measures.catalogue import MEASURES, SOURCES, VARIABLES

Progress = Callable[[float], None]

GRIDS = (100, 300, 600)

#: The maps that no one variable of a measure gives: each one's name in the menu, and the measure that it needs.
_OTHER_MAPS = {"shaded": ("period, chaos shaded by exponent", "lyapunov"), "basins": ("basins of attraction", "period")}


@dataclass(frozen=True)
class Axis:
    name: str
    low: float
    high: float

    def __post_init__(self) -> None:
        size = max(abs(self.low), abs(self.high))
        if not (size < 1e100 and self.high - self.low > max(1e-11 * size, 1e-100)):
            raise iso.InputError(
                f"the range of '{self.name}' must run from a lower to a higher number that can be told "
                f"apart, not from {self.low:.12g} to {self.high:.12g}."
            )

    def rounded(self) -> "Axis":
        """With no more digits than a screen can show, which keeps the command short."""
        digits = 3 - math.floor(math.log10(self.high - self.low))
        return Axis(self.name, round(self.low, digits), round(self.high, digits))

    def values(self, points: int) -> np.ndarray:
        return np.linspace(self.low, self.high, points)

    def nearest(self, value: float, points: int) -> float:
        values = self.values(points)
        return float(values[np.abs(values - value).argmin()])


@dataclass(frozen=True)
class View:
    model: iso.Model
    source: str  # the model as a command names it
    x: Axis
    y: Axis
    kind: str = "period"
    points: int = 300
    changes: Mapping[str, float] = field(default_factory=dict)  # of parameters and starts
    options: Mapping[str, Any] = field(default_factory=dict)  # the other options of a run
    threads: int | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.x.name == self.y.name:
            raise iso.InputError("the two axes must differ.")
        if self.points not in GRIDS:
            raise iso.InputError(f"the finest grid must have one of these sides: {', '.join(map(str, GRIDS))}.")
        if self.kind not in self.maps:
            raise iso.InputError(f"the explorer has no map '{self.kind}'. Known: {', '.join(self.maps)}.")

    @property
    def maps(self) -> dict[str, tuple[str, str]]:
        """Each measure's numbers, as far as it fits the model and needs no name."""
        maps = {}
        for name, measure in SOURCES.items():
            variable = VARIABLES[name]
            if variable.picture and not variable.dimension and measure.takes_name != "required":
                with suppress(iso.InputError):
                    measure().needs(self.model)
                    maps[name] = variable.long_name.replace("$", ""), measure.name
        if len(self.model.states) != 3 * len(self.model.equations):
            maps.pop("triple_correlation", None)
        return {name: maps[name] for name in VARIABLES if name in maps} | _OTHER_MAPS

    @property
    def values(self) -> dict[str, float]:
        """Every parameter and start as it now stands."""
        preset = self.model.sets.get(self.options.get("preset", ""), {})
        return {**self.model.parameters, **self.model.initial, **preset, **self.changes}

    def title_of(self, name: str) -> str:
        return f"{name}(0)" if name in self.model.initial else name

    def with_axis(self, which: str, name: str) -> "View":
        """Choosing the other axis's name swaps the two."""
        if name == (self.y if which == "x" else self.x).name:
            return replace(self, x=self.y, y=self.x)
        # In a network, a name without a number stands for every node's.
        axis = default_axis(self.model, name, self.values.get(name, self.values.get(f"{name}_1", 0.0)))
        return replace(self, x=axis) if which == "x" else replace(self, y=axis)

    def sweep(self, points: int, progress: Progress) -> xr.Dataset:
        axes = {axis.name: axis.values(points) for axis in (self.x, self.y)}
        measure = self.maps[self.kind][1]
        options = {**self.options, **self._set_and_init(self._fixed())}
        return iso.sweep(self.model, axes, measure=measure, threads=self.threads, progress=progress, **options)

    def simulate(self, x: float, y: float, progress: Progress) -> xr.Dataset:
        options = {**self.options, **self._set_and_init({**self.changes, self.x.name: x, self.y.name: y})}
        try:
            return iso.simulate(self.model, measure="lyapunov", progress=progress, **options)
        except iso.InputError:
            # Some models have no exponent, such as those with a delay. Any other fault is raised again.
            return iso.simulate(self.model, progress=progress, **options)

    def curves(self, progress: Progress) -> xr.Dataset:
        ranges = {axis.name: (axis.low, axis.high) for axis in (self.x, self.y)}
        options: dict[str, Any] = {**self._preset(), **self._set_and_init(self._fixed())}
        return iso.continuation(self.model, ranges, progress=progress, **options)

    def command(self, with_curves: bool = False) -> str:
        """The command line that makes this picture."""
        axes = (self.x, self.y)
        words = [word for a in axes for word in ("--vary", f"{a.name}={a.low!r}:{a.high!r}:{self.points}")]
        words += _flags({**self._set_and_init(self._fixed()), **self.options})
        if not with_curves:
            words += ["--plot", self.kind] if self.kind != "period" else []
            return self._line("sweep", [*words, "-o", "map.png"])
        ranges = [word for a in axes for word in ("--vary", f"{a.name}={a.low!r}:{a.high!r}")]
        ranges += _flags({**self._set_and_init(self._fixed()), **self._preset()})
        first = self._line("sweep", [*words, "--measure", self.maps[self.kind][1], "-o", "map.nc"])
        second = self._line("continue", [*ranges, "--over", "map.nc", "--over-kind", self.kind, "-o", "map.png"])
        return f"{first}\n{second}"

    def _line(self, verb: str, words: list[str]) -> str:
        encoding = ["--encoding", self.encoding] if self.encoding else []
        return " ".join(map(_quoted, ["isospike", verb, self.source, *encoding, *words]))

    def _fixed(self) -> dict[str, float]:
        return {name: value for name, value in self.changes.items() if name not in (self.x.name, self.y.name)}

    def _preset(self) -> dict[str, str]:
        return {"preset": self.options["preset"]} if "preset" in self.options else {}

    def _set_and_init(self, values: Mapping[str, float]) -> dict[str, dict[str, float]]:
        starts = {name for name in values if name in self.model.initial or name in self.model.equations}
        return {
            "set": {name: value for name, value in values.items() if name not in starts},
            "init": {name: value for name, value in values.items() if name in starts},
        }


def first_view(
    model: iso.Model | str | os.PathLike[str],
    vary: Mapping[str, tuple[float, float]],
    measure: str,
    threads: int | None,
    encoding: str | None,
    options: Mapping[str, Any],
) -> View:
    """The view that a page opens on. Axes that are not given are the first parameters that have a range."""
    loaded = iso.load(model, encoding=encoding)
    own = {**loaded.parameters, **loaded.initial}
    changed = loaded.with_values(options.get("set"), options.get("init"))
    given = {str(name).casefold() for table in ("set", "init") for name in options.get(table) or ()}
    changes = {
        name: value
        for name, value in {**changed.parameters, **changed.initial}.items()
        if value != own[name] or ("preset" in options and name.casefold() in given)
    }
    if len(vary) > 2:
        raise iso.InputError(f"the explorer has two axes, and {len(vary)} were given.")
    spellings = {name.casefold(): name for name in own} if loaded.ignore_case else {}
    axes = [_given_axis(spellings.get(name.casefold(), name), ends) for name, ends in vary.items()]
    ranged = [name for name, details in loaded.details.items() if details.range and name in own]
    for name in [*ranged, *own]:
        if len(axes) < 2 and name not in [axis.name for axis in axes]:
            axes.append(default_axis(loaded, name, changes.get(name, own[name])))
    if len(axes) < 2:
        raise iso.InputError("a map needs two parameters or states to vary, and this model has one.")
    source = "model.toml" if isinstance(model, iso.Model) else os.fspath(model)
    others = {name: value for name, value in options.items() if name not in ("set", "init") and value is not None}
    kind = MEASURES[measure].variables[0].name if measure in MEASURES else measure
    return View(
        loaded, source, axes[0], axes[1], kind, changes=changes, options=others, threads=threads, encoding=encoding
    )


def _given_axis(name: str, ends: Any) -> Axis:
    try:
        low, high = sorted(map(float, ends))
    except (TypeError, ValueError):
        raise iso.InputError(f"the range of '{name}' must be two numbers, (low, high).") from None
    return Axis(name, low, high)


def default_axis(model: iso.Model, name: str, value: float) -> Axis:
    """The model's own range for a name, or else half its value to either side."""
    if name in model.details and (given := model.details[name].range):
        return Axis(name, *given)
    reach = abs(value) / 2 if name in model.parameters else 2 * abs(value)
    return Axis(name, value - (reach or 1), value + (reach or 1)).rounded()


def _flags(options: Mapping[str, Any]) -> list[str]:
    words = []
    for name, value in options.items():
        if isinstance(value, Mapping):
            for key, each in value.items():
                words += [f"--{name}", key if each is None else f"{key}={each}"]
        elif name == "early_stop":
            words += [] if value else ["--no-early-stop"]
        else:
            words += [f"--{name.replace('_', '-')}", str(value)]
    return words


def _quoted(word: str) -> str:
    if re.fullmatch(r"[\w=:.+/-]+", word):
        return word
    return f'"{word}"' if os.name == "nt" else shlex.quote(word)
