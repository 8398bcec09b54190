"""Neurodata Without Borders, version 2: each current-clamp series is an episode, with the current that drove it."""

import re
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from isospike._errors import InputError
from isospike._files.recordings.episode import Channel, Episode, chosen, episode_of
from isospike._files.tables_layout import Floats

_RESPONSES = ("CurrentClampSeries", "IZeroClampSeries")
_PAIRS = "general/intracellular_ephys/intracellular_recordings"

Group = Any


def read(path: Path, episode: int | None) -> Episode:
    with h5py.File(path, "r") as file:
        if "nwb_version" not in file.attrs:
            what = "NWB version 1" if "nwb_version" in file else "an HDF5 file, but not NWB"
            raise InputError(f"this is {what}. Save the recording as NWB 2, .csv or .mat.")
        responses = sorted(_of_type(file, "acquisition", _RESPONSES), key=_order)
        if not responses:
            raise InputError("this NWB file holds no current-clamp series under 'acquisition'.")
        response = responses[chosen(episode, len(responses))]
        rows, stimulus, stimulus_rows = _paired(file, response)
        times, voltage = _series(response, rows, "voltage")
        commands, notes = [], []
        if len(responses) > 1:
            notes.append(f"episode {episode} is the series '{response.name.rpartition('/')[2]}'.")
        if stimulus is not None:
            moments, current = _series(stimulus, stimulus_rows, "current")
            commands.append(Channel(current.name, current.unit, _held(times, moments, current.values)))
        if "bias_current" in response and abs(bias := np.ravel(response["bias_current"])[0]) > 0:
            notes.append(f"the bias current of {bias:g} A is not added to the stimulus.")
        return episode_of(Channel("t", "s", times - times[0]), [voltage], commands, notes)


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _of_type(file: Group, folder: str, types: tuple[str, ...]) -> list[Group]:
    members = file[folder].values() if folder in file else ()
    return [each for each in members if each is not None and _text(each.attrs.get("neurodata_type")) in types]


def _start(series: Group) -> float:
    return float(series["timestamps"][0] if "timestamps" in series else np.ravel(series["starting_time"])[0])


def _order(series: Group) -> tuple[int, float, list[Any]]:
    """By sweep, then by time, then by name, with 2 before 10."""
    name = [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", series.name)]
    return int(series.attrs.get("sweep_number", 0)), _start(series), name


def _paired(file: Group, response: Group) -> tuple[slice, Group | None, slice]:
    """The response's rows, its stimulus, and that one's rows."""
    if f"{_PAIRS}/responses/response" in file:
        pairs = zip(file[f"{_PAIRS}/responses/response"][:], file[f"{_PAIRS}/stimuli/stimulus"][:], strict=True)
        # A start of -1 marks the half of a pair that is absent.
        own = [(one, other) for one, other in pairs if one[0] >= 0 and file[one[2]] == response]
        if len(own) == 1:
            (first, count, _), (begins, lasts, stimulus) = own[0]
            return slice(first, first + count), file[stimulus] if begins >= 0 else None, slice(begins, begins + lasts)
    stimuli = _of_type(file, "stimulus/presentation", ("CurrentClampStimulusSeries",))
    mates = [each for each in stimuli if each.get("electrode") == response.get("electrode")]
    if "sweep_number" in response.attrs:
        mates = [each for each in mates if each.attrs.get("sweep_number") == response.attrs["sweep_number"]]
    if len(mates) > 1 or "sweep_number" not in response.attrs:
        mates = [each for each in mates if _start(each) == _start(response)]
    if len(mates) > 1:
        raise InputError(f"{len(mates)} stimuli could belong to '{response.name}'. Save the episode as .csv.")
    return slice(None), mates[0] if mates else None, slice(None)


def _series(series: Group, rows: slice, name: str) -> tuple[Floats, Channel]:
    data = series["data"]
    if data.ndim != 1:
        raise InputError(f"the series '{series.name}' is not a single trace.")
    values = data[rows].astype(float) * _decimal(data.attrs.get("conversion", 1)) + _decimal(
        data.attrs.get("offset", 0)
    )
    if "timestamps" in series:
        times = series["timestamps"][rows].astype(float)
    else:
        times = _start(series) + np.arange(len(data))[rows] / _decimal(series["starting_time"].attrs["rate"])
    return times, Channel(name, _text(data.attrs["unit"]), values)


def _decimal(number: Any) -> float:
    """The number that was meant: in single precision, 0.001 is stored as 0.0010000000475."""
    return float(str(np.ravel(number)[0]))


def _held(times: Floats, moments: Floats, values: Floats) -> Floats:
    """A stimulus at the response's times: each value holds until the next, and outside its span there is none."""
    step = float(np.median(np.diff(moments))) if len(moments) > 1 else np.inf
    # Times that should be equal differ by rounding.
    nudged = times + 1e-3 * min(step, float(np.median(np.diff(times))))
    places = np.searchsorted(moments, nudged, "right") - 1
    return np.where((places >= 0) & (nudged < moments[-1] + step), values[places], 0.0)
