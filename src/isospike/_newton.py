"""Newton's method for many small systems at once, in any units."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
#: Takes points, a row each, and their places in the batch. Gives their residuals and Jacobians.
Linearisation: TypeAlias = Callable[[Array, Array], tuple[Array, Array]]

_ITERATIONS = 60  # enough to halve the way to a double root down to rounding
_LEAST_DAMPING = 1e-5
# Tuned on the search for equilibria: the damping relaxes more slowly than it tightens.
_RELAXING = 3
_TIGHTENING = 5


@dataclass(frozen=True)
class Roots:
    """A row of `points` for each start, which is NaN unless it `converged`.

    `contraction` is the length of the second full step over that of the first, with the first Jacobian. It is
    small only where the equations are nearly linear between the start and the root.
    """

    points: Array
    converged: Array
    contraction: Array


def newton(
    linearised: Linearisation,
    starts: Array,
    sizes: Array,
    *,
    tolerance: float = 1e-11,
    reach: float = np.inf,
    iterations: int = _ITERATIONS,
) -> Roots:
    """The root that a damped iteration reaches from each row of `starts`.

    `sizes` are typical of the unknowns, for all starts or for each. The last step is at most `tolerance` times
    an unknown's value plus a hundredth of its size. A start is given up once it has moved by `reach` sizes.
    """
    roots = Roots(np.full(starts.shape, np.nan), np.zeros(len(starts), dtype=bool), np.zeros(len(starts)))
    sizes = np.broadcast_to(sizes, starts.shape)
    rows: Array = np.arange(len(starts))
    x = starts
    damping: Array = np.ones((len(x), 1))
    if not len(x):
        return roots
    with np.errstate(all="ignore"):
        residuals, jacobians = linearised(x, rows)
        for iteration in range(iterations):
            units = sizes[rows] + np.abs(x)
            step = solved(jacobians, residuals, units)
            is_near = (np.abs(x - damping * step - starts[rows]) <= reach * sizes[rows]).all(axis=1)
            done = is_near & (np.abs(step) <= tolerance * (np.abs(x) + 0.01 * sizes[rows])).all(axis=1)
            roots.points[rows[done]] = (x - step)[done]
            roots.converged[rows[done]] = True
            going = is_near & ~done & np.isfinite(step).all(axis=1) & (damping[:, 0] > _LEAST_DAMPING)
            if not going.any():
                break
            rows, x, step, units, damping, residuals, jacobians = (
                part[going] for part in (rows, x, step, units, damping, residuals, jacobians)
            )
            # Deuflhard's test, which no scaling of the equations affects: the next step must be shorter.
            trial = x - damping * step
            residuals_there, jacobians_there = linearised(trial, rows)
            following = solved(jacobians, residuals_there, units)
            ratio = np.linalg.norm(following / units, axis=1) / np.linalg.norm(step / units, axis=1)
            if iteration == 0:
                roots.contraction[rows] = ratio
            better = (ratio < 1)[:, None]
            x = np.where(better, trial, x)
            residuals = np.where(better, residuals_there, residuals)
            jacobians = np.where(better[..., None], jacobians_there, jacobians)
            damping = np.where(better, np.minimum(1, _RELAXING * damping), damping / _TIGHTENING)
    roots.contraction[~roots.converged] = np.inf
    return roots


def equilibrated(matrices: Array, sizes: Array) -> tuple[Array, Array]:
    """The matrices for unknowns in units of `sizes`, with rows of unit sum, and what each row was divided by."""
    matrices = matrices * sizes[..., None, :]
    rows = np.abs(matrices).sum(axis=-1, keepdims=True) + 1e-300
    return matrices / rows, rows


def solved(matrices: Array, sides: Array, sizes: Array) -> Array:
    """Many linear systems at once. A singular one gives a huge answer, or NaN, and spares the others."""
    matrices, rows = equilibrated(matrices, sizes)
    matrices += np.diag(np.linspace(2e-15, 3e-15, sides.shape[-1]))
    try:
        return np.asarray(np.linalg.solve(matrices, sides[..., None] / rows)[..., 0] * sizes)
    except np.linalg.LinAlgError:
        usable = (np.abs(np.linalg.slogdet(matrices)[1]) < np.inf)[:, None, None]
        matrices = np.where(usable, matrices, np.eye(sides.shape[-1]))
        return np.asarray(np.linalg.solve(matrices, np.where(usable, sides[..., None], np.nan) / rows)[..., 0] * sizes)
