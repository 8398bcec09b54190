"""The side panel: widgets that turn one view into the next."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from bokeh import models
from bokeh.layouts import column, row
from bokeh.models import widgets

from isospike._explorer.fields import WIDE, Change, Fields, number
from isospike._explorer.run_controls import RunControls
from isospike._explorer.view import GRIDS, Axis, View

_MOST_FIELDS = 24
_MOST_CHOICES = 500


class Controls:
    def __init__(self, view: View, apply: Callable[[Change], None]) -> None:
        self._make, self._view = Fields(apply), view
        self.run = RunControls(view, apply)
        names = list(dict.fromkeys([view.x.name, view.y.name, *list(view.values)[:_MOST_CHOICES]]))
        choices = [(name, view.title_of(name)) for name in names]
        self._axes = {which: self._axis_row(which, title, choices) for which, title in (("x", "Across"), ("y", "Up"))}
        self._kind = self._make.menu("Measure", [], lambda view, kind: replace(view, kind=kind))
        grids = [(str(points), f"{points} × {points}") for points in GRIDS]
        self._grid = self._make.menu("Finest grid", grids, lambda view, points: replace(view, points=int(points)))
        self.curves = widgets.CheckboxGroup(labels=["Hopf and fold curves"], margin=(8, 4))
        self._search = widgets.TextInput(placeholder="find a name", visible=len(view.values) > _MOST_FIELDS, **WIDE)
        self._search.on_change("value_input", lambda attr, old, new: self.show(self._view))
        self._names: list[str] = []
        self._fields = [
            self._make.field("", partial(self._with_value, index))
            for index in range(min(len(view.values), _MOST_FIELDS))
        ]
        grid: dict[str, Any] = {
            "children": [(field, index // 3, index % 3) for index, field in enumerate(self._fields)],
            "cols": ["minmax(0, 1fr)"] * 3,
        }
        self.layout = column(
            *(row(*each, sizing_mode="stretch_width") for each in self._axes.values()),
            self._kind,
            self._grid,
            *self.run.rows,
            self.curves,
            self._search,
            models.GridBox(**grid, sizing_mode="stretch_width"),
            sizing_mode="stretch_width",
            name="controls",
        )
        self.show(view)

    def show(self, view: View) -> None:
        """Make the widgets agree with a view."""
        self._view = view
        self.run.show(view)
        with self._make.showing():
            self._fill(view)

    def _fill(self, view: View) -> None:
        for (name, low, high), axis in zip(self._axes.values(), (view.x, view.y), strict=True):
            name.value, low.value, high.value = axis.name, f"{axis.low:.12g}", f"{axis.high:.12g}"
        self._kind.options = [(kind, title) for kind, (title, _) in view.maps.items()]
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

    def _axis_row(self, which: str, title: str, choices: list[tuple[str, str]]) -> list[Any]:
        def with_end(end: str, view: View, typed: str) -> View:
            axis: Axis = replace(getattr(view, which), **{end: number(typed)})
            return replace(view, x=axis) if which == "x" else replace(view, y=axis)

        return [
            self._make.menu(title, choices, lambda view, name: view.with_axis(which, name)),
            self._make.field("from", partial(with_end, "low")),
            self._make.field("to", partial(with_end, "high")),
        ]

    def _with_value(self, index: int, view: View, typed: str) -> View:
        return replace(view, changes={**view.changes, self._names[index]: number(typed)})
