"""Reading and fitting a recording take time and memory in proportion to its rows.

    python benchmarks/recording.py [LARGEST]

Hodgkin-Huxley voltage from SciPy, sampled at 50 kHz with 1% noise, is saved as CSV at three lengths. Each is
read and fitted in a process of its own, with three conductances guessed 30% off.
"""

import json
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from recordings import CONDUCTANCES, hodgkin_huxley, noisy

GUESSES = {"gNa": 156, "gK": 25.2, "gL": 0.39}
STEP = 0.02
MOST_GROWTH = 1.5  # of the cost of a row, from the shortest recording to the longest


def write(path, rows):
    """One settled cycle, repeated: SciPy would take minutes over the whole length."""
    states, grid = hodgkin_huxley(), np.arange(100, 150, 0.1)
    rising = grid[:-1][np.diff(np.sign(states(grid)[0])) > 0]
    start, end = (brentq(lambda t: states(t)[0], near, near + 0.1) for near in rising[-2:])
    times = STEP * np.arange(rows)
    volts = noisy(states(start + times % (end - start))[0], 0.01)
    np.savetxt(path, np.c_[times, volts], "%.2f,%.4f", header="t (ms),V (mV)", comments="")


def measure(path):
    import isospike as iso
    from isospike._files.tables import read_table

    iso.identify("hodgkin-huxley", GUESSES, data=path, time=300)  # compiles
    clock = time.process_time()
    read_table(path)
    reading = time.process_time() - clock
    tracemalloc.start()
    result = iso.identify("hodgkin-huxley", GUESSES, data=path)
    return {
        "reading": reading,
        "seconds": time.process_time() - clock - reading,
        "megabytes": tracemalloc.get_traced_memory()[1] / 1e6,
        "error": float(abs(result.estimate.values / list(CONDUCTANCES.values()) - 1).max()),
        "converged": bool(result.converged),
    }


def main(largest):
    found = {}
    print("     rows  read (s)  read and fit (s)  peak (MB)  worst error  converged")
    with tempfile.TemporaryDirectory() as folder:
        for rows in (largest // 9, largest // 3, largest):
            write(path := Path(folder, "recording.csv"), rows)
            printed = subprocess.run([sys.executable, __file__, path], stdout=subprocess.PIPE, check=True)
            found[rows] = json.loads(printed.stdout)
            print(
                "{:9,} {reading:9.2f} {seconds:17.1f} {megabytes:10.0f} {error:12.3%}  {converged}".format(
                    rows, **found[rows]
                )
            )
    shortest = min(found)
    growth = {key: found[largest][key] / found[shortest][key] * shortest / largest for key in ("seconds", "megabytes")}
    print("cost of a row, longest over shortest: time {seconds:.2f}, memory {megabytes:.2f}".format(**growth))
    right = all(each["converged"] and each["error"] < 0.02 for each in found.values())
    return 0 if right and max(growth.values()) < MOST_GROWTH else 1


if __name__ == "__main__":
    argument = sys.argv[1] if sys.argv[1:] else "1000000"
    if argument.isdecimal():
        sys.exit(main(int(argument)))
    print(json.dumps(measure(argument)))
