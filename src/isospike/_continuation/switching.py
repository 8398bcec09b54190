"""The first solution on each branch that leaves a special point."""

from collections.abc import Iterator

import numpy as np

from isospike._continuation.cycles.mesh import FEWEST, base_times
from isospike._continuation.cycles.modes import flipping_modes
from isospike._continuation.cycles.problem import Cycles
from isospike._continuation.following.arclength import axis, corrected, length
from isospike._continuation.following.branch import ContinuationProblem, Point, Solution
from isospike._continuation.following.orbits import SMALLEST, Orbits
from isospike._continuation.following.spectra import null_directions, symmetric_directions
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
        z = np.concatenate([values, values + problem.shift, widths, widths, p], axis=None)
        for mode in flipping_modes(problem, solution, point.multiplicity):
            direction = np.concatenate([mode, -mode, np.zeros(2 * len(widths) + 1)], axis=None)
            doubled = problem.repeated(2)
            yield doubled, launched(doubled, z, direction, close=True)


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


def tangents(problem: Steady | Cycles, z: Array, count: int) -> list[Array]:
    """Orthonormal directions in which the equations stay satisfied: one along a branch, more at a branch point."""
    weights = problem.weights(z)
    if isinstance(problem, Steady):
        return list(null_directions(problem.equations(z)[1] * weights[:-1, None] / weights, count) / weights)
    rows, moves = problem.linearised(z, weights)
    basis = null_directions(rows[:, :-1], count) @ moves[:, :-1].T * weights
    return list(np.linalg.qr(basis.T)[0].T / weights)


def _across(problem: Steady | Cycles, solution: Solution, multiplicity: int) -> list[Array]:
    weights = problem.weights(solution.z)
    basis = np.array(tangents(problem, solution.z, multiplicity + 1)) * weights
    basis = null_directions((basis @ (solution.tangent * weights))[None], multiplicity) @ basis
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


def _doubled_orbits(problem: Steady, solution: Solution, multiplicity: int) -> Iterator[Start]:
    orbit = problem.orbit(solution.z)
    p = problem.parameters(solution.z)
    doubled = Steady(problem.field, problem.scales, 2 * len(orbit))
    scale = problem.scales.at(orbit).ravel()
    basis = null_directions(
        problem.antiperiodic_jacobian(solution.z)[:, : orbit.size] * scale / scale[:, None], multiplicity
    )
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
    single = problem.repeated(0.5)
    return single, single.settled(at_fixed_parameter(single, problem.first_part(solution.z, 0.5)))


def at_fixed_parameter(problem: ContinuationProblem, z: Array) -> Solution | None:
    return corrected(problem, z, axis(z, -1), patient=True)
