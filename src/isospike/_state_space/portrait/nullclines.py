"""The curves on which one state stands still."""

import numpy as np

from isospike._equilibria.vector_field import Array
from isospike._state_space.equilibria.setting import Setting

# Distances are in cells of the grid. Tuned on the problems in tests/state_space.
_CELLS = 400
_CORRECTIONS = 5
_CONVERGED = 1e-4
_FARTHEST_CORRECTION = 1.5
_REACH = 7  # the search for knees spans sinh(7), or 550, units each way
_THROUGH = 3  # a curve passes an equilibrium
_PROMINENT = 0.02  # a knee's least height
_MOST_KNEES = 4


def nullclines(setting: Setting, window: Array) -> list[list[Array]]:
    """The curves of each state, in a window that has a row of lows and one of highs."""
    # The grid overlaps the edge, where a nullcline may lie, and avoids round numbers, where a pole may.
    shares = np.linspace(-0.0031, 1.0043, _CELLS)
    grid = window[0] + shares[:, None] * (window[1] - window[0])
    return [_zeros(setting, grid, state) for state in (0, 1)]


def knees(setting: Setting, equilibria: list[Array]) -> list[Array]:
    """The folds of the nullclines through the equilibria, or of all if there are none; the nearest first."""
    scales = setting.scales
    centre = np.median(equilibria, axis=0) if equilibria else scales.centre
    units = scales.at(centre)
    grid = centre + units * np.sinh(np.linspace(-_REACH, _REACH + 0.01, _CELLS))[:, None]
    found = []
    for state in (0, 1):
        for curve in _zeros(setting, grid, state):
            cells = _in_cells(grid, curve)
            gaps = [np.abs(cells - _in_cells(grid, x[None])).max(axis=1) for x in equilibria or [centre]]
            passes = [each.argmin() for each in gaps if each.min() < _THROUGH or not equilibria]
            turning = _turning(cells[:, 1 - state])
            if passes:
                # Only the two of an N: far along, a curve may come back with its mirror image.
                along = np.abs(np.subtract.outer(turning, passes)).min(axis=1)
                found += list(curve[turning[np.argsort(along)[:2]]])
    allowed = [x for x in found if setting.allows(x)]
    return sorted(allowed, key=lambda x: np.abs((x - centre) / units).max())[:_MOST_KNEES]


def _turning(heights: Array) -> Array:
    from scipy.signal import find_peaks

    return np.concatenate([find_peaks(sign * heights, prominence=_PROMINENT)[0] for sign in (1, -1)])


def _in_cells(grid: Array, points: Array) -> Array:
    return np.column_stack([np.interp(points[:, axis], grid[:, axis], np.arange(len(grid))) for axis in (0, 1)])


def _zeros(setting: Setting, grid: Array, state: int) -> list[Array]:
    from contourpy import contour_generator

    rates = setting.equations(np.stack(np.meshgrid(*grid.T), axis=-1))[0][..., state]
    contours = contour_generator(grid[:, 0], grid[:, 1], np.ma.masked_invalid(rates), line_type="Separate").lines(0)
    curves = []
    for contour in contours:
        points, is_zero = _corrected(setting, grid, np.asarray(contour), state)
        pieces = np.split(np.arange(len(points)), np.flatnonzero(np.diff(is_zero)) + 1)
        curves += [points[piece] for piece in pieces if is_zero[piece[0]] and len(piece) > 1]
    return curves


def _corrected(setting: Setting, grid: Array, contour: Array, state: int) -> tuple[Array, Array]:
    """The points moved onto the nullcline, and which could be: a rate also changes sign at a pole or a jump."""
    widths = np.gradient(grid, axis=0)
    cell = np.column_stack([np.interp(contour[:, axis], grid[:, axis], widths[:, axis]) for axis in (0, 1)])
    points = contour
    lengths = []
    for _ in range(_CORRECTIONS):
        rates, jacobians = setting.equations(points)
        slopes = jacobians[:, state] * cell
        step = np.where(rates[:, [state]] == 0, 0, rates[:, [state]] * slopes / (slopes**2).sum(axis=1, keepdims=True))
        points = points - step * cell
        lengths.append(np.abs(step).max(axis=1))
    # At a multiple zero the steps shrink only slowly. Away from a pole they grow.
    is_converging = (lengths[-1] < _CONVERGED) | (np.diff(lengths, axis=0) < -0.1 * np.array(lengths[:-1])).all(axis=0)
    return points, is_converging & (np.abs((points - contour) / cell).max(axis=1) < _FARTHEST_CORRECTION)
