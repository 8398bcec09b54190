"""What differs between users' machines: their share of the cores, their fonts, and their notebooks."""

import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.figure import Figure

import isospike as iso
from isospike._cores import available_cores

SOURCE = str(Path(iso.__file__).parents[1])


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "20000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "9900000 100000"}, 64),
        ("0::/pod/job", {"pod/cpu.max": "300000 100000", "pod/job/cpu.max": "800000 100000"}, 3),
        ("4:cpu,cpuacct:/docker/1f", {"cpu/cpu.cfs_quota_us": "400000", "cpu/cpu.cfs_period_us": "100000"}, 4),
        ("4:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
        (None, {}, 64),
    ],
)
def test_a_containers_quota_limits_the_threads(membership, files, cores, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    for name, text in {"../../../proc/self/cgroup": membership, **files}.items():
        if text:
            path = (tmp_path / "sys/fs/cgroup" / name).resolve()
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{text}\n", encoding="utf-8")
    assert available_cores(tmp_path) == cores


def test_a_processor_that_llvm_does_not_know_is_one_message():
    environment = os.environ | {"ISOSPIKE_CPU": "x86_64", "PYTHONPATH": SOURCE}
    command = [sys.executable, "-m", "isospike", "simulate", "lorenz"]
    ended = subprocess.run(command, env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    assert (ended.returncode, ended.stderr.count("\n")) == (2, 1)
    assert ended.stderr.startswith("error: ISOSPIKE_CPU is 'x86_64'")


def drawn(unit, title=None):
    """The picture of a sweep over a parameter with this unit."""
    result = iso.sweep("henon", {"a": [0.5, 1.0]})
    result["a"].attrs["units"] = unit
    ax = iso.plot(result, "period", ax=Figure(), title=title)
    ax.figure.savefig(io.BytesIO(), dpi=40)
    return ax


@pytest.mark.filterwarnings("error:Glyph", "error::isospike.IsospikeWarning")
def test_an_installed_font_supplies_the_letters_even_beside_mathematics(tmp_path, monkeypatch, caplog):
    letters = {ord(letter): f"u{ord(letter):x}" for letter in "微安 (a1)"}
    builder, glyphs = FontBuilder(1000, isTTF=True), [".notdef", *letters.values()]
    builder.setupGlyphOrder(glyphs)
    builder.setupCharacterMap(letters)
    builder.setupGlyf({name: TTGlyphPen(None).glyph() for name in glyphs})
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Made Up", "styleName": "Medium"})
    builder.setupOS2(usWeightClass=500)
    builder.setupPost()
    builder.save(tmp_path / "made-up.ttf")
    # It is the only font beside Matplotlib's own, and was installed after Matplotlib made its list.
    own = [font for font in font_manager.fontManager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [str(tmp_path / "made-up.ttf")])
    label = drawn("微安", "in 微安").xaxis.label
    assert (label.get_text(), label.get_fontfamily()[0]) == ("$a$ (微安)", "Made Up")
    assert caplog.messages == []


def test_letters_that_no_font_has_are_reported():
    with pytest.warns(iso.IsospikeWarning, match="no installed font has the letters"):
        drawn("\U0002ceb0\U00013000\U00011000\U00016e40\U0001e900\U00018b00\U00012f90")


@pytest.mark.parametrize("axes", [{"a": np.linspace(0.2, 2, 10)}, {"a": np.linspace(0.2, 2, 10), "b": [0.2, 0.3]}])
def test_diverged_cells_stay_off_the_scale_of_final_states(axes):
    result = iso.sweep("henon", axes)
    assert (result.regime == "diverged").any()
    ax = iso.plot(result, "final", ax=Figure())
    # The attractor lies within |x| < 2.
    assert np.abs(ax.figure.axes[-1].get_ylim()).max() < 2
    assert len(axes) == 1 or [text.get_text() for text in ax.get_legend().get_texts()] == ["diverged"]


def test_a_jupyter_kernel_shows_every_figure_and_a_progress_bar(tmp_path):
    manager = pytest.importorskip("jupyter_client.manager")
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    kernel, client = manager.start_new_kernel(env=environment | {"PYTHONPATH": SOURCE, "IPYTHONDIR": str(tmp_path)})

    def shown(code):
        seen = []
        reply = client.execute_interactive(code, output_hook=seen.append, timeout=200)
        assert reply["content"]["status"] == "ok", reply["content"]
        return [message["content"]["data"] for message in seen if "data" in message["content"]]

    def pictures(code):
        return sum("image/png" in data for data in shown(code))

    try:
        # With no delay, the bar does not depend on how fast this machine is.
        shown("import isospike as iso, isospike._progress; iso._progress._BAR_AFTER = 0")
        call = "diagram = iso.continuation('lorenz', {'rho': (0, 30)}%s)"
        *bars, last = shown(call % "")
        assert any("continuing <progress" in data["text/html"] for data in bars)
        assert last["text/html"] == ""
        assert shown(call % ", progress=False") == []
        assert [pictures("iso.plot(diagram)"), pictures("iso.plot(diagram)")] == [1, 1]
        assert pictures("from matplotlib import pyplot; pyplot.plot([1, 2])") == 1
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)
