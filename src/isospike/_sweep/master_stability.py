"""The master stability function of Pecora and Carroll (1998), and what it predicts for a graph."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from isospike._cores import thread_count
from isospike._errors import ComputationError, InputError, finite, whole
from isospike._integrate.control import Control
from isospike._integrate.engine import lane_count
from isospike._integrate.request import Floats
from isospike._measures.evidence import SIGNIFICANT_ERRORS
from isospike._model.entries import one_of
from isospike._model.model import Model
from isospike._model.orders import is_fractional
from isospike._progress import Progress, ProgressOption, reporting
from isospike._results import provenance
from isospike._run.options import ModelLike, Settings, configure, spelling_checked
from isospike._run.transverse import ModeRuns, adjacency, laplacian_modes, require_identical_nodes

Function = Callable[[Floats], Floats]  # strengths to rows of (exponent, error)

_MOST_POINTS = 100_000
_REFINING_POINTS = 48


@spelling_checked
def msf(
    model: ModelLike,
    couple: str,
    range: Sequence[float],
    *,
    into: str | None = None,
    topology: Any = None,
    size: int | None = None,
    points: int = 121,
    set: Mapping[str, float] | None = None,
    init: Mapping[str, float] | None = None,
    preset: str | None = None,
    transient: float | None = None,
    time: float | None = None,
    tolerance: float | None = None,
    method: str | None = None,
    step: float | None = None,
    spike: Mapping[str, float | None] | None = None,
    seed: int | None = None,
    measure: str | Sequence[str] | None = None,
    early_stop: bool | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
) -> xr.Dataset:
    """The largest exponent of a departure from synchrony, against coupling strength times Laplacian eigenvalue.

    Parameters
    ----------
    model : Model, str or path
        One node, or a network of identical ones.
    couple : str
        The state whose differences couple the nodes diffusively.
    range : (float, float)
        Of coupling strength times Laplacian eigenvalue.
    into : str, optional
        The state to whose equation the differences are added; by default the same.
    topology, size : optional
        A graph, as for `network`, for which synchrony is predicted. A network's own is used unasked.
    points : int
        Of the range.
    set, init, preset, transient, time, tolerance, method, step : optional
        As for `simulate`.
    seed : int, optional
        Of a random `topology`.
    spike, measure, early_stop : optional
        Have no effect, and a warning says so. They let one set of options serve `sweep` too.
    threads : int, optional
        Left out, all cores.
    progress : callable or False, optional
        Is called with the fraction done. Left out, a long call shows a bar in a terminal or a notebook.

    Returns
    -------
    xarray.Dataset
        ``lyapunov`` and ``lyapunov_error`` over ``coupling``; ``stable``, the intervals in which the exponent is
        negative; and for a graph ``predicted``, the strengths that synchronise it.

    Notes
    -----
    The method is that of Pecora and Carroll (1998). It tells whether synchrony is stable, not whether a start far
    from it gets there.

    Examples
    --------
    >>> curve = iso.msf("rossler", "x", (0, 6), points=25, set={"c": 9})
    >>> curve.stable.values.round(1).tolist()
    [[0.2, 4.6]]
    """
    loaded, settings = configure(model, locals())
    idle: dict[str, Any] = {
        "--spike": spike,
        "--measure": measure,
        "--no-early-stop": None if settings.early_stop else False,
    }
    idle |= {"--seed": seed} if topology is None else {}
    notes = [f"{flag} has no effect on the master stability function." for flag in idle if idle[flag] is not None]
    require_identical_nodes(loaded)
    source, target = _node_state(loaded, couple), _node_state(loaded, into or couple)
    strengths = _strengths(range, points)
    modes = _graph_modes(loaded, topology, size, settings.seed)
    with reporting(progress, "computing exponents") as report:
        function = _exponents(loaded, settings, source, target, thread_count(threads), report, len(strengths))
        curve = function(strengths)
        if np.isnan(curve).any():
            raise ComputationError("a node diverged or failed on its own, so there is no synchronous state to examine.")
        read = _stable_unless_positive if is_fractional(loaded) else np.asarray
        stable = _stable_intervals(lambda values: read(function(values)), strengths, read(curve))
    variables = {
        "lyapunov": ("coupling", curve[:, 0]),
        "lyapunov_error": ("coupling", curve[:, 1]),
        "stable": (("interval", "end"), stable),
    }
    if is_fractional(loaded):
        notes.append(
            "With a fractional order a departure dies away only as a power of time, so no exponent stays below zero. "
            "Stable here means not clearly positive, which a longer --time tests more sharply."
        )
    elif len(_clear_signs(strengths, curve)) < len(strengths) / 2:
        notes.append("Most of the function is within its error of zero, so intervals may be missing. Lengthen --time.")
    if modes is not None and modes.imag.any():
        notes.append("This graph has complex modes, which a real range cannot predict. Measure 'transverse' instead.")
    elif modes is not None:
        variables["predicted"] = ("predicted_interval", "end"), _predicted(stable, modes.real)
        if stable.size and stable[-1, 1] == strengths[-1]:
            notes.append("The function is still negative where --range ends, so stronger coupling may synchronise too.")
    recorded = {**settings.as_dict(), "couple": source, "into": target}
    coordinates = {"coupling": strengths, "end": ["low", "high"]}
    return xr.Dataset(variables, coordinates, provenance("msf", loaded, recorded, notes))


def _exponents(
    model: Model, settings: Settings, source: str, target: str, threads: int, report: Progress, points: int
) -> Function:
    from isospike._model.transverse import master_equations

    runs = ModeRuns(model, settings, f"msf {source} {target}", partial(master_equations, model, source, target), True)
    control = Control()

    def tick() -> None:
        report(min(1.0, control.runs_done / (points + 4 * _REFINING_POINTS)))

    def compute(first: int, values: Floats) -> tuple[int, Floats]:
        found = runs.run({"mode real": values}, control)
        return first, np.hstack([found.values, found.errors + 0.1 / found.time])

    def function(values: Floats) -> Floats:
        step = 2 * lane_count()
        tasks = (partial(compute, at, values[at : at + step]) for at in range(0, len(values), step))
        return np.concatenate([rows for _, rows in sorted(control.completed(tasks, threads, tick))])

    return function


def _node_state(model: Model, name: str) -> str:
    spelled = {state.casefold(): state for state in model.equations if model.ignore_case}
    return str(one_of(spelled.get(str(name).casefold(), name), model.equations, "state to couple"))


def _strengths(span: Sequence[float], points: int) -> Floats:
    ends = [finite(end, "each end of the range") for end in np.ravel(span)]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError("the range must be low:high, with low below high.")
    if whole(points, "the number of points", 2) > _MOST_POINTS:
        raise InputError(f"the number of points may be at most {_MOST_POINTS:,}.")
    return np.linspace(ends[0], ends[1], int(points))


def _graph_modes(model: Model, topology: Any, size: int | None, seed: int) -> Any:
    if topology is not None:
        from isospike._model.topology import build

        graph = build(topology, size, seed=seed)
        return laplacian_modes(adjacency(graph.edges, graph.size))
    if size is not None:
        raise InputError("--nodes is the size of a graph: give its --topology too.")
    if (network := model._network) is None:
        return None
    if len(network.graphs) > 1:
        raise InputError("this network's couplings have different graphs. Give the --topology to predict for.")
    return laplacian_modes(adjacency(network.edges, network.size))


def _clear_signs(strengths: Floats, curve: Floats) -> list[tuple[float, bool]]:
    """(strength, is negative) wherever the exponent stands clear of its error."""
    is_clear = np.abs(curve[:, 0]) > SIGNIFICANT_ERRORS * curve[:, 1]
    return list(zip(strengths[is_clear], curve[is_clear, 0] < 0, strict=True))


def _stable_unless_positive(curve: Floats) -> Floats:
    """With every exponent that is not clearly positive put clearly below zero."""
    values, errors = curve.T
    is_positive = values > SIGNIFICANT_ERRORS * errors
    return np.column_stack([np.where(is_positive, values, -(SIGNIFICANT_ERRORS + 1) * errors), errors])


def _stable_intervals(function: Function, strengths: Floats, curve: Floats) -> Floats:
    signs = _clear_signs(strengths, curve)
    if not signs:
        return np.empty((0, 2))
    # Where the function starts or ends at zero, as a cycle's does, the last unclear point is the boundary.
    before, after = strengths[strengths < signs[0][0]], strengths[strengths > signs[-1][0]]
    ends = [before[-1] if before.size else strengths[0]] * int(signs[0][1])
    ends += [
        _zero(function, left, right, is_negative)
        for (left, is_negative), (right, other) in pairwise(signs)
        if is_negative != other
    ]
    ends += [after[0] if after.size else strengths[-1]] * int(signs[-1][1])
    return np.reshape(ends, (-1, 2))


def _zero(function: Function, left: float, right: float, starts_negative: bool) -> float:
    """Narrow the bracket while the signs are clear; then fit a line, which averages the runs' errors."""
    for _ in range(2):
        strengths = np.linspace(left, right, _REFINING_POINTS)
        curve = function(strengths)
        signs = _clear_signs(strengths, curve)
        right = min([right, *(at for at, is_negative in signs if is_negative != starts_negative)])
        left = max([left, *(at for at, is_negative in signs if is_negative == starts_negative and at < right)])
    reach = right - left
    near = (strengths >= left - reach) & (strengths <= right + reach)
    slope, offset = np.polyfit(strengths[near] - left, curve[near, 0], 1)
    return float(np.clip(left - offset / slope, left, right))


def _predicted(stable: Floats, modes: Floats) -> Floats:
    """The strengths c at which c times every mode lies in a stable interval."""
    if not modes.all():
        return np.empty((0, 2))
    allowed = [(-np.inf, np.inf)]
    for mode in modes:
        own = np.sort(stable / mode, axis=1)
        allowed = [(max(a, c), min(b, d)) for a, b in allowed for c, d in own if max(a, c) < min(b, d)]
    return np.reshape(sorted(allowed), (-1, 2))
