"""A phase response beneath its cycle, and the interaction and locking of a pair."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from isospike._errors import InputError, listed, suggestion
from isospike._plot import style
from isospike._plot.kinds import PAIR_PICTURES, RESPONSE_PICTURES, check_kinds
from isospike._plot.labels import symbol
from isospike._plot.reading import spike_variable
from isospike._results import states_of

#: Inches: a panel's height, and what the labels below the last one take.
_PANEL, _MARGIN = 1.55, 0.6
#: A step over less phase than this, and over more than that share of a curve's range, is a jump.
_INSTANT, _JUMP = 2e-9, 0.02


def draw(result: xr.Dataset, kind: str | None, ax: style.Target, variables: Sequence[str] = ()) -> Any:
    if "phase" not in result.dims:
        raise InputError("a picture of a phase response needs more than one phase.")
    result = result if "state" in result.dims else result.expand_dims("state")
    kinds = listed(kind) or _usual_kinds(result, ax, variables)
    check_kinds(kinds, RESPONSE_PICTURES)
    if "interaction" not in result and set(kinds) & set(PAIR_PICTURES):
        raise InputError("the interaction and the locking belong to a network of two cells, and this is not one.")
    states = states_of(result)
    for name in variables:
        if name not in states:
            raise InputError(f"there is no state '{name}' to draw.{suggestion(name, states)}")
    spiking = spike_variable(result)
    kicked = variables or [spiking if spiking in states else states[0]]
    rows = [(each, name) for each in kinds for name in (kicked if each == "response" else [spiking])]
    # A pair's panels run along the difference in phase, so they get a column of their own.
    is_split = kinds == list(RESPONSE_PICTURES) and len(rows) == len(kinds)
    if is_split:
        rows = [rows[index] for index in (0, 2, 1, 3)]
        axes = style.panels(ax, 2, 2, size=(7.2, 4.2), sharex=True)
    else:
        height = max(3.2, _MARGIN + _PANEL * len(rows))
        axes = style.panels(ax, len(rows), size=(style.SIZE[0], height), sharex=True)
    for panel, (each, name) in zip(axes, rows, strict=True):
        _PANELS[each](panel, result, name)
        panel.set_xlabel("phase difference $φ$ (cycles)" if each in PAIR_PICTURES else "phase (cycles)")
        # A spike at phase 0 must not hide behind the frame.
        panel.margins(x=0.015)
    style.name_shared_axes_once(axes)
    return style.returned(axes)


def _usual_kinds(result: xr.Dataset, ax: style.Target, variables: Sequence[str]) -> list[str]:
    is_pair = "interaction" in result and not variables
    if style.is_one_panel(ax):
        return ["locking" if is_pair else "response"]
    return list(RESPONSE_PICTURES) if is_pair else ["cycle", "response"]


def _curve(ax: Axes, phases: Any, values: Any, **look: Any) -> None:
    """Jumps are dotted, since the curve takes none of the values between."""
    jumps = np.flatnonzero((np.diff(phases) < _INSTANT) & (np.abs(np.diff(values)) > _JUMP * np.ptp(values)))
    (line,) = ax.plot(np.insert(phases, jumps + 1, np.nan), np.insert(values, jumps + 1, np.nan), lw=1.3, **look)
    if jumps.size:
        ax.vlines(phases[jumps], values[jumps], values[jumps + 1], color=line.get_color(), lw=0.7, linestyles=":")


def _zero_line(ax: Axes) -> None:
    ax.axhline(0, color=style.GREY, linewidth=0.6, zorder=1)


def _cycle(ax: Axes, result: xr.Dataset, name: str) -> None:
    _curve(ax, result["phase"].values, result["spike_variable"].values, color=style.INK)
    ax.set_ylabel(symbol(name))


def _response(ax: Axes, result: xr.Dataset, name: str) -> None:
    values = result["response"].sel(state=name).values
    if np.isnan(values).all():
        style.remark(ax, "undefined for a constant state")
    else:
        _zero_line(ax)
    _curve(ax, result["phase"].values, values)
    ax.set_ylabel(f"advance in time\nper unit of {symbol(name)}")


def _interaction(ax: Axes, result: xr.Dataset, _: str) -> None:
    _zero_line(ax)
    _curve(ax, result["phase"].values, result["interaction"].values)
    ax.set_ylabel("interaction $H(φ)$")


def _locking(ax: Axes, result: xr.Dataset, _: str) -> None:
    _zero_line(ax)
    _curve(ax, result["phase"].values, result["drift"].values)
    phases = np.atleast_1d(result["locked_phase"].values)
    is_stable = np.atleast_1d(result["locked_stable"].values).astype(bool)
    for label, chosen, face in (("unstable", phases[~is_stable], "white"), ("stable", phases[is_stable], style.INK)):
        # Synchrony lies at both ends.
        marks = np.append(chosen, chosen[chosen == 0] + 1)
        if marks.size:
            ax.plot(marks, 0 * marks, "o", ms=5.5, mfc=face, mec=style.INK, clip_on=False, zorder=3, label=label)
    if phases.size:
        style.legend_above(ax, ncols=2, handletextpad=0.2, reverse=True)
    ax.set_ylabel("change of $φ$ per cycle")


_PANELS = {"cycle": _cycle, "response": _response, "interaction": _interaction, "locking": _locking}
