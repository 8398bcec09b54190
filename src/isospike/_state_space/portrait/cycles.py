"""The limit cycles of a plane. An unstable one attracts in reverse time, and what leaves one cycle finds the next."""

from dataclasses import dataclass

import numpy as np

from isospike._continuation.checking.attractors import flow_cycle
from isospike._continuation.checking.runs import Ending
from isospike._continuation.cycles.problem import Cycles
from isospike._equilibria.vector_field import Array
from isospike._model.contents import parts_used
from isospike._model.syntax import COMPARISONS
from isospike._state_space.equilibria.stability import Equilibrium
from isospike._state_space.portrait.runs import Path, Runs

_JUMPING = frozenset({"heav", "sign", "if", "floor", "ceil", "mod", *COMPARISONS})

# Lengths are shares of a cycle's extent. Tuned on the problems in tests/state_space.
_BESIDE = 0.02
_ON_CYCLE = 1e-3
_DRAWN_IN = 0.01  # a run that began this far from its last round was attracted to it
_NEUTRAL = 1e-7  # the logarithm of a multiplier that cannot be told from 1
_CLEARLY_ATTRACTING = 0.1  # likewise
_MESH_TOLERANCE = 1e-6  # as in continuation
_POINTS = 600
_MOST_CYCLES = 12


@dataclass(frozen=True)
class Cycle:
    """`points` go once round, in the direction of time. The `multiplier` is NaN where the equations jump."""

    points: Array
    jumps: Array
    time: float
    is_stable: bool
    multiplier: float


class CycleSearch:
    def __init__(self, runs: Runs, equilibria: list[Equilibrium]) -> None:
        self._runs = runs
        self._equilibria = equilibria
        model = runs.field.derivatives.model
        heads = {getattr(part, "head", "") for part in parts_used(model, model.equations.values())}
        self._is_smooth = not heads & _JUMPING
        self._has_family = False
        self._unsettled: list[Array] = []
        self.cycles: list[Cycle] = []

    def stops(self, direction: int) -> list[Array]:
        return [each.x for each in self._equilibria if (direction * each.signs < 0).all()]

    def run_from(self, x: Array, direction: int) -> Path:
        """Follow one start, and keep the cycle that it leads to, with any that lie beside that."""
        resets = direction > 0 and bool(self._runs.setting.resets)
        path = self._runs.follow(x, direction, self.stops(direction), resets=resets)
        if path.ending in ("rest", "left") or len(self.cycles) >= _MOST_CYCLES:
            return path
        if self._is_known(path.points[-1], direction > 0):
            return path
        cycle = self._cycle(path, direction) if np.isfinite(path.lap) else None
        if cycle is None and path.ending == "unsettled" and not self._is_spiralling_in(path, direction):
            self._unsettled.append(x)
        if cycle and not self._is_known(cycle.points[0], cycle.is_stable):
            self.cycles.append(cycle)
            for start in self._beside(cycle):
                self.run_from(start, -1 if cycle.is_stable else 1)
        return path

    def notes(self) -> list[str]:
        notes = []
        if self._has_family:
            notes.append(
                "There are closed orbits that neither attract nor repel, as in a conservative system. They are not "
                "listed as cycles; draw some with --start."
            )
        if self._unsettled:
            where = self._runs.setting.describe(self._unsettled[0])
            notes.append(f"The run from {where} did not settle, so a cycle may be missing.")
        if any(cycle.jumps.any() for cycle in self.cycles) and len(self.cycles) + len(self.stops(1)) > 1:
            notes.append("An unstable cycle through the reset may part the attractors. Such cycles are not sought.")
        if len(self.cycles) >= _MOST_CYCLES:
            notes.append(f"The search for cycles ended at {_MOST_CYCLES}, and there may be more.")
        return notes

    def _is_known(self, x: Array, is_stable: bool) -> bool:
        alike = (cycle for cycle in self.cycles if cycle.is_stable == is_stable)
        return any(self._runs.gaps(cycle.points, x)[0].min() < _ON_CYCLE for cycle in alike)

    def _is_spiralling_in(self, path: Path, direction: int) -> bool:
        """Whether its last round is so near a focus that the linear terms decide, which leaves no room for a cycle."""
        setting = self._runs.setting
        last = path.points[path.times >= path.lap]
        return len(last) > 0 and any(setting.distances(x, last).max() < _BESIDE for x in self.stops(direction))

    def _beside(self, cycle: Cycle) -> list[Array]:
        if cycle.jumps.any():
            return []
        extent = self._runs.extent(cycle.points)
        index = len(cycle.points) // 3
        along = (cycle.points[index + 1] - cycle.points[index]) / extent
        across = _BESIDE * extent * along[::-1] * [1, -1] / np.linalg.norm(along)
        return [cycle.points[index] + across, cycle.points[index] - across]

    def _cycle(self, path: Path, direction: int) -> Cycle | None:
        is_last = np.append(path.times[1:], np.inf) > path.lap
        points = path.points[is_last]
        jumps = path.jumps[is_last]
        time = path.times[-1] - path.lap
        if self._is_smooth and not jumps.any() and (cycle := self._solved(path, time, direction)):
            is_neutral = abs(np.log(cycle.multiplier)) < _NEUTRAL
            self._has_family |= is_neutral
            return None if is_neutral or self._runs.is_beyond(cycle.points).any() else cycle
        if path.ending != "closed":
            return None
        if self._runs.gaps(points, path.points[0])[0].min() < _DRAWN_IN:
            # Nothing shows that it attracts. If it does, another start will.
            self._has_family |= self._is_smooth and any(each.type == "centre" for each in self._equilibria)
            return None
        if self._is_smooth and not jumps.any():
            # Without the solver's word, a spiral that hardly shrinks must not pass for a cycle.
            traces = np.einsum("...ii", self._runs.setting.jacobian(points))
            if direction * np.diff(path.times[is_last]) @ (traces[1:] + traces[:-1]) / 2 > -_CLEARLY_ATTRACTING:
                self._unsettled.append(path.points[0])
                return None
        return Cycle(points[::direction], jumps, float(time), direction > 0, np.nan)

    def _solved(self, path: Path, time: float, direction: int) -> Cycle | None:
        runs = self._runs
        ending = Ending(path.points[0], np.array([direction]), path.times[-1], path.points[-1], "periodic", time)
        problem, solution = flow_cycle(runs.field, runs.setting.scales, _MESH_TOLERANCE, ending) or (None, None)
        if solution is None or not isinstance(problem, Cycles):
            return None
        orbit = problem.orbit(solution.z)
        # The mesh is fine where the cycle bends, so its intervals share the points equally.
        places = np.linspace(0, len(orbit.widths), max(_POINTS, 8 * len(orbit.widths)))
        points = orbit.at(np.interp(places, np.arange(len(orbit.edges)), orbit.edges))[::direction]
        # Liouville's formula, which holds however strongly the cycle attracts.
        growth = orbit.period * orbit.mean(np.einsum("...ii", runs.setting.jacobian(orbit.values))[..., None])[0]
        return Cycle(points, np.zeros(len(points), dtype=bool), orbit.period, bool(growth < 0), float(np.exp(growth)))
