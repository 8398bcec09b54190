"""What a fit's residual says: whether it is noise, and how far the estimates can be trusted."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.signal import correlate

from isospike._identify.determinacy import covariance_of
from isospike._identify.fitting import Block, gathered
from isospike._identify.problem import Floats, triangular

_BATCHES = 40
_LEVELS, _SLOPES = 8, 4
_SIGNIFICANT = 4.5
#: A smooth residual above this share of the motion is not taken for filtered noise.
_GROSS = 0.3


def persistence(residual: Floats) -> float:
    """How many neighbouring samples count as one: 1 for white noise, more for filtered noise or a misfit."""
    known = residual[np.isfinite(residual)]
    products = correlate(known, known, "full")[len(known) - 1 :]
    if products[0] == 0:
        return 1.0
    likeness = products[1:] / products[0]
    return float(1 + 2 * likeness[: np.argmax(np.r_[likeness, 0] < 2 / np.sqrt(len(known)))].sum())


def standard_errors(
    blocks: Sequence[Block], covariance: Floats, tether: Floats, count: int, residuals: Floats
) -> Floats:
    """In sizes, for the first `count` columns. The larger of two, since each can miss what the other sees.

    One takes the noise as even over the recording. The other is a jackknife: the scatter of the estimates
    as each stretch of the recording is left out in turn.
    """
    samples = np.isfinite(residuals).sum()
    inflation = max(map(persistence, residuals.T)) * samples / max(samples - len(covariance), 1)
    batches = np.array_split(np.arange(len(blocks)), min(_BATCHES, len(blocks)))
    factors = [gathered([blocks[index] for index in batch], 1 + len(tether)) for batch in batches]
    changes = [
        _solved(
            triangular(np.vstack([np.diag(np.r_[0, tether]), *factors[:out], *factors[out + 1 :]])), count
        )[0]
        for out in range(len(factors))
    ]
    scatter = (len(changes) - 1) * np.var(changes, axis=0)
    return np.asarray(np.sqrt(np.maximum(inflation * np.diag(covariance)[:count], scatter)))


def _solved(factor: Floats, count: int) -> tuple[Floats, Floats]:
    """The step to the minimum in the first `count` columns, and its standard error."""
    covariance = covariance_of(factor[:, 1:])[:count]
    return -covariance @ (factor[0, 0] * factor[0, 1:]), np.sqrt(np.diag(covariance))


def running_estimates(blocks: Sequence[Block], tether: Floats, count: int) -> tuple[Floats, Floats]:
    """To first order, the change in each unknown if the recording ended with each block, and its error."""
    factor, solutions = np.diag(np.r_[0, tether]), []
    for block in blocks:
        factor = gathered([block], len(factor), factor)
        solutions.append(_solved(factor, count))
    changes, errors = np.transpose(solutions, (1, 0, 2))
    return changes, errors


def misfit(times: Floats, fitted: Floats, recorded: Floats, pulls: Floats) -> float:
    """The share of one state's motion that the model gets wrong, or 0 if its residual could be noise.

    Noise differs each time that the state passes a given level at a given speed. A wrong model errs alike.
    """
    known = np.isfinite(recorded)
    times, fitted, residual, pulls = times[known], fitted[known], (recorded - fitted)[known], pulls[known]
    steps = np.diff(times)
    speeds = (fitted[1:] - (fitted + pulls * residual)[:-1]) / steps
    # A strong pull keeps the residual small by supplying the motion itself.
    supply = pulls.sum() / steps.sum() / max(np.sqrt(np.mean(speeds**2)), 1e-300)
    share_of_motion = max(supply, 1 / max(recorded[known].std(), 1e-3 * np.abs(fitted).max(), 1e-300))
    lasting = np.sqrt(max(np.mean(residual[1:] * residual[:-1]), 0.0))
    if persistence(residual) > 2 and share_of_motion * lasting > _GROSS:
        return float(share_of_motion * lasting)
    cells = _binned(fitted[1:], _LEVELS) * _SLOPES + _binned(speeds, _SLOPES)
    stretches = np.arange(len(cells)) * _BATCHES // len(cells)
    sums = np.zeros((_BATCHES, _LEVELS * _SLOPES))
    np.add.at(sums, (stretches, cells), residual[1:])
    agreement = (sums / np.maximum(np.bincount(cells, minlength=sums.shape[1]), 1)) @ sums.T
    np.fill_diagonal(agreement, 0)
    if agreement.sum() <= _SIGNIFICANT * np.sqrt(2 * (agreement**2).sum()):
        return 0.0
    systematic = np.sqrt(agreement.sum() / len(cells))
    return float(share_of_motion * systematic)


def _binned(values: Floats, count: int) -> NDArray[np.intp]:
    """Half by rank and half by value, so that both a spike and the wait for it are divided."""
    ranks = np.argsort(np.argsort(values)) / len(values)
    spread = (values - values.min()) / (np.ptp(values) or 1.0)
    return np.array(np.minimum((ranks + spread) * count / 2, count - 1), dtype=np.intp)
