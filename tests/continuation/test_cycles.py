import numpy as np
import pytest
from continuation.systems import (
    BAUTIN,
    BRUSSELATOR,
    JERK,
    REACTOR,
    ends,
    places,
    points,
    polar,
    samples,
    spectrum,
    types,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import solve_ivp

import isospike as iso
from isospike import Model, continuation
from isospike._continuation.following.products import product_exponents

pytestmark = pytest.mark.filterwarnings("error::isospike.IsospikeWarning")


def test_period_radius_and_multipliers_of_the_normal_form():
    cycles = samples(continuation(polar("m - R", "1 + R/2"), {"m": (-0.1, 0.1)}, cycles=True), "cycle")
    cycles = cycles.isel(sample=slice(1, None))
    m = cycles.parameters.values[:, 0]
    period = 2 * np.pi / (1 + m / 2)
    assert m[-1] == approx(0.1)
    assert cycles.cycle_time.values == approx(period, rel=1e-9)
    assert cycles.maximum.values[:, 0] == approx(np.sqrt(m), rel=1e-6)
    assert cycles.minimum.values[:, 1] == approx(-np.sqrt(m), rel=1e-6)
    assert cycles.eigenvalues_real.values == approx(np.column_stack([m**0, np.exp(-2 * m * period)]), rel=1e-7)


def test_no_spurious_points_on_the_brusselator():
    diagram = continuation(BRUSSELATOR, {"B": (0, 4)}, cycles=True)
    assert types(diagram) == ["hopf"]
    assert places(diagram, "hopf") == approx([2], abs=1e-12)
    assert ends(diagram) == [["Hopf point", "edge of the range"]]
    assert samples(diagram, "cycle").stable.all()


def test_hodgkin_huxley():
    diagram = continuation("hodgkin-huxley", {"I": (0, 200)}, cycles=True)
    assert places(diagram, "hopf") == approx([9.775438, 154.522434], abs=6e-7)
    assert points(diagram, "hopf").point_detail.values.tolist() == ["subcritical", "supercritical"]
    assert places(diagram, "cycle-fold")[0] == approx(6.26, abs=0.02)
    assert places(diagram, "cycle-fold") == approx([6.2603214, 7.8423471, 7.9177855], rel=1e-7)  # AUTO
    assert ends(diagram) == [["Hopf point", "Hopf point"]]


def test_cascade_of_the_jerk_equation():
    diagram = continuation(JERK, {"a": (0.575, 1.5)}, cycles=True)
    assert types(diagram) == ["hopf", "period-doubling", "period-doubling"]
    assert (diagram.point_parameters[0, 0], diagram.point_first_lyapunov[0]) == approx((1, -0.3))
    assert places(diagram, "period-doubling") == approx([0.5796298, 0.6303020], abs=6e-8)
    assert points(diagram, "period-doubling").point_cycle_time[1] == approx(6.364071, abs=6e-7)


@given(st.integers(-8, 8), st.integers(-8, 8), st.integers(-6, 6), st.integers(-6, 6))
@settings(max_examples=6)
def test_the_reactor_in_any_units(u, v, p, t):
    equations = {"U": "a*k*(-u + p*(1 - u)*exp(v))", "V": "b*k*(-3*v + 14*p*(1 - u)*exp(v))"}
    units = {"a": 10.0**u, "b": 10.0**v, "c": 10.0**p, "k": 10.0**t}
    model = Model(equations, {"P": 0, **units}, definitions={"u": "U/a", "v": "V/b", "p": "P/c"})
    diagram = continuation(model, {"P": (0, 0.2 * 10.0**p)}, cycles=True)
    assert types(diagram) == ["fold", "fold", "homoclinic", "hopf"]
    found = np.sort(diagram.point_parameters.values[:, 0]) / 10.0**p
    assert found == approx([0.08893185, 0.1055071, 0.10573898, 0.13090004], abs=6e-8)


def test_a_nonlinearity_in_a_long_loop_sets_the_scale():
    model = Model({"x": "y/1e12", "y": "1e3*z", "z": "-a*z - y/1e3 - 1e9*x + 1e16*x^2"}, {"a": 1})
    diagram = continuation(model, {"a": (0.6, 1.5)}, cycles=True)
    assert places(diagram, "period-doubling") == approx([0.6303020], abs=6e-8)


def test_a_heteroclinic_cycle_is_not_homoclinic():
    diagram = continuation(Model({"x": "y", "y": "x^3 - x + (m - x^2)*y"}, {"m": 0}), {"m": (-0.2, 0.5)}, cycles=True)
    assert types(diagram) == ["hopf"]
    assert ends(diagram) == [["Hopf point", "heteroclinic cycle"]]


def test_three_branches_end_on_a_figure_of_eight():
    diagram = continuation(Model({"x": "y", "y": "x - x^3 + (m - x^2)*y"}, {"m": 0.5}), {"m": (0, 1.5)}, cycles=True)
    assert types(diagram) == ["cycle-fold", "homoclinic", "hopf", "hopf"]
    assert sum("homoclinic orbit" in pair for pair in ends(diagram)) == 3


def test_lorenz_homoclinic_explosion():
    diagram = continuation("lorenz", {"rho": (10, 26)}, cycles=True)
    assert places(diagram, "homoclinic") == approx([13.926557], abs=1e-6)
    assert not samples(diagram, "cycle").stable.any()


def test_a_saddle_node_on_the_circle_is_not_homoclinic():
    # On the unit circle, angle' = m - sin(angle), so the period is 2 pi/sqrt(m^2 - 1).
    diagram = continuation(polar("1 - R", "m - y", {"m": 1.5}, {"x": 1}), {"m": (0.5, 2)}, cycles=True)
    assert types(diagram) == ["fold"]
    assert diagram.point_detail.item() == "on an invariant circle"
    assert ends(diagram) == [["edge of the range", "saddle-node on the circle"]]
    cycles = samples(diagram, "cycle")
    m, period = cycles.parameters.values[:, 0], cycles.cycle_time.values
    assert period[m > 1.001] == approx(2 * np.pi / np.sqrt(m[m > 1.001] ** 2 - 1), rel=1e-7)


def test_an_isolated_branch_is_found_by_running():
    model = polar("0.25 - (R - 2)^2 - m^2", initial={"x": 2})
    diagram = continuation(model, {"m": (-1, 1)}, cycles=True)
    assert types(diagram) == ["cycle-fold", "cycle-fold"]
    assert places(diagram, "cycle-fold") == approx([-0.5, 0.5], abs=1e-8)
    assert ends(diagram) == [["closed loop"] * 2]


def test_torus_point():
    others = {"u": "(R - 0.3)*u - 0.37*v - u^3", "v": "(R - 0.3)*v + 0.37*u"}
    torus = points(continuation(polar("m - R", **others), {"m": (-0.1, 0.6)}, cycles=True), "torus")
    assert torus.point_parameters.item() == approx(0.3, abs=1e-7)
    assert torus.point_angle.item() == approx(2 * np.pi * 0.37, abs=1e-6)


def test_a_branch_point_of_cycles_is_no_fold():
    diagram = continuation(polar("m - R", u="(R - 0.3)*u - u^3"), {"m": (-0.1, 0.6)}, cycles=True)
    assert types(diagram) == ["branch", "hopf"]
    assert places(diagram, "branch") == approx([0.3], abs=1e-7)
    heights = samples(diagram, "cycle").states.sel(state="u")
    assert (heights.min(), heights.max()) == approx((-np.sqrt(0.3), np.sqrt(0.3)), abs=1e-6)


def test_a_canard_explosion_has_no_points():
    model = Model({"x": "(y - x^3/3 + x)/0.002", "y": "a - x", "z": "x - z"}, {"a": 0})
    diagram = continuation(model, {"a": (0, 1.5)}, cycles=True)
    cycles = samples(diagram, "cycle").isel(sample=slice(1, None))
    assert types(diagram) == ["hopf"]
    assert cycles.stable.all()
    # z is a passive filter, so one multiplier is exp(-period) whatever the others do.
    gaps = np.abs(cycles.eigenvalues_real.values / np.exp(-cycles.cycle_time.values[:, None]) - 1)
    assert gaps.min(axis=1).max() < 1e-4


def test_multipliers_of_a_relaxation_oscillation():
    model = Model({"x": "mu*(y - x^3/3 + x)", "y": "-x/mu", "z": "(x - z)/20"}, {"mu": 20}, {"x": 2})
    cycles = samples(continuation(model, {"mu": (19, 20)}, cycles=True), "cycle")
    cycle = cycles.isel(sample=cycles.parameters.values.argmax())

    def rates(_, s):
        return 20 * (s[1] - s[0] ** 3 / 3 + s[0]), -s[0] / 20, 20 * (1 - s[0] ** 2)

    period, start = cycle.cycle_time.item(), [*cycle.states.values[:2], 0]
    *end, contraction = solve_ivp(rates, (0, period), start, "LSODA", rtol=1e-11, atol=1e-11).y[:, -1]
    assert end == approx(start[:2], abs=1e-6)
    assert cycle.eigenvalues_real.values[:2] == approx([1, np.exp(-period / 20)], rel=1e-5)
    assert cycle.eigenvalues_real.values[2] == approx(np.exp(contraction), abs=1e-300)


def test_a_moderate_multiplier_beside_an_enormous_one():
    # s = u + v grows at the rate 60 and d = u - v at m - 0.5.
    rates = {"u": "(60*(u + v) + (m - 0.5)*(u - v))/2", "v": "(60*(u + v) - (m - 0.5)*(u - v))/2"}
    diagram = continuation(polar("m - R", **rates), {"m": (-0.1, 0.4)}, cycles=True)
    growth = np.log(samples(diagram, "cycle").eigenvalues_real.values[-1]) / (2 * np.pi)
    assert growth == approx([0, 60, -0.1, -0.8], abs=1e-5)


@given(st.integers(0, 10**6))
@settings(max_examples=15)
def test_a_multiplier_near_the_circle_survives_a_huge_one(seed):
    random = np.random.default_rng(seed)
    frames = np.linalg.qr(random.normal(size=(40, 3, 3)))[0]
    triangles = np.triu(random.normal(size=(40, 3, 3)), 1) + np.diag([30, 1.0001, 0.1])
    exponents = product_exponents(np.roll(frames, -1, axis=0) @ triangles @ frames.swapaxes(1, 2))
    assert exponents == approx(40 * np.log([30, 1.0001, 0.1]), abs=1e-7)


def test_the_error_estimate_covers_the_error():
    rough, fine = (continuation(REACTOR, {"p": (0.1, 0.14)}, cycles=True, tolerance=x) for x in (1e-6, 1e-10))
    gap = abs(places(rough, "homoclinic") - places(fine, "homoclinic")).item()
    assert gap <= 3 * points(rough, "homoclinic").point_error.item() < 1e-4


def test_a_fold_of_cycles_with_its_multiplier():
    fold = points(continuation(BAUTIN, {"m": (-1, 1)}, cycles=True), "cycle-fold")
    assert fold.point_parameters.item() == approx(-0.25, abs=1e-9)
    assert fold.point_maximum.values[0] == approx([0.5**0.5] * 2)
    assert spectrum(fold)[0] == approx([1, 1])


def test_waves_leave_a_double_hopf_point():
    # With both states coupled, the travelling wave is a circle of R = m - 3 D in every cell.
    coupling = {name: f"0.1*({name}_pre - {name}_post)" for name in "xy"}
    diagram = continuation(iso.network(polar("m - R"), "ring", coupling, size=3), {"m": (0.2, 0.4)}, cycles=True)
    tops = samples(diagram, "cycle").maximum.values
    assert np.abs(tops - np.sqrt(0.1)).max(axis=1).min() < 1e-6


def test_a_branch_that_is_cut_short_says_so_and_is_kept():
    with pytest.warns(iso.IsospikeWarning, match="step limit"):
        diagram = continuation(BRUSSELATOR, {"B": (0, 4)}, cycles=True, steps=16)
    assert "step limit" in ends(diagram)[0]
    assert "step limit" in diagram.attrs["notes"]
    assert samples(diagram, "cycle").sizes["sample"] > 16


def test_a_failed_step_loses_nothing():
    with pytest.warns(iso.IsospikeWarning, match="no further step converged"):
        diagram = continuation(polar("m - R + 1e-30*sqrt(0.5 - m)"), {"m": (-1, 1)}, cycles=True)
    assert types(diagram) == ["hopf"]
    assert samples(diagram, "cycle").parameters.max() == approx(0.5, abs=1e-4)
