"""A topology in a file: a row for each edge, or a square matrix."""

from pathlib import Path
from typing import Any

import numpy as np

from isospike._errors import located, warn
from isospike._files.tables import DataTable, read_table
from isospike._files.tables_layout import Floats, name_and_unit
from isospike._model.entries import one_of
from isospike._model.topology import Graph, check_limits, flag, from_matrix

_ROLES = {
    "pre": ("pre", "presynaptic", "source", "src", "from", "sender"),
    "post": ("post", "postsynaptic", "target", "dst", "to", "receiver"),
    "weight": ("weight", "weights", "w", "strength"),
}


def read_graph(
    path: Path, size: int | None, *, directed: object = None, layout: object = None, **reading: Any
) -> Graph:
    """`layout` is "edges" or "matrix". An edge runs from its first node to its second, if `directed`."""
    layout = layout and one_of(layout, ("edges", "matrix"), "layout")
    directed = None if directed is None else flag(directed, "directed")
    table = read_table(path, **reading)
    for note in table.notes:
        warn(located(note, table.file, None))
    names = [name_and_unit(heading)[0].casefold() for heading in table.headings]
    roles = {role: names.index(name) for role, known in _ROLES.items() for name in names if name in known}
    named = {"pre", "post"} <= roles.keys()
    if layout == "matrix" or (layout is None and not named and _is_matrix(table)):
        if directed is not None:
            raise table.error("'directed' applies to a list of edges, but this is a matrix.")
        return from_matrix(_matrix(table))
    if not named:
        if len(names) not in (2, 3):
            raise table.error(
                f"a table of {len(table.values)} rows and {len(names)} columns is neither a square matrix "
                "nor a list of edges, whose columns are pre, post and, if wanted, weight."
            )
        roles = dict(zip(_ROLES, range(len(names)), strict=False))
    elif "weight" not in roles:
        others = [index for index, name in enumerate(names) if name and index not in roles.values()]
        if numeric := [index for index in others if index not in table.unreadable]:
            raise table.error(f"is '{table.headings[numeric[0]]}' the weight? Call it weight, or remove it.")
    return _from_edges(table, roles, size, directed, warn_one_way=directed is None and not named)


def _weights(table: DataTable) -> tuple[int, int]:
    """The first row and column of a matrix, after the labels that a spreadsheet or pandas gives it."""
    values = table.values
    rows, columns = values.shape
    counting = [np.arange(first, first + rows) for first in (0, 1)]
    if rows == columns and np.isnan(values[0, 0]) and np.array_equal(values[0, 1:], values[1:, 0]):
        return 1, 1
    if rows == columns + 1 > 4 and any(np.array_equal(values[0], labels[:-1]) for labels in counting):
        return 1, 0
    labelled = 0 in table.unreadable or (
        any(table.headings) and any(np.array_equal(values[:, 0], labels) for labels in counting)
    )
    return 0, int(columns == rows + 1 and labelled and (columns > 3 or 0 in table.unreadable))


def _is_matrix(table: DataTable) -> bool:
    top, left = _weights(table)
    values = table.values[top:, left:]
    if values.shape[0] != values.shape[1]:
        return False
    ends = values[:, :2]
    if len(values) > 3 or left or not np.diag(values).any() or (ends < 0).any() or (ends % 1 != 0).any():
        return True
    raise table.error(
        f'this may be {len(values)} edges or a matrix of {len(values)} nodes. Give layout = "edges" or '
        'layout = "matrix", or head the columns pre, post and weight.'
    )


def _filled(table: DataTable, column: int, top: int = 0) -> Floats:
    values = table.column(column)[top:]
    if not np.isfinite(values).all():
        row = top + int(np.argmin(np.isfinite(values)))
        raise table.error(f"column {column + 1} has no number.", row)
    return values


def _matrix(table: DataTable) -> Floats:
    top, left = _weights(table)
    rows, columns = table.values[top:, left:].shape
    if rows != columns:
        raise table.error(f"a matrix must be square, but this has {rows} rows and {columns} columns.")
    return np.column_stack([_filled(table, left + column, top) for column in range(columns)])


def _from_edges(
    table: DataTable, roles: dict[str, int], size: int | None, directed: bool | None, *, warn_one_way: bool
) -> Graph:
    ends = np.column_stack([_filled(table, roles[role]) for role in ("pre", "post")])
    weights = _filled(table, roles["weight"]) if "weight" in roles else np.ones(len(ends))
    if (wrong := (ends < 0) | (ends % 1 != 0)).any():
        row = int(np.argmax(wrong.any(axis=1)))
        raise table.error(f"nodes are numbered 1, 2, 3, ..., so {ends[wrong][0]:g} is not one.", row)
    first = int(ends.min() > 0)  # A node 0 shows that the file counts from there.
    count = int(ends.max()) + 1 - first
    if size is not None and count > size:
        row = int(np.argmax(ends.max(axis=1)))
        raise table.error(f"there is no node {ends.max():g} in a network of size {size}.", row)
    check_limits(count, len(ends))
    edges: dict[tuple[int, int], float] = {}
    for row, ((pre, post), weight) in enumerate(
        zip((ends - first).astype(int).tolist(), weights.tolist(), strict=True)
    ):
        if (pre, post) in edges and (directed is not False or edges[pre, post] != weight):
            raise table.error(f"the edge from {pre + first} to {post + first} is given twice.", row)
        edges[pre, post] = weight
        if directed is False:
            edges[post, pre] = weight
    check_limits(count, len(edges))
    if warn_one_way and not any(pre != post and (post, pre) in edges for pre, post in edges):
        message = (
            "each edge acts one way, from its first node on its second. Give directed = false to join them "
            "both ways, or directed = true to confirm it."
        )
        warn(located(message, table.file, None))
    return size or count, [(pre, post, weight) for (pre, post), weight in edges.items()]
