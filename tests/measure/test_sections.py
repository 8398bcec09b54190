"""Sections and rotation numbers, against closed forms and published values."""

import csv
import json
import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import isospike as iso
from isospike._cli import main
from isospike._plot.classes import by_locking

CIRCLE = "theta + W - K*sin(2*pi*theta)/(2*pi)"
FILTER = iso.Model({"x": "A*cos(w*t) - x"}, {"A": 1, "w": 1})
HR = iso.Model(
    {"x": "y - x^3 + 3*x^2 - z + I", "y": "1 - 5*x^2 - y", "z": "0.006*(4*(x + 1.6) - z)"},
    {"I": 2},
    outputs={"plane": "x + 0*y"},
)


@pytest.mark.parametrize("name", ["x", "plane"])
def test_a_poincare_section_of_a_cycle(name):
    cell = iso.sweep(HR, {"I": [2]}, section={name: 0}, early_stop=False, transient=5000).section[0].dropna("crossing")
    points = cell.values.T[np.argsort(cell.values[1])]
    assert points == approx(np.array([[0, 0.32689652, 1.76400588], [0, 0.46780912, 1.98403094]]), abs=1e-6)


def test_a_runs_section_lists_every_crossing_in_order():
    def lorenz(_, u):
        return [10 * (u[1] - u[0]), u[0] * (28 - u[2]) - u[1], u[0] * u[1] - 8 / 3 * u[2]]

    def plane(_, u):
        return u[2] - 27

    plane.direction = 1
    exact = solve_ivp(lorenz, (0, 10), [1, 1, 1], events=plane, rtol=1e-12, atol=1e-12).y_events[0]
    run = iso.simulate("lorenz", init=dict.fromkeys("xyz", 1), transient=0, time=10, section={"z": 27}, tolerance=1e-11)
    assert approx(exact, abs=1e-6) == run.section.values.T


def test_a_stroboscopic_section_counts_from_zero():
    w = np.array([0.3, 1, 5])
    result = iso.sweep(FILTER, {"w": w}, measure="section", transient=37.7, time=300, early_stop=False)
    assert result.section.count("crossing").values.ravel().tolist() == [1, 1, 1]
    assert result.section.values[:, 0, 0] == approx(1 / (1 + w**2), rel=1e-5)
    run = iso.simulate(FILTER, measure="section", time=20)
    assert run.section.values[0] == approx((1 - np.exp(-math.tau * np.arange(1, 4))) / 2)


def test_two_waves_are_sampled_at_their_common_period():
    run = iso.simulate(
        iso.Model({"x": "a*cos(2*t) + b*cos(3*t) - x"}, {"a": 1, "b": 1}), measure="section", transient=40
    )
    assert run.section.values == approx(1 / 5 + 1 / 10)


def test_an_angle_is_given_on_its_circle():
    run = iso.simulate(iso.Model({"a": "1.25 + 1e-12*sin(a - t)"}), measure="section", time=20)
    assert np.exp(1j * run.section.values[0]) == approx([1j, -1, -1j]) and abs(run.section).max() <= math.pi + 1e-9


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("lorenz", {"measure": "section"}, "no periodic forcing"),
        ("henon", {"measure": "section"}, "orbit"),
        ("lorenz", {"section": {"q": 1}}, "'q'"),
        ("lorenz", {"section": {"x": None}}, "with its level"),
    ],
)
def test_a_section_that_cannot_be_taken(model, options, message):
    with pytest.raises(iso.InputError, match=message):
        iso.simulate(model, **options)


@pytest.mark.parametrize(
    ("formula", "angles"),
    [(f"mod({CIRCLE}, 1)", {}), (CIRCLE, {}), (f"mod({CIRCLE} + 0.5, 1) - 0.5", {"theta": 1})],
    ids=["wrapped", "lifted", "centred"],
)
def test_the_devils_staircase(formula, angles):
    model = iso.Model({"theta": formula}, {"W": 0, "K": 1}, {"theta": 0.1}, time="discrete", angles=angles)
    values = [0.05, 0.159, 0.35, 0.4631, 0.5369, 0.95, 0.606661, 0.16, 0.4629, 0.5371]
    found = iso.sweep(model, {"W": values}, measure="rotation").rotation.values
    assert found[:6] == approx([0, 0, 1 / 3, 1 / 2, 1 / 2, 1], abs=1e-13)
    assert found[6] == approx(0.618033, abs=2e-5)
    assert found[7] > 0 and found[8] < 0.5 < found[9]


@pytest.mark.parametrize("events", [[], [{"when": "a - pi", "assign": {"a": "-pi"}}]], ids=["unwrapped", "wrapped"])
def test_an_unforced_angle_turns_so_often_in_a_unit_of_time(events):
    result = iso.sweep(iso.Model({"a": "w - sin(a)"}, {"w": 2}, events=events), {"w": [0.5, 2]}, measure="rotation")
    assert result.rotation.values == approx([0, math.sqrt(3) / math.tau])


def test_adlers_tongue():
    model = iso.Model({"a": "w + A*sin(2*t - a)"}, {"w": 2, "A": 0.5})
    found = iso.sweep(model, {"A": [0, 0.5], "w": [1, 1.6, 2.4, 2.9]}, measure="rotation").rotation
    gap = found.w - 2
    assert found.values == approx(
        (1 + np.sign(gap) * np.sqrt(np.maximum(0, gap**2 - found.A**2)) / 2).values.T, abs=1e-3
    )


def test_kicks_count_towards_the_turns():
    kicks = [{"when": "clock - 1", "assign": {"clock": "0", "a": "a + 0.1*pi"}}]
    model = iso.Model({"a": "0.4*pi", "clock": "1"}, angles=["a"], events=kicks)
    assert iso.simulate(model, measure="rotation").rotation == approx(0.25)


def test_without_an_angle_spikes_are_counted():
    reset = [{"when": "v - 1", "assign": {"v": "0"}}]
    model = iso.Model({"v": "I + A*sin(2*pi*t/T)"}, {"I": 1, "A": 0.2, "T": 2}, events=reset)
    result = iso.sweep(model, {"A": [0, 0.2], "I": [0.25, 1.5]}, measure="rotation", time=4000)
    assert result.rotation.values == approx(np.array([[0.5, 3], [0.5, 3]]), abs=1e-3)


def test_the_commands_files_and_pictures(tmp_path, capsys):
    outputs = [word for suffix in ("png", "csv", "nc", "mat") for word in ("-o", str(tmp_path / f"cut.{suffix}"))]
    assert main(["simulate", "rossler", "--section", "x=0", "--plot", "section,return-map", *outputs, "--json"]) == 0
    crossings = json.loads(capsys.readouterr().out)["section"]
    assert len(crossings["y"]) > 20 and crossings["x"] == approx([0] * len(crossings["y"]), abs=1e-9)

    line = ["sweep", "rossler", "--vary", "c=2.5,3.5", "--section", "x=0", "--store", str(tmp_path / "store")]
    assert main([*line, "--variables", "y", *outputs, "--json"]) == 0
    heights = json.loads(capsys.readouterr().out)["section"]["y"]
    assert list(map(len, heights)) == [1, 2]
    with (tmp_path / "cut.csv").open(encoding="utf-8") as file:
        assert [list(map(float, row["section_y"].split())) for row in csv.DictReader(file)] == heights
    ax = iso.plot(iso.open_result(tmp_path / "cut.nc"), variables="y")
    assert sorted(ax.lines[0].get_ydata()) == sorted(np.concatenate(heights)) and ax.get_ylabel() == "$y$ at $x$ = 0"


def test_tongues_are_named_by_their_ratios():
    model = iso.Model({"theta": CIRCLE}, {"W": 0, "K": 1}, {"theta": 0.1}, time="discrete")
    classes = by_locking(iso.sweep(model, {"W": [0.1, 0.35, 0.5, 0.606661, 0.95], "K": [1]}, measure="rotation"))
    assert [classes.labels[code] for code in classes.codes.values.ravel()] == ["0:1", "1:3", "1:2", "not locked", "1:1"]
