"""One run, with its trajectory."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import xarray as xr

from isospike._errors import InputError, positive, whole
from isospike._integrate.control import Control
from isospike._integrate.layout import Outcome
from isospike._integrate.request import Cells, Floats, Reports
from isospike._measure.analysis import DIMENSIONS, Analysis
from isospike._measure.doubts import Tally, trivial_synchrony
from isospike._measure.regimes import Columns
from isospike._measure.settings import ModelLike, RunOptions, Settings, configure
from isospike._measure.synchrony import lagged_similarity
from isospike._model.parts import FIXED_STEP_METHODS
from isospike._progress import Progress
from isospike._results import provenance, stored_name

MOST_NAMED_NODES = 64
MOST_VALUES = 250_000_000
_USUAL_VALUES = 20_000_000
_FEWEST_SAMPLES, _MOST_SAMPLES = 2000, 200_000
_SAMPLES_PER_STEP = 5


def simulate(
    model: ModelLike, *, sample: float | None = None, progress: Progress | None = None, **options: Unpack[RunOptions]
) -> xr.Dataset:
    """Run a model once, and return its trajectory, spikes, regime and measures.

    The first `transient` time units are discarded and the next `time` recorded, with a point every `sample`.
    Left out, `sample` follows the solver's steps. No measure depends on it but `similarity_lag`.
    The other options are those of `RunOptions`; docs/api.md describes them and the result.
    """
    loaded, settings = configure(model, options)
    analysis = Analysis(loaded, settings, (), None, many=False)
    cells = analysis.rows.cells({}, np.array([settings.start]), np.zeros(1, dtype=np.int64))
    columns = len(loaded.states) + len(loaded.outputs) * analysis.shape.nodes
    if sample is not None:
        sample = whole(sample, "a map's sample", 1) if loaded.discrete else positive(sample, "--sample")
        if settings.time / sample * columns > MOST_VALUES:
            raise InputError(f"the trajectory would hold more than {MOST_VALUES:,} numbers. Raise --sample.")
    control = Control()

    def work() -> tuple[Floats, Reports, Columns]:
        times, reports = _record(analysis, cells, sample, columns, control)
        return times, reports, analysis.measure({}, cells, reports, control)

    times, reports, measured = control.result(work, partial(_report, progress, control))
    notes = trivial_synchrony(loaded, settings) + Tally.of(reports, measured, analysis).notes(loaded, settings)
    if reports.lane["outcome"][0] >= Outcome.DIVERGED:
        notes.append(f"The run stopped at t = {reports.lane['t'][0]:.6g}: it {measured['regime'][0]}.")
    recorded = {**settings.as_dict(), "sample": float(times[1] - times[0])}
    attrs = provenance("simulation", loaded, recorded, notes)
    return _dataset(analysis, settings.start + times, reports, measured).assign_attrs(attrs)


def _report(progress: Progress | None, control: Control) -> None:
    if progress:
        progress(min(1.0, control.runs_done))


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
) -> tuple[Floats, Reports]:
    """A first run shows how finely to sample and how many spikes there are; a second one is rarely long."""
    settings = analysis.settings

    def run(spacing: float, keep: int, control: Control) -> tuple[Floats, Reports]:
        offsets = np.arange(max(1, math.ceil(settings.time / spacing - 1e-9))) * spacing
        times = settings.transient + np.append(offsets, settings.time)
        sampled = range(len(analysis.model.states))
        request = replace(analysis.request, sample_times=times, sampled=sampled, samples_outputs=True, keep=keep)
        return times, analysis.run(cells, request, control)

    # A fixed step is worth keeping whole, and the sharp peak before a reset needs every sample it can get.
    is_dense = settings.discrete or settings.method in FIXED_STEP_METHODS or analysis.shape.resets > 0
    spacing = sample or _spacing(settings, math.inf if is_dense else 0, columns)
    times, reports = run(spacing, analysis.request.keep, control)
    typical_step = 2 ** (reports.lane["step_logs"][0] / max(1, reports.lane["steps"][0]))
    finer = sample or _spacing(settings, _SAMPLES_PER_STEP * settings.time / typical_step, columns)
    is_cheap = reports.lane["attempts"][0] * analysis.shape.size < 2e7
    keep = int(reports.detection_counts.max()) + 2
    if (finer < spacing and is_cheap) or keep > analysis.request.keep:
        return run(min(finer, spacing), keep, control.silent())
    return times, reports


def _dataset(analysis: Analysis, times: Floats, reports: Reports, measured: Columns) -> xr.Dataset:
    model, nodes, samples = analysis.model, analysis.shape.nodes, reports.sample_values[0]
    outputs = [f"{name}_" if name in model.equations else name for name in model.outputs]
    stems = [*model.equations, *outputs]
    variables: dict[str, Any] = {}
    for stem, series in zip(stems, np.split(samples, len(stems), axis=1), strict=True):
        if nodes > MOST_NAMED_NODES:
            variables[stored_name(stem)] = ("t", "node"), series
        else:
            names = model._network.names(stem) if model._network else [stem]
            variables.update({stored_name(name): ("t", column) for name, column in zip(names, series.T, strict=True)})
    coordinates: dict[str, Any] = {"t": times, "state": list(model.states)}
    for name, column in {**measured, "initial": reports.initials[:, : len(model.states)]}.items():
        dimensions = ("node", "train_spike") if name == "spike_trains" else DIMENSIONS.get(name, ())
        variables[name] = dimensions, column[0]
    if model._network:
        coordinates["node"] = np.arange(1, nodes + 1)
    if "similarity" in measured:
        first = stems.index(analysis.spike_stem) * nodes
        with np.errstate(all="ignore"):
            shifts, lagged = lagged_similarity(samples[:-1, first], samples[:-1, first + 1])
        variables["similarity_lag"], coordinates["lag"] = ("lag", lagged), shifts * (times[1] - times[0])
    return xr.Dataset(variables, coordinates)
