"""Unknowns with bounds, and the picture of a fit that fails."""

import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from recordings import noisy

import isospike as iso
from isospike._cli import main

DECAY = iso.Model({"x": "a - k*x"}, {"a": 1, "k": 1}, initial={"x": 0})
SPRING = iso.Model({"x": "v", "v": "-w^2*x - c*v"}, {"w": 1, "c": 0}, initial={"x": 1, "v": 0})
TIMES = np.linspace(0, 10, 300)
RISE = {"t": TIMES, "x": noisy(4 * -np.expm1(-0.5 * TIMES), 0.01)}


@pytest.mark.parametrize("k", [(1, 0, 3), (0, 0, None), (3, -np.inf, 3), (0.1, 0.1, 1e9)])
def test_bounds_that_hold_the_truth_change_nothing_even_from_a_guess_on_one(k):
    found = iso.identify(DECAY, {"a": 1, "k": k}, data=RISE)
    assert found.converged
    assert found.estimate.values == pytest.approx([2, 0.5], rel=0.01)


def test_bounds_choose_between_two_equal_fits():
    data = {"t": TIMES, "x": noisy(np.cos(2 * TIMES), 0.01)}
    for bounded, expected in (((0.5, 0, 9), 2), ((-0.5, -9, 0), -2)):
        assert iso.identify(SPRING, {"w": bounded}, data=data).estimate.item() == pytest.approx(expected, rel=1e-3)


def test_a_fit_that_a_bound_stops_says_so():
    found = iso.identify(DECAY, {"a": 1, "k": (0.3, 0, 0.45)}, data=RISE)
    assert not found.converged
    assert "k stopped at its bound 0.45" in found.attrs["verdict"]
    assert json.loads(found.attrs["settings"])["bounds"] == {"a": [None, None], "k": [0, 0.45]}


def test_an_adaptive_law_stays_within_its_bounds(capsys):
    held = iso.identify("lorenz", {"rho": (20, 0, 25), "beta": 2}, time=50)
    assert (held.converged, held.guaranteed) == (False, False)
    assert held.history.sel(parameter="rho").max() == pytest.approx(25, abs=0.03)
    assert "rho stopped at its bound 25" in held.attrs["verdict"]
    assert main(["identify", "lorenz", "--unknown", "rho=20:0:inf,beta=2", "--time", "50", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["estimates"] == pytest.approx({"rho": 28, "beta": 8 / 3}, rel=1e-4)


@pytest.mark.parametrize("k", [(0, 1, 2), (1, 2, 0), (1, 1, 1), (1, 2), (1, np.nan, 2), (1, np.inf, None)])
def test_bounds_that_make_no_sense_are_refused(k):
    with pytest.raises(iso.InputError, match="bound"):
        iso.identify(DECAY, {"k": k}, data=RISE)


def test_a_failed_fit_is_drawn_running_freely():
    # This model cannot swing, and follows the data only while it is pulled.
    found = iso.identify(DECAY, {"a": 15}, data={"t": TIMES, "x": noisy(20 + np.cos(3 * TIMES), 0.01)})
    assert not found.converged
    a, start = found.estimate.item(), found.fit[0].item()
    picture, errors, _ = iso.plot(found, ax=Figure())
    assert picture.lines[1].get_ydata() == pytest.approx(a + (start - a) * np.exp(-TIMES))
    assert np.std(errors.lines[0].get_ydata()) > 3 * found.residual.item()
    assert "freely (not converged)" in picture.get_legend().get_texts()[1].get_text()
    # A result saved without the free run is still drawn, and still marked.
    assert "not converged" in iso.plot(found.drop_vars("free_run"), "fit", ax=Figure()).lines[1].get_label()


def test_a_free_run_that_diverges_does_not_flatten_the_recording():
    model = iso.Model({"x": "x^2 + a"}, {"a": 1})
    found = iso.identify(model, {"a": (1, 0.9, 2)}, data={"t": TIMES, "x": np.sin(TIMES)})
    assert np.isnan(found.free_run[-1].item())
    assert np.ptp(iso.plot(found, "fit", ax=Figure()).get_ylim()) < 50
