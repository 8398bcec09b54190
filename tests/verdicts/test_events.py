"""Cascades, ties, sliding, and starts beyond a guard."""

import numpy as np
import pytest
from pytest import approx

import isospike as iso


def test_a_kick_over_the_threshold_is_a_spike(case):
    run = iso.simulate(case("lif_kick"))
    assert run.spike_times.size == 49 and run.period == 2
    assert sorted(np.diff(run.spike_times.values[-3:])) == approx([16.021, 23.979], abs=1e-3)


def test_a_start_beyond_the_threshold_is_reported_and_the_advice_cures_it(case):
    assert "start below" in iso.simulate(case("lif_start_above")).notes
    cured = iso.simulate(case("lif_start_above"), init={"u": -75})
    assert cured.spike_times.size == 618 and "start below" not in cured.notes


def test_kicks_that_each_fire_at_once_are_no_rest():
    events = [{"when": "sin(t)", "assign": {"v": "v + 2"}}, {"when": "v - 1", "assign": {"v": "0"}}]
    assert iso.simulate(iso.Model({"v": "-v"}, events=events)).cycle_time == approx(2 * np.pi)


def test_a_reset_to_beyond_the_threshold_is_reported():
    model = iso.Model({"v": "2 - v"}, {"r": 1.5}, events=[{"when": "v - 1", "assign": {"v": "r"}}])
    assert "ended beyond" in iso.simulate(model).notes
    cured = iso.simulate(model, set={"r": 0})
    assert cured.cycle_time == approx(np.log(2)) and "beyond" not in cured.notes


def test_a_ball_below_the_floor_is_reported():
    bounce = [{"when": "-z", "assign": {"w": "-e*w"}}]
    ball = iso.Model({"z": "w", "w": "-2"}, {"e": 1}, {"z": 1}, events=bounce)
    assert "ended beyond" in iso.simulate(ball, set={"e": 0}).notes
    assert "began at or beyond" in iso.simulate(ball, init={"z": -1}).notes
    thrown = iso.simulate(ball, init={"z": 0, "w": 2})
    assert thrown.cycle_time == approx(2) and "beyond" not in thrown.notes


def test_dry_friction_stops_a_spring_for_good():
    run = iso.simulate(iso.Model({"x": "v", "v": "-x - 0.1*sign(v)"}, initial={"x": 1.05}))
    # Each half swing is shorter by twice the friction.
    assert run.regime == "rest" and run.settled and run.final.values == approx([-0.05, 0], abs=1e-6)


def test_synchrony_by_tied_events_is_absorbing(case):
    run = iso.simulate(case("pulse_pair"), measure="spectrum", time=2000)
    assert run.spectrum.max() < 1e-3 and run.cycle_time == approx(np.log(6))


@pytest.mark.parametrize("options", [{}, {"method": "rk4", "step": 0.001}])
def test_a_ball_never_falls_through_the_floor(case, options):
    run = iso.simulate(case("zeno_ball"), **options)
    assert run.regime == "failed" and "t = 1.491" in run.notes and run.y.min() > -1 - 1e-6
    assert iso.simulate(case("zeno_ball"), time=1.4, **options).regime != "failed"


def test_a_block_sticks_to_its_belt(case):
    run = iso.simulate(case("sliding"), init={"x": -0.3, "v": 0.4})
    # It is carried along until the spring overcomes the friction, at x = 0.5.
    carried = run.sel(t=slice(0, 1.99))
    assert carried.v.values == approx(0.4, abs=1e-6) and carried.x.values == approx(
        0.4 * carried.t.values - 0.3, abs=1e-5
    )
    assert run.v.sel(t=2.5, method="nearest") < 0.39
    assert iso.simulate(case("sliding")).regime == "periodic"


def test_switches_that_tie_fire_together():
    # Each cell switches the other off, so whichever went first by rounding would stay on alone.
    equations = {"a": "0.1*3 - 9*(b > 1)*(a < 1)", "b": "0.3 - 9*(a > 1)*(b < 1)"}
    assert iso.simulate(iso.Model(equations), time=10).final.values == approx([3, 3])
