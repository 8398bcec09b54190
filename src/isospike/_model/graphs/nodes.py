"""Which node each end in a list of edges means: the one at that place in a count, or the one with that name."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from isospike._files.tables_dialect import is_missing
from isospike._model.graphs.graph import check_limits, labels_of
from isospike._model.graphs.sheet import Row, Sheet, is_number, listed

#: A count of nodes starts at 0 or 1. That its first ten all lack an edge is less likely than that it is no count.
HIGHEST_FIRST_NODE = 10
#: A spreadsheet rounds a longer number, which can make two nodes one.
_LARGEST_EXACT = 1e15


class Nodes(NamedTuple):
    size: int
    places: Mapping[str, int]
    labels: tuple[str, ...]


def number_nodes(
    sheet: Sheet, rows: Sequence[Row], ends: tuple[int, int], declared: Mapping[str, str] | None, size: int | None
) -> Nodes:
    """Named nodes are counted as they first appear, and numbered ones in order."""
    if declared is not None:
        return Nodes(len(declared), {name: at for at, name in enumerate(declared)}, labels_of(declared.values()))
    uses = Counter(row.cells[end] for row in rows for end in ends)

    def row_of(cell: str) -> Row:
        return next(row for row in rows if any(row.cells[end] == cell for end in ends))

    names = [cell for cell in uses if not is_number(cell)]
    if not names:
        whole = {}
        for cell, value in sheet.numbers(uses).items():
            if value is None or value < 0 or not value.is_integer():
                raise sheet.error(f"nodes are numbered 1, 2, 3, ..., or named, so {cell} is not one.", row_of(cell))
            if value >= _LARGEST_EXACT and not cell.isdecimal():
                raise sheet.error(f"the node {cell} has been rounded. Save the column as text.", row_of(cell))
            whole[cell] = int(cell) if cell.isdecimal() else int(value)
        highest = max(whole, key=whole.__getitem__)
        if size and whole[highest] + (0 in whole.values()) > size != len(set(whole.values())):
            raise sheet.error(f"there is no node {highest} in a network of size {size}.", row_of(highest))
        return _numbered(sheet, whole, size)
    if any(all(is_number(row.cells[end]) for row in rows) for end in ends) or 2 * len(names) < len(uses):
        strays = [name for name in names if is_missing(name)] or (
            names if sum(uses[name] for name in names) <= 2 else []
        )
        if strays:
            raise sheet.error(f"'{strays[0]:.40}' is not the number of a node, as the others are.", row_of(strays[0]))
        sheet.warn(f"some nodes are numbers and others, such as '{names[0]:.40}', are not. All are taken as names.")
    check_limits(len(uses))
    spellings: dict[str, str] = {}
    for name in names:
        if (other := spellings.setdefault(name.casefold(), name)) != name:
            sheet.warn(f"'{other}' and '{name}' differ only in case, and are taken as two nodes.")
            break
    return Nodes(len(uses), {name: at for at, name in enumerate(uses)}, tuple(uses))


def _numbered(sheet: Sheet, whole: Mapping[str, int], size: int | None) -> Nodes:
    used = sorted(set(whole.values()))
    first = int(used[0] > 0)  # A node 0 shows that the file counts from there.
    count = used[-1] + 1 - first
    is_count = count <= size if size else used[0] <= HIGHEST_FIRST_NODE and count <= 2 * len(used)
    if not is_count:
        if used[0] <= HIGHEST_FIRST_NODE and not size:
            sheet.warn(
                f"most numbers up to {used[-1]} name no node, so the {len(used)} that do are taken as names. "
                f"Give size = {count} if the others are nodes without edges."
            )
        place = {number: at for at, number in enumerate(used)}
        return Nodes(len(used), {cell: place[number] for cell, number in whole.items()}, labels_of(used))
    if count > len(used) and not size:
        idle = sorted(set(range(first, used[-1])) - set(used))
        sheet.warn(
            f"{listed(idle)} no edge. Give size = {count} to confirm it, or size = {len(used)} for no such node."
        )
    return Nodes(size or count, {cell: number - first for cell, number in whole.items()}, ())
