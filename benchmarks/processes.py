"""What a whole process costs. Importing only the standard library keeps the parent out of a child's peak."""

import os
import subprocess
import sys
import time
from typing import NamedTuple

ISOSPIKE = [sys.executable, "-m", "isospike"]


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    printed: str


def cost_of(command, folder=None, **variables):
    began = time.perf_counter()
    environment = os.environ | {"PYTHONWARNINGS": "ignore", **variables}
    with subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True) as process:
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {command}")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(time.perf_counter() - began, peak_bytes / 1e6, printed)
