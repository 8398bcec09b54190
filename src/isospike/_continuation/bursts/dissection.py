"""Fast-slow dissection: a burst laid over the diagram of its fast subsystem."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from isospike._continuation.bursts.burst_class import BurstTrace, Unnamed, class_name, offset, onset
from isospike._continuation.continuing import checked_range, frozen_states, make_diagram, make_scope, with_values
from isospike._continuation.dataset import tabulated
from isospike._continuation.following.branch import End
from isospike._continuation.search.diagram import Diagram
from isospike._continuation.search.one_parameter import OneParameterSearch, Scope
from isospike._equilibria.vector_field import Array, VectorField
from isospike._errors import ComputationError, InputError, IsospikeWarning
from isospike._model.flatten import flattened
from isospike._model.loading import load
from isospike._model.model import Model
from isospike._progress import ProgressOption, reporting
from isospike._results import provenance, stored_name

if TYPE_CHECKING:
    import xarray as xr

# Tuned on the problems in tests/continuation.
_STARTS = 12  # moments of the burst from which the fast subsystem is run
_REST_WIDTH = 0.02  # of the slow variable, where it does not move
_LEAST_WIDTH = 1e-4
_HEIGHT = 1.5  # points within this many heights of the burst are near it
_MARGIN = 0.25  # of the range

_SAMPLES = 30_000
_SEARCH_WIDTHS = 60  # how far from the burst, in its own widths, special points are sought


def dissect(
    model: Model | str | os.PathLike[str],
    slow: str | Iterable[str],
    *,
    range: Sequence[float] | None = None,
    set: Mapping[str, float] | None = None,
    init: Mapping[str, float] | None = None,
    preset: str | None = None,
    transient: float | None = None,
    time: float | None = None,
    tolerance: float = 1e-8,
    steps: int = 1000,
    progress: ProgressOption = None,
) -> "xr.Dataset":
    """Continue the fast subsystem in the `slow` state, lay the burst over it, and name the burst.

    The result is that of `continuation`, with the run as `burst` and `burst_slow` over `t`, and
    `burst_class`, such as "fold/homoclinic". Where no class fits, that is empty and `burst_reason` says why.
    Left out, `range` covers the burst and the special points near it. Of several slow states the first is
    varied, and the others are held at their values as spiking starts.
    """
    given = with_values(load(model), [], preset, set, init)
    frozen = frozen_states(given, slow, "--slow")
    if not frozen:
        raise InputError("--slow must name a state.")
    span = None if range is None else checked_range(range, "the range")
    scope = make_scope(True, 1, tolerance)
    flat = flattened(given)
    # A model that cannot be continued is refused before it is run.
    VectorField.of(flat, frozen, {frozen[0]: (0, 1)}).derivatives.first  # noqa: B018
    with reporting(False, "dissecting"):
        t, states, regime = _recording(flat, transient, time)
    fast = [name for name in flat.states if name not in frozen]
    shown = flat.spike.variable if flat.spike.variable in fast else fast[0]
    run = BurstTrace(t, states[frozen[0]], np.column_stack([states[name] for name in fast]), fast.index(shown))

    def diagram_at(moment: int, into: Diagram) -> tuple[VectorField, "xr.Dataset"]:
        there = flat.with_values(init={name: values[moment] for name, values in states.items()})
        field = VectorField.of(there, frozen, {frozen[0]: span or _wide_range(run, regime)})
        field = field if span else _narrowed(field, run, regime, into)
        moments = np.linspace(0, len(t) - 1, _STARTS).astype(int)
        OneParameterSearch(field, scope, into).run(
            np.column_stack([run.fast, np.clip(run.slow, field.low, field.high)])[moments]
        )
        return field, tabulated(field, into, {}).dataset()

    with reporting(progress, "dissecting") as report, np.errstate(all="ignore"):
        diagram = make_diagram(steps, report)
        several = len(frozen) > 1 and len(run.spikes) > 2
        field, result = diagram_at(run.silence[1] if several else -1, diagram)
        verdict = dict.fromkeys(("class", "onset", "offset", "reason"), "")
        try:
            if regime == "rest":
                raise Unnamed("the model comes to rest; it does not burst with these values.")
            at_end = diagram_at(run.silence[0], make_diagram(steps, None))[1] if several else result
            end = offset(at_end, run, off_line=several)
            start = onset(result, run, off_line=several)
            verdict |= {"class": class_name(start, end), "onset": start.label, "offset": end.label * (not several)}
        except Unnamed as reason:
            verdict["reason"] = str(reason)
            diagram.note(f"The burst has no class: {reason}")
    settings = {
        "vary": {frozen[0]: (field.low[0], field.high[0])},
        "freeze": frozen,
        "held": {name: field.derivatives.fixed[name] for name in frozen[1:]},
        "transient": transient,
        "time": time,
        "tolerance": float(tolerance),
        "steps": diagram.steps,
        "discrete": given.discrete,
        "variable": shown,
    }
    parts: dict[str, Any] = {f"burst_{name}": text for name, text in verdict.items()}
    result = result.assign(burst=(("t", "state"), run.fast), burst_slow=("t", run.slow), **parts)
    return result.assign_coords(t=t).assign_attrs(provenance("dissection", given, settings, diagram.notes))


def _recording(model: Model, transient: float | None, time: float | None) -> tuple[Array, dict[str, Array], str]:
    """A few bursts after the transient, finely sampled, and the regime. Left to itself, it waits for them."""
    from isospike._run.simulation import simulate

    def run(start: Model, **options: Any) -> tuple["xr.Dataset", Model]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", IsospikeWarning)
            result = simulate(start, **{name: value for name, value in options.items() if value is not None})
        if (regime := result["regime"].item()) in ("diverged", "failed"):
            raise ComputationError(f"the run {regime}, so there is no burst to dissect. Try another --init.")
        return result, model.with_values(init=dict(zip(model.states, result["final"].values, strict=True)))

    result, settled = run(model, transient=transient, time=time)
    duration = float(result["t"][-1] - result["t"][0])
    for _ in range(4 if time is None else 0):
        swings = min(_swings(result[stored_name(name)].values) for name in model.states)
        if swings >= 4 or result["regime"].item() == "rest":
            duration *= min(1, 5 / max(swings, 1))
            break
        duration *= 4
        result, settled = run(settled, transient=0, time=duration)
    regime = str(result["regime"].item())
    if not model.discrete:
        result, _ = run(settled, transient=0, time=duration, sample=duration / _SAMPLES)
    return result["t"].values, {name: result[stored_name(name)].values for name in model.states}, regime


def _swings(values: Array) -> int:
    """How often a variable rises from its lowest quarter to its highest."""
    level = (values - values.min()) / (np.ptp(values) or 1)
    return int(np.count_nonzero(np.diff(level[np.abs(level - 0.5) > 0.25] > 0.5))) // 2


def _width(run: BurstTrace, regime: str) -> float:
    size = np.abs(run.slow).max()
    return float(_REST_WIDTH * (size or 1) if regime == "rest" else max(np.ptp(run.slow), _LEAST_WIDTH * size) or 1)


def _wide_range(run: BurstTrace, regime: str) -> tuple[float, float]:
    reach = _SEARCH_WIDTHS * _width(run, regime)
    return run.slow.min() - reach, run.slow.max() + reach


def _narrowed(wide: VectorField, run: BurstTrace, regime: str, diagram: Diagram) -> VectorField:
    """The range that holds the burst and the special points of the equilibria around it, with a margin."""
    scratch = Diagram(diagram.steps, diagram.tick)
    OneParameterSearch(wide, Scope(), scratch).run(starts=())
    middle = run.fast[:, run.shown].mean()
    reach = _HEIGHT * run.sizes[run.shown] if regime != "rest" else np.inf
    # Keep well short of a pole, as at a negative concentration, where a branch runs away.
    poles = [
        solution.z[-1]
        for branch in scratch.branches
        for end, solution in zip(branch.ends, (branch.solutions[0], branch.solutions[-1]), strict=True)
        if end in (End.DIVERGED, End.STALLED)
    ]
    least = run.slow.min()
    most = run.slow.max()
    floor = max([wide.low[0], *((pole + least) / 2 for pole in poles if pole < least)])
    ceiling = min([wide.high[0], *((pole + most) / 2 for pole in poles if pole > most)])
    near = [point.solution.z[-1] for point in scratch.points if abs(point.solution.z[run.shown] - middle) < reach]
    near = [value for value in near if floor < value < ceiling]
    low = min([least, *near])
    high = max([most, *near])
    margin = max(_MARGIN * (high - low), 0.5 * _width(run, regime))
    return replace(wide, low=np.array([max(low - margin, floor)]), high=np.array([min(high + margin, ceiling)]))
