"""The growing collection of branches and points, in which nothing is entered twice."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from isospike._continuation.following.arclength import chord_distances, follow, length, lies_on
from isospike._continuation.following.branch import Arc, Branch, ContinuationProblem, Crossing, End, Point, Solution
from isospike._continuation.following.locating import crossings, location_error
from isospike._equilibria.vector_field import Array

# Tuned on the problems in tests/continuation.
_AT_BRANCH_POINT = 0.02  # in features: Newton's method may fail this far from one
_HOMOCLINIC_TAIL = 1e-6  # of the range
_SAME_POINT = 1e-6  # in features
_SAME_BRANCH_POINT = 1e-4

_MOST_BRANCHES = 80
_INTRICATE = 40  # mesh intervals
_TOO_UNSTABLE = np.log(1e6)

_WHY_INCOMPLETE = {
    End.STEPS: "at the step limit; raise --steps to go on",
    End.STALLED: "because no further step converged",
    End.MESH: "because its orbits need a finer mesh than is allowed",
    End.LONG_PERIOD: "with its period still growing, at neither a homoclinic orbit nor a saddle-node",
}


@dataclass
class Diagram:
    """`steps` limits a branch in each direction; `tick` is called at every step."""

    steps: int
    tick: Callable[[], None]
    branches: list[Branch] = field(default_factory=list)
    points: list[Point] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def like(self, problem: ContinuationProblem) -> list[Branch]:
        return [branch for branch in self.branches if branch.problem.family == problem.family]

    def holds(self, problem: ContinuationProblem, features: Array) -> bool:
        return any(lies_on(branch.problem, branch.arcs, features) for branch in self.like(problem))

    def is_near(self, family: tuple[str, int, int], features: Array, within: float) -> bool:
        """A quick and rough form of `holds`."""
        branches = (branch for branch in self.branches if branch.problem.family == family)
        return any(chord_distances(branch.arcs, features).min() < within for branch in branches)

    def trace(
        self, problem: ContinuationProblem, seed: Solution, origin: tuple[Point, End] | None = None, doublings: int = 0
    ) -> Branch | None:
        """Follow a new branch away from its `origin`, or else both ways, and locate its points."""
        p = problem.parameters(seed.z)
        field = problem.field
        if not field.contains(p) or self.holds(problem, seed.features) or not self.has_room(self.like(problem)):
            return None

        # Doubled and many-spiked cycles are followed for the sake of their stable parts; the rest is endless.
        is_optional = doublings > 0 or (origin is None and is_intricate(problem, seed))

        def watch(arcs: list[Arc]) -> End | None:
            self.tick()
            # A seed may lie in the gap between a known branch and the point that this tends to.
            if origin and len(arcs) == 3 and self.holds(problem, arcs[-1].end.features):
                return End.KNOWN
            return End.UNSTABLE if is_optional and arcs[-1].end.exponents.real[0] > _TOO_UNSTABLE else None

        arcs, last = follow(problem, seed, self.steps, watch)
        first = origin[1] if origin else last
        if origin is None and last != End.CLOSED:
            back, first = follow(problem, problem.reversed(seed), self.steps, watch)
            turned = [Arc(problem.reversed(a.end), problem.reversed(a.start), a.smooth) for a in back[::-1]]
            arcs = turned + arcs
        if last == End.KNOWN:
            return None
        if not arcs:
            # Of the directions tried at a multiple point, some lead nowhere.
            is_guess = origin is not None and origin[0].multiplicity > 1
            if last != End.RANGE and not is_guess and not self.nearest(("branch",), seed.features, _AT_BRANCH_POINT):
                self.note(f"The {problem.kind} at {field.describe(p)} could not be followed.")
            return None
        branch = Branch(problem, arcs, [first, last], [origin and origin[0], None], doublings=doublings)
        self.branches.append(branch)
        self._locate(branch)
        for side, solution in enumerate((arcs[0].start, arcs[-1].end)):
            if branch.ends[side] == End.STALLED and (
                meeting := self.nearest(("branch",), solution.features, _AT_BRANCH_POINT)
            ):
                branch.ends[side] = End.BRANCH
                branch.limits[side] = meeting
            if (end := branch.ends[side]) in _WHY_INCOMPLETE:
                where = field.describe(problem.parameters(solution.z))
                self.note(f"Branch {len(self.branches)} ({problem.kind}) stops at {where} {_WHY_INCOMPLETE[end]}.")
        return branch

    def has_room(self, rivals: list[Branch], effort: float = np.inf) -> bool:
        """Whether another branch may join `rivals`, whose allowance is `effort` times `steps`."""
        spent = sum(branch.problem.effort(arc.end.z) for branch in rivals for arc in branch.arcs)
        if len(rivals) < _MOST_BRANCHES * max(1, self.steps / 1000) and spent < effort * self.steps:
            return True
        self.note("There may be more branches than were followed. Narrow the range, or raise --steps.")
        return False

    def _locate(self, branch: Branch) -> None:
        problem = branch.problem
        branch.arcs, found = crossings(problem, branch.arcs)
        for crossing in found:
            if not problem.field.contains(problem.parameters(crossing.solution.z)):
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
                if point.multiplicity > other.multiplicity:
                    vars(self.points[index]).update(vars(point))
                return other
        self.points.append(point)
        return point

    def nearest(self, kinds: tuple[str, ...], features: Array, within: float) -> Point | None:
        points = [p for p in self.points if p.type in kinds and len(p.solution.features) == len(features)]
        gaps = [length(point.solution.features - features) for point in points]
        return points[int(np.argmin(gaps))] if gaps and min(gaps) < within else None


def is_intricate(problem: ContinuationProblem, solution: Solution) -> bool:
    """Whether a solution is a cycle of many spikes."""
    is_cycle = problem.kind == "cycle" and problem.field.size > 2
    return is_cycle and problem.effort(problem.adapted(solution).z) > _INTRICATE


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
    return alike and length(a - b) < (_SAME_BRANCH_POINT if one.type == "branch" else _SAME_POINT)
