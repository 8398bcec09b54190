"""Intervals, maxima and bursts, from the times that the detectors kept.

Every list here is a row of an array, in time order, with NaN where it has no entry.
"""

import numpy as np
from numpy.typing import NDArray

from isospike._integrate.request import Floats
from isospike._measure.regimes import Columns

BURST_SPIKES = 512  # the fewest spikes that are kept for measuring bursts
_BURST_CONTRAST = 2  # the longest interval over the shortest, from which firing counts as bursting


def _extreme(rows: Floats, choose: np.ufunc) -> Floats:
    return np.asarray(choose.reduce(rows, axis=1, initial=np.nan, keepdims=True))


def in_last_cycle(times: Floats, cycle_times: Floats) -> NDArray[np.bool_]:
    """Marks one cycle's worth of detections, however the cycle's length is rounded."""
    margin = 0.5 * np.fmin(_extreme(np.diff(times), np.fmin), cycle_times[:, None])
    return np.asarray(times > times[:, -1:] - cycle_times[:, None] + margin)


def relevant(times: Floats, verdicts: Columns, record_starts: Floats, *, one_cycle: bool) -> NDArray[np.bool_]:
    """The detections that a result lists: those recorded, or with `one_cycle`, those that show the attractor."""
    recorded = times >= record_starts[:, None]
    if not one_cycle:
        return recorded
    regime = verdicts["regime"][:, None]
    listed = np.where(regime == "periodic", in_last_cycle(times, verdicts["cycle_time"]), recorded)
    return np.asarray(listed & ~np.isin(regime, ("rest", "diverged", "failed")))


def intervals(times: Floats, listed: NDArray[np.bool_], is_cycle: NDArray[np.bool_]) -> Floats:
    """Those that end at a listed spike. Outside a cycle they must begin at one too."""
    return np.where(listed[:, 1:] & (listed[:, :-1] | is_cycle[:, None]), np.diff(times), np.nan)


def left_aligned(rows: Floats, width: int | None) -> Floats:
    """The last `width` entries of each row, with the NaN moved to the end. None keeps them all."""
    rows = rows if width is None else rows[:, -width:]
    packed = np.take_along_axis(rows, np.argsort(np.isnan(rows), axis=1, kind="stable"), axis=1)
    return packed[:, : np.isfinite(packed).sum(axis=1).max()] if width is None else packed


def bursts(spacings: Floats, verdicts: Columns) -> Columns:
    """An interval in the upper half of the range ends a burst. Only whole bursts count.

    The duty cycle runs from a burst's first spike to its last, so tonic firing has 1 spike and duty 0.
    """
    shortest, longest = _extreme(spacings, np.fmin), _extreme(spacings, np.fmax)
    is_gap = (spacings > 0.5 * (shortest + longest)) | (spacings > 0) & (longest < _BURST_CONTRAST * shortest)
    gaps_before: NDArray[np.int64] = np.asarray(np.cumsum(is_gap, axis=1) - is_gap)
    gaps_from = is_gap.sum(axis=1, keepdims=True) - gaps_before
    is_periodic = verdicts["regime"] == "periodic"
    counted = (spacings > 0) & (is_periodic[:, None] | ((gaps_before > 0) & (gaps_from > 0)))
    total, silent = (np.where(mask, spacings, 0).sum(axis=1) for mask in (counted, counted & is_gap))
    is_whole = (total > 0) & ~(total < 0.99 * verdicts["cycle_time"])
    with np.errstate(all="ignore"):
        return {
            "spikes_per_burst": np.where(is_whole, counted.sum(axis=1) / (counted & is_gap).sum(axis=1), np.nan),
            "duty_cycle": np.where(is_whole, 1 - silent / total, np.nan),
        }
