"""`portrait` against closed forms and SciPy."""

import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import isospike as iso
from isospike._cli import main

FHN = iso.Model({"u": "u - u^3 - w + I", "w": "0.05*(2*u + 2 - w)"}, {"I": 1.3})
# Ermentrout and Terman's homoclinic set, with V in units of `mV` and time in units of `ms`.
MORRIS_LECAR = iso.Model(
    {
        "n": "0.23*((1 + tanh((U - 12)/17.4))/2 - n)*cosh((U - 12)/34.8)/ms",
        "V": "(39 - 2*(U + 60) - 8*n*(U + 84) - 2*(1 + tanh((U + 1.2)/18))*(U - 120))/20*mV/ms",
    },
    {"mV": 1, "ms": 1},
    {"V": "-60*mV"},
    {"U": "V/mV"},
)


def curves(plane, kind, of=None):
    chosen = (plane.curve_kind == kind) & ((plane.curve_of == of) if of else True)
    return [points[np.isfinite(points[:, 0])] for points in plane.points.values[chosen.values]]


def cycle_times(plane, kind):
    return plane.cycle_time.values[plane.curve_kind.values == f"{kind} cycle"]


def period(rates, start, level, time):
    """Between the last two upward crossings of a level by the first state."""

    def crossing(_, x):
        return x[0] - level

    crossing.direction = 1
    times = solve_ivp(rates, (0, time), start, "DOP853", events=crossing, rtol=1e-10, atol=1e-12).t_events[0]
    return abs(times[-1] - times[-2])


def test_nullclines_with_both_knees_in_view():
    plane = iso.portrait(FHN)
    [(u, w)] = (each.T for each in curves(plane, "nullcline", "u"))
    assert w == pytest.approx(u - u**3 + 1.3, abs=1e-9)
    assert u.min() < -1 < 1 < u.max()
    [(u, w)] = (each.T for each in curves(plane, "nullcline", "w"))
    assert w == pytest.approx(2 * u + 2, abs=1e-9)


def test_a_pole_is_no_nullcline():
    plane = iso.portrait(iso.Model({"x": "1/(x - 1) - y", "y": "x - 3 - y"}), within={"x": (-2, 5), "y": (-4, 4)})
    x, y = np.concatenate(curves(plane, "nullcline", "x")).T
    assert y == pytest.approx(1 / (x - 1))


def test_the_manifolds_of_a_conservative_saddle():
    with pytest.warns(iso.IsospikeWarning, match="closed orbits|not decided"):
        plane = iso.portrait(iso.Model({"x": "y", "y": "x - x^3"}))
    for kind, slope in (("unstable manifold", 1), ("stable manifold", -1)):
        branches = curves(plane, kind)
        assert [each[1, 1] / each[1, 0] for each in branches] == pytest.approx([slope, slope])
        x, y = np.concatenate(branches).T
        assert y**2 / 2 - x**2 / 2 + x**4 / 4 == pytest.approx(0, abs=1e-7)
        assert [x.min(), x.max()] == pytest.approx([-(2**0.5), 2**0.5], abs=1e-3)
    assert np.isnan(plane.cycle_time).all()


@pytest.mark.parametrize(("strength", "squares"), [(0.01, (1, 4, 9)), (1e-4, (1, 4, 9)), (1, (1, 1.02, 9))])
def test_nested_cycles(strength, squares):
    definitions = {"s": "x^2 + y^2", "g": "k*(a - s)*(b - s)*(c - s)"}
    values = dict(zip("abc", squares, strict=True), k=strength)
    plane = iso.portrait(iso.Model({"x": "g*x - y", "y": "g*y + x"}, values, definitions=definitions))
    rows = np.flatnonzero(np.isfinite(plane.cycle_time))
    rows = rows[np.argsort((plane.points[rows, 0] ** 2).sum("state").values)]
    assert plane.curve_kind.values[rows].tolist() == ["stable cycle", "unstable cycle", "stable cycle"]
    assert (plane.points[rows, :100] ** 2).sum("state").values == pytest.approx(np.outer(squares, np.ones(100)))
    assert plane.cycle_time.values[rows] == pytest.approx(2 * np.pi)
    slopes = np.polyval(np.polyder(-strength * np.poly(squares)), squares)
    assert plane.multiplier.values[rows] == pytest.approx(np.exp(4 * np.pi * np.array(squares) * slopes), rel=1e-5)


@pytest.mark.parametrize("growth", [1e-4, -1e-4])
def test_beside_a_hopf_point(growth):
    plane = iso.portrait(iso.Model({"x": "(m - x^2 - y^2)*x - y", "y": "(m - x^2 - y^2)*y + x"}, {"m": growth}))
    radii = [np.hypot(*each.T).mean() for each in curves(plane, "stable cycle")]
    assert radii == pytest.approx([0.01] * (growth > 0))


@pytest.fixture(scope="module")
def morris_lecar_periods():
    def rates(_, x):
        v, n = x
        current = 39 - 2 * (v + 60) - 8 * n * (v + 84) - 2 * (1 + np.tanh((v + 1.2) / 18)) * (v - 120)
        return [current / 20, 0.23 * ((1 + np.tanh((v - 12) / 17.4)) / 2 - n) * np.cosh((v - 12) / 34.8)]

    return period(rates, [0, 0.1], 4, 1000), period(rates, [4, 0.2], 4, -2500)


@pytest.mark.parametrize(("volts", "ms"), [(1, 1), (1e-3, 1e-3)])
def test_morris_lecar_in_any_units(volts, ms, morris_lecar_periods):
    plane = iso.portrait(MORRIS_LECAR, set={"mV": volts, "ms": ms})
    assert plane.state.values.tolist() == ["V", "n"]
    assert plane.type.values.tolist() == ["stable node", "saddle", "stable focus"]
    found = [*cycle_times(plane, "stable"), *cycle_times(plane, "unstable")]
    assert np.array(found) / ms == pytest.approx(morris_lecar_periods, rel=1e-6)
    assert plane.window.values[:, 0] / volts == pytest.approx([-40, 25], abs=15)


def test_a_zoom_keeps_what_reaches_into_it():
    plane = iso.portrait(MORRIS_LECAR, within={"V": (-20, 0)})
    assert plane.window.values[:, 0].tolist() == [-20, 0]
    assert plane.sizes["equilibrium"] == 0
    assert len(curves(plane, "stable manifold")) == 2
    assert len(curves(plane, "stable cycle")) == 1


def test_a_stiff_relaxation_oscillator():
    plane = iso.portrait(iso.Model({"x": "1000*(x - x^3/3 - y)", "y": "x/1000"}))
    # Dorodnitsyn's expansion.
    assert cycle_times(plane, "stable") == pytest.approx([1000 * (3 - 2 * np.log(2)) + 0.70143], abs=0.01)


def test_a_cycle_round_an_angle():
    plane = iso.portrait(iso.Model({"a": "v", "v": "0.5 - sin(a) - 0.2*v"}))
    assert plane.state.values.tolist() == ["a", "v"]
    # The mean of the trace is the damping.
    [row] = np.flatnonzero(plane.curve_kind == "stable cycle")
    assert plane.multiplier[row] == pytest.approx(np.exp(-0.2 * plane.cycle_time[row].item()))
    a, v = curves(plane, "stable cycle")[0].T
    # The drive makes good what the damping takes.
    assert 0.2 * np.diff(a) @ (v[1:] + v[:-1]) / 2 == pytest.approx(0.5 * 2 * np.pi, rel=1e-4)


def test_a_cycle_through_a_reset():
    model = iso.Model(
        {"v": "v^2 + 1 - u", "u": "-u"}, initial={"u": 0.5}, events=[{"when": "v - 10", "assign": {"v": "-10"}}]
    )
    plane = iso.portrait(model)
    assert cycle_times(plane, "stable") == pytest.approx([2 * np.arctan(10)], rel=1e-4)


def test_a_cycle_across_a_jump():
    # Each half round is half a period of the damped oscillator.
    model = iso.Model({"x": "y", "y": "sign(y) - x - 0.2*y"})
    assert cycle_times(iso.portrait(model), "stable") == pytest.approx([2 * np.pi / np.sqrt(0.99)], rel=1e-4)


def test_other_states_are_frozen_and_the_picture_says_where():
    plane = iso.portrait("lorenz", "y,x", set={"z": 20}, start={"x": 2}, time=0.1)
    y, x = np.concatenate(curves(plane, "nullcline", "y")).T
    assert y == pytest.approx(8 * x)
    [run] = curves(plane, "trajectory")
    assert run[-1] == pytest.approx(expm(0.1 * np.array([[-1, 8], [10, -10]])) @ [1, 2])
    ax = iso.plot(plane, ax=Figure())
    assert ax.get_xlabel() == "$y$"
    assert any("frozen" in text.get_text() and "20" in text.get_text() for text in ax.texts)


def test_a_map():
    with pytest.warns(iso.IsospikeWarning, match="manifolds"):
        plane = iso.portrait("henon", start={"x": 0, "y": 0}, time=2)
    assert curves(plane, "trajectory")[0] == pytest.approx(np.array([[0, 0], [1, 0], [-0.4, 0.3]]))
    x, y = np.concatenate(curves(plane, "nullcline", "x")).T
    assert 1 - 1.4 * x**2 + y == pytest.approx(x)


@pytest.mark.parametrize(
    ("model", "options", "reason"),
    [
        (iso.Model({"x": "-x"}), {}, "two states"),
        (iso.Model({"x": "y", "y": "cos(t) - x"}), {}, "forced"),
        (iso.Model({"x": "y", "y": "-delay(x, 1)"}), {}, "delays"),
        (iso.Model({"x": "y - x", "y": "x - y"}), {}, "along a line"),
        ("lorenz", {"variables": "x,y,z"}, "two different"),
        ("lorenz", {"variables": "x,y", "start": {"z": 1}}, "frozen"),
        ("lorenz", {"variables": "x,y", "within": {"z": (0, 1)}}, "frozen"),
        ("lorenz", {"start": [1, 2]}, "names its states"),
    ],
)
def test_refusals(model, options, reason):
    with pytest.raises(iso.InputError, match=reason):
        iso.portrait(model, **options)


def test_the_command_and_its_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    files = [word for end in ("csv", "nc", "mat", "pdf") for word in ("-o", f"p.{end}")]
    arguments = ["portrait", "morris-lecar", "--variables", "V,w", "--start", "V=0,w=0.1"]
    assert main([*arguments, "--xlim", "-1:1", "--json", *files]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["nullclines"].keys() == {"V", "w"}
    assert printed["window"]["V"] == [-1, 1]
    assert sorted(each["kind"] for each in printed["manifolds"]) == ["stable", "stable", "unstable", "unstable"]
    assert printed["trajectories"][0][0] == [0, 0.1]
    assert main(["plot", "p.nc", "--json", "-o", "again.png", "--dpi", "50"]) == 0
    assert json.loads(capsys.readouterr().out) == printed
    assert main(arguments) == 0
    assert "frozen at u = 0.91" in capsys.readouterr().out
