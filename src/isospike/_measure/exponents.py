"""Lyapunov exponents from the logged growth of the tangents, and what they show about a regime."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from isospike._integrate.layout import BLOCKS, Outcome
from isospike._integrate.request import Floats, Reports, Request

_BATCHES = 8


@dataclass(frozen=True)
class Exponents:
    """A row for each run, in descending order."""

    values: Floats
    errors: Floats
    time: float

    @property
    def is_positive(self) -> NDArray[np.bool_]:
        """Beyond its error, and beyond what a regular orbit's neighbours can gain in this time."""
        return (self.values > 3 * self.errors) & (self.values * self.time > 10)

    @property
    def is_zero(self) -> NDArray[np.bool_]:
        return (np.abs(self.values) * self.time < 2) & (self.errors * self.time < 5)


def _slopes(logs: Floats) -> Floats:
    """Least squares. Unlike the two ends alone, it averages out the swings of a tangent along a cycle."""
    centred = logs - logs.mean(axis=1, keepdims=True)
    times = centred[..., :1]
    return np.asarray((times * centred[..., 1:]).sum(axis=1) / (times * times).sum(axis=1))


def exponents(reports: Reports, request: Request) -> Exponents:
    """The error is the standard error over eight stretches of the run."""
    # Without a transient, the start of the record warms the tangents up.
    first = _BATCHES if request.transient < request.duration / 16 else 0
    logs, length = reports.growth_logs[:, first:], (BLOCKS - first) // _BATCHES
    with np.errstate(all="ignore"):
        values = np.where(reports.lane["outcome"][:, None] == Outcome.FINISHED, _slopes(logs), np.nan)
        batches = [_slopes(logs[:, start : start + length + 1]) for start in range(0, length * _BATCHES, length)]
        errors = np.where(np.isnan(values), np.nan, np.std(batches, axis=0, ddof=1) / np.sqrt(_BATCHES))
    order = np.argsort(-values, axis=1)
    values, errors = (np.take_along_axis(array, order, axis=1) for array in (values, errors))
    return Exponents(values, errors, request.time * (BLOCKS - first) / BLOCKS)


def kaplan_yorke(spectrum: Exponents) -> Floats:
    """An exponent that cannot be told from zero counts as zero, or a cycle would have dimension 0 or 1 by chance."""
    values = np.where(np.abs(spectrum.values) <= 3 * spectrum.errors, 0, spectrum.values)
    sums = np.pad(np.cumsum(values, axis=1), ((0, 0), (1, 0)))
    whole = np.cumprod(sums[:, 1:] >= 0, axis=1).sum(axis=1)
    following = np.pad(values, ((0, 0), (0, 1)), constant_values=-np.inf)
    rows = np.arange(len(values))
    return np.where(np.isnan(values[:, 0]), np.nan, whole - sums[rows, whole] / following[rows, whole])
