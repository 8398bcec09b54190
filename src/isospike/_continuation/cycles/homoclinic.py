"""Curves of homoclinic orbits, as cycles so long that they all but touch their saddle.

The parameters of such a cycle differ from the homoclinic orbit's by less than its distance from the saddle. Each step
holds the period, and between steps the period is changed so that this distance stays small.
"""

from typing import Any

import numpy as np

from isospike._continuation.cycles.long_period import NEARBY, nearby_saddle
from isospike._continuation.cycles.mesh import MOST, Profile
from isospike._continuation.cycles.problem import Cycles
from isospike._continuation.following.arclength import corrected
from isospike._continuation.following.branch import Arc, Crossing, End, Point, Solution
from isospike._continuation.following.products import ordered
from isospike._equilibria.vector_field import Array, VectorField

# Distances from the saddle are in sizes of the orbit.
_AIM = 3e-8
_FARTHEST = 1e-6  # which bounds the error of the parameters
_SLACK = 1.5  # the e-folds by which the distance may miss its aim before the period is changed
_LINEAR = 1e-3  # within this the motion is linear, so that time can be added at will
# Tuned on the problems in tests/continuation.
_MOST_CHANGE = 0.5  # of the time spent there, at once
_SLOWEST = 1e-3  # the saddle's least rate, relative to the orbit's own, at which it counts as a saddle-node


class HomoclinicCurve(Cycles):
    """The exponents of a solution are the eigenvalues of its saddle."""

    kind = "homoclinic"
    smallest = 0.01

    def __init__(self, cycles: Cycles, field: VectorField) -> None:
        super().__init__(field, cycles.scales, cycles.floor, cycles.tolerance, cycles.winding)

    def conditions(self, profile: Profile, z: Array, sizes: Array, responses: Array) -> Array:
        """Besides the phase: the period stays. Its relative change is the unknown after the states."""
        period = np.eye(responses.shape[-1])[[self.field.size]]
        return np.concatenate([super().conditions(profile, z, sizes, responses), period])

    def _saddle(self, z: Array) -> Array | None:
        return nearby_saddle(self, z, within=NEARBY)

    def _distances(self, z: Array, saddle: Array) -> Array:
        """Of each base point."""
        gaps = self.scales.turns.shortest(self.parts(z)[0] - saddle) / self.detail(z)
        return np.asarray(np.abs(gaps).max(axis=2))

    def features(self, z: Array) -> Array:
        """They must not depend on the period: the saddle, the orbit's reach to either side, and the parameters."""
        saddle = self._saddle(z)
        states = self.states(z)
        centre = states.mean(axis=0) if saddle is None else saddle
        orbit = self.orbit(z)
        offsets = self.scales.turns.unwound(orbit.values - centre) / self.scales.at(centre)
        # Weighted by the distance covered, which the time at the saddle does not change.
        pace = np.linalg.norm(orbit.velocity / self.scales.at(centre), axis=2, keepdims=True) ** 2
        side = orbit.mean(offsets * pace) / orbit.mean(pace)
        return np.concatenate(
            [self.scales.position(centre), 0.1 * np.arcsinh(side), self.parameters(z) / self.field.width]
        )

    def solution(self, z: Array, tangent: Array, near: Solution | None) -> Solution:
        saddle = self._saddle(z)
        exponents = np.full(self.field.size, np.nan, dtype=complex)
        if saddle is not None:
            exponents = ordered(np.linalg.eigvals(self.field.linear(saddle, self.parameters(z))[1][:, : len(saddle)]))
        return Solution(z, tangent, exponents, np.ones(1), np.zeros(1), self.features(z))

    def _retimed(self, solution: Solution) -> Solution | None:
        """With the period that gives the distance aimed at, or nearer to it; None if it has that already."""
        if (saddle := self._saddle(solution.z)) is None:
            return None
        distances = self._distances(solution.z, saddle)
        # Rounding hides a smaller distance than this.
        least = 1e3 * np.abs(np.spacing(saddle) / self.detail(solution.z)).max()
        excess = np.log(max(distances.min(), least) / max(_AIM, 10 * least))
        near = distances.max(axis=1) < max(_LINEAR, distances.max(axis=1).min() * 1.01)
        if abs(excess) < _SLACK:
            return None
        z = solution.z.copy()
        widths = self.parts(z)[1]
        widths[near] += np.log1p(np.clip(excess * _dwelling(solution) / np.exp(widths[near]).sum(), -0.3, _MOST_CHANGE))
        return corrected(self, z, solution.tangent, patient=True)

    def adapted(self, solution: Solution) -> Solution:
        return super().adapted(self._retimed(solution) or solution)

    def settled(self, solution: Solution | None) -> Solution | None:
        for _ in range(8):
            solution = super().settled(solution)
            if solution is None or (retimed := self._retimed(solution)) is None:
                break
            solution = retimed
        return solution if solution is not None and np.isfinite(solution.growth) else None

    def accepts(self, arc: Arc, step: float) -> bool:
        if (saddle := self._saddle(arc.end.z)) is None or not super().accepts(arc, step):
            return False
        distance = self._distances(arc.end.z, saddle).min()
        return bool(
            distance < max(_FARTHEST, 2 * self._distances(arc.start.z, self._saddle_or(arc.start.z, saddle)).min())
        )

    def _saddle_or(self, z: Array, other: Array) -> Array:
        return other if (saddle := self._saddle(z)) is None else saddle

    def ending(self, arcs: list[Arc]) -> End | None:
        end = arcs[-1].end
        size = (self.ranges(end.z) / self.floor).max()
        if size < min(self.smallest, (self.ranges(arcs[-1].start.z) / self.floor).max()):
            return End.TAKENS
        if self.scales.has_escaped(self.scales.position(self.scales.centre + self.ranges(end.z))):
            return End.DIVERGED
        if self.intervals(end.z) >= MOST:
            return End.MESH
        saddle = self._saddle_or(end.z, self.scales.centre)
        if nearby_saddle(self, end.z, saddle, 100 * _FARTHEST) is not None:
            return End.HETEROCLINIC
        return self._at_fold(end, _SLOWEST) if _dwelling(end) > _dwelling(arcs[-1].start) else None

    def stalling(self, arcs: list[Arc]) -> End:
        return (self._at_fold(arcs[-1].end, 10 * _SLOWEST) if arcs else None) or End.STALLED

    def _at_fold(self, solution: Solution, slowest: float) -> End | None:
        """Whether the saddle is about to lose its hyperbolicity."""
        speed = np.abs(self.orbit(solution.z).velocity / self.detail(solution.z)).max()
        leading = solution.exponents[np.abs(solution.exponents.real).argmin()]
        if abs(leading.real) > slowest * min(speed, np.sort(np.abs(solution.exponents))[1]):
            return None
        return End.HOPF if leading.imag else End.CIRCLE

    def classify(self, crossing: Crossing) -> list[Point] | str:
        return []

    def describe(self, solution: Solution) -> dict[str, Any]:
        start = self.field.initial
        saddle = start + self.scales.turns.shortest(self._saddle_or(solution.z, start * np.nan) - start)
        return {**self.extent(solution.z), "states": self.field.readout(saddle), "eigenvalues": solution.exponents}


def _dwelling(solution: Solution) -> float:
    """The time in which the distance from the saddle falls by a factor of e, coming and going."""
    rates = solution.exponents.real
    return float(1 / rates[rates > 0].min(initial=np.inf) - 1 / rates[rates < 0].max(initial=-np.inf))
