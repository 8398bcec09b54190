"""Results as NetCDF-4, the format that `open_result` reads back without loss."""

from pathlib import Path
from typing import Any

import xarray as xr


def write(result: xr.Dataset, path: Path) -> None:
    stored = result.drop_encoding()
    encoding: dict[Any, dict[str, Any]] = {}
    for name, values in stored.data_vars.items():
        if values.size > 1000:
            # As characters, a million regimes compress to almost nothing; as strings they cannot be.
            encoding[name] = {"zlib": True, "complevel": 1, **({"dtype": "S1"} if values.dtype.kind in "UOT" else {})}
    stored.to_netcdf(path, engine="h5netcdf", encoding=encoding)


def read(path: Path) -> xr.Dataset:
    # A unit such as "seconds" is a label here, not an order to convert.
    result = xr.load_dataset(path, engine="h5netcdf", decode_times=False, decode_timedelta=False)
    texts = {name: values.astype(str) for name, values in result.data_vars.items() if values.dtype == object}
    return result.assign(texts).drop_encoding()
