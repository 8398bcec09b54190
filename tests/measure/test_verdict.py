"""The verdict from made-up evidence, on either side of each of its thresholds. Nothing is integrated."""

from dataclasses import replace

import numpy as np
import pytest

from isospike._integrate.state.outcome import Outcome
from isospike._measures.evidence import Exponents
from isospike._run.verdict import Evidence, Repeat, Window, judge, revise

SWINGING = {"span": 1, "earlier_span": 1, "shift": 0, "swings": 50, "change": 0.5, "scale": 1, "largest": 1}
STILL = {"span": 0, "earlier_span": 0, "swings": np.nan, "change": 0}
NO_REPEAT = {"period": 0, "cycle_time": 0, "is_certain": False, "streak": 0, "distance": 1, "age": np.inf}
CYCLE = {"period": 3, "cycle_time": 7, "is_certain": True, "streak": 4, "distance": 1e-6, "age": 0.5}


def evidence(motion=(), repeat=(), slow=None, outcome=Outcome.FINISHED, to_rest=np.inf, silent=False, **others):
    """One run of a spike variable and a slow state, which moves likewise unless told."""
    fast = {**SWINGING, "is_drifting": False, **dict(motion)}
    both = {**fast, **(slow or {})}
    usual = Evidence(
        outcome=np.array([outcome]),
        repeat=Repeat(
            **{k: np.array([v]) for k, v in (NO_REPEAT | {"is_paused": False, "last_hop": 0} | dict(repeat)).items()}
        ),
        spike_variable=Window(**{key: np.array([[value]]) for key, value in fast.items()}),
        states=Window(**{key: np.array([[value, both[key]]]) for key, value in fast.items()}),
        duration=np.array([1e4]),
        tolerance=np.array([1e-8]),
        is_silent=np.array([silent]),
        forcing_swings=np.array([np.inf]),
        is_map=False,
        has_noise=False,
        has_guards=False,
        is_driven=False,
        distance_to_rest=lambda chosen: np.where(chosen, to_rest, np.inf),
        is_repelled=np.zeros_like,
    )
    return replace(usual, **others)


CASES = {
    "a certain cycle": ("periodic", True, evidence(repeat=CYCLE)),
    "a cycle that is still converging": ("periodic", False, evidence(repeat=CYCLE | {"is_certain": False})),
    "one missed return": ("periodic", True, evidence(repeat=CYCLE | {"age": 2})),
    "a cycle that has been left": ("irregular", True, evidence(repeat=CYCLE | {"age": 2.5})),
    "a cycle near the solver's noise": ("periodic", False, evidence({"span": 8e-6, "earlier_span": 8e-6}, CYCLE)),
    "a small cycle clear of it": ("periodic", True, evidence({"span": 2e-5, "earlier_span": 2e-5}, CYCLE)),
    "exact returns under a ramp": ("periodic", True, evidence(repeat=CYCLE, is_driven=True)),
    "near returns under a ramp": ("irregular", True, evidence(repeat=CYCLE | {"distance": 1e-4}, is_driven=True)),
    "no repeat": ("irregular", True, evidence()),
    "a streak that lingers": ("irregular", False, evidence(repeat={"streak": 15})),
    "a brief streak": ("irregular", True, evidence(repeat={"streak": 8})),
    "few spikes": ("irregular", False, evidence({"swings": 8})),
    "two bursts": ("irregular", False, evidence(slow={"swings": 2})),
    "four bursts": ("irregular", True, evidence({"swings": 12}, slow={"swings": 4})),
    "a trend": ("irregular", False, evidence(slow={"shift": 0.5})),
    "the wandering of chaos": ("irregular", True, evidence(slow={"shift": 0.3})),
    "a drift": ("irregular", False, evidence(slow={"is_drifting": True})),
    "a short run of a map": ("irregular", False, evidence(is_map=True, duration=np.array([500]))),
    "a long one": ("irregular", True, evidence(is_map=True, duration=np.array([2000]))),
    "a steady swing below the threshold": ("subthreshold", True, evidence({"shift": 0.01}, silent=True)),
    "a growing one": ("subthreshold", False, evidence({"shift": 0.04}, silent=True)),
    "a monotone approach is no swing": ("irregular", False, evidence({"swings": 0.5}, silent=True)),
    "at a stable equilibrium": ("rest", True, evidence(STILL, to_rest=5e-5)),
    "on an unstable one": ("rest", False, evidence(STILL)),
    "the solver's jitter round it": (
        "rest",
        True,
        evidence(STILL | {"span": 2e-6, "earlier_span": 2e-6}, to_rest=1e-6),
    ),
    "a slow state is still relaxing": ("rest", False, evidence(STILL, slow={"change": 0.1}, to_rest=0.5)),
    "a dying swing near it": ("rest", False, evidence({"span": 0.99}, to_rest=0.03)),
    "a dying swing far from it": ("irregular", True, evidence({"span": 0.99}, to_rest=0.08)),
    "a steady swing near it": ("irregular", True, evidence({"span": 0.999}, to_rest=0.03)),
    "a reset may lie on the way": ("irregular", True, evidence({"span": 0.99}, to_rest=2e-3, has_guards=True)),
    "between slow pulses": ("irregular", False, evidence(STILL, forcing_swings=np.array([0.5]))),
    "diverged": ("diverged", True, evidence(outcome=Outcome.DIVERGED)),
    "failed": ("failed", False, evidence(repeat=CYCLE, outcome=Outcome.STALLED)),
}


@pytest.mark.parametrize("case", CASES)
def test_the_verdict(case):
    regime, settled, run = CASES[case]
    verdicts = judge(run)
    assert (verdicts.regime[0], verdicts.settled[0]) == (regime, settled)
    assert verdicts.period[0] == (3 if regime == "periodic" else 0)


@pytest.mark.parametrize(
    ("exponent", "error", "spikes", "repeat", "regime"),
    [
        (0.04, 0.01, 500, {}, "chaotic"),
        (0.025, 0.01, 500, {}, "irregular"),
        (0.008, 1e-5, 500, {}, "irregular"),
        (0.04, 0.01, 500, CYCLE, "periodic"),
        (0.04, 0.01, 500, CYCLE | {"is_certain": False}, "chaotic"),
        (1e-3, 1e-3, 120, {}, "quasiperiodic"),
        (1e-3, 1e-3, 80, {}, "irregular"),
        (3e-3, 1e-3, 120, {}, "irregular"),
        (1e-3, 6e-3, 120, {}, "irregular"),
        (1e-3, 1e-3, 120, {"last_hop": 0.5}, "irregular"),
    ],
)
def test_what_an_exponent_over_a_time_of_1000_adds(exponent, error, spikes, repeat, regime):
    run = evidence(repeat=repeat)
    exponents = Exponents(np.array([[exponent]]), np.array([[error]]), np.array([[1000]]))
    assert revise(judge(run), run, exponents, np.array([spikes]), lambda rows, _: True).regime[0] == regime
