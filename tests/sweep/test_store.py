import errno
import json
import pickle
import random
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr
from interruptible import interruptible
from stored_sweeps import AXES, CELLS, COMMAND, in_memory, recorded_tiles, stamps, swept, wait_until

import isospike as iso
from isospike._sweep.plan import Plan
from isospike._sweep.store_ledger import Ledger

SLOW = 300_000


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished") / "store"
    swept(store=folder, threads=1)
    return folder


@pytest.fixture
def store(finished, tmp_path):
    return Path(shutil.copytree(finished, tmp_path / "store"))


@pytest.fixture
def computed(monkeypatch):
    """The tiles that this process computes."""
    tiles, compute = [], Plan.compute
    in_memory()

    def noting(plan, tile, control):
        tiles.append(tile)
        return compute(plan, tile, control)

    monkeypatch.setattr(Plan, "compute", noting)
    return tiles


def fail_after(monkeypatch, owner, method, calls, error):
    original, left = getattr(owner, method), iter(range(calls))

    def failing(*arguments):
        if next(left, None) is None:
            raise error
        return original(*arguments)

    monkeypatch.setattr(owner, method, failing)


def unfinished(folder):
    with pytest.warns(iso.IsospikeWarning, match="unfinished"):
        return iso.open_result(folder)


def assert_right_where_done(result):
    done = result.regime.compute() != ""
    for name, values in in_memory().data_vars.items():
        xr.testing.assert_equal(result[name].where(done), values.where(done))


@pytest.mark.parametrize(
    ("model", "axes", "options"),
    [
        ("henon", {"a": np.linspace(0, 1.4, 50), "b": np.linspace(0, 0.3, 50)}, {"along": True}),
        ("henon", {"a": np.linspace(1.4, 0, 5), "b": np.linspace(0, 0.3, 41)}, {"inherit": True}),
        ("henon", {"a": [1, 1.2], "x": np.linspace(-1, 1, 19), "b": [0.1, 0.2, 0.3]}, {"measure": "period"}),
        ("henon", {"a": [0.0]}, {"time": 2}),
        ("rulkov-pair", {"D": np.linspace(0, 0.5, 20)}, {"measure": "sync_error:y"}),
    ],
)
def test_a_store_gives_what_memory_gives(model, axes, options, tmp_path):
    stored, expected = swept(axes, model, store=tmp_path, **options), swept(axes, model, **options)
    xr.testing.assert_identical(stored, expected)
    assert list(stored.data_vars.dtypes.items()) == list(expected.data_vars.dtypes.items())
    xr.testing.assert_equal(xr.open_zarr(tmp_path, chunks=None), expected)


def test_names_and_units_are_kept_as_they_are(tmp_path):
    model = iso.Model(
        equations={"x": "λ*x*(1 - x) + period"},
        parameters={"λ": {"value": 3, "unit": "days"}, "period": 0},
        initial={"x": 0.3},
        time="discrete",
    )
    axes = {"λ": [2.5, 3.2, 3.5], "period": [0.0]}
    result = swept(axes, model, store=tmp_path / "new" / "λ map")
    assert result.period.values.ravel().tolist() == [0, 2, 4]
    xr.testing.assert_identical(result, swept(axes, model))


def test_the_result_is_lazy_and_can_be_pickled_and_saved(store, tmp_path):
    result = iso.open_result(store)
    xr.testing.assert_identical(pickle.loads(pickle.dumps(result)), in_memory())
    iso.save(iso.open_result(store), tmp_path / "map.nc")
    xr.testing.assert_identical(iso.open_result(tmp_path / "map.nc"), in_memory())
    shutil.rmtree(store)
    with pytest.raises(iso.InputError, match="removed"):
        result.period.load()


def test_a_finished_store_computes_nothing_and_repeats_its_notes(store, computed):
    with pytest.warns(iso.IsospikeWarning, match=f"of {CELLS} runs had a cycle too long"):
        result = iso.sweep("henon", AXES, transient=200, time=300, measure="lyapunov,period,orbit", keep=4, store=store)
    xr.testing.assert_equal(result, in_memory())
    assert not computed


def test_killed_at_random_moments_it_resumes_without_redoing_tiles(tmp_path):
    chance, kept = random.Random(8), {}
    for threads in (1, 2, 1, 1):
        line = f"{COMMAND} --time {SLOW} --threads {threads}".split()
        with subprocess.Popen([sys.executable, "-m", "isospike", *line, "--store", tmp_path]) as process:
            # The first kill lands while the store is being made, and the others among the tiles.
            if (tmp_path / ".zattrs").exists():
                goal = len(recorded_tiles(tmp_path)) + chance.randint(1, 2)
                wait_until(lambda goal=goal: len(recorded_tiles(tmp_path)) >= goal)
            wait_until((tmp_path / ".zattrs").exists)
            time.sleep(chance.uniform(0, 0.03))
            process.kill()
        for row, column in recorded_tiles(tmp_path):
            kept = stamps(tmp_path, f"{row}.{column}*") | kept
    done_before = len(recorded_tiles(tmp_path))
    (tmp_path / "state").mkdir(exist_ok=True)
    (tmp_path / "state" / ".0123456789ab.part").touch()  # as a kill leaves one, if it lands just then
    xr.testing.assert_identical(swept(store=tmp_path, time=SLOW, threads=5), in_memory(SLOW))
    tiles = recorded_tiles(tmp_path)
    assert 3 <= done_before < len(tiles) == len(set(tiles))
    assert kept.items() <= stamps(tmp_path).items()
    assert not list(tmp_path.rglob("*.part*"))


def test_a_second_writer_is_refused_and_ctrl_c_leaves_a_store_that_opens(tmp_path):
    with interruptible(f"{COMMAND} --time 100000000000 --threads 1 --store store", tmp_path) as process:
        wait_until((tmp_path / "store" / ".zmetadata").exists)
        with pytest.raises(iso.InputError, match="another sweep is writing"):
            swept(store=tmp_path / "store", time=10**11)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert (unfinished(tmp_path / "store").regime == "").all()


@pytest.mark.parametrize(
    ("owner", "method", "calls"), [(zarr.Array, "__setitem__", 33), (Ledger, "add", 4), (Path, "replace", 3)]
)
def test_a_full_disk_is_explained_and_loses_no_finished_tile(owner, method, calls, tmp_path, computed):
    with pytest.MonkeyPatch.context() as patch:
        fail_after(patch, owner, method, calls, OSError(errno.ENOSPC, "No space left on device"))
        with pytest.raises(iso.ComputationError, match=r"no space left.*resume"):
            swept(store=tmp_path, threads=1)
    done_before = len(recorded_tiles(tmp_path))
    computed.clear()
    xr.testing.assert_identical(swept(store=tmp_path), in_memory())
    assert len(computed) == len(recorded_tiles(tmp_path)) - done_before


def test_an_unfinished_store_opens_in_plain_xarray_and_is_drawn(tmp_path, monkeypatch):
    fail_after(monkeypatch, Ledger, "add", 5, KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        swept(store=tmp_path / "store", threads=1)
    ours, plain = unfinished(tmp_path / "store"), xr.open_zarr(tmp_path / "store", chunks=None)
    rows = plain.regime.encoding["chunks"][0]
    assert (ours.regime != "").sum() == 5 * rows * len(AXES["b"])
    assert ours.lyapunov.where(ours.regime == "").isnull().all()
    assert "unfinished" in plain.attrs["notes"]
    assert (plain.regime == "").any()
    assert_right_where_done(ours)
    assert_right_where_done(plain)
    iso.save(ours, tmp_path / "map.png")
    assert (tmp_path / "map.png").stat().st_size > 1000


@pytest.mark.parametrize(
    "damage",
    [
        Path.unlink,
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(path.read_bytes()[:-9]),
        lambda path: shutil.copy(path.with_name("0.0"), path),
    ],
)
def test_a_damaged_tile_is_hidden_and_alone_is_redone(damage, store, computed):
    row, _ = max(recorded_tiles(store))
    damage(store / "lyapunov" / f"{row}.0")
    opened = unfinished(store)
    assert (opened.regime[-1] == "").all()
    assert_right_where_done(opened)
    shares = []
    xr.testing.assert_identical(swept(store=store, progress=shares.append), in_memory())
    assert len(computed) == 1
    assert 0.9 < shares[0] <= shares[-1] == 1


def test_a_torn_line_costs_only_its_tile(store, computed):
    (store / "tiles.jsonl").write_bytes((store / "tiles.jsonl").read_bytes()[:-20])
    xr.testing.assert_identical(swept(store=store), in_memory())
    assert len(computed) == 1


@pytest.mark.parametrize("name", [".zmetadata", "a/0"])
def test_lost_metadata_is_reported_and_mended(name, store, computed):
    (store / name).unlink()
    with pytest.raises(iso.InputError, match="damaged"):
        iso.open_result(store)
    xr.testing.assert_identical(swept(store=store), in_memory())
    assert not computed


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"time": 400}, "time is 300 there and 400 here"),
        ({"init": {"x": 0.25}}, r"initial.x is \S+ there and 0.25 here"),
        ({"measure": "orbit"}, r"measure is \[lyapunov, orbit, period\] there and \[orbit, period\] here"),
        ({"inherit": True}, "inherit"),
        ({"seed": 1}, "seed"),
        ({"axes": AXES | {"b": np.linspace(0, 0.3, 24)}}, "axis b is 0:0.3:23 there and 0:0.3:24 here"),
        ({"axes": AXES | {"b": 0.3 * np.linspace(0, 1, 23) ** 2}}, "axis b differs"),
        ({"axes": dict(reversed(AXES.items()))}, r"axes is \[a, b\] there and \[b, a\] here"),
    ],
)
def test_other_settings_are_refused_by_name(changes, named, store):
    before = stamps(store)
    with pytest.raises(iso.InputError, match=named):
        swept(store=store, **changes)
    assert stamps(store) == before


def test_a_models_numbers_and_equations_matter_but_not_its_labels(tmp_path):
    def logistic(equation="r*x*(1 - x) + c", c=0.0, name="one"):
        parameters = {"r": 3, "c": {"value": c, "description": name}}
        model = iso.Model(
            equations={"x": equation}, parameters=parameters, initial={"x": 0.3}, time="discrete", name=name
        )
        return swept({"r": [2.5, 3.2, 3.5]}, model, store=tmp_path)

    logistic()
    assert logistic(name="two").attrs["model_name"] == "two"
    with pytest.raises(iso.InputError, match=r"parameters.c is 0 there and 0.01 here"):
        logistic(c=0.01)
    with pytest.raises(iso.InputError, match=r"equations.x is .* \+ c there and .* - c here"):
        logistic("r*x*(1 - x) - c")


def test_a_later_format_is_refused(store):
    attributes = json.loads((store / ".zattrs").read_bytes()) | {"format_version": 99}
    (store / ".zattrs").write_bytes(json.dumps(attributes).encode())
    for use in (lambda: iso.open_result(store), lambda: swept(store=store)):
        with pytest.raises(iso.InputError, match=r"format 99.*Upgrade"):
            use()


@pytest.mark.parametrize("name", ["thesis.tex", ".zattrs", "regime/0.0"])
def test_a_folder_that_is_not_a_store_is_left_alone(name, tmp_path):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_bytes(b"{}")
    before = stamps(tmp_path)
    for path, cause in (
        (tmp_path, "not a store"),
        (tmp_path / name, "is a file"),
        (tmp_path / name / "in", "cannot be"),
    ):
        with pytest.raises(iso.InputError, match=cause):
            swept(store=path)
    with pytest.raises(iso.InputError, match="not the store"):
        iso.open_result(tmp_path)
    assert stamps(tmp_path) == before


@pytest.mark.parametrize("store", ["", 3, True, "s3://bucket/map"])
def test_what_is_no_path_is_refused(store):
    with pytest.raises(iso.InputError, match="folder"):
        swept(store=store)


def test_a_store_needs_no_dask(tmp_path):
    script = (
        "from importlib.machinery import PathFinder; find = PathFinder.find_spec\n"
        "PathFinder.find_spec = lambda name, *where: None if name in ('dask', 'distributed') else find(name, *where)\n"
        "import isospike.__main__"
    )
    command = [sys.executable, "-c", script, *COMMAND.split(), "--time", "300", "--store", tmp_path]
    subprocess.run(command, check=True, capture_output=True)
    xr.testing.assert_identical(iso.open_result(tmp_path), in_memory())


def test_a_store_of_format_1_still_opens():
    """The logistic map, stopped with the last of its two tiles to do. Never make this fixture again."""
    result = unfinished(Path(__file__).with_name("format-1.zarr"))
    done = result.isel(r=slice(0, 3))
    assert result.r.values.tolist() == [2.5, 3.2, 3.5, 3.83, 3.9]
    assert result.regime.values.tolist() == ["rest", "periodic", "periodic", "", ""]
    assert done.period.values.tolist() == [0, 2, 4]
    assert done.final.sel(r=2.5, state="x") == pytest.approx(1 - 1 / 2.5)
    assert done.lyapunov.sel(r=3.2) == pytest.approx(np.log(abs(4 + 2 * 3.2 - 3.2**2)) / 2, abs=1e-3)
