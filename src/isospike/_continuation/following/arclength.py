"""Pseudo-arclength correction: the solutions across a direction, between two others, or with given features."""

from collections.abc import Sequence

import numpy as np

from isospike._continuation.following.branch import Arc, ContinuationProblem, Solution
from isospike._continuation.following.effort import spend
from isospike._equilibria.vector_field import Array

# Tuned on the problems in tests/continuation.
_ITERATIONS = 9  # Newton steps from a prediction, which usually takes three
_PATIENT_ITERATIONS = 30  # and from a rough guess
_PATIENT_UPDATE = 0.2  # the longest update from a rough guess
_QUADRATIC = 1e-6  # below this, the next update is predicted from the last two
_NOISE = 2e-7  # an update this small that no longer shrinks is rounding
_STAGNANT = 0.6  # the ratio of two updates at which they no longer shrink
_CONVERGED = 1e-10  # an update that needs no other after it
_LEAST_CONTRACTION = 0.9  # of each update; a shorter step is cheaper than slow convergence
_STRAY = 0.2  # of a chord: a solution this far from the cubic is on another branch
_TANGENT_SLACK = 0.05  # radians
_EXACT_CUBIC = 1e-4  # so near an end, the cubic's error is at the level of rounding
_NEAREST_ARCS = 3  # searched for a given solution
_REFINEMENTS = 8  # of an arc, in that search
_SPECTRUM = 3  # what the eigenvalues and the rest of a step cost, in Newton iterations; measured

_SAME = 2e-5  # the distance between features below which two solutions are one


def length(vector: Array) -> float:
    return float(np.sqrt(vector @ vector))


def corrected(
    problem: ContinuationProblem, guess: Array, direction: Array, near: Solution | None = None, *, patient: bool = False
) -> Solution | None:
    """The solution in the plane through `guess` across `direction`, or None if Newton's method fails.

    A rough guess needs the iteration to be `patient`: longer, damped, and allowed to falter.
    """
    weights = problem.weights(guess)
    border = direction * weights**2 / length(direction * weights)
    z = guess
    last = np.inf
    try:
        for _ in range(_PATIENT_ITERATIONS if patient else _ITERATIONS):
            spend(problem.effort(z))
            update, tangent = problem.newton(z, weights, border)
            size = length(update * weights)
            if not np.isfinite(size) or not np.isfinite(tangent).all():
                return None
            z = z + update * (min(1, _PATIENT_UPDATE / size) if patient and size else 1)
            is_converging = size < _QUADRATIC and size * size < problem.precision * last < np.inf
            is_rounding_noise = _STAGNANT * last < size < _NOISE
            if size < _CONVERGED or is_converging or is_rounding_noise:
                spend(_SPECTRUM * problem.effort(z))
                return problem.solution(z, tangent / length(tangent * weights), near)
            if size > (1 if last == np.inf else _LEAST_CONTRACTION * last) and not patient:
                return None
            last = size
    except np.linalg.LinAlgError:
        pass
    return None


def axis(z: Array, index: int) -> Array:
    """The direction of one unknown."""
    direction = np.zeros_like(z)
    direction[index] = 1
    return direction


def span(problem: ContinuationProblem, start: Solution, end: Solution) -> float:
    return length((end.z - start.z) * problem.weights(start.z))


def on_cubic(problem: ContinuationProblem, start: Solution, end: Solution, fraction: float) -> tuple[Array, Array]:
    """The unknowns, and roughly the tangent, at a fraction of the way along the cubic through two solutions."""
    weights = problem.weights(start.z)
    s = fraction
    chord = end.z - start.z
    size = length(chord * weights)
    leaving, arriving = (solution.tangent / length(solution.tangent * weights) for solution in (start, end))
    bulge = (1 - s) * (size * leaving - chord) - s * (size * arriving - chord)
    return start.z + s * chord + s * (1 - s) * bulge, (1 - s) * leaving + s * arriving


def between(problem: ContinuationProblem, start: Solution, end: Solution, fraction: float) -> Solution | None:
    """The solution at a fraction of the way between two others."""
    weights = problem.weights(start.z)
    size = length((end.z - start.z) * weights)
    guess, direction = on_cubic(problem, start, end, fraction)
    solution = corrected(problem, guess, direction, start)
    if solution is not None and length((solution.z - guess) * weights) < _STRAY * size + 1e-9:
        # Beside a branch point the equations hardly determine the tangent.
        steady = (
            angle(solution.tangent, direction, weights)
            < 2 * angle(start.tangent, end.tangent, weights) + _TANGENT_SLACK
        )
        return solution if steady else problem.solution(solution.z, direction, start)
    # On a branch point itself Newton's method is singular, but a short cubic is as good as exact.
    return problem.solution(guess, direction, start) if size * fraction * (1 - fraction) < _EXACT_CUBIC else None


def angle(one: Array, other: Array, weights: Array) -> float:
    one = one * weights
    other = other * weights
    return float(np.arccos(min(1, max(-1, one @ other / (length(one) * length(other))))))


def chord_distances(arcs: Sequence[Arc], features: Array) -> Array:
    starts = np.array([arc.start.features for arc in arcs])
    chords = np.array([arc.end.features for arc in arcs]) - starts
    squares = (chords**2).sum(axis=1) + 1e-300
    fractions = np.clip(((features - starts) * chords).sum(axis=1) / squares, 0, 1)
    return np.asarray(np.linalg.norm(starts + fractions[:, None] * chords - features, axis=1))


def lies_on(problem: ContinuationProblem, arcs: Sequence[Arc], features: Array) -> Solution | None:
    """The solution on these arcs that has the given features, if there is one."""
    for index in np.argsort(chord_distances(arcs, features))[:_NEAREST_ARCS]:
        start = arcs[int(index)].start
        end = arcs[int(index)].end
        for _ in range(_REFINEMENTS):
            for solution in (start, end):
                if length(solution.features - features) < _SAME:
                    return solution
            chord = end.features - start.features
            fraction = (features - start.features) @ chord / (chord @ chord + 1e-300)
            gap = length(start.features + fraction * chord - features)
            if not 0 < fraction < 1 or gap > 2 * fraction * (1 - fraction) * length(chord) + _SAME:
                break
            if (middle := between(problem, start, end, fraction)) is None:
                break
            start, end = (middle, end) if (features - middle.features) @ chord > 0 else (start, middle)
    return None


def passing(problem: ContinuationProblem, arc: Arc, features: Array) -> Solution | None:
    """As `lies_on`, for one arc that is most likely far away."""
    is_near = length(arc.end.features - features) < 1.5 * length(arc.end.features - arc.start.features)
    return lies_on(problem, [arc], features) if is_near else None
