"""Regimes and periods: the papers' values, and orbits built to mislead an early stop."""

import numpy as np
import pytest

import isospike as iso

HOPF = iso.Model(
    {"x": "mu*x - y - (x + 0.5*y)*(x^2 + y^2)", "y": "x + mu*y + (0.5*x - y)*(x^2 + y^2)"}, {"mu": 0.1}, {"x": 1}
)
LOGISTIC = iso.Model({"x": "r*x*(1 - x)"}, {"r": 3.2}, {"x": 0.3}, time="discrete")


def swept(model, **options):
    """One cell, through the path that may stop early."""
    name = next(iter(model.parameters))
    return iso.sweep(model, {name: [model.parameters[name]] * 4}, **options).isel({name: 0})


def oscillator(growth, others=(), **tables):
    """Turns at unit speed; its radius r grows at the rate `growth`."""
    rates = {"x": f"({growth})*x - y", "y": f"({growth})*y + x", **dict(others)}
    return iso.Model(rates, {"unused": 0}, definitions={"r": "sqrt(x^2 + y^2)"}, **tables)


@pytest.mark.parametrize("name", ["I", "E", "S", "N", "O", "Q", "beta", "gamma", "lambda", "is", "γ", "exp"])
def test_any_identifier_is_an_ordinary_name(name):
    for model in (
        iso.Model({"x": f"{name} - x"}, {name: 2}),
        iso.Model({name: f"2 - {name}"}),
        iso.Model({"x": f"{name}(1) - x"}, definitions={f"{name}(u)": "2*u"}),
    ):
        run = iso.simulate(model)
        assert (run.regime, run.final[0]) == ("rest", pytest.approx(2))


@pytest.mark.parametrize("sample", [None, 0.01, 3.7])
def test_the_period_does_not_depend_on_sampling(sample):
    run = iso.simulate(HOPF, transient=200, time=300, sample=sample, measure="maxima,spectrum")
    assert (run.regime, run.period, run.settled) == ("periodic", 1, True)
    assert run.cycle_time == pytest.approx(2 * np.pi / 1.05, rel=1e-7)
    np.testing.assert_allclose(run.maxima, np.sqrt(0.1), rtol=1e-6)
    np.testing.assert_allclose(run.spectrum, [0, -0.2], atol=1e-6)


@pytest.mark.parametrize("options", [{}, {"method": "rk4", "step": 0.01}])
def test_hindmarsh_rose_reference_cycles(options):
    result = iso.sweep("hindmarsh-rose", {"I": [1.3, 2, 3, 3.4, 3.55, 3.78, 4]}, measure="intervals,bursts", **options)
    assert result.period.values.tolist() == [3, 5, 8, 10, 11, 2, 1]
    lengths = [208.9469, 181.3810, 183.8067, 202.1481, 217.2455, 58.6592, 23.6984]
    np.testing.assert_allclose(result.cycle_time, lengths, rtol=1e-5)
    cell, intervals = result.sel(I=3), [6.820, 7.345, 8.064, 9.025, 10.397, 12.630, 17.686, 111.840]
    np.testing.assert_allclose(np.sort(cell.intervals.dropna("interval")), intervals, atol=1e-3)
    assert (cell.spikes_per_burst, cell.duty_cycle) == (8, pytest.approx(1 - 111.840 / 183.8067, abs=1e-5))


def test_hindmarsh_rose_cascades_along_the_papers_line():
    r = np.array([0.027, 0.0230, 0.0201, 0.01974, 0.0170, 0.0155, 0.0130, 0.0025])
    result = iso.sweep("hindmarsh-rose", {"r": r, "I": 3 + 30 * (0.027 - r)}, along=True, transient=20000)
    assert result.period.values.tolist() == [0, 3, 6, 12, 4, 8, 5, 1]


def test_morris_lecar_default_burst():
    run = iso.simulate("morris-lecar", measure="intervals,bursts")
    assert (run.regime, run.period, run.spikes_per_burst) == ("periodic", 3, 3)
    assert run.cycle_time == pytest.approx(60.29031, abs=2e-4)
    np.testing.assert_allclose(np.sort(run.intervals[-3:]), [10.14566, 15.31603, 34.82863], atol=2e-4)


def test_hair_bundle_regimes():
    lengths = {0: 15.4577, 0.005: 17.9967, 0.0082: 26.6247, 0.00945: 84.4677, 0.0112: 248.89, 0.0114: 8.28677}
    others = {0.00882: "irregular", 0.01063: "irregular", 0.0116: "rest", 0.021: "diverged", 0.114: "diverged"}
    result = iso.sweep("hair-bundle", {"gamma": [*lengths, *others]}, measure="maxima", transient=10000)
    assert result.regime.values.tolist() == ["periodic"] * len(lengths) + list(others.values())
    np.testing.assert_allclose(result.cycle_time[: len(lengths)], list(lengths.values()), rtol=1e-4)
    five = np.sort(result.maxima.sel(gamma=0.00945).dropna("maximum"))
    np.testing.assert_allclose(five, [-15.711, -15.633, -15.186, -14.017, -14.017], atol=1e-3)
    np.testing.assert_allclose(result.final.sel(gamma=0.0116), [-15.969812, -96.323003, -79.849059], rtol=1e-5)


def test_the_logistic_maps_periods_change_at_the_known_points():
    doublings = [3, 1 + np.sqrt(6), 3.5440903, 3.5644073, 3.5687594, 3.5696916]
    r = np.linspace(2.5, 3.5696, 3000)
    result = iso.sweep(LOGISTIC, {"r": r}, time=50000)
    wanted = 2 ** np.searchsorted(doublings, r)
    is_clear = np.abs(r[:, None] - doublings).min(axis=1) > 5e-5
    assert (np.where(result.regime == "rest", 1, result.period) == wanted)[is_clear].all()


def test_a_long_period_is_reported_as_it_is():
    model = iso.Model({"n": "mod(n + 1, length)"}, {"length": 2}, time="discrete")
    assert iso.sweep(model, {"length": [2, 97, 1000, 4001]}, time=50000).period.values.tolist() == [2, 97, 1000, 4001]


@pytest.mark.parametrize("spike", [None, {"x": 0}])
def test_rest_ends_at_the_hopf_point_however_slow_the_decay(spike):
    mu = np.array([-0.5, -0.02, -0.005, 0.005, 0.02, 0.5])
    result = iso.sweep(HOPF, {"mu": mu}, time=1500, spike=spike)
    assert result.regime.values.tolist() == ["rest"] * 3 + ["periodic"] * 3


@pytest.mark.parametrize("offset", [1e-4, 1e-6, 1e-7])
def test_a_pass_near_an_unstable_cycle_is_not_a_cycle(offset):
    model = oscillator("0.05*(r - 1)*(2 - r)", {"z": "-z"}, initial={"x": 1 + offset, "z": 1})
    assert swept(model, time=2000, measure="maxima").maxima[0] == pytest.approx(2, abs=1e-3)


def test_a_slow_drift_is_not_a_cycle():
    with pytest.warns(iso.IsospikeWarning, match="'z' drifts steadily"):
        cell = swept(oscillator("1 + z - r", {"z": "1e-6"}, initial={"x": 2}), time=1000)
    assert (cell.regime, cell.settled) == ("irregular", False)


def test_a_state_growing_from_almost_nothing_is_waited_for():
    model = oscillator("1 - r - 2*w", {"w": "0.05*w*(1 - w)"}, initial={"x": 2, "w": 1e-20})
    assert swept(model, time=2000).regime == "rest"


def test_a_long_silence_is_not_rest():
    model = oscillator("if(z > 1, 1, -1) - r", {"z": "0.001*(2 - z)"}, initial={"x": 1})
    assert swept(model, time=300).regime != "rest"
    assert swept(model, time=20000).regime == "periodic"


def test_a_pass_near_an_unstable_equilibrium_is_not_rest():
    model = iso.Model({"x": "-x", "y": "a*y*(1 - y)"}, {"a": 0.05}, {"x": 1, "y": 1e-14})
    assert swept(model, time=3000).final[1] == pytest.approx(1, abs=1e-4)


def test_sitting_on_an_unstable_equilibrium_is_not_settled():
    with pytest.warns(iso.IsospikeWarning, match="unstable"):
        run = iso.simulate(HOPF, init={"x": 0})
    assert (run.regime, run.settled) == ("rest", False)


def test_a_late_stimulus_is_waited_for():
    assert swept(oscillator("1 - 2*heav(t - 600) - r", initial={"x": 2})).regime == "rest"


@pytest.mark.parametrize(("forcing", "length"), [("cos(t)", 2 * np.pi), ("cos(t)^2", np.pi), ("mod(t, 3) < 1", 3)])
def test_a_forced_cycle_has_the_forcings_period(forcing, length):
    cell = swept(iso.Model({"x": f"A*({forcing}) - x"}, {"A": 1}))
    assert (cell.regime, cell.period, cell.cycle_time) == ("periodic", 1, pytest.approx(length, rel=1e-6))


def test_forcing_of_zero_amplitude_leaves_a_cycle_its_own_period():
    model = iso.Model({"x": "y", "y": "(1 - x^2)*y - x + A*cos(2.3*t)"}, {"A": 0}, {"x": 1})
    result = iso.sweep(model, {"A": [0, 0.1]})
    assert result.regime.values.tolist() == ["periodic", "irregular"]
    assert result.cycle_time[0] == pytest.approx(6.66328686, rel=1e-6)


def test_a_threshold_above_every_peak_is_reported():
    with pytest.warns(iso.IsospikeWarning, match=r"threshold 0 lies above every peak of V.* and -(20|19\.9\d)\."):
        assert iso.simulate("chay", spike={"V": 0}).regime == "subthreshold"
    with pytest.warns(iso.IsospikeWarning, match="above every peak"):
        iso.sweep("chay", {"gKV": [1650, 1700]}, spike={"V": 0})


def test_the_silence_between_slow_pulses_is_not_rest():
    run = iso.simulate(iso.Model({"x": "-x + 5*(mod(t, 200) < 1)"}), spike={"x": 1})
    assert (run.regime, run.cycle_time) == ("periodic", pytest.approx(200))


def test_the_time_of_the_last_spike_hides_no_cycle():
    events = [{"when": "v - 1", "assign": {"v": "0", "last": "t"}}]
    model = iso.Model({"v": "(2 - v)*(t > last + 0.5)", "last": "0"}, initial={"last": -10}, events=events)
    run = iso.simulate(model, measure="lyapunov,intervals")
    assert (run.regime, run.settled) == ("periodic", True)
    np.testing.assert_allclose(run.intervals, 0.5 + np.log(2), rtol=1e-7)


@pytest.mark.parametrize("lag", ["x", "z"])
def test_an_inherited_equilibrium_is_left_where_it_turns_unstable(lag):
    rates = {"x": "m*x - y - x*(x^2 + y^2)", "y": f"{lag} + m*y - y*(x^2 + y^2)", "z": "1e6*(x - z)"}
    result = iso.sweep(iso.Model(rates, {"m": 0}, {"x": 1}), {"m": [-0.5, -0.2, 0.1, 1]}, inherit=True, time=500)
    assert result.regime.values.tolist() == ["rest", "rest", "periodic", "periodic"]


def test_a_cycle_too_long_to_keep_is_reported():
    with pytest.warns(iso.IsospikeWarning, match="Raise `keep`"):
        iso.sweep("hindmarsh-rose", {"I": [3]}, measure="intervals", keep=5)
