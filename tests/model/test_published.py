"""Published .ode files, unchanged, against what XPPAUT makes of them."""

import json
from pathlib import Path

import numpy as np
import pytest

import isospike as iso
from isospike._model.loading import from_toml

pytestmark = pytest.mark.filterwarnings("ignore::isospike.IsospikeWarning")

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "ode"
NAMES = sorted(path.name for path in FOLDER.glob("*.ode")) or ["absent"]


def by_name(values):
    return {str(name).lower(): float(value) for name, value in zip(values.state.values, values.values, strict=True)}


@pytest.mark.parametrize("name", NAMES)
def test_a_published_file_gives_xppauts_result(shared, name):
    expected = json.loads((shared / "ode" / "expected.json").read_text(encoding="utf-8"))[name]
    model = iso.load(shared / "ode" / name)
    run = iso.simulate(model, time=expected["t"])
    assert by_name(run.initial) == pytest.approx(expected["initial"], rel=1e-6)
    if expected["kind"] == "noise":
        assert np.isfinite(run.final).all()
    else:
        assert by_name(run.final) == pytest.approx(expected["final"], rel=1e-3, abs=1e-6)
    assert from_toml(model.to_toml()) == model


@pytest.mark.parametrize(
    ("encoding", "end", "comment", "plain", "pasted"),
    [
        ("utf-16", "\r", "# 模型", "-* '", "−·\u00a0′"),
        ("gbk", "\r\n", "# 神经元模型", "(),=*", "（），＝×"),
        ("latin-1", "\n", "# modèle, Größe", "* ", "×\u00a0"),
    ],
)
def test_a_file_saved_or_typed_another_way_is_the_same_model(shared, tmp_path, encoding, end, comment, plain, pasted):
    for name in NAMES[::6]:
        text = (shared / "ode" / name).read_text(encoding="ascii", errors="ignore")
        retyped = f"{comment}\n{text}".translate(str.maketrans(plain, pasted)).replace("\n", end)
        (tmp_path / name).write_bytes(retyped.encode(encoding))
        assert iso.load(tmp_path / name) == iso.load(shared / "ode" / name), name
