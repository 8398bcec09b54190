"""The linear algebra of orthogonal collocation, at a cost proportional to the number of intervals."""

import numpy as np

from isospike._continuation.field import Array
from isospike._continuation.mesh import AT_GAUSS, DEGREE, NODES, SLOPES, Curve

SLOPES_AT_GAUSS = AT_GAUSS @ SLOPES


def condensed(jacobians: Array, forcing: Array, values: Array, slopes: Array) -> Array:
    """Solve v' = J v + F c within each interval, for v at its later nodes in terms of (first node, c).

    J and F, given at the collocation points, include the interval's width. `values` and `slopes` take the
    nodes to those points. The result has the shape (intervals, DEGREE, size, size + len(c)).
    """
    count, _, size, _ = jacobians.shape
    matrix = jacobians[:, :, :, None, :] * -values[:, None, :, None]
    matrix += slopes[:, None, :, None] * np.eye(size)[:, None, :]
    matrix = matrix.reshape(count, DEGREE * size, -1)
    sides = np.concatenate([-matrix[:, :, :size], forcing.reshape(count, DEGREE * size, -1)], axis=2)
    return np.linalg.solve(matrix[:, :, size:], sides).reshape(count, DEGREE, size, -1)


def general_solution(jacobians: Array, forcing: Array, twist: Array) -> tuple[Array, Array]:
    """For v' = J v + F c with v(end) = twist v(0): conditions on (v(0), c), and v at the nodes from it."""
    local = condensed(jacobians, forcing, AT_GAUSS, SLOPES_AT_GAUSS)
    count, _, size, columns = local.shape
    conditions, edges = _reduced(local[:, -1], twist)
    nodes = np.empty_like(local)
    nodes[:, 0] = edges
    inner = local[:, :-1].reshape(count, -1, columns)
    values = inner[..., :size] @ edges
    values[..., size:] += inner[..., size:]
    nodes[:, 1:] = values.reshape(count, DEGREE - 1, size, columns)
    return conditions, nodes


def _reduced(transfers: Array, twist: Array) -> tuple[Array, Array]:
    """Cyclic reduction by orthogonal transformations, which is stable however unstable the orbit is."""
    count, n, columns = transfers.shape
    # Each block row reads: left·(v at its start) + right·(v at its end) + rest·c = 0.
    rows = np.concatenate([transfers[..., :n], np.broadcast_to(-np.eye(n), (count, n, n)), transfers[..., n:]], 2)
    levels = []
    while len(rows) > 1:
        pairs = len(rows) // 2
        first, second = rows[: 2 * pairs : 2], rows[1 : 2 * pairs : 2]
        stacked = np.zeros((pairs, 2 * n, 2 * n + columns))
        stacked[:, :n, :n], stacked[:, :n, n : 2 * n] = first[..., n : 2 * n], first[..., :n]
        stacked[:, n:, :n], stacked[:, n:, 2 * n : 3 * n] = second[..., :n], second[..., n : 2 * n]
        stacked[:, :n, 3 * n :], stacked[:, n:, 3 * n :] = first[..., 2 * n :], second[..., 2 * n :]
        stacked = np.linalg.qr(stacked[..., :n], mode="complete")[0].swapaxes(1, 2) @ stacked
        levels.append(-np.linalg.solve(stacked[:, :n, :n], stacked[:, :n, n:]))
        rows = np.concatenate([stacked[:, n:, n:], rows[2 * pairs :]])
    conditions = rows[0, :, n:].copy()
    conditions[:, :n] = conditions[:, :n] * twist + rows[0, :, :n]
    edges = np.array([np.eye(n, columns), np.eye(n, columns) * twist[:, None]])
    for level in reversed(levels):
        pairs = len(level)
        middles = level[..., :n] @ edges[:pairs] + level[..., n : 2 * n] @ edges[1 : pairs + 1]
        middles[..., n:] += level[..., 2 * n :]
        finer = np.empty((len(edges) + pairs, n, columns))
        finer[: 2 * pairs : 2], finer[1 : 2 * pairs : 2], finer[2 * pairs :] = (edges[:pairs], middles, edges[pairs:])
        edges = finer
    return conditions, edges[:-1]


def slid(curve: Curve, changes: Array, stretches: Array, weights: Array, stiffness: float) -> tuple[Array, Array]:
    """Let the mesh slide along the orbit so that each change becomes as small as it can.

    A spike that merely comes later is a large change on a fixed mesh, and none on one that moves with it.
    That is what allows long steps on bursts, canards and orbits near a homoclinic one. `changes` has the
    shape (intervals, DEGREE, size, columns), and `stretches`, the changes of log width, (intervals, columns).
    """
    count, ahead = len(curve.widths), NODES[:-1]
    velocity = curve.velocity[:, :-1]
    pull = velocity * weights**2
    speeds, along = (pull * velocity).sum(axis=2), (pull[:, :, None] @ changes)[:, :, 0]
    springs = stiffness**2 / curve.widths**2
    tension = (springs * curve.widths)[:, None] * stretches
    here, following = np.arange(count), (np.arange(count) + 1) % count
    matrix = np.zeros((count, count))
    matrix[here, following] = matrix[following, here] = speeds @ (ahead * (1 - ahead)) - springs
    matrix[here, here] = speeds @ (1 - ahead) ** 2 + springs + (speeds @ ahead**2 + springs)[here - 1]
    delays = np.linalg.solve(matrix, tension - (1 - ahead) @ along - (ahead @ along + tension)[here - 1])
    gains = delays[following] - delays
    at_nodes = delays[:, None] + ahead[:, None] * gains[:, None]
    return changes + velocity[..., None] * at_nodes[:, :, None], stretches + gains / curve.widths[:, None]
