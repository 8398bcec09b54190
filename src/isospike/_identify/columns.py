"""Which column of a recording holds the time, and which holds each of a model's states or parameters."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from isospike._errors import InputError, suggestion
from isospike._files.recordings.episode import Episode
from isospike._files.tables import DataTable
from isospike._files.tables_layout import name_and_unit
from isospike._identify.amplifier import by_unit
from isospike._identify.problem import InverseProblem

_TIME = re.compile(r"t|times?|ts|tt|tout|timestamps?|zeit|temps|tiempo|tempo|时间|時間|时刻|время")
_VOLTAGE = re.compile(r"v|vm|(membrane?|transmembrane)?(voltage|potential)|spannung|tension|膜?(电压|电位)")
_SKIP = ("", "-", "_")


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def is_time(name: object) -> bool:
    return _TIME.fullmatch(_folded(str(name))) is not None


def _meaning(heading: str, problem: InverseProblem) -> str | None:
    """The name in the model, or "t", that a heading stands for."""
    known = ["t", *problem.states, *problem.model.parameters]
    stem = name_and_unit(heading)[0]
    for name in (heading, stem):
        # A heading T means time before it means a temperature among the parameters.
        if name in known and (name in problem.states or not is_time(name)):
            return name
    if is_time(stem):
        return "t"
    for names in (problem.states, known):
        for name in (heading, stem):
            if len(same := [other for other in names if _folded(other) == _folded(name)]) == 1:
                return same[0]
    return problem.model.spike.variable if _VOLTAGE.fullmatch(re.sub(r"[\s_.-]", "", _folded(stem))) else None


def _how_to_name(problem: InverseProblem, timed: bool) -> str:
    example = f"--columns {'t' if timed else '-'},{problem.model.spike.variable}"
    return f"Name the columns in order, as in {example}, with - for one to skip."


def matched(table: DataTable, problem: InverseProblem, columns: Any, timed: bool, notes: list[str]) -> dict[str, int]:
    """The column of the time if the table is `timed`, of each observed state and of each stimulus."""
    if columns is not None:
        meanings = _chosen(table, problem, columns, notes)
    elif isinstance(table, Episode):
        meanings = by_unit(table, problem, {}, notes)
    elif any(table.headings):
        meanings = _by_heading(table, problem, timed, notes)
    else:
        meanings = _by_order(table, problem, timed, notes)
    example = _how_to_name(problem, timed)
    places: dict[str, int] = {}
    for index, name in enumerate(meanings):
        if name in places:
            raise table.error(f"columns {places[name] + 1} and {index + 1} both stand for '{name}'. {example}")
        if name in problem.names:
            raise table.error(f"'{name}' is unknown, but column {index + 1} records it. {example}")
        if name:
            places[name] = index
    found = f" among {', '.join(map(repr, table.headings[:12]))}" if any(table.headings) else ""
    if timed and "t" not in places:
        spaced = "If the samples are evenly spaced, give the time between them with --sample DT."
        naming = f" {example}" * (len(table.headings) > 1)
        raise table.error(f"there is no column of times{found}.{naming} {spaced}")
    if not timed and "t" in places:
        raise table.error(f"--sample is for a recording without times, but column {places['t'] + 1} holds them.")
    if not places.keys() & set(problem.states):
        raise table.error(f"there is no column for a state ({', '.join(problem.states[:12])}){found}. {example}")
    return places


def _by_heading(table: DataTable, problem: InverseProblem, timed: bool, notes: list[str]) -> list[str | None]:
    meanings = [_meaning(heading, problem) if heading else None for heading in table.headings]
    spare = [index for index, name in enumerate(meanings) if not name and not np.isnan(table.values[:, index]).all()]
    if ("t" in meanings) == timed and not set(meanings) & set(problem.states):
        # The unnamed first column that pandas and R write only counts the rows.
        spare = [index for index in spare if index or table.headings[0]]
        if timed and not any(table.headings[1:]):
            return _by_order(table, problem, timed, notes)
        if len(spare) == 1:
            meanings[spare[0]] = problem.model.spike.variable
            notes.append(f"'{table.headings[spare[0]]}' is taken as {meanings[spare[0]]}; --columns can say otherwise.")
    elif unused := [f"'{table.headings[index]}'" for index in spare if table.headings[index]]:
        notes.append(f"not used, because the model has no such state or parameter: {', '.join(unused[:12])}.")
    return meanings


def _by_order(table: DataTable, problem: InverseProblem, timed: bool, notes: list[str]) -> list[str | None]:
    """XPPAUT writes the time, then the states, then the auxiliary outputs."""
    width, states = len(table.headings), list(problem.model.states)
    if width == 1:
        names = [problem.model.spike.variable]
    elif not timed:
        commas = " If a comma is the decimal mark, give --decimal comma." * (width == 2)
        raise table.error(f"the {width} columns have no headings. {_how_to_name(problem, timed)}{commas}")
    elif width - 1 in (len(states), len(states) + len(problem.model.outputs)):
        names = ["t", *states]
    elif width == 2 and problem.model.spike.variable == states[0]:
        names = ["t", states[0]]
    else:
        raise table.error(
            f"the {width} columns have no headings, and the model has {len(states)} states. "
            + _how_to_name(problem, timed)
        )
    notes.append(f"the columns have no headings, and are taken as {', '.join(names)}; --columns can say otherwise.")
    return list(names)


def _chosen(table: DataTable, problem: InverseProblem, columns: Any, notes: list[str]) -> list[str | None]:
    """From the user's names for the columns in order, or from a heading or a number for each name."""
    width, known = len(table.headings), ["t", *problem.states, *problem.model.parameters]

    def resolved(name: object) -> str | None:
        if name is None or str(name).strip() in _SKIP:
            return None
        if (meaning := _meaning(str(name).strip(), problem)) is None:
            raise InputError(f"--columns: the model has no '{name}'.{suggestion(str(name), known)}")
        return meaning

    if not isinstance(columns, Mapping):
        names = columns.split(",") if isinstance(columns, str) else columns
        if not isinstance(names, Sequence) or len(names) > width:
            raise table.error(f"--columns must list at most {width} names, one for each column.")
        return [resolved(name) for name in names]
    chosen = {_place(table, heading): resolved(name) for name, heading in columns.items()}
    if len(chosen) < len(columns):
        raise InputError("--columns gives one column two names.")
    if isinstance(table, Episode):
        usual = by_unit(table, problem, chosen, notes)
    else:
        usual = [_meaning(heading, problem) for heading in table.headings]
    return [chosen.get(index, None if name in chosen.values() else name) for index, name in enumerate(usual)]


def _place(table: DataTable, heading: object) -> int:
    for index, other in enumerate(table.headings):
        if _folded(str(heading)) in (_folded(other), _folded(name_and_unit(other)[0])):
            return index
    if str(heading).isdecimal() and 1 <= int(str(heading)) <= len(table.headings):
        return int(str(heading)) - 1
    raise table.error(f"there is no column '{heading}'.{suggestion(str(heading), filter(None, table.headings))}")
