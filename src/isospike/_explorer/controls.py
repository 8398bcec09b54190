"""The side panel: widgets that turn one view into the next."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from bokeh import models
from bokeh.layouts import column, row
from bokeh.models import widgets

import isospike as iso
from isospike._explorer.view import GRIDS, Axis, View

Change = Callable[[View], View]

_MOST_FIELDS = 24
_MOST_CHOICES = 500
_WIDE: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": (2, 4), "min_width": 40}


def text(name: str, **styles: str) -> widgets.Div:
    """A place for words, which are never read as HTML or TeX."""
    look: Any = {
        "white-space": "pre-wrap",
        "overflow-wrap": "anywhere",
        **{key.replace("_", "-"): value for key, value in styles.items()},
    }
    return widgets.Div(name=name, render_as_text=True, disable_math=True, styles=look, visible=False, **_WIDE)


class Controls:
    def __init__(self, view: View, apply: Callable[[Change], None]) -> None:
        self._apply, self._showing, self._view = apply, False, view
        names = list(dict.fromkeys([view.x.name, view.y.name, *list(view.values)[:_MOST_CHOICES]]))
        choices = [(name, view.title_of(name)) for name in names]
        self._axes = {which: self._axis_row(which, title, choices) for which, title in (("x", "Across"), ("y", "Up"))}
        maps = [(kind, title) for kind, (title, _) in view.maps.items()]
        self._kind = self._menu("Measure", maps, lambda view, kind: replace(view, kind=kind))
        grids = [(str(points), f"{points} × {points}") for points in GRIDS]
        self._grid = self._menu("Finest grid", grids, lambda view, points: replace(view, points=int(points)))
        self.curves = widgets.CheckboxGroup(labels=["Hopf and fold curves"], margin=(8, 4))
        self._search = widgets.TextInput(placeholder="find a name", visible=len(view.values) > _MOST_FIELDS, **_WIDE)
        self._search.on_change("value_input", lambda attr, old, new: self.show(self._view))
        self._names: list[str] = []
        self._fields = [
            self._field("", partial(self._with_value, index)) for index in range(min(len(view.values), _MOST_FIELDS))
        ]
        grid: dict[str, Any] = {
            "children": [(field, index // 3, index % 3) for index, field in enumerate(self._fields)],
            "cols": ["minmax(0, 1fr)"] * 3,
        }
        self.layout = column(
            *(row(*each, sizing_mode="stretch_width") for each in self._axes.values()),
            self._kind,
            self._grid,
            self.curves,
            self._search,
            models.GridBox(**grid, sizing_mode="stretch_width"),
            sizing_mode="stretch_width",
            name="controls",
        )
        self.show(view)

    def show(self, view: View) -> None:
        """Make the widgets agree with a view, without taking that for the user's doing."""
        self._view, self._showing = view, True
        for (name, low, high), axis in zip(self._axes.values(), (view.x, view.y), strict=True):
            name.value, low.value, high.value = axis.name, f"{axis.low:.12g}", f"{axis.high:.12g}"
        self._kind.value, self._grid.value = view.kind, str(view.points)
        values, sought = view.values, self._search.value_input.casefold()
        self._names = [name for name in values if sought in name.casefold()][:_MOST_FIELDS]
        for index, field in enumerate(self._fields):
            field.visible = index < len(self._names)
            if field.visible:
                name = self._names[index]
                varied = name in (view.x.name, view.y.name)
                field.update(
                    title=view.title_of(name), value="varied" if varied else f"{values[name]:.12g}", disabled=varied
                )
        self._showing = False

    def _axis_row(self, which: str, title: str, choices: list[tuple[str, str]]) -> list[Any]:
        def with_end(end: str, view: View, typed: str) -> View:
            axis: Axis = replace(getattr(view, which), **{end: _number(typed)})
            return replace(view, x=axis) if which == "x" else replace(view, y=axis)

        return [
            self._menu(title, choices, lambda view, name: view.with_axis(which, name)),
            self._field("from", partial(with_end, "low")),
            self._field("to", partial(with_end, "high")),
        ]

    def _with_value(self, index: int, view: View, typed: str) -> View:
        return replace(view, changes={**view.changes, self._names[index]: _number(typed)})

    def _menu(self, title: str, choices: Any, change: Callable[[View, str], View]) -> Any:
        return self._wired(widgets.Select(title=title, options=choices, **_WIDE), change)

    def _field(self, title: str, change: Callable[[View, str], View]) -> Any:
        return self._wired(widgets.TextInput(title=title, max_length=40, **_WIDE), change)

    def _wired(self, widget: Any, change: Callable[[View, str], View]) -> Any:
        def changed(attr: str, old: str, new: str) -> None:
            if not self._showing:
                self._apply(lambda view: change(view, new))

        widget.on_change("value", changed)
        return widget


def _number(typed: str) -> float:
    try:
        value = float(typed.replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise iso.InputError(f"'{typed}' is not a number.")
    return value
