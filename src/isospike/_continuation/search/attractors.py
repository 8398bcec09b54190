"""Solutions found by running the model: the way onto branches that no special point leads to."""

from collections.abc import Callable, Iterator

import numpy as np

from isospike._continuation.cycles.mesh import FEWEST, MOST, base_times
from isospike._continuation.cycles.problem import Cycles
from isospike._continuation.search.rough_run import rough_run
from isospike._continuation.search.switching import Start, at_fixed_parameter
from isospike._continuation.steady.problem import Steady
from isospike._equilibria.equations import equilibrium_near
from isospike._equilibria.scales import Scales
from isospike._equilibria.search import least_period, sample_parameters
from isospike._equilibria.vector_field import Array, VectorField

_PARAMETER_SAMPLES = 9
_FLOW_STEPS = (600, 1500, 4000, 10_000, 25_000)  # of the successive legs of a run
_MAP_STEPS = (2000, 20_000, 100_000)
_LONGEST_MAP_CYCLE = 32


class Attractors:
    """`is_known` says whether a cycle with roughly these features has been followed already."""

    def __init__(self, field: VectorField, scales: Scales, tolerance: float, is_known: Callable[[Array], bool]) -> None:
        self._field = field
        self._scales = scales
        self._tolerance = tolerance
        self._is_known = is_known
        #: Parameter values at which a run repeats, and no cycle could be computed.
        self.missed: list[float] = []

    def starts(self, equilibria: Callable[[Array], list[Array]]) -> Iterator[Array]:
        """States with a parameter: the model's own start, unstable equilibria nudged, and random ones."""
        random = np.random.default_rng(1)
        scales = self._scales
        for index, p in enumerate(sample_parameters(self._field, _PARAMETER_SAMPLES)):
            nudged = [x + 0.02 * scales.at(x) * random.normal(size=len(x)) for x in equilibria(p)[:2]]
            far = scales.centre + (1 + 3 * (index % 2)) * scales.base * random.normal(size=len(scales.base))
            for x in (self._field.initial, *nudged, far):
                yield np.append(x, p)

    def reached_from(self, start: Array) -> Start | None:
        """The equilibrium or stable cycle at which a run from these states and parameter arrives."""
        x = start[:-1]
        p = start[-1:]
        field = self._field
        failed: list[float] = []
        for steps in _MAP_STEPS if field.discrete else _FLOW_STEPS:
            times, run = rough_run(field, x, p, self._scales.base, steps)
            if not len(run) or self._scales.has_escaped(self._scales.position(x := run[-1])):
                return None
            found = self._map_cycle(run, p) if field.discrete else self._rest_near(x, p)
            if found is not None or len(run) <= steps:
                return found
            if not field.discrete and (last := _last_turn(times, run, self._scales.base)) is not None:
                turn, gap = last
                problem = Cycles(field, self._scales, self._scales.at(x), self._tolerance)
                if self._is_known(_features(problem, *turn, p)):
                    return None
                if p[0] in self.missed or (found := _closed(problem, *turn, p)) is not None:
                    return found
                failed.append(turn[0][-1] if gap < 3e-4 else np.nan)
                if len(failed) == 2:
                    # Chaos or a torus comes close to repeating too, but hardly twice with one period.
                    self.missed += [p[0]] * bool(abs(failed[1] / failed[0] - 1) < 1e-4)
                    return None
        return None

    def _map_cycle(self, run: Array, p: Array) -> Start | None:
        position = self._scales.position(run[-8 * _LONGEST_MAP_CYCLE :])
        for period in range(1, min(_LONGEST_MAP_CYCLE + 1, len(run) // 2)):
            if np.abs(position[period:] - position[:-period]).max() < 1e-3:
                problem = Steady(self._field, self._scales, period)
                solution = at_fixed_parameter(problem, np.append(run[-period:], p))
                if solution is not None and least_period(problem.orbit(solution.z), self._scales) == period:
                    return problem, solution
        return None

    def _rest_near(self, x: Array, p: Array) -> Start | None:
        if equilibrium_near(self._field, x, p, self._scales.at(x), within=1e-3) is None:
            return None
        problem = Steady(self._field, self._scales)
        solution = at_fixed_parameter(problem, np.append(x, p))
        return (problem, solution) if solution is not None and solution.exponents.real[0] < 0 else None


def _interpolated(times: Array, run: Array, wanted: Array) -> Array:
    """By the cubic through the four nearest steps."""
    near = np.clip(np.searchsorted(times, wanted) - 2, 0, len(times) - 4)[:, None] + np.arange(4)
    knots = times[near]
    ratios = (wanted[:, None] - knots)[:, None] / (knots[:, :, None] - knots[:, None] + np.eye(4))
    weights = np.where(np.eye(4, dtype=bool), 1, ratios).prod(axis=2)
    return np.asarray((weights[:, None] @ run[near])[:, 0])


def _last_turn(times: Array, run: Array, base: Array) -> tuple[tuple[Array, Array], float] | None:
    """The times, from 0, and the states of the run's last period, if it repeats, and how closely."""
    times = times[len(run) // 4 :]
    run = run[len(run) // 4 :]
    early, late = (np.ptp(half, axis=0) for half in np.array_split(run, 2))
    sizes = late + 1e-3 * base * (late / base).max()
    if not np.abs((early - late) / sizes).max() < 0.1 or (late / base).max() < 1e-5:
        return None
    # The run is cut where it moves briskly, since turns that differ can all creep through one place.
    recent = len(run) * 7 // 8
    end = recent + int(np.abs(np.diff(run[recent:-2], axis=0) / sizes).max(axis=1).argmax())
    normal = (run[end + 1] - run[end - 1]) / sizes**2
    heights = (run[:end] - run[end]) @ normal
    index = np.flatnonzero((heights[:-1] < 0) & (heights[1:] >= 0))[::-1]
    if not len(index):
        return None
    spans = times[index + 1] - times[index]
    moments = times[index]
    for _ in range(4):
        moments = moments - (_interpolated(times, run, moments) - run[end]) @ normal * spans / np.diff(heights)[index]
    gaps = np.nan_to_num(np.abs((_interpolated(times, run, moments) - run[end]) / sizes).max(axis=1), nan=1)
    close = (gaps < max(1e-3, min(3 * gaps.min(), 0.01))) & (end - index > 6)
    if not close.any():
        return None
    first = close.argmax()
    inside = np.append(moments[first], times[index[first] + 2 : end + 1])
    return (inside - inside[0], _interpolated(times, run, inside)), float(gaps[first])


def _features(problem: Cycles, times: Array, run: Array, p: Array) -> Array:
    mean = np.trapezoid(run, times, axis=0) / times[-1]
    deviation = np.sqrt(np.trapezoid((run - mean) ** 2, times, axis=0) / times[-1])
    return problem.features(mean, deviation, times[-1], p)


def _closed(problem: Cycles, times: Array, run: Array, p: Array) -> Start | None:
    """The stable cycle near one turn of a run, whose steps make the first mesh."""
    if (count := max(FEWEST, len(times) // 3)) > MOST:
        return None
    edges = np.interp(np.linspace(0, len(times) - 1, count + 1), np.arange(len(times)), times)
    values = _interpolated(times, run - np.outer(times / times[-1], run[-1] - run[0]), base_times(edges))
    z = np.concatenate([values, np.log(np.diff(edges)), p], axis=None)
    solution = problem.settled(at_fixed_parameter(problem, z))
    if solution is None or solution.exponents.real[0] > 0 or (problem.ranges(solution.z) / problem.floor).max() < 1e-6:
        return None
    orbit = problem.orbit(solution.z)
    for turns in (2, 3, 5, 7):
        later = orbit.at((orbit.edges[:-1] + orbit.period / turns) % orbit.period)
        if np.abs((later - orbit.values[:, 0]) / problem.detail(solution.z)).max() < 1e-4:
            once = np.append(times[times < 0.999 * orbit.period / turns], orbit.period / turns)
            return _closed(problem, once, orbit.at(once), p)
    return problem, solution
