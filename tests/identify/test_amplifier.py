"""Amplifiers' files, and recordings without times, as `identify` reads them."""

import json
import struct
import sys

import h5py
import numpy as np
import pytest
from amplifier_files import CELL, PASSIVE, ROWS, STEPS, TIMES, atf_text, current, voltage, write_abf, write_nwb
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import curve_fit

import isospike as iso
from isospike._cli import main
from isospike._identify.problem import posed
from isospike._identify.recording import read_recording

MODEL = iso.Model({"V": "(E - V + R*I/1000)/tau"}, {"I": 0, "R": 100, "tau": 20, "E": -70})


def read(path, model=MODEL, columns=None, scale=None, **reading):
    return read_recording(path, posed(model, {"R": 100}), columns, scale, reading)


def write_atf(path, text=None, encoding="cp1252"):
    path.write_text(text or atf_text(), encoding=encoding, newline="\r\n")
    return path


WRITERS = {
    "abf": write_abf,
    "atf": write_atf,
    "atf in UTF-16": lambda path: write_atf(path, encoding="utf-16"),
    "atf with decimal commas": lambda path: write_atf(path, atf_text().replace(".", ",")),
    "atf with commas between": lambda path: write_atf(path, atf_text().replace("\t", ",")),
    "nwb": write_nwb,
    "nwb paired by time": lambda path: write_nwb(path, numbered=False),
    "nwb with timestamps": lambda path: write_nwb(path, numbered=False, timestamps=True),
    "nwb with a sparser stimulus": lambda path: write_nwb(path, every=5),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_each_episode_comes_in_ms_mv_and_pa_whatever_the_file_is_called(kind, tmp_path):
    path = WRITERS[kind](tmp_path / "细胞.dat")
    for episode, step in enumerate(STEPS, 1):
        recording = read(path, episode=episode)
        assert recording.units == {"t": "ms", "V": "mV", "I": "pA"}
        assert recording.times == pytest.approx(TIMES, abs=1e-9)
        assert recording.values[:, 0] == pytest.approx(voltage(step), abs=1e-5)
        assert recording.stimuli[:, 0] == pytest.approx(current(step), abs=1e-9)
    with pytest.raises(iso.InputError, match=r"holds 3 episodes\. Choose one, as in episode=1"):
        read(path)
    for episode, message in ((4, "no episode 4"), (0, "at least 1")):
        with pytest.raises(iso.InputError, match=message):
            read(path, episode=episode)


@pytest.mark.parametrize("write", [write_abf, write_nwb])
def test_a_file_cut_short_is_refused(write, tmp_path):
    whole = write(path := tmp_path / "cell").read_bytes()
    for length in (10, 600, len(whole) // 2, len(whole) - 700):
        path.write_bytes(whole[:length])
        with pytest.raises(iso.InputError, match="not a readable"):
            read(path, episode=3)


def test_ramps_holding_levels_and_a_level_kept_between_episodes(tmp_path):
    epochs = [(1, 10, 0, 15), (0, 99, 0, 50), (2, 20, 10, 101)]
    ramp = np.r_[[10] * 15, np.linspace(10, 30, 101)]
    plain = read(write_abf(tmp_path / "a.abf", epochs, holding=-5), episode=2)
    assert plain.stimuli[:, 0] == pytest.approx(np.r_[[-5] * 5, ramp, [-5] * 199])
    kept = read(write_abf(tmp_path / "b.abf", epochs, holding=-5, keeps_last=1), episode=2)
    assert kept.stimuli[:, 0] == pytest.approx(np.r_[[20] * 5, ramp, [30] * 199])


@pytest.mark.parametrize(
    ("options", "why"), [({"source": 2}, "another file"), ({"epochs": [(5, 9, 0, 99)]}, "not a step")]
)
def test_a_command_that_cannot_be_rebuilt_is_not_guessed(options, why, tmp_path):
    recording = read(write_abf(tmp_path / "a.abf", **options), episode=1)
    assert recording.stimulated == ()
    assert why in recording.notes[0]
    assert "I keeps its value" in recording.notes[1]


def test_voltage_clamp_and_two_cells_are_not_taken_for_one_cell(tmp_path):
    with pytest.raises(iso.InputError, match="no current-clamp recording"):
        read(write_abf(tmp_path / "a.abf", units=(b"pA", b"mV")), episode=1)
    signals = [("Vm1", "mV", voltage), ("Vm2", "V", lambda step: voltage(-step) / 1000), ("Im", "pA", current)]
    pair = write_atf(tmp_path / "a.atf", atf_text(signals=signals))
    with pytest.raises(iso.InputError, match=r"column 2 is 'Vm1 \(mV\)', column 3 is 'Vm2 \(V\)'"):
        read(pair, episode=1)
    assert read(pair, columns={"V": "Vm2"}, episode=1).values[:, 0] == pytest.approx(voltage(80))


def test_the_current_takes_the_models_unit_or_asks_for_a_factor(tmp_path):
    def declaring(unit):
        (tmp_path / "m.toml").write_text(PASSIVE.replace('"pA"', f'"{unit}"'), encoding="utf-8")
        return iso.load(tmp_path / "m.toml")

    path = write_abf(tmp_path / "a.abf")
    assert read(path, declaring("nA"), episode=1).stimuli.min() == pytest.approx(-0.08)
    # 1 pA over 100 square micrometres is 1e-6 uA over 1e-6 square centimetres.
    with pytest.raises(iso.InputError, match=r"in uA/cm2.*scale=\{.I.: X\}.*100/A"):
        read(path, declaring("uA/cm2"), episode=1)
    scaled = read(path, declaring("uA/cm2"), scale={"I": 0.5, "t": 1}, episode=1)
    assert (scaled.stimuli.min(), scaled.times[1]) == (-40, 0.0005)


def test_a_current_without_an_obvious_parameter_is_named_by_the_user(tmp_path):
    path = write_abf(tmp_path / "a.abf")
    model = iso.Model({"V": "R*drive - V"}, {"drive": 0, "R": 1})
    assert "injected current is not used" in read(path, model, episode=1).notes[0]
    assert read(path, model, {"drive": "Cmd 0"}, episode=1).stimulated == ("drive",)


def test_an_axon_text_file_is_still_a_table_where_it_was_one(tmp_path):
    one = write_atf(tmp_path / "a.atf", atf_text(STEPS[:1], [("Vm", "mV", voltage)]))
    assert read(one).times == pytest.approx(TIMES / 1000)
    assert read(one, episode=1).times == pytest.approx(TIMES)
    second = read(write_atf(tmp_path / "b.atf"), columns="t,-,-,V", scale={"t": 1000})
    assert second.values[:, 0] == pytest.approx(voltage(STEPS[1]))


def test_what_is_no_recording_is_named(tmp_path, monkeypatch):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["V"] = TIMES
    with pytest.raises(iso.InputError, match="HDF5 file, but not NWB"):
        read(tmp_path / "a.h5")
    np.savetxt(tmp_path / "a.csv", np.c_[TIMES, TIMES])
    with pytest.raises(iso.InputError, match="applies to ABF, ATF and NWB"):
        read(tmp_path / "a.csv", episode=1)
    monkeypatch.setitem(sys.modules, "neo.rawio", None)
    with pytest.raises(iso.InputError, match="pip install neo"):
        read(write_abf(tmp_path / "a.abf"), episode=1)


def test_a_real_abf_file_as_pyabf_reads_it(shared, tmp_path):
    path = shared / "recordings" / "File_axon_5.abf"
    episodes = [read(path, episode=number) for number in range(1, 10)]
    assert (len(episodes[0]), episodes[0].times[1]) == (20_000, 0.05)
    assert (episodes[0].values[0, 0], episodes[0].values.mean()) == pytest.approx((-71.051025, -78.14151))
    assert [each.stimuli[10_000, 0] for each in episodes] == list(range(-100, 301, 50))
    assert [
        (np.diff(each.values[:, 0] > 0, prepend=False) & (each.values[:, 0] > 0)).sum() for each in episodes[6:]
    ] == [2, 2, 3]
    # Its second epoch, made into a train of four pulses.
    content = bytearray(path.read_bytes())
    struct.pack_into("<h", content, 5 * 512 + 48 + 4, 3)
    struct.pack_into("<ii", content, 5 * 512 + 48 + 22, 2500, 100)
    (tmp_path / "train.abf").write_bytes(content)
    edges = np.flatnonzero(np.diff(read(tmp_path / "train.abf", episode=1).stimuli[:, 0])) + 1
    assert edges.tolist() == [4312 + 2500 * pulse + width for pulse in range(4) for width in (0, 100)]


def test_a_real_nwb_file_as_h5py_reads_it(shared):
    path = shared / "recordings" / "99111002.nwb"
    with h5py.File(path) as file:
        for number in (2, 10, 16):
            recording = read(path, episode=number)
            kept = np.isfinite(recording.values[:, 0])
            assert recording.values[kept, 0] == pytest.approx(file[f"acquisition/ic__Step__{number}/data"][:][kept])
            injected = file[f"stimulus/presentation/ics__Step__{number}/data"][:]
            assert recording.stimuli[:, 0] == pytest.approx(1000 * injected)
            assert recording.times[-1] == pytest.approx(716.7)


def test_one_command_fits_a_passive_membrane_to_a_real_cell(shared, tmp_path, capsys):
    path = shared / "recordings" / "File_axon_5.abf"
    (tmp_path / "passive.toml").write_text(PASSIVE, encoding="utf-8")
    options = ["--episode", "1", "--unknown", "R=100:0:2000,tau=20:0.1:,E=-70", "--json"]
    assert main(["identify", str(tmp_path / "passive.toml"), "--data", str(path), *options]) == 0
    found = json.loads(capsys.readouterr().out)

    def response(t, R, tau, E, start):
        on, off = (-np.expm1(-np.maximum(t - edge, 0) / tau) for edge in (215.6, 715.6))
        return E + (start - E) * np.exp(-t / tau) - R / 10 * (on - off)

    recording = read(path, episode=1)
    expected, _ = curve_fit(response, recording.times, recording.values[:, 0], [100, 20, -70, -70])
    assert found["converged"]
    assert list(found["estimates"].values()) == pytest.approx(expected[:3], rel=2e-3)


def test_a_known_cell_is_recovered_from_its_file(tmp_path):
    found = iso.identify(MODEL, {"R": 100, "tau": 20, "E": -70}, data=write_nwb(tmp_path / "a.nwb"), episode=3)
    assert found.estimate.values == pytest.approx(list(CELL.values()), rel=1e-5)
    assert json.loads(found.attrs["settings"])["episode"] == 3


VALUES = voltage(-80).round(4)
COLUMN = "".join(f"{value}\n" for value in VALUES)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Vm (mV)\n" + COLUMN, {}),
        (COLUMN, {}),
        ("Cell 3, control\nIN 0\n" + COLUMN + "\n\n", {}),
        ("Vm (mV)\n" + COLUMN.replace(".", ","), {}),
        ("Vm\n" + "".join(f'"{value}"\n' for value in VALUES).replace(".", ","), {}),
        (COLUMN.replace(".", ","), {"decimal": "comma"}),
        (COLUMN.replace("\n", "\n\n"), {}),
        ("Vm,\n" + COLUMN.replace("\n", ",\n"), {}),
        ("Vm;remark\n" + COLUMN.replace("\n", ";ok\n"), {}),
        (",V\n" + "".join(f"{row},{value}\n" for row, value in enumerate(VALUES)), {"columns": "-,V"}),
    ],
    ids=range(10),
)
def test_a_column_without_times(text, options, tmp_path):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    recording = read(tmp_path / "a.csv", sample=0.5, **options)
    assert np.array_equal(recording.times, TIMES)
    assert np.array_equal(recording.values[:, 0], VALUES)


@pytest.mark.parametrize(
    ("text", "sample", "message"),
    [
        ("Vm (mV)\n" + COLUMN, None, "no column of times.*sample=DT"),
        ("Vm (mV)\n" + COLUMN, 0, "above zero"),
        ("V\n" + COLUMN + "\n" + COLUMN, 1, f"line {ROWS + 2}: this line holds no number"),
        (COLUMN.replace(".", ","), 1, 'decimal="comma"'),
        ("V\n#DIV/0!\n" + COLUMN, 1, "line 2: '#DIV/0!' in column 1 is not a number"),
        ("V\n" + "-65,125\n" * 30, 1, "may be -65125 or -65.125"),
        ("t,V\n" + "".join(f"{row},1.5\n" for row in range(30)), 1, "column 1 holds them"),
    ],
    ids=range(7),
)
def test_a_doubt_about_the_times_is_refused(text, sample, message, tmp_path):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    with pytest.raises(iso.InputError, match=message):
        read(tmp_path / "a.csv", sample=sample)


def test_the_command_takes_the_spacing_of_a_single_column(tmp_path, capsys):
    (tmp_path / "passive.toml").write_text(PASSIVE, encoding="utf-8")
    np.savetxt(tmp_path / "a.csv", -60 - 5 * np.exp(-TIMES / 12), "%.5f", header="Vm (mV)", comments="")
    line = ["identify", str(tmp_path / "passive.toml"), "--unknown", "tau=20,E=-70", "--data", str(tmp_path / "a.csv")]
    assert main(line) == 2
    assert "--sample DT" in capsys.readouterr().err
    assert main([*line, "--sample", "0.5", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["estimates"] == pytest.approx({"tau": 12, "E": -60}, rel=1e-4)


def test_a_missing_first_value_is_not_the_heading(tmp_path):
    (tmp_path / "a.csv").write_text("Vm\nn/a\nNaN\n" + COLUMN, encoding="utf-8")
    recording = read(tmp_path / "a.csv", iso.Model({"V": "R - V", "n": "-n"}, {"R": 1}), sample=0.5)
    assert (recording.observed, recording.times[0]) == (("V",), 1)


@given(st.sets(st.integers(0, ROWS - 1), max_size=30))
def test_a_missing_sample_keeps_the_others_in_their_place(missing):
    values = VALUES.copy()
    values[list(missing)] = np.nan
    recording = read(values, sample=0.5)
    assert np.array_equal(recording.values[:, 0], VALUES[np.searchsorted(TIMES, recording.times)])
    assert len(recording) == ROWS - len(missing)
