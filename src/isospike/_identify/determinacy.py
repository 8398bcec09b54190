"""Which unknowns the information in a run or a recording determines, and why the others are not."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from isospike._identify.derivation import listed
from isospike._identify.problem import Floats

#: An unknown is determined if its standard error is below this share of its size.
LOOSEST = 0.25
#: Below this, a combination of effects of unit length is rounding error.
_CANCELLED = 1e-7


@dataclass(frozen=True)
class Determinacy:
    #: The covariance of all the columns. It is huge, not infinite, along what is undetermined.
    covariance: Floats
    #: For each unknown, why it is undetermined, or "".
    reasons: list[str]


def covariance_of(factor: Floats) -> Floats:
    """The inverse of factor' factor."""
    lengths = np.maximum(np.linalg.norm(factor, axis=0), 1e-6)
    padded = np.vstack([factor / lengths, np.zeros((factor.shape[1],) * 2)])
    _, strengths, directions = np.linalg.svd(padded, full_matrices=False)
    # Rounding alone leaves a trace of every unknown in a direction that has no effect.
    null = strengths < _CANCELLED
    directions[null] *= np.abs(directions[null]) > 1e-4
    spread = directions / np.where(null, 1e-30, strengths)[:, None] / lengths
    return np.asarray(spread.T @ spread)


def assess(factor: Floats, names: Sequence[str], *, at_rest: bool = False) -> Determinacy:
    """A column of `factor` is the effect of a change of 100%, in units of the noise.

    Columns beyond those of `names` belong to starting states, which are fitted but not asked for.
    """
    covariance = covariance_of(factor)
    errors = np.sqrt(np.diag(covariance))
    loose = [index for index in range(len(names)) if errors[index] > LOOSEST]
    reasons = [""] * len(names)
    for index in loose:
        related = np.abs(covariance[index]) > 0.3 * errors[index] * errors
        group = [names[other] for other in loose if related[other]]
        effect = np.linalg.norm(factor[:, index])
        if effect == 0 and not at_rest:
            reasons[index] = "there is no effect on what is observed"
        elif at_rest:
            reasons[index] = "the drive is at rest"
        elif effect * LOOSEST < 1:
            reasons[index] = "the effect is too small to measure"
        elif len(group) > 1:
            reasons[index] = f"only a combination of {listed(group)} has an effect"
        else:
            reasons[index] = "other unknowns or the starting states can make up for the effect"
    return Determinacy(covariance, reasons)
