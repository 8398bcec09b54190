"""What the cycles of flows and of maps share: a branch of them can end by its two halves becoming one.

That happens at a Hopf point and at the period doubling of a shorter cycle. The equations are singular there
and the branch would retrace itself, so it is approached in shrinking steps and never crossed.
"""

from abc import abstractmethod

import numpy as np

from isospike._continuation.following.arclength import length
from isospike._continuation.following.branch import Arc, ContinuationProblem
from isospike._equilibria.scales import Scales
from isospike._equilibria.vector_field import Array

# Tuned on the problems in tests/continuation.
_FASTEST_GROWTH = 1.5  # of the asymmetry in one step, as a share of itself
_FASTEST_COLLAPSE = 0.6
_COLLAPSED = 0.1  # of the asymmetry, left after a step that went too far
_SHRINKING = 0.6  # of the asymmetry, left after each of the last steps
_AT_REST = 0.05  # the parameters' last move, in ranges, relative to the least asymmetry

SMALLEST = 2e-3


class Orbits(ContinuationProblem):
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
        return float(min(longest, (_FASTEST_GROWTH if rate > 0 else _FASTEST_COLLAPSE) / (abs(rate) + 1e-300)))

    def has_collapsed(self, arc: Arc) -> bool:
        """Whether a step passed through the end, or fell onto the shorter solution."""
        before, after = (self.asymmetry(solution.z, arc.start.z) for solution in (arc.start, arc.end))
        return before is not None and after is not None and bool(before @ after < _COLLAPSED * (before @ before))

    def is_collapsing(self, arc: Arc) -> bool:
        before, after = (self.asymmetry(solution.z, arc.start.z) for solution in (arc.start, arc.end))
        if before is None or after is None or length(after) > min(self.smallest, _SHRINKING * length(before)):
            return False
        moved = self.parameters(arc.end.z) - self.parameters(arc.start.z)
        return bool((np.abs(moved) < _AT_REST * self.smallest * self.field.width).all())
