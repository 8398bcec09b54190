"""A recording, from a file or from arrays, with its columns matched to a model's names."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from isospike._errors import InputError, finite, located, positive
from isospike._files.recordings.episode import Episode
from isospike._files.recordings.reading import read_file
from isospike._files.tables import DataTable
from isospike._files.tables_layout import name_and_unit
from isospike._identify.amplifier import conversion
from isospike._identify.columns import is_time, matched
from isospike._identify.problem import Floats, InverseProblem
from isospike._model.entries import as_table

FEWEST_ROWS = 20


@dataclass(frozen=True)
class Recording:
    times: Floats
    #: A column for each observed state, with NaN where a sample is missing.
    values: Floats
    observed: tuple[str, ...]
    #: A column for each parameter that was recorded as a stimulus.
    stimuli: Floats
    stimulated: tuple[str, ...]
    units: Mapping[str, str]
    #: The times between which samples are missing, a row for each stretch.
    gaps: Floats
    notes: tuple[str, ...]

    def __getitem__(self, rows: slice) -> "Recording":
        return replace(self, times=self.times[rows], values=self.values[rows], stimuli=self.stimuli[rows])

    def opening(self, span: float) -> "Recording":
        return self[: max(FEWEST_ROWS, int(np.searchsorted(self.times, self.times[0] + span)))]

    def __len__(self) -> int:
        return len(self.times)


def read_recording(
    data: Any, problem: InverseProblem, columns: Any, scale: Any, reading: Mapping[str, Any]
) -> Recording:
    """`reading` holds `sample`, `episode` and the options of a table's file."""
    options = dict(reading)
    sample = options.pop("sample", None)
    table = _table(data, options, named=columns is not None, untimed=sample is not None)
    notes = list(table.notes)
    places = matched(table, problem, columns, sample is None, notes)
    series, units = _scaled(table, problem, places, as_table(scale, "scale", places))
    if sample is not None:
        series["t"] = _even_times(table, positive(sample, "--sample"))
    if isinstance(table, Episode):
        taken = (f"'{table.headings[places[name]]}' as {name} in {unit}" for name, unit in units.items())
        notes += [f"taken from the file: {', '.join(taken)}. For other units, give --scale."] * bool(units)
    observed = tuple(name for name in problem.states if name in places)
    stimulated = tuple(name for name in places if name != "t" and name not in observed)
    values = np.column_stack([series[name] for name in observed])
    rows = _usable_rows(table, series["t"], values, notes)
    times, stimuli = series["t"][rows], np.empty((len(rows), len(stimulated)))
    for column, name in enumerate(stimulated):
        known = rows[np.isfinite(series[name][rows])]
        stimuli[:, column] = np.interp(times, series["t"][known], series[name][known])
        if not isinstance(table, Episode):
            notes.append(f"the parameter '{name}' follows its recorded column.")
    values = values[rows]
    _drop_glitches(times, values, observed, notes)
    gaps = _gaps(times, rows)
    if len(gaps):
        start, end = gaps[np.argmax(np.diff(gaps))]
        which = "1 gap," if len(gaps) == 1 else f"{len(gaps):,} gaps, the longest"
        notes.append(f"the recording has {which} from t = {start:.8g} to {end:.8g}.")
    placed = tuple(located(note, table.file, None) for note in notes)
    return Recording(times, values, observed, stimuli, stimulated, units, gaps, placed)


def _scaled(
    table: DataTable, problem: InverseProblem, places: Mapping[str, int], factors: Mapping[str, Any]
) -> tuple[dict[str, Floats], dict[str, str]]:
    """The columns in the model's units, and the units that are known."""
    series, units = {}, {}
    for name, index in places.items():
        if name in factors:
            if (factor := finite(factors[name], f"the scale of '{name}'")) == 0:
                raise InputError(f"the scale of '{name}' cannot be zero.")
        elif isinstance(table, Episode):
            factor, units[name] = conversion(table, problem, name, index)
        else:
            factor, units[name] = 1, name_and_unit(table.headings[index])[1]
        series[name] = table.column(index) * factor
        if np.isinf(series[name]).any():
            raise table.error(f"'{name}' is infinite.", int(np.argmax(np.isinf(series[name]))))
        if (count := np.isfinite(series[name]).sum()) < FEWEST_ROWS:
            raise table.error(f"'{name}' has {count} values, and a fit needs at least {FEWEST_ROWS}.")
    return series, units


def _even_times(table: DataTable, sample: float) -> Floats:
    """Without times, a line that was passed over would shift all that follows."""
    if table.lines is not None and (uneven := np.diff(table.lines) > np.diff(table.lines).min()).any():
        raise InputError(
            "this line holds no number, and without times it may or may not stand for a sample. "
            "Write NaN if one is missing here, or else delete the line.",
            table.file,
            int(table.lines[np.argmax(uneven)]) + 1,
        )
    return sample * np.arange(len(table.values), dtype=float)


def _table(data: Any, reading: Mapping[str, Any], *, named: bool, untimed: bool) -> DataTable:
    if isinstance(data, str | os.PathLike):
        if Path(data).suffix.lower() != ".nc":
            return read_file(data, named=named, untimed=untimed, **reading)
        from isospike._stored.opening import open_result

        return replace(_table(open_result(data), reading, named=named, untimed=untimed), file=str(data))
    if given := [key for key, value in reading.items() if value is not None]:
        raise InputError(f"--{given[0]} applies only to a recording in a file.")
    if hasattr(data, "data_vars"):
        data = {name: each for name, each in data.variables.items() if each.ndim == 1 and is_time(each.dims[0])}
    try:
        if hasattr(data, "keys") and getattr(data, "ndim", 2) != 1:
            names = list(data.keys())
            return DataTable(tuple(map(str, names)), np.column_stack([np.asarray(data[key], float) for key in names]))
        values = np.asarray(data, float)
        values = values[:, None] if values.ndim == 1 else values
        if values.ndim == 2:
            values = values.T if len(values) < values.shape[1] else values
            return DataTable(("",) * values.shape[1], values)
    except (TypeError, ValueError):
        pass
    raise InputError('data must be a file, or columns of numbers of one length, as in {"t": times, "V": volts}.')


def _usable_rows(table: DataTable, times: Floats, values: Floats, notes: list[str]) -> Any:
    """The rows that have a time and a value, in order of time."""
    complete = np.isfinite(times) & np.isfinite(values).all(axis=1)
    if not complete.all():
        first = table.error("", int(np.argmin(complete)))
        where = f"line {first.line}" if first.line else f"row {np.argmin(complete) + 1}"
        notes.append(f"values are missing in {(~complete).sum():,} of {len(times):,} rows, first in {where}.")
    rows = np.flatnonzero(np.isfinite(times) & np.isfinite(values).any(axis=1))
    if len(rows) and (np.diff(times[rows]) <= 0).all():
        rows = rows[::-1]
    steps = np.diff(times[rows])
    if (steps < 0).any():
        at = int(np.argmax(steps < 0))
        raise table.error(
            f"the time goes back from {times[rows[at]]:g} to {times[rows[at + 1]]:g}. Keep one sweep in a "
            "file, sorted by time; if the time is in another column, give --columns.",
            int(rows[at + 1]),
        )
    if (repeats := int((steps == 0).sum())) > 0.02 * len(rows) + 1:
        raise table.error(
            f"{repeats:,} rows repeat the time before. Save the times with more digits.",
            int(rows[np.argmax(steps == 0) + 1]),
        )
    if repeats:
        notes.append(f"rows left out because they repeat a time: {repeats:,}.")
        rows = rows[np.r_[True, steps > 0]]
    if len(rows) < FEWEST_ROWS:
        raise table.error(f"{len(rows)} rows have a time and a value, and a fit needs at least {FEWEST_ROWS}.")
    return rows


def _drop_glitches(times: Floats, values: Floats, names: Sequence[str], notes: list[str]) -> None:
    """Blank lone samples that leap far from both neighbours: pulled there, a model would fire a spike."""
    for name, column in zip(names, values.T, strict=True):
        rows = np.flatnonzero(np.isfinite(column))
        smooth = median_filter(column[rows], 3, mode="nearest")
        leaps = np.abs(column[rows] - smooth)
        lone = rows[leaps > max(0.2 * np.ptp(smooth), 10 * np.quantile(leaps, 0.99))]
        if len(lone):
            column[lone] = np.nan
            notes.append(
                f"lone samples of {name} far from their neighbours were left out: {len(lone):,}, "
                f"first at t = {times[lone[0]]:.8g}."
            )


def _gaps(times: Floats, rows: Any) -> Floats:
    """Where rows are empty, or a step is far longer than the sampling explains."""
    steps = np.diff(times)
    usual, long = np.quantile(steps, [0.5, 0.9])
    # Random sampling has long steps of its own, but hardly one in a billion of nine times the long ones.
    limit = 1.5 * usual if long < 1.25 * usual else 9 * long
    at = np.flatnonzero((steps > limit) | (np.abs(np.diff(rows)) > 1))
    return np.column_stack([times[at], times[at + 1]])
