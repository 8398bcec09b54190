"""`isospike continue --cycles` on each published XPPAUT file, in one of its main parameters.

    python benchmarks/continuation_published.py [--no-cycles] [PART_OF_A_NAME ...]

The files are read from ../shared/ode. A file counts if the command gives a branch within 30 s of processor time,
compiling the model included. The exit status is 1 if fewer than 38 of all the files do.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "ode"
MOST_SECONDS, FEWEST_FILES = 30, 38

RANGES = {
    "Model_booth_bose": "ip0=-1:3",
    "pinrin_simpletau3": "ip10=-1:3",
    "Fig5A_right": "jgk=1e-5:3e-4",
    "threeroads": "gkatp=100:800",
    "Lab5": "ip=0:10",
    "hh_simplified": "amplitude=0:200",
    "if_dimensionless.": "I1=0:2",
    "if_dimensionless_step": "I_end=0:2",
    "114424": "gnmda=0:0.02",
    "114451": "vtest_1=-80:60",
    "118014": "K=1:8",
    "125529": "Drive1=0:1.5",
    "125733": "Cab=20:500",
    "127355": "ipulse=0:50",
    "fixed_Ko_and_Nai": "Ko=2:40",
    "dyn_ion_conc": "kbath=4:20",
    "ball-and-stick": "Ipulse=-10:100",
    "isopotential": "Ipulse=-20:100",
    "152292": "I=0.5:2",
    "187213": "vle=2500:5000",
    "189088": "Isom0=-2:25",
    "206365": "I=0:5",
    "single_cells": "imax=1:10",
    "235377_waves": "imax=1:10",
    "fig3a": "vs0=-90:-20",
    "fig3b": "gc=0.1:0.5",
    "247704": "gtc_T=0:4",
    "257608": "Drive1=0:1.5",
    "259786_3p": "pd_i=0:1",
    "259786_4p": "pd_e=0:1",
    "HR_Hopf_2D": "I=-2:12",
    "260730_ML": "I=0:120",
    "58172": "vtest=-100:60",
    "58199": "v1=0:15",
    "2pop.": "i0=-1:2",
    "2pope": "w1_2=0:0.2",
    "76879": "ie0=-3:5",
    "TypeIISoma": "i=0:20",
    "TypeISoma": "i=0:3",
    "84606": "ip0=-1:3",
    "trb2simple": "i=0:10",
    "2017_inapk": "i=0:300",
    "2017_ml": "i=0:150",
}


def timed(arguments: list[str]) -> tuple[float, subprocess.CompletedProcess[str]]:
    """A command of ours, and its processor time as it counts that itself, which works on every system."""
    script = (
        "import sys, time; from isospike._cli import main; status = main(); "
        "print(time.process_time(), file=sys.stderr); sys.exit(status)"
    )
    command = [sys.executable, "-c", script, *arguments, "--json", "--quiet"]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, capture_output=True, encoding="utf-8", env=environment, check=False)
    return float(done.stderr.split()[-1]), done


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="PART_OF_A_NAME")
    parser.add_argument("--no-cycles", action="store_true")
    parser.add_argument("--notes", action="store_true", help="print each diagram's notes")
    options = parser.parse_args()
    if not FOLDER.is_dir():
        parser.error("../shared/ode is absent")
    timed(["continue", "lorenz", "--vary", "rho=20:30", "--cycles"])  # compiles what serves all models
    chosen = [key for key in RANGES if any(name in key for name in options.names or [""])]
    good = 0
    for key in chosen:
        (path,) = FOLDER.glob(f"*{key}*ode")
        seconds, done = timed(["continue", str(path), "--vary", RANGES[key], *["--cycles"] * (not options.no_cycles)])
        result = json.loads(done.stdout or "{}")
        kinds = [branch["kind"] for branch in result.get("branches", [])]
        good += bool(kinds) and seconds <= MOST_SECONDS
        counts = f"{kinds.count('equilibrium')} branches of equilibria, {kinds.count('cycle')} of cycles"
        outcome = f"{counts}, {len(result['points'])} points" if result else done.stderr.splitlines()[-2]
        print(f"{path.stem[-42:]:42} {RANGES[key]:17} {seconds:5.1f} s  {outcome}", flush=True)
        for note in result.get("notes", []) if options.notes else ():
            print(f"    {note}")
    print(f"{good} of {len(chosen)} files give a diagram within {MOST_SECONDS} s.")
    return int(not options.names and good < FEWEST_FILES)


if __name__ == "__main__":
    sys.exit(main())
