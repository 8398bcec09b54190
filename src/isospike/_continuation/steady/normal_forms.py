"""The first Lyapunov coefficient, which says whether a Hopf or Neimark-Sacker point is gentle or abrupt."""

import numpy as np

from isospike._equilibria.polarisation import cubic_form
from isospike._equilibria.scales import Scales
from isospike._equilibria.vector_field import Array, VectorField

# Tuned on the problems in tests/continuation.
_REPEATED = 1e-7  # the relative gap that rounding opens in a double eigenvalue
_CANCELLED = 1e-11  # a sum, relative to its terms


def criticality(coefficient: float) -> str:
    return "subcritical" if coefficient > 0 else "supercritical" if coefficient < 0 else "degenerate"


def is_repeated(exponents: Array, value: complex) -> bool:
    return bool(np.count_nonzero(np.abs(exponents - value) < _REPEATED * abs(value)) > 1)


def eigenvectors(matrix: Array, target: complex, count: int = 1) -> tuple[Array, Array]:
    """Rows of right and of left eigenvectors for the eigenvalues nearest to `target`, with left·right = 1."""
    rows = []
    for side in (matrix, matrix.T):
        values, vectors = np.linalg.eig(side)
        rows.append(vectors[:, np.argsort(np.abs(values - target))[:count]].T)
    return rows[0], np.linalg.solve(rows[1] @ rows[0].T, rows[1])


class _Jet:
    """The second and third derivatives at one state, as forms on complex vectors in scaled units."""

    def __init__(self, field: VectorField, x: Array, p: Array, scale: Array) -> None:
        self._field = field
        self._x = x
        self._p = p
        self._scale = scale
        self.jacobian = field.linear(x, p)[1][:, : field.size] * scale / scale[:, None]

    def second(self, v: Array) -> Array:
        """The matrix B(v, ·)."""
        matrix = self._field.jacobian_derivative(self._x, self._p, v * self._scale, self._scale)
        return np.asarray(matrix[:, : len(v)] * self._scale / self._scale[:, None])

    def third(self, q: Array) -> Array:
        return cubic_form(lambda rows: self._field.along(self._x, self._p, rows * self._scale)[1] / self._scale, q)


def first_lyapunov(field: VectorField, orbit: Array, p: Array, angle: float, scales: Scales) -> float:
    """Re c1 for a unit eigenvector in the model's own units, not divided by the frequency, as MatCont has it.

    For a map it is Re(exp(-i angle) c1) of the whole cycle. It is 0 where its terms cancel to rounding.
    """
    orbit = np.roll(orbit, -orbit[:, 0].argmax(), axis=0)
    scale = scales.at(orbit).max(axis=0)
    jets = [_Jet(field, x, p, scale) for x in orbit]
    matrix = identity = np.eye(field.size)
    for jet in jets:
        matrix = jet.jacobian @ matrix
    value, double, zero = np.exp([1j * angle, 2j * angle, 0]) if field.discrete else (1j * angle, 2j * angle, 0)
    try:
        (q,), (left,) = eigenvectors(matrix, value)
        mean, harmonic, _ = _expansion(jets, q, 0 * q, 0 * q)
        mean = np.linalg.solve(zero * identity - matrix, mean)
        harmonic = np.linalg.solve(double * identity - matrix, harmonic)
    except np.linalg.LinAlgError:
        return np.nan
    terms = left * _expansion(jets, q, mean, harmonic)[2] / (2 * value if field.discrete else 2)
    total = terms.sum().real
    return float(total / np.linalg.norm(q * scale) ** 2) if abs(total) > _CANCELLED * np.abs(terms).sum() else 0.0


def _expansion(jets: list[_Jet], q: Array, mean: Array, harmonic: Array) -> tuple[Array, Array, Array]:
    """Carry the terms in w conj(w), w² and w² conj(w) of the centre manifold through each jet in turn."""
    cubic = np.zeros((3, len(q)), dtype=complex)
    for jet in jets:
        matrix = jet.jacobian
        bend = jet.second(q)
        cubic = cubic @ matrix.T + [jet.third(q), 2 * bend @ mean, bend.conj() @ harmonic]
        q, mean, harmonic = matrix @ q, matrix @ mean + bend @ q.conj(), matrix @ harmonic + bend @ q
    return mean, harmonic, cubic
