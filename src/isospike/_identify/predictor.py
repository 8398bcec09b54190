"""The model synchronised to a recording: it runs freely to each sample, and is then pulled towards it.

Pulling towards an interpolated recording would add the interpolation's error, and would let a sample's noise
into its own prediction. Here a prediction depends on earlier samples alone, and exact data fit exactly.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy

from isospike._identify.problem import Floats, InverseProblem, in_role, roles
from isospike._identify.recording import Recording
from isospike._integrate.trajectory import trajectory
from isospike._model.calculus import directional, substitute
from isospike._model.functions import TIME, Expr, Select
from isospike._model.symbolic import Equations

_ROWS_AT_A_TIME = 10_000
_MOST_STATES = 64  # in one run, with the sensitivities
_STRONGEST_PULL = 0.98
_FORGOTTEN = 1e-9
_INSTANT = 1e-9

_OPENED, _CLOCK, _STEP = map(sympy.Symbol, ("opened ", "clock ", "step "))


class Lost(Exception):
    """With these values the synchronised model cannot be integrated. It may carry the states so far."""


@dataclass(frozen=True)
class _Leg:
    """Some samples: the engine's time of each and of the next, and the values of the scheduled symbols."""

    times: Floats
    table: Floats


@dataclass(frozen=True)
class Predictor:
    """Each sample takes two units of the engine's time: one for the pull, one for the way to the next."""

    problem: InverseProblem
    observed: Sequence[str]
    stimulated: Sequence[str]
    tolerance: float
    method: str

    @cached_property
    def places(self) -> list[int]:
        return [self.problem.states.index(name) for name in self.observed]

    @cached_property
    def _plain(self) -> Equations:
        system, within = self.problem.system, TIME - _OPENED
        observed = [system.states[place] for place in self.places]
        stimulated = [sympy.Symbol(name) for name in self.stimulated]
        moving = {symbol: in_role(symbol, "level") + in_role(symbol, "rise") * within for symbol in stimulated}
        free = substitute(system.rates, {TIME: _CLOCK + _STEP * within, **moving})
        rates = []
        for state, rate in zip(system.states, free, strict=True):
            share, sample = in_role(state, "share"), in_role(state, "sample")
            # The state covers this share of its distance at constant speed, which one step follows exactly.
            pull = share * (sample - state) / (1 - share * within) if state in observed else 0
            rates.append(Select(_STEP, _STEP * rate, pull))
        columns = ((observed, "share"), (observed, "sample"), (stimulated, "level"), (stimulated, "rise"))
        scheduled = [symbol for symbols, role in columns for symbol in roles(symbols, role).values()]
        return Equations(system.states, system.parameters, tuple(rates), scheduled=(_OPENED, _CLOCK, _STEP, *scheduled))

    @cached_property
    def _systems(self) -> dict[tuple[Expr | None, ...], Equations]:
        return {(): self._plain}

    def _with_sensitivities(self, sources: tuple[Expr | None, ...]) -> Equations:
        """A further copy of the states for each source: an unknown, or None for a change of the start."""
        if sources not in self._systems:
            plain = self._plain
            states, rates = list(plain.states), list(plain.rates)
            for index, source in enumerate(sources):
                direction = roles(plain.states, f"by {index}")
                states += direction.values()
                rates += directional(plain.rates, direction | ({source: in_role(source, "size")} if source else {}))
            parameters = (*plain.parameters, *roles(self.problem.unknown, "size").values())
            self._systems[sources] = replace(plain, states=tuple(states), rates=tuple(rates), parameters=parameters)
        return self._systems[sources]

    def _parameters(self, estimates: Floats) -> Floats:
        parameters = self.problem.system.parameters
        values = self.problem.values(parameters)
        values[[parameters.index(symbol) for symbol in self.problem.unknown]] = estimates
        return values

    def _advance(self, system: Equations, start: Floats, parameters: Floats, leg: _Leg) -> Floats:
        """The states at each sample of a leg, before its pull, and at the sample after the last."""
        # Without a step for every sample, and without pulls, the solver's errors add up.
        tolerance = self.tolerance if len(leg.table) > 1 else max(self.tolerance / 100, 1e-13)
        schedule = leg.table[:, 0], leg.table
        run = trajectory(
            system, start, parameters, leg.times, method=self.method, tolerance=tolerance, schedule=schedule
        )
        if run.outcome != "finished":
            raise Lost(run.values)
        return run.values

    def states(self, piece: Recording, estimates: Floats, start: Floats, gain: float) -> Floats:
        """Every state at every sample. `gain` is the rate at which the pulls close a distance."""
        parameters, parts = self._parameters(estimates), []
        for leg in _legs(piece, gain):
            values = self._advance(self._plain, start, parameters, leg)
            parts.append(values[:-1])
            start = values[-1]
        return np.concatenate(parts)

    def free_run(self, piece: Recording, estimates: Floats, start: Floats) -> Floats:
        """The states with no pull, and NaN from where they diverge."""
        parameters, values, done = self._parameters(estimates), np.full((len(piece), len(start)), np.nan), 0
        for leg in _legs(piece, 0.0):
            rows = slice(done, done + len(leg.times) - 1)
            done = rows.stop
            try:
                reached = self._advance(self._plain, start, parameters, leg)
            except Lost as lost:
                values[rows] = lost.args[0][:-1]
                break
            values[rows], start = reached[:-1], reached[-1]
        return values

    def sensitivities(
        self, piece: Recording, estimates: Floats, start: Floats, gain: float, sizes: Floats
    ) -> Iterator[tuple[Floats, Floats]]:
        """For some rows at a time, the observed states and their derivatives (row, state, source).

        The sources are the unknowns and then the starting states, each changed by its entry in `sizes`.
        """
        unknown, count = self.problem.unknown, len(start)
        parameters = np.r_[self._parameters(estimates), sizes[: len(unknown)]]
        sources = (*unknown, *[None] * count)
        tangents = np.vstack([np.zeros((len(unknown), count)), np.diag(sizes[len(unknown) :])])
        together, live = max(1, _MOST_STATES // count - 1), len(sources)
        for leg in _legs(piece, gain):
            slopes = np.zeros((len(leg.times) - 1, len(self.places), len(sources)))
            for first in range(0, live, together):
                group = slice(first, min(first + together, live))
                system = self._with_sensitivities(sources[group])
                values = self._advance(system, np.r_[start, tangents[group].ravel()], parameters, leg)
                values = values.reshape(len(values), -1, count)
                slopes[:, :, group] = values[:-1, 1:, self.places].transpose(0, 2, 1)
                tangents[group] = values[-1, 1:]
            start = values[-1, 0]
            if (np.abs(tangents[len(unknown) :]) < _FORGOTTEN * sizes[len(unknown) :]).all():
                live = len(unknown)
            yield values[:-1, 0, self.places], slopes


def shares(piece: Recording, gain: float) -> Floats:
    """How far each sample pulls: further after a longer wait, and not at all where it is missing."""
    pulls = np.zeros_like(piece.values)
    for column, values in enumerate(piece.values.T):
        rows = np.flatnonzero(np.isfinite(values))
        waits = np.diff(piece.times[rows], prepend=piece.times[rows[:1]])
        pulls[rows, column] = np.minimum(-np.expm1(-gain * waits), _STRONGEST_PULL)
    return pulls


def _legs(piece: Recording, gain: float) -> Iterator[_Leg]:
    pulls = shares(piece, gain)
    steps = np.diff(piece.times)
    steps = np.r_[steps, steps.min() if len(steps) else _INSTANT]
    rises = np.diff(piece.stimuli, axis=0, append=piece.stimuli[-1:])
    # A stimulus that is level before and after a change was switched, not ramped.
    rises = np.where((np.roll(rises, 1, axis=0) == 0) & (np.roll(rises, -1, axis=0) == 0), 0.0, rises)
    for first in range(0, len(piece), _ROWS_AT_A_TIME):
        rows = slice(first, first + _ROWS_AT_A_TIME)
        part = piece[rows]
        if gain == 0 and not part.stimulated:
            # Nothing happens at a sample, so the solver may stride over them.
            times = part.times - part.times[0]
            table = np.r_[0, part.times[0], 1, np.zeros(2 * len(part.observed))]
            yield _Leg(np.r_[times, times[-1] + steps[rows][-1]], table[None])
            continue
        samples = [pulls[rows], np.nan_to_num(part.values), part.stimuli, rises[rows]]
        table = np.repeat(np.column_stack([part.times, part.times, steps[rows], *samples]), 2, axis=0)
        table[:, 0] = np.arange(len(table))
        table[::2, 2] = 0
        yield _Leg(np.arange(0.0, len(table) + 1, 2), table)
