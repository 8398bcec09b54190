import numpy as np
import pytest
import xarray as xr
from recordings import CONDUCTANCES, LORENZ, hodgkin_huxley, lorenz, noisy, solved
from scipy.optimize import curve_fit
from scipy.signal import lfilter

import isospike as iso
from isospike._identify import predictor, signals

pytestmark = pytest.mark.filterwarnings("ignore::isospike.IsospikeWarning")

OFF = {"gNa": 156, "gK": 25.2, "gL": 0.39}
LORENZ_OFF = {"sigma": 13, "rho": 20, "beta": 3.5}
TIMES = np.arange(0, 30, 0.1)


def squid(times, share, guesses=OFF, **options):
    data = {"t": times, "V": noisy(hodgkin_huxley()(times)[0], share)}
    return iso.identify("hodgkin-huxley", guesses, data=data, **options)


def relaxation(t, a, b, start):
    """The solution of x' = -a*x + b*sin(t)."""
    return b * (a * np.sin(t) - np.cos(t) + np.exp(-a * t)) / (1 + a**2) + start * np.exp(-a * t)


def forced(values, guesses, rate="-a*x + b*sin(t)", times=TIMES):
    model = iso.Model({"x": rate}, {"a": 2, "b": 3, "c": 1})
    return iso.identify(model, guesses, data={"t": times, "x": values})


def scores(result, true):
    return (result.estimate.values - list(true.values())) / result.standard_error.values


def test_three_conductances_from_the_voltage_alone():
    times = np.arange(0, 150, 0.05)
    result = squid(times, 0.01)
    assert result.converged
    assert result.estimate.values == pytest.approx(list(CONDUCTANCES.values()), rel=0.02)
    assert abs(scores(result, CONDUCTANCES)).max() < 3.5
    true = hodgkin_huxley()(times)
    assert result.residual.item() == pytest.approx(0.01 * true[0].std(), rel=0.05)
    assert result.fit.sel(state="n").values == pytest.approx(true[3], abs=0.005)


def test_uneven_samples_that_begin_in_a_spike():
    result = squid(np.sort(np.random.default_rng(1).uniform(32, 150, 1500)), 0.01)
    assert result.converged
    assert abs(scores(result, CONDUCTANCES)).max() < 3.5
    assert result.sizes["gap"] == 0


def test_exact_samples_fit_exactly_however_coarse():
    result = squid(np.arange(20, 120, 0.4), 0)
    assert result.converged
    assert result.estimate.values == pytest.approx(list(CONDUCTANCES.values()), rel=1e-5)


def test_a_wrong_model_or_wrong_units_do_not_converge():
    times = np.arange(0, 60, 0.1)
    for options in ({"set": {"ENa": 55}}, {"scale": {"t": 0.001}}):
        result = squid(times, 0.01, **options)
        assert not result.converged
        assert "does not reproduce the recording" in result.attrs["verdict"]


def test_a_chaotic_drive_with_a_long_gap():
    times = np.r_[np.arange(0, 15, 0.01), np.arange(22, 40, 0.01)]
    with pytest.warns(iso.IsospikeWarning, match=r"1 gap, from t = 14\.99 to 22\."):
        result = iso.identify("lorenz", LORENZ_OFF, data={"t": times, "x": noisy(lorenz()(times)[0], 0.01)})
    assert result.converged
    assert result.estimate.values == pytest.approx(list(LORENZ.values()), rel=0.01)
    assert abs(scores(result, LORENZ)).max() < 3.5


def test_two_states_with_their_own_noise_and_missing_values():
    times = np.arange(0, 15, 0.01)
    x, _, z = lorenz()(times)
    data = {"t": times, "z": noisy(z, 0.05), "x": np.where(np.arange(len(x)) % 3, np.nan, noisy(x, 0.005, 1))}
    result = iso.identify("lorenz", LORENZ_OFF, data=data)
    assert result.converged
    assert result.estimate.values == pytest.approx(list(LORENZ.values()), rel=0.01)


def test_estimates_and_errors_are_those_of_a_fit_to_the_closed_form():
    values = noisy(relaxation(TIMES, 2, 3, 1), 0.05)
    expected, covariance = curve_fit(relaxation, TIMES, values, (1, 1, 1))
    errors, result = np.sqrt(np.diag(covariance))[:2], forced(values, {"a": 1, "b": 5})
    assert (abs(result.estimate.values - expected[:2]) < 0.1 * errors).all()
    assert (0.98 * errors < result.standard_error.values).all()
    assert (result.standard_error.values < 1.4 * errors).all()
    assert result.history.values[-1] == pytest.approx(result.estimate.values, rel=1e-3)


@pytest.mark.parametrize("memory", [0, 0.6], ids=["white", "filtered"])
def test_standard_errors_match_the_scatter_over_seeds(memory):
    found = []
    for seed in range(20):
        noise = lfilter([0.05], [1, -memory], np.random.default_rng(seed).normal(size=len(TIMES)))
        found.append(scores(forced(relaxation(TIMES, 2, 3, 1) + noise, {"a": 1, "b": 5}), {"a": 2, "b": 3}))
    # The root mean square of 20 standard normal numbers lies in this range 99 times in 100.
    assert 0.61 < np.sqrt(np.mean(np.square(found))) < 1.42


def test_a_long_recording_is_searched_in_part_and_fitted_whole(monkeypatch):
    times = np.arange(0, 100, 0.05)
    values = noisy(relaxation(times, 2, 3, 1), 0.05)
    whole = forced(values, {"a": 1, "b": 5}, times=times)
    monkeypatch.setattr(signals, "_WORKING_ROWS", 300)
    monkeypatch.setattr(predictor, "_ROWS_AT_A_TIME", 700)
    result = forced(values, {"a": 1, "b": 5}, times=times)
    assert (abs(result.estimate - whole.estimate) < 0.5 * whole.standard_error).all()
    assert result.standard_error.values == pytest.approx(whole.standard_error.values, rel=0.2)


@pytest.mark.parametrize("recorded", [True, False], ids=["in a column", "in the model"])
def test_a_stimulus(recorded):
    pulse = (TIMES >= 5) & (TIMES < 15)
    values = sum(sign * 1.5 * -np.expm1(-2 * np.maximum(TIMES - at, 0)) for sign, at in ((1, 5), (-1, 15)))
    stimulus = "I" if recorded else "heav(t - 5)*heav(15 - t)"
    model = iso.Model({"x": f"-a*x + b*{stimulus}"}, {"a": 1, "b": 1, "I": 0})
    data = {"t": TIMES, "x": values} | ({"I": pulse} if recorded else {})
    assert iso.identify(model, {"a": 1, "b": 5}, data=data).estimate.values == pytest.approx([2, 3], rel=1e-5)


@pytest.mark.parametrize("share", [0, 0.01])
@pytest.mark.parametrize(
    ("rate", "expected", "reason"),
    [("-a*x + b*sin(t)", ["c"], "no effect"), ("-a*x + b*c*sin(t)", ["b", "c"], "only a combination")],
)
def test_parameters_that_the_recording_cannot_determine(share, rate, expected, reason):
    result = forced(noisy(relaxation(TIMES, 2, 3, 1), share), {"a": 1, "b": 2, "c": 2}, rate)
    assert result.parameter.values[result.estimate.isnull()].tolist() == expected
    assert result.estimate.values[0] == pytest.approx(2, rel=0.01)
    assert reason in result.attrs["verdict"]
    assert not result.converged


def test_a_parameter_that_a_hidden_start_makes_up_for():
    model = iso.Model({"x": "b*y", "y": "-a*x/b"}, {"a": 1, "b": 1}, {"y": 1})
    x = solved(lambda t, state: [state[1], -2 * state[0]], [1, 1], 30)(TIMES)[0]
    result = iso.identify(model, {"a": 1.5, "b": 1.3}, data={"t": TIMES, "x": noisy(x, 0.01)})
    assert result.estimate.values == pytest.approx([2, np.nan], rel=1e-3, nan_ok=True)


@pytest.mark.parametrize("noise", [0, 0.3])
def test_a_recording_at_rest(noise):
    volts = -65 + noise * np.random.default_rng(0).normal(size=len(TIMES))
    result = iso.identify("hodgkin-huxley", OFF, data={"t": TIMES, "V": volts}, set={"I": 0})
    assert not result.identifiable.any()
    assert "at rest" in result.attrs["verdict"]


def test_the_result_survives_netcdf(tmp_path):
    result = forced(noisy(relaxation(TIMES, 2, 3, 1), 0.05), {"a": 1, "c": 5})
    iso.save(result, tmp_path / "found.nc")
    xr.testing.assert_identical(iso.open_result(tmp_path / "found.nc"), result)


def test_glitches_are_left_out_and_reported():
    times = np.arange(0, 60, 0.05)
    volts = noisy(hodgkin_huxley()(times)[0], 0.01)
    volts[[200, 800]] = 200, -300
    with pytest.warns(iso.IsospikeWarning, match="left out: 2, first at t = 10"):
        result = iso.identify("hodgkin-huxley", OFF, data={"t": times, "V": volts})
    assert result.converged
    assert result.estimate.values == pytest.approx(list(CONDUCTANCES.values()), rel=0.02)


def test_a_random_walk_is_not_explained_by_a_model_that_only_follows_the_pull():
    result = forced(np.cumsum(np.random.default_rng(0).normal(size=len(TIMES))), {"a": 1, "b": 1})
    assert "does not reproduce the recording" in result.attrs["verdict"]


def test_the_last_microvolts_of_a_relaxation_are_rest():
    result = iso.identify("hodgkin-huxley", OFF, data=(TIMES, hodgkin_huxley(0)(TIMES)[0]), set={"I": 0})
    assert not result.identifiable.any()
