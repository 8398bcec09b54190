"""Pseudo-arclength continuation: predict along the tangent, correct across it, adapt the step."""

from collections.abc import Callable, Sequence

import numpy as np

from isospike._continuation.following.branch import Arc, ContinuationProblem, End, Solution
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
_FEWEST_IN_LOOP = 3  # arcs
_MOST_GROWTH = 2.0  # of the step
_GROWTH_AFTER_FAILURE = 1.2
_SHRINK = 0.4  # of a step that failed
_MOST_BEND = 2.5  # times the turn that is aimed at
_CORNER_GAP = 1e-3  # the longest arc that may cut a corner
_STRAIGHT = 0.02  # radians, beyond a corner
_AT_EDGE = 1e-5  # of the range
_NEAR_EDGE = 1e-4  # of the range: from here, one solve reaches the edge
_EDGE_ROUNDS = 12

_FIRST_STEP = 0.01
_SHORTEST_STEP = 1e-9
_CORNER_STEP = 1e-6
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
            update, tangent = problem.newton(z, weights, border)
            size = length(update * weights)
            if not np.isfinite(size) or not np.isfinite(tangent).all():
                return None
            z = z + update * (min(1, _PATIENT_UPDATE / size) if patient and size else 1)
            is_converging = size < _QUADRATIC and size * size < problem.precision * last < np.inf
            is_rounding_noise = _STAGNANT * last < size < _NOISE
            if size < _CONVERGED or is_converging or is_rounding_noise:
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


def between(problem: ContinuationProblem, start: Solution, end: Solution, fraction: float) -> Solution | None:
    """The solution at a fraction of the way between two solutions, from a cubic through both."""
    weights = problem.weights(start.z)
    s = fraction
    chord = end.z - start.z
    size = length(chord * weights)
    leaving, arriving = (solution.tangent / length(solution.tangent * weights) for solution in (start, end))
    bulge = (1 - s) * (size * leaving - chord) - s * (size * arriving - chord)
    guess = start.z + s * chord + s * (1 - s) * bulge
    direction = (1 - s) * leaving + s * arriving
    solution = corrected(problem, guess, direction, start)
    if solution is not None and length((solution.z - guess) * weights) < _STRAY * size + 1e-9:
        # Beside a branch point the equations hardly determine the tangent.
        steady = _angle(solution.tangent, direction, weights) < 2 * _angle(leaving, arriving, weights) + _TANGENT_SLACK
        return solution if steady else problem.solution(solution.z, direction, start)
    # On a branch point itself Newton's method is singular, but a short cubic is as good as exact.
    return problem.solution(guess, direction, start) if size * s * (1 - s) < _EXACT_CUBIC else None


def _angle(one: Array, other: Array, weights: Array) -> float:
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


def follow(
    problem: ContinuationProblem, seed: Solution, steps: int, watch: Callable[[list[Arc]], End | None]
) -> tuple[list[Arc], End]:
    """Walk from `seed` along its tangent. Whatever stops the walk, the arcs so far are returned."""
    arcs: list[Arc] = []
    solution = seed
    step = _FIRST_STEP
    while len(arcs) < steps:
        start = problem.adapted(solution)
        arc, step = _advance(problem, start, step, is_exact=start is solution)
        if arc is None:
            return arcs, End.RANGE if _is_at_edge(problem, solution) else problem.stalling(arcs)
        if (edge := _edge(problem, arc)) is not None:
            return arcs + edge, End.RANGE
        is_back = length(arc.end.features - seed.features) < 1.5 * length(arc.end.features - solution.features)
        if len(arcs) > _FEWEST_IN_LOOP and is_back and (closing := lies_on(problem, [arc], seed.features)):
            return [*arcs, Arc(arc.start, closing)], End.CLOSED
        arcs.append(arc)
        if reason := problem.ending(arcs) or watch(arcs):
            return arcs, reason
        solution = arc.end
    return arcs, End.STEPS


def _advance(problem: ContinuationProblem, solution: Solution, step: float, is_exact: bool) -> tuple[Arc | None, float]:
    """One arc, as long as `step` if that is safe, and the step to try next."""
    weights = problem.weights(solution.z)
    tangent = solution.tangent / length(solution.tangent * weights)
    step = min(step, problem.reach(solution.z, tangent))
    growth = _MOST_GROWTH
    tried_corner = False
    while step > _SHORTEST_STEP:
        guess = solution.z + step * tangent
        if (end := corrected(problem, guess, tangent, solution)) is not None:
            # A corrector that moves far, though the tangent is unchanged, has jumped to another branch.
            drift = (length((end.z - guess) * weights) - 1e-6 * min(1, 1e3 * step)) / step
            bend = max(_angle(tangent, end.tangent, weights), 2 * drift)
            if bend < _MOST_BEND * problem.turn and problem.accepts(Arc(solution, end), step):
                return Arc(solution, end), step * min(growth, max(0.5, problem.turn / (bend + 1e-9)))
        if not is_exact and growth < 2:
            # On a sensitive orbit, the move to a new mesh can outweigh the step.
            return _advance(problem, corrected(problem, solution.z, tangent, solution) or solution, step, is_exact=True)
        if step < _CORNER_STEP and not tried_corner:
            tried_corner = True
            if (end := _round_corner(problem, solution, tangent)) is not None:
                return Arc(solution, end, smooth=False), 10 * _CORNER_STEP
        step = step * _SHRINK
        growth = _GROWTH_AFTER_FAILURE
    return None, step


def _round_corner(problem: ContinuationProblem, solution: Solution, tangent: Array) -> Solution | None:
    """The far side of a kink, such as abs, min and max make, which may even turn the branch back."""
    weights = problem.weights(solution.z)
    beyond = solution.z + 4 * _CORNER_STEP * tangent
    try:
        onward = problem.newton(beyond, weights, tangent * weights**2)[1]
    except np.linalg.LinAlgError:
        return None
    onward = onward / length(onward * weights)
    if not _angle(onward, tangent, weights) > problem.turn:
        return None
    for direction in (onward, -onward):
        end = corrected(problem, solution.z + 30 * _CORNER_STEP * direction, direction, solution)
        if end and span(problem, solution, end) < _CORNER_GAP and _angle(end.tangent, direction, weights) < _STRAIGHT:
            return end
    return None


def _is_at_edge(problem: ContinuationProblem, solution: Solution) -> bool:
    """Equations are often singular at the very end of a range, as when a time constant reaches zero."""
    field = problem.field
    p = problem.parameters(solution.z)
    return bool((np.minimum(p - field.low, field.high - p) < _AT_EDGE * field.width).any())


def _edge(problem: ContinuationProblem, arc: Arc) -> list[Arc] | None:
    """None if the arc stays in range; otherwise its part up to the edge."""
    field = problem.field
    start = arc.start
    end = arc.end
    if field.contains(problem.parameters(end.z)):
        return None
    for _ in range(_EDGE_ROUNDS):
        p = problem.parameters(start.z)
        q = problem.parameters(end.z)
        edge = np.clip(q, field.low, field.high)
        fractions = np.where(edge != q, (edge - p) / (q - p), np.inf)
        which = int(fractions.argmin())
        if abs(edge - p)[which] < _NEAR_EDGE * field.width[which] and start is not arc.start:
            break
        if abs(edge - q)[which] < _NEAR_EDGE * field.width[which] or not 1e-9 < fractions[which] < 1:
            break
        if (middle := between(problem, start, end, fractions[which])) is None:
            break
        start, end = (middle, end) if field.contains(problem.parameters(middle.z)) else (start, middle)
    if not 1e-9 < fractions[which] <= 1:
        return [] if start is arc.start else [Arc(arc.start, start)]
    guess = start.z + fractions[which] * (end.z - start.z)
    guess[which - field.count] = edge[which]
    outward = axis(guess, which - field.count) * np.sign(q - edge)[which]
    last = corrected(problem, guess, outward, start) or start
    return [] if last is arc.start else [Arc(arc.start, last)]
