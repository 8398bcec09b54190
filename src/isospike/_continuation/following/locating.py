"""Finds every zero of the test functions along a branch, also those that hide inside one step."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from isospike._continuation.following.arclength import between, on_cubic, span
from isospike._continuation.following.branch import Arc, ContinuationProblem, Crossing, Solution
from isospike._continuation.following.effort import is_overdrawn
from isospike._equilibria.vector_field import Array

# Tuned on the problems in tests/continuation.
_ON_ZERO = 1e-11  # of a test's value one step away
_VALLEY_REACH = 1.5  # arc lengths, within which the two slopes must reach zero
_SHORT_ARC = 1e-3  # across which a test is as good as linear
_DEEPEST = 6  # zeros within zeros of one arc
_ROOT_ITERATIONS = 70  # enough for bisection to reach rounding
_GOOD_SHRINK = 0.7  # of the test in one iteration; two worse ones are followed by bisection
_ON_CIRCLE = 1e-3  # the logarithm of a critical multiplier
_RELEVANT = -3  # logarithms of multipliers below this may differ between meshes
_AGREEMENT = 0.5  # of the others

_APART = 1e-6  # zeros closer than this along a branch count as one point
_VALLEY_ROUNDS = 12
# Within about the cube root of rounding from a branch point, Newton's method gives noise, or the other branch.
_CLEAR_OF_BRANCH_POINT = 2e-4
# For cycles the error of the mesh takes the place of rounding.
CLEAR_OF_BRANCHING_CYCLES = 3e-3
_REACHED = 1e-5  # a test at its root, relative to its change along the arc
_BRISK = 1e-2  # a pace of the parameter, in ranges, that rules out a canard
_HOLDS_BRANCH_POINT = 0.02  # an arc this short that holds one is not halved, lest a solution fall too near

#: Gives the solution at a fraction of the way between two others.
Sampler: TypeAlias = Callable[[Solution, Solution, float], Solution | None]


def crossings(problem: ContinuationProblem, arcs: list[Arc]) -> tuple[list[Arc], list[Crossing]]:
    """The arcs, divided so that a solution lies on each zero, and those zeros in order."""
    arcs = _with_valleys_searched(problem, arcs)
    signs = _trusted_signs([arcs[0].start, *(arc.end for arc in arcs)], problem.field.count == 1)
    divided = []
    found = []
    for arc, before, after in zip(arcs, signs, signs[1:], strict=False):
        arc.start.tests = (np.abs(arc.start.tests) + 1e-300) * before
        arc.end.tests = (np.abs(arc.end.tests) + 1e-300) * after
        inside = _zeros(problem, arc, arc.start, arc.end, before != after)
        solutions = [arc.start, *(crossing.solution for crossing in inside), arc.end]
        divided += [Arc(a, b, arc.smooth) for a, b in pairwise(solutions) if a is not b]
        found += inside
    return divided, found


def _trusted_signs(solutions: list[Solution], on_a_line: bool) -> Array:
    """The signs of the tests, where a change counts only if it leads from one clear value to another."""
    tests = np.array([solution.tests for solution in solutions])
    clear = np.abs(tests) > np.array([solution.noise for solution in solutions])
    signs = np.where(tests > 0, 1.0, -1.0)
    for column, sure in zip(signs.T, clear.T, strict=True):
        anchors = np.flatnonzero(sure)
        if not len(anchors):
            column[:] = 1 if column.sum() > 0 else -1
            continue
        column[: anchors[0]], column[anchors[-1] :] = column[anchors[0]], column[anchors[-1]]
        for gap in np.flatnonzero(np.diff(anchors) > 1):
            first = anchors[gap]
            last = anchors[gap + 1]
            column[first + np.argmax(column[first : last + 1] == column[last]) : last] = column[last]
    # A range may begin or end exactly on a point.
    for end, inner in ((0, 1), (-1, -2)) if on_a_line else ():
        on_zero = (np.abs(tests[end]) < _ON_ZERO * np.abs(tests[inner])) & clear[inner]
        on_zero[len(solutions[end].exponents) :] = False
        signs[end, on_zero] = -signs[inner, on_zero]
    return signs


def _with_valleys_searched(problem: ContinuationProblem, arcs: list[Arc]) -> list[Arc]:
    """Halve each arc in which a test could dip to zero and return: two points might lie in it."""
    sizes = [span(problem, arc.start, arc.end) + 1e-300 for arc in arcs]
    for _ in range(_VALLEY_ROUNDS):
        suspects = [] if is_overdrawn() else _valleys(arcs, np.array(sizes), problem.has_branch_test)
        for index in reversed(suspects):
            arc = arcs[index]
            if middle := between(problem, arc.start, arc.end, 0.5):
                arcs[index : index + 1] = [Arc(arc.start, middle), Arc(middle, arc.end)]
                sizes[index : index + 1] = [sizes[index] / 2] * 2
        if not suspects:
            break
    return arcs


def _valleys(arcs: list[Arc], sizes: Array, has_branch_test: bool) -> list[int]:
    """Arcs in which the slopes on both sides, if continued, reach zero with room to spare."""
    solutions = [arcs[0].start, *(arc.end for arc in arcs)]
    tests = np.array([solution.tests for solution in solutions])
    noise = np.array([solution.noise for solution in solutions])
    slopes = np.diff(tests, axis=0) / sizes[:, None]
    ahead = np.zeros_like(slopes)
    behind = np.zeros_like(slopes)
    ahead[1:] = -tests[1:-1] / slopes[:-1]
    behind[:-1] = tests[1:-1] / slopes[1:]
    clear = np.abs(tests) > noise
    dips = (tests[:-1] * tests[1:] > 0) & clear[:-1] & clear[1:] & (ahead >= 0) & (behind >= 0)
    # At an end of the branch only one side is known, and a mere slope towards zero is no valley.
    dips[[0, -1]] &= (sizes[[0, -1]] > _SHORT_ARC)[:, None] & (len(arcs) > 1)
    suspect = (dips & (ahead + behind < _VALLEY_REACH * sizes[:, None])).any(axis=1) & (sizes > 10 * _APART)
    if has_branch_test:
        suspect &= (tests[:-1, -1] * tests[1:, -1] > 0) | (sizes > _HOLDS_BRANCH_POINT)
    return [int(index) for index in np.flatnonzero(suspect) if arcs[index].smooth]


def _zeros(
    problem: ContinuationProblem,
    arc: Arc,
    start: Solution,
    end: Solution,
    changed: Array,
    depth: int = 0,
    sampler: Sampler | None = None,
) -> list[Crossing]:
    """The zeros between two solutions. Looking to both sides of each shows up others that cancelled out."""
    if not changed.any():
        return []
    test = next((index for index in problem.smooth_tests if changed[index]), int(changed.argmax()))
    if not arc.smooth or is_overdrawn() or depth > _DEEPEST or not min(start.noise[test], end.noise[test]) < np.inf:
        return [Crossing(end, start, end, arc, test)]

    def within(a: Solution, b: Solution, sampler: Sampler | None = sampler) -> list[Crossing]:
        clear = (np.abs(a.tests) > a.noise) | (np.abs(b.tests) > b.noise) | changed
        return _zeros(problem, arc, a, b, ((a.tests > 0) != (b.tests > 0)) & clear, depth + 1, sampler)

    sample = sampler or partial(between, problem)
    around = None if sampler else _branch_point_test(problem, start, end, changed)
    solution = None if around and problem.has_branch_test else _root(problem, start, end, test, sample)
    # Interpolating cycles is only of second order, since their meshes slide. It serves where Newton's method cannot.
    if solution is None or (around and not _is_on_course(solution, start, end, test)):
        left, right = _around_branch_point(problem, start, end, *(around or (test, 0)))
        return [*within(start, left), *within(left, right, partial(_interpolated, problem)), *within(right, end)]
    before = _beside(problem, start, solution, -1, sample)
    after = _beside(problem, solution, end, 1, sample)
    here = Crossing(solution, before, after, arc, test)
    return [*within(start, before), *([here] if here.flipped.any() else []), *within(after, end)]


def _branch_point_test(
    problem: ContinuationProblem, start: Solution, end: Solution, changed: Array
) -> tuple[int, float] | None:
    """If a branch point lies between two solutions: the test that is zero there, and how far to keep from it."""
    if problem.has_branch_test:
        return (-1, _CLEAR_OF_BRANCH_POINT) if changed[-1] else None
    if problem.fold_test is None or not changed[problem.fold_test]:
        return None
    paces = np.array([start.tangent[-1], end.tangent[-1]]) / problem.field.width[0]
    goes_on = paces[0] * paces[1] > 0 and np.abs(paces).min() > _BRISK
    return (problem.fold_test, CLEAR_OF_BRANCHING_CYCLES) if goes_on else None


def _is_on_course(root: Solution, start: Solution, end: Solution, test: int) -> bool:
    """Whether a root was reached, and on the branch that its two ends are on."""
    paces = sorted(side.tangent[-1] / root.tangent[-1] for side in (start, end))
    is_zero = abs(root.tests[test]) < _REACHED * abs(end.tests[test] - start.tests[test])
    return bool(is_zero and paces[0] < 1.2 and paces[1] > 0.8)


def _around_branch_point(
    problem: ContinuationProblem, start: Solution, end: Solution, test: int, clearance: float
) -> list[Solution]:
    """Two solutions that enclose a branch point closely, but are clear of it."""
    bracket = [start, end]
    for _ in range(_VALLEY_ROUNDS):
        left, right = bracket
        size = span(problem, left, right)
        if size < 5 * clearance:
            break
        root = 1 / (1 + abs(right.tests[test] / left.tests[test]))
        margin = max(clearance / size, min(size, 0.1))
        for fraction in (root - margin, root + margin):
            if 0 < fraction < 1 and (solution := between(problem, left, right, fraction)):
                side = int((solution.tests[test] > 0) == (end.tests[test] > 0))
                bracket[side] = solution
                if side:
                    break
    return bracket


def _interpolated(problem: ContinuationProblem, start: Solution, end: Solution, fraction: float) -> Solution:
    """A solution of the cubic. On the curved branch of a pitchfork an eigenvalue touches zero, and must not cross."""
    solution = problem.solution(*on_cubic(problem, start, end, fraction), start)
    agree = (start.tests > 0) == (end.tests > 0)
    solution.tests = np.where(
        agree, (np.abs(solution.tests) + 1e-300) * np.where(start.tests > 0, 1, -1), solution.tests
    )
    return solution


def _beside(problem: ContinuationProblem, start: Solution, end: Solution, side: int, sample: Sampler) -> Solution:
    """A solution just after `start` (side 1) or just before `end` (side -1)."""
    far = end if side > 0 else start
    fraction = _APART / (span(problem, start, end) + 1e-300)
    return (fraction < 0.5 and sample(start, end, fraction if side > 0 else 1 - fraction)) or far


def _root(problem: ContinuationProblem, start: Solution, end: Solution, test: int, sample: Sampler) -> Solution:
    """Regula falsi in Anderson and Björck's form, with bisection when it lags."""
    bracket = [start, end]
    values = [abs(start.tests[test]), abs(end.tests[test])]
    last_side = -1
    lagging = 0
    for _ in range(_ROOT_ITERATIONS):
        size = span(problem, *bracket)
        low, high = (abs(solution.tests[test]) for solution in bracket)
        if size * min(low, high) <= problem.precision * (low + high) and (size < _SHORT_ARC or last_side >= 0):
            break
        fraction = values[0] / (values[0] + values[1])
        if lagging >= 2 or not 0 < fraction < 1:
            fraction = 0.5
            lagging = 0
        left, right = bracket
        solution = sample(left, right, fraction) or sample(left, right, 0.45)
        if solution is None:
            break
        side = int((solution.tests[test] > 0) == (end.tests[test] > 0))
        shrink = 1 - abs(solution.tests[test] / bracket[side].tests[test])
        if side == last_side:
            values[1 - side] *= shrink if shrink > 0 else 0.5
        lagging = 0 if shrink > _GOOD_SHRINK else lagging + 1
        bracket[side] = solution
        values[side] = abs(solution.tests[test])
        last_side = side
    best = min(bracket, key=lambda solution: abs(solution.tests[test]))
    return replace(best)


def location_error(problem: ContinuationProblem, crossing: Crossing) -> float | None:
    """How far the parameters move if the point is computed more finely; None if it then is not there."""
    solution = crossing.solution
    before = crossing.before
    after = crossing.after
    test = crossing.test
    finer = problem.refined(solution)
    if finer is None or (finer is not solution and np.abs(finer.exponents.real).min(initial=np.inf) > _ON_CIRCLE):
        # A multiplier can sweep across the unit circle too fast to be caught twice. Its two sides must hold.
        for side in (crossing.arc.start, crossing.arc.end):
            again = problem.refined(side)
            if (
                again is None
                or np.abs(again.exponents - side.exponents)[side.exponents.real > _RELEVANT].max(initial=0) > _AGREEMENT
            ):
                return None
    if finer is None:
        return np.nan
    here = problem.parameters(solution.z)
    shift = np.abs(problem.parameters(finer.z) - here).max()
    moved = max(np.abs(problem.parameters(other.z) - here).max() for other in (before, after))
    if crossing.is_continuous:
        moved *= 2 * abs(finer.tests[test] / (after.tests[test] - before.tests[test]))
    return float(shift + moved + 4 * np.spacing(np.abs(here).max()))
