"""A whole search: its starts, their census, and what that says of each attractor."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from isospike._batch import Batch
from isospike._errors import InputError
from isospike._integrate.control import Control
from isospike._integrate.request import Cells
from isospike._integrate.shape import Shape
from isospike._measures.evidence import Verdicts
from isospike._measures.lists import Floats
from isospike._model.computed import followers
from isospike._model.model import Model
from isospike._run.analysis import Analysis
from isospike._run.choices import chosen
from isospike._run.deciding import SAME_CYCLE
from isospike._run.options import Settings
from isospike._run.systems import with_followers
from isospike._state_space.attractors.census import FRACTIONAL_BLUR, MOST_ATTRACTORS, UNRESOLVED, Census, Indices
from isospike._state_space.attractors.following import PATH_POINTS, Follower, Looks
from isospike._state_space.attractors.origins import Origins, origins_of
from isospike._state_space.attractors.starts import box_of, spread_evenly
from isospike._state_space.attractors.tracks import tracks

#: Starts for one value of the parameters, and for each of many: a basin of 0.5%, or of 4%, is then hardly ever missed.
STARTS, STARTS_ALONG = 1024, 128
MOST_NUMBERS = 2**28
#: Paths are kept for a model of up to this many states, or if they hold no more than that many numbers: 64 MB.
MOST_PATH_STATES, MOST_PATH_NUMBERS = 32, 2**23
_TRIAL_CELLS = 16


@dataclass(frozen=True)
class Findings:
    """Attractors are numbered from 0, and a `family` joins those that are one along the parameter."""

    settings: Settings
    notes: list[str]
    #: For each value of the parameter, and each start.
    labels: Indices
    #: Of each attractor.
    groups: Indices
    families: Indices
    looks: Looks | None
    paths: Floats
    #: 1 or 0, and NaN where the equilibria were not sought.
    is_hidden: Floats
    #: Without a grid: the starts, and the box that they fill.
    starts: Floats | None
    box: tuple[Floats, Floats] | None


@dataclass(frozen=True)
class Ends:
    """How the runs from all the starts have ended, if a sweep has made them already."""

    states: Floats
    verdicts: Verdicts


class Search:
    """`grid` has the values of the starts that are varied, and `line` those of at most one parameter."""

    def __init__(self, model: Model, settings: Settings, grid: Mapping[str, Floats], line: Mapping[str, Floats]):
        if model.noise:
            raise InputError("a model with noise has no attractors. Set its noise aside, or sweep it with --repeats.")
        self.model, self.grid, self.line = model, grid, line
        self.groups = max(map(len, line.values()), default=1)
        names = [target for name in (*grid, *line) for target in model._resolve(name)]
        self._varied = [*names, *followers(model, names), *(() if grid else model.states)]
        self.analysis = Analysis(model, settings, self._varied, is_single=False, many=True)
        if self.analysis.shape.periods is None:
            raise InputError(
                "this model has no attractors, because time enters it other than through a periodic forcing or a "
                "stimulus that ends. Write a constant in the place of that part."
            )

    @property
    def can_use_ends(self) -> bool:
        """Whether a run's last state is all that there is to know of it."""
        shape = self.analysis.shape
        return shape.is_autonomous and shape.is_memoryless and not shape.stored_times

    def cells(self, groups: Indices, starts: Mapping[str, Floats], analysis: Analysis | None = None) -> Cells:
        analysis = analysis or self.analysis
        named = {**{name: values[groups] for name, values in self.line.items()}, **starts}
        varied = {target: values for name, values in named.items() for target in self.model._resolve(name)}
        varied = with_followers(self.model, analysis.settings, varied, np.zeros(len(groups), dtype=np.int64))
        return analysis.cells(varied, np.arange(len(groups)))

    def _from(self, groups: Indices, states: Floats) -> Cells:
        return self.cells(groups, dict(zip(self.model.states, states.T, strict=True)))

    def run(
        self,
        count: int | None,
        bounds: Mapping[str, tuple[float, float]],
        threads: int,
        report: Callable[[float], None],
        *,
        ends: Ends | None = None,
        labels_only: bool = False,
    ) -> Findings:
        count = math.prod(map(len, self.grid.values())) if self.grid else count
        count = count or (STARTS if self.groups == 1 else STARTS_ALONG)
        if count * self.groups * (4 * self.analysis.shape.base + len(self.model.parameters) + 24) > MOST_NUMBERS:
            raise InputError(f"{count * self.groups:,} starts would not fit in memory. Give fewer.")
        origins = Origins.none(self.model) if labels_only else origins_of(self.model, self.line, self.analysis.shape)
        control = Control()
        find_starts = partial(self._starts, count, bounds, origins, control)
        starts, box = ({}, None) if ends and not self.grid else control.result(find_starts)
        origins = origins.near(starts)
        groups = np.repeat(np.arange(self.groups), count)
        starts = {name: np.tile(values, self.groups) for name, values in starts.items()}

        trial = (spread_evenly(_TRIAL_CELLS, 1, 0)[:, 0] * len(groups)).astype(np.int64)
        pilot = partial(self.cells, groups[trial], {name: values[trial] for name, values in starts.items()})
        self.analysis, notes = control.result(partial(chosen, self.analysis, pilot, control))
        follower = Follower(self.analysis, self._varied, threads, report)
        if ends:
            fates = follower.known_fates(
                self._from(groups, np.nan_to_num(ends.states)), ends.verdicts, pilot(self.analysis)
            )
        else:
            fates = follower.fates(self.cells(groups, starts), 0.9)
        census = Census(follower, fates, groups)
        excited = origins.groups
        if len(origins.groups):
            excited = census.reached_from(self._from(origins.groups, origins.starts), origins.groups)
        if box:
            rest_groups, rests = origins.rests_within(*box, self.analysis.shape)
            if len(rests):
                census.reached_from(self._from(rest_groups, rests), rest_groups)

        def carry(numbers: list[int], targets: Indices) -> Indices:
            looks = Batch.joined([census.attractors[number].look for number in numbers])
            cells = self._from(targets, follower.paths(looks, 1)[:, 0])
            return census.reached_from(follower.eased(cells, looks.fates.onward.parameters), targets)

        families = tracks(census, self.groups, carry)
        looks = Batch.joined([each.look for each in census.attractors]) if census.attractors else None
        size = len(self.model.states)
        has_room = size <= MOST_PATH_STATES or size * PATH_POINTS * len(census.attractors) <= MOST_PATH_NUMBERS
        has_paths = self.groups == 1 and not labels_only and has_room
        points = PATH_POINTS if has_paths else 1
        paths = follower.paths(looks, points) if looks else np.empty((0, points, len(self.model.states)))
        labels = census.labels[: len(groups)]
        homes = np.array([each.group for each in census.attractors], dtype=np.int64)
        # Rest is reached from its own neighbourhood.
        is_resting = [each.look.fates.verdicts.are("rest")[0] for each in census.attractors]
        is_reached = np.isin(np.arange(len(homes)), excited) | np.array(is_resting, dtype=bool)
        notes = [] if all(is_resting) else notes
        if self.analysis.shape.is_fractional:
            notes.append(
                f"A fractional model nears its attractors slowly, so any two within {FRACTIONAL_BLUR:.0%} of each "
                "other are counted as one."
            )
        if looks:
            notes += _unnamed_angles(self.model, self.analysis.shape)
        if looks and self.model._network and self.groups == 1:
            times = np.sort(looks.fates.verdicts.cycle_time)
            if (np.diff(times) < SAME_CYCLE * times[1:]).any():
                notes.append(
                    "Some cycles have the same cycle time. In a symmetric network they may be one pattern with the "
                    "nodes in another order, and each order is counted."
                )
        is_hidden = np.where(np.isin(homes, origins.searched), ~is_reached, np.nan)
        if (is_hidden > 0).any() and (UNRESOLVED in excited or not origins.are_all):
            why = "not every run from one has settled" if origins.are_all else "there are more than were found"
            notes.append(f"An attractor that is marked hidden may yet be reached from an equilibrium: {why}.")
        return Findings(
            self.analysis.settings,
            [*notes, *_doubts(census, labels, self.analysis.settings)],
            labels.reshape(self.groups, count),
            homes,
            families,
            looks,
            paths,
            is_hidden,
            np.column_stack([starts[name][:count] for name in self.model.states]) if box else None,
            box,
        )

    @np.errstate(all="ignore")
    def _starts(
        self, count: int, bounds: Mapping[str, tuple[float, float]], origins: Origins, control: Control
    ) -> tuple[dict[str, Floats], tuple[Floats, Floats] | None]:
        if self.grid:
            places = np.meshgrid(*self.grid.values(), indexing="ij")
            return {name: values.ravel() for name, values in zip(self.grid, places, strict=True)}, None
        trial = np.unique(np.linspace(0, self.groups - 1, _TRIAL_CELLS).round().astype(np.int64))
        low, high = box_of(self.analysis, self.cells(trial, {}), origins.equilibria, bounds, control)
        points = low + (high - low) * spread_evenly(count, len(low), self.analysis.settings.seed)
        return dict(zip(self.model.states, points.T, strict=True)), (low, high)


def _unnamed_angles(model: Model, shape: Shape) -> list[str]:
    """A memristor's flux may enter only through a cosine, and its copies of an attractor are then worth counting."""
    names = [shape.states[stem] for stem in shape.angles if shape.states[stem] not in model.angles.of_first()]
    return [
        f"'{name}' enters only through waves, so it was taken for an angle, and attractors that lie whole turns apart "
        f"count as one. To tell them apart, give the model angles = {{ {name} = 0 }}; to confirm it, name it in angles."
        for name in names[:1]
    ]


def _doubts(census: Census, labels: Indices, settings: Settings) -> list[str]:
    verdicts, is_open = census.verdicts[: len(labels)], labels == UNRESOLVED
    longer = "Lengthen --transient" if settings.run_length == "given" else "Raise --max-time"
    if census.is_full.any():
        return [
            f"There are more than {MOST_ATTRACTORS} attractors, and perhaps a continuum of them, as where a quantity "
            f"is conserved. {is_open.sum():,} of {len(labels):,} starts are left unresolved."
        ]
    causes = {
        "failed: the solver gave up. Keep the starts where the model makes sense, with --within": verdicts.are(
            "failed"
        ),
        "came to rest where that is unstable or only neutral, as on a line of equilibria": verdicts.are("rest"),
        f"had not settled on any attractor. {longer}": ~verdicts.are("failed", "rest"),
    }
    counts = {cause: int((is_open & marks).sum()) for cause, marks in causes.items()}
    return [f"{count:,} of {len(labels):,} starts {cause}." for cause, count in counts.items() if count]
