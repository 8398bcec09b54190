"""One run, with its trajectory."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from isospike._errors import InputError
from isospike._integrate.control import Control
from isospike._integrate.request import Cells, Floats
from isospike._model.computed import followed
from isospike._model.model import Model
from isospike._model.parts import FIXED_STEP_METHODS
from isospike._progress import ProgressOption, reporting
from isospike._results import provenance
from isospike._run.analysis import Analysis
from isospike._run.dataset import run_dataset
from isospike._run.diagnostics import Tally, setup_notes
from isospike._run.options import ModelLike, Settings, configure, spelling_checked
from isospike._run.reading import Runs

MOST_VALUES = 250_000_000
_USUAL_VALUES = 20_000_000
_FEWEST_SAMPLES, _MOST_SAMPLES = 2000, 200_000
_SAMPLES_PER_STEP = 5


@spelling_checked
def simulate(
    model: ModelLike,
    *,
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
    sample: float | None = None,
    keep: int | None = None,
    repeats: int | None = None,
    progress: ProgressOption = None,
) -> xr.Dataset:
    """Run a model once, and return its trajectory, spikes, regime and measures.

    Parameters
    ----------
    model : Model, str or path
        A model, a built-in model's name, or a .toml or .ode file.
    set, init : dict, optional
        Values of parameters, and starts of states, in place of the model's.
    preset : str, optional
        One of the model's named sets of values.
    transient, time : float, optional
        The time, or a map's iterates, to discard and then to record. Left out, they are the model's.
    tolerance : float, optional
        The error allowed in a step; 1e-8 by default.
    method : {"auto", "dop853", "rosenbrock", "rk4", "euler"}, optional
    step : float, optional
        The step of rk4 and euler, or the longest step of the others.
    spike : dict, optional
        One state with the threshold that it rises through, as in ``{"V": -20}``, or with None for every maximum.
    seed : int, optional
        Of the random numbers.
    measure : str or list of str, optional
        What to compute besides the regime, as in ``"intervals,lyapunov"``. docs/measures.md lists them all.
    early_stop : bool, optional
        Has no effect, since a run is recorded to its end. It lets one set of options serve `sweep` too.
    sample : float, optional
        The time between stored points. Left out, it follows the solver's steps.
    keep : int, optional
        The length of a ``trace:``; 200 by default.
    repeats : int, optional
        Make this many runs, each with its own random numbers, along the dimension ``repeat``.
    progress : callable or False, optional
        Is called with the fraction done. Left out, a long call shows a bar in a terminal or a notebook.

    Returns
    -------
    xarray.Dataset
        Each state and output over ``t``; ``regime``, ``period``, ``cycle_time``, ``settled`` and ``spike_times``;
        and the measures' variables.

    Notes
    -----
    A regime describes a run of finite length from one start. Any doubt about it is raised as an `IsospikeWarning`,
    and kept in ``attrs["notes"]``.

    Examples
    --------
    >>> run = iso.simulate("morris-lecar", measure="bursts")
    >>> run.regime.item(), run.period.item(), round(run.cycle_time.item(), 2)
    ('periodic', 3, 60.29)
    """
    loaded, settings = configure(model, locals())
    with reporting(progress, "simulating") as report:
        control = Control()
        runs = settings.repeats or 1
        work = partial(_simulate, loaded, settings, control)
        result, recorded, notes = control.result(work, lambda: report(min(1.0, control.runs_done / runs)))
    return result.assign_attrs(provenance("simulation", loaded, recorded, notes))


def _simulate(model: Model, settings: Settings, control: Control) -> tuple[xr.Dataset, dict[str, Any], list[str]]:
    analysis = Analysis(model, settings, (), None, many=False)
    repeats = np.arange(settings.repeats or 1)
    starts = {name: np.array(values) for name, values in followed(model, {}, settings.seed, repeats).items()}
    cells = analysis.rows.cells(starts, np.full(len(repeats), settings.start), repeats)
    columns = (len(model.states) + len(model.outputs) * analysis.shape.nodes) * len(cells)
    if settings.sample and settings.time / settings.sample * columns > MOST_VALUES:
        raise InputError(f"the trajectory would hold more than {MOST_VALUES:,} numbers. Raise --sample.")
    times, runs = _record(analysis, cells, settings.sample, columns, control)
    verdicts, measured = analysis.measure({}, runs, control)
    notes = setup_notes(model, settings) + Tally.of(runs, verdicts, analysis).notes(model, settings)
    if len(runs) == 1 and not runs.is_sound[0]:
        notes.append(f"The run stopped at t = {runs.end_times[0]:.6g}: it {verdicts.regime[0]}.")
    recorded = {**settings.as_dict(), "sample": float(times[1] - times[0])}
    return run_dataset(analysis, settings.start + times, runs, measured), recorded, notes


def _spacing(settings: Settings, wanted: float, columns: int) -> float:
    """A round interval that gives about this many samples, within the limits."""
    most = min(_MOST_SAMPLES * (5 if settings.discrete else 1), max(100, _USUAL_VALUES // columns))
    exact = settings.time / min(most, max(_FEWEST_SAMPLES, wanted))
    if settings.discrete or settings.method in FIXED_STEP_METHODS:
        return (settings.step or 1) * math.ceil(exact / (settings.step or 1) - 1e-9)
    decade = 10.0 ** math.floor(math.log10(exact))
    return max(factor * decade for factor in (1, 2, 5, 10) if factor * decade <= exact * (1 + 1e-9))


def _record(
    analysis: Analysis, cells: Cells, sample: float | None, columns: int, control: Control
) -> tuple[Floats, Runs]:
    """A first run shows how finely to sample and how many spikes there are; a second one is rarely long."""
    settings = analysis.settings

    def run(spacing: float, keep: int, control: Control) -> tuple[Floats, Runs]:
        offsets = np.arange(max(1, math.ceil(settings.time / spacing - 1e-9))) * spacing
        times = settings.transient + np.append(offsets, settings.time)
        sampled = range(len(analysis.model.states))
        request = replace(analysis.request, sample_times=times, sampled=sampled, samples_outputs=True, keep=keep)
        return times, analysis.run(cells, request, control)

    # A fixed step is worth keeping whole, and the sharp peak before a reset needs every sample it can get.
    is_dense = settings.discrete or settings.method in FIXED_STEP_METHODS or analysis.shape.resets > 0
    spacing = sample or _spacing(settings, math.inf if is_dense else 0, columns)
    times, runs = run(spacing, analysis.request.keep, control)
    finer = sample or _spacing(settings, _SAMPLES_PER_STEP * settings.time / runs.typical_steps.min(), columns)
    is_cheap = runs.attempts.sum() * analysis.shape.size < 2e7
    keep = runs.most_detections + 2
    if (finer < spacing and is_cheap) or keep > analysis.request.keep:
        return run(min(finer, spacing), keep, control.silent())
    return times, runs
