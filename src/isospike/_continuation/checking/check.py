"""Where the model is run, what each run means for the diagram, and what is left unexplained."""

from collections.abc import Callable
from itertools import groupby

import numpy as np

from isospike._continuation.checking import attractors
from isospike._continuation.checking.runs import MOST_STATES, Ending, Runner
from isospike._continuation.cycles.problem import Cycles
from isospike._continuation.diagram import Diagram, Unexplained, listed
from isospike._continuation.following.branch import Arc, ContinuationProblem
from isospike._continuation.switching import Start
from isospike._equilibria.scales import Scales
from isospike._equilibria.search import sample_parameters, within_bounds
from isospike._equilibria.vector_field import Array, VectorField

# Tuned on the problems in benchmarks/continuation.py.
_VALUES_WORK = 200  # parameter values times states
_FEWEST_VALUES = 5
_MOST_VALUES = 50
_THINLY = 3  # one value in so many
_GAP_ROUNDS = 4  # of further runs, where no stable branch is known
_NARROWEST_GAP = 1e-3  # of the range
_WORTH_A_RUN = 0.01  # a narrower gap gets no run of its own: a staircase of cycles has no end of them
_BESIDE_BRANCH = 0.02  # in features
_MOST_FAILURES = 8  # to compute the cycle on which a run has ended
_NUDGE = 0.02  # off an unstable equilibrium, in sizes of the states
_OFF_START = 1e-4
_SAME_CYCLE_TIME = 1e-3

_KINDS = {"chaotic": "chaos", "quasiperiodic": "torus", "periodic": "cycle", "rest": "rest", "irregular": "irregular"}
_SAID = {
    "chaos": "end in chaos",
    "torus": "end on a torus",
    "irregular": "end in chaos or on a torus",
    "unsettled": "have not settled",
    "cycle": "end on cycles that were not followed",
    "rest": "come to rest at an equilibrium that was not followed",
}


class Check:
    """`follow` is given the seed of each new branch. Unless `cycles` are wanted, only runs that rest count."""

    def __init__(
        self,
        field: VectorField,
        scales: Scales,
        diagram: Diagram,
        follow: Callable[[Start], None],
        *,
        cycles: bool,
        tolerance: float,
    ) -> None:
        self._field = field
        self._scales = scales
        self._diagram = diagram
        self._follow = follow
        self._cycles = cycles
        self._tolerance = tolerance
        self._runner = Runner(field, scales, _on_cycles(field, diagram), diagram.effort)
        self._random = np.random.default_rng(1)
        self._count = int(np.clip(_VALUES_WORK // field.size, _FEWEST_VALUES, _MOST_VALUES))
        self._failures = 0
        self._lively: list[float] = []
        self._left: list[Ending] = []
        self._gaps: tuple[object, list[tuple[float, float]]] = None, []

    def across_the_range(self) -> None:
        values = sample_parameters(self._field, self._count)[:, 0]
        # At a special point, where a model's own value often lies, no run settles.
        margin = _NARROWEST_GAP * self._field.width[0]
        for point in self._diagram.points:
            place = point.parameters[0]
            inwards = np.sign(self._field.low[0] + 0.51 * self._field.width[0] - place)
            values[np.abs(values - place) < margin] = place + 2 * margin * inwards
        # Chaos has windows without end, so a gap is first sampled thinly, and in full only if it shows none.
        values.sort()
        is_put_off = np.array([self._gap_at(p) is not None for p in values]) & (np.arange(len(values)) % _THINLY > 0)
        put_off = values[is_put_off]
        near = _THINLY * self._field.width[0] / self._count
        values = values[~is_put_off]
        for rounds_left in reversed(range(2 + _GAP_ROUNDS)):
            # The last runs only name what fills the gaps that are left.
            self.from_starts(self._starts(values), may_seed=rounds_left > 0)
            gaps = self.gaps()
            gaps = [gap for gap in gaps if gap[1] - gap[0] > _WORTH_A_RUN * self._field.width[0]]
            chaos = {self._gap_at(run.p[0]) for run in self._left if run.regime == "chaotic"}
            # Where every run has diverged, more would too.
            lively = {gap for gap in gaps for p in self._lively if gap[0] - near < p < gap[1] + near}
            chosen = [p for p in put_off if p not in self._runner.tried and self._gap_at(p) in lively - chaos]
            # Something attracts in every gap, or runs diverge.
            known = [*self._runner.tried, *chosen]
            values = np.array(chosen + [(a + b) / 2 for a, b in gaps if not any(a < p < b for p in known)])

    def from_starts(self, starts: Array, *, may_seed: bool = True) -> None:
        """Each row is the states and the parameter."""
        if self._field.size > MOST_STATES or not len(starts):
            return
        rests = [
            np.append(arc.end.z[:-1], p)
            for p in np.unique(starts[:, -1])
            for problem, arc in self._arcs_at(p, stable=True)
            if problem.kind == "equilibrium" and not self._field.discrete
        ]
        runs = self._runner.endings(
            starts[:, :-1],
            starts[:, -1:],
            self._is_explained,
            briefly=not self._cycles,
            rests=np.array(rests) if rests else None,
        )
        self._lively += [run.p[0] for run in runs]
        # Short cycles first: they cost least.
        for run in sorted(runs, key=lambda run: np.nan_to_num(run.cycle_time)):
            if self._is_explained(run):
                continue
            is_new = not any(_are_alike(run, other) for other in self._left)
            is_worth_trying = (
                may_seed and is_new and self._failures < _MOST_FAILURES and not self._diagram.effort.is_spent
            )
            start = self._seed(run) if is_worth_trying else None
            if start is not None and start[1] is not None:
                self._follow(start)
                # A branch starts a little way from the point at which it is born.
                is_shown = self._diagram.is_near(start[0], start[1].features, _BESIDE_BRANCH)
                if is_shown or self._diagram.holds(start[0], start[1].features) or not start[0].is_allowed(start[1].z):
                    continue
            self._failures += is_worth_trying and run.regime == "periodic" and not self._field.discrete
            self._left.append(run)

    def _seed(self, run: Ending) -> Start | None:
        field = self._field
        if run.regime in ("chaotic", "quasiperiodic"):
            return None
        if run.regime != "periodic" and not field.is_forced:
            return attractors.resting_place(field, self._scales, run)
        if field.discrete:
            return attractors.map_cycle(field, self._scales, run)
        if run.regime in ("periodic", "rest"):
            return attractors.flow_cycle(field, self._scales, self._tolerance, run)
        return None

    def _starts(self, values: Array) -> Array:
        """At each value: the model's own start, an unstable equilibrium nudged, and at every other a random state."""
        scales = self._scales
        starts = []
        for index, p in enumerate(values):
            # A start often lies on an equilibrium or an axis, which no run would leave.
            states = [self._field.initial + _OFF_START * scales.base * self._random.uniform(size=len(scales.base))]
            unstable = [arc.end for problem, arc in self._arcs_at(p, stable=False) if problem.kind == "equilibrium"]
            # The most unstable ones are the likeliest to shed a cycle.
            for solution in sorted(unstable, key=lambda each: -np.count_nonzero(each.exponents.real > 0))[:2]:
                x = solution.z[:-1]
                states.append(x + _NUDGE * scales.at(x) * self._random.normal(size=len(x)))
            if index % 2 or self._field.is_forced:
                reach = 1 + 3 * (index % 4 == 1)
                states.append(scales.centre + reach * scales.base * self._random.normal(size=len(scales.base)))
            starts += [np.append(x, p) for x in within_bounds(self._field, np.array(states), self._random)]
        return np.array(starts)

    def _arcs_at(self, p: float, *, stable: bool) -> list[tuple[ContinuationProblem, Arc]]:
        return [
            (branch.problem, arc)
            for branch in self._diagram.branches
            if branch.problem.field.count == 1
            for arc in branch.arcs
            if (arc.start.z[-1] - p) * (arc.end.z[-1] - p) <= 0 and arc.is_stable == stable
        ]

    def _is_explained(self, run: Ending) -> bool:
        if not self._field.readout.allows(run.final, self._scales.base):
            return True
        if self._scales.has_escaped(self._scales.position(run.final)):
            return True
        if not self._cycles and run.regime in ("periodic", "chaotic"):
            return True
        return any(attractors.has_arrived(run, problem, arc) for problem, arc in self._arcs_at(run.p[0], stable=True))

    def gaps(self) -> list[tuple[float, float]]:
        """The stretches of the range in which no stable branch is known."""
        if self._gaps[0] != (state := [len(branch.arcs) for branch in self._diagram.branches]):
            self._gaps = state, self._uncovered()
        return self._gaps[1]

    def _uncovered(self) -> list[tuple[float, float]]:
        field = self._field
        covered = sorted(
            sorted((arc.start.z[-1], arc.end.z[-1]))
            for branch in self._diagram.branches
            for arc in branch.arcs
            if arc.is_stable and branch.problem.field.count == 1
        )
        gaps = []
        reached = field.low[0]
        for low, high in [*covered, (field.high[0], field.high[0])]:
            if low - reached > _NARROWEST_GAP * field.width[0]:
                gaps.append((float(reached), float(low)))
            reached = max(reached, high)
        return gaps

    def _gap_at(self, p: float) -> tuple[float, float] | None:
        return next((gap for gap in self.gaps() if gap[0] <= p <= gap[1]), None)

    def conclude(self) -> None:
        """Enter what the finished diagram still does not explain, and name it."""
        diagram = self._diagram
        if not self._cycles:
            self._left = [run for run in self._left if run.regime == "rest"]
        elif self._field.size > MOST_STATES:
            diagram.note(f"The diagram was not checked against runs, which is done for up to {MOST_STATES} states.")
        if self._runner.is_cut_short and self._cycles:
            diagram.note("The runs that check the diagram took too long, and were cut short. Raise --steps.")
        left = {
            (_KINDS.get(run.regime, "unsettled"), run.p[0]): run for run in self._left if not self._is_explained(run)
        }
        # Beside a run that has settled on one, another that has not says nothing new.
        left = {
            key: run
            for key, run in left.items()
            if key[0] not in ("unsettled", "irregular") or not {("torus", key[1]), ("chaos", key[1])} & {*left}
        }
        tried = np.unique(self._runner.tried)
        for kind, group in groupby(sorted(left), key=lambda key: key[0]):
            values = [p for _, p in group]
            for p in values:
                extent = attractors.extent(self._field, left[kind, p])
                span = self._span(p, tried)
                diagram.unexplained.append(Unexplained(kind, self._field.varied(np.array([p])), span, *extent))
            text = f"Runs {_SAID[kind]} at {self._ranges(values, tried)}."
            # A map's chaos is riddled with cycles that are too long to be worth a branch.
            is_doubt = kind == "rest" or (
                kind == "cycle" and not (self._field.discrete and all(_is_long(left[kind, p]) for p in values))
            )
            (diagram.notes if is_doubt else diagram.findings).append(text)

    def _span(self, p: float, tried: Array) -> tuple[float, float]:
        """Halfway to the neighbouring runs; or to the end of the gap, if there is no other run before that."""
        field = self._field
        below = tried[tried < p].max(initial=-np.inf)
        above = tried[tried > p].min(initial=np.inf)
        low, high = self._gap_at(p) or (field.low[0], field.high[0])
        return float(low if below < low else (below + p) / 2), float(high if above > high else (above + p) / 2)

    def _ranges(self, values: list[float], tried: Array) -> str:
        field = self._field
        stretches = np.split(np.array(values), np.flatnonzero(np.diff(np.searchsorted(tried, values)) > 1) + 1)
        texts = [f"{each[0]:.6g}" + (f" to {each[-1]:.6g}" if len(each) > 1 else "") for each in stretches]
        others = dict(zip(field.parameter_names, field.varied(field.low), strict=True))
        del others[name := field.parameter_names[field.active[0]]]
        return f"{name} = {listed(texts, ', ')}" + "".join(
            f", with {key} = {value:.6g}" for key, value in others.items()
        )


def _on_cycles(field: VectorField, diagram: Diagram) -> Array:
    """The model's start, and the extremes of the stable cycles that are known."""
    states = [field.initial]
    for branch in diagram.branches:
        if isinstance(problem := branch.problem, Cycles):
            orbits = [problem.states(arc.end.z) for arc in branch.arcs[::3] if arc.is_stable]
            states += [extreme(orbit, axis=0) for orbit in orbits for extreme in (np.min, np.max)]
    return np.array(states)


def _is_long(run: Ending) -> bool:
    return run.cycle_time > attractors.LONGEST_MAP_CYCLE


def _are_alike(one: Ending, other: Ending) -> bool:
    return one.p[0] == other.p[0] and abs(one.cycle_time / other.cycle_time - 1) < _SAME_CYCLE_TIME
