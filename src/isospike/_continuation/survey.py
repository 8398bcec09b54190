"""The whole diagram in one parameter: every branch that a search, a special point or a run leads to."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from isospike._continuation import homoclinic, switching
from isospike._continuation.atlas import Atlas, is_intricate
from isospike._continuation.attractors import Attractors
from isospike._continuation.branch import Arc, Branch, End, Node, Point
from isospike._continuation.cycles import Cycles
from isospike._continuation.field import Array, Field
from isospike._continuation.scales import Scales
from isospike._continuation.search import find_equilibria, find_map_cycles
from isospike._continuation.steady import Steady

_EFFORT = 5  # allowed for the doubled branches, and again for the isolated ones
_ORIGINS = {"hopf": End.HOPF, "branch": End.BRANCH, "period-doubling": End.DOUBLING}


@dataclass(frozen=True)
class Plan:
    """What to follow. `tolerance` bounds the last coefficient of a cycle's polynomials."""

    cycles: bool = False
    doublings: int = 3
    period: int | None = None
    tolerance: float = 1e-6


def _stable_width(branch: Branch, point: Point) -> float:
    """How far the parameter moves along the stable stretch beside a point."""
    nodes = branch.nodes
    place = next(node for node, other in branch.points if other is point)
    index = next(index for index, node in enumerate(nodes) if node is place)
    widths = [0.0]
    for side in (nodes[index + 1 :], nodes[:index][::-1]):
        for node in side if place.exponents.real[0] < 1e-3 else ():
            if node.exponents.real[0] > 1e-3:
                break
            widths.append(abs(node.z[-1] - place.z[-1]))
    return max(widths)


class Survey:
    def __init__(self, field: Field, plan: Plan, atlas: Atlas, scales: Scales | None = None) -> None:
        self.field, self.plan, self.atlas = field, plan, atlas
        self._seeds, found = find_equilibria(field)
        self.scales = scales or found
        self._left: set[Point] = set()
        self._isolated: list[Branch] = []

    def run(self, starts: Iterable[Array] | None = None) -> None:
        """Fill the atlas. Runs begin at `starts`, each the states and the parameter, or across the range."""
        field, plan, scales = self.field, self.plan, self.scales
        self._from_guesses(Steady(field, scales), self._seeds)
        if plan.period is not None:
            self._from_guesses(Steady(field, scales, plan.period), find_map_cycles(field, scales, plan.period))
        if (plan.cycles and (field.discrete or field.size > 1)) or not self._seeds:
            attractors = Attractors(field, scales, plan.tolerance, self._is_near_known_cycle)
            for start in attractors.starts(self._unstable_equilibria) if starts is None else starts:
                self.atlas.tick()
                found = attractors.reached_from(start)
                if found is None or found[1] is None or self.atlas.holds(found[0], found[1].features):
                    continue
                if found[0].kind == "equilibrium" or (plan.cycles and not is_intricate(found[0], found[1])):
                    self._explore(found)
                elif plan.cycles and self.atlas.has_room(self._isolated, _EFFORT):
                    self._isolated += self._explore(found)
            if plan.cycles and attractors.missed:
                where = field.describe(np.array(attractors.missed[:1]))
                self.atlas.note(f"A run at {where} repeats, but its cycle could not be computed and is not shown.")
        for branch in list(self.atlas.branches):
            self._connect(branch)

    def _from_guesses(self, problem: Steady, guesses: list[Array]) -> None:
        for z in guesses:
            features = problem.features(z)
            if not self.atlas.is_near(problem.family, features, 1e-3) and not self.atlas.holds(problem, features):
                seed = switching.at_fixed_parameter(problem, z)
                if seed is not None and not problem.has_escaped(seed):
                    self._explore((problem, seed))

    def _explore(self, start: switching.Start) -> list[Branch]:
        """Follow a branch, which is returned if it is new, and then, breadth first, all that leave it."""
        problem, seed = start
        if seed is None or (first := self.atlas.trace(problem, seed)) is None:
            return []
        if End.DOUBLING in first.ends:
            # How deep in a cascade it lies is not known, so it is doubled only once more.
            first.doublings = max(1, self.plan.doublings - 1)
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
            return self.plan.cycles
        if point.type == "branch" and branch.problem.kind == "equilibrium":
            return True
        if point.type != "branch" and not (self.plan.cycles and branch.doublings < self.plan.doublings):
            return False
        # Unstable cycles have no end of doublings. Those of fixed points are few, and can become stable.
        if branch.problem.kind == "equilibrium":
            return True
        doubled = [other for other in self.atlas.branches if other.doublings]
        return _stable_width(branch, point) > 1e-6 * self.field.width[0] and self.atlas.has_room(doubled, _EFFORT)

    def _leave(self, point: Point, doublings: int) -> list[Branch]:
        self._left.add(point)
        starts = [start for start in switching.offshoots(point, self.plan.tolerance) if start[1] is not None]
        if not starts:
            where = self.field.describe(point.parameters)
            self.atlas.note(f"No branch could be started from the {point.type} point at {where}.")
        origin = point, _ORIGINS[point.type]
        traced = (seed and self.atlas.trace(problem, seed, origin, doublings) for problem, seed in starts)
        return [branch for branch in traced if branch]

    def _connect(self, branch: Branch) -> None:
        """Find the special point that each end of a branch tends to."""
        problem = branch.problem
        assert isinstance(problem, Steady | Cycles)
        for side, node in enumerate((problem.reversed(branch.arcs[0].start), branch.arcs[-1].end)):
            end = branch.ends[side]
            if branch.limits[side] is not None:
                continue
            if end in (End.HOPF, End.DOUBLING):
                branch.limits[side] = self._birthplace(problem, node, end)
            elif end == End.CIRCLE and isinstance(problem, Cycles):
                branch.limits[side] = self._saddle_node(problem, node)
            elif end == End.HOMOCLINIC and isinstance(problem, Cycles):
                arcs = branch.arcs if side else [Arc(arc.end, arc.start) for arc in reversed(branch.arcs)]
                branch.limits[side] = self._homoclinic(problem, arcs)

    def _birthplace(self, problem: Steady | Cycles, node: Node, end: End) -> Point | None:
        start = switching.parent(problem, node, end == End.HOPF)
        if start[1] is None:
            return None
        kinds = ("hopf",) if end == End.HOPF else ("period-doubling",)
        if self.atlas.nearest(kinds, start[1].features, 0.01) is None:
            self._explore(start)
        point = self.atlas.nearest(kinds, start[1].features, 0.01)
        if point is not None and point.multiplicity == 1:
            self._left.add(point)
        return point

    def _homoclinic(self, problem: Cycles, arcs: list[Arc]) -> Point | None:
        node = arcs[-1].end
        saddle, steady = (homoclinic.nearby_saddle(problem, node.z, within=3e-3), Steady(self.field, self.scales))
        if saddle is None:
            return None
        z = np.append(saddle, node.z[-1])
        at_saddle = steady.node(z, np.eye(len(z))[-1], None)
        finer = problem.refined(node)
        error = homoclinic.remaining(problem, arcs)[0] + (abs(finer.z[-1] - z[-1]) if finer else 0)
        exponents = at_saddle.exponents
        spirals = exponents[exponents.real > 0][-1].imag or exponents[exponents.real < 0][0].imag
        detail = "to a saddle-focus" if spirals else "to a saddle"
        point = self.atlas.enter(Point("homoclinic", steady, at_saddle, error=error, detail=detail))
        self._from_guesses(steady, [z])
        return point

    def _saddle_node(self, problem: Cycles, node: Node) -> Point | None:
        z = np.append(homoclinic.slowest_state(problem, node.z), node.z[-1])
        steady = Steady(self.field, self.scales)
        if self.atlas.nearest(("fold",), steady.features(z), 0.02) is None:
            self._from_guesses(steady, [np.append(z[:-1], z[-1] + 10 * homoclinic.drift(problem, node))])
        if (fold := self.atlas.nearest(("fold",), steady.features(z), 0.02)) is not None:
            fold.detail = "on an invariant circle"
        return fold

    def _unstable_equilibria(self, p: Array) -> list[Array]:
        """Near this parameter value, the most unstable first, for they are the likeliest to shed a cycle."""
        nodes = [
            arc.end
            for branch in self.atlas.like(Steady(self.field, self.scales))
            for arc in branch.arcs
            if (arc.start.z[-1] - p[0]) * (arc.end.z[-1] - p[0]) < 0 < arc.end.exponents.real[0]
        ]
        return [node.z[:-1] for node in sorted(nodes, key=lambda node: -np.count_nonzero(node.exponents.real > 0))]

    def _is_near_known_cycle(self, features: Array) -> bool:
        return self.atlas.is_near((Cycles.kind, Cycles.period, 1), features, 0.015)
