"""Period maps on several threads against one: best wall time, run in turns."""

import argparse
import time
import warnings

from cases import CASES


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=["hindmarsh-rose", "chay"])
    parser.add_argument("--grid", type=int, default=140, help="cells along each axis (default 140)")
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in options.cases:
        CASES[name].sweep(4)  # compiles
        times, results = ([], []), []
        for which in (0, 1) * 3:
            began = time.perf_counter()
            results.append(CASES[name].sweep(options.grid, threads=(1, options.threads)[which]))
            times[which].append(time.perf_counter() - began)
        one, several = map(min, times)
        verdict = "identical" if all(map(results[0].identical, results)) else "DIFFERENT"
        print(
            f"{name}, {options.grid} x {options.grid}: {one:.2f} s on one thread, {several:.2f} s on "
            f"{options.threads}: {one / several:.2f}x, with {verdict} results"
        )


if __name__ == "__main__":
    main()
