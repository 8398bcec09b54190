"""What a model says of its states besides their equations: angles, bounds and presets."""

import math

import pytest

import isospike as iso
from isospike import InputError, IsospikeWarning, Model
from isospike._model.flatten import flattened
from isospike._model.loading import from_toml
from isospike._model.ode.reader import from_ode
from isospike._model.ode.writer import to_ode

PENDULUM = {"theta": "w", "w": "-sin(theta)"}


@pytest.mark.parametrize(("angles", "length"), [(["theta"], 2 * math.pi), ({"theta": 1}, 1)])
def test_angles_and_bounds_survive_both_formats(angles, length):
    model = Model(PENDULUM, angles=angles, bounds={"w": [0, math.inf]})
    assert model.angles == {"theta": length}
    assert model.bounds == {"w": (0, math.inf)}
    assert from_toml(model.to_toml()) == model
    assert from_ode(to_ode(model)).angles == {"theta": length}


def test_only_angles_change_what_is_compiled_and_neither_is_written_unasked():
    plain = Model(PENDULUM)
    assert Model(PENDULUM, angles=["theta"])._structure != plain._structure
    assert Model(PENDULUM, bounds={"w": [0, 1]})._structure == plain._structure
    assert "angles" not in plain.to_toml()
    assert "bounds" not in plain.to_toml()


def test_every_node_keeps_the_angles_and_bounds():
    node = Model(PENDULUM, angles=["theta"], bounds={"w": [-math.inf, 3]})
    pair = iso.network(node, "chain", {"w": "sin(theta_pre - theta_post)"}, size=2)
    for model in (pair, flattened(pair), from_toml(pair.to_toml())):
        assert model.angles == {"theta_1": 2 * math.pi, "theta_2": 2 * math.pi}
        assert model.bounds == {"w_1": (-math.inf, 3), "w_2": (-math.inf, 3)}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"angles": ["thet"]}, "Did you mean 'theta'"),
        ({"angles": "theta"}, "must be a list"),
        ({"angles": {"theta": -1}}, "above zero"),
        ({"bounds": {"v": [0, 1]}}, "unknown state"),
        ({"bounds": {"w": [1, 0]}}, r"\[low, high\]"),
        ({"bounds": {"w": 1}}, r"\[low, high\]"),
        ({"bounds": {"w": [0, math.nan]}}, "finite"),
    ],
)
def test_wrong_angles_and_bounds_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        Model(PENDULUM, **given)


def test_xppaut_folds_are_angles():
    assert from_ode("x'=1\ny'=1\nz'=1\n@ fold=X, fold=y\n@ tor_per=2\n").angles == {"x": 2, "y": 2}
    with pytest.warns(IsospikeWarning, match="names no state"):
        assert not from_ode("x'=1\n@ fold=q\n").angles
    with pytest.raises(InputError, match="one length"):
        to_ode(Model(PENDULUM, angles={"theta": 1, "w": 2}))


def test_a_preset_ignores_case_where_the_model_does():
    tables = {"equations": {"x": "-a*x"}, "parameters": {"a": 1}, "sets": {"Fast": {"a": 5, "x": 2}}}
    chosen = Model(**tables, ignore_case=True)._with_preset("fast")
    assert (chosen.parameters, chosen.initial) == ({"a": 5}, {"x": 2})
    with pytest.raises(InputError, match="Did you mean 'Fast'"):
        Model(**tables)._with_preset("fast")
    with pytest.raises(InputError, match="no named sets"):
        Model(PENDULUM)._with_preset("fast")
