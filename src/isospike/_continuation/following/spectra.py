"""Eigenvalues and multipliers: test functions, and reading what crossed."""

from dataclasses import dataclass

import numpy as np

from isospike._continuation.following.branch import Crossing
from isospike._equilibria.vector_field import Array

# Tuned on the problems in tests/continuation.
_LEAST_RESOLVED = -15  # the logarithm of a multiplier
_REAL_MULTIPLIER = 1e-7  # its angle: the square root of rounding
_REAL_EIGENVALUE = 1e-12  # relative to the largest
_CRITICAL_PAIR = 1e-2  # its real part, relative to its imaginary part
_MOST_DIRECTIONS = 12
_MOST_CELLS = 4  # that are singled out
_INVOLVED = 0.1  # a state's share, relative to the largest
_PARALLEL = 0.999  # a cosine


def multiplier_tests(exponents: Array, error: float) -> tuple[Array, Array]:
    """Test functions and their noise: the growth rates, then det(M - 1) and det(M + 1).

    The determinants show a multiplier that passes from above +1 to below -1 within one step.
    """
    # The least multipliers are lost in rounding, and their noise must not look like a trend.
    tests = list(np.maximum(exponents.real, _LEAST_RESOLVED))
    noise = [error] * len(exponents)
    multipliers = np.exp(np.clip(exponents.real, -40, 200) + 1j * exponents.imag)
    for target, angle in ((1, 0), (-1, np.pi)):
        gaps = np.abs(multipliers - target) + 1e-300
        beyond = np.count_nonzero((exponents.real > 0) & (np.abs(exponents.imag) == angle))
        size = np.exp(np.clip(np.log(gaps).sum(), -300, 300))
        tests.append(-size if beyond % 2 else size)
        noise.append(size * error * (np.abs(multipliers) / gaps).max(initial=0))
    return np.array(tests), np.array(noise)


@dataclass(frozen=True)
class Change:
    """How many eigenvalues crossed at 0 (multipliers: at +1), at -1, and in complex pairs."""

    steady: int
    flipping: int
    pairs: int


def change_at(crossing: Crossing, multipliers: bool) -> Change:
    counts = []
    for solution in (crossing.before, crossing.after):
        unstable = solution.exponents[solution.tests[: len(solution.exponents)] > 0]
        angles = np.abs(unstable.imag)
        # Rounding splits a double real eigenvalue into a pair with a tiny imaginary part.
        real = angles <= (_REAL_MULTIPLIER if multipliers else _REAL_EIGENVALUE * np.abs(solution.exponents).max())
        flipping = (angles > np.pi - _REAL_MULTIPLIER) & multipliers
        counts.append(np.array([real.sum(), flipping.sum(), (~real & ~flipping).sum()]))
    steady, flips, paired = (int(count) for count in counts[1] - counts[0])
    # Two unstable eigenvalues that merely meet, or part, cross nothing.
    while paired * steady < 0 and abs(steady) >= 2:
        steady = steady + 2 * np.sign(paired)
        paired = paired - 2 * np.sign(paired)
    while paired * flips < 0 and abs(flips) >= 2:
        flips = flips + 2 * np.sign(paired)
        paired = paired - 2 * np.sign(paired)
    # Beside a Bogdanov-Takens point, a pair that is already unstable forms just after the fold.
    here = crossing.solution.exponents
    turning = np.minimum(here.imag, np.pi - here.imag) if multipliers else here.imag
    crosses = (np.abs(here.real) < _CRITICAL_PAIR * turning).any() or not (steady or flips)
    return Change(abs(steady), abs(flips), abs(paired) // 2 if crosses else 0)


def critical_angle(exponents: Array) -> float:
    """The imaginary part of the pair that lies nearest to the boundary of stability."""
    upper = exponents[exponents.imag > 0]
    return float(upper[np.abs(upper.real).argmin()].imag) if len(upper) else 0.0


def null_directions(matrix: Array, count: int) -> Array:
    """Rows that span the directions which `matrix` stretches least."""
    return np.asarray(np.linalg.svd(matrix)[2][-count:])


def symmetric_directions(basis: Array, coordinates: Array) -> list[Array]:
    """Directions, within the span of the rows of `basis`, in which new branches are likely to leave.

    With several, the cause is usually a symmetry between cells, and branches keep a part of it: one cell
    stands out, two move together or in opposition, or a wave travels. `coordinates` are the rows' states.
    """
    if len(basis) == 1:
        return [basis[0]]
    mixtures = np.linalg.pinv(coordinates)
    sizes = np.linalg.norm(mixtures, axis=1)
    strongest = np.argsort(-np.round(sizes / sizes.max(), 2), kind="stable")
    singles = _distinct([mixtures[index] for index in strongest if sizes[index] > _INVOLVED * sizes.max()])[
        :_MOST_CELLS
    ]
    pairs = [(a, b) for index, a in enumerate(singles) for b in singles[:index]]
    mixed = [a + sign * b for a, b in pairs for sign in (1, -1)]
    if np.iscomplexobj(basis):
        across = [(a, b - np.vdot(a, b) * a) for a, b in pairs]
        mixed = [a + 1j * b / np.linalg.norm(b) for a, b in across] + mixed
    return [mixture @ basis for mixture in _distinct(singles + mixed)[:_MOST_DIRECTIONS]]


def _distinct(vectors: list[Array]) -> list[Array]:
    kept: list[Array] = []
    for vector in vectors:
        unit = vector / np.linalg.norm(vector)
        if np.isfinite(unit).all() and all(abs(np.vdot(other, unit)) < _PARALLEL for other in kept):
            kept.append(unit)
    return kept
