"""Angles, fluxes, counters and stored times, none of which may hide a repeat."""

import math

import numpy as np
import pytest
from pytest import approx

import isospike as iso

VAN_DER_POL, ITS_PERIOD = {"x": "y", "y": "(1 - x^2)*y - x"}, 6.6632869


@pytest.mark.parametrize("measure", [None, "lyapunov"])
def test_the_flux_of_an_ideal_memristor(case, measure):
    run = iso.simulate(case("flux_drift"), measure=measure)
    assert (run.regime, run.period, run.settled) == ("periodic", 1, True)
    assert run.cycle_time == approx(5.640411, rel=1e-6)


def test_counters():
    counting = [{"when": "x", "assign": {"n": "n + 1"}}]
    model = iso.Model({**VAN_DER_POL, "n": "0", "work": "x^2", "clock": "1"}, initial={"x": 1}, events=counting)
    assert iso.simulate(model).cycle_time == approx(ITS_PERIOD)


@pytest.mark.parametrize("inherit", [False, True])
def test_the_stored_time_of_the_last_spike(case, inherit):
    currents = np.array([1.5, 2, 3, 4])
    result = iso.sweep(case("lif_last_spike"), {"I": currents}, inherit=inherit)
    assert (result.regime == "periodic").all()
    assert result.cycle_time.values == approx(2 + 10 * np.log(currents / (currents - 1)))


@pytest.mark.parametrize(
    ("forcing", "period"),
    [
        ("sin(t)*cos(t)", math.pi),
        ("sin(t)^2", math.pi),
        ("abs(cos(3*t))", math.pi / 3),
        ("sin(2*t) + cos(3*t)", math.tau),
    ],
)
def test_a_forcing_has_its_true_period(forcing, period):
    assert iso.simulate(iso.Model({"x": f"-x + {forcing}"}), transient=100).cycle_time == approx(period)


def test_a_product_of_sines(case):
    run = iso.simulate(case("forcing_product"))
    assert run.period == 1 and run.cycle_time == approx(math.pi)


@pytest.mark.parametrize("name", ["pendulum_rotating", "pendulum_wrapped_both_ways"])
def test_a_driven_pendulum(case, name):
    result = iso.sweep(case(name), {"g": [0.9, 1.07, 1.35, 1.45, 1.47]})
    assert result.cycle_time.values / (3 * math.pi) == approx([1, 2, 1, 2, 4])


@pytest.mark.parametrize("turn", [math.tau, 1, 360])
def test_an_angle_is_seen_in_any_unit(turn):
    model = iso.Model({"theta": f"{turn / math.tau}*(w - sin({math.tau / turn}*theta))"}, {"w": 2})
    result = iso.sweep(model, {"w": [0.5, 1.25, 2]})
    assert result.regime.values.tolist() == ["rest", "periodic", "periodic"]
    assert result.cycle_time.values[1:] == approx(math.tau / np.sqrt([1.25**2 - 1, 3]))


def test_order_takes_the_nodes_angles(case):
    result = iso.sweep(case("kuramoto_unwrapped"), {"K": [0, 0.5, 1, 2, 4]}, measure="order")
    assert result.order.values == approx([0.315, 0.317, 0.436, 0.954, 0.990], abs=2e-3)


def test_a_fixed_point_on_the_seam_of_a_circle(case):
    run = iso.simulate(case("circle"), set={"W": 0}, measure="lyapunov")
    assert run.regime == "rest" and run.settled and not run.notes
    assert run.lyapunov == approx(math.log(0.1), rel=1e-3)


def test_a_stable_cycle_has_dimension_one(case):
    assert iso.simulate(case("cycle_dimension"), measure="spectrum").kaplan_yorke == 1
