"""Noisy integrate-and-fire cells against Siegert's formula, at a step where a plain simulation is 4 to 8% too slow."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.special import erfcx

import isospike as iso

DRIVES = [0.7, 1.1]
RESET = {"when": "v - 1", "assign": {"v": "0"}}


def siegert(drive, pause=0):
    return 1 / (pause + math.sqrt(math.pi) * quad(lambda u: erfcx(-u), -drive / 0.4, (1 - drive) / 0.4)[0])


def cell(equations, event, start=None, noise=("n",)):
    return iso.Model(equations, {"mu": 1}, start, noise=list(noise), events=[event])


def rates(model, **options):
    options = {"step": 0.01, "time": 4000, "spike": {"v": 1}} | options
    return iso.sweep(model, {"mu": DRIVES}, repeats=32, measure="rate", **options).rate.mean("repeat").values


CELLS = {
    "plain": (cell({"v": "mu - v + 0.4*n"}, RESET), 0),
    "two noises, and a reset that subtracts": (
        cell({"v": "mu - v + 0.24*n - 0.32*m"}, {"when": "v - 1", "assign": {"v": "v - 1"}}, noise="nm"),
        0,
    ),
    "a state for threshold": (
        cell(
            {"v": "mu - v + 0.4*n", "h": "1 - h"},
            {"when": "3*(h - v)", "direction": "falling", "assign": {"v": "0"}},
            {"h": 1},
        ),
        0,
    ),
    "a ratio for condition": (cell({"v": "mu - v + 0.4*n"}, RESET | {"when": "v*mu/(mu + 1) - mu/(mu + 1)"}), 0),
    "joined conditions": (cell({"v": "mu - v + 0.4*n"}, RESET | {"when": "((v >= 1) & (t > 0)) | (v < -9)"}), 0),
    "a delayed value": (cell({"v": "mu - v + 0.4*n"}, RESET | {"assign": {"v": "1e-9*delay(v, 1)"}}), 0),
    "refractory": (
        cell(
            {"v": "(mu - v + 0.4*n)*heav(t - last - 0.3)", "last": "0"},
            {"when": "v - 1", "assign": {"v": "0", "last": "t"}},
            {"last": -1},
        ),
        0.3,
    ),
}


@pytest.mark.parametrize("name", CELLS)
def test_crossings_within_a_step_are_made_up_for(name):
    model, pause = CELLS[name]
    assert rates(model) == approx([siegert(drive, pause) for drive in DRIVES], rel=0.015)


def test_every_node_of_a_network_is_corrected():
    ring = iso.network(CELLS["plain"][0], "ring", {"v": "0*v_pre"}, size=20)
    run = iso.simulate(
        ring, set={"mu": 0.7}, transient=0, time=3000, step=0.01, spike={"v_1": 1}, measure="phase_velocity"
    )
    assert run.phase_velocity.mean().item() / math.tau == approx(siegert(0.7), rel=0.02)


def test_a_reset_close_to_the_threshold_is_still_fired_from():
    # The mean time for a drift of 1 to cover 0.01 does not depend on the noise.
    model = cell({"v": "1 + 0.1*n"}, {"when": "v - 1", "assign": {"v": "0.99"}}, {"v": 0.99})
    run = iso.simulate(model, transient=0, time=200, step=1e-4, spike={"v": 1}, measure="rate")
    assert run.rate == approx(100, rel=0.03)


def test_an_event_that_only_counts_leaves_the_path_alone():
    equations = {"v": "mu - v + 0.4*n", "count": "0"}
    counted = iso.simulate(cell(equations, {"when": "v - 1", "assign": {"count": "count + 1"}}), time=2000, step=0.01)
    assert np.mean(counted.v.values) == approx(1, abs=0.03) and np.std(counted.v.values) == approx(
        0.4 / math.sqrt(2), rel=0.05
    )


def test_thresholds_on_both_sides():
    # From the middle, a Wiener process takes the time 1 on average to reach 1 or -1.
    model = cell({"v": "n", "count": "0"}, {"when": "abs(v) >= 1", "assign": {"v": "0", "count": "count + 1"}})
    run = iso.simulate(model, transient=0, time=20_000, step=0.01)
    assert run.final.sel(state="count") == approx(20_000, rel=0.02)


def test_the_resets_are_the_spikes_where_the_threshold_varies():
    event = {"when": "v >= level", "assign": {"v": "0", "count": "count + 1"}}
    model = iso.Model({"v": "0.8 - v + 0.4*n", "count": "0"}, {"level": 1}, noise=["n"], events=[event])
    result = iso.sweep(model, {"level": [0.4, 1, 1.6]}, transient=0, time=2000, measure="rate")
    assert (result.rate * 2000).values == approx(result.final.sel(state="count").values)
    assert result.rate[1] == approx(siegert(0.8), rel=0.08) and "the resets of v" in result.notes


def test_a_floor_is_no_threshold():
    equations = {"v": "v - v^3/3 - w + 0.5 + 0.01*n", "w": "0.08*(v + 0.7 - 0.8*w)"}
    run = iso.simulate(cell(equations, {"when": "v < -5", "assign": {"v": "-5"}}), time=4000, measure="rate")
    # FitzHugh-Nagumo's cycle takes 39.47.
    assert run.rate == approx(1 / 39.47, rel=0.02)


def test_an_upstroke_that_noise_drives_through_a_synapse_does_not_overflow():
    def rise(v):
        return (-(v + 65) + 2 * np.exp((v + 50) / 2) + 16) / 10

    equations = {"v": "(-(v + 65) + 2*exp((v + 50)/2) + 16 + s)/10", "s": "-s/5 + 0.001*n"}
    run = iso.simulate(cell(equations, {"when": "v > 0", "assign": {"v": "-65"}}, {"v": -65}), time=2000)
    assert np.diff(run.spike_times).mean() == approx(quad(lambda v: 1 / rise(v), -65, 0)[0], rel=0.005)


@pytest.mark.parametrize("when", ["v >= -30", "v >= 20", "(v > 0) & (t > 0.1)"])
def test_an_exponential_upstroke_does_not_overflow(when):
    def rise(v):
        return (-(v + 65) + 2 * np.exp((v + 50) / 2) + 12) / 10

    # The mean time of first passage. Beyond -35, what is left of it is negligible.
    v = np.linspace(-110, -35, 200_001)
    potential = -2 / 1.5**2 * np.cumsum(rise(v)) * (v[1] - v[0])
    below = np.logaddexp.accumulate(-potential)
    mean_time = 2 / 1.5**2 * np.exp(potential + below)[v > -65].sum() * (v[1] - v[0]) ** 2
    equations = {"v": "(-(v + 65) + 2*exp((v + 50)/2) + 12)/10 + 1.5*n"}
    model = cell(equations, {"when": when, "assign": {"v": "-65"}}, {"v": -65})
    result = iso.sweep(model, {"mu": [1]}, repeats=32, time=20_000, measure="rate")
    assert result.rate.mean() == approx(1 / mean_time, rel=0.03) and "Reduce" not in result.notes
