"""A recording's file, whose kind is told from its content."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from isospike._errors import InputError
from isospike._files.kinds import opening
from isospike._files.recordings import abf, atf
from isospike._files.tables import DataTable, checked_marks, read_table
from isospike._files.tables_binary import explaining
from isospike._files.tables_dialect import is_column_of_decimal_commas
from isospike._files.text import read_text

_HDF5 = b"\x89HDF\r\n\x1a\n"
#: Workbooks and MATLAB files, which only `read_table` can explain.
_NOT_TEXT = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"MATLAB")


def read_file(
    path: str | os.PathLike[str], *, episode: int | None = None, named: bool, untimed: bool, **options: Any
) -> DataTable:
    """An `Episode` of an amplifier's file, or else a table. `options` are those of `read_table`.

    `named` says that the user has named the columns, and `untimed` that none of them holds the time.
    """
    try:
        return replace(_read(Path(path), episode, named, untimed, options), file=os.fspath(path))
    except InputError as error:
        raise InputError(error.cause, os.fspath(path), error.line) from None


def _read(path: Path, episode: int | None, named: bool, untimed: bool, options: dict[str, Any]) -> DataTable:
    first = opening(path)
    if first.startswith((*abf.SIGNATURES, _HDF5)) and path.suffix.lower() != ".mat":
        if given := [name for name, value in options.items() if value is not None]:
            raise InputError(f"--{given[0]} applies only to a table, and this is a binary file.")
        return _binary(path, episode, first.startswith(_HDF5))
    suspect = untimed or episode is not None or b"ATF" in first.replace(b"\0", b"") or path.suffix.lower() == ".atf"
    if suspect and first and not first.startswith(_NOT_TEXT) and path.suffix.lower() != ".mat":
        lines = read_text(path, options.get("encoding")).split("\n")
        delimiter, decimal = checked_marks(options.get("delimiter"), options.get("decimal"))
        if (top := atf.heading_line(lines)) is not None:
            return atf.read(lines, top, episode, named, delimiter, decimal)
        if untimed and delimiter is None and is_column_of_decimal_commas(lines, decimal):
            options = options | {"delimiter": "tab"}
    table = read_table(path, **options)
    if episode is not None:
        raise InputError(
            "--episode applies to ABF, ATF and NWB files, and this is a table without ATF's first line or its title "
            "'Time (s)'. Of a table, --columns chooses a column."
        )
    return table


def _binary(path: Path, episode: int | None, is_hdf5: bool) -> DataTable:
    if not is_hdf5:
        with explaining("ABF file"):
            return abf.read(path, episode)
    from isospike._files.recordings import nwb

    with explaining("NWB file"):
        return nwb.read(path, episode)
