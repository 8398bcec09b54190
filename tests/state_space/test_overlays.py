"""`over` with any pair of variables, and the explorer's nullclines."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import isospike as iso
from isospike._explorer.nullclines import with_nullclines

MODEL = iso.Model({"x": "x - x^3 - y + z", "y": "0.1*(x - y)", "z": "-0.01*z"}, initial={"x": 2, "y": 0.5, "z": 0.1})


@pytest.fixture(scope="module")
def results():
    return {
        "run": iso.simulate(MODEL, time=20),
        "other": iso.simulate(MODEL, time=20, init={"x": -2}),
        "portrait": iso.portrait(MODEL, "x,y"),
        "diagram": iso.continuation(MODEL, {"z": (-1, 1)}, freeze="z"),
        "map": iso.sweep("fitzhugh-nagumo", {"w": [0, 1, 2], "v": [-1, 0, 1]}),
        "fhn": iso.portrait("fitzhugh-nagumo"),
    }


@pytest.mark.parametrize(
    ("top", "under", "options", "axes"),
    [
        ("run", "other", {"kind": "phase", "variables": "z,y"}, "zy"),
        ("run", "other", {"variables": "y"}, "ty"),
        ("run", "portrait", {}, "xy"),
        ("run", "portrait", {"variables": "y,x"}, "yx"),
        ("portrait", "run", {}, "xy"),
        ("run", "diagram", {}, "zx"),
        ("run", "diagram", {"variables": "z,y"}, "zy"),
        ("diagram", "run", {"variables": "y"}, "zy"),
        ("fhn", "map", {}, "wv"),
    ],
)
def test_both_pictures_show_the_same_pair(results, top, under, options, axes):
    ax = iso.plot(results[top], over=results[under], ax=Figure(), **options)
    assert [ax.get_xlabel().removeprefix("time "), ax.get_ylabel()] == [f"${name}$" for name in axes]
    for name in {top, under} & {"run", "other"}:
        orbit = np.column_stack([results[name][each].values for each in axes])
        assert any(np.array_equal(line.get_xydata(), orbit) for line in ax.lines)
    if top == "fhn":
        w, v = next(line for line in ax.lines if line.get_label() == "$v$-nullcline").get_data()
        assert w == pytest.approx(v - v**3 / 3 + 0.5)


def test_another_vertical_axis_is_refused(results):
    with pytest.raises(iso.InputError, match="vertical"):
        iso.plot(results["run"], "phase", variables="x,z", over=results["portrait"], ax=Figure())


@pytest.mark.parametrize("current", [0, 0.5])
def test_a_clicked_cell_has_nullclines_and_their_knees(current):
    panel = with_nullclines(iso.simulate("fitzhugh-nagumo", set={"I": current}), lambda _: None)
    assert panel.labels == ("v", "w")
    [cubic] = (line for line in panel.lines if line.label == "v")
    assert cubic.y == pytest.approx(cubic.x - cubic.x**3 / 3 + current)
    assert panel.limits[0][0] < -1 < 1 < panel.limits[0][1]


@pytest.mark.parametrize("drive", ["cos(t)", "heav(t - 5)"])
def test_nullclines_that_move_are_not_shown(drive):
    model = iso.Model({"x": "y", "y": f"{drive} - x - y"})
    assert with_nullclines(iso.simulate(model, time=50), lambda _: None) is None
