"""Every public function explains itself in NumPy's style, and its examples run as they are printed."""

import doctest
import inspect
import re

import numpy as np
import pytest
from matplotlib import pyplot

import isospike as iso

PUBLIC = [name for name in iso.__all__ if name == "Model" or inspect.isfunction(getattr(iso, name))]


def sections(name):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(getattr(iso, name)), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


@pytest.mark.parametrize("name", PUBLIC)
def test_every_argument_is_described(name):
    headings = re.findall(r"^\S[^:\n]*", sections(name).get("Parameters", ""), re.MULTILINE)
    described = set(re.findall(r"\w+", " ".join(headings)))
    arguments = {each for each in inspect.signature(getattr(iso, name)).parameters if not each.startswith("_")}
    assert arguments - described == set()


@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_run(name, tmp_path, monkeypatch):
    def press_ctrl_c(_):
        raise KeyboardInterrupt

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("isospike._explorer.server.sleep", press_ctrl_c)
    examples = doctest.DocTestParser().get_doctest(sections(name)["Examples"], {"iso": iso, "np": np}, name, None, 0)
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    failed, tried = runner.run(examples, out=report.append)
    pyplot.close("all")
    assert tried
    assert not failed, "".join(report)
