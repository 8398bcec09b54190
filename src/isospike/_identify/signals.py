"""What a recording shows by itself: its size, its pace, and whether it moves at all."""

from itertools import pairwise

import numpy as np

from isospike._identify.problem import Floats
from isospike._identify.recording import Recording

#: Differences below this share of a signal's size are the solver's, not the data's.
FINEST = 1e-6
_STILL = 1e-4
_WORKING_ROWS = 20_000
_MOST_PIECES = 24


def channels(recording: Recording) -> list[tuple[Floats, Floats]]:
    """The times and values of each observed state, without its missing samples."""
    known = np.isfinite(recording.values).T
    return [(recording.times[rows], values[rows]) for rows, values in zip(known, recording.values.T, strict=True)]


def magnitudes(values: Floats) -> Floats:
    """Each column's range, or some of its level if it hardly moves."""
    sizes = np.maximum(np.nanmax(values, axis=0) - np.nanmin(values, axis=0), 0.1 * np.nanmax(np.abs(values), axis=0))
    return np.where(sizes > 0, sizes, 1.0)


def _moves(values: Floats) -> bool:
    """Whether neighbouring samples resemble each other more than those of white noise do."""
    centred = values - values.mean()
    if centred.std() <= _STILL * np.abs(values).max():
        return False
    return bool(abs(centred[1:] @ centred[:-1]) > min(0.6, 4.5 / np.sqrt(len(values))) * (centred @ centred))


def is_at_rest(recording: Recording) -> bool:
    return not any(_moves(values) for _, values in channels(recording))


def time_scale(recording: Recording) -> float:
    """The time in which the fastest signal changes by about half its standard deviation, noise aside."""
    scales = [float(recording.times[-1] - recording.times[0]) / 10]
    for times, values in channels(recording):
        if not _moves(values):
            continue
        noise = np.mean(np.diff(values) ** 2)
        wanted = noise + 0.2 * max(values.var() - noise / 2, 0.0)
        for lag in np.unique(np.geomspace(2, len(values) / 2, 60).astype(int)):
            if np.mean((values[lag:] - values[:-lag]) ** 2) >= wanted:
                scales.append(float(np.median(times[lag:] - times[:-lag])))
                break
    return min(scales)


def working_part(recording: Recording, scale: float) -> Recording:
    """Enough of a long recording for the search: thinned if it is dense, and cut once it has been active."""
    if len(recording) <= _WORKING_ROWS:
        return recording
    dense = int(scale / 8 / np.median(np.diff(recording.times)))
    thinned = recording[:: max(1, min(dense, len(recording) // _WORKING_ROWS))]
    if not np.isfinite(thinned.values[:_WORKING_ROWS]).any(axis=0).all():
        return recording
    squares = np.nan_to_num((thinned.values - np.nanmedian(thinned.values, axis=0)) / magnitudes(thinned.values)) ** 2
    activity = np.cumsum(squares.sum(axis=1))
    return thinned[: max(_WORKING_ROWS, int(np.searchsorted(activity, activity[-1] * _WORKING_ROWS / len(thinned))))]


def breaks(recording: Recording, scale: float) -> Floats:
    """The times at which the recording resumes after a gap so long that synchrony has to begin again."""
    lengths = np.diff(recording.gaps).ravel()
    long = lengths > max(10 * scale, 5 * np.median(np.diff(recording.times)))
    return np.sort(recording.gaps[long][np.argsort(-lengths[long])[: _MOST_PIECES - 1], 1])


def pieces(recording: Recording, resumptions: Floats) -> list[Recording]:
    cuts = np.unique([0, *np.searchsorted(recording.times, resumptions), len(recording)])
    return [recording[start:stop] for start, stop in pairwise(cuts)]
