"""The phase response against closed forms and direct kicks, and the locking against closed forms and simulation."""

import json

import numpy as np
import pytest
from matplotlib import pyplot
from scipy.integrate import solve_ivp
from scipy.io import loadmat

import isospike as iso
from isospike._cli import main

pytestmark = pytest.mark.filterwarnings("error::isospike.IsospikeWarning")

OMEGA, SHEAR = 3.0, 0.7
LANDAU = {"x": "x - w*y - (x - c*y)*(x^2 + y^2)", "y": "y + w*x - (y + c*x)*(x^2 + y^2)"}


def landau(extra=None, **options):
    return iso.Model(LANDAU | (extra or {}), {"w": OMEGA, "c": SHEAR, "A": 0}, {"x": 0.5}, **options)


def landau_response(phase):
    a = 2 * np.pi * phase
    return np.transpose([-np.sin(a) - SHEAR * np.cos(a), np.cos(a) - SHEAR * np.sin(a)]) / (OMEGA - SHEAR)


def pair_of(cell, coupling, **parameters):
    return iso.network(cell, "chain", coupling, size=2, parameters=parameters)


def locked(result):
    return list(zip(result.locked_phase.values, result.locked_stable.values.tolist(), strict=True))


def test_the_stuart_landau_oscillator():
    result = iso.phase_response(landau())
    period = 2 * np.pi / (OMEGA - SHEAR)
    assert result.cycle_time == pytest.approx(period, rel=1e-9)
    assert result.multiplier == pytest.approx(np.exp(-2 * period), rel=1e-6)
    assert result.phase.values[[0, -1]].tolist() == [0, 1]
    np.testing.assert_allclose(result.response, landau_response(result.phase.values), atol=1e-7)


def test_the_quadratic_integrate_and_fire_cell():
    result = iso.phase_response(iso.Model({"v": "v^2 + 1"}, events=[{"when": "v - 10", "assign": {"v": "-10"}}]))
    v = np.tan((2 * result.phase.values - 1) * np.arctan(10))
    assert result.cycle_time == pytest.approx(2 * np.arctan(10), rel=1e-9)
    np.testing.assert_allclose(result.response.sel(state="v"), 1 / (1 + v**2), rtol=1e-6)


def test_a_leaky_cell_with_a_refractory_time():
    events = [{"when": "v - 1", "assign": {"v": "0", "age": "0"}}, {"when": "age - 0.3", "assign": {"v": "0"}}]
    result = iso.phase_response(iso.Model({"v": "if(age < 0.3, 0, 2 - v)", "age": "1"}, events=events))
    assert result.cycle_time == pytest.approx(0.3 + np.log(2), rel=1e-8)
    t = result.phase.values * result.cycle_time.item()
    expected = np.where(t < 0.3, [0 * t, 0 * t + 1], [np.exp(t - 0.3) / 2, 0 * t])
    away = abs(t - 0.3) > 1e-7
    np.testing.assert_allclose(result.response[away], expected.T[away], atol=1e-7)


def test_a_parameter_that_each_spike_flips():
    events = [{"when": "v - 1", "assign": {"v": "0", "p": "1 - p"}}]
    result = iso.phase_response(iso.Model({"v": "1.5 + p - v"}, {"p": 0}, events=events))
    assert result.cycle_time == pytest.approx(np.log(3) + np.log(5 / 3), rel=1e-8)
    # The longer interval comes last.
    t = result.phase.values * result.cycle_time.item()
    expected = np.where(t < np.log(5 / 3), np.exp(t) / 2.5, np.exp(t) / (5 / 3) / 1.5)
    away = abs(t - np.log(5 / 3)) > 1e-7
    np.testing.assert_allclose(result.response.sel(state="v")[away], expected[away], rtol=1e-6)


def test_the_theta_neuron_counts_from_its_threshold():
    result = iso.phase_response(iso.Model({"a": "1 - cos(a) + (1 + cos(a))/4"}), spike={"a": np.pi})
    a = 2 * np.arctan(np.tan(np.pi * (result.phase.values - 0.5)) / 2)
    np.testing.assert_allclose(result.cycle.sel(state="a"), a, atol=1e-6)
    np.testing.assert_allclose(result.response.sel(state="a"), 1 / (1.25 - 0.75 * np.cos(a)), rtol=1e-6)


def test_units_do_not_matter():
    rates = {name: f"1e6*{unit}*({LANDAU[name]})" for name, unit in (("x", 1e-9), ("y", 1e5))}
    model = iso.Model(
        {"X": rates["x"], "Y": rates["y"]}, {"w": OMEGA, "c": SHEAR}, {"X": 5e-10}, {"x": "X/1e-9", "y": "Y/1e5"}
    )
    result = iso.phase_response(model)
    np.testing.assert_allclose(result.response * [1e-3, 1e11], landau_response(result.phase.values), atol=1e-6)


def test_a_state_that_has_died_out_still_has_its_response():
    result = iso.phase_response(landau({"x": LANDAU["x"] + " + s", "s": "-8*s"}).with_values(init={"s": 1}))
    # The integral of exp(-8 t) times the response of x, from each phase on.
    speed = OMEGA - SHEAR
    expected = ((1j - SHEAR) * np.exp(2j * np.pi * result.phase.values) / (8 - 1j * speed)).real / speed
    np.testing.assert_allclose(result.response.sel(state="s"), expected, atol=1e-7)


def test_bystanders_constants_and_a_stimulus_that_is_off():
    model = landau({"x": LANDAU["x"] + " + k + A*sin(t)", "k": "0", "charge": "x^2"})
    with pytest.warns(iso.IsospikeWarning, match="response of k is undefined"):
        result = iso.phase_response(model, spike={"x": 5})
    np.testing.assert_allclose(result.response[:, :2], landau_response(result.phase.values), atol=1e-7)
    assert result.response.sel(state="k").isnull().all()
    assert (result.response.sel(state="charge") == 0).all()


def hodgkin_huxley(_, state):
    v, m, h, n = state
    return [
        10 - 120 * m**3 * h * (v - 50) - 36 * n**4 * (v + 77) - 0.3 * (v + 54.387),
        0.1 * (v + 40) / (1 - np.exp(-(v + 40) / 10)) * (1 - m) - 4 * np.exp(-(v + 65) / 18) * m,
        0.07 * np.exp(-(v + 65) / 20) * (1 - h) - h / (1 + np.exp(-(v + 35) / 10)),
        0.01 * (v + 55) / (1 - np.exp(-(v + 55) / 10)) * (1 - n) - 0.125 * np.exp(-(v + 65) / 80) * n,
    ]


def crossing_time(rates, start, level, count, jump=lambda state: state, method="DOP853"):
    """When the first state has risen through `level` for the `count`-th time, by SciPy."""

    def event(_, state):
        return state[0] - level

    event.direction, event.terminal = 1, True
    time, state = 0.0, start
    for _ in range(count):
        run = solve_ivp(rates, (time, time + 1e4), state, method, events=event, rtol=1e-11, atol=1e-12)
        time, state = run.t[-1], jump(run.y[:, -1] + np.eye(len(start))[0] * 1e-11)
    return time


def assert_kicks_agree(result, kicks, phases, time_of):
    for phase in phases:
        point = result.sel(phase=phase, method="nearest")
        for index, size in kicks.items():
            kick = size * np.eye(result.sizes["state"])[index]
            advance = (time_of(point.cycle.values - kick) - time_of(point.cycle.values + kick)) / (2 * size)
            assert abs(point.response[index] - advance) < 2e-4 * abs(result.response[:, index]).max()


def test_direct_kicks_to_a_conductance_model():
    result = iso.phase_response("hodgkin-huxley")
    assert result.cycle.sel(state="V").argmax("phase") in (0, result.sizes["phase"] - 1)
    assert_kicks_agree(result, {0: 1e-2, 3: 1e-4}, (0.3, 0.55, 0.8), lambda x: crossing_time(hodgkin_huxley, x, 0, 5))


def test_direct_kicks_to_a_burst_of_resets():
    result = iso.phase_response("izhikevich", preset="chattering")

    def rates(_, state):
        v, u = state
        return [0.04 * v**2 + 5 * v + 140 - u + 10, 0.02 * (0.2 * v - u)]

    assert result.cycle.sel(state="v").values[[0, -1]] == pytest.approx([-50, 30], abs=1e-3)
    assert_kicks_agree(
        result,
        {0: 1e-4, 1: 1e-4},
        (0.05, 0.13, 0.9),
        lambda x: crossing_time(rates, x, 30, 11, lambda s: [-50, s[1] + 2]),
    )


def test_a_cycle_with_switches():
    model = iso.Model({"x": "if(y < 0, 2, -2) + if(x < 0, -1, 1) - x", "y": "if(x < 0, -2, 2) + if(y < 0, -1, 1) - y"})
    result = iso.phase_response(model, init={"x": 1, "y": 0.5})

    def time_of(state):
        """In each quadrant the state relaxes straight towards a point, so the crossings are known exactly."""
        time, signs = 0.0, np.sign(state)
        for _ in range(40):
            target = np.array([signs[0] - 2 * signs[1], 2 * signs[0] + signs[1]])
            axis = int(signs[0] != signs[1])
            left = target[axis] / (target[axis] - state[axis])
            time -= np.log(left)
            state = target + (state - target) * left
            signs[axis] *= -1
        return time

    assert_kicks_agree(result, {0: 1e-5, 1: 1e-5}, (0.1, 0.4, 0.6, 0.9), time_of)


def test_a_stiff_relaxation_cycle_has_the_response_of_its_slow_branches():
    mu = 300
    result = iso.phase_response(iso.Model({"x": "mu*(x - x^3/3 - y)", "y": "x/mu"}, {"mu": mu}, {"x": 2}))
    # Dorodnitsyn's period; and on a slow branch only y matters, so its response is one over its rate.
    assert result.cycle_time == pytest.approx((3 - 2 * np.log(2)) * mu + 7.0143 * mu ** (-1 / 3), rel=1e-4)
    slow = result.sel(phase=[0.1, 0.3, 0.6, 0.8], method="nearest")
    np.testing.assert_allclose(slow.response.sel(state="y"), mu / slow.cycle.sel(state="x"), rtol=1e-3)


def test_a_failed_normalisation_is_reported(monkeypatch):
    from isospike._state_space.phase_response.flow import Flow

    exact = Flow.transitions
    monkeypatch.setattr(Flow, "transitions", lambda *arguments: exact(*arguments) * (1 + 1e-5))
    with pytest.warns(iso.IsospikeWarning, match="Z.f should be 1"):
        assert iso.phase_response(landau()).normalisation_error > 1e-3


def test_the_interaction_of_two_stuart_landau_oscillators():
    result = iso.phase_response(pair_of(landau(), {"x": "k*(x_pre - x_post)", "y": "k*(y_pre - y_post)"}, k=0.01))
    lead = 2 * np.pi * result.phase.values
    expected = 0.01 * (np.sin(lead) + SHEAR * (1 - np.cos(lead))) / (OMEGA - SHEAR)
    np.testing.assert_allclose(result.interaction, expected, atol=2e-7)
    assert locked(result) == [(0, True), (0.5, False)]


@pytest.mark.parametrize(
    ("weights", "pull"), [([[0, 1], [1, 0]], 2), ([[0, 0], [1.5, 0]], 1.5), ([[0, 0.4], [0, 0]], 0.4)]
)
def test_unequal_phase_oscillators_obey_adlers_equation(weights, pull):
    values = {"k": 0.01, "w": [1, 1.01]}
    pair = iso.network(
        iso.Model({"a": "w"}, {"w": 1}), np.array(weights), {"a": "k*sin(a_pre - a_post)"}, parameters=values
    )
    lead = np.arcsin(1 / pull) / (2 * np.pi) if pull > 1 else None
    expected = [(pytest.approx(lead, abs=1e-5), True), (pytest.approx(0.5 - lead, abs=1e-5), False)] if lead else []
    assert locked(iso.phase_response(pair)) == expected


def test_the_predicted_locking_is_that_of_the_simulated_pair():
    pair = pair_of("hodgkin-huxley", {"V": "g*(V_pre - V_post)"}, g=0.002, I=[10, 10.005])
    result = iso.phase_response(pair)
    stable = result.locked_phase.values[result.locked_stable.values]
    assert len(stable) == 2
    for lead in stable:
        first, second = (result.cycle.sel(phase=p % 1, method="nearest") for p in (0.2, 0.2 + lead + 0.05))
        starts = {f"{s}_{n}": c.sel(state=s).item() for n, c in ((1, first), (2, second)) for s in result.state.values}
        run = iso.simulate(pair, init=starts, transient=30_000, time=100)
        one, two = run.spike_trains.values[:, :3]
        assert (one[1] - two[1]) / (one[1] - one[0]) % 1 == pytest.approx(lead, abs=0.005)


def test_strong_and_idle_couplings_are_reported():
    pair = pair_of(landau(), {"x": "k*(x_pre - x_post)"}, k=2)
    with pytest.warns(iso.IsospikeWarning, match="too strong"):
        iso.phase_response(pair)
    with pytest.warns(iso.IsospikeWarning, match="no locking is predicted"):
        assert locked(iso.phase_response(pair, set={"k": 0})) == []


@pytest.mark.parametrize(
    ("model", "error", "reason"),
    [
        ("henon", iso.InputError, "it is a map"),
        (iso.Model({"x": "-x + xi"}, noise=["xi"]), iso.InputError, "it has noise"),
        (iso.Model({"x": "-2*x(t - 1)"}), iso.InputError, "it has delays"),
        (iso.Model({"x": "cos(t) - x"}), iso.InputError, "depends on time"),
        (iso.Model({"x": "1 - x"}), iso.ComputationError, "comes to rest"),
        (iso.Model({"x": "1 + x^2"}), iso.ComputationError, "diverges"),
        ("lorenz", iso.ComputationError, "does not repeat"),
        (
            iso.Model({"x": "x*(1 - y)", "y": "y*(x - 1)"}, initial={"x": 2, "y": 1}),
            iso.ComputationError,
            "not attract",
        ),
        (iso.Model({"x": "y", "y": "-x - 1e-5*y"}, initial={"x": 1}), iso.ComputationError, "no stable cycle"),
        (landau({"x": LANDAU["x"] + " + z", "z": "z/10"}), iso.ComputationError, "unstable"),
        (landau({"x": LANDAU["x"] + " + z/10", "z": "1.2*y - sign(z)"}), iso.InputError, "slides"),
    ],
)
def test_what_has_no_phase_response_is_refused_with_the_reason(model, error, reason):
    with pytest.raises(error, match=reason):
        iso.phase_response(model)


def test_the_command_and_its_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    iso.show(pair_of(landau(), {"x": "k*(x_pre - x_post)"}, k=0.01), "pair.toml")
    outputs = [word for kind in ("png", "pdf", "svg", "csv", "nc", "mat") for word in ("-o", f"out.{kind}")]
    assert main(["phase-response", "pair.toml", "--json", *outputs]) == 0
    printed = json.loads(capsys.readouterr().out)
    expected = landau_response(np.array(printed["phase"]))[:, 1]
    assert printed["locked"] == [{"phase": 0, "stable": True}, {"phase": 0.5, "stable": False}]
    assert len(printed["interaction"]) == len(expected)
    saved = iso.open_result("out.nc")
    table = np.genfromtxt("out.csv", delimiter=",", names=True)
    for found in (
        printed["response"]["y"],
        saved.response[:, 1],
        table["response_y"],
        loadmat("out.mat")["response"][:, 1],
    ):
        np.testing.assert_allclose(found, expected, atol=1e-7)
    assert main(["plot", "out.nc", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == printed
    assert main(["phase-response", "pair.toml"]) == 0
    assert "unstable" in capsys.readouterr().out
    assert len(iso.plot(saved, "response", variables="x,y")) == 2
    np.testing.assert_allclose(iso.plot(saved.sel(state="y"), "response").lines[-1].get_ydata(), expected, atol=1e-7)
    with pytest.raises(iso.InputError, match="no state 'q'"):
        iso.plot(saved, variables="q")
    pyplot.close("all")
