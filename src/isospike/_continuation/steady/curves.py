"""Curves, in two parameters, of the special points of equilibria and of the cycles of maps."""

from abc import abstractmethod
from typing import Any

import numpy as np

from isospike._continuation.following.branch import Arc, ContinuationProblem, Crossing, End, Point, Solution
from isospike._continuation.steady.normal_forms import first_lyapunov, is_repeated
from isospike._continuation.steady.problem import Steady, bordered_newton
from isospike._equilibria.vector_field import Array

# Tuned on the problems in tests/continuation.
_SECOND_ZERO = 0.03  # a second eigenvalue, relative to its size at the arc's ends
_LAST_STEP = 2e-3


class SteadyCurve(ContinuationProblem):
    """The equations of `steady`, with conditions on the Jacobian. Any further unknown follows the orbit."""

    #: The special point at the zero of each test function.
    types: tuple[str, ...] = ()

    def __init__(self, steady: Steady, kind: str) -> None:
        self.steady = steady
        self.field = steady.field
        self.kind = kind
        self.period = steady.period

    @abstractmethod
    def conditions(self, z: Array) -> tuple[Array, Array]:
        """The residuals of the further equations, and their gradients in all the unknowns."""

    def equations(self, z: Array) -> tuple[Array, Array]:
        residual, jacobian = self.steady.equations(z)
        values, gradients = self.conditions(z)
        jacobian = np.insert(jacobian, [len(residual)] * (len(values) - 1), 0, axis=1)
        return np.append(residual, values), np.concatenate([jacobian, gradients])

    def weights(self, z: Array) -> Array:
        return self.steady.weights(z)

    def newton(self, z: Array, weights: Array, border: Array) -> tuple[Array, Array]:
        return bordered_newton(*self.equations(z), weights, border)

    def scaled_jacobian(self, z: Array) -> Array:
        scaled = self.equations(z)[1] / self.weights(z)
        return np.asarray(np.nan_to_num(scaled / np.abs(scaled).max(axis=1, keepdims=True)))

    def direction(self, z: Array) -> Array:
        """A tangent, when nothing is known of it."""
        return np.asarray(np.linalg.svd(self.scaled_jacobian(z))[2][-1] / self.weights(z))

    def gradient(self, z: Array, left: Array, right: Array) -> Array:
        """Of the sum over the orbit of left·J·right, in the orbit and the parameters."""
        orbit = self.steady.orbit(z)
        n = self.field.size
        bent = self.field.jacobian_derivative(
            orbit, self.parameters(z), right, self.steady.scales.at(orbit).max(axis=0)
        )
        rows = (left[:, None] @ bent)[:, 0]
        return np.append(rows[:, :n], rows[:, n:].sum(axis=0))

    def _solution(self, z: Array, tangent: Array, tests: list[float], sides: Array | None) -> Solution:
        exponents = self.steady.exponents(z)
        features = self.steady.features(z)
        return Solution(z, tangent, exponents, np.array(tests), np.zeros(len(tests)), features, sides)

    def ending(self, arcs: list[Arc]) -> End | None:
        return End.DIVERGED if self.steady.has_escaped(arcs[-1].end) else None

    def classify(self, crossing: Crossing) -> list[Point] | str:
        kind = self.types[crossing.test]
        return [Point(kind, self, crossing.solution)] if kind and crossing.is_continuous else []

    def describe(self, solution: Solution) -> dict[str, Any]:
        return self.steady.describe(solution)


class SingularCurve(SteadyCurve):
    """Folds, or a map's flips: the least singular value of the Jacobian, antiperiodic for a flip, is zero."""

    def __init__(self, steady: Steady, kind: str) -> None:
        super().__init__(steady, kind)
        self._flips = kind == "period-doubling"
        self.types = ("",) if self._flips else ("cusp", "bogdanov-takens")

    def _null_vectors(self, z: Array) -> tuple[float, Array, Array]:
        matrix = self.steady.antiperiodic_jacobian(z) if self._flips else self.steady.equations(z)[1]
        weights = self.weights(z)
        size = len(matrix)
        # The parameters' columns keep a row from vanishing together with its eigenvalue.
        rows = 1 / (np.abs(matrix / weights).max(axis=1) + (1 / weights[:size] if self.field.discrete else 0))
        left, values, right = np.linalg.svd(rows[:, None] * matrix[:, :size] / weights[:size])
        shape = self.period, -1
        return values[-1], (left[:, -1] * rows).reshape(shape), (right[-1] / weights[:size]).reshape(shape)

    def conditions(self, z: Array) -> tuple[Array, Array]:
        value, left, right = self._null_vectors(z)
        return np.array([value]), self.gradient(z, left, right)[None]

    def solution(self, z: Array, tangent: Array, near: Solution | None) -> Solution:
        if self._flips:
            return self._solution(z, tangent, [1.0], None)
        _, left, right = self._null_vectors(z)
        scale = self.steady.scales.at(self.steady.orbit(z))
        sides = np.array([left * scale, right / scale])
        sides /= np.linalg.norm(sides, axis=(1, 2), keepdims=True)
        if near is not None and near.orientation is not None:
            sides *= np.where((sides * near.orientation).sum(axis=(1, 2), keepdims=True) < 0, -1, 1)
        left = sides[0] / scale
        right = sides[1] * scale
        bend = (left * self.field.along(self.steady.orbit(z), self.parameters(z), right)[0]).sum()
        overlap = (left * np.roll(right, -1, axis=0)).sum()
        solution = self._solution(z, tangent, [bend, overlap], sides)
        solution.noise[0] = 1e-12 * np.abs(left.ravel() @ np.abs(self.steady.equations(z)[1] / self.weights(z))).max()
        return solution

    def classify(self, crossing: Crossing) -> list[Point] | str:
        """The null vectors' overlap also jumps where two simple zeros pass, so the eigenvalues decide."""
        sizes = [
            np.sort(np.abs(solution.exponents))
            for solution in (crossing.solution, crossing.arc.start, crossing.arc.end)
        ]
        double = len(sizes[0]) > 1 and sizes[0][1] < _SECOND_ZERO * max(sizes[1][1], sizes[2][1])
        return super().classify(crossing) if crossing.test == 0 or double else []


class HopfCurve(SteadyCurve):
    """Two eigenvalues have the sum 0 and the product k, the squared frequency, which is a further unknown.

    For a map they have the product 1 and the sum 2(1 - k). Both stay regular where the pair turns real.
    """

    types = ("bautin", "bogdanov-takens", "")

    def __init__(self, steady: Steady, z: Array) -> None:
        super().__init__(steady, "torus" if steady.field.discrete else "hopf")
        self._unit = 3.0 if self.field.discrete else 3 * np.abs(self._blocks(z)).max() ** 2

    def start(self, z: Array, frequency: float) -> Array:
        """The unknowns, from those of the equilibrium and the frequency, or a map's angle."""
        return np.insert(z, -2, 1 - np.cos(frequency) if self.field.discrete else frequency**2)

    def _frequency(self, z: Array) -> float:
        return float(np.arccos(np.clip(1 - z[-3], -1, 1)) if self.field.discrete else np.sqrt(max(z[-3], 0)))

    def _scale(self, z: Array) -> Array:
        return np.asarray(self.steady.scales.at(self.steady.orbit(z)).max(axis=0))

    def _blocks(self, z: Array) -> Array:
        scale = self._scale(z)
        jacobians = self.field.linear(self.steady.orbit(z), self.parameters(z))[1]
        return np.asarray(jacobians[..., : len(scale)] * scale / scale[:, None])

    def weights(self, z: Array) -> Array:
        return np.insert(super().weights(z), -2, 1 / (self._unit + abs(z[-3])))

    def conditions(self, z: Array) -> tuple[Array, Array]:
        blocks = self._blocks(z)
        scale = self._scale(z)
        k = z[-3]
        before = [np.eye(self.field.size)]
        for block in blocks:
            before.append(block @ before[-1])
        values, vectors = np.linalg.eig(before.pop())
        centre, square = (1 - k, k * (k - 2)) if self.field.discrete else (0, -k)
        first = int(np.abs(values - centre - np.sqrt(square + 0j)).argmin())
        gaps = np.abs(values - (values[first].conj() if values[first].imag else centre - np.sqrt(square + 0j)))
        gaps[first] = np.inf
        pair = [first, int(gaps.argmin())]
        lefts = np.linalg.inv(vectors)
        rates = []
        for index in pair[: 1 if values[first].imag else 2]:
            left = [lefts[index]]
            for block in blocks[:0:-1]:
                left.insert(0, left[0] @ block)
            rates.append(self.gradient(z, np.array(left) / scale, np.array(before) @ vectors[:, index] * scale))
        (a, b) = values[pair]
        (da, db) = [*rates, rates[0].conj()][:2]
        total = np.append(a + b, da + db).real
        product = np.append(a * b, b * da + a * db).real
        if self.field.discrete:
            return np.array([product[0] - 1, total[0] / 2 - 1 + k]), np.insert(
                [product[1:], total[1:] / 2], -2, [0, 1], 1
            )
        return np.array([total[0], product[0] - k]), np.insert([total[1:], product[1:]], -2, [0, -1], 1)

    def _coefficient(self, z: Array, exponents: Array) -> float:
        frequency = self._frequency(z)
        if frequency in (0, np.pi) or is_repeated(exponents, 1j * frequency):
            return np.nan
        return first_lyapunov(self.field, self.steady.orbit(z), self.parameters(z), frequency, self.steady.scales)

    def solution(self, z: Array, tangent: Array, near: Solution | None) -> Solution:
        solution = self._solution(z, tangent, [0, z[-3], 2 - z[-3] if self.field.discrete else 1], None)
        coefficient = self._coefficient(z, solution.exponents)
        if np.isfinite(coefficient):
            solution.tests[0] = coefficient
        else:
            solution.tests[0] = near.tests[0] if near else 0
            solution.noise[0] = np.inf
        return solution

    def accepts(self, arc: Arc, step: float) -> bool:
        """Beyond its end the curve is one of neutral saddles, so the last step is short."""
        return step < _LAST_STEP or bool((arc.end.tests[1:] > 0).all())

    def ending(self, arcs: list[Arc]) -> End | None:
        _, slowest, fastest = arcs[-1].end.tests
        return End.TAKENS if slowest < 0 else End.RESONANCE if fastest < 0 else super().ending(arcs)

    def classify(self, crossing: Crossing) -> list[Point] | str:
        if crossing.test == 0 and np.isinf([crossing.before.noise[0], crossing.after.noise[0]]).any():
            return []
        return super().classify(crossing)

    def is_real(self, solution: Solution) -> bool:
        return bool((solution.tests[1:] > -1e-9 * self._unit).all())

    def describe(self, solution: Solution) -> dict[str, Any]:
        frequency = self._frequency(solution.z)
        coefficient = solution.tests[0] if np.isfinite(solution.noise[0]) else np.nan
        kept = {**super().describe(solution), "frequency": frequency / self.period, "first_lyapunov": coefficient}
        return {**kept, "angle": frequency} if self.field.discrete else kept
