"""Small ABF, ATF and NWB files, written from the formats' descriptions, of a passive cell under current steps."""

import struct

import h5py
import numpy as np

PASSIVE = """
[equations]
V = "(E - V + R*I/1000)/tau"

[parameters]
I = { value = 0, unit = "pA" }
R = { value = 100, unit = "MΩ" }
tau = { value = 20, unit = "ms" }
E = { value = -70, unit = "mV" }
"""
CELL = {"R": 150, "tau": 12, "E": -65}
RATE, ROWS, ON, OFF = 2000, 320, 45, 205
TIMES = 1000 * np.arange(ROWS) / RATE  # ms
STEPS = (-80, 40, 160)  # pA


def current(step):
    return np.where((np.arange(ROWS) >= ON) & (np.arange(ROWS) < OFF), float(step), 0.0)


def voltage(step):
    on, off = (-np.expm1(-np.maximum(TIMES - TIMES[edge], 0) / CELL["tau"]) for edge in (ON, OFF))
    return CELL["E"] + CELL["R"] * step / 1000 * (on - off)


def write_abf(
    path, epochs=((1, 0, 0, 40), (1, -80, 120, 160)), holding=0, keeps_last=0, source=1, units=(b"mV", b"pA")
):
    """ABF 1.83, with one channel of floats. An epoch is its type, level, change of level and length."""
    header = bytearray(6144)
    data = np.concatenate([voltage(step) for step in STEPS]).astype("<f4").tobytes().ljust(4096, b"\0")
    types, levels, changes, lengths = zip(*epochs, strict=True)
    fields = [
        (0, "4sfhi", b"ABF ", 1.83, 5, ROWS * len(STEPS)),
        (16, "ii", len(STEPS), 20200102),
        (40, "i", 12),
        (92, "iih", 20, len(STEPS), 1),
        (120, "hf", 1, 1e6 / RATE),
        (138, "i", ROWS),
        (410, "16h", 0, *[-1] * 15),
        (442, "10s", b"IN 0"),
        (602, "8s", units[0]),
        (1306, "10s", b"Cmd 0"),
        (1346, "8s", units[1]),
        (1394, "f", holding),
        (2296, "6h", 1, 0, source, 0, keeps_last, 0),
        (2308, f"{len(epochs)}h", *types),
        (2348, f"{len(epochs)}f", *levels),
        (2428, f"{len(epochs)}f", *changes),
        (2508, f"{len(epochs)}i", *lengths),
    ]
    for place, form, *values in fields:
        struct.pack_into(f"<{form}", header, place, *values)
    path.write_bytes(header + data + b"".join(struct.pack("<ii", ROWS * n, ROWS) for n in range(len(STEPS))))
    return path


def atf_text(steps=STEPS, signals=(("Vm", "mV", voltage), ("Im", "pA", current))):
    columns = [(n, *signal, step) for n, step in enumerate(steps, 1) for signal in signals]
    lines = [
        "ATF\t1.0",
        f"5\t{len(columns) + 1}",
        '"AcquisitionMode=Episodic Stimulation"',
        '"Comment="',
        '"YTop=200,2000"',
        '"SweepStartTimesMS=0.000,1000.000,2000.000"',
        "\t".join(['"Signals="', *(f'"{name}"' for _, name, *_ in columns)]),
        "\t".join(['"Time (s)"', *(f'"Trace #{n} ({unit})"' for n, _, unit, *_ in columns)]),
    ]
    table = np.column_stack([TIMES / 1000, *(values(step) for *_, values, step in columns)])
    return "\n".join([*lines, *("\t".join(f"{value:.7g}" for value in row) for row in table)]) + "\n"


def write_nwb(path, numbered=True, timestamps=False, every=1):
    """Names run against the order of the sweeps. `every` thins the stimulus."""

    def series(name, kind, number, values, unit, conversion, offset=0.0, every=1):
        group = file.create_group(name)
        group.attrs["neurodata_type"] = kind
        if numbered:
            group.attrs["sweep_number"] = np.uint32(number)
        group["electrode"] = h5py.SoftLink("/general/intracellular_ephys/pipette")
        group["data"] = values[::every]
        group["data"].attrs.update(unit=unit, conversion=np.float32(conversion), offset=np.float32(offset))
        start = 0.0 if numbered else 3.1 * number
        if timestamps:
            group["timestamps"] = start + TIMES[::every] / 1000
        else:
            group["starting_time"] = start
            group["starting_time"].attrs["rate"] = np.float32(RATE / every)

    with h5py.File(path, "w") as file:
        file.attrs["nwb_version"] = "2.6.0"
        file.create_group("general/intracellular_ephys/pipette")
        series("acquisition/seal", "VoltageClampSeries", 0, current(5), "amperes", 1e-12)
        for n, step in enumerate(STEPS, 1):
            series(f"acquisition/r{9 - n}", "CurrentClampSeries", n, voltage(step) + 50, "volts", 1e-3, -0.05)
            stimulus = current(step) / 1000
            series(
                f"stimulus/presentation/s{n % 3}", "CurrentClampStimulusSeries", n, stimulus, "amperes", 1e-9, 0, every
            )
    return path
