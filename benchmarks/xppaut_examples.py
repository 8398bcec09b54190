"""Run every example of Debian's xppaut package through xppaut and isospike, and count the agreements.

    python benchmarks/xppaut_examples.py [FILE ...]
    python benchmarks/xppaut_examples.py --start-up LARGE.ode SMALL.ode

An example is compared at the latest time, from its own total down by factors of four, at which xppaut agrees
with itself under a step four times smaller. So a chaotic file is compared while it is still predictable.
"""

import argparse
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import isospike as iso

EXAMPLES = Path("/usr/share/doc/xppaut")
RELATIVE, ABSOLUTE = 1e-3, 1e-6
# These would make a batch run do something other than write the states of one default run.
_SET_OR_ONLY = re.compile(rb"^(set|only) (.*\\.*\n)*.*", re.IGNORECASE | re.MULTILINE)
_PLAIN_RUN = "trans=0,bound=1e30,maxstor=100000,poimap=off,range=0,output=output.dat"
_DONE = re.compile(rb"^ *d(one?)?\s*$|\Z", re.IGNORECASE | re.MULTILINE)


def xppaut(path, options="total=1"):
    """xppaut's first and last rows, or None if it gives none."""
    text = _SET_OR_ONLY.sub(b"", path.read_bytes())
    text = _DONE.sub(f"\n@ {_PLAIN_RUN}\n@ {options}\ndone\n".encode(), text, count=1)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "run.ode").write_bytes(text)
        command = ["xppaut", "run.ode", "-silent"]
        subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=300)
        output = Path(folder, "output.dat")
        return np.loadtxt(output, ndmin=2)[[0, -1]] if output.exists() and output.stat().st_size else None


def error(ours, theirs):
    """As a multiple of the tolerance."""
    return np.max(np.abs(ours - theirs) / np.maximum(ABSOLUTE, RELATIVE * np.abs(theirs)))


def converged(path, model):
    """The length of a run on which xppaut has converged, and its states at both ends."""
    size = len(model.states)
    steps = 20_000 if size <= 30 else 1_000
    for length in model.run.time / 4.0 ** np.arange(8):
        if model.discrete:
            length = min(20, int(length))
            choices = [f"total={length},nout=1"] * 2
        else:
            choices = [
                f"meth=rungekutta,total={length},dt={length / count},nout={count // 10}" for count in (steps, 4 * steps)
            ]
        coarse, fine = (xppaut(path, options) for options in choices)
        if coarse is not None and fine is not None:
            reached = fine[1, 0] - fine[0, 0]
            if reached > 0.99 * length and error(coarse[1, 1 : size + 1], fine[1, 1 : size + 1]) < 0.3:
                return reached, fine[:, 1 : size + 1]
    return None, None


def verdict(path):
    try:
        model = iso.load(path)
    except iso.InputError as refusal:
        if refusal.cause.startswith("not supported: "):
            return "refused by name", re.split(r"[:.] | \(|\.$", refusal.cause)[1]
        return "invalid for xppaut too" if xppaut(path) is None else "WRONGLY REFUSED", refusal.cause
    if model.noise or model._with_seed(1) != model._with_seed(2):
        run = iso.simulate(model)
        start = xppaut(path)[0, 1 : len(model.states) + 1]
        sound = np.isfinite(run.final).all() and error(run.initial.values, start) < 1
        return "random: same start, and runs" if sound else "DIFFERS", ""
    length, rows = converged(path, model)
    if length is None:
        return "NO REFERENCE", "xppaut does not converge"
    run = iso.simulate(model, time=length, tolerance=1e-10)
    ours = np.array([run.initial, run.final])
    for name, turn in model.angles.items():
        column = model.states.index(name)
        ours[:, column] -= turn * np.round((ours[:, column] - rows[:, column]) / turn)
    worst = error(ours, rows)
    detail = f"at t = {length:g} of {model.run.time:g}, the error is {worst:.2g} of the tolerance"
    return "agrees" if worst <= 1 else "DIFFERS", detail


def compare(paths):
    counts, reasons = Counter(), Counter()
    for path in paths:
        kind, detail = verdict(path)
        print(f"{path.name:22} {kind}: {detail}", flush=True)
        counts[kind] += 1
        reasons[detail] += kind == "refused by name"
    print(f"\n{len(paths)} files")
    for name, count in (*counts.most_common(), *((f"  {why}", n) for why, n in reasons.most_common() if n)):
        print(f"{count:4}  {name}")
    return not any(kind.isupper() for kind in counts)


def start_up(large, small):
    """Time the whole command for a very short run: with an empty kernel cache, and then again."""

    def first_and_second(path):
        command = [sys.executable, "-m", "isospike", "simulate", str(path), "--time", "0.01", "--json"]
        with tempfile.TemporaryDirectory() as cache:
            for _ in range(2):
                began = time.perf_counter()
                subprocess.run(command, env={**os.environ, "ISOSPIKE_CACHE": cache}, capture_output=True, check=True)
                yield time.perf_counter() - began

    repeats = [[*first_and_second(large), *first_and_second(small)] for _ in range(3)]
    seconds = [statistics.median(column) for column in zip(*repeats, strict=True)]
    for name, slow, fast in (("first run", *seconds[0::2]), ("cached", *seconds[1::2])):
        print(f"{name}: {slow:.2f} s against {fast:.2f} s, a ratio of {slow / fast:.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--start-up", nargs=2, type=Path, metavar=("LARGE", "SMALL"))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", iso.IsospikeWarning)
    if arguments.start_up:
        start_up(*arguments.start_up)
    elif files := arguments.files or sorted(EXAMPLES.rglob("*.ode")):
        sys.exit(not compare(files))
    else:
        sys.exit(f"There are no examples in {EXAMPLES}. Install Debian's xppaut package, or name some files.")
