"""Tables in Excel workbooks and MATLAB files."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from isospike._errors import InputError, suggestion
from isospike._files.tables_layout import DataTable, Floats

_LARGEST_SPARSE = 25_000_000


@contextmanager
def explaining(kind: str) -> Iterator[None]:
    """These libraries raise errors of every class on a damaged file, and warn of styles that we ignore."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"this is not a readable {kind} ({error!s:.80}). Save it again, or as .csv.") from None


def workbook_lines(path: Path, sheet: str | int | None, decimal: str) -> list[str]:
    """The rows of the chosen sheet, or of the only one with numbers, as lines with tabs."""
    import openpyxl

    with explaining(".xlsx workbook"), path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        pages = {page.title: page for page in book.worksheets}
        shown = [title for title, page in pages.items() if page.sheet_state == "visible"]
        titles = shown if sheet is None else [_chosen(sheet, list(pages), "sheet")]
        texts = {title: _sheet_lines(pages[title], decimal) for title in titles}
    tables = [title for title, lines in texts.items() if sum(map(_is_numeric, lines[:1000])) > 1]
    # A list of named edges may have no numbers at all.
    tables = tables or [title for title, lines in texts.items() if sum("\t" in line for line in lines[:1000]) > 1]
    if len(tables) > 1:
        raise InputError(f"several sheets hold numbers ({', '.join(tables)}). Choose one with --sheet.")
    return texts[(tables or titles)[0]] if titles else []


def _chosen(name: str | int, names: list[str], what: str) -> str:
    for other in (*(each for each in names if each == name), *names):
        if other.casefold() == str(name).casefold():
            return other
    if str(name).isdecimal() and 1 <= int(name) <= len(names):
        return names[int(name) - 1]
    raise InputError(f"there is no {what} '{name}'.{suggestion(str(name), names)}")


def _is_numeric(line: str) -> bool:
    cells = line.replace(";", "\t").replace(",", "\t").split()
    return 2 * sum(cell.lstrip("+-.")[:1].isdigit() for cell in cells) > len(cells) > 1


def _sheet_lines(page: Any, decimal: str) -> list[str]:
    def text(value: object) -> str:
        if isinstance(value, float):
            return repr(value).replace(".", decimal)
        return "" if value is None else " ".join(str(value).replace('"', "").split())

    page.reset_dimensions()  # Some programs write a wrong size, which would cut the table short.
    return ["\t".join(map(text, row)).rstrip("\t") for row in page.iter_rows(values_only=True)]


def matlab_table(path: Path, variable: str | int | None) -> DataTable:
    """Vectors of one length are named columns. A matrix gives columns without names."""
    with explaining("MATLAB file"):
        arrays = dict(_arrays(_variables(path), ""))
    if variable is not None:
        stems = list(dict.fromkeys(name.partition(".")[0] for name in arrays))
        stem = _chosen(variable, [*stems, *arrays], "variable")
        arrays = {name: array for name, array in arrays.items() if f"{name}.".startswith(f"{stem}.")}
    if not arrays:
        raise InputError("there is no vector or matrix of numbers. Save a table as a matrix, or as .csv.")
    rows = max(max(array.shape) for array in arrays.values())
    columns = {name: array if len(array) == rows else array.T for name, array in arrays.items() if rows in array.shape}
    vectors = {name: array for name, array in columns.items() if array.ndim == 1}
    matrices = [array for array in columns.values() if array.ndim == 2]
    owners = {name.rpartition(".")[0] for name in vectors}
    if len(matrices) > 1 or len(owners) > 1:
        raise InputError(f"several variables could be the table ({', '.join(columns)}). Choose one with --sheet.")
    if len(vectors) > 1:
        matrices = []
    elif not vectors and rows <= 3:
        matrices = [arrays[name] for name in columns]  # two edges in three columns are not to be turned
    values = np.column_stack([*vectors.values(), *matrices])
    headings = [name.rpartition(".")[2] for name in vectors] + [""] * (values.shape[1] - len(vectors))
    return DataTable(tuple(headings), values)


def matlab_sparse(path: Path, variable: str | int | None) -> Any:
    """The sparse matrix that is named, or that is the file's only matrix; else None."""
    with explaining("MATLAB file"):
        variables = _variables(path)
    tables = [
        value
        for name, value in variables.items()
        if name == variable or (variable is None and (isinstance(value, Mapping) or getattr(value, "ndim", 0) == 2))
    ]
    tables = [value for value in tables if min(getattr(value, "shape", None) or [2]) > 1]
    return tables[0] if len(tables) == 1 and hasattr(tables[0], "toarray") else None


def _variables(path: Path) -> Mapping[str, Any]:
    import h5py
    from scipy.io import loadmat
    from scipy.sparse import csc_array

    def contents(item: Any) -> Any:
        if "MATLAB_sparse" in item.attrs:
            # Compressed columns. A matrix of zeros has neither data nor rows.
            data, rows = (item[part][()].ravel() if part in item else np.zeros(0, int) for part in ("data", "ir"))
            starts = item["jc"][()].ravel()
            matrix = csc_array((data, rows, starts), shape=(int(item.attrs["MATLAB_sparse"]), len(starts) - 1))
            matrix.check_format()
            return matrix
        if isinstance(item, h5py.Group):
            return {name: contents(item[name]) for name in item if not name.startswith("#")}
        # MATLAB stores by columns, and its text as numbers.
        return None if item.attrs.get("MATLAB_class") == b"char" else item[()].T

    with path.open("rb") as file:
        if not h5py.is_hdf5(path):
            return dict(loadmat(file, simplify_cells=True))
        with h5py.File(file, "r") as store:
            return dict(contents(store))


def _arrays(variables: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Floats]]:
    for name, value in variables.items():
        if hasattr(value, "toarray"):
            if value.shape[0] * value.shape[1] > _LARGEST_SPARSE:
                raise InputError(f"the sparse matrix '{name}' is too large to read. Save it as a list of edges.")
            value = value.toarray()
        if isinstance(value, Mapping):
            yield from _arrays(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and not name.startswith("__"):
            array = np.squeeze(value).astype(float)
            if array.ndim in (1, 2) and array.size > 1:
                yield prefix + name, array
