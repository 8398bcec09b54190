"""The growing collection of branches and points, in which nothing is entered twice."""

from dataclasses import dataclass, field

import numpy as np

from isospike._continuation.following.arclength import chord_distances, length, lies_on, passing
from isospike._continuation.following.branch import Arc, Branch, ContinuationProblem, Crossing, End, Point, Solution
from isospike._continuation.following.effort import Effort, is_overdrawn
from isospike._continuation.following.locating import crossings, location_error
from isospike._continuation.following.pitchforks import with_tips
from isospike._continuation.following.walk import follow
from isospike._equilibria.vector_field import Array

# Tuned on the problems in tests/continuation and benchmarks/continuation.py.
_AT_BRANCH_POINT = 0.02  # in features: Newton's method may fail this far from one
_HOMOCLINIC_TAIL = 1e-6  # of the range
_SAME_POINT = 1e-6  # in features
_SAME_BRANCH_POINT = 1e-4
_MOST_BRANCHES = 80
_TOO_UNSTABLE = np.log(1e6)
_LOOK_EVERY = 6  # steps, for whether a walk is on a known branch
_TURN = 0.15  # of all the effort: after this a branch waits until the others have had theirs
#: The share of all the effort that an unstable stretch of cycles gets at a time.
PATIENCE = 0.03

_MOST_LISTED = 5
_WHY_INCOMPLETE = {
    End.STEPS: "at the step limit; raise --steps to go on",
    End.EFFORT: "at the limit of effort; narrow the range, or raise --steps",
    End.STALLED: "because no further step converged",
    End.MESH: "because its orbits need a finer mesh than is allowed",
    End.LONG_PERIOD: "with its period still growing, at neither a homoclinic orbit nor a saddle-node",
}


@dataclass(frozen=True)
class Unexplained:
    """An attractor that runs reach at these `parameters`, on no stable branch. It stands for `span` of the first."""

    kind: str
    parameters: Array
    span: tuple[float, float]
    minimum: Array
    maximum: Array


@dataclass
class Diagram:
    """`steps` limits a branch in each direction. `notes` are doubts; `findings` are worth saying, and are none."""

    steps: int
    effort: Effort
    branches: list[Branch] = field(default_factory=list)
    points: list[Point] = field(default_factory=list)
    unexplained: list[Unexplained] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    _lost: list[str] = field(default_factory=list)
    _unlocated: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def like(self, problem: ContinuationProblem) -> list[Branch]:
        return [branch for branch in self.branches if branch.problem.family == problem.family]

    def holds(self, problem: ContinuationProblem, features: Array) -> bool:
        return any(lies_on(branch.problem, branch.arcs, features) for branch in self.like(problem))

    def is_near(self, problem: ContinuationProblem, features: Array, within: float) -> bool:
        """A quick and rough form of `holds`."""
        return any(chord_distances(branch.arcs, features).min() < within for branch in self.like(problem))

    def trace(
        self,
        problem: ContinuationProblem,
        seed: Solution,
        origin: tuple[Point, End] | None = None,
        *,
        patience: float = PATIENCE,
        is_optional: bool = False,
    ) -> Branch | None:
        """Follow a new branch away from its `origin`, or else both ways, and locate its points.

        One that `is_optional` is followed for the sake of its stable parts: the rest would be endless.
        """
        p = problem.parameters(seed.z)
        if not problem.field.contains(p) or not problem.is_allowed(seed.z) or self.holds(problem, seed.features):
            return None
        if len(self.like(problem)) >= _MOST_BRANCHES * max(1, self.steps / 1000):
            self.note("There may be more branches than were followed. Narrow the range, or raise --steps.")
            return None
        branch = Branch(problem, [], [End.EFFORT] * 2, is_optional=is_optional, patience=patience)
        if origin:
            branch.limits[0], branch.ends[0] = origin
        branch.arcs, branch.ends[1] = self._walk(branch, seed, may_be_known=True)
        if branch.ends[1] == End.KNOWN:
            return None
        if origin is None and branch.ends[1] in (End.CLOSED, End.INTERRUPTED):
            branch.ends[0] = branch.ends[1]
        elif origin is None:
            back, branch.ends[0] = self._walk(branch, problem.reversed(seed))
            branch.arcs = _turned(problem, back) + branch.arcs
        if branch.arcs:
            self.branches.append(branch)
            self._locate(branch)
        if End.INTERRUPTED in branch.ends:
            raise KeyboardInterrupt
        # Of the directions tried at a multiple point, some lead nowhere.
        is_guess = origin is not None and origin[0].multiplicity > 1
        is_lost = not branch.arcs and branch.ends[1] not in (End.RANGE, End.BOUNDS) and not is_guess
        if is_lost and not self.nearest(("branch",), seed.features, _AT_BRANCH_POINT):
            self._lost.append(f"the {problem.kind} at {problem.field.describe(p)}")
        return branch if branch.arcs else None

    def resume(self) -> Branch | None:
        """Go on with a branch that was made to wait, if there is one: stable ends first, and each in its turn."""
        branches = (branch for branch in self.branches if not branch.is_final)
        waiting = [(branch, side) for branch in branches for side in (0, 1) if branch.ends[side] == End.EFFORT]
        if not waiting or self.effort.is_spent:
            return None
        branch, side = min(waiting, key=lambda end: (end[0].tip(end[1]).growth > 0, end[0].patience))
        branch.patience *= 2
        branch.ends[side] = End.INTERRUPTED
        arcs, branch.ends[side] = self._walk(branch, branch.tip(side))
        if arcs:
            part = Branch(branch.problem, arcs if side else _turned(branch.problem, arcs), [End.JOINED] * 2)
            part.ends[side] = branch.ends[side]
            self._locate(part)
            branch.arcs = branch.arcs + part.arcs if side else part.arcs + branch.arcs
            branch.points += part.points
        if branch.ends[side] == End.INTERRUPTED:
            raise KeyboardInterrupt
        return branch

    def _walk(self, branch: Branch, seed: Solution, *, may_be_known: bool = False) -> tuple[list[Arc], End]:
        problem = branch.problem
        effort = self.effort
        began = last_stable = effort.share
        loose = [
            (other, side)
            for other in self.like(problem)
            for side in (0, 1)
            if other.ends[side] in (End.EFFORT, End.UNSTABLE)
        ]

        def watch(arcs: list[Arc]) -> End | None:
            nonlocal last_stable
            end = arcs[-1].end
            # A seed may lie in the gap between a known branch and the point that this tends to.
            if may_be_known and len(arcs) == 3 and self.holds(problem, end.features):
                return End.KNOWN
            # Where two branches of cycles cross, the error of the mesh can lead a walk from one onto the other.
            if problem.fold_test is not None and len(arcs) % _LOOK_EVERY == 0 and self.holds(problem, end.features):
                while len(arcs) > 1 and self.holds(problem, arcs[-1].start.features):
                    arcs.pop()
                return End.JOINED
            for other, side in loose:
                if meeting := passing(problem, arcs[-1], other.tip(side).features):
                    arcs[-1] = Arc(arcs[-1].start, meeting)
                    other.ends[side] = End.JOINED
                    return End.JOINED
            if end.growth < 0 or problem.kind != "cycle":
                last_stable = effort.share
            is_tired = effort.share - last_stable > branch.patience
            if branch.is_optional and (is_tired or end.growth > _TOO_UNSTABLE):
                return End.UNSTABLE
            has_had_turn = effort.share - began > _TURN and problem.kind != "equilibrium"
            return End.EFFORT if is_tired or has_had_turn or effort.is_spent else None

        return follow(problem, seed, self.steps, watch)

    def _locate(self, branch: Branch) -> None:
        problem = branch.problem
        arcs, tips = with_tips(problem, branch.arcs)
        branch.arcs, found = crossings(problem, arcs)
        branch.points += [(tip.solution, self.enter(tip)) for tip in tips]
        for crossing in found:
            if not problem.field.contains(problem.parameters(crossing.solution.z)):
                continue
            if is_overdrawn() and crossing.solution is crossing.after:
                self._unlocated.append(problem.field.describe(problem.parameters(crossing.solution.z)))
                continue
            verdict = problem.classify(crossing)
            error = location_error(problem, crossing) if verdict and isinstance(verdict, list) else None
            if error is not None and isinstance(verdict, list):
                for point in verdict:
                    point.error = error
                    branch.points.append((point.solution, self.enter(point)))
            elif verdict and not _silenced_in_tail(branch, crossing):
                where = problem.field.describe(problem.parameters(crossing.solution.z))
                doubt = f"A cycle may change stability near {where}, but a finer mesh does not confirm it."
                self.note(verdict if isinstance(verdict, str) else doubt)

    def enter(self, point: Point) -> Point:
        """Add a point, unless it is here already, and return the one that is kept."""
        for index, other in enumerate(self.points):
            if other.type == point.type and _coincide(point, other):
                if (point.multiplicity, -100 * point.error) > (other.multiplicity, -other.error):
                    vars(self.points[index]).update(vars(point))
                return other
        self.points.append(point)
        return point

    def nearest(self, kinds: tuple[str, ...], features: Array, within: float) -> Point | None:
        points = [p for p in self.points if p.type in kinds and len(p.solution.features) == len(features)]
        gaps = [length(point.solution.features - features) for point in points]
        return points[int(np.argmin(gaps))] if gaps and min(gaps) < within else None

    def conclude(self) -> None:
        """Say which branches are incomplete."""
        if self._unlocated:
            self.note(f"There was no effort left to locate the points near {listed(self._unlocated)}. Raise --steps.")
        if self._lost:
            self.note(f"These solutions could not be followed: {listed(self._lost)}.")
        stops: dict[End, list[str]] = {}
        for number, branch in enumerate(self.branches, start=1):
            for side in (0, 1):
                tip = branch.tip(side)
                meeting = self.nearest(("branch",), tip.features, _AT_BRANCH_POINT)
                if branch.ends[side] == End.STALLED and meeting:
                    branch.ends[side] = End.BRANCH
                    branch.limits[side] = meeting
                if branch.ends[side] in _WHY_INCOMPLETE:
                    where = branch.problem.field.describe(branch.problem.parameters(tip.z))
                    stops.setdefault(branch.ends[side], []).append(f"{number} ({branch.problem.kind}) stops at {where}")
        for end, places in stops.items():
            self.note(f"Branch {listed(places, '; branch ')} {_WHY_INCOMPLETE[end]}.")


def listed(items: list[str], separator: str = "; ") -> str:
    more = len(items) - _MOST_LISTED
    return separator.join(items[:_MOST_LISTED]) + (f" (and {more} more)" if more > 0 else "")


def _turned(problem: ContinuationProblem, arcs: list[Arc]) -> list[Arc]:
    return [Arc(problem.reversed(arc.end), problem.reversed(arc.start), arc.smooth) for arc in reversed(arcs)]


def _silenced_in_tail(branch: Branch, crossing: Crossing) -> bool:
    """Within rounding of a homoclinic orbit multipliers mean nothing, so the last sure stability stands."""
    solutions = branch.solutions
    index = next(index for index, solution in enumerate(solutions) if solution is crossing.solution)
    tails = (
        (solutions[: index + 1], solutions[min(index + 1, len(solutions) - 1)]),
        (solutions[index:], solutions[max(index - 1, 0)]),
    )
    for end, (tail, sure) in zip(branch.ends, tails, strict=True):
        spread = np.ptp([branch.problem.parameters(solution.z) for solution in tail], axis=0)
        if end in (End.HOMOCLINIC, End.HETEROCLINIC) and (spread < _HOMOCLINIC_TAIL * branch.problem.field.width).all():
            for solution in tail:
                solution.tests, solution.noise = np.copysign(solution.tests, sure.tests), solution.noise + np.inf
            return True
    return False


def _coincide(one: Point, other: Point) -> bool:
    a = one.solution.features
    b = other.solution.features
    alike = len(a) == len(b) and one.problem.period == other.problem.period
    # Where branches cross, each of them is ill-determined, and so is the point.
    loosely = _SAME_BRANCH_POINT * (1 if one.problem.fold_test is None else 10)
    return alike and length(a - b) < (loosely if one.type == "branch" else _SAME_POINT)
