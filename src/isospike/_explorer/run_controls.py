"""The part of the side panel that shows and sets the run length and what counts as a spike."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import xarray as xr
from bokeh.layouts import row

import isospike as iso
from isospike._explorer.fields import Change, Fields, number, text
from isospike._explorer.view import View

_MOST_VARIABLES = 500
#: No model's name has a space in it.
_UNSET = "left to us"


class RunControls:
    def __init__(self, view: View, apply: Callable[[Change], None]) -> None:
        self._make = make = Fields(apply)
        # A run with noise never settles.
        lengths = ["given"] if view.model.noise else ["automatic", "given"]
        self._length = make.menu("Run length", lengths, _with_length)
        self._times = {
            name: make.field(title, partial(_with_time, name))
            for name, title in (("transient", "Transient"), ("max_time", "Max. time"), ("time", "Time"))
        }
        self._variable = make.menu("Spike variable", [], _with_variable)
        self._threshold = make.field("Threshold", _with_threshold)
        self._lengths, self._spike = (text(name, color="#555", font_size="12px") for name in ("lengths", "spike"))
        self.rows = [
            self._length,
            row(*self._times.values(), sizing_mode="stretch_width"),
            self._lengths,
            row(self._variable, self._threshold, sizing_mode="stretch_width"),
            self._spike,
        ]

    def show(self, view: View) -> None:
        with self._make.showing():
            self._show_length(view)
            self._show_spike(view)

    def show_lengths(self, result: xr.Dataset | None) -> None:
        """How long the cells of a map of automatic length have run."""
        words = ""
        if result is not None and "run_time" in result.data_vars:
            shortest, longest = (f"{float(f'{end:.3g}'):g}" for end in result["run_time"].quantile([0, 1]).values)
            ran = shortest if shortest == longest else f"{shortest} to {longest}"
            words = f"Cells ran for {ran}; {float(result['settled'].mean()):.0%} settled."
        self._lengths.update(text=words, visible=bool(words))

    def _show_length(self, view: View) -> None:
        running, is_automatic = view.running, view.running.is_automatic
        self._length.value = "automatic" if is_automatic else "given"
        shown = (
            {"max_time": None, "time": None} if is_automatic else {"transient": running.transient, "time": running.time}
        )
        for name, field in self._times.items():
            value = running.given.get(name, shown[name]) if name in shown else None
            field.update(visible=name in shown, value=_typed(value), placeholder="automatic" * is_automatic)

    def _show_spike(self, view: View) -> None:
        model, running = view.model, view.running
        variable, threshold = running.spike or ("", None)
        is_given = bool(running.given.get("spike"))
        names = [*list(model.states)[:_MOST_VARIABLES], *(name for name in model.outputs if name not in model.states)]
        unset = "the model's" if running.has_own_spike else "automatic"
        self._variable.options = [
            (_UNSET, unset),
            *((name, name) for name in dict.fromkeys([*names, variable]) if name),
        ]
        self._variable.value = variable if is_given else _UNSET
        self._threshold.update(value=_typed(threshold), placeholder="maxima" * bool(variable), disabled=not variable)
        if not variable:
            words = "Choosing what a spike is…" if view.counts_spikes else "This map counts iterates, not spikes."
        else:
            what = f"every maximum of {variable}" if threshold is None else f"{variable} rising through {threshold:g}"
            words = f"{'A spike is' if is_given or running.has_own_spike else 'Chosen:'} {what}."
        if step := (running.chosen or {}).get("step"):
            words += f" The step is {step:g}."
        self._spike.update(text=words, visible=True)


def _typed(value: float | None) -> str:
    return "" if value is None else f"{value:.12g}"


def _with_length(view: View, choice: str) -> View:
    return replace(view, running=view.running.with_length(choice == "automatic"))


def _with_time(name: str, view: View, typed: str) -> View:
    """An empty field leaves a time to the model or to us, and a transient at 0."""
    running = view.running
    value = number(typed) if typed.strip() else 0.0 if name == "transient" else None
    if value is not None and (value < 0 or (value == 0 and name != "transient")):
        raise iso.InputError(f"a time must be above 0, not {typed}.")
    # Giving a time, or taking one away, must not change the kind of run length.
    kept = {"transient": "auto" if running.is_automatic else running.transient}
    return replace(view, running=running.with_options(**{**kept, name: value}))


def _with_variable(view: View, name: str) -> View:
    """Another variable has another scale, so it begins without a threshold."""
    variable, threshold = view.running.spike or ("", None)
    spike = None if name == _UNSET else {name: threshold if name == variable else None}
    return replace(view, running=view.running.with_options(spike=spike))


def _with_threshold(view: View, typed: str) -> View:
    variable, _ = view.running.spike or (view.model.spike.variable, None)
    return replace(view, running=view.running.with_options(spike={variable: number(typed) if typed.strip() else None}))
