import h5py
import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from isospike import InputError
from isospike._files.tables import read_table
from isospike._files.tables_layout import from_lines, name_and_unit

ROWS = [[0, -65], [0.025, -64.5], [0.05, 1234.125], [0.075, 3e-7]]
BODY = "0,-65\n0.025,-64.5\n0.05,1234.125\n0.075,3e-7\n"


def dialect(delimiter, decimal="."):
    return BODY.replace(",", delimiter).replace(".", decimal)


@pytest.fixture
def read(tmp_path):
    def saved_and_read(text, saved_as="utf-8", **options):
        (tmp_path / "table.csv").write_bytes(text.encode(saved_as))
        return read_table(tmp_path / "table.csv", **options)

    return saved_and_read


@pytest.mark.parametrize(
    "text",
    [
        "t,V\n" + BODY,
        "t, V\n" + dialect(", "),
        "t;V\n" + dialect(";", ","),
        "t\tV\n" + dialect("\t", ","),
        "  t   V\n" + dialect("   ", ","),
        "t (ms) V (mV)\n" + dialect(" "),
        "# t V\n" + dialect(" "),
        "t/ms|V/mV\n" + dialect("|"),
        "t,V\nms,mV\n" + BODY,
        "sep=;\nt;V\n" + dialect(";"),
        ("t,V\n" + BODY).replace("\n", "\r"),
        ("t,V\n" + BODY).replace("\n", ",,\r\n,,,\r\n"),
        ("t,V\n" + BODY).replace(",", "，").replace("-", "−"),
        "Cell 3, control\n2024\nRate,40000\n\nt,V\n" + BODY,
        "ATF\t1.0\n8\t2\nGain=5\nt\tV\n" + dialect("\t"),
        "t,V\n# amplifier, on\n" + BODY.replace("0.05,", "t,V\n0.05,"),
        '"t","V"\n"0","-65"\n"0,025","-64,5"\n"0,05","1.234,125"\n"0,075","3E-07"\n',
        "t\tV\n" + dialect("\t").replace("1234", "1,234").replace("e-7", "D-07"),
    ],
)
def test_every_dialect_gives_the_same_table(read, text):
    table = read(text)
    assert [name_and_unit(heading)[0] for heading in table.headings] == ["t", "V"]
    assert table.values.tolist() == ROWS


@pytest.mark.parametrize(
    ("heading", "encoding"),
    [
        ("时间 (ms),膜电位 (mV)", "gbk"),
        ("Zeit (µs),Größe (µV)", "cp1252"),
        ("τ (µs),φ", "utf-8"),
        ("τ (µs),φ", "utf-8-sig"),
        ("τ (µs),φ", "utf-16"),
        ("t (µs),V", "utf-16-be"),
    ],
)
def test_encodings(read, heading, encoding):
    table = read(f"{heading}\n{BODY}", encoding)
    assert (",".join(table.headings), table.values.tolist()) == (heading, ROWS)


@given(
    st.lists(st.tuples(*[st.floats(-1e9, 1e9)] * 3), min_size=1, max_size=6),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    st.booleans(),
)
def test_any_numbers_come_back_exactly(rows, marks, headed):
    rows = [(0.5, 1.5, 2.5), *rows]
    lines = [marks[0].join(repr(value).replace(".", marks[1]) for value in row) for row in rows]
    table = from_lines([marks[0].join("abc")] * headed + lines, None, None)
    assert table.values.tolist() == list(map(list, rows))
    assert table.headings == (tuple("abc") if headed else ("",) * 3)


def test_without_a_heading_no_row_is_lost(read):
    for text in (dialect(" ").replace("\n", " \n"), "Rate,40000\n" + BODY):
        table = read(text)
        assert (table.headings, table.values.tolist()) == (("", ""), ROWS)


def test_the_row_numbers_of_r_do_not_shift_the_headings(read):
    table = read('"t" "V"\n"1" 0 -65\n"2" 0.5 -64\n"3" 1 -63\n')
    assert table.headings == ("", "t", "V")


@pytest.mark.parametrize("heading", ["V (mV)", "V[mV]", "V/mV", "V_mV", "V in mV", "V mV"])
def test_units_in_a_heading(heading):
    assert name_and_unit(heading) == ("V", "mV")


def test_missing_values_are_gaps_and_keep_their_lines(read):
    table = read("t,V\n0,\n\n1,NaN\n2,n/a\n3,1.5\n4,2.5\nMean,2\n")
    assert np.isnan(table.column(1)).tolist() == [True, True, True, False, False]
    assert table.lines.tolist() == [2, 4, 5, 6, 7]
    assert "line 8" in table.notes[0]


def test_a_spoilt_cell_far_into_a_long_file_is_found(read):
    lines = [f"{row};{row},5;note" for row in range(9000)]
    lines[7000] = "7000;1,2,3;note"
    table = read("t;V;remark\n" + "\n".join(lines))
    assert table.column(0).tolist() == list(range(9000))
    with pytest.raises(InputError, match=r"table\.csv, line 7002: '1,2,3' in column 2 is not a number"):
        table.column(1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows of numbers"),
        ("t,V\n", "no rows of numbers"),
        ("t;V\n1;2,500\n2;3,250\n", "line 2: '2,500' may be 2500 or 2.5.*decimal=.point"),
        ("t;V\n1;2.500\n2;3.250\n", "line 2: '2.500' may be 2.5 or 2500.*decimal=.point"),
        ("t,V\n0,5,-65,1\n1,5,-64,2\n", "line 1: the heading has 2 columns but the rows have 4"),
        ("t,V\n" + BODY + "0.1,2,5\n0.2,1\n", "line 6: this row has 3 cells"),
        ("t;V\n" + dialect(";", ",") + "0.1;2\n0,2;1\n", "line 6: '0.1' in column 1 .* another decimal mark"),
        ("t,V\n#DIV/0!,-66\n" + BODY, "line 2: '#DIV/0!' in column 1"),
        ("t,V\n" + BODY.replace("0.05", "inf"), "line 4: 'inf' in column 1"),
    ],
)
def test_a_doubt_is_refused_with_its_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text).column(0)


def test_the_option_settles_the_decimal_mark(read):
    text = "t;V\n1;2,500\n2;3,250\n"
    assert read(text, decimal="comma").column(1).tolist() == [2.5, 3.25]
    assert read(text, decimal="point").column(1).tolist() == [2500, 3250]
    with pytest.raises(InputError, match="`decimal` must be point or comma"):
        read(text, decimal="dot")


def test_workbook(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["Notes on cell 3"])
    page = book.create_sheet("first")
    for row in (["A title"], [], [None, "t (ms)", "V"], *([None, *row] for row in ROWS)):
        page.append(row)
    book.save(path)
    table = read_table(path)
    assert (table.headings, table.values.tolist(), table.lines[0]) == (("t (ms)", "V"), ROWS, 4)
    page = book.create_sheet("second")
    for row in ([1, 2], [3, 4]):
        page.append(row)
    book.save(path)
    with pytest.raises(InputError, match=r"several sheets hold numbers \(first, second\).*`sheet`"):
        read_table(path)
    assert read_table(path, sheet="Second").values.tolist() == [[1, 2], [3, 4]]


def test_matlab_files(tmp_path):
    path, (t, volts) = tmp_path / "data.mat", np.array(ROWS).T
    for variables, headings in (
        ({"t": t, "V": volts[:, None], "rate": 40, "note": "cell 3"}, ("t", "V")),
        ({"cell": {"t": t, "V": volts}}, ("t", "V")),
        ({"data": ROWS}, ("", "")),
        ({"data": [t, volts]}, ("", "")),
    ):
        savemat(path, variables)
        table = read_table(path)
        assert (table.headings, table.values.tolist()) == (headings, ROWS)
    savemat(path, {"before": ROWS, "after": np.ones((4, 2))})
    with pytest.raises(InputError, match=r"several variables.*`sheet`"):
        read_table(path)
    assert read_table(path, sheet="before").values.tolist() == ROWS


def test_matlab_7_3(tmp_path):
    path = tmp_path / "data.mat"
    with h5py.File(path, "w", userblock_size=512) as store:
        store["data"] = np.array(ROWS).T
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert read_table(path).values.tolist() == ROWS


@pytest.mark.parametrize(
    ("opening", "message"),
    [
        (b"PK\x03\x04broken", "not a readable .xlsx"),
        (b"MATLAB 5.0 MAT-file", "not a readable MATLAB"),
        (b"\xd0\xcf\x11\xe0", "Save it as .xlsx"),
    ],
)
def test_damaged_files(tmp_path, opening, message):
    (tmp_path / "data").write_bytes(opening)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "data")


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("0,1\n0.0,-65.0\n0.1,-64.5\n0.2,-64.0\n", [0, -65]),
        ("0\n-65.0\n-64.5\n-64.0\n", [-65]),
        ("0,1\n0.1,0.9\n0.2,0.8\n0.3,0.7\n", [0, 1]),
        ("0\n0.1\n0.2\n0.3\n", [0]),
    ],
)
def test_the_heading_that_pandas_gives_unnamed_columns_is_no_sample(read, text, first):
    assert read(text).values[0].tolist() == first
