"""Spikes, stimuli and resets: none is missed, and each is located to the solver's accuracy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

import isospike as iso

LEAKY = iso.Model({"v": "I - v"}, {"I": 2}, events=[{"when": "v - 1", "assign": {"v": "0"}}])


@pytest.mark.parametrize(("sign", "zeros"), [(1, [-6, 2]), (-1, [-2])])
def test_several_crossings_in_one_step(sign, zeros):
    model = iso.Model({"y": f"{sign}*(3*(t - 8)^2 + 12*(t - 8) - 4)"}, initial={"y": -120 * sign})
    np.testing.assert_allclose(iso.simulate(model, time=12, spike={"y": 0}).spike_times - 8, zeros, atol=1e-9)


@given(st.lists(st.integers(1, 199), min_size=5, max_size=5, unique=True))
def test_every_root_of_a_polynomial_is_found(twentieths):
    # A chain of integrators has no time in its equations to hint at the roots, and is solved in huge steps.
    roots = np.sort(twentieths) / 20 + 2
    curve = np.polynomial.Polynomial.fromroots(roots)
    model = iso.Model({f"y{n}": f"y{n + 1}" if n < 5 else "0" for n in range(6)})
    start = {f"y{n}": curve.deriv(n)(0) for n in range(6)}
    run = iso.simulate(model, init=start, time=13, spike={"y0": 0}, tolerance=1e-13)
    np.testing.assert_allclose(run.spike_times, roots[::2], atol=1e-3)


def test_crossings_and_maxima_are_as_accurate_as_the_solution():
    model = iso.Model({"x": "v", "v": "-x"}, initial={"v": 1})
    run = iso.simulate(model, time=20, spike={"x": 0.5}, measure="maxima", tolerance=1e-11)
    np.testing.assert_allclose(run.spike_times, np.pi / 6 + 2 * np.pi * np.arange(4), atol=1e-9)
    np.testing.assert_allclose(run.maxima, [1, 1, 1], atol=1e-9)
    peaks = iso.simulate(model, time=20, tolerance=1e-11).spike_times
    np.testing.assert_allclose(peaks, np.pi / 2 + 2 * np.pi * np.arange(3), atol=1e-9)


def test_a_peak_that_barely_reaches_the_threshold_is_a_spike():
    model = iso.Model({"x": "v", "v": "-x"}, initial={"v": 1})
    assert iso.simulate(model, time=20 * np.pi, spike={"x": 1 - 1e-6}).spike_times.size == 10


def test_a_cell_at_rest_has_no_maxima():
    assert iso.simulate(iso.Model({"x": "2 - x", "y": "30*(x - y)"}), time=500).spike_times.size == 0


@pytest.mark.parametrize(
    ("stimulus", "gain"),
    [
        ("if(t >= 50 & t <= 50.1, 1, 0)", 0.1),
        ("50 < t < 50.1", 0.1),
        ("heav(t - on)*heav(on + 0.1 - t)", 0.1),
        ("heav((t - 50)*(50.1 - t))", 0.1),
        ("abs(t - 50) < 0.001", 0.002),
        ("max(0, 1 - abs(t - 50)/0.05)", 0.05),
        ("mod(t, 30) > 29.99", 0.33),
        ("floor(t/0.1) == 500", 0.1),
        ("sin(2*pi*t/100) > cos(0.001*pi)", 1),
        ("exp(-((t - 50)/0.01)^2)", 0.01 * np.sqrt(np.pi)),
        ("(tanh((t - 50)/0.001) - tanh((t - 50.1)/0.001))/2", 0.1),
        ("1/(1 + exp((50 - t)*1000))/(1 + exp((t - 50.1)*1000))", 0.1),
        ("heav(t - 900)*exp(-(t - 900)/0.5)", 0.5),
        ("(max(on*t, 50*t) > 0)*(on < t < 60)", 10),
        ("abs(clock - 50) < 0.5", 1),
        ("mod(clock + 25, 50) < 1", 20),
        ("heav(clock - 50)*heav(50.1 - clock)", 0.1),
    ],
)
def test_a_brief_stimulus_is_not_stepped_over(stimulus, gain):
    model = iso.Model({"x": stimulus, "clock": "1"}, {"on": 50})
    assert iso.simulate(model, time=1000, tolerance=1e-10).final[0] == pytest.approx(gain, rel=1e-5)


@pytest.mark.parametrize("options", [{}, {"method": "rk4", "step": 0.7}])
def test_each_cell_of_a_sweep_meets_its_own_pulse(options):
    model = iso.Model({"x": "heav(t - on)*heav(on + width - t)"}, {"on": 50, "width": 0.1})
    result = iso.sweep(model, {"on": [0, 3.3, 50], "width": [1e-4, 0.1, 7]}, time=100, **options)
    np.testing.assert_allclose(result.final[..., 0], [[1e-4, 0.1, 7]] * 3, rtol=1e-7)


@pytest.mark.parametrize("spike", [None, {"v": 1}])
@pytest.mark.parametrize("method", ["auto", "rosenbrock", "rk4"])
def test_integrate_and_fire(method, spike):
    run = iso.simulate(LEAKY, time=100, measure="intervals,lyapunov", method=method, spike=spike)
    np.testing.assert_allclose(run.intervals, np.log(2), rtol=1e-7)
    assert run.spike_times.size == int(100 / np.log(2))
    assert (run.regime, run.period) == ("periodic", 1)
    assert abs(run.lyapunov) < 3e-3  # -1 without the saltation matrix


def test_a_sweep_of_resets_gives_the_firing_curve():
    currents = np.linspace(0.5, 4, 30)
    result = iso.sweep(LEAKY, {"I": currents}, time=200)
    fires = currents > 1
    assert (result.regime.values == np.where(fires, "periodic", "rest")).all()
    np.testing.assert_allclose(result.cycle_time[fires], -np.log(1 - 1 / currents[fires]), rtol=1e-6)


def test_izhikevich_spikes_agree_with_scipy():
    model = iso.load("izhikevich")
    a, b, c, d, current = (model.parameters[name] for name in "abcdI")

    def peak(_, y):
        return y[0] - 30

    def rates(_, y):
        return [0.04 * y[0] ** 2 + 5 * y[0] + 140 - y[1] + current, a * (b * y[0] - y[1])]

    peak.terminal, times, state = True, [0.0], list(model.initial.values())
    for _ in range(8):
        piece = solve_ivp(rates, (times[-1], 1e4), state, "DOP853", events=peak, rtol=1e-12, atol=1e-12)
        times.append(piece.t[-1])
        state = [c, piece.y[1, -1] + d]
    run = iso.simulate(model, transient=0, time=times[-1] + 0.1, spike={"v": 30}, tolerance=1e-10)
    np.testing.assert_allclose(run.spike_times, times[1:], atol=1e-6)


def test_saltation_in_a_forced_cell_matches_the_slope_of_its_firing_map():
    # Locked one to one, a spike's delay shrinks by exp(-T) (drive)/(drive - 1) in each period T.
    model = iso.Model({"v": "1.6 + 0.5*cos(2*pi*t) - v"}, events=[{"when": "v - 1", "assign": {"v": "0"}}])
    run = iso.simulate(model, transient=200, time=3000, measure="lyapunov")
    drive = 1.6 + 0.5 * np.cos(2 * np.pi * run.spike_times.values[-1])
    assert (run.period, run.cycle_time) == (1, pytest.approx(1))
    assert run.lyapunov == pytest.approx(-1 + np.log(drive / (drive - 1)), abs=1e-3)


def test_saltation_at_a_switch_keeps_a_cycles_zero_exponent():
    model = iso.Model({"x": "v", "v": "-x - 0.2*v + 0.5*sign(v)"}, initial={"x": 3})
    run = iso.simulate(model, transient=200, time=2000, measure="spectrum")
    np.testing.assert_allclose(run.spectrum, [0, -0.1], atol=5e-4)


def test_a_bouncing_ball_hits_the_ground_each_time():
    model = iso.Model(
        {"y": "v", "v": "-2", "bounces": "0"},
        initial={"y": 1},
        events=[{"when": "y", "direction": "falling", "assign": {"v": "-v/2", "bounces": "bounces + 1"}}],
    )
    assert iso.simulate(model, time=3 - 1.5 * 2.0**-9).final[2] == 10


def test_a_guard_that_is_only_grazed_fires():
    events = [{"when": "x - 0.99999", "assign": {"count": "count + 1"}}]
    model = iso.Model({"x": "v", "v": "-x", "count": "0"}, initial={"v": 1}, events=events)
    assert iso.simulate(model, time=40 * np.pi).final[2] == 20


def test_events_can_assign_parameters_at_set_times_and_set_one_another_off():
    model = iso.Model(
        {"x": "rate", "flag": "0"},
        {"rate": 0},
        events=[
            {"when": "t", "assign": {"rate": "100"}},
            {"when": "t", "direction": "start", "assign": {"x": "5"}},
            {"when": "t - 10", "assign": {"rate": "2"}},
            {"when": "sin(2*pi*t/7) - 0.99999", "assign": {"flag": "flag + 1"}},
            {"when": "flag - 2.5", "assign": {"rate": "0"}},
        ],
    )
    run = iso.simulate(model, time=70)
    third = brentq(lambda t: np.sin(2 * np.pi * t / 7) - 0.99999, 15, 15.75)
    assert run.initial.values.tolist() == [5, 0]
    np.testing.assert_allclose(run.final, [5 + 2 * (third - 10), 10], rtol=1e-9)


def test_events_that_never_stop_setting_each_other_off_fail():
    events = [{"when": "x - 1", "assign": {"x": "-2"}}, {"when": "-1 - x", "assign": {"x": "2"}}]
    with pytest.warns(iso.IsospikeWarning, match="without end"):
        assert iso.simulate(iso.Model({"x": "1"}, events=events), time=5).regime == "failed"


def test_a_map_can_be_reset():
    model = iso.Model({"n": "n + 1"}, time="discrete", events=[{"when": "n - 3.5", "assign": {"n": "0"}}])
    run = iso.simulate(model, time=100)
    assert run.n.values[:6].tolist() == [0, 1, 2, 3, 0, 1]
    assert run.period == 4


@pytest.mark.parametrize("when", ["v >= 1", "1 < v", "v == 1", "v > 1 & t > 0", "heav(v - 1)"])
def test_an_event_may_be_written_as_a_test(when):
    run = iso.simulate(iso.Model({"v": "2 - v"}, events=[{"when": when, "assign": {"v": "0"}}]), time=50)
    assert run.cycle_time == pytest.approx(np.log(2), rel=1e-7)


@pytest.mark.parametrize(("sharpness", "peak"), [(2, 20), (1, 0)])
def test_an_exponential_upstroke_reaches_its_reset(sharpness, peak):
    def rate(v):
        return -(v + 65) + sharpness * np.exp((v + 50) / sharpness) + 20

    model = iso.Model(
        {"V": "-(V + 65) + k*exp((V + 50)/k) + 20"},
        {"k": sharpness},
        {"V": -65},
        events=[{"when": f"V - {peak}", "assign": {"V": "-65"}}],
    )
    run = iso.simulate(model, time=500, measure="lyapunov")
    assert run.cycle_time == pytest.approx(quad(lambda v: 1 / rate(v), -65, peak, points=[-50])[0], rel=1e-6)
    assert abs(run.lyapunov) < 0.01


def test_events_that_pile_up_fail_rather_than_fall_through():
    events = [{"when": "-x", "assign": {"v": "-0.8*v"}}]
    with pytest.warns(iso.IsospikeWarning, match="events pile up"):
        run = iso.simulate(iso.Model({"x": "v", "v": "-1"}, initial={"x": 1}, events=events), time=30)
    assert (run.regime, run.final[0]) == ("failed", pytest.approx(0, abs=1e-9))


def test_saltation_where_a_state_wraps():
    assert abs(iso.simulate(iso.Model({"p": "1.5 + mod(p, 1)"}), measure="lyapunov").lyapunov) < 1e-3


def test_an_assigned_parameter_adds_no_exponent():
    model = iso.Model({"x": "a - x", "y": "-3*y"}, {"a": 0}, events=[{"when": "t - 5", "assign": {"a": "a + 1"}}])
    np.testing.assert_allclose(iso.simulate(model, measure="spectrum").spectrum, [-1, -3], atol=1e-6)


def test_a_start_beyond_the_threshold_is_reported():
    with pytest.warns(iso.IsospikeWarning, match="beyond an event's threshold"):
        iso.simulate(LEAKY, init={"v": 1.5})
