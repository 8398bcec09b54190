"""Reads a controller and its update laws from a TOML file, or from the same tables as a dict."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import sympy

from isospike._errors import InputError, finite, positive, suggestion
from isospike._files.text import read_text
from isospike._identify.controller import Controller
from isospike._identify.problem import InverseProblem, in_role
from isospike._model.calculus import subexpressions, substitute
from isospike._model.entries import as_table, one_of
from isospike._model.functions import TIME, Expr
from isospike._model.model import Model
from isospike._model.parts import Origin
from isospike._model.symbolic import equations
from isospike._model.toml_syntax import read_tables

Source: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]

_FOLDER = Path(__file__).with_name("controllers")
_TABLES = ("inputs", "laws", "definitions", "parameters", "weights", "response")
_STATE_ROLES = ("drive", "response", "error")
_LARGEST_FILE = 1_000_000


def read_controller(source: Source, problem: InverseProblem) -> Controller:
    name, given, origin = _contents(source)
    for key in given:
        with origin.at(key):
            one_of(key, (*_TABLES, "description", "time"), "key of a controller")
    tables = {}
    for section in _TABLES:
        with origin.at(section):
            tables[section] = as_table(given.get(section), f"[{section}]")
    _check_keys(tables, problem, origin)
    with origin.at("time"):
        time = positive(given["time"], "time") if "time" in given else None
    response = {}
    for key, value in tables["response"].items():
        with origin.at("response", key):
            response[key] = finite(value, f"'{key}'")
    inputs, laws, weights, gains = _expressions(tables, problem, origin)
    return Controller(inputs, laws, weights, gains, name, response, time)


def _contents(source: Source) -> tuple[str, Mapping[str, Any], Origin]:
    if isinstance(source, Mapping):
        return "given", source, Origin()
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a controller must be a name, a path or a dict of tables, not {source!r:.60}.")
    name, shipped = os.fspath(source), {path.stem: path for path in sorted(_FOLDER.glob("*.toml"))}
    if name not in shipped and not Path(name).suffix and not os.path.exists(name):  # noqa: PTH110 - long names
        raise InputError(f"no controller or file is named '{name}'. Those shipped: {', '.join(shipped)}.")
    text = read_text(shipped.get(name, name), limit=_LARGEST_FILE)
    try:
        tables, lines = read_tables(text)
    except InputError as error:
        raise InputError(error.cause, name, error.line) from None
    return name, tables, Origin(name, {(path[0], "".join(path[1:])): line for path, line in lines.items()})


def _check_keys(tables: Mapping[str, Mapping[str, Any]], problem: InverseProblem, origin: Origin) -> None:
    states, parameters = problem.states, list(problem.model.parameters)
    for section, known, kind in (
        ("inputs", states, "state"),
        ("response", states, "state"),
        ("laws", parameters, "parameter"),
        ("weights", states + parameters, "state or parameter"),
    ):
        for key in tables[section]:
            with origin.at(section, key):
                if key not in known:
                    raise InputError(f"the model has no {kind} '{key}'.{suggestion(key, known)}")
    for key in tables["parameters"]:
        with origin.at("parameters", key):
            if key in parameters:
                raise InputError(f"'{key}' is a parameter of the model. Give its value with --set.")
    for name in problem.names:
        with origin.at("laws"):
            if name not in tables["laws"]:
                raise InputError(f"there is no law for the unknown '{name}' under [laws].")


def _expressions(
    tables: Mapping[str, Mapping[str, Any]], problem: InverseProblem, origin: Origin
) -> tuple[tuple[Expr, ...], tuple[Expr, ...], tuple[Expr, ...], dict[Expr, float]]:
    """The inputs, laws, weights and gains. As the outputs of a model, they get its checks and its grammar."""
    states, unknown = problem.system.states, problem.unknown
    meanings = {f"{state.name}_{role}": in_role(state, role) for state in states for role in _STATE_ROLES}
    for name in tables["laws"]:
        # A parameter with a law that is not among the unknowns is simply known.
        symbol = sympy.Symbol(name)
        meanings[f"{name}_estimate"] = in_role(symbol, "estimate") if symbol in unknown else symbol
    entries = [
        (section, symbol.name, default)
        for section, symbols, default in (("inputs", states, 0), ("laws", unknown, 0), ("weights", states + unknown, 1))
        for symbol in symbols
    ]
    lines = {("outputs", f"{section}_{key}"): origin.lines.get((section, key), 0) for section, key, _ in entries}
    # The states' and the unknowns' own names are declared too, so that their misuse can be explained.
    holder = Model(
        dict.fromkeys([*meanings, *problem.model.equations], "0"),
        {**problem.model.parameters, **tables["parameters"]},
        definitions=tables["definitions"],
        outputs={f"{section}_{key}": tables[section].get(key, default) for section, key, default in entries},
        _origin=Origin(origin.file, {**origin.lines, **lines}),
    )
    system = equations(holder)
    for (section, key, _), expression in zip(entries, system.outputs.values(), strict=True):
        with origin.at(section, key):
            _check_symbols(expression, problem, [*system.states, TIME] if section == "weights" else [])
    with origin.at("inputs"):
        if system.delays:
            raise InputError("a controller cannot use delay().")
    found = substitute(list(system.outputs.values()), {sympy.Symbol(key): it for key, it in meanings.items()})
    gains = {sympy.Symbol(name): holder.parameters[name] for name in tables["parameters"] if name in holder.parameters}
    first, second = len(states), len(states) + len(unknown)
    return tuple(found[:first]), tuple(found[first:second]), tuple(found[second:]), gains


def _check_symbols(expression: Expr, problem: InverseProblem, moving: list[Expr]) -> None:
    for part in subexpressions([expression]):
        if part in problem.unknown:
            raise InputError(f"'{part}' is unknown, so a controller cannot use it. Write {part}_estimate.")
        if part in moving:
            raise InputError(f"a weight must be constant, but this depends on '{part}'.")
        if part in problem.system.states:
            raise InputError(f"say which '{part}' is meant: {part}_drive, {part}_response or {part}_error.")
