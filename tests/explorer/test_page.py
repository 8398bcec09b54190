import re
import shlex
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pandas
import pytest
from chromium import Explorer, named
from PIL import Image

import isospike as iso
from isospike._cli import main
from isospike._explorer.opening import first_view
from isospike._explorer.server import serving
from isospike._plot.classes import PERIOD_COLOURS

SHARP = "100 × 100 cells."


@pytest.fixture
def opened(browser):
    """Open the explorer on a model. It must end with no console error, having loaded only its own files."""
    pages = []
    with ExitStack() as cleanup:

        def open_on(model, vary, **options):
            view = replace(first_view(model, vary, None, 1, None, options), points=100)
            address = cleanup.enter_context(serving(view, 0))
            explorer = Explorer(browser, address)
            cleanup.callback(explorer.page.close)
            pages.append((explorer, address))
            explorer.wait_for_map()
            return explorer

        yield open_on
    for explorer, address in pages:
        assert explorer.errors == []
        assert all(url.startswith((address, "blob:", "data:")) for url in explorer.requests)


def download(explorer, button, folder):
    with explorer.page.expect_download() as event:
        explorer.page.get_by_role("button", name=button).click()
    event.value.save_as(path := folder / event.value.suggested_filename)
    return path


def test_zoom_click_change_and_export(opened, tmp_path, monkeypatch):
    """Hénon's map has a stable 2-cycle from a = 3 (1 - b)^2/4 to (1 - b)^2 + (1 + b)^2/4.

    At a = 0.7, b = 0.2 its multipliers are complex, so its exponent is ln(b)/2.
    """
    explorer = opened("henon", {"a": (0.1, 1.4), "b": (0.05, 0.3)}, transient=500, time=2000)
    explorer.text("status", SHARP)
    explorer.drag((0.3, 0.1), (0.9, 0.25))
    explorer.wait(f"{named('cells')}.data.x[0] > 0.28 && {named('status')}.text == '{SHARP}'")
    ends = re.findall(r"--vary \w=([\d.]+):([\d.]+):100", explorer.text("command"))
    np.testing.assert_allclose(np.array(ends, float), [[0.3, 0.9], [0.1, 0.25]], atol=0.005)

    explorer.page.screenshot(path=tmp_path / "page.png")
    with Image.open(tmp_path / "page.png") as page:
        seen = ["#" + bytes(page.getpixel(tuple(explorer.pixel(a, 0.2)))[:3]).hex() for a in (0.35, 0.7)]
    assert seen[1] == PERIOD_COLOURS[1] != seen[0]

    explorer.click(0.7, 0.2)
    verdict = explorer.text("verdict", "exponent")
    assert "periodic: period 2," in verdict
    assert float(re.search(r"exponent (\S+)", verdict)[1]) == pytest.approx(np.log(0.2) / 2, abs=0.02)
    series = explorer.page.evaluate(f"Array.from({named('series lines')}.data.y[0])")
    assert series[-1] + series[-2] == pytest.approx(0.8 / 0.7, abs=0.02)

    explorer.type("x(0)", "50")
    explorer.text("verdict", "diverged")
    explorer.type("x(0)", "0.25")
    explorer.text("verdict", "period 2")
    explorer.text("status", SHARP)
    exported = pandas.read_csv(download(explorer, "CSV", tmp_path))
    with Image.open(download(explorer, "PNG", tmp_path)) as picture:
        assert picture.width > 1000

    command = explorer.text("command", "--init x=0.25")
    monkeypatch.chdir(tmp_path)
    assert main([*shlex.split(command)[1:], "-o", "again.csv"]) == 0
    pandas.testing.assert_frame_equal(pandas.read_csv("again.csv"), exported)


def test_curves_parameters_errors_and_text(opened, tmp_path, monkeypatch):
    """The origin of this flow has a Hopf point on the line p + q = c."""
    markup = "<img src=x onerror=alert(1)> $$x$$ {{ 7*7 }}"
    model = iso.Model(
        {"x": "(p + q - c)*x - y - x*(x^2 + y^2)", "y": "x + (p + q - c)*y - y*(x^2 + y^2)"},
        {"p": {"value": 0, "unit": markup}, "q": 0.5, "c": 1},
        {"x": 0.1},
        name=markup,
        description=markup,
        run={"transient": 20, "time": 30},
    )
    explorer = opened(model, {"p": (0, 2), "q": (0, 1)})
    assert explorer.page.locator("h1").inner_text() == markup

    explorer.type("c", "1.25")
    explorer.page.get_by_text("Hopf and fold curves").click()
    commands = explorer.text("command", "isospike continue").splitlines()
    p, q = (
        np.array(explorer.page.evaluate(f"{named('map lines')}.data.{axis}.flatMap(a => [...a])"), float)
        for axis in "xy"
    )
    assert np.nanmax(abs(p + q - 1.25)) < 1e-6 and np.nanmax(q) - np.nanmin(q) > 0.99
    explorer.text("status", SHARP)
    assert download(explorer, "PDF", tmp_path).read_bytes().startswith(b"%PDF")
    monkeypatch.chdir(tmp_path)
    iso.show(model, "model.toml")
    assert [main(shlex.split(command)[1:]) for command in commands] == [0, 0]

    explorer.type("c", "<b>one</b>")
    explorer.page.get_by_text("Error: '<b>one</b>' is not a number.").wait_for()
    explorer.choose("Measure", "largest Lyapunov exponent")
    explorer.text("legend", "largest Lyapunov exponent")
    explorer.choose("Across", "x(0)")
    assert "state" in explorer.text("error", "Error")
    assert explorer.page.locator("img").count() == 0


def test_run_length_and_spike_are_shown_and_set(opened):
    """x circles with the radius sqrt(p + q), which is below 3 everywhere."""
    model = iso.Model({"x": "m*x - y", "y": "m*y + x"}, {"p": 1, "q": 1}, {"x": 0.1}, {"m": "p + q - x^2 - y^2"})
    explorer = opened(model, {"p": (1, 2), "q": (0, 1)})
    explorer.text("spike", "Chosen: every maximum of x.")
    explorer.text("lengths", "100% settled")
    explorer.click(1.5, 0.5)
    explorer.text("verdict", "period 1, cycle time 6.283")

    explorer.type("Threshold", "3")
    explorer.text("verdict", "subthreshold")
    explorer.text("legend", "subthreshold")
    explorer.type("Max. time", "200")
    explorer.text("command", "--spike x=3.0 --transient auto --max-time 200")
    explorer.type("Max. time", "-1")
    explorer.text("error", "above 0")

    explorer.choose("Run length", "given")
    explorer.text("command", "--transient 1000")
    explorer.type("Transient", "30")
    explorer.type("Time", "40")
    explorer.choose("Spike variable", "y")
    explorer.text("command", "--spike y --transient 30 --time 40")
    explorer.text("verdict", "period 1")
    assert explorer.page.evaluate(f"{named('series lines')}.data.x[0].at(-1)") == pytest.approx(70)
    explorer.choose("Spike variable", "automatic")
    explorer.text("spike", "Chosen: every maximum of x.")


def test_a_planar_cell_shows_its_nullclines(opened):
    explorer = opened("fitzhugh-nagumo", {"I": (0, 1), "b": (0.5, 1)}, transient=200, time=200)
    explorer.click(0.5, 0.8)
    explorer.wait(f"{named('phase')}?.title.text.startsWith('nullclines')")
    v, w = (np.array(explorer.page.evaluate(f"Array.from({named('phase lines')}.data.{axis}[0])")) for axis in "xy")
    current = float(re.search(r"I = ([\d.]+)", explorer.text("verdict", "I = "))[1])
    np.testing.assert_allclose(w, v - v**3 / 3 + current, atol=1e-6)
