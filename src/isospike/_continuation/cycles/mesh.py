"""Piecewise polynomials over one period, and meshes that share the error evenly among their intervals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from isospike._equilibria.vector_field import Array

# Tuned on the problems in tests/continuation.
_SLOW_STRETCH = 100  # an interval that moves less than the orbit's size over this gets a tighter tolerance
_TIGHTEST = 1e-4  # of the tolerance
_COARSENING = 0.5  # the fewest new intervals for an old one
_REFINING = 4  # and the most
_BORROWED = 0.6  # of a neighbour's density
_MOST_BORROWING = 1.3  # times an interval's own share

DEGREE = 6
FEWEST = 10  # intervals
MOST = 1500  # intervals

#: A polynomial is held by its values at the Lobatto points of [0, 1], and collocated at the Gauss points.
BASE_POINTS = (np.concatenate([[-1], legendre.legroots(legendre.legder([0] * DEGREE + [1])).real, [1]]) + 1) / 2
GAUSS, GAUSS_WEIGHTS = (legendre.leggauss(DEGREE) + np.array([[1], [0]])) / 2
_POWERS = np.arange(DEGREE + 1)
_TO_POWERS = np.linalg.inv((2 * BASE_POINTS[:, None] - 1) ** _POWERS)
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(2 * BASE_POINTS - 1, DEGREE))


def basis(points: Array) -> Array:
    """The matrix from values at the base points to values at `points`."""
    return np.asarray(np.vander(2 * points - 1, DEGREE + 1, increasing=True) @ _TO_POWERS)


#: The matrix from values at the base points to slopes at the base points.
SLOPES = 2 * _POWERS * (2 * BASE_POINTS[:, None] - 1) ** np.maximum(_POWERS - 1, 0) @ _TO_POWERS
AT_GAUSS = basis(GAUSS)
BASE_WEIGHTS = GAUSS_WEIGHTS @ AT_GAUSS


def closed(values: Array, boundary_sign: Array | float = 1.0, shift: Array | float = 0.0) -> Array:
    """Add each interval's last base point, which is the next one's first, or after a period its image."""
    whole = np.empty((len(values), DEGREE + 1, values.shape[2]))
    whole[:, :-1] = values
    whole[:-1, -1] = values[1:, 0]
    whole[-1, -1] = values[0, 0] * boundary_sign + shift
    return whole


def base_times(edges: Array) -> Array:
    """The times of the base points of a mesh, without each interval's last."""
    return np.asarray((edges[:-1, None] + np.diff(edges)[:, None] * BASE_POINTS[:-1]).ravel())


@dataclass(frozen=True)
class Profile:
    """`values` has the shape (intervals, DEGREE + 1, components); `widths` are the intervals' durations."""

    values: Array
    widths: Array

    @cached_property
    def edges(self) -> Array:
        return np.concatenate([[0], np.cumsum(self.widths)])

    @property
    def period(self) -> float:
        return float(self.edges[-1])

    @cached_property
    def velocity(self) -> Array:
        return np.asarray(SLOPES @ (self.values - self.values[:, :1]) / self.widths[:, None, None])

    def at(self, times: Array, values: Array | None = None) -> Array:
        """The curve, or other `values` on its mesh, at times within the period."""
        index = np.searchsorted(self.edges[1:-1], times, side="right")
        rows = basis((times - self.edges[index]) / self.widths[index])
        return np.asarray((rows[:, None] @ (self.values if values is None else values)[index])[:, 0])

    def later(self, times: Array) -> Array:
        """An orbit at any times. Its angles go on turning."""
        periods, within = np.divmod(times, self.period)
        return np.asarray(self.at(within) + periods[:, None] * (self.values[-1, -1] - self.values[0, 0]))

    def divided(self, counts: Array) -> "Profile":
        """The same curve, with each interval cut into so many equal parts."""
        if counts.max() == 1:
            return self
        interval = np.repeat(np.arange(len(counts)), counts)
        part = np.arange(len(interval)) - (np.cumsum(counts) - counts)[interval]
        places = (part[:, None] + BASE_POINTS) / counts[interval, None]
        values = basis(places.ravel()).reshape(*places.shape, -1) @ self.values[interval]
        return Profile(values, (self.widths / counts)[interval])

    def mean(self, values: Array) -> Array:
        return np.asarray(self.widths @ (BASE_WEIGHTS @ values) / self.period)

    def peaks(self, sign: int) -> Array:
        """For each component, the state at its maximum (sign 1) or minimum (sign -1)."""
        grid = np.linspace(0, 1, 13)
        heights = sign * (basis(grid) @ self.values)
        index, place = np.divmod(heights.reshape(-1, heights.shape[2]).argmax(axis=0), len(grid))
        times = self.edges[index] + grid[place] * self.widths[index]
        curvature = SLOPES @ self.velocity / self.widths[:, None, None]
        limit = self.widths[index] / 12
        for _ in range(2):
            step = np.diag(self.at(times, self.velocity)) / np.diag(self.at(times, curvature))
            times = (times - np.where(np.abs(step) < limit, step, 0)) % self.period
        return self.at(times)

    def errors(self, scale: Array, tolerance: float) -> Array:
        """Each interval's last Legendre coefficient, as a multiple of what is allowed.

        Slow stretches must also be right relative to their own length: multipliers depend on their direction.
        """
        coefficients = np.abs(_TO_LEGENDRE @ (self.values - self.values[:, :1]) / scale).max(axis=2)
        allowed = tolerance * np.clip(_SLOW_STRETCH * coefficients[:, 1], _TIGHTEST, 1)
        return np.asarray(coefficients[:, -1] / (allowed + 1e-14 * np.abs(self.values[0, 0] / scale).max()))

    def better_edges(self, scale: Array, tolerance: float) -> Array:
        """A mesh in which every interval has about the error allowed."""
        shares = np.clip(self.errors(scale, tolerance) ** (1 / DEGREE), _COARSENING, _REFINING)
        # A coefficient can vanish by chance, and features move: each interval borrows from its neighbours.
        density = shares / self.widths
        beside = np.maximum(np.roll(density, 1), np.roll(density, -1)) * self.widths
        shares = np.maximum(shares, np.minimum(_BORROWED * beside, _MOST_BORROWING * shares))
        total = np.concatenate([[0], np.cumsum(shares)])
        count = int(np.clip(np.ceil(total[-1]), FEWEST, MOST))
        return np.asarray(np.interp(np.linspace(0, total[-1], count + 1), total, self.edges))
