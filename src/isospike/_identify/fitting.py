"""Least squares on the synchronised model, first under a strong pull and then under ever weaker ones.

A strong pull makes the sum of squares smooth, so that a poor guess finds its way. A weak one lets in less
noise, and leaves more for the parameters to explain.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import correlate

from isospike._errors import ComputationError
from isospike._identify.predictor import Lost, Predictor
from isospike._identify.problem import Floats
from isospike._identify.recording import Recording
from isospike._identify.signals import FINEST, magnitudes

#: The first trust region, as a share of each value's size.
_STRIDE = 0.3
#: A tether of this many sizes keeps what the data do not determine from drifting. Each fit ties it anew.
_SLACK_OF_UNKNOWNS, _SLACK_OF_STARTS = 10.0, 1.0
_WEAKENING, _MOST_RUNGS = 4, 8
_BLOCKS = 200


@dataclass(frozen=True)
class Fit:
    estimates: Floats
    #: The states at the first sample of each piece.
    starts: Floats
    gain: float
    #: The root mean square residual of each observed state.
    noise: Floats


@dataclass(frozen=True)
class Block:
    """Some rows, as the triangular factor of [residual, derivatives] in units of the noise and the sizes."""

    until: float
    factor: Floats
    #: Its columns' places among the residual, the unknowns and the starts of all pieces.
    columns: list[int]


@dataclass(frozen=True)
class Fitter:
    predictor: Predictor
    pieces: Sequence[Recording]
    #: What counts as a change of 100% in each state.
    spread: Floats
    #: Called for each pass over the data.
    tick: Callable[[], None]

    @property
    def recorded(self) -> Floats:
        return np.concatenate([piece.values for piece in self.pieces])

    def states(self, fit: Fit) -> Floats:
        self.tick()
        pairs = zip(self.pieces, fit.starts, strict=True)
        return np.concatenate(
            [self.predictor.states(piece, fit.estimates, start, fit.gain) for piece, start in pairs]
        )

    def residuals(self, fit: Fit) -> Floats:
        return self.states(fit)[:, self.predictor.places] - self.recorded

    def with_noise(self, fit: Fit) -> Fit:
        noise = np.sqrt(np.nanmean(self.residuals(fit) ** 2, axis=0))
        return replace(fit, noise=np.maximum(noise, FINEST * magnitudes(self.recorded)))

    def badness(self, fit: Fit) -> float:
        """The negative log likelihood, but for a constant."""
        return float(np.isfinite(self.recorded).sum(axis=0) @ np.log(fit.noise))

    def sizes(self, fit: Fit) -> Floats:
        return np.r_[self.predictor.problem.sizes(fit.estimates), np.tile(self.spread, len(self.pieces))]

    def tether(self, fit: Fit) -> Floats:
        slack = np.r_[
            np.full(fit.estimates.size, _SLACK_OF_UNKNOWNS), np.full(fit.starts.size, _SLACK_OF_STARTS)
        ]
        return 1 / slack

    def blocks(self, fit: Fit, sizes: Floats) -> list[Block]:
        """The fit's linearisation, in memory that does not grow with the recording."""
        self.tick()
        count, states = fit.estimates.size, len(self.spread)
        length = max(4, sum(map(len, self.pieces)) // _BLOCKS)
        blocks = []
        for number, (piece, start) in enumerate(zip(self.pieces, fit.starts, strict=True)):
            own = [*range(count), *range(count + number * states, count + (number + 1) * states)]
            done = 0
            for values, slopes in self.predictor.sensitivities(
                piece, fit.estimates, start, fit.gain, sizes[own]
            ):
                part, done = piece[done : done + len(values)], done + len(values)
                joined = (
                    np.concatenate([(values - part.values)[:, :, None], slopes], axis=2) / fit.noise[:, None]
                )
                joined[np.isnan(part.values)] = 0
                for rows in np.array_split(np.arange(len(part)), max(1, len(part) // length)):
                    factor = np.linalg.qr(joined[rows].reshape(-1, 1 + len(own)), mode="r")
                    blocks.append(Block(part.times[rows[-1]], factor, [0, *(1 + place for place in own)]))
        return blocks

    def refined(self, fit: Fit, most_passes: int = 40) -> Fit:
        """The nearest minimum at this gain. SciPy sees the problem rotated, so that it has few rows."""
        sizes, tether, count = self.sizes(fit), self.tether(fit), fit.estimates.size
        origin, samples = np.r_[fit.estimates, fit.starts.ravel()], np.isfinite(self.recorded).sum()

        def moved(steps: Floats) -> Fit:
            values = origin + _STRIDE * sizes * steps
            return replace(fit, estimates=values[:count], starts=values[count:].reshape(fit.starts.shape))

        def residual(steps: Floats) -> Floats:
            try:
                length = np.sqrt(np.nansum((self.residuals(moved(steps)) / fit.noise) ** 2))
            except Lost:
                length = np.inf
            return np.r_[length, np.zeros(len(steps)), _STRIDE * tether * steps]

        def slopes(steps: Floats) -> Floats:
            factor = gathered(self.blocks(moved(steps), sizes), 1 + len(steps))
            return _STRIDE * np.vstack([np.copysign(1, factor[0, 0]) * factor[:, 1:], np.diag(tether)])

        # One standard error changes the sum of squares, which is about `samples`, by 1.
        found = least_squares(
            residual,
            np.zeros(len(origin)),
            slopes,
            ftol=0.05 / samples,
            xtol=1e-9,
            gtol=None,
            max_nfev=most_passes,
        )
        return self.with_noise(moved(found.x))

    def descended(self, guess: Fit) -> Fit:
        """The best fit on a ladder of gains that falls from the guess's."""
        duration = sum(piece.times[-1] - piece.times[0] for piece in self.pieces)
        fits = [self.refined(self.with_noise(guess), 80)]
        best, idle = fits[0], 0
        with suppress(Lost):
            while idle < 2 and len(fits) < _MOST_RUNGS and fits[-1].gain * duration > _WEAKENING:
                weaker = self.with_noise(replace(best, gain=fits[-1].gain / _WEAKENING))
                fits.append(self.refined(weaker, 25))
                improvement = self.badness(best) - self.badness(fits[-1])
                best, idle = fits[-1] if improvement > 0 else best, 0 if improvement > 0.5 else idle + 1
        return best


def gathered(blocks: Sequence[Block], width: int, factor: Floats | None = None) -> Floats:
    """One square triangular factor for these blocks and an earlier `factor`."""
    rows = [np.zeros((width, width)) if factor is None else factor]
    for block in blocks:
        rows.append(np.zeros((len(block.factor), width)))
        rows[-1][:, block.columns] = block.factor
    return np.linalg.qr(np.vstack(rows), mode="r")


def spun_up(predictor: Predictor, recording: Recording, estimates: Floats, gain: float) -> Floats:
    """The states under a strong pull from the model's own start, which the hidden ones soon forget."""
    start = _opening_at(predictor, recording, predictor.problem.values(predictor.problem.system.states))
    try:
        return predictor.states(recording, estimates, start, gain)
    except Lost:
        raise ComputationError(
            "with these guesses the model diverges when it is pulled towards the recording. Check the guesses, "
            "the hidden states' start (--init) and the recording's units (--scale)."
        ) from None


def _opening_at(predictor: Predictor, piece: Recording, states: Floats) -> Floats:
    start = states.copy()
    for place, values in zip(predictor.places, piece.values.T, strict=True):
        start[place] = next(iter(values[np.isfinite(values)]), start[place])
    return start


def likely_start(predictor: Predictor, piece: Recording, library: Floats, guess: Fit, span: float) -> Floats:
    """The model's own start, or its state at a time when the recording looked as this piece begins."""
    opening = piece[
        : max(2, min(int(np.searchsorted(piece.times, piece.times[0] + span)), len(library) // 4))
    ]
    settled, sizes = library[len(library) // 4 :], magnitudes(library)
    distances = np.zeros(len(settled) - len(opening) + 1)
    for place, values in zip(predictor.places, opening.values.T, strict=True):
        seen, pattern = settled[:, place] / sizes[place], np.nan_to_num(values) / sizes[place]
        distances += correlate(seen**2, np.isfinite(values) * 1.0, "valid") - 2 * correlate(
            seen, pattern, "valid"
        )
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
