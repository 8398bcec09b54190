"""The linear algebra of orthogonal collocation, at a cost proportional to the number of intervals."""

import numpy as np

from isospike._continuation.cycles import elimination
from isospike._continuation.cycles.mesh import AT_GAUSS, DEGREE, SLOPES, Profile
from isospike._continuation.following.kernels import padded
from isospike._equilibria.vector_field import Array

SLOPES_AT_GAUSS = AT_GAUSS @ SLOPES

_MOST_COMPILED = 24  # components; measured: for more, LAPACK's blocked elimination is faster


def condensed(jacobians: Array, forcing: Array, values: Array, slopes: Array) -> Array:
    """Solve v' = J v + F c within each interval, for v at its later base points in terms of (first base point, c).

    J and F, given at the collocation points, include the interval's width. `values` and `slopes` take the
    base points to those points. The result has the shape (intervals, DEGREE, size, size + len(c)).
    """
    count, _, size, forces = forcing.shape
    solved = np.empty((count, DEGREE, size, size + forces))
    if size <= _MOST_COMPILED:
        first_side = padded(DEGREE * size)
        work = np.zeros((DEGREE * size, first_side + padded(size + forces)))
        sizes = count, size, forces, first_side, work.shape[1]
        elimination.condense(sizes, jacobians, forcing, values, slopes, solved, work)
        return solved
    differences = np.kron(slopes, np.eye(size))
    for jacobian, force, result in zip(jacobians, forcing, solved, strict=True):
        matrix = differences - (jacobian[:, :, None] * values[:, None, :, None]).reshape(differences.shape)
        sides = np.concatenate([-matrix[:, :size], force.reshape(DEGREE * size, forces)], axis=1)
        result[:] = np.linalg.solve(matrix[:, size:], sides).reshape(result.shape)
    return solved


def general_solution(jacobians: Array, forcing: Array, boundary_sign: Array) -> tuple[Array, Array]:
    """For v' = J v + F c with v(end) = boundary_sign v(0): conditions on (v(0), c), and v in terms of them."""
    local = condensed(jacobians, forcing, AT_GAUSS, SLOPES_AT_GAUSS)
    count, _, size, columns = local.shape
    conditions = np.empty((size, columns))
    responses = np.zeros((count + 1, DEGREE, size, columns))
    work = np.zeros(((count + 1) * size, padded(2 * size + columns)))
    elimination.close((count, size, columns, work.shape[1]), local, boundary_sign, conditions, responses, work)
    return conditions, responses[:-1]


def remove_phase_shift(profile: Profile, moves: Array, weights: Array, stiffness: float) -> None:
    """Let the mesh slide along the orbit so that each column of `moves` becomes as small as it can.

    A spike that merely comes later is a large change on a fixed mesh, and none on one that moves with it.
    That is what allows long steps on bursts, canards and orbits near a homoclinic one. The rows of `moves` are the
    changes at the base points, with their `weights`, and then those of the log widths, with `stiffness`.
    """
    count = len(profile.widths)
    columns = moves.shape[1]
    squares = np.append(weights, stiffness) ** 2
    work = np.zeros((count, 3)), np.zeros((count, columns))
    elimination.slide((count, len(weights), columns), profile.velocity, profile.widths, squares, moves, *work)
