"""`phase_response`: from options to a result."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from isospike._integrate.control import Control
from isospike._integrate.request import Floats
from isospike._model.loading import load
from isospike._model.model import Model
from isospike._model.parts import Spike
from isospike._model.signals import signal
from isospike._progress import ProgressOption, reporting
from isospike._results import provenance
from isospike._run.options import ModelLike, Settings, configure, spelling_checked
from isospike._state_space.phase_response.adjoint import Cycle, closed
from isospike._state_space.phase_response.curve import MOST_POINTS, Curve, curve_of
from isospike._state_space.phase_response.flow import Flow
from isospike._state_space.phase_response.locking import Locking, locking
from isospike._state_space.phase_response.oscillator import (
    coupled_states,
    formula_of,
    free_equations,
    is_pair,
    oscillator_of,
    require_plain_flow,
)
from isospike._state_space.phase_response.search import sighted

_SEARCH = {"transient": "auto", "method": "auto", "tolerance": 1e-8}
#: The cycle is followed this much more exactly than it was sought, but no more exactly than the engine can.
_TIGHTER, _FINEST_TOLERANCE = 1e-2, 1e-13
#: An error above this share, which would begin to show in a picture, gets a note.
DOUBTFUL = 1e-3
#: The stages of the work: finding the cycle, closing it, its response, and the locking.
_STAGES = 4


@spelling_checked
def phase_response(
    model: ModelLike,
    *,
    set: Mapping[str, float] | None = None,
    init: Mapping[str, float] | None = None,
    preset: str | None = None,
    transient: float | Literal["auto"] | None = None,
    time: float | None = None,
    max_time: float | None = None,
    tolerance: float | None = None,
    method: str | None = None,
    step: float | None = None,
    spike: Mapping[str, float | None] | None = None,
    seed: int | None = None,
    progress: ProgressOption = None,
) -> xr.Dataset:
    """How far a small kick advances a stable cycle, at each phase; and how two coupled cells lock.

    Parameters
    ----------
    model : Model, str or path
        A flow without noise, delays or forcing. Of a network of two, one cell is taken, with its coupling.
    set, init, preset, seed : optional
        As for `simulate`. The cycle is the one that the start leads to.
    transient, time, max_time, method, step : optional
        As for `simulate`, of the run that finds the cycle. Left out, it goes on until the cycle is certain.
    tolerance : float, optional
        Of that run; 1e-8 by default. The cycle is then followed a hundred times more exactly.
    spike : dict, optional
        The state or output whose reset or highest peak is phase 0, as in ``{"V": None}``.
    progress : callable or False, optional
        Is called with the fraction done. Left out, a long call shows a bar in a terminal or a notebook.

    Returns
    -------
    xarray.Dataset
        ``response``, the advance in time for a unit kick, and ``cycle``, the states, over ``phase`` and ``state``;
        ``cycle_time``; ``multiplier``, the share of a kick that is left after a cycle; and ``normalisation_error``.
        A pair adds ``interaction`` and ``drift`` over ``phase``, and ``locked_phase`` with ``locked_stable``.

    Notes
    -----
    The response Z is the periodic solution of the adjoint equation, with its jumps at resets and switches. Its product
    with the rates is set to 1 at one phase and checked at all others, and a warning says if that fails. The phases run
    from 0 to 1 in even steps, with more between them wherever a curve bends or jumps. The locked phases are the
    second cell's lead, and hold for weak coupling.

    Examples
    --------
    >>> cell = iso.Model({"v": "v^2 + 1"}, events=[{"when": "v - 10", "assign": {"v": "-10"}}])
    >>> curve = iso.phase_response(cell)
    >>> round(curve.cycle_time.item(), 4), round(curve.response.sel(state="v").max().item(), 4)
    (2.9423, 1.0)
    """
    options = dict(locals())
    model = load(model)
    require_plain_flow(model)
    # A model's own times and steps were chosen for looking at it, not for finding its cycle exactly.
    options |= {name: value for name, value in _SEARCH.items() if options[name] is None}
    loaded, settings = configure(model, options, "judged")
    oscillator = oscillator_of(loaded)
    with reporting(progress, "finding the phase response") as report:
        control = Control()
        done: list[str] = []
        work = partial(_analysed, loaded, oscillator, settings, control, done)
        result, recorded, notes = control.result(work, lambda: report(len(done) / _STAGES))
    return result.assign_attrs(provenance("phase-response", loaded, recorded, notes))


def _analysed(
    model: Model, oscillator: Model, settings: Settings, control: Control, done: list[str]
) -> tuple[xr.Dataset, dict[str, Any], list[str]]:
    if is_pair(model):
        stem = signal(model, settings.spike.variable).stem
        settings = replace(settings, spike=Spike(stem, settings.spike.threshold))
    system = free_equations(oscillator)
    seen = sighted(oscillator, system, settings, coupled_states(model) if is_pair(model) else (), control)
    done.append("sighted")
    tolerance = max(_FINEST_TOLERANCE, _TIGHTER * settings.tolerance)
    flow = Flow(oscillator, system, formula_of(oscillator, seen.spike.variable), seen.scales, tolerance, control)
    cycle = closed(flow, seen)
    done.append("closed")
    curve = curve_of(cycle, seen)
    done.append("traced")
    result = _dataset(oscillator, cycle, curve, flow.marker(curve.states / flow.scales))
    notes = _doubts(oscillator, cycle, curve)
    if is_pair(model):
        locked = locking(model, curve, cycle.multiplier, 2 * seen.stretches, control)
        result = result.assign(_of_pair(locked))
        notes += locked.notes
    return result, replace(settings, spike=seen.spike).as_dict(), notes


def _named(long_name: str) -> dict[str, str]:
    return {"long_name": long_name}


def _dataset(model: Model, cycle: Cycle, curve: Curve, marker: Floats) -> xr.Dataset:
    # Parameters that events assign are states too, but not the user's.
    own = slice(len(model.states))
    variables = {
        "response": (("phase", "state"), curve.responses[:, own], _named("advance in time for a unit kick")),
        "cycle": (("phase", "state"), curve.states[:, own], _named("state on the cycle")),
        "spike_variable": ("phase", marker, _named("spike variable on the cycle")),
        "cycle_time": ((), curve.cycle_time, _named("length of the cycle")),
        "multiplier": ((), cycle.multiplier, _named("size of the largest multiplier across the cycle")),
        "normalisation_error": ((), np.abs(curve.products - 1).max(), _named("largest departure of Z.f from 1")),
    }
    return xr.Dataset(variables, {"phase": curve.phases, "state": list(model.states)})


def _of_pair(locked: Locking) -> dict[str, Any]:
    return {
        "interaction": ("phase", locked.interaction, _named("share by which a sender at this lead speeds a cell up")),
        "drift": ("phase", locked.drift, _named("growth of the second cell's lead in one cycle")),
        "locked_phase": ("locked", locked.phases, _named("lead of the second cell")),
        "locked_stable": ("locked", locked.is_stable, _named("whether that lead is stable")),
    }


def _doubts(model: Model, cycle: Cycle, curve: Curve) -> list[str]:
    notes = []
    errors = np.abs(curve.products - 1)
    if not errors.max() <= DOUBTFUL:
        wrong = curve.phases[~(errors <= DOUBTFUL)]
        notes.append(
            f"The response fails its check: Z.f should be 1 all along the cycle, but is off by up to {errors.max():.2g}"
            f", between the phases {wrong[0]:.6g} and {wrong[-1]:.6g}. Try a tighter --tolerance."
        )
    if (uncertainty := cycle.misfit / (1 - cycle.multiplier)) > DOUBTFUL / 10:
        notes.append(
            f"The cycle is known only to {uncertainty:.1g} of its size, and its response may be less exact still. "
            "Try a tighter --tolerance."
        )
    if len(curve.phases) >= MOST_POINTS:
        notes.append(f"The response has finer detail than {len(curve.phases):,} phases can show.")
    if constant := [name for name, value in zip(model.states, curve.responses[0], strict=False) if np.isnan(value)]:
        notes.append(f"The response of {', '.join(constant)} is undefined: a kick to a constant state never fades.")
    return notes
