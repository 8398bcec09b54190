"""The perturbations of a cycle that are critical at a special point, at the base points of its mesh."""

import numpy as np

from isospike._continuation.cycles import collocation
from isospike._continuation.cycles.mesh import AT_GAUSS
from isospike._continuation.cycles.problem import Cycles
from isospike._continuation.following.branch import Solution
from isospike._continuation.following.spectra import null_directions, symmetric_directions
from isospike._equilibria.vector_field import Array


def _jacobians(problem: Cycles, solution: Solution) -> tuple[Array, Array, Array]:
    """In the sizes of the states; those sizes; and the widths of the intervals, shaped to multiply them."""
    orbit = problem.orbit(solution.z)
    sizes = problem.sizes(solution.z)
    jacobians = problem.field.linear(AT_GAUSS @ orbit.values, problem.parameters(solution.z))[1][..., : len(sizes)]
    return jacobians * sizes / sizes[:, None], sizes, orbit.widths[:, None, None, None]


def flipping_modes(problem: Cycles, solution: Solution, multiplicity: int) -> list[Array]:
    """Those that one period turns into their negatives."""
    jacobians, sizes, widths = _jacobians(problem, solution)
    conditions, responses = collocation.general_solution(jacobians * widths, jacobians[..., :0], -np.ones(len(sizes)))
    basis = null_directions(conditions, multiplicity)
    return [responses @ first * sizes for first in symmetric_directions(basis, basis)]


def turning_mode(problem: Cycles, solution: Solution, frequency: float) -> Array:
    """The real and the imaginary part, side by side, of a periodic w with w' = (J - i frequency) w."""
    jacobians, sizes, widths = _jacobians(problem, solution)
    n = len(sizes)
    both = np.kron(np.eye(2), jacobians) + np.kron([[0, frequency], [-frequency, 0]], np.eye(n))
    conditions, responses = collocation.general_solution(both * widths, both[..., :0], np.ones(2 * n))
    return np.asarray(responses @ null_directions(conditions, 1)[0] * np.tile(sizes, 2))
