"""Curves, in two parameters, of the special points of equilibria and of the cycles of maps."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from isospike._continuation.following.branch import Arc, ContinuationProblem, Crossing, End, Point, Solution
from isospike._continuation.steady.normal_forms import first_lyapunov, is_repeated
from isospike._continuation.steady.problem import Steady, bordered_newton
from isospike._equilibria.vector_field import Array

# Tuned on the problems in tests/continuation.
_SECOND_ZERO = 0.03  # a second eigenvalue, relative to its size at the arc's ends
_LAST_STEP = 2e-3
_REPEATED = 1e-7  # the real part that rounding gives a second copy of the critical pair, as in a symmetric network
_RESONANT = 1e-9  # of k, from a strong resonance, where the coefficient does not exist
_REAL = 1e-4  # an imaginary part that is none


class SteadyCurve(ContinuationProblem):
    """The equations of `steady`, with conditions on the Jacobian. Any further unknown follows the orbit."""

    #: The special point at the zero of each of its own test functions. The other exponents' growth rates follow.
    types: tuple[str, ...] = ()
    #: The points at which another exponent crosses: at 0 (a multiplier: at +1), at -1, and in a pair.
    crossed: tuple[str, str, str] = ("", "", "")
    critical = 1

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

    @abstractmethod
    def critical_values(self, z: Array) -> list[complex]:
        """The eigenvalues, or multipliers, that define the curve."""

    def _others(self, z: Array, exponents: Array) -> Array:
        for value in self.critical_values(z):
            gaps = np.abs((np.exp(exponents) if self.field.discrete else exponents) - value)
            exponents = np.delete(exponents, gaps.argmin())
        return exponents

    def _solution(self, z: Array, tangent: Array, tests: list[float], sides: Array | None) -> Solution:
        exponents = self.steady.exponents(z)
        others = self._others(z, exponents)
        noise = _REPEATED * (np.ones(len(others)) if self.field.discrete else np.abs(others))
        noise += 1e-12 * np.abs(exponents).max()
        all_tests = np.append(tests, np.maximum(others.real, -15) if self.field.discrete else others.real)
        return Solution(
            z, tangent, exponents, all_tests, np.append(np.zeros(len(tests)), noise), self.steady.features(z), sides
        )

    def is_allowed(self, z: Array) -> bool:
        return self.steady.is_allowed(z)

    def effort(self, z: Array) -> float:
        return 3 * super().effort(z)

    def ending(self, arcs: list[Arc]) -> End | None:
        return End.DIVERGED if self.steady.has_escaped(arcs[-1].end) else None

    def classify(self, crossing: Crossing) -> list[Point] | str:
        zeros = [
            int(test) for test in np.flatnonzero(crossing.flipped) if replace(crossing, test=int(test)).is_continuous
        ]
        kinds = dict.fromkeys(self._type_at(crossing, test) for test in zeros)
        return [Point(kind, self, crossing.solution) for kind in kinds if kind]

    def _type_at(self, crossing: Crossing, test: int) -> str:
        if test < len(self.types):
            return self.types[test]
        exponents = self._others(crossing.solution.z, crossing.solution.exponents)
        turning = abs(exponents[test - len(self.types)].imag)
        if self.field.discrete:
            return self.crossed[0 if turning < _REAL else 1 if turning > np.pi - _REAL else 2]
        # Rounding splits a double zero into a pair, whose frequency is far below those nearby.
        nearby = max(
            np.abs(side.exponents).min(initial=np.inf, where=side.exponents.imag != 0)
            for side in (crossing.arc.start, crossing.arc.end)
        )
        return self.crossed[2 if turning > _REAL * nearby else 0]

    def describe(self, solution: Solution) -> dict[str, Any]:
        return self.steady.describe(solution)


class SingularCurve(SteadyCurve):
    """Folds, or a map's flips: the least singular value of the Jacobian, antiperiodic for a flip, is zero."""

    def __init__(self, steady: Steady, kind: str) -> None:
        super().__init__(steady, kind)
        self._flips = kind == "period-doubling"
        double = "resonance-1:2" if self._flips else "resonance-1:1" if self.field.discrete else "bogdanov-takens"
        self.types = ("" if self._flips else "cusp", double)
        self.crossed = (
            ("fold-flip", "", "") if self._flips else ("", "fold-flip", "" if self.field.discrete else "zero-hopf")
        )
        self.smooth_tests = (1,)

    def critical_values(self, z: Array) -> list[complex]:
        return [-1 if self._flips else int(self.field.discrete)]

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
        _, left, right = self._null_vectors(z)
        scale = self.steady.scales.at(self.steady.orbit(z))
        sides = np.array([left * scale, right / scale])
        sides /= np.linalg.norm(sides, axis=(1, 2), keepdims=True)
        if near is not None and near.orientation is not None:
            sides *= np.where((sides * near.orientation).sum(axis=(1, 2), keepdims=True) < 0, -1, 1)
        left = sides[0] / scale
        right = sides[1] * scale
        following = np.roll(right, -1, axis=0)
        if self._flips:
            following[-1] *= -1
            return self._solution(z, tangent, [1.0, (left * following).sum()], sides)
        bend = (left * self.field.along(self.steady.orbit(z), self.parameters(z), right)[0]).sum()
        overlap = (left * following).sum()
        solution = self._solution(z, tangent, [bend, overlap], sides)
        solution.noise[0] = 1e-12 * np.abs(left.ravel() @ np.abs(self.steady.equations(z)[1] / self.weights(z))).max()
        return solution

    def _type_at(self, crossing: Crossing, test: int) -> str:
        """The null vectors' overlap also jumps where two simple zeros pass, so the eigenvalues decide."""
        if test == 1:
            here, start, end = map(self._second_gap, (crossing.solution, crossing.arc.start, crossing.arc.end))
            return self.types[1] if here < _SECOND_ZERO * max(start, end) else ""
        return super()._type_at(crossing, test)

    def _second_gap(self, solution: Solution) -> float:
        others = self._others(solution.z, solution.exponents)
        gaps = np.abs((np.exp(others) if self.field.discrete else others) - self.critical_values(solution.z)[0])
        return float(gaps.min(initial=np.inf))


class HopfCurve(SteadyCurve):
    """Two eigenvalues have the sum 0 and the product k, the squared frequency, which is a further unknown.

    For a map they have the product 1 and the sum 2(1 - k). Both stay regular where the pair turns real.
    """

    critical = 2

    def __init__(self, steady: Steady, z: Array) -> None:
        super().__init__(steady, "torus" if steady.field.discrete else "hopf")
        if self.field.discrete:
            self.types = ("bautin", "resonance-1:1", "resonance-1:2", "resonance-1:3", "resonance-1:4")
        else:
            self.types = ("bautin", "bogdanov-takens")
            self.crossed = ("zero-hopf", "", "double-hopf")
        # The first Lyapunov coefficient has a pole at most of the other points.
        self.smooth_tests = tuple(range(1, len(self.types) + self.field.size - 2))
        self._unit = 3.0 if self.field.discrete else 3 * np.abs(self._blocks(z)).max() ** 2

    def start(self, z: Array, frequency: float) -> Array:
        """The unknowns, from those of the equilibrium and the frequency, or a map's angle."""
        return np.insert(z, -2, 1 - np.cos(frequency) if self.field.discrete else frequency**2)

    def frequency(self, z: Array) -> float:
        return float(np.arccos(np.clip(1 - z[-3], -1, 1)) if self.field.discrete else np.sqrt(max(z[-3], 0)))

    def critical_values(self, z: Array) -> list[complex]:
        k = z[-3]
        centre, square = (1 - k, k * (k - 2)) if self.field.discrete else (0, -k)
        return [centre + np.sqrt(square + 0j), centre - np.sqrt(square + 0j)]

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
        upper, lower = self.critical_values(z)
        first = int(np.abs(values - upper).argmin())
        gaps = np.abs(values - (values[first].conj() if values[first].imag else lower))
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
        frequency = self.frequency(z)
        is_resonant = self.field.discrete and np.abs(z[-3] - np.array([1, 1.5, 2])).min() < _RESONANT
        if frequency == 0 or is_resonant or is_repeated(exponents, 1j * frequency):
            return np.nan
        return first_lyapunov(self.field, self.steady.orbit(z), self.parameters(z), frequency, self.steady.scales)

    def solution(self, z: Array, tangent: Array, near: Solution | None) -> Solution:
        k = z[-3]
        solution = self._solution(z, tangent, [0, k, 2 - k, 1.5 - k, 1 - k][: len(self.types)], None)
        coefficient = self._coefficient(z, solution.exponents)
        if np.isfinite(coefficient):
            solution.tests[0] = coefficient
        else:
            solution.tests[0] = near.tests[0] if near else 0
            solution.noise[0] = np.inf
        return solution

    def accepts(self, arc: Arc, step: float) -> bool:
        """Beyond its end the curve is one of neutral saddles, so the last step is short."""
        return step < _LAST_STEP or self._room(arc.end) > 0

    def ending(self, arcs: list[Arc]) -> End | None:
        if self._room(arcs[-1].end) < 0:
            return End.RESONANCE if self.field.discrete else End.TAKENS
        return super().ending(arcs)

    def _room(self, solution: Solution) -> float:
        """How far k is from where the pair turns real."""
        return float(min(solution.z[-3], 2 - solution.z[-3] if self.field.discrete else np.inf))

    def _type_at(self, crossing: Crossing, test: int) -> str:
        # A coefficient that is zero all along the curve, as in a map that keeps areas, has no zeros.
        sides = crossing.arc.start, crossing.before, crossing.after, crossing.arc.end
        is_undefined = (
            np.isinf([side.noise[0] for side in sides[1:3]]).any() or min(abs(side.tests[0]) for side in sides) < 1e-290
        )
        return "" if test == 0 and is_undefined else super()._type_at(crossing, test)

    def is_real(self, solution: Solution) -> bool:
        return bool(self._room(solution) > -1e-9 * self._unit)

    def describe(self, solution: Solution) -> dict[str, Any]:
        frequency = self.frequency(solution.z)
        coefficient = solution.tests[0] if np.isfinite(solution.noise[0]) else np.nan
        kept = {**super().describe(solution), "frequency": frequency / self.period, "first_lyapunov": coefficient}
        return {**kept, "angle": frequency} if self.field.discrete else kept
