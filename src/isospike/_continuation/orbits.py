"""What the cycles of flows and of maps share: a branch of them can end by its two halves becoming one.

That happens at a Hopf point and at the period doubling of a shorter cycle. The equations are singular there
and the branch would retrace itself, so it is approached in shrinking steps and never crossed.
"""

from abc import abstractmethod

import numpy as np

from isospike._continuation.arclength import length
from isospike._continuation.branch import Arc, Problem
from isospike._continuation.field import Array
from isospike._continuation.scales import Scales

SMALLEST = 2e-3


class Orbits(Problem):
    scales: Scales
    #: The asymmetry at which a branch starts and ends.
    smallest = SMALLEST

    @abstractmethod
    def asymmetry(self, z: Array, unit: Array) -> Array | None:
        """The difference between the two halves of the orbit `z`, in the scale of the orbit `unit`."""

    def reach(self, z: Array, tangent: Array) -> float:
        longest = super().reach(z, tangent)
        if (now := self.asymmetry(z, z)) is None or (soon := self.asymmetry(z + 1e-6 * tangent, z)) is None:
            return longest
        rate = 1e6 * now @ (soon - now) / (now @ now + 1e-300)
        return float(min(longest, (1.5 if rate > 0 else 0.6) / (abs(rate) + 1e-300)))

    def has_collapsed(self, arc: Arc) -> bool:
        """Whether a step passed through the end, or fell onto the shorter solution."""
        before, after = (self.asymmetry(node.z, arc.start.z) for node in (arc.start, arc.end))
        return before is not None and after is not None and bool(before @ after < 0.1 * (before @ before))

    def is_collapsing(self, arc: Arc) -> bool:
        before, after = (self.asymmetry(node.z, arc.start.z) for node in (arc.start, arc.end))
        if before is None or after is None or length(after) > min(self.smallest, 0.6 * length(before)):
            return False
        moved = self.parameters(arc.end.z) - self.parameters(arc.start.z)
        return bool((np.abs(moved) < 0.05 * self.smallest * self.field.width).all())
