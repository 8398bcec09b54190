"""How a branch of cycles ends when its period grows without bound.

Towards a homoclinic orbit the parameter converges exponentially in the period, and the orbit creeps up to a
saddle. Towards a saddle-node on the circle it converges as 1/period², and there is no equilibrium to meet.
"""

import numpy as np

from isospike._continuation.cycles.unknowns import CycleUnknowns
from isospike._continuation.following.branch import Arc, End, Solution
from isospike._equilibria.equations import equilibrium_near
from isospike._equilibria.vector_field import Array

# Tuned on the problems in tests/continuation.
_TOUCHING = 1e-8  # distances to a saddle are in sizes of the orbit
_TOUCHING_IN_PLANE = 1e-5
_CLOSE = 3e-4
NEARBY = 3e-3  # where rounding stops a branch early
_SECOND_SADDLE = 1e-2
_APART = 0.2  # of two saddles
_SLOWING = 1e-4  # drifts are in ranges for each e-fold of the period
_STOPPED = 1e-6
_POWER_SLACK = 0.1  # around the power -2 of a saddle-node
_GHOST = 30  # the least eigenvalue times the period, which is a few pi beside a saddle-node
_ARRIVED = 1e-5  # of the range
_FEWEST_ARCS = 10  # from which an end can be judged

_LONGEST = np.log(1e6)  # times the period at which the branch started


def drift(problem: CycleUnknowns, solution: Solution) -> Array:
    """The rate of the parameters in the logarithm of the period; infinite unless the period grows."""
    widths = np.exp(problem.parts(solution.z)[1])
    growth = widths @ problem.parts(solution.tangent)[1] / widths.sum()
    return np.asarray(problem.parameters(solution.tangent) / max(growth, 0.0))


def infinite_period(problem: CycleUnknowns, arcs: list[Arc]) -> End | None:
    solutions = [arc.end for arc in arcs[-3:]]
    periods = np.log([problem.orbit(solution.z).period for solution in (arcs[0].start, *solutions)])
    if periods[-1] - periods[0] > _LONGEST:
        return End.LONG_PERIOD
    # The parameter converges at least as fast as the orbit nears the saddle. In a plane it need not
    # converge at all: the curve goes on beside one of homoclinic orbits.
    z = solutions[-1].z
    touched = nearby_saddle(problem, z, within=_TOUCHING_IN_PLANE if problem.field.count == 2 else _TOUCHING)
    if touched is not None and periods[-1] > periods[-2]:
        return _connection(problem, z, touched)
    drifts = np.array([np.abs(drift(problem, solution) / problem.field.width).max() for solution in solutions])
    if len(solutions) < 3 or not drifts.max() < _SLOWING:
        return None
    if (saddle := nearby_saddle(problem, z)) is not None:
        return _connection(problem, z, saddle) if drifts[-2:].max() < 0.1 * problem.tolerance else None
    powers = np.diff(np.log(drifts)) / np.diff(periods[1:])
    if drifts[-1] < _STOPPED and np.abs(powers + 2).max() < _POWER_SLACK:
        jacobian = problem.field.linear(slowest_state(problem, z), problem.parameters(z))[1]
        if np.abs(np.linalg.eigvals(jacobian[:, : problem.field.size])).min() * np.exp(periods[-1]) < _GHOST:
            return End.CIRCLE
    return None


def _connection(problem: CycleUnknowns, z: Array, saddle: Array) -> End:
    return End.HOMOCLINIC if nearby_saddle(problem, z, saddle, _SECOND_SADDLE) is None else End.HETEROCLINIC


def lost_at_saddle(problem: CycleUnknowns, arcs: list[Arc]) -> End | None:
    """For a branch that rounding has stopped: whether it touches a saddle, with the parameter at rest."""
    if len(arcs) < _FEWEST_ARCS or (saddle := nearby_saddle(problem, arcs[-1].end.z, within=NEARBY)) is None:
        return None
    has_arrived = (remaining(problem, arcs) < _ARRIVED * problem.field.width).all()
    return _connection(problem, arcs[-1].end.z, saddle) if has_arrived else None


def remaining(problem: CycleUnknowns, arcs: list[Arc]) -> Array:
    """How far the parameters moved since the period was a tenth shorter: a bound on what is to come."""
    solutions = [arc.end for arc in reversed(arcs)]
    shorter = 0.9 * problem.orbit(solutions[0].z).period
    count = next(
        (index for index, solution in enumerate(solutions) if problem.orbit(solution.z).period < shorter),
        len(solutions),
    )
    return np.asarray(np.ptp([problem.parameters(solution.z) for solution in solutions[: count + 1]], axis=0))


def slowest_state(problem: CycleUnknowns, z: Array, away_from: Array | None = None) -> Array:
    orbit = problem.orbit(z)
    sizes = problem.detail(z)[: problem.field.size]
    speeds = np.abs(orbit.velocity / sizes).max(axis=2)
    if away_from is not None:
        speeds[np.abs(problem.scales.turns.shortest(orbit.values - away_from) / sizes).max(axis=2) < _APART] = np.inf
    return np.asarray(orbit.values.reshape(-1, len(sizes))[speeds.argmin()])


def nearby_saddle(
    problem: CycleUnknowns, z: Array, away_from: Array | None = None, within: float = _CLOSE
) -> Array | None:
    """The saddle that the orbit all but touches, if there is one."""
    field = problem.field
    p = problem.parameters(z)
    sizes = problem.detail(z)[: problem.field.size]
    x = equilibrium_near(field, slowest_state(problem, z, away_from), p, sizes, within)
    if x is None:
        return None
    growth = np.linalg.eigvals(field.linear(x, p)[1][:, : field.size]).real
    return x if growth.min() < 0 < growth.max() else None
