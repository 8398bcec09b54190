"""A full disk, a file that is held open, a stale lock and a damaged file each end in one clear message."""

import errno
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import filelock
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import isospike as iso
from isospike._cli import main
from isospike._files import atomic

AXES = {"a": [0.5, 1.0, 1.04]}


@pytest.fixture(scope="module")
def run():
    return iso.simulate("lorenz", time=1)


@pytest.fixture
def held(monkeypatch):
    """Names that cannot be replaced, as on Windows, and for how many more attempts."""
    attempts, replace = {}, os.replace

    def refusing(source, target):
        if attempts.get(name := Path(target).name):
            attempts[name] -= 1
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr(atomic, "_WAITS", (0, 0, 0))
    return attempts


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.skipif(os.name == "nt", reason="Windows has no limit on a file's size to stand in for a full disk")
def test_a_full_disk_is_one_line_and_the_outputs_that_fit_are_written(tmp_path):
    script = (
        "import resource, sys; from isospike._cli import main; "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, 150_000)); sys.exit(main(sys.argv[1:]))"
    )
    line = "simulate lorenz --time 300 --sample 0.01 -q -o a.nc -o b.csv -o c.png --dpi 40"
    environment = os.environ | {"PYTHONPATH": str(Path(iso.__file__).parents[1])}
    ended = subprocess.run(
        [sys.executable, "-c", script, *line.split()], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert (ended.returncode, ended.stderr) == (1, "error: a.nc: file too large. b.csv: file too large.\n")
    assert names(tmp_path) == ["c.png"]


def test_a_file_that_is_held_for_a_moment_is_replaced(run, held, tmp_path):
    held["a.nc"] = 2
    iso.save(run, tmp_path / "a.nc")
    assert (names(tmp_path), held["a.nc"]) == (["a.nc"], 0)


def test_a_file_that_stays_held_has_the_new_one_kept_beside_it(held, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in ("Run.csv", "Run.csv.json", "Run-2.csv"):
        Path(name).write_bytes(b"old")
    held["Run.csv"] = 100
    assert main(["simulate", "lorenz", "--time", "1", "-o", "Run.csv", "-o", "Run.nc"]) == 1
    assert "another program has it open. The new file is 'Run-3.csv'." in capsys.readouterr().err
    assert names(tmp_path) == ["Run-2.csv", "Run-3.csv", "Run-3.csv.json", "Run.csv", "Run.csv.json", "Run.nc"]
    assert {Path(name).read_bytes() for name in ("Run.csv", "Run.csv.json", "Run-2.csv")} == {b"old"}
    assert Path("Run-3.csv").read_text(encoding="utf-8-sig").startswith("t,x,y,z")


@pytest.mark.skipif(os.name != "nt", reason="only Windows refuses to replace an open file")
@pytest.mark.parametrize("exclusively", [False, True])
def test_windows_own_rule(run, exclusively, tmp_path):
    import _winapi

    (path := tmp_path / "a.nc").write_bytes(b"old")
    # A spreadsheet lets others read the file and no more; a viewer lets them write too.
    handle = _winapi.CreateFile(
        str(path), _winapi.GENERIC_READ, 1 if exclusively else 3, 0, _winapi.OPEN_EXISTING, 0, 0
    )
    try:
        with pytest.raises(PermissionError, match=r"The new file is 'a-2\.nc'"):
            iso.save(run, path)
        if exclusively:
            with pytest.raises(iso.InputError, match="another program has it open"):
                atomic.check_writable(path)
    finally:
        _winapi.CloseHandle(handle)
    assert path.read_bytes() == b"old"
    xr.testing.assert_identical(iso.open_result(tmp_path / "a-2.nc"), run)


def test_plot_claims_only_the_files_that_it_wrote(run, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    iso.save(run, "run.nc")
    assert main(["plot", "run.nc", "--plot", "nonsense", "-o", "a.png"]) == 2
    printed = capsys.readouterr()
    assert (printed.out, names(tmp_path)) == ("", ["run.nc"])
    assert "no picture 'nonsense'" in printed.err
    assert main(["plot", "run.nc", "--plot", "nonsense", "-o", "a.png", "-o", "a.mat"]) == 2
    assert capsys.readouterr().out == "wrote a.mat\n"


def test_a_lock_that_outlived_its_process_is_named_with_a_cure_that_works(tmp_path, monkeypatch):
    # What filelock falls back on where a disk has no flock: the file's existence is the lock.
    monkeypatch.setattr(filelock, "FileLock", filelock.SoftFileLock)
    (tmp_path / "writer.lock").write_bytes(b"4242\nanother-node\n")
    with pytest.raises(iso.InputError, match=r"left its lock.*delete '.*writer\.lock'"):
        iso.sweep("henon", AXES, store=tmp_path)
    (tmp_path / "writer.lock").unlink()
    assert iso.sweep("henon", AXES, store=tmp_path).period.values.tolist() == [2, 4, 8]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    iso.sweep("henon", AXES, store=(folder := tmp_path_factory.mktemp("store")))
    return folder


def changed(**changes):
    return lambda content: json.dumps(json.loads(content) | changes).encode()


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: content[: len(content) // 2],
        lambda content: b"",
        lambda content: b"\xff" * len(content),
        lambda content: b"{}",
        changed(settings="{"),
        changed(format_version=None),
        changed(isospike_store="[1]"),
    ],
    ids=range(7),
)
def test_a_stores_damaged_settings_are_named_and_the_cure_keeps_its_tiles(finished, damage, tmp_path):
    store = shutil.copytree(finished, tmp_path / "store")
    (store / ".zattrs").write_bytes(damage((store / ".zattrs").read_bytes()))
    for use in (iso.open_result, lambda store: iso.sweep("henon", AXES, store=store)):
        with pytest.raises(iso.InputError, match=r"\.zattrs, are damaged\. Delete that file"):
            use(store)
    (store / ".zattrs").unlink()
    assert iso.open_result(store).period.values.tolist() == [2, 4, 8]
    iso.sweep("henon", AXES, store=store)
    for name in (".zattrs", "tiles.jsonl"):
        assert (store / name).read_bytes() == (finished / name).read_bytes()


@pytest.fixture(scope="module")
def saved(run, tmp_path_factory):
    iso.save(run, path := tmp_path_factory.mktemp("saved") / "run.nc")
    return path


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@given(place=st.integers(0, 3000), rubbish=st.sampled_from([b"\xff\x13\x00\x7f" * 2, bytes(64)]))
def test_a_damaged_header_is_refused_or_harmless(run, saved, place, rubbish):
    content = bytearray(saved.read_bytes())
    content[place : place + len(rubbish)] = rubbish
    (damaged := saved.with_name("damaged.nc")).write_bytes(content)
    try:
        opened = iso.open_result(damaged)
    except iso.InputError as error:
        assert "damaged" in str(error)
    else:
        assert all((opened[name].values == run[name].values).all() for name in "txyz")


def test_zeros_among_the_texts_do_not_hang_the_reader(saved, tmp_path):
    content = bytearray(saved.read_bytes())
    first = content.index(b"GCOL") + 16
    content[first : first + 64] = bytes(64)
    (tmp_path / "a.nc").write_bytes(content)
    with pytest.raises(iso.InputError, match="damaged"):
        iso.open_result(tmp_path / "a.nc")
