"""Curves of folds and period doublings of cycles: the orbit is followed together with its critical mode."""

from dataclasses import replace

import numpy as np

from isospike._continuation.cycles.mesh import BASE_WEIGHTS, Profile, base_times
from isospike._continuation.cycles.problem import Cycles
from isospike._continuation.following.branch import Arc, Crossing, End, Point, Solution
from isospike._continuation.search.switching import flipping_modes
from isospike._equilibria.vector_field import Array, VectorField


class CycleCurve(Cycles):
    """The components are the states u, then a mode v with v' = J v + b f.

    At a doubling, v changes sign in one period and b is 0. At a fold v is periodic and b, the relative change
    of the period, is a further unknown.
    """

    smallest = 0.02

    def __init__(self, cycles: Cycles, field: VectorField, kind: str) -> None:
        super().__init__(field, cycles.scales, cycles.floor, cycles.tolerance)
        self.kind = kind
        self.extras = int(kind == "cycle-fold")
        self.boundary_sign = np.repeat([1.0, 1.0 if self.extras else -1.0], field.size)

    def joined(self, states: Array, mode: Array, widths: Array, stretch: float, p: Array) -> Array:
        """The unknowns, with the mode scaled to the size of the states."""
        size = np.sqrt(((mode / np.maximum(np.ptp(states, axis=(0, 1)), self.floor)) ** 2).mean())
        values = np.concatenate([states, mode / size], axis=2)
        return np.concatenate([values, widths, [stretch / size] * self.extras, p], axis=None)

    def start(self, cycles: Cycles, solution: Solution, p: Array) -> Array:
        """The unknowns at a special point of a branch of `cycles`."""
        states, widths, _ = cycles.parts(solution.z)
        if not self.extras:
            return self.joined(states, flipping_modes(cycles, solution, 1)[0], widths, 0, p)
        # At a fold the mode is the branch's tangent, once all intervals are made to stretch alike.
        orbit = cycles.orbit(solution.z)
        (change, stretches, _) = cycles.parts(solution.tangent)
        delays = np.concatenate([[0], np.cumsum(stretches * orbit.widths)])
        times = base_times(orbit.edges)
        stretch = delays[-1] / orbit.period
        lag = (stretch * times - np.interp(times, orbit.edges, delays)).reshape(*states.shape[:2], 1)
        return self.joined(states, change + lag * orbit.velocity[:, :-1], widths, stretch, p)

    def _with_mode(self, z: Array, sizes: Array, factor: float) -> Array:
        mode = self.parts(z)[0][..., self.field.size :]
        return np.append(sizes, sizes * factor * np.abs(mode / sizes).max())

    def sizes(self, z: Array) -> Array:
        return self._with_mode(z, super().sizes(z), 3)

    def detail(self, z: Array) -> Array:
        return self._with_mode(z, super().detail(z), 10)

    def rates(self, values: Array, tail: Array, sizes: Array) -> tuple[Array, Array]:
        n = self.field.size
        p = tail[-2:]
        stretch = tail[0] if self.extras else 0
        states = values[..., :n]
        mode = values[..., n:]
        rates, jacobian = self.field.linear(states, p)
        bent = self.field.jacobian_derivative(states, p, mode, sizes[:n]) + stretch * jacobian
        whole = np.zeros((*values.shape, 2 * n + len(tail)))
        whole[..., :n, :n] = whole[..., n:, n : 2 * n] = jacobian[..., :n]
        whole[..., n:, :n] = bent[..., :n]
        whole[..., :n, -2:] = jacobian[..., n:]
        whole[..., n:, -2:] = bent[..., n:]
        if self.extras:
            whole[..., n:, 2 * n] = rates
        growth = (jacobian[..., :n] @ mode[..., None])[..., 0] + stretch * rates
        return np.concatenate([rates, growth], axis=-1), whole

    def conditions(self, profile: Profile, z: Array, sizes: Array, responses: Array) -> Array:
        """Besides the phase: the mode keeps its size and, at a fold, gains nothing along the flow."""
        n = self.field.size
        shapes = np.array([profile.values[:, :-1, n:], profile.velocity[:, :-1, :n]][: 1 + self.extras])
        rows = np.tensordot(shapes / sizes[n:] * BASE_WEIGHTS[:-1, None], responses[:, :, n:], 3)
        return np.concatenate([super().conditions(profile, z, sizes, responses), rows])

    def solution(self, z: Array, tangent: Array, near: Solution | None) -> Solution:
        solution = super().solution(z, tangent, near)
        return replace(solution, tests=np.ones(1), noise=solution.noise[:1])

    def ending(self, arcs: list[Arc]) -> End | None:
        end = super().ending(arcs)
        return End.BAUTIN if end == End.HOPF and self.extras else end

    def classify(self, crossing: Crossing) -> list[Point] | str:
        return []
