"""Rates, means and complexity, against closed forms and published values."""

import math

import numpy as np
import pytest
from pytest import approx

import isospike as iso
from isospike._measures import complexity

RESET = [{"when": "v - 1", "assign": {"v": "0"}}]
LOGISTIC = iso.Model({"x": "r*x*(1 - x)"}, {"r": 4}, {"x": 0.3}, time="discrete")
TONE = iso.Model({"x": "-x + a*cos(t)"}, {"a": 1}, outputs={"E": "x^2 + 1"})


def test_the_leaky_cells_f_i_curve():
    currents = np.array([1.001, 1.1, 2, 10])
    result = iso.sweep(
        iso.Model({"v": "I - v"}, {"I": 2}, events=RESET), {"I": [0.5, 0.999, *currents]}, measure="rate,cv"
    )
    assert result.rate.values == approx([0, 0, *1 / np.log(currents / (currents - 1))])
    assert result.cv.values[2:] == approx(0, abs=1e-6)


def test_hodgkin_and_huxleys_rate():
    assert 1000 * iso.simulate("hodgkin-huxley", set={"EL": -54.4, "I": 10}, measure="rate").rate == approx(68.31383)


def test_a_drifting_random_walk():
    model = iso.Model({"v": "1 + sigma*xi"}, {"sigma": 0.2}, noise=["xi"], events=RESET)
    result = iso.sweep(model, {"sigma": [0.2]}, measure="rate,cv", time=500, repeats=8)
    assert result.rate.mean() == approx(1, rel=0.015) and result.cv.mean() == approx(0.2, rel=0.04)
    assert result.cv.dims == ("sigma", "repeat") and len(np.unique(result.cv)) == 8


def test_coherence_resonance():
    equations = {"x": "(x - x^3/3 - y)/0.01", "y": "x + 1.05 + D*xi"}
    model = iso.Model(equations, {"D": 0.1}, {"x": -1, "y": -0.6}, noise=["xi"])
    options = {"spike": {"x": 1}, "method": "euler", "step": 5e-4, "time": 6000}
    result = iso.sweep(model, {"D": [0.02, 0.04, 0.08, 0.2, 0.4]}, measure="rate,cv", **options)
    assert result.cv.values == approx([0.494, 0.239, 0.192, 0.243, 0.341], rel=0.07)
    assert 1 / result.rate.values == approx([7.02, 4.44, 3.93, 3.56, 3.31], rel=0.05)


def test_hamilton_energy():
    equations = {"x": "y - x^3 + 3*x^2 - z + I", "y": "1 - 5*x^2 - y", "z": "r*(4*(x + 1.6) - z)"}
    energy = {"H": "10/3*x^3 - 2*x + 4*r*(x + 1.6)^2 + (y - z + I)^2"}
    result = iso.sweep(
        iso.Model(equations, {"I": 2, "r": 0.006}, outputs=energy),
        {"I": [2]},
        measure="mean:H,intervals,cv",
        spike={"x": 0},
    )
    assert result.mean_H.item() == approx(46.063484, rel=1e-5)
    assert np.sort(result.intervals.values[0, :2]) == approx([14.806526, 113.698318], rel=1e-4)
    assert result.cv.item() == approx((113.698318 - 14.806526) / (113.698318 + 14.806526), rel=1e-4)


@pytest.mark.parametrize("times", [{}, {"transient": 30, "time": 50}])
def test_means_and_extremes_of_states_and_outputs(times):
    a = np.array([0, 1, 3])
    result = iso.sweep(TONE, {"a": a}, measure="mean:x,mean:E,min:x,max:x,min:E,max:E,maxima:E", **times)
    for name, expected in {
        "mean_x": 0 * a,
        "mean_E": 1 + a**2 / 4,
        "min_x": -a / math.sqrt(2),
        "max_x": a / math.sqrt(2),
        "min_E": 1 + 0 * a,
        "max_E": 1 + a**2 / 2,
    }.items():
        assert result[name].values == approx(expected, abs=1e-5), name
    assert result.maxima_E.values[1:, 0] == approx(1 + a[1:] ** 2 / 2)


def test_the_mean_and_extremes_of_chaos():
    result = iso.sweep(LOGISTIC, {"r": [3.9, 4]}, measure="mean:x,min:x,max:x")
    assert result.mean_x[1] == approx(0.5, abs=0.01)
    assert (result.min_x[0], result.max_x[0]) == approx((3.9 * 0.975 * 0.025, 0.975), abs=1e-4)


def test_a_trace_is_the_trajectory():
    result = iso.sweep(TONE, {"a": [1, 2]}, measure="trace:x,trace:E", transient=30, time=20, sample=0.1, keep=50)
    t = result.sample
    assert t.values == approx(50 - 0.1 * np.arange(50)[::-1])
    exact = result.a * (np.cos(t) + np.sin(t)) / 2
    assert result.trace_x.values == approx(exact.values, abs=1e-6)
    assert result.trace_E.values == approx(exact.values**2 + 1, abs=1e-6)


@pytest.mark.parametrize("pace", [1e-3, 1, 1e3])
def test_a_spectrum_peaks_at_the_frequency_and_holds_the_variance(pace):
    model = iso.Model({"x": f"{pace}*(-x + a*cos({pace}*t))"}, {"a": 1})
    power = iso.sweep(model, {"a": [2]}, measure="power").power[0]
    assert power.idxmax() == approx(pace / math.tau, rel=0.01) and power.integrate("frequency") == approx(1, rel=1e-3)


def test_spectral_entropy():
    phases = math.tau * np.arange(1024) / 1024
    assert complexity.spectral_entropy(np.sin(17 * phases) + np.cos(90 * phases)) == approx(1 / 9)
    found = iso.sweep(LOGISTIC, {"r": [2.5, 3.7, 4]}, measure="spectral_entropy").spectral_entropy.values
    assert found[0] == 0 and found[1] == approx(0.82, abs=0.02) and found[2] == approx(0.942, abs=0.01)


def test_the_sample_entropy_of_white_noise():
    noise = iso.Model({"x": "s*xi"}, {"s": 1}, noise=["xi"], time="discrete")
    found = iso.sweep(noise, {"s": [1, 1e-6]}, measure="sample_entropy", repeats=4).sample_entropy.mean("repeat")
    assert found.values == approx(-math.log(math.erf(0.1)), rel=0.02)


def test_the_zero_one_test_of_a_map():
    regular, chaotic = iso.sweep(LOGISTIC, {"r": [3.55, 3.97]}, measure="zero_one").zero_one
    assert regular < 0.05 and chaotic > 0.98


@pytest.mark.parametrize(
    "model, currents",
    [
        (iso.Model({"v": "I - v"}, {"I": 2}, events=RESET), [1.1, 2]),
        ("izhikevich", [5, 10]),
        ("hindmarsh-rose", [2, 3]),
    ],
)
def test_the_zero_one_test_reads_sharp_spikes_and_bursts_that_repeat_as_regular(model, currents):
    assert (abs(iso.sweep(model, {"I": currents}, measure="zero_one").zero_one) < 0.1).all()
    assert abs(iso.simulate(model, set={"I": currents[1]}, measure="zero_one").zero_one) < 0.1


@pytest.mark.parametrize("sample", [None, 0.001])
def test_the_zero_one_test_of_a_flow_however_finely_it_is_sampled(sample):
    regular, chaotic = iso.sweep("lorenz", {"rho": [160, 28]}, measure="zero_one", sample=sample).zero_one
    assert regular < 0.1 and chaotic > 0.9


def test_repeats_of_a_run_differ_and_are_reproducible():
    model = iso.Model({"x": "-x + xi"}, noise=["xi"])
    runs = iso.simulate(model, repeats=200, time=10, seed=3, sample=0.5)
    assert runs.x.dims == ("repeat", "t") and runs.x.isel(t=-1).var() == approx(0.5, rel=0.3)
    np.testing.assert_array_equal(runs.x[0], iso.simulate(model, time=10, seed=3, sample=0.5).x)
