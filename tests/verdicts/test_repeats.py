"""Angles, fluxes, counters and stored times, none of which may hide a repeat."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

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


def test_a_sum_of_a_sum():
    model = iso.Model({**VAN_DER_POL, "work": "x^2", "total": "work"}, initial={"x": 1})
    assert iso.simulate(model).cycle_time == approx(ITS_PERIOD)


def test_a_flux_that_has_passed_its_switch():
    equations = {"x": "y", "y": "if(abs(f) < 1, 5, 1)*(1 - x^2)*y - x", "f": "x + 0.3"}
    assert iso.simulate(iso.Model(equations, initial={"x": 1})).cycle_time == approx(ITS_PERIOD)


@pytest.mark.parametrize(
    ("awake", "others", "assigned"),
    [
        ("r <= 0", {"r": "-1"}, {"r": "2"}),
        ("s > 2", {"s": "1"}, {"s": "0"}),
        ("t > last + 2", {"gap": "0", "before": "0", "last": "0"}, {"gap": "t - last", "before": "last", "last": "t"}),
    ],
    ids=["a timer", "a clock", "earlier times and their difference"],
)
def test_ways_to_write_a_refractory_time(awake, others, assigned):
    events = [{"when": "v - 1", "assign": {"v": "0", **assigned}}]
    result = iso.sweep(iso.Model({**others, "v": f"({awake})*(I - v)/10"}, {"I": 1}, events=events), {"I": [0.5, 2]})
    assert result.regime.values.tolist() == ["rest", "periodic"] and result.settled.all()
    assert result.cycle_time[1] == approx(2 + 10 * math.log(2))


def test_the_stored_time_of_the_next_kick():
    events = [{"when": "t - due", "assign": {"v": "v + 1", "due": "due + P"}}]
    result = iso.sweep(iso.Model({"v": "-v", "due": "0"}, {"P": 1}, {"due": 1}, events=events), {"P": [5, 20_000]})
    assert result.cycle_time.values == approx([5, 20_000]) and result.settled.all()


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
        ("1 - sin(t)", math.tau),
        ("t - 7*floor(t/7)", 7),
        ("abs(cos(3*t))", math.pi / 3),
        ("sin(2*t) + cos(3*t)", math.tau),
    ],
)
def test_a_forcing_has_its_true_period(forcing, period):
    assert iso.simulate(iso.Model({"x": f"-x + {forcing}"}), transient=100).cycle_time == approx(period)


@pytest.mark.parametrize("stimulus", ["(sin(t/400) > 0)*(1 + 0.2*sin(t/42.42640687))", "1 + 0.2*cos(t/1e6)"])
def test_a_stretch_of_even_firing_is_no_cycle_of_a_slow_forcing(stimulus):
    model = iso.Model({"v": f"(a*({stimulus}) - v)/5"}, {"a": 2}, events=[{"when": "v - 1", "assign": {"v": "0"}}])
    assert iso.sweep(model, {"a": [2]}, time=20_000).regime.item() == "irregular"


def test_an_irrational_ratio_makes_no_circle():
    rate = "3 + sin(p) + sin(1.41421356*p)"
    run = iso.simulate(iso.Model({"p": rate}), time=20)
    taken = quad(lambda p: 1 / (3 + math.sin(p) + math.sin(1.41421356 * p)), 0, run.final.item(), limit=500)[0]
    assert taken == approx(20, rel=1e-6)


def test_phases_that_turn_evenly_end_within_the_limit_of_steps():
    model = iso.Model({"p": "1", "q": "w"}, {"w": 1}, angles=["p", "q"])
    assert iso.sweep(model, {"w": [1.0201]}).run_time.item() < 2e6 * math.tau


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


def test_an_angle_has_its_least_circle():
    run = iso.simulate(iso.Model({"p": "2 - cos(p/2)^2"}))
    assert run.cycle_time == approx(math.tau / math.sqrt(2))


def test_a_map_whose_angle_only_rises():
    run = iso.simulate(iso.Model({"x": "x + 0.5 - 0.1*sin(2*pi*x)"}, initial={"x": 0.1}, time="discrete"))
    assert run.period == 2


def test_an_inherited_clock_keeps_its_phase():
    def upper_branch(clock):
        model = iso.Model({"x": "y", "y": f"-0.2*y - x - x^3 + cos(w*{clock})", "s": "1"}, {"w": 1})
        return iso.sweep(model, {"w": [1.3, 1.6, 1.9, 2.1]}, inherit=True, measure="max:x").max_x[-1]

    # Harmonic balance gives an amplitude of 2.17 there, and 0.30 on the lower branch.
    assert [upper_branch("s"), upper_branch("t")] == approx([2.17, 2.17], rel=0.04)


def test_order_takes_the_nodes_angles(case):
    result = iso.sweep(case("kuramoto_unwrapped"), {"K": [0, 0.5, 1, 2, 4]}, measure="order")
    assert result.order.values == approx([0.315, 0.317, 0.436, 0.954, 0.990], abs=2e-3)


def test_a_fixed_point_on_the_seam_of_a_circle(case):
    run = iso.simulate(case("circle"), set={"W": 0}, measure="lyapunov")
    assert run.regime == "rest" and run.settled and not run.notes
    assert run.lyapunov == approx(math.log(0.1), rel=1e-3)


def test_a_stable_cycle_has_dimension_one(case):
    assert iso.simulate(case("cycle_dimension"), measure="spectrum").kaplan_yorke == 1


def test_a_near_miss_of_the_forcing_is_no_cycle():
    # Two free cycles take 5.02 periods of this weak forcing, which is far outside that tongue.
    model = iso.Model({"x": "y", "y": "(1 - x^2)*y - x + 0.1*cos(w*t)"}, {"w": 1}, {"x": 1})
    assert iso.sweep(model, {"w": [1.3 + 32 * 1.3 / 39]}, transient=300, time=700).regime == "irregular"
