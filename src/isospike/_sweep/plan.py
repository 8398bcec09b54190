"""A sweep as a grid of cells, cut into tiles that can be computed anywhere and in any order."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isospike._errors import InputError, warn
from isospike._integrate.control import Control
from isospike._integrate.request import Cells, Floats
from isospike._measures.base import Columns, Variable
from isospike._measures.catalogue import variables_of
from isospike._measures.evidence import Verdicts
from isospike._model.computed import followed, followers
from isospike._model.entries import as_table
from isospike._model.model import Model
from isospike._results import REPEAT, provenance
from isospike._run.analysis import Analysis
from isospike._run.diagnostics import Tally, setup_notes
from isospike._run.options import Settings
from isospike._run.reading import Runs
from isospike._run.systems import differs_between_nodes

Tile: TypeAlias = tuple[slice, ...]

MOST_CELLS = 10**10
MOST_FINAL_STATES = 64
_TILE_CELLS, _TILE_BYTES = 2048, 16 * 2**20
_FEWEST_WIDE_CELLS = 4


def _looks_like_a_range(given: Any) -> bool:
    """(first, last, count) is how the command line gives an axis, and (low, high) how continuation does."""
    if not isinstance(given, tuple):
        return False
    return len(given) == 2 or (len(given) == 3 and isinstance(given[2], int) and given[2] > 3)


def read_axes(model: Model, vary: Mapping[str, ArrayLike], along: bool) -> dict[str, Floats]:
    """The axes under the model's own spelling of their names."""
    axes: dict[str, Floats] = {}
    taken: set[str] = set()
    for name, given in as_table(vary, "vary").items():
        targets = model._resolve(name)
        if taken.intersection(targets):
            raise InputError(f"'{name}' is varied twice.")
        taken.update(targets)
        try:
            values = np.asarray(given)
        except ValueError:
            values = np.empty(0)
        if values.ndim != 1 or not values.size or values.dtype.kind not in "iuf" or not np.isfinite(values).all():
            raise InputError(f"the values of '{name}' must be a list of finite numbers, such as np.linspace(0, 1, 50).")
        if _looks_like_a_range(given):
            count = given[2] if len(given) == 3 else 300
            warn(
                f"'{name}' takes just the values {given}. For a range, give "
                f"--vary {name}={given[0]:g}:{given[1]:g}:{count}; for these values, a list."
            )
        axes[targets[0] if len(targets) == 1 else name] = values.astype(float)
    if not axes:
        raise InputError("a sweep needs something to vary, as in --vary I=1:4:300.")
    if along and len({len(values) for values in axes.values()}) > 1:
        counts = ", ".join(f"{name} has {len(values)}" for name, values in axes.items())
        raise InputError(f"with --along every axis needs the same number of values, but {counts}.")
    return axes


@dataclass(frozen=True, eq=False)
class Plan:
    """Picklable: each process that computes a tile compiles for itself."""

    model: Model
    settings: Settings
    axes: Mapping[str, Floats]
    along: bool
    inherit: bool

    def __post_init__(self) -> None:
        if self.cells > MOST_CELLS:
            raise InputError(f"the grid has {self.cells:,} cells, and the most is {MOST_CELLS:,}.")
        if self.inherit and (states := [name for name in self._targets if name in self.model.initial]):
            raise InputError(f"with --inherit each run starts where the last ended, so '{states[0]}' cannot be varied.")

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "analysis"}

    @property
    def shape(self) -> tuple[int, ...]:
        lengths = [len(values) for values in self.axes.values()][: 1 if self.along else None]
        return (*lengths, *([self.settings.repeats] if self.settings.repeats else []))

    @property
    def cells(self) -> int:
        return math.prod(self.shape)

    @property
    def dimensions(self) -> tuple[str, ...]:
        grid = ["step"] if self.along else map(self.settings.stored, self.axes)
        return (*grid, *[REPEAT] * bool(self.settings.repeats))

    @cached_property
    def variables(self) -> dict[str, Variable]:
        """Those that the result may hold."""
        variables = {name: variable for name, (_, variable) in variables_of(self.settings.measure).items()}
        if len(self.model.states) > MOST_FINAL_STATES:
            del variables["final"]
        return variables

    @cached_property
    def _targets(self) -> dict[str, int]:
        """For each parameter or state that changes, the number of its axis."""
        return {target: axis for axis, name in enumerate(self.axes) for target in self.model._resolve(name)}

    @cached_property
    def analysis(self) -> Analysis:
        at_once = self.cells // self.shape[0] if self.inherit else self.cells
        varied = [*self._targets, *followers(self.model, self._targets)]
        return Analysis(self.model, self.settings, varied, self.settings.keep, many=at_once >= _FEWEST_WIDE_CELLS)

    def tile_shape(self, pieces: int = 1) -> tuple[int, ...]:
        """Small enough to bound memory, and to give `pieces` tiles where each can still fill the lanes."""
        analysis, request = self.analysis, self.analysis.request
        numbers = len(request.detectors) * request.keep * 6 + len(request.sample_times) + analysis.shape.size * 4
        numbers += len(analysis.shape.parameters) + 65 * 3 * analysis.shape.tangents
        chain = self.shape[0] if self.inherit else 1
        room = min(_TILE_CELLS, _TILE_BYTES // (8 * numbers), math.ceil(self.cells / chain / pieces))
        room = max(room, analysis.engine.lanes)
        sizes = []
        for length in reversed(self.shape[self.inherit :]):
            sizes.append(math.ceil(length / math.ceil(length / room)))
            room = max(1, room // length)
        return (*self.shape[: self.inherit], *reversed(sizes))

    def tiles(self, tile_shape: tuple[int, ...]) -> Iterator[Tile]:
        cuts = zip(self.shape, tile_shape, strict=True)
        return itertools.product(
            *([slice(at, min(at + size, end)) for at in range(0, end, size)] for end, size in cuts)
        )

    def compute(self, tile: Tile, control: Control) -> tuple[Columns, Tally]:
        """The tile's block of every variable."""
        places = np.mgrid[tile]
        lengths = places.shape[1:]
        batches = places.reshape(len(tile), lengths[0] if self.inherit else 1, -1).swapaxes(0, 1)
        results, tally, last = [], Tally(), None
        inherited = np.empty(0)
        for batch in batches:
            varied, last = self._run_batch(batch, last, inherited, control)
            verdicts, columns = self.analysis.measure(varied, last, control)
            tally += Tally.of(last, verdicts, self.analysis)
            results.append(columns)
            inherited = self._nudged(columns["final"], verdicts) if self.inherit else inherited
        names = [name for name in results[0] if name in self.variables]
        joined = {name: np.concatenate([columns[name] for columns in results]) for name in names}
        return {name: column.reshape(*lengths, *column.shape[1:]) for name, column in joined.items()}, tally

    def _run_batch(
        self, places: NDArray[Any], last: Runs | None, inherited: Floats, control: Control
    ) -> tuple[dict[str, Floats], Runs]:
        analysis, axes = self.analysis, list(self.axes.values())
        varied = {name: axes[axis][places[0 if self.along else axis]] for name, axis in self._targets.items()}
        repeats = places[-1] * bool(self.settings.repeats)
        starts = followed(self.model, varied, self.settings.seed, repeats)
        varied |= {name: np.array(values) for name, values in starts.items()}
        # The repeats are counted last, so that more of them leave the first ones as they were.
        order = np.roll(np.arange(len(places)), bool(self.settings.repeats))
        numbers = np.ravel_multi_index(tuple(places[order]), tuple(np.array(self.shape)[order]))
        cells = analysis.rows.cells(varied, np.full(len(numbers), self.settings.start), numbers)
        if last is not None:
            # After a run that diverged or failed, the chain begins afresh.
            sound, size = last.is_sound, len(self.model.states)
            cells.states[sound, :size] = inherited[sound]
            if analysis.shape.periods:
                cells = replace(cells, starts=np.where(sound, self._same_phase(cells, last), cells.starts))
        return varied, analysis.run(cells, analysis.request, control)

    def _nudged(self, finals: Floats, verdicts: Verdicts) -> Floats:
        """A run exactly at rest, or exactly in synchrony, could not leave that state where it turns unstable."""
        model = self.model
        is_apart = bool(model._network) and any(differs_between_nodes(model, stem, ()) for stem in model.equations)
        is_held = is_apart | (verdicts.are("rest") & verdicts.settled & (not model._network))
        nudges = 100 * self.settings.tolerance * (1 + np.abs(finals)) * np.sin(np.arange(1, finals.shape[1] + 1) ** 2)
        # Away from zero, which keeps a concentration positive.
        is_crossing = np.abs(nudges) > np.abs(finals)
        return np.asarray(finals + is_held[:, None] * np.where(is_crossing, np.copysign(nudges, finals), nudges))

    def _same_phase(self, cells: Cells, last: Runs) -> Floats:
        """When to start, so that a periodic forcing goes on from the phase at which the last run ended."""
        before, now = last.forcing_periods, self._forcing_period(cells)
        with np.errstate(all="ignore"):
            scaled = last.end_times / before % 1 * now
        return np.where((before == now) | ~np.isfinite(scaled) | self.settings.discrete, last.end_times, scaled)

    def _forcing_period(self, cells: Cells) -> Floats:
        instant = replace(self.analysis.request, transient=0, time=0, sample_times=np.empty(0))
        return self.analysis.run(cells, instant, Control()).forcing_periods

    def dimensions_of(self, variable: str) -> tuple[str, ...]:
        own = self.variables[variable].dimension
        return (*self.dimensions, *([own.name] if own else []))

    def coordinates(self) -> dict[str, Any]:
        coordinates: dict[str, Any] = {}
        for name, values in self.axes.items():
            details = self.model.details.get(name)
            labels = {"units": details.unit, "long_name": details.description} if details else {}
            dimension = "step" if self.along else self.settings.stored(name)
            coordinates[self.settings.stored(name)] = (
                dimension,
                values,
                {key: text for key, text in labels.items() if text},
            )
        if self.settings.repeats:
            coordinates[REPEAT] = REPEAT, np.arange(1, self.settings.repeats + 1), {}
        if "final" in self.variables:
            coordinates["state"] = "state", np.array(self.model.states), {}
        return coordinates

    def attributes(self, tally: Tally | None) -> dict[str, Any]:
        """Given a tally, this also raises its notes as warnings."""
        model, settings = self.model, self.settings
        notes = [] if tally is None else setup_notes(model, settings, self._targets) + tally.notes(model, settings)
        grid = {"axes": list(map(settings.stored, self.axes)), "along": self.along, "inherit": self.inherit}
        return provenance("sweep", model, {**settings.as_dict(), **grid}, notes)
