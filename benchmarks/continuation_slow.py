"""Diagrams that take too long for the tests, against AUTO-07p's values and against runs.

    python benchmarks/continuation_slow.py [NAME ...]

Two need ../shared/ode. The exit status is 1 if any check fails.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

import isospike as iso

MODELS = Path(__file__).resolve().parents[1] / "tests" / "continuation" / "models"
PUBLISHED = Path(__file__).resolve().parents[2] / "shared" / "ode"

Checks = Iterator[tuple[str, bool]]


def has(diagram: xr.Dataset, kind: str, *values: str) -> Checks:
    """Each value to its last digit."""
    places = diagram.point_parameters.values[diagram.point_type.values == kind, 0]
    for value in values:
        gap = np.abs(places - float(value)).min(initial=np.inf)
        yield f"{kind} at {value}, within {gap:.0e}", gap <= 10.0 ** -len(value.partition(".")[2])


def has_stable_cycle(diagram: xr.Dataset, value: float) -> bool:
    p = diagram.parameters.values[:, 0]
    branch = diagram.on_branch.values
    is_stable = diagram.stable.values & np.isfinite(diagram.cycle_time.values)
    return bool(
        (((p[1:] - value) * (p[:-1] - value) <= 0) & is_stable[1:] & is_stable[:-1] & (np.diff(branch) == 0)).any()
    )


def hindmarsh_rose() -> Checks:
    diagram = iso.continuation(MODELS / "hr3.toml", {"I": (1, 6)}, cycles=True)
    yield from has(diagram, "hopf", "1.35867", "5.39353")
    yield from has(diagram, "period-doubling", "3.49425", "5.33601")
    yield "stable bursts", all(has_stable_cycle(diagram, value) for value in (1.5, 1.8, 2.3, 2.7))


def forced_fitzhugh_nagumo() -> Checks:
    diagram = iso.continuation(MODELS / "frc.toml", {"om": (1, 100)}, cycles=True)
    # The second is confirmed by shooting; AUTO's figure for it was 29.7896.
    yield from has(diagram, "cycle-fold", "25.5295", "29.7899", "45.1997", "47.4905")


def ion_concentrations() -> Checks:
    path = PUBLISHED / "modeldb142630_One_full_cell_with_dyn_ion_conc.ode"
    diagram = iso.continuation(path, {"kbath": (4, 20)}, cycles=True)
    yield from has(diagram, "torus", "8.7813")
    yield "stable spiking up to 20", all(has_stable_cycle(diagram, value) for value in (9, 12, 16, 19.99))


def pinsky_rinzel() -> Checks:
    path = PUBLISHED / "modeldb189088_booth_bose.ode"
    diagram = iso.continuation(path, {"Isom0": (-2, 25)}, cycles=True, within={"Cad": (0, np.inf)})
    yield "no negative calcium", bool(diagram.minimum.sel(state="Cad").min() > -1e-3)
    for value in (-1.5, 0):
        is_named = (
            "unexplained" in diagram.dims
            and ((diagram.unexplained_from <= value) & (value <= diagram.unexplained_to)).any()
        )
        is_followed = has_stable_cycle(diagram, value)
        yield f"the cycle at {value} is {'followed' if is_followed else 'named'}", is_followed or bool(is_named)


def main() -> int:
    cases = (hindmarsh_rose, forced_fitzhugh_nagumo, ion_concentrations, pinsky_rinzel)
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(case.__name__ for case in cases))
    names = parser.parse_args().names
    warnings.simplefilter("ignore", iso.IsospikeWarning)
    all_hold = True
    for case in (case for case in cases if not names or case.__name__ in names):
        began = time.process_time()
        checks = list(case())
        print(f"{case.__name__}: {time.process_time() - began:.1f} s")
        for text, holds in checks:
            print(f"  {'ok    ' if holds else 'FAILED'} {text}", flush=True)
            all_hold &= holds
    return 0 if all_hold else 1


if __name__ == "__main__":
    sys.exit(main())
