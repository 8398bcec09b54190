"""Derives a controller and update laws from a quadratic Lyapunov function, and tunes their gains.

With drive x' = f(x, p), response y' = f(y, q) + u and errors e = y - x, the input
u = f(x, q) - f(y, q) - k e leaves e' = -k e + F (q - p), where F = df/dq at the drive. The laws q' = -G F'W e
then give V = (e'W e + (q - p)' G^-1 (q - p))/2 the rate -k e'W e, for any positive definite G and W.
"""

from collections.abc import Sequence

import numpy as np
import sympy

from isospike._compile.function import CompiledFunction, compile_function
from isospike._errors import ComputationError
from isospike._identify.controller import Controller
from isospike._identify.problem import Floats, InverseProblem, in_role, triangular
from isospike._model.calculus import substitute
from isospike._model.functions import TIME, Expr

#: The smallest relative change of a rate that counts as an effect.
RESOLUTION = 1e-5
#: The gains aim to shrink the estimates' errors by this many factors of e in one run.
_DECAYS = 30
_POINTS = 4000
#: A state that varies by less than this share of its size is at rest.
_STILL = 1e-3

FEEDBACK = sympy.Symbol("k ")


class Pilot:
    """A run of the drive alone, which shows how strongly its motion excites each unknown."""

    def __init__(self, problem: InverseProblem, times: Floats, drive: Floats) -> None:
        self.problem, self.duration = problem, times[-1] - times[0]
        self._evaluate, self._points = _evaluator(problem, times, drive)
        # The drive's rates can be read off its motion; the true values only save differentiating it.
        self._motion = rates = self._rates(problem.values(problem.unknown))
        size = np.abs(drive).max(axis=0)
        size = np.where(size > 0, size, 1.0)
        late, spread = _rms(rates[len(rates) // 2 :]), drive[len(drive) // 2 :].std(axis=0)
        #: The usual size of each state's rate, and the pace of the fastest state.
        self.speeds = np.max([late, 0.1 * _rms(rates), size / self.duration], axis=0)
        self.pace = float(np.max(late / np.maximum(spread, _STILL * size)))
        self.at_rest = bool((spread < _STILL * size).all())

    def _rates(self, estimates: Floats) -> Floats:
        return self._values(estimates)[:, : len(self.problem.states)]

    def _values(self, estimates: Floats) -> Floats:
        system, points = self.problem.system, self._points.copy()
        points[:, [system.parameters.index(symbol) for symbol in self.problem.unknown]] = estimates
        values = self._evaluate(points)
        finite = np.isfinite(values).all(axis=1, keepdims=True)
        if finite.mean() < 0.9:
            raise ComputationError("the equations are not finite at the guesses. Guess other values.")
        return np.where(finite, values, 0.0)

    def excitation(self, estimates: Floats) -> tuple[Floats, Floats]:
        """Triangular factors of the mean of F'W F, over the whole run and over its second half.

        Each unknown is measured in units of its size.
        """
        effects = self._values(estimates)[:, len(self.speeds) :].reshape(-1, len(self.speeds), len(estimates))
        weighted = effects * self.problem.sizes(estimates) / self.speeds[:, None]
        whole, late = (
            triangular(part.reshape(-1, len(estimates))) / np.sqrt(len(part))
            for part in (weighted, weighted[len(weighted) // 2 :])
        )
        return whole, late

    def gains(self, estimates: Floats) -> dict[Expr, float]:
        """G is the inverse of the mean of F'W F, so that all unknowns settle at one rate."""
        problem, rate = self.problem, _DECAYS / self.duration
        feedback = max(2 * self.pace, 10 * rate)
        whole, late = self.excitation(estimates)
        # A share of the whole run keeps the gains moderate for an effect that dies away.
        _, strengths, directions = np.linalg.svd(np.vstack([late, 0.1 * whole]), full_matrices=False)
        strengths = np.where(strengths > RESOLUTION / 10, strengths, max(strengths[0], 1.0))
        if problem.retunable:
            # As in Levenberg and Marquardt's method, weak directions wait until the misfit is small.
            misfit = (self._rates(estimates) - self._motion) / self.speeds
            strengths = np.hypot(strengths, np.linalg.norm(_rms(misfit[len(misfit) // 2 :])))
        root = directions * problem.sizes(estimates) / strengths[:, None]
        matrix = rate * feedback * root.T @ root
        weights = zip(problem.system.states, self.speeds, strict=True)
        return {
            FEEDBACK: feedback,
            **{weight(state): float(speed**-2) for state, speed in weights},
            **{name: float(matrix[place]) for place, name in gain_names(problem).items()},
        }


def _rms(values: Floats) -> Floats:
    return np.asarray(np.sqrt(np.mean(values**2, axis=0)))


def _evaluator(problem: InverseProblem, times: Floats, drive: Floats) -> tuple[CompiledFunction, Floats]:
    """The rates and then the effects as a function, and its arguments along the run, parameters first."""
    system = problem.system
    delayed = {part: sympy.Symbol(f"delayed {index}") for index, part in enumerate(system.delays)}
    outputs = substitute([*system.rates, *(effect for row in problem.effects for effect in row)], delayed)
    evaluate = compile_function([*system.parameters, TIME, *system.states, *delayed.values()], outputs)
    known = problem.values(system.parameters)
    table = dict(zip(system.parameters, known, strict=True))
    rows = slice(None, None, max(1, len(times) // _POINTS))
    earlier = [
        np.interp(times[rows] - float(lag.xreplace(table)), times, drive[:, system.states.index(state)])
        for state, lag in (part.args for part in delayed)
    ]
    return evaluate, np.column_stack([np.tile(known, (len(times[rows]), 1)), times[rows], drive[rows], *earlier])


def weight(state: Expr) -> Expr:
    return sympy.Symbol(f"w {state.name}")


def gain_names(problem: InverseProblem) -> dict[tuple[int, int], Expr]:
    """The entries of G. InverseProblem that never meet in an equation, even through others, have none."""
    acts = np.array([[effect != 0 for effect in row] for row in problem.effects], dtype=float)
    linked = np.linalg.matrix_power(acts.T @ acts + np.eye(len(problem.unknown)), len(problem.unknown))
    return {
        (row, column): sympy.Symbol(f"G {problem.names[min(row, column)]} {problem.names[max(row, column)]}")
        for row, column in np.argwhere(linked).tolist()
    }


def gradients(problem: InverseProblem) -> list[Expr]:
    """F'W e: for each unknown, how the weighted errors lean along its effect."""
    leaning = [weight(state) * in_role(state, "error") for state in problem.system.states]
    columns = (problem.seen_by(column, "drive", estimated=True) for column in zip(*problem.effects, strict=True))
    return [sympy.Add(*(e * f for e, f in zip(leaning, column, strict=True))) for column in columns]


def laws(problem: InverseProblem, leaning: Sequence[Expr]) -> tuple[Expr, ...]:
    """-G times `leaning`."""
    rates = [sympy.S.Zero] * len(leaning)
    for (row, column), name in gain_names(problem).items():
        rates[row] -= name * leaning[column]
    return tuple(rates)


def designed(pilot: Pilot) -> Controller:
    problem, system = pilot.problem, pilot.problem.system
    drive, response = (problem.seen_by(system.rates, role, estimated=True) for role in ("drive", "response"))
    inputs = [
        wanted - own - FEEDBACK * in_role(state, "error")
        for state, wanted, own in zip(system.states, drive, response, strict=True)
    ]
    weights = tuple(map(weight, system.states))
    return Controller(tuple(inputs), laws(problem, gradients(problem)), weights, pilot.gains(problem.guesses))
