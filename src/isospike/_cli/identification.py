"""The command `identify`."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from isospike._cli import parsing
from isospike._cli.options import Delivery, ModelName, Time, Tolerance, Transient, Values, given, option
from isospike._cli.running import run, text_table
from isospike._errors import InputError

if TYPE_CHECKING:
    import xarray as xr

_GROUP, _DATA = "Identification", "Recording"
_COLUMNS = {"guess": "guess", "estimate": "estimate", "standard_error": "standard error", "true_value": "true"}


def identify_command(
    model: ModelName,
    unknown: Annotated[
        list[str],
        option("--unknown", "NAME=GUESS", "A parameter to estimate; GUESS:LOW:HIGH bounds it. Repeatable.", _GROUP),
    ],
    values: Values,
    delivery: Delivery,
    controller: Annotated[
        str | None,
        option("--controller", "FILE", "Your own, hindmarsh-rose-printed or hindmarsh-rose-repaired.", _GROUP),
    ] = None,
    response: Annotated[
        list[str] | None, option("--response", "NAME=VALUE", "The response's start. Repeatable.", _GROUP)
    ] = None,
    latex: Annotated[bool, option("--latex", None, "Print the controller and laws as LaTeX.", _GROUP)] = False,
    data: Annotated[
        Path | None, option("--data", "FILE", "Fit this recording: text, .xlsx, .mat, .nc, .abf, .atf or .nwb.", _DATA)
    ] = None,
    episode: Annotated[int | None, option("--episode", "N", "Of an ABF, ATF or NWB file, from 1.", _DATA)] = None,
    sample: Annotated[float | None, option("--sample", "DT", "The spacing of samples without times.", _DATA)] = None,
    columns: Annotated[
        list[str] | None, option("--columns", "t,-,V", "The columns' names in order, or NAME=HEADING.", _DATA)
    ] = None,
    scale: Annotated[
        list[str] | None, option("--scale", "NAME=FACTOR", "Convert a column to the model's units.", _DATA)
    ] = None,
    delimiter: Annotated[str | None, option("--delimiter", "NAME", "comma, semicolon, tab or space.", _DATA)] = None,
    decimal: Annotated[str | None, option("--decimal", "MARK", "point or comma.", _DATA)] = None,
    sheet: Annotated[str | None, option("--sheet", "NAME", "A workbook's sheet or a .mat variable.", _DATA)] = None,
    transient: Transient = None,
    time: Time = None,
    tolerance: Tolerance = None,
    method: Annotated[str | None, option("--method", "NAME", "auto, dop853 or rosenbrock.", "Run")] = None,
) -> None:
    """Estimate parameters by synchronising to the model's own run, or to a recording."""
    from isospike._identify.identification import identify

    guesses = _guesses(unknown)
    options = values.keywords() | given(
        controller=controller,
        response=parsing.assignments(response, "--response"),
        data=data,
        episode=episode,
        sample=sample,
        columns=_columns(columns),
        scale=parsing.assignments(scale, "--scale"),
        encoding=values.encoding if data else None,
        delimiter=delimiter,
        decimal=decimal,
        sheet=sheet,
        transient=transient,
        time=time,
        tolerance=tolerance,
        method=method,
    )
    # With a recording, --encoding is the recording's.
    loaded = model if data else values.load(model)
    if not data and delivery.picture == "fit":
        raise InputError("--plot fit draws a recording, which --data gives.")
    run(
        "identifying",
        lambda progress: identify(loaded, guesses, progress=progress, **options),
        delivery,
        lambda result: _describe(result, latex),
        pictures=["estimates", "errors", "fit"],
        inputs=[model, data, controller],
    )


def _guesses(items: list[str]) -> dict[str, float | list[float | None]]:
    """NAME=GUESS or NAME=GUESS:LOW:HIGH, where a bound that is empty or inf is none."""
    guesses: dict[str, float | list[float | None]] = {}
    for name, text in parsing.named(parsing.separated(items), "--unknown", "NAME=GUESS or NAME=GUESS:LOW:HIGH"):
        first, *ends = (part.strip() for part in text.split(":"))
        guess = parsing.number(first, f"--unknown {name}")
        bounds = [
            None if end.lower().lstrip("+-") in ("", "inf") else parsing.number(end, f"--unknown {name}")
            for end in ends
        ]
        guesses[name] = [guess, *bounds] if ends else guess
    return guesses


def _columns(items: list[str] | None) -> dict[str, str] | list[str]:
    if any("=" in item for item in items or ()):
        return dict(parsing.named(parsing.names(items), "--columns", "names in order, or NAME=HEADING"))
    return [name for item in items or () for name in item.replace("，", ",").split(",")]


def _describe(result: "xr.Dataset", latex: bool) -> str:
    columns = {"parameter": result["parameter"].values.tolist()}
    columns |= {title: result[name].values.tolist() for name, title in _COLUMNS.items() if name in result}
    if "standard_error" in result:
        columns["standard error"] = [float(f"{error:.2g}") for error in columns["standard error"]]
    if any(result["unit"].values):
        columns["unit"] = result["unit"].values.tolist()
    parts = [
        result.attrs["controller_latex" if latex else "controller"],
        textwrap.fill(result.attrs["guarantee"], 100),
        text_table(columns),
        textwrap.fill(result.attrs["verdict"], 100),
    ]
    return "\n\n".join(parts)
