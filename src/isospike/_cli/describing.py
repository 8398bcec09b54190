"""The few lines that a command prints about its result."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr

    from isospike._model.model import Model

_MOST_VALUES = 8
_MOST_PERIODS = 12


def is_spike_chosen(model: "Model", given: str | None, measures: Sequence[str]) -> bool:
    """Whether it is left to us what a spike is, and that matters. A map's period counts iterates."""
    from isospike._measures.catalogue import measures_named

    needs = (measure.needs(model) for measure in measures_named(measures))
    return not given and not model._has_spike and (not model.discrete or any(n.finds_spikes for n in needs))


def describe_run(result: "xr.Dataset", says_spike: bool = False) -> str:
    from isospike._plot.reading import has_repeats, spiking_nodes
    from isospike._results import REPEAT, settings_of, states_of

    if has_repeats(result):
        if result.sizes[REPEAT] > 1:
            return _aligned(_of_repeats(result) | _spike(result, says_spike))
        result = result.isel({REPEAT: 0})
    regime = result["regime"].item()
    lines = {"regime": regime}
    if not result["settled"].item() and regime not in ("diverged", "failed", "irregular", "chaotic"):
        limit = "--max-time" if settings_of(result).get("run_length") else "--transient"
        lines["regime"] += f" (not settled: try a longer {limit})"
    if regime == "irregular" and "lyapunov" not in result and result["settled"].item():
        lines["regime"] += " (no repeat found: --measure lyapunov tests for chaos)"
    if regime == "periodic":
        lines |= {"period": str(int(result["period"])), "cycle_time": f"{float(result['cycle_time']):.8g}"}
    lines |= {"spikes": str(result["spike_times"].size), **_spike(result, says_spike)}
    if 0 < (spiking := spiking_nodes(result)) < result.sizes["node"]:
        lines["spiking nodes"] = f"{spiking:,} of {result.sizes['node']:,}"
    told = ("regime", "period", "cycle_time", "settled", "spike_times")
    functions = _functions(result)
    for name, values in result.data_vars.items():
        is_brief = name in functions or not {"t", "state", "node", "lag", "bin"} & set(values.dims)
        if name not in told and not _is_estimate(name, result) and is_brief:
            lines[str(name)] = functions.get(str(name)) or _shortened(_numbers(values, result.get(f"{name}_error")))
    finals = zip(states_of(result), result["final"].values, strict=True)
    lines["final"] = _shortened([f"{state} = {value:.6g}" for state, value in finals])
    return _aligned(lines)


def _of_repeats(result: "xr.Dataset") -> dict[str, str]:
    from isospike._plot.repeats import mean_and_deviation
    from isospike._results import REPEAT

    regimes = result["regime"].values.tolist()
    lines = {"repeats": f"{len(regimes):,}, given as mean +/- s.d."}
    lines |= {name: f"{regimes.count(name):,} of {len(regimes):,} runs" for name in dict.fromkeys(regimes)}
    counted = {"spikes": result["spike_times"].count("spike").astype(float), **result.data_vars}
    for name, values in counted.items():
        if values.dims == (REPEAT,) and values.dtype.kind == "f" and not _is_estimate(name, result):
            known = int(values.count())
            if known or name != "cycle_time":
                some = f" (in {known:,} of the runs)" * (0 < known < len(regimes))
                lines[str(name)] = _numbers(*mean_and_deviation(values))[0] + some
    return lines | _functions(result)


def _spike(result: "xr.Dataset", says_spike: bool) -> dict[str, str]:
    from isospike._results import settings_of
    from isospike._run.choices import SPIKE_CHOSEN

    if not says_spike:
        return {}
    variable, threshold = (settings_of(result)["spike"][key] for key in ("variable", "threshold"))
    peak = "reset" if f"{SPIKE_CHOSEN} the resets" in result.attrs["notes"] else "maximum"
    what = f"every {peak} of {variable}" if threshold is None else f"{variable} rising through {threshold:g}"
    return {"spike": f"{what} (chosen automatically; set it with --spike)"}


def _functions(result: "xr.Dataset") -> dict[str, str]:
    """Traces and spectra are too long to print, so their extent is given, and a run's highest peak."""
    from isospike._plot.reading import kind_of, measured

    lines = {}
    for name, (_, variable) in measured(result).items():
        if variable.name == "phase_velocity":
            values = result[name]
            ends = " to ".join(_numbers(end, None)[0] for end in (values.min(), values.max()))
            lines[name] = (
                ", ".join(_numbers(values, None)) if values.ndim == 1 and values.size <= _MOST_VALUES else ends
            )
        elif variable.picture in ("curves", "spectra"):
            own = result[result[name].dims[-1]]
            called = own.attrs.get("long_name", own.name)
            lines[name] = f"{own.size:,} values, at {called} {own.values[0]:.6g} to {own.values[-1]:.6g}"
            if variable.picture == "spectra" and kind_of(result) == "simulation":
                total = result[name].fillna(0).values.reshape(-1, own.size).sum(axis=0)
                if total.any() and (result["regime"] != "rest").any():
                    lines[name] += f"; highest at {own.values[total.argmax()]:.6g}"
    return lines


def describe_sweep(result: "xr.Dataset", says_spike: bool = False) -> str:
    import numpy as np

    from isospike._output.pieces import pieces
    from isospike._output.summaries import regime_counts
    from isospike._plot.reading import cell_dimensions, has_repeats

    cells = result["regime"].size
    shape = " x ".join(str(result.sizes[name]) for name in cell_dimensions(result))
    shape += " repeats" * has_repeats(result)
    lines = {"runs" if has_repeats(result) else "cells": f"{cells:,}" + (f" ({shape})" if " x " in shape else "")}
    if "computed" in result.data_vars:
        run = sum(int(piece["computed"].sum()) for piece in pieces(result[["computed"]], cell_dimensions(result)))
        lines["computed"] = f"{run:,} ({run / cells:.1%}); the others are filled in from their neighbours"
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
    return _aligned(lines | _functions(result) | _spike(result, says_spike))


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
