"""The controller, its laws and dV/dt written down, with what they do and do not guarantee."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy

from isospike._compile.function import compile_function
from isospike._identify import design
from isospike._identify.controller import Controller, without_response
from isospike._identify.formulas import Formula, aligned, as_text, equation
from isospike._identify.lyapunov import Balance, balance, is_surely_positive, known_values
from isospike._identify.problem import Floats, InverseProblem, in_role, roles
from isospike._model.calculus import substitute
from isospike._model.functions import TIME, Expr

_V = sympy.Symbol("V ")


@dataclass(frozen=True)
class Derivation:
    formulas: Sequence[Formula]
    #: Whether V is shown never to rise, and a sentence on that.
    guaranteed: bool
    guarantee: str
    derivative: str = ""
    remainder: str = ""

    def attributes(self) -> dict[str, str]:
        return {
            "controller": "\n".join(formula.text for formula in self.formulas),
            "controller_latex": aligned(self.formulas),
            "lyapunov_derivative": self.derivative,
            "remainder": self.remainder,
            "guarantee": self.guarantee,
        }


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def _written(
    problem: InverseProblem, controller: Controller, extra: list[Formula], function: Expr, rate: Balance
) -> tuple[list[Formula], str, str]:
    states = problem.system.states
    squares = (damping * in_role(state, "error") ** 2 for state, damping in zip(states, rate.damping, strict=True))
    derivative = rate.remainder - sympy.Add(*squares)
    inputs = zip(states, controller.inputs, strict=True)
    laws = zip(problem.unknown, controller.laws, strict=True)
    formulas = [
        *(equation(sympy.Symbol(f"u {state.name}"), added) for state, added in inputs if added != 0),
        *extra,
        *(equation(in_role(symbol, "estimate"), law, rate=True) for symbol, law in laws),
        equation(_V, function),
        equation(_V, derivative, rate=True),
        *(equation(symbol, sympy.Float(value)) for symbol, value in controller.gains.items()),
    ]
    return formulas, as_text(derivative), as_text(rate.remainder)


def of_design(problem: InverseProblem, controller: Controller) -> Derivation:
    states, unknown = problem.system.states, problem.unknown
    errors, misses = (list(roles(symbols, "error").values()) for symbols in (states, unknown))
    leaning = [sympy.Symbol(f"h {symbol.name}") for symbol in unknown]
    extra = [equation(name, value) for name, value in zip(leaning, design.gradients(problem), strict=True)]
    squares = sympy.Add(*(w * error**2 for w, error in zip(controller.weights, errors, strict=True)))
    rate = Balance(tuple(design.FEEDBACK * w for w in controller.weights), _curvature(problem, misses))
    formulas, derivative, remainder = _written(
        problem, replace(controller, laws=design.laws(problem, leaning)), extra, squares / 2, rate
    )
    at = len(formulas) - len(controller.gains) - 2
    formulas[at] = Formula(
        f"{formulas[at].text} + p' G^-1 p/2, where p = ({', '.join(map(as_text, misses))})",
        formulas[at].latex + r" + \frac{1}{2} (\hat{p} - p)^{\top} G^{-1} (\hat{p} - p)",
    )
    if names := problem.nonlinear:
        guarantee = (
            f"The guarantee does not apply, because {listed(names)} enter{'s' * (len(names) == 1)} "
            "nonlinearly: dV/dt keeps a remainder of either sign, so a poor guess may not converge. G starts "
            "as shown, and is tuned again as the estimates move."
        )
    else:
        guarantee = (
            "V never rises, so the response synchronises from any guess. The estimates reach the true values "
            "if the drive keeps exciting them."
        )
    return Derivation(formulas, not names, guarantee, derivative, remainder)


def _curvature(problem: InverseProblem, misses: Sequence[Expr]) -> Expr:
    """What the laws leave of dV/dt: the part of f(x, q) - f(x, p) that is not linear in q - p."""
    terms = []
    nonlinear = [sympy.Symbol(name) for name in problem.nonlinear]
    for state, rate, row in zip(problem.system.states, problem.system.rates, problem.effects, strict=True):
        if rate.has(*nonlinear):
            estimated, *effects = problem.seen_by([rate, *row], "drive", estimated=True)
            [true] = problem.seen_by([rate], "drive", estimated=False)
            linear = sympy.Add(*(effect * miss for effect, miss in zip(effects, misses, strict=True)))
            terms.append(design.weight(state) * in_role(state, "error") * (estimated - true - linear))
    return sympy.Add(*terms)


def of_given(problem: InverseProblem, controller: Controller, times: Floats, run: Floats) -> Derivation:
    """`run` holds the drive, the errors and the estimates at `times`."""
    rate = balance(problem, controller)
    errors = roles([*problem.system.states, *problem.unknown], "error").values()
    function = sympy.Add(*(w * error**2 for w, error in zip(controller.weights, errors, strict=True)))
    formulas, derivative, remainder = _written(
        problem, controller, [], sympy.Mul(sympy.S.Half, function, evaluate=False), rate
    )
    known = known_values(problem, controller)
    doubtful = {
        state: damping
        for state, damping in zip(problem.states, rate.damping, strict=True)
        if not is_surely_positive(damping, known)
    }
    if not all(is_surely_positive(weight, known) for weight in controller.weights):
        guarantee = "The guarantee does not apply, because a weight in V is not positive."
    elif not rate.expanded:
        guarantee = "The guarantee could not be checked, because dV/dt is too large to expand."
    elif rate.remainder != 0:
        guarantee = f"The guarantee does not apply, because these terms of dV/dt do not cancel: {remainder}."
    elif doubtful:
        conditions = _conditions(problem, doubtful, known, times, run)
        guarantee = f"The cross terms of dV/dt cancel, but synchrony is not guaranteed: {'; '.join(conditions)}."
    else:
        guarantee = "The cross terms of dV/dt cancel and V never rises, so the response always synchronises."
        return Derivation(formulas, True, guarantee, derivative, remainder)
    return Derivation(formulas, False, guarantee, derivative, remainder)


def _conditions(
    problem: InverseProblem, doubtful: dict[str, Expr], known: dict[Expr, Expr], times: Floats, run: Floats
) -> list[str]:
    """For each damping that may change sign, whether it did."""
    system = problem.system
    true = dict(zip(problem.unknown, problem.values(problem.unknown), strict=True))
    moving = (roles(system.states, "drive"), roles(system.states, "error"), roles(problem.unknown, "estimate"))
    outputs = substitute(without_response(problem, list(doubtful.values())), known | true)
    evaluate = compile_function([TIME, *(symbol for group in moving for symbol in group.values())], outputs)
    conditions = []
    for (state, damping), values in zip(doubtful.items(), evaluate(np.column_stack([times, run])).T, strict=True):
        if damping == 0:
            conditions.append(f"nothing in it damps {state}_error")
            continue
        negative = times[values < 0]
        seen = f"is negative by t = {negative[0]:.4g}" if negative.size else "is so at every stored time"
        conditions.append(f"it needs {as_text(damping)} to stay positive, which {seen}")
    return conditions


def of_pulls(observed: Sequence[str], gain: float) -> Derivation:
    """How a recording synchronises the model: by a jump at each sample."""
    share = 1 - sympy.exp(-design.FEEDBACK * sympy.Symbol("Delta t"))
    formulas = []
    for state in map(sympy.Symbol, observed):
        jump = sympy.Symbol(f"Delta {state.name}")
        formulas.append(equation(jump, share * (in_role(state, "drive") - in_role(state, "response"))))
    return Derivation(
        [*formulas, equation(design.FEEDBACK, sympy.Float(gain))],
        False,
        "No Lyapunov guarantee applies to a recording: the estimates are a local least-squares minimum."
        + ("" if gain else " Once synchronised, the fitted model follows the recording with no pull (k = 0)."),
    )
