"""A controller with its update laws, and the drive and response that it couples."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import sympy

from isospike._identify.problem import InverseProblem, in_role, roles
from isospike._model.calculus import substitute
from isospike._model.functions import Expr, Least
from isospike._model.symbolic import Equations, Reset


@dataclass(frozen=True)
class Controller:
    """`inputs` are added to the response's rates, and `laws` are the rates of the estimates.

    `weights` multiply half the squared errors in the Lyapunov function: the states', then the unknowns'.
    """

    inputs: tuple[Expr, ...]
    laws: tuple[Expr, ...]
    weights: tuple[Expr, ...]
    gains: Mapping[Expr, float]
    name: str = ""
    response: Mapping[str, float] = field(default_factory=dict)
    time: float | None = None


def error_rates(problem: InverseProblem, controller: Controller) -> list[Expr]:
    """The rate of each error, which is the response less the drive."""
    rates = problem.system.rates
    response = problem.seen_by(rates, "response", estimated=True)
    drive = problem.seen_by(rates, "drive", estimated=False)
    return [own + added - other for own, added, other in zip(response, controller.inputs, drive, strict=True)]


def without_response(problem: InverseProblem, expressions: list[Expr]) -> list[Expr]:
    sums = {
        in_role(state, "response"): in_role(state, "drive") + in_role(state, "error") for state in problem.system.states
    }
    return substitute(expressions, sums)


def _projected(problem: InverseProblem, laws: tuple[Expr, ...]) -> list[Expr]:
    """Within the margin of a bound, a law's outward push fades to nothing, so the estimate never crosses it."""
    projected = []
    for symbol, law, *bounds, margin in zip(problem.unknown, laws, *problem.bounds, problem.margins, strict=True):
        for outward, bound in zip((-1, 1), bounds, strict=True):
            if math.isfinite(bound):
                room = outward * (float(bound) - in_role(symbol, "estimate")) / float(margin)
                law = law + outward * Least(0, -outward * law) * (1 - Least(room, 1))
        projected.append(law)
    return projected


def coupled(problem: InverseProblem, controller: Controller) -> Equations:
    """The drive, the errors and the estimates as one system. An event moves drive and response alike."""
    system = problem.system
    drive = replace(system, outputs={}).mapped(lambda parts: problem.seen_by(parts, "drive", estimated=False))
    added = (*roles(system.states, "error").values(), *roles(problem.unknown, "estimate").values())
    laws = _projected(problem, controller.laws)
    return replace(
        drive,
        states=(*roles(system.states, "drive").values(), *added),
        parameters=(*system.parameters, *controller.gains),
        rates=(*drive.rates, *without_response(problem, [*error_rates(problem, controller), *laws])),
        resets=tuple(Reset(reset.guard, (*reset.values, *added), reset.at_start) for reset in drive.resets),
        history={in_role(state, "drive"): sympy.S(past) for state, past in drive.history.items()},
    )
