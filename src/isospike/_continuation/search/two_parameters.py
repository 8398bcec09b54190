"""The diagram in two parameters: special points found on lines, followed as curves in the plane."""

from dataclasses import replace

import numpy as np

from isospike._continuation.cycles.curves import CycleCurve
from isospike._continuation.cycles.problem import Cycles
from isospike._continuation.following.arclength import axis, corrected
from isospike._continuation.following.branch import Branch, End, Point
from isospike._continuation.search.diagram import Diagram
from isospike._continuation.search.one_parameter import OneParameterSearch, Scope
from isospike._continuation.search.switching import launched, small_cycles
from isospike._continuation.steady.curves import HopfCurve, SingularCurve, SteadyCurve
from isospike._continuation.steady.problem import Steady
from isospike._equilibria.vector_field import Array, VectorField

# Tuned on the problems in tests/continuation.
_REGULAR = 1e8  # a condition number
_OFF_TAKENS = 1e-4  # a step from the point, to where the eigenvectors differ
_AT_BAUTIN = 0.1  # in features

_FOLLOWED = ("fold", "hopf", "cycle-fold", "period-doubling", "torus")
#: Where further lines cross the plane. Those near its edges catch every curve that leaves it.
_LINES = (0.5137, 0.0011, 0.9987)


class TwoParameterSearch:
    def __init__(self, field: VectorField, scope: Scope, diagram: Diagram) -> None:
        self._field = field
        self._scope = scope
        self._diagram = diagram
        own = field.values[1]
        inside = field.low[1] <= own <= field.high[1]
        self._first = OneParameterSearch(
            field.line(0, own if inside else field.low[1] + field.width[1] / 2), scope, diagram
        )

    def run(self) -> None:
        field = self._field
        diagram = self._diagram
        self._first.run()
        points = list(diagram.points)
        scales = self._first.scales if diagram.branches else None
        for direction in (0, 1):
            for fraction in _LINES:
                scratch = Diagram(diagram.steps, diagram.tick)
                line = field.line(direction, field.low[1 - direction] + fraction * field.width[1 - direction])
                search = OneParameterSearch(line, replace(self._scope, cycles=False, period=None), scratch, scales)
                search.run(starts=())
                scales = scales or (search.scales if scratch.branches else None)
                points += scratch.points
        for point in points:
            if point.type in _FOLLOWED:
                self._follow(point)
        for point in diagram.points:  # which grows as curves are added
            if point.type == "bogdanov-takens":
                self._leave_takens(point)
            elif point.type == "bautin" and self._scope.cycles and not field.discrete:
                self._leave_bautin(point)
        for branch in diagram.branches:
            self._connect(branch)

    def _steady(self, like: Steady) -> Steady:
        return Steady(self._field, like.scales, like.period)

    def _follow(self, point: Point) -> None:
        source = point.problem
        p = point.problem.field.varied(point.parameters)
        if isinstance(source, Steady):
            steady = self._steady(source)
            z = np.append(point.solution.z[:-1], p)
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
            z = curve.start(source, point.solution, p)
            seed = curve.settled(corrected(curve, z, axis(z, -1), patient=True))
            if started := seed is not None:
                self._diagram.trace(curve, seed)
        if not started:
            where = self._field.describe(p)
            self._diagram.note(f"The {point.type} point at {where} could not be followed in the plane.")

    def _trace(self, curve: SteadyCurve, z: Array) -> bool:
        if self._diagram.holds(curve, curve.steady.features(z)):
            return True
        if (seed := corrected(curve, z, curve.direction(z), patient=True)) is not None:
            self._diagram.trace(curve, seed)
        return seed is not None

    def _leave_takens(self, point: Point) -> None:
        """A fold curve and a Hopf curve meet here, and only one of them need be known."""
        assert isinstance(point.problem, SteadyCurve)
        steady = point.problem.steady
        z = np.append(steady.orbit(point.solution.z), point.parameters)
        fold = SingularCurve(steady, "fold" if steady.period == 1 else "cycle-fold")
        # With a symmetry the zero eigenvalue belongs to a pitchfork, which has no curve of folds.
        if np.linalg.cond(fold.scaled_jacobian(z)) < _REGULAR:
            self._trace(fold, z)
        nearby = launched(fold, z, fold.direction(z), size=_OFF_TAKENS)
        if isinstance(point.problem, SingularCurve) and nearby is not None:
            hopf = HopfCurve(steady, z)
            z = hopf.start(nearby.z, 0)
            direction = hopf.direction(z)
            if (seed := launched(hopf, z, direction * np.sign(direction[-3]))) and hopf.is_real(seed):
                self._diagram.trace(hopf, seed, (point, End.TAKENS))

    def _leave_bautin(self, point: Point) -> None:
        hopf = point.problem
        assert isinstance(hopf, HopfCurve)
        point.values["frequency"] = hopf.describe(point.solution)["frequency"]
        cycles, z, direction = next(small_cycles(hopf.steady, point, self._scope.tolerance))
        curve = CycleCurve(cycles, self._field, "cycle-fold")
        (states, widths, p) = cycles.parts(z)
        wave = cycles.parts(direction)[0]
        z = curve.joined(states, wave, widths, 0, p)
        direction = np.append(np.concatenate([wave, 0 * wave], axis=2), np.zeros(len(widths) + 3))
        if (seed := launched(curve, z, direction, size=curve.smallest)) is not None:
            self._diagram.trace(curve, seed, (point, End.BAUTIN))

    def _connect(self, branch: Branch) -> None:
        """Cut a Hopf curve off where it ends, and join a curve of cycle folds to its Bautin point."""
        problem = branch.problem
        if isinstance(problem, HopfCurve):
            branch.arcs = [
                arc for arc in branch.arcs if problem.is_real(arc.start) and problem.is_real(arc.end)
            ] or branch.arcs
        for side, solution in enumerate((branch.arcs[0].start, branch.arcs[-1].end)):
            if branch.ends[side] == End.BAUTIN and branch.limits[side] is None:
                assert isinstance(problem, CycleCurve)
                orbit = problem.orbit(solution.z)
                steady = Steady(self._field, problem.scales)
                centre = steady.features(np.append(orbit.mean(orbit.values), problem.parameters(solution.z)))
                branch.limits[side] = self._diagram.nearest(("bautin",), centre, _AT_BAUTIN)
