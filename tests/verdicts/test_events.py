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
