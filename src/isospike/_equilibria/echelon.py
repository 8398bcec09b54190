"""Null spaces in a form that names states: each vector has a pivot, which is 1 there and 0 in the others."""

import numpy as np

from isospike._newton import Array

_ROUNDING = 1e-11  # an entry of a basis that is zero


def null_rows(matrix: Array, tolerance: float, preference: Array) -> tuple[Array, list[int]]:
    """Rows that `matrix` sends to zero, and their pivots: the largest entries, when weighted by `preference`."""
    _, values, right = np.linalg.svd(matrix, full_matrices=len(matrix) < matrix.shape[1])
    rows = right[np.count_nonzero(values > tolerance * values.max(initial=1)) :].copy()
    pivots = []
    for index, row in enumerate(rows):
        # Among equals the first is taken, whatever rounding says.
        pivot = int(np.round(np.abs(row) / np.abs(row).max() * preference, 6).argmax())
        row /= row[pivot]
        others = np.arange(len(rows)) != index
        rows[others] -= np.outer(rows[others, pivot], row)
        pivots.append(pivot)
    return np.where(np.abs(rows) > _ROUNDING, rows, 0), pivots
