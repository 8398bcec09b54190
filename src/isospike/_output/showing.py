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
    """The text of a model's file. With `path` it is also written there, as .toml, .ode or .tex."""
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
