"""Pictures as PNG, PDF and SVG, with what made them in the file's metadata."""

from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from isospike._output.strict_json import dumps
from isospike._output.summaries import record
from isospike._plot import plot
from isospike._plot.style import DPI, journal_style
from isospike._version import __version__


def write(
    result: xr.Dataset, path: Path, size: tuple[float, float] | None = None, dpi: float = DPI, **options: Any
) -> None:
    figure = Figure(figsize=size)
    plot(result, ax=figure, **options)
    if size:
        figure.set_size_inches(size)
    options.pop("over", None)
    description = dumps({**record(result), "picture": options})
    maker = f"isospike {__version__}"
    # Without a date, the same result gives the same file.
    metadata: dict[str, dict[str, str | None]] = {
        ".png": {"Software": maker, "Description": description},
        ".pdf": {"Creator": maker, "Subject": description, "CreationDate": None},
        ".svg": {"Creator": maker, "Description": description, "Date": None},
    }
    with journal_style():
        figure.savefig(path, dpi=dpi, metadata=metadata[path.suffix.lower()])
