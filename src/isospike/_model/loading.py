"""Finds a model by its built-in name or its path."""

import os
import re
import tomllib
from functools import cache
from pathlib import Path

from isospike._errors import InputError, suggestion
from isospike._files.kinds import binary_kind, opening
from isospike._files.text import decoded, plain_characters, warn_of_guess
from isospike._model.foreign import foreign_model
from isospike._model.model import Model
from isospike._model.toml_reader import read_model
from isospike._model.toml_writer import arguments

MAX_FILE_BYTES = 32_000_000

_FOLDER = Path(__file__).with_name("builtin")
_TOML_HEADING = re.compile(r"\[ *(equations|network) *\]")


def load(model: Model | str | os.PathLike[str], *, encoding: str | None = None) -> Model:
    """A built-in model, or the model in a .toml or XPPAUT .ode file.

    Parameters
    ----------
    model : Model, str or path
        A name from `models`, or a file. A Model is returned as it is.
    encoding : str, optional
        Of the file. Left out, it is detected, with a warning if a guess could have garbled the model.

    Returns
    -------
    Model

    Notes
    -----
    Every function that takes a model calls this, so it is needed only to look at a model or to change it. An .ode
    file means what it does in XPPAUT, and a warning gives the line wherever that may surprise.

    Examples
    --------
    >>> lorenz = iso.load("lorenz")
    >>> lorenz.states, lorenz.parameters["rho"]
    (('x', 'y', 'z'), 28.0)
    """
    if isinstance(model, Model):
        return model
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"a model must be a Model, a built-in name or a path, not {model!r:.60}.")
    return _load(model, Path(), encoding, as_node=False)


def models() -> dict[str, str]:
    """The built-in models.

    Returns
    -------
    dict
        The description of each, by the name that `load` and every analysis take.

    Notes
    -----
    Each has a citation, and run times that are long enough for it to settle.

    Examples
    --------
    >>> "hodgkin-huxley" in iso.models()
    True
    """
    return {name: tomllib.loads(_built_in_text(name))["description"] for name in _built_in_names()}


def from_toml(text: str, file: str | None = None, *, as_node: bool = False) -> Model:
    return read_model(text, file, None if as_node else _load_node)


def _load_node(name: str, folder: Path) -> Model:
    return _load(name, folder, None, as_node=True)


@cache
def _built_in_names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in _FOLDER.glob("*.toml")))


def _built_in_text(name: str) -> str:
    return (_FOLDER / f"{name}.toml").read_text(encoding="utf-8")


def _load(source: str | os.PathLike[str], folder: Path, encoding: str | None, *, as_node: bool) -> Model:
    if isinstance(source, str) and source in _built_in_names():
        return from_toml(_built_in_text(source), source, as_node=as_node)
    path = _existing(os.fspath(source), folder)
    if kind := binary_kind(opening(path)):
        raise InputError(f"this is {kind}, not a model file. A model is text, in a .toml or an .ode file.", str(path))
    text, guess = decoded(path, encoding, limit=MAX_FILE_BYTES)
    try:
        model = _read(text, path, as_node)
    except InputError:
        if cause := foreign_model(text):
            raise InputError(cause, str(path)) from None
        raise
    if guess:
        warn_of_guess(str(path), guess, str(arguments(model)), "--encoding")
    return model


def _read(text: str, path: Path, as_node: bool) -> Model:
    # What is copied from a README or a chat brings its fence along.
    text = re.sub(r"(?m)^```\w*[ \t]*$", "", text)
    suffix = path.suffix.lower()
    if suffix == ".toml" or (suffix != ".ode" and _TOML_HEADING.search(plain_characters(text))):
        return from_toml(text, str(path), as_node=as_node)
    from isospike._model.ode.reader import from_ode

    return from_ode(text, str(path))


def _existing(name: str, folder: Path) -> Path:
    path = folder / os.path.expanduser(name)  # noqa: PTH111 - Path.expanduser raises on an unknown user
    if name and os.path.exists(path):  # noqa: PTH110 - Path.exists raises on a name that is too long
        return path
    try:
        nearby = [str(Path(name).with_name(other.name)) for other in path.parent.iterdir()]
    except (OSError, ValueError):
        nearby = []
    files = [other for other in nearby if other.lower().endswith((".toml", ".ode"))]
    if path.suffix or len(Path(name).parts) > 1:
        raise InputError(f"there is no file '{path}'.{suggestion(name, files)}")
    raise InputError(f"no built-in model or file is named '{name}'.{suggestion(name, [*_built_in_names(), *files])}")
