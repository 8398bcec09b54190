"""The linearised equations, by differences of the engine's rates: the proof of rest, and the speeds of the modes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isospike import _sectors
from isospike._batch import Batch
from isospike._integrate.engine import Engine
from isospike._integrate.request import Cells, Floats
from isospike._integrate.shape import Shape
from isospike._measures.lists import Flags
from isospike._newton import newton
from isospike._run.circles import within_half_turn

MOST_STATES = 200
#: The motion is nearly linear if Newton's second step is below this share of its first.
LINEAR = 0.1
#: The differences leave an error of about this share in each eigenvalue.
_EIGENVALUE_ERROR = 1e-9
_NUDGE = 1e-6
#: A sum is conserved if, this share of each size away, the rates cancel in it to that share: nearly to rounding.
_SCATTER, _CANCELLED = 1e-2, 1e-11
#: A switch at zero catches a state within this share of its size.
_CAUGHT = 1e-12
_BATCH_NUMBERS = 2_000_000


@dataclass(frozen=True)
class Points(Batch):
    """States of some cells, at their start times."""

    cells: Cells
    states: Floats
    #: A typical size of each state, and the length of its circle or 0.
    sizes: Floats
    turns: Floats
    orders: Floats
    #: The others are taken as they are: those that only events change, and those that need not stand still.
    is_free: Flags


def can_linearise(shape: Shape) -> bool:
    return not shape.delayed_states and shape.base <= MOST_STATES


def can_prove_rest(shape: Shape) -> bool:
    return can_linearise(shape) and not shape.noises and not shape.periods


def _batches(engine: Engine, count: int) -> Iterator[slice]:
    size = max(1, _BATCH_NUMBERS // (2 * engine.shape.base * engine.shape.size))
    return (slice(first, first + size) for first in range(0, count, size))


def _motion(engine: Engine, points: Points) -> Callable[[Floats], Floats]:
    """Rates, or a map's changes, for an array of shape (points, any, states)."""

    def motion(states: Floats) -> Floats:
        rates = engine.rates(points.cells, states)
        if engine.shape.discrete:
            rates = within_half_turn(rates - states, points.turns[:, None])
        return np.where(points.is_free[:, None], rates, 0)

    return motion


def _jacobians(engine: Engine, points: Points, states: Floats) -> Floats:
    """A state that is not free gets the row and the column of one that is drawn to its place."""
    motion, unit = _motion(engine, points), np.eye(states.shape[1])
    nudges = _NUDGE * (np.abs(states) * (points.turns == 0) + 1e-3 * points.sizes)[:, :, None]
    columns = (motion(states[:, None] + nudges * unit) - motion(states[:, None] - nudges * unit)) / (2 * nudges)
    jacobians = np.nan_to_num(columns.transpose(0, 2, 1), nan=0, posinf=0, neginf=0)
    return np.where(
        points.is_free[:, None] & points.is_free[:, :, None], jacobians, -unit * (not engine.shape.discrete or 0.5)
    )


def modes(engine: Engine, points: Points) -> NDArray[Any]:
    """The eigenvalues of a flow at each point; 0 for the states that are not free."""
    found = np.zeros(points.states.shape, dtype=complex)
    for rows in _batches(engine, len(points)):
        jacobians = _jacobians(engine, points[rows], points.states[rows])
        jacobians *= points.is_free[rows, None]
        is_fractional = engine.shape.is_fractional
        found[rows] = (
            _sectors.ripples(jacobians, points.orders[rows]) if is_fractional else np.linalg.eigvals(jacobians)
        )
    return found


def distance_to_rest(engine: Engine, points: Points) -> Floats:
    """From each state to a stable equilibrium, in its sizes; inf unless the motion towards it is nearly linear."""
    distances = np.full(len(points), np.inf)
    for rows in _batches(engine, len(points)):
        distances[rows] = _distance(engine, points[rows])
    return distances


def _without_stuck(engine: Engine, points: Points) -> Points:
    """A state that a switch holds fast, as dry friction does a speed and so a position, is at rest wherever it is."""
    shape = engine.shape
    for _ in range(2 * bool(shape.guards and not shape.stored_times and not shape.is_open and not shape.discrete)):
        rates = _motion(engine, points)(points.states[:, None])[:, 0]
        is_stuck = (rates == 0) & ~_jacobians(engine, points, points.states).any(axis=2)
        states = np.where(is_stuck & (abs(points.states) < _CAUGHT * points.sizes), 0, points.states)
        points = replace(points, states=states, is_free=points.is_free & ~is_stuck)
    return points


def _conserving(engine: Engine, points: Points, jacobians: Floats) -> Floats:
    """What to add to a Jacobian so that a conserved sum, as of a channel's states, is drawn to its value.

    That moves its zero eigenvalue to the left, and leaves the others as they are.
    """
    count, sizes = points.states.shape[1], points.sizes[:, None]
    scatter = np.sin(np.arange(1, 2 * count * count + 1) ** 2).reshape(2 * count, count) ** 2
    rates = np.nan_to_num(
        _motion(engine, points)(points.states[:, None] + _SCATTER * sizes * scatter), posinf=0, neginf=0
    )
    lengths = np.linalg.norm(rates, axis=1, keepdims=True)
    # A state whose rate is zero all round takes no part: it may be stranded, or held at any value.
    padded = np.concatenate([np.where(lengths > 0, rates / lengths, 0), np.eye(count) * (lengths == 0)], axis=1)
    _, singular, directions = np.linalg.svd(padded, full_matrices=False)
    sums = directions * (singular < _CANCELLED)[:, :, None] * np.where(lengths > 0, sizes / lengths, 0)
    pace = 0.5 if engine.shape.discrete else abs(np.einsum("nii->ni", jacobians)).max(axis=1)[:, None, None]
    return np.asarray(-pace * (np.linalg.pinv(sums) @ sums) * sizes.transpose(0, 2, 1) / sizes)


def _is_stable(shape: Shape, jacobians: Floats, orders: Floats) -> Flags:
    eigenvalues = np.linalg.eigvals(jacobians)
    if shape.is_fractional:
        eigenvalues = _sectors.equivalents(eigenvalues.astype(complex), orders[:, :1], shape.discrete)
    growth = np.abs(eigenvalues + 1) - 1 if shape.discrete else eigenvalues.real
    is_stable = (growth < -_EIGENVALUE_ERROR * np.abs(eigenvalues)).all(axis=1)
    if (rows := np.ptp(orders, axis=1) > 0).any():
        is_stable[rows] = _sectors.unstable_count(jacobians[rows], orders[rows], shape.discrete) == 0
    return np.asarray(is_stable)


def _distance(engine: Engine, points: Points) -> Floats:
    points = _without_stuck(engine, points)
    jacobians = _jacobians(engine, points, points.states)
    conserving = _conserving(engine, points, jacobians)
    jacobians += conserving

    def linearised(states: Floats, rows: NDArray[Any]) -> tuple[Floats, Floats]:
        return _motion(engine, points[rows])(states[:, None])[:, 0], jacobians[rows]

    roots = newton(linearised, points.states, points.sizes, tolerance=1e-6, iterations=9)
    is_near = roots.converged & (roots.contraction <= LINEAR)
    at_rest = _jacobians(engine, points[is_near], roots.points[is_near]) + conserving[is_near]
    is_near[is_near] = _is_stable(engine.shape, at_rest, points.orders[is_near])
    return np.where(is_near, np.abs((roots.points - points.states) / points.sizes).max(axis=1), np.inf)
