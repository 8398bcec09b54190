"""What the explorer chooses for a model that says nothing: axes, run length and spike."""

import json
import math
from dataclasses import replace

import pytest

import isospike as iso
from isospike._explorer import probing
from isospike._explorer.opening import first_view
from isospike._explorer.view import Axis

pytestmark = pytest.mark.filterwarnings("ignore::isospike.IsospikeWarning")

#: x and y circle once in 2 pi where I + drive > 5, and rest elsewhere. Only w, which comes first, feels the others.
HOPF = iso.Model(
    {"w": "-idle*w + spare", "x": "m*x - y", "y": "m*y + x"},
    {"idle": 1, "spare": 0, "I": 0, "drive": 2},
    {"x": 0.1},
    {"m": "I + drive - 5 - x^2 - y^2"},
)
PLANE = {"I": (4, 6), "drive": (2, 3)}


@pytest.fixture(autouse=True)
def unhurried(monkeypatch):
    for name in ("_BUDGET", "_BATCH_BUDGET", "_QUICK"):
        monkeypatch.setattr(probing, name, math.inf)


def view_of(model=HOPF, vary=None, measure=None, **options):
    return first_view(model, vary or {}, measure, 1, None, options)


def settings(result):
    return json.loads(result.attrs["settings"])


def test_it_opens_across_the_bifurcation():
    view = view_of()
    assert (view.x.name, view.y.name, view.kind) == ("I", "drive", "period")
    assert view.x.low < 3 < view.x.high and view.y.low < 5 < view.y.high
    assert {"rest", "periodic"} <= set(view.sweep(4, None)["regime"].values.ravel())


def test_a_named_axis_stays_and_the_probe_looks_from_within_it():
    view = view_of(vary={"I": (-4, -2)})
    assert view.x == Axis("I", -4, -2)
    assert view.y.name == "drive" and view.y.high > 8


def test_a_model_that_only_rests_opens_on_its_level():
    view = view_of(iso.Model({"v": "a*b - v"}, {"unused": 1, "a": 1, "b": 2}))
    assert (view.kind, {view.x.name, view.y.name}) == ("max:v", {"a", "b"})
    cells = view.sweep(3, None)
    assert cells["max_v"].values.max() == pytest.approx(view.x.high * view.y.high, rel=1e-4)


def test_a_probe_that_runs_out_of_time_leaves_the_likeliest_names(monkeypatch):
    monkeypatch.setattr(probing, "_BUDGET", -1)
    assert view_of().x == Axis("I", -1, 1)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (HOPF, {}),
        (HOPF, {"time": 10}),
        (HOPF, {"transient": "auto", "time": 10}),
        ("henon", {}),
        ("henon", {"max_time": 100}),
    ],
)
def test_the_run_length_shown_is_the_one_that_a_sweep_takes(model, options):
    view = view_of(model, PLANE if model is HOPF else None, **options)
    assert view.running.is_automatic == (settings(view.sweep(2, None))["run_length"] == "auto")


def test_one_spike_holds_for_finer_grids_cells_and_a_zoom_inward():
    view = view_of(vary=PLANE, max_time=500.0)
    view = view.holding(view.sweep(3, None))
    assert view.command().endswith("--max-time 500 --spike x -o map.png")
    # Left to itself, a cell at rest would see no reason to prefer x.
    assert settings(view.simulate(-9, 2, None))["spike"] == {"variable": "x", "threshold": None}
    assert replace(view, x=Axis("I", 4.5, 5)).after(view).running.spike == ("x", None)
    for other in (replace(view, x=Axis("I", 0, 5)), replace(view, changes={"idle": 2})):
        assert other.after(view).running.spike is None


def test_a_cell_is_shown_settled_and_for_whole_cycles():
    brief = iso.Model(HOPF.equations, HOPF.parameters, HOPF.initial, HOPF.definitions, run={"time": 1})
    run = view_of(brief, PLANE).simulate(7, 2, None)
    assert float(run["t"][-1] - run["t"][0]) > 4 * math.pi
    assert (run["x"] ** 2 + run["y"] ** 2).values == pytest.approx(4, rel=1e-4)
