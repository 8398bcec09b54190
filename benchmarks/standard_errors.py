"""The standard errors of `identify` match the scatter of its estimates over many draws of the noise.

    python benchmarks/standard_errors.py [SEEDS]

For each recording from SciPy it prints the root mean square of (estimate - true value)/(standard error),
which should be near 1, the share of estimates within two standard errors, and the worst relative error.
"""

import sys
from pathlib import Path

import numpy as np

import isospike as iso

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from recordings import CONDUCTANCES, LORENZ, hodgkin_huxley, lorenz, noisy

UNEVEN = np.sort(np.random.default_rng(0).uniform(0, 40, 1500))
CASES = {
    "Hodgkin-Huxley V, 1% noise": ("hodgkin-huxley", hodgkin_huxley, CONDUCTANCES, np.arange(0, 150, 0.05), 0.01),
    "Lorenz x, 1% noise": ("lorenz", lorenz, LORENZ, np.arange(0, 40, 0.01), 0.01),
    "Lorenz x, 5% noise, uneven": ("lorenz", lorenz, LORENZ, UNEVEN, 0.05),
}
ACCEPTED = (0.6, 1.5)


def calibration(model, states, true, times, share, seeds):
    guesses = {name: value * factor for (name, value), factor in zip(true.items(), (1.3, 0.7, 1.3), strict=True)}
    values, clean = np.array(list(true.values())), states()(times)[0]
    results = [
        iso.identify(model, guesses, data=(times, noisy(clean, share, seed)), columns=["t", iso.load(model).states[0]])
        for seed in range(seeds)
    ]
    misses = np.array([result.estimate.values - values for result in results])
    scores = misses / [result.standard_error.values for result in results]
    converged = sum(bool(result.converged) for result in results)
    return np.sqrt(np.mean(scores**2)), np.mean(abs(scores) < 2), abs(misses / values).max(), converged


def main(seeds):
    print(f"{'':30} ratio  within 2  worst error  converged of {seeds}")
    ratios = []
    for title, case in CASES.items():
        ratio, covered, worst, converged = calibration(*case, seeds)
        print(f"{title:30} {ratio:5.2f} {covered:9.0%} {worst:12.2%} {converged:10}", flush=True)
        ratios.append(ratio)
    return 0 if all(ACCEPTED[0] < ratio < ACCEPTED[1] for ratio in ratios) else 1


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 40))
