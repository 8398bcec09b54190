"""The first solution on each branch that leaves a special point."""

from collections.abc import Iterator

import numpy as np

from isospike._continuation import collocation
from isospike._continuation.arclength import axis, corrected, length
from isospike._continuation.branch import Node, Point, Problem
from isospike._continuation.cycles import Cycles
from isospike._continuation.field import Array
from isospike._continuation.mesh import AT_GAUSS, FEWEST, node_times
from isospike._continuation.normal_forms import eigenvectors
from isospike._continuation.orbits import SMALLEST, Orbits
from isospike._continuation.spectra import symmetric_directions
from isospike._continuation.steady import Steady

#: A branch's equations and its first solution, or None where none was found.
Start = tuple[Orbits, Node | None]


def offshoots(point: Point, tolerance: float) -> Iterator[Start]:
    problem, node = point.problem, point.node
    assert isinstance(problem, Steady | Cycles)
    if point.type == "branch":
        for direction in _across(problem, node, point.multiplicity):
            # Where several branches leave together, only terms of high order tell them apart.
            size = SMALLEST if point.multiplicity == 1 else 0.03
            yield problem, launched(problem, node.z, direction, size=size)
            yield problem, launched(problem, node.z, -direction, size=size)
    elif point.type == "hopf":
        assert isinstance(problem, Steady)
        for cycles, z, direction in small_cycles(problem, point, tolerance):
            yield cycles, launched(cycles, z, direction, close=True)
    elif isinstance(problem, Steady):
        yield from _doubled_orbits(problem, node, point.multiplicity)
    else:
        values, widths, p = problem.parts(node.z)
        z = np.concatenate([values, values, widths, widths, p], axis=None)
        for mode in flipping_modes(problem, node, point.multiplicity):
            direction = np.concatenate([mode, -mode, np.zeros(2 * len(widths) + 1)], axis=None)
            yield problem, launched(problem, z, direction, close=True)


def launched(
    problem: Problem, z: Array, direction: Array, *, close: bool = False, size: float = SMALLEST
) -> Node | None:
    """The solution a little way from `z` in `direction`; if `close`, at nearly the same parameters too."""
    unit, found = direction / length(direction * problem.weights(z)), None
    for _ in range(4):
        node = corrected(problem, z + size * unit, unit, patient=True)
        if node is not None and length((node.z - z) * problem.weights(z)) < max(0.05, 10 * size):
            moved = np.abs(problem.parameters(node.z - z) / problem.field.width).max()
            found = node
            if close and 1e-15 < moved < 1e-8 and size == SMALLEST:
                # So near the point, the equations are too close to singular.
                size *= 10
                continue
            if not close or moved < 3e-5:
                break
        size /= 6
    return found


def kernel(matrix: Array, size: int) -> Array:
    """Rows that span the `size` directions which `matrix` stretches least."""
    return np.asarray(np.linalg.svd(matrix)[2][-size:])


def _across(problem: Steady | Cycles, node: Node, multiplicity: int) -> list[Array]:
    weights = problem.weights(node.z)
    if isinstance(problem, Steady):
        scaled = problem.equations(node.z)[1] * weights[:-1, None] / weights
        basis = kernel(scaled, multiplicity + 1)
    else:
        rows, moves = problem.linearised(node.z, weights)
        basis = kernel(rows[:, :-1], multiplicity + 1) @ moves[:, :-1].T * weights
        basis = np.linalg.qr(basis.T)[0].T
    basis = kernel((basis @ (node.tangent * weights))[None], multiplicity) @ basis
    return [each / weights for each in symmetric_directions(basis, basis[:, : problem.field.size])]


def small_cycles(problem: Steady, point: Point, tolerance: float) -> Iterator[tuple[Cycles, Array, Array]]:
    """The equilibrium at a Hopf point as a cycle of no size, and each direction in which that can grow."""
    field, x, p = problem.field, problem.orbit(point.node.z)[0], point.parameters
    frequency, scale = point.values["frequency"], problem.scales.at(x)
    matrix = field.linear(x, p)[1][:, : field.size] * scale / scale[:, None]
    modes = np.linalg.qr(eigenvectors(matrix, 1j * frequency, point.multiplicity)[0].T)[0].T
    phases = node_times(np.linspace(0, 2 * np.pi, FEWEST + 1))
    widths = np.full(FEWEST, np.log(2 * np.pi / frequency / FEWEST))
    z = np.concatenate([np.tile(x, len(phases)), widths, p])
    for mode in symmetric_directions(modes, modes):
        # A state that hardly moved among the equilibria may still swing widely.
        shares = np.sort(np.abs(mode)[np.abs(mode) > 1e-9])
        floor = scale * np.maximum(1, np.abs(mode) / shares[(len(shares) - 1) // 2])
        wave = np.outer(np.exp(1j * phases), mode * scale).real
        yield Cycles(field, problem.scales, floor, tolerance), z, np.append(wave, np.zeros(FEWEST + len(p)))


def flipping_modes(problem: Cycles, node: Node, multiplicity: int) -> list[Array]:
    """At the nodes of the mesh, the perturbations that one period turns into their negatives."""
    orbit, sizes, n = problem.orbit(node.z), problem.sizes(node.z), problem.field.size
    jacobians = problem.field.linear(AT_GAUSS @ orbit.values, problem.parameters(node.z))[1][..., :n]
    jacobians = jacobians * orbit.widths[:, None, None, None] * sizes / sizes[:, None]
    conditions, nodes = collocation.general_solution(jacobians, jacobians[..., :0], -np.ones(n))
    basis = kernel(conditions, multiplicity)
    return [nodes @ first * sizes for first in symmetric_directions(basis, basis)]


def _doubled_orbits(problem: Steady, node: Node, multiplicity: int) -> Iterator[Start]:
    orbit, p = problem.orbit(node.z), problem.parameters(node.z)
    doubled, scale = Steady(problem.field, problem.scales, 2 * len(orbit)), problem.scales.at(orbit).ravel()
    basis = kernel(problem.twisted(node.z)[:, : orbit.size] * scale / scale[:, None], multiplicity)
    for mode in symmetric_directions(basis, basis[:, : problem.field.size]):
        direction = np.concatenate([mode * scale, -mode * scale, [0]])
        yield doubled, launched(doubled, np.concatenate([orbit, orbit, p], axis=None), direction, close=True)


def parent(problem: Orbits, node: Node, at_hopf: bool) -> Start:
    """The equilibrium, or the cycle of half the period, that a branch has shrunk onto."""
    p = problem.parameters(node.z)
    if isinstance(problem, Steady):
        half = Steady(problem.field, problem.scales, problem.period // 2)
        return half, at_fixed_parameter(half, np.append(np.mean(np.split(problem.orbit(node.z), 2), axis=0), p))
    assert isinstance(problem, Cycles)
    orbit = problem.orbit(node.z)
    if at_hopf:
        steady = Steady(problem.field, problem.scales)
        return steady, at_fixed_parameter(steady, np.append(orbit.mean(orbit.values), p))
    edges = np.append(orbit.edges[orbit.edges < 0.4999 * orbit.period], orbit.period / 2)
    z = np.concatenate([orbit.at(node_times(edges)), np.log(np.diff(edges)), p], axis=None)
    return problem, problem.settled(at_fixed_parameter(problem, z))


def at_fixed_parameter(problem: Problem, z: Array) -> Node | None:
    return corrected(problem, z, axis(z, -1), patient=True)
