"""The whole diagram in one parameter: every branch that a search, a special point or a run leads to."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from isospike._continuation.cycles import long_period
from isospike._continuation.cycles.problem import Cycles
from isospike._continuation.following.branch import Arc, Branch, End, Point, Solution
from isospike._continuation.search import switching
from isospike._continuation.search.attractors import Attractors
from isospike._continuation.search.diagram import Diagram, is_intricate
from isospike._continuation.steady.problem import Steady
from isospike._equilibria.scales import Scales
from isospike._equilibria.search import find_equilibria, find_map_cycles
from isospike._equilibria.vector_field import Array, VectorField

# Tuned on the problems in tests/continuation.
_NEUTRAL = 1e-3  # the logarithm of a multiplier that is on the unit circle
_LEAST_STABLE_WIDTH = 1e-6  # of the range: a narrower window is not switched at
_SAME_GUESS = 1e-3  # distances are in features
_AT_BIRTHPLACE = 0.01
_AT_FOLD = 0.02

_EFFORT = 5  # allowed for the doubled branches, and again for the isolated ones
_ORIGINS = {"hopf": End.HOPF, "branch": End.BRANCH, "period-doubling": End.DOUBLING}


@dataclass(frozen=True)
class Scope:
    """What to follow. `tolerance` bounds the last coefficient of a cycle's polynomials."""

    cycles: bool = False
    doublings: int = 3
    period: int | None = None
    tolerance: float = 1e-6


def _stable_width(branch: Branch, point: Point) -> float:
    """How far the parameter moves along the stable stretch beside a point."""
    solutions = branch.solutions
    place = next(solution for solution, other in branch.points if other is point)
    index = next(index for index, solution in enumerate(solutions) if solution is place)
    widths = [0.0]
    for side in (solutions[index + 1 :], solutions[:index][::-1]):
        for solution in side if place.exponents.real[0] < _NEUTRAL else ():
            if solution.exponents.real[0] > _NEUTRAL:
                break
            widths.append(abs(solution.z[-1] - place.z[-1]))
    return max(widths)


class OneParameterSearch:
    def __init__(self, field: VectorField, scope: Scope, diagram: Diagram, scales: Scales | None = None) -> None:
        self.field = field
        self.scope = scope
        self.diagram = diagram
        self._seeds, found = find_equilibria(field)
        self.scales = scales or found
        self._left: set[Point] = set()
        self._isolated: list[Branch] = []

    def run(self, starts: Iterable[Array] | None = None) -> None:
        """Fill the diagram. Runs begin at `starts`, each the states and the parameter, or across the range."""
        field = self.field
        scope = self.scope
        scales = self.scales
        self._from_guesses(Steady(field, scales), self._seeds)
        if scope.period is not None:
            self._from_guesses(Steady(field, scales, scope.period), find_map_cycles(field, scales, scope.period))
        if (scope.cycles and (field.discrete or field.size > 1)) or not self._seeds:
            attractors = Attractors(field, scales, scope.tolerance, self._is_near_known_cycle)
            for start in attractors.starts(self._unstable_equilibria) if starts is None else starts:
                self.diagram.tick()
                found = attractors.reached_from(start)
                if found is None or found[1] is None or self.diagram.holds(found[0], found[1].features):
                    continue
                if found[0].kind == "equilibrium" or (scope.cycles and not is_intricate(found[0], found[1])):
                    self._explore(found)
                elif scope.cycles and self.diagram.has_room(self._isolated, _EFFORT):
                    self._isolated += self._explore(found)
            if scope.cycles and attractors.missed:
                where = field.describe(np.array(attractors.missed[:1]))
                self.diagram.note(f"A run at {where} repeats, but its cycle could not be computed and is not shown.")
        for branch in list(self.diagram.branches):
            self._connect(branch)

    def _from_guesses(self, problem: Steady, guesses: list[Array]) -> None:
        for z in guesses:
            features = problem.features(z)
            if not self.diagram.is_near(problem.family, features, _SAME_GUESS) and not self.diagram.holds(
                problem, features
            ):
                seed = switching.at_fixed_parameter(problem, z)
                if seed is not None and not problem.has_escaped(seed):
                    self._explore((problem, seed))

    def _explore(self, start: switching.Start) -> list[Branch]:
        """Follow a branch, which is returned if it is new, and then, breadth first, all that leave it."""
        problem, seed = start
        if seed is None or (first := self.diagram.trace(problem, seed)) is None:
            return []
        if End.DOUBLING in first.ends:
            # How deep in a cascade it lies is not known, so it is doubled only once more.
            first.doublings = max(1, self.scope.doublings - 1)
        waiting = [first]
        while waiting:
            branch = waiting.pop(0)
            self._connect(branch)
            for _, point in branch.points:
                if self._should_leave(point, branch):
                    waiting += self._leave(point, branch.doublings + (point.type == "period-doubling"))
        return [first]

    def _should_leave(self, point: Point, branch: Branch) -> bool:
        if point.type not in _ORIGINS or point in self._left:
            return False
        if point.type == "hopf":
            return self.scope.cycles
        if point.type == "branch" and branch.problem.kind == "equilibrium":
            return True
        if point.type != "branch" and not (self.scope.cycles and branch.doublings < self.scope.doublings):
            return False
        # Unstable cycles have no end of doublings. Those of fixed points are few, and can become stable.
        if branch.problem.kind == "equilibrium":
            return True
        doubled = [other for other in self.diagram.branches if other.doublings]
        return _stable_width(branch, point) > _LEAST_STABLE_WIDTH * self.field.width[0] and self.diagram.has_room(
            doubled, _EFFORT
        )

    def _leave(self, point: Point, doublings: int) -> list[Branch]:
        self._left.add(point)
        starts = [start for start in switching.offshoots(point, self.scope.tolerance) if start[1] is not None]
        if not starts:
            where = self.field.describe(point.parameters)
            self.diagram.note(f"No branch could be started from the {point.type} point at {where}.")
        origin = point, _ORIGINS[point.type]
        traced = (seed and self.diagram.trace(problem, seed, origin, doublings) for problem, seed in starts)
        return [branch for branch in traced if branch]

    def _connect(self, branch: Branch) -> None:
        """Find the special point that each end of a branch tends to."""
        problem = branch.problem
        assert isinstance(problem, Steady | Cycles)
        for side, solution in enumerate((problem.reversed(branch.arcs[0].start), branch.arcs[-1].end)):
            end = branch.ends[side]
            if branch.limits[side] is not None:
                continue
            if end in (End.HOPF, End.DOUBLING):
                branch.limits[side] = self._birthplace(problem, solution, end)
            elif end == End.CIRCLE and isinstance(problem, Cycles):
                branch.limits[side] = self._saddle_node(problem, solution)
            elif end == End.HOMOCLINIC and isinstance(problem, Cycles):
                arcs = branch.arcs if side else [Arc(arc.end, arc.start) for arc in reversed(branch.arcs)]
                branch.limits[side] = self._homoclinic(problem, arcs)

    def _birthplace(self, problem: Steady | Cycles, solution: Solution, end: End) -> Point | None:
        start = switching.parent(problem, solution, end == End.HOPF)
        if start[1] is None:
            return None
        kinds = ("hopf",) if end == End.HOPF else ("period-doubling",)
        if self.diagram.nearest(kinds, start[1].features, _AT_BIRTHPLACE) is None:
            self._explore(start)
        point = self.diagram.nearest(kinds, start[1].features, _AT_BIRTHPLACE)
        if point is not None and point.multiplicity == 1:
            self._left.add(point)
        return point

    def _homoclinic(self, problem: Cycles, arcs: list[Arc]) -> Point | None:
        solution = arcs[-1].end
        saddle = long_period.nearby_saddle(problem, solution.z, within=long_period.NEARBY)
        steady = Steady(self.field, self.scales)
        if saddle is None:
            return None
        z = np.append(saddle, solution.z[-1])
        at_saddle = steady.solution(z, np.eye(len(z))[-1], None)
        finer = problem.refined(solution)
        error = long_period.remaining(problem, arcs)[0] + (abs(finer.z[-1] - z[-1]) if finer else 0)
        exponents = at_saddle.exponents
        spirals = exponents[exponents.real > 0][-1].imag or exponents[exponents.real < 0][0].imag
        detail = "to a saddle-focus" if spirals else "to a saddle"
        point = self.diagram.enter(Point("homoclinic", steady, at_saddle, error=error, detail=detail))
        self._from_guesses(steady, [z])
        return point

    def _saddle_node(self, problem: Cycles, solution: Solution) -> Point | None:
        z = np.append(long_period.slowest_state(problem, solution.z), solution.z[-1])
        steady = Steady(self.field, self.scales)
        if self.diagram.nearest(("fold",), steady.features(z), _AT_FOLD) is None:
            self._from_guesses(steady, [np.append(z[:-1], z[-1] + 10 * long_period.drift(problem, solution))])
        if (fold := self.diagram.nearest(("fold",), steady.features(z), _AT_FOLD)) is not None:
            fold.detail = "on an invariant circle"
        return fold

    def _unstable_equilibria(self, p: Array) -> list[Array]:
        """Near this parameter value, the most unstable first, for they are the likeliest to shed a cycle."""
        solutions = [
            arc.end
            for branch in self.diagram.like(Steady(self.field, self.scales))
            for arc in branch.arcs
            if (arc.start.z[-1] - p[0]) * (arc.end.z[-1] - p[0]) < 0 < arc.end.exponents.real[0]
        ]
        return [
            solution.z[:-1]
            for solution in sorted(solutions, key=lambda solution: -np.count_nonzero(solution.exponents.real > 0))
        ]

    def _is_near_known_cycle(self, features: Array) -> bool:
        return self.diagram.is_near((Cycles.kind, Cycles.period, 1), features, 0.015)
