"""How a table's lines divide into cells, and how its numbers are written."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from isospike._errors import InputError
from isospike._files.text import plain_characters

DELIMITERS = ("\t", ";", ",", "|", " ")
COMMENT = re.compile(r'\s*"?(?:#(?![A-Z/]+(?:[!?]|0!|/A))|%|//)+')
_MISSING = re.compile(r"|-+|\?|\.|[+-]?nan|na|#?n/a|null|none|missing", re.IGNORECASE)
_SAMPLE = 150


def _pattern(mark: str, groups: str) -> re.Pattern[str]:
    digits = rf"(?:[1-9][0-9]{{0,2}}(?:[{groups}][0-9]{{3}})+|[0-9]+)"
    tail = r"\.[0-9]*" if mark == "." else r",[0-9]+(?: [0-9]{1,3})*"
    return re.compile(rf"[+-]?(?:{digits}(?:{tail})?|[{mark}][0-9]+)(?:[eEdD][+-]?[0-9]+)?")


_NUMBER = {".": _pattern(".", ",' "), ",": _pattern(",", ".' ")}
_AS_PYTHON = {".": str.maketrans("dD", "ee", ",' "), ",": str.maketrans("dD,", "ee.", ".' ")}


@dataclass(frozen=True)
class Dialect:
    delimiter: str  # a space stands for any run of white space
    decimal: str

    def number(self, cell: str) -> float | None:
        """A cell's value: NaN if it is marked as missing, None if it is not a number."""
        if _NUMBER[self.decimal].fullmatch(cell):
            value = float(cell.translate(_AS_PYTHON[self.decimal]))
            return value if math.isfinite(value) else None
        return math.nan if _MISSING.fullmatch(cell) else None


def split(line: str, delimiter: str) -> list[str]:
    """A line's cells, without quotes, padding, a closing comment or empty cells at its end."""
    line = plain_characters(line)
    if '"' not in line:
        line = re.split(r"(?<=[0-9])\s+#\s", line, maxsplit=1)[0] if "#" in line else line
        cells = line.split(None if delimiter == " " else delimiter)
    else:
        line = line.replace("\t", " ").strip() if delimiter == " " else line
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    # Spreadsheets mark a number kept as text with an apostrophe, or write it as ="1.5".
    cells = [cell.strip().removeprefix('="').strip("'\"").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_number(cell: str) -> bool:
    """In either notation."""
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def sampled(lines: Sequence[str]) -> list[int]:
    """The places of some lines from all parts of the file, other than blank ones and comments."""
    filled = [place for place, line in enumerate(lines) if line.strip(' \t,;|"') and not COMMENT.match(line)]
    # An odd stride does not fall into step with rows that alternate.
    return filled[:: len(filled) // _SAMPLE | 1]


def detect(lines: Sequence[str], sample: Sequence[int], delimiter: str | None, decimal: str | None) -> Dialect:
    if delimiter is None:
        scores = {each: _score([split(lines[place], each) for place in sample]) for each in DELIMITERS}
        delimiter = max(DELIMITERS, key=scores.__getitem__)
    return Dialect(delimiter, decimal or _decimal(lines, sample, delimiter))


def is_column_of_decimal_commas(lines: Sequence[str], decimal: str | None) -> bool:
    """Whether rows such as -65,2 are single numbers: the user says so, or one name heads them."""
    rows = [split(lines[place], "\t") for place in sampled(lines)]
    if decimal == "." or 2 * sum(len(row) == 1 and bool(_NUMBER[","].fullmatch(row[0])) for row in rows) <= len(rows):
        return False
    first = next(place for place, line in enumerate(lines) if is_number("".join(split(line, "\t"))))
    above = [line for line in lines[:first] if re.search(r"\w", line)]
    return decimal == "," or (bool(above) and len(split(above[-1], ",")) == 1)


def _score(rows: Sequence[Sequence[str]]) -> tuple[float, int, int]:
    """Rows that divide into several numbers; then those with a number among other cells, and with one at all."""
    counts = [sum(map(is_number, row)) for row in rows]
    several = [(count, len(row)) for count, row in zip(counts, rows, strict=True) if count > 1]
    share = sum(count for count, _ in several) / max(1, sum(width for _, width in several))
    divided = sum(count > 0 and len(row) > 1 for count, row in zip(counts, rows, strict=True))
    return len(several) * share**2, divided, sum(map(bool, counts))


def _readings(
    lines: Sequence[str], places: Sequence[int], delimiter: str, least: int
) -> Iterator[tuple[str, int, str]]:
    """For each number with a point or a comma: the decimal marks that it allows, its line and its text."""
    for place in places:
        cells = [cell for cell in split(lines[place], delimiter) if is_number(cell)]
        for cell in cells if len(cells) >= least and not COMMENT.match(lines[place]) else ():
            if "." in cell or "," in cell:
                yield "".join(mark for mark in ".," if _NUMBER[mark].fullmatch(cell)), place + 1, cell


def _decimal(lines: Sequence[str], sample: Sequence[int], delimiter: str) -> str:
    # A lone number is a title's, unless the table has one column.
    least = 1 + (2 * sum(len(split(lines[place], delimiter)) > 1 for place in sample) >= len(sample))
    votes = Counter(marks for marks, _, _ in _readings(lines, sample, delimiter, least))
    if votes["."] or votes[","]:
        return "." if votes["."] >= votes[","] else ","
    doubtful = None
    for marks, line, cell in _readings(lines, range(len(lines)), delimiter, least):
        if len(marks) == 1:
            return marks
        # Semicolons come from countries in which a point may mark thousands.
        if doubtful is None and ("," in cell or delimiter == ";"):
            doubtful = line, cell
    if doubtful:
        line, cell = doubtful
        point, comma = (Dialect(delimiter, mark).number(cell) for mark in ".,")
        raise InputError(
            f"'{cell}' may be {point:g} or {comma:g}. Say which mark is the decimal one, with "
            "--decimal point or --decimal comma (in a model file, decimal = ...).",
            line=line,
        )
    return "."
