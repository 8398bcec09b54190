"""One open page: it turns the user's actions into requests, and their answers into what is shown."""

import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from dataclasses import replace
from functools import partial
from importlib.resources import files
from typing import Any

import xarray as xr
from bokeh import events
from bokeh.document import Document
from bokeh.layouts import column

import isospike as iso
from isospike._explorer import tracing
from isospike._explorer.controls import Controls
from isospike._explorer.downloads import Downloads
from isospike._explorer.fields import Change, text
from isospike._explorer.figures import CellFigures, MapFigure
from isospike._explorer.nullclines import with_nullclines
from isospike._explorer.view import Axis, Progress, View
from isospike._explorer.work import JobQueue, Ticket, Workers

_TEMPLATE: Any = files("isospike._explorer").joinpath("page.html").read_text(encoding="utf-8")
_PROMPT = "Click the map to see what the model does there. Drag or scroll to zoom."


def coarsest_map(view: View, progress: Progress) -> tracing.Map:
    return tracing.traced_map(view.sweep(view.grids[0], progress), view.kind)


class Page:
    def __init__(self, view: View, workers: Workers, opening: Future[tracing.Map], document: Document) -> None:
        """`opening` is the coarsest map of `view`, which the server began as it started."""
        self._view, self._document = view, document
        self._shown: tuple[View, tracing.Map] | None = None
        self._curves: xr.Dataset | None = None
        self._chosen: tuple[float, float] | None = None
        self._cell_choices: Mapping[str, Any] | None = None
        self._lanes = {sort: JobQueue(workers, self._report) for sort in ("map", "cell", "curves", "file")}

        self._controls = Controls(view, self._apply)
        self._map, self._cell = MapFigure(), CellFigures()
        self._downloads = Downloads(self._export)
        self._status = text("status")
        self._error, self._notes = text("error", color="#b3261e"), text("notes", color="#7a5200")
        self._curve_notes = text("curve notes", color="#7a5200")
        self._verdict, self._cell_notes = (text("verdict", font_size="14px"), text("cell notes", color="#7a5200"))
        self._show_view(home=True)
        self._forget_cell()
        if opening.done() and not opening.exception():
            self._show_map(view.holding(opening.result().result), opening.result())

        self._controls.curves.on_change("active", lambda attr, old, new: self._start_curves())
        self._map.plot.on_event(events.RangesUpdate, self._zoomed)
        # A slow click counts as a press.
        for click in (events.Tap, events.PressUp):
            self._map.plot.on_event(click, self._tapped)
        # Work begins when a browser has connected, not when the address is merely fetched.
        document.on_event(events.DocumentReady, lambda event: self._start_map(opening if self._view == view else None))
        document.on_session_destroyed(self._closed)
        self._assemble()

    def _assemble(self) -> None:
        model, document = self._view.model, self._document
        document.title = f"{model.name or self._view.source} · isospike"
        document.template = _TEMPLATE
        document.template_variables.update(name=model.name or self._view.source, description=model.description)
        messages = column(
            self._status, self._error, self._notes, self._curve_notes, sizing_mode="stretch_width", name="messages"
        )
        reading = column(self._verdict, self._cell_notes, sizing_mode="stretch_width", name="reading")
        parts = (self._controls, self._downloads, self._cell)
        with document.models.freeze():
            for root in (self._map.plot, self._map.legend, messages, reading, *(part.layout for part in parts)):
                document.add_root(root)

    def _closed(self, context: object) -> None:
        for lane in self._lanes.values():
            lane.cancel()

    def _later(self, ticket: Ticket, show: Callable[..., None], *arguments: Any) -> None:
        """From a worker: change the page on the server's loop, unless the ticket is stale by then."""
        if not ticket.stale:
            self._document.add_next_tick_callback(lambda: None if ticket.stale else show(*arguments))

    def _report(self, ticket: Ticket, message: str) -> None:
        self._later(ticket, _write, self._error, f"Error: {message}")

    def _apply(self, change: Change, zooming: bool = False) -> None:
        before = self._view
        _write(self._error, "")
        try:
            self._view = view = change(before).after(before)
        except iso.InputError as error:
            _write(self._error, f"Error: {error}")
            self._show_view(home=False)
            return
        if view == before:
            return
        self._show_view(home=not zooming and (view.x, view.y) != (before.x, before.y))
        other_plane = (view.x.name, view.y.name) != (before.x.name, before.y.name)
        other_runs = (view.changes, view.running) != (before.changes, before.running)
        if other_plane or other_runs or view.kind != before.kind:
            # A zoom keeps the old map until the new one comes; after this change it would be untrue.
            self._shown = None
            self._map.clear()
            self._controls.run.show_lengths(None)
        if other_plane:
            self._forget_cell()
        elif other_runs:
            self._start_cell()
        if (view.x, view.y, view.changes) != (before.x, before.y, before.changes):
            self._start_curves()
        self._start_map()

    def _show_view(self, home: bool) -> None:
        self._controls.show(self._view)
        self._map.frame(self._view, home)
        self._downloads.command.text = self._view.command(self._curves is not None)

    def _zoomed(self, event: Any) -> None:
        def zoom(view: View) -> View:
            x, y = (
                Axis(view.x.name, float(event.x0), float(event.x1)),
                Axis(view.y.name, float(event.y0), float(event.y1)),
            )
            return replace(view, x=view.x if x == view.x else x.rounded(), y=view.y if y == view.y else y.rounded())

        self._apply(zoom, zooming=True)

    def _start_map(self, opening: Future[tracing.Map] | None = None) -> None:
        _write(self._status, "Computing…")
        self._lanes["map"].start(partial(self._sharpen, self._view, opening))

    def _sharpen(self, view: View, opening: Future[tracing.Map] | None, ticket: Ticket) -> None:
        ending, seconds_a_cell = "Stopped.", 0.0
        try:
            for points in view.grids:
                if seconds_a_cell * points**2 > ticket.seconds_left:
                    ending += " A finer grid would take too long here; the command below computes it."
                    return
                began = time.monotonic()
                if opening and points == view.grids[0]:
                    while not wait([opening], 0.1).done:
                        ticket.check()
                    traced = opening.result()
                else:
                    traced = tracing.traced_map(view.sweep(points, self._meter(ticket, points)), view.kind)
                # The first grid's time may be mostly that of compiling.
                seconds_a_cell = (time.monotonic() - began) / points**2 if points > view.grids[0] else 0.0
                view = view.holding(traced.result)
                self._later(ticket, self._show_map, view, traced)
                ending = f"{points} × {points} cells."
        finally:
            self._later(ticket, _write, self._status, ending)

    def _meter(self, ticket: Ticket, points: int) -> Progress:
        due = 0.0

        def progress(done: float) -> None:
            nonlocal due
            ticket.check()
            if time.monotonic() > due:
                due = time.monotonic() + 0.4
                self._later(ticket, _write, self._status, f"Computing {points} × {points} cells: {done:.0%}")

        return progress

    def _show_map(self, view: View, traced: tracing.Map) -> None:
        self._shown = view, traced
        if self._view.running.chosen is None:
            self._view = view
            self._controls.run.show(view)
            self._downloads.command.text = view.command(self._curves is not None)
            if self._cell_choices != view.running.chosen:
                self._start_cell()
        self._map.show(view, traced)
        self._controls.run.show_lengths(traced.result)
        _write(self._notes, traced.result.attrs["notes"])

    def _tapped(self, event: Any) -> None:
        view, point = self._view, (event.x, event.y)
        if not (view.x.low <= event.x <= view.x.high and view.y.low <= event.y <= view.y.high):
            return
        if self._shown and self._shown[0] == view:
            points = len(self._shown[1].pixels)
            point = view.x.nearest(event.x, points), view.y.nearest(event.y, points)
        self._chosen = point
        self._start_cell()

    def _forget_cell(self) -> None:
        self._lanes["cell"].cancel()
        self._chosen = None
        self._map.mark()
        self._blank_cell(_PROMPT)

    def _blank_cell(self, words: str) -> None:
        _write(self._verdict, words)
        _write(self._cell_notes, "")
        self._cell.clear()

    def _start_cell(self) -> None:
        if self._chosen is None:
            return
        view, (x, y) = self._view, self._chosen
        place = f"{view.x.name} = {x:.8g}, {view.y.name} = {y:.8g}"
        self._map.mark(x, y)
        self._blank_cell(place)
        self._cell_choices = view.running.chosen
        if view.running.chosen is None:
            # The cell must count spikes as its map does, and is begun when that has chosen.
            self._lanes["cell"].cancel()
            return

        def job(ticket: Ticket) -> None:
            run = view.simulate(x, y, ticket.check)
            panels = {kind: tracing.traced_panel(run, kind) for kind in ("series", "phase")}
            self._later(ticket, self._cell.show, panels)
            self._later(ticket, _write, self._verdict, f"{place}\n{_verdict(run)}")
            self._later(ticket, _write, self._cell_notes, run.attrs["notes"])
            if plane := with_nullclines(run, ticket.check):
                self._later(ticket, self._cell.show, {"phase": plane})

        self._lanes["cell"].start(job)

    def _start_curves(self) -> None:
        view = self._view

        def job(ticket: Ticket) -> None:
            curves = view.curves(ticket.check)
            self._later(ticket, self._show_curves, curves, tracing.traced_panel(curves, None).lines)

        self._lanes["curves"].cancel()
        self._show_curves(None, [])
        if self._controls.curves.active:
            self._lanes["curves"].start(job)

    def _show_curves(self, curves: xr.Dataset | None, lines: list[tracing.Line]) -> None:
        self._curves = curves
        self._map.show_curves(lines)
        absent = "" if any(line.label for line in lines) else "No Hopf or fold curve was found in this view."
        _write(self._curve_notes, "" if curves is None else f"{absent}\n{curves.attrs['notes']}".strip())
        self._downloads.command.text = self._view.command(curves is not None)

    def _export(self, extension: str) -> None:
        if self._shown is None:
            _write(self._error, "Error: there is no map to export yet.")
            return
        (view, traced), curves = self._shown, self._curves
        name = f"map-{len(traced.pixels)}x{len(traced.pixels)}.{extension}"

        def job(ticket: Ticket) -> None:
            if extension in ("csv", "nc"):
                content = tracing.file_of(traced.result, extension)
            elif curves is None:
                content = tracing.file_of(traced.result, extension, kind=view.kind)
            else:
                content = tracing.file_of(curves, extension, over=traced.result, over_kind=view.kind)
            self._later(ticket, self._downloads.send, name, content)

        self._lanes["file"].start(job)


def _write(place: Any, words: str) -> None:
    place.update(text=words, visible=bool(words))


def _verdict(run: xr.Dataset) -> str:
    words = regime = run["regime"].item()
    if regime == "periodic":
        words += f": period {int(run['period'])}, cycle time {float(run['cycle_time']):.6g}"
    if not run["settled"] and regime in ("rest", "subthreshold", "periodic"):
        words += " (not settled)"
    if "lyapunov" not in run or run["lyapunov"].isnull():
        return f"{words}\nno Lyapunov exponent"
    return f"{words}\nlargest exponent {float(run['lyapunov']):.3g} ± {float(run['lyapunov_error']):.1g}"
