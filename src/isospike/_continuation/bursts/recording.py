"""The run that is dissected."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from isospike._equilibria.vector_field import Array
from isospike._errors import ComputationError, IsospikeWarning
from isospike._model.model import Model
from isospike._results import stored_name

if TYPE_CHECKING:
    import xarray as xr

_SAMPLES = 30_000
_MOST_VALUES = 12_000_000  # samples times states
_MISSED = 1e-3  # of the range: how far the samples may fall short of a peak, which is less than a line's width


def recording(
    model: Model, shown: str, transient: float | None, time: float | None
) -> tuple[Array, dict[str, Array], str]:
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
    samples = _SAMPLES
    most = max(_SAMPLES, _MOST_VALUES // len(model.states))
    while not model.discrete:
        result, _ = run(settled, transient=0, time=duration, sample=duration / samples)
        shortfall = _shortfall(result[stored_name(shown)].values)
        if shortfall < _MISSED or samples == most or regime == "rest":
            break
        samples = min(most, int(samples * max(2, 1.5 * np.sqrt(shortfall / _MISSED))))
    return result["t"].values, {name: result[stored_name(name)].values for name in model.states}, regime


def _swings(values: Array) -> int:
    """How often a variable rises from its lowest quarter to its highest."""
    level = (values - values.min()) / (np.ptp(values) or 1)
    return int(np.count_nonzero(np.diff(level[np.abs(level - 0.5) > 0.25] > 0.5))) // 2


def thinned(values: Array) -> Array:
    """The places of the samples that a picture needs: the extremes, and others even in time and in distance."""
    changes = np.diff(values)
    travelled = np.append(0, np.cumsum(np.abs(changes)))
    shares = travelled / (travelled[-1] or 1) + np.linspace(0, 1, len(values))
    even = np.searchsorted(shares, np.linspace(0, shares[-1], 2 * _SAMPLES))
    return np.union1d(np.minimum(even, len(values) - 1), np.flatnonzero(changes[1:] * changes[:-1] < 0) + 1)


def _shortfall(values: Array) -> float:
    """How far, relative to the range, a sample may lie below the peak of the parabola through it."""
    tops = np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]))
    return float(np.abs(np.diff(values, 2)[tops]).max(initial=0) / 8 / (np.ptp(values) or 1))
