"""The linear algebra of orthogonal collocation, at a cost proportional to the number of intervals."""

import numpy as np

from isospike._continuation.cycles.mesh import AT_GAUSS, BASE_POINTS, DEGREE, SLOPES, Profile
from isospike._equilibria.vector_field import Array

SLOPES_AT_GAUSS = AT_GAUSS @ SLOPES


def condensed(jacobians: Array, forcing: Array, values: Array, slopes: Array) -> Array:
    """Solve v' = J v + F c within each interval, for v at its later base points in terms of (first base point, c).

    J and F, given at the collocation points, include the interval's width. `values` and `slopes` take the
    base points to those points. The result has the shape (intervals, DEGREE, size, size + len(c)).
    """
    count, _, size, _ = jacobians.shape
    matrix = jacobians[:, :, :, None, :] * -values[:, None, :, None]
    matrix += slopes[:, None, :, None] * np.eye(size)[:, None, :]
    matrix = matrix.reshape(count, DEGREE * size, -1)
    sides = np.concatenate([-matrix[:, :, :size], forcing.reshape(count, DEGREE * size, -1)], axis=2)
    return np.linalg.solve(matrix[:, :, size:], sides).reshape(count, DEGREE, size, -1)


def general_solution(jacobians: Array, forcing: Array, boundary_sign: Array) -> tuple[Array, Array]:
    """For v' = J v + F c with v(end) = boundary_sign v(0): conditions on (v(0), c), and v in terms of them."""
    local = condensed(jacobians, forcing, AT_GAUSS, SLOPES_AT_GAUSS)
    count, _, size, columns = local.shape
    conditions, edges = _reduced(local[:, -1], boundary_sign)
    responses = np.empty_like(local)
    responses[:, 0] = edges
    inner = local[:, :-1].reshape(count, -1, columns)
    values = inner[..., :size] @ edges
    values[..., size:] += inner[..., size:]
    responses[:, 1:] = values.reshape(count, DEGREE - 1, size, columns)
    return conditions, responses


def _reduced(transfers: Array, boundary_sign: Array) -> tuple[Array, Array]:
    """Cyclic reduction by orthogonal transformations, which is stable however unstable the orbit is."""
    count, n, columns = transfers.shape
    # Each block row reads: left·(v at its start) + right·(v at its end) + rest·c = 0.
    rows = np.concatenate([transfers[..., :n], np.broadcast_to(-np.eye(n), (count, n, n)), transfers[..., n:]], 2)
    levels = []
    while len(rows) > 1:
        pairs = len(rows) // 2
        first = rows[: 2 * pairs : 2]
        second = rows[1 : 2 * pairs : 2]
        stacked = np.zeros((pairs, 2 * n, 2 * n + columns))
        stacked[:, :n, :n] = first[..., n : 2 * n]
        stacked[:, :n, n : 2 * n] = first[..., :n]
        stacked[:, n:, :n] = second[..., :n]
        stacked[:, n:, 2 * n : 3 * n] = second[..., n : 2 * n]
        stacked[:, :n, 3 * n :] = first[..., 2 * n :]
        stacked[:, n:, 3 * n :] = second[..., 2 * n :]
        stacked = np.linalg.qr(stacked[..., :n], mode="complete")[0].swapaxes(1, 2) @ stacked
        levels.append(-np.linalg.solve(stacked[:, :n, :n], stacked[:, :n, n:]))
        rows = np.concatenate([stacked[:, n:, n:], rows[2 * pairs :]])
    conditions = rows[0, :, n:].copy()
    conditions[:, :n] = conditions[:, :n] * boundary_sign + rows[0, :, :n]
    edges = np.array([np.eye(n, columns), np.eye(n, columns) * boundary_sign[:, None]])
    for level in reversed(levels):
        pairs = len(level)
        middles = level[..., :n] @ edges[:pairs] + level[..., n : 2 * n] @ edges[1 : pairs + 1]
        middles[..., n:] += level[..., 2 * n :]
        finer = np.empty((len(edges) + pairs, n, columns))
        finer[: 2 * pairs : 2] = edges[:pairs]
        finer[1 : 2 * pairs : 2] = middles
        finer[2 * pairs :] = edges[pairs:]
        edges = finer
    return conditions, edges[:-1]


def remove_phase_shift(
    profile: Profile, changes: Array, stretches: Array, weights: Array, stiffness: float
) -> tuple[Array, Array]:
    """Let the mesh slide along the orbit so that each change becomes as small as it can.

    A spike that merely comes later is a large change on a fixed mesh, and none on one that moves with it.
    That is what allows long steps on bursts, canards and orbits near a homoclinic one. `changes` has the
    shape (intervals, DEGREE, size, columns), and `stretches`, the changes of log width, (intervals, columns).
    """
    count = len(profile.widths)
    ahead = BASE_POINTS[:-1]
    velocity = profile.velocity[:, :-1]
    pull = velocity * weights**2
    speeds = (pull * velocity).sum(axis=2)
    along = (pull[:, :, None] @ changes)[:, :, 0]
    springs = stiffness**2 / profile.widths**2
    tension = (springs * profile.widths)[:, None] * stretches
    here = np.arange(count)
    following = (np.arange(count) + 1) % count
    matrix = np.zeros((count, count))
    matrix[here, following] = matrix[following, here] = speeds @ (ahead * (1 - ahead)) - springs
    matrix[here, here] = speeds @ (1 - ahead) ** 2 + springs + (speeds @ ahead**2 + springs)[here - 1]
    delays = np.linalg.solve(matrix, tension - (1 - ahead) @ along - (ahead @ along + tension)[here - 1])
    gains = delays[following] - delays
    at_base_points = delays[:, None] + ahead[:, None] * gains[:, None]
    return changes + velocity[..., None] * at_base_points[:, :, None], stretches + gains / profile.widths[:, None]
