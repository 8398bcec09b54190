"""Measures of synchrony, from the integrals that the engine accumulated and from spike trains."""

import numpy as np

from isospike._integrate import moments
from isospike._integrate.request import Floats

_PHASE_SAMPLES = 2000


class Moments:
    """One variable's averages over the record, a row for each run. Spreads below `noise` count as none."""

    def __init__(self, sums: Floats, nodes: int, time: float, noise: float) -> None:
        self._nodes, self._reference = nodes, sums[:, moments.REFERENCE, None]
        self.largest_error = sums[:, moments.LARGEST_ERROR]
        self._averages = sums / time
        parts = np.split(self._averages[:, moments.HEADER :], nodes * np.arange(1, 4), axis=1)
        self._means, self._squares, self._cubes, self._pairs = parts
        variances = self._squares - self._means**2
        is_varying = variances > (noise * (1 + np.abs(self._reference + self._means))) ** 2
        self.spreads = np.sqrt(np.where(is_varying, variances, np.nan))

    def similarity(self) -> Floats:
        """S(0) of the first two nodes, with their means left in."""
        powers = (self._squares + 2 * self._reference * self._means + self._reference**2)[:, :2]
        return np.asarray(np.sqrt(self._averages[:, moments.DIFFERENCE] / np.sqrt(powers.prod(axis=1))))

    def correlation(self) -> Floats:
        """The mean of Pearson's coefficient over all pairs, from each pair's product."""
        first, second = np.tril_indices(self._nodes, -1)
        covariances = self._pairs - self._means[:, first] * self._means[:, second]
        coefficients = covariances / (self.spreads[:, first] * self.spreads[:, second])
        return np.asarray(coefficients.mean(axis=1).clip(-1, 1))

    def correlation_by_sum(self) -> Floats:
        """The same in linear time, from a second run that weighted each node by one over its spread."""
        variance = self._averages[:, moments.WEIGHTED] - (self._means / self.spreads).sum(axis=1) ** 2
        return np.asarray((variance - self._nodes) / (self._nodes * (self._nodes - 1))).clip(-1, 1)

    def triple_correlation(self) -> Floats:
        """R = <x1 x2 x3>/cbrt(<x1^3><x2^3><x3^3>) about the means (Yang, Li and Gao, 2021)."""
        means = self._means
        mixed = self._averages[:, moments.TRIPLE] - (self._pairs * means[:, ::-1]).sum(axis=1) + 2 * means.prod(axis=1)
        skews = self._cubes - 3 * means * self._squares + 2 * means**3
        return np.where(np.isnan(self.spreads).any(axis=1), np.nan, mixed / np.cbrt(skews.prod(axis=1)))


def phase_order(trains: Floats) -> float:
    """Kuramoto's order parameter, for phases that advance evenly by one turn from spike to spike.

    It is averaged over the time in which every node lies between two of its spikes.
    """
    spikes = [train[~np.isnan(train)] for train in trains]
    if min(map(len, spikes)) < 2:
        return np.nan
    first, last = max(train[0] for train in spikes), min(train[-1] for train in spikes)
    if first >= last:
        return np.nan
    # Multiples of the golden ratio cover the span evenly, and cannot lock to the firing.
    times = first + (last - first) * np.sort(np.arange(_PHASE_SAMPLES) * 0.6180339887498949 % 1)
    field = sum(np.exp(2j * np.pi * np.interp(times, train, np.arange(len(train)))) for train in spikes)
    return float(np.abs(field).mean() / len(spikes))


def lagged_similarity(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """(shift in samples, S) with S^2 = <(second(t + shift) - first(t))^2>/sqrt(<first^2><second^2>)."""
    count, reach = len(first), len(first) // 10
    shifts = np.arange(-reach, reach + 1)
    a, b = first - first.mean(), second - first.mean()
    products = np.fft.irfft(np.fft.rfft(a, 2 * count).conj() * np.fft.rfft(b, 2 * count))[shifts]
    a_sums, b_sums = (np.concatenate([[0], np.cumsum(series**2)]) for series in (a, b))
    ahead, behind = np.maximum(shifts, 0), np.maximum(-shifts, 0)
    squares = a_sums[count - ahead] - a_sums[behind] + b_sums[count - behind] - b_sums[ahead] - 2 * products
    squares[reach] = ((first - second) ** 2).sum()
    scale = np.sqrt((first**2).mean() * (second**2).mean())
    return shifts.astype(float), np.sqrt(np.maximum(squares, 0) / (count - np.abs(shifts)) / scale)
