"""Published .ode files, unchanged, against what XPPAUT makes of them."""

import json
from pathlib import Path

import numpy as np
import pytest

import isospike as iso
from isospike._model.toml_reader import from_toml

pytestmark = pytest.mark.filterwarnings("ignore::isospike.IsospikeWarning")

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "ode"
NAMES = sorted(path.name for path in FOLDER.glob("*.ode")) or ["absent"]


def by_name(values):
    return {
        str(name).lower(): float(value)
        for name, value in zip(values.state.values, values.values, strict=True)
    }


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
