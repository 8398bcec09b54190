"""Whether a run has ended beside a stable equilibrium, which is the only certain evidence of rest."""

from collections.abc import Callable

import numpy as np

from isospike._integrate.engine import Engine
from isospike._integrate.request import Cells, Floats, Request
from isospike._integrate.shape import Shape

MOST_STATES = 200
_BATCH_NUMBERS = 2_000_000


def can_prove_rest(shape: Shape) -> bool:
    return shape.is_memoryless and not shape.periods and shape.base <= MOST_STATES


def distance_to_rest(engine: Engine, cells: Cells, states: Floats, request: Request) -> Floats:
    """From each state to a stable equilibrium, relative to 1 + |state|; inf unless the motion is nearly linear."""
    distances = np.full(len(cells), np.inf)
    batch = max(1, _BATCH_NUMBERS // (2 * engine.shape.base * engine.shape.size))
    for first in range(0, len(cells), batch):
        rows = slice(first, first + batch)
        with np.errstate(all="ignore"):
            distances[rows] = _distance(engine, cells[rows], states[rows], request)
    return distances


def _jacobians(motion: Callable[[Floats], Floats], states: Floats) -> Floats:
    nudges = 1e-6 * (np.abs(states) + 1e-3)[:, :, None]
    offsets = nudges * np.eye(states.shape[1])
    columns = (motion(states[:, None] + offsets) - motion(states[:, None] - offsets)) / (2 * nudges)
    return np.nan_to_num(columns.transpose(0, 2, 1), nan=0, posinf=0, neginf=0)


def _distance(engine: Engine, cells: Cells, states: Floats, request: Request) -> Floats:
    discrete, scale = engine.shape.discrete, 1 + np.abs(states)

    def motion(points: Floats) -> Floats:
        return engine.rates(cells, points, request) - discrete * points

    jacobians = _jacobians(motion, states)
    is_regular = np.linalg.slogdet(jacobians)[0] != 0
    jacobians[~is_regular] = np.eye(states.shape[1])
    inverses, roots, moves = np.linalg.inv(jacobians), states.copy(), []
    for _ in range(4):
        move = np.einsum("cij,cj->ci", inverses, motion(roots[:, None])[:, 0])
        roots -= move
        moves.append(np.abs(move / scale).max(axis=1))
    is_linear = is_regular & (moves[1] <= 0.1 * moves[0] + 1e-10) & (moves[-1] <= 1e-3 * moves[0] + 1e-10)
    cells = cells[is_linear]
    eigenvalues = np.linalg.eigvals(_jacobians(motion, roots[is_linear]))
    growth = np.abs(eigenvalues + 1) - 1 if discrete else eigenvalues.real
    # The differences leave an error of about this much in each eigenvalue.
    is_linear[is_linear] = (growth < -1e-9 * np.abs(eigenvalues)).all(axis=1)
    return np.where(is_linear, np.abs((roots - states) / scale).max(axis=1), np.inf)
