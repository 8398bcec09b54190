"""`isospike continue --cycles` beside AUTO-07p: the same points and curves, and the time of the whole command.

    python benchmarks/continuation.py [--repeats 3] [PROBLEM ...]

Needs `auto-07p` and `gfortran`. Times are processor times. Each run of either program compiles its model. AUTO's own
library comes compiled, and so do those of our kernels that serve all models, which a machine compiles once.
AUTO follows the branches that its script names; isospike finds its own, which are often more, and checks them.
The exit status is 1 if a point, a curve or a time misses its target.
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

FILES = Path(__file__).with_name("continuation_auto")
MODELS = Path(__file__).resolve().parents[1] / "tests" / "continuation" / "models"
BYTECODE = Path(tempfile.gettempdir()) / "isospike-benchmark-bytecode"
POINT_TARGET, HOMOCLINIC_TARGET, CURVE_TARGET = 1e-6, 1e-4, 1e-5
#: Times AUTO's, wherever that is over a second.
TIME_TARGET = 1.5

# AUTO's codes for the kinds of point; its folds of equilibria and of cycles are 2 and 5.
TYPES = {1: "branch", 2: "fold", 3: "hopf", 5: "cycle-fold", 6: "branch", 7: "period-doubling", 8: "torus"}


@dataclass(frozen=True)
class Problem:
    arguments: str
    #: Our parameter, as a multiple of AUTO's.
    unit: float = 1.0
    #: AUTO marks no homoclinic point: the last orbit of its branch, of very long period, stands for it.
    ends_homoclinic: bool = False
    most_seconds: float = float("inf")


PROBLEMS = {
    "morris_lecar": Problem("morris-lecar --freeze u --vary u=0.6:1.3", ends_homoclinic=True),
    "hodgkin_huxley": Problem("hodgkin-huxley --vary I=0:200"),
    "hair_bundle": Problem("hair-bundle --vary gamma=0:0.012", unit=1e-3),
    "duffing_t": Problem("duffing_t.toml --vary om=0.5:2"),
    "pp3": Problem("pp3.toml --vary q=0:0.6"),
    "tor": Problem("tor.toml --vary nu=-0.9:-0.4"),
    "chu": Problem("chu.toml --vary alpha=-1:12"),
    "hr3": Problem("hr3.toml --vary I=1:6", most_seconds=20),
}
#: Both programs end these curves at the same two values of the second parameter.
CURVES = {
    "type_one_curve": ("homoclinic curve", "type_one.toml --vary I=-20:120 --vary phi=0.21:0.35"),
    "tor_curve": ("torus curve", "tor.toml --vary nu=-0.61:-0.55 --vary beta=0.46:0.58 --doublings 0"),
}


def timed(command: list[str], folder: Path, **environment: str) -> tuple[float, str]:
    before = os.times()
    done = subprocess.run(command, cwd=folder, env=os.environ | environment, capture_output=True, text=True, check=True)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system, done.stdout


def run_auto(name: str, folder: Path) -> tuple[float, list[list[str]]]:
    model = f"{name.removesuffix('_curve')}.f90"
    rates, start = (FILES / model).read_text(encoding="ascii").split("! start\n")
    frame = (FILES / "frame.f90").read_text(encoding="ascii")
    (folder / model).write_text(frame.format(rates=rates, start=start), encoding="ascii")
    shutil.copy(FILES / f"{name}.auto", folder)
    # Its driver is a script for the Python beside it, not for that of a virtual environment.
    program = Path(str(shutil.which("auto-07p")))
    path = os.pathsep.join([str(program.parent), os.environ["PATH"]])
    seconds, _ = timed([str(program), f"{name}.auto"], folder, PATH=path, OMP_NUM_THREADS="1")
    lines = (line.split() for line in (folder / "b.result").read_text(encoding="ascii").splitlines())
    return seconds, [row for row in lines if row and row[0] != "0"]


def run_ours(arguments: str, cache: Path) -> tuple[float, dict[str, Any]]:
    command = [sys.executable, "-m", "isospike", "continue", *arguments.split(), "--cycles", "--json"]
    # An installed package has its bytecode, whatever this shell is set to.
    bytecode = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(BYTECODE)}
    seconds, output = timed(command, MODELS, **bytecode, ISOSPIKE_CACHE=str(cache), OPENBLAS_NUM_THREADS="1")
    return seconds, json.loads(output)


def compare(name: str, repeats: int, shared_kernels: Path) -> bool:
    problem, times = PROBLEMS[name], []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as temporary:
            auto, rows = run_auto(name, Path(temporary))
            seconds, ours = run_ours(problem.arguments, shutil.copytree(shared_kernels, Path(temporary) / "kernels"))
            times.append((auto, seconds))
    auto, seconds = map(statistics.median, zip(*times, strict=True))
    theirs = [(TYPES[code % 10], row) for row in rows if (code := int(row[2])) > 0 and code % 10 in TYPES]
    theirs += [("homoclinic", rows[-1])] * problem.ends_homoclinic
    print(f"\n{name}: AUTO {auto:.2f} s; isospike {seconds:.2f} s ({seconds / auto:.2f}x).", end="")
    print(f" AUTO marks {len(theirs)} points; isospike {len(ours['points'])}, on {len(ours['branches'])} branches.")
    agree = bool(theirs)
    for kind, row in theirs:
        value = float(row[4]) * problem.unit
        found = (x for point in ours["points"] if point["type"] == kind for x in point["parameters"].values())
        gap, nearest = min(((abs(x / value - 1), x) for x in found), default=(1.0, 0.0))
        print(f"  {kind:16} AUTO {value:<17.10g} isospike {nearest:<17.10g} relative difference {gap:.0e}")
        agree &= gap <= (HOMOCLINIC_TARGET if kind == "homoclinic" else POINT_TARGET)
    return agree and (auto <= 1 or seconds <= TIME_TARGET * auto) and seconds <= problem.most_seconds


def compare_curve(name: str, kernels: Path) -> bool:
    kind, arguments = CURVES[name]
    with tempfile.TemporaryDirectory() as temporary:
        rows = run_auto(name, Path(temporary))[1]
    branches = run_ours(arguments, kernels)[1]["branches"]
    ours = [list(branch[end].values()) for branch in branches if branch["kind"] == kind for end in ("first", "last")]
    # The code -4 marks a stop. The parameters other than the first follow the norm and the states' maxima.
    second = 8 if kind == "homoclinic curve" else 9
    theirs = [(float(row[4]), float(row[second])) for row in rows if int(row[2]) < 0 and int(row[2]) % -10 == -4]
    print(f"\n{name}: the ends of the {kind}")
    agree = len(theirs) == 2
    for value, level in theirs:
        gap, nearest = min(((abs(x - value), x) for x, y in ours if abs(y - level) < 1e-7), default=(1.0, 0.0))
        print(f"  at {level:<13.6g} AUTO {value:<17.10g} isospike {nearest:<17.10g} difference {gap:.0e}")
        agree &= gap <= CURVE_TARGET
    return agree


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("problems", nargs="*", metavar="PROBLEM", help=", ".join([*PROBLEMS, *CURVES]))
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    if unknown := set(options.problems) - {*PROBLEMS, *CURVES}:
        parser.error(f"no such problem: {', '.join(unknown)}")
    if missing := [program for program in ("auto-07p", "gfortran") if not shutil.which(program)]:
        parser.error(f"not installed: {', '.join(missing)}")
    with tempfile.TemporaryDirectory() as temporary:
        kernels = Path(temporary)
        first, again = (run_ours("rossler --vary c=4:4.6", kernels)[0] for _ in range(2))
        print(f"A machine's first diagram also compiles what serves all models: {first - again:.1f} s.")
        results = [
            compare_curve(name, kernels) if name in CURVES else compare(name, options.repeats, kernels)
            for name in options.problems or [*PROBLEMS, *CURVES]
        ]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
