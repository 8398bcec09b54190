"""Who sees a bar, and who does not."""

import io
import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import isospike as iso
from isospike import _progress
from isospike._progress import reporting

DECAY = iso.Model({"x": "k*(1 - x)"}, parameters={"k": 1}, initial={"x": 0})
RUN = {"t": np.linspace(0, 5, 200), "x": 1 - np.exp(-np.linspace(0, 5, 200))}


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def shown(monkeypatch):
    """What a call leaves on standard error, if every report comes a second after the last."""
    monkeypatch.setattr(_progress, "monotonic", itertools.count().__next__)
    monkeypatch.setenv("TERM", "xterm")

    def run(call, stream=Terminal):
        with monkeypatch.context() as patch:
            patch.setattr("sys.stderr", stderr := stream())
            call()
        return stderr.getvalue()

    return run


def work(progress=None, label="outer", inside=lambda: None):
    with reporting(progress, label) as report:
        for done in (0, 0.25, 0.5):
            report(done)
            inside()


def test_a_bar_is_for_a_terminal_and_can_be_turned_off(shown):
    assert "50%" in shown(work)
    assert shown(work, io.StringIO) == shown(lambda: work(False)) == ""


def test_the_callers_function_takes_the_place_of_the_bar(shown):
    seen = []
    assert shown(lambda: work(seen.append)) == ""
    assert seen == [0, 0.25, 0.5]


def test_only_the_outermost_call_shows_even_across_threads(shown):
    def inner():
        with ThreadPoolExecutor(1) as pool:
            pool.submit(work, label="inner").result()

    text = shown(lambda: work(inside=inner))
    assert "outer" in text
    assert "inner" not in text
    assert shown(lambda: work(False, inside=inner)) == ""


def test_a_failure_leaves_the_next_call_its_bar(shown):
    with pytest.raises(ZeroDivisionError):
        work(inside=lambda: 1 / 0)
    with pytest.raises(iso.InputError, match="function of the fraction done"):
        work("yes")
    assert "outer" in shown(work)


@pytest.mark.parametrize(
    ("label", "call"),
    [
        ("identifying", lambda **options: iso.identify(DECAY, {"k": 2}, data=RUN, **options)),
        ("continuing", lambda **options: iso.continuation("lorenz", {"rho": (0, 30)}, **options)),
    ],
)
def test_public_calls_show_a_bar(shown, label, call):
    assert label in shown(call)
    assert shown(lambda: call(progress=False)) == ""
