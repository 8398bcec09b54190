"""The few lines that a command prints about its result."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr

_MOST_VALUES = 8
_MOST_PERIODS = 12


def describe_run(result: "xr.Dataset") -> str:
    from isospike._plot.reading import has_repeats, states_of

    if has_repeats(result):
        return _describe_repeats(result)
    regime = result["regime"].item()
    lines = {"regime": regime}
    if not result["settled"].item() and regime not in ("diverged", "failed", "irregular", "chaotic"):
        lines["regime"] += " (not settled: try a longer --transient)"
    if regime == "periodic":
        lines |= {"period": str(int(result["period"])), "cycle_time": f"{float(result['cycle_time']):.8g}"}
    lines["spikes"] = str(result["spike_times"].size)
    told = ("regime", "period", "cycle_time", "settled", "spike_times")
    for name, values in result.data_vars.items():
        if name not in told and not _is_estimate(name, result) and not {"t", "state", "node", "lag"} & set(values.dims):
            lines[str(name)] = _shortened(_numbers(values, result.get(f"{name}_error")))
    finals = zip(states_of(result), result["final"].values, strict=True)
    lines["final"] = _shortened([f"{state} = {value:.6g}" for state, value in finals])
    return _aligned(lines)


def _describe_repeats(result: "xr.Dataset") -> str:
    from isospike._plot.repeats import band_label, mean_and_deviation

    regimes = result["regime"].values.tolist()
    lines = {name: f"{regimes.count(name)} of {len(regimes)} runs" for name in dict.fromkeys(regimes)}
    for name, values in result.data_vars.items():
        if values.ndim == 1 and values.dtype.kind == "f" and values.notnull().any() and not _is_estimate(name, result):
            lines[str(name)] = f"{_numbers(*mean_and_deviation(values))[0]} ({band_label(result).replace('±', '+/-')})"
    return _aligned(lines)


def describe_sweep(result: "xr.Dataset") -> str:
    import numpy as np

    from isospike._output.pieces import pieces
    from isospike._output.summaries import regime_counts
    from isospike._plot.reading import cell_dimensions

    cells = result["regime"].size
    shape = " x ".join(str(result.sizes[name]) for name in cell_dimensions(result))
    lines = {"cells": f"{cells:,}" + (f" ({shape})" if " x " in shape else "")}
    lines |= {name: f"{count:,} ({count / cells:.1%})" for name, count in regime_counts(result).items()}
    measures = [
        str(name)
        for name, values in result.data_vars.items()
        if values.dims == result["regime"].dims and values.dtype.kind == "f" and not _is_estimate(name, result)
    ]
    periods: set[int] = set()
    ends = dict.fromkeys(measures, (np.inf, -np.inf))
    for piece in pieces(result[["period", *measures]], cell_dimensions(result)):
        periods.update(np.unique(piece["period"].values).tolist())
        for name, (low, high) in ends.items():
            values = piece[name].values
            ends[name] = np.fmin.reduce(values, None, initial=low), np.fmax.reduce(values, None, initial=high)
    if found := [str(period) for period in sorted(periods) if period > 0]:
        lines["periods"] = _shortened(found, _MOST_PERIODS)
    lines |= {name: f"{low:.6g} to {high:.6g}" for name, (low, high) in ends.items() if low <= high}
    return _aligned(lines)


def describe_stability(result: "xr.Dataset") -> str:
    lines = {"stable": _ranges(result["stable"].values) or "nowhere in this range"}
    if "predicted" in result:
        lines["network synchronises"] = _ranges(result["predicted"].values) or "at no coupling in this range"
    return _aligned(lines)


def _is_estimate(name: object, result: "xr.Dataset") -> bool:
    """Whether this is the error of another measure, as lyapunov_error is and sync_error is not."""
    return str(name).endswith("_error") and str(name).removesuffix("_error") in result


def _ranges(rows: Any) -> str:
    return "; ".join(f"from {low:.5g} to {high:.5g}" for low, high in rows)


def _numbers(values: "xr.DataArray", errors: "xr.DataArray | None") -> list[str]:
    texts = ["undefined" if math.isnan(value) else f"{value:.6g}" for value in values.values.ravel()]
    if errors is None:
        return texts
    paired = zip(texts, errors.values.ravel(), strict=True)
    return [text if math.isnan(error) else f"{text} +/- {error:.2g}" for text, error in paired]


def _shortened(items: Sequence[str], most: int = _MOST_VALUES) -> str:
    more = f", ... ({len(items):,} in all)" if len(items) > most else ""
    return ", ".join(items[:most]) + more or "none"


def _aligned(lines: Mapping[str, str]) -> str:
    width = max(map(len, lines))
    return "\n".join(f"{name:{width}}  {text}" for name, text in lines.items())
