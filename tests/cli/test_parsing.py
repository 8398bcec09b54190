import io
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from isospike import InputError
from isospike import _progress as progress
from isospike._cli import parsing


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("I=1:2:3", [1, 1.5, 2]),
        ("I = 1:-1:3", [1, 0, -1]),
        ("I=1:100:3:log", [1, 10, 100]),
        ("I=0,1/4,3", [0, 0.25, 3]),
        ("I＝−1：1：2", [-1, 1]),
    ],
)
def test_axes(text, values):
    np.testing.assert_allclose(parsing.axes([text])["I"], values, rtol=1e-15)


def test_assignments():
    assert parsing.assignments(["a=1,b=8/3", "c=-2e-3"], "--set") == {"a": 1, "b": 8 / 3, "c": -0.002}
    assert parsing.assignments(["a=10^-3", "b=pi/2"], "--set") == pytest.approx({"a": 0.001, "b": 1.5707963})
    assert (parsing.spike("V"), parsing.spike("V=-20")) == ({"V": None}, {"V": -20})


@given(st.lists(st.sampled_from([*"=:,/-x ", "0", "3", "1e308", "nan", "log", "I="]), max_size=9).map("".join))
def test_any_text_gives_finite_values_or_a_message(text):
    try:
        axes = parsing.axes([f"I={text}"])
    except InputError as error:
        assert "--vary" in error.cause
    else:
        assert np.isfinite(axes["I"]).all()


class Screen(io.StringIO):
    def __init__(self, terminal):
        super().__init__()
        self.isatty = lambda: terminal


@pytest.mark.parametrize("terminal", [False, True])
def test_time_left_follows_the_pace_since_work_began(terminal, monkeypatch):
    """A resumed sweep starts half done; a tenth more takes 20 s, so 80 s are left."""
    monkeypatch.setattr(sys, "stderr", screen := Screen(terminal))
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "monotonic", iter([0, 5, 25]).__next__)
    with progress.reporting(None, "sweeping", log=True) as report:
        report(0.5)
        report(0.6)
    assert "60%" in screen.getvalue() and "0:01:20 left" in screen.getvalue()
