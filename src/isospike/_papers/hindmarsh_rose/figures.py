"""The five-variable Hindmarsh-Rose neuron. Each figure returns the results that it draws."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

import isospike as iso


def on_the_line(rates: Any) -> dict[str, Any]:
    """The line across the period map, from (I, r) = (3, 0.027) to (3.75, 0.002)."""
    return {"r": rates, "I": 3 + 30 * (0.027 - rates)}


def identified(controller: str, time: float = 1000) -> Any:
    """The paper's experiment, with its controller as "printed" or "repaired"."""
    guesses = {"a": 1.2, "b": 4, "c": 1.5, "d": 6.2, "r": 0.003}
    controller = f"hindmarsh-rose-{controller}"
    return iso.identify("hindmarsh-rose", guesses, set={"r": 0.027}, controller=controller, time=time)


def both_controllers(figure: Figure, kind: str, ylim: tuple[float, float]) -> dict[str, Any]:
    figure.set_size_inches(10, 3.6)
    results = {name: identified(name) for name in ("repaired", "printed")}
    for ax, (name, result) in zip(figure.subplots(1, 2, width_ratios=[3, 2]), results.items(), strict=True):
        iso.plot(result, kind, ax=ax, ylim=ylim)
        ax.set_title(name, loc="left")
    return results


def figure_1(figure: Figure, points: int = 1401, **options: Any) -> dict[str, Any]:
    vary = {"I": np.linspace(1, 4.5, points)}
    line = iso.sweep("hindmarsh-rose", vary, measure="intervals", transient=4000, time=4000, **options)
    iso.plot(line, ax=figure).set(yscale="log", ylim=(5, 300))
    figure.set_size_inches(8, 4.4)
    return {"line": line}


def figure_2(figure: Figure, points: int = 300, **options: Any) -> dict[str, Any]:
    vary = {"I": np.linspace(2.85, 3.85, points), "r": np.linspace(0.002, 0.027, points)}
    plane = iso.sweep("hindmarsh-rose", vary, transient=6000, time=3000, tolerance=1e-7, **options)
    ax, line = iso.plot(plane, ax=figure, max_period=19), on_the_line(np.array([0.027, 0.002]))
    ax.plot(line["I"], line["r"], color="white", linewidth=2.6)
    ax.plot(line["I"], line["r"], color="black", linewidth=1.2)
    figure.set_size_inches(7.2, 5.4)
    return {"map": plane}


def figure_3(figure: Figure, points: int = 1001, **options: Any) -> dict[str, Any]:
    vary, times = (on_the_line(np.linspace(0.002, 0.027, points)), {"transient": 6000, "time": 12000, **options})
    line = iso.sweep("hindmarsh-rose", vary, along=True, measure="intervals,lyapunov", **times)
    iso.plot(line, ax=figure, ylim=(5, 160))
    figure.set_size_inches(8, 6)
    return {"line": line}


def figure_4(figure: Figure) -> dict[str, Any]:
    return both_controllers(figure, "estimates", (-0.6, 6.3))


def figure_5(figure: Figure) -> dict[str, Any]:
    return both_controllers(figure, "errors", (-1, 1))
