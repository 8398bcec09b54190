"""Pseudo-arclength continuation: predict along the tangent, correct across it, adapt the step."""

from collections.abc import Callable, Sequence

import numpy as np

from isospike._continuation.branch import Arc, End, Node, Problem
from isospike._continuation.field import Array

_FIRST_STEP = 0.01
_SHORTEST_STEP = 1e-9
_CORNER_STEP = 1e-6
_SAME = 2e-5  # the distance between features below which two solutions are one


def length(vector: Array) -> float:
    return float(np.sqrt(vector @ vector))


def corrected(
    problem: Problem, guess: Array, direction: Array, near: Node | None = None, *, patient: bool = False
) -> Node | None:
    """The solution in the plane through `guess` across `direction`, or None if Newton's method fails.

    A rough guess needs the iteration to be `patient`: longer, damped, and allowed to falter.
    """
    weights = problem.weights(guess)
    border = direction * weights**2 / length(direction * weights)
    z, last = guess, np.inf
    try:
        for _ in range(30 if patient else 9):
            update, tangent = problem.newton(z, weights, border)
            size = length(update * weights)
            if not np.isfinite(size) or not np.isfinite(tangent).all():
                return None
            z = z + update * (min(1, 0.2 / size) if patient and size else 1)
            is_converging = size < 1e-6 and size * size < problem.precision * last < np.inf
            is_rounding_noise = 0.6 * last < size < 2e-7
            if size < 1e-10 or is_converging or is_rounding_noise:
                return problem.node(z, tangent / length(tangent * weights), near)
            if size > (1 if last == np.inf else 0.9 * last) and not patient:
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


def span(problem: Problem, start: Node, end: Node) -> float:
    return length((end.z - start.z) * problem.weights(start.z))


def between(problem: Problem, start: Node, end: Node, fraction: float) -> Node | None:
    """The solution at a fraction of the way between two nodes, from a cubic through both."""
    weights, s = problem.weights(start.z), fraction
    chord = end.z - start.z
    size = length(chord * weights)
    leaving, arriving = (node.tangent / length(node.tangent * weights) for node in (start, end))
    bulge = (1 - s) * (size * leaving - chord) - s * (size * arriving - chord)
    guess, direction = start.z + s * chord + s * (1 - s) * bulge, (1 - s) * leaving + s * arriving
    node = corrected(problem, guess, direction, start)
    if node is not None and length((node.z - guess) * weights) < 0.2 * size + 1e-9:
        # Beside a branch point the equations hardly determine the tangent.
        steady = _angle(node.tangent, direction, weights) < 2 * _angle(leaving, arriving, weights) + 0.05
        return node if steady else problem.node(node.z, direction, start)
    # On a branch point itself Newton's method is singular, but a short cubic is as good as exact.
    return problem.node(guess, direction, start) if size * s * (1 - s) < 1e-4 else None


def _angle(one: Array, other: Array, weights: Array) -> float:
    one, other = one * weights, other * weights
    return float(np.arccos(min(1, max(-1, one @ other / (length(one) * length(other))))))


def chord_distances(arcs: Sequence[Arc], features: Array) -> Array:
    starts = np.array([arc.start.features for arc in arcs])
    chords = np.array([arc.end.features for arc in arcs]) - starts
    squares = (chords**2).sum(axis=1) + 1e-300
    fractions = np.clip(((features - starts) * chords).sum(axis=1) / squares, 0, 1)
    return np.asarray(np.linalg.norm(starts + fractions[:, None] * chords - features, axis=1))


def lies_on(problem: Problem, arcs: Sequence[Arc], features: Array) -> Node | None:
    """The solution on these arcs that has the given features, if there is one."""
    for index in np.argsort(chord_distances(arcs, features))[:3]:
        start, end = arcs[int(index)].start, arcs[int(index)].end
        for _ in range(8):
            for node in (start, end):
                if length(node.features - features) < _SAME:
                    return node
            chord = end.features - start.features
            fraction = (features - start.features) @ chord / (chord @ chord + 1e-300)
            gap = length(start.features + fraction * chord - features)
            if not 0 < fraction < 1 or gap > 2 * fraction * (1 - fraction) * length(chord) + _SAME:
                break
            if (middle := between(problem, start, end, fraction)) is None:
                break
            start, end = (middle, end) if (features - middle.features) @ chord > 0 else (start, middle)
    return None


def follow(problem: Problem, seed: Node, steps: int, watch: Callable[[list[Arc]], End | None]) -> tuple[list[Arc], End]:
    """Walk from `seed` along its tangent. Whatever stops the walk, the arcs so far are returned."""
    arcs: list[Arc] = []
    node, step = seed, _FIRST_STEP
    while len(arcs) < steps:
        start = problem.adapted(node)
        arc, step = _advance(problem, start, step, is_exact=start is node)
        if arc is None:
            return arcs, End.RANGE if _is_at_edge(problem, node) else problem.stalling(arcs)
        if (edge := _edge(problem, arc)) is not None:
            return arcs + edge, End.RANGE
        is_back = length(arc.end.features - seed.features) < 1.5 * length(arc.end.features - node.features)
        if len(arcs) > 3 and is_back and (closing := lies_on(problem, [arc], seed.features)):
            return [*arcs, Arc(arc.start, closing)], End.CLOSED
        arcs.append(arc)
        if reason := problem.ending(arcs) or watch(arcs):
            return arcs, reason
        node = arc.end
    return arcs, End.STEPS


def _advance(problem: Problem, node: Node, step: float, is_exact: bool) -> tuple[Arc | None, float]:
    """One arc, as long as `step` if that is safe, and the step to try next."""
    weights = problem.weights(node.z)
    tangent = node.tangent / length(node.tangent * weights)
    step = min(step, problem.reach(node.z, tangent))
    growth, tried_corner = 2.0, False
    while step > _SHORTEST_STEP:
        guess = node.z + step * tangent
        if (end := corrected(problem, guess, tangent, node)) is not None:
            # A corrector that moves far, though the tangent is unchanged, has jumped to another branch.
            drift = (length((end.z - guess) * weights) - 1e-6 * min(1, 1e3 * step)) / step
            bend = max(_angle(tangent, end.tangent, weights), 2 * drift)
            if bend < 2.5 * problem.turn and problem.accepts(Arc(node, end), step):
                return Arc(node, end), step * min(growth, max(0.5, problem.turn / (bend + 1e-9)))
        if not is_exact and growth < 2:
            # On a sensitive orbit, the move to a new mesh can outweigh the step.
            return _advance(problem, corrected(problem, node.z, tangent, node) or node, step, is_exact=True)
        if step < _CORNER_STEP and not tried_corner:
            tried_corner = True
            if (end := _round_corner(problem, node, tangent)) is not None:
                return Arc(node, end, smooth=False), 10 * _CORNER_STEP
        step, growth = step * 0.4, 1.2
    return None, step


def _round_corner(problem: Problem, node: Node, tangent: Array) -> Node | None:
    """The far side of a kink, such as abs, min and max make, which may even turn the branch back."""
    weights = problem.weights(node.z)
    beyond = node.z + 4 * _CORNER_STEP * tangent
    try:
        onward = problem.newton(beyond, weights, tangent * weights**2)[1]
    except np.linalg.LinAlgError:
        return None
    onward = onward / length(onward * weights)
    if not _angle(onward, tangent, weights) > problem.turn:
        return None
    for direction in (onward, -onward):
        end = corrected(problem, node.z + 30 * _CORNER_STEP * direction, direction, node)
        if end and span(problem, node, end) < 1e-3 and _angle(end.tangent, direction, weights) < 0.02:
            return end
    return None


def _is_at_edge(problem: Problem, node: Node) -> bool:
    """Equations are often singular at the very end of a range, as when a time constant reaches zero."""
    field, p = problem.field, problem.parameters(node.z)
    return bool((np.minimum(p - field.low, field.high - p) < 1e-5 * field.width).any())


def _edge(problem: Problem, arc: Arc) -> list[Arc] | None:
    """None if the arc stays in range; otherwise its part up to the edge."""
    field, start, end = problem.field, arc.start, arc.end
    if field.contains(problem.parameters(end.z)):
        return None
    for _ in range(12):
        p, q = problem.parameters(start.z), problem.parameters(end.z)
        edge = np.clip(q, field.low, field.high)
        fractions = np.where(edge != q, (edge - p) / (q - p), np.inf)
        which = int(fractions.argmin())
        if abs(edge - p)[which] < 1e-4 * field.width[which] and start is not arc.start:
            break
        if abs(edge - q)[which] < 1e-4 * field.width[which] or not 1e-9 < fractions[which] < 1:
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
