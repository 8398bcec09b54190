"""Results as CSV: a header and rows, and nothing else, so that any program reads them."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from isospike._output.pieces import pieces
from isospike._output.strict_json import dumps
from isospike._output.summaries import PADDED, record, reporter
from isospike._plot.reading import cell_dimensions, has_repeats, kind_of, name_in, varied
from isospike._results import REPEAT, settings_of, states_of

Columns = Mapping[str, Any]


def write(result: xr.Dataset, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        rows = csv.writer(file, lineterminator="\n")
        for index, columns in enumerate(_blocks(result)):
            if index == 0:
                rows.writerow(columns)
            rows.writerows(zip(*map(_cells, columns.values()), strict=True))


def write_settings(result: xr.Dataset, path: Path) -> None:
    made = record(result)
    if kind_of(result) == "sweep":
        # The columns of a trace or a spectrum are only numbered.
        others = (*cell_dimensions(result), "state")
        made |= {str(name): result[name].values for name in result.dims if name in result.coords and name not in others}
    path.write_text(dumps(made, indent=2) + "\n", encoding="utf-8")


def _cells(column: Sequence[Any]) -> list[Any]:
    values = column.tolist() if isinstance(column, np.ndarray) else column
    # "NaN" is the one spelling that Python, R, MATLAB and Julia all read as a number.
    return ["NaN" if value != value else value for value in values]


def _blocks(result: xr.Dataset) -> Iterator[Columns]:
    if module := reporter(result):
        yield module.table(result)
    elif kind_of(result) == "msf":
        yield {name: result[name].values for name in ("coupling", "lyapunov", "lyapunov_error")}
    elif kind_of(result) == "simulation":
        series = result[[name for name, values in result.data_vars.items() if "t" in values.dims]]
        if has_repeats(result) and REPEAT in series.dims:
            for repeat in series[REPEAT].values:
                for columns in map(_run_columns, pieces(series.sel({REPEAT: repeat}), ["t"])):
                    yield {REPEAT: np.full(len(columns["t"]), repeat), **columns}
        else:
            yield from map(_run_columns, pieces(series, ["t"]))
    else:
        cells = cell_dimensions(result)
        yield from map(_sweep_columns, pieces(result.transpose(*cells, ...), cells))


def _run_columns(series: xr.Dataset) -> Columns:
    columns = {"t": series["t"].values}
    for name, values in series.data_vars.items():
        if "node" in values.dims:
            by_node = values.transpose("node", "t").values
            numbers = values["node"].values if "node" in values.coords else range(1, len(by_node) + 1)
            columns |= {f"{name}_{node}": column for node, column in zip(numbers, by_node, strict=True)}
        else:
            columns[str(name)] = values.values
    return columns


def _sweep_columns(result: xr.Dataset) -> Columns:
    regime = result["regime"]
    if "section" in result.data_vars and "state" in result["section"].dims:
        each = {f"section_{state}": result["section"].sel(state=state, drop=True) for state in states_of(result)}
        result = result.drop_vars("section").assign(each)
    columns: dict[str, Any] = {
        name: result[name].broadcast_like(regime).transpose(*regime.dims).values.ravel() for name in varied(result)
    }
    leading, trailing = ("regime", "period", "cycle_time"), ("final", "settled")
    for name in (*leading, *(str(name) for name in result.data_vars if name not in leading + trailing), *trailing):
        if name not in result or (name == "final" and not _ends_matter(result)):
            continue
        values = result[name]
        if values.ndim == regime.ndim:
            columns[name] = values.values.ravel()
            continue
        rows = values.values.reshape(regime.size, values.shape[-1])
        if values.dims[-1] in PADDED:
            columns[name] = [" ".join(map(repr, row[~np.isnan(row)].tolist())) for row in rows]
        else:
            parts = states_of(result) if name == "final" else range(1, rows.shape[1] + 1)
            columns |= {f"{name}_{part}": column for part, column in zip(parts, rows.T, strict=True)}
    return columns


def _ends_matter(result: xr.Dataset) -> bool:
    """In basins and in hysteresis, where a run ends is what tells two attractors apart."""
    starts = {name_in(result, state) for state in states_of(result)} & set(varied(result))
    return bool(starts or settings_of(result).get("inherit"))
