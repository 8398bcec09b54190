"""Tables of numbers as people save them: text in any dialect, Excel workbooks and MATLAB files."""

import os
from dataclasses import replace
from pathlib import Path

from isospike._errors import InputError
from isospike._files.kinds import opening
from isospike._files.tables_layout import DataTable, from_lines
from isospike._files.text import read_text

__all__ = ["DataTable", "read_table"]

_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
_DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}


def read_table(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> DataTable:
    """Each option is worked out from the file, which is refused if that leaves a doubt.

    `sheet` names a workbook's sheet, or the variable of a MATLAB file.
    """
    delimiter, decimal = checked_marks(delimiter, decimal)
    try:
        return replace(_read(Path(path), encoding, delimiter, decimal, sheet), file=str(path))
    except InputError as error:
        raise InputError(error.cause, str(path), error.line) from None


def checked_marks(delimiter: str | None, decimal: str | None) -> tuple[str | None, str | None]:
    """Each option as its one character."""
    if delimiter is not None:
        delimiter = _DELIMITERS.get(str(delimiter).lower(), str(delimiter))
        if len(delimiter) != 1 or delimiter in '0123456789.+-"\r\n':
            raise InputError(
                f"--delimiter must be comma, semicolon, tab, space or a sign such as |, not {delimiter!r}."
            )
    if decimal is not None:
        if str(decimal).lower() not in _DECIMALS:
            raise InputError(f"--decimal must be point or comma, not {decimal!r}.")
        decimal = _DECIMALS[decimal.lower()]
    return delimiter, decimal


def _read(
    path: Path, encoding: str | None, delimiter: str | None, decimal: str | None, sheet: str | int | None
) -> DataTable:
    first = opening(path)
    if first.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or password-protected Excel file. Save it as .xlsx or .csv.")
    if first.startswith(b"PK\x03\x04"):
        from isospike._files.tables_binary import workbook_lines

        lines = workbook_lines(path, sheet, decimal or ".")
        # A CSV file opened with the wrong list separator has each of its lines in one cell.
        return from_lines(lines, "\t" if any("\t" in line for line in lines) else delimiter, decimal)
    if b"MAT-file" in first or (path.suffix.lower() == ".mat" and b"\0" in first):
        from isospike._files.tables_binary import matlab_table

        return matlab_table(path, sheet)
    if sheet is not None and first:
        raise InputError("--sheet applies to .xlsx and .mat files, but this is text.")
    return from_lines(read_text(path, encoding).split("\n"), delimiter, decimal)
