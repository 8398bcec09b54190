"""What a spike and a burst are, where nobody has said."""

import json
import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.special import erfcx

import isospike as iso
from isospike._measures.bursting import ends_burst


def spike_of(result):
    return json.loads(result.attrs["settings"])["spike"]


def test_the_voltage_is_chosen_and_not_the_first_state(case):
    run = iso.simulate(case("modeldb206365*"))
    assert run.regime == "rest" and "VD" in str(spike_of(run)) and "VD" in run.notes
    assert run.final.sel(state="VD") == approx(-69, abs=1)


def test_a_slow_state_is_not_chosen_for_its_name():
    model = iso.Model({"u": "0.01*cos(0.02*t)", "x": "y", "y": "(1 + u - x^2)*y - x"}, initial={"x": 1})
    assert spike_of(iso.simulate(model))["variable"] == "x"


def test_the_spike_is_chosen_from_the_response_to_a_late_stimulus():
    kicked = {"v": "v - v^3/3 - w + (3000 < t < 3001)", "w": "0.08*(v + 0.7 - 0.8*w)"}
    result = iso.sweep(
        iso.Model(kicked, {"unused": 0}, {"v": -1.19941, "w": -0.62426}), {"unused": [0]}, measure="rate"
    )
    assert result.rate.item() * 1.1 * 3001 == approx(1)


def test_ripples_are_not_spikes(case):
    run = iso.simulate(case("elliptic_ripples"), measure="bursts", time=40000)
    assert run.spikes_per_burst == 8 and run.duty_cycle == approx(0.10, abs=0.01)
    assert "rises through" in run.notes


def test_bursts_that_come_in_episodes(case):
    assert iso.simulate(case("compound_bursts"), measure="bursts").spikes_per_burst == approx(51 / 11)


@pytest.mark.parametrize(
    ("intervals", "ends"),
    [
        ([5, 5.5, 6, 7], [1, 1, 1, 1]),
        ([2, 2.5, 3.5, 5, 7, 60], [0, 0, 0, 0, 0, 1]),
        ([2, 3, 30, 2, 3, 35, 2, 500], [0, 0, 1, 0, 0, 1, 0, 1]),
        ([2, 3, 9, 300], [0, 0, 0, 1]),
    ],
    ids=["tonic", "slowing", "episodes", "a long last interval"],
)
def test_bursts_end_at_the_natural_gap(intervals, ends):
    assert ends_burst(np.array([intervals], dtype=float))[0].tolist() == ends


@pytest.mark.parametrize("step", [None, 0.001])
def test_a_noisy_spike_counts_once_at_any_step(case, step):
    run = iso.simulate(case("noisy_fhn"), measure="bursts", step=step)
    assert run.spike_times.size == approx(103, abs=4) and run.spikes_per_burst == 1


def test_the_default_step_suits_a_model_in_seconds(case):
    siegert = 1 / (0.01 * math.sqrt(math.pi) * quad(lambda u: erfcx(-u), -3, 1)[0])
    assert iso.simulate(case("noisy_lif_seconds"), measure="rate").rate == approx(siegert, rel=0.05)


def test_a_coarse_step_is_reported_with_one_that_is_not(case):
    coarse = iso.simulate(case("noisy_lif_seconds"), step=0.01, time=5)
    advised = float(coarse.notes.partition("too coarse")[2].partition("step=")[2].split()[0].rstrip("."))
    assert "coarse" not in iso.simulate(case("noisy_lif_seconds"), step=advised, time=5).notes


def test_a_threshold_that_is_out_of_reach_is_reported_with_the_range():
    run = iso.simulate("morris-lecar", spike={"V": 500})
    low, high = (float(word.rstrip(".")) for word in run.notes.partition("between ")[2].split()[0:3:2])
    assert run.regime == "subthreshold" and (low, high) == approx((run.V.values.min(), run.V.values.max()), rel=0.02)
    assert iso.simulate("morris-lecar", spike={"V": (low + 2 * high) / 3}).period == 3


def test_a_spike_variable_that_stands_still_is_reported_with_one_that_moves():
    model = iso.Model({"c": "-c", "x": "y", "y": "(1 - x^2)*y - x"}, initial={"x": 1})
    assert "spike" in iso.simulate(model, spike={"c": None}, transient=100, time=200).notes.partition("but in x")[2]
    assert iso.simulate(model, spike={"x": None}, transient=100, time=200).cycle_time == approx(6.6632869)


def test_an_output_can_be_the_spike_variable():
    model = iso.Model({"x": "y", "y": "(1 - x^2)*y - x"}, initial={"x": 1}, outputs={"E": "x^2"})
    run = iso.simulate(model, spike={"E": 1})
    assert run.period == 2 and run.cycle_time == approx(6.6632869)


def test_noise_round_a_rest_is_not_passed_off_as_spikes():
    resting = iso.Model({"v": "-v + 0.1*xi"}, noise=["xi"])
    assert "clear of the noise" in iso.simulate(resting, measure="rate").notes
    cured = iso.simulate(resting, measure="rate", spike={"v": 1})
    assert cured.rate == 0 and "clear of the noise" not in cured.notes
    firing = iso.Model({"v": "v - v^3/3 - w + 0.5 + 0.05*xi", "w": "0.08*(v + 0.7 - 0.8*w)"}, noise=["xi"])
    assert "clear of the noise" not in iso.simulate(firing, measure="rate").notes


FORCED = iso.Model({"x": "x - x^3/3 - y + A*cos(t)", "y": "0.1*(x + 0.7 - 0.8*y)"}, {"A": 0})


@pytest.mark.parametrize("amplitudes", [[0.01, 0.05, 0.2, 0.5, 0.9], [0.01, 0.2, 1.5]])
def test_a_forced_cell_that_stays_near_rest_does_not_fire(amplitudes):
    # SciPy keeps x below -0.6 up to A = 0.5, and has spikes of over 1.6 from 0.9.
    result = iso.sweep(FORCED, {"A": amplitudes}, measure="rotation")
    assert (result.rotation > 0).values.tolist() == [each > 0.5 for each in amplitudes]


def test_a_forced_double_well_keeps_its_small_cycles():
    duffing = iso.Model({"x": "v", "v": "x - x^3 - 0.3*v + A*cos(1.2*t)"}, {"A": 0}, {"x": -1})
    assert iso.sweep(duffing, {"A": [0.02, 0.1, 1.5]}).regime.values.tolist() == ["periodic"] * 3


def test_a_weakly_forced_oscillator_keeps_its_own_small_cycle():
    brusselator = iso.Model(
        {"x": "0.4 + x^2*y - 2.2*x + A*cos(0.8*t)", "y": "1.2*x - x^2*y"}, {"A": 0}, {"x": 0.3, "y": 3}
    )
    assert "subthreshold" not in iso.sweep(brusselator, {"A": np.linspace(0, 0.2, 21)}).regime[:4]
