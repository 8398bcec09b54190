"""Cells that are in step to many digits, where the solver's noise hides whether they will stay so."""

import math

import numpy as np
import pytest
from pytest import approx

import isospike as iso


def pair(*, mirrored=False, turning=0.0):
    """Two cells whose mean runs on the unit circle. Half their difference, (p, q), is drawn out in an ellipse.

    It grows at the rate g until its length is 1, and turns so many times in each cycle.
    """
    sign = "-" if mirrored else "+"
    other = "+" if mirrored else "-"
    definitions = {
        "x": f"(x1 {sign} x2)/2",
        "y": f"(y1 {sign} y2)/2",
        "p": f"(x1 {other} x2)/2",
        "q": f"(y1 {other} y2)/2",
        "dx": "x*(1 - x^2 - y^2) - y",
        "dy": "y*(1 - x^2 - y^2) + x",
        "dp": f"g*p*(1 - p^2 - 100*q^2) - 10*{turning}*q",
        "dq": f"g*q*(1 - p^2 - 100*q^2) + {turning}*p/10",
    }
    equations = {"x1": "dx + dp", "y1": "dy + dq", "x2": f"{sign}(dx - dp)", "y2": f"{sign}(dy - dq)"}
    start = {"x1": 0.3 + 1e-11, "y1": 0.1 + 1e-12, "x2": -0.3 if mirrored else 0.3, "y2": -0.1 if mirrored else 0.1}
    return iso.Model(equations, {"g": 0}, start, definitions=definitions, spike={"variable": "x1", "threshold": 0})


def half_difference(result, mirrored):
    x1, y1, x2, y2 = result.final.values.T
    sign = -1 if mirrored else 1
    return np.hypot(x1 - sign * x2, 10 * (y1 - sign * y2)) / 2


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("turning", [0, 0.2, 0.4])
def test_a_run_goes_on_while_an_unseen_gap_grows(mirrored, turning):
    result = iso.sweep(pair(mirrored=mirrored, turning=turning), {"g": [0.01, 0.03, 0.1]})
    assert half_difference(result, mirrored) == approx(1, abs=0.01)


def test_a_gap_that_closes_or_stays_lets_the_run_stop():
    result = iso.sweep(pair(), {"g": [-0.5, -0.05, -0.002, 0]})
    assert result.settled.all() and result.cycle_time.values == approx(math.tau)
    assert (result.run_time < 40 * math.tau).all()


def test_a_run_that_ends_before_the_gap_shows_is_not_settled():
    run = iso.simulate(pair(turning=0.2), set={"g": 0.02}, transient=100, time=100)
    assert run.regime == "periodic" and not run.settled


def test_a_map_goes_on_while_an_unseen_gap_grows():
    # In step, both hop between 1 and -1. Half their difference is multiplied by m, until it is sqrt(m - 1).
    definitions = {"s": "-tanh(x + y)/tanh(2)", "d": "(x - y)/2*(m - ((x - y)/2)^2)"}
    model = iso.Model(
        {"x": "s + d", "y": "s - d"}, {"m": 1}, {"x": 0.3 + 1e-12, "y": 0.3}, definitions=definitions, time="discrete"
    )
    x, y = iso.sweep(model, {"m": [1.01, 1.04]}).final.values.T
    assert (x - y) / 2 == approx([0.1, 0.2], rel=1e-4)


def test_a_gap_that_first_shrinks_is_still_followed():
    # Weak repulsion parts the phases of three circles, but their radii agree at once. They end a third of a turn apart.
    node = iso.Model({"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x"})
    start = {"x": [1, 1 + 1e-6, 1], "y": [0, 0, 1e-10]}
    ring = iso.network(node, "ring", {"x": "g*(x_pre - x_post)"}, size=3, parameters={"g": 0}, initial=start)
    final = iso.sweep(ring, {"g": [-0.01, -0.003]}).final
    assert final.sel(state=["x_1", "x_2", "x_3"]).sum("state").values == approx(0, abs=0.05)


def test_a_network_that_repeats_within_its_transient_is_not_called_silent():
    pair = iso.network(
        "fitzhugh-nagumo",
        "chain",
        {"v": "g*(v_pre - v_post)"},
        size=2,
        parameters={"g": 0, "I": 0.5},
        initial={"v": [1, 1.2]},
    )
    result = iso.sweep(pair, {"g": [0.1]}, transient=5000, time=1000, spike={"v": 0})
    assert result.regime == "periodic" and "no spikes" not in result.notes
