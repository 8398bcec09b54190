"""`isospike continue --cycles` beside AUTO-07p: the same points, and the time of the whole command.

    python benchmarks/continuation.py [--repeats 5] [PROBLEM ...]

Needs `auto-07p` and `gfortran`. Every run of either program starts in an empty folder and compiles what it
needs: for isospike, with an empty kernel cache. The exit status is 1 if a point or a time misses its target.
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

FILES = Path(__file__).with_name("continuation_auto")
BYTECODE = Path(tempfile.gettempdir()) / "isospike-benchmark-bytecode"
POINT_TARGET, HOMOCLINIC_TARGET, TIME_TARGET = 1e-6, 1e-4, 3.0

# AUTO's codes for the kinds of point; its folds of equilibria and of cycles are 2 and 5.
TYPES = {1: "branch", 2: "fold", 3: "hopf", 5: "cycle-fold", 6: "branch", 7: "period-doubling", 8: "torus"}


@dataclass(frozen=True)
class Problem:
    arguments: str
    #: Our parameter, as a multiple of AUTO's.
    unit: float = 1.0
    #: AUTO marks no homoclinic point: the last orbit of its branch, of very long period, stands for it.
    ends_homoclinic: bool = False


PROBLEMS = {
    "morris_lecar": Problem("morris-lecar --freeze u --vary u=0.6:1.3", ends_homoclinic=True),
    "hodgkin_huxley": Problem("hodgkin-huxley --vary I=0:200"),
    "hair_bundle": Problem("hair-bundle --vary gamma=0:0.012", unit=1e-3),
}


def timed(command: list[str], folder: Path, **environment: str) -> tuple[float, str]:
    start = time.perf_counter()
    done = subprocess.run(command, cwd=folder, env=os.environ | environment, capture_output=True, text=True, check=True)
    return time.perf_counter() - start, done.stdout


def run_auto(name: str, problem: Problem, folder: Path) -> tuple[float, list[tuple[str, float]]]:
    for suffix in (".f90", ".auto"):
        shutil.copy(FILES / f"{name}{suffix}", folder)
    # Its driver is a script for the Python beside it, not for that of a virtual environment.
    program = Path(str(shutil.which("auto-07p")))
    path = os.pathsep.join([str(program.parent), os.environ["PATH"]])
    seconds, _ = timed([str(program), f"{name}.auto"], folder, PATH=path, OMP_NUM_THREADS="1")
    lines = (line.split() for line in (folder / "b.result").read_text(encoding="ascii").splitlines())
    rows = [(int(row[2]), float(row[4]) * problem.unit) for row in lines if row and row[0] != "0"]
    points = [(TYPES[code % 10], value) for code, value in rows if code > 0 and code % 10 in TYPES]
    return seconds, points + [("homoclinic", rows[-1][1])] * problem.ends_homoclinic


def run_ours(problem: Problem, folder: Path) -> tuple[float, list[tuple[str, float]]]:
    command = [sys.executable, "-m", "isospike", "continue", *problem.arguments.split(), "--cycles", "--json"]
    # An installed package has its bytecode, whatever this shell is set to.
    bytecode = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(BYTECODE)}
    seconds, output = timed(
        command, folder, **bytecode, ISOSPIKE_CACHE=str(folder / "kernels"), OPENBLAS_NUM_THREADS="1"
    )
    return seconds, [(point["type"], *point["parameters"].values()) for point in json.loads(output)["points"]]


def compare(name: str, repeats: int) -> bool:
    problem, times = PROBLEMS[name], []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            (auto, theirs), (cold, ours) = run_auto(name, problem, folder), run_ours(problem, folder)
            times.append((auto, cold, run_ours(problem, folder)[0]))
    auto, cold, warm = map(statistics.median, zip(*times, strict=True))
    print(f"\n{name}: AUTO {auto:.2f} s; isospike {cold:.2f} s ({cold / auto:.2f}x), with kernels cached", end="")
    print(f" {warm:.2f} s ({warm / auto:.2f}x). AUTO marks {len(theirs)} points, isospike {len(ours)}.")
    agree = bool(theirs)
    for kind, value in theirs:
        gap, nearest = min(((abs(x / value - 1), x) for other, x in ours if other == kind), default=(1.0, 0.0))
        print(f"  {kind:16} AUTO {value:<17.10g} isospike {nearest:<17.10g} relative difference {gap:.0e}")
        agree &= gap <= (HOMOCLINIC_TARGET if kind == "homoclinic" else POINT_TARGET)
    return agree and cold <= TIME_TARGET * auto


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("problems", nargs="*", metavar="PROBLEM", help=", ".join(PROBLEMS))
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    if unknown := set(options.problems) - set(PROBLEMS):
        parser.error(f"no such problem: {', '.join(unknown)}")
    if missing := [program for program in ("auto-07p", "gfortran") if not shutil.which(program)]:
        parser.error(f"not installed: {', '.join(missing)}")
    with tempfile.TemporaryDirectory() as temporary:
        run_ours(PROBLEMS["morris_lecar"], Path(temporary))
    results = [compare(name, options.repeats) for name in options.problems or PROBLEMS]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
