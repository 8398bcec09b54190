"""Finds the heading and the numbers among a table's lines."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from isospike._errors import InputError
from isospike._files.tables_dialect import COMMENT, DELIMITERS, Dialect, detect, is_missing, is_number, sampled, split

Floats: TypeAlias = NDArray[np.float64]

_BLOCK = 2000
_UNIT = (
    r"(?:[mµμunpk]?(?:s|sec|V|A|S|M|F)(?:/\w+|/\w+\^?\(?\d\)?)?"
    r"|(?:milli)?(?:seconds?|volts?)|min|a\.?u\.?|毫?[秒伏])"
)
_NO_NUMBERS = "there are no rows of numbers in columns. If there should be, give --delimiter."
# "Na" is sodium.
_NO_VALUE = re.compile(r"NA|(?i:[+-]?(nan|inf(inity)?)|#?n/a|null|none|missing|#.*[!?])")
_BRACKETED = r"[(\[{<](.*)[)\]}>]"
_WITH_UNIT = re.compile(rf"(.+?)\s*{_BRACKETED}|(.+?)(?:\s+in\s+|\s*[/,_\s]\s*)({_UNIT})", re.IGNORECASE)
_ONLY_UNIT = re.compile(rf"{_BRACKETED}|{_UNIT}|-*|1|none|dimensionless", re.IGNORECASE)


@dataclass(frozen=True)
class DataTable:
    """Columns of numbers, with NaN for an empty cell. A column without a heading is called ""."""

    headings: tuple[str, ...]
    values: Floats
    #: The line of each row, counted from 1, if the table came from lines.
    lines: NDArray[np.int64] | None = None
    #: For a column, the line and text of its first cell that is not a number. It matters only if used.
    unreadable: Mapping[int, tuple[int, str]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    file: str | None = None

    def column(self, index: int) -> Floats:
        if index in self.unreadable:
            line, cell = self.unreadable[index]
            hint = " The other rows use another decimal mark." if is_number(cell) else ""
            raise InputError(f"'{cell:.40}' in column {index + 1} is not a number.{hint}", self.file, line)
        return self.values[:, index]

    def error(self, cause: str, row: int | None = None) -> InputError:
        if row is not None and self.lines is None:
            return InputError(f"in row {row + 1}: {cause}", self.file)
        return InputError(cause, self.file, None if row is None or self.lines is None else int(self.lines[row]))


def name_and_unit(heading: str) -> tuple[str, str]:
    """ "V (mV)", "V [mV]", "V/mV" and "V_mV" are all ("V", "mV")."""
    if match := _WITH_UNIT.fullmatch(heading):
        return (match[1] or match[3]).strip(" _"), (match[2] or match[4] or "").strip()
    return heading, ""


def from_lines(lines: Sequence[str], delimiter: str | None, decimal: str | None) -> DataTable:
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0] if lines else "", re.IGNORECASE):
        delimiter, lines = delimiter or declared[1], ["", *lines[1:]]
    sample = sampled(lines)
    layout = _Layout(lines, sample, detect(lines, sample, delimiter, decimal))
    start, stop = layout.extent()
    headings = layout.headings(start)
    notes = []
    if not headings and layout.is_pandas_heading(start, stop):
        notes.append(f"line {start + 1} only counts the columns, as pandas heads them, and was left out.")
        start += 1
    width = max(layout.width, len(headings))
    blocks = [layout.block(first, min(first + _BLOCK, stop), width, headings) for first in range(start, stop, _BLOCK)]
    values = np.concatenate([block[0] for block in blocks])
    headings += [""] * (width - len(headings))
    kept = [
        index
        for index in range(width)
        if headings[index] or index in layout.unreadable or not np.isnan(values[:, index]).all()
    ]
    closing = [place + 1 for place in range(stop, len(lines)) if layout.cells(place)]
    if closing:
        notes.append(f"the text from line {closing[0]} on follows the table, and was left out.")
    return DataTable(
        tuple(headings[index] for index in kept),
        values if len(kept) == width else values[:, kept],
        np.concatenate([block[1] for block in blocks]),
        {new: layout.unreadable[old] for new, old in enumerate(kept) if old in layout.unreadable},
        tuple(notes),
    )


class _Layout:
    """The shape that most rows have, and the rest of the file read in the light of it."""

    def __init__(self, lines: Sequence[str], sample: Sequence[int], dialect: Dialect) -> None:
        self.lines, self.dialect = lines, dialect
        self.unreadable: dict[int, tuple[int, str]] = {}
        rows = [self.cells(place) for place in sample]
        rows = [row for row in rows if sum(map(is_number, row)) > 1] or [
            row for row in rows if any(map(is_number, row))
        ]
        if not rows:
            raise InputError(_NO_NUMBERS)
        widths = Counter(map(len, rows))
        self.width = max(widths, key=lambda width: (widths[width], width))
        counts = Counter(index for row in rows for index, cell in enumerate(row) if is_number(cell))
        self.numeric = sorted(index for index, count in counts.items() if 2 * count >= max(counts.values()))

    def cells(self, place: int) -> list[str]:
        line = self.lines[place]
        return [] if COMMENT.match(line) else split(line, self.dialect.delimiter)

    def _is_data(self, place: int) -> bool:
        """A row of data opens with a number. "Rate, 1000", a lone year and "20 kHz, cell 3" are titles."""
        row = self.cells(place)
        first, *others = (row[index] if index < len(row) else "" for index in self.numeric)
        if is_missing(first):
            return any(map(is_number, others)) and all(is_number(cell) or is_missing(cell) for cell in others)
        if not is_number(first):
            return False
        if not any(others):
            return not others or self.lines[place].count(self.dialect.delimiter) >= self.width - 1 > 0
        return len(row) == self.width or all(is_number(cell) or is_missing(cell) for cell in others)

    def extent(self) -> tuple[int, int]:
        """Where the rows of data start and stop."""
        places = range(len(self.lines))
        start = next((place for place in places if self._is_data(place)), None)
        if start is None:
            raise InputError(_NO_NUMBERS)
        return self._true_start(start), 1 + next(place for place in reversed(places) if self._is_data(place))

    def _true_start(self, start: int) -> int:
        # In a single column, nothing but its spelling tells a first value such as n/a from a heading.
        while self.width == 1 and start and _NO_VALUE.fullmatch("".join(self.cells(start - 1))):
            start -= 1
        if self.headings(start):
            return start
        # Under a heading, a row whose first cell is spoilt is data, and has to be reported.
        if start and len(self.cells(start - 1)) == self.width and self.headings(start - 1):
            return start - 1
        # A few numbers among the titles, as in an Axon text file, are followed by the heading.
        rows = [place for place in range(start, min(start + 100, len(self.lines))) if self._is_data(place)]
        return next((place for place in rows[1:3] if not self._is_data(place - 1) and self.headings(place)), start)

    def is_pandas_heading(self, start: int, stop: int) -> bool:
        """Whether the first row is 0, 1, 2, ..., and neither written nor placed as a sample would be."""
        if self.cells(start) != list(map(str, range(self.width))):
            return False
        rows = [row for place in range(start + 1, min(stop, start + _BLOCK)) if (row := self.cells(place))]
        if len(rows) < 2 or any(cell.lstrip("-").isdecimal() for row in rows for cell in row):
            return False
        firsts = [value for row in rows if (value := self.dialect.number(row[0])) is not None]
        if len(firsts) < len(rows):
            return False
        # A time does not start twice, and a trace does not leap from 0 by more than any later step.
        return firsts[0] <= 0 if self.width > 1 else abs(firsts[0]) > 2 * float(np.abs(np.diff(firsts)).max())

    def _as_heading(self, place: int) -> list[str]:
        """A line's cells if they could name the columns, else nothing."""
        comment = COMMENT.match(self.lines[place])
        line = self.lines[place][comment.end() if comment else 0 :]
        own = self.dialect.delimiter
        for delimiter in (own, *DELIMITERS) if comment or own == " " else (own,):
            for cells in filter(_could_name, _divisions(line, delimiter)):
                filled = sum(index < len(cells) and cells[index] != "" for index in self.numeric)
                longer = len(cells) > self.width and delimiter == own != " " and not comment
                # pandas leaves the heading of its index empty.
                if (len(cells) == self.width or longer) and filled >= max(
                    len(self.numeric) - 1, min(2, len(self.numeric))
                ):
                    return cells
        return []

    def headings(self, start: int) -> list[str]:
        above = [place for place in range(max(0, start - 200), start) if re.search(r"\w", self.lines[place])]
        plain = [place for place in above if not COMMENT.match(self.lines[place])]
        # A comment between the heading and the numbers is not the heading, unless nothing else can be.
        for places in (plain, above):
            if len(places) > 1 and (names := self._as_heading(places[-2])):
                units = split(COMMENT.sub("", self.lines[places[-1]], count=1), self.dialect.delimiter)
                if 0 < len(units) <= len(names) and all(map(_ONLY_UNIT.fullmatch, units)):
                    return _with_units(names, units)
            if places and (names := self._as_heading(places[-1])):
                return names
        return self._short_heading(plain[-1], start) if plain else []

    def _short_heading(self, place: int, start: int) -> list[str]:
        names, following = self.cells(place), self.lines[start : start + 100]
        if not (1 < len(names) < self.width and _could_name(names)):
            return []
        counted = [cell for line in following[:3] for cell in split(line, self.dialect.delimiter)[:1]]
        if len(names) == self.width - 1 and counted == ["1", "2", "3"]:
            return ["", *names]  # R numbers the rows, and gives that column no heading.
        if self.dialect.delimiter == "," and "." not in "".join(following):
            raise InputError(
                f"the heading has {len(names)} columns but the rows have {self.width}. If commas are also "
                "the decimal mark, the columns cannot be told apart: save the file with semicolons or tabs.",
                line=place + 1,
            )
        return [] if self.dialect.delimiter == " " else names

    def block(self, start: int, stop: int, width: int, headings: Sequence[str]) -> tuple[Floats, NDArray[np.int64]]:
        """Some rows, and their lines."""
        if (values := self._quickly(self.lines[start:stop], width)) is not None:
            return values, np.arange(start + 1, stop + 1)
        rows, lines = [], []
        for place in range(start, stop):
            cells = self.cells(place)
            if cells and cells != headings:
                rows.append(self._row(cells, place + 1, width))
                lines.append(place + 1)
        return np.array(rows, dtype=float).reshape(-1, width), np.array(lines, dtype=np.int64)

    def _quickly(self, lines: Sequence[str], width: int) -> Floats | None:
        """NumPy's reader, for rows that hold nothing but plain numbers."""
        delimiter, text = self.dialect.delimiter, "\n".join(lines)
        if self.dialect.decimal == ",":
            if "." in text or delimiter == ",":
                return None
            lines = text.replace(",", ".").split("\n")
        if not text.strip():
            return None
        try:
            values = np.loadtxt(
                lines, delimiter=None if delimiter == " " else delimiter, comments=None, quotechar='"', ndmin=2
            )
        except ValueError:
            return None
        return values if values.shape == (len(lines), width) and not np.isinf(values).any() else None

    def _row(self, cells: list[str], line: int, width: int) -> list[float]:
        if any(map(is_number, cells[width:])):
            hint = " Is a decimal comma among them?" if self.dialect.delimiter == "," else ""
            raise InputError(f"this row has {len(cells)} cells, but the table has {width} columns.{hint}", line=line)
        if self.dialect.delimiter == " " and len(cells) < self.width:
            cells = cells[:1]  # Spaces do not show which of the others is absent.
        row = [np.nan] * width
        for index, cell in enumerate(cells[:width]):
            if (value := self.dialect.number(cell)) is None:
                self.unreadable.setdefault(index, (line, cell))
            else:
                row[index] = value
        return row


def _could_name(cells: Sequence[str]) -> bool:
    """Numbers in a heading can only count the columns."""
    numbers = [cell for cell in cells if is_number(cell)]
    counts = ([str(first + index) for index in range(len(numbers))] for first in (0, 1))
    return numbers in counts and len(numbers) < len(cells)


def _divisions(line: str, delimiter: str) -> list[list[str]]:
    """The ways to divide a heading. Between spaces, a name may have several words and a unit."""
    if delimiter != " ":
        return [split(line, delimiter)]
    joined = re.sub(r"\s+(?=[(\[/])|(?<=/)\s+", "", line.strip())
    return [split(joined, " "), re.split(r"\s{2,}", line.strip()), re.split(r"(?<=[)\]])\s+", line.strip())]


def _with_units(names: list[str], units: list[str]) -> list[str]:
    units = [unit.strip("()[]{}<>-") for unit in units] + [""] * len(names)
    return [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=False)]
