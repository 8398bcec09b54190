"""Periodic orbits of a flow as a problem for continuation."""

from dataclasses import replace
from typing import Any

import numpy as np

from isospike._continuation.cycles import collocation
from isospike._continuation.cycles.floquet import floquet_exponents
from isospike._continuation.cycles.long_period import infinite_period, lost_at_saddle
from isospike._continuation.cycles.mesh import AT_GAUSS, BASE_WEIGHTS, DEGREE, FEWEST, MOST, Profile, base_times, closed
from isospike._continuation.cycles.unknowns import CycleUnknowns
from isospike._continuation.following import spectra
from isospike._continuation.following.arclength import corrected
from isospike._continuation.following.branch import Arc, Crossing, End, Point, Solution
from isospike._equilibria.vector_field import Array

# Tuned on the problems in tests/continuation.
_EXTRA_WEIGHT = 0.1  # of a further unknown
_JUST_DOUBLED = 0.02  # an asymmetry
_SETTLING_ROUNDS = 5
_GOOD_MESH = 10  # errors of a mesh are multiples of the tolerance
_POOR_MESH = 100
_BAD_MESH = 300  # a step that ends on such a mesh is too long
_MESH_WORSENING = 30  # unless the mesh was poor before it
_MOST_STRETCH = 0.6  # of an interval's log width in one step
_HOPF_SWING = 5  # times the asymmetry: a cycle that is no larger has shrunk to a point
_ON_CIRCLE = 1e-3  # the logarithm of a critical multiplier
_LEAST_PACE = 1e-7  # of the parameter along a branch, in ranges
_SLOWING = 0.05  # a pace that falls to this share inside one arc may have reversed

_STRETCH_WEIGHT = 0.15  # of the log widths, beside the states
_DOUBTFUL = 0.02  # an error in the multipliers at which no point is reported


class Cycles(CycleUnknowns):
    """Nothing fixes the phase or the mesh from one solution to the next: each Newton update is the smallest one."""

    kind = "cycle"
    turn = 0.25
    longest = 0.2
    precision = 1e-8
    smooth_tests: tuple[int, ...] = (-2, -1)

    def weights(self, z: Array) -> Array:
        count = self.intervals(z)
        values = np.tile(1 / (self.sizes(z) * np.sqrt(count * DEGREE)), count * DEGREE)
        widths = np.full(count, _STRETCH_WEIGHT / np.sqrt(count))
        return np.concatenate([values, widths, np.full(self.extras, _EXTRA_WEIGHT), 1 / self.field.width])

    @property
    def fold_test(self) -> int | None:
        return -2 if self.field.count == 1 else None

    def rates(self, values: Array, tail: Array, sizes: Array) -> tuple[Array, Array]:
        """The right-hand side, and its Jacobian in the components, the extras and the parameters."""
        return self.field.linear(values, tail)

    def conditions(self, profile: Profile, z: Array, sizes: Array, responses: Array) -> Array:
        """Rows that make the solution unique, given the changes at the base points in terms of the unknowns."""
        n = self.field.size
        phase = profile.velocity[:, :-1, :n] / sizes[:n] * BASE_WEIGHTS[:-1, None] * profile.widths[:, None, None]
        return np.asarray(phase.reshape(1, -1) @ responses[:, :, :n].reshape(phase.size, -1))

    def linearised(self, z: Array, weights: Array) -> tuple[Array, Array]:
        """Conditions on a few unknowns, whose last is 1, and the change of `z` that each of them makes."""
        profile = self.profile(z)
        tail = self.parts(z)[2]
        size = len(self.boundary_sign)
        sizes = self.sizes(z)
        units = 1 / weights[-len(tail) :]
        rates, jacobian = self.rates(AT_GAUSS @ profile.values, tail, sizes)
        widths = profile.widths[:, None, None] / sizes
        slopes = collocation.SLOPES_AT_GAUSS @ (profile.values - profile.values[:, :1]) / sizes
        rates = rates * widths
        jacobian = jacobian * widths[..., None] * np.concatenate([sizes, units])
        forcing = np.concatenate([rates[..., None], jacobian[..., size:], (rates - slopes)[..., None]], axis=3)
        periodic, responses = collocation.general_solution(jacobian[..., :size], forcing, self.boundary_sign)
        rows = np.concatenate([periodic, self.conditions(profile, z, sizes, responses)])
        moves = np.zeros((len(z), responses.shape[-1]))
        changes = moves[: -len(tail) - len(responses)]
        np.multiply(responses, sizes[:, None], out=changes.reshape(responses.shape))
        moves[len(changes) : -len(tail), size] = 1
        moves[-len(tail) :, size + 1 : -1] = np.diag(units)
        collocation.remove_phase_shift(profile, moves, weights[:size], weights[-len(tail) - 1])
        rows[size:] /= np.linalg.norm(rows[size:, :-1], axis=1, keepdims=True)
        return rows, moves

    def newton(self, z: Array, weights: Array, border: Array) -> tuple[Array, Array]:
        rows, moves = self.linearised(z, weights)
        matrix = np.concatenate([rows, [border @ moves]])
        sides = np.column_stack([-matrix[:, -1], np.eye(len(matrix))[-1]])
        update, tangent = (moves[:, :-1] @ np.linalg.solve(matrix[:, :-1], sides)).T
        return update + moves[:, -1], tangent

    def solution(self, z: Array, tangent: Array, near: Solution | None) -> Solution:
        orbit = self.orbit(z)
        p = self.parameters(z)
        exponents, error = floquet_exponents(self.field, orbit, p, self.detail(z)[: self.field.size])
        tests, noise = spectra.multiplier_tests(exponents, error)
        return Solution(z, tangent, exponents, tests, noise, self.features(z))

    def features(self, z: Array) -> Array:
        orbit = self.orbit(z)
        shares = np.outer(orbit.widths / orbit.period, BASE_WEIGHTS).ravel()
        moments = self.scales.moments(orbit.values.reshape(len(shares), -1), shares)
        return np.concatenate([moments, [np.log(orbit.period)], self.parameters(z) / self.field.width])

    def repeated(self, times: float) -> "Cycles":
        """The equations of cycles that go round so many times in the period of one of these."""
        winding = [round(turns * times) for turns in self.winding]
        return Cycles(self.field, self.scales, self.floor, self.tolerance, winding)

    def first_part(self, z: Array, share: float) -> Array:
        """The unknowns of the cycle that this share of the period holds."""
        orbit = self.orbit(z)
        edges = np.append(orbit.edges[orbit.edges < 0.9998 * share * orbit.period], share * orbit.period)
        if len(edges) <= FEWEST:
            edges = np.interp(np.linspace(0, len(edges) - 1, FEWEST + 1), np.arange(len(edges)), edges)
        return np.concatenate([orbit.at(base_times(edges)), np.log(np.diff(edges)), self.parameters(z)], axis=None)

    def remeshed(self, solution: Solution, edges: Array) -> Solution:
        profile = self.profile(solution.z)
        times = base_times(edges)
        change, stretches, tail = self.parts(solution.tangent)
        # The tangent's delay of each base point is linear between mesh points, which are now others.
        delays = np.concatenate([[0], np.cumsum(stretches * profile.widths)])
        kept = np.interp(edges, profile.edges, delays)
        slip = np.interp(times, edges, kept) - np.interp(times, profile.edges, delays)
        together = np.concatenate([profile.values, closed(change, self.boundary_sign), profile.velocity], axis=2)
        values, change, velocity = np.split(profile.at(times, together), 3, axis=1)
        widths = np.diff(edges)
        z = np.concatenate([values.ravel(), np.log(widths), self.parts(solution.z)[2]])
        tangent = np.concatenate([(change + slip[:, None] * velocity).ravel(), np.diff(kept) / widths, tail])
        return replace(solution, z=z, tangent=tangent)

    def mesh_error(self, z: Array) -> float:
        return float(self.profile(z).errors(self.detail(z), self.tolerance).max())

    def adapted(self, solution: Solution) -> Solution:
        # Just after a doubling the two halves share a mesh. Different errors in them would unfold the point.
        if self._asymmetry_size(solution.z) < _JUST_DOUBLED and self.mesh_error(solution.z) < _POOR_MESH:
            return solution
        return self._remeshed_evenly(solution)

    def _remeshed_evenly(self, solution: Solution) -> Solution:
        return self.remeshed(solution, self.profile(solution.z).better_edges(self.detail(solution.z), self.tolerance))

    def settled(self, solution: Solution | None) -> Solution | None:
        """A first solution, corrected again until its mesh suits it."""
        for _ in range(_SETTLING_ROUNDS):
            if solution is None or self.mesh_error(solution.z) < _GOOD_MESH:
                break
            solution = self._remeshed_evenly(solution)
            solution = corrected(self, solution.z, solution.tangent, patient=True)
        return solution

    def refined(self, solution: Solution) -> Solution | None:
        edges = self.profile(solution.z).edges
        finer = self.remeshed(solution, np.interp(np.arange(2 * len(edges) - 1) / 2, np.arange(len(edges)), edges))
        return corrected(self, finer.z, finer.tangent, solution)

    def asymmetry(self, z: Array, unit: Array) -> Array | None:
        if any(turns % 2 for turns in self.winding):
            return None
        orbit = self.orbit(z)
        opposite = orbit.later(orbit.edges[:-1] + orbit.period / 2) - self.shift[: self.field.size] / 2
        gaps = (orbit.values[:, 0] - opposite) / self.sizes(unit)[: self.field.size]
        return np.asarray(gaps.ravel() / np.sqrt(4 * len(gaps)))

    def _asymmetry_size(self, z: Array) -> float:
        asymmetry = self.asymmetry(z, z)
        return np.inf if asymmetry is None else float(np.linalg.norm(asymmetry))

    def reach(self, z: Array, tangent: Array) -> float:
        return float(min(super().reach(z, tangent), _MOST_STRETCH / (np.abs(self.parts(tangent)[1]).max() + 1e-300)))

    def accepts(self, arc: Arc, step: float) -> bool:
        error = self.mesh_error(arc.end.z)
        return not self.has_collapsed(arc) and (
            error < _BAD_MESH or error < _MESH_WORSENING * self.mesh_error(arc.start.z)
        )

    def ending(self, arcs: list[Arc]) -> End | None:
        z = arcs[-1].end.z
        if self.scales.has_escaped(self.scales.position(self.scales.centre + self.ranges(z))):
            return End.DIVERGED
        if self.is_collapsing(arcs[-1]):
            swing = (self.ranges(z) / self.sizes(z)[: self.field.size]).max()
            return End.HOPF if swing < _HOPF_SWING * self._asymmetry_size(z) else End.DOUBLING
        if self.intervals(z) >= MOST and self.mesh_error(z) > _POOR_MESH:
            return End.MESH
        return infinite_period(self, arcs)

    def stalling(self, arcs: list[Arc]) -> End:
        return lost_at_saddle(self, arcs) or End.STALLED

    def classify(self, crossing: Crossing) -> list[Point] | str:
        change = spectra.change_at(crossing, multipliers=True)
        solution = crossing.solution
        if not solution.noise[0] < _DOUBTFUL or not crossing.arc.smooth:
            where = self.field.describe(self.parameters(solution.z))
            return f"A cycle changes stability near {where}, but its multipliers are too inexact to say how."
        points = []
        if change.steady:
            points.append(Point("branch" if self._goes_on(crossing) else "cycle-fold", self, solution, change.steady))
        if change.flipping:
            points.append(Point("period-doubling", self, solution, change.flipping))
        if change.pairs:
            turning = solution.exponents[np.abs(solution.exponents.imag) < np.pi]
            angle = spectra.critical_angle(turning)
            values = {"angle": angle, "frequency": angle / self.orbit(solution.z).period}
            points.append(Point("torus", self, solution, change.pairs, values=values))
        if len(points) > 1 or np.abs(solution.exponents.real).min() > _ON_CIRCLE:
            # In a canard a multiplier can pass both +1 and -1 within the rounding of the parameter.
            for point in points:
                point.detail = "multipliers not resolved"
        return points

    def _goes_on(self, crossing: Crossing) -> bool:
        """Whether the parameter keeps its direction.

        In a canard it moves less than the mesh's error, so only a pace that a finer mesh confirms counts.
        """
        start, here, end = (
            solution.tangent[-1] for solution in (crossing.arc.start, crossing.solution, crossing.arc.end)
        )
        if start * end <= 0 or abs(here) < max(_LEAST_PACE * self.field.width[0], _SLOWING * min(abs(start), abs(end))):
            return False
        finer = ((self.refined(crossing.arc.start), start), (self.refined(crossing.arc.end), end))
        return all(solution is not None and 0.5 < solution.tangent[-1] / pace < 2 for solution, pace in finer)

    def describe(self, solution: Solution) -> dict[str, Any]:
        exponents = solution.exponents
        multipliers = np.exp(np.minimum(exponents.real, 700) + 1j * exponents.imag)
        return {
            **self.extent(solution.z),
            "cycle_time": self.orbit(solution.z).period,
            "eigenvalues": np.append(1, multipliers),
            "multiplier_error": solution.noise[0],
        }

    def extent(self, z: Array) -> dict[str, Array]:
        """The extremes of the states as the user knows them, and the states at the peak of the first."""
        orbit = self.orbit(z)
        readout = self.field.readout
        start = self.field.initial
        mean = orbit.mean(orbit.values)
        turned = mean - start - self.scales.turns.shortest(mean - start)
        shown = Profile(readout(orbit.values - turned), orbit.widths)
        tops = shown.peaks(1)
        # An angle that rotates has no extremes: it takes every value of a turn.
        rotating = np.abs(self.scales.turns.shifts[np.flatnonzero(self.winding)] @ readout.matrix).max(0, initial=0)
        return {
            "states": tops[(rotating == 0).argmax()],
            "minimum": np.where(rotating, readout(start) - rotating / 2, np.diag(shown.peaks(-1))),
            "maximum": np.where(rotating, readout(start) + rotating / 2, np.diag(tops)),
        }
