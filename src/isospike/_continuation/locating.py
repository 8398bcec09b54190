"""Finds every zero of the test functions along a branch, also those that hide inside one step."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from isospike._continuation.arclength import between, span
from isospike._continuation.branch import Arc, Crossing, Node, Problem
from isospike._continuation.field import Array

_APART = 1e-6  # zeros closer than this along a branch count as one point
_VALLEY_ROUNDS = 12


def crossings(problem: Problem, arcs: list[Arc]) -> tuple[list[Arc], list[Crossing]]:
    """The arcs, divided so that a node lies on each zero, and those zeros in order."""
    arcs = _with_valleys_searched(problem, arcs)
    signs = _trusted_signs([arcs[0].start, *(arc.end for arc in arcs)], problem.field.count == 1)
    divided, found = [], []
    for arc, before, after in zip(arcs, signs, signs[1:], strict=False):
        arc.start.tests = (np.abs(arc.start.tests) + 1e-300) * before
        arc.end.tests = (np.abs(arc.end.tests) + 1e-300) * after
        inside = _zeros(problem, arc, arc.start, arc.end, before != after, 0)
        nodes = [arc.start, *(crossing.node for crossing in inside), arc.end]
        divided += [Arc(a, b, arc.smooth) for a, b in pairwise(nodes) if a is not b]
        found += inside
    return divided, found


def _trusted_signs(nodes: list[Node], on_a_line: bool) -> Array:
    """The signs of the tests, where a change counts only if it leads from one clear value to another."""
    tests = np.array([node.tests for node in nodes])
    clear = np.abs(tests) > np.array([node.noise for node in nodes])
    signs = np.where(tests > 0, 1.0, -1.0)
    for column, sure in zip(signs.T, clear.T, strict=True):
        anchors = np.flatnonzero(sure)
        if not len(anchors):
            column[:] = 1 if column.sum() > 0 else -1
            continue
        column[: anchors[0]], column[anchors[-1] :] = column[anchors[0]], column[anchors[-1]]
        for gap in np.flatnonzero(np.diff(anchors) > 1):
            first, last = anchors[gap], anchors[gap + 1]
            column[first + np.argmax(column[first : last + 1] == column[last]) : last] = column[last]
    # A range may begin or end exactly on a point.
    for end, inner in ((0, 1), (-1, -2)) if on_a_line else ():
        on_zero = (np.abs(tests[end]) < 1e-11 * np.abs(tests[inner])) & clear[inner]
        on_zero[len(nodes[end].exponents) :] = False
        signs[end, on_zero] = -signs[inner, on_zero]
    return signs


def _with_valleys_searched(problem: Problem, arcs: list[Arc]) -> list[Arc]:
    """Halve each arc in which a test could dip to zero and return: two points might lie in it."""
    sizes = [span(problem, arc.start, arc.end) + 1e-300 for arc in arcs]
    for _ in range(_VALLEY_ROUNDS):
        suspects = _valleys(arcs, np.array(sizes))
        for index in reversed(suspects):
            arc = arcs[index]
            if middle := between(problem, arc.start, arc.end, 0.5):
                arcs[index : index + 1] = [Arc(arc.start, middle), Arc(middle, arc.end)]
                sizes[index : index + 1] = [sizes[index] / 2] * 2
        if not suspects:
            break
    return arcs


def _valleys(arcs: list[Arc], sizes: Array) -> list[int]:
    """Arcs in which the slopes on both sides, if continued, reach zero with room to spare."""
    nodes = [arcs[0].start, *(arc.end for arc in arcs)]
    tests, noise = np.array([node.tests for node in nodes]), np.array([node.noise for node in nodes])
    slopes = np.diff(tests, axis=0) / sizes[:, None]
    ahead, behind = np.zeros_like(slopes), np.zeros_like(slopes)
    ahead[1:], behind[:-1] = -tests[1:-1] / slopes[:-1], tests[1:-1] / slopes[1:]
    clear = np.abs(tests) > noise
    dips = (tests[:-1] * tests[1:] > 0) & clear[:-1] & clear[1:] & (ahead >= 0) & (behind >= 0)
    # At an end of the branch only one side is known, and a mere slope towards zero is no valley.
    dips[[0, -1]] &= (sizes[[0, -1]] > 1e-3)[:, None] & (len(arcs) > 1)
    suspect = (dips & (ahead + behind < 1.5 * sizes[:, None])).any(axis=1) & (sizes > 10 * _APART)
    return [int(index) for index in np.flatnonzero(suspect) if arcs[index].smooth]


def _zeros(problem: Problem, arc: Arc, start: Node, end: Node, changed: Array, depth: int) -> list[Crossing]:
    """The zeros between two nodes. Looking to both sides of each shows up others that cancelled out."""
    if not changed.any():
        return []
    test = next((index for index in problem.smooth_tests if changed[index]), int(changed.argmax()))
    if not arc.smooth or depth > 6 or not min(start.noise[test], end.noise[test]) < np.inf:
        return [Crossing(end, start, end, arc, test)]
    node = _root(problem, start, end, test)
    before, after = _beside(problem, start, node, -1), _beside(problem, node, end, 1)

    def within(a: Node, b: Node) -> list[Crossing]:
        clear = (np.abs(a.tests) > a.noise) | (np.abs(b.tests) > b.noise) | changed
        return _zeros(problem, arc, a, b, ((a.tests > 0) != (b.tests > 0)) & clear, depth + 1)

    here = Crossing(node, before, after, arc, test)
    return [*within(start, before), *([here] if here.flipped.any() else []), *within(after, end)]


def _beside(problem: Problem, start: Node, end: Node, side: int) -> Node:
    """A node just after `start` (side 1) or just before `end` (side -1)."""
    far = end if side > 0 else start
    fraction = _APART / (span(problem, start, end) + 1e-300)
    return (fraction < 0.5 and between(problem, start, end, fraction if side > 0 else 1 - fraction)) or far


def _root(problem: Problem, start: Node, end: Node, test: int) -> Node:
    """Regula falsi in Anderson and Björck's form, with bisection when it lags."""
    bracket, values = [start, end], [abs(start.tests[test]), abs(end.tests[test])]
    last_side, lagging = -1, 0
    for _ in range(70):
        size = span(problem, *bracket)
        low, high = (abs(node.tests[test]) for node in bracket)
        if size * min(low, high) <= problem.precision * (low + high) and (size < 1e-3 or last_side >= 0):
            break
        fraction = values[0] / (values[0] + values[1])
        if lagging >= 2 or not 0 < fraction < 1:
            fraction, lagging = 0.5, 0
        left, right = bracket
        if (node := between(problem, left, right, fraction) or between(problem, left, right, 0.45)) is None:
            break
        side = int((node.tests[test] > 0) == (end.tests[test] > 0))
        shrink = 1 - abs(node.tests[test] / bracket[side].tests[test])
        if side == last_side:
            values[1 - side] *= shrink if shrink > 0 else 0.5
        lagging = 0 if shrink > 0.7 else lagging + 1
        bracket[side], values[side], last_side = node, abs(node.tests[test]), side
    best = min(bracket, key=lambda node: abs(node.tests[test]))
    return replace(best)


def location_error(problem: Problem, crossing: Crossing) -> float | None:
    """How far the parameters move if the point is computed more finely; None if it then is not there."""
    node, before, after, test = crossing.node, crossing.before, crossing.after, crossing.test
    finer = problem.refined(node)
    if finer is None or (finer is not node and np.abs(finer.exponents.real).min() > 1e-3):
        # A multiplier can sweep across the unit circle too fast to be caught twice. Its two sides must hold.
        for side in (crossing.arc.start, crossing.arc.end):
            again = problem.refined(side)
            if again is None or np.abs(again.exponents - side.exponents)[side.exponents.real > -3].max(initial=0) > 0.5:
                return None
    if finer is None:
        return np.nan
    here = problem.parameters(node.z)
    shift = np.abs(problem.parameters(finer.z) - here).max()
    moved = max(np.abs(problem.parameters(other.z) - here).max() for other in (before, after))
    if crossing.is_continuous:
        moved *= 2 * abs(finer.tests[test] / (after.tests[test] - before.tests[test]))
    return float(shift + moved + 4 * np.spacing(np.abs(here).max()))
