"""The walk along a branch: predict along the tangent, correct across it, adapt the step."""

from collections.abc import Callable

import numpy as np

from isospike._continuation.following.arclength import angle, corrected, length, passing, span
from isospike._continuation.following.branch import Arc, ContinuationProblem, End, Solution
from isospike._continuation.following.edges import is_at_edge, up_to_edge
from isospike._equilibria.vector_field import Array

# Tuned on the problems in tests/continuation.
_FEWEST_IN_LOOP = 3  # arcs
_AWAY = 5e-4  # in features
_MOST_GROWTH = 2.0  # of the step
_GROWTH_AFTER_FAILURE = 1.2
_SHRINK = 0.4  # of a step that failed
_MOST_BEND = 2.5  # times the turn that is aimed at
_CORNER_GAP = 1e-3  # the longest arc that may cut a corner
_STRAIGHT = 0.02  # radians, beyond a corner

_FIRST_STEP = 0.01
_SHORTEST_STEP = 1e-9
_CORNER_STEP = 1e-6


def follow(
    problem: ContinuationProblem, seed: Solution, steps: int, watch: Callable[[list[Arc]], End | None]
) -> tuple[list[Arc], End]:
    """Walk from `seed` along its tangent. Whatever stops the walk, even Ctrl-C, the arcs so far are returned."""
    arcs: list[Arc] = []
    solution = seed
    step = _FIRST_STEP
    has_left = False
    try:
        while len(arcs) < steps:
            start = problem.adapted(solution)
            arc, step = _advance(problem, start, step, is_exact=start is solution)
            if arc is None:
                return arcs, End.RANGE if is_at_edge(problem, solution) else problem.stalling(arcs)
            if (edge := up_to_edge(problem, arc)) is not None:
                return arcs + edge[0], edge[1]
            # Beside a doubling the features hardly move at first, which is no return.
            has_left |= length(arc.start.features - seed.features) > _AWAY
            if has_left and len(arcs) > _FEWEST_IN_LOOP and (closing := passing(problem, arc, seed.features)):
                return [*arcs, Arc(arc.start, closing)], End.CLOSED
            arcs.append(arc)
            if reason := problem.ending(arcs) or watch(arcs):
                return arcs, reason
            solution = arc.end
    except KeyboardInterrupt:
        return arcs, End.INTERRUPTED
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
            bend = max(angle(tangent, end.tangent, weights), 2 * drift)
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
    if not angle(onward, tangent, weights) > problem.turn:
        return None
    for direction in (onward, -onward):
        end = corrected(problem, solution.z + 30 * _CORNER_STEP * direction, direction, solution)
        if end and span(problem, solution, end) < _CORNER_GAP and angle(end.tangent, direction, weights) < _STRAIGHT:
            return end
    return None
