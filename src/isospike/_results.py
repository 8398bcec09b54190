"""What every result has in common: its names, and the attributes that say how it was made."""

import json
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from isospike._errors import warn
from isospike._version import __version__
from isospike._wording import worded

if TYPE_CHECKING:
    from isospike._model.model import Model

FORMAT_VERSION = 1

KINDS = ("simulation", "sweep", "msf", "continuation", "dissection", "identification")

REGIMES = ("rest", "subthreshold", "periodic", "quasiperiodic", "chaotic", "irregular", "diverged", "failed")

_MEASURED = (
    "regime period cycle_time settled initial final spike_times spike_trains intervals maxima orbit "
    "spikes_per_burst duty_cycle lyapunov lyapunov_error spectrum spectrum_error kaplan_yorke similarity "
    "similarity_lag correlation triple_correlation sync_error order transverse transverse_error"
)
_DIMENSIONS = "state spike interval maximum iterate exponent node train_spike lag step"
_TAKEN = frozenset(f"{_MEASURED} {_DIMENSIONS}".split())


def stored_name(name: str) -> str:
    """A model's name as a run or a sweep stores it: a parameter called `period` becomes `period_`."""
    return f"{name}_" if name.rstrip("_") in _TAKEN else name


def provenance(
    kind: str, model: "Model", settings: Mapping[str, object], notes: Iterable[str] = ()
) -> dict[str, str | int]:
    """A result's attributes. Each note, a doubt about the result, is also raised as a warning."""
    doubts = [worded(note) for note in notes]
    for note in doubts:
        warn(note)
    return {
        "kind": kind,
        "format_version": FORMAT_VERSION,
        "isospike_version": __version__,
        "model_name": model.name,
        "model": model.to_toml(),
        "settings": json.dumps(settings, ensure_ascii=False),
        "notes": "\n".join(doubts),
    }
