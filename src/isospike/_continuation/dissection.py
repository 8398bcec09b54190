"""Fast-slow dissection: a burst laid over the diagram of its fast subsystem."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from isospike._continuation.atlas import Atlas
from isospike._continuation.branch import End
from isospike._continuation.burst_class import Run, Unnamed, class_name, offset, onset
from isospike._continuation.dataset import tabulated
from isospike._continuation.diagram import checked_range, frozen_states, make_atlas, make_plan, with_values
from isospike._continuation.field import Array, Field
from isospike._continuation.survey import Plan, Survey
from isospike._errors import ComputationError, InputError, IsospikeWarning
from isospike._model.flatten import flattened
from isospike._model.loading import load
from isospike._model.model import Model
from isospike._results import Progress, provenance, stored_name

if TYPE_CHECKING:
    import xarray as xr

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
    progress: Progress | None = None,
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
    plan, atlas, flat = make_plan(True, 1, tolerance), make_atlas(steps, progress), flattened(given)
    # A model that cannot be continued is refused before it is run.
    Field.of(flat, frozen, {frozen[0]: (0, 1)}).derivatives.first  # noqa: B018
    t, states, regime = _recording(flat, transient, time)
    fast = [name for name in flat.states if name not in frozen]
    shown = flat.spike.variable if flat.spike.variable in fast else fast[0]
    run = Run(t, states[frozen[0]], np.column_stack([states[name] for name in fast]), fast.index(shown))

    def diagram_at(moment: int, into: Atlas) -> tuple[Field, "xr.Dataset"]:
        there = flat.with_values(init={name: values[moment] for name, values in states.items()})
        field = Field.of(there, frozen, {frozen[0]: span or _wide_range(run, regime)})
        field = field if span else _narrowed(field, run, regime, into)
        moments = np.linspace(0, len(t) - 1, 12).astype(int)
        Survey(field, plan, into).run(np.column_stack([run.fast, np.clip(run.slow, field.low, field.high)])[moments])
        return field, tabulated(field, into, {}).dataset()

    with np.errstate(all="ignore"):
        several = len(frozen) > 1 and len(run.spikes) > 2
        field, result = diagram_at(run.silence[1] if several else -1, atlas)
        verdict = dict.fromkeys(("class", "onset", "offset", "reason"), "")
        try:
            if regime == "rest":
                raise Unnamed("the model comes to rest; it does not burst with these values.")
            at_end = diagram_at(run.silence[0], make_atlas(steps, None))[1] if several else result
            end, start = offset(at_end, run, off_line=several), onset(result, run, off_line=several)
            verdict |= {"class": class_name(start, end), "onset": start.label, "offset": end.label * (not several)}
        except Unnamed as reason:
            verdict["reason"] = str(reason)
            atlas.note(f"The burst has no class: {reason}")
    settings = {
        "vary": {frozen[0]: (field.low[0], field.high[0])},
        "freeze": frozen,
        "held": {name: field.derivatives.fixed[name] for name in frozen[1:]},
        "transient": transient,
        "time": time,
        "tolerance": float(tolerance),
        "steps": atlas.steps,
        "discrete": given.discrete,
        "variable": shown,
    }
    parts: dict[str, Any] = {f"burst_{name}": text for name, text in verdict.items()}
    result = result.assign(burst=(("t", "state"), run.fast), burst_slow=("t", run.slow), **parts)
    return result.assign_coords(t=t).assign_attrs(provenance("dissection", given, settings, atlas.notes))


def _recording(model: Model, transient: float | None, time: float | None) -> tuple[Array, dict[str, Array], str]:
    """A few bursts after the transient, finely sampled, and the regime. Left to itself, it waits for them."""
    from isospike._sweep.simulation import simulate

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


def _width(run: Run, regime: str) -> float:
    size = np.abs(run.slow).max()
    return float(0.02 * (size or 1) if regime == "rest" else max(np.ptp(run.slow), 1e-4 * size) or 1)


def _wide_range(run: Run, regime: str) -> tuple[float, float]:
    reach = _SEARCH_WIDTHS * _width(run, regime)
    return run.slow.min() - reach, run.slow.max() + reach


def _narrowed(wide: Field, run: Run, regime: str, atlas: Atlas) -> Field:
    """The range that holds the burst and the special points of the equilibria around it, with a margin."""
    scratch = Atlas(atlas.steps, atlas.tick)
    Survey(wide, Plan(), scratch).run(starts=())
    middle, reach = run.fast[:, run.shown].mean(), 1.5 * run.sizes[run.shown] if regime != "rest" else np.inf
    # Keep well short of a pole, as at a negative concentration, where a branch runs away.
    poles = [
        node.z[-1]
        for branch in scratch.branches
        for end, node in zip(branch.ends, (branch.nodes[0], branch.nodes[-1]), strict=True)
        if end in (End.DIVERGED, End.STALLED)
    ]
    least, most = run.slow.min(), run.slow.max()
    floor = max([wide.low[0], *((pole + least) / 2 for pole in poles if pole < least)])
    ceiling = min([wide.high[0], *((pole + most) / 2 for pole in poles if pole > most)])
    near = [point.node.z[-1] for point in scratch.points if abs(point.node.z[run.shown] - middle) < reach]
    near = [value for value in near if floor < value < ceiling]
    low, high = min([least, *near]), max([most, *near])
    margin = max(0.25 * (high - low), 0.5 * _width(run, regime))
    return replace(wide, low=np.array([max(low - margin, floor)]), high=np.array([min(high + margin, ceiling)]))
