"""The page's plots: the map with its colour bars, and the two of one cell."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from bokeh import models
from bokeh.layouts import column
from bokeh.models import widgets
from bokeh.plotting import figure

from isospike._explorer.legend import legend
from isospike._explorer.tracing import Line, Map, Panel, variable_of
from isospike._explorer.view import Axis, View

_TEXT = {
    "axis_label_text_font_style": "normal",
    "axis_label_text_font_size": "14px",
    "major_label_text_font_size": "12px",
    "minor_tick_line_color": None,
}


def _figure(name: str, **options: Any) -> Any:
    ranges = {"x_range": models.Range1d(start=0, end=1), "y_range": models.Range1d(start=0, end=1)}
    made: Any = figure(name=name, **{"sizing_mode": "stretch_both", **ranges, **options})
    made.toolbar.logo = None
    made.grid.visible = False
    for axis in made.axis:
        axis.update(**_TEXT)
    return made


def _frame(plot: Any, labels: Sequence[str], limits: Sequence[tuple[float, float]], home: bool = True) -> None:
    """With `home`, these are also the limits to which the reset tool returns."""
    for axis, extent, label, (low, high) in zip(plot.axis, (plot.x_range, plot.y_range), labels, limits, strict=True):
        # A bare string would be searched for TeX.
        axis.axis_label = models.PlainText(text=label)
        extent.update(start=low, end=high, **({"reset_start": low, "reset_end": high} if home else {}))


class _Lines:
    def __init__(self, plot: Any, width: float, outlined: bool = False) -> None:
        self._curves, self._dots = (models.ColumnDataSource(name=f"{plot.name} lines"), models.ColumnDataSource())
        self.show([])
        if outlined:
            plot.multi_line("x", "y", source=self._curves, color="white", line_width=width + 2.5)
        plot.multi_line("x", "y", source=self._curves, color="colour", line_width=width, line_dash="dash")
        outline = "white" if outlined else None
        plot.scatter("x", "y", source=self._dots, fill_color="colour", line_color=outline, size="size")

    def show(self, lines: Sequence[Line]) -> None:
        curves, dots = [line for line in lines if not line.dotted], [line for line in lines if line.dotted]
        self._curves.data = {
            "x": [line.x for line in curves],
            "y": [line.y for line in curves],
            "colour": [line.colour for line in curves],
            "dash": ["dashed" if line.dashed else "solid" for line in curves],
        }
        self._dots.data = {
            "x": np.concatenate([[], *(line.x for line in dots)]),
            "y": np.concatenate([[], *(line.y for line in dots)]),
            "colour": [line.colour for line in dots for _ in line.x],
            "size": [8 if line.x.size < 20 else 3 for line in dots for _ in line.x],
        }


class CellFigures:
    """A cell's time series and phase portrait. They are made at the first click, so the page opens sooner."""

    def __init__(self) -> None:
        self.layout = column(models.Spacer(), sizing_mode="stretch_both", name="cell")
        self._figures: dict[str, tuple[Any, _Lines]] = {}

    def clear(self) -> None:
        for _, lines in self._figures.values():
            lines.show([])

    def show(self, panels: Mapping[str, Panel]) -> None:
        for kind, panel in panels.items():
            if kind not in self._figures:
                plot = _figure(kind, tools="box_zoom,reset", toolbar_location="right", min_border_left=60)
                # A slow variable's ticks have many digits.
                plot.xaxis.ticker.desired_num_ticks = 4
                self._figures[kind] = plot, _Lines(plot, 1.1)
            plot, lines = self._figures[kind]
            lines.show(panel.lines)
            plot.title.update(text=panel.title, text_font_style="normal")
            _frame(plot, panel.labels, panel.limits)
        self.layout.children = [plot for plot, _ in self._figures.values()]


class MapFigure:
    def __init__(self) -> None:
        tools = {
            "tools": "box_zoom,pan,wheel_zoom,zoom_out,reset",
            "active_drag": "box_zoom",
            "active_scroll": "wheel_zoom",
        }
        self.plot = _figure(
            "map", toolbar_location="above", background_fill_color="#f4f4f4", min_border_right=16, **tools
        )
        self._image = models.ColumnDataSource(name="cells")
        self._mark = models.ColumnDataSource({"x": [], "y": []})
        self.clear()
        cells = self.plot.image_rgba("image", "x", "y", "width", "height", source=self._image)
        self._traced: Map | None = None
        self._curve_lines: Sequence[Line] = ()
        self._curves = _Lines(self.plot, 2, outlined=True)
        for colour, width in (("white", 4.5), ("black", 2)):
            self.plot.scatter(
                "x", "y", source=self._mark, size=13, fill_color=None, line_color=colour, line_width=width
            )
        self._hover = models.HoverTool(renderers=[cells], visible=False)
        self.plot.add_tools(self._hover)
        self.legend = widgets.Div(name="legend", disable_math=True, sizing_mode="stretch_both", margin=0)

    def frame(self, view: View, home: bool) -> None:
        axes = (view.x, view.y)
        units = (view.model.details[a.name].unit if a.name in view.model.details else "" for a in axes)
        labels = [view.title_of(a.name) + (f" ({unit})" if unit else "") for a, unit in zip(axes, units, strict=True)]
        _frame(self.plot, labels, [(axis.low, axis.high) for axis in axes], home)

    def clear(self) -> None:
        self._image.data = {name: [] for name in ("image", "value", "x", "y", "width", "height")}

    def show(self, view: View, traced: Map) -> None:
        points = len(traced.pixels)
        (x, width), (y, height) = _extent(view.x, points), _extent(view.y, points)
        content = {"image": traced.pixels, "value": traced.values.astype(np.float32)}
        content |= {"x": x, "y": y, "width": width, "height": height}  # type: ignore[dict-item]
        self._image.data = {name: [value] for name, value in content.items()}
        value = variable_of(traced.result, view.kind)
        self._hover.tooltips = [(view.x.name, "$x"), (view.y.name, "$y"), (value, "@value")]
        self._traced = traced
        self.legend.text = legend(traced, self._curve_lines)

    def show_curves(self, lines: Sequence[Line]) -> None:
        self._curve_lines = lines
        self._curves.show(lines)
        if self._traced:
            self.legend.text = legend(self._traced, lines)

    def mark(self, *point: float) -> None:
        """Ring the chosen cell; with no point, none."""
        self._mark.data = {"x": list(point[:1]), "y": list(point[1:])}


def _extent(axis: Axis, points: int) -> tuple[float, float]:
    """An image's start and length, when its first and last cells are centred on the axis's ends."""
    cell = (axis.high - axis.low) / (points - 1)
    return axis.low - cell / 2, cell * points
