"""Axon's binary files. Neo reads them; the command is rebuilt here, because Neo takes every epoch for a step."""

import struct
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from isospike._errors import InputError
from isospike._files.recordings.episode import Channel, Episode, base_and_power, chosen, episode_of
from isospike._files.tables_layout import Floats

SIGNATURES = (b"ABF ", b"ABF2")

# The codes of Axon's header.
_EPISODIC = 5
_FROM_EPOCHS = 1
_OFF, _STEP, _RAMP, _PULSES = range(4)
#: Clampex holds for this share of an episode before the first epoch.
_LEAD = 64
_EPOCH_KEYS = ("nEpochType", "fEpochInitLevel", "fEpochLevelInc", "lEpochInitDuration", "lEpochDurationInc")

Header = Mapping[str, Any]


class _Unknown(Exception):
    """Why a command cannot be rebuilt from the header."""


def read(path: Path, episode: int | None) -> Episode:
    try:
        from neo.rawio import axonrawio
    except ImportError:
        raise InputError("reading an ABF file needs Neo. Install it with: pip install neo") from None

    reader = axonrawio.AxonRawIO(str(path))
    reader.parse_header()
    place = chosen(episode, reader.segment_count(0))
    stored = reader.get_analogsignal_chunk(0, place, stream_index=0)
    values = reader.rescale_signal_raw_to_float(stored, dtype="float64", stream_index=0)
    pairs = zip(reader.header["signal_channels"], values.T, strict=True)
    measured = [Channel(str(about["name"]), str(about["units"]), column) for about, column in pairs]
    times = Channel("t", "s", np.arange(len(values)) / reader.get_signal_sampling_rate(0))
    commands, notes = [], []
    for output in _outputs(axonrawio.parse_axon_soup(str(path)), path):
        name, unit = (output[key].decode("latin-1").strip(" \0") for key in ("DACChNames", "DACChUnits"))
        if output["nWaveformEnable"] and output["nWaveformSource"] and base_and_power(unit)[0] == "A":
            try:
                commands.append(Channel(name or "command", unit, _command(output, place, len(values))))
            except _Unknown as why:
                notes.append(f"the command '{name}' cannot be rebuilt, because {why}.")
    return episode_of(times, measured, commands, notes)


def _outputs(header: Header, path: Path) -> Iterator[Header]:
    """Each analogue output with its epochs, under ABF 2's names."""
    if header.get("protocol", header)["nOperationMode"] != _EPISODIC:
        return
    if "protocol" in header:
        varies = header["protocol"]["nAlternateDACOutputState"] or header["sections"]["UserListSection"]["llNumEntries"]
        for output in header["listDACInfo"]:
            epochs = header["dictEpochInfoPerDAC"].get(output["nDACNum"], {})
            yield {**output, "epochs": [epochs[number] for number in sorted(epochs)], "varies": varies}
    elif header["fFileVersionNumber"] > 1.59:  # The epochs of older files lie elsewhere.
        with path.open("rb") as file:
            raw = file.read(6144)
        for number in range(2):
            yield {
                # Neo skips these four fields, so they are taken from their places in ABF 1's header.
                "DACChNames": struct.unpack_from("10s", raw, 1306 + 10 * number)[0],
                "DACChUnits": struct.unpack_from("8s", raw, 1346 + 8 * number)[0],
                "fDACHoldingLevel": struct.unpack_from("<f", raw, 1394 + 4 * number)[0],
                "varies": any(struct.unpack_from("<4h", raw, 3360)),
                **{key: header[key][number] for key in ("nWaveformEnable", "nWaveformSource", "nInterEpisodeLevel")},
                "epochs": [{key: header[key][10 * number + place] for key in _EPOCH_KEYS} for place in range(10)],
            }


def _command(output: Header, place: int, length: int) -> Floats:
    if output["nWaveformSource"] != _FROM_EPOCHS:
        raise _Unknown("it was played from another file")
    if output["varies"]:
        raise _Unknown("a user list or alternating outputs change it from episode to episode")
    epochs = [epoch for epoch in output["epochs"] if epoch["nEpochType"] != _OFF]

    def level_after(episode: int) -> float:
        keeps_last = output["nInterEpisodeLevel"] and epochs and episode >= 0
        return _level(epochs[-1], episode) if keeps_last else float(output["fDACHoldingLevel"])

    before = level_after(place - 1)
    parts = [np.full(length // _LEAD, before)]
    for epoch in epochs:
        count = min(max(int(epoch["lEpochInitDuration"]) + int(epoch["lEpochDurationInc"]) * place, 0), length)
        parts.append(_shape(epoch, count, before, _level(epoch, place)))
        before = _level(epoch, place)
    return np.concatenate([*parts, np.full(length, level_after(place))])[:length]


def _level(epoch: Header, episode: int) -> float:
    return float(epoch["fEpochInitLevel"]) + float(epoch["fEpochLevelInc"]) * episode


def _shape(epoch: Header, count: int, before: float, level: float) -> Floats:
    if epoch["nEpochType"] == _STEP:
        return np.full(count, level)
    if epoch["nEpochType"] == _RAMP:
        return np.linspace(before, level, count)
    period = epoch.get("lEpochPulsePeriod", 0)
    if epoch["nEpochType"] == _PULSES and period > 0 and count % period == 0:
        return np.where(np.arange(count) % period < epoch["lEpochPulseWidth"], level, before)
    raise _Unknown("it has an epoch that is not a step, a ramp or a train of whole pulses")
