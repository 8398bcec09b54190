"""Two electrically coupled Rulkov maps. Each figure returns the results that it draws."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

import isospike as iso

COUPLINGS = [0, 0.1, 0.3, 0.5]


def orbit_diagrams(figure: Figure, sigma: float, alpha: Any, couplings: list[float], **options: Any) -> dict[str, Any]:
    vary = {"alpha": alpha, "D": couplings}
    lines = iso.sweep("rulkov-pair", vary, set={"sigma": sigma}, measure="orbit,lyapunov", time=100_000, **options)
    iso.plot(lines, ax=figure)
    figure.set_size_inches(max(9, 3.2 * len(couplings)), 5.6)
    return {"lines": lines}


def figure_1(figure: Figure) -> dict[str, Any]:
    figure.set_size_inches(9.5, 8.6)
    runs = {}
    for (left, right), alpha in zip(figure.subplots(4, 2, width_ratios=[1, 2.4]), [1.8, 2.712, 2.98, 4.2], strict=True):
        run = runs[f"alpha-{alpha}"] = iso.simulate("rulkov-pair", set={"alpha": alpha, "sigma": -0.2, "D": 0.2})
        iso.plot(run, "phase", variables="y_1,x_1", ax=left, xlim=(-3.1, -1.9), ylim=(-3, 2.1), title=f"$α$ = {alpha}")
        # The chaotic run has no slow cycle, and all its iterates would merge into a block.
        shown = (100_000, 100_400 if alpha > 4 else 110_000)
        iso.plot(run, "series", variables="x_1", ax=right, xlim=shown, ylim=(-3, 2.1))
    return runs


def figure_2(figure: Figure, points: int = 300, **options: Any) -> dict[str, Any]:
    vary: dict[str, Any] = {"sigma": np.linspace(-2, 2, points), "alpha": np.linspace(-6, 6, points), "D": COUPLINGS}
    maps = iso.sweep("rulkov-pair", vary, transient=50_000, time=2000, **options)
    iso.plot(maps, ax=figure, max_period=19)
    figure.set_size_inches(9.5, 8)
    return {"maps": maps}


def figure_3(figure: Figure, points: int = 801, **options: Any) -> dict[str, Any]:
    return orbit_diagrams(figure, 0.7, np.linspace(0, 5, points), [0, 0.1], **options)


def figure_4(figure: Figure, points: int = 801, **options: Any) -> dict[str, Any]:
    return orbit_diagrams(figure, -0.7, np.linspace(-5, 0, points), [0, 0.3], **options)


def figure_5(figure: Figure, points: int = 601, **options: Any) -> dict[str, Any]:
    # A burst lasts thousands of iterates, and the diagram should hold a whole one.
    results = orbit_diagrams(figure, -1, np.linspace(1.5, 5, points), COUPLINGS, keep=1500, **options)
    for ax in figure.axes[: len(COUPLINGS)]:
        ax.lines[0].set_alpha(0.15)
    return results


def figure_6(figure: Figure, points: int = 801, **options: Any) -> dict[str, Any]:
    return orbit_diagrams(figure, 0.5, np.linspace(3, 8, points), [0, 0.1], **options)


def figure_7(figure: Figure) -> dict[str, Any]:
    figure.set_size_inches(9, 5)
    runs = {}
    for ax, (alpha, transient) in zip(figure.subplots(2), [(4.313281, 1_000_000), (4.31335, 0)], strict=True):
        run = runs[f"alpha-{alpha}"] = iso.simulate("rulkov", set={"alpha": alpha, "sigma": 0.5}, transient=transient)
        ax.plot(run.t - transient, run.x, ".", markersize=1.5, markeredgewidth=0)
        ax.set(
            title=f"$α$ = {alpha}",
            xlabel=f"iterates after the first {transient:,}" if transient else "iterate",
            ylabel="$x_1$",
            xlim=(0, 10_000),
        )
    return runs


def figure_8(figure: Figure) -> dict[str, Any]:
    figure.set_size_inches(10, 3.5)
    runs = {}
    for ax, alpha in zip(figure.subplots(1, 3, sharey=True), [6.29, 6.308, 6.338], strict=True):
        run = iso.simulate("rulkov", set={"alpha": alpha, "sigma": 0.5}, transient=10_000, time=5000)
        iso.plot(run, "phase", variables="y,x", ax=ax, title=f"$α$ = {alpha}").label_outer()
        runs[f"alpha-{alpha}"] = run
    return runs


def figure_9(figure: Figure, points: int = 300, **options: Any) -> dict[str, Any]:
    vary: dict[str, Any] = {"sigma": np.linspace(-2, 3, points), "alpha": np.linspace(4, 12, points), "D": [0, 0.1]}
    maps = iso.sweep("rulkov-pair", vary, transient=50_000, time=2000, **options)
    vary = {"sigma": np.linspace(-2, 3, 3 * points), "D": [0, 0.1]}
    cuts = iso.sweep("rulkov-pair", vary, set={"alpha": 8.5}, measure="orbit", **options)
    figure.set_size_inches(10, 7.6)
    above, below = figure.subplots(2, 2, height_ratios=[1.3, 1], sharex=True, sharey="row")
    for ax in iso.plot(maps, ax=above, max_period=19):
        ax.axhline(8.5, color="white", linewidth=1, linestyle="--")
    iso.plot(cuts, ax=below)
    return {"maps": maps, "cuts": cuts}
