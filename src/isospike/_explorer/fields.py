"""Widgets that turn what the user types or picks into a change of the view."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from bokeh.models import widgets

import isospike as iso
from isospike._explorer.view import View

Change = Callable[[View], View]

WIDE: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": (2, 4), "min_width": 40}


def text(name: str, **styles: str) -> widgets.Div:
    """A place for words, which are never read as HTML or TeX."""
    look: Any = {
        "white-space": "pre-wrap",
        "overflow-wrap": "anywhere",
        **{key.replace("_", "-"): value for key, value in styles.items()},
    }
    return widgets.Div(name=name, render_as_text=True, disable_math=True, styles=look, visible=False, **WIDE)


class Fields:
    def __init__(self, apply: Callable[[Change], None]) -> None:
        self._apply, self._showing = apply, False

    @contextmanager
    def showing(self) -> Iterator[None]:
        """What is put into the widgets in this block is not the user's doing."""
        self._showing = True
        try:
            yield
        finally:
            self._showing = False

    def menu(self, title: str, choices: Any, change: Callable[[View, str], View]) -> Any:
        return self._wired(widgets.Select(title=title, options=choices, **WIDE), change)

    def field(self, title: str, change: Callable[[View, str], View]) -> Any:
        return self._wired(widgets.TextInput(title=title, max_length=40, **WIDE), change)

    def _wired(self, widget: Any, change: Callable[[View, str], View]) -> Any:
        def changed(attr: str, old: str, new: str) -> None:
            if not self._showing:
                self._apply(lambda view: change(view, new))

        widget.on_change("value", changed)
        return widget


def number(typed: str) -> float:
    try:
        value = float(typed.replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise iso.InputError(f"'{typed}' is not a number.")
    return value
