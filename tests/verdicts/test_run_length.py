"""Runs that go on until their verdict is earned. Values are SciPy's or XPPAUT's, as shared/faults lists them."""

import json

import numpy as np
import pytest
from pytest import approx

import isospike as iso

HOPF = {"x": "a*x - y - x*(x^2 + y^2)", "y": "x + a*y - y*(x^2 + y^2)"}


def verdict(run):
    return run.regime.item(), run.period.item(), run.settled.item()


def test_a_short_run_is_stored_as_it_is_and_judged_by_running_on(case):
    run = iso.simulate(case("short_run"))
    assert verdict(run) == ("periodic", 4, True)
    assert run.cycle_time == approx(136.7057, rel=1e-5)
    assert (run.t[0], run.t[-1]) == (0, 1000)
    assert "running on" in run.notes


def test_times_that_are_given_are_not_exceeded_and_earn_nothing(case):
    run = iso.simulate(case("short_run"), time=100)
    assert not run.settled and "running on" not in run.notes


def test_an_automatic_transient_records_the_attractor(case):
    run = iso.simulate(case("short_run"), transient="auto", time=3 * 136.7057)
    assert run.t[0] > 300 and run.spike_times.size == 12


def test_a_limit_leaves_the_verdict_unsettled_and_the_advice_cures_that(case):
    limited = iso.sweep(case("short_run"), {"I": [2.7]}, max_time=150)
    assert not limited.settled.item() and limited.run_time.item() <= 150 and "max_time" in limited.notes
    assert iso.sweep(case("short_run"), {"I": [2.7]}, max_time=1e5).settled.item()


def test_published_files_with_short_totals(case):
    run = iso.simulate(case("PinskyRinzelModel_booth_bose"))
    assert run.regime == "periodic" and run.settled and run.cycle_time == approx(495.0, rel=1e-4)
    run = iso.simulate(case("OneCellTwoOsc"), measure="bursts")
    assert run.regime == "periodic" and run.settled and run.spikes_per_burst == 33


def test_a_lone_burst_is_never_called_tonic(case):
    assert iso.simulate(case("threeroads"), measure="bursts").spikes_per_burst > 20


def test_sweeps_of_published_files_with_no_options(shared):
    right = []
    for name, line in json.loads((shared / "faults/default-sweeps.json").read_text(encoding="utf-8")).items():
        parameter, _, values = line["vary"].partition("=")
        first, last, count = values.split(":")
        result = iso.sweep(shared / "ode" / name, {parameter: np.linspace(float(first), float(last), int(count))})
        for cell, expected, time in zip(result.groupby(parameter), line["expected"], line["cycle_time"], strict=True):
            regime, found = cell[1].regime.item(), cell[1].cycle_time.item()
            if expected is not None:
                right.append(regime == "rest" if expected == "rest" else found == approx(time, rel=1e-3))
    assert len(right) == 257 and np.mean(right) >= 0.97


def test_both_sides_of_a_hopf_point_however_slow_the_approach():
    rates = [-1, -1e-2, -1e-3, 1e-3, 1e-2, 1]
    result = iso.sweep(iso.Model(HOPF, {"a": 1}, {"x": 0.3}), {"a": rates}, measure="max:x")
    assert result.regime.values.tolist() == 3 * ["rest"] + 3 * ["periodic"] and result.settled.all()
    assert result.cycle_time.values[3:] == approx(2 * np.pi, rel=1e-4)
    assert result.max_x.values[3:] == approx(np.sqrt(rates[3:]), rel=1e-3)


@pytest.mark.parametrize("time", [3, 10, 20])
def test_a_few_swings_settle_nothing(time):
    assert not iso.simulate("lorenz", transient=0, time=time / 10).settled


def test_a_trend_is_never_settled():
    growing = iso.Model({"x": "0.002*x - y", "y": "x + 0.002*y"}, initial={"x": 1})
    assert not iso.simulate(growing, transient=0, time=3000).settled


def test_a_late_stimulus_is_not_skipped():
    model = iso.Model({**HOPF, "a": "(t > start)*(1 - a)"}, {"start": 1}, {"x": 0.1, "a": -1e-3})
    result = iso.sweep(model, {"start": [50, 900]})
    assert (result.regime == "periodic").all() and result.settled.all()
    assert result.cycle_time.values == approx(2 * np.pi, rel=1e-4)


def switched_on(stimulus):
    """At rest while the stimulus is 0, and on a cycle of 2 pi while it is 1."""
    growth = {"a": f"2*({stimulus}) - 1"}
    equations = {**HOPF, "x": HOPF["x"] + " + 1e-5", "s": "1"}
    return iso.Model(equations, {"unused": 0}, definitions=growth)


@pytest.mark.parametrize("stimulus", ["1 - exp(-t/3000)", "s > 5000"])
def test_a_stimulus_is_waited_for_however_it_is_timed(stimulus):
    for result in iso.simulate(switched_on(stimulus)), iso.sweep(switched_on(stimulus), {"unused": [0]}):
        assert result.settled.item() and result.cycle_time.item() == approx(2 * np.pi, rel=1e-4)


@pytest.mark.parametrize(
    ("stimulus", "said", "cure"),
    [
        ("floor(t/2000)", "not seen to end", {"transient": 2500, "time": 1000}),
        ("t > 101000", "long before a change", {"time": 130_000}),
        ("100 < t < 800", "came to rest after", {"time": 700}),
    ],
)
def test_a_response_that_the_regime_leaves_out_is_reported_and_the_advice_shows_it(stimulus, said, cure):
    missed = iso.sweep(switched_on(stimulus), {"unused": [0]}, spike={"x": 0.5})
    assert missed.regime.item() == "rest" and said in missed.notes
    cured = iso.sweep(switched_on(stimulus), {"unused": [0]}, spike={"x": 0.5}, **cure)
    assert cured.cycle_time.item() == approx(2 * np.pi, rel=1e-4) and said not in cured.notes


def test_a_sweep_stops_soon_after_an_early_step():
    result = iso.sweep(switched_on("t > 5"), {"unused": [0]})
    assert result.cycle_time.item() == approx(2 * np.pi, rel=1e-4) and result.run_time.item() < 200


def test_nothing_is_settled_within_one_period_of_a_slow_forcing():
    gated = {"v": "(2*(sin(t/20) > 0)*(sin(t/400) > 0) - v)/5"}
    run = iso.simulate(iso.Model(gated, events=[{"when": "v - 1", "assign": {"v": "0"}}]))
    # Ten gates of 20 pi, with a spike every 5 log 2.
    assert verdict(run) == ("periodic", 180, True) and run.cycle_time == approx(800 * np.pi)


def test_rest_with_a_conserved_sum():
    channel = iso.Model({"C": "O - 2*C", "O": "2*C - 2*O + 0.1*D", "D": "1e-3*D0 + O - 0.1*D"}, {"D0": 0}, {"C": 1})
    result = iso.sweep(channel, {"D0": [0, 1]})
    assert result.settled.values.tolist() == [True, False] and result.regime[0] == "rest"
    assert result.final.values[0] == approx(np.array([1, 2, 20]) / 23, rel=1e-3)


def test_an_unstable_rest_is_reported_and_the_advice_leaves_it():
    model = iso.Model(HOPF, {"a": 1})
    assert "unstable" in iso.simulate(model).notes and not iso.simulate(model).settled
    assert iso.simulate(model, init={"x": 1e-3}).cycle_time == approx(2 * np.pi)


@pytest.mark.parametrize(
    ("equations", "stable", "unstable"),
    [({"x": "y", "y": "-0.1*y - (1 + a*cos(2*t))*sin(x)"}, 0.1, 0.5), ({"x": "-a*delay(x, 1)*(1 + x)"}, 1, 2)],
    ids=["Mathieu's threshold is 0.2", "Wright's is pi/2"],
)
def test_a_start_exactly_at_rest_under_a_forcing_or_a_delay(equations, stable, unstable):
    result = iso.sweep(iso.Model(equations, {"a": 1}), {"a": [stable, unstable]}, max_time=3000)
    assert result.settled.values.tolist() == [True, False] and "unstable" in result.notes


def test_rest_after_a_pulse_while_a_slow_state_relaxes(case):
    run = iso.simulate(case("pulse_then_rest"))
    assert run.regime == "rest" and "oscillates" not in run.notes


def test_maps_and_delays_settle_too():
    logistic = iso.Model({"x": "r*x*(1 - x)"}, {"r": 3}, {"x": 0.3}, time="discrete")
    result = iso.sweep(logistic, {"r": [2.99, 3.01, 3.45, 3.835, 3.9]})
    assert result.regime.values.tolist() == ["rest", "periodic", "periodic", "periodic", "irregular"]
    assert result.period.values[1:4].tolist() == [2, 4, 3] and result.settled.all()
    # Wright's equation loses its rest at pi/2, to a cycle of four delays.
    wright = iso.Model({"x": "-a*delay(x, 1)*(1 + x)"}, {"a": 1}, {"x": 0.5})
    result = iso.sweep(wright, {"a": [1.5, 1.58]})
    assert result.regime.values.tolist() == ["rest", "periodic"] and result.settled.all()
    assert result.cycle_time.values[1] == approx(4, rel=5e-3)


def test_a_hopeless_length_is_refused_at_once():
    with pytest.raises(iso.InputError, match="Shorten"):
        iso.simulate("lorenz", time=1e12)
