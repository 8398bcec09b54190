"""A graph's table as rows of text: its cells may be names, which a table of numbers would lose."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from isospike._errors import InputError, located, warn
from isospike._files import tables_dialect
from isospike._files.tables_dialect import COMMENT, DELIMITERS, Dialect, sampled, split
from isospike._files.text import plain_characters

#: The most lines above a table's heading.
MOST_TITLES = 50

_ROLES = {
    "pre": ("pre", "presynaptic", "source", "src", "from", "sender"),
    "post": ("post", "postsynaptic", "target", "dst", "to", "receiver"),
}
_TRUTHS = {"true": 1.0, "false": 0.0}

is_number = lru_cache(maxsize=2**16)(tables_dialect.is_number)


class Row(NamedTuple):
    line: int | None
    #: Without the empty ones at its end, which `width` counts.
    cells: list[str]
    width: int

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    file: str
    rows: list[Row]
    delimiter: str = "\t"
    decimal: str | None = "."
    #: The comment just above the first row, which may name the columns.
    remark: list[str] = field(default_factory=list)

    def error(self, cause: str, row: Row | None = None) -> InputError:
        return InputError(cause, self.file, row and row.line)

    def warn(self, message: str) -> None:
        warn(located(message, self.file, None))

    def left_out(self, footer: Sequence[Row]) -> None:
        if footer:
            self.warn(f"the text from line {footer[0].line} on follows the table, and was left out.")

    def numbers(self, cells: Iterable[str]) -> dict[str, float | None]:
        """The value of each distinct cell, with one decimal mark for all: NaN if it is missing, None if it is text."""
        distinct = dict.fromkeys(cells)
        dialect = Dialect(self.delimiter, self.decimal or self._decimal(distinct))
        return {cell: _TRUTHS.get(cell.lower(), dialect.number(cell)) for cell in distinct}

    def _decimal(self, cells: Collection[str]) -> str:
        if self.delimiter != ";" and not any("," in cell for cell in cells):
            return "."
        marked = [cell for cell in cells if ("." in cell or "," in cell) and is_number(cell)]
        readings = {cell: [Dialect(self.delimiter, mark).number(cell) for mark in ".,"] for cell in marked}
        points, commas = (sum(both[other] is None for both in readings.values()) for other in (1, 0))
        if points or commas:
            return "." if points >= commas else ","
        for cell, (point, comma) in readings.items():
            # Semicolons come from countries in which a point may mark thousands.
            if "," in cell or self.delimiter == ";":
                raise self.error(
                    f"'{cell}' may be {point:g} or {comma:g}. Say which mark is the decimal one, with "
                    'decimal = "point" or decimal = "comma".',
                    next(row for row in self.rows if cell in row.cells),
                )
        return "."


def is_value(cell: str) -> bool:
    """Whether a cell could be an entry of a matrix."""
    return is_number(cell) or cell.lower() in _TRUTHS or tables_dialect.is_missing(cell)


def is_pandas_heading(first: Row, others: Sequence[Row]) -> bool:
    """pandas heads unnamed columns 0, 1, 2, which is no edge where no other node is written as a whole number."""
    is_count = first.cells == list(map(str, range(first.width)))
    return is_count and bool(others) and not any(cell.isdecimal() for row in others for cell in row.cells[:2])


def roles_in(heading: str) -> list[str]:
    """ "pre" and "post" for each word of a heading that means one, as in Source, pre_id or FromNodeId."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", heading)
    return [role for word in words for role, known in _ROLES.items() if word.lower() in known]


def is_role(heading: str) -> bool:
    return any(heading.casefold() in known for known in _ROLES.values())


def listed(names: Sequence[object]) -> str:
    """The subject of a sentence, and its verb: "A and B have"."""
    shown = ", ".join(map(str, names[:5])) + (f" and {len(names) - 5:,} more" if names[5:] else "")
    return f"the node {shown} has" if len(names) == 1 else f"the nodes {shown} have"


def from_lines(file: str, lines: Sequence[str], delimiter: str | None, decimal: str | None) -> Sheet:
    if declared := re.fullmatch(r'"?sep=(.)"?[\s,;]*', lines[0] if lines else "", re.IGNORECASE):
        delimiter, lines = delimiter or declared[1], ["", *lines[1:]]
    # macOS keeps an accent apart from its letter, which would make one name two.
    lines = [line if line.isascii() else plain_characters(unicodedata.normalize("NFC", line)) for line in lines]
    lines = [re.sub(r'\s+#\s[^"]*$', "", line) if "#" in line[1:] else line for line in lines]
    delimiter = delimiter or _delimiter([_unquoted(lines[place]) for place in sampled(lines)])
    # Most lines of a large file need no tidying.
    is_plain = re.compile(rf"[\w.+-]++(?:{re.escape(delimiter)}[\w.+-]++)++").fullmatch
    rows: list[Row] = []
    remark: list[str] = []
    for number, line in enumerate(lines, 1):
        if is_plain(line):
            cells = line.split(delimiter)
            rows.append(Row(number, cells, len(cells)))
        elif comment := COMMENT.match(line):
            words = re.findall(r'[^\s,;|"]+', line[comment.end() :])
            remark = words if words and not rows else remark
        elif cells := split(line, delimiter):
            rows.append(Row(number, cells, len(cells) if delimiter == " " else _unquoted(line).count(delimiter) + 1))
    if not rows:
        raise InputError("there are no edges in this file.", file)
    return Sheet(file, _without_margins(rows), delimiter, decimal, remark)


def _unquoted(line: str) -> str:
    return re.sub(r'"[^"]*"', "x", line) if '"' in line else line


def _delimiter(lines: Sequence[str]) -> str:
    names = {each: _names_in_clean_rows(lines, each) for each in DELIMITERS}
    spaced = len(names.pop(" "))
    best = max(names, key=lambda each: len(names[each]))
    # Spaces divide titles and lines with tabs too, so they have to do far better. But "A B 0,5" has three cells.
    is_decimal = best == "," and spaced >= len(names[best]) and any(" " in name for row in names[best] for name in row)
    return " " if spaced > 2 * len(names[best]) or is_decimal else best


def _names_in_clean_rows(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    """Of each line that divides into numbers, and names in which no other delimiter is left."""
    rows = [line.split(None if delimiter == " " else delimiter) for line in lines]
    names = [[cell.strip() for cell in row if not is_number(cell.strip())] for row in rows if len(row) > 1]
    return [row for row in names if not any(re.search(r"[\t;,|]|^[-+\d.eE]+ +[-+\d.eE ]+$", name) for name in row)]


def _without_margins(rows: list[Row]) -> list[Row]:
    """A table may stand anywhere on its sheet."""
    if all(row.cells[0] and row.width == len(row.cells) for row in rows):
        return rows
    wide = [row for row in rows if any(row.cells[:-1])] or rows
    left = min(next(index for index, cell in enumerate(row.cells) if cell) for row in wide)
    right = max(len(row.cells) for row in rows)
    return [Row(row.line, row.cells[left:] or row.cells[-1:], min(row.width, right) - left) for row in rows]
