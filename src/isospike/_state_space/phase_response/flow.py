"""Short runs of the engine from many points, with the derivatives of their ends in their starts."""

from dataclasses import replace

import numpy as np
import sympy
from numpy.typing import ArrayLike, NDArray

from isospike._compile.function import compile_function, digest
from isospike._errors import ComputationError
from isospike._integrate.control import Control
from isospike._integrate.engine import Engine
from isospike._integrate.request import Cells, Floats, Request
from isospike._model.calculus import directional, substitute
from isospike._model.functions import Expr
from isospike._model.model import Model
from isospike._model.symbolic import Equations, Reset, with_tangents
from isospike._run.reading import Runs

#: The runs of one call to the engine hold this many states in all, which bounds the memory of its reports.
_STATES_AT_ONCE = 200_000


class Flow:
    """States are in units of `scales` here, so that the error of a tangent means the same in every direction."""

    def __init__(
        self, model: Model, system: Equations, marker: Expr, scales: Floats, tolerance: float, control: Control
    ) -> None:
        self.scales = scales
        self.tolerance = tolerance
        self._control = control
        self._values = np.array([*(model.parameters[symbol.name] for symbol in system.parameters), *scales])
        scaled = _scaled(replace(system, outputs={"marker": marker}))
        marker = scaled.outputs["marker"]
        slope = directional([marker], dict(zip(scaled.states, scaled.rates, strict=True)))[0]
        self._function = compile_function([*scaled.states, *scaled.parameters], [*scaled.rates, marker, slope])
        key = f"phase response {len(scales)} {digest([*scaled.states, *scaled.parameters, *scaled.dynamics])}"
        self._engine = Engine(key, lambda: with_tangents(replace(scaled, outputs={}), 1), None, wide=False)

    def _evaluated(self, points: Floats) -> Floats:
        values = np.broadcast_to(self._values, (len(points), len(self._values)))
        return self._function(np.hstack([points, values]))

    def rates(self, points: Floats) -> Floats:
        return self._evaluated(points)[:, :-2]

    def marker(self, points: Floats) -> Floats:
        """The spike variable."""
        return self._evaluated(points)[:, -2]

    def marker_rate(self, points: Floats) -> Floats:
        return self._evaluated(points)[:, -1]

    def path(self, start: Floats, times: Floats) -> Floats:
        """One run's states at `times`, which ascend from 0."""
        request = Request(seeks_repeat=False, sample_times=times, sampled=tuple(range(len(start))))
        return np.asarray(self._run(start[None], self.rates(start[None]), times[-1], request).samples[0])

    def ends(self, starts: Floats, times: Floats) -> Floats:
        runs = self._run(starts, np.ones_like(starts), times, Request(seeks_repeat=False))
        return runs.finals[:, : starts.shape[1]]

    def transitions(self, starts: Floats, times: Floats, among: NDArray[np.intp]) -> Floats:
        """For each run, the matrix that carries a small change in the states `among` from its start to its end."""
        size = starts.shape[1]
        matrices = np.empty((len(starts), len(among), len(among)))
        at_once = _STATES_AT_ONCE // size
        for column, state in enumerate(among):
            for rows in (slice(first, first + at_once) for first in range(0, len(starts), at_once)):
                kicks = np.zeros_like(starts[rows])
                kicks[:, state] = 1
                runs = self._run(starts[rows], kicks, times[rows], Request(seeks_repeat=False))
                matrices[rows, :, column] = _grown(runs)[:, among]
        return matrices

    def _run(self, starts: Floats, tangents: Floats, times: ArrayLike, request: Request) -> Runs:
        tangents = tangents / np.linalg.norm(tangents, axis=1, keepdims=True)
        cells = Cells.of(np.tile(self._values, (len(starts), 1)), np.hstack([starts, tangents]), starts.shape[1])
        cells = cells.changed(time=times, tolerance=self.tolerance)
        runs = Runs(cells, self._engine.run(cells, request, self._control), self._engine.shape, request)
        if not runs.is_whole.all():
            raise ComputationError(
                f"the cycle could not be followed to a tolerance of {self.tolerance:g}. Try a looser --tolerance."
            )
        return runs


def _grown(runs: Runs) -> Floats:
    """The engine keeps a tangent short, and logs the length that it would have."""
    tangents = runs.finals[:, runs.shape.base :]
    lengths = np.linalg.norm(tangents, axis=1, keepdims=True)
    return np.asarray(tangents / np.where(lengths > 0, lengths, 1) * np.exp(runs.reports.growth_logs[:, -1, 1:]))


def _scaled(system: Equations) -> Equations:
    scales = [sympy.Symbol(f"scale of {state.name}") for state in system.states]
    sizes = {state: scale * state for state, scale in zip(system.states, scales, strict=True)}
    system = system.mapped(lambda expressions: substitute(expressions, sizes))

    def divided(values: tuple[Expr, ...]) -> tuple[Expr, ...]:
        return tuple(value / scale for value, scale in zip(values, scales, strict=True))

    return replace(
        system,
        parameters=(*system.parameters, *scales),
        rates=divided(system.rates),
        resets=tuple(Reset(reset.guard, divided(reset.values)) for reset in system.resets),
    )
