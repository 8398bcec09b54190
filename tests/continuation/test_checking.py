"""A diagram checks itself against runs, and goes on from a saved point."""

import json

import numpy as np
import pytest
from continuation.systems import BAUTIN, JERK, LOGISTIC, MODELS, TAKENS, ends, places, polar, samples, types
from matplotlib.figure import Figure
from pytest import approx

import isospike as iso
from isospike import InputError, Model, continuation
from isospike._cli import main
from isospike._continuation.report import summary


def test_chaos_is_named_and_drawn():
    diagram = continuation("lorenz", {"rho": (20, 30)}, cycles=True)
    chaos = max(summary(diagram)["unexplained"], key=lambda each: np.ptp(each["range"]))
    # The attractor exists from 24.06, and is alone from 24.74.
    assert chaos["kind"] == "chaos"
    assert 22.5 < chaos["range"][0] < 24.75
    assert chaos["range"][1] == approx(30)
    assert "chaos" in diagram.notes
    assert "chaos" in [text.get_text() for text in iso.plot(diagram, ax=Figure()).get_legend().get_texts()]


def test_a_torus_is_named_with_its_range():
    others = {"u": "(R - 0.3 - u^2 - v^2)*u - 0.3718*v", "v": "(R - 0.3 - u^2 - v^2)*v + 0.3718*u"}
    diagram = continuation(polar("m - R - 0.2*u", **others), {"m": (0.1, 0.6)}, cycles=True)
    left = summary(diagram)["unexplained"]
    assert "torus" in {each["kind"] for each in left} <= {"torus", "irregular", "unsettled"}
    assert min(each["range"][0] for each in left) == approx(0.3, abs=0.02)
    assert max(each["range"][1] for each in left) == approx(0.6)


def test_a_narrow_isola_beside_a_stable_rest_is_found():
    diagram = continuation(polar("0.0009 - (R - 2)^2/100 - (m - 0.4)^2", initial={"x": 2}), {"m": (-1, 1)}, cycles=True)
    assert places(diagram, "cycle-fold") == approx([0.37, 0.43], abs=1e-8)


@pytest.fixture(scope="module")
def tor():
    return continuation(MODELS / "tor.toml", {"nu": (-0.9, -0.4)}, cycles=True)


def test_a_branch_point_of_unstable_cycles_is_switched_at(tor):
    for kind, value in (("branch", -0.587029), ("torus", -0.59165), ("period-doubling", -0.614955)):  # AUTO
        assert np.abs(places(tor, kind) - value).min() < 6e-7
    cycles = samples(tor, "cycle")
    nu = cycles.parameters.values[:, 0]
    assert cycles.stable.values[(nu > -0.61) & (nu < -0.595)].any()


def test_crowded_points_have_plain_labels(tor):
    texts = [text.get_text() for text in iso.plot(tor, ax=Figure()).texts]
    assert texts
    assert not any("+" in text for text in texts)


def test_a_branch_point_that_is_not_followed_is_noted(monkeypatch):
    monkeypatch.setattr("isospike._continuation.options._EFFORT_A_STEP", 0.6)
    with pytest.warns(iso.IsospikeWarning, match="were not followed: .*branch at nu = -0.587029"):
        continuation(MODELS / "tor.toml", {"nu": (-0.9, -0.55)}, cycles=True)


def test_the_axes_fit_what_is_stable():
    diagram = continuation(MODELS / "chu.toml", {"alpha": (-1, 8)}, cycles=True)
    low, high = iso.plot(diagram, ax=Figure()).get_ylim()
    assert np.abs(diagram.states).max() > 1e4
    assert -6 < low < -1.5 < 1.5 < high < 6


@pytest.mark.parametrize("age", ["new", "format 1"])
def test_a_cascade_goes_on_from_a_saved_doubling(age, tmp_path, capsys):
    path = MODELS / "jerk-format-1.nc"
    if age == "new":
        iso.save(continuation(JERK, {"a": (0.6, 1.5)}, cycles=True, doublings=0), path := tmp_path / "a.nc")
    assert main(["continue", "--from", str(path), "--at", "PD1", "--vary", "a=0.575:0.7", "--json"]) == 0
    found = sorted(point["parameters"]["a"] for point in json.loads(capsys.readouterr().out)["points"])
    assert found == approx([0.5796298, 0.6303020], abs=6e-8)


def test_onward_from_a_branch_point():
    saved = continuation("lorenz", {"rho": (0, 5)})
    diagram = continuation(from_=saved, at="BP1", vary={"rho": (0, 30)})
    assert types(diagram) == ["branch", "hopf", "hopf"]
    assert places(diagram, "hopf") == approx([470 / 19] * 2)


def test_onward_from_a_branch_point_of_cycles():
    saved = continuation(polar("m - R", u="(R - 0.3)*u - u^3"), {"m": (-0.1, 0.4)}, cycles=True)
    heights = samples(continuation(from_=saved, at="BP1", vary={"m": (0.1, 0.6)}), "cycle").states.sel(state="u")
    assert (heights.min(), heights.max()) == approx((-np.sqrt(0.3), np.sqrt(0.3)), abs=1e-6)


def test_onward_from_a_fold_of_cycles_in_another_parameter_and_in_two():
    saved = continuation(BAUTIN, {"m": (-1, 1)}, cycles=True)
    assert places(continuation(BAUTIN, {"b": (0, 2)}, from_=saved, at="LPC1"), "cycle-fold") == approx([1])
    plane = continuation(vary={"m": (-1, 1), "b": (0.5, 1.5)}, from_=saved, at="LPC1")
    m, b = plane.parameters.values.T
    assert (b.min(), b.max()) == approx((0.5, 1.5))
    assert m == approx(-(b**2) / 4, abs=1e-8)


def test_onward_from_every_point_of_a_plane():
    ranges = {"b1": (-1, 1), "b2": (-2, 1)}
    saved = continuation(TAKENS, ranges, cycles=True)
    assert types(saved) == ["bogdanov-takens", "fold", "homoclinic", "hopf"]
    for label, kind in (("LP1", "fold"), ("HB1", "hopf"), ("HC1", "homoclinic"), ("BT1", "hopf")):
        assert f"{kind} curve" in continuation(from_=saved, at=label).kind.values
    line = continuation(vary={"b1": (-1, 1)}, from_=saved, at="HC1")
    assert places(line, "hopf") == approx([0], abs=1e-12)


def test_onward_in_a_map():
    saved = continuation(LOGISTIC, {"r": (2.5, 3.5)}, cycles=True, doublings=1)
    diagram = continuation(vary={"r": (3.4, 3.55)}, from_=saved, at="PD2")
    assert places(diagram, "period-doubling") == approx([1 + np.sqrt(6), 3.5440903596], abs=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "There are BP1"),
        ({"at": "HB1"}, "no point 'HB1'"),
        ({"at": "BP1", "vary": {"rho": (2, 3)}}, "outside the range"),
        ({"at": "BP1", "vary": {"rho": (0, 3), "sigma": (1, 20)}}, "no curve"),
        ({"at": "BP1", "model": Model({"u": "rho - u"}, {"rho": 0})}, "other states"),
    ],
)
def test_bad_starts(options, message):
    with pytest.raises(InputError, match=message):
        continuation(from_=continuation("lorenz", {"rho": (0, 5)}), **options)


def test_an_old_file_that_lacks_the_orbit_says_so():
    saved = continuation(TAKENS, {"b1": (-1, 1)}, cycles=True).drop_dims("profile_sample")
    assert ends(saved) == [["Hopf point", "homoclinic orbit"]]
    with pytest.raises(InputError, match="Compute the diagram again"):
        continuation(from_=saved, at="HC1")


def test_runs_beside_a_closed_and_very_fast_gate_take_few_steps(monkeypatch):
    monkeypatch.setattr("isospike._continuation.options._EFFORT_A_STEP", 1.5)
    monkeypatch.setattr("isospike._continuation.checking.metering._SECONDS_A_UNIT", np.inf)
    diagram = continuation("morris-lecar", {"u": (0.6, 1.3)}, cycles=True, freeze="u")
    assert not diagram.notes
    assert "unexplained" not in diagram.dims


def test_runs_are_cut_short_by_their_steps_on_any_machine(monkeypatch):
    monkeypatch.setattr("isospike._continuation.checking.metering.process_time", lambda: 0.0)
    monkeypatch.setattr("isospike._continuation.checking.metering._STATE_STEPS_A_UNIT", 0.01)
    with pytest.warns(iso.IsospikeWarning, match="cut short"):
        continuation(BAUTIN, {"m": (-1, 1)}, cycles=True)
