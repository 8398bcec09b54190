"""What noise does to a pulled fit, found by adding a little more of it to the recording.

The pull lets noise into the model. Near a saddle or a threshold it grows into a long burst of error, which
neither the usual standard errors nor an even weighting of the samples allows for.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from isospike._identify.fitting import Fit, Fitter, gathered
from isospike._identify.problem import Floats
from isospike._identify.uncertainty import solved

_STRENGTH = 0.3
_FOR_WEIGHTS, _FOR_ERRORS = 12, 24
#: A longer recording has so many bursts that the jackknife measures them, at less cost.
_MOST_ROWS = 50_000


def _with_added_noise(fitter: Fitter, fit: Fit, count: int) -> Iterator[Fitter]:
    random, cuts = np.random.default_rng(count), np.cumsum([len(piece) for piece in fitter.pieces])[:-1]
    for _ in range(count):
        values = fitter.recorded + _STRENGTH * fit.noise * random.normal(size=fitter.recorded.shape)
        parts = zip(fitter.pieces, np.split(values, cuts), strict=True)
        yield replace(fitter, pieces=[replace(piece, values=part) for piece, part in parts])


def weighted(fitter: Fitter, fit: Fit) -> Fitter:
    """With less trust in the samples whose prediction the noise disturbs by more than its own size."""
    places = fitter.predictor.places
    fitted = fitter.states(fit)[:, places]
    moves = (other.states(fit)[:, places] - fitted for other in _with_added_noise(fitter, fit, _FOR_WEIGHTS))
    variance = sum((move / (_STRENGTH * fit.noise)) ** 2 for move in moves) / _FOR_WEIGHTS
    return replace(fitter, trust=1 / np.maximum(variance, 1))


def propagated_errors(fitter: Fitter, fit: Fit) -> Floats:
    """The scatter, in sizes, that white noise gives each estimate; zero where it need not be measured."""
    count, sizes = fit.estimates.size, fitter.sizes(fit)
    if not fit.gain or len(fitter.recorded) > _MOST_ROWS:
        return np.zeros(count)
    tether = np.diag(np.r_[0, fitter.tether(fit)])
    steps = [
        solved(gathered(other.blocks(fit, sizes), len(tether), tether), count)[0]
        for other in _with_added_noise(fitter, fit, _FOR_ERRORS)
    ]
    return np.asarray(np.std(steps, axis=0, ddof=1) / _STRENGTH)
