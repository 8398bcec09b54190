import csv
import errno
import json
from pathlib import Path
from xml.etree import ElementTree

import made_up
import numpy as np
import pandas
import pytest
import xarray as xr
from PIL import Image
from scipy.io import loadmat

import isospike as iso
from isospike._cli.describing import describe_sweep
from isospike._output import pieces, tables
from isospike._output.strict_json import dumps
from isospike._output.summaries import summary


def rows_of(result, folder):
    iso.save(result, folder / "out.csv")
    with (folder / "out.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_a_sweeps_csv_has_a_row_for_each_cell(tmp_path):
    rows = rows_of(made_up.mixed_plane(), tmp_path)
    assert rows[3] == {
        **{"a": "2.0", "λ": "10.0", "regime": "periodic", "period": "30", "cycle_time": "45.0"},
        **{"intervals": "0.1 0.3333333333333333", "lyapunov": "0.0", "spectrum_1": "0.0", "spectrum_2": "-1.0"},
        "settled": "True",
    }
    assert list(rows[0])[:5] == ["a", "λ", "regime", "period", "cycle_time"]
    table = pandas.read_csv(tmp_path / "out.csv")
    np.testing.assert_array_equal(table["lyapunov"], [-1, 0, 0, 0, 0.25, np.nan])
    made = json.loads((tmp_path / "out.csv.json").read_bytes())
    assert made["settings"]["tolerance"] == 1e-8 and "-a*x - b*y" in made["model"]


@pytest.mark.parametrize("values_at_a_time", [1, 25])
def test_writing_in_pieces_changes_nothing(values_at_a_time, tmp_path, monkeypatch):
    whole, described = rows_of(made_up.mixed_plane(), tmp_path), describe_sweep(made_up.mixed_plane())
    monkeypatch.setattr(pieces, "_VALUES_AT_A_TIME", values_at_a_time)
    assert rows_of(made_up.mixed_plane(), tmp_path) == whole
    assert describe_sweep(made_up.mixed_plane()) == described
    assert "periodic    3 (50.0%)" in described and "1, 2, 30\n" in described and "-1 to 0.25" in described


def test_csv_of_a_slice_a_line_and_basins(tmp_path):
    assert [(row["a"], row["λ"]) for row in rows_of(made_up.mixed_plane().sel(λ=20), tmp_path)] == [
        ("1.0", "20.0"),
        ("2.0", "20.0"),
    ]
    assert len(rows_of(made_up.mixed_plane().sel(a=1, λ=20), tmp_path)) == 1
    line = made_up.sweep({"a": [1, 2], "x": [5, 6]}, [1, 2], along=True, final=("state", [[7, 8], [9, 10]]))
    assert [(row["a"], row["x"], row["final_y"]) for row in rows_of(line, tmp_path)] == [
        ("1.0", "5.0", "8.0"),
        ("2.0", "6.0", "10.0"),
    ]


def test_a_runs_csv_is_exact_however_a_network_is_stored(tmp_path):
    rows = rows_of(made_up.network_run(3), tmp_path)
    assert list(rows[0]) == ["t", "x_1", "x_2", "x_3", "y_1", "y_2", "y_3"]
    assert [float(row["x_2"]) for row in rows] == made_up.network_run(3)["x_2"].values.tolist()
    assert rows_of(made_up.network_run(3, together=True), tmp_path) == rows


def large_plane():
    return made_up.sweep({"a": range(40), "b": range(30)}, [["rest", "", 3] * 10] * 40)


@pytest.mark.parametrize("make", [made_up.mixed_plane, large_plane, made_up.run, made_up.stability])
def test_netcdf_gives_back_the_same_result(make, tmp_path):
    iso.save(make(), tmp_path / "out.nc")
    opened = iso.open_result(tmp_path / "out.nc")
    xr.testing.assert_identical(opened, make())
    assert dumps(summary(opened)) == dumps(summary(make()))
    iso.save(opened, tmp_path / "out.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "out.nc", decode_timedelta=False), make())


def test_a_file_of_format_1_opens_and_draws(tmp_path):
    """The file is never remade: it stands for those that users keep."""
    old = iso.open_result(Path(__file__).with_name("format-1.nc"))
    assert old["period"].values.tolist() == [[0, 1, 2], [30, 0, 0]]
    assert old["regime"].sel(a=2, λ=20).item() == "chaotic"
    assert rows_of(old, tmp_path)[2]["intervals"] == "1.0 2.0"
    iso.save(old, tmp_path / "old.png", dpi=50)


@pytest.mark.parametrize(
    ("attributes", "message"), [({"format_version": 2}, "has format 2.*Upgrade"), ({"kind": "other"}, "not a result")]
)
def test_a_later_format_or_a_foreign_file_is_refused(attributes, message, tmp_path):
    made_up.run().assign_attrs(attributes).to_netcdf(tmp_path / "out.nc", engine="h5netcdf")
    with pytest.raises(iso.InputError, match=message):
        iso.open_result(tmp_path / "out.nc")


@pytest.mark.parametrize("length", [0, 5, 3000])
def test_a_file_cut_short_is_refused(length, tmp_path):
    (tmp_path / "cut.nc").write_bytes(Path(__file__).with_name("format-1.nc").read_bytes()[:length])
    with pytest.raises(iso.InputError, match=r"cut\.nc: is damaged"):
        iso.open_result(tmp_path / "cut.nc")


def test_matlab_gets_names_and_types_that_it_can_use(tmp_path):
    iso.save(made_up.mixed_plane(), tmp_path / "out.mat")
    content = loadmat(tmp_path / "out.mat", simplify_cells=True)
    assert content["lambda"].tolist() == [10, 20, 30]
    assert content["period"].tolist() == [[0, 1, 2], [30, 0, 0]]
    assert content["regime_names"][content["regime"][1] - 1].tolist() == ["periodic", "chaotic", "diverged"]
    assert content["about"]["dimensions"]["intervals"] == "a, lambda, interval"
    assert content["about"]["model_name"] == "Made up ω"
    assert json.loads(content["about"]["settings"])["axes"] == ["a", "λ"]


def test_matlab_names_never_collide(tmp_path):
    iso.save(made_up.run(**{"α": 1.0, "alpha": 2.0, "end": 3.0, "about": 4.0, "_q": 5.0}), tmp_path / "out.mat")
    content = loadmat(tmp_path / "out.mat", simplify_cells=True)
    assert [content[name] for name in ("alpha_", "alpha", "end_", "about_", "x_q", "regime")] == [
        1,
        2,
        3,
        4,
        5,
        "periodic",
    ]


def test_pictures_carry_their_settings(tmp_path):
    for extension in ("PNG", "svg", "pdf"):
        iso.save(made_up.mixed_plane(), tmp_path / f"map.{extension}", kind="shaded", size=(5, 4), dpi=60)
    with Image.open(tmp_path / "map.PNG") as image:
        assert image.size == (300, 240)
        described = image.text["Description"]
    assert json.loads(described)["picture"] == {"kind": "shaded"}
    assert json.loads(described)["model"] == made_up.MODEL.to_toml()
    assert ElementTree.parse(tmp_path / "map.svg").find(".//{*}description").text == described
    pdf = (tmp_path / "map.pdf").read_bytes()
    assert pdf.startswith(b"%PDF") and b'"tolerance": 1e-08' in pdf and b"/Type3" not in pdf


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.jpg", {}, "one of .png"),
        ("a.csv", {"at": {"a": 1}}, "needs a picture"),
        ("a.png", {"dpi": 1e6}, "at most 200,000,000 pixels"),
        ("a.png", {"kind": "orbit"}, 'measure="orbit"'),
    ],
)
def test_a_refused_file_is_not_begun(name, options, message, tmp_path):
    with pytest.raises(iso.InputError, match=message):
        iso.save(made_up.mixed_plane(), tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_a_full_disk_keeps_the_old_file_and_names_it(tmp_path, monkeypatch):
    def full(result, path):
        raise OSError(errno.ENOSPC, "full", str(path))

    before = rows_of(made_up.run(), tmp_path)
    monkeypatch.setattr(tables, "write_settings", full)
    with pytest.raises(OSError, match=r"out\.csv'"):
        iso.save(made_up.mixed_plane(), tmp_path / "out.csv")
    assert len(pandas.read_csv(tmp_path / "out.csv")) == len(before)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["out.csv", "out.csv.json"]


def test_json_has_null_for_nan_and_lists_without_padding():
    content = json.loads(dumps(summary(made_up.mixed_plane())), parse_constant=pytest.fail)
    assert content["axes"] == {"a": [1, 2], "λ": [10, 20, 30]}
    assert content["lyapunov"] == [[-1, 0, 0], [0, 0.25, None]]
    assert content["intervals"][0] == [[], [1.5], [1, 2]]
    assert content["counts"] == {"rest": 1, "periodic": 3, "chaotic": 1, "diverged": 1}
