"""Lists of different lengths as the rows of one array, in time order, with NaN where a row has no entry."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]


def smallest(rows: Floats) -> Floats:
    return np.asarray(np.fmin.reduce(rows, axis=1, initial=np.nan, keepdims=True))


def largest(rows: Floats) -> Floats:
    return np.asarray(np.fmax.reduce(rows, axis=1, initial=np.nan, keepdims=True))


def left_aligned(rows: Floats, width: int | None) -> Floats:
    """The last `width` entries of each row, with the NaN moved to the end. None keeps them all."""
    rows = rows if width is None else rows[:, -width:]
    packed = np.take_along_axis(rows, np.argsort(np.isnan(rows), axis=1, kind="stable"), axis=1)
    return packed[:, : np.isfinite(packed).sum(axis=1).max()] if width is None else packed
