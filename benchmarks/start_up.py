"""A warm `simulate --json` against `python -c "import sympy, xarray"`: median wall time, run in turns."""

import argparse
import statistics
import sys

from processes import ISOSPIKE, cost_of


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=["hindmarsh-rose", "chay", "morris-lecar-ring", "rulkov"])
    parser.add_argument("--repeats", type=int, default=7)
    options = parser.parse_args()
    commands = {"import sympy, xarray": [sys.executable, "-c", "import sympy, xarray"]}
    commands |= {model: [*ISOSPIKE, "simulate", model, "--json"] for model in options.models}
    # The first turn fills the caches.
    _, *turns = ([cost_of(each).seconds for each in commands.values()] for _ in range(1 + options.repeats))
    medians = list(map(statistics.median, zip(*turns, strict=True)))
    for name, median in zip(commands, medians, strict=True):
        print(f"{name:22}{median:6.3f} s  {median / medians[0]:.2f}x")


if __name__ == "__main__":
    main()
