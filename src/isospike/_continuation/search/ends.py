"""The special point that the end of a branch of cycles tends to."""

from collections.abc import Callable

import numpy as np

from isospike._continuation import switching
from isospike._continuation.cycles import long_period
from isospike._continuation.cycles.problem import Cycles
from isospike._continuation.diagram import Diagram
from isospike._continuation.following.branch import Arc, Branch, End, Point, Solution
from isospike._continuation.steady.problem import Steady

# Tuned on the problems in tests/continuation. Distances are in features.
_AT_BIRTHPLACE = 0.01
_AT_FOLD = 0.02

#: Follows the branch through a solution, if it is new. The point may lie on a branch that is not known yet.
Follow = Callable[[switching.Start], None]


def limit_of(branch: Branch, side: int, diagram: Diagram, follow: Follow) -> Point | None:
    problem = branch.problem
    assert isinstance(problem, Steady | Cycles)
    end = branch.ends[side]
    if end in (End.HOPF, End.DOUBLING):
        return _birthplace(problem, branch.tip(side), end, diagram, follow)
    if end == End.CIRCLE and isinstance(problem, Cycles):
        return _saddle_node(problem, branch.tip(side), diagram, follow)
    if end == End.HOMOCLINIC and isinstance(problem, Cycles):
        arcs = branch.arcs if side else [Arc(arc.end, arc.start) for arc in reversed(branch.arcs)]
        return _homoclinic(problem, arcs, diagram, follow)
    return None


def _birthplace(problem: Steady | Cycles, tip: Solution, end: End, diagram: Diagram, follow: Follow) -> Point | None:
    start = switching.parent(problem, tip, end == End.HOPF)
    if start[1] is None:
        return None
    kinds = ("hopf",) if end == End.HOPF else ("period-doubling",)
    if diagram.nearest(kinds, start[1].features, _AT_BIRTHPLACE) is None:
        follow(start)
    return diagram.nearest(kinds, start[1].features, _AT_BIRTHPLACE)


def _homoclinic(problem: Cycles, arcs: list[Arc], diagram: Diagram, follow: Follow) -> Point | None:
    tip = arcs[-1].end
    saddle = long_period.nearby_saddle(problem, tip.z, within=long_period.NEARBY)
    if saddle is None:
        return None
    field = problem.field
    steady = Steady(field, problem.scales)
    z = np.append(field.initial + field.turns.shortest(saddle - field.initial), tip.z[-1])
    at_saddle = steady.solution(z, np.eye(len(z))[-1], None)
    finer = problem.refined(tip)
    error = long_period.remaining(problem, arcs)[0] + (abs(finer.z[-1] - z[-1]) if finer else 0)
    exponents = at_saddle.exponents
    spirals = exponents[exponents.real > 0][-1].imag or exponents[exponents.real < 0][0].imag
    detail = "to a saddle-focus" if spirals else "to a saddle"
    point = diagram.enter(Point("homoclinic", steady, at_saddle, error=error, detail=detail, cycle=(problem, tip)))
    if not diagram.holds(steady, at_saddle.features):
        follow((steady, switching.at_fixed_parameter(steady, z)))
    return point


def _saddle_node(problem: Cycles, tip: Solution, diagram: Diagram, follow: Follow) -> Point | None:
    z = np.append(long_period.slowest_state(problem, tip.z), tip.z[-1])
    steady = Steady(problem.field, problem.scales)
    if diagram.nearest(("fold",), steady.features(z), _AT_FOLD) is None:
        beyond = np.append(z[:-1], z[-1] + 10 * long_period.drift(problem, tip))
        follow((steady, switching.at_fixed_parameter(steady, beyond)))
    if (fold := diagram.nearest(("fold",), steady.features(z), _AT_FOLD)) is not None:
        fold.detail = "on an invariant circle"
    return fold
