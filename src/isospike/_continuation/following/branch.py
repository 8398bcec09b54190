"""What continuation produces, and what it asks of the equations that it follows."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

import numpy as np

from isospike._equilibria.vector_field import Array, VectorField

# Tuned on the problems in tests/continuation.
_JUMP = 1e-3  # of its size at the arc's ends: a test that stays above this has no zero there
_LONGEST_SHARE = 0.04  # of the range in one step, so that a branch has at least 25 solutions


class End(StrEnum):
    """Why a branch goes no further."""

    RANGE = "edge of the range"
    BOUNDS = "edge of the bounds"
    CLOSED = "closed loop"
    HOPF = "Hopf point"
    DOUBLING = "period doubling"
    BRANCH = "branch point"
    HOMOCLINIC = "homoclinic orbit"
    HETEROCLINIC = "heteroclinic cycle"
    CIRCLE = "saddle-node on the circle"
    TAKENS = "Bogdanov-Takens point"
    BAUTIN = "Bautin point"
    RESONANCE = "strong resonance"
    DIVERGED = "states grow without bound"
    LONG_PERIOD = "period grows without bound"
    UNSTABLE = "too unstable to matter"
    MESH = "mesh limit"
    KNOWN = "already followed"
    JOINED = "meets another branch"
    STEPS = "step limit"
    EFFORT = "effort limit"
    INTERRUPTED = "interrupted"
    STALLED = "no convergence"


@dataclass
class Solution:
    """One solution. Its unknowns `z` end with the parameters."""

    z: Array
    tangent: Array
    #: Eigenvalues, or logarithms of multipliers, by falling real part.
    exponents: Array
    #: Functions whose zeros may be special points, and the size below which the sign of each means nothing.
    tests: Array
    noise: Array
    #: Coordinates that do not depend on a cycle's phase or mesh, by which solutions are compared.
    features: Array
    #: A vector whose sign has to be carried from one solution to the next.
    orientation: Array | None = None

    @property
    def growth(self) -> float:
        """The largest real part. A rotation of a single angle has no exponent, and nothing that could grow."""
        return float(self.exponents.real[0]) if len(self.exponents) else -np.inf


@dataclass
class Arc:
    """The stretch between two solutions that share a mesh. It is not `smooth` if it cuts a corner."""

    start: Solution
    end: Solution
    smooth: bool = True

    @property
    def is_stable(self) -> bool:
        """For an arc with no special point inside it."""
        return self.start.growth + self.end.growth < 0


@dataclass
class Crossing:
    """A zero of a test function, with a solution just to either side and the whole arc that holds it."""

    solution: Solution
    before: Solution
    after: Solution
    arc: Arc
    test: int

    @property
    def flipped(self) -> Array:
        return np.asarray((self.before.tests > 0) != (self.after.tests > 0))

    @property
    def is_continuous(self) -> bool:
        """False at a jump or a pole of the test function."""
        ends = abs(self.arc.start.tests[self.test]) + abs(self.arc.end.tests[self.test])
        return self.arc.smooth and bool(abs(self.solution.tests[self.test]) <= _JUMP * ends)


@dataclass(eq=False)
class Point:
    """A special point. `multiplicity` counts the eigenvalues, or pairs, that cross together."""

    type: str
    problem: "ContinuationProblem"
    solution: Solution
    multiplicity: int = 1
    error: float = np.nan
    values: dict[str, float] = field(default_factory=dict)
    detail: str = ""
    #: Of a homoclinic point, whose solution is the saddle: the longest cycle of its branch.
    cycle: "tuple[ContinuationProblem, Solution] | None" = None

    @property
    def parameters(self) -> Array:
        return self.problem.parameters(self.solution.z)


@dataclass(eq=False)
class Branch:
    """Arcs in order, and the reason for each end. `limits` are the special points that its ends tend to."""

    problem: "ContinuationProblem"
    arcs: list[Arc]
    ends: list[End]
    limits: list[Point | None] = field(default_factory=lambda: [None, None])
    #: Each special point with its solution on this branch; the point itself may have been found on another.
    points: list[tuple[Solution, Point]] = field(default_factory=list)
    doublings: int = 0
    is_optional: bool = False
    #: The share of the effort that an unstable stretch gets before the branch waits, or if it is optional, ends.
    patience: float = 1.0
    #: Whether its turn will not come again.
    is_final: bool = False

    def tip(self, side: int) -> Solution:
        """The first solution (side 0) or the last, facing outwards."""
        return self.arcs[-1].end if side else self.problem.reversed(self.arcs[0].start)

    @property
    def solutions(self) -> list[Solution]:
        return [self.arcs[0].start, *(arc.end for arc in self.arcs)]


class ContinuationProblem(ABC):
    """Equations with one unknown too many, so that their solutions form curves."""

    kind: str
    field: VectorField
    #: The angle, in radians, by which the tangent should turn in a step, and the longest step.
    turn = 0.12
    longest = 0.15
    #: How closely a zero is located, in the norm of the weights.
    precision = 1e-12

    #: The tests whose zeros are the easiest to solve for.
    smooth_tests: tuple[int, ...] = ()
    #: The number of iterates in a map's cycle.
    period = 1
    #: The turns that each angle makes in a cycle.
    winding: tuple[int, ...] = ()
    #: Whether the last test changes sign where another branch crosses, and Newton's method is singular.
    has_branch_test = False
    #: How many exponents are critical all along a curve, and so have no say in its stability.
    critical = 0

    @property
    def family(self) -> tuple[object, ...]:
        """Branches can only be the same if this is."""
        return self.kind, self.period, self.field.count, self.winding

    @property
    def fold_test(self) -> int | None:
        """The test that changes sign at a fold, where there is none for branch points."""
        return None

    def parameters(self, z: Array) -> Array:
        return z[-self.field.count :]

    @abstractmethod
    def weights(self, z: Array) -> Array:
        """Factors that make every unknown of order one."""

    @abstractmethod
    def newton(self, z: Array, weights: Array, border: Array) -> tuple[Array, Array]:
        """Newton's update, with border·update = 0, and the tangent, with border·tangent = 1."""

    @abstractmethod
    def solution(self, z: Array, tangent: Array, near: Solution | None) -> Solution:
        """A solution with its spectrum and test functions."""

    @abstractmethod
    def classify(self, crossing: Crossing) -> list[Point] | str:
        """The special points at a crossing, or a doubt about it."""

    @abstractmethod
    def describe(self, solution: Solution) -> dict[str, Any]:
        """What the result keeps of a solution."""

    @abstractmethod
    def is_allowed(self, z: Array) -> bool:
        """Whether a solution keeps within the bounds of the states."""

    def effort(self, z: Array) -> float:
        """What an iteration of Newton's method costs, in the units of `Effort`."""
        return 0.15 + (len(z) / 200) ** 2 + (self.field.size / 100) ** 2 + (self.field.size / 120) ** 3

    def reversed(self, solution: Solution) -> Solution:
        """The same solution, facing the other way."""
        return replace(solution, tangent=-solution.tangent)

    def adapted(self, solution: Solution) -> Solution:
        """The same solution, discretised as the next step needs it."""
        return solution

    def refined(self, solution: Solution) -> Solution | None:
        """The same solution, computed more finely to estimate its error."""
        return solution

    def reach(self, z: Array, tangent: Array) -> float:
        """The longest step along a unit tangent."""
        pace = np.abs(self.parameters(tangent) / self.field.width).max()
        return float(min(self.longest, _LONGEST_SHARE / (pace + 1e-300)))

    def accepts(self, arc: Arc, step: float) -> bool:
        """Whether a step that converged was also short enough."""
        return True

    def ending(self, arcs: list[Arc]) -> End | None:
        """Why the branch should stop after these arcs, if it should."""
        return None

    def stalling(self, arcs: list[Arc]) -> End:
        """Why no step after these arcs converges."""
        return End.STALLED
