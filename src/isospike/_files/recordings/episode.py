"""One episode of a recording, as a table whose columns are known by their units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from isospike._errors import InputError, whole
from isospike._files.tables_layout import DataTable, Floats

_POWERS = {"f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "": 0}
_POWERS |= {"pico": -12, "nano": -9, "micro": -6, "milli": -3}
_BASES = {"s": "s|(?i:sec(ond)?s?)", "V": "V|(?i:volts?)", "A": "A|(?i:amp(ere)?s?)"}


@dataclass(frozen=True)
class Channel:
    name: str
    unit: str
    values: Floats


@dataclass(frozen=True)
class Episode(DataTable):
    """The first column is the time from the episode's start. Each heading ends with its unit, in brackets."""

    #: The columns that hold what the amplifier was told to give, not what it measured.
    commands: tuple[int, ...] = ()


def episode_of(
    times: Channel, measured: Sequence[Channel], commands: Sequence[Channel] = (), notes: Sequence[str] = ()
) -> Episode:
    channels = [times, *measured, *commands]
    return Episode(
        tuple(f"{channel.name} ({channel.unit})" for channel in channels),
        np.column_stack([channel.values for channel in channels]),
        notes=tuple(notes),
        commands=tuple(range(1 + len(measured), len(channels))),
    )


def chosen(episode: int | None, count: int) -> int:
    """The place, from 0, of the episode that the user counts from 1."""
    if not count:
        raise InputError("this file holds no recorded episode.")
    if episode is None and count > 1:
        raise InputError(f"this file holds {count} episodes. Choose one, as in --episode 1.")
    if (number := whole(1 if episode is None else episode, "--episode", 1)) > count:
        raise InputError(f"there is no episode {number}: this file holds {count}, counted from 1.")
    return number - 1


def base_and_power(unit: str) -> tuple[str, int]:
    """ "pA" is ("A", -12). A unit that is not one of time, voltage or current has no base."""
    for base, spellings in _BASES.items():
        if found := re.fullmatch(f"({'|'.join(_POWERS)})(?:{spellings})", unit.strip()):
            return base, _POWERS[found[1]]
    return "", 0
