"""The public face of continuation."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from isospike._continuation.dataset import tabulated
from isospike._continuation.plain_dataset import PlainDataset, as_dataset
from isospike._continuation.search.diagram import Diagram
from isospike._continuation.search.one_parameter import OneParameterSearch, Scope
from isospike._continuation.search.two_parameters import TwoParameterSearch
from isospike._equilibria.vector_field import VectorField
from isospike._errors import InputError, finite, positive, whole
from isospike._model.flatten import flattened
from isospike._model.loading import load
from isospike._model.model import Model
from isospike._progress import Progress, ProgressOption, reporting
from isospike._results import provenance

MOST_STATES = 200


@as_dataset
def continuation(
    model: Model | str | os.PathLike[str],
    vary: Mapping[str, Sequence[float]],
    *,
    cycles: bool = False,
    freeze: str | Iterable[str] = (),
    set: Mapping[str, float] | None = None,
    init: Mapping[str, float] | None = None,
    preset: str | None = None,
    doublings: int = 3,
    period: int | None = None,
    tolerance: float = 1e-8,
    steps: int = 1000,
    progress: ProgressOption = None,
) -> PlainDataset:
    """Branches of equilibria, and their special points, as a parameter runs through a range.

    `vary` maps the parameter to (low, high). With a second one, the points are followed as curves in the
    plane. `cycles` adds periodic orbits: those born at Hopf points and period doublings, up to `doublings`
    times, and those that runs settle on, the run from `init` at the parameter's own value first. For a map,
    `period` also seeks the cycles of that length, stable or not. `freeze` names states to treat as
    parameters.

    `tolerance` is the accuracy aimed at on the cycles of a flow; equilibria are exact to rounding. `steps`
    limits each branch. Whatever was left undone or in doubt is raised as a warning and kept in
    `attrs["notes"]`.

    >>> diagram = continuation("lorenz", {"rho": (0, 30)})
    >>> round(diagram.point_parameters.sel(point="HB1").item(), 6)
    24.736842
    """
    given = load(model)
    frozen = frozen_states(given, freeze, "--freeze")
    given = with_values(given, frozen, preset, set, init)
    ranges = _ranges(given, vary, frozen)
    if period is not None and not given.discrete:
        raise InputError("--period applies to maps. For the periodic orbits of a flow, use --cycles.")
    scope = make_scope(bool(cycles), doublings, tolerance, None if period is None else whole(period, "period", 1))
    field = VectorField.of(flattened(given), frozen, ranges)
    with reporting(progress, "continuing") as report, np.errstate(all="ignore"):
        diagram = make_diagram(steps, report)
        (OneParameterSearch if len(ranges) == 1 else TwoParameterSearch)(field, scope, diagram).run()
        if not diagram.branches:
            diagram.note(
                f"No {'fixed point' if given.discrete else 'equilibrium'} was found in this range. "
                "If you know of one, start near it with --init and --set."
            )
        settings = {
            "vary": ranges,
            "cycles": scope.cycles,
            "freeze": frozen,
            "doublings": scope.doublings,
            "period": scope.period,
            "tolerance": float(tolerance),
            "steps": diagram.steps,
            "discrete": given.discrete,
            "variable": flattened(given).spike.variable,
        }
        return tabulated(field, diagram, provenance("continuation", given, settings, diagram.notes))


def frozen_states(model: Model, names: str | Iterable[str], option: str) -> list[str]:
    frozen = []
    for name in [part.strip() for part in names.split(",")] if isinstance(names, str) else names:
        if name in model.parameters:
            raise InputError(f"{option} takes a state, and '{name}' is a parameter already.")
        frozen += model._resolve(name, "state")
    frozen = list(dict.fromkeys(frozen))
    if not 0 < (left := len(model.states) - len(frozen)) <= MOST_STATES:
        limit = f"continuation handles up to {MOST_STATES} states, and this model has {left:,}."
        raise InputError(limit if left else f"{option} leaves no state free.")
    return frozen


def with_values(
    model: Model,
    frozen: list[str],
    preset: str | None,
    set: Mapping[str, float] | None,
    init: Mapping[str, float] | None,
) -> Model:
    """The model with a preset and values applied. A frozen state may be given by `set` or by `init`."""
    model = model._with_preset(preset)
    if isinstance(set, Mapping):
        starts = {name: value for name, value in set.items() if model._resolve(name)[0] in frozen}
        model = model.with_values(init=starts)
        set = {name: value for name, value in set.items() if name not in starts}
    return model.with_values(set, init)


def _ranges(model: Model, vary: Mapping[str, Sequence[float]], frozen: list[str]) -> dict[str, tuple[float, float]]:
    if not isinstance(vary, Mapping) or not 1 <= len(vary) <= 2:
        raise InputError("continuation varies one parameter or two, each with a range, as in --vary I=0:10.")
    ranges = {}
    for given, ends in vary.items():
        name, *others = model._resolve(given)
        if name in model.states and name not in frozen:
            raise InputError(f"'{given}' is a state. To treat it as a parameter, add --freeze {given}.")
        if others:
            raise InputError(f"'{given}' has a value for each node. Vary one of them, such as {name}.")
        if name in ranges:
            raise InputError(f"--vary names '{name}' twice.")
        ranges[name] = checked_range(ends, f"the range of '{given}'")
    return ranges


def checked_range(ends: Sequence[float], what: str) -> tuple[float, float]:
    if not isinstance(ends, Sequence | np.ndarray) or isinstance(ends, str) or np.shape(ends) != (2,):
        raise InputError(f"{what} must be two numbers, (low, high).")
    low, high = sorted(finite(end, f"each end of {what}") for end in ends)
    if not 1e-9 * max(abs(low), abs(high)) < high - low < np.inf:
        raise InputError(f"{what} is {'too wide' if high - low == np.inf else 'empty'}: {low:.12g} to {high:.12g}.")
    return low, high


def make_scope(cycles: bool, doublings: int, tolerance: float, period: int | None = None) -> Scope:
    if not 1e-12 <= positive(tolerance, "tolerance") <= 1e-6:
        raise InputError(f"for continuation the tolerance must lie between 1e-12 and 1e-6, not {tolerance:g}.")
    if period is not None and period > 64:
        raise InputError(f"period can be at most 64, not {period}.")
    # The error of a solution is far below the last coefficient of its polynomials.
    return Scope(cycles, whole(doublings, "doublings"), period, 100 * float(tolerance))


def make_diagram(steps: int, progress: Progress | None) -> Diagram:
    return Diagram(whole(steps, "steps", 1), _ticker(progress))


def _ticker(progress: Progress | None) -> Callable[[], None]:
    """How much remains is never known, so the fraction approaches 1 as steps are taken."""
    taken = 0

    def tick() -> None:
        nonlocal taken
        taken += 1
        if progress is not None:
            progress(taken / (taken + 500))

    return tick
