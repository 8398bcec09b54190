"""What remains of dV/dt under a user's controller, where V is half the weighted sum of the squared errors."""

import math
from collections import defaultdict
from dataclasses import dataclass

import sympy

from isospike._identify.controller import Controller, error_rates, without_response
from isospike._identify.problem import InverseProblem, in_role, roles
from isospike._model.calculus import subexpressions, substitute
from isospike._model.functions import Expr
from isospike._model.lowering import number

_MOST_TERMS = 5000


@dataclass(frozen=True)
class Balance:
    """dV/dt is `remainder` less, for each state, its damping times its squared error."""

    damping: tuple[Expr, ...]
    remainder: Expr
    #: False if dV/dt was too large to expand, so that all of it stands in the remainder.
    expanded: bool = True


def balance(problem: InverseProblem, controller: Controller) -> Balance:
    errors = list(roles(problem.system.states, "error").values())
    misses = [in_role(symbol, "estimate") - symbol for symbol in problem.unknown]
    rates = [*error_rates(problem, controller), *controller.laws]
    terms = zip(controller.weights, [*errors, *misses], rates, strict=True)
    derivative = sympy.Add(*(weight * error * rate for weight, error, rate in terms))
    known = known_values(problem, controller)
    polynomial, hidden = _as_polynomial(derivative, {*known, *problem.unknown})
    true = {symbol: in_role(symbol, "estimate") - in_role(symbol, "error") for symbol in problem.unknown}
    [polynomial] = substitute(without_response(problem, [polynomial]), true)
    if _terms(polynomial) > _MOST_TERMS:
        return Balance((sympy.S.Zero,) * len(errors), derivative, expanded=False)
    shares: dict[Expr, list[Expr]] = defaultdict(list)
    for term in sympy.Add.make_args(sympy.expand(polynomial)):
        powers = term.as_powers_dict()
        # A term in the square of two errors goes to the first, and one in an unknown's error to neither.
        squared = next((error for error in errors if powers.get(error, 0) >= 2), None)
        if squared is None or any(in_role(symbol, "error") in powers for symbol in problem.unknown):
            shares[None].append(term)
        else:
            shares[squared].append(-term / squared**2)
    remainder = sympy.Add(*shares[None])
    # A controller may have a parameter's value typed in place of its name.
    if sympy.expand(remainder.xreplace(known)) == 0:
        remainder = sympy.S.Zero
    damping = [_tidied(problem, sympy.Add(*shares[error])).xreplace(hidden) for error in errors]
    return Balance(tuple(damping), _grouped(problem, remainder).xreplace(hidden))


def known_values(problem: InverseProblem, controller: Controller) -> dict[Expr, Expr]:
    known = [symbol for symbol in problem.system.parameters if symbol not in problem.unknown]
    values = dict(zip(known, problem.values(known).tolist(), strict=True)) | dict(controller.gains)
    return {symbol: number(value) for symbol, value in values.items()}


def _as_polynomial(expression: Expr, constants: set[Expr]) -> tuple[Expr, dict[Expr, Expr]]:
    """With a new symbol for each part that expanding would only obscure, and what those stand for."""
    names: dict[Expr, Expr] = {}

    def hide(part: Expr) -> Expr:
        if part.is_Atom or (part.is_Pow and part.exp.is_Integer and part.base in constants):
            return part
        if part.is_Add or part.is_Mul or (part.is_Pow and part.exp.is_Integer and part.exp > 0):
            return part.func(*map(hide, part.args))
        return names.setdefault(part, sympy.Symbol(f"part {len(names)}"))

    return hide(expression), {name: part for part, name in names.items()}


def _terms(polynomial: Expr) -> int:
    """A bound on the terms that expanding gives."""
    counts: dict[Expr, int] = {}
    for part in subexpressions([polynomial]):
        inner = [counts[arg] for arg in part.args]
        if part.is_Pow:
            power = min(abs(int(part.exp)), _MOST_TERMS)
            counts[part] = min(math.comb(inner[0] + power - 1, power), 2 * _MOST_TERMS)
        else:
            counts[part] = min(sum(inner) if part.is_Add else math.prod(inner), 2 * _MOST_TERMS)
    return counts[polynomial]


def _tidied(problem: InverseProblem, damping: Expr) -> Expr:
    """In the states of drive and response, if that is no longer."""
    differences = {
        in_role(state, "error"): in_role(state, "response") - in_role(state, "drive") for state in problem.system.states
    }
    forms = sympy.expand(damping.xreplace(differences)), damping
    shortest = min(forms, key=lambda form: len(sympy.Add.make_args(form)))
    return sympy.collect(shortest, list(roles(problem.unknown, "estimate").values()))


def _grouped(problem: InverseProblem, remainder: Expr) -> Expr:
    """One term for each product of errors."""
    errors = roles([*problem.system.states, *problem.unknown], "error").values()
    groups: dict[Expr, list[Expr]] = defaultdict(list)
    for term in sympy.Add.make_args(remainder):
        coefficient, product = term.as_independent(*errors, as_Add=False)
        groups[product].append(coefficient)
    return sympy.Add(*(sympy.factor_terms(sympy.Add(*parts)) * product for product, parts in groups.items()))


def is_surely_positive(damping: Expr, known: dict[Expr, Expr]) -> bool:
    """For all real states and estimates. False means only that it could not be shown."""
    valued = damping.xreplace(known)
    real = {symbol: sympy.Symbol(symbol.name, real=True) for symbol in valued.free_symbols}
    return bool(valued.xreplace(real).is_positive)
