"""`show`: a model as text."""

import os
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path

from isospike._errors import InputError
from isospike._files.atomic import check_writable, replacing
from isospike._model.loading import load
from isospike._model.model import Model

_WRITERS = {".toml": ("toml_writer", "to_toml"), ".ode": ("ode.writer", "to_ode"), ".tex": ("latex", "to_latex")}


def show(
    model: Model | str | os.PathLike[str],
    path: str | os.PathLike[str] | None = None,
    *,
    set: Mapping[str, float] | None = None,
    init: Mapping[str, float] | None = None,
) -> str:
    """A model as the text of a model file, an XPPAUT file or LaTeX.

    Parameters
    ----------
    model : Model, str or path
    path : str or path, optional
        Where to write the text too. Its extension chooses the format: .toml, .ode or .tex.
    set, init : dict, optional
        Values of parameters and starts, in place of the model's own.

    Returns
    -------
    str
        Without `path`, a .toml file's.

    Notes
    -----
    An .ode file has no place for units, ranges, bounds or a spike threshold, and its values are plain numbers.

    Examples
    --------
    >>> text = iso.show("lorenz", "mine.toml", set={"rho": 20})
    >>> iso.load("mine.toml").parameters["rho"]
    20.0
    """
    extension = ".toml" if path is None else check_model_path(path)
    module, function = _WRITERS[extension]
    writer = getattr(import_module(f"isospike._model.{module}"), function)
    text: str = writer(load(model).with_values(set, init))
    if extension == ".tex":
        text = f"\\[\n{text}\n\\]\n"
    if path is not None:
        with replacing(path) as temporary:
            temporary.write_text(text, encoding="utf-8", newline="\n")
    return text


def check_model_path(path: str | os.PathLike[str]) -> str:
    """The extension of a path to which a model can be written."""
    extension = Path(path).suffix.lower()
    if extension not in _WRITERS:
        raise InputError(f"a model is written as one of {', '.join(_WRITERS)}.", os.fspath(path))
    check_writable(path)
    return extension
