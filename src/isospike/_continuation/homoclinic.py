"""How a branch of cycles ends when its period grows without bound.

Towards a homoclinic orbit the parameter converges exponentially in the period, and the orbit creeps up to a
saddle. Towards a saddle-node on the circle it converges as 1/period², and there is no equilibrium to meet.
"""

from typing import TYPE_CHECKING

import numpy as np

from isospike._continuation.branch import Arc, End, Node
from isospike._continuation.field import Array

if TYPE_CHECKING:
    from isospike._continuation.cycles import Cycles

_LONGEST = np.log(1e6)  # times the period at which the branch started


def drift(problem: "Cycles", node: Node) -> Array:
    """The rate of the parameters in the logarithm of the period; infinite unless the period grows."""
    widths = np.exp(problem.parts(node.z)[1])
    growth = widths @ problem.parts(node.tangent)[1] / widths.sum()
    return np.asarray(problem.parameters(node.tangent) / max(growth, 0.0))


def infinite_period(problem: "Cycles", arcs: list[Arc]) -> End | None:
    nodes = [arc.end for arc in arcs[-3:]]
    periods = np.log([problem.orbit(node.z).period for node in (arcs[0].start, *nodes)])
    if periods[-1] - periods[0] > _LONGEST:
        return End.LONG_PERIOD
    # The parameter converges at least as fast as the orbit nears the saddle. In a plane it need not
    # converge at all: the curve goes on beside one of homoclinic orbits.
    z = nodes[-1].z
    touched = nearby_saddle(problem, z, within=1e-5 if problem.field.count == 2 else 1e-8)
    if touched is not None and periods[-1] > periods[-2]:
        return _connection(problem, z, touched)
    drifts = np.array([np.abs(drift(problem, node) / problem.field.width).max() for node in nodes])
    if len(nodes) < 3 or not drifts.max() < 1e-4:
        return None
    if (saddle := nearby_saddle(problem, z)) is not None:
        return _connection(problem, z, saddle) if drifts[-2:].max() < 0.1 * problem.tolerance else None
    powers = np.diff(np.log(drifts)) / np.diff(periods[1:])
    if drifts[-1] < 1e-6 and np.abs(powers + 2).max() < 0.1:
        jacobian = problem.field.linear(slowest_state(problem, z), problem.parameters(z))[1]
        if np.abs(np.linalg.eigvals(jacobian[:, : problem.field.size])).min() * np.exp(periods[-1]) < 30:
            return End.CIRCLE
    return None


def _connection(problem: "Cycles", z: Array, saddle: Array) -> End:
    return End.HOMOCLINIC if nearby_saddle(problem, z, saddle, 1e-2) is None else End.HETEROCLINIC


def lost_at_saddle(problem: "Cycles", arcs: list[Arc]) -> End | None:
    """For a branch that rounding has stopped: whether it touches a saddle, with the parameter at rest."""
    if len(arcs) < 10 or (saddle := nearby_saddle(problem, arcs[-1].end.z, within=3e-3)) is None:
        return None
    has_arrived = (remaining(problem, arcs) < 1e-5 * problem.field.width).all()
    return _connection(problem, arcs[-1].end.z, saddle) if has_arrived else None


def remaining(problem: "Cycles", arcs: list[Arc]) -> Array:
    """How far the parameters moved since the period was a tenth shorter: a bound on what is to come."""
    nodes = [arc.end for arc in reversed(arcs)]
    shorter = 0.9 * problem.orbit(nodes[0].z).period
    count = next((index for index, node in enumerate(nodes) if problem.orbit(node.z).period < shorter), len(nodes))
    return np.asarray(np.ptp([problem.parameters(node.z) for node in nodes[: count + 1]], axis=0))


def slowest_state(problem: "Cycles", z: Array, away_from: Array | None = None) -> Array:
    orbit, sizes = problem.orbit(z), problem.detail(z)[: problem.field.size]
    speeds = np.abs(orbit.velocity / sizes).max(axis=2)
    if away_from is not None:
        speeds[np.abs((orbit.values - away_from) / sizes).max(axis=2) < 0.2] = np.inf
    return np.asarray(orbit.values.reshape(-1, len(sizes))[speeds.argmin()])


def nearby_saddle(problem: "Cycles", z: Array, away_from: Array | None = None, within: float = 3e-4) -> Array | None:
    """The saddle that the orbit all but touches, if there is one."""
    field, p, sizes = problem.field, problem.parameters(z), problem.detail(z)[: problem.field.size]
    x = start = slowest_state(problem, z, away_from)
    for _ in range(12):
        rates, jacobian = field.linear(x, p)
        try:
            step = np.linalg.solve(jacobian[:, : field.size], rates)
        except np.linalg.LinAlgError:
            return None
        x = x - step
        if not np.abs((x - start) / sizes).max() < within:
            return None
        if np.abs(step / sizes).max() < 1e-11:
            growth = np.linalg.eigvals(jacobian[:, : field.size]).real
            return x if growth.min() < 0 < growth.max() else None
    return None
