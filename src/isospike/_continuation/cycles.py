"""Periodic orbits of a flow as a problem for continuation."""

from dataclasses import replace
from typing import Any

import numpy as np

from isospike._continuation import collocation, spectra
from isospike._continuation.arclength import corrected
from isospike._continuation.branch import Arc, Crossing, End, Node, Point
from isospike._continuation.field import Array, Field
from isospike._continuation.floquet import floquet_exponents
from isospike._continuation.homoclinic import infinite_period, lost_at_saddle
from isospike._continuation.mesh import AT_GAUSS, DEGREE, MOST, NODE_WEIGHTS, Curve, closed, node_times
from isospike._continuation.orbits import Orbits
from isospike._continuation.scales import Scales

_STRETCH_WEIGHT = 0.15  # of the log widths, beside the states
_DOUBTFUL = 0.02  # an error in the multipliers at which no point is reported


class Cycles(Orbits):
    """The unknowns are the values at the nodes, the log width of each interval, `extras`, and the parameters.

    Nothing fixes the phase or the mesh from one solution to the next: each Newton update is the smallest one.
    `floor` is the size of each state, for as long as the orbit's own range is smaller.
    """

    kind = "cycle"
    turn = 0.25
    longest = 0.2
    precision = 1e-8
    smooth_tests = (-2, -1)
    extras = 0

    def __init__(self, field: Field, scales: Scales, floor: Array, tolerance: float) -> None:
        self.field, self.scales, self.floor, self.tolerance = field, scales, floor, tolerance
        #: What each component is multiplied by after one period.
        self.twist = np.ones(field.size)

    def parts(self, z: Array) -> tuple[Array, Array, Array]:
        """The values, by interval, node and component; the log widths; and the rest."""
        size, tail = len(self.twist), self.extras + self.field.count
        count = (len(z) - tail) // (DEGREE * size + 1)
        return z[: -tail - count].reshape(count, DEGREE, size), z[-tail - count : -tail], z[-tail:]

    def curve(self, z: Array) -> Curve:
        values, widths, _ = self.parts(z)
        return Curve(closed(values, self.twist), np.exp(widths))

    def orbit(self, z: Array) -> Curve:
        """The states alone."""
        values, widths, _ = self.parts(z)
        return Curve(closed(values[..., : self.field.size]), np.exp(widths))

    def ranges(self, z: Array) -> Array:
        states = self.parts(z)[0].reshape(-1, len(self.twist))[:, : self.field.size]
        return np.asarray(states.max(axis=0) - states.min(axis=0))

    def sizes(self, z: Array) -> Array:
        """The unit of each component in the length of a step."""
        return np.asarray(np.maximum(self.ranges(z), self.floor))

    def detail(self, z: Array) -> Array:
        """The unit of each component in the error of the mesh."""
        ranges = self.ranges(z)
        return np.asarray(np.maximum(ranges, 1e-3 * np.minimum(1, (ranges / self.floor).max()) * self.floor))

    def weights(self, z: Array) -> Array:
        count = len(self.parts(z)[1])
        values = np.tile(1 / (self.sizes(z) * np.sqrt(count * DEGREE)), count * DEGREE)
        widths = np.full(count, _STRETCH_WEIGHT / np.sqrt(count))
        return np.concatenate([values, widths, np.full(self.extras, 0.1), 1 / self.field.width])

    def rates(self, values: Array, tail: Array, sizes: Array) -> tuple[Array, Array]:
        """The right-hand side, and its Jacobian in the components, the extras and the parameters."""
        return self.field.linear(values, tail)

    def conditions(self, curve: Curve, z: Array, sizes: Array, nodes: Array) -> Array:
        """Rows that make the solution unique, given the changes at the `nodes` in terms of the unknowns."""
        n = self.field.size
        phase = curve.velocity[:, :-1, :n] / sizes[:n] * NODE_WEIGHTS[:-1, None] * curve.widths[:, None, None]
        return np.tensordot(phase, nodes[:, :, :n], 3)[None]

    def linearised(self, z: Array, weights: Array) -> tuple[Array, Array]:
        """Conditions on a few unknowns, whose last is 1, and the change of `z` that each of them makes."""
        curve, tail, size = self.curve(z), self.parts(z)[2], len(self.twist)
        sizes, units = self.sizes(z), 1 / weights[-len(tail) :]
        rates, jacobian = self.rates(AT_GAUSS @ curve.values, tail, sizes)
        widths = curve.widths[:, None, None] / sizes
        slopes = collocation.SLOPES_AT_GAUSS @ (curve.values - curve.values[:, :1]) / sizes
        rates = rates * widths
        jacobian = jacobian * widths[..., None] * np.concatenate([sizes, units])
        forcing = np.concatenate([rates[..., None], jacobian[..., size:], (rates - slopes)[..., None]], axis=3)
        periodic, nodes = collocation.general_solution(jacobian[..., :size], forcing, self.twist)
        rows = np.concatenate([periodic, self.conditions(curve, z, sizes, nodes)])
        unknowns = np.eye(nodes.shape[-1])
        changes, stretches = collocation.slid(
            curve,
            nodes * sizes[:, None],
            np.broadcast_to(unknowns[size], (len(nodes), len(unknowns))),
            weights[:size],
            weights[-len(tail) - 1],
        )
        moves = [changes.reshape(-1, len(unknowns)), stretches, unknowns[size + 1 : -1] * units[:, None]]
        rows[size:] /= np.linalg.norm(rows[size:, :-1], axis=1, keepdims=True)
        return rows, np.concatenate(moves)

    def newton(self, z: Array, weights: Array, border: Array) -> tuple[Array, Array]:
        rows, moves = self.linearised(z, weights)
        matrix = np.concatenate([rows, [border @ moves]])
        sides = np.column_stack([-matrix[:, -1], np.eye(len(matrix))[-1]])
        update, tangent = (moves[:, :-1] @ np.linalg.solve(matrix[:, :-1], sides)).T
        return update + moves[:, -1], tangent

    def node(self, z: Array, tangent: Array, near: Node | None) -> Node:
        orbit, p = self.orbit(z), self.parameters(z)
        exponents, error = floquet_exponents(self.field, orbit, p, self.detail(z)[: self.field.size])
        tests, noise = spectra.multiplier_tests(exponents, error)
        mean = orbit.mean(orbit.values)
        features = self.features(mean, np.sqrt(orbit.mean((orbit.values - mean) ** 2)), orbit.period, p)
        return Node(z, tangent, exponents, tests, noise, features)

    def features(self, mean: Array, deviation: Array, period: float, p: Array) -> Array:
        spread = np.arcsinh(deviation / self.scales.at(mean))
        return np.concatenate([self.scales.position(mean), spread, [np.log(period)], p / self.field.width])

    def remeshed(self, node: Node, edges: Array) -> Node:
        curve, times = self.curve(node.z), node_times(edges)
        change, stretches, tail = self.parts(node.tangent)
        # The tangent's delay of each node is linear between mesh points, which are now others.
        delays = np.concatenate([[0], np.cumsum(stretches * curve.widths)])
        kept = np.interp(edges, curve.edges, delays)
        slip = np.interp(times, edges, kept) - np.interp(times, curve.edges, delays)
        together = np.concatenate([curve.values, closed(change, self.twist), curve.velocity], axis=2)
        values, change, velocity = np.split(curve.at(times, together), 3, axis=1)
        widths = np.diff(edges)
        z = np.concatenate([values.ravel(), np.log(widths), self.parts(node.z)[2]])
        tangent = np.concatenate([(change + slip[:, None] * velocity).ravel(), np.diff(kept) / widths, tail])
        return replace(node, z=z, tangent=tangent)

    def effort(self, z: Array) -> float:
        return len(self.parts(z)[1])

    def mesh_error(self, z: Array) -> float:
        return float(self.curve(z).errors(self.detail(z), self.tolerance).max())

    def adapted(self, node: Node) -> Node:
        # Just after a doubling the two halves share a mesh. Different errors in them would unfold the point.
        if np.linalg.norm(self.asymmetry(node.z, node.z)) < 0.02 and self.mesh_error(node.z) < 100:
            return node
        return self._remeshed_evenly(node)

    def _remeshed_evenly(self, node: Node) -> Node:
        return self.remeshed(node, self.curve(node.z).better_edges(self.detail(node.z), self.tolerance))

    def settled(self, node: Node | None) -> Node | None:
        """A first solution, corrected again until its mesh suits it."""
        for _ in range(5):
            if node is None or self.mesh_error(node.z) < 10:
                break
            node = self._remeshed_evenly(node)
            node = corrected(self, node.z, node.tangent, patient=True)
        return node

    def refined(self, node: Node) -> Node | None:
        edges = self.curve(node.z).edges
        finer = self.remeshed(node, np.interp(np.arange(2 * len(edges) - 1) / 2, np.arange(len(edges)), edges))
        return corrected(self, finer.z, finer.tangent, node)

    def asymmetry(self, z: Array, unit: Array) -> Array:
        orbit = self.orbit(z)
        opposite = orbit.at((orbit.edges[:-1] + orbit.period / 2) % orbit.period)
        gaps = (orbit.values[:, 0] - opposite) / self.sizes(unit)[: self.field.size]
        return np.asarray(gaps.ravel() / np.sqrt(4 * len(gaps)))

    def reach(self, z: Array, tangent: Array) -> float:
        return float(min(super().reach(z, tangent), 0.6 / (np.abs(self.parts(tangent)[1]).max() + 1e-300)))

    def accepts(self, arc: Arc, step: float) -> bool:
        error = self.mesh_error(arc.end.z)
        return not self.has_collapsed(arc) and (error < 300 or error < 30 * self.mesh_error(arc.start.z))

    def ending(self, arcs: list[Arc]) -> End | None:
        z = arcs[-1].end.z
        if self.scales.has_escaped(self.scales.position(self.scales.centre + self.ranges(z))):
            return End.DIVERGED
        if self.is_collapsing(arcs[-1]):
            swing = (self.ranges(z) / self.sizes(z)[: self.field.size]).max()
            return End.HOPF if swing < 5 * np.linalg.norm(self.asymmetry(z, z)) else End.DOUBLING
        if len(self.parts(z)[1]) >= MOST and self.mesh_error(z) > 100:
            return End.MESH
        return infinite_period(self, arcs)

    def stalling(self, arcs: list[Arc]) -> End:
        return lost_at_saddle(self, arcs) or End.STALLED

    def classify(self, crossing: Crossing) -> list[Point] | str:
        change, node = spectra.change_at(crossing, multipliers=True), crossing.node
        if not node.noise[0] < _DOUBTFUL or not crossing.arc.smooth:
            where = self.field.describe(self.parameters(node.z))
            return f"A cycle changes stability near {where}, but its multipliers are too inexact to say how."
        points = []
        if change.steady:
            points.append(Point("branch" if self._goes_on(crossing) else "cycle-fold", self, node, change.steady))
        if change.flipping:
            points.append(Point("period-doubling", self, node, change.flipping))
        if change.pairs:
            turning = node.exponents[np.abs(node.exponents.imag) < np.pi]
            angle = spectra.critical_angle(turning)
            values = {"angle": angle, "frequency": angle / self.orbit(node.z).period}
            points.append(Point("torus", self, node, change.pairs, values=values))
        if len(points) > 1 or np.abs(node.exponents.real).min() > 1e-3:
            # In a canard a multiplier can pass both +1 and -1 within the rounding of the parameter.
            for point in points:
                point.detail = "multipliers not resolved"
        return points

    def _goes_on(self, crossing: Crossing) -> bool:
        """Whether the parameter keeps its direction.

        In a canard it moves less than the mesh's error, so only a pace that a finer mesh confirms counts.
        """
        start, here, end = (node.tangent[-1] for node in (crossing.arc.start, crossing.node, crossing.arc.end))
        if start * end <= 0 or abs(here) < max(1e-7 * self.field.width[0], 0.05 * min(abs(start), abs(end))):
            return False
        finer = ((self.refined(crossing.arc.start), start), (self.refined(crossing.arc.end), end))
        return all(node is not None and 0.5 < node.tangent[-1] / pace < 2 for node, pace in finer)

    def describe(self, node: Node) -> dict[str, Any]:
        orbit = self.orbit(node.z)
        tops, exponents = orbit.peaks(1), node.exponents
        multipliers = np.exp(np.minimum(exponents.real, 700) + 1j * exponents.imag)
        return {
            "states": tops[0],
            "minimum": np.diag(orbit.peaks(-1)),
            "maximum": np.diag(tops),
            "cycle_time": orbit.period,
            "eigenvalues": np.append(1, multipliers),
            "multiplier_error": node.noise[0],
        }
