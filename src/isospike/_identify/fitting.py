"""Least squares on the synchronised model, first under a strong pull and then under ever weaker ones.

A strong pull makes the sum of squares smooth, so that a poor guess finds its way. A weak one lets in less
noise, and leaves more for the parameters to explain.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from isospike._identify.predictor import Lost, Predictor
from isospike._identify.problem import Floats, triangular
from isospike._identify.recording import Recording
from isospike._identify.signals import FINEST

#: The first trust region, as a share of each value's size.
_STRIDE = 0.3
#: A tether of this many sizes keeps what the data do not determine from drifting. Each fit ties it anew.
_SLACK_OF_UNKNOWNS, _SLACK_OF_STARTS = 10.0, 1.0
_SLACK_WHILE_EARLY = 0.02
_WEAKENING, _MOST_RUNGS = 4, 8
_LENGTHENING, _SLIPPED, _POLISHES = 2.5, 1.6, 4
_HUGE = 1e30
#: A search starts at least this share of a margin away from a bound.
_INSIDE = 0.01
#: Gaussian noise almost never exceeds this many times its root mean square.
_FAR, _NOISE_ROUNDS = 4.0, 8


@dataclass(frozen=True)
class Fit:
    estimates: Floats
    #: The states at the first sample of each piece.
    starts: Floats
    gain: float
    #: The root mean square residual of each observed state, outliers aside.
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
    slack: float = _SLACK_OF_UNKNOWNS
    #: The weight of each sample's residual, if they differ.
    trust: Floats | None = None

    @cached_property
    def _latest(self) -> dict[bytes, Floats]:
        return {}

    @cached_property
    def recorded(self) -> Floats:
        return np.concatenate([piece.values for piece in self.pieces])

    @cached_property
    def counts(self) -> Floats:
        return np.asarray(np.isfinite(self.recorded).sum(axis=0), dtype=float)

    def states(self, fit: Fit) -> Floats:
        """The last answer is kept, because the next question is so often the same."""
        key = np.r_[fit.estimates, fit.starts.ravel(), fit.gain].tobytes()
        if key not in self._latest:
            self.tick()
            self._latest.clear()
            pairs = zip(self.pieces, fit.starts, strict=True)
            runs = [self.predictor.states(piece, fit.estimates, start, fit.gain) for piece, start in pairs]
            self._latest[key] = np.concatenate(runs)
        return self._latest[key]

    def residuals(self, fit: Fit) -> Floats:
        differences = np.subtract(self.states(fit)[:, self.predictor.places], self.recorded)
        return differences if self.trust is None else differences * self.trust

    def with_noise(self, fit: Fit) -> Fit:
        residuals, least = self.residuals(fit), FINEST * self.spread[self.predictor.places]
        noise = np.full(len(least), _HUGE)
        for _ in range(_NOISE_ROUNDS):
            squares = np.nansum(_tamed(residuals / noise)[0] ** 2, axis=0)
            noise = np.maximum(noise * np.sqrt(squares / np.maximum(self.counts, 1)), least)
        return replace(fit, noise=noise)

    def badness(self, fit: Fit) -> float:
        """The negative log likelihood, but for a constant."""
        return float(self.counts @ np.log(fit.noise))

    def sizes(self, fit: Fit) -> Floats:
        return np.concatenate([self.predictor.problem.sizes(fit.estimates), *[self.spread] * len(self.pieces)])

    def tether(self, fit: Fit) -> Floats:
        return np.repeat([1 / self.slack, 1 / _SLACK_OF_STARTS], [fit.estimates.size, fit.starts.size])

    def blocks(self, fit: Fit, sizes: Floats, wanted: int = 1) -> list[Block]:
        """The fit's linearisation, in memory that does not grow with the recording."""
        self.tick()
        count, states = fit.estimates.size, len(self.spread)
        length = max(4, sum(map(len, self.pieces)) // wanted)
        blocks, passed = [], 0

        for number, (piece, start) in enumerate(zip(self.pieces, fit.starts, strict=True)):
            own = [*range(count), *range(count + number * states, count + (number + 1) * states)]
            done = 0
            for values, slopes in self.predictor.sensitivities(piece, fit.estimates, start, fit.gain, sizes[own]):
                part, done = piece[done : done + len(values)], done + len(values)
                scale = (1 if self.trust is None else self.trust[passed : passed + len(part)]) / fit.noise
                passed += len(part)
                tamed, weights = _tamed((values - part.values) * scale)
                joined = np.dstack([tamed, slopes * (weights * scale)[:, :, None]])
                joined[np.isnan(part.values)] = 0
                if not np.abs(joined).max() < _HUGE:
                    raise Lost
                for rows in np.array_split(np.arange(len(part)), max(1, len(part) // length)):
                    factor = triangular(joined[rows].reshape(-1, 1 + len(own)))
                    blocks.append(Block(part.times[rows[-1]], factor, [0, *(1 + place for place in own)]))
        return blocks

    def refined(self, fit: Fit, most_passes: int = 40) -> Fit:
        """The nearest minimum at this gain. SciPy sees the problem rotated, so that it has few rows."""
        sizes, tether, count = self.sizes(fit), self.tether(fit), fit.estimates.size
        problem, samples = self.predictor.problem, max(self.counts.sum(), 1)
        # SciPy takes its first trust region from the start's distance to zero, which a start on a bound would spoil.
        inside = np.clip(fit.estimates, *(problem.bounds + np.outer([1, -1], _INSIDE * problem.margins)))
        origin = np.r_[inside, fit.starts.ravel()]

        def moved(steps: Floats) -> Fit:
            values = origin + _STRIDE * sizes * steps
            return replace(fit, estimates=values[:count], starts=values[count:].reshape(fit.starts.shape))

        def residual(steps: Floats) -> Floats:
            try:
                length = np.sqrt(np.nansum(_tamed(self.residuals(moved(steps)) / fit.noise)[0] ** 2))
            except Lost:
                length = np.inf
            return np.concatenate([[length], np.zeros(len(steps)), _STRIDE * tether * steps])

        def slopes(steps: Floats) -> Floats:
            factor = gathered(self.blocks(moved(steps), sizes), 1 + len(steps))
            return _STRIDE * np.vstack([np.copysign(1, factor[0, 0]) * factor[:, 1:], np.diag(tether)])

        # If the start itself diverges, this raises Lost, where SciPy would raise a ValueError.
        self.states(moved(np.zeros(len(origin))))
        # One standard error changes the sum of squares, which is about `samples`, by 1.
        ending = {"ftol": 0.05 / samples, "xtol": 1e-9, "gtol": None, "max_nfev": most_passes}
        bounds = np.c_[problem.bounds, np.repeat([[-np.inf], [np.inf]], fit.starts.size, axis=1)]
        found = least_squares(residual, np.zeros(len(origin)), slopes, (bounds - origin) / (_STRIDE * sizes), **ending)
        return self.with_noise(moved(found.x))

    def polished(self, fit: Fit, most_passes: int) -> Fit:
        """Refined until the noise, which weighs the states against each other and the tether, is settled."""
        for _ in range(_POLISHES):
            before, fit = fit, self.refined(fit, most_passes)
            if (fit.noise > 0.7 * before.noise).all():
                break
        return fit

    def descended(self, guess: Fit) -> Fit:
        """The best fit on a ladder of gains that falls from the guess's."""
        duration = sum(piece.times[-1] - piece.times[0] for piece in self.pieces)
        fits = [self.polished(self.with_noise(guess), 60)]
        best, idle = 0, 0
        with suppress(Lost):
            while idle < 2 and len(fits) < _MOST_RUNGS and fits[-1].gain * duration > _WEAKENING:
                weaker = self.with_noise(replace(fits[best], gain=fits[-1].gain / _WEAKENING))
                fits.append(self.refined(weaker, 15))
                improvement = self.badness(fits[best]) - self.badness(fits[-1])
                best, idle = len(fits) - 1 if improvement > 0 else best, 0 if improvement > 0.5 else idle + 1
        # Just above the gain at which chaos breaks free, bursts of error make the estimates erratic.
        holds = [not _slipped(fit, fits[best]) for fit in fits] + [False]
        if best and holds[best - 1] and not holds[best + 1]:
            best -= 1
        return self.polished(fits[best], 20) if best else fits[0]

    def released(self, fit: Fit, span: float, start: Fit | None = None) -> Fit | None:
        """The fit with no pull at all, if it stays with the recording, as an exact model without chaos does.

        From `start`, or else `fit`, it is fitted over `span` and then ever longer, so its phase never slips.
        """
        free = start or replace(fit, gain=0.0)
        with suppress(Lost):
            while span < max(piece.times[-1] - piece.times[0] for piece in self.pieces):
                openings = [piece.opening(span) for piece in self.pieces]
                early = replace(self, pieces=openings, slack=_SLACK_WHILE_EARLY)
                free = replace(early.refined(free, 12), noise=fit.noise)
                if _slipped(early.with_noise(free), early.with_noise(fit)):
                    return None
                span *= _LENGTHENING
            free = self.polished(free, 20)
            return None if _slipped(free, fit) else free
        return None


def _tamed(residuals: Floats) -> tuple[Floats, Floats]:
    """Residuals whose squares grow only as a logarithm far out, so that an artefact cannot steer the fit.

    The second array is their derivative by the first.
    """
    excess = np.maximum(np.abs(residuals) / _FAR, 1)
    growth = np.sqrt(1 + 2 * np.log(excess))
    return residuals * growth / excess, 1 / (excess * growth)


def _slipped(fit: Fit, other: Fit) -> bool:
    return bool((fit.noise > _SLIPPED * other.noise).any())


def gathered(blocks: Sequence[Block], width: int, factor: Floats | None = None) -> Floats:
    """One square triangular factor for these blocks and an earlier `factor`."""
    rows = [np.zeros((width, width)) if factor is None else factor]
    for block in blocks:
        rows.append(np.zeros((len(block.factor), width)))
        rows[-1][:, block.columns] = block.factor
    return triangular(np.vstack(rows))
