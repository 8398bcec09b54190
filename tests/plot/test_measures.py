"""The pictures of rates, means, traces, spectra and repeats, on models whose answers are known."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import isospike as iso
from isospike._cli import main
from isospike._measures.catalogue import MEASURES
from isospike._plot.kinds import RUN_MEASURES, with_needed

pytestmark = pytest.mark.filterwarnings("ignore::isospike.IsospikeWarning")

#: For a > 0, x = sqrt(a) cos(2 pi f t), and E = x + 3.
CIRCLE = iso.Model(
    {"x": "(a - x^2 - y^2)*x - 2*pi*f*y", "y": "(a - x^2 - y^2)*y + 2*pi*f*x"},
    {"a": 1, "f": 0.5},
    {"x": 1},
    outputs={"E": "x + 3"},
    run={"transient": 40, "time": 40},
)
#: x = x(0) exp(-k t), from a random start.
DECAY = iso.Model({"x": "-k*x"}, {"k": 1}, {"x": "uniform(1, 2)"}, run={"transient": 0, "time": 2})
NOISY = iso.Model(
    {"v": "I - v + 0.2*xi"},
    {"I": 1.5},
    noise=["xi"],
    events=[{"when": "v - 1", "assign": {"v": "0"}}],
    run={"transient": 0, "time": 10, "step": 0.01},
)
NEW = "rate,cv,mean:{0},min:{0},max:{0},trace:{0},power,spectral_entropy,sample_entropy,zero_one"


def lines(ax):
    return {line.get_label().partition(" =")[0]: np.asarray(line.get_ydata(), float) for line in ax.lines}


def band(ax, x):
    corners = ax.collections[0].get_paths()[0].vertices
    at = corners[np.isclose(corners[:, 0], x), 1]
    return at.min(), at.max()


def test_extremes_and_mean_share_a_panel_as_an_envelope(draw):
    a = np.array([1, 2, 4.0])
    rate, envelope = draw(iso.sweep(CIRCLE, {"a": a}, measure="rate,min:E,max:E,mean:E"))
    np.testing.assert_allclose(rate.lines[0].get_ydata(), 0.5, rtol=1e-5)
    assert rate.get_ylim()[0] <= 0
    for name, sign in (("min", -1), ("mean", 0), ("max", 1)):
        np.testing.assert_allclose(lines(envelope)[name], 3 + sign * np.sqrt(a), atol=1e-4)
    assert band(envelope, 4) == pytest.approx((1, 5), abs=1e-4)


def test_an_output_is_the_variable_of_an_orbit_diagram(draw):
    ax = draw(iso.sweep(CIRCLE, {"a": [-1, 1, 4]}, measure="maxima:E"))
    a, top = ax.lines[0].get_data()
    np.testing.assert_allclose(top, 3 + np.sqrt(a), atol=1e-4)
    assert ax.get_ylabel() == "maxima of $E$" and ax.get_legend_handles_labels()[1] == ["rest"]


def test_the_ridge_of_a_line_of_spectra_is_the_frequency(draw):
    f = np.linspace(2, 0.5, 7)
    line = iso.sweep(CIRCLE, {"f": f}, measure="power")
    (image,) = draw(line).images
    _, _, low, high = image.get_extent()
    rows = image.get_array()
    np.testing.assert_allclose(low + (rows.argmax(axis=0) + 0.5) * (high - low) / len(rows), f[::-1], atol=0.03)
    with pytest.raises(iso.InputError, match="above 0"):
        draw(line, clim=(0, 1))


def test_a_few_traces_are_curves_and_a_plane_of_them_is_sliced(draw):
    plane = iso.sweep(CIRCLE, {"f": [0.25, 0.5, 1], "a": [1, 4]}, measure="trace:x", sample=0.05)
    for ax, a in zip(draw(plane), (1, 4), strict=True):
        for line, f in zip(ax.lines, (0.25, 0.5, 1), strict=True):
            t, x = line.get_data()
            np.testing.assert_allclose(x, np.sqrt(a) * np.cos(2 * np.pi * f * t), atol=1e-4)


def test_a_line_through_two_names_may_be_logarithmic(draw):
    line = iso.sweep(CIRCLE, {"f": np.geomspace(0.2, 2, 7), "a": np.linspace(1, 2, 7)}, along=True, measure="trace:x")
    ax = draw(line)
    ax.figure.draw_without_rendering()
    assert ax.get_xscale() == "log"


def test_a_run_shows_what_was_measured(draw):
    run = iso.simulate(CIRCLE, measure="rate,power,max:x,cv")
    series, rate, histogram, power = draw(run)
    assert lines(series)["max"][0] == pytest.approx(1, abs=1e-5)
    np.testing.assert_allclose(rate.patches[0].get_data().values, 0.5, rtol=1e-4)
    assert histogram.get_title("right") == "CV = 0"
    frequency, density = power.lines[0].get_data()
    assert power.get_yscale() == "log" and frequency[density.argmax()] == pytest.approx(0.5, abs=0.02)
    with pytest.raises(iso.InputError, match='measure="trace:X"'):
        draw(run, "trace")


def test_repeats_of_a_run_are_a_mean_with_its_band(draw):
    runs = iso.simulate(DECAY, repeats=5, seed=1)
    starts, ax = runs["initial"].values.ravel(), draw(runs)
    t, mean = ax.lines[0].get_data()
    np.testing.assert_allclose(mean, starts.mean() * np.exp(-t), rtol=1e-5)
    assert band(ax, 2) == pytest.approx((starts.mean() + np.array([-1, 1]) * starts.std(ddof=1)) * np.exp(-2), rel=1e-5)
    assert draw(runs.sel(repeat=3)).lines[0].get_ydata()[0] == pytest.approx(starts[2])


def test_repeats_of_a_sweep_are_a_mean_with_its_band(draw):
    line = iso.sweep(DECAY, {"k": [1, 2]}, repeats=5, seed=1, measure="min:x,max:x")
    starts, ax = line["max_x"].values[1], draw(line, "min")
    assert ax.lines[0].get_ydata()[1] == pytest.approx(starts.mean() * np.exp(-4), rel=1e-4)
    assert np.ptp(band(ax, 2)) == pytest.approx(2 * starts.std(ddof=1) * np.exp(-4), rel=1e-3)


@pytest.mark.parametrize(
    ("model", "name", "axes", "options"),
    [
        (CIRCLE, "E", {"a": np.linspace(-2, -1, 7), "f": [1, 2]}, {"set": {"a": -1}}),
        (NOISY, "v", {"I": np.linspace(0, 2, 7), "v": [0, 0.5]}, {"repeats": 2}),
        (NOISY, "v", {"I": [1, 2], "v": [0, 0.5]}, {"repeats": 1}),
        ("henon", "x", {"a": np.linspace(3, 4, 7), "b": [0.2, 0.3]}, {"set": {"a": 3}, "time": 200}),
    ],
    ids=["rest", "repeats", "one repeat", "diverged"],
)
def test_every_picture_can_be_drawn_whatever_the_runs_did(model, name, axes, options):
    measure = f"{NEW.format(name)},maxima:{name}"
    plane = iso.sweep(model, axes, measure=measure, **options)
    results = iso.simulate(model, measure=measure, **options), plane, plane.isel({list(axes)[1]: 0})
    for result in results:
        for kind in (None, f"maxima,trace:{name},power"):
            with warnings.catch_warnings(action="error"):
                np.ravel(iso.plot(result, kind, ax=Figure()))[0].figure.draw_without_rendering()


def test_a_picture_brings_the_measure_that_it_needs():
    assert set(RUN_MEASURES) <= set(MEASURES)
    assert with_needed(["mean:V"], ["mean", "min:V", "shaded", "basins"]) == ["mean:V", "min:V", "lyapunov"]


@pytest.mark.parametrize("verb", ["simulate", "sweep --vary I=1:2:3", "sweep --vary I=1:2:3 --store store"])
def test_the_commands_print_and_write_every_measure_of_repeats(verb, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    iso.show(NOISY, "noisy.toml")
    line = [*verb.split(), "noisy.toml", "--repeats", "2", "--measure", NEW.format("v")]
    assert main([*line, "-o", "a.csv", "-o", "a.nc", "-o", "a.mat"]) == 0
    printed = dict(each.split(maxsplit=1) for each in capsys.readouterr().out.splitlines())
    assert printed["spike"].startswith("v rising through 1 (chosen automatically")
    assert {"rate", "cv", "mean_v", "trace_v", "power", "zero_one"} <= printed.keys()
    assert main([*line, "--json"]) == 0
    content, saved = json.loads(capsys.readouterr().out), iso.open_result("a.nc")
    for name in ("rate", "trace_v", "power", "frequency"):
        np.testing.assert_allclose(np.array(content[name], float), saved[name])
    if verb != "simulate":
        assert json.loads(Path("a.csv.json").read_text(encoding="utf-8"))["frequency"] == content["frequency"]
    assert (
        main(["plot", "store" if "store" in verb else "a.nc", "--plot", "rate,power", "-o", "a.png", "--dpi", "30"])
        == 0
    )
    assert main([*line, "--spike", "v=0.9"] if "store" not in verb else ["plot", "a.nc", "-o", "b.csv"]) == 0
    assert "chosen" not in capsys.readouterr().out
