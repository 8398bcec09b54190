"""The diagram in two parameters: special points found on lines, followed as curves in the plane."""

from dataclasses import replace

import numpy as np

from isospike._continuation.arclength import axis, corrected
from isospike._continuation.atlas import Atlas
from isospike._continuation.branch import Branch, End, Point
from isospike._continuation.curves import HopfCurve, SingularCurve, SteadyCurve
from isospike._continuation.cycle_curves import CycleCurve
from isospike._continuation.cycles import Cycles
from isospike._continuation.field import Array, Field
from isospike._continuation.steady import Steady
from isospike._continuation.survey import Plan, Survey
from isospike._continuation.switching import launched, small_cycles

_FOLLOWED = ("fold", "hopf", "cycle-fold", "period-doubling", "torus")
#: Where further lines cross the plane. Those near its edges catch every curve that leaves it.
_LINES = (0.5137, 0.0011, 0.9987)


class Plane:
    def __init__(self, field: Field, plan: Plan, atlas: Atlas) -> None:
        self._field, self._plan, self._atlas = field, plan, atlas
        own = field.values[1]
        inside = field.low[1] <= own <= field.high[1]
        self._first = Survey(field.line(0, own if inside else field.low[1] + field.width[1] / 2), plan, atlas)

    def run(self) -> None:
        field, atlas = self._field, self._atlas
        self._first.run()
        points, scales = list(atlas.points), self._first.scales if atlas.branches else None
        for direction in (0, 1):
            for fraction in _LINES:
                scratch = Atlas(atlas.steps, atlas.tick)
                line = field.line(direction, field.low[1 - direction] + fraction * field.width[1 - direction])
                survey = Survey(line, replace(self._plan, cycles=False, period=None), scratch, scales)
                survey.run(starts=())
                scales = scales or (survey.scales if scratch.branches else None)
                points += scratch.points
        for point in points:
            if point.type in _FOLLOWED:
                self._follow(point)
        for point in atlas.points:  # which grows as curves are added
            if point.type == "bogdanov-takens":
                self._leave_takens(point)
            elif point.type == "bautin" and self._plan.cycles and not field.discrete:
                self._leave_bautin(point)
        for branch in atlas.branches:
            self._connect(branch)

    def _steady(self, like: Steady) -> Steady:
        return Steady(self._field, like.scales, like.period)

    def _follow(self, point: Point) -> None:
        source, p = point.problem, point.problem.field.varied(point.parameters)
        if isinstance(source, Steady):
            steady, z = self._steady(source), np.append(point.node.z[:-1], p)
            if point.type in ("hopf", "torus"):
                hopf = HopfCurve(steady, z)
                started = self._trace(hopf, hopf.start(z, point.values.get("angle", point.values["frequency"])))
            else:
                started = self._trace(SingularCurve(steady, point.type), z)
        elif point.type == "torus":
            return
        else:
            assert isinstance(source, Cycles)
            curve = CycleCurve(source, self._field, point.type)
            z = curve.start(source, point.node, p)
            seed = curve.settled(corrected(curve, z, axis(z, -1), patient=True))
            if started := seed is not None:
                self._atlas.trace(curve, seed)
        if not started:
            where = self._field.describe(p)
            self._atlas.note(f"The {point.type} point at {where} could not be followed in the plane.")

    def _trace(self, curve: SteadyCurve, z: Array) -> bool:
        if self._atlas.holds(curve, curve.steady.features(z)):
            return True
        if (seed := corrected(curve, z, curve.direction(z), patient=True)) is not None:
            self._atlas.trace(curve, seed)
        return seed is not None

    def _leave_takens(self, point: Point) -> None:
        """A fold curve and a Hopf curve meet here, and only one of them need be known."""
        assert isinstance(point.problem, SteadyCurve)
        steady = point.problem.steady
        z = np.append(steady.orbit(point.node.z), point.parameters)
        fold = SingularCurve(steady, "fold" if steady.period == 1 else "cycle-fold")
        # With a symmetry the zero eigenvalue belongs to a pitchfork, which has no curve of folds.
        if np.linalg.cond(fold.scaled_jacobian(z)) < 1e8:
            self._trace(fold, z)
        nearby = launched(fold, z, fold.direction(z), size=1e-4)
        if isinstance(point.problem, SingularCurve) and nearby is not None:
            hopf = HopfCurve(steady, z)
            z = hopf.start(nearby.z, 0)
            direction = hopf.direction(z)
            if (seed := launched(hopf, z, direction * np.sign(direction[-3]))) and hopf.is_real(seed):
                self._atlas.trace(hopf, seed, (point, End.TAKENS))

    def _leave_bautin(self, point: Point) -> None:
        hopf = point.problem
        assert isinstance(hopf, HopfCurve)
        point.values["frequency"] = hopf.describe(point.node)["frequency"]
        cycles, z, direction = next(small_cycles(hopf.steady, point, self._plan.tolerance))
        curve = CycleCurve(cycles, self._field, "cycle-fold")
        (states, widths, p), wave = cycles.parts(z), cycles.parts(direction)[0]
        z = curve.joined(states, wave, widths, 0, p)
        direction = np.append(np.concatenate([wave, 0 * wave], axis=2), np.zeros(len(widths) + 3))
        if (seed := launched(curve, z, direction, size=curve.smallest)) is not None:
            self._atlas.trace(curve, seed, (point, End.BAUTIN))

    def _connect(self, branch: Branch) -> None:
        """Cut a Hopf curve off where it ends, and join a curve of cycle folds to its Bautin point."""
        problem = branch.problem
        if isinstance(problem, HopfCurve):
            branch.arcs = [
                arc for arc in branch.arcs if problem.is_real(arc.start) and problem.is_real(arc.end)
            ] or branch.arcs
        for side, node in enumerate((branch.arcs[0].start, branch.arcs[-1].end)):
            if branch.ends[side] == End.BAUTIN and branch.limits[side] is None:
                assert isinstance(problem, CycleCurve)
                orbit, steady = problem.orbit(node.z), Steady(self._field, problem.scales)
                centre = steady.features(np.append(orbit.mean(orbit.values), problem.parameters(node.z)))
                branch.limits[side] = self._atlas.nearest(("bautin",), centre, 0.1)
