"""A memristor's flux that enters only through a cosine, so that each attractor has copies a turn apart."""

import math

import numpy as np
from pytest import approx

import isospike as iso

# q hops between 3 - H and 3 + H, where H = 1.2 sin(H). That range lies across pi.
H = 1.0267383
HOPPING = {"q": "q - 2.4*sin(q - 3)"}
STARTS = {"q": 3.5 + math.tau * np.arange(-1, 3)}


def test_copies_count_as_one_with_a_note_and_are_not_torn():
    found = iso.attractors(iso.Model(HOPPING, time="discrete"), STARTS)
    assert found.share.values.tolist() == [1] and "angles = { q = 0 }" in found.notes
    assert [found[name].item() for name in ("minimum", "mean", "maximum")] == approx([3 - H, 3, 3 + H], abs=1e-5)


def test_a_length_of_zero_tells_them_apart(tmp_path):
    model = iso.Model(HOPPING, time="discrete", angles={"q": 0})
    found = iso.attractors(model, STARTS)
    means = found["mean"].where(found.share > 0, drop=True).values.ravel()
    assert sorted(means) == approx(3 + math.tau * np.arange(-1, 3), abs=1e-5)
    assert abs(found["mean"]).max() < 200
    iso.save(found, tmp_path / "found.nc")
    (tmp_path / "model.toml").write_text(iso.open_result(tmp_path / "found.nc").model, encoding="utf-8")
    assert dict(iso.load(tmp_path / "model.toml").angles) == {"q": 0}


def test_a_named_angle_needs_no_note():
    assert "angle" not in iso.attractors(iso.Model(HOPPING, time="discrete", angles=["q"]), STARTS).notes
