"""Scalar C: compiles scalar.c for one system, and calls it for each cell."""

import ctypes
import subprocess
from pathlib import Path

import numpy as np

MOST_SPIKES = 100_000


def prepare(job, folder):
    library, finds_spikes = folder / "scalar.so", job["measure"] == "period"
    defined = [f"-D{job['system'].upper().replace('-', '_')}", *["-DEXPONENT"] * (not finds_spikes)]
    source = Path(__file__).with_name("scalar.c")
    subprocess.run(
        ["gcc", "-O3", "-march=native", "-shared", "-fPIC", *defined, source, "-o", library, "-lm"], check=True
    )
    code, start, times = ctypes.CDLL(str(library)), np.array(job["start"], float), np.empty(MOST_SPIKES)

    def arguments(cell):
        return start.ctypes, *map(ctypes.c_double, (*cell, job["transient"], job["time"], job["tolerance"]))

    def spikes(cell):
        count = code.spikes(*arguments(cell), ctypes.c_double(job["level"]), times.ctypes, MOST_SPIKES)
        return times[:count].copy()

    if finds_spikes:
        return lambda cells: list(map(spikes, cells))
    exponent = code.map_exponent if job["discrete"] else code.flow_exponent
    exponent.restype = ctypes.c_double
    return lambda cells: [exponent(*arguments(cell)) for cell in cells]
