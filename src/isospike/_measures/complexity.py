"""The complexity of one series of evenly spaced samples."""

import numpy as np

from isospike._measures.lists import Floats

#: Richman and Moorman's usual choice: stretches of two samples, which agree within a fifth of a standard deviation.
STRETCH, AGREEMENT = 2, 0.2
#: Gottwald and Melbourne's: this many angles, clear of the resonances at 0 and pi, and lags to a tenth of the series.
ANGLES, LAG_SHARE = 100, 10


def spectral_entropy(series: Floats) -> float:
    bins = len(series) // 2
    power = np.abs(np.fft.rfft(series - series.mean())[:bins]) ** 2
    # All the power of a series that alternates lies in the bin after these.
    if power.sum() <= 1e-20 * len(series) ** 2 * series.var():
        return 0.0
    shares = power[power > 0] / power.sum()
    return float(-(shares @ np.log(shares)) / np.log(bins))


def sample_entropy(series: Floats) -> float:
    """Richman and Moorman (2000). NaN if no two stretches agree."""
    from scipy.spatial import KDTree

    stretches = np.lib.stride_tricks.sliding_window_view(series, STRETCH + 1)
    radius = AGREEMENT * series.std()

    def pairs(length: int) -> float:
        # A cycle's few stretches recur thousands of times, and a tree cannot split equal points.
        points, counts = np.unique(np.round(stretches[:, :length] / radius, 6), axis=0, return_counts=True)
        tree = KDTree(points)
        return float(tree.count_neighbors(tree, 1, p=np.inf, weights=counts.astype(float))) - len(stretches)

    shorter, longer = pairs(STRETCH), pairs(STRETCH + 1)
    return float(np.log(shorter / longer)) if longer else np.nan


def zero_one(series: Floats) -> float:
    """Gottwald and Melbourne (2009), in the correlation form. Taking out the mean takes out the oscillating term."""
    count, lags = len(series), np.arange(1, len(series) // LAG_SHARE + 1)
    # Multiples of the golden ratio cover the range evenly, and need no seed.
    angles = np.pi / 5 * (1 + 3 * ((np.arange(1, ANGLES + 1) * 0.6180339887498949) % 1))
    walks = np.cumsum((series - series.mean()) * np.exp(1j * np.outer(angles, np.arange(count))), axis=1)
    # The mean square displacement at every lag, from the walk's autocorrelation.
    products = np.fft.ifft(np.abs(np.fft.fft(walks, 2 * count)) ** 2)[:, lags].real
    squares = np.pad(np.cumsum(np.abs(walks) ** 2, axis=1), ((0, 0), (1, 0)))
    displacements = (squares[:, count - lags] + squares[:, -1:] - squares[:, lags] - 2 * products) / (count - lags)
    displacements -= displacements.mean(axis=1, keepdims=True)
    centred = lags - lags.mean()
    return float(np.median(displacements @ centred / np.sqrt((displacements**2).sum(axis=1) * (centred @ centred))))
