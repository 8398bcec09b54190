import re

import numpy as np
import pytest
import xarray as xr

import isospike as iso
from isospike._identify.problem import posed
from isospike._identify.recording import read_recording

MODEL = iso.Model({"V": "I - g*V", "n": "V - n", "m": "-m"}, {"I": 1, "g": 1, "T": 6}, outputs={"current": "g*V"})
PROBLEM = posed(MODEL, {"g": 2})
TIMES = np.arange(60) / 4


@pytest.fixture
def read(tmp_path):
    def saved_and_read(heading, count=2, columns=None, scale=None, change=lambda lines: lines):
        lines = [",".join(str(t + 100 * column) for column in range(count)) for t in TIMES]
        (tmp_path / "cell.csv").write_text("\n".join([heading, *change(lines)]), encoding="utf-8")
        return read_recording(tmp_path / "cell.csv", PROBLEM, columns, scale, {})

    return saved_and_read


@pytest.mark.parametrize(
    "heading", ["t,V", "T,v", "Time (ms),Voltage (mV)", "time_ms,Vm", "时间/ms,膜电位/mV", "t,Membrane potential"]
)
def test_headings_for_the_time_and_the_voltage(read, heading):
    recording = read(heading)
    assert (recording.observed, recording.notes) == (("V",), ())
    assert np.array_equal(recording.times, TIMES)
    assert np.array_equal(recording.values[:, 0], TIMES + 100)


@pytest.mark.parametrize(
    ("heading", "count", "columns", "expected", "note"),
    [
        ("", 2, None, {"V": 1}, "taken as t, V"),
        ("", 4, None, {"V": 1, "n": 2, "m": 3}, "taken as t, V, n, m"),
        ("", 5, None, {"V": 1, "n": 2, "m": 3}, "taken as t, V, n, m"),
        ("t,IN 0", 2, None, {"V": 1}, "'IN 0' is taken as V"),
        ("t,N,flux,V", 4, None, {"V": 3, "n": 1}, "not used.*'flux'"),
        ("t,V,I (pA)", 3, None, {"V": 1}, "'I' follows its recorded column"),
        ("", 3, "t,-,n", {"n": 2}, None),
        ("time,V,ch 2", 3, {"V": "CH 2"}, {"V": 2}, None),
        ("time,a,b", 3, {"m": 2}, {"m": 1}, None),
    ],
)
def test_which_column_is_which(read, heading, count, columns, expected, note):
    recording = read(heading, count, columns)
    assert dict(zip(recording.observed, recording.values[0] / 100, strict=True)) == expected
    assert len(recording.notes) == bool(note)
    assert not note or re.search(note, recording.notes[0])


def test_units_are_converted_on_request(read):
    assert np.array_equal(read("t (s),V", scale={"t": 1000}).times, 1000 * TIMES)


def test_gaps_are_reported_whether_rows_are_absent_or_empty(read):
    recording = read("t,V", change=lambda lines: [*lines[:10], "2.5,", *lines[11:30], *lines[40:]])
    assert recording.gaps.tolist() == [[2.25, 2.75], [7.25, 10]]
    assert "missing in 1 of 50 rows, first in line 12" in recording.notes[0]
    assert "2 gaps, the longest from t = 7.25 to 10" in recording.notes[1]


def test_a_file_in_reverse_order_or_with_a_repeated_row(read):
    for change in (lambda lines: lines[::-1], lambda lines: [*lines[:9], *lines[8:]]):
        assert np.array_equal(read("t,V", change=change).times, TIMES)


@pytest.mark.parametrize(
    ("heading", "options", "message"),
    [
        ("", {"count": 3}, "no headings, and the model has 3 states.*columns="),
        ("a,V", {}, "no column of times among 'a', 'V'.*columns="),
        ("t,ch1,ch2", {"count": 3}, "no column for a state.*columns="),
        ("t,V,Vm", {"count": 3}, "columns 2 and 3 both stand for 'V'"),
        ("t,V,g", {"count": 3}, "'g' is unknown, but column 3 records it"),
        ("t,V", {"columns": "t,W"}, "the model has no 'W'"),
        ("t,V", {"columns": {"V": "ch9"}}, "no column 'ch9'"),
        ("t,V", {"scale": {"n": 2}}, "unknown key in scale"),
        ("t,V", {"change": lambda lines: lines * 2}, "line 62: the time goes back from 14.75 to 0"),
        ("t,V", {"change": lambda lines: [line for line in lines for _ in "ab"]}, "line 3: 60 rows repeat"),
        ("t,V", {"change": lambda lines: lines[:5]}, "5 values, and a fit needs at least 20"),
    ],
)
def test_a_doubt_is_refused_with_its_cure(read, heading, options, message):
    with pytest.raises(iso.InputError, match=message):
        read(heading, **options)


def test_data_in_memory():
    values = np.sin(TIMES)
    dataset = xr.Dataset({"V": ("t", values), "period": 3}, {"t": TIMES})
    for data in ({"t": TIMES, "V": values}, np.c_[TIMES, values], (TIMES, values), dataset):
        assert np.array_equal(read_recording(data, PROBLEM, None, None, {}).values[:, 0], values)
    with pytest.raises(iso.InputError, match="of one length"):
        read_recording({"t": TIMES, "V": values[1:]}, PROBLEM, None, None, {})
