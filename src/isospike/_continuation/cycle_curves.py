"""Curves of folds and period doublings of cycles: the orbit is followed together with its critical mode."""

from dataclasses import replace

import numpy as np

from isospike._continuation.branch import Arc, Crossing, End, Node, Point
from isospike._continuation.cycles import Cycles
from isospike._continuation.field import Array, Field
from isospike._continuation.mesh import NODE_WEIGHTS, Curve, node_times
from isospike._continuation.switching import flipping_modes


class CycleCurve(Cycles):
    """The components are the states u, then a mode v with v' = J v + b f.

    At a doubling, v changes sign in one period and b is 0. At a fold v is periodic and b, the relative change
    of the period, is a further unknown.
    """

    smallest = 0.02

    def __init__(self, cycles: Cycles, field: Field, kind: str) -> None:
        super().__init__(field, cycles.scales, cycles.floor, cycles.tolerance)
        self.kind, self.extras = kind, int(kind == "cycle-fold")
        self.twist = np.repeat([1.0, 1.0 if self.extras else -1.0], field.size)

    def joined(self, states: Array, mode: Array, widths: Array, stretch: float, p: Array) -> Array:
        """The unknowns, with the mode scaled to the size of the states."""
        size = np.sqrt(((mode / np.maximum(np.ptp(states, axis=(0, 1)), self.floor)) ** 2).mean())
        values = np.concatenate([states, mode / size], axis=2)
        return np.concatenate([values, widths, [stretch / size] * self.extras, p], axis=None)

    def start(self, cycles: Cycles, node: Node, p: Array) -> Array:
        """The unknowns at a special point of a branch of `cycles`."""
        states, widths, _ = cycles.parts(node.z)
        if not self.extras:
            return self.joined(states, flipping_modes(cycles, node, 1)[0], widths, 0, p)
        # At a fold the mode is the branch's tangent, once all intervals are made to stretch alike.
        orbit, (change, stretches, _) = cycles.orbit(node.z), cycles.parts(node.tangent)
        delays, times = np.concatenate([[0], np.cumsum(stretches * orbit.widths)]), node_times(orbit.edges)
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
        n, p, stretch = self.field.size, tail[-2:], tail[0] if self.extras else 0
        states, mode = values[..., :n], values[..., n:]
        rates, jacobian = self.field.linear(states, p)
        bent = self.field.bending(states, p, mode, sizes[:n]) + stretch * jacobian
        whole = np.zeros((*values.shape, 2 * n + len(tail)))
        whole[..., :n, :n] = whole[..., n:, n : 2 * n] = jacobian[..., :n]
        whole[..., n:, :n], whole[..., :n, -2:], whole[..., n:, -2:] = (bent[..., :n], jacobian[..., n:], bent[..., n:])
        if self.extras:
            whole[..., n:, 2 * n] = rates
        growth = (jacobian[..., :n] @ mode[..., None])[..., 0] + stretch * rates
        return np.concatenate([rates, growth], axis=-1), whole

    def conditions(self, curve: Curve, z: Array, sizes: Array, nodes: Array) -> Array:
        """Besides the phase: the mode keeps its size and, at a fold, gains nothing along the flow."""
        n = self.field.size
        shapes = np.array([curve.values[:, :-1, n:], curve.velocity[:, :-1, :n]][: 1 + self.extras])
        rows = np.tensordot(shapes / sizes[n:] * NODE_WEIGHTS[:-1, None], nodes[:, :, n:], 3)
        return np.concatenate([super().conditions(curve, z, sizes, nodes), rows])

    def node(self, z: Array, tangent: Array, near: Node | None) -> Node:
        node = super().node(z, tangent, near)
        return replace(node, tests=np.ones(1), noise=node.noise[:1])

    def ending(self, arcs: list[Arc]) -> End | None:
        end = super().ending(arcs)
        return End.BAUTIN if end == End.HOPF and self.extras else end

    def classify(self, crossing: Crossing) -> list[Point] | str:
        return []
