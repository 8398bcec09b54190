"""From the end of a run to a solution: one on a known branch, or the seed of a new one."""

import numpy as np

from isospike._continuation.checking.runs import Ending
from isospike._continuation.cycles.mesh import FEWEST, MOST, Profile, base_times, closed
from isospike._continuation.cycles.problem import Cycles
from isospike._continuation.following.arclength import on_cubic
from isospike._continuation.following.branch import Arc, ContinuationProblem
from isospike._continuation.following.effort import spend
from isospike._continuation.steady.problem import Steady
from isospike._continuation.switching import Start, at_fixed_parameter
from isospike._equilibria.equations import equilibrium_near
from isospike._equilibria.scales import Scales
from isospike._equilibria.search import least_period
from isospike._equilibria.vector_field import Array, VectorField

LONGEST_MAP_CYCLE = 64

# Tuned on the problems in benchmarks/continuation.py. Distances are in the sizes of the states.
_AT_EQUILIBRIUM = 2e-3
_APPROACHING = 0.1  # for a run that the engine has proved to be coming to rest
_ON_CYCLE = 0.01
_SAME_PERIOD = 0.02
_CLOSED = 1e-3  # the gap after one period
_SETTLING = (0, 8, 64, 512)  # periods
_ROUGH_MESH = 1e-5  # well above the noise of a run
_MESH_ROUNDS = 8
_SAMPLES = 4000


def has_arrived(run: Ending, problem: ContinuationProblem, arc: Arc) -> bool:
    """Whether the run has ended on the solution that this arc has at its parameter."""
    z = _at_parameter(problem, arc, float(run.p[0]))
    if isinstance(problem, Steady):
        iterates = problem.orbit(z)
        gaps = problem.scales.turns.shortest(iterates - run.final) / problem.scales.at(iterates)
        # About an equilibrium that is hardly damped, the solver's own error can keep a ripple going.
        period_differs = problem.field.discrete and run.regime == "periodic" and run.cycle_time != problem.period
        return bool(np.abs(gaps).max(axis=1).min() < _AT_EQUILIBRIUM) and not period_differs
    assert isinstance(problem, Cycles)
    orbit = problem.orbit(z)
    if run.regime in ("rest", "chaotic") and not problem.field.is_forced:
        return False
    # The engine may count several rounds as one, while a run still alternates about the cycle.
    rounds = run.cycle_time / orbit.period
    if run.regime == "periodic" and not abs(rounds / max(1, round(rounds)) - 1) < _SAME_PERIOD:
        return False
    # The phase that the forcing had at the end of a run is not known.
    known = slice(problem.field.size - problem.field.is_forced)
    sizes = problem.sizes(z)[known]
    points = orbit.divided(np.full(len(orbit.widths), 2)).values.reshape(-1, problem.field.size)
    starts = problem.scales.turns.shortest(points[:-1] - run.final)[:, known] / sizes
    chords = np.diff(points, axis=0)[:, known] / sizes
    fractions = np.clip(-(starts * chords).sum(axis=1) / ((chords**2).sum(axis=1) + 1e-300), 0, 1)
    return bool(np.abs(starts + fractions[:, None] * chords).max(axis=1).min() < _ON_CYCLE)


def _at_parameter(problem: ContinuationProblem, arc: Arc, p: float) -> Array:
    """On the cubic through the arc's ends, which is near enough, and costs no solve."""
    fractions = np.linspace(0, 1, 4)
    values = [
        arc.start.z[-1],
        *(on_cubic(problem, arc.start, arc.end, s)[0][-1] for s in fractions[1:3]),
        arc.end.z[-1],
    ]
    fine = np.linspace(0, 1, 2001)
    gaps = np.vander(fine, 4) @ np.linalg.solve(np.vander(fractions), np.array(values) - p)
    return on_cubic(problem, arc.start, arc.end, float(fine[np.abs(gaps).argmin()]))[0]


def resting_place(field: VectorField, scales: Scales, run: Ending) -> Start:
    problem = Steady(field, scales)
    x = equilibrium_near(field, run.final, run.p, scales.at(run.final), _APPROACHING)
    return problem, None if x is None else at_fixed_parameter(problem, np.append(x, run.p))


def map_cycle(field: VectorField, scales: Scales, run: Ending) -> Start:
    orbit = [run.final]
    while len(orbit) < min(run.cycle_time, LONGEST_MAP_CYCLE):
        orbit.append(field.rates(orbit[-1], run.p))
    problem = Steady(field, scales, len(orbit))
    solution = at_fixed_parameter(problem, np.append(orbit, run.p)) if len(orbit) == run.cycle_time else None
    if solution is not None and (least := least_period(problem.orbit(solution.z), scales)) < len(orbit):
        problem = Steady(field, scales, least)
        solution = at_fixed_parameter(problem, np.append(orbit[:least], run.p))
    return problem, solution


def flow(field: VectorField, x: Array, p: Array, times: Array) -> Array:
    """The states at these times, from the engine."""
    from isospike._integrate.trajectory import trajectory

    spend(2 + len(times) / 1000)
    return trajectory(field.derivatives.equations, x, field.with_fixed(p), times, tolerance=1e-10).values


def extent(field: VectorField, run: Ending) -> tuple[Array, Array]:
    """The least and the greatest values of the states, as the user knows them, on the attractor."""
    span = 2 * run.cycle_time if run.regime == "periodic" else run.time / (100 if run.regime == "unsettled" else 10)
    times = np.arange(_SAMPLES) if field.discrete else np.linspace(0, span, _SAMPLES)
    states = flow(field, run.final, run.p, times)[_SAMPLES // 2 * field.is_forced :]
    shown = field.readout(field.initial + field.turns.shortest(states - field.initial))
    return np.fmin.reduce(shown), np.fmax.reduce(shown)


def flow_cycle(field: VectorField, scales: Scales, tolerance: float, run: Ending) -> Start | None:
    """The cycle on which a run has ended."""
    period = run.cycle_time
    x = run.final
    if field.is_forced:
        # Only a run from the start knows the phase of the forcing.
        forcing = 2 * np.pi / field.rates(x, run.p)[-1]
        period = forcing * max(1, round(period / forcing)) if np.isfinite(period) else forcing
        x = run.start
    for rounds in _SETTLING:
        x = flow(field, x, run.p, np.array([0, rounds * period]))[-1] if rounds else x
        x = field.initial + field.turns.shortest(x - field.initial)
        if not np.isfinite(x).all():
            return None
        states = flow(field, x, run.p, np.linspace(0, period, _SAMPLES))
        gap = field.turns.shortest(states[-1] - x) / (np.ptp(states, axis=0) + _CLOSED * scales.base)
        if np.abs(gap).max() < _CLOSED or (rounds and not field.is_forced):
            break
    found = cycle_through(field, scales, tolerance, x, run.p, period)
    return found and _least(*found)


def cycle_through(
    field: VectorField, scales: Scales, tolerance: float, x: Array, p: Array, period: float
) -> tuple[Cycles, Array] | None:
    """The equations and the unknowns of the cycle that a run from `x` all but closes in this time."""
    times = np.linspace(0, period, _SAMPLES)
    states = flow(field, x, p, times)
    if not np.isfinite(states).all():
        return None
    winding = np.round(field.turns.counted(states[-1] - x)).astype(int).tolist()
    problem = Cycles(field, scales, scales.at(x), tolerance, winding)
    sizes = np.ptp(states, axis=0) + _CLOSED * scales.base
    # The first mesh gives half of its intervals to time, and half to distance.
    travelled = np.append(0, np.cumsum(np.abs(np.diff(states, axis=0) / sizes).max(axis=1)))
    shares = times / period + travelled / (travelled[-1] + 1e-300)
    edges = np.interp(np.linspace(0, shares[-1], min(MOST, FEWEST + int(3 * travelled[-1])) + 1), shares, times)
    for _ in range(_MESH_ROUNDS):
        moments = np.append(base_times(edges), period)
        states = flow(field, x, p, moments)
        states = states - np.outer(moments / period, states[-1] - x - problem.shift)
        z = np.concatenate([states[:-1], np.log(np.diff(edges)), p], axis=None)
        profile = Profile(closed(problem.parts(z)[0], shift=problem.shift), np.diff(edges))
        if not np.isfinite(z).all() or len(edges) > MOST:
            return None
        if profile.errors(sizes, _ROUGH_MESH).max() < 3:
            break
        edges = profile.better_edges(sizes, _ROUGH_MESH)
    return problem, z


def _least(problem: Cycles, z: Array) -> Start | None:
    """The solution near `z`, once round."""
    solution = problem.settled(at_fixed_parameter(problem, z))
    if solution is None or (problem.ranges(solution.z) / problem.floor).max() < 1e-6:
        return None
    orbit = problem.orbit(solution.z)
    for rounds in (2, 3, 5, 7):
        later = orbit.later(orbit.edges[:-1] + orbit.period / rounds) - problem.shift / rounds
        is_repeated = np.abs((later - orbit.values[:, 0]) / problem.detail(solution.z)).max() < 1e-4
        if is_repeated and not any(turns % rounds for turns in problem.winding):
            return _least(problem.repeated(1 / rounds), problem.first_part(solution.z, 1 / rounds))
    return problem, solution
