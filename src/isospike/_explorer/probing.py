"""Where something happens: a few runs along each likely parameter, with the others as they stand."""

import json
import re
import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr

import isospike as iso
from isospike._explorer.running import Running

#: What papers vary, by its usual names, with how much it is preferred: applied currents, then conductances.
_CURRENT = re.compile(r"i|i_?(app|ext|inj|stim|som|den|syn|bias|aps?|in|dc|[sdep])?_?\d*|amp(litude)?", re.IGNORECASE)
_CONDUCTANCE = re.compile(r"g\w*", re.IGNORECASE)
#: What they seldom vary: a protocol's times, capacitances and constants of nature.
_FIXTURE = re.compile(r"t_?(on|off|stim|inj|start|end|dur|\d)\w*|dur\w*|c_?m\w?|[CRF]|temp|pi", re.IGNORECASE)
_PREFERENCES = ((_CURRENT, 1.5), (_CONDUCTANCE, 1.2), (_FIXTURE, 0.5))

#: A parameter is tried at these multiples of its value. A current, or a 0, is moved by these multiples of its size.
_FACTORS = (0.1, 0.3, 0.55, 0.8, 1, 1.25, 1.6, 2.2, 3.2, 5)
_SHIFTS = (-30, -10, -3, -1, -0.3, 0, 0.3, 1, 3, 10, 30, 100)

_MOST_PARAMETERS, _AT_ONCE = 24, 3
#: Seconds: until the last batch begins, for one batch, and for a brief one that is worth running again at full length.
_BUDGET, _BATCH_BUDGET, _QUICK = 4.0, 8.0, 0.5
#: The first batch has the likeliest names and pays for compiling, so it is given this many times as long.
_FIRST_BATCH = 3
#: A brief run lasts this many of the model's records, at this tolerance.
_BRIEF_RECORDS, _BRIEF_TOLERANCE = 5, 1e-6

#: How much a change along a line counts: of the regime or period, of the rate, and of the highest value.
_WEIGHTS = (1.0, 0.2, 0.04)
#: Longer periods count as one, rates and heights are told apart in that many levels, and by at least that share.
_LONGEST_PERIOD, _LEVELS, _LEAST_CHANGE = 4, 4, 1e-3
#: Irregular cells are one dark colour and the slowest to compute, so a range loses this much by their share.
_IRREGULAR_COST = 0.8


@dataclass(frozen=True)
class Finding:
    name: str
    low: float
    high: float
    #: The map that shows its effect.
    kind: str
    score: float


class _Late(Exception):
    """A batch has used up its time."""


def probe(running: Running, values: Mapping[str, float], taken: Sequence[str], threads: int | None) -> list[Finding]:
    """The parameters that change the motion, each with its liveliest range, best first. `values` are in force."""
    names = [name for name in likeliest(running.model) if name not in taken]
    found: list[Finding] = []
    end = time.monotonic() + _BUDGET
    for first in range(0, min(len(names), _MOST_PARAMETERS), _AT_ONCE):
        if time.monotonic() > end:
            break
        ladders = {name: _ladder(name, values[name]) for name in names[first : first + _AT_ONCE]}
        seconds = _BATCH_BUDGET * (1 if first else _FIRST_BATCH)
        if (result := _batch(running, values, ladders, threads, seconds)) is not None:
            ends = np.cumsum([len(ladder) for ladder in ladders.values()])
            for (name, ladder), last in zip(ladders.items(), ends, strict=True):
                found.append(_best_range(name, ladder, values[name], result.isel(step=slice(last - len(ladder), last))))
    return sorted((each for each in found if each.score > 0), key=lambda each: -each.score)


def likeliest(model: iso.Model) -> list[str]:
    """The parameters, by their names alone."""
    return sorted(model.parameters, key=_preference, reverse=True)


def _preference(name: str) -> float:
    return next((weight for pattern, weight in _PREFERENCES if pattern.fullmatch(name)), 1.0)


def _ladder(name: str, value: float) -> np.ndarray:
    if value == 0 or _CURRENT.fullmatch(name):
        rungs = value + (abs(value) or 1) * np.array(_SHIFTS)
    else:
        rungs = value * np.array(_FACTORS)
    # Any rung may become the end of an axis, where round numbers read best.
    return np.unique([rung if rung == value else float(f"{rung:.2g}") for rung in rungs])


def _batch(
    running: Running,
    values: Mapping[str, float],
    ladders: Mapping[str, np.ndarray],
    threads: int | None,
    seconds: float,
) -> xr.Dataset | None:
    """Each ladder in turn, on one line. Nothing if that is too slow, or the model refuses these values."""
    line = {
        name: np.concatenate(
            [each if other == name else np.full(len(each), values[name]) for other, each in ladders.items()]
        )
        for name in ladders
    }
    model = running.model
    fixed: dict[str, Any] = {
        table: {name: values[name] for name in own if values[name] != own[name] and name not in ladders}
        for table, own in (("set", model.parameters), ("init", model.initial))
    }
    options = {name: value for name, value in running.given.items() if name != "preset"} | fixed
    options |= {"measure": ["rate", f"max:{model.spike.variable}"], "threads": threads}
    brief: dict[str, Any] = {} if model.discrete else {"tolerance": _BRIEF_TOLERANCE}
    if running.is_automatic:
        brief["max_time"] = _BRIEF_RECORDS * running.time
    began = time.monotonic()
    result = _within(seconds, model, line, brief | options)
    if (
        result is not None
        and running.is_automatic
        and time.monotonic() - began < _QUICK
        and not result["settled"].all()
    ):
        longer = _within(2 * _QUICK, model, line, options)
        return result if longer is None else longer
    return result


def _within(seconds: float, model: iso.Model, line: Mapping[str, np.ndarray], options: Any) -> xr.Dataset | None:
    end = time.monotonic() + seconds

    def check(done: float) -> None:
        if done < 1 and time.monotonic() > end:
            raise _Late

    try:
        with warnings.catch_warnings(action="ignore", category=iso.IsospikeWarning):
            return iso.sweep(model, line, along=True, progress=check, **options)
    except (_Late, iso.InputError, iso.ComputationError):
        # A bad option is reported by the first map.
        return None


def _best_range(name: str, ladder: np.ndarray, value: float, line: xr.Dataset) -> Finding:
    """Of the stretches of a ladder that hold the present value, the one whose map would be the most varied."""
    regime = line["regime"].values
    highest = next(str(each) for each in line.data_vars if str(each).startswith("max_"))
    is_sound, is_irregular = ~np.isin(regime, ("diverged", "failed")), regime == "irregular"
    periods = np.char.add(regime.astype(str), np.minimum(line["period"].values, _LONGEST_PERIOD).astype(str))
    # With noise every cell that fires is irregular, and only the rate tells them apart.
    has_periods = (regime == "periodic").any()
    kinds = ("period", "rate", f"max:{json.loads(line.attrs['settings'])['spike']['variable']}")
    best = Finding(name, ladder[0], ladder[-1], "period", 0.0)
    for first, last in combinations(range(len(ladder)), 2):
        part = slice(first, last + 1)
        if last - first < 2 or not ladder[first] <= value <= ladder[last]:
            continue
        steps = np.diff(ladder[part])
        shares = (np.append(steps, 0) + np.append(0, steps)) / (2 * steps.sum()) * is_sound[part]
        classes = (periods[part], *(_levels(line[each].values, is_sound)[part] for each in ("rate", highest)))
        varieties = np.array([_entropy(each, shares) for each in classes]) * [has_periods, 1, 1]
        score = varieties @ _WEIGHTS * shares.sum() ** 2 * (1 - _IRREGULAR_COST * shares @ is_irregular[part])
        if score * _preference(name) > best.score:
            kind = kinds[int(np.argmax(varieties > 0))]
            best = Finding(name, float(ladder[first]), float(ladder[last]), kind, float(score * _preference(name)))
    return best


def _levels(values: np.ndarray, is_sound: np.ndarray) -> np.ndarray:
    values = np.where(is_sound & np.isfinite(values), values, np.nan)
    known = values[~np.isnan(values)]
    if not known.size or np.ptp(known) <= _LEAST_CHANGE * np.abs(known).max():
        return np.zeros(len(values))
    return np.asarray(np.nan_to_num(np.round((_LEVELS - 1) * (values - known.min()) / np.ptp(known))))


def _entropy(classes: np.ndarray, shares: np.ndarray) -> float:
    totals = np.bincount(np.unique(classes, return_inverse=True)[1], shares)
    totals = totals[totals > 0]
    return float(-(totals @ np.log(totals / totals.sum())) / totals.sum()) if len(totals) > 1 else 0.0
