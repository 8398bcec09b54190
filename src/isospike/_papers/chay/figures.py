"""Two Chay neurons with electrical and chemical synapses. Each figure returns the results that it draws."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

import isospike as iso

HSYN = r"$H_\mathrm{syn}$"


def self_coupled() -> iso.Model:
    """From identical starts the two cells never part, so the pair is one cell with a synapse on itself."""
    cell, pair = iso.load("chay"), iso.load("chay-pair")
    synapse = " + Hsyn*(Vsyn - V)/(1 + exp(-sigma*(V - theta)))"
    equations = {**cell.equations, "V": cell.equations["V"] + synapse}
    return iso.Model(equations, pair.parameters, cell.initial, cell.definitions, spike={"threshold": -30})


def period_maps(figure: Figure, plane: dict[str, Any], **options: Any) -> dict[str, Any]:
    vary = {**plane, "Hsyn": [1, 2, 3]}
    maps = iso.sweep(self_coupled(), vary, transient=60, time=60, tolerance=1e-7, **options)
    iso.plot(maps, ax=figure, max_period=16)
    return {"maps": maps}


def pair_runs(figure: Figure, name: str, symbol: str, values: list[float]) -> dict[str, Any]:
    figure.set_size_inches(9, 2.5 * len(values))
    rows, runs = figure.subplots(len(values), 2, width_ratios=[1, 2.6]), {}
    for (left, right), value in zip(rows, values, strict=True):
        run = iso.simulate("chay-pair", set={name: value}, transient=100, time=30, sample=0.002)
        iso.plot(run, "pair", ax=left, title=f"{symbol} = {value}")
        iso.plot(run, "series", ax=right, xlim=(100, 130))
        runs[f"{name}-{value}"] = run
    return runs


def figure_1(figure: Figure, points: int = 1200, **options: Any) -> dict[str, Any]:
    figure.set_size_inches(10, 3.8)
    lines = {}
    for ax, name, span in zip(figure.subplots(1, 2), ["whole", "zoom"], [(0, 4), (1.3, 2.7)], strict=True):
        vary = {"Hsyn": np.linspace(*span, points)}
        lines[name] = iso.sweep(self_coupled(), vary, measure="intervals", transient=600, time=100, **options)
        iso.plot(lines[name], ax=ax, ylim=(0, 4.5))
    return lines


def figure_2(figure: Figure) -> dict[str, Any]:
    figure.set_size_inches(9, 8.6)
    runs = {}
    for (left, right), strength in zip(figure.subplots(4, 2, width_ratios=[1, 2.4]), [1, 2, 3, 2.8], strict=True):
        run = iso.simulate(self_coupled(), set={"Hsyn": strength}, transient=100, time=30, sample=0.002)
        iso.plot(run, "phase", variables="C,V", ax=left, title=f"{HSYN} = {strength}")
        iso.plot(run, "series", ax=right, xlim=(100, 130))
        runs[f"Hsyn-{strength}"] = run
    return runs


def figure_3(figure: Figure, points: int = 300, **options: Any) -> dict[str, Any]:
    plane = {"k1": np.linspace(-0.2, 0.3, points), "gKV": np.linspace(1500, 1900, points)}
    return period_maps(figure, plane, **options)


def figure_4(figure: Figure, points: int = 300, **options: Any) -> dict[str, Any]:
    plane = {"lambda_n": np.linspace(215, 250, points), "alpha": np.linspace(-2, 3, points)}
    return period_maps(figure, plane, **options)


def figure_5(figure: Figure, points: int = 401, **options: Any) -> dict[str, Any]:
    vary = {"Hsyn": np.linspace(0, 8, points)}
    line = iso.sweep("chay-pair", vary, set={"D": 2}, measure="similarity,transverse", **options)
    iso.plot(line, ax=figure)
    return {"line": line}


def figure_6(figure: Figure) -> dict[str, Any]:
    return pair_runs(figure, "Hsyn", HSYN, [1, 6, 6.1])


def figure_7(figure: Figure, points: int = 401, **options: Any) -> dict[str, Any]:
    vary = {"D": np.linspace(0, 6, points)}
    line = iso.sweep("chay-pair", vary, set={"Hsyn": 1}, measure="similarity,transverse", **options)
    iso.plot(line, ax=figure)
    return {"line": line}


def figure_8(figure: Figure) -> dict[str, Any]:
    return pair_runs(figure, "D", "$D$", [1, 4])
