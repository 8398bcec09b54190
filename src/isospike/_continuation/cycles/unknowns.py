"""How a cycle of a flow is held in one vector of unknowns."""

import numpy as np

from isospike._continuation.cycles.mesh import DEGREE, Profile, closed
from isospike._continuation.following.orbits import Orbits
from isospike._equilibria.scales import Scales
from isospike._equilibria.vector_field import Array, VectorField

# Tuned on the problems in tests/continuation.
_LEAST_DETAIL = 1e-3  # a state that hardly swings is resolved to this share of its size


class CycleUnknowns(Orbits):
    """The unknowns are the values at the base points, the log width of each interval, `extras`, and the parameters.

    `floor` is the size of each state, for as long as the orbit's own range is smaller.
    """

    extras = 0

    def __init__(self, field: VectorField, scales: Scales, floor: Array, tolerance: float) -> None:
        self.field = field
        self.scales = scales
        self.floor = floor
        self.tolerance = tolerance
        #: What each component is multiplied by after one period.
        self.boundary_sign = np.ones(field.size)

    def parts(self, z: Array) -> tuple[Array, Array, Array]:
        """The values, by interval, base point and component; the log widths; and the rest."""
        size = len(self.boundary_sign)
        tail = self.extras + self.field.count
        count = (len(z) - tail) // (DEGREE * size + 1)
        return z[: -tail - count].reshape(count, DEGREE, size), z[-tail - count : -tail], z[-tail:]

    def profile(self, z: Array) -> Profile:
        values, widths, _ = self.parts(z)
        return Profile(closed(values, self.boundary_sign), np.exp(widths))

    def orbit(self, z: Array) -> Profile:
        """The states alone."""
        values, widths, _ = self.parts(z)
        return Profile(closed(values[..., : self.field.size]), np.exp(widths))

    def ranges(self, z: Array) -> Array:
        states = self.parts(z)[0].reshape(-1, len(self.boundary_sign))[:, : self.field.size]
        return np.asarray(states.max(axis=0) - states.min(axis=0))

    def sizes(self, z: Array) -> Array:
        """The unit of each component in the length of a step."""
        return np.asarray(np.maximum(self.ranges(z), self.floor))

    def detail(self, z: Array) -> Array:
        """The unit of each component in the error of the mesh."""
        ranges = self.ranges(z)
        return np.asarray(np.maximum(ranges, _LEAST_DETAIL * np.minimum(1, (ranges / self.floor).max()) * self.floor))
