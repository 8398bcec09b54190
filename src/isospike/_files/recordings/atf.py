"""Axon's text files: a header, then the time and a column for each signal of each episode."""

import re
from collections.abc import Sequence
from dataclasses import replace

from isospike._errors import InputError
from isospike._files.recordings.episode import Channel, base_and_power, chosen, episode_of
from isospike._files.tables_dialect import DELIMITERS, split
from isospike._files.tables_layout import DataTable, from_lines, name_and_unit

_SIGNATURE = re.compile(r"\W*ATF\W+\d[.,]?\d*\W*")
_HEADING = re.compile(r"\W*time\s*[(\[]", re.IGNORECASE)
_TRACE = re.compile(r"Trace #\s*(\d+)", re.IGNORECASE)
_LONGEST_HEADER = 200
_OWN_UNITS = "read as a table, in the file's own units. With --episode 1 they become ms, mV and pA."


def heading_line(lines: Sequence[str]) -> int | None:
    """The place of the columns' titles, or None unless this is an Axon text file of traces."""
    if not any(_SIGNATURE.fullmatch(line) for line in lines[:_LONGEST_HEADER]):
        return None
    # The header's own count of its lines is wrong once a person has edited it.
    return next((place for place, line in enumerate(lines[:_LONGEST_HEADER]) if _HEADING.match(line)), None)


def read(
    lines: Sequence[str], top: int, episode: int | None, named: bool, delimiter: str | None, decimal: str | None
) -> DataTable:
    table = from_lines([""] * top + list(lines[top:]), delimiter, decimal)
    # One trace, or columns that the user names, can be had as an ordinary table, which keeps its own units.
    if episode is None and named:
        return table
    if episode is None and len(table.headings) <= 2:
        return replace(table, notes=(*table.notes, _OWN_UNITS))
    titles, units = zip(*map(name_and_unit, table.headings), strict=True)
    if base_and_power(units[0])[0] != "s":
        raise InputError("the titles of an Axon text file need their units, as in 'Time (s)'.", line=top + 1)
    signals = ["", *_signals(lines[:top], len(titles) - 1)]
    episodes = _episodes(titles, signals)
    measured = [
        Channel(signals[index] or titles[index], units[index], table.column(index))
        for index in episodes[chosen(episode, len(episodes))]
    ]
    return replace(episode_of(Channel("t", units[0], table.column(0)), measured, notes=table.notes), lines=table.lines)


def _signals(header: Sequence[str], count: int) -> list[str]:
    """The name of the signal in each column after the time, or "" if the header does not say."""
    rows = (split(line, delimiter)[1:] for line in header if re.match(r"\W*Signals=", line) for delimiter in DELIMITERS)
    return next((row for row in rows if len(row) == count), [""] * count)


def _episodes(titles: Sequence[str], signals: Sequence[str]) -> list[list[int]]:
    """The columns of each episode. Clampfit numbers the traces; otherwise a name's return begins the next."""
    names = [signal or title for signal, title in zip(signals, titles, strict=True)]
    groups: dict[object, list[int]] = {}
    for index in range(1, len(titles)):
        numbered = _TRACE.search(titles[index])
        groups.setdefault(numbered[1] if numbered else names[:index].count(names[index]), []).append(index)
    return list(groups.values())
