"""Derives a controller and update laws from a quadratic Lyapunov function, and tunes their gains.

With drive x' = f(x, p), response y' = f(y, q) + u and errors e = y - x, the input
u = f(x, q) - f(y, q) - k e leaves e' = -k e + F (q - p), where F = df/dq at the drive. The laws q' = -G F'W e
then give V = (e'W e + (q - p)' G^-1 (q - p))/2 the rate -k e'W e, for any positive definite G and W.
"""

from dataclasses import dataclass

import numpy as np
import sympy

from isospike._compile.function import compile_function
from isospike._errors import ComputationError
from isospike._identify.controller import Controller
from isospike._identify.problem import Floats, Problem, in_role
from isospike._model.calculus import substitute
from isospike._model.functions import TIME, Expr

#: The smallest relative change of a rate that counts as an effect.
RESOLUTION = 1e-5
#: The gains aim to shrink the estimates' errors by this many factors of e in one run.
_DECAYS = 30
_POINTS = 4000

FEEDBACK = sympy.Symbol("k ")


@dataclass(frozen=True)
class Excitation:
    """How strongly the drive's motion shows each unknown."""

    #: Triangular factors of the mean of F'W F, over the whole run and over its second half.
    whole: Floats
    late: Floats
    #: The usual size of each state's rate, and the pace of the fastest state.
    speeds: Floats
    pace: float
    at_rest: bool


def excitation(problem: Problem, times: Floats, drive: Floats, estimates: Floats) -> Excitation:
    """From the drive's states at `times`, with the unknowns at `estimates`."""
    system, duration = problem.system, times[-1] - times[0]
    values = _along(problem, times, drive, estimates)
    rates = values[:, : len(system.states)]
    effects = values[:, len(system.states) :].reshape(*rates.shape, len(estimates))
    half = len(values) // 2
    size = np.abs(drive).max(axis=0)
    size = np.where(size > 0, size, 1.0)
    late_speeds = _rms(rates[half:])
    speeds = np.max([late_speeds, 0.1 * _rms(rates), size / duration], axis=0)
    spread = drive[len(drive) // 2 :].std(axis=0)
    weighted = effects / speeds[:, None]
    whole, late = (
        np.linalg.qr(part.reshape(-1, len(estimates)), mode="r") / np.sqrt(len(part))
        for part in (weighted, weighted[half:])
    )
    pace = float(np.max(late_speeds / np.maximum(spread, 1e-3 * size)))
    return Excitation(whole, late, speeds, pace, bool((spread < 1e-3 * size).all()))


def _rms(values: Floats) -> Floats:
    return np.asarray(np.sqrt(np.mean(values**2, axis=0)))


def _along(problem: Problem, times: Floats, drive: Floats, estimates: Floats) -> Floats:
    """The drive's rates, and then the effects, at points along the run."""
    system = problem.system
    delayed = {part: sympy.Symbol(f"delayed {index}") for index, part in enumerate(system.delays)}
    typed = [*system.rates, *(effect for row in problem.effects for effect in row)]
    outputs = [expression.xreplace(delayed) for expression in typed] if delayed else typed
    count = len(system.states)
    estimated = {symbol: in_role(symbol, "estimate") for symbol in problem.unknown}
    arguments = [TIME, *system.states, *delayed.values(), *system.parameters, *estimated.values()]
    evaluate = compile_function(arguments, [*outputs[:count], *substitute(outputs[count:], estimated)])
    known = problem.values(system.parameters)
    table = dict(zip(system.parameters, known, strict=True))
    rows = slice(None, None, max(1, len(times) // _POINTS))
    earlier = [
        np.interp(times[rows] - float(lag.xreplace(table)), times, drive[:, system.states.index(state)])
        for state, lag in (part.args for part in delayed)
    ]
    constants = np.tile([*known, *estimates], (len(times[rows]), 1))
    values = evaluate(np.column_stack([times[rows], drive[rows], *earlier, constants]))
    finite = np.isfinite(values).all(axis=1)
    if finite.mean() < 0.9:
        raise ComputationError("the equations are not finite at the guesses. Guess other values.")
    return values[finite]


def weight(state: Expr) -> Expr:
    return sympy.Symbol(f"w {state.name}")


def gain(first: Expr, second: Expr) -> Expr:
    return sympy.Symbol(f"G {first.name} {second.name}")


def gradients(problem: Problem) -> list[Expr]:
    """F'W e: for each unknown, how the weighted errors lean along its effect."""
    leaning = [weight(state) * in_role(state, "error") for state in problem.system.states]
    return [
        sympy.Add(
            *(e * f for e, f in zip(leaning, problem.seen_by(column, "drive", estimated=True), strict=True))
        )
        for column in zip(*problem.effects, strict=True)
    ]


def designed(problem: Problem, seen: Excitation, sizes: Floats, duration: float) -> Controller:
    """G is the inverse of the mean of F'W F, so that all unknowns settle at one rate, whatever their sizes."""
    system, unknown = problem.system, problem.unknown
    rate = _DECAYS / duration
    feedback = max(2 * seen.pace, 10 * rate)
    # A share of the whole run keeps the gains finite for an effect that dies away.
    stacked = np.vstack([seen.late * sizes, 0.1 * seen.whole * sizes, RESOLUTION * np.eye(len(unknown))])
    root = np.linalg.inv(np.linalg.qr(stacked, mode="r")) * sizes[:, None]
    matrix = rate * feedback * root @ root.T
    gains = {FEEDBACK: feedback}
    gains |= {weight(state): speed**-2 for state, speed in zip(system.states, seen.speeds, strict=True)}
    # Unknowns that never meet in an equation, even through others, have no gain between them.
    linked = np.array([[effect != 0 for effect in row] for row in problem.effects], dtype=float)
    linked = np.linalg.matrix_power(linked.T @ linked + np.eye(len(unknown)), len(unknown)) > 0
    leaning = gradients(problem)
    laws = []
    for row in range(len(unknown)):
        names = {
            column: gain(*(unknown[i] for i in sorted((row, column))))
            for column in np.flatnonzero(linked[row])
        }
        gains |= {name: float(matrix[row, column]) for column, name in names.items()}
        laws.append(-sympy.Add(*(name * leaning[column] for column, name in names.items())))
    drive, response = (problem.seen_by(system.rates, role, estimated=True) for role in ("drive", "response"))
    inputs = [
        wanted - own - FEEDBACK * in_role(state, "error")
        for state, wanted, own in zip(system.states, drive, response, strict=True)
    ]
    return Controller(tuple(inputs), tuple(laws), tuple(map(weight, system.states)), gains)
