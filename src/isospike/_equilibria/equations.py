"""The equations that an equilibrium, a fixed point or a cycle of a map satisfies."""

import numpy as np

from isospike._equilibria.vector_field import Array, VectorField
from isospike._newton import newton


def steady_equations(field: VectorField, orbit: Array, p: Array) -> tuple[Array, Array]:
    """The residual and its Jacobian for orbits of shape (..., period, states); a flow's period is 1."""
    *batch, period, n = orbit.shape
    if not field.discrete:
        return field.linear(orbit[..., 0, :], p)
    images, blocks = field.linear(orbit, p[..., None, :])
    jacobian = np.zeros((*batch, period, n, period * n + field.count))
    for index in range(period):
        jacobian[..., index, :, index * n : (index + 1) * n] = blocks[..., index, :, :n]
    jacobian[..., period * n :] = blocks[..., n:]
    jacobian = jacobian.reshape(*batch, period * n, -1)
    rows = np.arange(period * n)
    jacobian[..., rows, (rows + n) % (period * n)] -= 1
    return (images - np.roll(orbit, -1, axis=-2)).reshape(*batch, -1), jacobian


def equilibrium_near(field: VectorField, x: Array, p: Array, sizes: Array, within: float) -> Array | None:
    """The equilibrium, or fixed point, that is no more than `within` times `sizes` from `x`, if there is one."""

    def linearised(points: Array, _: Array) -> tuple[Array, Array]:
        residuals, jacobians = steady_equations(field, points[:, None], p)
        return residuals, jacobians[..., : field.size]

    roots = newton(linearised, x[None], sizes, tolerance=1e-9, reach=within)
    return roots.points[0] if roots.converged[0] else None
