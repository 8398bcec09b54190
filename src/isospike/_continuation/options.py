"""The options that `continuation` and `dissect` share, checked."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from isospike._continuation.checking.attractors import LONGEST_MAP_CYCLE
from isospike._continuation.diagram import Diagram
from isospike._continuation.following.effort import Effort
from isospike._continuation.search.one_parameter import Scope
from isospike._errors import InputError, finite, positive, whole
from isospike._model.model import Model
from isospike._progress import Progress

MOST_STATES = 250

_USUAL_STEPS = 1000
_EFFORT_A_STEP = 10  # so that a diagram which could go on for ever ends in about ten seconds


def frozen_states(model: Model, names: str | Iterable[str], option: str) -> list[str]:
    """Time, if it is among them, stays "t"."""
    frozen = []
    for name in [part.strip() for part in names.split(",")] if isinstance(names, str) else names:
        if name in model.parameters:
            raise InputError(f"{option} takes a state, and '{name}' is a parameter already.")
        frozen += ["t"] if name == "t" and option == "--freeze" else model._resolve(name, "state")
    frozen = list(dict.fromkeys(frozen))
    if not 0 < (left := len({*model.states} - {*frozen})) <= MOST_STATES:
        limit = f"this analysis handles up to {MOST_STATES} states, and this model has {left:,}."
        raise InputError(
            f"{limit} Use fewer cells, or `isospike sweep`." if left else f"{option} leaves no state free."
        )
    return frozen


def with_values(
    model: Model,
    frozen: list[str],
    preset: str | None,
    set: Mapping[str, float] | None,
    init: Mapping[str, float] | None,
) -> tuple[Model, float | None]:
    """The model with a preset and values applied, and the time if that is frozen. `set` takes frozen states too."""
    model = model._with_preset(preset)
    time = (model.run.start or 0.0) if "t" in frozen else None
    if isinstance(set, Mapping):
        set = dict(set)
        if "t" in set and time is None:
            raise InputError("to hold the time at a value, add --freeze t.")
        time = finite(set.pop("t"), "'t'") if "t" in set else time
        starts = {name: value for name, value in set.items() if model._resolve(name)[0] in frozen}
        model = model.with_values(init=starts)
        set = {name: value for name, value in set.items() if name not in starts}
    return model.with_values(set, init), time


def checked_ranges(
    model: Model, vary: Mapping[str, Sequence[float]] | None, frozen: list[str]
) -> dict[str, tuple[float, float]]:
    if not isinstance(vary, Mapping) or not 1 <= len(vary) <= 2:
        raise InputError("continuation varies one parameter or two, each with a range, as in --vary I=0:10.")
    ranges = {}
    for given, ends in vary.items():
        name, *others = ["t"] if given == "t" else model._resolve(given)
        if name not in model.parameters and name not in frozen:
            what = "the time" if name == "t" else "a state"
            raise InputError(f"'{given}' is {what}. To treat it as a parameter, add --freeze {given}.")
        if others:
            raise InputError(f"'{given}' has a value for each node. Vary one of them, such as {name}.")
        if name in ranges:
            raise InputError(f"--vary names '{name}' twice.")
        ranges[name] = checked_range(ends, f"the range of '{given}'")
    return ranges


def _pair(ends: Sequence[float], what: str) -> Sequence[float]:
    if not isinstance(ends, Sequence | np.ndarray) or isinstance(ends, str) or np.shape(ends) != (2,):
        raise InputError(f"{what} must be two numbers, (low, high).")
    return ends


def checked_range(ends: Sequence[float], what: str) -> tuple[float, float]:
    low, high = sorted(finite(end, f"each end of {what}") for end in _pair(ends, what))
    if not 1e-9 * max(abs(low), abs(high)) < high - low < np.inf:
        raise InputError(f"{what} is {'too wide' if high - low == np.inf else 'empty'}: {low:.12g} to {high:.12g}.")
    return low, high


def checked_bounds(model: Model, within: Mapping[str, Sequence[float]] | None) -> dict[str, tuple[float, float]]:
    """An end may be infinite."""
    if not isinstance(within or {}, Mapping):
        raise InputError("--within takes a state and its bounds, as in --within V=-90:40.")
    bounds: dict[str, tuple[float, float]] = {}
    for given, ends in (within or {}).items():
        if given in model.parameters:
            raise InputError(f"--within bounds a state, and '{given}' is a parameter. Give its range with --vary.")
        what = f"the bounds of '{given}'"
        low, high = sorted(
            end if end in (-np.inf, np.inf) else finite(end, f"each of {what}") for end in _pair(ends, what)
        )
        if low == high:
            raise InputError(f"{what} are empty: {low:.12g} to {high:.12g}.")
        bounds |= dict.fromkeys(model._resolve(given, "state"), (float(low), float(high)))
    return bounds


def make_scope(cycles: bool, doublings: int, tolerance: float, period: int | None = None) -> Scope:
    if not 1e-12 <= positive(tolerance, "tolerance") <= 1e-6:
        raise InputError(f"for continuation the tolerance must lie between 1e-12 and 1e-6, not {tolerance:g}.")
    if period is not None and whole(period, "period", 1) > LONGEST_MAP_CYCLE:
        raise InputError(f"period can be at most {LONGEST_MAP_CYCLE}, not {period}.")
    # The error of a solution is far below the last coefficient of its polynomials.
    return Scope(cycles, whole(doublings, "doublings"), period and int(period), 100 * float(tolerance))


def make_diagram(steps: int, progress: Progress) -> Diagram:
    steps = whole(steps, "steps", 1)
    return Diagram(steps, Effort(_EFFORT_A_STEP * max(steps, _USUAL_STEPS), progress))
