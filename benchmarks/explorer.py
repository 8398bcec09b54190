"""Seconds until the explorer shows a Hindmarsh-Rose map, with a warm cache, in headless Chromium.

Run: python benchmarks/explorer.py
"""

import statistics
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from chromium import Explorer, launched, named

REPEATS = 5


def one_visit(browser):
    began = time.perf_counter()
    command = [sys.executable, "-m", "isospike", "explore", "hindmarsh-rose", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            address = server.stdout.readline().strip()
            seconds = {"command to address": time.perf_counter() - began}
            explorer = Explorer(browser, address)
            page = explorer.page
            explorer.wait_for_map()
            shown = page.evaluate("performance.now()")
            loaded = page.evaluate("performance.getEntriesByType('navigation')[0].loadEventEnd")
            seconds["address entered to first map"] = shown / 1000
            seconds["page loaded to first map"] = (shown - loaded) / 1000

            # The server computes the first map as it starts. A zoom has no such head start.
            explorer.drag((2.85, 0.003), (3.85, 0.026))
            began = time.perf_counter()
            page.wait_for_function(f"{named('cells')}.data.x[0] > 2")
            seconds["zoom to its first map"] = time.perf_counter() - began
            page.close()
            return seconds
        finally:
            server.kill()


def main():
    times = defaultdict(list)
    with launched() as browser:
        one_visit(browser)  # warms the kernel cache
        for _ in range(REPEATS):
            for stage, seconds in one_visit(browser).items():
                times[stage].append(seconds)
    for stage, seconds in times.items():
        print(f"{stage:30} median {statistics.median(seconds):.2f} s ({min(seconds):.2f} to {max(seconds):.2f})")


if __name__ == "__main__":
    main()
