"""The public function `identify`."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from isospike._errors import InputError, finite
from isospike._identify.adaptation import Experiment
from isospike._identify.controller_file import read_controller
from isospike._identify.estimation import from_recording
from isospike._identify.outcome import as_dataset
from isospike._identify.problem import posed
from isospike._identify.recording import read_recording
from isospike._model.entries import as_table, one_of, run_setting
from isospike._model.loading import load
from isospike._model.model import Model
from isospike._results import Progress


def identify(
    model: Model | str | os.PathLike[str],
    unknown: Mapping[str, float],
    *,
    data: Any = None,
    controller: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    set: Mapping[str, float] | None = None,
    init: Mapping[str, float] | None = None,
    preset: str | None = None,
    response: Mapping[str, float] | None = None,
    transient: float | None = None,
    time: float | None = None,
    tolerance: float = 1e-8,
    method: str = "auto",
    columns: str | Sequence[str | None] | Mapping[str, str | int] | None = None,
    scale: Mapping[str, float] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Estimate the parameters in `unknown`, from the guesses that it gives, by synchronising to a drive.

    >>> found = identify("lorenz", {"rho": 20, "beta": 2})
    >>> bool(found.converged), found.estimate.round(3).values.tolist()
    (True, [28.0, 2.667])

    Without `data`, the drive is the model with its own values. A controller and update laws are derived from
    a quadratic Lyapunov function, unless `controller` gives them: a TOML file, its tables as a dict,
    "hindmarsh-rose-printed" or "hindmarsh-rose-repaired". `response` sets the response's start. The drive
    runs alone for `transient` (default 0), and both for `time`.

    With `data`, the drive is a recording of one or more states: a file, a dict of arrays, a DataFrame or a
    simulation. The synchronised model is fitted to it by least squares, hidden starting states included.
    `transient` and `time` select a part of it. `columns` names its columns in order ("t,-,V") or by heading
    ({"V": "Channel 1"}), and `scale` converts them to the model's units ({"t": 1000}). `encoding`,
    `delimiter`, `decimal` and `sheet` settle what the file leaves in doubt.

    Check `converged` before using `estimate`, which is NaN where `identifiable` is False; attrs["verdict"]
    gives the reason. A response that blows up is a result too, with the time in `diverged_at`.
    """
    chosen = load(model)
    chosen = chosen._with_preset(preset)
    chosen = chosen.with_values(set, init)
    problem = posed(chosen, unknown)
    tolerance = run_setting("tolerance", tolerance)
    method = one_of(method, ("auto", "dop853", "rosenbrock"), "method of identification")
    transient = run_setting("transient", 0.0 if transient is None else transient)
    time = None if time is None else run_setting("time", time)
    report = progress or (lambda fraction: None)
    reading = {"encoding": encoding, "delimiter": delimiter, "decimal": decimal, "sheet": sheet}
    settings: dict[str, object] = {"tolerance": tolerance, "method": method}
    if data is None:
        _refuse({"columns": columns, "scale": scale, **reading}, "applies only to a recording, given with --data")
        starts = {
            state: finite(value, f"the response's '{name}'")
            for name, value in as_table(response, "response").items()
            for state in chosen._resolve(name, "state")
        }
        given = None if controller is None else read_controller(controller, problem)
        outcome = Experiment(problem, given, starts, transient, tolerance, method).outcome(time, report)
    else:
        _refuse(
            {"controller": controller, "response": response},
            "needs every state of the drive at all times, so it does not apply to a recording",
        )
        recording = read_recording(data, problem, columns, scale, reading)
        outcome = from_recording(problem, recording, transient, time, tolerance, method, report)
        settings |= {
            "data": os.fspath(data) if isinstance(data, str | os.PathLike) else "arrays",
            "scale": {name: float(factor) for name, factor in (scale or {}).items()},
        }
    report(1.0)
    return as_dataset(chosen, problem, outcome, settings)


def _refuse(options: Mapping[str, object], why: str) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"'{name}' {why}.")
