"""Reading a sweep's store, finished or not. docs/large-sweeps.md describes the format."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from zarr.abc.store import ByteRequest
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import LocalStore

from isospike._errors import InputError, warn
from isospike._sweep.store_layout import Layout, axis_summary, read_layout
from isospike._sweep.store_ledger import Ledger

UNFINISHED = "The sweep is unfinished: a cell with an empty regime is not computed. Run it again to resume."


class _FinishedTiles(LocalStore):
    """A store in which the chunks of every other tile seem absent, whatever is on disk."""

    def __init__(self, folder: Path, layout: Layout, finished: NDArray[np.bool_]) -> None:
        super().__init__(folder, read_only=True)
        self._variables, self._finished = layout.variables, finished

    async def get(
        self, key: str, prototype: BufferPrototype | None = None, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        name, _, chunk = key.partition("/")
        if name not in self._variables or not chunk[:1].isdigit():
            return await super().get(key, prototype, byte_range)
        if not self._finished[tuple(map(int, chunk.split(".")[: self._finished.ndim]))]:
            return None
        if (content := await super().get(key, prototype, byte_range)) is None:
            raise InputError("was moved or removed while its result was still in use.", str(self.root))
        return content


def open_store(path: str | os.PathLike[str]) -> xr.Dataset:
    """The sweep in a store, read from disk as it is used. Cells not yet computed have the regime ""."""
    folder = Path(path).expanduser()
    if (stored := read_layout(folder)) is None:
        raise InputError("is not the store of a sweep.", os.fspath(path))
    layout, attributes = stored
    ledger = Ledger(folder, layout)
    try:
        result = _lazy_dataset(_FinishedTiles(folder.resolve(), layout, ledger.finished), layout)
    except (OSError, ValueError, LookupError, TypeError, RuntimeError):
        raise InputError(
            "is a damaged or barely begun store. Run its sweep again to mend it.", os.fspath(path)
        ) from None
    if ledger.cells < (cells := math.prod(layout.shape)):
        attributes["notes"] = f"{UNFINISHED} So far {ledger.cells:,} of {cells:,} cells are done."
        warn(attributes["notes"])
    result.attrs = {name: value for name, value in attributes.items() if name != "coordinates"}
    return result


def _lazy_dataset(store: Any, layout: Layout) -> xr.Dataset:
    # A unit such as "seconds" is a label here, not an order to convert.
    labels_only: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}
    opened = xr.open_zarr(store, chunks=None, consolidated=True, zarr_format=2, **labels_only)
    if any(axis_summary(opened[name].values) != summary for name, summary in layout.axes.items()):
        raise ValueError("an axis has changed")
    names = [name for name in (*layout.axes, "state") if name in opened.coords]
    coordinates = {name: opened.variables[name].load() for name in names}
    return xr.Dataset({name: opened.variables[name] for name in layout.variables}, coordinates).drop_encoding()
