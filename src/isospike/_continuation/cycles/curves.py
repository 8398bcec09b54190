"""Curves of the special points of cycles: the orbit is followed together with its critical mode."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from isospike._continuation.cycles.mesh import BASE_WEIGHTS, Profile, base_times
from isospike._continuation.cycles.modes import flipping_modes, turning_mode
from isospike._continuation.cycles.problem import Cycles
from isospike._continuation.following.branch import Arc, Crossing, End, Point, Solution
from isospike._equilibria.vector_field import Array, VectorField

# Tuned on the problems in tests/continuation.
_MODE_SIZE = 3  # a mode counts so many times less than the states in the length of a step
_MODE_DETAIL = 10  # and in the error of the mesh
_LEAST_ANGLE = 3e-3  # at 0 the mode becomes the flow's own; the parameters are then within its square
_LAST_STEP = 2e-3


class CycleCurve(Cycles):
    """The components are the states u, then `modes` vectors v, each with v' = J v and further terms."""

    smallest = 0.02
    critical = 1

    def __init__(self, cycles: Cycles, field: VectorField, modes: int, sign: float) -> None:
        super().__init__(field, cycles.scales, cycles.floor, cycles.tolerance, cycles.winding)
        self.modes = modes
        self.boundary_sign = np.repeat([1.0, *[sign] * modes], field.size)
        self.shift = np.append(self.shift, np.zeros(modes * field.size))

    def _mode_size(self, states: Array, mode: Array) -> float:
        sizes = np.maximum(np.ptp(states, axis=(0, 1)), self.floor)
        return float(np.sqrt(((mode / np.tile(sizes, self.modes)) ** 2).mean()))

    def _with_modes(self, z: Array, sizes: Array, factor: float) -> Array:
        each = np.tile(sizes, self.modes)
        return np.append(sizes, each * factor * np.abs(self.parts(z)[0][..., self.field.size :] / each).max())

    def sizes(self, z: Array) -> Array:
        return self._with_modes(z, super().sizes(z), _MODE_SIZE)

    def detail(self, z: Array) -> Array:
        return self._with_modes(z, super().detail(z), _MODE_DETAIL)

    def rates(self, values: Array, tail: Array, sizes: Array) -> tuple[Array, Array]:
        n = self.field.size
        states = values[..., :n]
        rates = np.empty(values.shape)
        whole = np.zeros((*values.shape, values.shape[-1] + len(tail)))
        rates[..., :n], jacobian = self.field.linear(states, tail[-2:])
        for first in range(0, values.shape[-1], n):
            rows = slice(first, first + n)
            coupling = jacobian
            if first:
                rates[..., rows] = (jacobian[..., :n] @ values[..., rows, None])[..., 0]
                whole[..., rows, rows] = jacobian[..., :n]
                coupling = self.field.jacobian_derivative(states, tail[-2:], values[..., rows], sizes[:n])
            whole[..., rows, :n] = coupling[..., :n]
            whole[..., rows, -2:] = coupling[..., n:]
        if self.extras:
            self._add_terms(values, tail[0], rates, whole)
        return rates, whole

    @abstractmethod
    def _add_terms(self, values: Array, extra: float, rates: Array, jacobian: Array) -> None:
        """Those of the further unknown, in place."""

    @abstractmethod
    def _gauges(self, profile: Profile) -> list[Array]:
        """The changes of the modes that would only give the same solution again."""

    def conditions(self, profile: Profile, z: Array, sizes: Array, responses: Array) -> Array:
        n = self.field.size
        gauges = np.array(self._gauges(profile))[:, :, :-1] / sizes[n:] * BASE_WEIGHTS[:-1, None]
        rows = np.tensordot(gauges, responses[:, :, n:], 3)
        return np.concatenate([super().conditions(profile, z, sizes, responses), rows])

    def solution(self, z: Array, tangent: Array, near: Solution | None) -> Solution:
        solution = super().solution(z, tangent, near)
        return replace(solution, tests=np.ones(1), noise=solution.noise[:1])

    def classify(self, crossing: Crossing) -> list[Point] | str:
        return []


class FoldOrFlipCurve(CycleCurve):
    """At a doubling, the mode changes sign in one period.

    At a fold it is periodic, with v' = J v + b f, and b, the relative change of the period, is a further unknown.
    """

    def __init__(self, cycles: Cycles, field: VectorField, kind: str) -> None:
        super().__init__(cycles, field, 1, 1.0 if kind == "cycle-fold" else -1.0)
        self.kind = kind
        self.extras = int(kind == "cycle-fold")

    def joined(self, states: Array, mode: Array, widths: Array, stretch: float, p: Array) -> Array:
        """The unknowns, with the mode scaled to the size of the states."""
        size = self._mode_size(states, mode)
        values = np.concatenate([states, mode / size], axis=2)
        return np.concatenate([values, widths, [stretch / size] * self.extras, p], axis=None)

    def start(self, cycles: Cycles, solution: Solution, p: Array) -> Array:
        """The unknowns at a special point of a branch of `cycles`."""
        states, widths, _ = cycles.parts(solution.z)
        if not self.extras:
            return self.joined(states, flipping_modes(cycles, solution, 1)[0], widths, 0, p)
        # At a fold the mode is the branch's tangent, once all intervals are made to stretch alike.
        orbit = cycles.orbit(solution.z)
        change, stretches, _ = cycles.parts(solution.tangent)
        delays = np.concatenate([[0], np.cumsum(stretches * orbit.widths)])
        times = base_times(orbit.edges)
        stretch = delays[-1] / orbit.period
        lag = (stretch * times - np.interp(times, orbit.edges, delays)).reshape(*states.shape[:2], 1)
        return self.joined(states, change + lag * orbit.velocity[:, :-1], widths, stretch, p)

    def _add_terms(self, values: Array, extra: float, rates: Array, jacobian: Array) -> None:
        n = self.field.size
        rates[..., n:] += extra * rates[..., :n]
        jacobian[..., n:, :] += extra * jacobian[..., :n, :]
        jacobian[..., n:, 2 * n] = rates[..., :n]

    def _gauges(self, profile: Profile) -> list[Array]:
        """The mode keeps its size and, at a fold, gains nothing along the flow."""
        n = self.field.size
        return [profile.values[..., n:], profile.velocity[..., :n]][: 1 + self.extras]

    def ending(self, arcs: list[Arc]) -> End | None:
        end = super().ending(arcs)
        return End.BAUTIN if end == End.HOPF and self.extras else end


class TorusCurve(CycleCurve):
    """The modes are the two parts of a periodic w with w' = (J - i f) w. The multipliers turn by f times the period.

    The further unknown is f times `unit`, a typical period.
    """

    kind = "torus"
    critical = 2
    extras = 1
    smooth_tests = ()
    #: The strong resonances, at which the tests are zero. That of 1:1 is approached and never reached.
    _RESONANCES = ("resonance-1:2", "resonance-1:3", "resonance-1:4")

    def __init__(self, cycles: Cycles, field: VectorField, unit: float) -> None:
        super().__init__(cycles, field, 2, 1.0)
        self._unit = unit

    def start(self, cycles: Cycles, solution: Solution, angle: float, p: Array) -> Array:
        states, widths, _ = cycles.parts(solution.z)
        mode = turning_mode(cycles, solution, angle / self._unit)
        values = np.concatenate([states, mode / self._mode_size(states, mode)], axis=2)
        return np.concatenate([values, widths, [angle], p], axis=None)

    def angle(self, z: Array) -> float:
        return float(z[-3] / self._unit * np.exp(self.parts(z)[1]).sum())

    def _add_terms(self, values: Array, extra: float, rates: Array, jacobian: Array) -> None:
        n = self.field.size
        turning = np.kron([[0, 1], [-1, 0]], np.eye(n)) / self._unit
        turned = values[..., n:] @ turning.T
        rates[..., n:] += extra * turned
        jacobian[..., n:, n : 3 * n] += extra * turning
        jacobian[..., n:, 3 * n] = turned

    def _gauges(self, profile: Profile) -> list[Array]:
        """The mode keeps its size and its complex phase."""
        _, real, imaginary = np.split(profile.values, 3, axis=2)
        return [np.concatenate(parts, axis=2) for parts in ((real, imaginary), (-imaginary, real))]

    def solution(self, z: Array, tangent: Array, near: Solution | None) -> Solution:
        solution = super().solution(z, tangent, near)
        tests = 2 * np.pi / np.array([2, 3, 4]) - self.angle(z)
        return replace(solution, tests=tests, noise=np.full(len(tests), 1e-9))

    def reach(self, z: Array, tangent: Array) -> float:
        rate = 1e6 * (self.angle(z + 1e-6 * tangent) / self.angle(z) - 1)
        return float(min(super().reach(z, tangent), 0.6 / (abs(rate) + 1e-300)))

    def accepts(self, arc: Arc, step: float) -> bool:
        """Beyond the angle pi the curve retraces itself, so the last step is short."""
        return super().accepts(arc, step) and (step < _LAST_STEP or self.is_real(arc.end))

    def is_real(self, solution: Solution) -> bool:
        return 0 < self.angle(solution.z) < np.pi + 1e-6

    def ending(self, arcs: list[Arc]) -> End | None:
        angle = self.angle(arcs[-1].end.z)
        is_vanishing = angle < min(_LEAST_ANGLE, self.angle(arcs[-1].start.z))
        return End.RESONANCE if is_vanishing or angle > np.pi else super().ending(arcs)

    def refined(self, solution: Solution) -> Solution | None:
        return solution

    def classify(self, crossing: Crossing) -> list[Point] | str:
        return [Point(self._RESONANCES[crossing.test], self, crossing.solution)] if crossing.is_continuous else []

    def describe(self, solution: Solution) -> dict[str, Any]:
        angle = self.angle(solution.z)
        kept = {"angle": angle, "frequency": solution.z[-3] / self._unit, "multiplier_error": np.nan}
        return super().describe(solution) | kept
