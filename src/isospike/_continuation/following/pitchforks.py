"""The tip of a pitchfork of cycles, seen from its curved branch.

There the parameter turns back while a multiplier touches 1 without crossing. Newton's method is singular, so
solutions close to the tip are noise, and would show a fold. It is placed by interpolation instead.
"""

from itertools import pairwise

import numpy as np

from isospike._continuation.following.arclength import between, on_cubic, span
from isospike._continuation.following.branch import Arc, ContinuationProblem, Point, Solution
from isospike._continuation.following.locating import CLEAR_OF_BRANCHING_CYCLES

# Tuned on the problems in tests/continuation.
_LEAST_PACE = 1e-7  # of the parameter, in ranges: in a canard, less is the error of the mesh
_TOUCHING = 1e-2  # the logarithm of the multiplier at the interpolated tip
_ROUNDS = 8


def with_tips(problem: ContinuationProblem, arcs: list[Arc]) -> tuple[list[Arc], list[Point]]:
    """The arcs, divided at each tip, and the branch points there."""
    divided = []
    points = []
    for arc in arcs:
        if problem.fold_test is None or not _turns_without_fold(problem, arc) or not (found := _tip(problem, arc)):
            divided.append(arc)
            continue
        left, tip, right = found
        divided += [Arc(a, b) for a, b in pairwise([arc.start, left, tip, right, arc.end]) if a is not b]
        error = max(abs(side.z[-1] - tip.z[-1]) for side in (left, right))
        points.append(Point("branch", problem, tip, error=error))
    return divided, points


def _turns_without_fold(problem: ContinuationProblem, arc: Arc) -> bool:
    ends = arc.start, arc.end
    paces = np.array([end.tangent[-1] for end in ends]) / problem.field.width[0]
    tests, noise = np.array([(end.tests[problem.fold_test], end.noise[problem.fold_test]) for end in ends]).T
    is_clear = (np.abs(paces) > _LEAST_PACE).all() and (np.abs(tests) > noise).all()
    return bool(is_clear and paces[0] * paces[1] < 0 and (tests[0] > 0) == (tests[1] > 0))


def _tip(problem: ContinuationProblem, arc: Arc) -> tuple[Solution, Solution, Solution] | None:
    """The tip, between two solutions that are clear of it. None if the turn is a fold after all."""
    bracket = [arc.start, arc.end]
    for _ in range(_ROUNDS):
        left, right = bracket
        root = 1 / (1 + abs(right.tangent[-1] / left.tangent[-1]))
        size = span(problem, left, right)
        if size < 4 * CLEAR_OF_BRANCHING_CYCLES:
            break
        margin = max(CLEAR_OF_BRANCHING_CYCLES / size, 0.15)
        for fraction in (root - margin, root + margin):
            if 0 < fraction < 1 and (solution := between(problem, left, right, fraction)):
                side = int((solution.tangent[-1] > 0) == (arc.end.tangent[-1] > 0))
                bracket[side] = solution
                if side:
                    break
    tests, noise = np.array([(end.tests[problem.fold_test], end.noise[problem.fold_test]) for end in (left, right)]).T
    if (np.abs(tests) > 10 * noise).all() and (tests[0] > 0) != (tests[1] > 0):
        return None
    tip = problem.solution(*on_cubic(problem, left, right, root), left)
    if not np.abs(tip.exponents).min(initial=np.inf) < _TOUCHING:
        return None
    for solution in (left, tip, right):
        is_faint = np.abs(solution.tests) < np.maximum(100 * solution.noise, np.abs(left.tests) * (solution is tip))
        solution.noise = np.where(is_faint, np.inf, solution.noise)
    return left, tip, right
