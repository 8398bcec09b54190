"""Equilibria as a LaTeX table that needs no package."""

import math
from pathlib import Path
from typing import Any

import xarray as xr

from isospike._model.latex import name_in_latex
from isospike._output.strict_json import dumps
from isospike._output.summaries import record
from isospike._results import settings_of, states_of
from isospike._state_space.equilibria.report import entries, spectrum, stability_of

_DIGITS = 5


def write(result: xr.Dataset, path: Path) -> None:
    names = states_of(result)
    values = "Multipliers" if settings_of(result)["discrete"] else "Eigenvalues"
    header = ["", *(f"${name_in_latex(name)}$" for name in names), values, "Type"]
    rows = [row for entry in entries(result) for row in _rows(entry)]
    lines = [
        f"% {dumps(record(result))}",
        rf"\begin{{tabular}}{{l{'r' * len(names)}ll}}",
        r"\hline",
        " & ".join(header) + r" \\",
        r"\hline",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\hline",
        r"\end{tabular}",
    ]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")


def _rows(entry: dict[str, Any]) -> list[list[str]]:
    label = f"$E_{{{entry['label'][1:]}}}$"
    if entry["type"] == "line":
        return [
            [label, *map(_span, part["from"].values(), part["to"].values()), "", f"line, {stability_of(part)}"]
            for part in entry["stretches"]
        ]
    values = ", ".join(f"${each}$" for each in spectrum(entry["eigenvalues"], _number, r"{} \pm {}\,i"))
    return [[label, *(f"${_number(value)}$" for value in entry["state"].values()), values, entry["type"]]]


def _span(first: float, last: float) -> str:
    return " to ".join(dict.fromkeys(f"${_number(end)}$" for end in (first, last)))


def _number(value: float) -> str:
    if math.isinf(value):
        return r"\infty" if value > 0 else r"-\infty"
    digits, _, power = f"{value + 0.0:.{_DIGITS}g}".partition("e")
    return rf"{digits} \times 10^{{{int(power)}}}" if power else digits
