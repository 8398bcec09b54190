"""A first guess at the states that a recording does not show."""

import numpy as np
from scipy.signal import correlate

from isospike._errors import ComputationError
from isospike._identify.fitting import Fit
from isospike._identify.predictor import Lost, Predictor
from isospike._identify.problem import Floats
from isospike._identify.recording import Recording
from isospike._identify.signals import magnitudes


def spun_up(predictor: Predictor, recording: Recording, estimates: Floats, gain: float) -> Floats:
    """The states under a strong pull from the model's own start, which the hidden ones soon forget."""
    start = _opening_at(predictor, recording, predictor.problem.values(predictor.problem.system.states))
    try:
        return predictor.states(recording, estimates, start, gain)
    except Lost:
        raise ComputationError(
            "with these guesses the model diverges when it is pulled towards the recording. Check the "
            "guesses, the hidden states' start (--init) and the recording's units (--scale)."
        ) from None


def _opening_at(predictor: Predictor, piece: Recording, states: Floats) -> Floats:
    start = states.copy()
    for place, values in zip(predictor.places, piece.values.T, strict=True):
        start[place] = next(iter(values[np.isfinite(values)]), start[place])
    return start


def likely_start(predictor: Predictor, piece: Recording, library: Floats, guess: Fit, span: float) -> Floats:
    """The model's own start, or its state at a time when the recording looked as this piece begins."""
    opening = piece.opening(span)[: max(1, len(library) // 4)]
    settled, sizes = library[len(library) // 4 :], magnitudes(library)
    distances = np.zeros(len(settled) - len(opening) + 1)
    for place, values in zip(predictor.places, opening.values.T, strict=True):
        seen, pattern = settled[:, place] / sizes[place], np.nan_to_num(values) / sizes[place]
        distances += correlate(seen**2, np.isfinite(values) * 1.0, "valid") - 2 * correlate(seen, pattern, "valid")
    alike = [part[np.argmin(distances[part])] for part in np.array_split(np.arange(len(distances)), 4)]
    candidates = [_opening_at(predictor, piece, states) for states in (library[0], *settled[alike])]

    def misfit(start: Floats) -> float:
        trial = piece[: 5 * len(opening)]
        try:
            found = predictor.states(trial, guess.estimates, start, guess.gain)[:, predictor.places]
        except Lost:
            return np.inf
        return float(np.nansum(((found - trial.values) / sizes[predictor.places]) ** 2))

    return min(candidates, key=misfit)
