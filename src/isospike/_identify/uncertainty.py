"""The standard errors of a fit, and its estimates as they firm up along the recording."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import correlate

from isospike._identify.determinacy import covariance_of
from isospike._identify.fitting import Block, gathered
from isospike._identify.problem import Floats, triangular

_BATCHES = 40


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
        solved(triangular(np.vstack([np.diag(np.r_[0, tether]), *factors[:out], *factors[out + 1 :]])), count)[0]
        for out in range(len(factors))
    ]
    scatter = (len(changes) - 1) * np.var(changes, axis=0)
    return np.asarray(np.sqrt(np.maximum(inflation * np.diag(covariance)[:count], scatter)))


def solved(factor: Floats, count: int) -> tuple[Floats, Floats]:
    """The step to the minimum in the first `count` columns, and its standard error."""
    covariance = covariance_of(factor[:, 1:])[:count]
    return -covariance @ (factor[0, 0] * factor[0, 1:]), np.sqrt(np.diag(covariance))


def running_estimates(blocks: Sequence[Block], tether: Floats, count: int) -> tuple[Floats, Floats]:
    """To first order, the change in each unknown if the recording ended with each block, and its error."""
    factor, solutions = np.diag(np.r_[0, tether]), []
    for block in blocks:
        factor = gathered([block], len(factor), factor)
        solutions.append(solved(factor, count))
    changes, errors = np.transpose(solutions, (1, 0, 2))
    return changes, errors
