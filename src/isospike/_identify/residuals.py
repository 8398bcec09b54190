"""What a fit's residual says: whether it is noise, and how far the estimates can be trusted."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import correlate

from isospike._identify.determinacy import covariance_of
from isospike._identify.fitting import Block, gathered
from isospike._identify.problem import Floats

_BATCHES = 40
_LEVELS, _SLOPES = 8, 4
_SIGNIFICANT = 4.5


def persistence(residual: Floats) -> float:
    """How many neighbouring samples count as one: 1 for white noise, more for filtered noise or a misfit."""
    known = residual[np.isfinite(residual)]
    products = correlate(known, known, "full")[len(known) - 1 :]
    if products[0] == 0:
        return 1.0
    likeness = products[1:] / products[0]
    return float(1 + 2 * likeness[: np.argmax(np.r_[likeness, 0] < 2 / np.sqrt(len(known)))].sum())


def standard_errors(blocks: Sequence[Block], covariance: Floats, count: int, residuals: Floats) -> Floats:
    """In sizes, for the first `count` columns. The larger of two, since each can miss what the other sees.

    One takes the noise as even over the recording. The other is the scatter of what separate stretches of
    the recording would each do to the estimates.
    """
    samples = np.isfinite(residuals).sum()
    inflation = max(map(persistence, residuals.T)) * samples / max(samples - len(covariance), 1)
    scores = np.zeros((len(blocks), 1 + len(covariance)))
    for row, block in zip(scores, blocks, strict=True):
        row[block.columns] = block.factor[0, 0] * block.factor[0]
    batches = np.array([part.sum(axis=0) for part in np.array_split(scores[:, 1:], _BATCHES)])
    scatter = ((batches @ covariance[:, :count]) ** 2).sum(axis=0)
    return np.sqrt(np.maximum(inflation * np.diag(covariance)[:count], scatter))


def running_estimates(blocks: Sequence[Block], tether: Floats, count: int) -> tuple[Floats, Floats]:
    """To first order, the change in each unknown if the recording ended with each block, and its error."""
    factor = np.diag(np.r_[0, tether])
    changes, errors = [], []
    for block in blocks:
        factor = gathered([block], len(factor), factor)
        covariance = covariance_of(factor[:, 1:])[:count]
        changes.append(-covariance @ (factor[0, 0] * factor[0, 1:]))
        errors.append(np.sqrt(np.diag(covariance)))
    return np.array(changes), np.array(errors)


def misfit(times: Floats, fitted: Floats, recorded: Floats, pulls: Floats) -> float:
    """The share of one state's motion that the model gets wrong, or 0 if its residual could be noise.

    Noise differs each time that the state passes a given level at a given speed. A wrong model errs alike.
    """
    known = np.isfinite(recorded)
    times, fitted, residual, pulls = times[known], fitted[known], (recorded - fitted)[known], pulls[known]
    steps = np.diff(times)
    speeds = (fitted[1:] - (fitted + pulls * residual)[:-1]) / steps
    cells = _binned(fitted[1:], _LEVELS) * _SLOPES + _binned(speeds, _SLOPES)
    stretches = np.arange(len(cells)) * _BATCHES // len(cells)
    sums = np.zeros((_BATCHES, _LEVELS * _SLOPES))
    np.add.at(sums, (stretches, cells), residual[1:])
    agreement = (sums / np.maximum(np.bincount(cells, minlength=sums.shape[1]), 1)) @ sums.T
    np.fill_diagonal(agreement, 0)
    if agreement.sum() <= _SIGNIFICANT * np.sqrt(2 * (agreement**2).sum()):
        return 0.0
    systematic = np.sqrt(agreement.sum() / len(cells))
    # A strong pull keeps the residual small by supplying the motion itself.
    supplied = systematic * pulls.sum() / steps.sum() / max(np.sqrt(np.mean(speeds**2)), 1e-300)
    return float(max(systematic / max(recorded[known].std(), 1e-300), supplied))


def _binned(values: Floats, count: int) -> "np.ndarray[tuple[int], np.dtype[np.intp]]":
    """Half by rank and half by value, so that both a spike and the wait for it are divided."""
    ranks = np.argsort(np.argsort(values)) / len(values)
    spread = (values - values.min()) / (np.ptp(values) or 1.0)
    return np.minimum((ranks + spread) * count / 2, count - 1).astype(np.intp)
