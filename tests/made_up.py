"""Results made by hand, so that tests of pictures and files know exactly what should be in them."""

import numpy as np
import xarray as xr

from isospike import Model
from isospike._results import provenance

MODEL = Model({"x": "y", "y": "-a*x - b*y"}, parameters={"a": 1, "b": 0}, name="Made up ω")
SETTINGS = {"tolerance": 1e-8, "spike": {"variable": "x", "threshold": 0.5}, "discrete": False}


def sweep(axes, cells, *, along=False, measure=("period",), **measures):
    """`cells` holds a period or a regime's name for each cell. A measure may be (dimension, values)."""
    cells = np.array(cells, dtype=object)
    periodic = np.vectorize(lambda cell: not isinstance(cell, str))(cells)
    period = np.where(periodic, cells, 0).astype(int)
    dims = ("step",) if along else tuple(axes)
    variables = {
        "regime": (dims, np.where(periodic, "periodic", cells).astype(str)),
        "period": (dims, period),
        "cycle_time": (dims, np.where(periodic, 1.5 * period, np.nan)),
        "settled": (dims, periodic),
        "final": ((*dims, "state"), np.zeros((*cells.shape, 2))),
    }
    for name, values in measures.items():
        extra, values = (values[:1], values[1]) if isinstance(values, tuple) else ((), values)
        variables[name] = ((*dims, *extra), np.array(values, float))
    coords = {name: ("step" if along else name, np.array(values, float)) for name, values in axes.items()}
    settings = {**SETTINGS, "axes": list(axes), "along": along, "inherit": False, "measure": list(measure)}
    return xr.Dataset(variables, {**coords, "state": ["x", "y"]}, provenance("sweep", MODEL, settings))


def mixed_plane():
    """Every regime, lists of different lengths, NaN, a unit that xarray would decode, a Greek name."""
    cells = [["rest", 1, 2], [30, "chaotic", "diverged"]]
    nan = np.nan
    intervals = [[[nan, nan], [1.5, nan], [1, 2]], [[0.1, 1 / 3], [4, 5], [nan, nan]]]
    exponents = np.array([[-1, 0, 0], [0, 0.25, nan]])
    plane = sweep(
        {"a": [1, 2], "λ": [10, 20, 30]},
        cells,
        measure=["intervals", "spectrum"],
        intervals=("interval", intervals),
        lyapunov=exponents,
        spectrum=("exponent", np.stack([exponents, exponents - 1], axis=-1)),
    )
    plane["a"].attrs["units"] = "seconds"
    return plane


def _run(times, series, states, spikes, **more):
    variables = {
        **series,
        "initial": ("state", np.arange(len(states), dtype=float)),
        "final": ("state", np.ones(len(states))),
        "regime": "periodic",
        "period": 1,
        "cycle_time": 2 * np.pi,
        "settled": True,
        "spike_times": ("spike", spikes),
        **more,
    }
    return xr.Dataset(variables, {"t": times, "state": states}, provenance("simulation", MODEL, SETTINGS))


def run(cycles=4, **more):
    """x = sin t, y = cos t and z = sin 2t."""
    t = np.linspace(0, 2 * np.pi * cycles, 64 * cycles + 1)
    series = {"x": ("t", np.sin(t)), "y": ("t", np.cos(t)), "z": ("t", np.sin(2 * t))}
    return _run(t, series, list(series), np.pi / 6 + 2 * np.pi * np.arange(cycles), **more)


def network_run(nodes, together=False):
    """Cell i is the wave sin(t - i/10), counting from 0; stored cell by cell, or `together`."""
    t, lags = np.linspace(0, 8 * np.pi, 257), np.arange(nodes) / 10
    waves = {"x": np.sin(t[:, None] - lags), "y": np.cos(t[:, None] - lags)}
    apart = {f"{name}_{i + 1}": ("t", wave[:, i]) for name, wave in waves.items() for i in range(nodes)}
    series = {name: (("t", "node"), wave) for name, wave in waves.items()} if together else apart
    trains = np.pi / 6 + lags[:, None] + 2 * np.pi * np.arange(4)
    trains[trains > t[-1]] = np.nan
    return _run(t, series, list(apart), trains[0], spike_trains=(("node", "train_spike"), trains))


def stability():
    """The exponent (k - 1)(k - 4), negative between 1 and 4."""
    k = np.linspace(0, 6, 25)
    variables = {
        "lyapunov": ("coupling", (k - 1) * (k - 4)),
        "lyapunov_error": ("coupling", np.full(25, 0.1)),
        "stable": (("interval", "end"), [[1.0, 4.0]]),
        "predicted": (("predicted_interval", "end"), np.empty((0, 2))),
    }
    return xr.Dataset(variables, {"coupling": k}, provenance("msf", MODEL, SETTINGS))
