"""`open_result`: a saved result, or a sweep's store, as the Dataset it was."""

import numbers
import os
from pathlib import Path
from typing import TYPE_CHECKING

from isospike._errors import InputError
from isospike._results import FORMAT_VERSION, KINDS, check_attributes
from isospike._wording import worded

if TYPE_CHECKING:
    import xarray as xr


def open_result(path: str | os.PathLike[str]) -> "xr.Dataset":
    """Read a saved result.

    Parameters
    ----------
    path : str or path
        A .nc file that `save` wrote, or the folder of a sweep's store, finished or not.

    Returns
    -------
    xarray.Dataset
        The result as it was, with its model and settings in `attrs`.

    Examples
    --------
    >>> iso.save(iso.sweep("henon", {"a": [0.5, 1.0, 1.04]}), "periods.nc")
    >>> iso.open_result("periods.nc").period.values.tolist()
    [2, 4, 8]
    """
    result = _read(os.fspath(path), Path(path).expanduser())
    # A result that a command made speaks of flags.
    result.attrs |= {key: worded(str(result.attrs[key])) for key in ("notes", "verdict") if key in result.attrs}
    return result


def _read(name: str, place: Path) -> "xr.Dataset":
    if place.is_dir():
        from isospike._sweep.store import open_store

        return open_store(place)
    if not place.is_file():
        raise InputError("there is no such file or store.", name)

    from isospike._stored.netcdf import read

    try:
        result = read(place)
    except PermissionError:
        raise InputError("cannot be read: permission denied.", name) from None
    except MemoryError:
        raise
    except Exception:  # A damaged header raises errors of every class.
        cause = "is damaged, or is not" if place.suffix.lower() == ".nc" else "is not"
        raise InputError(f"{cause} a NetCDF-4 file. Only a result saved as .nc can be opened.", name) from None
    version = result.attrs.get("format_version")
    if isinstance(version, numbers.Integral) and int(version) > FORMAT_VERSION:
        raise InputError(
            f"has format {version}, from isospike {result.attrs.get('isospike_version')}; this version reads "
            f"formats up to {FORMAT_VERSION}. Upgrade isospike.",
            name,
        )
    if not isinstance(version, numbers.Integral) or result.attrs.get("kind") not in KINDS:
        raise InputError("is a NetCDF file, but not a result of isospike.", name)
    try:
        check_attributes({"settings": "{}", **result.attrs})
    except (ValueError, TypeError):
        raise InputError("is a result of isospike, but its settings are damaged.", name) from None
    result.attrs["format_version"] = int(version)
    return result
