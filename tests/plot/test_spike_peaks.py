import numpy as np
from pytest import approx

import isospike as iso


def test_every_spike_is_drawn_up_to_its_reset_however_coarse_the_samples():
    model = iso.Model({"v": "1 + v^2"}, events=[{"when": "v - 100", "assign": {"v": "0"}}])
    run = iso.simulate(model, transient=0, time=10, sample=0.1)
    (line, *_) = np.ravel(iso.plot(run, "series"))[0].lines
    times, values = line.get_data()
    assert times[values == 100] == approx(np.arctan(100) * np.arange(1, 7))


def test_a_forced_cell_below_threshold_has_a_tongue_of_its_own():
    model = iso.Model({"v": "-v + A*sin(w*t)"}, {"A": 1, "w": 1}, spike={"variable": "v", "threshold": 1})
    result = iso.sweep(model, {"A": [0.5, 5], "w": [0.5, 1]}, measure="rotation")
    figure = np.ravel(iso.plot(result, "tongues"))[0].figure
    labels = {label.get_text() for axes in figure.axes for label in axes.get_yticklabels()}
    assert {"0:1", "1:1"} <= labels and "not locked" not in labels


def test_an_angle_that_runs_on_gets_no_needles():
    model = iso.Model({"q": "2 + sin(q)"}, initial={"q": -30}, spike={"variable": "q", "threshold": 3})
    (line, *_) = np.ravel(iso.plot(iso.simulate(model, transient=0, time=30), "series"))[0].lines
    assert (np.diff(line.get_ydata()) > 0).all()
