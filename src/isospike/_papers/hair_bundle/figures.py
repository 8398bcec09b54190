"""An auditory hair bundle regulated by a memristor. Each figure returns the results that it draws."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

import isospike as iso

EXAMPLES = [0, 0.005, 0.00882, 0.00945, 0.01063, 0.0112, 0.0114, 0.0116]
GAMMAS = [0, 0.001, 0.005, 0.01]
PLANE = {"S": (0.4, 1.6), "D": (45, 125)}


def figure_2(figure: Figure) -> dict[str, Any]:
    figure.set_size_inches(11, 5.6)
    runs = {}
    for ax, letter, gamma in zip(
        figure.subplots(2, 4, sharex=True, sharey=True).flat, "abcdefgh", EXAMPLES, strict=True
    ):
        run = runs[letter] = iso.simulate("hair-bundle", set={"gamma": gamma}, time=2000, sample=0.04)
        iso.plot(run, "phase", variables="Xa,X", ax=ax, title=f"({letter}) $γ$ = {gamma}")
        ax.set(xlim=(-113, -93), ylim=(-46, -12))
        ax.label_outer()
    return runs


def figure_3(figure: Figure, points: int = 641, **options: Any) -> dict[str, Any]:
    branches = iso.continuation("hair-bundle", {"gamma": (0, 0.013)}, cycles=True, doublings=0)
    vary = {"gamma": np.linspace(0.0085, 0.0117, points)}
    # The ripples between bursts grow very small, and need a tight tolerance.
    run = {"time": 20_000, "tolerance": 1e-10, **options}
    line = iso.sweep("hair-bundle", vary, measure="maxima,spectrum", keep=600, **run)
    figure.set_size_inches(7.5, 9.5)
    top, middle, bottom = figure.subplots(3, height_ratios=[1.3, 1.2, 1])
    # Points crowd on the unstable parts, so only those beside a stable part are marked.
    bordering = " ".join(branches.label.values[branches.stable]).split()
    iso.plot(branches.isel(point=branches.point.isin(bordering)), ax=top)
    iso.plot(line, "maxima", ax=middle, ylim=(-16.5, -13.8))
    iso.plot(line, "spectrum", ax=bottom, ylim=(-0.035, 0.01))
    for ax, letter in zip((top, middle, bottom), "abc", strict=True):
        ax.set_title(f"({letter})", loc="left")
    return {"branches": branches, "line": line}


def figure_4(figure: Figure, points: int = 300, **options: Any) -> dict[str, Any]:
    vary = {name: np.linspace(*span, points) for name, span in PLANE.items()}
    maps = iso.sweep("hair-bundle", {**vary, "gamma": GAMMAS}, transient=5000, time=3000, **options)
    results = {"maps": maps}
    for ax, gamma in zip(iso.plot(maps, ax=figure, max_period=1), GAMMAS, strict=True):
        curves = results[f"curves-{gamma}"] = iso.continuation("hair-bundle", PLANE, set={"gamma": gamma})
        iso.plot(curves, ax=ax).get_legend().remove()
        ax.plot(0.95, 70, "*", color="white", markeredgecolor="black", markersize=10)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.set_size_inches(9.5, 8)
    return results


def figure_5(figure: Figure) -> dict[str, Any]:
    figure.set_size_inches(10, 4.2)
    whole, zoom = figure.subplots(1, 2)
    results = {}
    for index, gamma in enumerate(GAMMAS):
        curves = results[f"curves-{gamma}"] = iso.continuation("hair-bundle", PLANE, set={"gamma": gamma})
        for order, number in enumerate(curves.branch[curves.kind == "hopf curve"]):
            places = curves.parameters[curves.on_branch == number].values.T
            whole.plot(*places, color=f"C{index}", label=None if order else f"$γ$ = {gamma}")
            zoom.plot(*places, color=f"C{index}")
    zoom.plot(0.86, 93, "k+", markersize=9, label="the paper's point of contact")
    for ax, limits in ((whole, PLANE), (zoom, {"S": (0.7, 1), "D": (80, 105)})):
        ax.set(xlim=limits["S"], ylim=limits["D"], xlabel="$S$", ylabel="$D$ (nm)")
        ax.legend(loc="upper left")
    return results
