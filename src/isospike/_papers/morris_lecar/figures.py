"""A Morris-Lecar burster, alone and in a ring. Each figure returns the results that it draws."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

import isospike as iso

FIGURE_7_POINT = {"k1": 0.45091, "k2": 2.0987}


def three_cells(ax: Any, run: Any, name: str, title: str) -> None:
    """One variable of the three cells against one another."""
    iso.plot(run, "pair", variables=[f"{name}_{cell}" for cell in (1, 2, 3)], ax=ax)
    ax.locator_params(nbins=3)
    ax.set_box_aspect(None, zoom=0.78)
    ax.tick_params(axis="z", pad=3)
    ax.set_title(title, y=0.88)


def figure_1(figure: Figure) -> dict[str, Any]:
    burst = iso.dissect("morris-lecar", "u", range=(0.6, 1.3))
    figure.set_size_inches(10, 4.2)
    whole, zoom = figure.subplots(1, 2)
    iso.plot(burst, "diagram", ax=whole, ylim=(-0.5, 0.3))
    iso.plot(burst, "burst", ax=zoom, xlim=(0.903, 0.915), ylim=(-0.33, 0.26))
    zoom.get_legend().remove()
    return {"dissection": burst}


def figure_2(figure: Figure, points: int = 300, **options: Any) -> dict[str, Any]:
    k1, k2, mu = np.linspace(-1, 1.5, points), np.linspace(1.7, 5, points), np.linspace(0.001, 0.01, points)
    figure.set_size_inches(10.4, 8)
    *panels, last = figure.subplots(2, 2).flat
    # A small mu needs a longer transient.
    planes = {"a": ({"k1": k1, "mu": mu}, 4000), "b": ({"k2": k2, "mu": mu}, 4000), "c": ({"k1": k1, "k2": k2}, 2500)}
    results = {}
    for ax, (name, (vary, transient)) in zip(panels, planes.items(), strict=True):
        results[name] = iso.sweep("morris-lecar", vary, transient=transient, time=1500, tolerance=1e-7, **options)
        iso.plot(results[name], ax=ax, max_period=8, title=f"({name})")
    results["d"] = iso.sweep("morris-lecar", {"k1": np.linspace(-1, 1.5, 4 * points)}, measure="intervals", **options)
    iso.plot(results["d"], ax=last, ylim=(5, 42), title="(d)")
    return results


def figure_3(figure: Figure) -> dict[str, Any]:
    figure.set_size_inches(9, 8.6)
    runs = {}
    for (left, right), k1 in zip(figure.subplots(4, 2, width_ratios=[1, 2.2]), [-0.7, -0.5, -0.1, 0.4], strict=True):
        run = runs[f"k1-{k1}"] = iso.simulate("morris-lecar", set={"k1": k1}, time=1000, sample=0.05)
        iso.plot(run, "phase", variables="u,V", ax=left, title=f"$k_1$ = {k1}")
        iso.plot(run, "series", ax=right, xlim=(6000, 6300))
    return runs


def figure_4(figure: Figure, points: int = 501, **options: Any) -> dict[str, Any]:
    measure = "intervals,sync_error,sync_error:u,correlation,transverse"
    line = iso.sweep("morris-lecar-ring", {"D": np.linspace(0, 0.1, points)}, measure=measure, **options)
    kinds = "intervals,sync_error,sync_error:u,triple_correlation,transverse"
    _, spikes, bursts, *_ = iso.plot(line, kinds, ax=figure, ylim=(0, 65))
    spikes.set_ylabel("error in $V$")
    bursts.set_ylabel("error in $u$")
    figure.set_size_inches(7.5, 10.5)
    return {"line": line}


def figure_5(figure: Figure) -> dict[str, Any]:
    figure.set_size_inches(11.5, 9.5)
    grid, runs = figure.add_gridspec(3, 3, height_ratios=[1, 1, 0.65]), {}
    for column, strength in enumerate([0.03, 0.0615, 0.0675]):
        run = iso.simulate("morris-lecar-ring", set={"D": strength}, time=1000, sample=0.05)
        for row, name in enumerate(["V", "u"]):
            three_cells(figure.add_subplot(grid[row, column], projection="3d"), run, name, f"$D$ = {strength}")
        iso.plot(run, "series", ax=figure.add_subplot(grid[2, column]), xlim=(10000, 10200))
        runs[f"D-{strength}"] = run
    return runs


def figure_6(figure: Figure, points: int = 300, **options: Any) -> dict[str, Any]:
    plane = {"k1": np.linspace(-1, 1, points), "k2": np.linspace(1.7, 5, points)}
    run = {"transient": 3000, "time": 400, "tolerance": 1e-5, **options}
    maps = iso.sweep("morris-lecar-ring", {**plane, "D": [0.035, 0.045, 0.055]}, measure="correlation", **run)
    iso.plot(maps, "triple_correlation", ax=figure, clim=(0, 1))
    return {"maps": maps}


def figure_7(figure: Figure) -> dict[str, Any]:
    figure.set_size_inches(11.5, 3.8)
    runs = {}
    for ax, strength in zip(figure.subplots(1, 3, subplot_kw={"projection": "3d"}), [0.035, 0.045, 0.055], strict=True):
        values = {**FIGURE_7_POINT, "D": strength}
        run = iso.simulate(
            "morris-lecar-ring", set=values, measure="correlation", transient=4000, time=1000, sample=0.05
        )
        three_cells(ax, run, "V", f"$D$ = {strength}, $R$ = {run.triple_correlation:.5f}")
        runs[f"D-{strength}"] = run
    return runs
