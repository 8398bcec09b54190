"""How a cycle of a flow is held in one vector of unknowns."""

from collections.abc import Sequence

import numpy as np

from isospike._continuation.cycles.mesh import DEGREE, Profile, closed
from isospike._continuation.following.orbits import Orbits
from isospike._equilibria.scales import Scales
from isospike._equilibria.vector_field import Array, VectorField

# Tuned on the problems in tests/continuation.
_LEAST_DETAIL = 1e-3  # a state that hardly swings is resolved to this share of its size


def newton_effort(components: int, intervals: int) -> float:
    """In the units of `Effort`; fitted to measured times."""
    return 0.2 + intervals * (6.5e-4 * components**2 + 1.5e-5 * components**3)


class CycleUnknowns(Orbits):
    """The unknowns are the values at the base points, the log width of each interval, `extras`, and the parameters.

    `floor` is the size of each state, for as long as the orbit's own range is smaller.
    """

    extras = 0

    def __init__(
        self, field: VectorField, scales: Scales, floor: Array, tolerance: float, winding: Sequence[int] = ()
    ) -> None:
        self.field = field
        self.scales = scales
        self.floor = floor
        self.tolerance = tolerance
        self.winding = tuple(winding) if any(winding) else ()
        #: What each component is multiplied by after one period, and what is then added to it.
        self.boundary_sign = np.ones(field.size)
        self.shift = np.array(winding) @ scales.turns.shifts if self.winding else np.zeros(field.size)

    def parts(self, z: Array) -> tuple[Array, Array, Array]:
        """The values, by interval, base point and component; the log widths; and the rest."""
        size = len(self.boundary_sign)
        tail = self.extras + self.field.count
        count = (len(z) - tail) // (DEGREE * size + 1)
        return z[: -tail - count].reshape(count, DEGREE, size), z[-tail - count : -tail], z[-tail:]

    def profile(self, z: Array) -> Profile:
        values, widths, _ = self.parts(z)
        return Profile(closed(values, self.boundary_sign, self.shift), np.exp(widths))

    def orbit(self, z: Array) -> Profile:
        """The states alone."""
        n = self.field.size
        values, widths, _ = self.parts(z)
        return Profile(closed(values[..., :n], shift=self.shift[:n]), np.exp(widths))

    def states(self, z: Array) -> Array:
        """A row for each base point."""
        return self.parts(z)[0].reshape(-1, len(self.boundary_sign))[:, : self.field.size]

    def intervals(self, z: Array) -> int:
        return len(self.parts(z)[1])

    def is_allowed(self, z: Array) -> bool:
        readout = self.field.readout
        # An orbit that creeps along a bound passes it by the error of its polynomials.
        return not readout.is_bounded or bool(
            readout.allows(self.states(z), 1e3 * self.sizes(z)[: self.field.size]).all()
        )

    def effort(self, z: Array) -> float:
        return newton_effort(len(self.boundary_sign), self.intervals(z))

    def ranges(self, z: Array) -> Array:
        # NumPy reduces rows many times faster than columns.
        states = self.states(z).T.copy()
        return np.asarray(states.max(axis=1) - states.min(axis=1))

    def sizes(self, z: Array) -> Array:
        """The unit of each component in the length of a step."""
        return np.asarray(np.maximum(self.ranges(z), self.floor))

    def detail(self, z: Array) -> Array:
        """The unit of each component in the error of the mesh."""
        ranges = self.ranges(z)
        return np.asarray(np.maximum(ranges, _LEAST_DETAIL * np.minimum(1, (ranges / self.floor).max()) * self.floor))
