"""A result a piece at a time, so that a store need not fit in memory."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr

_VALUES_AT_A_TIME = 200_000


def pieces(result: "xr.Dataset", dimensions: Sequence[str]) -> Iterator["xr.Dataset"]:
    """Parts of bounded size, in the order in which nested loops over `dimensions` would reach them."""
    size = sum(values.size for values in result.data_vars.values())
    if size <= _VALUES_AT_A_TIME or not dimensions:
        yield result
        return
    length = result.sizes[dimensions[0]]
    step = max(1, length * _VALUES_AT_A_TIME // size)
    for start in range(0, length, step):
        piece = result.isel({dimensions[0]: slice(start, start + step)})
        yield from pieces(piece, dimensions[1:]) if step == 1 else [piece]
