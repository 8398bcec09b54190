"""Period and exponent maps beside other tools: one thread each, CPU time, ratios with agreement."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", NUMBA_NUM_THREADS="1")

import numpy as np
from cases import CASES

# The first may have to compile the solver for stiff cells.
REPEATS = 2


@dataclass(frozen=True)
class Peer:
    measures: tuple[str, ...]
    module: str = "numpy"
    program: str | None = None
    #: A slow peer gets about this many cells, spread evenly over the grid.
    sample: int | None = None


PEERS = {
    "c": Peer(("period", "lyapunov"), program="gcc"),
    "heyoka": Peer(("period",), "heyoka"),
    "numba": Peer(("period",), "numba, scipy", sample=36),
    "scipy": Peer(("period",), "scipy", sample=4),
    "xppaut": Peer(("period",), program="xppaut", sample=4),
    "pynamicalsys": Peer(("lyapunov",), "pynamicalsys", sample=16),
}


def why_missing(peer, python):
    if peer.program and not shutil.which(peer.program):
        return f"{peer.program} is not on the PATH"
    if subprocess.run([python, "-c", f"import {peer.module}"], capture_output=True).returncode:
        return f"{python} cannot import {peer.module}; see --python"
    return None


def run_peer(name, job, python):
    """CPU seconds for a cell, and each cell's output."""
    command = [python, Path(__file__).with_name("peers") / "serve.py", name]
    served = subprocess.run(command, input=json.dumps(job), stdout=subprocess.PIPE, text=True, check=True)
    answer = json.loads(served.stdout.splitlines()[-1])
    return answer["seconds"] / len(job["cells"]), answer["outputs"]


def run_ours(case, size, **options):
    """CPU seconds for a cell in the whole call of `sweep`, at best, and the result."""
    times = []
    for _ in range(REPEATS):
        began = time.process_time()
        result = case.sweep(size, threads=1, **options)
        times.append(time.process_time() - began)
    return min(times) / size**2, result


def spread(size, count):
    """The numbers of about `count` cells, at the centres of equal blocks of the grid."""
    side = size if count is None else min(size, round(count**0.5))
    lines = ((np.arange(side) + 0.5) * size / side).astype(int)
    return (lines[:, None] * size + lines).ravel()


def list_differences(case, cells, ours, regimes, theirs, python):
    """A longer, tighter run of scalar C shows which side had not settled."""
    job = case.job(cells)
    job |= {"transient": 20 * job["transient"], "time": 2 * job["time"], "tolerance": 1e-10}
    settled = case.read(run_peer("c", job, python)[1])
    for cell, *verdicts in zip(cells, ours, regimes, theirs, settled, strict=True):
        place = " ".join(f"{name}={value:.10g}" for name, value in zip(case.ranges, cell, strict=True))
        print("      {}: ours {:.4g} ({}), peer {:.4g}, C after 20x the transient {:.4g}".format(place, *verdicts))


def compare(name, peers, options):
    case, size = CASES[name], options.grid
    case.sweep(4, threads=1)  # compiles
    cost, result = run_ours(case, size)
    line = f"{name}, {size} x {size}: isospike {1e3 * cost:.3f} ms a cell"
    full_cost = None
    if case.measure == "period":
        full_cost = run_ours(case, size, early_stop=False)[0]
        line += f"; {1e3 * full_cost:.3f} ms without early stopping, which gains {full_cost / cost:.2f}x"
    print(line, flush=True)
    for peer in (peer for peer in peers if case.measure in PEERS[peer].measures):
        chosen = spread(size, PEERS[peer].sample)
        cells, ours = case.cells(size)[chosen], result[case.measure].values.ravel()[chosen]
        their_cost, outputs = run_peer(peer, case.job(cells), options.python)
        theirs = case.read(outputs)
        counted, differs = case.compare(ours, theirs)
        line = f"  {peer:13}{1e3 * their_cost:9.3f} ms  {their_cost / cost:8.1f}x"
        line += f"  (vector gain {their_cost / full_cost:6.1f}x)" if full_cost else ""
        if counted.any():
            line += f"  agree on {1 - differs.sum() / counted.sum():.1%} of {counted.sum()}"
        else:
            line += "  no"
        print(f"{line} {'periodic' if full_cost else 'finite'} cells in {len(cells)}", flush=True)
        if options.differences and differs.any():
            regimes = result.regime.values.ravel()[chosen]
            list_differences(case, *(each[differs] for each in (cells, ours, regimes, theirs)), options.python)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    parser.add_argument("--grid", type=int, default=24, help="cells along each axis (default 24)")
    parser.add_argument("--python", default=sys.executable, help="the interpreter that has the peers")
    parser.add_argument("--differences", action="store_true", help="list the cells on which a peer differs")
    options = parser.parse_args()
    if not shutil.which(options.python):
        parser.error(f"there is no interpreter '{options.python}'")
    warnings.simplefilter("ignore")
    peers = []
    for name in options.peers:
        if reason := why_missing(PEERS[name], options.python):
            print(f"Skipping {name}: {reason}.")
        else:
            peers.append(name)
    for name in options.cases:
        compare(name, peers, options)


if __name__ == "__main__":
    main()
