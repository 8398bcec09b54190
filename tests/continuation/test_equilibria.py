import numpy as np
import pytest
from continuation.systems import LOGISTIC, REACTOR, TAKENS, ends, places, points, polar, samples, types
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import isospike as iso
from isospike import Model, continuation

pytestmark = pytest.mark.filterwarnings("error::isospike.IsospikeWarning")


def test_both_halves_of_a_fold():
    diagram = continuation(Model({"x": "x^2 - p"}, {"p": 1}, {"x": -0.9}), {"p": (-1, 1)})
    x = diagram.states.values[:, 0]
    assert types(diagram) == ["fold"]
    assert places(diagram, "fold") == approx([0], abs=1e-14)
    assert (x.min(), x.max()) == approx((-1, 1))
    assert (diagram.stable.values == (x < 0))[np.abs(x) > 1e-6].all()


def test_a_neutral_saddle_is_no_hopf_point():
    diagram = continuation(REACTOR, {"p": (0, 0.2)})
    assert types(diagram) == ["fold", "fold", "hopf"]
    assert places(diagram, "fold") == approx([0.08893185, 0.10573898], abs=6e-9)
    assert places(diagram, "hopf") == approx([0.13090004], abs=6e-9)


@pytest.mark.parametrize("b2", [-1, -1e-2, -1e-4, 1e-4, 1])
def test_hopf_beside_a_fold_near_bogdanov_takens(b2):
    diagram = continuation(TAKENS, {"b1": (-1, 1)}, set={"b2": b2})
    assert places(diagram, "fold") == approx([b2**2 / 4], abs=1e-14)
    assert points(diagram, "hopf").point_frequency.values == approx([np.sqrt(-b2)] if b2 < 0 else [])


@pytest.mark.parametrize("span", [(0, 1), (-1, 0)])
def test_a_point_on_the_edge_of_the_range(span):
    assert places(continuation(polar("m - R"), {"m": span}, cycles=True), "hopf") == approx([0], abs=1e-12)


def test_lorenz_pitchfork_and_hopf_points():
    diagram = continuation("lorenz", {"rho": (0, 30)})
    assert types(diagram) == ["branch", "hopf", "hopf"]
    assert places(diagram, "branch") == approx([1], abs=1e-9)
    assert places(diagram, "hopf") == approx([470 / 19] * 2, abs=1e-9)
    assert points(diagram, "hopf").point_states.sel(state="x").sum() == approx(0, abs=1e-9)


def test_switching_finds_a_branch_that_no_search_would():
    # The side branch x = ±sqrt(1e-6 - (p - 0.31)^2) exists only on a thousandth of the range.
    diagram = continuation(Model({"x": "x*(1e-6 - (p - 0.31)^2 - x^2)"}, {"p": 0}), {"p": (0, 1)})
    assert types(diagram) == ["branch", "branch"]
    assert places(diagram, "branch") == approx([0.309, 0.311], abs=1e-9)
    assert (diagram.states.min(), diagram.states.max()) == approx((-1e-3, 1e-3), rel=0.01)


@given(st.floats(0.05, 0.95), st.floats(-4.5, -1))
@settings(max_examples=15)
def test_two_hopf_points_within_one_step(centre, exponent):
    model = polar("w^2 - (m - c)^2 - R", parameters={"m": 0, "c": centre, "w": 10**exponent / 3})
    found = places(continuation(model, {"m": (0, 1)}), "hopf")
    assert found == approx([centre - 10**exponent / 3, centre + 10**exponent / 3], abs=1e-9)


@given(st.floats(-7, 0), st.floats(-0.5, 0.5))
@settings(max_examples=15)
def test_two_folds_near_a_cusp(exponent, shift):
    model = Model({"x": "p - s + q*x - x^3"}, {"p": 0, "q": 10**exponent, "s": shift})
    found = points(continuation(model, {"p": (-1, 1)}), "fold").point_states.values[:, 0]
    assert sorted(found) == approx(np.sqrt(10**exponent / 3) * np.array([-1, 1]), rel=1e-6)


def test_one_pair_leaves_as_another_enters():
    others = {"u": "(0.5002 - m)*u - 3*v", "v": "(0.5002 - m)*v + 3*u"}
    hopf = points(continuation(polar("m - 0.5 - R", **others), {"m": (0, 1)}), "hopf")
    assert hopf.point_parameters.values[:, 0] == approx([0.5, 0.5002])
    assert hopf.point_frequency.values == approx([1, 3])


@pytest.mark.parametrize("size", [3, 4, 14])
def test_eigenvalues_that_cross_together_in_a_ring(size):
    ring = iso.network(polar("m - R"), "ring", {"x": "D*(x_pre - x_post)"}, size=size, parameters={"D": 0.1})
    hopf = points(continuation(ring, {"m": (-0.2, 0.3)}), "hopf")
    modes = np.arange(size // 2 + 1)
    assert hopf.point_parameters.values[:, 0] == approx(0.1 * (1 - np.cos(2 * np.pi * modes / size)), abs=1e-9)
    assert hopf.point_multiplicity.values.tolist() == [1 if 2 * k % size == 0 else 2 for k in modes]


def test_two_real_eigenvalues_that_cross_together():
    cell = Model({"x": "p*x - x^3"}, {"p": 0})
    ring = iso.network(cell, "ring", {"x": "0.1*(x_pre - x_post)"}, size=3)
    branch = points(continuation(ring, {"p": (-0.2, 0.35)}), "branch")
    trivial = branch.isel(point=np.abs(branch.point_states.values).max(axis=1) < 1e-4)
    assert trivial.point_parameters.values[:, 0] == approx([0, 0.3], abs=1e-9)
    assert trivial.point_multiplicity.values.tolist() == [1, 2]


def test_a_small_closed_branch():
    diagram = continuation(Model({"x": "1e-4 - x^2 - (p - 0.31)^2"}, {"p": 0}), {"p": (0, 1)})
    assert places(diagram, "fold") == approx([0.30, 0.32])
    assert ends(diagram, "equilibrium") == [["closed loop"] * 2]


def test_a_corner_is_named_as_one():
    diagram = continuation(Model({"x": "p - abs(x)"}, {"p": 0}), {"p": (-1, 1)})
    assert (diagram.states.min(), diagram.states.max()) == approx((-1, 1))
    assert diagram.point_detail.item() == "at a corner of the equations"
    assert abs(diagram.point_parameters.item()) <= diagram.point_error.item() < 1e-4


def test_a_jump_in_stability_is_no_hopf_point():
    with pytest.warns(iso.IsospikeWarning, match="not smooth"):
        diagram = continuation(polar("if(m < 0.3, -1, 1)"), {"m": (0, 1)})
    assert types(diagram) == []


def test_a_centre_has_no_points_and_is_not_stable():
    model = Model({"x": "x*(a - y)", "y": "y*(x - 1)"}, {"a": 1}, {"x": 1, "y": 2})
    diagram = continuation(model, {"a": (0.5, 2)})
    assert types(diagram) == []
    assert diagram.sizes["branch"] == 2
    assert not diagram.stable.any()


def test_an_angle_has_its_equilibria_once():
    model = Model({"a": "1 - cos(a) + (1 + cos(a))*I"}, {"I": 0})
    assert places(continuation(model, {"I": (-1, 1)}), "fold") == approx([0], abs=1e-12)


def test_logistic_cascade():
    diagram = continuation(LOGISTIC, {"r": (0.5, 3.6)}, cycles=True)
    assert places(diagram, "branch") == approx([1], abs=1e-9)
    # Runs find further doublings, in the windows beyond these.
    assert places(diagram, "period-doubling")[:4] == approx([3, 1 + np.sqrt(6), 3.5440903596, 3.5644072661], abs=1e-9)


def test_cycles_of_a_chosen_period():
    diagram = continuation(LOGISTIC, {"r": (3.7, 4)}, period=3)
    assert places(diagram, "cycle-fold") == approx([1 + np.sqrt(8)], abs=1e-10)
    cycles = samples(diagram, "cycle")
    orbit, r = cycles.orbit.values[..., 0], cycles.parameters.values
    assert r * orbit * (1 - orbit) == approx(np.roll(orbit, -1, axis=1), abs=1e-10)


def test_neimark_sacker_of_the_delayed_logistic_map():
    model = Model({"x": "r*x*(1 - y)", "y": "x"}, {"r": 1.5}, time="discrete")
    torus = points(continuation(model, {"r": (1.2, 3)}), "torus")
    assert (torus.point_parameters.item(), torus.point_angle.item()) == approx((2, np.pi / 3))
    assert torus.point_detail.item() == "supercritical"


def test_coefficient_of_a_map_in_normal_form():
    # z -> exp(i) z (1 + m - 0.3 |z|^2), and a unit eigenvector makes z = sqrt(2) w.
    equations = {"x": "g*(cos(1)*x - sin(1)*y)", "y": "g*(sin(1)*x + cos(1)*y)"}
    model = Model(equations, {"m": 0}, definitions={"g": "1 + m - 0.3*(x^2 + y^2)"}, time="discrete")
    assert continuation(model, {"m": (-0.5, 0.5)}).point_first_lyapunov.item() == approx(-0.6)
