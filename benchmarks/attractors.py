"""Classifying a grid of starts, against a period map of the same grid: CPU time on one thread, and peak memory."""

import argparse
import time
import tracemalloc
import warnings

import numpy as np

import isospike as iso

MEMRISTIVE = iso.Model(
    {"x": "x - x^3/3 - y + 2 - 0.01*z*x", "y": "-0.2*y + 0.108*x + 0.08", "z": "z + sin(z) + 0.2*x"},
    initial={"y": 0.02},
    time="discrete",
    run={"transient": 2000, "time": 5000},
)
CASES = {
    "memristive map": (MEMRISTIVE, {"x": (-2, 3), "z": (0, 30)}, {}),
    "Lorenz at rho = 24.4": (iso.load("lorenz"), {"x": (-20, 20), "z": (0, 40)}, {"set": {"rho": 24.4}}),
}


def seconds(function, model, spans, options, side):
    grid = {name: np.linspace(*ends, side) for name, ends in spans.items()}
    start = time.process_time()
    function(model, grid, threads=1, progress=False, **options)
    return time.process_time() - start


def peak_megabytes(case, side):
    tracemalloc.start()
    seconds(iso.attractors, *case, side)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--grid", type=int, default=300)
    side = parser.parse_args().grid
    warnings.simplefilter("ignore", iso.IsospikeWarning)
    for name, case in CASES.items():
        seconds(iso.attractors, *case, 4)
        period_map, search = (seconds(function, *case, side) for function in (iso.sweep, iso.attractors))
        print(f"{name}: period map {period_map:.1f} s, attractors {search / period_map:.2f} times that", flush=True)
    small, large = (peak_megabytes(CASES["memristive map"], each) for each in (side, 2 * side))
    print(f"memory: {small:.0f} MB, and {large / small:.2f} times that for four times the starts")


if __name__ == "__main__":
    main()
