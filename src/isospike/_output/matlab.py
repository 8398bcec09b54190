"""Results as MATLAB files: a variable for each of the result's, and the struct `about`."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.io import savemat
from scipy.io.matlab import MatWriteError

from isospike._errors import InputError
from isospike._greek import GREEK_NAMES
from isospike._results import REGIMES

_KEYWORDS = (
    "break case catch classdef continue else elseif end for function global if otherwise parfor persistent "
    "return spmd switch try while"
)


def write(result: xr.Dataset, path: Path) -> None:
    dimensions: dict[str, Any] = {}
    content: dict[str, Any] = {"about": {**result.attrs, "dimensions": dimensions}}
    if "regime" in result and result["regime"].ndim:
        # A cell array of a million strings would take minutes to write and to load.
        regime = result["regime"]
        codes = np.select([regime.values == name for name in REGIMES], list(range(1, len(REGIMES) + 1)))
        result = result.assign(regime=regime.copy(data=codes.astype(np.uint8)))
        content["regime_names"] = np.array(REGIMES, dtype=object)
    # Names that MATLAB takes as they are come first, so that none of them has to give way.
    for name in sorted(map(str, result.variables), key=lambda name: _identifier(name, ()) != name):
        key, values = _identifier(name, content), result[name].values
        content[key] = _native(values)
        dimensions[key] = ", ".join(_identifier(str(each), ()) for each in result[name].dims)
    try:
        savemat(path, content, do_compression=True, long_field_names=True, oned_as="column", appendmat=False)
    except (MatWriteError, OverflowError):
        raise InputError("the result is too large for a .mat file. Write .nc, which MATLAB reads too.") from None


def _native(values: np.ndarray) -> Any:
    if values.dtype.kind in "UOT":
        return values.astype(object) if values.ndim else str(values)
    # MATLAB's arithmetic on integers rounds silently.
    return values.astype(float) if values.dtype.kind == "i" else values


def _identifier(name: str, taken: Collection[str]) -> str:
    """A name that MATLAB accepts: λ becomes lambda, and `end` becomes end_."""
    spelled = re.sub(r"[^A-Za-z0-9_]", lambda letter: _spelled(letter[0]), name)
    spelled = (spelled if spelled[0].isalpha() else f"x{spelled}")[:60]
    while spelled in taken or spelled in _KEYWORDS.split():
        spelled += "_"
    return spelled


def _spelled(letter: str) -> str:
    return GREEK_NAMES.get(letter, f"u{ord(letter):04x}")
