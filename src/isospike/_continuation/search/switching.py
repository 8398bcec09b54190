"""The first solution on each branch that leaves a special point."""

from collections.abc import Iterator

import numpy as np

from isospike._continuation.cycles import collocation
from isospike._continuation.cycles.mesh import AT_GAUSS, FEWEST, base_times
from isospike._continuation.cycles.problem import Cycles
from isospike._continuation.following.arclength import axis, corrected, length
from isospike._continuation.following.branch import ContinuationProblem, Point, Solution
from isospike._continuation.following.orbits import SMALLEST, Orbits
from isospike._continuation.following.spectra import symmetric_directions
from isospike._continuation.steady.normal_forms import eigenvectors
from isospike._continuation.steady.problem import Steady
from isospike._equilibria.vector_field import Array

# Tuned on the problems in tests/continuation.
_MULTIPLE_OFFSET = 0.03  # from a multiple branch point
_ATTEMPTS = 4  # each nearer to the point
_NEARER = 6
_STRAY = 0.05  # a first solution this far away is on another branch
_TOO_CLOSE = 1e-8  # in ranges of the parameter
_CLOSE_ENOUGH = 3e-5

#: A branch's equations and its first solution, or None where none was found.
Start = tuple[Orbits, Solution | None]


def offshoots(point: Point, tolerance: float) -> Iterator[Start]:
    problem = point.problem
    solution = point.solution
    assert isinstance(problem, Steady | Cycles)
    if point.type == "branch":
        for direction in _across(problem, solution, point.multiplicity):
            # Where several branches leave together, only terms of high order tell them apart.
            size = SMALLEST if point.multiplicity == 1 else _MULTIPLE_OFFSET
            yield problem, launched(problem, solution.z, direction, size=size)
            yield problem, launched(problem, solution.z, -direction, size=size)
    elif point.type == "hopf":
        assert isinstance(problem, Steady)
        for cycles, z, direction in small_cycles(problem, point, tolerance):
            yield cycles, launched(cycles, z, direction, close=True)
    elif isinstance(problem, Steady):
        yield from _doubled_orbits(problem, solution, point.multiplicity)
    else:
        values, widths, p = problem.parts(solution.z)
        z = np.concatenate([values, values, widths, widths, p], axis=None)
        for mode in flipping_modes(problem, solution, point.multiplicity):
            direction = np.concatenate([mode, -mode, np.zeros(2 * len(widths) + 1)], axis=None)
            yield problem, launched(problem, z, direction, close=True)


def launched(
    problem: ContinuationProblem, z: Array, direction: Array, *, close: bool = False, size: float = SMALLEST
) -> Solution | None:
    """The solution a little way from `z` in `direction`; if `close`, at nearly the same parameters too."""
    unit = direction / length(direction * problem.weights(z))
    found = None
    for _ in range(_ATTEMPTS):
        solution = corrected(problem, z + size * unit, unit, patient=True)
        if solution is not None and length((solution.z - z) * problem.weights(z)) < max(_STRAY, 10 * size):
            moved = np.abs(problem.parameters(solution.z - z) / problem.field.width).max()
            found = solution
            if close and 1e-15 < moved < _TOO_CLOSE and size == SMALLEST:
                # So near the point, the equations are too close to singular.
                size *= 10
                continue
            if not close or moved < _CLOSE_ENOUGH:
                break
        size /= _NEARER
    return found


def kernel(matrix: Array, size: int) -> Array:
    """Rows that span the `size` directions which `matrix` stretches least."""
    return np.asarray(np.linalg.svd(matrix)[2][-size:])


def _across(problem: Steady | Cycles, solution: Solution, multiplicity: int) -> list[Array]:
    weights = problem.weights(solution.z)
    if isinstance(problem, Steady):
        scaled = problem.equations(solution.z)[1] * weights[:-1, None] / weights
        basis = kernel(scaled, multiplicity + 1)
    else:
        rows, moves = problem.linearised(solution.z, weights)
        basis = kernel(rows[:, :-1], multiplicity + 1) @ moves[:, :-1].T * weights
        basis = np.linalg.qr(basis.T)[0].T
    basis = kernel((basis @ (solution.tangent * weights))[None], multiplicity) @ basis
    return [each / weights for each in symmetric_directions(basis, basis[:, : problem.field.size])]


def small_cycles(problem: Steady, point: Point, tolerance: float) -> Iterator[tuple[Cycles, Array, Array]]:
    """The equilibrium at a Hopf point as a cycle of no size, and each direction in which that can grow."""
    field = problem.field
    x = problem.orbit(point.solution.z)[0]
    p = point.parameters
    frequency = point.values["frequency"]
    scale = problem.scales.at(x)
    matrix = field.linear(x, p)[1][:, : field.size] * scale / scale[:, None]
    modes = np.linalg.qr(eigenvectors(matrix, 1j * frequency, point.multiplicity)[0].T)[0].T
    phases = base_times(np.linspace(0, 2 * np.pi, FEWEST + 1))
    widths = np.full(FEWEST, np.log(2 * np.pi / frequency / FEWEST))
    z = np.concatenate([np.tile(x, len(phases)), widths, p])
    for mode in symmetric_directions(modes, modes):
        # A state that hardly moved among the equilibria may still swing widely.
        shares = np.sort(np.abs(mode)[np.abs(mode) > 1e-9])
        floor = scale * np.maximum(1, np.abs(mode) / shares[(len(shares) - 1) // 2])
        wave = np.outer(np.exp(1j * phases), mode * scale).real
        yield Cycles(field, problem.scales, floor, tolerance), z, np.append(wave, np.zeros(FEWEST + len(p)))


def flipping_modes(problem: Cycles, solution: Solution, multiplicity: int) -> list[Array]:
    """At the base points of the mesh, the perturbations that one period turns into their negatives."""
    orbit = problem.orbit(solution.z)
    sizes = problem.sizes(solution.z)
    n = problem.field.size
    jacobians = problem.field.linear(AT_GAUSS @ orbit.values, problem.parameters(solution.z))[1][..., :n]
    jacobians = jacobians * orbit.widths[:, None, None, None] * sizes / sizes[:, None]
    conditions, responses = collocation.general_solution(jacobians, jacobians[..., :0], -np.ones(n))
    basis = kernel(conditions, multiplicity)
    return [responses @ first * sizes for first in symmetric_directions(basis, basis)]


def _doubled_orbits(problem: Steady, solution: Solution, multiplicity: int) -> Iterator[Start]:
    orbit = problem.orbit(solution.z)
    p = problem.parameters(solution.z)
    doubled = Steady(problem.field, problem.scales, 2 * len(orbit))
    scale = problem.scales.at(orbit).ravel()
    basis = kernel(problem.antiperiodic_jacobian(solution.z)[:, : orbit.size] * scale / scale[:, None], multiplicity)
    for mode in symmetric_directions(basis, basis[:, : problem.field.size]):
        direction = np.concatenate([mode * scale, -mode * scale, [0]])
        yield doubled, launched(doubled, np.concatenate([orbit, orbit, p], axis=None), direction, close=True)


def parent(problem: Orbits, solution: Solution, at_hopf: bool) -> Start:
    """The equilibrium, or the cycle of half the period, that a branch has shrunk onto."""
    p = problem.parameters(solution.z)
    if isinstance(problem, Steady):
        half = Steady(problem.field, problem.scales, problem.period // 2)
        return half, at_fixed_parameter(half, np.append(np.mean(np.split(problem.orbit(solution.z), 2), axis=0), p))
    assert isinstance(problem, Cycles)
    orbit = problem.orbit(solution.z)
    if at_hopf:
        steady = Steady(problem.field, problem.scales)
        return steady, at_fixed_parameter(steady, np.append(orbit.mean(orbit.values), p))
    edges = np.append(orbit.edges[orbit.edges < 0.4999 * orbit.period], orbit.period / 2)
    z = np.concatenate([orbit.at(base_times(edges)), np.log(np.diff(edges)), p], axis=None)
    return problem, problem.settled(at_fixed_parameter(problem, z))


def at_fixed_parameter(problem: ContinuationProblem, z: Array) -> Solution | None:
    return corrected(problem, z, axis(z, -1), patient=True)
