"""Each run's regime, period and cycle time, from the engine's report on it."""

from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from isospike._integrate.engine import Engine
from isospike._integrate.layout import Outcome
from isospike._integrate.request import Cells, Floats, Reports, Request
from isospike._integrate.shape import Shape
from isospike._measure import rest
from isospike._results import REGIMES

Columns: TypeAlias = dict[str, NDArray[Any]]

REGIME_TYPE = np.array(REGIMES).dtype
_AT_REST, _NEAR_REST = 1e-4, 0.05


def can_prove_rest(shape: Shape) -> bool:
    return shape.is_memoryless and not shape.periods and shape.base <= rest.MOST_STATES


def _distance_to_rest(engine: Engine, cells: Cells, reports: Reports, request: Request, chosen: Any) -> Floats:
    distances = np.full(len(cells), np.inf)
    if can_prove_rest(engine.shape) and chosen.any():
        ended = replace(cells, starts=reports.lane["t"])[chosen]
        distances[chosen] = rest.distance_to_rest(engine, ended, reports.finals[chosen, : engine.shape.base], request)
    return distances


def unproven_rest(engine: Engine, cells: Cells, reports: Reports, request: Request) -> NDArray[np.bool_]:
    """The runs that stopped early for lack of motion, but are not at a stable equilibrium."""
    is_quiet = reports.lane["outcome"] == Outcome.QUIET
    distances = _distance_to_rest(engine, cells, reports, request, is_quiet)
    return np.asarray(is_quiet & (distances > _AT_REST + 100 * request.tolerance))


def _is_repeating(shape: Shape, lane: NDArray[np.void]) -> NDArray[np.bool_]:
    is_recent = (lane["t"] - lane["return_time"] < 2.2 * lane["cycle"]) | (lane["napping"] > 0)
    is_exact = lane["distance"] < 1e-5
    return np.asarray((lane["period"] > 0) & is_recent & (is_exact | (not shape.is_open)))


def _is_still(shape: Shape, reports: Reports, request: Request) -> NDArray[np.bool_]:
    lane, finals = reports.lane, reports.finals[:, : shape.base]
    noise = 1e-12 if shape.discrete else min(1e-3, 200 * request.tolerance)
    is_flat = lane["crest"] - lane["dip"] <= noise * (1 + np.abs(lane["crest"]))
    # Between the pulses of a slow forcing, stillness proves nothing.
    is_flat &= lane["forcing_period"] < request.duration / 6
    return np.asarray(is_flat & (np.abs(finals - reports.reviewed) <= noise * (1 + np.abs(finals))).all(axis=1))


def _is_subthreshold(shape: Shape, reports: Reports, request: Request) -> NDArray[np.bool_]:
    lane = reports.lane
    if shape.discrete or np.isnan(request.detectors[0][1]):
        return np.zeros(len(lane), dtype=bool)
    last_spike = np.nan_to_num(reports.last_detection(0), nan=-np.inf) - lane["origin"]
    is_silent = last_spike < max(request.transient, request.duration / 3)
    return np.asarray(is_silent & (lane["travel"] > 1.5 * (lane["crest"] - lane["dip"])))


def _is_under_way(shape: Shape, lane: NDArray[np.void]) -> NDArray[np.bool_]:
    """No repeat was found, but the run only drifts, or has been close to repeating for a long time."""
    with np.errstate(invalid="ignore"):
        is_drifting = (lane["travel"] <= 1.5 * (lane["crest"] - lane["dip"])) & (not shape.discrete)
    return np.asarray(is_drifting | (lane["drifter"] > 0) | (lane["streak"] >= 12))


def classify(engine: Engine, cells: Cells, reports: Reports, request: Request) -> Columns:
    shape, lane = engine.shape, reports.lane
    outcome = lane["outcome"]
    has_ended = outcome == Outcome.FINISHED
    with np.errstate(invalid="ignore"):
        is_repeating = (outcome == Outcome.REPEATED) | (has_ended & _is_repeating(shape, lane))
        is_fixed = is_repeating & shape.discrete & (lane["period"] == 1)
        is_still = has_ended & _is_still(shape, reports, request)
        is_dying = has_ended & (lane["crest"] - lane["dip"] < 0.995 * lane["earlier_swing"])
        is_dying &= ~(is_repeating & ((lane["settled"] > 0) | shape.discrete))
        is_subthreshold = _is_subthreshold(shape, reports, request)
    distances = _distance_to_rest(engine, cells, reports, request, is_still | is_dying)
    # A reset or a switch may lie on the way to the equilibrium.
    is_near_rest = distances < (10 * _AT_REST if shape.guards else _NEAR_REST)
    is_resting = (outcome == Outcome.QUIET) | is_fixed | is_still | is_near_rest
    regime = np.select(
        [outcome == Outcome.DIVERGED, outcome > Outcome.DIVERGED, is_resting, is_repeating, is_subthreshold],
        ["diverged", "failed", "rest", "periodic", "subthreshold"],
        "irregular",
    ).astype(REGIME_TYPE)
    is_periodic = regime == "periodic"
    is_at_rest = (distances < _AT_REST) if can_prove_rest(shape) else is_still
    is_at_rest |= (outcome == Outcome.QUIET) | (is_fixed & ~is_still & (lane["settled"] > 0))
    return {
        "regime": regime,
        "period": np.where(is_periodic, lane["period"], 0).astype(np.int64),
        "cycle_time": np.where(is_periodic, lane["cycle_time"], np.nan),
        "settled": np.select(
            [is_periodic, regime == "rest", regime == "irregular"],
            [lane["settled"] > 0, is_at_rest, ~_is_under_way(shape, lane)],
            regime != "failed",
        ),
    }
