"""The one stage that decides each run's regime, and whether that is settled. It integrates nothing itself."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from isospike._integrate.state.outcome import Outcome
from isospike._measures.evidence import REGIME_TYPE, Exponents, Verdicts
from isospike._measures.lists import Flags, Floats

AT_REST, NEAR_REST = 1e-4, 0.05


@dataclass(frozen=True)
class Repeat:
    """What the engine's search for a repeat had found when the run ended."""

    period: Floats
    cycle_time: Floats
    is_certain: Flags
    streak: Floats
    distance: Floats
    duration: Floats
    since_return: Floats
    is_paused: Flags
    last_hop: Floats


@dataclass(frozen=True)
class Swing:
    """How the spike variable moved in the last sixth of the run."""

    low: Floats
    high: Floats
    travel: Floats
    earlier: Floats
    record_low: Floats
    record_high: Floats
    spikes: Floats
    last_spike: Floats
    late_change: Floats
    drifter: NDArray[np.int64]


@dataclass(frozen=True)
class Evidence:
    outcome: Floats
    end_times: Floats
    repeat: Repeat
    swing: Swing
    forcing_periods: Floats
    exponents: Exponents | None
    transient: float
    duration: float
    tolerance: float
    is_map: bool
    is_open: bool
    has_noise: bool
    has_guards: bool
    has_threshold: bool
    can_prove_rest: bool
    distance_to_rest: Callable[[Flags], Floats]
    confirms_torus: Callable[[Flags, int], Flags]


def judge(run: Evidence) -> Verdicts:
    repeat, swing, outcome = run.repeat, run.swing, run.outcome
    has_ended, size = outcome == Outcome.FINISHED, swing.high - swing.low
    is_recent = (repeat.since_return < 2.2 * repeat.duration) | repeat.is_paused
    is_repeating = (repeat.period > 0) & is_recent & ((repeat.distance < 1e-5) | (not run.is_open))
    is_repeating = (outcome == Outcome.REPEATED) | (has_ended & is_repeating)
    is_fixed = is_repeating & run.is_map & (repeat.period == 1)
    noise = 1e-12 if run.is_map else min(1e-3, 200 * run.tolerance)
    is_still = has_ended & (size <= noise * (1 + np.abs(swing.high))) & (run.forcing_periods < run.duration / 6)
    is_still &= (swing.late_change <= noise).all(axis=1)
    is_dying = has_ended & (size < 0.995 * swing.earlier) & ~(is_repeating & (repeat.is_certain | run.is_map))
    is_subthreshold = (swing.last_spike < max(run.transient, run.duration / 3)) & (swing.travel > 1.5 * size)
    is_subthreshold &= run.has_threshold and not run.is_map
    distances = run.distance_to_rest(is_still | is_dying)
    is_near_rest = distances < (10 * AT_REST if run.has_guards else NEAR_REST)
    is_resting = (outcome == Outcome.QUIET) | is_fixed | is_still | is_near_rest
    regime = np.select(
        [outcome == Outcome.DIVERGED, outcome > Outcome.DIVERGED, is_resting, is_repeating, is_subthreshold],
        ["diverged", "failed", "rest", "periodic", "subthreshold"],
        "irregular",
    ).astype(REGIME_TYPE)
    is_at_rest = (distances < AT_REST) if run.can_prove_rest else is_still
    is_at_rest = is_at_rest | (outcome == Outcome.QUIET) | (is_fixed & ~is_still & repeat.is_certain)
    is_under_way = ((swing.travel <= 1.5 * size) & (not run.is_map)) | (swing.drifter >= 0) | (repeat.streak >= 12)
    settled = np.select(
        [regime == "periodic", regime == "rest", regime == "irregular"],
        [repeat.is_certain, is_at_rest, ~is_under_way],
        regime != "failed",
    )
    if run.exponents is not None:
        is_open = (regime == "irregular") & (not run.has_noise)
        is_chaotic = (is_open | ((regime == "periodic") & ~settled)) & run.exponents.is_positive[:, 0]
        turns = run.end_times / 20 if run.is_map else swing.spikes
        is_torus = is_open & run.exponents.is_zero[:, 0] & (turns >= 100) & (swing.drifter < 0) & (not run.is_open)
        is_torus &= repeat.last_hop < run.duration / 3
        for is_brief in () if run.is_map else (True, False):
            if (rows := is_torus & ((turns < 1000) == is_brief)).any():
                is_torus[rows] = run.confirms_torus(rows, 10 if is_brief else 1)
        regime[is_chaotic], regime[is_torus] = "chaotic", "quasiperiodic"
        settled |= is_chaotic | is_torus
    is_periodic = regime == "periodic"
    period = np.where(is_periodic, repeat.period, 0).astype(np.int64)
    return Verdicts(regime, period, np.where(is_periodic, repeat.cycle_time, np.nan), settled)
