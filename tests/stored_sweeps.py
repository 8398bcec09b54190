"""One small sweep of many tiles, shared by the tests of the store and of the cluster."""

import json
import time
import warnings
from functools import cache

import numpy as np

import isospike as iso

AXES = {"a": np.linspace(0.1, 1.6, 33), "b": np.linspace(0, 0.3, 23)}
CELLS = 33 * 23
COMMAND = "sweep henon --vary a=0.1:1.6:33 --vary b=0:0.3:23 --transient 200 --measure orbit,lyapunov --keep 4"


def swept(axes=AXES, model="henon", **changes):
    options = {"transient": 200, "time": 300, "measure": "orbit,lyapunov", "keep": 4} | changes
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", iso.IsospikeWarning)
        return iso.sweep(model, axes, **options)


@cache
def in_memory(time=300):
    return swept(time=time)


def recorded_tiles(folder):
    """As any reader of the documented format would list them, a tile that was done twice included twice."""
    ledger = folder / "tiles.jsonl"
    lines = ledger.read_bytes().splitlines() if ledger.exists() else []
    return [tuple(json.loads(line)["tile"]) for line in lines if line.endswith(b'"}')]


def stamps(folder, pattern="*"):
    """Changes whenever a file is written again, even with the same content."""
    files = [path for path in folder.rglob(pattern) if path.is_file()]
    return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in files}


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.002)
