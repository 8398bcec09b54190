"""Solutions found by running the model: the way onto branches that no special point leads to."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from isospike._continuation.cycles import Cycles
from isospike._continuation.field import Array, Field
from isospike._continuation.mesh import Curve, closed, node_times
from isospike._continuation.scales import Scales
from isospike._continuation.search import least_period, sample_parameters
from isospike._continuation.steady import Steady
from isospike._continuation.switching import Start, at_fixed_parameter

if TYPE_CHECKING:
    from isospike._model.symbolic import Equations

_PARAMETER_SAMPLES = 9
_SAMPLES = 4000  # of one run
_ROUNDS = 8
_LONGEST_MAP_CYCLE = 32


class Attractors:
    """`is_known` says whether a cycle with roughly these features has been followed already."""

    def __init__(
        self, field: Field, scales: Scales, tolerance: float, is_known: Callable[[Array], bool]
    ) -> None:
        self._field, self._scales, self._tolerance, self._is_known = field, scales, tolerance, is_known

    def starts(self, equilibria: Callable[[Array], list[Array]]) -> Iterator[Array]:
        """States with a parameter: the model's own start, unstable equilibria nudged, and random ones."""
        random, scales = np.random.default_rng(1), self._scales
        for index, p in enumerate(sample_parameters(self._field, _PARAMETER_SAMPLES)):
            nudged = [x + 0.02 * scales.at(x) * random.normal(size=len(x)) for x in equilibria(p)[:2]]
            far = scales.centre + (1 + 3 * (index % 2)) * scales.base * random.normal(size=len(scales.base))
            for x in (self._field.initial, *nudged, far):
                yield np.append(x, p)

    def reached_from(self, start: Array) -> Start | None:
        """The equilibrium or stable cycle at which a run from these states and parameter arrives."""
        x, p = start[:-1], start[-1:]
        return self._iterated(x, p) if self._field.discrete else self._integrated(x, p)

    @cached_property
    def _equations(self) -> "Equations":
        """In units of the scales, since the integrator's tolerance is partly absolute."""
        import sympy

        from isospike._model.calculus import substitute

        system = self._field.derivatives.equations
        units = [sympy.Symbol(f"unit {state.name}") for state in system.states]
        rates = substitute(system.rates, {x: x * unit for x, unit in zip(system.states, units, strict=True)})
        scaled = tuple(rate / unit for rate, unit in zip(rates, units, strict=True))
        return replace(system, rates=scaled, parameters=(*system.parameters, *units))

    def _run(self, x: Array, p: Array, times: Array, tolerance: float = 1e-7) -> Array | None:
        from isospike._integrate.trajectory import trajectory

        units = self._scales.base
        values = np.concatenate([self._field.with_fixed(p), units])
        run = trajectory(self._equations, x / units, values, times, tolerance=tolerance)
        return np.asarray(run.values * units) if run.outcome == "finished" else None

    def _iterated(self, x: Array, p: Array) -> Start | None:
        transient = max(20_000, self._field.derivatives.model.run.transient or 0)
        if (run := self._run(x, p, np.append(0, transient + np.arange(3.0 * _LONGEST_MAP_CYCLE)))) is None:
            return None
        position = self._scales.position(run[1:])
        for period in range(1, _LONGEST_MAP_CYCLE + 1):
            if np.abs(position[period:] - position[:-period]).max() < 1e-3:
                problem = Steady(self._field, self._scales, period)
                node = at_fixed_parameter(problem, np.append(run[-period:], p))
                if node is not None and least_period(problem.orbit(node.z), self._scales) == period:
                    return problem, node
        return None

    def _integrated(self, x: Array, p: Array) -> Start | None:
        duration, attempts = self._first_duration(p), 0
        for _ in range(_ROUNDS):
            times = np.linspace(0, duration, _SAMPLES + 1)
            if (run := self._run(x, p, times)) is None:
                return None
            x, tail = run[-1], run[_SAMPLES // 3 :]
            if (rest := self._rest_near(x, p)) is not None:
                return rest
            ranges = np.ptp(tail, axis=0)
            lively = tail[:, (ranges / self._scales.at(x)).argmax()]
            swings = np.count_nonzero(np.diff(lively > (lively.max() + lively.min()) / 2)) / 2
            if (steps := _return_time(tail, ranges + 1e-6 * self._scales.base)) is not None:
                period, attempts = steps * times[1], attempts + 1
                problem = Cycles(self._field, self._scales, self._scales.at(x), self._tolerance)
                last = tail[-round(steps) :]
                if self._is_known(problem.features(last.mean(axis=0), last.std(axis=0), period, p)):
                    return None
                if (found := self._cycle(problem, x, p, period)) is not None or attempts == 2:
                    return found
            duration *= 5 if swings < 4 else 1.6 if swings < 60 else 1 if swings < 150 else 0.3
        return None

    def _first_duration(self, p: Array) -> float:
        if (own := self._field.derivatives.model.run.time) is not None and len(self._field.initial) == len(
            self._field.derivatives.model.states
        ):
            return own
        jacobian = np.nan_to_num(self._field.linear(self._scales.centre, p)[1][:, :-1])
        rates = np.abs(np.linalg.eigvals(jacobian))
        rates = rates[rates > 1e-9 * rates.max()]
        return float(100 / np.exp(np.log(rates).mean())) if len(rates) else 100.0

    def _rest_near(self, x: Array, p: Array) -> Start | None:
        rates, jacobian = self._field.linear(x, p)
        try:
            if not np.abs(np.linalg.solve(jacobian[:, :-1], rates) / self._scales.at(x)).max() < 1e-3:
                return None
        except np.linalg.LinAlgError:
            return None
        problem = Steady(self._field, self._scales)
        node = at_fixed_parameter(problem, np.append(x, p))
        return (problem, node) if node is not None and node.exponents.real[0] < 0 else None

    def _cycle(self, problem: Cycles, x: Array, p: Array, period: float) -> Start | None:
        """Lay a mesh on one period of the run, and let Newton's method close the orbit."""
        edges = np.linspace(0, period, 25)
        for _ in range(8):
            times = np.append(node_times(edges), period)
            if (run := self._run(x, p, times, 1e-10)) is None:
                return None
            values = (run - np.outer(times / period, run[-1] - run[0]))[:-1].reshape(
                len(edges) - 1, -1, len(x)
            )
            z = np.concatenate([values, np.log(np.diff(edges)), p], axis=None)
            curve = Curve(closed(values), np.diff(edges))
            if curve.errors(problem.detail(z), 1e-5).max() < 10:
                break
            edges = curve.better_edges(problem.detail(z), 1e-5)
        node = problem.settled(at_fixed_parameter(problem, z))
        if (
            node is None
            or node.exponents.real[0] > 0
            or (problem.ranges(node.z) / problem.floor).max() < 1e-6
        ):
            return None
        orbit = problem.orbit(node.z)
        for turns in (2, 3, 5, 7):
            later = orbit.at((orbit.edges[:-1] + orbit.period / turns) % orbit.period)
            if np.abs((later - orbit.values[:, 0]) / problem.detail(node.z)).max() < 1e-4:
                return self._cycle(problem, orbit.values[0, 0], p, orbit.period / turns)
        return problem, node


def _return_time(run: Array, sizes: Array) -> float | None:
    """How many samples before its end the run was last in the same place, if it repeats."""
    offsets = (run[::-1] - run[-1]) / sizes
    heights = offsets @ (offsets[0] - offsets[1])
    index = np.flatnonzero((heights[1:-1] > 0) & (heights[2:] <= 0)) + 1
    early, late = np.ptp(run[: len(run) // 2], axis=0), np.ptp(run[len(run) // 2 :], axis=0)
    if not len(index) or np.abs((early - late) / sizes).max() > 0.1:
        return None
    fractions = heights[index] / (heights[index] - heights[index + 1])
    gaps = np.abs(offsets[index] + fractions[:, None] * (offsets[index + 1] - offsets[index])).max(axis=1)
    # Between samples the run is not straight.
    slack = 0.2 * np.abs(offsets[0] - 2 * offsets[1] + offsets[2]).max()
    close = gaps < max(1e-3, min(3 * gaps.min(), 0.02)) + slack
    first = close.argmax()
    return float(index[first] + fractions[first]) if close.any() and index[first] > 10 else None
